"""Recognising a matrix: regions down the side and along the top."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from xmig._core.labels import AGE, PAIR
from xmig._core.periods import PERIOD
from xmig._io.layouts import column_labels, key_columns, orientation
from xmig._io.layouts.header import Header, names_a_key
from xmig._io.options import Options
from xmig._io.vocabulary import INDEX, OPPOSITE, VALUE, any_of, is_total, meaning, words

NOT_A_REGION = re.compile(
    r"(?:net|saldo|solde|balance)(?: .*)?|wanderungssaldo|(?:total |mid year )?population(?: \d+)?|"
    rf"poblacion|bevolkerung|(?:.* )?{any_of('share')}|rank|notes?|comments?|turnover|"
    rf"{any_of('share', 'part')} .*|average|mean|median|moyenne|promedio|durchschnitt"
)


class _Match(NamedTuple):
    """A column of row labels, a row of the header, and the columns whose label is also a row's."""

    side: int
    level: int
    shared: set[int]


@dataclass
class Matrix:
    """Where a matrix's parts are, and what it says that its rows are."""

    side: int
    stub: list[int]
    values: list[int]
    regions: list[str]
    other_levels: list[tuple[str, list[str]]]
    cues: orientation.Cues


def find_matrix(header: Header, options: Options) -> Matrix | None:
    """Return the matrix, if the two axes share labels or something else says that it is one."""
    sides = _possible_sides(header, options)
    matches = [
        m
        for side in sides
        for level in range(len(header.rows))
        if (m := _match(header, side, level, options))
    ]
    match = max(matches, key=lambda each: _merit(header, each), default=None)
    if match is None:
        if options.margin and not options.layout and not _declared_corner(header):
            return None
        texts = [at for at in sides if at not in header.numeric] or sides
        named = [at for at in texts if meaning(header.names[at]) in PAIR]
        match = _Match((named or texts)[0], header.rows.index(header.main), set())
    stub = _stub(header, match)
    values = _value_columns(header, match, stub)
    if not values:
        return None
    matrix = _labelled(header, match, stub, values)
    return matrix if match.shared or _is_meant(header, matrix, options) else None


def _declared_corner(header: Header) -> list[int]:
    return [at for at in header.used[:20] if orientation.names_both_axes(header.main[at])][:1]


def _possible_sides(header: Header, options: Options) -> list[int]:
    used, names = header.used, header.names
    for option, given in zip(PAIR, (options.origin, options.destination), strict=True):
        if given is not None:
            first = given[0] if isinstance(given, list) and given else given
            return [names.index(str(key_columns.named(str(first), names, option)))]
    sides = [at for at in used if at not in header.numeric or at in (*used[:3], used[-1])]
    return _declared_corner(header) or [
        at for at in sides[:20] if at == used[0] or meaning(names[at]) not in (AGE, PERIOD)
    ]


def _match(header: Header, side: int, level: int, options: Options) -> _Match | None:
    down = {
        orientation.folded(each)
        for each in orientation.without_sides(header.column(side))[0]
        if not is_total(each)
    }
    row = header.rows[level]
    top = {
        at: orientation.folded(orientation.region_in(row[at]))
        for at in header.used
        if at != side and row[at]
    }
    top |= {at: orientation.folded(row[at]) for at in top if orientation.folded(row[at]) in down}
    shared = {at for at, label in top.items() if label in down}
    if not shared or 2 * len(shared & header.numeric) <= len(shared):
        return None
    along = {
        top[at] for at in top if at in shared or not (names_a_key(row[at]) or is_total(row[at]))
    }
    found = len({top[at] for at in shared})
    if 2 * found < min(len(down), len(along), len(header.sample)):
        return None
    if all(column_labels.dimension_of(top[at]) for at in shared) and not _declared_corner(header):
        # Numbers match by chance: with ages across the top, or in a table that has no labels.
        if header.main[side][:1].isdigit() or (options.margin and not down <= along):
            return None
        if options.margin and len(down) < len(header.sample) // 2 and down != along:
            return None
    return _Match(side, level, shared)


