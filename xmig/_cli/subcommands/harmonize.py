"""``xmig harmonize``: one table with intervals, from senders' and receivers' reports."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import xarray as xr

import xmig
from xmig._cli.commands import Output, check_output, file_argument, file_option, option
from xmig._cli.file_options import number, pairs
from xmig._cli.output import Outlet
from xmig._cli.progress import working
from xmig._cli.reporting import say
from xmig._cli.sources import Source
from xmig._cli.terminal import line, show_frame
from xmig._core.cautions import holding_cautions
from xmig._core.errors import XmigError
from xmig._core.intervals import FLOWS, LOWER, UPPER
from xmig._core.labels import DESTINATION, ORIGIN, PAIR, REGION, diagonal
from xmig._core.phrases import listed
from xmig._io.tables.labelling import label_position

_WORDS = {"receiver": "receiv|immig|inflow", "sender": "send|emig|outflow"}
_FACTORS = ["receiver_factor", "sender_factor"]
_CLASS, _NO_CLASS = "quality class", "(blank)"


def harmonize(
    reports: Annotated[
        Source, file_argument("REPORTS", "Both reports in two columns, or else the receivers'.")
    ],
    benchmark: Annotated[
        list[str], option("REGION", "A country whose immigration reports are right. Repeatable.")
    ],
    senders: Annotated[
        Source | None, file_argument("[SENDERS]", "The senders' reports, if in a second file.")
    ] = None,
    output: Output = None,
    factors: Annotated[Path | None, option("FILE", "Save the adjustment factors too.")] = None,
    receiver: Annotated[str | None, option("COLUMN", "The receivers' reports.")] = None,
    sender: Annotated[str | None, option("COLUMN", "The senders' reports.")] = None,
    population: Annotated[Source | None, file_option("--population", "People by region.")] = None,
    distance: Annotated[Source | None, file_option("--distance", "Distances by pair.")] = None,
    covariate: Annotated[
        list[Source] | None, file_option("--covariate", "Other numbers by pair. Repeatable.")
    ] = None,
    receiver_quality: Annotated[str | None, option("COLUMN", "The receivers' classes.")] = None,
    sender_quality: Annotated[str | None, option("COLUMN", "The senders' classes.")] = None,
    variances: Annotated[
        list[str] | None, option("TERM=NUMBER", "A variance to hold. Repeatable. Else learned.")
    ] = None,
    ages: Annotated[
        list[Source] | None, file_option("--ages", "Age profiles to spread flows by. Repeatable.")
    ] = None,
    level: Annotated[float, option("NUMBER", "The probability of each interval.")] = 0.8,
    draws: Annotated[int, option("N", "How many whole tables to draw, for a .nc file.")] = 0,
    seed: Annotated[int | None, option("N", "Makes the draws repeatable.")] = None,
) -> None:
    """Make one table, with intervals, of conflicting reports.

    A flow that is blank, or has no row, was not reported.
    """
    files = [reports, senders, population, distance, *(covariate or ()), *(ages or ())]
    outlet, beside = Outlet(output, files), Outlet(factors, files)
    check_output([each for each in files if each], factors)
    if draws and not outlet.is_netcdf:
        raise XmigError("Only NetCDF holds draws beside the flows. Add -o with a .nc file.")
    if factors and output and factors.resolve() == output.resolve():
        raise XmigError(f"--factors and --output both name {output}. Give each its own file.")
    first = _side(reports, "receiver", receiver, alone=senders is not None)
    second = _side(senders or reports, "sender", sender, alone=senders is not None)
    received, sent = first.flows(), second.flows()
    named = [each for word in benchmark for each in _regions(word, received)]
    held = pairs(variances or (), "--variances", "sender_noise=0.04")
    known: dict[str, Any] = {
        "covariates": {name: each.flows() for name, each in _each_column(covariate or [])},
        "population": population and population.margin(),
        "distance": distance and _with(distance, "absent", "nan").flows(),
        "receiver_quality": _classes(first, receiver_quality, ORIGIN),
        "sender_quality": _classes(second, sender_quality, DESTINATION),
        "variances": {term: number(word, "--variances") for term, word in held.items()},
        "ages": [each.table() for each in ages or ()],
    }
    with working("Harmonizing"):
        fit = xmig.harmonize_reports(
            received, sent, benchmark=named, level=level, draws=draws, seed=seed, **known
        )
    whole = outlet.is_netcdf or outlet.format == "xlsx"
    outlet.deliver(fit if whole else fit[[FLOWS, LOWER, UPPER]], lambda: _show(fit))
    if factors:
        beside.deliver(fit[_FACTORS], print)


def _with(file: Source, name: str, *words: str) -> Source:
    """Return a file with a further option, unless the user gave that one."""
    return replace(file, own=file.own if name in file.words else file.own | {name: list(words)})


def _side(file: Source, side: str, column: str | None, *, alone: bool) -> Source:
    """Return the file as it is to be read for one side's reports."""
    file = _with(file, "absent", "nan")
    if "value" in file.words and (column or not alone):
        raise XmigError(
            f"--value does not say whose reports {file.path} holds. Name the columns with "
            "--receiver and --sender instead."
        )
    if column is None and not alone:
        column = _column_of(file, side)
        say(f"The {side}s' reports are {column!r}.")
    return file if column is None else _with(file, "value", column)


