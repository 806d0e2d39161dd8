"""Pooling the past of each group of cells and shrinking it toward a model, and by how much."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from xmig._core.arrays import Floats
from xmig._history.blocks import LARGE, cellwise, ratio, stretches
from xmig._history.noise import LEAST, drift_of_two, shrinkage_of_one

_POOLINGS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)
_TRIED = 10  # The latest periods on which settings are tried.
_RECENCY = 0.85  # The weight of each of those against the next.
_DOUBT = 1.5  # A gain over the last table counts once its squared z-score passes this.
_TINY = np.finfo(float).smallest_normal
_SAMPLE = 40_000  # Groups beyond about this many add time, and no precision.


class Setting(NamedTuple):
    """How much to pool and to shrink. None is still to be chosen."""

    pooling: float | None
    shrinkage: float | None


class Series(NamedTuple):
    """The past of some groups of cells, each array by period and group."""

    counts: Floats
    exposure: Floats  # The period's level, against that of the sizes; 0 if unknown.
    model: Floats  # What coarser groups lead one to expect, from the periods up to each.
    sizes: Floats  # The mean of each group, by group alone.
    typical: float  # The size of the group that the typical person is in.
    surges: Floats  # By period: the variance of its change, in excess of the usual, over that.

    def of(self, groups: Any) -> "Series":
        """Return the series of some groups."""
        counts, exposure, model, sizes = (each[..., groups] for each in self[:4])
        return Series(counts, exposure, model, sizes, self.typical, self.surges)


def series_of(counts: Floats, expected: Floats, model: Floats, sizes: Floats) -> Series:
    """Return a series, given what each period's levels alone would make of the sizes."""

    def weighted_logs(part: slice) -> Floats:
        own = sizes[part]
        return np.array([(own * np.log(np.maximum(own, _TINY))).sum(), own.sum()])

    logs, whole = np.sum(stretches(weighted_logs, len(sizes)), axis=0)
    typical, exposure = float(np.exp(logs / whole)), cellwise(ratio, expected, sizes)
    return Series(counts, exposure, model, sizes, typical, _surges(counts, exposure, sizes))


def _surges(counts: Floats, exposure: Floats, sizes: Floats) -> Floats:
    """Find periods in which the pattern broke, so that what came before can be forgotten at once.

    Back-tests alone would see a break only a period later.
    """
    changes, doubts = np.zeros((2, len(counts)))
    if len(counts) < 3:
        return changes
    for t in range(1, len(counts)):
        both = np.flatnonzero(exposure[t - 1] * exposure[t] > 0)
        (old, new), (was, now) = counts[t - 1 : t + 1, both], exposure[t - 1 : t + 1, both]
        gaps = np.abs(new * was - old * now) / np.sqrt(was * now * (was + now))
        if gaps.any():
            changes[t], doubts[t] = (
                gaps.sum() / sizes[both].sum(),
                np.linalg.norm(gaps) / gaps.sum(),
            )
    if not changes.any():
        return changes
    usual = np.quantile(changes[changes > 0], 0.5, method="lower")
    return np.maximum((changes / usual) ** 2 / (1 + 4 * doubts) - 1, 0.0)


def corrections(series: Series, pooling: float, shrinkage: float) -> Floats:
    """Return the factor by which each group departs from the model, as known after each period.

    This is the mean of a gamma prior of shape ``shrinkage``, after Poisson counts.
    """
    factors = np.empty(series.counts.shape)

    def fill(part: slice) -> None:
        factors[:, part] = _shrunk(_pooled(series.of(part), pooling), shrinkage)

    stretches(fill, len(series.sizes))
    return factors


class _Pool(NamedTuple):
    """Faded sums of the counts and of what the model expects, and each period's break."""

    counts: Floats
    expected: Floats
    breaks: Floats  # The variance that a break adds, over that of the noise in a count of 1.


def _pooled(series: Series, pooling: float) -> _Pool:
    counts, exposure = series.counts, series.exposure
    if len(counts) > 1:
        counts, exposure = counts.copy(), exposure.copy()
    fade: float | Floats = pooling
    breaks = np.zeros(len(counts))
    if 0 < pooling < 1 and len(counts) > 1:
        drift = (1 - pooling) ** 2 / pooling  # That for which _fade gives this pooling.
        fade = _fade(drift / series.typical * series.sizes)
        # The usual change between two periods holds one step of drift, and the noise of both.
        breaks = series.surges * (drift + 2) / series.typical
    for t in range(1, len(counts)):
        kept = fade / (1 + breaks[t] * series.sizes * exposure[t - 1]) if breaks[t] else fade
        kept = np.where(exposure[t] > 0, kept, 1.0)
        counts[t] += kept * counts[t - 1]
        exposure[t] += kept * exposure[t - 1]
    return _Pool(counts, exposure * series.model, breaks[:, None])


def _shrunk(pool: _Pool, shrinkage: float) -> Floats:
    if shrinkage == np.inf:
        return np.ones(pool.counts.shape)
    weight = shrinkage / (1 + shrinkage * pool.breaks)  # A break moves flows off the model, too.
    return ratio(pool.counts + weight, pool.expected + weight, 1.0)


def _fade(drift: Floats) -> Floats:
    """Return the best weight for the past of a random walk seen through noise (Muth 1960).

    ``drift`` is the variance of a step over that of the noise, which grows with a flow's size.
    """
    return 2 / (2 + drift + np.sqrt(drift * (drift + 4)))


