"""Which columns are keys and which are values, in long tables, wide tables and matrices."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from xmig._core.errors import LabelError, ReadError
from xmig._core.labels import PAIR
from xmig._core.phrases import listed
from xmig._io.cells import Key
from xmig._io.formats.numbers import Kind, kind_of
from xmig._io.layouts import column_labels, key_columns, orientation
from xmig._io.layouts.header import Header, names_a_key, names_both_sides
from xmig._io.layouts.matrix import Matrix, find_matrix
from xmig._io.options import Options
from xmig._io.vocabulary import INDEX, REGION, VALUE, is_name, meaning, words

ROWS, COLUMNS = "row label", "column label"


@dataclass
class Layout:
    """The part that each column plays. A matrix has ``ROWS`` and ``COLUMNS`` until it is turned."""

    name: str
    keys: dict[int, Hashable]
    values: list[int]
    levels: column_labels.Levels = field(default_factory=dict)
    said: dict[str, str] = field(default_factory=dict)


def find_layout(header: Header, options: Options) -> Layout:
    """Tell the layout from the header and the first rows."""
    stub = [at for at in header.used if at not in header.numeric or at in header.used[:3]]
    regions = {cell for at in stub for cell in header.column(at)}
    names = [name for name in header.main if name not in regions]
    declared = any(map(orientation.names_both_axes, header.main[:20]))
    long = options.layout == "long" or (names_both_sides(names, options) and not declared)
    if options.layout == "matrix" or not long:
        if matrix := find_matrix(header, options):
            return _of_matrix(header, matrix, options)
        if options.layout == "matrix":
            raise ReadError("Found no matrix: it needs labels down the side and along the top.")
    if options.rows is not None:
        raise ReadError("rows= turns a matrix, and this is a long table. Give origin= instead.")
    return _long(header, options)


def _long(header: Header, options: Options) -> Layout:
    at = {header.names[each]: each for each in header.used}
    keys = _named_keys(header, at, options)
    rest = {name: each for name, each in at.items() if each not in keys}
    if not keys and _regions_across(header, rest, options):
        options = replace(options, across=options.dim)
    elif options.margin and not keys and (region := _region_of_margin(header, rest, options)):
        unnamed = region.startswith("Unnamed")
        keys = {rest.pop(region): REGION if unnamed else _lower_if_usual(region)}
    if spread := _spread_columns(header, rest, options):
        found = column_labels.header_levels(header, spread)
        levels, keep = column_labels.name_levels(found, {}, len(spread), options)
        if levels:
            return Layout("wide", keys, [spread[each] for each in keep], levels)
    given = next(iter(options.values), None)
    filled = [name for name in rest if given or header.column(at[name]) or meaning(name) == VALUE]
    value = str(
        key_columns.value_column(given, filled, lambda name: at[str(name)] in header.numeric)
    )
    if given is None and kind_of(value) == Kind.NUMBER:
        raise _no_names(header)
    return Layout("long", keys, [at[value]])


def _regions_across(header: Header, at: dict[str, int], options: Options) -> bool:
    """Tell a margin with a column for each region, and a row for each age or period if any."""
    if options.dim not in PAIR or options.values or options.across:
        return False
    keys = [each for name, each in at.items() if names_a_key(name) and meaning(name) != REGION]
    regions = [name for name, each in at.items() if each not in keys]
    return (
        len(regions) > (1 if keys else 2)
        and all(at[name] in header.numeric for name in regions)
        and not any(len(name) > 2 and meaning(name) for name in regions)
        and not any(map(column_labels.dimension_of, regions))
        and len({tuple(row[each] for each in keys) for row in header.sample}) == len(header.sample)
    )


def _lower_if_usual(name: str) -> str:
    return name.lower() if meaning(name) == REGION else name


def _no_names(header: Header) -> ReadError:
    return ReadError(
        f"The first row ({listed(filter(None, header.main))}) looks like data. Add a row of "
        "column names above it, or if these are the regions of a matrix, give layout='matrix'."
    )


def _sampled(header: Header, name: Hashable) -> Key:
    at = header.names.index(str(name))
    return Key.of(pd.Series([row[at] for row in header.sample]))


def _named_keys(header: Header, at: dict[str, int], options: Options) -> dict[int, Hashable]:
    """Return the columns of origins and destinations, and those that ``dims=`` names."""
    chosen = key_columns.chosen_dims(options.dims, list(at))
    for role, given in zip(PAIR, (options.origin, options.destination), strict=True):
        if given is not None:
            chosen[key_columns.named(given, at, role)] = role
    for role in PAIR:
        free = [name for name in _not_values(at, options) if name not in chosen]
        if role in chosen.values() or (options.margin and role not in map(meaning, free)):
            continue
        numbered = kind_of(header.names[header.used[-1]]) == Kind.NUMBER
        if numbered and not any(map(names_a_key, at)) and role not in map(meaning, free):
            raise _no_names(header)
        try:
            chosen[key_columns.region_column(role, None, free, partial(_sampled, header))] = role
        except LabelError as error:
            hint = len(header.numeric) > 1 and not options.layout and not chosen
            hint_text = " If the table is a matrix, give layout='matrix'." if hint else ""
            raise ReadError(f"{error}{hint_text}") from None
    return {at[str(name)]: dim for name, dim in chosen.items()}


def _not_values(names: Iterable[str], options: Options) -> list[str]:
    return [name for name in names if words(name) not in map(words, options.values)]


def _region_of_margin(header: Header, at: dict[str, int], options: Options) -> str | None:
    """Find the column of regions: by its name, or else as the first that can be one."""
    free = [name for name in _not_values(at, options) if header.column(at[name])]
    if named := [name for name in free if meaning(name) == REGION]:
        named = [name for name in named if not _counts_rows(header, at[name])] or named
        return max(named, key=lambda name: (len(_sampled(header, name).labels), not is_name(name)))
    unknown = [
        name
        for name in free
        if meaning(name) in (None, INDEX) and not column_labels.dimension_of(name)
    ]
    if len(header.numeric) == len(header.used) and not any(map(names_a_key, free)):
        if len(header.sample) == 1 and (options.across or not unknown):
            return None  # One row of totals, with their labels above.
        if not unknown:
            raise _no_names(header)
    first = [name for name in unknown if at[name] == header.used[0]]
    texts = [name for name in unknown if at[name] not in header.numeric]
    if any(map(names_a_key, free)):  # There are other keys, so a doubtful column can be left.
        labels = [name for name in first if name in texts or not _counts_rows(header, at[name])]
        return next((name for name in labels if len(_sampled(header, name).labels) > 1), None)
    codes = [name for name in first if not _counts_rows(header, at[name])]
    return next(iter(codes or texts or first), None)


def _counts_rows(header: Header, at: int) -> bool:
    cells = header.column(at)
    return any(cells == [str(row + first) for row in range(len(cells))] for first in (0, 1))


def _spread_columns(header: Header, rest: dict[str, int], options: Options) -> list[int]:
    """Return the columns over which a dimension is spread, if one is."""
    if len(options.values) > 1:
        return [rest[str(key_columns.named(name, rest, "value"))] for name in options.values]
    free = [
        at
        for name, at in rest.items()
        if at in header.numeric and (meaning(name) in (None, VALUE) or _has_label(header, at))
    ]
    levels = column_labels.header_levels(header, free) if free else []
    stacked = sum(len(set(labels) - {""}) > 1 for _, labels in levels) > 1
    if not free or (options.values and not stacked):
        return []
    if options.across:
        return free
    if len(free) == 1 and not any(names_a_key(name) or not name for name in header.main[: free[0]]):
        return []  # With no sign of a header, a lone number is more likely the first value.
    spread = any(
        _all_labels(column_labels.without_stem(labels), stacked) for _, labels in levels[::-1]
    )
    return free if spread else []


def _all_labels(names: list[str], stacked: bool) -> bool:
    """Tell whether names are all labels of one dimension; refuse them if only some are."""
    dims = [dim for dim in map(column_labels.dimension_of, names) if dim]
    if not dims:
        return False
    dim = max(dict.fromkeys(dims), key=dims.count)
    others = [name for name in names if name and not column_labels.goes_with(name, dim)]
    if others and len(dims) > 1 and not stacked:
        raise ReadError(
            f"The columns {listed([name for name in names if name not in others], 3)} are labels "
            f"of {dim}, but {listed(others)} also holds numbers. List the columns to read with "
            f"value=[...], or give across={dim!r} to read all as labels."
        )
    return not others


def _has_label(header: Header, at: int) -> bool:
    return any(column_labels.dimension_of(row[at]) for row in header.rows)


def _of_matrix(header: Header, matrix: Matrix, options: Options) -> Layout:
    corner, down = header.main[matrix.side], set(header.column(matrix.side))
    if corner in down and corner not in matrix.regions and down <= set(header.main):
        raise ReadError(
            f"The region {corner!r} stands above the row labels, so each row is a cell short. If "
            "the diagonal is left out, write 0 or - in it."
        )
    known: column_labels.Levels = {COLUMNS: matrix.regions}
    levels, keep = column_labels.name_levels(
        matrix.other_levels, known, len(matrix.values), options
    )
    at = {header.names[each]: each for each in matrix.stub if each != matrix.side}
    chosen = key_columns.chosen_dims(options.dims, list(at))
    keys = {matrix.side: ROWS, **{at[str(name)]: dim for name, dim in chosen.items()}}
    return Layout("matrix", keys, [matrix.values[each] for each in keep], levels, matrix.said)
