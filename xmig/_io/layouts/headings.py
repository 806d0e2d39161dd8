"""Headings above runs of rows, and captions of blocks, as labels of those rows."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from xmig._core.errors import ReadError
from xmig._core.labels import AGE, DESTINATION, ORIGIN, PAIR
from xmig._core.phrases import listed
from xmig._io.advice import Remedy, advising
from xmig._io.cells import Cells, Key
from xmig._io.formats.grid import Grid, Piece, Row, RowsGrid
from xmig._io.formats.numbers import Kind, kind_of
from xmig._io.layouts import column_labels, orientation
from xmig._io.layouts.column_labels import Levels
from xmig._io.layouts.extraction import read_table
from xmig._io.layouts.header import Header, is_lone, names_a_key
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import OPPOSITE, REGION, is_credit, is_share, is_total, meaning

UNNAMED = ""
PLACES = (*PAIR, REGION, UNNAMED)
"""The names under which captions are regions. Those become a column, and others a dimension."""


class _Headings(NamedTuple):
    """Each heading's row, its text at each level of nesting, and whether it has figures too."""

    rows: list[int]
    levels: list[list[str]]
    dropped: set[int]


def has_figures(cells: Row) -> bool:
    """Tell whether half the cells, or all that are filled, are numbers or signs for unknown."""
    kinds = [kind_of(cell) for cell in cells if cell]
    figures = len(kinds) - kinds.count(Kind.TEXT)
    return figures > 0 and (2 * figures >= len(cells) or figures == len(kinds))


def name_captions(texts: Sequence[str], header: Header) -> Levels | None:
    """Return the dimensions of which captions are labels, if their words say."""
    regions, side = orientation.without_sides(texts)
    if side:
        return {side: regions}
    if _are_among(texts, header.main):
        return {UNNAMED: list(texts)}
    if (found := column_labels.facets(texts)) is not None:
        return found
    own = column_labels.differing(texts)
    return (
        {UNNAMED: own} if _are_among(own, [*header.main, *header.column(header.used[0])]) else None
    )


def _are_among(labels: Sequence[str], known: Sequence[str]) -> bool:
    own = {label for label in labels if not is_total(label)}
    return 2 * len(own.intersection(known)) > len(own)


def may_have_headings(grid: Grid, header: Header) -> bool:
    """Tell from its first rows whether a long file is worth searching for headings."""
    return any(map(is_lone, grid.head[max(header.start - 1, 0) : header.start + 2]))


def read_captioned(
    grid: RowsGrid, header: Header, labels: Levels, options: Options, seen: Recognised
) -> Cells:
    """Read a table whose rows have these further labels, and those of any headings."""
    name = None if options.blocks in labels else options.blocks
    above = _without_last_row(grid, header)
    found = _lone_headings(grid, above)
    found, above = (found, above) if found else (_headings_with_totals(grid, header), header)
    if options.label_columns is not None and not name and header.left < header.used[0]:
        found = None  # The headings have columns of their own, which the caller has named.
    named = _named(grid, above, found, name, options) if found else None
    if found and named:
        grid, labels = _without_headings(grid, above, found, labels, named, seen)
        header = above.over(grid)
    elif name:
        raise ReadError("Found no blocks or headings. Give each block's range in cells=.")
    places = [] if options.label_columns is not None else [dim for dim in labels if dim in PLACES]
    grid.given = {
        str(dim or REGION): Key.of(pd.Series([label or None for label in each], dtype=object))
        for dim, each in labels.items()
        if dim not in places
    }
    for dim in places:
        grid, header = _with_column(grid, header, str(dim), labels[dim], options)
    unasked = tuple(dim for dim in named or () if dim in grid.given and not name)
    return replace(read_table(grid, header, options, seen), captioned=unasked)


def _without_last_row(grid: RowsGrid, header: Header) -> Header:
    """Return the header less a first heading, which could pass for the last of its rows."""
    if header.rows and header.rows[-1] is not header.main and is_lone(last := header.rows[-1]):
        at = last.index(next(filter(None, last)))
        if any(
            is_lone(row) and row[at : at + 1] not in ([], [""]) for row in grid.rows[header.start :]
        ):
            return replace(header, rows=header.rows[:-1], start=header.start - 1)
    return header


