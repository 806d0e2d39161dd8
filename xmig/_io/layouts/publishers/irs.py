"""The IRS's state and county migration files, as CSV or as the workbooks for each state."""

import re

import numpy as np
import pandas as pd

from xmig._core.errors import ReadError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR
from xmig._io.cells import Cells, Key, flat_positions, on_diagonal
from xmig._io.formats.grid import Grid, Row
from xmig._io.layouts.data_rows import Body
from xmig._io.layouts.extraction import mark_header
from xmig._io.layouts.header import Header, find_header, header_at, padded
from xmig._io.layouts.key_columns import named
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import plain

NAME = "irs"
_OLD_NAMES = {
    "state code origin": "y1 statefips",
    "county code origin": "y1 countyfips",
    "state code dest": "y2 statefips",
    "county code dest": "y2 countyfips",
    "return num": "n1",
    "exmpt num": "n2",
    "aggr agi": "agi",
}
_IN_WORKBOOKS = {"n1": "returns", "n2": "exemptions|individuals", "agi": "income", "name": "name"}
_YEARS = {ORIGIN: "y1", DESTINATION: "y2"}
_LAST_STATE = 56


def _names(row: Row) -> Row:
    return [_OLD_NAMES.get(plain(cell), plain(cell)) for cell in row]


def _has_names(grid: Grid) -> bool:
    return any(
        {"y1 statefips", "y2 statefips", "n2"} <= {*_names(row[:20])} for row in grid.head[:3]
    )


def owns(grid: Grid, seen: Recognised) -> bool:
    """Look for the columns' names or, in a workbook, their captions."""
    return _has_names(grid) or _workbook_header(grid) is not None


def _workbook_header(grid: Grid) -> Header | None:
    """Name a workbook's columns as those of the CSV files are. Its own place's codes come first."""
    rows = [row[:12] for row in padded(grid)[:15]] if not grid.typed else []
    start = next((at for at, row in enumerate(rows) if all(map(str.isdecimal, row[:2]))), 0)
    above = [plain(" ".join(column)) for column in zip(*rows[1:start], strict=True)]
    title = plain(" ".join(cell for row in rows[:start] for cell in row))
    flows = set(re.findall(r"\b(in|out)flows?\b", title))
    if len(flows) != 1 or "number of returns" not in " ".join(above):
        return None
    parts = ["statefips", "countyfips"][: 1 + all(map(str.isdecimal, rows[start][:4]))]
    names = [
        f"{y} {part}" for y in (["y2", "y1"] if "in" in flows else ["y1", "y2"]) for part in parts
    ]
    for text in above[len(names) :]:
        names.append(next((k for k, x in _IN_WORKBOOKS.items() if re.search(x, text)), text or "-"))
    whole = padded(grid)
    whole[start - 1] = names + [""] * (len(whole[0]) - len(names))
    header = header_at(grid, whole, range(start - 1, start), start - 1, len(whole[0]))
    return header if "n2" in names else None


def read(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Read persons (``n2``) by state or county, leaving out totals, remainders and abroad."""
    header = find_header(grid, options) if _has_names(grid) else _workbook_header(grid)
    assert header is not None
    mark_header(grid, header, seen)
    at = {name: each for each, name in enumerate(_names(header.names))}
    value = at[str(named(_names(options.values or ["n2"])[0], at, "value"))]
    parts = [part for part in ("statefips", "countyfips") if {f"y1 {part}", f"y2 {part}"} <= {*at}]
    if not parts:
        raise ReadError("Its column names are not on a row of their own. Fetch it again.")
    sides = {dim: [at[f"{year} {part}"] for part in parts] for dim, year in _YEARS.items()}
    body = Body(grid, header, [*sides[ORIGIN], *sides[DESTINATION]], [value], options, seen)
    body.tidy()
    if parts[1:] and not any(
        x.strip("0") for own in sides.values() for x in body.key(own[1]).labels
    ):
        sides = {
            dim: own[:1] for dim, own in sides.items()
        }  # An old state file: no county but 000.
    inside = [_fips(body, side).codes >= 0 for side in sides.values()]
    body.keep(inside[0] & inside[1], "totals, remainders and moves abroad")
    numbers, _ = body.values.read(options, seen, body.place)
    numbers[numbers == -1] = np.nan
    seen.values = [header.names[value]]
    seen.columns = {header.names[each]: dim for dim, side in sides.items() for each in side}
    seen.ignored = [n for n in header.names if n not in (*seen.values, *seen.columns)]
    roles = {value: "values"} | {each: dim for dim, side in sides.items() for each in side}
    seen.column_roles = {grid.column(each): roles.get(each, "ignored") for each in header.used}
    cells = Cells({dim: _fips(body, side) for dim, side in sides.items()}, numbers, body.place)
    for column in [each for name, each in at.items() if name.endswith("name")][:1]:
        # The name is that of the second place in a row: the origin, in a file of inflows.
        names = _place_names(cells, max(sides, key=sides.__getitem__), body.key(column))
        cells.coords = {f"{dim}_name": (dim, names) for dim in PAIR}
    rows = pd.DataFrame({"at": flat_positions(cells.keys.values(), len(numbers)), "n": numbers})
    seen.drop("rows that come twice", int((again := rows.duplicated().to_numpy()).sum()))
    cells.square = True
    return cells.only(~again)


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


def _place_names(cells: Cells, side: str, names: Key) -> pd.Series:
    """Return each place's name, from a row of migrants if it has one. Its code stands in."""
    key = cells.keys[side]
    bare = [re.sub(r"(?i)\s*non-?\s?migrants?\W*$", "", name) for name in names.labels]
    texts = np.array([*bare, ""], dtype=object)[names.codes]
    order = np.argsort(~on_diagonal(*cells.keys.values()), kind="stable")
    found = {code: code for each in cells.keys.values() for code in each.labels}
    pairs = zip(key.labels[key.codes[order]], texts[order], strict=True)
    return pd.Series(found | {code: name for code, name in pairs if name}, dtype=object)
