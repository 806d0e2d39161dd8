"""Levenberg-Marquardt with bounds, compiled, for many Rogers-Castro schedules at once.

SciPy's solvers are too slow, even with compiled residuals and Jacobian. The bounded one is then
under 3 times as fast as ``curve_fit``. MINPACK is 7 times as fast, but has no bounds, and the best
optimum takes five starts or more. The tests check this solver against SciPy.

A peak's four parameters are close to redundant: changing its slopes moves and rescales it, so the
optimum lies in a curved valley. Steps are therefore taken in coordinates that straighten the
valley: the height and age of a point near the top, and the logarithms of the slopes. Beside a
bound, a level or a position steps in its own coordinate, so that the bound stays a plane.

Parameters are in the order of ``parameters.NAMES``; rates have been scaled to a mean of 1.
"""

import math

import numpy as np
from numpy.typing import NDArray

from xmig._core.arrays import Floats
from xmig._runtime.compiling.jit import inner_kernel, kernel
from xmig._runtime.compiling.vector_kernels import exp
from xmig._runtime.threads import checkpoint
from xmig._schedules.grid import AgeGrid

Indices = NDArray[np.intp]
Nodes = tuple[Floats, Floats, Indices, float]  # Exact ages, their weights, edges, the oldest.
Scratch = tuple[Floats, Floats, Floats, Floats, Floats]

N = 13
A1, A2, A3, A4, C = 0, 2, 6, 10, 12
SLOPES = (1, 3, 5, 7, 9, 11)  # Every odd index.
YEARS = 5.0  # The unit of a step in a peak's position.
SLOPE_FLOOR = 0.01  # Added to a slope before its logarithm is taken, so that it can reach 0.
STRIDE = 0.7  # The longest step in a log slope: a leap can land where the data show no way back.
HOPELESS = 0.02  # A descent ends if a step would close less than this share of its gap to the best.
EXACT = 1e-27  # A loss this small, against that of a curve of zeros, is rounding error.
LEAST_DAMPING = 1e-15
STINT = 2_000_000  # The most steps times ages between one look for Ctrl-C and the next.

_SHRINK, _GROW = math.expm1(-STRIDE), math.expm1(STRIDE)

# Rows of the workspace.
TRIAL, UNIT, FOLLOWS, GRADIENT, STEP, TARGET, LOW, HIGH, PINNED = range(9)


@inner_kernel
def _exp(x: float) -> float:
    """Return ``exp(x)``, or 0 if it is negligible, since products of tiny numbers are slow."""
    return 0.0 if x < -250 else exp(min(x, 700.0))


@inner_kernel
def _clear(level: float, low: float, high: float, gap: float) -> bool:
    return low + gap < level < high - gap


@inner_kernel
def _choose_coordinates(theta: Floats, low: Floats, high: Floats, work: Floats) -> None:
    """Set each parameter's unit of step, and whether it follows the slopes."""
    for k in range(N):
        work[UNIT, k], work[FOLLOWS, k] = 1.0, 0.0
    for k in SLOPES:
        work[UNIT, k] = abs(theta[k]) + SLOPE_FLOOR
    for k in (A2, A3, A4):
        smooth = k == A4 or (theta[k + 1] >= 0 and theta[k + 3] > 0)
        if smooth and _clear(theta[k], low[k], high[k], 0.1 * abs(theta[k])):
            work[FOLLOWS, k] = 1.0
        if k != A4:
            work[UNIT, k + 2] = YEARS
            if smooth and _clear(theta[k + 2], low[k + 2], high[k + 2], 1.0):
                work[FOLLOWS, k + 2] = 1.0


@inner_kernel
def _top(descent: float, ascent: float) -> tuple[float, float]:
    """Return the age, less mu, and the log height of a point near a peak's top.

    The top itself goes to infinity as the descent goes to 0; this point does not.
    """
    if ascent <= 0:
        return 0.0, 0.0
    ratio = max(descent, 0.0) / ascent
    log = math.log1p(ratio)
    return -log / ascent, min(ratio * log - ratio, 600.0)


@inner_kernel
def _add_slope(theta: Floats, k: int, pivot: float, x: Floats, work: Floats, out: Floats) -> None:
    """Add the childhood or old-age curve to ``out[N]``, and put its derivatives in ``out[k:]``."""
    sign = -1.0 if k == A1 else 1.0
    level, slope, unit = theta[k], sign * theta[k + 1], sign * work[UNIT, k + 1]
    level_unit = work[UNIT, k] = math.exp(-slope * pivot)
    pivot *= work[FOLLOWS, k]
    for i in range(len(x)):
        value = _exp(slope * x[i])
        out[N, i] += level * value
        out[k, i] = level_unit * value
        out[k + 1, i] = unit * level * value * (x[i] - pivot)


