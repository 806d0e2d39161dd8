"""UN DESA's migrant stocks: by origin and destination, as a matrix or long, and the totals."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from xmig._core.labels import ORIGIN, PAIR
from xmig._core.periods import PERIOD
from xmig._io.cells import Cells, flat_positions
from xmig._io.formats.grid import Grid
from xmig._io.layouts.column_labels import dimension_of
from xmig._io.layouts.extraction import read_table
from xmig._io.layouts.header import Header, find_header
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import REGION, is_total, meaning, named_side

NAME = "un"
_PLACES = re.compile(r"(?i)(major area|region), .*country or area")
_CODES = re.compile(r"(?i)((country|location) )?code( of \w+)?")
_ABOUT = re.compile(r"(?i)(notes|type of data|data type|coverage|index|sort order)\b")
_FIRST_GROUP, _OTHER = 900, 2003


def owns(grid: Grid, seen: Recognised) -> bool:
    """Look for the heading of the places, beside that of their codes."""
    return any(
        any(map(_PLACES.match, row[:12])) and any(map(_CODES.fullmatch, row[:12]))
        for row in grid.head[:25]
    )


def _columns(header: Header, pattern: re.Pattern[str]) -> dict[int, str]:
    found = {
        at: row[at] for row in header.rows for at in header.used[:12] if pattern.match(row[at])
    }
    return dict(sorted(found.items()))


def read(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Read the countries by name. Their groups, which have codes from 900, are totals."""
    header = find_header(grid, options)
    places = {
        at: named_side(name) or options.dim or REGION
        for at, name in _columns(header, _PLACES).items()
    }
    codes = [at for at, name in _columns(header, _CODES).items() if _CODES.fullmatch(name)]
    if len(codes) != len(places) or not places:
        return read_table(grid, header, options, seen)
    end = max([*places, *codes, *_columns(header, _ABOUT)])
    shown = {
        at: header.main[at] for at in header.used if at > end or meaning(header.names[at]) == PERIOD
    }
    is_matrix = len(places) == 1 and not any(
        dimension_of(row[header.used[-1]]) for row in header.rows
    )
    if is_matrix and options.rows is None:
        options = replace(
            options,
            layout="matrix",
            rows=places.get(min(places)) if REGION not in places.values() else None,
        )
    cells = read_table(grid, header.showing(shown | places), options, seen)
    columns = grid.body(header.start, (), None)
    every: dict[str, str] = {}
    for (at, dim), code in zip(places.items(), codes, strict=True):
        names, numbers = (grid.key(columns[each]) for each in (at, code))
        pairs = pd.DataFrame({"name": names.codes, "code": numbers.codes}).drop_duplicates()
        labels = [*numbers.labels, ""]
        known = {_bare(names.labels[a]): labels[b] for a, b in pairs.to_numpy() if a >= 0}
        for side in PAIR if is_matrix else [dim]:
            if side in cells.keys:
                key = cells.keys[side]
                cells.keys[side] = key.renamed([_bare(label) for label in key.labels])
                cells.aggregates[side] = {name for name, x in known.items() if _is_group(name, x)}
        every |= known
    # A country that is on one side only may be added to the other, and needs its code there.
    for side in PAIR if is_matrix else places.values():
        cells.coords[f"{side}_code"] = side, pd.Series(every, dtype=object)
    return _with_empty_cells_zero(cells) if is_matrix and ORIGIN in cells.keys else cells


def _bare(name: str) -> str:
    return name.rstrip("* ")


def _is_group(name: str, code: str) -> bool:
    """Tell a group, or a heading with no code, from a country or the remainder."""
    if name.startswith("Other") or code == str(_OTHER):
        return False
    return not code.isdecimal() or int(code) >= _FIRST_GROUP


def _with_empty_cells_zero(cells: Cells) -> Cells:
    """Take an empty cell for nobody, where the others of its row make up the row's total."""
    origins = cells.keys[ORIGIN]
    total = np.array([is_total(label) for label in origins.labels] + [False])[origins.codes]
    others = [key for dim, key in cells.keys.items() if dim != ORIGIN]
    row = pd.factorize(flat_positions(others, len(total)))[0]
    known = np.nan_to_num(cells.values)
    stated, added = (np.bincount(row, known * mask) for mask in (total, ~total))
    cells.values[np.isnan(cells.values) & ((stated > 0) & np.isclose(stated, added))[row]] = 0
    return cells
