"""The US Census Bureau's state-to-state tables: a matrix up to 2023, and then a long table."""

import re

import numpy as np
import pandas as pd

from xmig._core.cautions import caution
from xmig._core.errors import ReadError
from xmig._core.labels import DESTINATION, ORIGIN
from xmig._core.phrases import listed, number
from xmig._io.cells import Cells, Key, on_diagonal
from xmig._io.formats.grid import Grid, Row, RowsGrid, is_data, letters
from xmig._io.formats.numbers import Column, Values
from xmig._io.layouts.header import padded
from xmig._io.layouts.key_columns import named
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import is_total

NAME = "acs"
_MOE = re.compile(r"(?i)moe\b|moe\d|margin of error")

Place = tuple[int, int, str, str]
"""A cell's row and column, its origin and its destination."""


def _measures(row: Row) -> Row:
    return ["MOE" if _MOE.match(cell) else _name(cell) for cell in row]


def _estimate_row(grid: Grid) -> int | None:
    rows = enumerate(_measures(row[:200]) for row in grid.head[:20])
    return next((at for at, row in rows if "Estimate" in row and "MOE" in row), None)


def _columns_named(rows: list[Row], start: str) -> list[int]:
    return sorted({at for row in rows for at, x in enumerate(row) if x.lower().startswith(start)})


def owns(grid: Grid, seen: Recognised) -> bool:
    """Look for the current residence at the left, over estimates by the residence a year ago."""
    if grid.typed or not (below := _estimate_row(grid)):
        return False
    above = [row[:3] for row in grid.head[: below + 1]]
    wide = _measures(grid.head[below]).count("Estimate") > 1 and _states_across(grid, below)
    return bool(_columns_named(above, "current residence")) and bool(
        wide or _columns_named([row[:2] for row in above], "residence 1 year ago")
    )


def _states_across(grid: Grid, below: int) -> Row:
    """Return the state over each column, from the nearest row that has those of the first."""
    down = {_name(cell) for row in grid.head[below + 1 :] for cell in row[:1]} - {"", "Total"}
    for row in reversed(padded(grid)[max(below - 3, 0) : below]):
        if down.intersection(map(_name, row[1:])):
            return [str(x) for x in pd.Series([_name(cell) or None for cell in row]).ffill()]
    return []


def _name(cell: str) -> str:
    """Take off footnote marks and leading dots."""
    return " ".join(re.sub(r"^\.+|[\d¹²³*,/\s]+$", "", cell).split())


def read(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Read the estimates (or ``value="MOE"``) between the states, DC and Puerto Rico."""
    sheet, below = grid.in_rows(), _estimate_row(grid) or 0
    assert sheet is not None
    measure = str(named(next(iter(options.values), "Estimate"), ["Estimate", "MOE"], "value"))
    columns = [at for at, name in enumerate(_measures(grid.head[below])) if name == measure]
    rows = {at: sheet.texts(at) for at in range(below + 1, len(sheet.rows))}
    rows = {at: row for at, row in rows.items() if row and row[0] and len(row) > columns[0]}
    if above := _states_across(grid, below):
        places = [(r, c, above[c], _name(row[0])) for r, row in rows.items() for c in columns]
        seen.rows, seen.evidence = DESTINATION, "the rows are the current residence"
        roles = {0: DESTINATION}
    else:
        now = _columns_named(grid.head[: below + 1], "current residence")[0]
        places = [(r, columns[0], _name(x[1 - now]), _name(x[now])) for r, x in rows.items()]
        roles = {now: DESTINATION, 1 - now: ORIGIN}
    places = _between_states(places, rows)
    seen.row_roles |= {
        grid.line(at): "header" if at > below - 4 else "title" for at in range(below + 1)
    }
    seen.row_roles |= {grid.line(at): "ignored" for at in rows} | {
        grid.line(p[0]): "data" for p in places
    }
    roles |= {place[1]: "values" for place in places}
    seen.column_roles = {
        grid.column(at): roles.get(at, "ignored") for at in range(len(grid.head[below]))
    }
    seen.values, seen.decimal = [measure], "."
    seen.drop("totals, notes and repeated headers", len(rows) - len({p[0] for p in places}))
    cells = _cells(sheet, places, options, seen)
    if measure == "Estimate" and "Total" in above[: places[0][1]]:
        totals = {row[3]: sheet.rows[row[0]][above.index("Total")] for row in places}
        _check_arrivals(cells, totals)
    return cells


def _between_states(places: list[Place], rows: dict[int, Row]) -> list[Place]:
    """Keep the places that are both an origin and a destination."""
    states = {place[2] for place in places} & {place[3] for place in places}
    states = {name for name in states if name and not is_total(name) and "esidence" not in name}
    if not states:
        raise ReadError("Found no state that is both an origin and a destination. Fetch it again.")
    lone = {place[3] for place in places if place[3] not in states and is_data(rows[place[0]])}
    if lone := {name for name in lone if not (name.startswith("United States") or is_total(name))}:
        caution(f"{listed(sorted(lone))} is left out, since no origin is spelt so. Correct it.")
    return [place for place in places if place[2] in states and place[3] in states]


def _cells(sheet: RowsGrid, places: list[Place], options: Options, seen: Recognised) -> Cells:
    def place(at: int) -> str:
        return f"{sheet.place(places[at][0])} (column {letters(sheet.column(places[at][1]))})"

    if short := [at for at, each in enumerate(places) if each[1] >= len(sheet.rows[each[0]])]:
        raise ReadError(f"There are too few fields on {place(short[0])}. Fetch the file again.")
    written = [sheet.rows[row][column] for row, column, *_ in places]
    bare = [re.sub(r"^\s*(\+/-|±)", "", x) if isinstance(x, str) else x for x in written]
    values = Values.of([Column(None, Key.of(pd.Series(bare, dtype=object)))], options)
    numbers, _ = values.read(options, seen, place)
    origins, destinations = (Key.of(pd.Series([p[side] for p in places])) for side in (2, 3))
    numbers[on_diagonal(origins, destinations) & np.isnan(numbers)] = 0
    return Cells({ORIGIN: origins, DESTINATION: destinations}, numbers, place)


def _check_arrivals(cells: Cells, totals: dict[str, object]) -> None:
    """Check each state's total from other states, which leaves out Puerto Rico."""
    origins, destinations = cells.keys[ORIGIN], cells.keys[DESTINATION]
    counted = (origins.labels != "Puerto Rico")[origins.codes] & ~on_diagonal(origins, destinations)
    sums = np.bincount(destinations.codes, np.where(counted, cells.values, 0))
    for state, added in zip(destinations.labels, sums, strict=True):
        stated = totals[state]
        if isinstance(stated, int | float) and abs(stated - added) > len(origins.labels) / 2:
            caution(
                f"The total from other states to {state!r} is {number(stated)}, but the cells add "
                f"up to {number(added)}. Check that the workbook is whole."
            )
            return
