"""Random tables that meet the margins, as spread out as past estimates were wrong."""

import re
from collections.abc import Hashable
from numbers import Integral

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.covariates import Covariates
from xmig._core.errors import XmigError
from xmig._core.intervals import DRAW
from xmig._core.periods import PERIOD
from xmig._core.phrases import counted, quoted
from xmig._core.storage import fresh
from xmig._core.structural_zeros import StructuralZeros
from xmig._core.units import check_units, doubt_level, unit_of
from xmig._fitting import (
    Drift,
    Errors,
    Margins,
    Reconcile,
    SurveyFit,
    as_margins,
    fit_offset,
    refit,
)
from xmig._history.draws.drawing import check_room, drawn_about
from xmig._history.draws.past_misses import Spread, open_sources, past_spread
from xmig._history.draws.stated import (
    HOW_TO_STATE,
    check_stated,
    split_drift,
    stated_spread,
    surveyed_sources,
)
from xmig._history.laying import Laid, lay_out
from xmig._history.offset import Amount, Choices, learn
from xmig._history.past import Past, as_past

_FEW = 30  # Fewer independent errors than this leave the spread itself in doubt.


def simulate(
    flows: xr.DataArray,
    margins: Margins,
    *,
    draws: int = 200,
    seed: int | np.random.Generator | None = None,
    dispersion: float | None = None,
    drift: Drift = None,
    sampling_fraction: Errors = None,
    standard_errors: Errors = None,
    margins_of_error: Errors = None,
    exact: Margins = (),
    dim: Hashable | None = PERIOD,
    pooling: Amount = None,
    shrinkage: Amount = None,
    covariates: Covariates | None = None,
    structural_zeros: StructuralZeros = "auto",
    reconcile: Reconcile = None,
    tol: float = 1e-8,
    max_iter: int = 10_000,
) -> xr.DataArray:
    """Draw tables for the next period, each of which meets its margins.

    The estimate is :func:`learn_offset` fitted to the margins. Each draw multiplies it by random
    shocks, to each cell and to each two-way sum of cells, and is fitted to the margins again. A
    shock to m persons has variance ``noise * m + drift * m²``. Both parts are set so that draws
    stray as far as the truth did when the latest periods were estimated, from the same kind of
    margins and the tables before them. Quantiles along ``draw`` give an interval for any sum.

    If the margins come from a survey, the estimate is that of :func:`fit_survey`. The totals are
    then shocked too, and each draw is fitted to a survey that has been taken anew.

    Parameters
    ----------
    flows
        Past tables along ``dim``, as in :func:`learn_offset`. Sparse ones give sparse draws.
    margins
        The totals of the period to estimate, as in :func:`fit_offset`. They are taken as exact,
        unless their sampling errors are given.
    draws
        The number of tables.
    seed
        A seed or a NumPy generator, to get the same draws again.
    dispersion
        The variance of each cell over its mean, before the margins are met. Either this or
        ``drift`` replaces the learned spread. Beside a drift, it is by default that of Poisson
        counts of persons.
    drift
        The standard deviation of a flow's relative change, beyond what the margins tell: 0.2 is
        about 20%. It must be given if there is only one past table. It is shared among the terms
        that the margins leave open; a dict such as ``{"OD": 0.2}`` sets each, or a survey's own.
    sampling_fraction, standard_errors, margins_of_error, exact
        As in :func:`fit_survey`.
    dim, pooling, shrinkage, covariates, structural_zeros
        As in :func:`learn_offset`.
    reconcile, tol, max_iter
        As in :func:`fit_offset`.

    Returns
    -------
    xarray.DataArray
        The tables along a first dimension, ``draw``. The attributes give the variances used, such
        as ``noise_OD`` and ``drift_OD`` (the square of what ``drift`` takes), and the number of
        ``backtests`` behind them. What :func:`fit_survey` reports is ``survey_drift_O`` and so on.

    Warns
    -----
    XmigWarning
        If the history holds so few errors that the spread is itself uncertain, or if
        ``dispersion`` comes without ``drift``, so that only sampling noise is allowed for.

    Examples
    --------
    >>> import xmig
    >>> us = xmig.migrants(xmig.datasets.us_regions())
    >>> totals = xmig.margins(us.sel(period=1985), "O, D")
    >>> tables = xmig.simulate(us.sel(period=1980), totals, draws=500, seed=1, drift=0.1)
    >>> flow = tables.sel(origin="Northeast", destination="South")
    >>> flow.quantile([0.1, 0.9]).values.round(-2)
    array([1600., 1800.])
    """
    errors = {
        "sampling_fraction": sampling_fraction,
        "standard_errors": standard_errors,
        "margins_of_error": margins_of_error,
    }
    is_survey = any(own is not None for own in errors.values())
    _check_options(draws, is_survey and reconcile is not None)
    check_stated(dispersion, drift)
    rng = _generator(seed)
    past = as_past(flows, dim, "simulate")
    choices = Choices(pooling, shrinkage, covariates, structural_zeros)
    given, known = ([own.compute() for own in as_margins(each)] for each in (margins, exact))
    totals = given + known
    _warn_of_hindsight(past, totals)
    check_units([(flows, "the past tables"), *((total, "the margins") for total in totals)])
    laid = lay_out(past, structural_zeros, covariates)
    layout, offset = laid.layout, learn(laid, choices)
    is_plain = dispersion is None and drift is None and not is_survey
    unsettled = [] if is_plain else open_sources(laid, totals)
    drift, of_survey = split_drift(drift, unsettled, is_survey)
    survey = None
    if is_survey:
        survey = SurveyFit(offset, given, errors, known, of_survey, tol, max_iter, for_draws=True)
        estimate, survey = survey.estimate, None if survey.is_exact else survey
    else:
        estimate = fit_offset(offset, totals, reconcile=reconcile, tol=tol, max_iter=max_iter)
    added = [name for name in estimate.dims if name not in offset.dims]
    cells = layout.read(estimate)
    check_room(estimate, cells, draws)
    if not any(map(unit_of, totals)):
        level = float(cells.sum()) * offset.size / estimate.size
        own = float(np.nansum(laid.tables[-1]))
        doubt_level(flows, "the last table", own, "the margins", level)
    met = [*known, xr.DataArray(1.0)] if survey else totals  # What the shocks cannot change.
    tells_all = survey and not unsettled and len(past.periods) == 1  # It is of the whole table.
    if dispersion is None and drift is None and not tells_all:
        spread = _learned(past, laid, choices, met, added)
    else:
        noise = _one_person(estimate, flows) if dispersion is None else dispersion
        told = surveyed_sources(open_sources(laid, met), survey.variances) if survey else []
        spread = stated_spread(layout, unsettled, noise, drift, told)

    def met_again(drawn: xr.DataArray) -> Floats:
        if survey:
            return np.stack([layout.read(survey.draw(table, rng)) for table in drawn])
        each = [total.expand_dims({DRAW: drawn[DRAW].variable}) for total in totals]
        return layout.read(refit(drawn, each, reconcile=reconcile, tol=tol / 2, max_iter=max_iter))

    tables = drawn_about(estimate, layout, totals, spread, met_again, draws, rng, tol)
    attrs = {re.sub("^drift_", "survey_drift_", name): own for name, own in estimate.attrs.items()}
    return fresh(tables.transpose(DRAW, *past.dims, *added), **attrs, **spread.attrs())


