"""Which columns of a long table are its keys, and which holds its values."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from xmig._core.cautions import caution
from xmig._core.errors import LabelError
from xmig._core.labels import AGE, PAIR
from xmig._core.periods import PERIOD
from xmig._core.phrases import listed, quoted, suggestion
from xmig._io.advice import Remedy, advising
from xmig._io.cells import Key, count_distinct, flat_positions
from xmig._io.options import Dims
from xmig._io.vocabulary import (
    INDEX,
    OTHER,
    REGION,
    VALUE,
    dimension_name,
    is_share,
    is_word,
    meaning,
    says,
    words,
)

_USUAL = (AGE, PERIOD, OTHER)
Coordinates = dict[Hashable, tuple[Hashable, pd.Series]]


def named(name: Hashable, columns: Iterable[Hashable], option: str) -> Hashable:
    """Return the column that the user means, whatever its letter case and spacing."""
    every = list(columns)
    for same in (lambda each: each, str, words):
        found = [column for column in every if same(column) == same(name)]
        if len(found) == 1:
            return found[0]
    raise LabelError(
        f"There is no column {quoted(name)} for {option}=. The columns are "
        f"{listed(every, 12)}.{suggestion(name, every)}"
    )


def value_column(
    given: Hashable | None, columns: Sequence[Hashable], numeric: Callable[[Hashable], bool]
) -> Hashable:
    """Return the one column, of those that are not keys, that holds the values."""
    if given is not None:
        return named(given, columns, "value")
    found = [column for column in columns if meaning(column) == VALUE]
    found = [column for column in found if numeric(column) or words(column)[:4] != "freq"]
    if len(found) > 1:
        found = [column for column in found if numeric(column)] or found
    unnamed = [column for column in columns if meaning(column) is None]
    found = found or [column for column in unnamed if numeric(column)]
    if not found and len(unnamed) == 1:
        found = unnamed
    if len(found) == 1:
        return found[0]
    if found:
        message = f"Any of {listed(found, 12)} could hold the values. Name one with value=."
        raise advising(LabelError(message))
    others = f" among {listed(columns, 12)}" if columns else ""
    raise advising(
        LabelError(f"Found no column of numbers{others}. Add one, or name it with value=."),
        Remedy("If each row is one person, give records=True.", {"records": True}, sure=False),
    )


def check_rivals(value: Hashable, numeric: Sequence[Hashable]) -> None:
    """Warn of a column whose name says no less that it holds the migrants, as ``weighted`` does."""

    def rival(name: str) -> bool:
        weighted = re.search(r"\b(?:weighted|wtd|grossed)\b", words(name))
        moves = words(name) in ("in", "out") or says(name, "one way")
        return bool(weighted) or (moves and is_word(value, "people") and not is_share(name))

    if rivals := [each for each in numeric if each != value and rival(str(each))]:
        caution(
            f"The values are read from {quoted(value)}, but {listed(rivals)} may hold the "
            "migrants. Say which with value=."
        )


def weight_column(given: Hashable | None, columns: Sequence[Hashable]) -> Hashable | None:
    """Return the column of survey records' weights, if they have one."""
    if given is not None:
        return named(given, columns, "value")
    found = [each for each in columns if is_word(each, "weight") or meaning(each) == VALUE]
    if len(found) > 1:
        raise advising(LabelError(f"Any of {listed(found)} could be the weight. Give value=."))
    return found[0] if found else None


def are_records(columns: Sequence[Hashable], key: Callable[[Hashable], Key]) -> bool:
    """Tell from the columns beside its regions that a table has a row for each person or pair."""
    ids = [column for column in columns if is_identifier(column, key)]
    rest = [each for each in columns if each not in ids and meaning(each) not in (*PAIR, *_USUAL)]
    return not rest or (bool(ids) and any(is_word(column, "weight") for column in rest))


def is_identifier(column: Hashable, key: Callable[[Hashable], Key]) -> bool:
    """Tell whether a column numbers the rows, or has a person's own code in each."""
    coded = re.fullmatch("(?:person|respondent|record|case|p)? ?id|serial", words(column))
    if not coded and meaning(column) != INDEX:
        return False
    labels = [str(label) for label in key(column).labels[:200].tolist()]
    counts = any(labels == [str(at + first) for at in range(len(labels))] for first in (0, 1))
    return len(key(column).labels) == len(key(column).codes) and bool(coded or counts)


