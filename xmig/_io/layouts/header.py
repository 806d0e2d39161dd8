"""Where a table starts: below any titles, with one or more rows of column names."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, takewhile
from typing import Any

from xmig._core.errors import ReadError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR
from xmig._io.formats.grid import Grid, Row, is_data
from xmig._io.formats.numbers import Kind, kind_of
from xmig._io.options import Named, Options
from xmig._io.vocabulary import INDEX, VALUE, is_note, meaning, sides_mentioned, words

_YEAR = re.compile(r"(19|20)\d\d")


@dataclass
class Header:
    """The rows above the data, all padded to one width, and a sample of the data."""

    titles: list[Row]
    rows: list[Row]
    main: Row
    fields: int
    start: int
    sample: list[Row]
    hidden: frozenset[int] = frozenset()
    """The columns that a publisher's reader has set aside."""
    left: int = 0
    """The column from which ``label_columns=`` counts, which may hold only headings."""

    def over(self, grid: Grid) -> "Header":
        """Return the header with a sample from a grid that has other rows below it."""
        width = len(self.main)
        below = [(row + [""] * width)[:width] for row in grid.head[self.start :] if any(row)]
        return replace(self, sample=[row for row in below if is_data(row)] or below)

    def showing(self, names: Mapping[int, str]) -> "Header":
        """Return the header with only these columns, under these names."""
        main = [names.get(at, name) for at, name in enumerate(self.main)]
        rows = [main if row is self.main else row for row in self.rows]
        return replace(
            self, rows=rows, main=main, hidden=frozenset({*self.hidden, *self.used} - {*names})
        )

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
        found = (at for at, x in enumerate(named) if x or (at < self.fields and self.column(at)))
        return [at for at in found if at not in self.hidden]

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


def is_lone(row: Sequence[Any]) -> bool:
    """Tell whether a row has one cell, as a title or a heading does."""
    return len(row) - row.count("") == 1


def names_a_key(cell: str) -> bool:
    """Tell whether a cell names a dimension. Two letters are more likely a region's code."""
    return meaning(cell) not in (None, INDEX, VALUE) and (len(cell) > 2 or cell in ("to", "To"))


def padded(grid: Grid) -> list[Row]:
    """Return a grid's first rows, all of one width."""
    width = max(map(len, grid.head), default=0)
    return [row + [""] * (width - len(row)) for row in grid.head]


def find_header(grid: Grid, options: Options) -> Header:
    """Find the row of column names, and the rows next to it that belong to it."""
    rows = padded(grid)
    main = 0 if grid.typed else _named_row(rows, options)
    main = _first_wide_row(rows) if main is None else main
    fields = len(grid.head[main])
    if _lacks_a_corner(rows, main, fields):
        rows[main], fields = ["", *rows[main][:-1]], fields + 1
    top, start = main, main + 1
    if not grid.typed:
        left, values = _columns_below(rows, main)
        top = _top(rows, main, left, values)
        for at in range(start, min(main + 6, len(rows))):
            if any(rows[at]) and not _continues(rows[at], rows[start - 1], left, values):
                break
            start = at + 1 if any(rows[at]) else start
    header = header_at(grid, rows, range(top, start), main, fields)
    return _with_sides(header)


def header_at(grid: Grid, rows: list[Row], span: range, main: int, fields: int) -> Header:
    """Return the header that is in these of a grid's padded rows."""
    below = [row for row in rows[span.stop :] if any(row) and row != rows[main]]
    if not below:
        raise ReadError(f"There are no rows of data below the names on {grid.place(main)}.")
    own = [rows[at] for at in span if any(rows[at])]
    sample = [row for row in below if is_data(row)] or below
    return Header(rows[: span.start], own, rows[main], fields, span.stop, sample)


def _top(rows: list[Row], main: int, left: int, values: list[int]) -> int:
    """Return the header's first row. Over names that repeat, a caption may follow a gap."""
    top = main
    while top and _heads_columns(rows[top - 1], rows[top], left):
        top -= 1
    names = [tuple(row[at] for row in rows[top : main + 1]) for at in values if rows[main][at]]
    above = next((at for at in reversed(range(max(top - 3, 0), top)) if any(rows[at])), None)
    if above is not None and len(set(names)) < len(names) and not rows[above][left]:
        return above if sum(bool(rows[above][at]) for at in values) > 1 else top
    return top


