"""Periods: their usual name, and their order in time."""

import re
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xmig._core.errors import LabelError

PERIOD = "period"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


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
        return dates
    # 'wave 1', 'wave 10', 'wave 2'. A leading zero may be a year that has turned the century.
    numbered = [re.fullmatch(r"(\D*)([1-9]\d*|0)(\D*)", label) for label in labels]
    if all(numbered) and len({found.group(1, 3) for found in numbered if found}) == 1:
        return [[int(found[2])] for found in numbered if found]
    return [[] for _ in labels]


def _date_in(label: str) -> list[int]:
    """Return the year and the part of it in '2019Q2', 'Q2 2019' or 'Mar 2019'; else nothing."""
    if not (year := re.search(r"(?<!\d)\d{4}(?!\d)", label)):
        return []
    before = re.findall(r"\d+", label[: year.start()])
    after = re.findall(r"\d+", label[year.end() :])
    named = re.search(rf"(?<![a-z])({'|'.join(_MONTHS)})", label.casefold())
    month = [_MONTHS.index(named[1])] if named else []
    # Two numbers before a year could be day and month in either order.
    return [int(year[0]), *month, *map(int, before if len(before) == 1 else []), *map(int, after)]
