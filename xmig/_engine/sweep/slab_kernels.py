"""The kernels that read the table, to sweep it or to build and check the result.

Rows can be short, so they are reached by unsigned positions: a slice, or a signed position that
might count from the end, costs as much as a short row.
"""

import math
from typing import Any, NamedTuple

from xmig._engine.margin import Floats, Ints
from xmig._engine.sweep.factor_kernels import largest_miss, rescale
from xmig._engine.sweep.layout import EACH, GROUPED, LINE, SPLIT, WHOLE, Layout, Work
from xmig._engine.sweep.plan import CACHED_CELLS
from xmig._engine.sweep.row_kernels import Run, add_moves, add_products, set_products, sum_products
from xmig._engine.sweep.step_codes import BUILD, SWEEP
from xmig._runtime.intrinsics import unsigned
from xmig._runtime.jit import inner_kernel
from xmig._runtime.vector_kernels import add_by_group, clear


@inner_kernel
def _row_starts(layout: Layout, slab: int, m: int) -> tuple[int, int]:
    """Return where a row starts in the source, and in the core."""
    slab, m = unsigned(slab), unsigned(m)
    at, to = layout.slab_at[slab] + layout.row_at[m], layout.slab_core[slab] + layout.row_core[m]
    return unsigned(at), unsigned(to)


class _Local(NamedTuple):
    """A slab's local margins, bar one, sorted once so that a row need not go through them all.

    The first that is WHOLE and the first that is EACH have their factors, and the first of those
    that each row meets. That list is empty if there is no such margin.
    """

    slab: int
    skip: int
    whole: Floats
    whole_at: Ints
    each: Floats
    each_at: Ints
    more: bool  # Whether there are others.


@inner_kernel
def _local_margins(layout: Layout, factors: Floats, slab: int, skip: int) -> _Local:
    whole, each, more = factors, factors, False
    whole_at = each_at = layout.row_at[:0]
    for k in range(len(layout.kinds)):
        own = factors[layout.starts[k] + slab * layout.steps[k] :]
        if k != skip and layout.kinds[k] == WHOLE and not len(whole_at):
            whole, whole_at = own, layout.row_cell[k]
        elif k != skip and layout.kinds[k] == EACH and not len(each_at):
            each, each_at = own, layout.row_cell[k]
        else:
            more |= k != skip
    return _Local(slab, skip, whole, whole_at, each, each_at, more)


@inner_kernel
def _local_factors(
    layout: Layout, factors: Floats, local: _Local, m: int, scratch: Floats
) -> tuple[float, Run, bool]:
    """Return the product of a row's local factors, as a scalar times a run if that is needed."""
    m = unsigned(m)
    if not local.more:
        scalar = local.whole[unsigned(local.whole_at[m])] if len(local.whole_at) else 1.0
        varies = len(local.each_at) > 0
        return scalar, (local.each, unsigned(local.each_at[m] if varies else 0)), varies
    scalar, vector, start, varies = 1.0, factors, unsigned(0), False
    for k in range(len(layout.kinds)):
        if k == local.skip:
            continue
        at = unsigned(layout.starts[k] + local.slab * layout.steps[k] + layout.row_cell[k, m])
        if layout.kinds[k] == WHOLE:
            scalar *= factors[at]
        elif layout.kinds[k] == EACH and not varies:
            start, varies = at, True
        else:
            grouped = layout.kinds[k] == GROUPED
            for n in range(unsigned(layout.width)):
                factor = factors[at + (unsigned(layout.column_cell[k, n]) if grouped else n)]
                scratch[n] = factor * vector[start + n] if varies else factor
            vector, start, varies = scratch, unsigned(0), True
    return scalar, (vector, start), varies


@inner_kernel
def _ahead(layout: Layout, slab: int) -> int:
    """Return how far on in the source to prefetch: to the next slab, if the cache has room."""
    if slab + 1 == len(layout.slab_at) or len(layout.row_at) * layout.width > CACHED_CELLS:
        return 0
    return int(layout.slab_at[slab + 1] - layout.slab_at[slab])


