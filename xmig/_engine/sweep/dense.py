"""Sweeping a dense table: placing it for the kernels, and building the result."""

import math
from collections.abc import Sequence
from string import ascii_letters
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import Axes, Cells, Floats, Ints, Margin
from xmig._engine.sweep.launch import Stack, run
from xmig._engine.sweep.layout import Layout, Packing, aligned, lay_out, offsets, strides_in
from xmig._engine.sweep.net import split_net
from xmig._engine.sweep.plan import Walk, choose_walk, is_contiguous
from xmig._engine.sweep.step_codes import BEGIN, FINISH
from xmig._engine.tiles import copy_tiled, tiles
from xmig._runtime.threads import run_all

# A second array beside the result is worth its memory only if it is this many times smaller.
_MUCH_SMALLER = 8
_BEYOND_CACHE = 2**21  # Cells.


class Plan(NamedTuple):
    """Everything about a fit that depends on shapes alone."""

    walk: Walk
    layout: Layout
    packing: Packing
    problem_at: Ints
    copied: Axes | None  # The axes of the copy that the kernels read, or None for no copy.


class Swept(NamedTuple):
    """A built table, with each problem's factors, sweeps and miss."""

    table: Floats
    packing: Packing
    factors: Floats
    outcomes: Floats


_plans: dict[object, Plan] = {}


def sweep_dense(
    offset: NDArray[Any],
    margins: Sequence[Margin],
    batch: Axes,
    closed: Cells | None,
    limits: tuple[float, int, int],
) -> Swept:
    """Fit every problem of a table by sweeps, with the ``closed`` cells taken as zero."""
    split = split_net(offset, margins, batch)
    margins = margins if split is None else split.margins
    stack, swept, summed = stack_dense(offset, margins, batch, closed, limits)
    if summed is not None:
        small, packing = stack_unbuilt(summed, margins, batch, limits)
        run(small, BEGIN, until=FINISH)
        stack.factors[:] = swept.packing.pack(packing.unpack(small.factors, margins))
        stack.outcomes[:] = small.outcomes
    run(stack, BEGIN if summed is None else FINISH)
    if split is None:
        return swept
    return Swept(swept.table, *split.joined(swept.packing, swept.factors), swept.outcomes)


def stack_dense(
    offset: NDArray[Any],
    margins: Sequence[Margin],
    batch: Axes,
    closed: Cells | None,
    limits: tuple[float, int, int],
) -> tuple[Stack, Swept, Floats | None]:
    """Place a table for the kernels.

    Returns its problems, the arrays that they will fill, and the table summed over the axes that no
    margin tells apart, if the factors are better found on that.
    """
    free = _free_axes(offset.shape, margins)
    plan = _plan_for(offset, margins, batch, closed is not None, 0 if free else 12)
    order, problems = plan.walk.order, plan.packing.problems
    result = aligned(*(offset.shape[axis] for axis in order))
    table = result.transpose(sorted(range(offset.ndim), key=order.__getitem__))
    source = _place(offset, plan, table)
    if closed is not None:
        source[closed.at] = 0
    stack = _stack(source, plan, margins, limits, result.reshape(problems, -1))
    swept = Swept(table, plan.packing, stack.factors, stack.outcomes)
    return stack, swept, _sum_out(source, free) if free else None


def stack_unbuilt(
    offset: Floats, margins: Sequence[Margin], batch: Axes, limits: tuple[float, int, int]
) -> tuple[Stack, Packing]:
    """Place a table of which only the factors are wanted."""
    plan = _plan_for(offset, margins, batch, False, 12)
    plan = plan._replace(layout=plan.layout._replace(narrowed=False))
    no_result = np.empty((plan.packing.problems, 0))
    return _stack(_place(offset, plan, None), plan, margins, limits, no_result), plan.packing


def _free_axes(shape: Sequence[int], margins: Sequence[Margin]) -> Axes:
    """Return the axes that no margin tells apart, if summing them out first is worth it."""
    free = set(range(len(shape)))
    for margin in margins:
        free.difference_update(margin.axes, margin.grouped_axes)
    return tuple(sorted(free)) if math.prod(shape[a] for a in free) >= _MUCH_SMALLER else ()


