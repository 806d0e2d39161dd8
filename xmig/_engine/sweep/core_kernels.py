"""The kernels that fit and measure margins on the core, whose cells list their own totals."""

import math

from xmig._engine.margin import Floats, net_scale
from xmig._engine.sweep.factor_kernels import largest_miss, rescale
from xmig._engine.sweep.layout import BOTH, SPLIT, Layout, Work
from xmig._engine.sweep.row_kernels import add_products
from xmig._runtime.compiling.intrinsics import unsigned
from xmig._runtime.compiling.jit import inner_kernel
from xmig._runtime.compiling.vector_kernels import add_by_group, add_scaled, clear, total

_LARGEST_NET_STEP = 1e4
_net_scale = inner_kernel(net_scale)


@inner_kernel
def times_by(cells: Floats, layout: Layout, leg: int, first: int, values: Floats) -> None:
    """Multiply core cells by a value for each of their totals, numbered from ``first``."""
    index = layout.core_cell[leg]
    if layout.consecutive[leg]:
        for at in range(0, len(cells), layout.width):
            row, own = cells[at : at + layout.width], values[index[at] - first :]
            for n in range(len(row)):
                row[n] *= own[n]
    else:
        for c in range(len(cells)):
            cells[c] *= values[unsigned(index[c] - first)]


@inner_kernel
def times_factors(cells: Floats, layout: Layout, factors: Floats, skip: int) -> None:
    """Multiply core cells by the factors of every margin after the first ``skip``."""
    n_plain = len(layout.core_cell) - (BOTH if layout.net_legs == BOTH else 0)
    for leg in range(skip, n_plain):
        times_by(cells, layout, leg, 0, factors)
    if layout.net_legs == BOTH:
        arrives, leaves = layout.core_cell[n_plain], layout.core_cell[n_plain + 1]
        for c in range(len(cells)):
            cells[c] *= factors[unsigned(arrives[c])] / factors[unsigned(leaves[c])]


@inner_kernel
def sum_by(cells: Floats, layout: Layout, leg: int, first: int, sums: Floats) -> None:
    """Sum core cells by their totals, numbered from ``first``."""
    index = layout.core_cell[leg]
    clear(sums)
    if layout.consecutive[leg]:
        for at in range(0, len(cells), layout.width):
            add_scaled(sums[index[at] - first :], 1.0, cells[at : at + layout.width])
    else:
        add_by_group(sums, index, first, cells)


@inner_kernel
def _net_miss(layout: Layout, totals: Floats, work: Work) -> tuple[float, float, float]:
    """Sum each region's arrivals and departures.

    Returns the largest miss of a net total, the least that a miss is relative to, and the people.
    """
    start, size = layout.starts[-2], layout.starts[-1] - layout.starts[-2]
    arrives, leaves = layout.core_cell[-layout.net_legs], layout.core_cell[-1]
    arrivals, departures, cells = work.sums[0][:size], work.sums[1][:size], work.cells
    clear(arrivals)
    clear(departures)
    if layout.net_legs == SPLIT:
        people = 0.0
        for block in range(len(work.cores)):
            people += work.tallies[block, 2]
        _add_up(work.arrivals, cells)
        for c in range(len(cells)):
            arrivals[unsigned(arrives[c] - start)] += cells[c]
        add_by_group(departures, layout.leaves, start, work.departures)
    else:
        people = total(cells)
        for c in range(len(cells)):
            if arrives[c] != leaves[c]:
                arrivals[unsigned(arrives[c] - start)] += cells[c]
                departures[unsigned(leaves[c] - start)] += cells[c]
    mean, miss = people / size, 0.0
    for i in range(size):
        net = totals[start + i]
        gap, scale = abs(arrivals[i] - departures[i] - net), _net_scale(net, mean)
        if gap > miss * scale:
            miss = gap / scale
    return miss if mean < math.inf else math.inf, _net_scale(0.0, mean), people


