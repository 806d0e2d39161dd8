"""The kernels that read the table: one for a sweep, and one that builds and checks the result.

Rows can be short, so they are reached by unsigned positions: a slice, or a signed position that
might count from the end, costs as much as a short row.
"""

import math

from xmig._engine.margin import Floats
from xmig._engine.sweep.factor_kernels import largest_miss, rescale
from xmig._engine.sweep.layout import EACH, GROUPED, WHOLE, Layout, Work
from xmig._runtime.intrinsics import unsigned
from xmig._runtime.jit import inner_kernel
from xmig._runtime.vector_kernels import add_by_group, add_scaled, clear, total


@inner_kernel
def _row_starts(layout: Layout, slab: int, m: int) -> tuple[int, int]:
    """Return where a row starts in the source, and in the core."""
    slab, m = unsigned(slab), unsigned(m)
    at, to = layout.slab_at[slab] + layout.row_at[m], layout.slab_core[slab] + layout.row_core[m]
    return unsigned(at), unsigned(to)


@inner_kernel
def _local_factors(
    layout: Layout, factors: Floats, slab: int, m: int, skip: int, scratch: Floats
) -> tuple[float, Floats, int, bool]:
    """Return the product of a row's local factors, bar one, as a scalar times a vector.

    The vector is given as an array, a start in it, and whether it is needed at all.
    """
    scalar, vector, start, varies = 1.0, factors, unsigned(0), False
    for k in range(len(layout.kinds)):
        if k == skip:
            continue
        at = unsigned(layout.starts[k] + slab * layout.steps[k] + layout.row_cell[k, unsigned(m)])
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
    return scalar, vector, start, varies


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
    width, kind = unsigned(layout.width), layout.kinds[k]
    clear(sums)
    for m in range(len(layout.row_at)):
        (at, to), own = _row_starts(layout, slab, m), unsigned(layout.row_cell[k, m])
        scalar, vector, start, varies = _local_factors(layout, factors, slab, m, k, scratch)
        if kind == WHOLE:
            summed = 0.0
            if varies:
                for n in range(width):
                    summed += source[at + n] * spread[to + n] * vector[start + n]
            else:
                for n in range(width):
                    summed += source[at + n] * spread[to + n]
            sums[own] += scalar * summed
        elif kind == EACH and not varies:
            for n in range(width):
                sums[own + n] += scalar * source[at + n] * spread[to + n]
        else:
            values = scratch[layout.width : 2 * layout.width]
            for n in range(width):
                value = scalar * source[at + n] * spread[to + n]
                values[n] = value * vector[start + n] if varies else value
            _add_row(sums[own:], layout, k, values)


@inner_kernel
def _add_row(sums: Floats, layout: Layout, k: int, values: Floats) -> None:
    """Add a row to local margin k's sums, given from the first that the row meets."""
    if layout.kinds[k] == WHOLE:
        sums[0] += total(values)
    elif layout.kinds[k] == EACH:
        add_scaled(sums, 1.0, values)
    else:
        add_by_group(sums, layout.column_cell[k], 0, values)


@inner_kernel
def add_slab(
    source: Floats, layout: Layout, factors: Floats, slab: int, scratch: Floats, core: Floats
) -> None:
    """Add a slab, times its local factors, to a core."""
    width, n_local = unsigned(layout.width), len(layout.kinds)
    for m in range(len(layout.row_at)):
        at, to = _row_starts(layout, slab, m)
        scalar, vector, start, varies = _local_factors(layout, factors, slab, m, n_local, scratch)
        if varies:
            for n in range(width):
                core[to + n] += scalar * source[at + n] * vector[start + n]
        else:
            for n in range(width):
                core[to + n] += scalar * source[at + n]


@inner_kernel
def sweep_block(
    source: Floats,
    layout: Layout,
    totals: Floats,
    factors: Floats,
    work: Work,
    scratch: Floats,
    block: int,
) -> None:
    """Fit the local margins of a block's slabs, and sum the slabs into the block's core."""
    n_local, core = len(layout.kinds), work.cores[block]
    change, objective = 0.0, 0.0
    clear(core)
    for slab in range(layout.blocks[block], layout.blocks[block + 1]):
        moved = 0.0
        for k in range(n_local):
            sums, own = scratch[-layout.steps[k] :], layout.starts[k] + slab * layout.steps[k]
            sum_slab(source, layout, factors, work.spread, slab, k, scratch, sums)
            step, gain = rescale(sums, totals[own:], factors[own:], k == 0)
            moved, objective = moved + step, objective + gain
        change = max(change, moved)
        add_slab(source, layout, factors, slab, scratch, core)
    work.tallies[block, 0], work.tallies[block, 1] = change, objective


@inner_kernel
def build_block(
    source: Floats,
    layout: Layout,
    totals: Floats,
    factors: Floats,
    work: Work,
    scratch: Floats,
    block: int,
    result: Floats,
) -> None:
    """Write a block of the result, which may be the source, and measure what was written.

    The miss is infinite if a source cell is negative, or a result cell is not finite.
    """
    width, n_rows, n_local = unsigned(layout.width), len(layout.row_at), len(layout.kinds)
    built, sums = scratch[layout.width : 2 * layout.width], scratch[2 * layout.width :]
    miss, faults, core = 0.0, 0, work.cores[block]
    clear(core)
    for slab in range(layout.blocks[block], layout.blocks[block + 1]):
        clear(sums)
        for m in range(n_rows):
            (at, to), out = _row_starts(layout, slab, m), unsigned(slab * n_rows + m) * width
            scalar, vector, start, varies = _local_factors(
                layout, factors, slab, m, n_local, scratch
            )
            for n in range(width):
                value = scalar * source[at + n] * work.spread[to + n]
                built[n] = value = value * vector[start + n] if varies else value
                faults += not ((source[at + n] >= 0) & (value < math.inf))
            for n in range(width):
                result[out + n] = built[n]
                core[to + n] += built[n]
            first = 0
            for k in range(n_local):
                _add_row(sums[first + layout.row_cell[k, m] :], layout, k, built)
                first += layout.steps[k]
        first = 0
        for k in range(n_local):
            step = layout.steps[k]
            own = totals[layout.starts[k] + slab * step :]
            miss, first = max(miss, largest_miss(sums[first : first + step], own)), first + step
    work.tallies[block, 0] = math.inf if faults else miss
