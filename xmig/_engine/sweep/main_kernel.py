"""The solver: the one kernel that Python calls, so that LLVM optimises everything only once."""

import math
from typing import Any

from xmig._engine.margin import Floats, Ints
from xmig._engine.sweep.anderson import BEST, BEST_AT, MIXED, SWEEPS, mix, start_mixing
from xmig._engine.sweep.core_kernels import measure_core, sweep_core, times_factors
from xmig._engine.sweep.layout import Layout, Work
from xmig._engine.sweep.sharing import shared_pass
from xmig._engine.sweep.slab_kernels import build_block, sweep_block
from xmig._engine.sweep.step_codes import (
    ADVANCE,
    BEGIN,
    BUILD,
    END,
    FINISH,
    HELP,
    MEASURE,
    SPREAD,
    SWEEP,
)
from xmig._runtime.jit import inner_kernel, kernel


@inner_kernel
def _on_block(step: int, block: int, arguments: Any) -> None:
    source, layout, totals, factors, work, scratch, result = arguments
    if step == BUILD:
        build_block(source, layout, totals, factors, work, scratch, block, result)
    else:
        sweep_block(source, layout, totals, factors, work, scratch, block)


_pass_over = shared_pass(_on_block)


@inner_kernel
def _begin(layout: Layout, totals: Floats, factors: Floats, work: Work) -> None:
    net_from = layout.starts[-2] if layout.has_net else len(totals)
    for i in range(len(totals)):
        factors[i] = 0.0 if (totals[i] == 0) & (i < net_from) else 1.0
    mixed_from = len(totals) - work.vectors.shape[1]
    start_mixing(totals[mixed_from:], net_from - mixed_from, work)
    work.state[SWEEPS], work.state[BEST], work.state[BEST_AT] = 0, math.inf, 0


@inner_kernel
def _advance(
    layout: Layout, totals: Floats, factors: Floats, work: Work, limits: tuple[float, int, int]
) -> bool:
    """Finish the sweep that a pass began, and tell whether to stop.

    Only the built table can show whether the problem converged.
    """
    tol, max_sweeps, patience = limits
    state = work.state
    change, objective = sweep_core(layout, totals, factors, work)
    state[SWEEPS] += 1
    if change < state[BEST] / 2:
        state[BEST], state[BEST_AT] = change, state[SWEEPS]
    stuck = state[SWEEPS] - state[BEST_AT] >= patience if change < math.inf else state[MIXED] == 0
    stop = bool(stuck | (change <= 0.95 * tol) | (state[SWEEPS] >= max_sweeps))
    if not stop:
        mix(factors[len(totals) - work.vectors.shape[1] :], change, objective, work)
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
            if step & (SWEEP | BUILD | HELP):
                table = source[problem_at[b] :]
                _pass_over(work, step, (table, layout, wanted, own, work, scratch, result[b]))
                step = ADVANCE if step == SWEEP else MEASURE if step == BUILD else END
            elif step & (SPREAD | FINISH):
                for c in range(len(work.spread)):
                    work.spread[c] = 1.0
                times_factors(work.spread, layout, own, 0)
                step = SWEEP if step == SPREAD else BUILD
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
