"""The solver: the one kernel that Python calls, so that LLVM optimises everything only once."""

import math

from xmig._engine.margin import Floats, Ints
from xmig._engine.sweep.anderson import (
    BEST,
    BEST_AT,
    COPYING,
    DUE,
    HELD_CHANGE,
    HELD_OBJECTIVE,
    MIXED,
    SWEEPS,
    mix,
    start_mixing,
)
from xmig._engine.sweep.core_kernels import (
    measure_core,
    sweep_core,
    sweep_net,
    tally,
    times_factors,
)
from xmig._engine.sweep.layout import SPLIT, Layout, Work
from xmig._engine.sweep.narrowing import choose_table
from xmig._engine.sweep.sharing import shared_pass
from xmig._engine.sweep.slab_kernels import pass_block
from xmig._engine.sweep.step_codes import (
    ADVANCE,
    BEGIN,
    BUILD,
    END,
    FINISH,
    FROM_COPY,
    HELP,
    MEASURE,
    NET,
    SPREAD,
    SWEEP,
    TO_COPY,
)
from xmig._runtime.compiling.jit import inner_kernel, kernel

_pass_over = shared_pass(pass_block)


@inner_kernel
def _first_pass(layout: Layout) -> int:
    """Return the pass that begins a sweep. A split net margin that has the core needs no SWEEP."""
    return NET if layout.net_legs == SPLIT and len(layout.core_cell) == 1 else SWEEP


@inner_kernel
def _spread(layout: Layout, factors: Floats, work: Work) -> None:
    """Set what a pass multiplies the table by."""
    for c in range(len(work.spread)):
        work.spread[c] = 1.0
    times_factors(work.spread, layout, factors, 0)
    if layout.net_legs == SPLIT:
        leaving = factors[layout.starts[len(layout.kinds) - 1] :]
        for i in range(len(layout.leaves)):
            leaving[i] = 1 / factors[layout.leaves[i]]


@inner_kernel
def _begin(layout: Layout, totals: Floats, factors: Floats, work: Work) -> None:
    net_from = layout.starts[-2] if layout.net_legs else len(totals)
    for i in range(len(totals)):
        factors[i] = 0.0 if (totals[i] == 0) & (i < net_from) else 1.0
    mixed_from = len(totals) - work.vectors.shape[1]
    start_mixing(totals[mixed_from:], net_from - mixed_from, work)
    work.state[SWEEPS], work.state[BEST], work.state[BEST_AT] = 0, math.inf, 0
    work.state[DUE], work.state[COPYING] = _first_pass(layout), TO_COPY * layout.narrowed


@inner_kernel
def _advance(
    layout: Layout, totals: Floats, factors: Floats, work: Work, limits: tuple[float, int, int]
) -> bool:
    """Finish the sweep that a pass began, and tell whether to stop.

    Only the built table can show whether the problem converged.
    """
    tol, max_sweeps, patience = limits
    state = work.state
    change, objective = tally(work)
    if state[DUE] == SWEEP:
        moved, gain = sweep_core(layout, totals, factors, work)
        change, objective = change + moved, objective + gain
        if layout.net_legs == SPLIT:  # The core has changed, so the moves need a pass of their own.
            state[DUE], state[HELD_CHANGE], state[HELD_OBJECTIVE] = NET, change, objective
            return False
    elif _first_pass(layout) == SWEEP:
        change, objective, state[DUE] = change + state[HELD_CHANGE], state[HELD_OBJECTIVE], SWEEP
    if layout.net_legs:
        moved, gain = sweep_net(layout, totals, factors, work)
        change, objective = change + moved, objective + gain
    state[SWEEPS] += 1
    if change < state[BEST] / 2:
        state[BEST], state[BEST_AT] = change, state[SWEEPS]
    stuck = state[SWEEPS] - state[BEST_AT] >= patience if change < math.inf else state[MIXED] == 0
    close = (change <= 0.95 * tol) & (state[COPYING] != FROM_COPY)
    stop = bool(stuck | close | (state[SWEEPS] >= max_sweeps))
    if not stop:
        mix(factors[len(totals) - work.vectors.shape[1] :], change, objective, work)
        if state[COPYING]:
            choose_table(change, tol, work)
    return stop


@kernel
def take_steps(
    source: Floats,
    problem_at: Ints,
    layout: Layout,
    totals: Floats,
    factors: Floats,
    work: Work,
    scratch: Floats,
    result: Floats,
    outcomes: Floats,
    limits: tuple[float, int, int],
    first: int,
    until: int,
) -> int:
    """Take each problem from one step up to the next that is in ``until``, and return that.

    ``limits`` are the tolerance, the most sweeps, and the most without the miss being halved. Each
    row of ``outcomes`` gets a problem's sweeps and its miss.
    """
    step = first
    for b in range(len(problem_at)):
        step, wanted, own = first, totals[b], factors[b]
        while True:
            if step & (SWEEP | NET | BUILD | HELP):
                table = source[problem_at[b] :]
                _pass_over(work, step, (table, layout, wanted, own, work, scratch, result[b]))
                step = ADVANCE if step & (SWEEP | NET) else MEASURE if step == BUILD else END
            elif step & (SPREAD | FINISH):
                _spread(layout, own, work)
                step = int(work.state[DUE] + work.state[COPYING]) if step == SPREAD else BUILD
            elif step == BEGIN:
                _begin(layout, wanted, own, work)
                step = SPREAD
            elif step == MEASURE:
                outcomes[b, 1], step = measure_core(layout, wanted, work), END
            elif _advance(layout, wanted, own, work, limits):
                outcomes[b, 0], step = work.state[SWEEPS], FINISH
            else:  # With no local margin, the core never changes.
                step = SPREAD if len(layout.kinds) else ADVANCE
            if step & (until | END):
                break
    return step
