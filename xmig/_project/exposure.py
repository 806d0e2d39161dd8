"""Rates: events over the person-years at risk of them."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.cautions import caution
from xmig._core.checked import first_place, in_memory
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import (
    AGE,
    DESTINATION,
    ORIGIN,
    PAIR,
    REGION,
    Labelled,
    as_array,
    diagonal,
    find,
    is_label,
    labels_of,
    match_dim,
    require_dims,
)
from xmig._core.periods import PERIOD
from xmig._core.phrases import counted, listed, number, quoted
from xmig._core.storage import check_cells, fresh, require_dense
from xmig._core.units import PER_YEAR, RATE, check_units, is_per_head, persons_in, unit_of
from xmig._project.ages import added_up, in_age_order, shared_groups
from xmig._project.given import by_region, divided, require_positive, require_same_choice, selected
from xmig._project.sexes import SEX

AT_RISK, BOTH_SEXES, EACH_SEX, ONE_SEX = "at_risk", "both sexes", "each sex", "one sex"

_COUNTS, _PEOPLE = "the counts", "the population"
_TOTALS = {"total", "all", "both", "both sexes"}


def rates(
    flows: xr.DataArray,
    population: Labelled,
    *,
    years: float = 1,
    pool: Hashable | Iterable[Hashable] = (),
) -> xr.DataArray:
    """Return moves per person-year, by the origin's population; or likewise deaths or births.

    The rate is ``count / (population * years)``. This suits a register, which counts every move.
    For a census table, use :func:`transition_probabilities`.

    Parameters
    ----------
    flows
        Moves by ``origin`` and ``destination``; the diagonal becomes 0. Or other events, by
        ``region`` or for the whole country. Only a table named ``net...`` may be negative.
    population
        The mean population at risk, by ``region``; for births, the women. It is added up over
        regions, ages and sexes where the counts have none, and cut to a label that was selected
        from them. Where the age groups differ, both are added up to those that they share.

        If it has other periods than the counts, those are dates: year ``t`` then takes the mean
        of the populations at ``t`` and ``t + years``.
    years
        How long each period of the counts lasts.
    pool
        Dimensions, such as ``"period"``, over which counts and person-years are both added up.

    Returns
    -------
    DataArray
        Named ``rate``, in units ``per person per year``, youngest age first. NaN where a count or
        its population is unknown, or where nobody was at risk.

    Examples
    --------
    >>> import xarray as xr, xmig
    >>> regions = ["North", "South"]
    >>> moves = xr.DataArray([[0, 300], [100, 0]], {"origin": regions, "destination": regions})
    >>> xmig.rates(moves, {"South": 4000, "North": 2000}, years=5).values
    array([[0.   , 0.03 ],
           [0.005, 0.   ]])
    """
    require_positive(years, "years")
    counts = _counts(flows)
    side = next((dim for dim in (ORIGIN, REGION, DESTINATION) if dim in counts.coords), REGION)
    people = by_region(population, _PEOPLE, counts.indexes.get(side, ()))
    people = in_memory(people, _PEOPLE, "rates")
    check_units([(flows, _COUNTS), (people, _PEOPLE)])
    sexes = EACH_SEX if SEX in counts.coords else BOTH_SEXES
    sexes = sexes if SEX in people.dims else ONE_SEX if SEX in people.coords else ""
    people = _at_risk(_for_periods(people, counts, years), counts, side)
    counts, persons = _matched(counts, people)
    counts = _without_stayers(counts, persons)
    counts, exposure = _pooled(counts, persons * years, pool)
    _doubt_level(counts, exposure, flows, population)
    if (stray := (abs(counts) > 0) & (exposure == 0)).any():
        caution(
            f"There are events but no population in {counted(int(stray.sum()), 'cell')}, first"
            f"{first_place(stray)}. They give no rate. Use wider age groups, or pool more periods."
        )
    result = divided(counts, exposure).where(~_staying(counts), 0.0)
    return fresh(result.rename(RATE), units=PER_YEAR, **{AT_RISK: sexes or None})


def _counts(flows: xr.DataArray) -> xr.DataArray:
    if isinstance(flows, pd.Series | Mapping) and not isinstance(flows, xr.Dataset):
        is_paired = isinstance(flows, pd.Series) and DESTINATION in flows.index.names
        flows = as_array(flows, _COUNTS, absent=0.0) if is_paired else by_region(flows, _COUNTS)
    require_dims(flows, [], _COUNTS)
    if is_per_head(flows):
        raise XmigError("The table holds rates or probabilities already. Give counts of events.")
    if not str(flows.name).casefold().startswith("net"):
        return in_memory(flows, _COUNTS, "rates")
    require_dense(flows, "rates")
    check_cells(flows := flows.compute(), _COUNTS, signed=True)
    return flows.astype(float)


def _for_periods(people: xr.DataArray, counts: xr.DataArray, years: float) -> xr.DataArray:
    """Return the mean population of each period, if it is given at dates."""
    if PERIOD not in people.dims or PERIOD not in counts.coords or counts[PERIOD].ndim > 1:
        return people
    dates, periods = labels_of(people, PERIOD), pd.Index(np.atleast_1d(counts[PERIOD].to_numpy()))
    opening = find(dates, periods, PERIOD)
    numbered = all(isinstance(each, Real) for each in periods)
    if not numbered or (len(dates) == len(periods) and (opening >= 0).all()):
        return people
    closing = find(dates, periods + years, PERIOD)
    if (lacking := (opening < 0) | (closing < 0)).any():
        first = periods[lacking][0]
        raise LabelError(
            f"The period {quoted(first)} of the counts needs the populations at its start and its "
            f"end, {quoted(first)} and {first + years:g}, but the population is for "
            f"{quoted(dates.min())} to {quoted(dates.max())}. Label periods by their start, and "
            "select those that it covers. If it is the mean population of each period already, "
            "select the same periods in both."
        )
    start, end = (people.isel({PERIOD: at}) for at in (opening, closing))
    return start.copy(data=(start.to_numpy() + end.to_numpy()) / 2)


def _at_risk(people: xr.DataArray, counts: xr.DataArray, side: str) -> xr.DataArray:
    """Return the population by no other dimensions than the counts have."""
    if side != REGION and REGION in people.coords:
        people = people.drop_vars(side, errors="ignore").rename({REGION: side})
    parts = (side, AGE, SEX)
    for dim in [dim for dim in people.dims if dim not in counts.dims]:
        if dim in counts.coords and not counts[dim].ndim:
            people = selected(people, dim, counts[dim].to_numpy()[()], _COUNTS)
        elif dim in parts:
            _require_parts(people, dim)
            people = people.sum([dim], skipna=False)
        elif people.sizes[dim] == 1:
            people = people.squeeze([dim])
        else:
            raise LabelError(
                f"The population is by {quoted(dim)} ({listed(people.get_index(dim), 3)}), and the "
                f"counts are not. Select the people at risk with .sel({dim}=...), add them up, or "
                "rename the dimension."
            )
    for dim in (dim for dim in parts if dim in counts.coords and dim not in people.dims):
        mothers = dim == SEX and dim in people.coords and not set(PAIR) & set(counts.coords)
        if dim in counts.dims and counts.sizes[dim] > 1 and not mothers:
            raise LabelError(
                f"The counts are by {dim}, and the population is not, so the people at risk are "
                f"not known. Give it by {dim} too, or add the counts up with .sum({quoted(dim)})."
            )
        if dim in people.coords and dim != AGE and not mothers:
            require_same_choice(people, counts, dim, _PEOPLE, _COUNTS)
    return people


def _require_parts(people: xr.DataArray, dim: Hashable) -> None:
    """Refuse to add up labels that would count people twice."""
    if dim == AGE:
        in_age_order(people, _PEOPLE)
    if totals := [each for each in people.get_index(dim) if str(each).casefold() in _TOTALS]:
        raise LabelError(
            f"The {dim} {quoted(totals[0])} in the population looks like a total, so a sum would "
            f"count people twice. Drop it with .drop_sel({dim}=[{quoted(totals[0])}])."
        )


def _matched(counts: xr.DataArray, people: xr.DataArray) -> tuple[xr.DataArray, xr.Variable]:
    """Return both with the same age groups, and the people in the order of the counts."""
    if AGE in people.dims:
        counts, own = in_age_order(counts, _COUNTS)
        people, theirs = in_age_order(people, _PEOPLE)
        shared = shared_groups(own, theirs, _COUNTS)
        counts = added_up(counts, shared.of_counts, shared.labels)
        people = added_up(people, shared.of_people, shared.labels)
    persons = people.variable
    for dim in people.dims:
        if (order := match_dim(people, counts, dim, _PEOPLE, "the table of counts")) is not None:
            persons = persons.isel({dim: order})
    return counts, persons


def _staying(counts: xr.DataArray) -> xr.Variable:
    """Return the mask of the diagonal, also where an origin or a destination was selected."""
    ends = [dim for dim in PAIR if dim in counts.dims]
    if len(ends) == 2:
        return diagonal(counts).variable
    chosen = [dim for dim in PAIR if dim in counts.coords and not counts[dim].ndim]
    if ends and chosen:
        return is_label(counts, ends[0], counts[chosen[0]].item())
    return xr.Variable((), False)


def _without_stayers(counts: xr.DataArray, persons: xr.Variable) -> xr.DataArray:
    """Return the counts with a zero diagonal, and warn if that held most of the population."""
    staying = _staying(counts)
    if not staying.any():
        return counts
    stayers = counts.where(staying).variable.sum([dim for dim in PAIR if dim in staying.dims])
    everyone = persons.sum([dim for dim in PAIR if dim in persons.dims])
    if stayers.mean() > everyone.mean() / 2:
        caution(
            "The diagonal holds most of the population, as a census table does. Such a table "
            "misses moves that were undone or followed by others, so these rates are too low. Use "
            "xmig.transition_probabilities; or if they are what you want, leave out the stayers "
            "with xmig.migrants."
        )
    return counts.where(~staying, 0.0)


def _pooled(
    counts: xr.DataArray, exposure: xr.Variable, pool: Hashable | Iterable[Hashable]
) -> tuple[xr.DataArray, xr.Variable]:
    named = [pool] if isinstance(pool, str) or not isinstance(pool, Iterable) else list(pool)
    for dim in dict.fromkeys(each for each in named if each is not None):
        if dim in counts.coords and not counts[dim].ndim:
            continue
        require_dims(counts, [dim], _COUNTS)
        if dim in exposure.dims:
            exposure = exposure.sum([dim], skipna=False)
        elif dim not in (DESTINATION, SEX):  # Those share one population; periods each have it.
            exposure = exposure * counts.sizes[dim]
        counts = counts.sum([dim], skipna=False)
    return counts, exposure


def _doubt_level(counts: xr.DataArray, exposure: xr.Variable, flows: Any, population: Any) -> None:
    """Warn of counts and a population of which only one seems to be in thousands."""
    events = counts.sum([DESTINATION]) if set(PAIR) <= set(counts.dims) else counts
    if not (at_risk := float(exposure.mean())) > 0 or (unit_of(flows) and unit_of(population)):
        return
    crude = float(events.mean()) / at_risk
    too_low = events is not counts and persons_in(flows) > 1 and 0 < crude < 1 / persons_in(flows)
    if crude > 2 or too_low:
        caution(
            f"The counts come to {number(crude, 2)} for each person and year. Check that they are "
            "in the same units as the population, and not one of the two in thousands."
        )
