"""Newton's method for a problem with soft margins, on which sweeps crawl or overflow.

A ridge adds to the curvature of one factor alone, just as a cell would that counted toward that
total and no other. So the equations are those of ``rescue.newton``, with one such cell for each.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from xmig._engine.margin import Floats, Ints
from xmig._engine.rescue.newton import direction, line_search
from xmig._engine.soft.terms import HELD, Terms
from xmig._runtime.threads import checkpoint

_PATIENCE = 100  # Steps that may go by without the miss being halved.


@np.errstate(all="ignore")
def newton(
    log_cells: Floats,
    margins: Sequence[Ints],
    terms: Terms,
    wanted: Sequence[Floats],
    tol: float,
    max_steps: int,
) -> tuple[Floats, int, float]:
    """Return the fitted cells, the steps taken and the miss.

    ``margins`` gives each cell's total in each margin, and ``wanted`` the totals and ridges.
    """
    index = _totals_of_cells(margins, terms, len(log_cells))
    totals, moving = wanted[0], wanted[1] < HELD
    ridges, logs = wanted[1] * moving, np.zeros(len(totals))
    bounds = np.arange(len(log_cells) + 1) * len(index)
    design = sparse.csc_array(
        (np.ones(index.size), index.T.ravel(), bounds), (len(logs), len(log_cells))
    )
    ridged = sparse.hstack([design, sparse.eye_array(len(logs))], format="csr")
    best, best_at, steps = np.inf, 0, 0
    while True:
        for own in index:  # A line search cannot see small totals, so each term has a step too.
            sums: Any = np.bincount(own, np.exp(log_cells), len(logs))
            gap = (totals - ridges * logs - sums) * moving * (sums > 0)
            step = np.log1p(np.maximum(gap / (sums + ridges), -0.999))
            step = np.where(gap < 0, np.fmax(step, gap / ridges), np.where(gap > 0, step, 0))
            logs, log_cells = logs + step, log_cells + step[own]
        cells = np.exp(log_cells)
        sums = design @ cells
        gap = (totals - ridges * logs - sums) * moving
        miss = float(np.abs(gap / (sums + ridges)).max(initial=0, where=gap != 0))
        if miss < best / 2:
            best, best_at = miss, steps
        if not miss > tol or steps >= min(max_steps, best_at + _PATIENCE):
            return cells, steps, miss
        checkpoint()
        damping = float(np.clip(1e-5 * miss, 1e-14, 1e-9))
        every = (terms.starts[:-1], len(index), ridged, np.concatenate([cells, ridges]))
        move = direction(*every, gap, moving, damping)
        along = move[index].sum(axis=0)
        share = line_search(cells, along, float(gap @ move), float(ridges @ move**2 / 2))
        logs, log_cells, steps = logs + share * move, log_cells + share * along, steps + 1


def _totals_of_cells(margins: Sequence[Ints], terms: Terms, count: int) -> Ints:
    """Return, for each term, where each cell's total lies in the vector of all."""
    index = np.empty((len(terms.terms), count), np.intp)
    for term, (k, _) in enumerate(terms.terms):
        index[term] = margins[k]
        if link := terms.beneath[k].get(term):
            index[term] = link.spread(np.arange(link.size, dtype=float)[None])[0, index[term]]
    return index + terms.starts[:-1, None]
