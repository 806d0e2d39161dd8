"""Which columns are keys and which are values, in long tables, wide tables and matrices."""

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from xmig._core.errors import LabelError, ReadError
from xmig._core.labels import AGE, PAIR
from xmig._core.periods import PERIOD
from xmig._core.phrases import listed
from xmig._io.advice import Remedy, advising
from xmig._io.cells import Key
from xmig._io.formats.numbers import Kind, kind_of
from xmig._io.layouts import column_labels, key_columns, orientation
from xmig._io.layouts.header import Header, names_a_key, names_both_sides
from xmig._io.layouts.matrix import Matrix, find_matrix
from xmig._io.layouts.sides import find_sides
from xmig._io.options import Options
from xmig._io.vocabulary import INDEX, REGION, VALUE, is_name, is_total, meaning, words

ROWS, COLUMNS = "row label", "column label"
_AS_A_MATRIX = Remedy(
    "If the table is a matrix, give layout='matrix'.", {"layout": "matrix"}, False
)


@dataclass
class Layout:
    """The part that each column plays. A matrix has ``ROWS`` and ``COLUMNS`` until it is turned.

    Several keys of one dimension are joined into one label, in their order here.
    """

    name: str
    keys: dict[int, Hashable]
    values: list[int]
    levels: column_labels.Levels = field(default_factory=dict)
    cues: orientation.Cues = field(default_factory=lambda: orientation.Cues({}, []))
    records: bool = False
    """Whether each row is one person. With no column of values, each counts for 1."""
    complete: bool = False
    """Whether every column that is a dimension is among the keys."""
    skipped: Collection[int] = ()


def find_layout(header: Header, options: Options) -> Layout:
    """Tell the layout from the header and the first rows."""
    stub = [at for at in header.used if at not in header.numeric or at in header.used[:3]]
    regions = {cell for at in stub for cell in header.column(at)}
    names = [name for name in header.main if name not in regions]
    declared = any(map(orientation.names_both_axes, header.main[:20]))
    both = options.origin is not None and options.destination is not None
    long = options.layout == "long" or both or (names_both_sides(names, options) and not declared)
    # "Country of origin" may be the caption of a lower row of regions, and no column's name.
    lower = {cell for row in header.rows if row is not header.main for cell in row} - {""}
    captioned = options.layout is None and not both and len(lower & regions) > 1
    if options.layout == "matrix" or captioned or not long:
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
    if not options.records and (spread := _spread_columns(header, rest, keys, options)):
        found = column_labels.header_levels(header, spread)
        levels, keep = column_labels.name_levels(found, {}, len(spread), options)
        if levels:
            return Layout("wide", keys, [spread[each] for each in keep], levels)
    given = next(iter(options.values), None)
    filled = [name for name in rest if given or header.column(at[name]) or meaning(name) == VALUE]
    sampled = partial(_sampled, header)
    counted = not (given or options.margin) and key_columns.are_records(filled, sampled)
    if options.records or counted:
        weight = key_columns.weight_column(given, filled)
        return Layout("records", keys, [] if weight is None else [at[str(weight)]], records=True)
    value = str(
        key_columns.value_column(given, filled, lambda name: at[str(name)] in header.numeric)
    )
    if given is None and kind_of(value) == Kind.NUMBER:
        raise _no_names(header)
    if given is None:
        key_columns.check_rivals(value, [x for x in filled if at[x] in header.numeric])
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
    error = ReadError(
        f"The first row ({listed(filter(None, header.main))}) looks like data. Add a row of "
        "column names above it, or say what is where with header_rows= and label_columns=."
    )
    corner = header.main[header.used[0]]
    return advising(error, *([] if corner in header.column(header.used[0]) else [_AS_A_MATRIX]))


def _sampled(header: Header, name: Hashable) -> Key:
    at = header.names.index(str(name))
    return Key.of(pd.Series([row[at] or None for row in header.sample]))


def _named_keys(header: Header, at: dict[str, int], options: Options) -> dict[int, Hashable]:
    """Return the columns of origins and destinations, and those that ``dims=`` names."""
    chosen = key_columns.chosen_dims(options.dims, list(at))
    given = dict(zip(PAIR, (options.origin, options.destination), strict=True))
    free = [name for name in _not_values(at, options) if name not in chosen]
    wanted = {
        role: name
        for role, name in given.items()
        if name
        or not (role in chosen.values() or (options.margin and role not in map(meaning, free)))
    }
    lacking = any(not name and role not in map(meaning, free) for role, name in wanted.items())
    numbered = kind_of(header.names[header.used[-1]]) == Kind.NUMBER
    if lacking and numbered and not any(map(names_a_key, at)):
        raise _no_names(header)
    try:
        sides = find_sides(
            wanted, list(at) if any(given.values()) else free, partial(_sampled, header)
        )
    except LabelError as error:
        labels = len(set(header.used[1:]) - header.numeric)
        if len(header.numeric) < 2 or labels or options.layout or chosen or any(given.values()):
            raise
        raise advising(ReadError(str(error)), _AS_A_MATRIX) from None
    chosen = {name: dim for name, dim in chosen.items() if dim not in sides}
    chosen |= {name: role for role, names in sides.items() for name in names}
    return {at[str(name)]: dim for name, dim in chosen.items()}


