"""Linear regression of schedules on each curve of a catalogue."""

import numpy as np
from numpy.typing import NDArray

from xmig._core.arrays import Floats

_COLLINEAR = 1e-9
_IN_CACHE = 32  # Schedules at a time.


def screen(
    rates: Floats, weights: Floats, basis: Floats, curves: Floats, zones: int
) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Regress each schedule on its basis and one curve more, for each column of ``curves``.

    Returns, by schedule and zone of curves, the best curve that takes a positive level; the levels
    of the basis and then of that curve; and the sum of squares, infinite if there is no such curve.
    Products are taken a schedule at a time, so that no result depends on the other schedules.
    """
    weighted = basis * weights[:, None]
    gram = weighted @ basis.mT + _COLLINEAR * np.eye(basis.shape[1])
    whiten = np.linalg.inv(np.linalg.cholesky(gram))
    orthonormal = whiten @ weighted
    explained = orthonormal @ rates[..., None]
    residual = rates - ((whiten.mT @ explained).mT @ basis)[:, 0]
    vectors = np.concatenate([orthonormal, (weights * residual)[:, None]], axis=1)
    pick, level, gain, overlap = _best_curves(vectors, weights, curves, zones)
    rest = whiten.mT @ (explained - overlap * level[:, None])
    squares = (weights * residual**2).sum(axis=1, keepdims=True) - gain
    levels = np.concatenate([rest.mT, level[..., None]], axis=2)
    return pick, levels, np.where(level > 0, squares, np.inf)


def _best_curves(
    vectors: Floats, weights: Floats, curves: Floats, zones: int
) -> tuple[NDArray[np.intp], Floats, Floats, Floats]:
    """Return each zone's best curve, its level, its gain, and its overlap with the basis."""
    squared, firsts = curves**2 * (1 + _COLLINEAR), np.arange(zones) * (curves.shape[1] // zones)
    alike = (weights == weights[0]).all()
    shared = (weights[:1, None] @ squared)[:, 0]
    pick = np.empty((len(vectors), zones), dtype=np.intp)
    novel, chosen = np.empty(pick.shape), np.empty((*pick.shape, vectors.shape[1]))
    for start in range(0, len(vectors), _IN_CACHE):
        part = slice(start, start + _IN_CACHE)
        cross = vectors[part] @ curves
        norm = shared if alike else (weights[part, None] @ squared)[:, 0]
        left = norm - np.einsum("skg,skg->sg", cross[:, :-1], cross[:, :-1]) + _COLLINEAR
        gains = cross[:, -1] * np.abs(cross[:, -1]) / left
        best = pick[part] = gains.reshape(len(gains), zones, -1).argmax(axis=2) + firsts
        rows = np.arange(len(best))[:, None]
        novel[part], chosen[part] = left[rows, best], cross[rows, :, best]
    level = chosen[..., -1] / novel
    return pick, level, level * chosen[..., -1], chosen[..., :-1].mT
