"""Newton's method on the dual, in logarithms, for problems on which sweeps crawl or overflow.

Where the only solution has some open cells at zero, the miss of plain sweeps falls as one over
their number, but each Newton step divides it by e.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from xmig._engine.margin import Floats
from xmig._engine.rescue.support import Support
from xmig._runtime.threads import checkpoint

_DIRECT_UNKNOWNS = 2000
_LONGEST_STEP = 50.0
_UNSEEN = 1e-12


class Iterate(NamedTuple):
    """The cells after a step, their log factors, the move that led there, and what they miss."""

    cells: Floats
    logs: Floats
    move: Floats
    sums: Floats
    misses: Floats
    gap: float  # The largest absolute miss among the totals that are not yet met.


def log_sweep(support: Support, log_cells: Floats) -> Floats:
    """Fit each ordinary margin in turn, in place, and return the change of the log factors."""
    move = np.zeros(len(support.totals))
    for index in support.plain:
        peak = np.full(len(move), -np.inf)
        np.maximum.at(peak, index, log_cells)
        sums = support.count(index, np.exp(log_cells - peak[index]))
        step = np.log(support.totals) - np.log(sums) - peak
        step[~np.isfinite(step)] = 0
        log_cells += step[index]
        move += step
    return move


def newton_steps(
    support: Support, log_cells: Floats, logs: Floats, tol: float
) -> Iterator[Iterate]:
    """Yield the point after one sweep, and then after each Newton step and sweep.

    A line search cannot see totals that are far smaller than others. So each step moves only those
    near in size to the largest that is still missed, and the sweep looks after the rest.
    """
    move, design = np.zeros_like(logs), None
    while True:
        move += log_sweep(support, log_cells)
        logs, cells = logs + move, np.exp(log_cells)
        sums, misses = support.measure(cells)
        shortfall = np.nan_to_num(support.totals - sums)
        gap = float(np.abs(shortfall[~(misses <= tol / 2)]).max(initial=0))
        yield Iterate(cells, logs, move, sums, misses, gap)
        checkpoint()
        design = _design(support) if design is None else design
        sizes = np.abs(np.stack([sums, support.totals])).max(axis=0)
        size = sizes[~(misses <= tol / 2)].max(initial=0)
        moving = (sizes <= size * 100 / tol) & (sizes >= size * _UNSEEN)
        moving |= not (misses[support.net_from :] <= tol / 2).all()  # Net totals have no one size.
        moving[support.net_from :] = True
        damping = float(np.clip(1e-5 * np.nan_to_num(misses.max()), 1e-14, 1e-9))
        terms = (support.starts, len(support.plain))
        move = direction(*terms, design, cells, shortfall, moving, damping)
        along = support.spread(move)
        share = line_search(cells, along, float(shortfall @ move))
        log_cells += share * along
        move *= share


def _design(support: Support) -> Any:
    """Return the matrix of totals by cells, with empty rows for unknown totals."""
    known, legs = ~np.isnan(support.totals), support.legs
    entries = np.stack([sign * known[index] for index, sign in legs], axis=1).ravel()
    rows = np.stack([index for index, _ in legs], axis=1, dtype=np.int32).ravel()
    bounds = np.arange(support.n_cells + 1) * len(legs)
    design = sparse.csc_array((entries, rows, bounds), (len(known), support.n_cells)).tocsr()
    design.sum_duplicates()
    design.eliminate_zeros()
    return design


def direction(
    starts: Any,
    n_plain: int,
    design: Any,
    cells: Floats,
    shortfall: Floats,
    moving: Any,
    damping: float,
) -> Floats:
    """Solve the damped Newton equations, scaled to a unit diagonal.

    The totals of one margin share no cell, so the largest margin is eliminated by division.
    ``starts`` says where each margin begins, and those after ``n_plain`` are of net migration.
    """
    curvature = abs(design) @ cells
    live = np.flatnonzero(moving & (curvature > 0) & np.isfinite(curvature))
    scale = 1 / np.sqrt(curvature[live])
    scaled = sparse.diags_array(scale) @ design[live] @ sparse.diags_array(np.sqrt(cells))
    margin = np.searchsorted(starts, live, side="right") - 1
    sizes = np.bincount(margin, minlength=len(starts))[:n_plain]
    largest = margin == sizes.argmax() if n_plain else np.zeros(len(live), bool)
    big, rest, wanted = scaled[largest], scaled[~largest], shortfall[live] * scale
    solution = np.empty(len(live))
    reduced = wanted[~largest] - rest @ (big.T @ wanted[largest])
    solution[~largest] = _solve_reduced(big, rest, reduced, damping)
    solution[largest] = wanted[largest] - big @ (rest.T @ solution[~largest])
    move = np.zeros(len(shortfall))
    move[live] = np.nan_to_num(solution * scale)
    return move


def _solve_reduced(big: Any, rest: Any, wanted: Floats, damping: float) -> Any:
    size = len(wanted)
    if not wanted.any():
        return wanted
    if size <= _DIRECT_UNKNOWNS:
        shared = big @ rest.T
        if shared.nnz * 20 > shared.shape[0] * size:
            shared = shared.toarray()
        matrix = (rest @ rest.T).toarray() - shared.T @ shared + damping * np.eye(size)
        try:
            return np.linalg.solve(matrix, wanted)
        except np.linalg.LinAlgError:
            return wanted

    def times(vector: Floats) -> Any:
        checkpoint()
        cells = rest.T @ vector
        return rest @ (cells - big.T @ (big @ cells)) + damping * vector

    own_share = np.asarray(big.power(2).sum(axis=0))
    diagonal = np.maximum(1 - rest.power(2) @ own_share, 0) + damping
    operator: Any = LinearOperator((size, size), matvec=times, dtype=float)
    norm = np.abs(wanted).max()
    preconditioner = sparse.diags_array(1 / diagonal)
    return norm * cg(operator, wanted / norm, rtol=1e-3, maxiter=400, M=preconditioner)[0]


def line_search(cells: Floats, along: Floats, slope: float, ridged: float = 0.0) -> float:
    """Return a share of the step that raises the dual objective enough (Armijo's rule).

    ``ridged`` is what a whole step would cost in the ridges of soft margins.
    """
    share = min(1.0, _LONGEST_STEP / max(along.max(initial=0), 1e-300))
    for _ in range(40):
        bend = cells @ (np.expm1(share * along) - share * along) + ridged * share**2
        if bend <= 0.9 * share * slope:
            return float(share)
        share /= 2
    return 0.0
