"""Column names that are labels of a dimension: ages, periods or sexes across the page."""

import os
import re
from collections.abc import Hashable, Sequence

from xmig._core.ages import parse_age
from xmig._core.errors import ReadError
from xmig._core.labels import AGE
from xmig._core.periods import PERIOD
from xmig._core.phrases import listed
from xmig._io.advice import advising
from xmig._io.layouts.header import Header, names_a_key
from xmig._io.layouts.key_columns import named
from xmig._io.layouts.orientation import FUSED
from xmig._io.options import Options
from xmig._io.vocabulary import (
    VALUE,
    any_of,
    dimension_name,
    is_total,
    is_word,
    meaning,
    plain,
    says,
    words,
)

Level = tuple[str, list[str]]
"""A header row's caption, and its label for each column."""
Levels = dict[Hashable, list[str]]

_YEAR = r"(?:1[7-9]|2[01])\d\d"
_QUARTER = (
    rf"(?:{any_of('quarter')}\.? ?[1-4]|[1-4](?:\.|er|e|º|st|nd|rd|th)? ?{any_of('quarter')}\.?)"
)
_PART = rf"\s?[-–/_.]\s?\d{{1,4}}|-\d\d-\d\d|[- _]?[qmsh]\d\d?|[- _]?{_QUARTER}"
_PERIOD = re.compile(rf"(?i)(?:{_QUARTER}[-/ ]?(?:de )?)?{_YEAR}(?:{_PART})?")
_SEX = re.compile(f"{any_of('sex')}|[mf]")
_TABLE = re.compile(
    r"(?i)^(?:tab(?:le(?:au)?|la|elle)?|cuadro|panel)\.? ?[\w.]*\d[\w.]*|\(?\bcont(?:inued|\.)\)?"
)
_NOT_STATED = re.compile(r"(age )?(unknown|unk|not (stated|known|specified)|unspecified|other)")


def dimension_of(label: str) -> str | None:
    """Return the dimension of which a column name is a label, if it is of one."""
    if _PERIOD.fullmatch(label):
        return PERIOD
    if (span := parse_age(label)) and span.lower <= 125:
        return AGE
    return "sex" if _SEX.fullmatch(plain(label)) else None


def without_stem(labels: Sequence[str]) -> list[str]:
    """Take off what stands before every year or age, as in ``X2019`` or ``age_5_9``."""
    numbered = [label for label in labels if re.search(r"\d", label)]
    stem = re.sub(r"\d.*", "", os.path.commonprefix(numbered))  # noqa: RUF071
    bare = [label.removeprefix(stem) if label in numbered else label for label in labels]
    found = {dimension_of(label.removeprefix(stem)) for label in numbered}
    aged = found == {AGE} and words(stem).endswith("age") and not stem.endswith(" ")
    return bare if found == {PERIOD} or aged else list(labels)


def facets(texts: Sequence[str]) -> Levels | None:
    """Split captions into the periods, sexes and ages by which they differ.

    Returns None if they also differ by something else.

    >>> facets(["Table 1. Men, 2019", "Table 2. Women, 2019", "Table 3. Men, 2020"])
    {'period': ['2019', '2019', '2020'], 'sex': ['Men', 'Women', 'Men']}
    """
    if (dim := dimension_among(texts)) and all(texts):
        return {dim: list(texts)} if len(set(texts)) > 1 else {}
    rest = [_TABLE.sub(" ", text).replace("_", " ") for text in texts]
    periods = re.compile(rf"(?i)(?<!\d){_PERIOD.pattern[4:]}(?!\d)")
    found = [list(dict.fromkeys(periods.findall(text))) for text in rest]
    varying = ["-".join(x for x in own if not all(x in each for each in found)) for own in found]
    sexes = [_sex_in(text) for text in rest]
    levels: Levels = {PERIOD: varying, "sex": sexes}
    rest = [
        periods.sub(" ", text.replace(x, " ", 1) if x else text)
        for text, x in zip(rest, sexes, strict=True)
    ]
    levels = {dim: labels for dim, labels in levels.items() if len(set(labels)) > 1}
    own = differing(rest)
    if len(set(own)) > 1:
        aged = says(" ".join(rest), "age") or all(is_total(x) or _is_age_group(x) for x in own)
        if not aged or dimension_among(own) != AGE:
            return None
        levels[AGE] = own
    return levels if all(all(labels) for labels in levels.values()) else None


