"""What one table, or two, can tell about noise, when there is too little past to back-test.

Both rest on one law. The variance of a count with mean m is ``noise * m + spread * m²``: sampling
noise dominates small counts, and real differences dominate large ones. Every estimate leans by a
standard error toward real differences, and so toward leaving the last table as it is.
"""

from typing import Any

import numpy as np

from xmig._core.arrays import Floats
from xmig._history.blocks import stretches

_ROUNDS = 40
_OUTLIER = 25.0  # Squared errors count for at most this many variances.
LEAST = 1e-4  # The least shrinkage, in units: enough to keep a zero positive.


def _smallest(values: Floats, bound: float) -> Floats:
    return np.unique(values[(values > 0) & (values <= bound)])[:1000]


def counting_unit(counts: Floats, known: Any = True) -> float:
    """Return what one person, or one step of rounding, amounts to in a table."""
    cells = counts.reshape(-1)
    bound = np.append(_smallest(cells[:: 1 + len(cells) // 50_000], np.inf), [np.inf] * 1000)[999]
    values = _smallest(
        np.concatenate(stretches(lambda at: _smallest(cells[at], bound), len(cells))), bound
    )
    step = float(np.diff(values, prepend=0).min())
    steps = values[:50] / step
    if steps[0] <= 1e5 and np.abs(steps - steps.round()).max() < 1e-2:
        return step
    return float(values[0]) * (1.0 if ((counts == 0) & known).any() else 1e-3)


def shrinkage_of_one(
    counts: Floats, fitted: Floats, weights: Floats, unit: float, free: float
) -> float:
    """Return the shrinkage that the scatter of one table about a model supports.

    ``free`` is the share of the counts' degrees of freedom that the model leaves. Noise is taken
    to be at most that of counting units, since scatter beyond that may be real and lasting.
    """
    used = fitted > unit / 20
    if free * weights[used].sum() < 3:
        return LEAST * unit
    squares, sizes = (counts - fitted)[used] ** 2 / free, fitted[used]
    law = np.stack([sizes, sizes**2])
    noise, error = _noise(squares, law, free * weights[used], unit)
    # Counts cannot scatter less than Poisson's. If these do, the unit is one of rounding.
    noise = min(max(noise - error, 0.0), unit) * min(noise / unit, 1.0) ** 6
    shrinkage = noise / _spread(squares, law, free * weights[used], noise)
    return _within_the_unseen(max(shrinkage, LEAST * unit), counts, fitted, weights, unit)


def _within_the_unseen(
    shrinkage: float, counts: Floats, fitted: Floats, weights: Floats, unit: float
) -> float:
    """Give empty cells no more in all than the smallest count holds: the Good-Turing rule."""
    smallest = counts <= 1.001 * counts[counts > 0].min(initial=np.inf)
    room = (weights * counts)[smallest].sum() + unit
    empty, weights = fitted[counts == 0], weights[counts == 0]
    while (weights * empty * shrinkage / (empty + shrinkage)).sum() > room:
        shrinkage /= 1.25
    return shrinkage


def drift_of_two(counts: Floats, exposure: Floats, weights: Floats, unit: float) -> float:
    """Return the variance of the drift between two tables over that of noise, for a count of 1.

    Noise beyond that of counting units is believed only if some flows come and go.
    """
    used = (exposure > 0).all(axis=0) & (counts > 0).any(axis=0)
    if weights[used].sum() < 6:
        return np.inf
    counts, exposure, weights = counts[:, used], exposure[:, used], weights[used] / 2
    sizes = counts.sum(axis=0) / exposure.sum(axis=0)
    squares = np.diff(counts / exposure, axis=0)[0] ** 2
    law = np.stack([sizes * (1 / exposure).sum(axis=0), sizes**2])
    noise, error = _noise(squares, law, weights, unit)
    noise = min(noise - error, np.inf if (counts == 0).sum() >= 3 else unit)
    return _spread(squares, law, 2 * weights, noise) / noise if noise > 0 else np.inf


def _noise(squares: Floats, law: Floats, weights: Floats, unit: float) -> tuple[float, float]:
    """Fit both parts of the law by quasi-likelihood; return the noise and its standard error."""
    parts = np.array([unit, 0.05])
    for _ in range(_ROUNDS):
        variance = parts @ law
        slopes, scaled = law / variance, np.minimum(squares / variance, _OUTLIER)
        parts = parts * (slopes @ (weights * scaled)) / (slopes @ weights) + [1e-12 * unit, 1e-12]
    norms = slopes @ weights
    slopes /= norms[:, None]
    bread = np.linalg.pinv((slopes * weights) @ slopes.T, rcond=0, hermitian=True)
    influence = bread[0] @ slopes
    error = np.sqrt(influence**2 @ (weights * np.maximum((scaled - 1) ** 2, 2))) / norms[0]
    same_size = np.ptp(np.log(law[1] / law[0])) < 1e-3  # Then the parts cannot be told apart.
    return float(parts[0]), np.inf if same_size else float(error)


def _spread(squares: Floats, law: Floats, weights: Floats, noise: float) -> float:
    """Return the second part of the law given the first, plus its standard error."""
    spread = 0.05
    for _ in range(_ROUNDS):
        precision = weights * law[1] / (noise * law[0] + spread * law[1]) ** 2
        information = (precision * law[1]).sum()  # At this size, threads would slow a dot product.
        excess = (precision * (squares - noise * law[0])).sum() / information
        spread = max(max(excess, 0.0) + np.sqrt(2 / information), 1e-12)
    return float(spread)