@inner_kernel
def _rescale_net(
    arrivals: Floats, departures: Floats, nets: Floats, factors: Floats, nobody: float
) -> bool:
    """Move each region's factor, and tell whether each could move.

    A region alone would meet its total with the root u of ``arrivals * u - departures / u = net``.
    All move at once, so each takes the square root of u, which never lowers the dual objective.
    A region whose flows have to vanish stops at ``nobody``, before its factor overflows.
    """
    for i in range(len(nets)):
        net = nets[i]
        if (net > 0 and arrivals[i] == 0) or (net < 0 and departures[i] == 0):
            return False
        if math.isnan(net) or abs(net) + arrivals[i] + departures[i] <= nobody:
            continue
        root = math.hypot(net, 2 * math.sqrt(arrivals[i]) * math.sqrt(departures[i]))
        if net > 0:
            u = (root + net) / (2 * arrivals[i])
        elif net < 0:
            u = 2 * departures[i] / (root - net)
        else:
            u = math.sqrt(departures[i] / arrivals[i])
        factors[i] *= min(max(math.sqrt(u), 1 / _LARGEST_NET_STEP), _LARGEST_NET_STEP)
    return True


@inner_kernel
def _add_up(cores: Floats, cells: Floats) -> None:
    """Add up the blocks' cores, always in the same order."""
    clear(cells)
    for block in range(len(cores)):
        add_products((len(cells), 0), ((cores[block], 0),), 1.0, (cells, 0))


@inner_kernel
def gather(work: Work) -> None:
    """Set the core's cells from the blocks'."""
    _add_up(work.cores, work.cells)


@inner_kernel
def tally(work: Work) -> tuple[float, float]:
    """Return the blocks' largest change or miss, and the sum of their objectives."""
    largest, objective = 0.0, 0.0
    for block in range(len(work.cores)):
        largest, objective = (
            max(largest, work.tallies[block, 0]),
            objective + work.tallies[block, 1],
        )
    return largest, objective


@inner_kernel
def sweep_core(layout: Layout, totals: Floats, factors: Floats, work: Work) -> tuple[float, float]:
    """Fit the core margins in turn, bar net migration.

    Returns a bound on the miss of their totals, and the first margin's part of the dual objective.
    """
    change, objective, cells = 0.0, 0.0, work.cells
    n_local, n_plain = len(layout.kinds), len(layout.core_cell) - layout.net_legs
    gather(work)
    if n_local:
        for c in range(len(cells)):
            cells[c] *= work.spread[c]
    else:  # The first margin's own factors may be those of a mixed point that overflowed.
        times_factors(cells, layout, factors, min(n_plain, 1))
    if layout.net_legs == SPLIT and n_local == 1:  # The first margin has no totals.
        objective = -total(cells)
    for leg in range(n_plain):
        start, stop = layout.starts[n_local + leg], layout.starts[n_local + leg + 1]
        own = factors[start:stop]
        sums, ratios = work.sums[0][: len(own)], work.sums[1][: len(own)]
        sum_by(cells, layout, leg, start, sums)
        for i in range(len(own)):  # The cells hold every factor but the first margin's.
            ratios[i] = 1 / own[i] if (n_local + leg > 0) & (own[i] > 0) else 1.0
            sums[i] *= ratios[i]
        step, gain = rescale(sums, totals[start:], own, n_local + leg == 0)
        change, objective = change + step, objective + gain
        if leg + 1 < len(layout.core_cell):
            for i in range(len(own)):
                ratios[i] *= own[i]
            times_by(cells, layout, leg, start, ratios)
    return change, objective


@inner_kernel
def sweep_net(layout: Layout, totals: Floats, factors: Floats, work: Work) -> tuple[float, float]:
    """Move the factors of net migration, and return as :func:`sweep_core` does."""
    start, alone = layout.starts[-2], len(layout.starts) == 2 + (layout.net_legs == SPLIT)
    miss, floor, people = _net_miss(layout, totals, work)
    moved = _rescale_net(work.sums[0], work.sums[1], totals[start:], factors[start:], 1e-16 * floor)
    return 2 * miss if moved else math.inf, -people if alone else 0.0


@inner_kernel
def measure_core(layout: Layout, totals: Floats, work: Work) -> float:
    """Return the largest miss of any total by the table that has just been built."""
    (miss, _), n_local = tally(work), len(layout.kinds)
    gather(work)
    for leg in range(len(layout.core_cell) - layout.net_legs):
        start, stop = layout.starts[n_local + leg], layout.starts[n_local + leg + 1]
        sums = work.sums[0][: stop - start]
        sum_by(work.cells, layout, leg, start, sums)
        miss = max(miss, largest_miss(sums, totals[start:]))
    if layout.net_legs:
        miss = max(miss, _net_miss(layout, totals, work)[0])
    return miss
