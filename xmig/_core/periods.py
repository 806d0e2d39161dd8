"""Periods: their usual name, and their order in time."""

import re
from datetime import date
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xmig._core.cautions import caution
from xmig._core.errors import LabelError
from xmig._core.phrases import listed

PERIOD = "period"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)")
_ASIDE = re.compile(r"[(\[][^\d)\]]*[)\]]|(?<=\d)(?:st|nd|rd|th|er|e)\b|(?<=\d)[pre]$")


class _Date(NamedTuple):
    """A year, the numbers that place a label in it, and its form: None if that is unclear."""

    year: int
    within: list[int]
    form: tuple[Any, ...] | None


def time_order(labels: pd.Index) -> NDArray[np.intp]:
    """Sort numbers and dates, and text by the date in it. Other labels are taken as they stand."""
    if labels.nlevels == 1 and labels.hasnans:
        raise LabelError(
            f"A {labels.name} label of the past tables is blank, so its place in time is not "
            "known. Fill it in, or drop that table."
        )
    keys: list[Any] = list(labels)
    if isinstance(labels, pd.CategoricalIndex) and labels.ordered:
        keys = list(labels.codes)
    elif all(isinstance(label, str) for label in keys):
        keys = _text_keys(keys)
    elif not all(isinstance(label, Real | date | pd.Period | pd.Interval) for label in keys):
        sortable = labels.dtype != object or isinstance(labels, xr.CFTimeIndex)
        keys = keys if sortable else [0] * len(keys)
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.intp)


def _text_keys(labels: list[str]) -> list[list[int]]:
    """Return the numbers by which to sort periods that are written as text; none if in doubt."""
    dates = [_date_in(label) for label in labels]
    if all(dates):
        return _date_keys(labels, [each for each in dates if each])
    # 'wave 1', 'wave 10', 'wave 2'. A leading zero may be a year that has turned the century.
    numbered = [re.fullmatch(r"(\D*)([1-9]\d*|0)(\D*)", label) for label in labels]
    if all(numbered) and len({found.group(1, 3) for found in numbered if found}) == 1:
        return [[int(found[2])] for found in numbered if found]
    return [[] for _ in labels]


def _date_keys(labels: list[str], dates: list[_Date]) -> list[list[int]]:
    """Sort by year, and within a year only if all of its labels have one clear form."""
    forms: dict[int, set[Any]] = {}
    for each in dates:
        forms.setdefault(each.year, set()).add(each.form)
    unclear = {year for year, seen in forms.items() if len(seen) > 1 or None in seen}
    keys = [[each.year, *([] if each.year in unclear else each.within)] for each in dates]
    if keys != sorted(keys) and (tied := pd.Index(map(str, keys)).duplicated(keep=False)).any():
        caution(
            f"The periods were sorted by year, but the order of {listed(pd.Index(labels)[tied])} "
            "within a year is not known, and was kept. Give them oldest first, or as dates."
        )
    return keys


def _date_in(label: str) -> _Date | None:
    """Return the year and the part of it in '2019Q2', 'Q2 2019' or 'Mar 2019'."""
    text = _ASIDE.sub(" ", label.casefold())
    if not (year := _YEAR.search(text)):
        return None
    head, tail = text[: year.start()], text[year.end() :]
    before, after = ([int(n) for n in re.findall(r"\d+", part)] for part in (head, tail))
    words = re.findall(r"[^\W\d_]+", text)
    months = [_MONTHS.index(word[:3]) for word in words if word[:3] in _MONTHS]
    others = [word for word in words if word[:3] not in _MONTHS]
    # 'Dec-Feb 2019', 'Jan 2019/20' and 'FY2020 Oct' do not say in which year the month lies.
    straddles = re.match(rf"\W(\d\d)?{(int(year[0]) + 1) % 100:02}(?!\d)", tail)
    wraps = months != sorted(months) and not _YEAR.search(tail)
    # Two numbers before a year could be day and month in either order.
    doubtful = (wraps or straddles or "fy" in others) if months else len(before) > 1
    form = (bool(months), bool(before), *(() if months else others))
    return _Date(int(year[0]), [*months[:1], *before, *after], None if doubtful else form)