@inner_kernel
def sum_slab(
    source: Floats,
    layout: Layout,
    factors: Floats,
    spread: Floats,
    slab: int,
    k: int,
    scratch: Floats,
    sums: Floats,
) -> None:
    """Sum a slab toward local margin k, with every factor but that margin's."""
    width, kind, ahead = layout.width, layout.kinds[k], _ahead(layout, slab)
    local, row_cell = _local_margins(layout, factors, slab, k), layout.row_cell[k]
    clear(sums)
    for m in range(len(layout.row_at)):
        (at, to), own = _row_starts(layout, slab, m), unsigned(row_cell[m])
        scalar, vector, varies = _local_factors(layout, factors, local, m, scratch)
        two, three = ((source, at), (spread, to)), ((source, at), (spread, to), vector)
        if kind == WHOLE:
            summed = (
                sum_products(width, ahead, three) if varies else sum_products(width, ahead, two)
            )
            sums[own] += scalar * summed
        elif kind == EACH and not varies:
            add_products(width, ahead, two, scalar, (sums, own))
        else:
            values = scratch[width : 2 * width]
            _write_row(three, varies, scalar, ahead, values)
            _add_row(sums[own:], layout, k, values)


@inner_kernel
def _write_row(runs: Any, varies: bool, scalar: float, ahead: int, values: Floats) -> float:
    """Write source times spread times, if they vary, the local factors; and count the faults."""
    if varies:
        return set_products(len(values), ahead, runs, scalar, (values, 0))
    return set_products(len(values), ahead, runs[:2], scalar, (values, 0))


@inner_kernel
def _add_row(sums: Floats, layout: Layout, k: int, values: Floats) -> None:
    """Add a row to local margin k's sums, given from the first that the row meets."""
    if layout.kinds[k] == WHOLE:
        sums[0] += sum_products(len(values), 0, ((values, 0),))
    elif layout.kinds[k] == EACH:
        add_products(len(values), 0, ((values, 0),), 1.0, (sums, 0))
    else:
        add_by_group(sums, layout.column_cell[k], 0, values)


@inner_kernel
def add_slab(
    source: Floats, layout: Layout, factors: Floats, slab: int, scratch: Floats, core: Floats
) -> None:
    """Add a slab, times its local factors, to a core."""
    width, local = layout.width, _local_margins(layout, factors, slab, len(layout.kinds))
    ahead = _ahead(layout, slab) + LINE  # The lines that summing the slab did not ask for.
    for m in range(len(layout.row_at)):
        at, to = _row_starts(layout, slab, m)
        scalar, vector, varies = _local_factors(layout, factors, local, m, scratch)
        if varies:
            add_products(width, ahead, ((source, at), vector), scalar, (core, to))
        else:
            add_products(width, ahead, ((source, at),), scalar, (core, to))


@inner_kernel
def _count_moves(
    layout: Layout, work: Work, row: tuple[int, int, int], ahead: int, runs: Any, scalar: float
) -> None:
    """Add a row to the departures and arrivals of a split net margin, without those who stay.

    The row is given as its block, its start in the core, and the departures that it adds to.
    """
    block, to, own = row
    arrivals, ends = (work.arrivals[block], to), (layout.core_cell[-1], to)
    moves, people = add_moves(layout.width, ahead, runs, scalar, arrivals, ends, layout.leaves[own])
    work.departures[own] += moves
    work.tallies[block, 2] += people


@inner_kernel
def _count_each_move(layout: Layout, work: Work, row: tuple[int, int, int], values: Floats) -> None:
    """Do the same for a row whose cells each have departures of their own."""
    (block, to, own), people = row, 0.0
    arrivals, ends = work.arrivals[block], layout.core_cell[-1]
    for n in range(unsigned(len(values))):
        moves = values[n] if ends[to + n] != layout.leaves[own + n] else 0.0
        people += values[n]
        arrivals[to + n] += moves
        work.departures[own + n] += moves
    work.tallies[block, 2] += people