def _column_of(file: Source, side: str) -> str:
    """Return the only column of numbers whose name says that it is one side's."""

    def is_read(source: Source) -> bool:
        with holding_cautions(), suppress(XmigError):
            source.flows()
            return True
        return False

    is_read(file)
    top = [cell for row in list(file.seen.top.values())[:10] for cell in row.values()]
    names = dict.fromkeys([*top, *file.seen.values, *file.seen.ignored])
    likely = [name for name in names if re.search(rf"(?i)(?<![a-z])({_WORDS[side]})", name)]
    found = [name for name in likely or [side] if is_read(_with(file, "value", name))]
    if len(found) != 1:
        doubt = f"Any of {listed(found)} in {file.path} could hold" if found else ""
        raise XmigError(
            f"{doubt or f'Found no column in {file.path} for'} the {side}s' reports. Name it with "
            f"--{side}, or give two files, the receivers' first."
        )
    return found[0]


def _regions(word: str, table: xr.DataArray) -> list[object]:
    """Return the labels that a word names: one, or several with commas between them."""
    labels = table.get_index(DESTINATION)
    for parts in ([word], word.split(",")):
        with suppress(XmigError):
            found = (label_position(DESTINATION, p.strip(), {DESTINATION: labels}) for p in parts)
            return [labels[at] for _, at in found]
    return [part.strip() for part in word.split(",")]  # The library says what is wrong.


def _each_column(files: list[Source]) -> list[tuple[str, Source]]:
    """Return a file for each covariate, since one file may hold several."""
    each = [
        replace(file, own=file.own | ({"value": [column]} if column else {}))
        for file in files
        for column in file.words.get("value", [""])
    ]
    return [(str(file), file) for file in each]


def _classes(file: Source, column: str | None, partner: str) -> xr.DataArray | None:
    """Read a column of words as a further dimension, and see under which each country reports."""
    if column is None:
        return None
    if column not in file.seen.ignored:
        spare = f" Choose from {listed(file.seen.ignored, 12)}." if file.seen.ignored else ""
        raise XmigError(f"There is no column {column!r} of classes in {file.path}.{spare}")
    dims = [f"{name}={dim}" for name, dim in file.seen.columns.items() if dim not in PAIR]
    own = {"dims": [*dims, f"{column}={_CLASS}"], "blank": [_NO_CLASS], "absent": ["nan"]}
    with holding_cautions():  # They were given when the reports were read.
        table = replace(file, own=file.own | own).without(["fillna"]).flows()
    rows = table.where(~diagonal(table)).count(partner)
    rows = rows.where(rows[_CLASS] != _NO_CLASS, 0)
    commonest = rows.reduce(np.argmax, _CLASS)
    return commonest.where(rows.any(_CLASS))


def _show(fit: xr.Dataset) -> None:
    flows = fit[[FLOWS, LOWER, UPPER]].reset_coords(drop=True).to_dataframe()
    flows = flows[flows[FLOWS] > 0].sort_values(FLOWS, ascending=False)
    show_frame(flows.round(), f"Flows, largest first, with {fit.attrs['level']:.0%} intervals")
    line()
    others = [dim for dim in fit[_FACTORS].dims if dim != REGION]
    factors = fit[_FACTORS].reset_coords(drop=True).to_dataframe().groupby(REGION, sort=False)
    mean = f", as a mean over {' and '.join(map(str, others))}" if others else ""
    show_frame(factors.mean().round(2), f"Factors onto the benchmarks' definition{mean}")
