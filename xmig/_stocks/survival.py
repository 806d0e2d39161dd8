"""The share of each cohort that survives: as given, from a life table, or from two censuses."""

from typing import Any

import numpy as np
import xarray as xr

from xmig._core.cautions import caution
from xmig._core.checked import first_place
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, DESTINATION, ORIGIN, PAIR, REGION, diagonal, require_dims
from xmig._core.phrases import listed, number, quoted
from xmig._core.regional import SEX, Regional, as_numbers
from xmig._stocks.cohorts import Cohorts, by_place, groups_of, pooled
from xmig._stocks.inputs import BIRTHPLACE

_HIGHEST = 10  # Censuses of unequal coverage give ratios above 1, but not per cents.


def given_ratios(survival: Regional, cohorts: Cohorts, start: xr.DataArray) -> xr.DataArray:
    """Return the user's own ratios, by the age at the end."""
    what = "the survival ratios"
    table = as_numbers(survival, what, AGE if cohorts.groups else REGION)
    if ORIGIN in table.dims and ORIGIN in start.dims:
        table = table.rename({ORIGIN: BIRTHPLACE})  # Alone, it would pass for the residence.
    table = by_place(table, what)
    if cohorts.groups and AGE in table.dims:
        own = groups_of(table, what)
        if odd := [at for at, group in enumerate(own) if group not in cohorts.groups]:
            raise LabelError(
                f"There are survival ratios for ages {listed(table.get_index(AGE)[odd])}, which "
                f"no cohort has at the end: those run from {quoted(cohorts.labels[0])} to "
                f"{quoted(cohorts.labels[-1])}. Label each ratio by the cohort's age at the end."
            )
    ratio = cohorts.counts(table, start, what, [])
    if (bad := (ratio == 0) | (ratio > _HIGHEST)).any():
        raise XmigError(
            f"The survival ratio{first_place(bad)} is {number(ratio.to_numpy()[bad][0])}. Give "
            "the share that survives, such as 0.95."
        )
    if (unknown := ratio.isnull() & start.notnull()).any():
        raise XmigError(
            f"There is no survival ratio{first_place(unknown)}. Give one for each cohort, under "
            "its age at the end."
        )
    if AGE in ratio.dims and (cohorts.unborn & ratio.notnull() & start.isnull()).any():
        caution(
            "The survival ratios of the youngest ages go unused, since those children were not "
            "yet born at the start. Ratios belong under a cohort's age at the end. If these are "
            "labelled so, give the births or leave those ages out."
        )
    return ratio


def life_table_ratios(
    person_years: Regional, cohorts: Cohorts, start: xr.DataArray
) -> xr.DataArray:
    """Return the person-years at each cohort's later ages over those at its earlier ones."""
    what = "the life table"
    table = by_place(person_years, what, AGE)
    require_dims(start, [AGE], "the populations, which a life table needs by age")
    later, earlier = (
        cohorts.labelled(pooled(table, groups, what))
        for groups in (cohorts.groups, cohorts.earlier)
    )
    if (youngest := min(groups_of(table, what))).lower == 0:
        # The radix is the power of ten just above the person-years of one year of childhood.
        yearly = pooled(table, [youngest], what).squeeze(AGE) / youngest.upper
        radix = 10 ** np.ceil(np.log10(yearly.where(yearly > 0)) - 1e-9)
        widths = cohorts.unborn.copy(data=[upper - lower for lower, upper, _ in cohorts.groups])
        earlier = earlier.where(~cohorts.unborn, radix * widths)
    ratio = cohorts.counts(later / earlier.where(earlier > 0), start, what, [])
    if (bad := ~((ratio > 0) & (ratio <= 1 + 1e-9)) & start.notnull()).any():
        raise XmigError(
            f"The life table gives no survival ratio from 0 to 1{first_place(bad)}. Give its "
            "person-years lived (L) at every age, with an open last group such as '85+'."
        )
    return ratio


def census_ratios(
    start: xr.DataArray, end: xr.DataArray, cohorts: Cohorts, national: Any
) -> xr.DataArray:
    """Return each cohort's size in the nation at the end, over that at the start."""
    before, after = (
        _of_all_regions(start, end, cohorts)
        if national is None
        else _of_nation(national, end, cohorts)
    )
    before, after = (each.where((before != 0) | (after != 0), 1.0) for each in (before, after))
    if (bad := (before == 0) | ((after == 0) & before.notnull())).any():
        raise XmigError(
            f"There is no census survival ratio{first_place(bad)}: the nation has people of that "
            "cohort at one date and none at the other. Use wider age groups, or a life table."
        )
    ratio = after / before
    if (unknown := ratio.isnull() & start.notnull() & end.notnull()).any():
        caution(
            f"The nation's size at one date is not known{first_place(unknown.any(_places(end)))}, "
            "so the net migration of that cohort is unknown in every region."
        )
    if not 1 / _HIGHEST < (typical := float(ratio.fillna(1).median())) < _HIGHEST:
        raise XmigError(
            f"Cohorts are typically {number(typical, 3)} times as large at the end as at the "
            "start. Give both dates in one unit."
        )
    return ratio


def _places(table: xr.DataArray) -> list[str]:
    return [dim for dim in (REGION, DESTINATION) if dim in table.dims]


def _of_all_regions(
    start: xr.DataArray, end: xr.DataArray, cohorts: Cohorts
) -> tuple[xr.DataArray, xr.DataArray]:
    if not cohorts.groups:
        raise XmigError(
            "Without ages, two censuses do not say who survived. Give births= and deaths=, or "
            "the share that survives as survival=."
        )
    if not any(end.sizes[dim] > 1 for dim in _places(end)):
        raise XmigError(
            f"Census survival ratios need all of a nation's regions along 'region', and the "
            f"populations are by {listed(end.dims, 10)}. Rename the regions' dimension, or give "
            "national=, person_years= or survival=."
        )
    if set(PAIR) <= set(end.dims) and not (end.where(diagonal(end)) > 0).any():
        raise XmigError(
            "Each birthplace's census survival ratio needs those who still live there, and the "
            "diagonal is empty. Fill it in, or give national= or survival=."
        )
    return start.sum(_places(end), skipna=False), end.sum(_places(end), skipna=False)


def _of_nation(
    national: Any, like: xr.DataArray, cohorts: Cohorts
) -> tuple[xr.DataArray, xr.DataArray]:
    if not isinstance(national, tuple | list) or len(national) != 2:
        raise XmigError("Give the nation's populations as a pair: its start, and then its end.")
    names = "the nation's start", "the nation's end"
    start, end = (by_place(each, what, AGE) for each, what in zip(national, names, strict=True))
    if set(PAIR) <= set(like.dims) and REGION in end.dims:  # A nation's only places are of birth.
        start, end = (each.rename({REGION: BIRTHPLACE}) for each in (start, end))
    before, after = (
        cohorts.counts(each, like, what, [AGE, SEX])
        for each, what in zip(cohorts.sizes(start, end, *names), names, strict=True)
    )
    return before, after
