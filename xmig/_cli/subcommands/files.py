"""``xmig info`` and ``xmig convert``."""

import json
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

import pandas as pd
import typer
import xarray as xr

from xmig._cli.commands import Output, OutputLayout, check_output, file_argument
from xmig._cli.output import Outlet
from xmig._cli.preview import roles_in, top_of
from xmig._cli.reporting import Refusal
from xmig._cli.sources import Source
from xmig._cli.terminal import show_array, show_facts, show_frame, show_variables
from xmig._core.errors import XmigError
from xmig._core.labels import PAIR
from xmig._core.phrases import counted, listed
from xmig._describe.outline import outline
from xmig._io.netcdf.files import Saved, open_netcdf
from xmig._io.options import Recognised
from xmig._io.vocabulary import VALUE, meaning

Read = TypeVar("Read")

File = Annotated[Source, file_argument("FILE", "Flows or totals, in any format.")]
IsMargin = Annotated[bool, typer.Option("--margin", help="The file holds totals, not flows.")]


def info(file: File, margin: IsMargin = False) -> None:
    """Show what is recognised in a file, and the role of its first rows and columns."""
    try:
        content = _content(file, margin)
    except XmigError as error:
        if top := top_of(file.seen):
            raise Refusal(str(error), ["", "The file starts:", *top]) from error
        raise
    about = outline(content) if isinstance(content, xr.DataArray) else _about_result(content)
    facts = [*_about_file(file.seen).items(), *about.items()]
    if not set(PAIR) <= set(getattr(content, "dims", ())):
        facts = [(name, text) for name, text in facts if name not in PAIR]

    def show() -> None:
        show_facts(facts, str(file.path))
        if top := top_of(file.seen):
            print("", *top, sep="\n")

    frame = pd.DataFrame([*facts, *roles_in(file.seen)], columns=["fact", "value"])
    Outlet(None, [file]).deliver(frame, show)


def convert(
    file: File,
    out: Annotated[Path | None, typer.Argument(metavar="[OUT]", help="The same as -o.")] = None,
    output: Output = None,
    output_layout: OutputLayout = "long",
    margin: IsMargin = False,
) -> None:
    """Read a file as published, and write it in any format."""
    if out is not None and output is not None:
        raise XmigError(f"There are two outputs, {out} and {output}. Give one.")
    check_output([file], out)
    outlet = Outlet(out or output, [file], output_layout)
    content = _content(file, margin)
    outlet.deliver(content, lambda: _show(content))


def _content(file: Source, margin: bool) -> Saved:
    """Read flows, or totals if asked to; or else reopen another result that xmig saved."""
    if margin or "dim" in file.words:
        return file.margin()
    try:
        flows = file.flows()
    except XmigError as error:
        if (saved := _reopened(file)) is not None:
            return saved
        if "origin" in str(error) or "destination" in str(error):
            totals = _attempt(replace(file).margin)
            if totals is not None and not set(PAIR) <= set(totals.dims):
                error.args = (f"{error} If it holds totals, give --margin.",)
        raise
    is_term = "xmig_format" in file.seen.provenance and meaning(flows.name) != VALUE
    saved = _reopened(file) if is_term and flows.name is not None else None
    return saved if isinstance(saved, xr.Dataset) else flows


def _reopened(file: Source) -> Saved | None:
    """Return all that xmig saved in a file, unless options ask for a part of it."""
    opened = None if file.words else _attempt(lambda: open_netcdf(file.path))
    if opened is None or "xmig_format" not in opened[1]:
        return None
    saved, attrs = opened
    names = ("xmig_format", "xmig_version", "model", "inputs")
    file.seen = Recognised("NetCDF", provenance={n: attrs[n] for n in names if n in attrs})
    return saved


def _attempt(read: Callable[[], Read]) -> Read | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return read()
    except XmigError:
        return None


def _about_file(seen: Recognised) -> dict[str, str]:
    rows = seen.rows and f"{seen.rows}s" + (f" ({seen.evidence})" if seen.evidence else "")
    facts = {
        "format": seen.format,
        "packing": seen.packing,
        "member": seen.member,
        "sheet": seen.sheet,
        "encoding": seen.encoding,
        "separator": seen.separator and repr(seen.separator),
        "decimal": seen.decimal and repr(seen.decimal),
        "layout": seen.layout,
        "rows": rows,
        "columns": ", ".join(f"{name!r} as {dim}" for name, dim in seen.columns.items()),
        "values": listed(seen.values, 3),
        "ignored": listed(seen.ignored),
        "dropped": ", ".join(f"{kind}: {count:,}" for kind, count in seen.dropped.items()),
    }
    facts |= {name: _joined(value) for name, value in seen.provenance.items()}
    return {name: text for name, text in facts.items() if text}


def _joined(value: Any) -> str:
    with suppress(ValueError, TypeError):
        value = json.loads(value)
    return "; ".join(map(str, value)) if isinstance(value, list) else str(value)


def _about_result(saved: xr.Dataset | pd.DataFrame) -> dict[str, str]:
    if isinstance(saved, pd.DataFrame):
        return {"table": f"{counted(len(saved), 'row')} of {listed(saved.columns, 40)}"}
    dims = ", ".join(f"{length:,} {dim}" for dim, length in saved.sizes.items())
    return {"dimensions": dims or "none", "variables": listed(saved.data_vars, 60)}


def _show(content: Saved) -> None:
    if isinstance(content, pd.DataFrame):
        show_frame(content)
    elif isinstance(content, xr.DataArray):
        show_array(content, str(content.name or "values").capitalize())
    else:
        show_variables(content)
