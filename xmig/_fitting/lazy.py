"""Fits on dask arrays. Import this module only once one has been seen.

Chunks of independent problems are each solved in memory, when they are computed. A problem that
is itself in chunks is solved at once, by passes over them, and only its result is lazy.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np

from xmig._engine.margin import Cells, part_of
from xmig._engine.streamed import Order, Reply, Stream, build_chunk
from xmig._engine.tiles import places
from xmig._fitting.checks.meaning import check_stayers
from xmig._fitting.checks.totals import prepare
from xmig._fitting.factors import rein_in
from xmig._fitting.posing.fixed import known_cells
from xmig._fitting.posing.pose import require_room
from xmig._fitting.problem import Failures, Options, Problem
from xmig._fitting.solve import Solution, record_failures, report, solve, task_for
from xmig._runtime.dask_tasks import compute, stop_with_computations, stopped_with_its_future
from xmig._runtime.memory import exceeds_memory
from xmig._runtime.threads import alone

Chunks = tuple[tuple[int, ...], ...]


def solve_lazily(problem: Problem, options: Options) -> Solution:
    """Solve a problem in which some array is chunked."""
    stop_with_computations()
    offset = problem.offset
    if isinstance(offset, Cells):
        return solve(_with_constraints_computed(problem), options)
    chunks = _batch_chunks(problem)
    counts = getattr(offset, "numblocks", ())
    cut = [axis for axis, count in enumerate(counts) if count > 1 and axis not in problem.batch]
    batched = any(len(own) > 1 for own in chunks)
    if not cut or (batched and 8 * math.prod(map(max, chunks)) <= _chunk_bytes()):
        return _by_blocks(problem, options, chunks)
    return _by_passes(
        _with_constraints_computed(problem), options, max(cut, key=counts.__getitem__)
    )


def _chunk_bytes() -> int:
    return int(dask.utils.parse_bytes(dask.config.get("array.chunk-size")))


def _batch_chunks(problem: Problem) -> Chunks:
    """Return chunks of whole problems: the inputs' own where they have some, else dask's choice."""
    wanted: list[Any] = [-1] * len(problem.shape)
    for axis in problem.batch:
        lazy = [a for a in problem.arrays if hasattr(a, "dask") and a.shape[axis] > 1]
        wanted[axis] = max((array.chunks[axis] for array in lazy), key=len, default="auto")
    chunks = da.core.normalize_chunks(tuple(wanted), problem.shape, dtype=np.float64)
    return tuple(tuple(filter(None, own)) for own in chunks)


def _like(shape: Sequence[int], chunks: Chunks) -> Chunks:
    """Return the chunks of an array that is summed, grouped or broadcast along some axes."""
    return tuple(own if sum(own) == n else (n,) for n, own in zip(shape, chunks, strict=True))


def _by_blocks(problem: Problem, options: Options, chunks: Chunks) -> Solution:
    arrays = problem.arrays
    given = [i for i, array in enumerate(arrays) if hasattr(array, "shape")]
    blocks = [da.asarray(arrays[i]).rechunk(_like(arrays[i].shape, chunks)) for i in given]
    # Each task gets its own blocks, so the template holds arrays of no size in their place.
    template = problem.with_arrays(
        [np.empty((0,) * len(chunks)) if i in given else array for i, array in enumerate(arrays)]
    )
    solutions = da.map_blocks(
        partial(_solve_block, template, given, options, chunks),
        *blocks,
        chunks=tuple((1,) * len(own) for own in chunks),
        meta=np.empty((0,) * len(chunks), object),
    )

    def field(name: str, shape: Sequence[int], dtype: Any = float, k: int | None = None) -> Any:
        meta = np.empty((0,) * len(shape), dtype)
        return solutions.map_blocks(_field_of, name, k, chunks=_like(shape, chunks), meta=meta)

    table = field("table", problem.shape)
    if not options.report:
        return Solution(table)
    each = [n if axis in problem.batch else 1 for axis, n in enumerate(problem.shape)]
    factors, changes = (
        [field(name, margin.totals.shape, float, k) for k, margin in enumerate(problem.margins)]
        for name in ("factors", "changes")
    )
    reports = (
        field("iterations", each, np.int64),
        field("misses", each),
        field("reasons", each, object),
    )
    return Solution(table, *reports, factors, changes)


def _solve_block(
    template: Problem,
    given: list[int],
    options: Options,
    chunks: Chunks,
    *blocks: Any,
    block_id: tuple[int, ...],
) -> Any:
    place = [
        slice(sum(own[:i]), sum(own[: i + 1])) for own, i in zip(chunks, block_id, strict=True)
    ]
    part = template.constraints_within(place)
    arrays = part.arrays
    for i, block in zip(given, blocks, strict=True):
        arrays[i] = block
    require_room(part)
    boxed = np.empty((1,) * len(chunks), object)
    with stopped_with_its_future(), alone() if math.prod(map(len, chunks)) > 1 else nullcontext():
        boxed[(0,) * len(chunks)] = solve(part.with_arrays(arrays), options)
    return boxed


def _field_of(boxed: Any, name: str, k: int | None) -> Any:
    value = getattr(boxed.item(), name)
    return value if k is None else value[k]


def _with_constraints_computed(problem: Problem) -> Problem:
    offset, fixed, *totals = problem.arrays
    if hasattr(fixed, "dask"):
        blocks = places(fixed.chunks)
        found = compute(*map(dask.delayed(known_cells), fixed.to_delayed().ravel()))
        corners = np.array([[part.start for part in place] for place in blocks])
        at = np.hstack(
            [np.stack(c.at) + corner[:, None] for c, corner in zip(found, corners, strict=True)]
        )
        fixed = Cells(tuple(at), np.concatenate([cells.values for cells in found]))
    return problem.with_arrays([offset, fixed, *compute(*totals)])


def _by_passes(problem: Problem, options: Options, axis: int) -> Solution:
    failures = Failures(options.mask)
    totals = prepare(problem, options, failures)
    if options.watchful:
        check_stayers(problem)
    chunks = _slab_chunks(problem, axis)
    offset = problem.offset.rechunk(_like(problem.offset.shape, chunks))
    counts = tuple(map(len, chunks))
    blocks = np.broadcast_to(offset.to_delayed(), counts).ravel()

    def dispatch(step: Callable[[Any, Order], Reply], orders: dict[int, Order]) -> Sequence[Reply]:
        calls = [dask.delayed(partial(_carry_out, step, orders[c]))(blocks[c]) for c in orders]
        return list(compute(*calls))

    stream = Stream(
        task_for(problem, totals, options, failures), offset.shape, axis, places(chunks)
    )
    fit = stream.solve(dispatch, lambda place: np.asarray(part_of(offset, place)))
    record_failures(problem, totals, fit, options, failures)
    fitted = set(range(len(fit.misses))) - set(failures)
    orders = np.empty(len(blocks), object)
    for c in range(len(blocks)):
        orders[c] = stream.order(c, fitted)
    boxed = da.from_array(orders.reshape(counts), chunks=1, name=False)
    meta = np.empty((0,) * len(chunks))
    table = da.map_blocks(_build_block, offset, boxed, chunks=chunks, meta=meta)
    if not options.report:
        return Solution(table)
    if not exceeds_memory(40 * table.nbytes):  # A problem is gathered only if its factors overflow.
        rein_in(replace(fit, table=table), stream.task, offset)
    return report(table, problem, totals, fit, failures)


def _carry_out(step: Callable[[Any, Order], Reply], order: Order, chunk: Any) -> Reply:
    return step(chunk, order)


def _slab_chunks(problem: Problem, axis: int) -> Chunks:
    """Return chunks along one axis and the batch axes, smaller if the others make them huge."""
    own = [
        tuple(filter(None, chunks))
        if (a == axis or a in problem.batch) and sum(chunks) == n
        else (n,)
        for a, (n, chunks) in enumerate(zip(problem.shape, problem.offset.chunks, strict=True))
    ]
    room = max(_chunk_bytes() // 8, math.prod(problem.offset.chunksize))
    slab = math.prod(map(max, own)) // max(own[axis])
    if slab * max(own[axis]) > room:
        own[axis] = da.core.normalize_chunks(max(1, room // slab), (problem.shape[axis],))[0]
    return tuple(own)


def _build_block(chunk: Any, boxed: Any) -> Any:
    return build_chunk(chunk, boxed.item())
