"""A layout as the caller states it: where the table is, and what its rows and columns mean."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from xmig._core.errors import ReadError
from xmig._core.labels import PAIR
from xmig._core.phrases import counted, listed
from xmig._io.formats.grid import Grid, Row, RowsGrid, column_at, is_data
from xmig._io.formats.numbers import Kind, kind_of
from xmig._io.layouts import column_labels, key_columns, orientation
from xmig._io.layouts.header import Header, find_header, header_at, names_a_key, padded
from xmig._io.layouts.roles import COLUMNS, ROWS, Layout
from xmig._io.options import Meanings, Options, Ranges
from xmig._io.vocabulary import OPPOSITE, REGION, dimension_name, meaning

SKIP, NAMES, VALUES = "skip", "names", "value"
_RANGE = re.compile(r"\$?([A-Z]{1,3})?\$?([1-9]\d{0,8})?(?::\$?([A-Z]{1,3})?\$?([1-9]\d{0,8})?)?")


def windows(grid: Grid, ranges: Ranges) -> dict[str, RowsGrid]:
    """Return the parts of a grid that ``cells=`` names, each under its label or its range."""
    if (whole := grid.in_rows()) is None:
        raise ReadError("This format has one table, with named columns. Leave out cells=.")
    if not isinstance(ranges, Mapping):
        ranges = {each: each for each in ([ranges] if isinstance(ranges, str) else ranges or [""])}
    return {str(label): _window(whole, str(each)) for label, each in ranges.items()}


def _window(grid: RowsGrid, text: str) -> RowsGrid:
    found = _RANGE.fullmatch(text.upper().replace(" ", ""))
    if not found or not any(found.groups()):
        raise ReadError(f"cells={text!r} is not a range such as 'B5:H20', 'B5:H' or '5:20'.")
    left, right = column_at(found[1] or "A"), column_at(found[3] or "ZZZZ")
    top, bottom = int(found[2] or 1), int(found[4] or 2**62)
    width = max(map(len, grid.rows), default=0)
    columns = [at for at in range(width) if left <= grid.column(at) <= right] or [width]
    rows = [at for at, line in enumerate(grid.lines) if top <= line <= bottom]
    part = grid.part(rows, columns[0], columns[-1] + 1)
    if not any(map(any, part.head)):
        raise ReadError(f"There is nothing in cells={text!r}. See what is where with: xmig info.")
    above = [row for at, row in enumerate(grid.head) if grid.lines[at] < top and not is_data(row)]
    part.context = [row for row in above if 0 < len(row) - row.count("") < 3]
    return part


def meanings(given: Meanings) -> list[str]:
    """Return what each of some rows or columns is said to be."""
    every = [given] if isinstance(given, str) else given or []
    return [SKIP if each in (None, "", "-") else str(each) for each in every]


def header_of(grid: Grid, options: Options) -> Header:
    """Return the header: the rows that ``header_rows=`` counts, or else those that are found."""
    header = (find_header if options.header_rows is None else _counted)(grid, options)
    if options.label_columns is None:
        return header
    last = max((at for at, row in enumerate(grid.head) if is_data(row)), default=0)
    starts = [
        row.index(next(filter(None, row))) for row in grid.head[header.start : last] if any(row)
    ]
    return replace(header, left=min([*header.used[:1], *starts], default=0))


def _counted(grid: Grid, options: Options) -> Header:
    if grid.typed:
        raise ReadError("This format has one row of column names. Leave out header_rows=.")
    rows, stated = padded(grid), meanings(options.header_rows)
    filled = [at for at, row in enumerate(rows) if any(row)]
    if len(filled) <= len(stated):
        raise ReadError("There are no rows of data below those that header_rows= counts.")
    own = [at for at, what in zip(filled, stated, strict=False) if what != SKIP]
    start, width = filled[len(stated) - 1] + 1 if stated else filled[0], len(rows[0])
    sample = [row for row in rows[start:] if is_data(row)] or rows[start:]
    if not own:
        fields = max(len(grid.head[at]) for at in filled[len(stated) :][:20])
        return Header(rows[:start], [], [""] * width, fields, start, sample)
    fields = max(len(grid.head[at]) for at in own)
    header = header_at(grid, rows, range(own[0], start), own[-1], fields)
    header.rows = [rows[at] for at in own]
    return header


def stated_layout(header: Header, options: Options, captioned: Sequence[str]) -> Layout:
    """Return the layout that ``label_columns=`` and ``header_rows=`` describe."""
    across = [what for what in meanings(options.header_rows) if what != SKIP]
    stated = meanings(options.label_columns)
    if options.label_columns is None:
        stated = _usual_labels(header, [*across, *captioned], options)
    first = header.used[0] if options.label_columns is None else header.left
    columns = list(range(first, len(header.main)))
    if len(stated) > len(columns):
        raise ReadError(
            f"label_columns= names {counted(len(stated), 'column')}, and there are {len(columns)}."
        )
    said = dict(zip(columns, stated, strict=False))
    keys: dict[int, Hashable] = {at: dim for at, dim in said.items() if dim not in (SKIP, VALUES)}
    values = [at for at, what in said.items() if what == VALUES]
    values = values or [at for at in header.used if at not in said and at in header.numeric]
    if not values and not options.records:
        raise ReadError("No column of numbers follows those that label_columns= names. Name fewer.")
    known = [*keys.values(), *captioned]
    levels, values = _levels(header, values, across, known, options) if values else ({}, [])
    if twice := [dim for dim in levels if dim in known]:
        raise ReadError(f"Both a header row and a column are said to be the {twice[0]}. Name one.")
    if not options.margin and (lacking := [dim for dim in PAIR if dim not in (*known, *levels)]):
        raise ReadError(
            f"Nothing is said to be the {lacking[0]}: the table is by {listed([*known, *levels])}. "
            "Name it in header_rows=, label_columns= or blocks=."
        )
    layout = Layout("stated", keys, values, levels, records=options.records, complete=True)
    layout.skipped = [at for at, what in said.items() if what == SKIP]
    for side in (side for side in PAIR if side in keys.values() and OPPOSITE[side] in levels):
        return _as_a_matrix(layout, side)
    return layout


def _usual_labels(header: Header, known: list[str], options: Options) -> list[str]:
    """Name the leading columns of labels, where the caller has named only the header's rows."""
    found: list[str] = []
    for at in range(header.used[0], len(header.main)):
        name = header.main[at] if names_a_key(header.main[at]) else ""
        if found and at in header.numeric and not name:
            break
        role = meaning(name) if name else REGION
        free = [side for side in PAIR if side not in (*known, *found)]
        if role == REGION or (role in PAIR and role not in free):
            role = free[0] if len(free) == 1 else options.dim or REGION if options.margin else SKIP
        found.append(str(role if role in (*PAIR, REGION, SKIP) else dimension_name(name)))
    return found


