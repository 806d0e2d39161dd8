"""Proof that no table exists, for any constraints.

A proof is a weight for each total, such that the weighted totals add up to more than zero while no
open cell's weights do (Farkas' lemma). Every proof is checked here before it is believed.
"""

from functools import reduce
from typing import Any

import numpy as np

from xmig._engine.margin import Floats, Ints
from xmig._engine.rescue.cuts import shortest
from xmig._engine.rescue.support import Support
from xmig._engine.tiles import tiles
from xmig._runtime.threads import checkpoint

_MOST_PATTERNS = 60_000
_SECONDS = 20.0


def unsupported(support: Support, tol: float) -> Floats | None:
    """Find every total that needs somebody, but has no open cell."""
    arrivals, departures = support.moves()
    cells = sum((support.count(index) for index in support.plain), arrivals)
    weights = 1.0 * ((support.totals > 0) & (cells == 0)) - (
        (support.totals < 0) & (departures == 0)
    )
    weights[np.abs(support.totals) <= tol / 2 * support.sizes] = 0
    return weights if weights.any() else None


def lone_conflict(support: Support, tol: float) -> Floats | None:
    """Find one total that its cells cannot reach, as none can exceed its other totals."""
    if len(support.plain) < 2:
        return None
    most, proofs = np.empty(support.n_cells), []
    for tile in tiles(most):
        most[tile] = reduce(np.minimum, (support.room[index[tile]] for index in support.plain))
    for k, index in enumerate(support.plain):
        own = slice(support.starts[k], support.starts[k + 1])
        excess = np.nan_to_num(support.totals - support.count(index, most) * (1 + 2 * tol))[own]
        if excess.max() > 0:
            weights = np.zeros(len(support.totals))
            weights[own][excess.argmax()] = 1
            reached = support.select(index == own.start + excess.argmax())
            proofs.append(_checked(reached, weights, tol))
    return shortest(proofs)


def drifting_conflict(support: Support, drift: Floats, tol: float) -> Floats | None:
    """Try the direction in which the log factors run away, which tends to a proof if any exists."""
    drift = np.where(np.isfinite(drift) & ~np.isnan(support.totals), drift, 0)
    for levels in (1, 4, 1000) if drift.any() else ():
        proof = _checked(support, np.round(drift / np.abs(drift).max() * levels), tol)
        if proof is not None:
            return proof
    return None


def linear_conflict(support: Support, suspicion: Floats, most: int, tol: float) -> Floats | None:
    """Find a small conflict among the ``most`` totals under greatest suspicion.

    A linear programme finds the weights. If it takes in every total, it is an exact test.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    in_use = sum(support.count(index) for index, _ in support.legs) > 0
    suspects = np.flatnonzero(in_use & ~np.isnan(support.totals))
    suspects = np.sort(suspects[np.argsort(-np.nan_to_num(suspicion[suspects]))[:most]])
    patterns = _patterns(support, suspects)
    if not 0 < len(patterns) <= _MOST_PATTERNS:
        return None
    totals, scale = support.totals[suspects], _scales(support)[suspects]
    rows, legs = np.nonzero(patterns >= 0)
    columns, signs = patterns[rows, legs], np.array([sign for _, sign in support.legs])[legs]
    smallest = np.full(len(patterns), np.inf)
    np.minimum.at(smallest, rows, scale[columns])
    entries = signs * smallest[rows] / scale[columns]
    design = sparse.csr_array((entries, (rows, columns)), (len(patterns), len(suspects)))
    # The weights, times their totals, are a positive less a negative part, and at most 1 in all.
    in_all = sparse.csr_array(np.ones((1, 2 * len(suspects))))
    limits: Any = sparse.vstack([sparse.hstack([design, -design]), in_all])
    checkpoint()
    answer = linprog(
        np.concatenate([-totals / scale, totals / scale]),
        A_ub=limits,
        b_ub=np.append(np.zeros(len(patterns)), 1),
        options={"time_limit": _SECONDS, "dual_feasibility_tolerance": 1e-9},
    )
    if answer.x is None or not answer.x.any():
        return None
    parts = np.where(answer.x > 1e-13, answer.x, 0)
    weights = np.zeros(len(support.totals))
    weights[suspects] = (parts[: len(suspects)] - parts[len(suspects) :]) / scale
    return _checked(support, weights, tol)


def completed(support: Support, weights: Floats) -> Floats | None:
    """Lower weights until no cell's add up to more than zero, each time that of its least total.

    Returns None if such a cell has no known total.
    """
    excess = support.spread(weights)
    over = np.flatnonzero(excess > 1e-11)
    if not len(over):
        return weights
    if not support.plain:
        return None
    own = np.stack([index[over] for index in support.plain])
    least = own[support.room[own].argmin(axis=0), np.arange(len(over))]
    lowered = np.zeros(len(weights))
    np.maximum.at(lowered, least, excess[over])
    return None if np.isnan(support.totals[least]).any() else weights - lowered


def _scales(support: Support) -> Floats:
    """Return a positive size for each total."""
    sizes = np.abs(np.nan_to_num(support.totals))
    return np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))


def _patterns(support: Support, suspects: Ints) -> Ints:
    """Return the distinct ways in which cells count toward the suspects; -1 is none of them."""
    number = np.full(len(support.totals), -1, np.int32)
    number[suspects] = np.arange(len(suspects))
    numbers = [number[index] for index, _ in support.legs]
    touched = np.logical_or.reduce([leg >= 0 for leg in numbers])
    numbers, keys = [leg[touched] for leg in numbers], np.zeros(touched.sum(), np.intp)
    for leg in numbers:
        _, first, keys = np.unique(keys * (len(suspects) + 1) + leg, True, True)
    return np.stack([leg[first] for leg in numbers], axis=1)


def _checked(support: Support, weights: Floats, tol: float) -> Floats | None:
    """Return the weights, scaled, rounded and completed, if they prove a conflict."""
    if not np.nan_to_num(support.totals) @ weights > 0:
        return None
    proof = completed(support, np.round(weights / np.abs(weights).max(), 12))
    return proof if proof is not None and support.is_beyond(proof, tol) else None
