"""The level of each region, age and so on in each period, apart from the pattern."""

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats, Mask
from xmig._fitting import margins, refit

TRACE = 1e-6


def ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """Divide where the bottom is positive."""
    out = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise)
    np.divide(top, bottom, out=out, where=bottom > 0)
    return out


def slice_totals(tables: Floats) -> list[Floats]:
    """Return the one-way totals of each table along the first axis, shaped to broadcast."""
    axes = range(1, tables.ndim)
    return [tables.sum(axis=tuple(b for b in axes if b != a), keepdims=True) for a in axes]


def at_levels_of(pattern: Floats, counts: Floats, weights: Floats, unit: float) -> Floats:
    """Scale a pattern to the one-way totals of each table along the first axis.

    ``counts`` are sums of ``weights`` observations of each cell, and 0 where there are none. The
    result is positive wherever the pattern is: a region or age with no one is given up to half a
    ``unit``, and one that is unknown keeps its share of the pattern.
    """
    cells = tuple(range(1, counts.ndim))
    seen = pattern * weights
    level = counts.sum(axis=cells, keepdims=True) / seen.sum(axis=cells, keepdims=True)
    added = np.full((1,) * counts.ndim, TRACE)
    for found, expected in zip(slice_totals(counts), slice_totals(seen), strict=True):
        if not found.all():
            added = np.maximum(added, (found == 0) * unit / (unit + 2 * level * expected))
    unknown = (weights == 0) & (pattern > 0)
    if unknown.any():
        weights, added = np.where(unknown, TRACE, weights), np.where(unknown, 1.0, added)
        seen = pattern * weights
    # A trace of the pattern in the totals means that they can always be met.
    target = xr.DataArray(counts + seen * (level * added))
    totals = margins(target, [(target.dims[0], dim) for dim in target.dims[1:]])
    # Large tables have near-isolated regions, whose last digits are slow to come and of no use.
    tol = 1e-3 if pattern.size > 2**20 else 1e-6
    return ratio(refit(xr.DataArray(seen), totals, tol=tol).to_numpy(), weights)


def informative(counts: Floats, known: Mask) -> Mask:
    """Return the known cells, less those of a region or age that had no one in the period."""
    for totals in slice_totals(counts):
        if not totals.all():
            known = known & (totals > 0)
    return known