def _levels(
    header: Header, values: list[int], across: list[str], known: list[Hashable], options: Options
) -> tuple[column_labels.Levels, list[int]]:
    """Return the labels of the columns of values, and those of them that are to be read."""
    levels: column_labels.Levels = {}
    if options.header_rows is None:
        found = column_labels.header_levels(header, values)
        lacking = [dim for dim in PAIR if dim not in known]
        texts = [each for each in found if not column_labels.dimension_among(each[1])]
        if len(lacking) == 1 and not options.margin and texts:
            regions = max(texts, key=lambda level: len(set(level[1])))
            levels[lacking[0]], found = regions[1], [each for each in found if each is not regions]
    else:
        found = []
        for dim, row in zip(across, header.rows, strict=True):
            parts = across.count(dim) > 1
            labels = (
                [row[at] for at in values] if parts else _filled(row, values, row is header.main)
            )
            if dim == NAMES:
                found.append(("", labels))
            else:
                above = levels.get(dim, [""] * len(labels))
                levels[dim] = [f"{a} {b}".strip() for a, b in zip(above, labels, strict=True)]
        levels = {dim: _bare(dim, labels) for dim, labels in levels.items()}
    if not levels and len(options.values) == 1:
        names = {header.names[at]: at for at in values}
        return {}, [names[str(key_columns.named(options.values[0], names, "value"))]]
    levels, keep = column_labels.name_levels(found, levels, len(values), options)
    if not levels and len(keep) > 1:
        raise ReadError(
            f"There are {len(keep)} columns of values. Say what tells them apart with "
            "header_rows=, or mark one as 'value' in label_columns=."
        )
    return levels, [values[at] for at in keep]


def _filled(row: Row, columns: list[int], lowest: bool) -> list[str]:
    """Return a header row's labels. A blank has the one to its left, except under the lowest."""
    labels = [row[at] for at in columns]
    for at in range(1, 1 if lowest else len(labels)):
        labels[at] = labels[at] or labels[at - 1]
    return labels


def _bare(dim: Hashable, labels: list[str]) -> list[str]:
    if dim in PAIR:
        return orientation.without_sides(labels)[0]
    if all(kind_of(label) == Kind.NUMBER for label in labels):
        return labels
    return (column_labels.facets(labels) or {}).get(dim) or labels


def _as_a_matrix(layout: Layout, side: str) -> Layout:
    keys = {at: ROWS for at, dim in layout.keys.items() if dim == side}
    others = {at: dim for at, dim in layout.keys.items() if dim != side}
    levels = {COLUMNS if dim in PAIR else dim: each for dim, each in layout.levels.items()}
    cues = orientation.Cues({side: "the caller says so"}, [], side, final=True)
    return replace(layout, name="matrix", keys={**keys, **others}, levels=levels, cues=cues)
