"""Where a table starts: below any titles, with one or more rows of column names."""

import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

from xmig._core.errors import ReadError
from xmig._core.labels import DESTINATION, ORIGIN
from xmig._io.formats.grid import Grid, is_data
from xmig._io.formats.numbers import Kind, kind_of
from xmig._io.options import Options
from xmig._io.vocabulary import INDEX, VALUE, is_note, meaning, words

Row = list[str]


@dataclass
class Header:
    """The rows above the data, all padded to one width, and a sample of the data."""

    titles: list[Row]
    rows: list[Row]
    main: Row
    fields: int
    start: int
    sample: list[Row]

    @cached_property
    def names(self) -> list[str]:
        """A different name for each column."""
        names, count = [], Counter[str]()
        for at, own in enumerate(self.main):
            name = own or next((row[at] for row in reversed(self.rows) if row[at]), "")
            name = re.sub(r"(?i)\\time(_period)?$", "", name) or f"Unnamed: {at + 1}"
            count[name] += 1
            names.append(name if count[name] == 1 else f"{name} ({count[name]})")
        return names

    def column(self, at: int) -> list[str]:
        """Return the sampled cells of a column that are not blank."""
        return [row[at] for row in self.sample if row[at]]

    @cached_property
    def used(self) -> list[int]:
        """The columns that have a name or, within the header's width, a cell."""
        named = [any(row[at] for row in self.rows) for at in range(len(self.main))]
        return [
            at for at, name in enumerate(named) if name or (at < self.fields and self.column(at))
        ]

    @cached_property
    def numeric(self) -> set[int]:
        """The columns in which numbers and signs for unknown are not outnumbered by text."""
        return {at for at in self.used if _holds_values(self.column(at))}


def _holds_values(cells: list[str]) -> bool:
    kinds = [kind_of(cell) for cell in cells[:30]]
    if Kind.NUMBER in kinds:
        return 2 * kinds.count(Kind.TEXT) <= len(kinds)
    return Kind.TEXT not in kinds and not any(len(cell) == 1 and cell.isalpha() for cell in cells)


def _extent(row: Row) -> int:
    return next((at + 1 for at in reversed(range(len(row))) if row[at]), 0)


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def names_a_key(cell: str) -> bool:
    """Tell whether a cell names a dimension. Two letters are more likely a region's code."""
    return meaning(cell) not in (None, INDEX, VALUE) and (len(cell) > 2 or cell in ("to", "To"))


def find_header(grid: Grid, options: Options) -> Header:
    """Find the row of column names, and the rows next to it that belong to it."""
    width = max(map(len, grid.head), default=0)
    rows = [row + [""] * (width - len(row)) for row in grid.head]
    main = 0 if grid.typed else _named_row(rows, options)
    main = _first_wide_row(rows) if main is None else main
    fields = len(grid.head[main])
    if _lacks_a_corner(rows, main, fields):
        rows[main], fields = ["", *rows[main][:-1]], fields + 1
    top, start = main, main + 1
    if not grid.typed:
        left, values = _columns_below(rows, main)
        while top and _heads_columns(rows[top - 1], left):
            top -= 1
        for at in range(start, min(main + 6, len(rows))):
            if any(rows[at]) and not _continues(rows[at], rows[start - 1], left, values):
                break
            start = at + 1 if any(rows[at]) else start
    below = [row for row in rows[start:] if any(row) and row != rows[main]]
    if not below:
        raise ReadError(f"There are no rows of data below the names on {grid.place(main)}.")
    sample = [row for row in below if is_data(row)] or below
    return Header(
        rows[:top], [r for r in rows[top:start] if any(r)], rows[main], fields, start, sample
    )


def names_both_sides(row: Row, options: Options) -> bool:
    """Tell whether a row names a column of origins and one of destinations."""

    def naming(role: str, given: Hashable | None) -> set[int]:
        if given is None:
            return {at for at, cell in enumerate(row) if meaning(cell) == role}
        return {at for at, cell in enumerate(row) if cell and words(cell) == words(given)}

    sides = naming(ORIGIN, options.origin), naming(DESTINATION, options.destination)
    return all(sides) and len(sides[0] | sides[1]) > 1


def _named_row(rows: list[Row], options: Options) -> int | None:
    for at, row in enumerate(rows[:60]):
        if _filled(row) > 2 and names_both_sides(row[:200], options):
            following = [each for each in rows[at + 1 : at + 5] if any(each)]
            again = following[0] if following and following[0] != row else []
            if names_both_sides(again, options) and not is_data(again):
                continue
            earlier = sum(is_data(each) and _filled(each) >= _filled(row) for each in rows[:at])
            if earlier < 2 and (any(map(is_data, following)) or not any(map(is_data, rows))):
                return at
    return None


