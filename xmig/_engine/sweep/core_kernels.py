"""The kernels that fit and measure margins on the core, whose cells list their own totals."""

import math

from xmig._engine.margin import Floats, net_scale
from xmig._engine.sweep.factor_kernels import largest_miss, rescale
from xmig._engine.sweep.layout import Layout, Work
from xmig._runtime.intrinsics import unsigned
from xmig._runtime.jit import inner_kernel
from xmig._runtime.vector_kernels import add_by_group, add_scaled, clear, total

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
    n_plain = len(layout.core_cell) - 2 * layout.has_net
    for leg in range(skip, n_plain):
        times_by(cells, layout, leg, 0, factors)
    if layout.has_net:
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
def _net_miss(cells: Floats, layout: Layout, totals: Floats, sums: Floats) -> tuple[float, float]:
    """Sum each region's arrivals and departures.

    Returns the largest miss of a net total, and the least that a miss is relative to.
    """
    start, size = layout.starts[-2], layout.starts[-1] - layout.starts[-2]
    arrives, leaves = layout.core_cell[-2], layout.core_cell[-1]
    arrivals, departures = sums[0][:size], sums[1][:size]
    clear(arrivals)
    clear(departures)
    for c in range(len(cells)):
        if arrives[c] != leaves[c]:
            arrivals[unsigned(arrives[c] - start)] += cells[c]
            departures[unsigned(leaves[c] - start)] += cells[c]
    mean, miss = total(cells) / size, 0.0
    for i in range(size):
        net = totals[start + i]
        gap, scale = abs(arrivals[i] - departures[i] - net), _net_scale(net, mean)
        if gap > miss * scale:
            miss = gap / scale
    return miss if mean < math.inf else math.inf, _net_scale(0.0, mean)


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
def gather(work: Work) -> float:
    """Add up the blocks' cores, always in the same order, and return their largest tally."""
    largest, core = work.tallies[0, 0], work.cores[0]
    for c in range(len(core)):
        work.cells[c] = core[c]
    for block in range(1, len(work.cores)):
        largest, core = max(largest, work.tallies[block, 0]), work.cores[block]
        for c in range(len(core)):
            work.cells[c] += core[c]
    return float(largest)


@inner_kernel
def sweep_core(layout: Layout, totals: Floats, factors: Floats, work: Work) -> tuple[float, float]:
    """Finish a sweep by fitting the core margins in turn.

    Returns a bound on the miss of any total, and the first margin's part of the dual objective.
    """
    change, objective, cells = gather(work), 0.0, work.cells
    for block in range(len(work.cores)):
        objective += work.tallies[block, 1]
    n_local, n_plain = len(layout.kinds), len(layout.core_cell) - 2 * layout.has_net
    if n_local:
        for c in range(len(cells)):
            cells[c] *= work.spread[c]
    else:  # The first margin's own factors may be those of a mixed point that overflowed.
        times_factors(cells, layout, factors, min(n_plain, 1))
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
    if layout.has_net:
        start = layout.starts[-2]
        miss, floor = _net_miss(cells, layout, totals, work.sums)
        change += 2 * miss
        objective -= total(cells) if start == 0 else 0.0
        if not _rescale_net(
            work.sums[0], work.sums[1], totals[start:], factors[start:], 1e-16 * floor
        ):
            change = math.inf
    return change, objective


@inner_kernel
def measure_core(layout: Layout, totals: Floats, work: Work) -> float:
    """Return the largest miss of any total by the table that has just been built."""
    miss, n_local = gather(work), len(layout.kinds)
    for leg in range(len(layout.core_cell) - 2 * layout.has_net):
        start, stop = layout.starts[n_local + leg], layout.starts[n_local + leg + 1]
        sums = work.sums[0][: stop - start]
        sum_by(work.cells, layout, leg, start, sums)
        miss = max(miss, largest_miss(sums, totals[start:]))
    if layout.has_net:
        miss = max(miss, _net_miss(work.cells, layout, totals, work.sums)[0])
    return miss
