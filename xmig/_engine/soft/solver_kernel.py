"""The solver for soft margins.

A sweep takes each margin in turn: it sums the table toward it, and takes a Newton step on its
factors and on those of the coarser terms that it hosts. Then the terms trade, and Anderson mixing
moves every factor but the first margin's, which follows from the others.
"""

import math
from typing import Any

from xmig._engine.margin import Floats, Ints
from xmig._engine.soft.term_kernels import (
    Vectors,
    add_up,
    hand_down,
    newton_step,
    span,
    trade,
)
from xmig._engine.soft.terms import COARSE, FINE, HELD, HOST
from xmig._engine.sweep.anderson import (
    BEST,
    BEST_AT,
    MIXED,
    POINT,
    SWEEPS,
    TOTAL,
    mix,
    start_mixing,
)
from xmig._engine.sweep.core_kernels import gather, sum_by, times_by, times_factors
from xmig._engine.sweep.layout import Layout, Work
from xmig._engine.sweep.sharing import shared_pass
from xmig._engine.sweep.slab_kernels import add_band, band_at, sum_band
from xmig._engine.sweep.step_codes import ADVANCE, BEGIN, END, HELP, MEASURE, SWEEP
from xmig._runtime.compiling.jit import inner_kernel, kernel
from xmig._runtime.compiling.vector_kernels import clear, exp, total

_LOCAL = 2 * HELP  # The step that sums toward the first local margin. The others' follow it.
_SETTLED, _MOST_STEPS = 3e-3, 40  # The first margin takes Newton steps until they are this short.


@inner_kernel
def _on_block(step: int, block: int, arguments: Any) -> None:
    source, layout, factors, work, scratch, sums = arguments
    if step == SWEEP:
        clear(work.cores[block])
    slab, stop = layout.blocks[block], layout.blocks[block + 1]
    while slab < stop:
        band = band_at(source, layout, slab, stop)
        if step == SWEEP:
            add_band(band, layout, factors, scratch, work.cores[block])
        else:
            k = step - _LOCAL
            own = sums[layout.starts[k] + slab * layout.steps[k] :][: band.slabs * layout.steps[k]]
            sum_band(band, layout, factors, work.spread, k, scratch, own)
        slab += band.slabs


_pass_over = shared_pass(_on_block)


@inner_kernel
def _begin(own: Vectors, work: Work) -> None:
    clear(own.logs)
    for i in range(len(own.spare)):
        own.spare[i] = min(abs(own.totals[i]) + own.ridges[i], 1.0) * (own.ridges[i] < HELD)
    start_mixing(own.spare[own.starts[1] :], len(own.spare), work)
    clear(work.vectors[TOTAL])  # The whole objective is worked out here.
    work.state[SWEEPS], work.state[BEST], work.state[BEST_AT] = 0, math.inf, 0


@inner_kernel
def _set_factors(own: Vectors, level: float, layout: Layout, factors: Floats, work: Work) -> None:
    """Give each margin its own factors times those that it hosts, and spread those of the core."""
    for i in range(len(factors)):
        factors[i] = own.logs[i]
    for link in own.links:
        if link[HOST]:
            hosted = own.logs[span(own, link[COARSE])]
            hand_down(link, own.firsts, factors[span(own, link[FINE])], hosted, False)
    first = own.starts[1]
    for i in range(len(factors)):
        empty = (own.totals[i] == 0) & (own.ridges[i] == 0)
        factors[i] = 0.0 if empty else exp(factors[i]) * (level if i < first else 1.0)
    if len(layout.kinds):
        for c in range(len(work.spread)):
            work.spread[c] = 1.0
        times_factors(work.spread, layout, factors, 0)


@inner_kernel
def _fit_margin(own: Vectors, k: int) -> tuple[float, float]:
    """Step a margin, whose sums are up to date, and the terms that it hosts.

    Returns the sum of their longest steps and, for the first margin, the objective after its own.
    """
    sums, ratios = own.sums[span(own, k)], own.ratios[span(own, k)]
    for i in range(len(ratios)):
        ratios[i] = 1.0
    change, objective = 0.0, 0.0
    for _ in range(1 if k else _MOST_STEPS):
        change = newton_step(own, k)
        if not change > _SETTLED:
            break
    if k == 0:
        change, objective = change * change, -total(sums)
        for i in range(len(own.logs)):
            objective += own.logs[i] * (own.totals[i] - own.ridges[i] * own.logs[i] / 2)
    for link in own.links:
        if link[HOST] and link[FINE] == k:
            coarse = own.sums[span(own, link[COARSE])]
            moved = own.ratios[span(own, link[COARSE])]
            for i in range(len(coarse)):
                coarse[i], moved[i] = 0.0, 1.0
            add_up(link, own.firsts, sums, coarse)
            change += newton_step(own, link[COARSE])
            for n in range(2):
                hand_down(link, own.firsts, ratios if n else sums, moved, True)
    return change, objective


