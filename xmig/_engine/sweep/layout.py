"""A walk turned into the index arrays and the work space that the kernels take."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import Axes, Floats, Ints, Margin, cell_index
from xmig._engine.sweep.plan import Walk, core_classes, is_local
from xmig._engine.sweep.step_codes import SWEEP

# How a local margin meets a row: one total for the row, one for each cell, or one for each group.
WHOLE, EACH, GROUPED = 0, 1, 2
# The legs that net migration has on the core: the arriving one alone (see net.py), or both.
SPLIT, BOTH = 1, 2

DEPTH = 10  # The number of past sweeps that Anderson mixing remembers.
LINE = 8  # Cells in a cache line.
BAND = 4  # Slabs that are read together.
_BLOCK_CELLS, _WORTH_ALIGNING = 2**16, 2**9


class Layout(NamedTuple):
    """Where the kernels find things. A problem's totals, and its factors, are one flat vector."""

    width: int  # Cells in a row.
    slab_at: Ints  # The start of each slab in the source, and of each row within a slab.
    row_at: Ints
    slab_core: Ints  # The same, in the core.
    row_core: Ints
    blocks: Ints  # Bounds of the runs of slabs that threads take. They depend on the shape alone.
    starts: Ints  # Bounds of each margin in the flat vector: local ones first, net migration last.
    kinds: Ints  # For each local margin: WHOLE, EACH or GROUPED,
    steps: Ints  # its totals in a slab,
    row_cell: Ints  # the first of them that each row meets,
    column_cell: Ints  # and, if GROUPED, how far on from that each column's total is.
    core_cell: NDArray[np.int32]  # For each leg of the other margins, each core cell's total.
    consecutive: NDArray[np.bool_]  # Whether those count up along each row, which is quicker.
    net_legs: int  # 0, SPLIT or BOTH.
    leaves: NDArray[np.int32]  # If SPLIT, the net total of each cell of the last local margin.
    banded: bool  # Whether slabs may be read in bands,
    narrowed: bool = False  # and from a copy in float32.


class Work(NamedTuple):
    """Scratch arrays for one problem at a time."""

    cores: Floats  # The core as summed by each block.
    tallies: Floats  # For each block: its largest change or miss, objective, people and lost cells.
    spread: Floats  # The product of the core margins' factors, at each core cell.
    board: Ints  # Rows that start with the blocks taken, the blocks done, and the step in hand.
    cells: Floats  # The core times those factors.
    sums: Floats  # Sums toward the core margins' totals, and departures for net migration.
    vectors: Floats  # Rows over the mixed factors, named in anderson.py.
    history: Floats
    gram: Floats
    state: Floats
    arrivals: Floats  # If net migration is SPLIT, each block's core without those who stay,
    departures: Floats  # and the last local margin's sums without them.


class Packing(NamedTuple):
    """How margins are flattened: which in turn, and the order of the table's axes."""

    margins: list[int]
    order: Axes
    problems: int

    def pack(self, arrays: Sequence[Floats]) -> Floats:
        """Join one array for each margin into a row for each problem."""
        parts = [arrays[k].transpose(self.order).reshape(self.problems, -1) for k in self.margins]
        return np.ascontiguousarray(np.concatenate(parts, axis=1))

    def unpack(self, flat: Floats, margins: Sequence[Margin]) -> list[Floats]:
        """Undo :meth:`pack`."""
        arrays, start, back = {}, 0, np.argsort(self.order)
        for k in self.margins:
            shape = margins[k].totals.transpose(self.order).shape
            stop = start + margins[k].totals.size // self.problems
            arrays[k], start = flat[:, start:stop].reshape(shape).transpose(back), stop
        return [arrays[k] for k in range(len(margins))]


def outer_sum(vectors: Sequence[Any]) -> Ints:
    """Return every sum of one entry from each vector, the last varying fastest."""
    sums = np.zeros(1, np.intp)
    for vector in vectors:
        sums = np.add.outer(sums, vector).ravel()
    return sums


def offsets(axes: Axes, shape: Sequence[int], strides: Sequence[int]) -> Ints:
    """Return the place in memory of each combination of positions on these axes."""
    return outer_sum([np.arange(shape[axis]) * strides[axis] for axis in axes])


def strides_in(order: Sequence[int], shape: Sequence[int]) -> list[int]:
    """Return each axis' stride when these axes are packed in this order; others get zero."""
    strides, step = [0] * len(shape), 1
    for axis in reversed(order):
        strides[axis], step = step, step * shape[axis]
    return strides


