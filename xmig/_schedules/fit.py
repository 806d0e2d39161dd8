"""Fitting model schedules to observed rates or counts."""

from collections.abc import Hashable, Mapping
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xmig._core.ages import age_spans, age_text
from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.checked import first_cell, first_place, in_memory, require_no_slip, spread_over
from xmig._core.errors import ConvergenceError, XmigError
from xmig._core.labels import AGE, Labelled, align
from xmig._core.phrases import counted, number
from xmig._core.scales import scale_of
from xmig._core.storage import fresh
from xmig._core.units import check_units, expect_persons
from xmig._schedules.grid import (
    age_grid,
    ages_of,
    as_origins,
    by_age,
    doubt_wide_steps,
    require_disjoint,
)
from xmig._schedules.limits import Bounds, limits, starts
from xmig._schedules.parameters import LEVELS, NAMES, Parameters, Value, family_names

_RATES = {"observed", "fitted", "jump", *LEVELS, *(f"{name}_se" for name in LEVELS)}
_STALLED = "the search did not converge"
_IMPOSSIBLE = "the search found no curve within the bounds that is positive and finite at every age"


def fit_schedule(
    observed: Labelled,
    n_parameters: int = 7,
    *,
    population: xr.DataArray | None = None,
    bounds: Bounds | None = None,
    fixed: Mapping[str, Value] | None = None,
    start: Parameters | None = None,
    width: float | None = None,
    max_age: float | None = None,
    max_iter: int = 2000,
    on_failure: Literal["raise", "mask"] = "raise",
) -> xr.Dataset:
    """Fit a Rogers-Castro schedule along ``age``, for every label of the other dimensions.

    Rates are fitted by least squares. With ``population``, counts are fitted by maximum
    likelihood as ``Poisson(population * m(x))``. Starting values are read from the data.

    Parameters
    ----------
    observed
        Rates, or counts of migrants if ``population`` is given. NaN is left out of the fit.
        Numeric ages are exact ages, and the curve is averaged over labelled groups. One schedule
        may be a dict or a Series by age.
    n_parameters
        7, 9 (a rise in old age), 11 (a retirement peak) or 13 (both); see :func:`rogers_castro`.
    population
        Persons or person-years at risk, by age and any other dimensions of ``observed``.
    bounds
        ``{"lambda2": (None, 0.6)}``, where None keeps the default. By default levels and slopes
        are not negative, alpha1 is at most 5, alpha2 and alpha3 at most 3, lambda2 and lambda3
        within 0.01 to 5, lambda4 at most 1, mu2 within 0 to 50 and mu3 within 45 to 120.
    fixed
        ``{"c": 0}``. Bounds and fixed values may be DataArrays, with a value for each schedule.
    start
        Parameters from which to try one descent more; the better optimum is kept.
    width, max_age
        As in :func:`rogers_castro`. Give ``width=5`` if 0, 5, 10 stand for five-year groups.
    max_iter
        The most steps in the last descent.
    on_failure
        With ``"mask"``, a schedule that cannot be fitted is NaN, with its ``reason``.

    Returns
    -------
    Dataset
        Each parameter by name, and its standard error as ``a1_se`` and so on: 0 if it is fixed,
        NaN if it is on a bound or the data leave it open. ``observed`` and ``fitted`` rates by
        age; ``sse`` and ``r2`` of the rates, ``df``, ``converged`` and ``reason``; and the
        :func:`schedule_measures` over the observed ages. With ``population``, also ``expected``
        counts, ``deviance`` and ``dispersion`` (Pearson's chi-squared over ``df``). The
        ``units`` of rates pass to rates and levels, and those of counts to ``expected``.

    Raises
    ------
    XmigError
        If a schedule has fewer known ages than free parameters, or no migrants.
    ConvergenceError
        If a search stops short of an optimum.

    References
    ----------
    Rogers and Castro (1981), Model Migration Schedules, IIASA RR-81-30. Rogers, Willekens and
    Raymer (2003), The Professional Geographer 55(1), Table 6.

    Examples
    --------
    >>> import xmig
    >>> rates = xmig.rogers_castro(range(85), "fundamental", mu2=22.5)
    >>> round(float(xmig.fit_schedule(rates).mu2), 6)
    22.5
    """
    from xmig._schedules.batch import fit_rows
    from xmig._schedules.search import Plan, Problems, catalogues

    names = family_names(n_parameters)
    _check_options(max_iter, on_failure)
    table = _checked(observed, "the observed schedules").transpose(..., AGE)
    rates, weights = _rates_and_weights(table, population)
    grid = age_grid(rates.get_index(AGE), width, max_age)
    require_disjoint(grid, "the observed schedules")
    if (
        width is None
        and not (grid.upper > grid.lower).any()
        and (population is not None or _are_counts(table))
    ):
        doubt_wide_steps(grid.labels, grid.years(), "exact ages, though the values are counts")
    like = rates.isel({AGE: 0}, drop=True)
    low, high = limits(bounds, fixed, names, like)
    y = rates.to_numpy().reshape(like.size, -1)
    reasons = _obstacles(y, (low < high)[:, [NAMES.index(name) for name in names]].sum(axis=1))
    _report(reasons, like, on_failure)
    weights = weights.reshape(y.shape)
    unit, weight = (scale_of(each, axis=1)[:, None] for each in (y, weights))
    units = np.where(np.isin(NAMES, LEVELS), unit, 1)
    low, high, first = low / units, high / units, starts(start, names, like) / units
    given = (np.nan_to_num(y) / unit, weights / weight, low, high, first)
    problems = Problems(*(np.ascontiguousarray(each) for each in given))
    shapes = catalogues(grid, low, high, len(names))
    plan = Plan(grid, shapes, len(names), population is not None, int(max_iter))
    columns, impossible = fit_rows(problems, reasons == "", plan)
    _restore_units(columns, unit, None if population is None else unit * weight)
    reasons[impossible] = _IMPOSSIBLE
    reasons[~columns["converged"] & (reasons == "")] = f"{_STALLED} in {counted(max_iter, 'step')}"
    _report(reasons, like, on_failure)
    columns |= {"observed": y, "reason": reasons.astype(str)}
    method = "least squares" if population is None else "poisson"
    result = _dataset(columns, rates)
    if isinstance(stated := table.attrs.get("units"), str):
        for name in result.data_vars.keys() & (_RATES if population is None else {"expected"}):
            result[name].attrs["units"] = stated
    return fresh(result, n_parameters=len(names), method=method)