def _label(grid: RowsGrid, at: int, column: int) -> str:
    return grid.label(grid.rows[at][column]) if column < len(grid.rows[at]) else ""


def _is_data(grid: RowsGrid, at: int, header: Header) -> bool:
    columns = [each for each in header.used[1:][-20:] if each in header.numeric]
    return has_figures([_label(grid, at, each) for each in columns])


def _lone_headings(grid: RowsGrid, header: Header) -> _Headings | None:
    """Find rows of one cell that each stand above figures, from the first row on."""
    rows, first = grid.rows, header.used[0]
    filled = [at for at in range(header.start, len(rows)) if rows[at].count("") < len(rows[at])]
    if not filled or not is_lone(rows[filled[0]]):
        return None
    texts = {at: next(filter(None, grid.texts(at)), "") for at in filled if is_lone(rows[at])}
    data = [at for at in filled if at not in texts and _is_data(grid, at, header)]
    texts = {at: x for at, x in texts.items() if data and at < data[-1] and not is_credit(x)}
    inner = {_label(grid, at, first) for at in data}
    if not _are_among(list(texts.values()), list(inner)):  # Those few are rows with no values.
        texts = {at: text for at, text in texts.items() if text not in inner or is_total(text)}
    runs: list[list[int]] = []
    for before, at in pairwise([-1, *sorted([*texts, *data])]):
        if at in texts:
            runs += [] if before in texts else [[]]
            runs[-1].append(at)
    if len(runs) < 2 or runs[0][0] > data[0] or max(map(len, runs)) > len(runs[0]):
        return None
    path, paths = [""] * len(runs[0]), []
    for run in runs:
        path = [*path[: len(path) - len(run)], *(texts[at].rstrip(" :") for at in run)]
        paths.append(path)
    levels = [list(level) for level in zip(*paths, strict=True)]
    return _Headings([run[-1] for run in runs], levels, set(texts))


def _headings_with_totals(grid: RowsGrid, header: Header) -> _Headings | None:
    """Find labels that come once, each with the total of some that come under every one."""
    first = header.used[0]
    if any(at not in header.numeric or names_a_key(header.main[at]) for at in header.used[1:]):
        return None
    labels = {at: _label(grid, at, first) for at in range(header.start, len(grid.rows))}
    count = Counter(labels.values())
    if max((n for label, n in count.items() if label), default=0) < 2:
        return None
    rows = [at for at in labels if labels[at] and _is_data(grid, at, header)]
    starts = [n for n, at in enumerate(rows) if count[labels[at]] == 1]
    ends = starts if starts and is_total(labels[rows[starts[-1]]]) else [*starts, len(rows)]
    if starts[:1] != [0] or any(b - a < 3 for a, b in pairwise(ends)):
        return None
    texts = [labels[rows[n]] for n in starts]
    inner = [labels[at] for at in rows if count[labels[at]] > 1]
    known = _inner_dimension(inner, header.main[first]) or column_labels.facets(texts)
    return _Headings([rows[n] for n in starts], [texts], set()) if known and texts[1:] else None


def _inner_dimension(labels: Sequence[str], name: str) -> str | None:
    """Return the dimension of some labels. Plain numbers are ages only if their column says so."""
    dim = column_labels.dimension_among(labels)
    codes = (
        dim == AGE and all(x.isdecimal() or is_total(x) for x in labels) and meaning(name) != AGE
    )
    return None if codes else dim


