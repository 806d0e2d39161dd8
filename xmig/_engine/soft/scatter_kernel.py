"""The drift that best accounts for how far some totals lie from what was expected.

A total over its expected value has mean 1, and a variance that is the sum of the sampling variance
and that of the drift. Totals of like sampling variance are pooled, so that the quasi-likelihood can
be taken over a whole grid of drifts at little cost.
"""

import math

import numpy as np

from xmig._engine.margin import Floats
from xmig._runtime.compiling.intrinsics import bits_of
from xmig._runtime.compiling.jit import inner_kernel, kernel
from xmig._runtime.compiling.vector_kernels import clear, exp, log

_LEAST, _MOST = 2.0**-30, 2.0**16  # Sampling variances.
_LEAST_BITS = int(np.float64(_LEAST).view(np.int64))
_OFF_ROUND = 1.037  # So that no round number lies on the edge of a pool.
_MOST_FOUND = 50
_QUARTER_OCTAVE = 50  # Shifting a float's bits by so many leaves two of its fraction.
POOLS = 4 * 47
_OUTLIER = 25.0
_FEW = (
    int(np.float64(0.25).view(np.int64)) - _LEAST_BITS
) >> _QUARTER_OCTAVE  # The first such pool.


@inner_kernel
def _pool(totals: Floats, expected: Floats, noise: Floats, free: Floats, pools: Floats) -> None:
    """Sum each pool's number, scatter and sampling variance, and tally the small samples."""
    counts, scatter, variances, beyond = pools[0], pools[1], pools[2], pools[3]
    for row in pools:
        clear(row)
    for i in range(len(totals)):
        if expected[i] > 0 and free[i] > 0 and noise[i] < _MOST * expected[i]:
            share = 1 / expected[i]
            variance, miss = max(noise[i] * share, _LEAST), totals[i] * share - 1
            at = (bits_of(variance * _OFF_ROUND) - _LEAST_BITS) >> _QUARTER_OCTAVE
            if at < _FEW:
                counts[at] += free[i]
                variances[at] += free[i] * variance
                scatter[at] += min(miss * (miss - variance), _OUTLIER)
            else:
                found = int(min(totals[i] / noise[i] + 0.5, _MOST_FOUND))
                counts[at] += 1
                scatter[at] += found
                variances[at] += 1 / variance
                for n in range(1, found):
                    beyond[n] += 1


@inner_kernel
def _score(pools: Floats, spreads: Floats, scores: Floats) -> None:
    """Add the log likelihood of each variance of the drift."""
    for at in range(POOLS):
        count, scatter, summed, beyond = pools[0, at], pools[1, at], pools[2, at], pools[3, at]
        if count > 0 and at < _FEW:
            for g in range(len(scores)):
                variance = summed / count + spreads[g]
                scores[g] -= (count * log(variance) + scatter / variance) / 2
        elif count > 0:
            for g in range(len(scores)):
                scores[g] -= (scatter + count / spreads[g]) * log(1 + summed / count * spreads[g])
        if beyond > 0:
            for g in range(len(scores)):
                scores[g] += beyond * log(1 + at * spreads[g])


@kernel
def weigh_drifts(
    totals: Floats,
    expected: Floats,
    noise: Floats,
    free: Floats,
    grid: Floats,
    pools: Floats,
    drifts: Floats,
) -> None:
    """Set each row of ``drifts`` to the posterior's geometric mean, and its root mean square.

    ``noise`` is each total's sampling variance over its size, and ``free`` the part of a degree of
    freedom that coarser terms have left it. The rows of ``grid`` are log drifts, the variances that
    they give, their log prior, and scratch.
    """
    logs, spreads, prior, scores = grid[0], grid[1], grid[2], grid[3]
    for b in range(len(totals)):
        _pool(totals[b], expected[b], noise[b], free[b], pools)
        for g in range(len(scores)):
            scores[g] = prior[g]
        _score(pools, spreads, scores)
        best, mass, moment, square = -math.inf, 0.0, 0.0, 0.0
        for g in range(len(scores)):
            best = max(best, scores[g])
        for g in range(len(scores)):
            weight = exp(scores[g] - best)
            mass, moment = mass + weight, moment + weight * logs[g]
            square += weight * exp(2 * logs[g])
        drifts[b, 0], drifts[b, 1] = exp(moment / mass), math.sqrt(square / mass)
