"""From the margins as given to those that the engine fits."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from xmig._core.cautions import caution
from xmig._core.errors import XmigError
from xmig._core.storage import check_cells
from xmig._engine.margin import Cells, Margin
from xmig._engine.overlap import add_up, follows_from
from xmig._fitting.checks.agreement import (
    balanced_net,
    check_agreement,
    check_changes,
    largest_gap,
    reconciled,
)
from xmig._fitting.posing.fixed import fixed_cells, less_fixed
from xmig._fitting.problem import Failures, Options, Problem, problems_with

# Totals that differ by less are equal but for rounding, in double and in single precision.
_ROUNDING, _FLOAT32_ROUNDING = 1e-12, 1e-6
_UNSCALABLE = "Scaling cannot reconcile them, because of their zeros. Correct them."


class Totals(NamedTuple):
    """The margins at each stage.

    Attributes
    ----------
    agreed
        The margins that the result meets: those given, unless they were reconciled.
    free
        What the cells that are not fixed must meet.
    active
        Which of those to fit; the rest follow from them.
    slack
        The most by which meeting ``free`` exactly could miss the margins, relatively.
    rounding
        The relative rounding of the margins' own type, if that is coarse.
    """

    agreed: list[Margin]
    free: list[Margin]
    active: list[int]
    fixed: Cells | None
    slack: float
    rounding: float


def prepare(problem: Problem, options: Options, failures: Failures) -> Totals:
    """Check the constraints, reconcile them if asked, and take out the fixed cells."""
    given = margins = list(
        map(partial(checked_margin, problem, failures), range(len(problem.margins)))
    )
    fixed = fixed_cells(problem, failures)
    rounding = _FLOAT32_ROUNDING if any(term.is_float32 for term in problem.terms) else 0.0
    allowed = max(options.tol / 2, rounding)
    with np.errstate(all="ignore"):
        gap = largest_gap(margins)
        if not gap <= _ROUNDING or margins[-1].leaving is not None:
            checked = replace(problem, margins=margins)
            margins = _agreed(checked, options, allowed, bool(rounding), failures)
            gap = largest_gap(margins)
            if options.reconcile and options.watchful:
                check_changes(checked, margins)
        free, held = margins, [0.0] * len(margins)
        if fixed is not None:
            free, held = less_fixed(replace(problem, margins=margins), fixed, allowed, failures)
            gap = largest_gap(free)
        if not gap <= _ROUNDING:
            free = _harmonised(margins, free, problem, options)
        asked = margins if options.reconcile else given
        slack = 0.0 if free is asked else _slack(asked, free, held, 2 * allowed)
    return Totals(margins, free, _not_implied(free), fixed, slack, rounding)


def _slack(asked: list[Margin], free: list[Margin], held: list[Any], most: float) -> float:
    """Return how far the totals were moved. Those moved by over ``most`` belong to failures."""
    plain = (own for own in zip(asked, free, held, strict=True) if own[0].leaving is None)
    moves = (abs(left.totals + fixed - whole.totals) / whole.totals for whole, left, fixed in plain)
    return max((float(moved.max(initial=0, where=moved <= most)) for moved in moves), default=0.0)


def checked_margin(problem: Problem, failures: Failures, k: int) -> Margin:
    """Return a margin, having refused negative and infinite totals."""
    margin, term = problem.margins[k], problem.terms[k]
    if margin.totals.min() >= 0 and margin.totals.max() < np.inf:
        return margin
    _warn_if_unknown(problem, k)
    bad = np.isinf(margin.totals) | ((margin.totals < 0) & (not term.is_net))
    for b in problems_with(bad, problem.batch):
        one = problem.constraints_within(problem.place(b))
        try:
            what = f"the {term.name} margin"
            check_cells(one.labelled(k, one.margins[k].totals), what, signed=term.is_net)
        except XmigError as error:
            failures.record(b, error)
    return margin._replace(totals=np.where(bad, np.nan, margin.totals))


def _warn_if_unknown(problem: Problem, k: int) -> None:
    """Point out a margin that has several totals in some problem, and none of them known."""
    unknown, where = np.isnan(problem.margins[k].totals), ""
    inner = tuple(axis for axis in range(unknown.ndim) if axis not in problem.batch)
    if not unknown.all():
        blank = problems_with(unknown.all(inner, keepdims=True), problem.batch)
        if not blank or all(unknown.shape[axis] == 1 for axis in inner):
            return
        where = problem.constraints_within(problem.place(blank[0])).prefix()
    caution(
        f"{where}Every total of the {problem.terms[k].name} margin is unknown (NaN), so it "
        "constrains nothing. If they are sums over suppressed cells, first fill those with "
        ".fillna(0)."
    )


def _agreed(
    problem: Problem, options: Options, allowed: float, single: bool, failures: Failures
) -> list[Margin]:
    margins = list(problem.margins)
    if options.reconcile is None:
        check_agreement(problem, allowed, failures)
    if options.reconcile is not None or single:
        margins = reconciled(margins, options.reconcile or "first", problem.batch)
        check_agreement(replace(problem, margins=margins), allowed, failures, _UNSCALABLE)
    if margins[-1].leaving is not None:
        margins[-1] = balanced_net(
            problem, margins[-1], None if options.reconcile else allowed, failures
        )
    return margins


def _harmonised(
    agreed: list[Margin], free: list[Margin], problem: Problem, options: Options
) -> list[Margin]:
    """Remove disagreements within the tolerance, on which the factors would drift for ever."""
    harmonised = []
    for whole, before, after in zip(
        agreed, free, reconciled(free, "first", problem.batch), strict=True
    ):
        moved = np.nan_to_num(abs(after.totals - before.totals) / abs(whole.totals))
        inner = tuple(axis for axis in range(moved.ndim) if axis not in problem.batch)
        small = moved.max(inner, keepdims=True) <= 0.6 * options.tol
        harmonised.append(before._replace(totals=np.where(small, after.totals, before.totals)))
    return harmonised


def _not_implied(margins: list[Margin]) -> list[int]:
    """Drop each margin whose known totals are sums of another margin's."""
    active = list(range(len(margins)))
    for k in reversed(range(len(margins))):
        for other in (margins[j] for j in active if j != k):
            ordinary = margins[k].leaving is None and other.leaving is None
            if ordinary and follows_from(margins[k], other) and _implies(other, margins[k]):
                active.remove(k)
                break
    return active


def _implies(margin: Margin, coarser: Margin) -> bool:
    wanted = coarser.totals
    gaps = abs(add_up(margin, coarser) - wanted)
    return bool(((gaps <= 2 * _ROUNDING * wanted) | np.isnan(wanted)).all())
