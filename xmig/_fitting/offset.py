"""Fitting an offset to margins: the method on which the others are built."""

from numbers import Real
from typing import Literal

import pandas as pd
import xarray as xr

from xmig._core.errors import XmigError
from xmig._core.labels import Labelled
from xmig._fitting.checks.meaning import check_levels, check_periods
from xmig._fitting.posing.given import Margins
from xmig._fitting.posing.pose import Posed, pose, require_room
from xmig._fitting.problem import Options, Problem
from xmig._fitting.results import labelled_flows, labelled_report
from xmig._fitting.solve import Solution, solve

Reconcile = Literal["first", "mean"] | None

_FINEST_TOL = 1e-14


def fit_offset(
    offset: xr.DataArray,
    margins: Margins = (),
    *,
    fixed: xr.DataArray | pd.Series | None = None,
    net: Labelled | None = None,
    reconcile: Reconcile = None,
    tol: float = 1e-8,
    max_iter: int = 10_000,
    **one_way: Labelled,
) -> xr.DataArray:
    """Scale an offset until it meets the margins, keeping every interaction that they leave free.

    The result is ``offset x a factor for each margin``: the log-linear model with an offset of
    Rogers, Willekens and Raymer (2003, eq. 2 and 4) and Raymer and Rogers (2007, eq. 6). Of all
    tables that meet the margins, it is the closest to the offset in information.

    Parameters
    ----------
    offset
        The pattern to keep, such as an earlier table. Its zeros stay zero. It may be sparse, or
        chunked with dask.
    margins
        Known totals over any dimensions: DataArrays, or Series with named indexes. A number is
        the grand total. NaN leaves a total free. A margin may be over a coordinate that groups
        the offset's labels, and may have dimensions that the offset lacks.
    fixed
        Cells whose values are known: a DataArray with NaN for those that are free, or a Series
        of the known ones. They count toward the margins, and the offset there is not used.
    net
        Arrivals less departures by ``region``, and any other dimensions. NaN leaves one free.
    reconcile
        What to do if margins disagree on a total that they share. None raises, ``"first"``
        scales later margins to earlier ones, and ``"mean"`` scales all to their mean.
    tol
        The largest relative miss of any total.
    max_iter
        The most iterations of each independent problem.
    **one_way
        Totals by one dimension, as in ``origin=``: a DataArray, a Series or a dict. They count as
        coming after ``margins``.

    Returns
    -------
    xarray.DataArray
        The fitted table, with the offset's dimensions and labels in its order, then any that only
        the margins have.

    Raises
    ------
    LabelError, InconsistentMarginsError, InfeasibleError, ConvergenceError
        Each names the labels at fault. A table that misses a margin is never returned.

    Warns
    -----
    XmigWarning
        If the offset and the constraints seem to count different people, or are in different
        units where the level matters; if the offset alone has periods; or if reconciling changes a
        total by more than 5%.

    Examples
    --------
    >>> import xmig
    >>> us = xmig.datasets.us_regions()
    >>> past, now = us.sel(period=1975), us.sel(period=1980)
    >>> fit = xmig.fit_offset(past, origin=now.sum("destination"), destination=now.sum("origin"))
    >>> round(fit.sel(origin="Northeast", destination="South").item())
    1614
    """
    options = options_for(reconcile, tol, max_iter, "raise", report=False)
    posed = _checked(pose(offset, margins, one_way, fixed, net), fixed)
    return labelled_flows(posed, _solve(posed.problem, options).table)


def ipf(
    offset: xr.DataArray,
    margins: Margins = (),
    *,
    fixed: xr.DataArray | pd.Series | None = None,
    net: Labelled | None = None,
    reconcile: Reconcile = None,
    tol: float = 1e-8,
    max_iter: int = 10_000,
    on_failure: Literal["raise", "mask"] = "raise",
    **one_way: Labelled,
) -> xr.Dataset:
    """Fit as :func:`fit_offset` does, and report how it went.

    A dimension that every margin has, such as ``period``, splits the fit into independent
    problems, and each has its own report.

    Parameters
    ----------
    offset, margins, fixed, net, reconcile, tol, max_iter, **one_way
        As in :func:`fit_offset`.
    on_failure
        With ``"mask"``, a problem that fails is NaN, and the others finish.

    Returns
    -------
    xarray.Dataset
        ``flows``; for each problem ``converged``, ``iterations``, ``max_error`` and, when masking,
        the ``reason`` for a failure; and each margin's factor, such as ``factor_O`` or
        ``factor_DA``. The offset times every factor is ``flows``, bar fixed cells. With
        ``reconcile``, ``change_O`` and so on hold what was added to each margin.

    Examples
    --------
    >>> import xmig
    >>> us = xmig.datasets.us_regions()
    >>> report = xmig.ipf(us.sel(period=1975), xmig.margins(us, "O:period, D:period"))
    >>> report["converged"].values
    array([ True,  True,  True])
    """
    options = options_for(reconcile, tol, max_iter, on_failure, report=True)
    posed = _checked(pose(offset, margins, one_way, fixed, net), fixed)
    return labelled_report(posed, _solve(posed.problem, options), options)


def refit(
    offset: xr.DataArray,
    margins: Margins,
    *,
    fixed: xr.DataArray | None = None,
    reconcile: Reconcile = None,
    tol: float = 1e-8,
    max_iter: int = 10_000,
) -> xr.DataArray:
    """Fit as :func:`fit_offset` does, for a step of a method whose input has had its warnings."""
    options = options_for(reconcile, tol, max_iter, "raise", report=False)._replace(watchful=False)
    posed = pose(offset, margins, {}, fixed, None)
    return labelled_flows(posed, _solve(posed.problem, options).table)


def _checked(posed: Posed, fixed: xr.DataArray | pd.Series | None) -> Posed:
    check_periods(posed.problem)
    check_levels(posed.problem, posed.frame.offset, posed.constraints, fixed)
    return posed


def options_for(
    reconcile: Reconcile, tol: float, max_iter: int, on_failure: str, *, report: bool
) -> Options:
    """Check the options of a fit."""
    if reconcile not in (None, "first", "mean"):
        raise XmigError(f"reconcile is {reconcile!r}. Use None, 'first' or 'mean'.")
    if on_failure not in ("raise", "mask"):
        raise XmigError(f"on_failure is {on_failure!r}. Use 'raise' or 'mask'.")
    if not (isinstance(tol, Real) and _FINEST_TOL <= tol < 1):
        raise XmigError(f"tol is {tol!r}. It is a relative miss, from {_FINEST_TOL:g} to below 1.")
    if not (isinstance(max_iter, Real) and max_iter >= 1 and max_iter % 1 == 0):
        raise XmigError(f"max_iter is {max_iter!r}. Give a whole number, 1 or more.")
    limits = float(tol), min(int(max_iter), 2**53)
    return Options(reconcile, *limits, on_failure == "mask", report, watchful=True)


def _solve(problem: Problem, options: Options) -> Solution:
    if problem.is_lazy:
        from xmig._fitting.lazy import solve_lazily

        return solve_lazily(problem, options)
    require_room(problem)
    return solve(problem, options)
