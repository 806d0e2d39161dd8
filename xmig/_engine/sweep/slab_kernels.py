"""The kernels that read the table, to sweep it or to build and check the result.

Rows can be short, so they are reached by unsigned positions: a slice, or a signed position that
might count from the end, costs as much as a short row.
"""

import math
from typing import Any, NamedTuple

from xmig._engine.margin import Floats, Ints
from xmig._engine.sweep.factor_kernels import largest_miss, rescale
from xmig._engine.sweep.layout import BAND, EACH, GROUPED, LINE, SPLIT, WHOLE, Layout, Work
from xmig._engine.sweep.narrowing import copy_narrow
from xmig._engine.sweep.plan import CACHED_CELLS
from xmig._engine.sweep.row_kernels import (
    BANDED,
    NARROW,
    SINGLE,
    add_moves,
    add_products,
    set_products,
    sum_products,
)
from xmig._engine.sweep.step_codes import BUILD, FROM_COPY, NET, SWEEP, TO_COPY
from xmig._runtime.compiling.intrinsics import unsigned
from xmig._runtime.compiling.jit import inner_kernel
from xmig._runtime.compiling.vector_kernels import add_by_group, clear

_Stepped = tuple[Floats, int, int]  # A run that differs between the slabs of a band.


class Band(NamedTuple):
    """Slabs that are read together, or one alone."""

    table: Floats
    slab: int  # The first.
    slabs: int
    step: int  # From one to the next, in the table.
    form: int
    ahead: int  # How far on to prefetch: to the next band, if the cache has room.


@inner_kernel
def band_at(source: Floats, layout: Layout, slab: int, stop: int) -> Band:
    """Return the slabs from here, and before ``stop``, that are evenly spaced and share a core."""
    at, to = layout.slab_at, layout.slab_core
    step = at[slab + 1] - at[slab] if slab + 1 < len(at) else 0
    together = layout.banded and slab + BAND <= stop
    for n in range(1, BAND if together else 1):
        together &= (at[slab + n] == at[slab] + n * step) & (to[slab + n] == to[slab])
    slabs = BAND if together else 1
    has_room = slabs * len(layout.row_at) * layout.width <= CACHED_CELLS
    return Band(source, slab, slabs, step, BANDED if together else SINGLE, slabs * step * has_room)


@inner_kernel
def _row_starts(layout: Layout, slab: int, m: int) -> tuple[int, int]:
    """Return where a row starts in the source, and in the core."""
    slab, m = unsigned(slab), unsigned(m)
    at, to = layout.slab_at[slab] + layout.row_at[m], layout.slab_core[slab] + layout.row_core[m]
    return unsigned(at), unsigned(to)


class _Local(NamedTuple):
    """A slab's local margins, bar one, sorted once so that a row need not go through them all.

    The first that is WHOLE and the first that is EACH have their factors, the first of those that
    each row meets, and the step to the next slab's. That list is empty if there is no such margin.
    """

    slab: int
    slabs: int
    skip: int
    whole: Floats
    whole_at: Ints
    whole_step: int
    each: Floats
    each_at: Ints
    each_step: int
    more: bool  # Whether there are others.


@inner_kernel
def _local_margins(
    layout: Layout, factors: Floats, slab: int, slabs: int, skip: int, scratch: Floats
) -> _Local:
    whole, whole_step, each, each_step, more = scratch[-BAND:], 0, factors, 0, False
    whole[0] = 1.0
    whole_at = each_at = layout.row_at[:0]
    for k in range(len(layout.kinds)):
        own = factors[layout.starts[k] + slab * layout.steps[k] :]
        if k != skip and layout.kinds[k] == WHOLE and not len(whole_at):
            whole, whole_at, whole_step = own, layout.row_cell[k], layout.steps[k]
        elif k != skip and layout.kinds[k] == EACH and not len(each_at):
            each, each_at, each_step = own, layout.row_cell[k], layout.steps[k]
        else:
            more |= k != skip
    return _Local(slab, slabs, skip, whole, whole_at, whole_step, each, each_at, each_step, more)