def _sex_in(text: str) -> str:
    tokens = re.findall(r"[^\W\d]+", text)
    if named := [token for token in tokens if is_word(token, "sex")]:
        return named[0] if len(named) == 1 else ""
    for length in (3, 2, 1):
        runs = [" ".join(tokens[at : at + length]) for at in range(len(tokens) - length + 1)]
        totals = [run for run in runs if is_total(run, "sex") and len(run) > 1 and "age" not in run]
        if totals:
            return totals[-1]
    return ""


def _is_age_group(label: str) -> bool:
    return (span := parse_age(label)) is not None and span.group


def differing(texts: Sequence[str]) -> list[str]:
    """Take off the words with which all the texts start or end, and any table's number."""
    tokens = [re.findall(r"[^\s,;:()\[\]]+", _TABLE.sub(" ", text)) for text in texts]
    tokens = [[word for word in own if word.strip(".-–")] for own in tokens]
    first = len(os.path.commonprefix(tokens))  # noqa: RUF071
    last = len(os.path.commonprefix([own[first:][::-1] for own in tokens]))  # noqa: RUF071
    return [" ".join(own[first : len(own) - last]) for own in tokens]


def unpacked(levels: list[Level], options: Options) -> list[Level]:
    """Return header rows with what wraps their periods, sexes or ages taken off."""
    found = []
    for caption, labels in levels:
        bare = without_stem(labels)
        chosen = options.across or set(map(words, options.values)) & set(map(words, labels))
        split = None if chosen or dimension_among(bare) or len(labels) > 2000 else facets(labels)
        found += [(caption, each) for each in (split or {"": bare}).values()]
    return found


def goes_with(label: str, dim: str | None) -> bool:
    """Tell whether a label belongs to a dimension, or is its total or its remainder."""
    return (
        dimension_of(label) == dim
        or is_total(label, dim)
        or bool(_NOT_STATED.fullmatch(words(label)))
    )


def header_levels(header: Header, columns: Sequence[int]) -> list[Level]:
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
    levels: list[Level], known: Levels, count: int, options: Options
) -> tuple[Levels, list[int]]:
    """Name the levels that tell the columns apart, and return the columns that hold the values."""
    found, keep = dict(known), list(range(count))
    upwards = unpacked(levels, options)[::-1]
    for caption, labels in sorted(upwards, key=lambda level: not dimension_among(level[1])):
        before = {tuple(each[at] for each in found.values()) for at in keep}
        after = {(labels[at], *(each[at] for each in found.values())) for at in keep}
        if len(after) == len(before) and (found or not (dimension_among(labels) or options.across)):
            continue
        dim: Hashable | None = dimension_among(labels)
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


def dimension_among(labels: Sequence[str]) -> str | None:
    """Return the dimension of which all these are labels, bar its total and remainder."""
    dim = next(filter(None, map(dimension_of, labels)), None)
    return dim if dim and all(not each or goes_with(each, dim) for each in labels) else None


def _measure(labels: list[str], options: Options) -> Hashable:
    if len(options.values) == 1:
        return named(options.values[0], labels, "value")
    usual = [label for label in labels if meaning(label) == VALUE]
    if len(usual) == 1:
        return usual[0]
    error = ReadError(
        f"Any of {listed(labels, 12)} could hold the values. Name one with value=, or if they "
        "are the labels of a dimension, name that with across=."
    )
    raise advising(error)
