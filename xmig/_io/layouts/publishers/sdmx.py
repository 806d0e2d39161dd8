"""SDMX-CSV, whoever publishes it: a row for each observation, and none where there is none."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from xmig._core.labels import DESTINATION, ORIGIN
from xmig._io.cells import Cells
from xmig._io.formats.grid import Grid, Row
from xmig._io.layouts.extraction import read_table
from xmig._io.layouts.header import Header, find_header
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import REGION, is_aggregate, meaning

NAME = "sdmx"
_ABOUT = re.compile("DATAFLOW|STRUCTURE(_ID|_NAME)?|ACTION|LAST UPDATE|KEY|SERIES_KEY")
_AREAS = ("geo", "partner", "citizen", "c_birth", "ref_area", "counterpart_area")


def code_of(cell: str) -> str:
    """Return the code in ``AT`` or ``AT:Austria``."""
    return cell.partition(":")[0].strip()


def owns(grid: Grid, seen: Recognised) -> bool:
    """Look for the two columns that every such file has."""
    return bool(grid.head) and {"TIME_PERIOD", "OBS_VALUE"} <= set(map(code_of, grid.head[0]))


def read(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Read the observations."""
    return read_observations(grid, observed(grid, options), options, seen, {})


def observed(grid: Grid, options: Options) -> Header:
    """Return the header with the dimensions, their labels and the values, but no attributes."""
    header = find_header(grid, replace(options, layout="long"))
    names = [code_of(name) for name in header.main]
    if options.dims is not None or "OBS_VALUE" not in names:
        return header
    value = names.index("OBS_VALUE")
    shown = {
        at: name for at, name in enumerate(names[:value]) if name and not _ABOUT.fullmatch(name)
    }
    if names[value + 1 : value + 2] == ["Observation value"] or "STRUCTURE_NAME" in names:
        shown = with_labels(shown, header.main)
    asked = [*options.values, options.origin, options.destination, "OBS_VALUE", "TIME_PERIOD"]
    return header.showing(shown | {at: x for at, x in enumerate(names) if x in asked})


def with_labels(shown: Mapping[int, str], main: Row) -> dict[int, str]:
    """Name each column of labels after that of its codes, which comes just before it."""
    codes = list(shown)[::2]
    labels = {at + 1: f"{shown[at]}_name" for at in codes if meaning(shown[at]) != "period"}
    return {at: shown[at] for at in codes} | {at: x for at, x in labels.items() if at < len(main)}


def read_observations(
    grid: Grid, header: Header, options: Options, seen: Recognised, sides: Mapping[str, str]
) -> Cells:
    """Read the columns that a header shows, with these as the origin and the destination."""
    if not (options.origin or options.destination or options.margin):
        options = replace(options, origin=sides.get(ORIGIN), destination=sides.get(DESTINATION))
    if not options.values and "OBS_VALUE" in header.main:
        options = replace(options, value="OBS_VALUE")
    if sides and not options.margin:
        names = {f"{name}_name": f"{role}_name" for role, name in sides.items()}
        header = header.showing(
            {at: names.get(header.main[at], header.main[at]) for at in header.used}
        )
    cells = read_table(grid, header, replace(options, layout="long"), seen)
    cells.absent, cells.units = np.nan, cells.units or _units(grid)
    areas = [
        dim
        for name, dim in seen.columns.items()
        if name.lower() in _AREAS or meaning(name) in (REGION, ORIGIN, DESTINATION)
    ]
    for dim in {*areas, ORIGIN, DESTINATION}.intersection(cells.keys):
        cells.aggregates[dim] = {x for x in cells.keys[dim].labels if is_aggregate(code_of(x))}
    if options.dim and options.dim not in cells.keys and "REF_AREA" in cells.keys:
        seen.columns[options.dim] = "REF_AREA"
    return cells


def _units(grid: Grid) -> str | None:
    names = [code_of(name).lower() for name in grid.head[0]]
    for name, thousands in (("unit", "THS(_PER)?"), ("unit_mult", "3"), ("powercode code", "3")):
        if name in names:
            found = {code_of(x) for row in grid.head[1:] for x in row[names.index(name) :][:1]}
            if len(found) == 1 and re.fullmatch(thousands, found.pop()):
                return "thousands of persons"
    return None
