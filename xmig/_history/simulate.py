"""Random tables that meet the margins, as spread out as past estimates were wrong."""

from collections.abc import Hashable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats, Mask
from xmig._core.cautions import caution
from xmig._core.covariates import Covariates
from xmig._core.errors import LabelError, XmigError
from xmig._core.periods import PERIOD
from xmig._core.phrases import counted, quoted
from xmig._core.storage import fresh, is_sparse
from xmig._core.structural_zeros import StructuralZeros
from xmig._core.units import check_units, doubt_level, unit_of
from xmig._fitting import Margins, Reconcile, as_margins, fit_offset, refit
from xmig._fitting import margins as margins_of
from xmig._history.laying import Laid, lay_out
from xmig._history.layout import Layout
from xmig._history.offset import Amount, Choices, learn
from xmig._history.past import Past, as_past
from xmig._history.past_misses import Spread, past_spread
from xmig._history.spread import Source, shocked
from xmig._runtime.memory import require_memory

DRAW = "draw"

_FEW = 30  # Fewer independent errors than this leave the spread itself in doubt.
_BATCH = 2**22  # Cells drawn at a time.


def simulate(
    flows: xr.DataArray,
    margins: Margins,
    *,
    draws: int = 200,
    seed: int | np.random.Generator | None = None,
    dispersion: float | None = None,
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

    Parameters
    ----------
    flows
        Past tables along ``dim``, as in :func:`learn_offset`. Sparse ones give sparse draws.
    margins
        The totals of the period to estimate, as in :func:`fit_offset`. They are taken as exact.
    draws
        The number of tables.
    seed
        A seed or a NumPy generator, to get the same draws again.
    dispersion
        The variance of each cell over its mean, before the margins are met, in place of the learned
        spread. It must be given if there is only one past table. 1 is Poisson noise in a table of
        persons, which allows for no change of pattern, and is nearly always too little.
    dim, pooling, shrinkage, covariates, structural_zeros
        As in :func:`learn_offset`.
    reconcile, tol, max_iter
        As in :func:`fit_offset`.

    Returns
    -------
    xarray.DataArray
        The tables along a first dimension, ``draw``. The attributes give the variances used, such
        as ``noise_OD`` and ``drift_OD``, and the number of ``backtests`` behind them.

    Warns
    -----
    XmigWarning
        If the history holds so few errors that the spread is itself uncertain.

    Examples
    --------
    >>> import xmig
    >>> us = xmig.migrants(xmig.datasets.us_regions())
    >>> totals = xmig.margins(us.sel(period=1985), "O, D")
    >>> tables = xmig.simulate(us.sel(period=1980), totals, draws=500, seed=1, dispersion=4)
    >>> flow = tables.sel(origin="Northeast", destination="South")
    >>> flow.quantile([0.1, 0.9]).values.round(-2)
    array([1700., 1800.])
    """
    _check_options(draws, dispersion)
    rng = _generator(seed)
    past = as_past(flows, dim, "simulate")
    choices = Choices(pooling, shrinkage, covariates, structural_zeros)
    totals = [total.compute() for total in as_margins(margins)]
    _warn_of_hindsight(past, totals)
    check_units([(flows, "the past tables"), *((total, "the margins") for total in totals)])
    laid = lay_out(past, structural_zeros, covariates)
    layout, offset = laid.layout, learn(laid, choices)
    estimate = fit_offset(offset, totals, reconcile=reconcile, tol=tol, max_iter=max_iter)
    added = [name for name in estimate.dims if name not in offset.dims]
    cells = layout.read(estimate)
    _check_room(estimate, cells, draws)
    if not any(map(unit_of, totals)):
        level = float(cells.sum()) * offset.size / estimate.size
        own = float(np.nansum(laid.tables[-1]))
        doubt_level(flows, "the last table", own, "the margins", level)
    if dispersion is None:
        spread = _learned(past, laid, choices, totals, added)
    else:
        every = Source(layout.by(offset.dims), np.ones(layout.shape, bool), float(dispersion))
        spread = Spread([every], backtests=0, errors=np.inf)

    def labelled(tables: Floats) -> xr.DataArray:
        front = {DRAW: np.arange(len(tables))} | {name: estimate[name].variable for name in added}
        return layout.table(tables, front).assign_coords(estimate.coords).rename(estimate.name)

    tables = np.empty((draws, *cells.shape))
    step = max(1, _BATCH // cells.size)
    least = cells * np.where(_needed(layout, estimate, totals, spread), 0.02, 1e-3 * tol)
    for at in range(0, draws, step):
        part = tables[at : at + step]
        drawn = labelled(np.maximum(_shocked(cells, layout.shape, len(part), spread, rng), least))
        each = [total.expand_dims({DRAW: drawn[DRAW].variable}) for total in totals]
        met = layout.read(refit(drawn, each, reconcile=reconcile, tol=tol / 2, max_iter=max_iter))
        part[:] = np.where(met < cells * tol / 4, 0.0, met)  # Mere traces.
    result = labelled(tables).transpose(DRAW, *past.dims, *added)
    return fresh(result, **estimate.attrs, **spread.attrs())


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
            "show how wrong such an estimate is. Sum the margins over it, or give dispersion=."
        )
    spread = past_spread(past, laid, choices, totals)
    if not spread.backtests:
        raise XmigError(
            "There is too little history to learn the spread: that takes two past tables with "
            "migrants in them, so that one can be estimated from the other. Add a period, or give "
            "dispersion=, the variance of a flow over its mean (1 for Poisson counts of persons; "
            "real flows vary more)."
        )
    if 0 < spread.errors < _FEW:
        caution(
            f"The spread rests on about {counted(round(spread.errors), 'independent error')} in "
            f"{counted(spread.backtests, 'back-test')}, so the intervals are rough; they are "
            "widened to allow for that. Add periods, or give dispersion=."
        )
    return spread


def _shocked(
    estimate: Floats, shape: tuple[int, ...], count: int, spread: Spread, rng: np.random.Generator
) -> Floats:
    """Return random tables that do not yet meet the margins."""
    copies = np.broadcast_to(estimate, (count, *estimate.shape)).reshape(-1, *shape)
    scales = np.ones(count)
    if 0 < spread.errors < np.inf:  # A variance that is itself estimated, as in Student's t.
        scales = max(spread.errors, 3) / rng.chisquare(max(spread.errors, 3), count)
    tables = shocked(copies, spread.sources, scales.repeat(len(copies) // count), rng)
    return tables.reshape(count, *estimate.shape)


def _needed(
    layout: Layout, estimate: xr.DataArray, totals: list[xr.DataArray], spread: Spread
) -> Mask:
    """Return the cells that the margins may need, of which more is kept if they are drawn as zero.

    A trace will do where every total is large against the noise. Small totals often need such a
    cell, and a fit would be slow to raise it from a trace.
    """
    small = 10 * sum(source.noise for source in spread.sources)
    added = [name for name in estimate.dims if name not in layout.like.dims]
    needed = np.zeros((*(estimate.sizes[name] for name in added), *layout.shape), bool)
    for (own,) in (margins_of(estimate, [total.dims]) for total in totals if total.ndim):
        groups = {name: estimate[name] for name in own.dims if name not in estimate.dims}
        needed |= layout.at_cells(own.sel(groups).variable < small, added)
    return needed


def _check_options(draws: int, dispersion: float | None) -> None:
    if isinstance(draws, bool) or not (isinstance(draws, Integral) and draws >= 1):
        raise XmigError(f"draws is {draws!r:.40}. Give a whole number, 1 or more.")
    if dispersion is not None and not (isinstance(dispersion, Real) and 0 <= dispersion < np.inf):
        raise XmigError(
            f"dispersion is {dispersion!r:.40}. Give the variance of a flow over its mean, 0 or "
            "more, or None to learn the spread from the past tables."
        )


def _generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise XmigError(
            f"seed is {seed!r:.40}. Give a whole number, 0 or more, or a NumPy generator."
        ) from None


def _check_room(estimate: xr.DataArray, cells: Floats, draws: int) -> None:
    if DRAW in estimate.dims or DRAW in estimate.coords:
        raise LabelError(
            f"The result is by {quoted(DRAW)}, and the tables or margins already have a coordinate "
            "of that name. Give it another with .rename()."
        )
    remedy = "Ask for fewer draws at a time, with a different seed for each call."
    stored = {"cells": cells.size, "numbers": 2 * estimate.ndim + 5}
    sizes: Mapping[Any, int] = stored if is_sparse(estimate) else estimate.sizes
    require_memory({DRAW: draws, **sizes}, "the draws", remedy)
