"""From one table in a grid, and the part that each column plays, to a list of cells."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._core.errors import ReadError
from xmig._core.labels import PAIR
from xmig._io.advice import advising
from xmig._io.cells import Cells, Key, joined, on_diagonal
from xmig._io.formats.cubes import Cube
from xmig._io.formats.grid import Grid
from xmig._io.formats.numbers import Kind
from xmig._io.layouts import key_columns, leftovers, orientation, sides
from xmig._io.layouts.data_rows import Body
from xmig._io.layouts.header import Header, names_a_key
from xmig._io.layouts.matrix import NOT_A_REGION
from xmig._io.layouts.roles import COLUMNS, ROWS, Layout, find_layout
from xmig._io.layouts.stated import stated_layout
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import INDEX, LABEL, OPPOSITE, REGION, is_total, meaning, words


def read_table(grid: Grid, header: Header, options: Options, seen: Recognised) -> Cells:
    """Tell the layout below a header, and read its cells."""
    mark_header(grid, header, seen)
    if options.states_layout:
        layout = stated_layout(header, options, list(grid.given))
    else:
        layout = find_layout(header, options)
    _mark_columns(grid, header, layout, layout.keys, seen)
    rest = sorted({*header.used} - {*layout.keys, *layout.values})
    open_ended = options.dims is None and not layout.complete
    usual = [at for at in rest if open_ended and _is_usual_key(header, at)]
    if not (layout.keys or usual or layout.levels):
        raise advising(ReadError("Found no column of labels. Name it with dims=."))
    body = Body(grid, header, [*layout.keys, *usual], layout.values, options, seen)
    body.tidy(regions := _regions_as_written(body, layout))
    if regions is not None:
        _drop_other_measures(body, regions)
    if not len(body.values.kinds):
        raise ReadError("There are no rows of data below the column names.")
    roles = _with_whole_regions(body, layout, options)
    rest = sorted({*header.used} - {*roles, *layout.values})
    roles |= _further_dims(body, roles, rest, layout.records) if open_ended else {}
    if twice := [dim for dim in roles.values() if dim in layout.levels]:
        raise ReadError(
            f"There is a column of {twice[0]} labels, and the column names are taken for "
            f"{twice[0]} too. Say what they are with across=, or name one with value=."
        )
    _mark_columns(grid, header, layout, roles, seen)
    described = {header.names[at]: at for at in rest if at not in roles}
    keys = _row_keys(body, roles)
    cells = _spread(body, layout, keys, options)
    cells.coords = _coordinates(body, keys, roles, described)
    seen.layout, seen.values = layout.name, [header.names[at] for at in layout.values]
    seen.columns = {header.names[at]: dim for at, dim in roles.items()}
    seen.ignored = [name for name in described if name not in cells.coords]
    unused = [described[name] for name in seen.ignored]
    notes = leftovers.account_for(body, layout, unused, cells.values)
    cells.units = leftovers.units_of(body, notes, unused)
    cells.repeats = leftovers.why_not_to_add(body, layout, unused)
    if layout.name == "matrix":
        cells = _turn(cells, layout.cues.besides(notes), options, seen)
    return cells


def mark_header(grid: Grid, header: Header, seen: Recognised) -> None:
    """Record which of the first rows are titles, which the header, and which lie below it."""
    seen.drop("titles", sum(map(any, header.titles)))
    for at in range(min(len(grid.head), header.start + 50)):
        role = "title" if at < len(header.titles) else "header" if at < header.start else "data"
        seen.row_roles[grid.line(at)] = role


def _mark_columns(
    grid: Grid, header: Header, layout: Layout, keys: dict[int, Hashable], seen: Recognised
) -> None:
    roles = dict.fromkeys([*header.used, *header.hidden], "ignored")
    roles |= dict.fromkeys(layout.values, "values") | {at: str(dim) for at, dim in keys.items()}
    seen.column_roles |= {grid.column(at): role for at, role in roles.items()}


def _is_usual_key(header: Header, at: int) -> bool:
    name = header.names[at]
    usual = names_a_key(name) and meaning(name) not in (*PAIR, REGION, LABEL)
    cells = header.column(at)
    flags = words(name) == "status" and len(cells) < len(header.sample)
    return usual and bool(cells) and not flags


def _regions_as_written(body: Body, layout: Layout) -> list[str] | None:
    """Return a matrix's column labels as its rows would spell them."""
    if layout.name != "matrix":
        return None
    written = body.key(body.key_columns[0]).labels.tolist()
    spelt = {orientation.without_sides([label])[0][0]: label for label in written}
    spelt |= {label: label for label in written}
    return [spelt.get(label, label) for label in layout.levels[COLUMNS]]


def _drop_other_measures(body: Body, regions: list[str]) -> None:
    """Leave out a matrix's rows of net migration, population and the like."""
    key, named = body.key(body.key_columns[0]), set(regions)
    others = [x not in named and bool(NOT_A_REGION.fullmatch(words(x))) for x in key.labels]
    body.keep(~np.append(others, False).astype(bool)[key.codes], "other measures")


def _with_whole_regions(body: Body, layout: Layout, options: Options) -> dict[int, Hashable]:
    """Choose again among a side's state and county, which the first rows may not tell apart."""
    header, roles = body.header, dict(layout.keys)
    at = {header.names[each]: each for each in header.used if each not in layout.values}
    placed = [name for name in at if sides.place_in(name)]
    if options.origin or options.destination or options.dims or layout.complete:
        return roles

    def key(name: Hashable) -> Key:
        return body.key(at[str(name)])

    levels = {}
    for role in PAIR:
        chosen: list[Hashable] = [header.names[each] for each, dim in roles.items() if dim == role]
        others = {sides.place_in(x): x for x in reversed(placed) if meaning(x) == role}
        others = {k: x for k, x in others.items() if k not in map(sides.place_in, chosen)}
        if chosen and others and all(name in placed for name in chosen):
            levels[role] = [*chosen, *others.values()]
    found = sides.finest(dict(levels.items()), key)
    roles = {each: dim for each, dim in roles.items() if dim not in found}
    return {at[str(name)]: role for role, names in found.items() for name in names} | roles


