"""What follows when sweeps fail on a problem: solve it by Newton's method, or show why not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import Floats, Ints, Margin
from xmig._engine.rescue.cuts import flow_cut, level_cut
from xmig._engine.rescue.proofs import (
    completed,
    drifting_conflict,
    linear_conflict,
    lone_conflict,
    unsupported,
)
from xmig._engine.rescue.support import Support, support_of, unblocked

_FEW_SUSPECTS, _MANY_SUSPECTS = 300, 4000
# Newton steps that may go by without the miss being halved: before an exact test, and in all.
_DOUBT, _PATIENCE = 5, 60


class Solved(NamedTuple):
    """The cells of a table that meets its margins, with its factors, steps and miss."""

    cells: Floats
    factors: list[Floats]
    steps: int
    miss: float


class Conflict(NamedTuple):
    """Weights on each margin's totals that prove that no table exists; see proofs.py."""

    weights: list[Floats]
    unsupported: bool = False


class Shortfall(NamedTuple):
    """How far the solver got: its sums toward each margin's totals, and their relative misses."""

    sums: list[Floats]
    misses: list[Floats]
    steps: int


def rescue(
    values: NDArray[np.generic],
    at: Sequence[Ints],
    present: NDArray[np.bool_],
    margins: Sequence[Margin],
    factors: Sequence[Floats],
    tols: tuple[float, float],
    max_steps: int,
) -> Solved | Conflict | Shortfall:
    """Take over one problem from the factors at which sweeps stopped.

    ``values`` are its offset, ``at`` their positions, and ``present`` marks those above zero and
    not fixed. Solved cells are those present, in order. ``tols`` are the misses to aim for and to
    accept; a conflict must be beyond the second.
    """
    tol = tols[1]
    with np.errstate(all="ignore"):
        whole = support_of(margins, at, present)
        keep = unblocked(whole)
        support = whole if keep.all() else whole.select(keep)
        logs = np.log(np.concatenate([factor.ravel() for factor in factors]))
        if (proof := unsupported(support, tol)) is not None:
            return Conflict(support.split(proof, margins), unsupported=True)
        if (proof := lone_conflict(support, tol)) is None:
            proof = level_cut(support, logs, tol)
        if proof is not None:
            return _conflict(whole, proof, margins)
        shut = np.flatnonzero(whole.totals[: whole.net_from] == 0)
        logs[shut] = 0
        logs = logs if np.isfinite(logs).all() else np.zeros_like(logs)
        log_cells = np.log(values[present][keep].astype(float)) + support.spread(logs)
        outcome = _iterate(support, margins, log_cells, logs, tols, max_steps)
    if isinstance(outcome, np.ndarray):
        return _conflict(whole, outcome, margins)
    if not isinstance(outcome, Solved):
        return outcome
    cells = np.zeros(len(keep))
    cells[keep] = outcome.cells
    for margin, factor in zip(margins, outcome.factors, strict=True):
        factor[(margin.totals == 0) & (margin.leaving is None)] = 0
    return outcome._replace(cells=cells)


def _conflict(whole: Support, proof: Floats, margins: Sequence[Margin]) -> Conflict:
    """Return a proof together with the zero totals that shut the cells which it leaves out."""
    full = completed(whole, proof) if (whole.totals == 0).any() else None
    return Conflict(whole.split(proof if full is None else full, margins))


def _iterate(
    support: Support,
    margins: Sequence[Margin],
    log_cells: Floats,
    logs: Floats,
    tols: tuple[float, float],
    max_steps: int,
) -> Solved | Shortfall | Floats:
    """Take Newton steps until the problem is solved, given up, or has a proof of conflict."""
    from xmig._engine.rescue.newton import newton_steps

    (aim, tol), best, best_at, tested = tols, np.full(2, np.inf), 0, False
    accepted: Solved | None = None
    for steps, point in enumerate(newton_steps(support, log_cells, logs, aim)):
        sums, misses = point.sums, point.misses
        sound = max_steps > 0 and np.isfinite(point.cells).all()
        miss = support.miss_by_size(sums, misses) if sound else np.inf
        met = sound and misses.max() <= 0.95 * aim
        if met or miss <= (0.95 * tol if accepted is None else accepted.miss):
            accepted = Solved(point.cells, support.split(np.exp(point.logs), margins), steps, miss)
        if (halved := np.array([misses.max(), point.gap]) < best / 2).any():
            best, best_at = np.where(halved, [misses.max(), point.gap], best), steps
        last = steps >= max_steps or steps - best_at >= _PATIENCE
        doubted = last or steps - best_at >= _DOUBT
        if accepted is not None and (met or doubted):
            return accepted
        proof = _likely_conflict(support, point.logs if steps == 0 else point.move, tol)
        if proof is None and doubted and not tested:
            tested, proof = True, _any_conflict(support, point.logs, abs(point.move) + misses, tol)
        if proof is not None:
            return proof
        if last:
            break
    return Shortfall(support.split(sums, margins), support.split(misses, margins), steps)


def _likely_conflict(support: Support, drift: Floats, tol: float) -> Floats | None:
    """Look where the factors are running, and then for a short proof among those totals."""
    proof = drifting_conflict(support, drift, tol)
    if proof is None or (length := int(np.count_nonzero(proof))) <= 3:
        return proof
    short = level_cut(support, drift, tol)
    if short is None and length <= _FEW_SUSPECTS:
        short = linear_conflict(support, np.abs(proof), length, tol)
    return proof if short is None else short


def _any_conflict(support: Support, logs: Floats, suspicion: Floats, tol: float) -> Floats | None:
    proof = level_cut(support, logs, tol)
    if proof is not None:
        return proof
    if len(support.plain) <= 2 and not support.net:
        return flow_cut(support, tol)
    proof = linear_conflict(support, suspicion, _FEW_SUSPECTS, tol)
    if proof is None and len(support.totals) > _FEW_SUSPECTS:
        return linear_conflict(support, suspicion, _MANY_SUSPECTS, tol)
    return proof
