"""The engine's failures, put into labels and words."""

import math
from collections.abc import Sequence

import numpy as np

from xmig._core.errors import ConvergenceError, InfeasibleError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR
from xmig._core.phrases import SHOWN, counted, listed, number, quoted
from xmig._engine.fit import TooLarge
from xmig._engine.margin import Cells, Floats
from xmig._engine.rescue.verdict import Conflict, Shortfall
from xmig._fitting.checks.diagonal import Diagonal
from xmig._fitting.checks.meaning import TIMES
from xmig._fitting.problem import Options, Problem
from xmig._runtime.memory import exceeds_memory

_VERBS = {ORIGIN: ("send", "send"), DESTINATION: ("receive", "take")}
_NET = (
    "Net migration has to equal arrivals less departures, through cells that the offset allows, "
    "and reconcile= does not bring that about. Correct these totals, or make them NaN."
)
_COPIES = 16  # Of a dense table, to learn from it.
_CORRECT = "correct these totals, or make them NaN."
_IF_CHANCE = "If the offset's zeros are only chance,"


def infeasible(one: Problem, conflict: Conflict, whole: Problem) -> InfeasibleError:
    """Explain a conflict. ``one`` is the part of the whole that failed, less its fixed cells."""
    weights = conflict.weights
    involved = [k for k, own in enumerate(weights) if own.any()]
    labels: dict[str, list[object]] = {}
    for k in involved:
        labels.setdefault(one.own_name(k), []).extend(one.own_labels(k, weights[k] != 0))
    signs = [set(np.unique(weights[k][weights[k] != 0])) for k in involved]
    if conflict.unsupported:
        said = _unsupported(one, weights, involved)
    elif signs in ([{1}, {-1}], [{-1}, {1}]) and not any(one.terms[k].is_net for k in involved):
        said = _cut(one, weights, *(involved if signs[0] == {1} else involved[::-1]))
    else:
        said = _weighted(one, weights, involved)
    fixed = "" if one.fixed is None else " These totals are what the fixed cells leave."
    remedy = _NET if any(one.terms[k].is_net for k in involved) else _remedy(whole, involved, one)
    return InfeasibleError(f"{one.prefix()}{said}{fixed} {remedy}", labels, one.where)


def _remedy(whole: Problem, involved: list[int], one: Problem) -> str:
    """Say how to open more cells, in a way that works for an offset that is stored as this one."""
    offset, size = whole.offset, math.prod(whole.shape)
    own = whole.dims[: len(offset.at)] if isinstance(offset, Cells) else whole.dims
    lengths = whole.shape if isinstance(offset, Cells) else offset.shape
    timed = any(TIMES.fullmatch(str(dim)) and n > 1 for dim, n in zip(own, lengths, strict=False))
    learn = "xmig.learn_offset(offset, dim=None)" if timed else "xmig.learn_offset"
    if not isinstance(offset, Cells):
        if hasattr(offset, "dask"):  # Learning would load it.
            lazily = "offset.where(offset > 0, 1e-6), and then xmig.migrants if it has no stayers"
            return (
                f"{_IF_CHANCE} replace them with small values, as in {lazily}. Otherwise {_CORRECT}"
            )
        if not _has_zeros(whole):
            return f"The offset rules out no move between regions, so {_CORRECT}"
        return (
            f"{_IF_CHANCE} replace them with small values; {learn} does that. Otherwise {_CORRECT}"
        )
    dense = "" if exceeds_memory(_COPIES * 8 * size) else ", or learn from the table made dense"
    if not set(PAIR) <= set(own):
        return f"{_IF_CHANCE} give those cells small values. Otherwise {_CORRECT}"
    if any(set(PAIR) <= set(one.terms[k].dims) for k in involved):
        return (
            f"{_IF_CHANCE} add the cells of these pairs to it, with small values{dense}. Otherwise "
            + _CORRECT
        )
    return (
        f"{_IF_CHANCE} open the likely cells with {learn}, which keeps it sparse. If it was "
        f"learned already, join these regions to their neighbours with xmig.recode{dense}. "
        f"Otherwise {_CORRECT}"
    )


def _has_zeros(problem: Problem) -> bool:
    """Tell whether a dense offset has a zero that is not on the diagonal."""
    offset = np.asarray(problem.offset)
    zeros = offset.size - np.count_nonzero(offset)
    if zeros and set(PAIR) <= set(problem.dims):
        diagonal = Diagonal(problem.dims, problem.labels)
        if all(offset.shape[axis] == problem.shape[axis] for axis in diagonal.axes):
            zeros -= np.count_nonzero(diagonal.of(offset) == 0)
    return bool(zeros)


def _unsupported(one: Problem, weights: Sequence[Floats], involved: list[int]) -> str:
    parts = []
    for k in involved:
        chosen = weights[k] != 0
        name, labels = one.own_name(k), one.own_labels(k, chosen)
        count = counted(len(labels), name if name in _VERBS else f"{name} total")
        size = number(abs(one.margins[k].totals[chosen]).sum())
        parts.append(f"{count} ({listed(labels)}; {size} in all)")
    return (
        f"No cell is open to {' or '.join(parts)}: each cell that would count is zero in the "
        "offset, or in another margin. The error's .labels lists them all."
    )


