"""Column names that are labels of a dimension: ages, periods or sexes across the page."""

import os
import re
from collections.abc import Hashable, Sequence

from xmig._core.ages import parse_age
from xmig._core.errors import ReadError
from xmig._core.labels import AGE
from xmig._core.phrases import listed
from xmig._io.layouts.header import Header, names_a_key
from xmig._io.layouts.key_columns import named
from xmig._io.layouts.orientation import FUSED
from xmig._io.options import Options
from xmig._io.vocabulary import PERIOD, VALUE, dimension_name, is_total, meaning, words

Levels = dict[Hashable, list[str]]

_PERIOD = re.compile(r"(?i)(1[7-9]|2[01])\d\d(\s?[-–/_.]\s?\d{1,4}|-\d\d-\d\d|[- _]?[qmsh]\d\d?)?")
_SEX = re.compile(r"(fe)?males?|(wo)?men|[mf]")
_NOT_STATED = re.compile(r"(age )?(unknown|unk|not (stated|known|specified)|unspecified|other)")


def dimension_of(label: str) -> str | None:
    """Return the dimension of which a column name is a label, if it is of one."""
    if _PERIOD.fullmatch(label):
        return PERIOD
    if (span := parse_age(label)) and span.lower <= 125:
        return AGE
    return "sex" if _SEX.fullmatch(label.casefold()) else None


def without_stem(labels: Sequence[str]) -> list[str]:
    """Take off what stands before every year or age, as in ``X2019`` or ``age_5_9``."""
    numbered = [label for label in labels if re.search(r"\d", label)]
    stem = re.sub(r"\d.*", "", os.path.commonprefix(numbered))  # noqa: RUF071
    bare = [label.removeprefix(stem) if label in numbered else label for label in labels]
    found = {dimension_of(label.removeprefix(stem)) for label in numbered}
    aged = found == {AGE} and words(stem).endswith("age") and not stem.endswith(" ")
    return bare if found == {PERIOD} or aged else list(labels)


def goes_with(label: str, dim: str | None) -> bool:
    """Tell whether a label belongs to a dimension, or is its total or its remainder."""
    return (
        dimension_of(label) == dim
        or is_total(label, dim)
        or bool(_NOT_STATED.fullmatch(words(label)))
    )


def header_levels(header: Header, columns: Sequence[int]) -> list[tuple[str, list[str]]]:
    """Return each header row's caption and its labels, which spread right over blanks."""
    levels = []
    for row in header.rows:
        labels = [row[at] for at in columns]
        if not any(labels):
            continue
        for at in range(1, len(labels)):
            if row is not header.rows[-1] or (row is not header.main and len(set(labels)) < 3):
                labels[at] = labels[at] or labels[at - 1]
        caption = next((cell for cell in reversed(row[: columns[0]]) if cell), "")
        fused = [match for label in labels if (match := FUSED.fullmatch(label))]
        if len(fused) == len(labels) and not any(map(dimension_of, labels)):
            levels += [("", [match[part] for match in fused]) for part in (1, 2)]
        else:
            levels.append((caption if row is not header.rows[-1] else "", labels))
    return levels


def name_levels(
    levels: list[tuple[str, list[str]]], known: Levels, count: int, options: Options
) -> tuple[Levels, list[int]]:
    """Name the levels that tell the columns apart, and return the columns that hold the values."""
    found, keep = dict(known), list(range(count))
    upwards = [(caption, without_stem(labels)) for caption, labels in reversed(levels)]
    for caption, labels in sorted(upwards, key=lambda level: not _dimension(level[1])):
        before = {tuple(each[at] for each in found.values()) for at in keep}
        after = {(labels[at], *(each[at] for each in found.values())) for at in keep}
        if len(after) == len(before) and (found or not (_dimension(labels) or options.across)):
            continue
        dim: Hashable | None = _dimension(labels)
        if options.across and options.across not in found and (not dim or len(levels) == 1):
            dim = options.across
        if dim is None and names_a_key(caption):
            dim = dimension_name(caption)
        if dim is None or dim in found:
            measure = _measure(list(dict.fromkeys(labels)), options)
            keep = [at for at in keep if labels[at] == measure]
        else:
            found[dim] = labels
    return {dim: [labels[at] for at in keep] for dim, labels in found.items()}, keep


def _dimension(labels: Sequence[str]) -> str | None:
    dim = next(filter(None, map(dimension_of, labels)), None)
    return dim if dim and all(not each or goes_with(each, dim) for each in labels) else None


def _measure(labels: list[str], options: Options) -> Hashable:
    if len(options.values) == 1:
        return named(options.values[0], labels, "value")
    usual = [label for label in labels if meaning(label) == VALUE]
    if len(usual) == 1:
        return usual[0]
    raise ReadError(
        f"Any of {listed(labels, 12)} could hold the values. Name one with value=, or if they "
        "are the labels of a dimension, name that with across=."
    )
