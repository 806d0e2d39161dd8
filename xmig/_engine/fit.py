"""The engine's entry: sweep every problem of a table, and rescue those that fail."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import (
    Axes,
    Cells,
    Floats,
    Ints,
    Margin,
    cell_index,
    cells_within,
    place_of,
)
from xmig._engine.rescue.verdict import Conflict, Shortfall, Solved, rescue
from xmig._engine.sweep.dense import sweep_dense
from xmig._engine.sweep.launch import PATIENCE, Stack, read_only, run
from xmig._engine.sweep.layout import Packing, in_turn, lay_out_cells
from xmig._engine.sweep.step_codes import BEGIN
from xmig._runtime.memory import exceeds_memory
from xmig._runtime.threads import aside

_RESCUE_BYTES_A_LEG = 80


class Task(NamedTuple):
    """What to fit.

    Attributes
    ----------
    shape
        The table's.
    margins
        Net migration, if there is any, comes last.
    batch
        The axes that split the table into independent problems, numbered in C order.
    closed
        Cells to take as zero, whatever the offset holds.
    tol, rescue_tol
        The relative miss to aim for, and the one to accept where no closer table can be found.
    skip
        Problems that are known to fail, and need no rescue.
    keep_going
        Whether to go on after a problem has failed.
    """

    shape: tuple[int, ...]
    margins: Sequence[Margin]
    batch: Axes
    closed: Cells | None
    tol: float
    rescue_tol: float
    max_iter: int
    skip: Collection[int]
    keep_going: bool

    def place(self, problem: int) -> tuple[slice, ...]:
        """Return the slices that select one problem."""
        return place_of(problem, self.shape, self.batch)


class BadCells(NamedTuple):
    """The offset has a negative, infinite or NaN cell, and in which part if that is known."""

    place: tuple[slice, ...] | None = None


class TooLarge(NamedTuple):
    """Sweeps failed at these factors, and there is no room to find out why."""

    factors: list[Floats]


Failure = BadCells | Conflict | Shortfall | TooLarge


@dataclass
class Fit:
    """The fitted cells; each problem's factors, iterations and miss; and the failures."""

    table: Floats
    packing: Packing
    factors: Floats
    iterations: Floats
    misses: Floats
    failures: dict[int, Failure] = field(default_factory=dict)

    def factors_of(self, problem: int, task: Task) -> list[Floats]:
        """Return one problem's factors, shaped like its totals."""
        margins = [margin.within(task.place(problem)) for margin in task.margins]
        return self.packing._replace(problems=1).unpack(
            self.factors[problem : problem + 1], margins
        )


def fit_dense(offset: NDArray[Any], task: Task) -> Fit:
    """Fit a dense offset, which may be broadcast."""
    limits = (task.tol, task.max_iter, PATIENCE)
    swept = sweep_dense(offset, task.margins, task.batch, task.closed, limits)
    fit = Fit(swept.table, swept.packing, swept.factors, *swept.outcomes.T)
    if fit.misses.max() <= task.tol:
        return fit
    for problem in np.flatnonzero(~(fit.misses <= task.tol)).tolist():
        if problem in task.skip:
            continue
        place = task.place(problem)
        recover_dense(fit, problem, task, offset[place], fit.table[place])
        if fit.failures and not task.keep_going:
            break
    return fit


def recover_dense(fit: Fit, problem: int, task: Task, values: NDArray[Any], result: Floats) -> None:
    """Rescue one dense problem into ``result``, or record its failure."""
    closed = np.zeros(values.shape, bool)
    if task.closed is not None:
        closed[cells_within(task.closed, task.place(problem)).at] = True
    _recover(fit, problem, task, values, np.ix_(*map(np.arange, values.shape)), closed, result)


def fit_sparse(offset: Cells, task: Task) -> Fit:
    """Fit the cells of a sparse offset, from which closed cells have been dropped."""
    count = math.prod(task.shape[axis] for axis in task.batch)
    inner = [axis for axis in range(len(task.shape)) if axis not in task.batch]
    packing = Packing(in_turn(task.margins, skip=[]), (*task.batch, *inner), count)
    totals = packing.pack([margin.totals for margin in task.margins])
    fit = Fit(np.zeros(len(offset.values)), packing, np.ones_like(totals), *np.zeros((2, count)))
    for problem, own in enumerate(members(offset, task.shape, task.batch)):
        if problem in task.skip:
            continue
        cells, place = offset.select(own), task.place(problem)
        result = _sweep_cells(fit, problem, cells, totals, task)
        if not fit.misses[problem] <= task.tol:
            at = cells_within(cells, place).at
            _recover(fit, problem, task, cells.values, at, np.zeros(len(result), bool), result)
        fit.table[own] = result
        if fit.failures and not task.keep_going:
            break
    return fit


def members(offset: Cells, shape: Sequence[int], batch: Axes) -> list[Any]:
    """Return which cells belong to each problem."""
    count = math.prod(shape[axis] for axis in batch)
    if count == 1:
        return [slice(None)]
    problems = cell_index(shape, batch, {}, offset.at)
    order = np.argsort(problems, kind="stable")
    return np.split(order, np.bincount(problems, minlength=count).cumsum()[:-1])


def _sweep_cells(fit: Fit, problem: int, cells: Cells, totals: Floats, task: Task) -> Floats:
    place, own = task.place(problem), slice(problem, problem + 1)
    layout, _ = lay_out_cells(cells.at, [margin.within(place) for margin in task.margins])
    source, result = read_only(cells.values), np.empty((1, layout.width))
    rows = (np.zeros(1, np.intp), totals[own], fit.factors[own], result, np.zeros((1, 2)))
    run(Stack(source, layout, (task.tol, task.max_iter, PATIENCE), *rows), BEGIN)
    fit.iterations[problem], fit.misses[problem] = rows[-1][0] if layout.width else (0, np.inf)
    return np.asarray(result[0])


def _recover(
    fit: Fit,
    problem: int,
    task: Task,
    values: NDArray[Any],
    at: Sequence[Ints],
    closed: NDArray[np.bool_],
    result: Floats,
) -> None:
    """Rescue one problem into ``result``, or record its failure."""
    if not (((values >= 0) & (values < np.inf)) | closed).all():
        fit.failures[problem] = BadCells()
        return
    present = (values > 0) & ~closed
    margins = [margin.within(task.place(problem)) for margin in task.margins]
    factors = fit.factors_of(problem, task)
    needed = int(np.count_nonzero(present)) * _RESCUE_BYTES_A_LEG * (len(margins) + 1)
    if exceeds_memory(needed):
        fit.failures[problem] = TooLarge(factors)
        return
    steps_left = task.max_iter - int(fit.iterations[problem])
    tols = (task.tol, task.rescue_tol)
    outcome = aside(lambda: rescue(values, at, present, margins, factors, tols, steps_left))
    if not isinstance(outcome, Conflict):
        fit.iterations[problem] += outcome.steps
    if isinstance(outcome, Solved):
        result[...] = 0
        result[present] = outcome.cells
        fit.factors[problem] = fit.packing._replace(problems=1).pack(outcome.factors)[0]
        fit.misses[problem] = outcome.miss
    else:
        fit.failures[problem] = outcome