def lay_out(
    walk: Walk, shape: Sequence[int], strides: Sequence[int], margins: Sequence[Margin]
) -> tuple[Layout, Packing]:
    """Build the index arrays for a dense table."""
    local = [k for k, margin in enumerate(margins) if is_local(margin, walk.slab)]
    net_legs = sum(len(margin.legs) for margin in margins if margin.leaving is not None)
    last = len(margins) - 2 if net_legs == SPLIT else None
    local.sort(key=lambda k: (k == last, -margins[k].totals.size))  # The first is not mixed.
    others = in_turn(margins, skip=local)
    packing = Packing(local + others, walk.order, math.prod(shape[a] for a in walk.batch))
    starts = np.cumsum([0] + [margins[k].totals.size // packing.problems for k in packing.margins])
    slab_at, row_at = offsets(walk.slab, shape, strides), offsets(walk.rows, shape, strides)
    width = math.prod(shape[axis] for axis in walk.columns)
    shared = [margins[k] for k in others]
    slab_core, row_core, core_cell = _core(walk, shape, shared, starts[len(local) :])
    kinds, row_cell, column_cell = _local(walk, shape, [margins[k] for k in local])
    blocks = _blocks(len(slab_at), len(row_at) * width, core_cell.shape[1])
    steps = np.diff(starts[: len(local) + 1]) // len(slab_at)
    leaves = np.zeros(0, np.int32) if last is None else _leaves(walk, margins, starts[-2])
    where = (slab_at, row_at, slab_core, row_core, blocks, starts)
    consecutive = np.array(
        [(np.diff(leg.reshape(-1, width)) == 1).all() for leg in core_cell], bool
    )
    on_slabs = (kinds, steps, row_cell, column_cell)
    on_core = (core_cell, consecutive, net_legs, leaves)
    banded = GROUPED not in kinds and kinds.tolist().count(EACH) <= 1
    return Layout(width, *where, *on_slabs, *on_core, banded), packing


def lay_out_cells(at: Sequence[Ints], margins: Sequence[Margin]) -> tuple[Layout, Packing]:
    """Build the index arrays for a list of cells, which is one row and its own core."""
    packing = Packing(in_turn(margins, skip=[]), tuple(range(len(at))), 1)
    ordered = [margins[k] for k in packing.margins]
    starts = np.cumsum([0] + [margin.totals.size for margin in ordered])
    core_cell = _core_cells(ordered, starts, packing.order, at, at[0].shape)
    zero, none, no_rows = np.zeros(1, np.intp), np.zeros(0, np.intp), np.zeros((0, 1), np.intp)
    where = (zero, zero, zero, zero, np.arange(2), starts)
    net = (0 if ordered[-1].leaving is None else BOTH, np.zeros(0, np.int32))
    on_core = (core_cell, np.zeros(len(core_cell), bool), *net)
    return Layout(len(at[0]), *where, none, none, no_rows, no_rows, *on_core, False), packing


def in_turn(margins: Sequence[Margin], skip: list[int]) -> list[int]:
    """Return the order in which core margins are fitted: largest first, net migration last."""
    rest = [k for k in range(len(margins)) if k not in skip]
    return sorted(rest, key=lambda k: (margins[k].leaving is not None, -margins[k].totals.size))


def _core(
    walk: Walk, shape: Sequence[int], margins: list[Margin], starts: Ints
) -> tuple[Ints, Ints, NDArray[np.int32]]:
    classes = {a: core_classes(a, shape[a], margins) for a in walk.slab + walk.rows}
    picks = {a: first for a, (_, first) in classes.items()}
    picks |= {a: np.arange(shape[a]) for a in walk.columns}
    mesh = dict(zip(picks, np.ix_(*picks.values()), strict=True))
    at = [mesh.get(axis, 0) for axis in range(len(shape))]
    core_shape = [len(picks.get(axis, [0])) for axis in range(len(shape))]
    strides = strides_in(list(picks), core_shape)
    slab, rows = (outer_sum([classes[a][0] * strides[a] for a in axes]) for axes in walk[1:3])
    return slab, rows, _core_cells(margins, starts, list(picks), at, [core_shape[a] for a in picks])


def _core_cells(
    margins: list[Margin],
    starts: Ints,
    order: Sequence[int],
    at: Sequence[Any],
    shape: Sequence[int],
) -> NDArray[np.int32]:
    legs = [
        (m, groups, start) for m, start in zip(margins, starts, strict=False) for groups in m.legs
    ]
    index = np.empty((len(legs), *shape), np.int32)
    for leg, (margin, groups, start) in enumerate(legs):
        index[leg] = cell_index(margin.totals.shape, order, groups, at) + start
    return index.reshape(len(legs), math.prod(shape))


def _leaves(walk: Walk, margins: Sequence[Margin], start: int) -> NDArray[np.int32]:
    (local, net), order = margins[-2:], walk.order[len(walk.batch) :]
    shape = [local.totals.shape[axis] for axis in order]
    mesh = dict(zip(order, np.indices(shape, sparse=True), strict=True))
    at = [mesh.get(axis, 0) for axis in range(local.totals.ndim)]
    leaving = Margin(net.totals, net.axes, net.leaving or {})
    return _core_cells([leaving], np.array([start]), order, at, shape).ravel()


def _local(walk: Walk, shape: Sequence[int], margins: list[Margin]) -> tuple[Ints, Ints, Ints]:
    def cells(margin: Margin, axes: Axes) -> Ints:
        strides = strides_in(walk.rows + walk.columns, margin.totals.shape)
        along = {a: np.arange(shape[a]) * (a in margin.axes) for a in axes}
        along |= {a: np.resize(c, shape[a]) for a, c in margin.groups.items() if a in axes}
        return outer_sum([along[axis] * strides[axis] for axis in axes])

    def kind(margin: Margin) -> int:
        columns = set(walk.columns)
        if columns & set(margin.groups):
            return GROUPED
        return EACH if columns & set(margin.axes) else WHOLE

    kinds = np.array([kind(margin) for margin in margins], np.intp)
    columns = walk.columns if GROUPED in kinds else ()
    row_cell, column_cell = (
        np.array([cells(m, axes) for m in margins] or np.zeros((0, 1)), np.intp)
        for axes in (walk.rows, columns)
    )
    return kinds, row_cell, column_cell


def _blocks(slabs: int, slab_cells: int, core_cells: int) -> Ints:
    """Split the slabs evenly, into few enough blocks that their cores stay small."""
    cells = slabs * slab_cells
    room = min(max(cells // 24, 2**18), cells // 4)
    most = max(1, min(slabs, 32, cells // _BLOCK_CELLS, room // core_cells))
    count = 1 << (most.bit_length() - 1)
    whole = BAND if slabs >= 2 * BAND * count else 1
    return np.minimum(np.arange(count + 1) * -(-slabs // whole) // count * whole, slabs)


def aligned(*shape: int) -> Floats:
    """Allocate an array that starts on a cache line, as its rows do if they are whole lines.

    A vector that lies across two lines takes up to twice as long to read.
    """
    size = math.prod(shape)
    if size < _WORTH_ALIGNING:
        return np.empty(shape)
    room = np.empty(size + LINE)
    return room[-room.ctypes.data // room.itemsize % LINE :][:size].reshape(shape)


def work_for(layout: Layout, extra: int = 0) -> Work:
    """Allocate the scratch arrays of a solver, which mixes so many factors beside the margins'."""
    starts = layout.starts.tolist()
    blocks, core = len(layout.blocks) - 1, layout.core_cell.shape[1]
    mixed = starts[-1] - starts[0 if layout.net_legs and len(starts) == 2 else 1] + extra
    return Work(
        cores=aligned(blocks, core),
        tallies=np.empty((blocks, 4)),
        spread=aligned(core),
        board=board_for(layout),
        cells=np.empty(core),
        sums=np.empty((2, starts[-1] - starts[len(layout.kinds)])),
        vectors=np.zeros((6, mixed)),
        history=np.empty((2, DEPTH, mixed)),
        gram=np.empty((2, DEPTH + 1, DEPTH)),
        state=np.empty(11),
        arrivals=aligned(blocks, core if layout.net_legs == SPLIT else 0),
        departures=np.empty(len(layout.leaves)),
    )


def board_for(layout: Layout) -> Ints:
    """Return counters, a cache line apart, that say that no block is waiting."""
    board = np.zeros((3, 8), np.int64)
    board[0, 0], board[2, 0] = len(layout.blocks), SWEEP
    return board


def scratch_for(layout: Layout) -> Floats:
    """Allocate what a thread needs to pass over slabs: two rows, and a band's sums and scalars."""
    return aligned(2 * layout.width + BAND * (sum(layout.steps.tolist()) + 1))