@inner_kernel
def _sweep(own: Vectors, arguments: Any, step: int) -> tuple[float, float]:
    """Sum the table toward each margin, and fit that unless the step is to MEASURE or HELP."""
    _, layout, factors, work, _, _ = arguments
    n_local, count = len(layout.kinds), len(layout.starts) - 1
    change, objective = 0.0, 0.0
    for k in range(count):
        sums, mine = own.sums[span(own, k)], factors[span(own, k)]
        # With no local margin, the core never changes.
        if k < n_local or (k == n_local and (n_local > 0 or step != ADVANCE)):
            _pass_over(
                work, HELP if step == HELP else _LOCAL + k if k < n_local else SWEEP, arguments
            )
        if step == HELP:
            break
        if k < n_local:
            for i in range(len(sums)):
                sums[i] *= mine[i]
        else:
            if k == n_local:
                gather(work)
                times_factors(work.cells, layout, factors, 0)
            sum_by(work.cells, layout, k - n_local, own.starts[k], sums)
        if step != MEASURE:
            moved, gain = _fit_margin(own, k)
            change, objective = change + moved, objective + gain
            ratios = own.ratios[span(own, k)]
            for i in range(len(mine)):
                mine[i] *= ratios[i]
            if n_local <= k < count - 1:
                times_by(work.cells, layout, k - n_local, own.starts[k], ratios)
    return change if change < math.inf else math.inf, objective


@inner_kernel
def _is_over(change: float, work: Work, limits: tuple[float, int, int]) -> bool:
    tol, max_sweeps, patience = limits
    state = work.state
    state[SWEEPS] += 1
    if change < state[BEST] / 2:
        state[BEST], state[BEST_AT] = change, state[SWEEPS]
    stuck = state[SWEEPS] - state[BEST_AT] >= patience if change < math.inf else state[MIXED] == 0
    return bool(stuck | (change <= 0.95 * tol) | (state[SWEEPS] >= max_sweeps))


@inner_kernel
def _mix(own: Vectors, change: float, objective: float, work: Work) -> None:
    logs, factors = own.logs[own.starts[1] :], own.spare[own.starts[1] :]
    for i in range(len(logs)):
        factors[i] = exp(logs[i])
    mix(factors, change, objective, work)
    for i in range(len(logs)):
        logs[i] = work.vectors[POINT, i]


@kernel
def take_soft_steps(
    source: Floats,
    problem_at: Ints,
    layout: Layout,
    terms: tuple[Ints, Ints, Ints],
    given: tuple[Floats, ...],
    found: tuple[Floats, ...],
    work: Work,
    room: tuple[Floats, Floats],
    scratch: Floats,
    limits: tuple[float, int, int],
    first: int,
    until: int,
) -> int:
    """Take each problem from BEGIN through ADVANCE to END; or only MEASURE its sums, or HELP.

    ``given`` are each problem's totals and ridges, and a level that multiplies its table.
    ``found`` are its margins' factors, its sums, and its sweeps and last change.
    """
    step, (vectors, trades) = first, room
    for b in range(len(problem_at)):
        step, factors, sums = first, found[0][b], found[1][b]
        own = Vectors(*terms, given[0][b], given[1][b], vectors[0], sums, vectors[1], vectors[2])
        arguments = (source[problem_at[b] :], layout, factors, work, scratch, sums)
        while True:
            if step & (BEGIN | MEASURE):
                _begin(own, work)
            if step != HELP:
                _set_factors(own, given[2][b], layout, factors, work)
            change, objective = _sweep(own, arguments, step)
            if step & (MEASURE | HELP):
                step = END
            elif _is_over(change, work, limits):
                found[2][b, 0], found[2][b, 1], step = work.state[SWEEPS], change, END
            else:
                trade(own, trades[0], trades[1], step == BEGIN)
                _mix(own, change, objective, work)
                step = ADVANCE
            if step & (until | END):
                break
    return step
