"""Nomis, the ONS's census service: its spreadsheets of blocks, and the CSV of its API."""

from dataclasses import replace

from xmig._core.ages import parse_age
from xmig._core.errors import ReadError
from xmig._core.labels import AGE, DESTINATION, ORIGIN
from xmig._io.cells import Cells
from xmig._io.formats.grid import Grid
from xmig._io.layouts.extraction import read_table
from xmig._io.layouts.general import read_general
from xmig._io.layouts.header import find_header
from xmig._io.options import Options, Recognised

NAME = "nomis"
_ENDS = (
    ("ADDRESS_ONE_YEAR_AGO", "USUAL_RESIDENCE"),
    ("USUAL_RESIDENCE", "PLACE_OF_WORK"),
    ("CURRENTLY_RESIDING_IN", "PLACE_OF_WORK"),
)


def _is_from_the_api(grid: Grid) -> bool:
    names = set(grid.head[0] if grid.head else ())
    paired = any(
        {f"{a}_CODE", f"{b}_CODE"} <= names or {f"{a}_NAME", f"{b}_NAME"} <= names for a, b in _ENDS
    )
    return "OBS_VALUE" in names and (paired or {"MEASURES_NAME", "RECORD_COUNT"} <= names)


def owns(grid: Grid, seen: Recognised) -> bool:
    """Look for the credit under the title, or for the API's columns."""
    return _is_from_the_api(grid) or any(
        "[from Nomis on" in x for row in grid.head[:5] for x in row[:2]
    )


def read(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Read the table. An age group that spans all the others is their total."""
    cells = (_read_rows if _is_from_the_api(grid) else read_general)(grid, options, seen)
    if AGE in cells.keys:
        spans = {label: span for label in cells.keys[AGE].labels if (span := parse_age(label))}
        whole = (
            min((s.lower for s in spans.values()), default=0),
            max((s.upper for s in spans.values()), default=0),
        )
        cells.aggregates[AGE] = {label for label, span in spans.items() if span[:2] == whole}
    return cells


def _read_rows(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Of a dimension's six columns, take a place's code and name, and any other's name."""
    header = find_header(grid, options)
    at = {name: each for each, name in enumerate(header.main)}
    stems = dict.fromkeys(x[:-5] for x in at if x.endswith(("_NAME", "_CODE")) and x[:4] != "OBS_")
    ends = next((pair for pair in _ENDS if set(pair) <= set(stems)), ())
    places = dict(zip(ends, (ORIGIN, DESTINATION), strict=False)) | {"GEOGRAPHY": "geography"}
    shown = {at["OBS_VALUE"]: "OBS_VALUE"} if "OBS_VALUE" in at else {}
    for stem in stems:
        own = [at[x] for x in (f"{stem}_CODE", f"{stem}_NAME") if x in at]
        if stem in places:
            shown |= dict(zip(own, (places[stem], f"{places[stem]}_name"), strict=False))
        else:
            shown[own[-1]] = stem.removeprefix("C_").lower()
    if options.dims is not None:
        return read_table(grid, header, options, seen)
    cells = read_table(grid, header.showing(shown), replace(options, layout="long"), seen)
    stated = header.column(at["RECORD_COUNT"])[:1] if "RECORD_COUNT" in at else []
    if stated and stated[0].isdecimal() and int(stated[0]) > len(cells.values):
        raise ReadError(
            f"It has {len(cells.values):,} of the {int(stated[0]):,} rows of its query, since "
            "Nomis sends them a page at a time. Fetch the other pages, and put them in one file."
        )
    return cells
