"""The errors that the learned offset would have made in the past, given a kind of margins."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.labels import align
from xmig._core.scales import scale_of
from xmig._fitting import margins, refit
from xmig._history.draws.spread import Source, learn_spread
from xmig._history.laying import Laid, lay_out
from xmig._history.layout import Layout
from xmig._history.noise import counting_unit
from xmig._history.offset import Choices, learn
from xmig._history.past import Past

_LATEST = 6  # The most periods to back-test.
_CASE = "back-test"
_TOL = 1e-10
STAYERS = "stayers"


class Spread(NamedTuple):
    """The sources of error, and how many back-tests and independent errors lie behind them."""

    sources: list[Source]
    backtests: int
    errors: float

    def attrs(self) -> dict[str, float]:
        """Return what was learned, as attributes."""
        attrs: dict[str, float] = {"backtests": self.backtests}
        for grouping, _, noise, drift in self.sources:
            for name, part in {
                f"noise_{grouping.name}": noise,
                f"drift_{grouping.name}": drift,
            }.items():
                attrs[name] = attrs.get(name, 0.0) + part
        return attrs


def past_spread(past: Past, laid: Laid, choices: Choices, totals: list[xr.DataArray]) -> Spread:
    """Back-test the latest periods, on margins like these, and learn the spread of the errors."""
    layout, possible = laid.layout, laid.possible
    offsets: list[Floats] = []
    tables: list[Floats] = []
    for at in reversed(range(1, len(past.periods))):
        counted = possible & ~np.isnan(laid.tables[at])
        table = np.where(counted, laid.tables[at], 0.0)
        if len(tables) == _LATEST or not table.any():
            continue
        earlier = lay_out(past.before(at), choices.structural_zeros, choices.covariates)
        if earlier.periods_with_migrants:
            offset = layout.read(learn(earlier, choices))
            # With no shrinkage, or stayers not yet known, an offset may rule out what happened.
            offsets.append(np.where(offset > 0, offset, 1e-9 * table) * counted)
            tables.append(table)
    if not tables:
        return Spread([], 0, 0)
    scale = float(scale_of(np.stack(tables)))
    observed = np.stack(tables) / scale
    stacked = _stacked(layout, observed)
    known = [_margin_like(total, stacked, past.tables.dims[0]) for total in totals]

    def fitted(copies: Floats) -> Floats:
        cases = {_CASE: np.arange(len(copies)) % len(observed)}
        each = [total.drop_vars(_CASE).isel(cases) for total in known]
        return layout.read(refit(_stacked(layout, copies).drop_vars(_CASE), each, tol=_TOL))

    estimates = fitted(np.stack(offsets) / scale)
    sources = open_sources(laid, known)
    least = min(counting_unit(observed[:, possible]), float(np.median(estimates[observed > 0])))
    sources = learn_spread(estimates, observed, sources, fitted, least)
    sources = [source._replace(noise=source.noise * scale) for source in sources]
    constraints = sum(int((total > 0).sum()) - len(observed) for total in known) + len(observed)
    free = max(int(np.count_nonzero(estimates)) - constraints, 1) if sources else 0
    return Spread(sources, len(observed), free)


def _stacked(layout: Layout, tables: Floats) -> xr.DataArray:
    return layout.table(tables, {_CASE: np.arange(len(tables))})


def _margin_like(total: xr.DataArray, observed: xr.DataArray, period: Hashable) -> xr.DataArray:
    """Return each past table's totals over the same dimensions, unknown in the same places."""
    unknown = total.reset_coords(drop=True).as_numpy().isnull()
    unknown = unknown.any([period]) if period in unknown.dims else unknown
    (own,) = margins(observed, [(_CASE, *unknown.dims)])
    return own.where(~align(unknown, own, "the margin", "the past tables"))


def open_sources(laid: Laid, known: list[xr.DataArray]) -> list[Source]:
    """Return the groups of cells that may share a shock, less those that the margins pin down."""
    layout, possible, stayers = laid.layout, laid.possible, laid.stayers
    groupings = [layout.by(()), *layout.one_way, *layout.interactions()]
    if stayers.any():  # Then the margins do not tell how many move.
        cells = layout.by(layout.like.dims)._replace(name=STAYERS)
        return [*(Source(each, possible & ~stayers) for each in groupings), Source(cells, stayers)]
    pinned = [layout.by(total.dims).shape for total in known if not total.isnull().any().data]
    return [
        Source(grouping, possible)
        for grouping in groupings
        if not any(np.less_equal(grouping.shape, shape).all() for shape in pinned)
    ]