def chosen_dims(dims: Dims, columns: Sequence[Hashable]) -> dict[Hashable, Hashable]:
    """Return the columns that ``dims=`` names, each with the name of its dimension."""
    if isinstance(dims, Mapping):
        return {named(column, columns, "dims"): dim for column, dim in dims.items()}
    found = [
        named(name, columns, "dims") for name in ([dims] if isinstance(dims, str) else dims or ())
    ]
    return dimension_names(found)


def dimension_names(columns: Sequence[Hashable]) -> dict[Hashable, Hashable]:
    """Name the dimension of each column. Two that would share a name keep their own."""
    names = [dimension_name(column) for column in columns]
    return {
        column: name if names.count(name) == 1 else column
        for column, name in zip(columns, names, strict=True)
    }


def follows(column: Key, key: Key) -> bool:
    """Tell whether a column has one value for each label of a key, as a region's name does."""
    if len(column.labels) > len(key.labels):
        return False
    value_of = np.zeros(len(key.labels) + 1, dtype=column.codes.dtype)
    for rows in (slice(1000), slice(None)):
        value_of[key.codes[rows]] = column.codes[rows]
        if not np.array_equal(value_of[key.codes[rows]], column.codes[rows]):
            return False
    return True


def other_dims(
    keys: Mapping[Hashable, Key],
    columns: Sequence[Hashable],
    key: Callable[[Hashable], Key],
    numeric: Callable[[Hashable], bool],
    records: bool = False,
) -> dict[Hashable, Hashable]:
    """Choose the further dimensions: the usual ones, and any that tell repeated rows apart."""
    chosen: list[Hashable] = []
    usual = [column for column in columns if meaning(column) in _USUAL]
    for column in sorted(usual, key=lambda each: -len(key(each).labels)):
        twins = [each for each in chosen if meaning(each) == meaning(column) != OTHER]
        flags = words(column) == "status" and key(column).codes.min(initial=0) < 0
        if (
            len(key(column).labels)
            and not flags
            and not any(follows(key(column), key(each)) for each in twins)
        ):
            chosen.append(column)
    rest = [each for each in columns if each not in usual and meaning(each) not in (INDEX, VALUE)]
    if rest and not records:
        chosen += _separating([*keys.values(), *map(key, chosen)], rest, key, numeric)
    names = dimension_names([*keys, *chosen])
    return {column: names[column] for column in columns if column in chosen}


def _separating(
    known: list[Key],
    columns: Sequence[Hashable],
    key: Callable[[Hashable], Key],
    numeric: Callable[[Hashable], bool],
) -> list[Hashable]:
    rows = len(known[0].codes) if known else len(key(columns[0]).codes)
    distinct = count_distinct(known, rows) if rows else 0
    if distinct == rows:
        return []
    repeats = pd.Series(flat_positions(known, rows)).value_counts()
    found: list[Hashable] = []
    for column in sorted(columns, key=numeric):
        labels = key(column).labels
        # A second measure or a row number separates rows too, but has a value for nearly each.
        if numeric(column) and (len(labels) > repeats.max() or 2 * distinct > rows):
            continue
        if distinct == rows or key(column).codes.min() < 0 or is_identifier(column, key):
            continue
        more = count_distinct([*known, *map(key, found), key(column)], rows)
        if more > distinct:
            found.append(column)
            distinct = more
    return found


def along(column: Key, key: Key) -> pd.Series | None:
    """Return a column's one value for each label of a key, if it has just one."""
    known = (column.codes >= 0) & (key.codes >= 0)
    if not known.all():
        column, key = column.at(known), key.at(known)
    if not known.any() or not follows(column, key):
        return None
    value_of = np.zeros(len(key.labels), dtype=np.intp)
    value_of[key.codes] = column.codes
    return pd.Series(column.labels[value_of], index=key.labels)


def describing(
    keys: Mapping[Hashable, Key],
    names: Mapping[Hashable, Hashable],
    columns: Sequence[Hashable],
    key: Callable[[Hashable], Key],
) -> Coordinates:
    """Return as coordinates the columns that are named after a dimension and describe it."""
    coords: Coordinates = {}
    for column in columns:
        for dim, own in names.items():
            mine, theirs = words(column), words(own)
            related = mine.startswith((words(dim), theirs)) or theirs.startswith(mine)
            alike = meaning(column) == dim or meaning(column) == meaning(own) == REGION
            related |= alike and len(key(column).labels) > 1
            if related and mine and (values := along(key(column), keys[dim])) is not None:
                coords[column] = (dim, values)
                break
    return coords
