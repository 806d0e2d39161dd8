"""The spreadsheets of Eurostat's Data Browser, in which each value has a column for its flag."""

import re
from dataclasses import replace
from itertools import takewhile

from xmig._core.labels import DESTINATION, ORIGIN
from xmig._io.cells import Cells
from xmig._io.formats.grid import Grid, Piece, Row, RowsGrid
from xmig._io.layouts.header import find_header, padded
from xmig._io.layouts.publishers import eurostat, sdmx
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import is_aggregate

NAME = "eurostat"
_DIMENSION = re.compile(r"([A-Z_\d]+) \((Labels|Codes)\)|(TIME)")


def owns(grid: Grid, seen: Recognised) -> bool:
    """Look for the credit in the first cell, and for the names of the dimensions."""
    credited = any(cell.endswith("from [ESTAT]") for row in grid.head[:1] for cell in row[:1])
    return credited and _last_header_row(grid.head) is not None


def _last_header_row(rows: list[Row]) -> int | None:
    for at, row in enumerate(rows[:40]):
        if row and row[0] and all(map(_DIMENSION.fullmatch, filter(None, row))):
            return at
    return None


def read(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Write the table out with a row for each value, and read that as a download."""
    sheet, head, last = grid.in_rows(), padded(grid), _last_header_row(grid.head)
    assert sheet is not None
    assert last is not None
    stub = [cell for cell in head[last] if cell]
    above = list(takewhile(any, reversed(head[:last])))[::-1]
    names = [*stub, *(next(filter(None, row)) for row in above)]
    shown = {_name(x): at for at, x in sorted(enumerate(names), key=lambda x: "Labels" in x[1])}
    columns = [at for at in range(len(stub), len(head[last])) if any(row[at] for row in above)]
    across = [[next(filter(None, row[at::-1])) for row in above] for at in columns]
    rows, lines = [[*shown, "OBS_VALUE"]], [sheet.line(last)]
    for at in takewhile(lambda at: any(sheet.texts(at)), range(last + 1, len(sheet.rows))):
        cells = sheet.rows[at] + [""] * len(head[last])
        for column, own in zip(columns, across, strict=True):
            labels = [*cells[: len(stub)], *own]
            rows.append([*(labels[each] for each in shown.values()), cells[column]])
            lines.append(sheet.line(at))
    long = RowsGrid(Piece(rows, lines))
    long.context = [[" ".join(row)] for row in head[:3]]
    partners = [name for name in eurostat.PARTNERS if name in shown and "geo" in shown]
    asked = options.margin or options.origin or options.destination
    sides = eurostat.sides_of(partners[0], long, seen) if partners and not asked else {}
    header = find_header(long, replace(options, layout="long"))
    found = sdmx.read_observations(long, header, options, seen, sides)
    for dim in {ORIGIN, DESTINATION, "geo"}.intersection(found.keys):
        found.aggregates[dim] = set(filter(is_aggregate, found.keys[dim].labels))
    seen.row_roles, seen.column_roles = {sheet.line(last): "header"}, {}
    seen.row_roles |= dict.fromkeys(lines[1:2000], "data")
    return found


def _name(heading: str) -> str:
    return heading.partition(" (")[0].lower()