@inner_kernel
def _add_peak(theta: Floats, k: int, x: Floats, work: Floats, out: Floats) -> None:
    """Add the labour or retirement peak to ``out[N]``, and put its derivatives in ``out[k:]``."""
    level, descent, position, ascent = theta[k], theta[k + 1], theta[k + 2], theta[k + 3]
    lead, height = _top(descent, ascent)
    level_unit = work[UNIT, k] = math.exp(-height)
    fall_unit, rise_unit = work[UNIT, k + 1], work[UNIT, k + 3]
    fall_shift = rise_shift = fall_growth = rise_growth = 0.0
    if work[FOLLOWS, k + 2]:
        fall_shift = 1 / (ascent * (ascent + descent))
        rise_shift = (lead - descent * fall_shift) / ascent
    if work[FOLLOWS, k]:
        fall_growth = -lead - 1 / (ascent + descent)
        rise_growth = -fall_growth * descent / ascent
    for i in range(len(x)):
        z = x[i] - position
        inner = _exp(min(-ascent * z, 50.0))
        value = _exp(-descent * z - inner)
        term, shift = level * value, descent - ascent * inner
        out[N, i] += term
        out[k, i] = level_unit * value
        out[k + 1, i] = fall_unit * term * (fall_shift * shift - z - fall_growth)
        out[k + 2, i] = YEARS * term * shift
        out[k + 3, i] = rise_unit * term * (rise_shift * shift + z * inner - rise_growth)


@kernel
def _evaluate(theta: Floats, used: Indices, grid: Nodes, work: Floats, out: Floats) -> None:
    """Put each label's rate in ``out[N]`` and its derivatives in the other rows."""
    x, mass, edges, oldest = grid
    for i in range(len(x)):
        out[N, i], out[C, i] = theta[C], 1.0
    for k in used:
        if k in (A1, A4):
            _add_slope(theta, k, 0.0 if k == A1 else oldest, x, work, out)
        elif k in (A2, A3):
            _add_peak(theta, k, x, work, out)
    if len(x) >= len(edges):
        for j in range(len(used) + 1):
            k = used[j] if j < len(used) else N
            for label in range(len(edges) - 1):
                total = 0.0
                for i in range(np.uintp(edges[label]), np.uintp(edges[label + 1])):
                    total += mass[i] * out[k, i]
                out[k, label] = total


@inner_kernel
def _loss(y: Floats, weight: Floats, poisson: bool, out: Floats) -> float:
    """Return the sum of squares or the deviance, leaving scores and curvatures below the rates."""
    total = 0.0
    if not poisson:
        for i in range(len(y)):
            miss = y[i] - out[N, i]
            total += weight[i] * miss * miss
            out[N + 1, i], out[N + 2, i] = weight[i] * miss, weight[i]
        return total
    for i in range(len(y)):
        rate = out[N, i]
        if weight[i] > 0 and (rate < 0 or rate == 0 < y[i]):
            return math.inf
        rate = max(rate, 1e-100)
        excess = (y[i] - rate) / rate
        if abs(excess) < 1e-4:  # The general form cancels to nothing here.
            total += weight[i] * rate * excess * excess * (1 - excess / 3 + excess * excess / 6)
        else:
            total += 2 * weight[i] * (y[i] * math.log(max(y[i] / rate, 1e-300)) - y[i] + rate)
        # Mostly the observed information: the expected one crawls where counts are 0.
        out[N + 1, i] = weight[i] * excess
        out[N + 2, i] = weight[i] * (0.8 * y[i] / rate + 0.2) / max(rate, 1e-6)
    return total


@inner_kernel
def _linearise(used: Indices, n: int, out: Floats, work: Floats, hessian: Floats) -> None:
    """Form the normal equations from the derivatives, scores and curvatures."""
    for a in range(len(used)):
        k, total = used[a], 0.0
        for i in range(n):
            total += out[k, i] * out[N + 1, i]
        work[GRADIENT, k] = total
        for b in range(a + 1):
            j, total = used[b], 0.0
            for i in range(n):
                total += out[k, i] * out[j, i] * out[N + 2, i]
            hessian[k, j] = hessian[j, k] = total


