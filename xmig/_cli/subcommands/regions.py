"""``xmig recode``, ``xmig summary`` and ``xmig top``."""

from pathlib import Path
from typing import Annotated, Any

import typer
import xarray as xr

import xmig
from xmig._cli.commands import Flows, Output, OutputLayout, check_output, file_argument, option
from xmig._cli.file_options import FILE_OPTIONS, flag_of
from xmig._cli.output import Outlet
from xmig._cli.progress import working
from xmig._cli.recoding import RECODING, crosswalk_for, recoded
from xmig._cli.sources import Source
from xmig._cli.terminal import show_array, show_frame
from xmig._core.errors import XmigError
from xmig._core.labels import DESTINATION, ORIGIN, REGION
from xmig._io.formats.grid import as_label
from xmig._regions import PLACES


def recode(
    file: Annotated[Source, file_argument("FILE", "Flows, totals or populations.")],
    crosswalk: Annotated[
        Path | None,
        typer.Argument(metavar="[CROSSWALK]", help="A file of old labels, new ones, and weights."),
    ] = None,
    output: Output = None,
    by: Annotated[
        str | None, option("NAME", "Take the new labels from a coordinate, such as name.")
    ] = None,
    prefix: Annotated[
        int | None, option("N", "Take the first N characters of each code, such as 2 for states.")
    ] = None,
    largest: Annotated[int | None, option("N", "Keep N regions, and lump the rest.")] = None,
    other: Annotated[str, option("LABEL", "The label of the lump.")] = "Other",
    ages: Annotated[
        str | None, option("BANDS", "Sum ages into bands: a width, or 0,15,65, or 0-14,15+.")
    ] = None,
    output_layout: OutputLayout = "long",
) -> None:
    """Rename, merge or split regions, and sum ages into bands."""
    ways = [crosswalk, by, prefix]
    if sum(way is not None for way in ways) > 1:
        raise XmigError("Give one of CROSSWALK, --by and --prefix.")
    if all(way is None for way in [*ways, largest, ages]):
        raise XmigError(
            "There is nothing to recode. Give CROSSWALK, --by, --prefix, --largest or --ages."
        )
    if prefix is not None and prefix < 1:
        raise XmigError(f"--prefix is {prefix}. Give a number of characters, 1 or more.")
    inputs = [file] if crosswalk is None else [file, Source(crosswalk)]
    check_output(inputs, output)
    outlet = Outlet(output, inputs, output_layout)
    words = {name: file.words[name] for name in RECODING if name in file.words}
    given = {name: FILE_OPTIONS[name].convert(own, flag_of(name)) for name, own in words.items()}
    table = file.without(RECODING).table()
    columns = given.pop("recode_columns", [])
    mapping: Any = by if crosswalk is None else crosswalk_for(table, crosswalk, columns)
    if prefix is not None:
        mapping = _starts(table, prefix)
    with working("Recoding"):
        options = given | {"largest": largest, "other": other, "ages": ages and _bands(ages)}
        result = recoded(table, file.path.name, mapping, **options)
    outlet.deliver(result, lambda: show_array(result, "Recoded"))


def _starts(table: xr.DataArray, length: int) -> dict[Any, str]:
    """Return the first characters of each code, unless some may have lost their zeros."""
    dims = [dim for dim in table.dims if dim in PLACES]
    codes = {label: as_label(label) for dim in dims for label in table.get_index(dim)}
    digits = sorted(filter(str.isdecimal, codes.values()), key=len)
    if digits and len(digits[0]) != len(digits[-1]):
        raise XmigError(
            f"The codes differ in length, as {digits[0]} and {digits[-1]} do, so some may have "
            "lost a leading zero. Write them in full, or give a crosswalk."
        )
    return {label: code[:length] for label, code in codes.items()}


def _bands(text: str) -> Any:
    words = [word.strip() for word in text.split(",")]
    if not all(word.isdecimal() for word in words):
        return words
    return int(text) if len(words) == 1 else [int(word) for word in words]


def summary(flows: Flows, output: Output = None) -> None:
    """Give each region's inflow, outflow, net migration, turnover and effectiveness."""
    outlet, table = Outlet(output, [flows]), flows.flows()
    with working("Summing"):
        result = xmig.summary(table)
    if f"{ORIGIN}_name" in table.coords:
        names = table[f"{ORIGIN}_name"].to_series().reindex(result.get_index(REGION))
        result = result.assign_coords(
            {f"{REGION}_name": (REGION, names.fillna("").to_numpy(object))}
        )
    outlet.deliver(result, lambda: show_frame(result.to_dataframe()))


def top(
    flows: Flows,
    output: Output = None,
    n: Annotated[int, option("N", "How many flows to list.", "-n")] = 10,
    leaving: Annotated[
        list[str] | None, option("REGION", "Only the flows from here. Repeatable.", "--from")
    ] = None,
    reaching: Annotated[
        list[str] | None, option("REGION", "Only the flows to here. Repeatable.", "--to")
    ] = None,
    by: Annotated[
        list[str] | None, option("DIM", "A list for each label, summing the rest. Repeatable.")
    ] = None,
) -> None:
    """List the largest flows between regions."""
    outlet, table = Outlet(output, [flows]), flows.flows()
    ends = {
        ORIGIN: _regions(table, ORIGIN, leaving),
        DESTINATION: _regions(table, DESTINATION, reaching),
    }
    with working("Ranking"):
        frame = xmig.top_flows(table, n, by=by or None, **ends)
    labels = list(frame.columns[:-2])
    outlet.deliver(frame, lambda: show_frame(frame.set_index(labels)))


def _regions(table: xr.DataArray, dim: str, words: list[str] | None) -> list[Any] | None:
    own = {as_label(label): label for label in table.get_index(dim)}
    return [own.get(word, word) for word in words] if words else None
