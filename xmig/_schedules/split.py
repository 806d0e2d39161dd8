"""Splitting totals and age groups into single years."""

import math
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xmig._core.ages import age_spans, parse_age
from xmig._core.arrays import Floats, Mask
from xmig._core.checked import first_place, in_memory, require_no_slip
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, Labelled, align, require_dims
from xmig._core.phrases import listed, number, quoted
from xmig._core.storage import check_cells, fresh, require_dense
from xmig._core.units import RATE, is_per_head
from xmig._runtime.memory import require_memory
from xmig._schedules.curve import on_grid
from xmig._schedules.grid import (
    AgeGrid,
    Ages,
    age_grid,
    age_labels,
    ages_of,
    as_origins,
    by_age,
    closing_age,
    group_grid,
    require_disjoint,
)
from xmig._schedules.parameters import Parameters, complete, named


def split_ages(
    flows: Labelled | float,
    schedule: Parameters | xr.DataArray = "fundamental",
    *,
    population: xr.DataArray | None = None,
    age: Ages | None = None,
    smooth: bool = True,
    max_age: float | None = None,
) -> xr.DataArray:
    """Split totals, or counts by age group, into single years of age by a schedule.

    Each year is expected to have ``m(x) P(x)`` migrants, the schedule's mean over the year times
    the population, and every group is shared out in proportion. With ``smooth``, the shares lean
    towards the neighbouring groups: cumulative counts are interpolated against cumulative expected
    counts by a monotone cubic, which stops at a gap in the ages and at an unknown group. Either way
    the years add up to their group and are never negative, and counts that follow the schedule
    exactly come back exactly. An unknown group stays unknown.

    Parameters
    ----------
    flows
        Counts, with any dimensions. Without ``age``, each cell is a total for all ages. A numeric
        age starts a group that lasts until the next; the last is as wide as the one before it.
        A result of :func:`rates` gives rates, whose mean over a group's population is its own.
    schedule
        The name of a :func:`model_schedule`, a dict of parameters, the result of
        :func:`fit_schedule`, or rates by single year of age.
    population
        Persons by single year of age. By default every year has the same number.
    age
        The ages of the result, which may be any groups that nest in those of ``flows``. By
        default those of ``population`` or of the rates, or else single years.
    smooth
        False shares each group on its own, which leaves steps between groups, but makes the split
        of a sum of cells equal to the sum of their splits.
    max_age
        Where an open group or a total ends: by default with the ages of the result, or at 100, so
        that the last year is 99.

    References
    ----------
    Rogers and Castro (1981), Model Migration Schedules, IIASA RR-81-30. The cubic is SciPy's
    ``PchipInterpolator``.

    Examples
    --------
    >>> import xmig
    >>> years = xmig.split_ages({"15-19": 140, "20-24": 350, "25-29": 310})
    >>> years.sel(age=slice(15, 19)).round().values
    array([15., 17., 24., 35., 49.])
    >>> round(float(xmig.split_ages(1000).sum()), 9)
    1000.0
    """
    counts = _counts(flows)
    population = None if population is None else by_age(population, "the population")
    if isinstance(schedule, pd.Series) and all(map(parse_age, schedule.index.get_level_values(-1))):
        schedule = by_age(schedule, "the schedule")
    target = _given_ages(age, schedule, population)
    groups = _groups(counts, max_age)
    if groups is not None and target is not None and max_age is None:
        end = group_grid(target).upper.max()
        groups = _groups(counts, end if end > groups.lower.max() else None)
    years = _single_years(groups, max_age) if target is None else group_grid(target, max_age)
    require_disjoint(years, "the ages of the result")
    expected = _expected(schedule, population, years, counts)
    if groups is None:
        counts = counts.drop_vars(AGE, errors="ignore").expand_dims(AGE, axis=-1)
    group_of = np.zeros(len(years.labels), np.intp) if groups is None else _nest(years, groups)
    if groups is not None and age is None and target is not None:
        _require_finer(years, groups)
    _require_takers(counts, expected, group_of)
    if is_per_head(counts):
        at_risk = _expected(xr.ones_like(expected[AGE], float), population, years, counts)
        parts = _split_rates(counts, at_risk, expected, group_of, years, smooth)
    else:
        parts = _split(counts, expected, group_of, years, smooth)
    return fresh(parts, units=counts.attrs.get("units"))


def _counts(flows: Labelled | float) -> xr.DataArray:
    if isinstance(flows, float | int | np.number):
        flows = xr.DataArray(float(flows))
    counts = in_memory(by_age(flows, "the flows"), "the flows", "split_ages")
    if AGE not in counts.dims:
        for dim in counts.dims:
            if "age" in re.split(r"[^a-z]+|group|band", str(dim).casefold()) or dim == "ages":
                require_dims(counts, [AGE], "the flows")
        if AGE in counts.coords and counts[AGE].ndim:
            raise LabelError(
                f"The ages of the flows lie along {listed(counts[AGE].dims)}. Make them a "
                "dimension first, with .swap_dims() or .groupby('age').sum()."
            )
        if AGE in counts.coords and parse_age(counts[AGE].item()):
            return counts.expand_dims(AGE, axis=-1)
    return counts