def _one_person(estimate: xr.DataArray, flows: xr.DataArray) -> float:
    """Return the dispersion of Poisson counts of persons, in the table's units."""
    unit = unit_of(estimate) or unit_of(flows)
    return 1.0 if unit is None else 0.0 if unit.relative else 1 / unit.size


def _warn_of_hindsight(past: Past, totals: list[xr.DataArray]) -> None:
    dim = past.tables.dims[0]
    asked = [label for total in totals if dim in total.coords for label in total[dim].values.flat]
    if seen := list(past.periods[past.periods.isin(asked)]):
        caution(
            f"The margins are for {dim} {quoted(seen[0])}, whose own table is among the past ones, "
            "so the draws will look better than they are. Leave it out with .drop_sel()."
        )


def _learned(
    past: Past, laid: Laid, choices: Choices, totals: list[xr.DataArray], added: list[Hashable]
) -> Spread:
    if unseen := [name for name in added if name != past.tables.dims[0]]:
        raise XmigError(
            f"The margins are by {quoted(unseen[0])} and the past tables are not, so they cannot "
            "show how wrong such an estimate is. Sum the margins over it, or give drift=."
        )
    spread = past_spread(past, laid, choices, totals)
    if not spread.backtests:
        raise XmigError(
            "There is too little history to learn the spread: that takes two past tables with "
            "migrants in them, so that one can be estimated from the other. Add a period, or give "
            f"{HOW_TO_STATE}, with dispersion= if the tables are noisier than counts of persons."
        )
    if 0 < spread.errors < _FEW:
        caution(
            f"The spread rests on about {counted(round(spread.errors), 'independent error')} in "
            f"{counted(spread.backtests, 'back-test')}, so the intervals are rough; they are "
            "widened to allow for that. Add periods, or give drift=."
        )
    return spread


def _check_options(draws: int, reconciles_a_survey: bool) -> None:
    if isinstance(draws, bool) or not (isinstance(draws, Integral) and draws >= 1):
        raise XmigError(f"draws is {draws!r:.40}. Give a whole number, 1 or more.")
    if reconciles_a_survey:
        raise XmigError("A survey's margins need not agree. Leave out reconcile=.")


def _generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise XmigError(
            f"seed is {seed!r:.40}. Give a whole number, 0 or more, or a NumPy generator."
        ) from None
