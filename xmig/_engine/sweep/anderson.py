"""Anderson mixing of the log factors, guarded by the dual objective.

A sweep maps the log factors of every margin but the first to new ones. Mixing takes the
combination of recent sweeps whose residual is least. A mixed point that
lowers the dual objective is dropped for the plain sweep's, which never does.
"""

import math

from xmig._engine.margin import Floats
from xmig._engine.sweep.layout import DEPTH, Work
from xmig._runtime.compiling.intrinsics import bits_of, float_of
from xmig._runtime.compiling.jit import inner_kernel
from xmig._runtime.compiling.vector_kernels import add_scaled, clear, dot, exp, log

# Rows of Work.vectors: the point swept from; the last point swept to, and its weighted residual;
# the weights, zero where a factor is fixed; the totals; and the step that mixing adds.
POINT, SWEPT, RESIDUAL, WEIGHT, TOTAL, STEP = range(6)
# Entries of Work.state.
SWEEPS, STORED, MIXED, OBJECTIVE, RADIUS, BEST, BEST_AT = range(7)
# The pass that is due, SWEEP or NET; and what a SWEEP found, kept until the NET that follows it.
DUE, HELD_CHANGE, HELD_OBJECTIVE = range(7, 10)
COPYING = 10  # What the next pass does with the copy in float32.

_RIDGE = 1e-12
_ROUNDING = 1e-13
_FIRST_RADIUS, _LARGEST_RADIUS = 2.0, 16.0


@inner_kernel
def start_mixing(totals: Floats, net_from: int, work: Work) -> None:
    """Begin from factors of one. ``totals`` are those of the mixed factors."""
    vectors, largest = work.vectors, 0.0
    for i in range(len(totals)):
        if abs(totals[i]) > largest:
            largest = abs(totals[i])
    for i in range(len(totals)):
        is_net = i >= net_from and not math.isnan(totals[i])
        moves = is_net or totals[i] > 0
        vectors[POINT, i] = vectors[SWEPT, i] = vectors[RESIDUAL, i] = 0.0
        vectors[TOTAL, i] = totals[i] if moves else 0.0
        vectors[WEIGHT, i] = (
            1.0 if is_net else math.sqrt(totals[i] / largest) + 1e-6 if moves else 0.0
        )
    state = work.state
    state[STORED], state[MIXED], state[OBJECTIVE] = -1, 0, -math.inf
    state[RADIUS] = _FIRST_RADIUS


@inner_kernel
def _remember(factors: Floats, work: Work) -> int:
    """Add the sweep just made to the history, and return how many differences that holds."""
    vectors, stored = work.vectors, int(work.state[STORED])
    slot, count = max(stored, 0) % DEPTH, min(stored + 1, DEPTH)
    residuals, points = work.history[0], work.history[1]
    weight, point, last, residual = (
        vectors[WEIGHT],
        vectors[POINT],
        vectors[SWEPT],
        vectors[RESIDUAL],
    )
    moved, changed = points[slot], residuals[slot]
    for i in range(len(factors)):
        swept = log(factors[i]) * (weight[i] > 0)
        moved[i], last[i] = swept - last[i], swept
    for i in range(len(factors)):
        now = weight[i] * (last[i] - point[i])
        changed[i], residual[i] = now - residual[i], now
    if work.state[OBJECTIVE] == -math.inf:  # No sweep of the same table came before.
        clear(changed)
    gram = work.gram[0]
    for j in range(count):
        gram[slot, j] = gram[j, slot] = dot(residuals[slot], residuals[j])
        gram[DEPTH, j] = dot(vectors[RESIDUAL], residuals[j])
    work.state[STORED] = stored + 1
    return count


@inner_kernel
def _solve_normal_equations(gram: Floats, lower: Floats, count: int) -> None:
    """Solve by Cholesky's method, into the last row of ``lower``; drop dependent columns."""
    solution = lower[DEPTH]
    for i in range(count):
        for j in range(i + 1):
            rest = gram[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = rest * lower[j, j]
            else:  # The diagonal holds its inverse.
                rest += _RIDGE * gram[i, i]
                lower[i, i] = 1 / math.sqrt(rest) if rest > 0 else 0.0
        rest = gram[DEPTH, i]
        for k in range(i):
            rest -= lower[i, k] * solution[k]
        solution[i] = rest * lower[i, i]
    for i in range(count - 1, -1, -1):
        rest = solution[i]
        for k in range(i + 1, count):
            rest -= lower[k, i] * solution[k]
        solution[i] = rest * lower[i, i]


@inner_kernel
def _move(factors: Floats, work: Work, share: float) -> None:
    """Set the next point to the last one swept to, plus this share of the step."""
    weight, point, last, step = (
        work.vectors[WEIGHT],
        work.vectors[POINT],
        work.vectors[SWEPT],
        work.vectors[STEP],
    )
    for i in range(len(factors)):
        point[i] = last[i] + (share * step[i] if share else 0.0)
    for i in range(len(factors)):
        factors[i] = exp(point[i]) if weight[i] > 0 else factors[i]
    work.state[MIXED] = share


@inner_kernel
def mix(factors: Floats, change: float, first_part: float, work: Work) -> None:
    """Set the factors for the next sweep, given what the one just made returned."""
    vectors, state = work.vectors, work.state
    mixed_part = dot(vectors[TOTAL], vectors[POINT])
    objective = first_part + mixed_part
    rounding = _ROUNDING * (abs(first_part) + abs(mixed_part))
    kept = not state[MIXED] or (change < math.inf and objective + rounding >= state[OBJECTIVE])
    share = 0.0
    if kept:
        count = _remember(factors, work)
        state[OBJECTIVE] = objective
        _solve_normal_equations(work.gram[0], work.gram[1], count)
        step, bits = vectors[STEP], 0
        clear(step)
        for j in range(count):
            add_scaled(step, -work.gram[1, DEPTH, j], work.history[1, j])
        for i in range(len(step)):
            bits = max(bits, bits_of(abs(step[i])))
        longest = float_of(bits)
        if 0 < longest < math.inf:
            share = min(1.0, state[RADIUS] / longest)
        if share < 1:
            state[RADIUS] = min(2 * state[RADIUS], _LARGEST_RADIUS)
    else:
        state[STORED], state[RADIUS] = 0, max(state[RADIUS] / 4, 0.25)
    _move(factors, work, share)
