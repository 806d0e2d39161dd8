"""The level of each region, age and so on in each period, apart from the pattern."""

from typing import Any

import numpy as np

from xmig._core.arrays import Floats, Mask
from xmig._history.layout import Layout

TRACE = 1e-6


def ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """Divide where the bottom is positive."""
    out = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise)
    np.divide(top, bottom, out=out, where=bottom > 0)
    return out


def at_levels_of(
    layout: Layout, pattern: Floats, counts: Floats, weights: Any, unit: float
) -> Floats:
    """Scale a pattern to the one-way totals of each table along the first axis.

    ``counts`` are sums of ``weights`` observations of each cell, and 0 where there are none. The
    result is positive wherever the pattern is: a region or age with no one is given up to half a
    ``unit``, and one that is unknown keeps its share of the pattern.
    """
    cells = tuple(range(1, counts.ndim))
    seen = pattern * weights
    level = counts.sum(axis=cells, keepdims=True) / seen.sum(axis=cells, keepdims=True)
    added = np.full((1,) * counts.ndim, TRACE)
    for way in layout.one_way:
        if not (found := way.total(counts)).all():
            expected = level.reshape(-1, 1) * way.total(seen)
            added = np.maximum(added, way.spread((found == 0) * unit / (unit + 2 * expected)))
    unknown = (weights == 0) & (pattern > 0)
    if unknown.any():
        weights, added = np.where(unknown, TRACE, weights), np.where(unknown, 1.0, added)
        seen = pattern * weights
    # A trace of the pattern in the totals means that they can always be met.
    target = counts + seen * (level * added)
    totals = [way.total(target) for way in layout.one_way]
    del target, added
    # Large tables have near-isolated regions, whose last digits are slow to come and of no use.
    tol = 1e-3 if layout.like.size > 2**20 else 1e-6
    return ratio(layout.scaled(seen, totals, tol), weights)


def informative(layout: Layout, counts: Floats, known: Mask) -> Mask:
    """Return the known cells, less those of a region or age that had no one in the period."""
    for way in layout.one_way:
        if not (totals := way.total(counts)).all():
            known = known & (way.spread(totals) > 0)
    return known
