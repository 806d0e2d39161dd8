"""The level of each region, age and so on in each period, apart from the pattern."""

from functools import reduce
from typing import Any

import numpy as np

from xmig._core.arrays import Floats, Mask
from xmig._history.blocks import cellwise, ratio
from xmig._history.layout import Layout

TRACE = 1e-6


def at_levels_of(
    layout: Layout, pattern: Floats, counts: Floats, weights: Any, unit: float
) -> Floats:
    """Scale a pattern to the one-way totals of each table along the first axis.

    ``counts`` are sums of ``weights`` observations of each cell, and 0 where there are none. The
    result is positive wherever the pattern is: a region or age with no one is given up to half a
    ``unit``, and one that is unknown keeps its share of the pattern.
    """
    seen, ways = cellwise(np.multiply, pattern, weights), layout.one_way
    found, expected = ([way.total(each) for way in ways] for each in (counts, seen))
    level = found[0].sum(axis=1, keepdims=True) / expected[0].sum(axis=1, keepdims=True)
    added = [
        way.spread((own == 0) * unit / (unit + 2 * level * usual))
        for way, own, usual in zip(ways, found, expected, strict=True)
        if not own.all()
    ]
    if (unknown := (weights == 0) & (pattern > 0)).any():
        weights = np.where(unknown, TRACE, weights)
        seen = pattern * weights
        added.append(unknown)
    # A trace of the pattern in the totals means that they can always be met.
    if added:
        traces = cellwise(lambda own, *more: own * reduce(np.maximum, more, TRACE), seen, *added)
        expected = [way.total(traces) / TRACE for way in ways]
        del traces, added
    totals = [own + level * TRACE * usual for own, usual in zip(found, expected, strict=True)]
    # Large tables have near-isolated regions, whose last digits are slow to come and of no use.
    scaled = layout.scaled(seen, totals, 1e-3 if layout.like.size > 2**20 else 1e-6)
    return scaled if weights.dtype == bool else cellwise(ratio, scaled, weights)


def informative(layout: Layout, counts: Floats, known: Mask) -> Mask:
    """Return the known cells, less those of a region or age that had no one in the period."""
    for way in layout.one_way:
        if not (totals := way.total(counts)).all():
            known = known & (way.spread(totals) > 0)
    return known
