"""A table placed for soft fits: its sums, its factors, and the result."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import Axes, Cells, Floats, Ints, Margin, cell_index, place_of
from xmig._engine.soft.terms import COARSE, Terms, is_whole, terms_of
from xmig._engine.sweep.dense import stack_dense, stack_unbuilt
from xmig._engine.sweep.launch import Stack, read_only, run
from xmig._engine.sweep.layout import Layout, Work, lay_out_cells, work_for
from xmig._engine.sweep.step_codes import BEGIN, END, FINISH, MEASURE
from xmig._runtime.memory import exceeds_memory
from xmig._runtime.threads import aside

# Sweeps that may go by without the change being halved. Newton's method follows.
_PATIENCE = 60
_RESCUE_BYTES_A_TERM = 80


class Wanted(NamedTuple):
    """For each problem, the totals and ridges of all terms, and what to multiply the offset by.

    The totals of all terms should agree where they overlap, and come to about 1.
    """

    totals: Floats
    ridges: Floats
    levels: Floats


class _SoftWork(NamedTuple):
    """What ``launch`` reads of a solver's scratch, with the rest of it."""

    cores: Floats
    board: Ints
    work: Work
    room: tuple[Floats, Floats]


class _SoftStack(NamedTuple):
    """Problems for ``take_soft_steps``, which explains the fields, as ``launch`` runs them."""

    source: Floats
    layout: Layout
    terms: Terms
    limits: tuple[float, int, int]
    problem_at: Ints
    given: tuple[Floats, ...]
    found: tuple[Floats, ...]

    def part(self, first: int, count: int = 1) -> "_SoftStack":
        own = slice(first, first + count)
        given, found = (tuple([rows[own] for rows in each]) for each in self[5:])
        return _SoftStack(*self[:4], self.problem_at[own], given, found)

    def work(self) -> Any:
        starts, coarse = self.terms.starts, self.terms.links[:, COARSE]
        work = work_for(self.layout, int(starts[-1] - self.layout.starts[-1]))
        trades = np.empty((2, (starts[coarse + 1] - starts[coarse]).sum()))
        return _SoftWork(work.cores, work.board, work, (np.empty((3, starts[-1])), trades))

    def take_steps(self, work: Any, scratch: Floats, first: int, until: int = END) -> int:
        from xmig._engine.soft.solver_kernel import take_soft_steps

        table = (self.source, self.problem_at, self.layout, self.terms[2:], self.given, self.found)
        return take_soft_steps(*table, work.work, work.room, scratch, self.limits, first, until)


