"""The one parser of age labels."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._core.errors import LabelError
from xmig._core.phrases import listed


class AgeSpan(NamedTuple):
    """Exact ages from ``lower`` up to, but not including, ``upper``.

    A bare number spans one year and is not a ``group``: the label alone does not say whether it
    is a point, a single year or the start of a wider group.
    """

    lower: float
    upper: float
    group: bool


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
_UP_TO = re.compile(
    rf"{_NUMBER} ?(?:-|to|bis)? ?(?:<|under|less than|unter) ?{_NUMBER}"
    rf"|[\[(]{_NUMBER}, ?(?:{_NUMBER}|inf)[\])]"
)
_BELOW = re.compile(rf"(?:lt|<|under|less than|below|unter|moins|menos) ?{_NUMBER}")


def parse_age(label: Any) -> AgeSpan | None:
    """Return the ages that a label covers, or None if it is not an age.

    >>> parse_age("5-9")
    AgeSpan(lower=5.0, upper=10.0, group=True)
    """
    if isinstance(label, pd.Interval):
        return AgeSpan(float(label.left), float(label.right), True)
    if isinstance(label, Real) and not isinstance(label, bool):
        age = float(label)
        return AgeSpan(age, age + 1, False) if 0 <= age < math.inf else None
    if not isinstance(label, str):
        return None
    text = " ".join(_FILLER.sub(" ", label.strip().casefold()).split())
    if _SINGLE.fullmatch(text):
        return AgeSpan(float(text), float(text) + 1, False)
    if match := _RANGE.fullmatch(text):
        first, last = float(match[1]), float(match[2])
        return AgeSpan(first, last + 1, True) if first <= last else None
    if match := _FROM.fullmatch(text):
        return AgeSpan(float(match[1] or match[2]), math.inf, True)
    if match := _UP_TO.fullmatch(text):
        first, end = float(match[1] or match[3]), float(match[2] or match[4] or math.inf)
        return AgeSpan(first, end, True) if first < end else None
    if match := _BELOW.fullmatch(text):
        return AgeSpan(0.0, float(match[1]), True)
    return None


def age_spans(labels: Iterable[Any]) -> list[AgeSpan]:
    """Parse every label, or say which are not ages."""
    every = list(labels)
    spans = [parse_age(label) for label in every]
    unread = [label for label, span in zip(every, spans, strict=True) if span is None]
    if unread:
        raise LabelError(
            f"Cannot read {listed(unread)} as an age. Write ages as 5, '5-9' or '85+', and drop "
            "totals and unknown ages."
        )
    return [span for span in spans if span is not None]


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