@np.errstate(over="ignore")
def _restore_units(columns: dict[str, NDArray[Any]], rate: Floats, count: Floats | None) -> None:
    """Undo the units, one for each schedule, in which its rates and counts were fitted."""
    for name, values in columns.items():
        factors = [rate] * (2 if name == "sse" else name in _RATES or name == "gmr")
        if count is not None and name.endswith("_se"):
            factors.append(count**-0.5)
        if count is not None and name in ("expected", "deviance", "dispersion"):
            factors.append(count)
        for factor in factors:
            values *= factor if values.ndim == 2 else factor[:, 0]


def _are_counts(observed: xr.DataArray) -> bool:
    values = observed.to_numpy()
    return bool(1 < np.nanmax(values, initial=0) < 2**53 and not (values % 1 > 0).any())


def _check_options(max_iter: int, on_failure: str) -> None:
    if on_failure not in ("raise", "mask"):
        raise XmigError(f"Cannot use on_failure={on_failure!r}. Choose 'raise' or 'mask'.")
    if not isinstance(max_iter, Integral) or not 0 < max_iter < 2**31:
        raise XmigError(f"Cannot use max_iter={max_iter!r}. Give a whole number, 1 or more.")


def _rates_and_weights(
    observed: xr.DataArray, population: xr.DataArray | None
) -> tuple[xr.DataArray, Floats]:
    """Return the rates, NaN where unknown, and the weight of each."""
    if population is None:
        return observed, observed.notnull().to_numpy().astype(float)
    population = as_origins(_checked(population, "the population"), observed)
    check_units([(observed, "the counts"), (population, "the population")])
    expect_persons(observed, "the standard errors and the deviance")
    require_no_slip(population, observed, "the population", "the counts", broadcast=False)
    matched = align(population, observed, "the population", "the counts")
    counts, at_risk = observed.to_numpy(), spread_over(observed, matched).to_numpy()
    if (impossible := (counts > 0) & (at_risk == 0)).any():
        raise XmigError(
            f"There are {number(counts[impossible][0])} migrants but a population of 0"
            f"{first_place(observed.copy(data=impossible))} "
            f"({counted(int(impossible.sum()), 'such cell')}). Use person-years at risk, merge age "
            "groups, or leave these cells out with .where(population > 0)."
        )
    known = ~np.isnan(counts) & (at_risk > 0)
    if 0 < counts[known].max(initial=0) < 1:
        caution(
            "Every observed value is below 1, so these look like rates, but with a population they "
            "are taken as counts. Multiply them by the population, or leave it out."
        )
    rates = np.divide(counts, at_risk, out=np.full(counts.shape, np.nan), where=known)
    return observed.copy(data=rates), np.where(known, at_risk, 0)