@inner_kernel
def _solve(used: Indices, hessian: Floats, damping: float, work: Floats, factor: Floats) -> None:
    """Solve the damped equations by Cholesky for the parameters that are not pinned."""
    for a in range(len(used)):
        k, right = used[a], work[GRADIENT, used[a]]
        if work[PINNED, k]:
            for b in range(a):
                factor[a, b] = 0.0
            factor[a, a], factor[N, a] = 1.0, work[STEP, k]
            continue
        for j in used:
            right -= work[PINNED, j] * hessian[k, j] * work[STEP, j]
        diagonal = hessian[k, k] * (1 + 1e-14) + damping
        for b in range(a):
            total = 0.0 if work[PINNED, used[b]] else hessian[k, used[b]]
            for c in range(b):
                total -= factor[a, c] * factor[b, c]
            factor[a, b] = total = total * factor[b, b]
            diagonal -= total * total
            right -= total * factor[N, b]
        factor[a, a] = 1 / math.sqrt(diagonal)
        factor[N, a] = right * factor[a, a]
    for a in range(len(used) - 1, -1, -1):
        total = factor[N, a]
        for b in range(a + 1, len(used)):
            total -= factor[b, a] * factor[N, b]
        work[TARGET, used[a]] = factor[N, a] = total * factor[a, a]


@inner_kernel
def _set_limits(theta: Floats, low: Floats, high: Floats, work: Floats) -> None:
    """Express the bounds as limits on a step."""
    for k in range(N):
        work[LOW, k] = (low[k] - theta[k]) / work[UNIT, k]
        work[HIGH, k] = (high[k] - theta[k]) / work[UNIT, k]
    for k in SLOPES:
        work[LOW, k] = math.log1p(work[LOW, k]) if work[LOW, k] > _SHRINK else -STRIDE
        work[HIGH, k] = math.log1p(work[HIGH, k]) if work[HIGH, k] < _GROW else STRIDE


@inner_kernel
def _plan(used: Indices, hessian: Floats, damping: float, work: Floats, factor: Floats) -> float:
    """Find a step, pinning parameters as they meet their limits; return the fall it promises."""
    for k in used:
        room = work[HIGH, k] if work[GRADIENT, k] > 0 else work[LOW, k]
        work[STEP, k], work[PINNED, k] = 0.0, 1.0 if room == 0 else 0.0
    first = 0
    while first >= 0:
        _solve(used, hessian, damping, work, factor)
        reach, first, met = 1.0, -1, 0.0
        for k in used:
            target = work[TARGET, k]
            if not work[PINNED, k] and (target < work[LOW, k] or target > work[HIGH, k]):
                limit = work[LOW, k] if target < work[LOW, k] else work[HIGH, k]
                fraction = (limit - work[STEP, k]) / (target - work[STEP, k])
                if fraction <= reach:
                    reach, first, met = fraction, k, limit
        for k in used:
            work[STEP, k] += reach * (work[TARGET, k] - work[STEP, k])
        if first >= 0:
            work[STEP, first], work[PINNED, first] = met, 1.0
    fall = 0.0
    for k in used:
        fall += 2 * work[STEP, k] * work[GRADIENT, k]
        for j in used:
            fall -= work[STEP, k] * hessian[k, j] * work[STEP, j]
    return fall


@inner_kernel
def _move(
    theta: Floats, used: Indices, low: Floats, high: Floats, oldest: float, work: Floats
) -> None:
    """Take the planned step, and leave the parameters that it leads to in the trial row."""
    trial = work[TRIAL]
    for k in used:
        step = work[STEP, k]
        trial[k] = theta[k] + work[UNIT, k] * (math.expm1(step) if k % 2 else step)
        if work[PINNED, k] and step != 0 and not (k % 2 and abs(step) == STRIDE):
            trial[k] = low[k] if step < 0 else high[k]
    for k in used:
        if k in (A2, A3):
            lead, height = _top(theta[k + 1], theta[k + 3])
            new_lead, new_height = _top(trial[k + 1], trial[k + 3])
            trial[k] *= math.exp(work[FOLLOWS, k] * (height - new_height))
            trial[k + 2] += work[FOLLOWS, k + 2] * (lead - new_lead)
        elif k == A4:
            trial[k] *= math.exp(work[FOLLOWS, k] * oldest * (theta[k + 1] - trial[k + 1]))
        trial[k] = min(max(trial[k], low[k]), high[k])


