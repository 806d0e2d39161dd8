"""The one parser of age labels."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._core.cautions import caution
from xmig._core.errors import LabelError
from xmig._core.phrases import listed, quoted


class AgeSpan(NamedTuple):
    """Exact ages from ``lower`` up to, but not including, ``upper``.

    A bare number spans one year and is not a ``group``: the label alone does not say whether it
    is a point, a single year or the start of a wider group.
    """

    lower: float
    upper: float
    group: bool


class _Interval(NamedTuple):
    """The ends of an interval, and whether each is part of it."""

    left: float
    right: float
    has_left: bool
    has_right: bool

    def span(self, *, exact: bool) -> AgeSpan | None:
        """Return the exact ages between the ends, or else those of the whole ages within."""
        lower = self.left + (not exact and not self.has_left)
        upper = self.right + (not exact and self.has_right)
        return AgeSpan(lower, upper, True) if lower < upper else None


_NUMBER = r"(\d{1,3}(?:\.\d+)?)"
_FILLER = re.compile(
    r"\b(?:aged?|ages|years?(?: old| of age)?|yrs?|from|ans?|años?|jahren?|år|de)\b"
    r"|^(?:y|age)_?(?=\d|[lg][te])|(?<=\d)(?:y|yrs?|years?)\b"
)
_SINGLE = re.compile(_NUMBER)
_RANGE = re.compile(rf"{_NUMBER} ?(?:[-‐‑‒–—−_]| (?=\d)|to|t|a|à) ?y?{_NUMBER}")
_OVER = (
    r"\+|[-–]|_?plus|(?:and|or|&)[ _](?:over|older|above|more|up)|(?:et|ou) plus|[yo] más"
    r"|(?:und|oder) (?:älter|mehr)"
)
_FROM = re.compile(rf"{_NUMBER} ?(?:{_OVER})|(?:ge|>=|≥) ?{_NUMBER}")
_UP_TO = re.compile(rf"{_NUMBER} ?(?:-|to|bis)? ?(?:<|under|less than|unter) ?{_NUMBER}")
_END = r" ?([-+]?(?:\d{1,3}(?:\.\d+)?|inf)) ?"
_INTERVAL = re.compile(rf"([\[(]){_END},{_END}([\])])")
_BELOW = re.compile(rf"(?:lt|<|under|less than|below|unter|moins|menos) ?{_NUMBER}")


def parse_age(label: Any) -> AgeSpan | None:
    """Return the ages that a label covers, or None if it is not an age.

    An interval with whole ends holds completed years, so ``(14, 19]`` is ``"15-19"``.

    >>> parse_age("5-9")
    AgeSpan(lower=5.0, upper=10.0, group=True)
    """
    if interval := _as_interval(label):
        return interval.span(exact=_of_exact_ages([interval]))
    if isinstance(label, Real) and not isinstance(label, bool):
        age = float(label)
        return AgeSpan(age, age + 1, False) if 0 <= age < math.inf else None
    if not isinstance(label, str):
        return None
    text = _bare(label)
    if _SINGLE.fullmatch(text):
        return AgeSpan(float(text), float(text) + 1, False)
    if match := _RANGE.fullmatch(text):
        first, last = float(match[1]), float(match[2])
        return AgeSpan(first, last + 1, True) if first <= last else None
    if match := _FROM.fullmatch(text):
        return AgeSpan(float(match[1] or match[2]), math.inf, True)
    if match := _UP_TO.fullmatch(text):
        first, end = float(match[1]), float(match[2])
        return AgeSpan(first, end, True) if first < end else None
    if match := _BELOW.fullmatch(text):
        return AgeSpan(0.0, float(match[1]), True)
    return None


def _bare(label: str) -> str:
    return " ".join(_FILLER.sub(" ", label.strip().casefold()).split())


def _as_interval(label: Any) -> _Interval | None:
    """Return the ends of a pandas interval of numbers, or of one that was saved as text."""
    if isinstance(label, pd.Interval) and isinstance(label.left, Real):
        ends = _Interval(
            float(label.left), float(label.right), label.closed_left, label.closed_right
        )
    elif isinstance(label, str) and "," in label and (match := _INTERVAL.fullmatch(_bare(label))):
        ends = _Interval(float(match[2]), float(match[3]), match[1] == "[", match[4] == "]")
    else:
        return None
    # To take in the lowest age, pandas.cut starts a little below it: (14.999, 19].
    if ends.left < 0 or (not ends.has_left and ends.left % 1 > 0.9):
        return ends._replace(left=float(math.ceil(max(ends.left, 0))), has_left=True)
    return ends


def _of_exact_ages(intervals: list[_Interval]) -> bool:
    """Tell whether an end is a fraction, or is in both or neither of two intervals that meet."""
    intervals = [each for each in intervals if each.left != each.right]
    ends = {(each.right, each.has_right) for each in intervals}
    return any(
        each.left % 1 > 0 or each.right % 1 > 0 or (each.left, each.has_left) in ends
        for each in intervals
    )


def age_spans(labels: Iterable[Any]) -> list[AgeSpan]:
    """Parse every label, or say which are not ages."""
    every = list(labels)
    intervals = {at: ends for at, label in enumerate(every) if (ends := _as_interval(label))}
    exact = _of_exact_ages(list(intervals.values()))
    spans = [
        intervals[at].span(exact=exact) if at in intervals else parse_age(label)
        for at, label in enumerate(every)
    ]
    unread = [label for label, span in zip(every, spans, strict=True) if span is None]
    if unread:
        raise LabelError(
            f"Cannot read {listed(unread)} as an age. Write ages as 5, '5-9' or '85+', and drop "
            "totals and unknown ages."
        )
    read = [span for span in spans if span is not None]
    doubtful = [at for at, each in intervals.items() if each.has_right and not each.has_left]
    if doubtful and not exact and all(intervals[at].left % 5 == 0 for at in doubtful):
        first = intervals[doubtful[0]]
        if first.right % 5 == 0:
            caution(
                f"The interval {quoted(every[doubtful[0]])} holds the whole ages "
                f"{age_text(read[doubtful[0]])}, and is read so. If it stands for "
                f"{first.left:g}-{first.right - 1:g}, close the intervals on the left, as "
                "pandas.cut(..., right=False) does. Labels such as '5-9' leave no doubt."
            )
    return read


def age_text(span: AgeSpan) -> str:
    """Return a label that is read as this group."""
    if span.upper == math.inf:
        return f"{span.lower:g}+"
    if span.upper - span.lower < 1:
        return f"[{span.lower:g}, {span.upper:g})"
    return f"{span.lower:g}-{span.upper - 1:g}"


def age_order(labels: Iterable[Any]) -> NDArray[np.intp]:
    """Return the positions that put labels in age order; those with no age in them come last."""
    keys = [_place_of(label) for label in labels]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.intp)


def _place_of(label: Any) -> tuple[float, ...]:
    """Place a label by its bounds or, in a language that is not parsed, by its numbers."""
    if span := parse_age(label):
        return span[:2]
    numbers = re.findall(r"\d+", label) if isinstance(label, str) else []
    return tuple(map(float, numbers)) or (math.inf,)
