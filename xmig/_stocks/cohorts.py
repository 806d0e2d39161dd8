"""Cohorts: the same people, in older age groups at a later date."""

import math
from collections.abc import Collection, Hashable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.ages import AgeSpan, age_spans, age_text
from xmig._core.cautions import caution
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, DESTINATION, PAIR, REGION, require_dims
from xmig._core.periods import PERIOD
from xmig._core.phrases import listed, number, quoted
from xmig._core.regional import Regional, as_numbers, as_regional, matched
from xmig._core.storage import check_cells
from xmig._schedules import ages_of, group_grid, require_disjoint
from xmig._stocks.inputs import BIRTHPLACE, RESIDENCE, as_pairs, is_year


def by_place(values: Regional, what: str, unnamed: str = REGION) -> xr.DataArray:
    """Return checked numbers by region, or with birthplace and residence as a pair."""
    table = as_numbers(values, what, unnamed)
    check_cells(table, what)
    if BIRTHPLACE in table.dims and {RESIDENCE, DESTINATION} & set(table.dims):
        return as_pairs(table)
    sides = [dim for dim in table.dims if dim in (*PAIR, RESIDENCE, REGION)]
    if len(sides) != 1 or sides == [REGION]:
        return table
    return table.drop_vars([REGION], errors="ignore").rename({sides[0]: REGION})


def groups_of(table: xr.DataArray, what: str) -> list[AgeSpan]:
    """Return the ages under each label, where a bare number lasts until the next label."""
    labels = ages_of(table, what)
    grid = group_grid(labels)
    require_disjoint(grid, what)
    spans = zip(age_spans(labels), grid.upper, strict=True)
    return [AgeSpan(span.lower, span.upper if span.group else end, True) for span, end in spans]


def pooled(table: xr.DataArray, groups: Sequence[AgeSpan], what: str) -> xr.DataArray:
    """Add a table's ages up into these groups, which get no labels.

    A group is unknown unless the table covers all of it.
    """
    lower, upper, _ = np.array(groups_of(table, what)).T
    cells, sums = table.transpose(AGE, ...), []
    for group in groups:
        touched = (upper > group.lower) & (lower < group.upper)
        if (cut := touched & ((lower < group.lower) | (upper > group.upper))).any():
            edge = group.lower if lower[cut][0] < group.lower else group.upper
            raise LabelError(
                f"A cohort starts or ends at age {number(edge)}, inside the group "
                f"{quoted(table.get_index(AGE)[cut][0])} of {what}. The years between the dates "
                "must be a multiple of the groups' width. Use such groups throughout, or split "
                "them with xmig.split_ages."
            )
        total = cells.to_numpy()[touched].sum(axis=0)
        is_covered = {*lower[touched]} ^ {*upper[touched]} == {group.lower, group.upper}
        sums.append(total if is_covered else total * np.nan)
    return xr.DataArray(np.stack(sums), cells.isel({AGE: 0}, drop=True).coords, cells.dims)


class Cohorts(NamedTuple):
    """The cohorts' ages at the end, youngest first, and the years since the start.

    Populations without ages have no groups, and are taken as they are.
    """

    groups: list[AgeSpan]
    labels: pd.Index
    years: float

    @property
    def earlier(self) -> list[AgeSpan]:
        """The ages at the start, which are below zero for those who were not yet born."""
        return [AgeSpan(a - self.years, b - self.years, True) for a, b, _ in self.groups]

    @property
    def unborn(self) -> xr.DataArray:
        """Which cohorts were born after the start."""
        return self.labelled(xr.DataArray([each.upper <= 0 for each in self.earlier], dims=AGE))

    def labelled(self, table: xr.DataArray) -> xr.DataArray:
        """Give a table the cohorts' labels."""
        return table.assign_coords({AGE: self.labels})

    def sizes(
        self, start: xr.DataArray, end: xr.DataArray, first: str, last: str
    ) -> tuple[xr.DataArray, xr.DataArray]:
        """Return each cohort's size at both dates, under the labels of the end."""
        require_dims(start, end.dims, first)
        if self.groups:
            start = self.labelled(pooled(start, self.earlier, first))
            end = self.labelled(pooled(end, self.groups, last))
        end = end if PERIOD in end.dims else end.drop_vars([PERIOD], errors="ignore")
        return matched(start, end, first, last, []), end

    def counts(
        self, table: xr.DataArray, like: xr.DataArray, what: str, needs: Collection[Hashable]
    ) -> xr.DataArray:
        """Return numbers by the age at the end, unknown for the cohorts that they lack."""
        if set(PAIR) <= set(like.dims):
            table = as_pairs(table.rename({REGION: RESIDENCE}) if REGION in table.dims else table)
        elif REGION in like.dims:
            table = as_regional(table, what, like.dims)
        if self.groups and AGE in table.dims:
            table = self.labelled(pooled(table, self.groups, what))
        return matched(table, like, what, "the end", needs if table.any() else [])


def _interval(start: xr.DataArray, end: xr.DataArray, years: Any) -> Any:
    """Return the years as given, or else by the populations' own dates, which must agree."""
    dates = [
        each[PERIOD].item() for each in (start, end) if PERIOD in {*each.coords} - {*each.dims}
    ]
    if len(dates) < 2 or not all(map(is_year, dates)) or dates[0] == dates[1]:
        return years
    gap = dates[1] - dates[0]
    if gap < 0 or (isinstance(years, Real) and abs(gap - years) > 1):
        raise XmigError(
            f"The start is labelled {quoted(dates[0])} and the end {quoted(dates[1])}. Give the "
            "earlier population first, and leave out any years that are not those between them."
        )
    return gap if years is None else years


def cohorts_between(start: xr.DataArray, end: xr.DataArray, years: Any) -> Cohorts:
    """Return the end's age groups, with the oldest pooled if the start has them as one."""
    years = _interval(start, end, years)
    if AGE not in end.dims:
        return Cohorts([], pd.Index([]), math.nan)
    if not (isinstance(years, Real) and 0 < float(years) < 200):
        raise XmigError(
            "To follow cohorts, the end must be a known time after the start. Give the earlier "
            "population first, and the time between the two, such as years=10."
        )
    first, groups = groups_of(start, "the start"), groups_of(end, "the end")
    order = sorted(range(len(groups)), key=groups.__getitem__)
    groups, labels = [groups[at] for at in order], end.get_index(AGE)[order]
    if groups[0].lower == 0 and not age_spans(labels[-1:])[0].group:
        caution(
            f"The last age, {quoted(labels[-1])}, is read as {age_text(groups[-1])!r}. Label it "
            f"so, or as '{number(groups[-1].lower)}+' if it holds everyone older."
        )
    oldest = AgeSpan(max(first).lower + float(years), max(first).upper, True)
    if oldest.upper == groups[-1].upper == math.inf and oldest.lower < groups[-1].lower:
        groups = [*(group for group in groups if group.upper <= oldest.lower), oldest]
        labels = pd.Index([*labels[: len(groups) - 1], age_text(oldest)], name=AGE)
    cohorts = Cohorts(groups, labels, float(years))
    if not any(a < max(first).upper and b > min(first).lower for a, b, _ in cohorts.earlier):
        raise LabelError(
            f"Nobody aged {listed(start.get_index(AGE), 3)} at the start is aged "
            f"{listed(labels, 3)} at the end, {number(cohorts.years)} years later. Check the years."
        )
    return cohorts
