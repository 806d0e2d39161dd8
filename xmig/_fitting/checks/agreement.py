"""Checking that margins agree on the totals that they share, and making them agree."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from xmig._core.cautions import caution
from xmig._core.errors import InconsistentMarginsError
from xmig._core.labels import DESTINATION
from xmig._core.phrases import cell, listed, number
from xmig._engine.fit import Task, fit_dense
from xmig._engine.margin import Axes, Cells, Margin, net_scale
from xmig._engine.overlap import add_up, follows_from, seen_from, shared_by
from xmig._fitting.problem import Failures, Problem, problems_with

_EXACT, _FITTED = 1e-13, 1e-12
_LARGE_CHANGE = 0.05
_IF_FAR = (
    "That is more than rounding: check that the margins have the same people, period and unit."
)
_IF_NET = (
    "Net migration among these regions must add up to 0, and this is far from it. If it includes "
    "moves abroad, take those out, or add a region for the rest of the world."
)
_REMEDY = (
    "Correct them, or pass reconcile='first' (earlier margins win) or reconcile='mean' "
    "(they meet halfway)."
)


def largest_gap(margins: Sequence[Margin]) -> float:
    """Return the largest relative disagreement of ordinary margins; NaN if a total is unknown."""
    gaps = [0.0]
    for one, other in combinations([m for m in margins if m.leaving is None], 2):
        shared = shared_by(one, other)
        first, second = add_up(one, shared), add_up(other, shared)
        if first.size == 1:  # Python's own floats are several times as quick.
            gaps.append(abs(first.item() - second.item()) / (first.item() + 5e-324))
        else:
            gaps.append(float((abs(first - second) / (first + 5e-324)).max()))
    return max(gaps) if sum(gaps) >= 0 else np.nan


def check_agreement(
    problem: Problem, slack: float, failures: Failures, remedy: str = _REMEDY
) -> None:
    """Refuse margins that differ on a shared total by more than a relative ``slack``.

    Where part of a total is unknown, the known part must not exceed the other margin's total.
    """
    plain = [k for k, margin in enumerate(problem.margins) if margin.leaving is None]
    for pair in combinations(plain, 2):
        both = [problem.margins[k] for k in pair]
        shared = shared_by(*both)
        sums = [add_up(margin, shared) for margin in both]
        known = [add_up(m._replace(totals=np.nan_to_num(m.totals)), shared) for m in both]
        apart = (known[0] > sums[1] * (1 + slack)) | (known[1] > sums[0] * (1 + slack))
        for b in problems_with(apart, problem.batch):
            place = problem.place(b)
            cut = [array[place] for array in (apart, *sums, *known)]
            failures.record(b, _disagreement(problem.constraints_within(place), pair, cut, remedy))


def _disagreement(
    one: Problem, pair: tuple[int, int], arrays: list[Any], remedy: str
) -> InconsistentMarginsError:
    apart, sums, known = arrays[0], arrays[1:3], arrays[3:]
    shared = shared_by(*(one.margins[k] for k in pair))
    worst = np.unravel_index(np.where(apart, abs(known[0] - known[1]), -1).argmax(), apart.shape)
    names = {a: _shared_labels(one, pair, shared, a) for a in shared.axes if a not in one.batch}
    at = cell({dim: labels[worst[axis]] for axis, (dim, labels) in names.items()})
    digits = 10 if abs(known[0][worst] / max(known[1][worst], 5e-324) - 1) > 1e-8 else 17
    said = [
        f"the {one.terms[k].name} margin adds up to "
        f"{'at least ' if np.isnan(whole[worst]) else ''}{number(part[worst], digits)}"
        for k, whole, part in zip(pair, sums, known, strict=True)
    ]
    columns = [[labels[i] for i in np.nonzero(apart)[a]] for a, (_, labels) in names.items()]
    cells = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
    others = (
        f" In all, {len(cells):,} such totals differ: {listed(cells)}." if len(cells) > 1 else ""
    )
    if any(np.isnan(whole[worst]) for whole in sums):
        remedy = "Correct them: the unknown totals cannot be negative."
    return InconsistentMarginsError(
        f"{one.prefix()}The margins disagree{' at ' + at if at else ''}: {said[0]}, but {said[1]}."
        f"{others} {remedy}",
        {" x ".join(str(dim) for dim, _ in names.values()): cells} if names else {},
        one.where,
    )


def _shared_labels(
    one: Problem, pair: tuple[int, int], shared: Margin, axis: int
) -> tuple[Any, list[Any]]:
    """Name the shared totals on an axis by the coarser margin's labels, joined where they merge."""
    k = min(pair, key=lambda k: one.margins[k].totals.shape[axis])
    margin, term = one.margins[k], one.terms[k]
    dim, labels = term.dims[margin.axes.index(axis)], term.labels[margin.axes.index(axis)]
    codes = seen_from(margin, shared).get(axis, np.arange(len(labels))).ravel()
    members: list[list[Any]] = [[] for _ in range(shared.totals.shape[axis])]
    for code, label in zip(codes, labels.tolist(), strict=True):
        members[code].append(label)
    return dim, [group[0] if len(group) == 1 else tuple(group) for group in members]


