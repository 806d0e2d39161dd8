"""Sweeping a table that is held elsewhere in chunks, with only the factors held here.

The chunks are runs of slabs. A pass sends each chunk its factors, and gets back its local factors
and its part of the core. It keeps no state in the chunks, so a lost one is simply done again.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xmig._engine.fit import BadCells, Fit, Task, TooLarge, recover_dense
from xmig._engine.margin import Cells, Floats, Ints, cells_within, part_of, place_of
from xmig._engine.sweep.launch import PATIENCE, Stack
from xmig._engine.sweep.layout import (
    Layout,
    Work,
    board_for,
    lay_out,
    scratch_for,
    strides_in,
    work_for,
)
from xmig._engine.sweep.plan import Walk, choose_walk
from xmig._engine.sweep.step_codes import ADVANCE, BEGIN, BUILD, FINISH, MEASURE, SWEEP
from xmig._runtime.threads import checkpoint

Place = tuple[slice, ...]

# A problem that stalls is fetched and rescued if it has no more cells than this.
_RESCUED_CELLS = 2**24


class Order(NamedTuple):
    """All that a chunk needs for one pass, with a row for each problem still to be done."""

    shape: tuple[int, ...]
    walk: Walk
    layout: Layout
    closed: Cells | None
    problems: Ints
    totals: Floats
    factors: Floats
    spreads: Floats
    rescued: dict[int, Floats]  # The chunk's part of the problems that factors may not give back.


class Reply(NamedTuple):
    """What a pass over a chunk found, with a row for each problem."""

    factors: Floats
    cores: Floats
    tallies: Floats
    bad: list[bool]


# Calls a function on each of some chunks, given by number, and its order.
Dispatch = Callable[[Callable[[Any, Order], Reply], dict[int, Order]], Sequence[Reply]]


def sweep_chunk(chunk: NDArray[Any], order: Order) -> Reply:
    """Fit a chunk's local margins, and sum it into the core."""
    return _pass_over(chunk, order, None)


def measure_chunk(chunk: NDArray[Any], order: Order) -> Reply:
    """Build a chunk of the result, and return only what it adds up to."""
    cells = math.prod(order.shape[axis] for axis in order.walk.order[len(order.walk.batch) :])
    return _pass_over(chunk, order, [np.empty(cells)] * len(order.problems))


def build_chunk(chunk: NDArray[Any], order: Order) -> Floats:
    """Return a chunk of the result, with NaN for the problems that are not in the order."""
    axes = order.walk.order
    result = np.full([order.shape[axis] for axis in axes], np.nan)
    rows = result.reshape(math.prod(order.shape[axis] for axis in order.walk.batch), -1)
    _pass_over(chunk, order, [rows[problem] for problem in order.problems])
    table = result.transpose(np.argsort(axes))
    for problem, part in order.rescued.items():
        table[place_of(problem, order.shape, order.walk.batch)] = part
    if order.closed is not None:
        held = order.closed.select(~np.isnan(table[order.closed.at]))
        table[held.at] = held.values
    return table


def _pass_over(chunk: NDArray[Any], order: Order, results: list[Floats] | None) -> Reply:
    # Arrays that come over a network may be read-only, for which the kernels would compile again.
    layout, count = copy.deepcopy(order.layout), len(order.problems)
    unused = [np.empty((0,) * ndim) for ndim in (1, 2, 2, 3, 3, 1, 2, 1)]  # The solver's own.
    reply = Reply(order.factors.copy(), np.empty(order.spreads.shape), np.zeros((count, 2)), [])
    for i, problem in enumerate(order.problems):
        checkpoint()
        source = _source(chunk, order, place_of(problem, order.shape, order.walk.batch))
        outputs = (reply.cores[i : i + 1], reply.tallies[i : i + 1], order.spreads[i].copy())
        work = Work(*outputs, board_for(layout), *unused)
        result = np.empty(0) if results is None else results[i]
        rows = (order.totals[i : i + 1].copy(), reply.factors[i : i + 1], result[None])
        stack = Stack(source, layout, (0.0, 0, 0), np.zeros(1, np.intp), *rows, np.zeros((1, 2)))
        stack.take_steps(
            work, scratch_for(layout), SWEEP if results is None else BUILD, ADVANCE | MEASURE
        )
        suspect = results is not None and not reply.tallies[i, 0] < np.inf
        reply.bad.append(suspect and not 0 <= source.min() <= source.max() < np.inf)
    return reply


def _source(chunk: NDArray[Any], order: Order, place: Place) -> Floats:
    """Return one problem's offset in the order of the walk, broadcast only where it must be."""
    part = part_of(chunk, place)
    whole = (
        order.walk.columns if order.closed is None else order.walk.order[len(order.walk.batch) :]
    )
    shape = [order.shape[axis] if axis in whole else n for axis, n in enumerate(part.shape)]
    walked = np.broadcast_to(part, shape).transpose(order.walk.order)
    source = np.array(walked, np.float64, order="C", copy=None if order.closed is None else True)
    if order.closed is not None:
        source.transpose(np.argsort(order.walk.order))[cells_within(order.closed, place).at] = 0
    source = source.reshape(-1)
    source.flags.writeable = False
    return source