@inner_kernel
def _fit_slab(
    source: Floats,
    layout: Layout,
    totals: Floats,
    factors: Floats,
    spread: Floats,
    slab: int,
    scratch: Floats,
) -> tuple[float, float]:
    """Fit a slab's local margins, and return their change and their part of the objective."""
    change, objective = 0.0, 0.0
    for k in range(len(layout.kinds) - (layout.net_legs == SPLIT)):
        sums, own = (
            scratch[2 * layout.width :][: layout.steps[k]],
            layout.starts[k] + slab * layout.steps[k],
        )
        sum_slab(source, layout, factors, spread, slab, k, scratch, sums)
        step, gain = rescale(sums, totals[own:], factors[own:], k == 0)
        change, objective = change + step, objective + gain
    return change, objective


@inner_kernel
def _build_slab(arguments: Any, block: int, slab: int, keep: bool) -> float:
    """Work out a slab's cells, for the moves in them or to ``keep`` as the result.

    The result may be the source. Returns the miss of what was kept, which is infinite if a source
    cell is negative, or a result cell is not finite.
    """
    source, layout, totals, factors, work, scratch, result = arguments
    width, n_rows, n_local = layout.width, len(layout.row_at), len(layout.kinds)
    split, ahead = layout.net_legs == SPLIT, _ahead(layout, slab)
    sums, miss, faults = scratch[2 * width :], 0.0, 0.0
    local = _local_margins(layout, factors, slab, n_local)
    measured = n_local - split if keep else 0
    clear(sums)
    if split:
        clear(work.departures[slab * layout.steps[-1] :][: layout.steps[-1]])
    for m in range(n_rows):
        at, to = _row_starts(layout, slab, m)
        scalar, vector, varies = _local_factors(layout, factors, local, m, scratch)
        runs = ((source, at), (work.spread, to), vector)
        row = (
            block,
            to,
            unsigned(slab * layout.steps[-1] + layout.row_cell[-1, m] if split else 0),
        )
        if not (keep or varies):
            _count_moves(layout, work, row, ahead, runs[:2], scalar)
            continue
        values = (result[(slab * n_rows + m) * width :] if keep else scratch[width:])[:width]
        faults += _write_row(runs, varies, scalar, ahead, values)
        if keep:
            add_products(width, 0, ((values, 0),), 1.0, (work.cores[block], to))
        if split and layout.kinds[-1] == WHOLE:
            _count_moves(layout, work, row, 0, ((values, 0),), 1.0)
        elif split:
            _count_each_move(layout, work, row, values)
        first = 0
        for k in range(measured):
            _add_row(sums[first + layout.row_cell[k, m] :], layout, k, values)
            first += layout.steps[k]
    first = 0
    for k in range(measured):
        step = layout.steps[k]
        own = totals[layout.starts[k] + slab * step :]
        miss, first = max(miss, largest_miss(sums[first : first + step], own)), first + step
    return math.inf if faults else miss


@inner_kernel
def pass_block(step: int, block: int, arguments: Any) -> None:
    """Take a step on a block's slabs.

    SWEEP fits the local margins and sums the slabs into the block's core. NET fits them too, but
    sums the moves. BUILD writes the result, and measures what was written.
    """
    source, layout, totals, factors, work, scratch, _ = arguments
    change, objective, core = 0.0, 0.0, work.cores[block]
    clear(core)
    if layout.net_legs == SPLIT:
        clear(work.arrivals[block])
        work.tallies[block, 2] = 0.0
    for slab in range(layout.blocks[block], layout.blocks[block + 1]):
        if step != BUILD:
            moved, gain = _fit_slab(source, layout, totals, factors, work.spread, slab, scratch)
            change, objective = max(change, moved), objective + gain
        if step == SWEEP:
            add_slab(source, layout, factors, slab, scratch, core)
        else:
            change = max(change, _build_slab(arguments, block, slab, step == BUILD))
    work.tallies[block, 0], work.tallies[block, 1] = change, objective