def _merit(header: Header, match: _Match) -> tuple[int, bool]:
    """Prefer the labels that match most, and codes to names."""
    labels = {header.rows[match.level][at] for at in match.shared}
    return len(labels), all(re.search(r"\d", label) for label in labels)


def _stub(header: Header, match: _Match) -> list[int]:
    """Return the columns of row labels: text and usual keys, before the first column of values."""
    row, stub = header.rows[match.level], {match.side}
    leading = match.side < min(match.shared, default=len(row))
    for at in header.used:
        name = header.main[at]
        first = at == header.used[0] and meaning(name) == INDEX
        label = at not in header.numeric or first or (leading and at < match.side)
        # A column that is named, but not in the row of regions, describes the rows.
        label |= leading and bool(match.shared and name) and not row[at] and not is_total(name)
        if at != match.side and (
            at in match.shared or not (label or names_a_key(name) or names_a_key(row[at]))
        ):
            break
        if (
            at > match.side
            and at in header.numeric
            and row is not header.main
            and row[at]
            and not names_a_key(row[at])
        ):
            break
        stub.add(at)
    if match.shared:
        later = [at for at in header.used if at > max(match.shared)]
        stub |= {at for at in later if names_a_key(row[at]) and at not in header.numeric}
    return sorted(stub)


def _value_columns(header: Header, match: _Match, stub: list[int]) -> list[int]:
    regions = {label for label in header.column(match.side) if not is_total(label)}
    incomplete = len(match.shared) < len(regions)
    # Beyond an empty column, labels of its own mark another table.
    end = max(match.shared, default=max(stub))
    apart = [at for at in header.used if at > end and at - 1 not in header.used]
    apart = [at for at in apart if at not in header.numeric and at - 1 not in header.hidden]
    flows = {at for at in header.used if header.names[at] in ("In", "Out")}
    flows = flows - match.shared if len(flows) == 2 else set()
    return [
        at
        for at in sorted({*header.used} - {*stub} - flows)
        if at < min(apart, default=len(header.main))
        if at in match.shared
        or (
            at in header.numeric
            and (incomplete or any(row[at] for row in header.rows))
            and not NOT_A_REGION.fullmatch(words(header.names[at]))
        )
    ]


def _labelled(header: Header, match: _Match, stub: list[int], values: list[int]) -> Matrix:
    levels = column_labels.header_levels(header, values)
    down, row_side = orientation.without_sides(header.column(match.side))
    folded = set(map(orientation.folded, down))

    def merit(level: tuple[str, list[str]]) -> tuple[int, bool]:
        labels, side = orientation.without_sides(level[1])
        return len(folded & set(map(orientation.folded, labels))), side is not None

    top = max(reversed(levels), key=merit, default=("", [""] * len(values)))
    others = [level for level in levels if level is not top]
    regions, column_side = orientation.without_sides(top[1])
    for at, label in enumerate(regions):
        regions[at] = label or next((each[at] for _, each in others if is_total(each[at])), "")
    said = {}
    if row_side:
        said[row_side] = f"the row labels are like {header.column(match.side)[0]!r}"
    if column_side:
        said.setdefault(OPPOSITE[column_side], f"the columns are like {top[1][0]!r}")
    cues = orientation.Cues(said, []) if said else orientation.header_cues(header, stub, values)
    return Matrix(match.side, stub, values, regions, others, cues)


def _is_meant(header: Header, matrix: Matrix, options: Options) -> bool:
    """Tell a matrix with different regions on its two axes from a long table."""
    if options.layout or options.rows or _declared_corner(header):
        return True
    if orientation.without_sides([header.main[at] for at in matrix.values])[1]:
        return True
    for label in matrix.regions:
        if len(label) > 1 and (meaning(label) == VALUE or column_labels.dimension_of(label)):
            return False
    return len(matrix.stub) == 1 and orientation.declares_a_matrix(
        header, matrix.stub, matrix.values
    )