def _given_ages(
    age: Ages | None, schedule: Parameters | xr.DataArray, population: xr.DataArray | None
) -> pd.Index | None:
    """Return the ages of the result, if any argument gives them."""
    if age is not None:
        return age_labels(age)
    if population is not None:
        return ages_of(population, "the population")
    return ages_of(schedule, "the schedule") if isinstance(schedule, xr.DataArray) else None


def _groups(counts: xr.DataArray, max_age: float | None) -> AgeGrid | None:
    if AGE not in counts.dims:
        return None
    labels = ages_of(counts, "the flows")
    if len(labels) == 1 and not age_spans(labels)[0].group:
        raise LabelError(
            f"The flows' only age is the number {quoted(labels[0])}, so the width of the group is "
            "not known. Label it in full, like '20-24', or drop it if these are totals."
        )
    return group_grid(labels, max_age)


def _single_years(groups: AgeGrid | None, max_age: float | None) -> AgeGrid:
    lowers, uppers = (
        ([0], [closing_age(max_age)]) if groups is None else (groups.lower, groups.upper)
    )
    spans = zip(map(math.floor, lowers), map(math.ceil, uppers), strict=True)
    years = sorted({year for span in spans for year in range(*span)})
    return age_grid(pd.Index(years, name=AGE), width=1)


def _expected(
    schedule: Parameters | xr.DataArray,
    population: xr.DataArray | None,
    years: AgeGrid,
    counts: xr.DataArray,
) -> xr.DataArray:
    """Return the schedule times the population, with the labels of the counts and the years."""
    if not isinstance(schedule, xr.DataArray):
        schedule = on_grid(complete(named(schedule)), years)
    cells = counts.isel({AGE: 0}, drop=True, missing_dims="ignore")
    expected = xr.DataArray(years.years() if population is None else np.ones(len(years.labels)))
    expected = expected.rename(dim_0=AGE).assign_coords({AGE: years.labels.rename(AGE)})
    for what, table in (("the schedule", schedule), ("the population", population)):
        if table is None:
            continue
        ages_of(table := as_origins(table, counts), what)
        require_dense(table, "split_ages")
        check_cells(table, what, if_nan="Fill them in, or leave those labels out of the split.")
        require_no_slip(table.isel({AGE: 0}), cells, what, "the flows", broadcast=False)
        table = align(align(table, cells, what, "the flows"), expected, what, "the result")
        expected = expected * table.compute().reset_coords(drop=True)
    return expected


def _nest(years: AgeGrid, groups: AgeGrid) -> NDArray[np.intp]:
    """Return the group in which each year lies; together they must fill the groups exactly."""
    require_disjoint(groups, "the flows")
    inside = (years.lower[:, None] >= groups.lower) & (years.upper[:, None] <= groups.upper)
    if outside := years.labels[np.flatnonzero(~inside.any(axis=1))].tolist():
        raise LabelError(
            f"Ages {listed(outside)} do not lie within any age group of the flows "
            f"({listed(groups.labels[np.argsort(groups.lower)][[0, -1]])} are the first and last). "
            "Leave them out, or label the last group as open, like '85+'."
        )
    covered = years.years() @ inside
    for at in np.flatnonzero(~np.isclose(covered, groups.years()))[:1]:
        raise LabelError(
            f"The ages of the result cover {number(covered[at])} of the "
            f"{number(groups.years()[at])} years of age group {quoted(groups.labels[at])}. Add the "
            "others, or drop the group."
        )
    return np.asarray(inside.argmax(axis=1))


def _require_finer(years: AgeGrid, groups: AgeGrid) -> None:
    if len(years.labels) == len(groups.labels) and years.years().min() > 1:
        raise LabelError(
            "The rates or the population are in the same age groups as the flows, so there is "
            "nothing to split. Give the schedule as parameters, such as the result of "
            "fit_schedule, and the population by single year of age or not at all."
        )


def _by_group(values: xr.DataArray, group_of: NDArray[np.intp], count: int) -> xr.Variable:
    """Add up values by year into their groups."""
    member = xr.Variable((AGE, "group of ages"), np.eye(count)[group_of])
    sums = xr.dot(values.variable, member, dim=AGE)
    return xr.Variable([AGE if d == "group of ages" else d for d in sums.dims], sums.data)


def _require_takers(
    counts: xr.DataArray, expected: xr.DataArray, group_of: NDArray[np.intp]
) -> None:
    if (lost := (counts > 0) & (_by_group(expected, group_of, counts.sizes[AGE]) == 0)).any():
        lost = lost if AGE in lost.coords else lost.squeeze(AGE)
        raise XmigError(
            f"There are migrants{first_place(lost)}, but the schedule or the population is 0 in "
            "all of their years of age. Give those years some weight, or leave population out."
        )