def _checked(values: Labelled, what: str) -> xr.DataArray:
    table = by_age(values, what)
    ages_of(table, what)
    return in_memory(table, what, "fit_schedule")


def _obstacles(rates: Floats, n_free: NDArray[np.intp]) -> NDArray[np.object_]:
    """Return why each schedule cannot be fitted, or an empty string."""
    reasons = np.full(len(rates), "", dtype=object)
    known = (~np.isnan(rates)).sum(axis=1)
    reasons[~(rates > 0).any(axis=1)] = "there are no migrants at any age"
    for row in np.flatnonzero(known < n_free):
        reasons[row] = (
            f"{counted(known[row], 'known age')} cannot determine "
            f"{counted(n_free[row], 'free parameter')}"
        )
    return reasons


def _report(reasons: NDArray[np.object_], like: xr.DataArray, on_failure: str) -> None:
    failed = np.flatnonzero(reasons != "")
    if on_failure == "mask" or not len(failed):
        return
    reason, mask = reasons[failed[0]], like.copy(data=(reasons != "").reshape(like.shape))
    where, message = first_cell(mask), f"Cannot fit a schedule{first_place(mask)}: {reason}."
    if "determine" in reason:
        message += " Use finer ages or a smaller n_parameters, or hold parameters with fixed=."
    elif _STALLED in reason:
        message += (
            " Pool schedules that have few migrants, narrow the bounds, choose a smaller "
            "n_parameters, or raise max_iter."
        )
    elif reason == _IMPOSSIBLE:
        message += " Check the bounds and the fixed values."
    if like.size > 1:
        message += (
            f" This stops {len(failed):,} of {like.size:,} schedules; on_failure='mask' leaves "
            "those as NaN and fits the others."
        )
    raise ConvergenceError(message, where=where) if "search" in reason else XmigError(message)


def _dataset(columns: Mapping[str, NDArray[Any]], rates: xr.DataArray) -> xr.Dataset:
    """Label the columns, with coordinates of kinds that NetCDF can hold."""
    variables = {
        name: (rates.dims, value.reshape(rates.shape))
        if value.ndim == 2
        else (rates.dims[:-1], value.reshape(rates.shape[:-1]))
        for name, value in columns.items()
    }
    stacked = [dim for dim in rates.dims if isinstance(rates.get_index(dim), pd.MultiIndex)]
    coords = rates.reset_index(stacked).coords
    clear = {name: coord for name, coord in coords.items() if name not in variables}
    return xr.Dataset(variables, {name: _storable(name, coord) for name, coord in clear.items()})


def _storable(name: Hashable, coord: xr.DataArray) -> xr.Variable:
    values = np.asarray(coord.to_numpy())
    if values.dtype.kind in "OT":
        labels = list(values.ravel())
        if name == AGE:
            spans = zip(labels, age_spans(labels), strict=True)
            labels = [age_text(span) if isinstance(at, pd.Interval) else at for at, span in spans]
        numeric = all(isinstance(label, Real) for label in labels)
        values = np.array(labels if numeric else [*map(str, labels)]).reshape(values.shape)
    attrs = {key: value for key, value in coord.attrs.items() if isinstance(value, str)}
    return xr.Variable(coord.dims, values, attrs)
