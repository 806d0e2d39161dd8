"""Solving a problem that is in memory, dense or sparse."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmig._core.errors import XmigError
from xmig._core.storage import check_cells
from xmig._engine.fit import BadCells, Failure, Fit, Task, fit_dense, fit_sparse
from xmig._engine.margin import Cells, Floats, Margin, cells_within, part_of
from xmig._engine.rescue.verdict import Conflict
from xmig._fitting.checks.explain import infeasible, unconverged
from xmig._fitting.checks.meaning import check_stayers
from xmig._fitting.checks.totals import Totals, prepare
from xmig._fitting.factors import rein_in
from xmig._fitting.problem import Failures, Options, Problem
from xmig._fitting.sparse_offset import free_cells, to_sparse

DEFAULT_TOL = 1e-8
_PART_OF_A_PERSON = 0.05
IF_NAN = (
    "An offset cannot hold unknown cells. Use 0 where a move is impossible, or a guess, with "
    ".fillna(); or let xmig.learn_offset or xmig.fit_partial fill them."
)


class Solution(NamedTuple):
    """The fitted table, and what :func:`xmig.ipf` reports. Every array has the table's axes."""

    table: Any
    iterations: Any = None
    misses: Any = None
    reasons: Any = None
    factors: Sequence[Any] = ()
    changes: Sequence[Any] = ()


def solve(problem: Problem, options: Options) -> Solution:
    """Check, fit and diagnose a problem."""
    failures = Failures(options.mask)
    totals = prepare(problem, options, failures)
    if options.watchful:
        check_stayers(problem)
    cells = free_cells(problem, totals.fixed) if isinstance(problem.offset, Cells) else None
    task = task_for(problem, totals, options, failures)
    # One plain margin is one scaling, which is split into problems only to report on them.
    is_scaling = len(task.margins) == 1 and task.margins[0].leaving is None
    whole = is_scaling and problem.batch and not options.report
    fit = _fit(problem, cells, task._replace(batch=()) if whole else task)
    if whole and fit.failures:
        fit = _fit(problem, cells, task)
    record_failures(problem, totals, fit, options, failures)
    if options.report and task.margins:
        rein_in(fit, task, problem.offset if cells is None else cells)
    if cells is not None:
        table = to_sparse(cells._replace(values=fit.table), totals.fixed, problem, list(failures))
    else:
        table = fit.table
        if totals.fixed is not None:
            table[totals.fixed.at] = totals.fixed.values
        for b in failures:
            table[problem.place(b)] = np.nan
    return report(table, problem, totals, fit, failures) if options.report else Solution(table)


def _fit(problem: Problem, cells: Cells | None, task: Task) -> Fit:
    if cells is not None:
        return fit_sparse(cells, task)
    offset = problem.offset
    return fit_dense(
        offset if offset.shape == task.shape else np.broadcast_to(offset, task.shape), task
    )


def task_for(problem: Problem, totals: Totals, options: Options, failures: Failures) -> Task:
    """Return the engine's task."""
    margins = [totals.free[k] for k in totals.active]
    tol = options.tol - min(totals.slack, 0.6 * options.tol)
    aim = tol if options.tol > DEFAULT_TOL else min(tol, _to_the_person(totals.agreed))
    limits = (aim, max(tol, totals.rounding), options.max_iter, set(failures), options.mask)
    return Task(problem.shape, margins, problem.batch, totals.fixed, *limits)


def _to_the_person(margins: Sequence[Margin]) -> float:
    """Return a relative miss so small that whole totals of many millions stay plainly whole."""
    largest = max(float(np.fmax.reduce(margin.totals, axis=None)) for margin in margins)
    if not _PART_OF_A_PERSON / DEFAULT_TOL < largest < 1e11:
        return math.inf
    whole = any(not (margin.totals % 1 > 0).any() for margin in margins)
    return _PART_OF_A_PERSON / largest if whole else math.inf


def record_failures(
    problem: Problem, totals: Totals, fit: Fit, options: Options, failures: Failures
) -> None:
    """Turn each of the engine's failures into an error, and raise or keep it."""
    for b, failure in fit.failures.items():
        failures.record(b, _explained(problem, totals, b, failure, int(fit.iterations[b]), options))


def _explained(
    problem: Problem, totals: Totals, b: int, failure: Failure, iterations: int, options: Options
) -> XmigError:
    if isinstance(failure, BadCells):
        place = failure.place or (problem.place(b) if options.mask else None)
        return _bad_cells(problem, totals.fixed, place)
    margins, terms = ([every[k] for k in totals.active] for every in (totals.free, problem.terms))
    fitted = replace(problem, margins=margins, terms=terms, fixed=totals.fixed)  # type: ignore[arg-type]
    one = fitted.constraints_within(problem.place(b))
    if isinstance(failure, Conflict):
        return infeasible(one, failure, problem)
    return unconverged(one, failure, iterations, options)


def _bad_cells(problem: Problem, fixed: Cells | None, place: Sequence[slice] | None) -> XmigError:
    place = place or [slice(None)] * len(problem.shape)
    labels = [index[part] for index, part in zip(problem.labels, place, strict=True)]
    if isinstance(problem.offset, Cells):
        cells = cells_within(free_cells(problem, fixed), place)
        data = to_sparse(cells, None, replace(problem, shape=tuple(map(len, labels))), [])
    else:
        data = np.asarray(part_of(problem.offset, place))
        if fixed is not None:
            data = np.broadcast_to(data, list(map(len, labels))).astype(float)
            data[cells_within(fixed, place).at] = 0
    own = [axis for axis, index in enumerate(labels) if data.shape[axis] == len(index)]
    coords = {problem.dims[axis]: labels[axis].rename(problem.dims[axis]) for axis in own}
    data = data.reshape([data.shape[axis] for axis in own])
    try:
        check_cells(xr.DataArray(data, coords, list(coords)), "the offset", if_nan=IF_NAN)
    except XmigError as error:
        return error
    raise AssertionError("The engine found a bad cell that the check did not.")


def report(table: Any, problem: Problem, totals: Totals, fit: Fit, failures: Failures) -> Solution:
    """Gather what is reported of each independent problem; NaN where it failed."""
    shape = [n if axis in problem.batch else 1 for axis, n in enumerate(problem.shape)]
    reasons, misses = np.full(math.prod(shape), "", object), fit.misses + totals.slack
    for b, error in failures.items():
        reasons[b] = f"{type(error).__name__}: {error}"
        misses[b], fit.factors[b] = np.nan, np.nan
    fitted = fit.packing.unpack(fit.factors, [totals.free[k] for k in totals.active])
    by_margin = dict(zip(totals.active, fitted, strict=True))
    factors: list[Floats] = [
        by_margin.get(k, np.ones(m.totals.shape)) for k, m in enumerate(totals.free)
    ]
    changes = [
        now.totals - given.totals for now, given in zip(totals.agreed, problem.margins, strict=True)
    ]
    per_problem = (fit.iterations.astype(np.int64), misses, reasons)
    shaped: list[Any] = [values.reshape(shape) for values in per_problem]
    return Solution(table, shaped[0], shaped[1], shaped[2], factors, changes)