def _split(
    counts: xr.DataArray,
    expected: xr.DataArray,
    group_of: NDArray[np.intp],
    years: AgeGrid,
    smooth: bool,
) -> xr.DataArray:
    """Share out the counts, a schedule at a time."""
    order = np.argsort(years.lower)
    follows = np.append(False, np.isclose(years.lower[order][1:], years.upper[order][:-1]))
    sizes = {**counts.sizes, AGE: len(order)}
    require_memory(sizes, "the single years", "Split the table in parts.")
    own = [dim for dim in expected.dims if dim != AGE]
    arranged = counts.transpose(*own, ..., AGE)
    weights = expected.transpose(*own, AGE).to_numpy().reshape(-1, len(order))
    totals = arranged.to_numpy().reshape(len(weights), -1, counts.sizes[AGE])
    parts = np.empty((*totals.shape[:2], len(order)))
    for at, (weight, total) in enumerate(zip(weights, totals, strict=True)):
        parts[at][:, order] = _share_out(total, weight[order], group_of[order], follows & smooth)
    coords = {**counts.isel({AGE: 0}, drop=True).coords, AGE: expected[AGE].variable}
    shaped = parts.reshape(*arranged.shape[:-1], -1)
    return xr.DataArray(shaped, coords, arranged.dims, counts.name).transpose(*counts.dims)


def _split_rates(
    rates: xr.DataArray,
    at_risk: xr.DataArray,
    expected: xr.DataArray,
    group_of: NDArray[np.intp],
    years: AgeGrid,
    smooth: bool,
) -> xr.DataArray:
    """Split the moves that some rates stand for, and divide by each year's people."""
    if rates.name != RATE:
        raise XmigError(
            "Probabilities cannot be split by age, as their rows would no longer add up to 1. "
            "Split the table of counts, and make them from that."
        )
    moves = rates * _by_group(at_risk, group_of, rates.sizes[AGE])
    parts = _split(moves, expected, group_of, years, smooth)
    return (parts / at_risk.where(at_risk > 0).variable).rename(RATE)


def _share_out(totals: Floats, weights: Floats, group_of: NDArray[np.intp], joined: Mask) -> Floats:
    """Split rows of counts among years in age order, whose expected counts are ``weights``.

    ``joined`` marks the years that are to follow smoothly on the year before.
    """
    firsts = np.flatnonzero(np.diff(group_of, prepend=-1))
    edges = np.append(firsts, len(weights))
    run = np.searchsorted(firsts, np.arange(len(group_of)), side="right") - 1
    totals, expected = totals[:, group_of[firsts]], np.add.reduceat(weights, firsts)
    shares = np.divide(weights, expected[run], out=np.zeros(len(run)), where=weights > 0)
    if joined.any():
        leaning = np.zeros((len(totals), len(weights)))
        usable = ~np.isnan(totals) & (expected > 1e-9 * expected.sum())
        for rows, start, stop in _stretches(usable, joined[firsts]):
            years, knots = slice(edges[start], edges[stop]), edges[start : stop + 1] - edges[start]
            leaning[rows, years] = _leaning(totals[rows, start:stop], weights[years], knots)
        sums = np.add.reduceat(leaning, firsts, axis=1)[:, run]
        shares = np.divide(leaning, sums, out=np.tile(shares, (len(totals), 1)), where=sums > 0)
    return totals[:, run] * shares


def _stretches(usable: Mask, joined: Mask) -> Iterator[tuple[NDArray[np.intp], int, int]]:
    """Yield each unbroken stretch of two or more usable groups, after the rows that have it."""
    linked = np.pad(usable[:, :-1] & usable[:, 1:] & joined[1:], ((0, 0), (1, 1)))
    rows, starts = np.nonzero(linked[:, 1:] & ~linked[:, :-1])
    stops = np.nonzero(linked[:, :-1] & ~linked[:, 1:])[1] + 1
    kinds = starts * linked.shape[1] + stops
    for kind in np.unique(kinds).tolist():
        yield rows[kinds == kind], *divmod(kind, linked.shape[1])


def _leaning(totals: Floats, weights: Floats, knots: NDArray[np.intp]) -> Floats:
    """Return each year's rise in the monotone cubic through the cumulative shares."""
    from scipy.interpolate import PchipInterpolator

    reached = np.append(0, np.cumsum(weights / weights.sum()))
    largest = totals.max(axis=1, keepdims=True)
    cumulative = np.pad(
        (totals / np.where(largest > 0, largest, 1)).cumsum(axis=1), ((0, 0), (1, 0))
    )
    cubic = PchipInterpolator(reached[knots], cumulative, axis=1)
    return np.asarray(np.maximum(np.diff(cubic(reached), axis=1), 0))