@inner_kernel
def _local_factors(
    layout: Layout, factors: Floats, local: _Local, m: int, scratch: Floats
) -> tuple[_Stepped, _Stepped, bool]:
    """Return the product of a row's local factors, as a scalar times a run if that is needed."""
    m, varies = unsigned(m), len(local.each_at) > 0
    if not local.more:
        whole_at = unsigned(local.whole_at[m] if len(local.whole_at) else 0)
        each_at = unsigned(local.each_at[m] if varies else 0)
        scalar = (local.whole, whole_at, local.whole_step)
        return scalar, (local.each, each_at, local.each_step), varies
    scalars, vector, start, varies = scratch[-BAND:], factors, unsigned(0), False
    for n in range(BAND):
        scalars[n] = 1.0
    for k in range(len(layout.kinds)):
        if k == local.skip:
            continue
        at = unsigned(layout.starts[k] + local.slab * layout.steps[k] + layout.row_cell[k, m])
        if layout.kinds[k] == WHOLE:
            for n in range(local.slabs):
                scalars[n] *= factors[at + unsigned(n * layout.steps[k])]
        elif layout.kinds[k] == EACH and not varies:
            start, varies = at, True
        else:  # Such a layout has no bands.
            grouped = layout.kinds[k] == GROUPED
            for n in range(unsigned(layout.width)):
                factor = factors[at + (unsigned(layout.column_cell[k, n]) if grouped else n)]
                scratch[n] = factor * vector[start + n] if varies else factor
            vector, start, varies = scratch, unsigned(0), True
    return (scalars, unsigned(0), int(local.more)), (vector, start, local.each_step), varies


@inner_kernel
def sum_band(
    band: Band,
    layout: Layout,
    factors: Floats,
    spread: Floats,
    k: int,
    scratch: Floats,
    sums: Floats,
) -> None:
    """Sum each slab toward local margin k, with every factor but that margin's."""
    width, kind, row_cell = layout.width, layout.kinds[k], layout.row_cell[k]
    local = _local_margins(layout, factors, band.slab, band.slabs, k, scratch)
    reach = (width, band.ahead, band.form)
    clear(sums)
    for m in range(len(layout.row_at)):
        (at, to), own = _row_starts(layout, band.slab, m), unsigned(row_cell[m])
        scalar, vector, varies = _local_factors(layout, factors, local, m, scratch)
        runs, into = (
            ((band.table, at, band.step), (spread, to), vector),
            (sums, own, layout.steps[k]),
        )
        if kind == WHOLE and varies:
            sum_products(reach, runs, scalar, into)
        elif kind == WHOLE:
            sum_products(reach, runs[:2], scalar, into)
        elif kind == EACH and not varies:
            add_products(reach, runs[:2], scalar, into)
        else:
            values = scratch[width : 2 * width]
            _write_row(runs, varies, scalar, band.ahead, values)
            _add_row(sums[own:], layout, k, values)


@inner_kernel
def _write_row(runs: Any, varies: bool, scalar: _Stepped, ahead: int, values: Floats) -> float:
    """Write source times spread times, if they vary, the local factors; and count the faults."""
    if varies:
        return set_products((len(values), ahead), runs, scalar, (values, 0))
    return set_products((len(values), ahead), runs[:2], scalar, (values, 0))


@inner_kernel
def _add_row(sums: Floats, layout: Layout, k: int, values: Floats) -> None:
    """Add a row to local margin k's sums, given from the first that the row meets."""
    if layout.kinds[k] == WHOLE:
        sum_products((len(values), 0), ((values, 0),), 1.0, (sums, 0))
    elif layout.kinds[k] == EACH:
        add_products((len(values), 0), ((values, 0),), 1.0, (sums, 0))
    else:
        add_by_group(sums, layout.column_cell[k], 0, values)