@kernel
def _descend_all(
    thetas: Floats,
    rows: Indices,
    data: tuple[Floats, Floats, Floats, Floats],
    grid: Nodes,
    used: Indices,
    options: tuple[bool, float, int],
    scratch: Scratch,
    losses: Floats,
    converged: NDArray[np.bool_],
) -> None:
    """Improve each start in place. Start ``s`` belongs to schedule ``rows[s]``.

    ``losses`` holds the loss to beat on entry, and the loss reached on return.
    """
    poisson, tolerance, max_iter = options
    work, ahead, out, hessian, factor = scratch
    for s in range(len(rows)):
        theta, row = thetas[s], rows[s]
        y, weight, low, high = data[0][row], data[1][row], data[2][row], data[3][row]
        size = 0.0
        for i in range(len(y)):
            size += weight[i] * y[i] * (1.0 if poisson else y[i])
        for k in range(N):
            work[TRIAL, k] = theta[k]
        loss, fall, damping, growth = math.inf, math.inf, 1e-3, 2.0
        for _ in range(max_iter + 1):
            _choose_coordinates(work[TRIAL], low, high, ahead)
            _evaluate(work[TRIAL], used, grid, ahead, out)
            new = _loss(y, weight, poisson, out)
            if new < loss:
                gain = (loss - new) / fall if loss < math.inf else 0.5
                damping = max(damping * max(0.1, 1 - (2 * gain - 1) ** 3), LEAST_DAMPING)
                loss, growth = new, 2.0
                for k in range(N):
                    theta[k] = work[TRIAL, k]
                    work[UNIT, k], work[FOLLOWS, k] = ahead[UNIT, k], ahead[FOLLOWS, k]
                _linearise(used, len(y), out, work, hessian)
                _set_limits(theta, low, high, work)
            elif loss == math.inf:
                break
            else:
                damping, growth = damping * growth, 2 * growth
            enough = max(tolerance * loss, HOPELESS * (loss - losses[s])) + EXACT * size
            while True:  # A small promise counts only if damping is not what made it small.
                fall = _plan(used, hessian, damping * size, work, factor)
                if not fall <= enough or growth > 2 or damping <= LEAST_DAMPING:
                    break
                damping = max(damping / 1000, LEAST_DAMPING)
            if fall <= enough:
                converged[s] = True
                break
            _move(theta, used, low, high, grid[3], work)
        losses[s] = loss


def descend(
    starts: Floats,
    rows: Indices,
    to_beat: Floats,
    data: tuple[Floats, Floats, Floats, Floats],
    grid: AgeGrid,
    used: Indices,
    poisson: bool,
    tolerance: float,
    max_iter: int,
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Return the local optimum that each start leads to, its loss, and whether it was reached.

    ``data`` holds the rates, weights, lower and upper bounds, a row for each schedule. A descent
    ends when a step promises to cut the loss by less than the share ``tolerance``, or when it has
    little hope of getting below ``to_beat``.
    """
    thetas = np.ascontiguousarray(np.clip(starts, data[2][rows], data[3][rows]))
    losses, converged = to_beat.copy(), np.zeros(len(rows), dtype=bool)
    nodes, options = _nodes(grid), (poisson, tolerance, int(max_iter))
    rows, scratch = np.ascontiguousarray(rows), _scratch(grid)
    count = max(1, STINT // ((max_iter + 1) * len(grid.nodes)))
    for first in range(0, len(rows), count):
        checkpoint()
        at = slice(first, first + count)
        _descend_all(
            thetas[at], rows[at], data, nodes, used, options, scratch, losses[at], converged[at]
        )
    return thetas, losses, converged


def _nodes(grid: AgeGrid) -> Nodes:
    return grid.nodes, grid.weights, grid.edges, float(grid.nodes.max())


def _scratch(grid: AgeGrid) -> Scratch:
    work, ahead = np.zeros((2, PINNED + 1, N))
    return work, ahead, np.zeros((N + 3, len(grid.nodes))), np.zeros((N, N)), np.zeros((N + 1, N))


def derivatives(thetas: Floats, grid: AgeGrid, used: Indices) -> tuple[Floats, Floats]:
    """Return each schedule's rates, and their derivatives by parameter in use and by age."""
    nodes, (work, _, out, _, _) = _nodes(grid), _scratch(grid)
    work[UNIT] = 1.0
    work[UNIT, [A2 + 2, A3 + 2]] = YEARS
    found, units = np.empty((len(thetas), N + 1, len(grid.labels))), np.empty((len(thetas), N))
    for at, theta in enumerate(thetas):
        _evaluate(theta, used, nodes, work, out)
        found[at], units[at] = out[: N + 1, : len(grid.labels)], work[UNIT]
    return found[:, N], found[:, used] / units[:, used, None]