def choose(series: Series, given: Setting, unit: float, free: float) -> tuple[float, float]:
    """Return the pooling and the shrinkage for a series, keeping those that are given.

    ``free`` is the share of the groups' degrees of freedom that the model leaves.
    """
    pooling, shrinkage = given
    if pooling is not None and shrinkage is not None:
        return pooling, shrinkage
    series, weights = _sample(series)
    if len(series.counts) == 1:
        if shrinkage is None:
            fitted = (series.model * series.exposure)[0]
            shrinkage = shrinkage_of_one(series.counts[0], fitted, weights, unit, free)
        return pooling or 0.0, shrinkage
    if len(series.counts) == 2 and pooling is None:
        drift = drift_of_two(series.counts, series.exposure, weights, unit)
        pooling = float(_fade(np.asarray(drift * series.typical)))
    return _best_forecast(series, Setting(pooling, shrinkage), weights, unit)


def _sample(series: Series) -> tuple[Series, Floats]:
    """Return the groups to try settings on, and how many each stands for."""

    def chances_of(own: Series) -> Floats:
        favour = ((own.counts > 0).any(axis=0) * np.uint8(30) + 1) * (own.sizes > 0)
        return np.asarray(np.sqrt(own.sizes + own.model[-1]) * favour)

    if len(series.sizes) < LARGE:
        used = np.flatnonzero(series.sizes > 0)
        series, weights = series.of(used), np.ones(len(used))
    else:  # Too many to sort, so they are first thinned as they stand.
        length = len(series.sizes)

        def from_a_share(share: int) -> float:
            def of(part: slice) -> float:
                first = slice(part.start, part.start - (part.start - part.stop) // share)
                return share * float(chances_of(series.of(first)).sum())

            return sum(stretches(of, length))

        whole = from_a_share(8) or from_a_share(1)

        def thinned(part: slice) -> tuple[Any, Floats]:
            picked, weights = _systematic(chances_of(series.of(part)) * (3 * _SAMPLE / whole))
            return picked + part.start, weights

        used, weights = map(np.concatenate, zip(*stretches(thinned, length), strict=True))
        series = series.of(used)
    if len(weights) <= _SAMPLE:
        return series, weights
    # A systematic sample in order of size, which favours large groups.
    order = np.argsort(series.sizes + series.model[-1])
    chances = (chances_of(series) * weights)[order]
    picked, more = _systematic(chances * (_SAMPLE / chances.sum()))
    return series.of(order[picked]), weights[order[picked]] * more


def _systematic(chances: Floats) -> tuple[Any, Floats]:
    """Pick items at even steps along their chances, and return how many each stands for."""
    reached = np.cumsum(chances := np.minimum(chances, 1.0))
    picked = np.searchsorted(reached, np.arange(0.5, reached[-1]))
    picked = picked[np.diff(picked, prepend=-1) > 0]
    return picked, 1 / chances[picked]


def _best_forecast(
    series: Series, given: Setting, weights: Floats, unit: float
) -> tuple[float, float]:
    """Find the setting that best forecasts each period from those before, and temper it."""
    tried = slice(max(1, len(series.counts) - _TRIED), None)
    before = slice(tried.start - 1, -1)
    observed, base = series.counts[tried], series.model[before] * series.exposure[tried]
    recency = _RECENCY ** np.arange(len(observed))[::-1]
    # Without this, a handful of the largest flows would decide.
    evenly = (series.sizes + unit) ** -0.25
    pooled = cache(lambda pooling: _Pool(*(each[before] for each in _pooled(series, pooling))))

    def misses(pooling: float, shrinkage: float) -> Floats:
        factors = _shrunk(pooled(pooling), shrinkage)
        return np.asarray(recency @ np.abs(base * factors - observed) * evenly)

    poolings = _POOLINGS if given.pooling is None else (given.pooling,)
    shrinkages = _shrinkages(series, unit) if given.shrinkage is None else [given.shrinkage]
    # Ties go to the earlier setting, and must not be broken by rounding.
    scale = float(recency @ observed @ (evenly * weights)) or 1.0
    loss = cache(lambda p, k: round(float(misses(p, k) @ weights) / scale, 9))
    pooling = poolings[len(poolings) // 2]
    for _ in range(3):
        shrinkage = min((loss(pooling, k), k) for k in shrinkages)[1]
        pooling = min((loss(p, shrinkage), p) for p in poolings)[1]
    trust = _trust(misses(poolings[0], shrinkages[0]) - misses(pooling, shrinkage), weights)
    if given.shrinkage is None:
        share = trust * shrinkage / (shrinkage + series.typical)
        shrinkage = max(series.typical * share / (1 - share), shrinkages[0])
    return pooling * (trust if given.pooling is None else 1.0), shrinkage


def _shrinkages(series: Series, unit: float) -> list[float]:
    """Return the amounts to try: from next to none, to thirty times the typical group."""
    least, most = 10 * LEAST * unit, 30 * max(series.typical, unit)
    return [float(each) for each in np.geomspace(least, most, 28)]


def _trust(gains: Floats, weights: Floats) -> float:
    """Return the share of a gain that is unlikely to be luck, after James and Stein."""
    gain, count = float(gains @ weights), float(weights.sum())
    if gain <= 0 or count < 3:
        return 0.0
    variance = float((gains - gain / count) ** 2 @ weights)
    # The groups of a small table are tied together by its totals.
    return max(0.0, 1 - _DOUBT * (1 + 8 / count) * variance / gain**2)
