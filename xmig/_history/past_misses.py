"""The errors that the learned offset would have made in the past, given a kind of margins."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats, Mask
from xmig._core.labels import align
from xmig._core.scales import scale_of
from xmig._fitting import margins, refit
from xmig._history.backtest import has_migrants, observed_at
from xmig._history.noise import counting_unit
from xmig._history.offset import Choices, learn
from xmig._history.past import Past, possible_cells, stayer_cells
from xmig._history.spread import Source, learn_spread
from xmig._history.terms import by_dims, interactions

_LATEST = 6  # The most periods to back-test.
_CASE = "back-test"
_TOL = 1e-10


class Spread(NamedTuple):
    """The sources of error, and how many back-tests and independent errors lie behind them."""

    sources: list[Source]
    backtests: int
    errors: float

    def attrs(self) -> dict[str, float]:
        """Return what was learned, as attributes."""
        attrs: dict[str, float] = {"backtests": self.backtests}
        for grouping, _, noise, drift in self.sources:
            attrs |= {f"noise_{grouping.name}": noise, f"drift_{grouping.name}": drift}
        return attrs


def past_spread(past: Past, choices: Choices, totals: list[xr.DataArray]) -> Spread:
    """Back-test the latest periods, on margins like these, and learn the spread of the errors."""
    possible, like = possible_cells(past, choices.structural_zeros), past.table(-1)
    offsets: list[Floats] = []
    tables: list[Floats] = []
    for at in reversed(range(1, len(past.periods))):
        table, counted = observed_at(past, at, possible)
        earlier = past.before(at)
        if (
            len(tables) < _LATEST
            and table.any()
            and has_migrants(earlier, choices.structural_zeros)
        ):
            offsets.append(learn(earlier, choices).to_numpy())
            # With no shrinkage, or stayers not yet known, an offset may rule out what happened.
            offsets[-1] = np.where(offsets[-1] > 0, offsets[-1], 1e-9 * table.to_numpy()) * counted
            tables.append(table.to_numpy())
    if not tables:
        return Spread([], 0, 0)
    scale = float(scale_of(np.stack(tables)))
    observed = np.stack(tables) / scale
    known = [_margin_like(total, like, observed, past.tables.dims[0]) for total in totals]

    def fitted(copies: Floats) -> Floats:
        cases = {_CASE: np.arange(len(copies)) % len(observed)}
        each = [total.isel(cases) for total in known]
        return refit(_stacked(like, copies), each, tol=_TOL).to_numpy()

    estimates = fitted(np.stack(offsets) / scale)
    sources = _sources(like, possible, stayer_cells(past, possible), known)
    least = min(counting_unit(observed[:, possible]), float(np.median(estimates[observed > 0])))
    sources = learn_spread(estimates, observed, sources, fitted, least)
    sources = [source._replace(noise=source.noise * scale) for source in sources]
    constraints = sum(int((total > 0).sum()) - len(observed) for total in known) + len(observed)
    free = max(int(np.count_nonzero(estimates)) - constraints, 1) if sources else 0
    return Spread(sources, len(observed), free)


def _stacked(like: xr.DataArray, tables: Floats) -> xr.DataArray:
    return xr.DataArray(tables, like.coords, (_CASE, *like.dims))


def _margin_like(
    total: xr.DataArray, like: xr.DataArray, observed: Floats, period: Hashable
) -> xr.DataArray:
    """Return each past table's totals over the same dimensions, unknown in the same places."""
    unknown = total.reset_coords(drop=True).as_numpy().isnull()
    unknown = unknown.any([period]) if period in unknown.dims else unknown
    (own,) = margins(_stacked(like, observed), [(_CASE, *unknown.dims)])
    return own.where(~align(unknown, own, "the margin", "the past tables"))


def _sources(
    like: xr.DataArray, possible: Mask, stayers: Mask, known: list[xr.DataArray]
) -> list[Source]:
    """Return the groups of cells that may share a shock, less those that the margins pin down."""
    groupings = [by_dims(like, dims) for dims in [(), *((dim,) for dim in like.dims)]]
    groupings += interactions(like)
    if stayers.any():  # Then the margins do not tell how many move.
        cells = by_dims(like, like.dims)._replace(name="stayers")
        return [*(Source(each, possible & ~stayers) for each in groupings), Source(cells, stayers)]
    pinned = [by_dims(like, total.dims).shape for total in known if total.notnull().all()]
    return [
        Source(grouping, possible)
        for grouping in groupings
        if not any(np.less_equal(grouping.shape, shape).all() for shape in pinned)
    ]