def _not_values(names: Iterable[str], options: Options) -> list[str]:
    return [name for name in names if words(name) not in map(words, options.values)]


def _region_of_margin(header: Header, at: dict[str, int], options: Options) -> str | None:
    """Find the column of regions: by its name, or else as the first that can be one."""
    free = [name for name in _not_values(at, options) if header.column(at[name])]
    if named := [name for name in free if meaning(name) == REGION]:
        named = [name for name in named if not _counts_rows(header, at[name])] or named
        region = max(
            named, key=lambda name: (len(_sampled(header, name).labels), not is_name(name))
        )
        return _within(header, region, [name for name in free if at[name] not in header.numeric])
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


def _within(header: Header, region: str, texts: list[str]) -> str:
    """Return the column of places, if the one that is named for regions holds groups of them."""
    groups = _sampled(header, region)
    for name in texts:
        finer = _sampled(header, name)
        leads = header.names.index(name) < header.names.index(region) or is_name(name)
        nested = 1 < len(groups.labels) < len(finer.labels) and key_columns.follows(groups, finer)
        if leads and nested and meaning(name) is None:
            return name
    return region


def _counts_rows(header: Header, at: int) -> bool:
    cells = header.column(at)
    return any(cells == [str(row + first) for row in range(len(cells))] for first in (0, 1))


def _spread_columns(
    header: Header, rest: dict[str, int], keys: Iterable[int], options: Options
) -> list[int]:
    """Return the columns over which a dimension is spread, if one is."""
    if len(options.values) > 1:
        return [rest[str(key_columns.named(name, rest, "value"))] for name in options.values]
    free = [
        at
        for name, at in rest.items()
        if at in header.numeric and (meaning(name) in (None, VALUE) or _has_label(header, at))
    ]
    free = free if options.across else _without_codes(header, free, max(keys, default=-1))
    levels = column_labels.header_levels(header, free) if free else []
    stacked = sum(len(set(labels) - {""}) > 1 for _, labels in levels) > 1
    if not free or (options.values and not stacked):
        return []
    if options.across:
        return free
    if len(free) == 1 and not any(names_a_key(x) or not x for x in header.main[: free[0]]):
        return []  # With no sign of a header, a lone number is more likely the first value.
    levels = column_labels.unpacked(levels, options)
    return free if any(_all_labels(labels, stacked) for _, labels in levels[::-1]) else []


def _without_codes(header: Header, columns: list[int], last_key: int) -> list[int]:
    """Leave out columns of numbers that stand among the labels, before ages or periods begin."""
    labelled = [at for at in columns if _has_label(header, at)]
    if len(labelled) < 2:
        return columns
    dated = any(column_labels.dimension_of(row[labelled[0]]) == PERIOD for row in header.rows)
    texts = [at for at in header.used if at not in header.numeric and at < labelled[0]]

    def is_a_code(at: int) -> bool:
        name = header.names[at]
        if at >= labelled[0] or meaning(name) == VALUE or is_total(name):
            return False
        return at < max([last_key, *texts]) or (dated and not any(map(str.isdigit, name)))

    return [at for at in columns if not is_a_code(at)]


def _all_labels(names: list[str], stacked: bool) -> bool:
    """Tell whether names are all labels of one dimension; refuse them if only some are."""
    dims = [dim for dim in map(column_labels.dimension_of, names) if dim]
    if not dims:
        return False
    dim = max(dict.fromkeys(dims), key=dims.count)
    others = [name for name in names if name and not column_labels.goes_with(name, dim)]
    if others and len(dims) > 1 and not stacked:
        own = [name for name in names if name and name not in others]
        error = ReadError(
            f"The columns {listed(own, 3)} are labels of {dim}, but {listed(others)} also holds "
            "numbers. List the columns to read with value=[...]."
        )
        raise advising(error)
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
    for name, each in at.items() if options.dims is None else ():
        labels = list(dict.fromkeys(header.column(each)))
        dim = column_labels.dimension_among(labels) if name.startswith("Unnamed") else None
        numbered = dim == AGE and any(map(str.isdecimal, labels))
        if dim and not numbered and dim not in levels and len(labels) < len(header.sample):
            keys[each] = dim
    return Layout("matrix", keys, [matrix.values[each] for each in keep], levels, matrix.cues)