def _first_wide_row(rows: list[Row]) -> int:
    extents = Counter(_extent(row) for row in rows if is_data(row))
    if not extents:
        raise ReadError(
            "Found no rows with both labels and numbers. Check that this is the table that you "
            "mean; if it is text with an unusual separator, give separator=."
        )
    reach = max(extents, key=lambda extent: (extents[extent] * extent, extent))
    left = min(row.index(next(filter(None, row))) for row in rows if is_data(row))
    wide = [
        at
        for at, row in enumerate(rows)
        if _extent(row) >= max(reach - 1, left + 2)
        and 2 * _filled(row) >= min(reach - left, 8)
        and not is_note(row[left] if len(row[left]) < 20 or _filled(row) < reach - left else "")
    ] or [next(at for at, row in enumerate(rows) if is_data(row))]
    main = wide[0]
    for at in wide[1:30]:
        if _supersedes(rows, at, main, left):
            main = at
    return main


def _supersedes(rows: list[Row], at: int, main: int, left: int) -> bool:
    """Tell whether a later row is the header, and the earlier one a title or a detail."""
    row, earlier = rows[at], rows[main]
    if _starts_a_matrix(row, earlier, left):
        return False
    kinds = {kind_of(cell) for cell in row[left + 1 :] if cell}
    textual = Kind.TEXT in kinds and Kind.NUMBER not in kinds
    if not (textual or not row[left] or names_a_key(row[left])) or not any(
        map(is_data, rows[at + 1 :])
    ):
        return False
    between = rows[main + 1 : at]
    known, known_before = (
        sum(len(cell) > 2 and meaning(cell) is not None for cell in each[:20])
        for each in (row, earlier)
    )
    data = sum(is_data(each) and _extent(each) >= _extent(row) for each in between)
    apart = not all(map(any, between))
    if data:
        return apart and data < 6 and known > known_before
    fuller = _filled(row[left + 1 :]) > _filled(earlier[left + 1 :])
    known += textual and names_a_key(row[left])
    return fuller or (apart and known >= known_before) or (textual and known > known_before)


def _starts_a_matrix(row: Row, above: Row, left: int) -> bool:
    """Tell a row of data with a caption before its label, as in ``From, North, 0, 5``."""
    label = row[left + 1]
    return bool(label) and not above[left + 1] and label in above and is_data(row[left + 1 :])


def _lacks_a_corner(rows: list[Row], main: int, fields: int) -> bool:
    """Recognise R's tables, whose header has no field for the row names."""
    data = [row for row in rows[main + 1 :] if is_data(row)]
    if not data or max(map(_extent, data)) != fields + 1:
        return False
    first = [row[0] for row in data]
    numbered = all(map(str.isdecimal, first)) and len(set(first)) == len(first)
    numbered = numbered and all(_extent(row) > fields for row in data)
    return (numbered and "1" in first) or 2 * len(set(first) & set(rows[main])) >= min(
        fields, len(first)
    )


def _columns_below(rows: list[Row], main: int) -> tuple[int, list[int]]:
    """Return the first column of the table, and the later ones that hold numbers."""
    data = [row for row in rows[main + 1 :] if is_data(row)][:30] or [rows[main]]
    used = [at for at in range(len(rows[main])) if any(row[at] for row in data)] or [0]
    return used[0], [at for at in used[1:] if _holds_values([r[at] for r in data if r[at]])]


def _heads_columns(row: Row, left: int) -> bool:
    return any(row[left + 1 :]) and (not row[left] or names_a_key(row[left]))


def _continues(row: Row, above: Row, left: int, values: list[int]) -> bool:
    """Tell whether a row below the column names is more of the header."""
    if len(row) > left + 1 and _starts_a_matrix(row, above, left):
        return False
    numeric = set(values)
    stub = [cell for at, cell in enumerate(row) if cell and at not in numeric]
    cells = [row[at] for at in values]
    named = bool(stub) and all(map(names_a_key, stub))
    if not stub or (named and not any(cells)):
        return not row[left] or named
    labels = [above[at] for at in values]
    incomplete = "" in labels or len(set(labels)) < len(labels)
    return incomplete and (named or all(kind_of(cell) == Kind.TEXT for cell in cells))