def _named(
    grid: RowsGrid, header: Header, found: _Headings, name: str | None, options: Options
) -> Levels | None:
    """Return the dimensions that headings give, or None if they only group the rows."""
    first = header.used[0]
    stub = [
        x
        for x in header.used
        if x == first or x not in header.numeric or names_a_key(header.main[x])
    ]
    runs = [
        {
            tuple(_label(grid, at, column) for column in stub)
            for at in range(start + 1, end)
            if at not in found.dropped and _is_data(grid, at, header)
        }
        for start, end in pairwise([*found.rows, len(grid.rows)])
    ]
    needed = len(set().union(*runs)) < sum(map(len, runs))
    inner = _inner_dimension([key[0] for run in runs for key in run], header.main[first])
    named: Levels = {}
    others = []
    for texts in found.levels:
        own = name_captions(texts, header)
        if own is None and inner and not any(meaning(header.main[at]) in PLACES for at in stub[1:]):
            own = {UNNAMED: texts}
        if own is None or inner in own or (UNNAMED in own and not needed):
            others.append(column_labels.differing(texts))
        else:
            named |= own
    rest = [" ".join(filter(None, own)) for own in zip(*others, strict=True)]
    if name and name not in named:
        return (
            named | {name: rest}
            if rest
            else {**dict([*named.items()][:-1]), name: [*named.values()][-1]}
            if named
            else None
        )
    if not (rest and needed):
        return named
    if len({is_share(text) for text in rest}) > 1:
        remedy = "Read one with cells=."
        raise ReadError(f"The headings {listed(rest, 3)} are over different tables. {remedy}")
    if options.duplicates == "sum":
        return named | {"block": rest}
    error = ReadError(f"The same rows come under each of the headings {listed(rest, 3)}.")
    sentence = "Say which dimension those are with blocks=."
    raise advising(error, Remedy(sentence, {"blocks": "block"}))


def _without_headings(
    grid: RowsGrid,
    header: Header,
    found: _Headings,
    labels: Levels,
    named: Mapping[Hashable, list[str]],
    seen: Recognised,
) -> tuple[RowsGrid, Levels]:
    """Give each row its heading's labels. A heading's own figures become the total of its rows."""
    lengths = [end - start for start, end in pairwise([0, *found.rows, len(grid.rows)])]
    labels = labels | {
        dim: pd.Series(["", *x]).repeat(lengths).tolist() for dim, x in named.items()
    }
    seen.row_roles |= {grid.line(at): "heading" for at in found.dropped}
    seen.drop("headings", len(found.dropped))
    kept = [at for at in range(len(grid.rows)) if at not in found.dropped]
    part = grid.part(kept)
    for at in () if found.dropped else found.rows:
        part.rows[at][header.used[0]] = "Total"
    part = part.part(range(len(kept)))
    return part, {dim: [each[at] for at in kept] for dim, each in labels.items()}


def _with_column(
    grid: RowsGrid, header: Header, name: str, labels: Sequence[str], options: Options
) -> tuple[RowsGrid, Header]:
    """Put captions that are regions in a first column, where any layout can find them."""
    first, main = header.used[0], list(header.main)
    name, main[first] = _column_names(header, name, labels, options)
    rows = [
        [label if at >= header.start and len(row) - row.count("") > 1 else "", *row]
        for at, (label, row) in enumerate(zip(labels, grid.rows, strict=True))
    ]
    columns = [-1, *(grid.column(at) for at in range(len(main)))]
    wider = RowsGrid(Piece(rows, grid.lines, columns), grid.separator)
    wider.context, wider.given = grid.context, grid.given
    main = [name, *main]
    names = [main if row is header.main else ["", *row] for row in header.rows]
    titles = [["", *row] for row in header.titles]
    return wider, Header(titles, names, main, header.fields + 1, header.start, []).over(wider)


def _column_names(
    header: Header, name: str, labels: Sequence[str], options: Options
) -> tuple[str, str]:
    """Name the column of captions, and the first of the file's, which shared one heading."""
    corner, down = header.main[header.used[0]], header.column(header.used[0])
    if inner := _inner_dimension(down, corner):
        return (name, corner) if meaning(corner) == inner else (name or corner, inner)
    if _are_among(labels, header.main) or (options.margin and not _are_among(labels, down)):
        return name or (corner if meaning(corner) in PAIR else ""), "" if meaning(
            corner
        ) in PAIR else corner
    name = name if name in PAIR else orientation.first_in(corner) or ""
    if not name and meaning(corner) == DESTINATION:
        name = ORIGIN
    if not name:
        shown = listed(filter(None, dict.fromkeys(labels)), 3)
        error = ReadError(
            f"The captions {shown} are regions, like the rows below them. Say which they are "
            "with blocks='origin' or blocks='destination'."
        )
        raise advising(error)
    sides = [each for each in header.main[header.used[0] + 1 :] if meaning(each) == OPPOSITE[name]]
    return name, corner if sides else OPPOSITE[name]