def _with_sides(header: Header) -> Header:
    """Read ``From`` and ``To``, each over ``State`` and ``County``, as ``From State`` and so on."""
    for upper, lower in pairwise(header.rows):
        sides = [at for at, cell in enumerate(upper) if meaning(cell) in PAIR]
        sides = [at for at in sides if not at or upper[at] != upper[at - 1]]
        if len(sides) != 2 or meaning(upper[sides[0]]) == meaning(upper[sides[1]]):
            continue
        first, second = sides
        parts = list(takewhile(bool, lower[first:second]))
        if parts and lower[second : second + len(parts)] == parts:
            names = dict(enumerate(header.main))
            names |= {at + n: f"{upper[at]} {x}" for at in sides for n, x in enumerate(parts)}
            return header.showing(names)
    return header


def names_both_sides(row: Row, options: Options) -> bool:
    """Tell whether a row names a column of origins and one of destinations."""

    def naming(role: str, given: Named) -> set[int]:
        if given is None:
            return {at for at, cell in enumerate(row) if meaning(cell) == role}
        wanted = set(map(words, given if isinstance(given, list) else [given]))
        return {at for at, cell in enumerate(row) if cell and words(cell) in wanted}

    sides = naming(ORIGIN, options.origin), naming(DESTINATION, options.destination)
    return all(sides) and len(sides[0] | sides[1]) > 1


def _named_row(rows: list[Row], options: Options) -> int | None:
    least = 2 if all(_filled(row) < 3 for row in rows) else 3
    for at, row in enumerate(rows[:60]):
        if _filled(row) >= least and names_both_sides(row[:200], options):
            following = [each for each in rows[at + 1 : at + 5] if any(each)]
            again = following[0] if following and following[0] != row else []
            if names_both_sides(again, options) and not is_data(again):
                continue
            earlier = sum(is_data(each) and _filled(each) >= _filled(row) for each in rows[:at])
            if earlier < 2 and (any(map(is_data, following)) or not any(map(is_data, rows))):
                return at
    if options.records and not any(map(is_data, rows)):
        return max(range(min(len(rows), 60)), key=lambda at: _filled(rows[at]), default=None)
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


def _heads_columns(row: Row, below: Row, left: int) -> bool:
    """Tell more of the header from a title, by what it has above the columns of labels."""
    names = all(row[left : left + 2]) and not any(below[left : left + 2]) and any(row[left + 2 :])
    # A caption for the rows and one for the columns, over a blank corner.
    pair = all(row[left : left + 2]) and _filled(row) == 2 and not below[left] and any(below)
    pair = pair and kind_of(row[left + 1]) == Kind.TEXT and not is_note(row[left])
    return any(row[left + 1 :]) and (not row[left] or names_a_key(row[left]) or names or pair)


def _names_sides(cell: str) -> bool:
    return any(names_a_key(part) for part in re.split(r"[\\/]", cell)) or bool(
        sides_mentioned(cell)
    )


def _continues(row: Row, above: Row, left: int, values: list[int]) -> bool:
    """Tell whether a row below the column names is more of the header."""
    if len(row) > left + 1 and _starts_a_matrix(row, above, left):
        return False
    numeric = set(values)
    stub = [
        x
        for at, x in enumerate(row)
        if x and at not in numeric and (above[at] or at < min(values, default=at + 1))
    ]
    cells = [row[at] for at in values]
    named = bool(stub) and all(names_a_key(cell) or _names_sides(cell) for cell in stub)
    counts = [cell for cell in cells if kind_of(cell) == Kind.NUMBER and not _YEAR.fullmatch(cell)]
    if counts and not all(names_a_key(x) or not re.search(r", | \(", x) for x in stub):
        named = False  # 'Quebec, province of origin' is a region.
    if not stub and counts and meaning(above[values[-1]]) == VALUE and len(values) == 1:
        return False  # A value that has no labels.
    if not stub or (named and not any(cells)):
        return not row[left] or named
    labels = [above[at] for at in values]
    incomplete = "" in labels or len(set(labels)) < len(labels)
    years = all(_YEAR.fullmatch(x) for x in cells) and 1 < len({*cells}) < len(cells)
    return incomplete and (named or years or all(kind_of(cell) == Kind.TEXT for cell in cells))