def _further_dims(
    body: Body, roles: dict[int, Hashable], rest: list[int], records: bool
) -> dict[int, Hashable]:
    header = body.header
    at = {header.names[each]: each for each in rest if header.column(each)}
    if isinstance(body.grid, Cube):
        kept = [x for x in at if len(body.key(at[x]).labels) > 1 or _is_usual_key(header, at[x])]
        return {at[str(name)]: dim for name, dim in key_columns.dimension_names(kept).items()}
    found = key_columns.other_dims(
        body.given() | _row_keys(body, roles),
        list(at),
        lambda name: body.key(at[str(name)]),
        lambda name: at[str(name)] in header.numeric,
        records,
    )
    return {at[str(name)]: dim for name, dim in found.items()}


def _row_keys(body: Body, roles: dict[int, Hashable]) -> dict[Hashable, Key]:
    """Return each row's label on every dimension that its columns or its caption give."""
    dims = dict.fromkeys(roles[at] for at in sorted(roles))
    parts = {dim: [body.key(at) for at in roles if roles[at] == dim] for dim in dims}
    regions = [dim for dim in PAIR if dim in parts]
    keys = {dim: joined([own])[0] for dim, own in parts.items() if dim not in regions}
    keys |= zip(regions, joined([parts[dim] for dim in regions]), strict=True)
    for dim in (dim for dim in dims if dim in (ROWS, *PAIR)):
        labels, side = orientation.without_sides(keys[dim].labels.tolist())
        if side and (
            dim == ROWS or (dim == side and (len(labels) > 1 or "," in keys[dim].labels[0]))
        ):
            keys[dim] = keys[dim].renamed(labels)
    given = {dim: key for dim, key in body.given().items() if dim not in keys}
    return given | {dim: keys[dim] for dim in dims}


def _spread(body: Body, layout: Layout, down: dict[Hashable, Key], options: Options) -> Cells:
    """Give every value the labels of its row and of its column."""
    rows, width = body.values.kinds.shape
    names = [body.header.names[at] for at in layout.values] or [""]

    def place(at: int) -> str:
        return f"{body.place(at // width)} (column {names[at % width]!r})"

    keys = {
        dim: key if width == 1 else Key(np.repeat(key.codes, width), key.labels)
        for dim, key in down.items()
    }
    for dim, labels in layout.levels.items():
        key = Key.of(pd.Series([label or None for label in labels], dtype=object))
        if dim == COLUMNS:
            side = keys[ROWS].labels.tolist()
            key = key.renamed(orientation.as_down_the_side(key.labels.tolist(), side))
        keys[dim] = Key(np.tile(key.codes, rows), key.labels)
    numbers, kinds = body.values.read(options, body.seen, place)
    cells = Cells(keys, numbers, place if width > 1 else body.place, records=layout.records)
    cells.says_nan = body.grid.typed or "NaN" in body.values.texts
    pair = [keys[dim] for dim in (*PAIR, ROWS, COLUMNS) if dim in keys]
    if len(pair) == 2 and kinds.any() and (isinstance(body.grid, Cube) or not body.grid.typed):
        empty_diagonal(numbers, kinds, *pair)
    return cells


def empty_diagonal(
    numbers: NDArray[np.float64], kinds: NDArray[np.int8], origins: Key, destinations: Key
) -> None:
    """Make an empty diagonal 0. Where it holds stayers, a gap in it is unknown like any other."""
    regions = np.array([not is_total(label) for label in origins.labels.tolist()] + [False])
    at = np.flatnonzero(on_diagonal(origins, destinations) & regions[origins.codes])
    nil = [Kind.DASH] if (numbers[at] > 0).any() else [Kind.DASH, Kind.BLANK, Kind.MISSING]
    numbers[at[np.isin(kinds[at], nil)]] = 0


def _coordinates(
    body: Body, keys: dict[Hashable, Key], roles: dict[int, Hashable], rest: dict[str, int]
) -> key_columns.Coordinates:
    header = body.header
    if ROWS not in keys:
        names: dict[Hashable, Hashable] = {dim: header.names[at] for at, dim in roles.items()}
        return key_columns.describing(keys, names, list(rest), lambda x: body.key(rest[str(x)]))
    for name, at in rest.items():
        numbered = at in header.numeric and meaning(name) == INDEX
        if at < body.value_columns[0] and not numbered and header.column(at):
            values = key_columns.along(body.key(at), keys[ROWS])
            if values is not None and values.is_unique and len(values) > 1:
                kind = "code" if at in header.numeric else "name"
                return {f"{dim}_{kind}": (dim, values) for dim in PAIR}
    return {}


def _turn(cells: Cells, cues: orientation.Cues, options: Options, seen: Recognised) -> Cells:
    rows = orientation.orient(cues, options, seen)
    names: dict[Hashable, Hashable] = {ROWS: rows, COLUMNS: OPPOSITE[rows]}
    seen.columns = {name: names.get(dim, dim) for name, dim in seen.columns.items()}
    seen.column_roles = {at: str(names.get(x, x)) for at, x in seen.column_roles.items()}
    return cells.renamed(names)
