"""Learning the pattern of a table from its past, one grouping of its cells at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from xmig._core.arrays import Floats, Mask
from xmig._core.scales import scale_of
from xmig._history.blocks import cellwise, ratio
from xmig._history.layout import BOTH_WAYS, Grouping, Layout
from xmig._history.levels import at_levels_of, informative
from xmig._history.noise import counting_unit
from xmig._history.pooling import Setting, choose, corrections, series_of

_FLOOR = 1e-4  # The share of the simplest model that keeps the mean of the past positive.
_ROUNDS = 7
_GUESS = 0.05  # The weight of a filled cell, against a known one, in the levels of the result.


def learn_pattern(
    layout: Layout,
    tables: Floats,
    start: Floats,
    groupings: list[Grouping],
    given: Callable[[str], Setting],
) -> tuple[Floats, dict[str, tuple[float, float]]]:
    """Return the pattern of some tables, at the levels of the last, and the settings used.

    ``start`` is the pattern to shrink toward. Its zeros are left out, and stay zero.
    """
    known = ~np.isnan(tables) & (start > 0)
    counts = cellwise(np.where, known, tables, 0.0)
    largest = counts.reshape(len(counts), -1).max(axis=1)
    if not largest.all():
        known, counts = known[largest > 0], counts[largest > 0]
    if (scale := float(scale_of(largest))) != 1:
        counts /= scale
    unit = counting_unit(counts, known)
    model, sizes, expected = _levels(layout, counts, known, start, unit)
    model, settings = model if len(counts) == 1 else np.repeat(model, len(counts), axis=0), {}
    fitted = _Parameters(layout, expected if len(counts) == 1 else expected.sum(0, keepdims=True))
    del start  # Each of these arrays is as large as the table.
    for grouping in groupings:
        sums = [grouping.total(each) for each in (counts, expected, model)]
        means = sums[1] if expected is sizes else grouping.total(sizes)
        series = series_of(sums[0], sums[1], sums[2], means[0])
        free = fitted.add(grouping, sums[1])
        del sums, means
        asked = given(grouping.name)
        asked = asked._replace(shrinkage=asked.shrinkage and asked.shrinkage / scale)
        pooling, shrinkage = choose(series, asked, unit, free)
        cellwise(
            np.multiply, model, grouping.spread(corrections(series, pooling, shrinkage)), out=model
        )
        settings[grouping.name] = pooling, shrinkage * scale
        del series
    del sizes, expected
    pattern = _at_last_levels(layout, model[-1], counts[-1:], known[-1:], unit)
    return pattern if scale == 1 else pattern * scale, settings


def _levels(
    layout: Layout, counts: Floats, known: Mask, start: Floats, unit: float
) -> tuple[Floats, Floats, Floats]:
    """Return the simplest model, the mean table, and that table at the levels of each period."""
    telling = informative(layout, counts, known)
    total: Floats = counts
    seen: Any = known
    if len(counts) > 1:
        total, seen = counts.sum(axis=0, keepdims=True), known.sum(0, keepdims=True, dtype=float)
    # A cell known only in busy periods looks large, until their levels are allowed for.
    for rounds_left in reversed(range(1 if (known == known[0]).all() else _ROUNDS)):
        simplest = at_levels_of(layout, start, total, seen, unit)
        sizes = cellwise(_mean, total, seen, simplest)
        expected = (
            sizes if len(counts) == 1 else at_levels_of(layout, sizes[0], counts, telling, unit)
        )
        if not np.array_equal(telling, expected > 0):
            expected = cellwise(np.multiply, expected, telling)
        if rounds_left:
            exposure = ratio(expected.sum(axis=0, keepdims=True), sizes)
            seen = np.where(exposure > 0, exposure, seen)
    return simplest, sizes, expected


def _mean(total: Floats, seen: Any, simplest: Floats) -> Floats:
    return np.where(seen > 0, ratio(total, seen) + _FLOOR * simplest, simplest)


def _at_last_levels(
    layout: Layout, pattern: Floats, counts: Floats, known: Mask, unit: float
) -> Floats:
    """Scale a pattern to a table's totals, which a few known cells may move only a little."""
    weights: Any = known
    if (unknown := ~known & (pattern > 0)).any():
        level = counts.sum() / (pattern * known).sum()
        counts, weights = counts + unknown * (_GUESS * level) * pattern, weights + _GUESS * unknown
    return np.asarray(at_levels_of(layout, pattern, counts, weights, unit)[0])


class _Parameters:
    """A rough count of what the model so far has taken from the data."""

    def __init__(self, layout: Layout, observed: Any) -> None:
        self.levels = [int(np.count_nonzero(way.total(observed))) - 1 for way in layout.one_way]
        self.terms: list[tuple[tuple[int, ...], int]] = []

    def add(self, grouping: Grouping, expected: Floats) -> float:
        """Count a grouping in, and return the share of its groups that were still free."""
        count = int(np.count_nonzero((expected > 0).any(axis=0)))
        levels = [n for n, size in zip(self.levels, grouping.shape, strict=True) if size > 1]
        taken = 1 + (max(levels, default=0) if grouping.name == BOTH_WAYS else sum(levels))
        for shape, parameters in self.terms:
            if math.prod(np.maximum(shape, grouping.shape)) == math.prod(grouping.shape):
                taken += parameters
        self.terms.append((grouping.shape, max(count - taken, 0)))
        return max(count - taken, 0) / max(count, 1)