@inner_kernel
def add_band(band: Band, layout: Layout, factors: Floats, scratch: Floats, core: Floats) -> None:
    """Add each slab, times its local factors, to a core."""
    local = _local_margins(layout, factors, band.slab, band.slabs, len(layout.kinds), scratch)
    # The half of the next band that summing this one did not ask for.
    ahead = band.ahead + (LINE if band.slabs == 1 else band.ahead // 2)
    reach = (layout.width, ahead, band.form)
    for m in range(len(layout.row_at)):
        at, to = _row_starts(layout, band.slab, m)
        scalar, vector, varies = _local_factors(layout, factors, local, m, scratch)
        if varies:
            add_products(reach, ((band.table, at, band.step), vector), scalar, (core, to))
        else:
            add_products(reach, ((band.table, at, band.step),), scalar, (core, to))


@inner_kernel
def _count_moves(
    layout: Layout, work: Work, row: tuple[int, int, int], reach: Any, runs: Any, scalar: Any
) -> None:
    """Add a row to the departures and arrivals of a split net margin, without those who stay.

    The row is given as its block, its start in the core, and the departures that it adds to.
    """
    (block, to, own), step = row, layout.steps[-1]
    arrivals, ends = (work.arrivals[block], to), (layout.core_cell[-1], to)
    home, departures = (layout.leaves, own, step), (work.departures, own, step)
    work.tallies[block, 2] += add_moves(reach, runs, scalar, arrivals, ends, home, departures)


@inner_kernel
def _count_band(
    band: Band, layout: Layout, factors: Floats, work: Work, block: int, scratch: Floats
) -> None:
    """Count the moves of slabs whose local factors are the same all along a row."""
    local = _local_margins(layout, factors, band.slab, band.slabs, len(layout.kinds), scratch)
    reach, first = (layout.width, band.ahead, band.form), band.slab * layout.steps[-1]
    for m in range(len(layout.row_at)):
        at, to = _row_starts(layout, band.slab, m)
        scalar, _, _ = _local_factors(layout, factors, local, m, scratch)
        runs = ((band.table, at, band.step), (work.spread, to))
        row = (block, to, unsigned(first + layout.row_cell[-1, m]))
        _count_moves(layout, work, row, reach, runs, scalar)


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
def _fit_band(
    band: Band, layout: Layout, totals: Floats, factors: Floats, spread: Floats, scratch: Floats
) -> tuple[float, float]:
    """Fit the slabs' local margins, and return their change and their part of the objective."""
    change, objective = 0.0, 0.0
    for k in range(len(layout.kinds) - (layout.net_legs == SPLIT)):
        sums = scratch[2 * layout.width :][: band.slabs * layout.steps[k]]
        own = layout.starts[k] + band.slab * layout.steps[k]
        sum_band(band, layout, factors, spread, k, scratch, sums)
        step, gain = rescale(sums, totals[own:], factors[own:], k == 0)
        change, objective = change + step, objective + gain
    return change, objective


@inner_kernel
def _build_slab(arguments: Any, block: int, slab: int, ahead: int, keep: bool) -> float:
    """Work out a slab's cells, for the moves in them or to ``keep`` as the result.

    The result may be the source. Returns the miss of what was kept, which is infinite if a source
    cell is negative, or a result cell is not finite.
    """
    source, layout, totals, factors, work, scratch, result = arguments
    width, n_rows, n_local = layout.width, len(layout.row_at), len(layout.kinds)
    split, sums, miss, faults = layout.net_legs == SPLIT, scratch[2 * width :], 0.0, 0.0
    measured, first = n_local - split if keep else 0, 0
    for k in range(measured):
        first += layout.steps[k]
    clear(sums[:first])
    local = _local_margins(layout, factors, slab, 1, n_local, scratch)
    for m in range(n_rows):
        at, to = _row_starts(layout, slab, m)
        scalar, vector, varies = _local_factors(layout, factors, local, m, scratch)
        runs = ((source, at), (work.spread, to), vector)
        values = (result[(slab * n_rows + m) * width :] if keep else scratch[width:])[:width]
        faults += _write_row(runs, varies, scalar, ahead, values)
        if keep:
            add_products((width, 0), ((values, 0),), 1.0, (work.cores[block], to))
        if split:
            row = (block, to, unsigned(slab * layout.steps[-1] + layout.row_cell[-1, m]))
            if layout.kinds[-1] == WHOLE:
                _count_moves(layout, work, row, (width, 0), ((values, 0),), 1.0)
            else:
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
    source, layout, totals, factors, work, scratch, result = arguments
    change, objective, core, lost = 0.0, 0.0, work.cores[block], 0
    slab, stop, varies = layout.blocks[block], layout.blocks[block + 1], False
    for kind in layout.kinds:
        varies |= kind != WHOLE
    clear(core)
    if layout.net_legs == SPLIT:
        clear(work.arrivals[block])
        clear(work.departures[slab * layout.steps[-1] : stop * layout.steps[-1]])
        work.tallies[block, 2] = 0.0
    while slab < stop:
        band = band_at(source, layout, slab, stop)
        if step & FROM_COPY and band.slabs > 1:
            copy = result if step else source  # Always the result, but with the source's type.
            band = Band(copy, slab, band.slabs, band.step, NARROW, band.ahead)
        if not step & BUILD:
            moved, gain = _fit_band(band, layout, totals, factors, work.spread, scratch)
            change, objective = max(change, moved), objective + gain
        if step & SWEEP:
            add_band(band, layout, factors, scratch, core)
        elif step & NET and not varies:
            _count_band(band, layout, factors, work, block, scratch)
        else:
            for own in range(slab, slab + band.slabs):
                miss = _build_slab(arguments, block, own, band.ahead // band.slabs, step == BUILD)
                change = max(change, miss)
        if step & TO_COPY:
            lost += copy_narrow(source, layout, slab, band.slabs, result)
        slab += band.slabs
    work.tallies[block, 0], work.tallies[block, 1] = change, objective
    if step & TO_COPY:
        work.tallies[block, 3] = lost