class Stream:
    """A fit whose offset has this shape, and is cut along ``axis`` and the batch axes."""

    def __init__(self, task: Task, shape: Sequence[int], axis: int, places: list[Place]) -> None:
        self.task, self.axis, self.places = task, axis, places
        inner = [a for a in range(len(shape)) if a not in task.batch]
        strides = strides_in([a for a in inner if shape[a] > 1], shape)
        self.walk = choose_walk(task.shape, strides, task.margins, task.batch, slab=(axis,))
        held = [
            a
            for a in self.walk.order
            if a in inner and (shape[a] > 1 or a in self.walk.columns or task.closed is not None)
        ]
        layout, packing = lay_out(self.walk, task.shape, strides_in(held, task.shape), task.margins)
        self.layout = layout._replace(blocks=layout.blocks[[0, -1]])
        self.totals = packing.pack([margin.totals for margin in task.margins])
        count, nothing = packing.problems, np.empty(0)
        nothing.flags.writeable = False
        self.cells = math.prod(task.shape) // count
        limits = (task.tol, task.max_iter, PATIENCE * (1 if self.cells <= _RESCUED_CELLS else 10))
        rows = (self.totals, np.ones_like(self.totals), np.empty((count, 0)), np.zeros((count, 2)))
        self.stack = Stack(nothing, self.layout, limits, np.zeros(count, np.intp), *rows)
        self.fit = Fit(nothing, packing, self.stack.factors, *self.stack.outcomes.T)
        self.rescued: dict[int, Floats] = {}
        self.works = [work_for(self.layout) for _ in range(packing.problems)]
        batch_shape = [n if a in task.batch else 1 for a, n in enumerate(task.shape)]
        numbers = np.arange(packing.problems).reshape(batch_shape)
        self.members = [part_of(numbers, place).ravel() for place in places]

    def solve(self, dispatch: Dispatch, fetch: Callable[[Place], NDArray[Any]]) -> Fit:
        """Fit every problem, and check it on the table that :func:`build_chunk` will give."""
        task, fit = self.task, self.fit
        problems = set(range(len(self.works))) - set(task.skip)
        self._sweep(dispatch, problems)
        for b in self._measure(dispatch, problems):
            if self.cells > _RESCUED_CELLS:
                fit.failures.setdefault(b, TooLarge(fit.factors_of(b, task)))
            elif b not in fit.failures:
                shape = [1 if axis in task.batch else n for axis, n in enumerate(task.shape)]
                values = np.broadcast_to(fetch(task.place(b)), shape)
                self.rescued[b] = np.empty(shape)
                recover_dense(fit, b, task, values, self.rescued[b])
            if fit.failures and not task.keep_going:
                break
        return fit

    def _sweep(self, dispatch: Dispatch, live: set[int]) -> None:
        step = BEGIN
        while live := {b for b in live if self._take_steps(b, step) == SWEEP}:
            self._pass(dispatch, sweep_chunk, live)
            step = ADVANCE

    def _measure(self, dispatch: Dispatch, problems: set[int]) -> list[int]:
        """Set each problem's miss, and return those that miss by too much."""
        for b in problems:
            self._take_steps(b, FINISH)
        self._pass(dispatch, measure_chunk, problems)
        for b in problems:
            self._take_steps(b, MEASURE)
        return [b for b in sorted(problems) if not self.fit.misses[b] <= self.task.tol]

    def _take_steps(self, b: int, first: int) -> int:
        """Take a problem up to the next step that needs the table."""
        return self.stack.part(b).take_steps(self.works[b], np.empty(0), first, SWEEP | BUILD)

    def _pass(
        self, dispatch: Dispatch, step: Callable[[Any, Order], Reply], live: set[int]
    ) -> None:
        orders = {
            c: self.order(c, live) for c, own in enumerate(self.members) if live.intersection(own)
        }
        for b in live:
            self.works[b].cores[:], self.works[b].tallies[:] = 0, 0
        for (c, order), reply in zip(orders.items(), dispatch(step, orders), strict=True):
            problems = self.members[c][order.problems]
            self.fit.factors[np.ix_(problems, self._local(c))] = reply.factors
            for i, b in enumerate(problems.tolist()):
                core, tally = self.works[b].cores[0], self.works[b].tallies[0, :2]
                with np.errstate(all="ignore"):
                    core += reply.cores[i]
                    tally[:] = max(tally[0], reply.tallies[i, 0]), tally[1] + reply.tallies[i, 1]
                if reply.bad[i]:
                    own = zip(self.task.place(b), self.places[c], strict=True)
                    place = tuple(chunk if part.start is None else part for part, chunk in own)
                    self.fit.failures.setdefault(b, BadCells(place))

    def _local(self, c: int) -> Ints:
        """Return where a chunk's local totals stand in a problem's vector."""
        slabs, layout = self.places[c][self.axis], self.layout
        runs = zip(layout.starts, layout.steps, strict=False)
        parts = [start + np.arange(slabs.start * step, slabs.stop * step) for start, step in runs]
        return np.concatenate([np.zeros(0, np.intp), *parts])

    def order(self, c: int, problems: set[int]) -> Order:
        """Return the order for chunk ``c``, for those of these problems that it holds."""
        place, layout = self.places[c], self.layout
        slabs, shape = place[self.axis], tuple(part.stop - part.start for part in place)
        count = shape[self.axis]
        own = layout._replace(
            slab_at=layout.slab_at[:count],
            slab_core=layout.slab_core[slabs],
            blocks=np.array([0, count]),
            starts=np.append(0, (count * layout.steps).cumsum()),
            core_cell=layout.core_cell[:0],
        )
        live = np.flatnonzero(np.isin(self.members[c], list(problems - set(self.rescued))))
        rows = np.ix_(self.members[c][live], self._local(c))
        spreads = np.array([self.works[b].spread for b in self.members[c][live]])
        closed = None if self.task.closed is None else cells_within(self.task.closed, place)
        within = (slice(None),) * self.axis + (slabs,)
        rescued = {
            i: self.rescued[b][within]
            for i, b in enumerate(self.members[c].tolist())
            if b in self.rescued and b in problems
        }
        vectors = (self.totals[rows], self.fit.factors[rows], spreads)
        return Order(shape, self.walk, own, closed, live, *vectors, rescued)