def reconciled(margins: Sequence[Margin], how: str, batch: Axes) -> list[Margin]:
    """Return ordinary margins scaled to agree, where scaling can do it.

    Each margin in turn is fitted to what it shares with those before it. For ``"mean"``, the means
    of all shared totals come before them, from the coarsest up.
    """
    plain = [margin for margin in margins if margin.leaving is None]
    settled: list[Margin] = []
    for margin in [*(_means(plain) if how == "mean" else []), *plain]:
        settled.append(_fitted_to(margin, settled, batch))
    return settled[len(settled) - len(plain) :] + list(margins[len(plain) :])


def check_changes(problem: Problem, agreed: Sequence[Margin]) -> None:
    """Warn if reconciling changed a total by more than rounding or a late revision would."""
    worst, said = _LARGE_CHANGE, None
    for k, (given, now) in enumerate(zip(problem.margins, agreed, strict=True)):
        sizes = np.nan_to_num(abs(given.totals))
        inner = tuple(axis for axis in range(sizes.ndim) if axis not in problem.batch)
        sizes = np.maximum(sizes, sizes.mean(inner, keepdims=True) / 10)  # Tiny ones are rounded.
        changes = np.nan_to_num(abs(now.totals - given.totals) / sizes)
        if changes.max() > worst:
            at, worst = [*map(int, np.unravel_index(changes.argmax(), sizes.shape))], changes.max()
            term = problem.terms[k]
            own = zip(given.axes, term.dims, term.labels, strict=True)
            where = cell({dim: labels[at[axis]] for axis, dim, labels in own})
            before, after = (number(round(m.totals.item(*at), 9), 7) for m in (given, now))
            said = (
                f"Reconciling changed the {term.name} margin{' at ' + where if where else ''} from "
                f"{before} to {after}. "
            ) + (_IF_NET if term.is_net else _IF_FAR)
    if said is not None:
        caution(said)


def _means(margins: list[Margin]) -> list[Margin]:
    found: list[Margin] = []
    waiting = [shared_by(*pair) for pair in combinations(margins, 2)]
    while waiting:
        shared = waiting.pop()
        if not any(follows_from(shared, seen) and follows_from(seen, shared) for seen in found):
            waiting += [shared_by(shared, seen) for seen in found]
            found.append(shared)
    means = []
    for shared in sorted(found, key=lambda shared: shared.totals.size):
        sums = np.stack([add_up(m, shared) for m in margins if follows_from(shared, m)])
        means.append(shared._replace(totals=np.nansum(sums, 0) / (~np.isnan(sums)).sum(0)))
    return means


def _fitted_to(margin: Margin, earlier: list[Margin], batch: Axes) -> Margin:
    targets, agreed = [], True
    for other in earlier:
        shared = shared_by(margin, other)
        own, wanted = add_up(margin, shared), add_up(other, shared)
        agreed &= not (abs(own - wanted) > _EXACT * wanted).any()
        wanted = np.where(np.isnan(own), np.nan, wanted)
        targets.append(Margin(wanted, shared.axes, seen_from(margin, shared)))
    if agreed:
        return margin
    unknown = np.isnan(margin.totals)
    task = Task(unknown.shape, targets, batch, None, _FITTED, _FITTED, 10_000, (), keep_going=True)
    fit = fit_dense(np.where(unknown, 0, margin.totals), task)
    for problem in fit.failures:
        fit.table[task.place(problem)] = margin.totals[task.place(problem)]
    return margin._replace(totals=np.where(unknown, np.nan, fit.table))


def balanced_net(problem: Problem, net: Margin, slack: float | None, failures: Failures) -> Margin:
    """Return net migration that adds up to zero, as every move is a loss and a gain.

    Any excess is taken from the regions in proportion to their size of net migration. It is an
    error if it is above ``slack``, relative to those sizes or to the floor of a net total's miss.
    """
    axis = problem.dims.index(DESTINATION)
    excess, size = net.totals.sum(axis, keepdims=True), abs(net.totals).sum(axis, keepdims=True)
    if slack is not None and (abs(excess) > slack * size).any():
        apart = abs(excess) > slack * net_scale(size, _level(problem) / excess.size)
        for b in problems_with(apart, problem.batch):
            place = problem.place(b)
            one = problem.constraints_within(place)
            failures.record(b, _unbalanced(one, axis, apart[place], excess[place]))
    return net._replace(totals=net.totals - abs(net.totals) * np.nan_to_num(excess / size))


def _level(problem: Problem) -> float:
    """Return roughly what the table will add up to."""
    source = problem.margins[0].totals if len(problem.margins) > 1 else problem.offset
    return float(np.nansum(source.values if isinstance(source, Cells) else source))


def _unbalanced(one: Problem, axis: int, apart: Any, excess: Any) -> InconsistentMarginsError:
    first, term = np.unravel_index(apart.argmax(), apart.shape), one.terms[-1]
    own = zip(one.margins[-1].axes, term.dims, term.labels, strict=True)
    at = cell({dim: labels[first[a]] for a, dim, labels in own if a not in (axis, *one.batch)})
    return InconsistentMarginsError(
        f"{one.prefix()}Net migration{' at ' + at if at else ''} adds up to "
        f"{number(excess[first])}, not 0, though each loss is another region's gain. "
        "Add a region for the rest of the world, make one value NaN, or pass reconcile='mean'.",
        where=one.where,
    )
