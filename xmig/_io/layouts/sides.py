"""Which columns of a long table hold the origins, and which the destinations."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from xmig._core.errors import LabelError
from xmig._core.labels import PAIR
from xmig._core.phrases import listed
from xmig._io.advice import advising
from xmig._io.cells import Key
from xmig._io.layouts.key_columns import follows, named
from xmig._io.layouts.orientation import without_sides
from xmig._io.options import Named
from xmig._io.vocabulary import (
    OPPOSITE,
    any_of,
    birthplace_and_residence,
    first_of_pair,
    hinted_side,
    is_name,
    is_total,
    meaning,
    says,
    words,
)

KeyOf = Callable[[Hashable], Key]
Sides = dict[Hashable, list[Hashable]]
"""The columns of each side. Several are joined into one label."""


def find_sides(given: Mapping[str, Named], columns: Sequence[Hashable], key: KeyOf) -> Sides:
    """Return the columns of each of these sides: those that are given, or else named so."""
    sides: Sides = {}
    for role, names in given.items():
        several = isinstance(names, list) or (isinstance(names, tuple) and names not in columns)
        if names is not None:
            every: Any = names if several else [names]
            sides[role] = [named(name, columns, role) for name in every or [""]]
    free = [each for each in columns if not any(each in own for own in sides.values())]
    found = {role: levels_of(role, free, key) for role in given if role not in sides}
    sides |= finest({role: own for role, own in found.items() if own}, key)
    if PAIR[0] in found and _names_the_source(sides, key):
        del sides[PAIR[0]]
    if len(sides) < len(given) == len(PAIR):
        sides |= _implied(sides, [each for each in free if meaning(each) not in PAIR], key)
    for role in (role for role in given if role not in sides):
        free = [each for each in columns if not any(each in own for own in sides.values())]
        message = f"Cannot tell which column is the {role}: the columns are {listed(free, 12)}."
        raise advising(LabelError(f"{message} Name it with {role}=."))
    return {role: sides[role] for role in given}


def _names_the_source(sides: Sides, key: KeyOf) -> bool:
    """Tell a column ``Source`` that says where the data are from, beside no ``Target``."""
    if len(sides) < 2 or words(sides[PAIR[0]][0]) != "source":
        return False
    (origin, *_), (destination, *_) = (sides[side] for side in PAIR)
    alone = len(key(origin).labels) == 1 and not _overlap(key(origin), key(destination))
    return alone and words(destination) != "target"


def levels_of(role: str, columns: Sequence[Hashable], key: KeyOf) -> list[Hashable]:
    """Return a side's column for each kind of place; of a code and its name, the code."""
    found = [column for column in columns if meaning(column) == role]
    if len(exact := [column for column in found if words(column) == role]) == 1:
        return exact
    kinds: dict[str, list[Hashable]] = {}
    for column in found:
        kinds.setdefault(place_in(column), []).append(column)
    return [_determining(role, alike, key) for alike in kinds.values()]


def place_in(column: Hashable) -> str:
    """Return the kind of place that a column's name speaks of, if any."""
    places = re.findall(
        rf"{any_of('wide place', 'place')}(?= |$|{any_of('detail')})", words(column)
    )
    return " ".join(places)


def finest(levels: Mapping[Hashable, list[Hashable]], key: KeyOf) -> Sides:
    """Keep the level that settles the others. If either side has none, both join their levels."""
    try:
        return {role: [_determining(role, own, key)] for role, own in levels.items()}
    except LabelError:
        if not all(place_in(each) for own in levels.values() if own[1:] for each in own):
            raise
    return {
        role: sorted(own, key=lambda column: not says(place_in(column), "wide place"))
        for role, own in levels.items()
    }


def _determining(role: Hashable, columns: list[Hashable], key: KeyOf) -> Hashable:
    for column in sorted(columns, key=is_name):
        if all(_settles(key(column), key(other)) for other in columns if other != column):
            return column
    message = f"Any of {listed(columns)} could be the {role}. Name one with {role}=."
    raise advising(LabelError(message))


def _settles(key: Key, other: Key) -> bool:
    """Tell whether one key fixes another, in the rows where both name a place."""
    if follows(other, key):
        return True
    placed = [
        np.array([not is_total(str(label)) for label in each.labels] + [False])[each.codes]
        for each in (key, other)
    ]
    both = placed[0] & placed[1]
    return placed[0].sum() >= placed[1].sum() and follows(other.at(both), key.at(both))


def _implied(known: Sides, columns: Sequence[Hashable], key: KeyOf) -> Sides:
    """Go by weaker words: ``Van`` and ``Naar``, two dates, or one side and a place."""
    places = [
        each for each in columns if hinted_side(str(each)) or says(str(each), "wide place", "place")
    ]
    if known:
        ((role, (own, *more)),) = known.items()
        wanted = OPPOSITE[str(role)]
        said = [x for x in columns if without_sides([*map(str, key(x).labels[:50])])[1] == wanted]
        alike = said or [each for each in places if not more and _overlap(key(own), key(each))]
        alike = [each for each in alike if hinted_side(str(each)) != role]
        return {wanted: alike} if len(alike) == 1 else {}
    pairs = [(a, b) for a in places[:20] for b in places[:20] if _is_origin(a, b, key)]
    if not pairs:
        return {side: [name] for side, name in birthplace_and_residence(columns).items()}
    return {PAIR[0]: [pairs[0][0]], PAIR[1]: [pairs[0][1]]} if len(pairs) == 1 else {}


def _is_origin(one: Hashable, other: Hashable, key: KeyOf) -> bool:
    if one == other:
        return False
    if first_of_pair(str(one), str(other)) == PAIR[0]:
        return True
    hints = hinted_side(str(one)), hinted_side(str(other))
    return hints in ((PAIR[0], None), (None, PAIR[1])) and _overlap(key(one), key(other))


def _overlap(one: Key, other: Key) -> bool:
    shared = sum(not is_total(str(label)) for label in one.labels.intersection(other.labels))
    return shared > 0 and 2 * shared >= min(len(one.labels), len(other.labels))