def _plan_for(
    offset: NDArray[Any], margins: Sequence[Margin], batch: Axes, edited: bool, sweeps: int
) -> Plan:
    """Plan a fit, or recall the plan of a small one with the same shapes."""
    key = None
    if not any(margin.groups for margin in margins):
        kept = tuple(margin.axes for margin in margins)
        key = (
            offset.shape,
            offset.strides,
            offset.dtype,
            offset.flags.aligned,
            kept,
            batch,
            edited,
            sweeps,
        )
        if plan := _plans.get(key):
            return plan
    plan = _make_plan(offset, margins, batch, edited, sweeps)
    if key is not None and plan.layout.core_cell.size + len(plan.problem_at) <= 2**17:
        if len(_plans) >= 32:
            _plans.clear()
        _plans[key] = plan
    return plan


def _make_plan(
    offset: NDArray[Any], margins: Sequence[Margin], batch: Axes, edited: bool, sweeps: int
) -> Plan:
    shape = offset.shape
    strides = [abs(stride) // offset.itemsize for stride in offset.strides]
    walk = choose_walk(shape, strides, margins, batch, sweeps=sweeps)
    readable = offset.dtype == np.float64 and offset.flags.aligned and _run_of(offset) is not None
    copied = None
    if edited or not readable or not is_contiguous(walk.columns, shape, strides):
        copied = tuple(a for a in walk.order if strides[a] or a in walk.columns)
        if edited or math.prod(shape[a] for a in copied) * _MUCH_SMALLER > offset.size:
            copied = walk.order
        strides = strides_in(copied, shape)
    layout, packing = lay_out(walk, shape, strides, margins)
    layout = layout._replace(narrowed=copied is None and _pays_to_narrow(layout))
    return Plan(walk, layout, packing, offsets(batch, shape, strides), copied)


def _pays_to_narrow(layout: Layout) -> bool:
    """Tell whether a problem is read in bands from memory, and has room in its result for a copy.

    Each cell has the place in the copy that it has in the source.
    """
    cells = len(layout.slab_at) * len(layout.row_at) * layout.width
    span = layout.slab_at[-1] + layout.row_at[-1] + layout.width
    swept = layout.banded and len(layout.kinds) > 0
    return bool(swept and _BEYOND_CACHE <= cells <= span <= 2 * cells)


def _place(offset: NDArray[Any], plan: Plan, result: Floats | None) -> Floats:
    """Return the offset as the kernels will read it. A whole copy borrows the result's memory."""
    if plan.copied is None:
        return offset
    if result is not None and len(plan.copied) == offset.ndim:
        copy_tiled(result, offset)
        return result
    shape = [n if axis in plan.copied else 1 for axis, n in enumerate(offset.shape)]
    order = plan.walk.order
    compact = aligned(*(shape[axis] for axis in order)).transpose(np.argsort(order))
    copy_tiled(compact, offset[tuple(map(slice, shape))])
    return np.broadcast_to(compact, offset.shape)


def _run_of(array: Floats) -> Floats | None:
    """Return the memory behind an array as a read-only vector, if it has no gaps."""
    if not array.flags.c_contiguous:
        array = _unbroadcast(array)
        array = array.transpose(sorted(range(array.ndim), key=lambda a: -array.strides[a]))
        if not array.flags.c_contiguous:
            return None
    run = array.reshape(-1)
    run.flags.writeable = False  # One type of array, so that the kernels compile once.
    return run


def _unbroadcast(array: Floats) -> Floats:
    return array[(*(slice(None if stride else 1) for stride in array.strides), ...)]


def _stack(
    source: Floats,
    plan: Plan,
    margins: Sequence[Margin],
    limits: tuple[float, int, int],
    result: Floats,
) -> Stack:
    totals, memory = plan.packing.pack([margin.totals for margin in margins]), _run_of(source)
    assert memory is not None
    rows = (totals, aligned(*totals.shape), result, np.zeros((len(totals), 2)))
    return Stack(memory, plan.layout, limits, plan.problem_at, *rows)


def _sum_out(source: Floats, free: Axes) -> Floats:
    """Sum over the free axes. Those that are broadcast are read once."""
    shape = [1 if axis in free else n for axis, n in enumerate(source.shape)]
    compact = _unbroadcast(source)
    repeats = math.prod(source.shape[axis] // compact.shape[axis] for axis in free)
    sums = np.empty([1 if axis in free else n for axis, n in enumerate(compact.shape)])
    every = ascii_letters[: source.ndim]
    kept = "".join(letter for axis, letter in enumerate(every) if axis not in free)

    def add_up(tile: tuple[slice, ...]) -> None:
        with np.errstate(all="ignore"):  # Bad cells and overflow show when the table is built.
            part = np.einsum(f"{every}->{kept}", compact[tile]) * repeats
        sums[tile] = np.expand_dims(part, free)

    run_all(add_up, list(tiles(compact, whole=free)))
    return np.broadcast_to(sums, shape)
