"""Two layouts of US agencies: the ACS state-to-state workbooks and the IRS migration files."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._core.errors import ReadError
from xmig._core.labels import DESTINATION, ORIGIN
from xmig._core.phrases import number
from xmig._io.cells import Cells, Key, caution, flat_positions, on_diagonal
from xmig._io.formats.grid import Grid
from xmig._io.formats.numbers import Values
from xmig._io.layouts import key_columns
from xmig._io.layouts.data_rows import Body
from xmig._io.layouts.header import find_header
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import words

_IRS_NAMES = {
    "state code origin": "y1 statefips",
    "county code origin": "y1 countyfips",
    "state code dest": "y2 statefips",
    "county code dest": "y2 countyfips",
    "return num": "n1",
    "exmpt num": "n2",
}
_LAST_STATE = 56


def publisher_of(grid: Grid) -> str | None:
    """Recognise either layout from its header."""
    for row in grid.head[:3]:
        if {"y1 statefips", "y2 statefips", "n2"} <= set(_irs_names(row[:20])):
            return "irs"
    current = any(row and row[0].startswith("Current residence") for row in grid.head[:15])
    return "acs" if current and _estimate_row(grid) else None


def _irs_names(row: list[str]) -> list[str]:
    return [_IRS_NAMES.get(words(cell), words(cell)) for cell in row]


def _estimate_row(grid: Grid) -> int | None:
    rows = enumerate(grid.head[:20])
    return next((at for at, row in rows if row.count("Estimate") > 1 and "MOE" in row), None)


def read_irs(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Read persons (``n2``) by state or county, leaving out totals, remainders and abroad."""
    if publisher_of(grid) != "irs":
        raise ReadError(
            "This is not an IRS migration file, which has columns y1_statefips, y2_statefips "
            "and n2. Leave out layout='irs'."
        )
    header = find_header(grid, options)
    at = {name: each for each, name in enumerate(_irs_names(header.names))}
    wanted = _irs_names(options.values or ["n2"])[0]
    value = at[str(key_columns.named(wanted, at, "value"))]
    parts = [part for part in ("statefips", "countyfips") if {f"y1 {part}", f"y2 {part}"} <= {*at}]
    sides = {
        dim: [at[f"{year} {part}"] for part in parts]
        for dim, year in ((ORIGIN, "y1"), (DESTINATION, "y2"))
    }
    body = Body(grid, header, [*sides[ORIGIN], *sides[DESTINATION]], [value], options, seen)
    body.tidy()
    inside = [_fips(body, side).codes >= 0 for side in sides.values()]
    body.keep(inside[0] & inside[1], "totals, remainders and moves abroad")
    numbers, _ = body.values.read(options, seen, body.place)
    numbers[numbers == -1] = np.nan
    seen.values = [header.names[value]]
    seen.columns = {header.names[each]: dim for dim, side in sides.items() for each in side}
    seen.ignored = [n for n in header.names if n not in (*seen.values, *seen.columns)]
    return Cells({dim: _fips(body, side) for dim, side in sides.items()}, numbers, body.place)


def _fips(body: Body, side: list[int]) -> Key:
    """Join state and county codes, padded; a code that is no place in the US is blank."""
    parts = [body.key(at) for at in side]
    flat = flat_positions(parts, len(parts[0].codes))
    _, firsts, codes = np.unique(flat, return_index=True, return_inverse=True)
    labels: list[str | None] = []
    for row in firsts:
        texts = [part.labels[part.codes[row]] if part.codes[row] >= 0 else "" for part in parts]
        if not all(text.isdecimal() for text in texts):
            raise ReadError(f"{'-'.join(texts)!r} on {body.place(row)} is not a FIPS code.")
        state, *county = map(int, texts)
        inside = 1 <= state <= _LAST_STATE and county != [0]
        labels.append(f"{state:02}" + "".join(f"{each:03}" for each in county) if inside else None)
    key = Key(codes, pd.Index([])).renamed(labels)
    return key.ordered(key.labels.argsort())


def read_acs(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Read the estimates (or ``value="MOE"``) between states, DC and Puerto Rico."""
    below = _estimate_row(grid)
    if not below:
        raise ReadError(
            "This is not an ACS state-to-state table, which has an Estimate and an MOE column "
            "for each state. Leave out layout='acs'."
        )
    measures = grid.head[below]
    measure = key_columns.named(
        next(iter(options.values), "Estimate"), ["Estimate", "MOE"], "value"
    )
    above = pd.Series([_state(cell) or None for cell in grid.head[below - 1]]).ffill().tolist()
    sheet = grid.body(below + 1, (), None)
    down = [_state(str(cell)) if isinstance(cell, str) else "" for cell in sheet[0]]
    states = set(down) & set(above) - {"", "Total"}
    rows = np.array([at for at, name in enumerate(down) if name in states], dtype=np.intp)
    wanted = [at for at, name in enumerate(above) if name in states and measures[at] == measure]
    if not wanted:
        raise ReadError("Found no state that has both a row and a column. Leave out layout='acs'.")

    def place(at: int) -> str:
        row, column = divmod(at, len(wanted))
        return f"{grid.place(below + 1 + rows[row])} (column {above[wanted[column]]!r})"

    seen.decimal = "."
    values = Values.of([sheet[at].to_numpy()[rows] for at in wanted], options)
    numbers, _ = values.read(options, seen, place)
    origins = Key.of(pd.Series([above[at] for at in wanted] * len(rows)))
    destinations = Key.of(pd.Series(np.repeat([down[at] for at in rows], len(wanted))))
    numbers[on_diagonal(origins, destinations) & np.isnan(numbers)] = 0
    cells = Cells({ORIGIN: origins, DESTINATION: destinations}, numbers, place)
    if measure == "Estimate" and "Total" in above[: wanted[0]]:
        _check_arrivals(cells, sheet[above.index("Total")].to_numpy()[rows])
    seen.rows, seen.evidence = DESTINATION, "the rows are the current residence"
    seen.values = [str(measure)]
    seen.drop("totals, notes and repeated headers", sum(map(bool, down)) - len(rows))
    return cells


def _check_arrivals(cells: Cells, totals: NDArray[Any]) -> None:
    """Check each state's total from other states, which leaves out Puerto Rico."""
    origins, destinations = cells.keys[ORIGIN], cells.keys[DESTINATION]
    width = len(origins.labels)
    block = cells.values.reshape(len(totals), -1)[:, origins.labels != "Puerto Rico"]
    for row, (stated, added) in enumerate(zip(totals, block.sum(axis=1), strict=True)):
        if isinstance(stated, int | float) and abs(stated - added) > width / 2:
            caution(
                f"The total from other states to {destinations.labels[row]!r} is {number(stated)}, "
                f"but the cells add up to {number(added)}. Check that the workbook is whole."
            )
            return


def _state(cell: str) -> str:
    return " ".join(re.sub(r"[\d¹²³,\s]+$", "", cell).split())