def _cut(one: Problem, weights: Sequence[Floats], needing: int, taking: int) -> str:
    names = [one.own_name(k) for k in (needing, taking)]
    labels = [one.own_labels(k, weights[k] != 0) for k in (needing, taking)]
    need, room = _apart(one, weights, needing, taking)
    several = len(labels[0]) > 1
    if set(names) == set(_VERBS):
        return (
            f"{names[0]}{'s' * several} {listed(labels[0])} must {_VERBS[names[0]][0]} {need}, but "
            f"the only {names[1]}s {'their' if several else 'its'} offset allows "
            f"({listed(labels[1])}) {_VERBS[names[1]][1]} {room} in all."
        )
    return (
        f"The {names[0]} margin needs {need} at {listed(labels[0])}, but every cell open there "
        f"counts toward {names[1]} {listed(labels[1])}, with only {room} in all."
    )


def _apart(one: Problem, weights: Sequence[Floats], *margins: int) -> list[str]:
    sums = [one.margins[k].totals[weights[k] != 0].sum() for k in margins]
    spelt = [number(value) for value in sums]
    return spelt if spelt[0] != spelt[1] else [number(value, 17) for value in sums]


def _weighted(one: Problem, weights: Sequence[Floats], involved: list[int]) -> str:
    sizes = np.concatenate([abs(weights[k][weights[k] != 0]) for k in involved])
    unit = sizes.min() if sizes.max() <= 12 * sizes.min() else sizes.max()
    first, second = (_side(one, [sign * own / unit for own in weights]) for sign in (1, -1))
    return (
        "No table meets these totals together. However the open cells are filled, the first sum "
        f"cannot exceed the second, but they are {first} and {second}."
    )


def _side(one: Problem, weights: Sequence[Floats]) -> str:
    """Spell the sum of the totals whose weights are positive, and its largest terms."""
    terms, total, count = [], 0.0, 0
    for k, (margin, own) in enumerate(zip(one.margins, weights, strict=True)):
        parts = np.where(own > 0, own * margin.totals, 0)
        total, count = total + parts.sum(), count + int((own > 0).sum())
        chosen = np.zeros(own.shape, bool)
        chosen.flat[np.argsort(np.where(own > 0, -abs(parts), 1), axis=None)[:SHOWN]] = True
        chosen &= own > 0
        shown = zip(one.own_labels(k, chosen), own[chosen], margin.totals[chosen], strict=True)
        for label, n, value in shown:
            times = "" if np.isclose(n, 1) else f"{n:.4g} x "
            terms.append(
                (-abs(n * value), f"{times}{one.own_name(k)} {quoted(label)} = {number(value)}")
            )
    more = f" and {count - SHOWN:,} more" if count > SHOWN else ""
    named = "; ".join(text for _, text in sorted(terms)[:SHOWN])
    return f"{number(total)} ({named}{more})" if terms else "0"


def unconverged(
    one: Problem, shortfall: Shortfall | TooLarge, iterations: int, options: Options
) -> ConvergenceError:
    """Explain a fit that stopped short, and say where."""
    if iterations >= options.max_iter:
        said = f"The fit did not converge in {counted(iterations, 'iteration')}"
        remedy = "Raise max_iter."
    else:
        said = f"The fit stalled after {counted(iterations, 'iteration')}"
        remedy = (
            "The totals may conflict with each other or with the offset's zeros, in a way that "
            "could not be proved. Check them, open more of the offset's cells, or raise tol."
        )
    if isinstance(shortfall, TooLarge):
        name, cells = _furthest(one, shortfall.factors)
        return ConvergenceError(
            f"{one.prefix()}{said}, with the most extreme factors at {name} {listed(cells)}. "
            f"{remedy}",
            {name: cells},
            one.where,
        )
    misses = [np.nan_to_num(miss, nan=np.inf) for miss in shortfall.misses]
    k = max(range(len(misses)), key=lambda k: misses[k].max())
    worst = misses[k].max()
    chosen = np.arange(misses[k].size).reshape(misses[k].shape) == misses[k].argmax()
    got, wanted = shortfall.sums[k][chosen][0], one.margins[k].totals[chosen][0]
    labels = {
        one.own_name(j): one.own_labels(j, miss >= worst / 2) for j, miss in enumerate(misses)
    }
    return ConvergenceError(
        f"{one.prefix()}{said}: {one.own_name(k)} {listed(one.own_labels(k, chosen))} has "
        f"{number(got)} and should have {number(wanted)}, a relative miss of {worst:.2g} against "
        f"tol={options.tol:g}. {remedy}",
        {name: cells for name, cells in labels.items() if cells},
        one.where,
    )


def _furthest(one: Problem, factors: Sequence[Floats]) -> tuple[str, list[object]]:
    """Return the totals whose factors have run furthest from the usual ones of their margin."""
    distances = []
    for margin, factor in zip(one.margins, factors, strict=True):
        moves = (margin.totals > 0) | (margin.leaving is not None)
        logs = np.log(np.clip(np.nan_to_num(factor, nan=1.0), 1e-300, 1e300))
        distances.append(moves * abs(logs - (np.median(logs[moves]) if moves.any() else 0)))
    k = max(range(len(distances)), key=lambda k: distances[k].max())
    return one.own_name(k), one.own_labels(k, distances[k] >= 0.9 * distances[k].max())