class SoftTable:
    """An offset, dense or the cells of one problem, and the terms of its margins.

    Arrays have a row for each problem. The margins stand in the order ``turns``. A margin that
    keeps every axis of a list of cells has a total for each cell of the list.
    """

    def __init__(
        self, offset: NDArray[Any] | Cells, margins: Sequence[Margin], soft: list[bool], batch: Axes
    ) -> None:
        limits, listed = (0.0, 0, 0), None
        self._offset, self._batch, self._small = offset, batch, None
        if isinstance(offset, Cells):
            listed, count = offset.at, len(offset.values)
            self.margins = [_by_cell(margin, count) for margin in margins]
            layout, self.packing = lay_out_cells((*listed, np.arange(count)), self.margins)
            self.result, (totals, factors) = np.empty(count), np.empty((2, 1, layout.starts[-1]))
            rows = (np.zeros(1, np.intp), totals, factors, self.result[None], np.zeros((1, 2)))
            self._stack = Stack(read_only(offset.values), layout, limits, *rows)
        else:
            self.margins = list(margins)
            self._stack, swept, summed = stack_dense(offset, margins, batch, None, limits)
            self.result, self.packing = swept.table, swept.packing
            self._built = swept.packing
            if summed is not None:
                self._small, self.packing = stack_unbuilt(summed, margins, batch, limits)
        self.turns = self.packing.margins
        in_turn = [margins[k] for k in self.turns], [soft[k] for k in self.turns]
        self.terms = terms_of(*in_turn, batch, self.packing.order, listed)

    def flat(self, values: Floats, k: int) -> Floats:
        """Return an array that broadcasts against a margin's totals as a row for each problem."""
        shape, order = self.margins[k].totals.shape, self.packing.order
        values = values.reshape(values.shape + (1,) * (len(shape) - values.ndim))
        rows = np.empty([shape[axis] for axis in order])
        rows[...] = values.transpose(order)
        return rows.reshape(self.packing.problems, -1)

    def shaped(self, rows: Floats, k: int) -> Floats:
        """Undo :meth:`flat`."""
        shape, order = self.margins[k].totals.shape, self.packing.order
        return rows.reshape([shape[axis] for axis in order]).transpose(np.argsort(order))

    def sums(self) -> list[Floats]:
        """Return the offset's sums toward each margin."""
        ones = np.ones((self.packing.problems, self.terms.starts[-1]))
        _, sums, _ = self._run((ones, ones, np.ones(len(ones))), MEASURE, (0.0, 0, 0))
        return [np.ascontiguousarray(own) for own in self.terms.split(sums)[: len(self.turns)]]

    def fit(self, wanted: Wanted, sizes: Floats, tol: float, max_iter: int) -> Floats:
        """Write ``result``, and return each problem's iterations and miss. This is done only once.

        Each table is multiplied by its size. A miss is the longest step that is still called for,
        or the relative miss of an exact total, and is infinite if the offset has a bad cell.
        """
        factors, _, outcomes = self._run(wanted, BEGIN, (tol, max_iter, _PATIENCE))
        count = factors.shape[1]
        with np.errstate(all="ignore"):
            factors[:, : self.terms.starts[1]] *= sizes[:, None]
        exact = np.where(wanted.ridges[:, :count] == 0, wanted.totals[:, :count], np.nan)
        for rows, values in (
            (self._stack.factors, factors),
            (self._stack.totals, exact * sizes[:, None]),
        ):
            if self._small is not None:
                values = self._built.pack(self.packing.unpack(values, self.margins))
            rows[:] = values
        run(self._stack, FINISH)
        outcomes[:, 1] = np.maximum(outcomes[:, 1], self._stack.outcomes[:, 1])
        for b in np.flatnonzero(~(outcomes[:, 1] <= tol)).tolist():
            if outcomes[b, 0] < max_iter:
                one = Wanted(*(rows[b] for rows in wanted))
                steps, outcomes[b, 1] = self._rescue(
                    b, one, sizes[b], tol, max_iter - int(outcomes[b, 0])
                )
                outcomes[b, 0] += steps
            if not outcomes[b, 1] <= tol:
                break
        return outcomes

    def _rescue(
        self, b: int, wanted: Wanted, size: float, tol: float, steps: int
    ) -> tuple[int, float]:
        """Solve one problem by Newton's method, and return the steps taken and the miss."""
        from xmig._engine.soft.newton import newton

        if isinstance(self._offset, Cells):
            place, values, result = None, self._offset.values, self.result
        else:
            place = place_of(b, self.result.shape, self._batch)
            values, result = self._offset[place], self.result[place]
        present = values > 0
        needed = int(present.sum()) * _RESCUE_BYTES_A_TERM * len(self.terms.terms)
        if not ((values >= 0) & (values < np.inf)).all() or exceeds_memory(needed):
            return 0, np.inf
        at: tuple[Ints, ...] = np.nonzero(present)
        if isinstance(self._offset, Cells):
            at = (*(along[present] for along in self._offset.at), *at)
        margins = (
            self.margins[k] if place is None else self.margins[k].within(place) for k in self.turns
        )
        order = self.packing.order
        index = [cell_index(margin.totals.shape, order, margin.groups, at) for margin in margins]
        logs = np.log(values[present].astype(float)) + np.log(wanted.levels)
        cells, steps, miss = aside(lambda: newton(logs, index, self.terms, wanted[:2], tol, steps))
        result[...] = 0
        result[present] = cells * size
        return steps, miss

    def _run(
        self, given: tuple[Floats, ...], step: int, limits: tuple[float, int, int]
    ) -> tuple[Floats, ...]:
        stack = self._small or self._stack
        found = (
            np.empty_like(stack.factors),
            np.empty_like(given[0]),
            np.zeros((len(given[0]), 2)),
        )
        table = (stack.source, stack.layout, self.terms, limits, stack.problem_at)
        run(_SoftStack(*table, tuple(given), found), step)
        return found


def _by_cell(margin: Margin, count: int) -> Margin:
    """Return a margin of a table that has one more axis, which numbers its cells."""
    axes = margin.totals.ndim
    if is_whole(margin):
        return Margin(np.broadcast_to(0.0, (*[1] * axes, count)), (axes,), {})
    groups = {axis: codes[..., None] for axis, codes in margin.groups.items()}
    return Margin(margin.totals[..., None], margin.axes, groups)
