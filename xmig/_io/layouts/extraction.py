"""From a grid to a list of cells."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._core.errors import ReadError
from xmig._core.labels import PAIR
from xmig._io.cells import Cells, Key, on_diagonal
from xmig._io.formats.grid import Grid
from xmig._io.formats.numbers import Kind
from xmig._io.layouts import key_columns, orientation
from xmig._io.layouts.data_rows import Body
from xmig._io.layouts.header import Header, names_a_key
from xmig._io.layouts.roles import COLUMNS, ROWS, Layout
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import INDEX, OPPOSITE, REGION, is_total, meaning, words


def read_cells(
    grid: Grid, header: Header, layout: Layout, options: Options, seen: Recognised
) -> Cells:
    """Read the rows below the header as the layout says."""
    rest = sorted({*header.used} - {*layout.keys, *layout.values})
    usual = [at for at in rest if _is_usual_key(header, at, options)]
    body = Body(grid, header, [*layout.keys, *usual], layout.values, options, seen)
    if not body.key_columns and not layout.levels:
        raise ReadError("Found no column of labels. Name it with dims=.")
    body.tidy(_regions_as_written(body, layout))
    if not len(body.values.kinds):
        raise ReadError("There are no rows of data below the column names.")
    roles = dict(layout.keys)
    if options.dims is None:
        roles |= _further_dims(body, layout, rest)
    if twice := [dim for dim in roles.values() if dim in layout.levels]:
        raise ReadError(
            f"There is a column of {twice[0]} labels, and the column names are taken for "
            f"{twice[0]} too. Say what they are with across=, or name one with value=."
        )
    cells = _spread(body, layout, roles, options)
    described = {header.names[at]: at for at in rest if at not in roles}
    cells.coords = _coordinates(body, layout, roles, described)
    seen.layout, seen.values = layout.name, [header.names[at] for at in layout.values]
    seen.columns = {header.names[at]: dim for at, dim in roles.items()}
    seen.ignored = [name for name in described if name not in cells.coords]
    if layout.name == "matrix":
        cells = _turn(cells, orientation.noted_rows(body.notes) | layout.said, options, seen)
    return cells


def _is_usual_key(header: Header, at: int, options: Options) -> bool:
    name = header.names[at]
    usual = names_a_key(name) and meaning(name) not in (*PAIR, REGION)
    cells = header.column(at)
    flags = words(name) == "status" and len(cells) < len(header.sample)
    return usual and options.dims is None and bool(cells) and not flags


def _regions_as_written(body: Body, layout: Layout) -> list[str] | None:
    """Return a matrix's column labels as its rows would spell them."""
    if layout.name != "matrix":
        return None
    written = body.key(body.key_columns[0]).labels.tolist()
    spelt = {orientation.without_sides([label])[0][0]: label for label in written}
    return [
        label if label in written else spelt.get(label, label) for label in layout.levels[COLUMNS]
    ]


def _further_dims(body: Body, layout: Layout, rest: list[int]) -> dict[int, Hashable]:
    header = body.header
    at = {header.names[each]: each for each in rest if header.column(each)}
    found = key_columns.other_dims(
        {dim: body.key(each) for each, dim in layout.keys.items()},
        list(at),
        lambda name: body.key(at[str(name)]),
        lambda name: at[str(name)] in header.numeric,
    )
    return {at[str(name)]: dim for name, dim in found.items()}


def _spread(body: Body, layout: Layout, roles: dict[int, Hashable], options: Options) -> Cells:
    """Give every value the labels of its row and of its column."""
    rows, width = body.values.kinds.shape
    names = [body.header.names[at] for at in layout.values]

    def place(at: int) -> str:
        return f"{body.place(at // width)} (column {names[at % width]!r})"

    keys = {}
    for at, dim in sorted(roles.items()):
        key = body.key(at)
        if dim in (ROWS, *PAIR):
            labels, side = orientation.without_sides(key.labels.tolist())
            key = (
                key.renamed(labels)
                if side and (dim == ROWS or (dim == side and len(labels) > 1))
                else key
            )
        keys[dim] = key if width == 1 else Key(np.repeat(key.codes, width), key.labels)
    for dim, labels in layout.levels.items():
        key = Key.of(pd.Series([label or None for label in labels]))
        if dim == COLUMNS:
            key = key.renamed(
                orientation.as_down_the_side(key.labels.tolist(), keys[ROWS].labels.tolist())
            )
        keys[dim] = Key(np.tile(key.codes, rows), key.labels)
    numbers, kinds = body.values.read(options, body.seen, place)
    cells = Cells(keys, numbers, place if width > 1 else body.place)
    pair = [keys[dim] for dim in (*PAIR, ROWS, COLUMNS) if dim in keys]
    if len(pair) == 2 and kinds.any() and not body.grid.typed:
        _empty_diagonal(numbers, kinds, *pair)
    return cells


def _empty_diagonal(
    numbers: NDArray[np.float64], kinds: NDArray[np.int8], origins: Key, destinations: Key
) -> None:
    """Make an empty diagonal 0. Where it holds stayers, a gap in it is unknown like any other."""
    regions = np.array([not is_total(label) for label in origins.labels.tolist()] + [False])
    at = np.flatnonzero(on_diagonal(origins, destinations) & regions[origins.codes])
    nil = [Kind.DASH] if (numbers[at] > 0).any() else [Kind.DASH, Kind.BLANK, Kind.MISSING]
    numbers[at[np.isin(kinds[at], nil)]] = 0


def _coordinates(
    body: Body, layout: Layout, roles: dict[int, Hashable], rest: dict[str, int]
) -> key_columns.Coordinates:
    header = body.header
    keys = {dim: body.key(at) for at, dim in roles.items()}
    if layout.name != "matrix":
        names: dict[Hashable, Hashable] = {dim: header.names[at] for at, dim in roles.items()}
        return key_columns.describing(
            keys, names, list(rest), lambda name: body.key(rest[str(name)])
        )
    for name, at in rest.items():
        numbered = at in header.numeric and meaning(name) == INDEX
        if at < layout.values[0] and not numbered and header.column(at):
            values = key_columns.along(body.key(at), keys[ROWS])
            if values is not None and values.is_unique and len(values) > 1:
                kind = "code" if at in header.numeric else "name"
                return {f"{dim}_{kind}": (dim, values) for dim in PAIR}
    return {}


def _turn(cells: Cells, said: dict[str, str], options: Options, seen: Recognised) -> Cells:
    rows = orientation.orient(said, options, seen)
    names: dict[Hashable, Hashable] = {ROWS: rows, COLUMNS: OPPOSITE[rows]}
    seen.columns = {name: names.get(dim, dim) for name, dim in seen.columns.items()}
    return replace(cells, keys={names.get(dim, dim): key for dim, key in cells.keys.items()})
