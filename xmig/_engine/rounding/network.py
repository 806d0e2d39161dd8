"""Meeting two nested families of totals, which is a flow in a network and always possible.

Each total is a node. A person passes from the grand total down through the first family, along a
cell, and up through the second. A cell, and a total that is not whole, is an edge with room for
one more. Maximum flows turn some of those, trying the cells that are nearest to a half first.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import Ints
from xmig._engine.rounding.tally import Tally, Ups, Watched
from xmig._runtime.threads import checkpoint

# Each round may turn the cells that are at least this far from a whole number.
_ROUNDS = (0.45, 0.35, 0.25, 0.15, 0.05, 0.01, 1e-3, 1e-6, 0.0)


def meet_families(
    tally: Tally, watched: Watched, low: Ints, high: Ints, start: Ups | None = None
) -> Ups | None:
    """Turn a few cells, so that both families are within their bounds; None if none would do.

    Without a start, cells and totals alike start at their nearest whole number.
    """
    count, n_nodes = len(tally.fractions), 2 * len(low)
    totals, tails, heads = _total_edges(tally, watched)
    supply = np.bincount(heads, low[totals], n_nodes) - np.bincount(tails, low[totals], n_nodes)
    free = high[totals] > low[totals]
    fractions = np.append(tally.fractions, (tally.parts - low)[totals[free]])
    up, doubt = fractions >= 0.5, np.minimum(fractions, 1 - fractions)
    if start is not None:
        up, doubt[count:] = np.append(start, (tally.counts(start) > low)[totals[free]]), 0.5
    tails = np.append(tally.totals[:, watched.rows[-1]], tails[free])
    heads = np.append(tally.totals[:, watched.columns[-1]] + len(low), heads[free])
    for least in (*_ROUNDS, None):
        checkpoint()
        left = np.bincount(heads[up], None, n_nodes) - np.bincount(tails[up], None, n_nodes)
        left += supply.astype(np.int64)
        if not left.any():
            return up[:count]
        if least is not None and len(edges := np.flatnonzero(doubt >= least)):
            ends = np.where(up[edges], [heads[edges], tails[edges]], [tails[edges], heads[edges]])
            up[edges] ^= _carried(ends[0], ends[1], left)
    return None


def _total_edges(tally: Tally, watched: Watched) -> tuple[Ints, Ints, Ints]:
    """Return the totals that have cells, and the nodes at the two ends of each one's edge.

    The second family's nodes are numbered after every total.
    """
    second = len(tally.parts)
    grand = np.flatnonzero(np.bincount(tally.totals[:, watched.rows[0]]))
    edges = [(grand, grand + second, grand)]
    for family in (watched.rows, watched.columns):
        for coarse, fine in pairwise(family):
            within = np.full(second, -1)
            within[tally.totals[:, fine]] = tally.totals[:, coarse]
            own = np.flatnonzero(within >= 0)
            down = (own, within[own], own)
            edges.append(down if family is watched.rows else (own, own + second, down[1] + second))
    totals, tails, heads = map(np.concatenate, zip(*edges, strict=True))
    return totals, tails, heads


def _carried(starts: Ints, stops: Ints, supply: Ints) -> NDArray[np.bool_]:
    """Return which edges of one unit carry a maximum flow from supply to demand."""
    from scipy import sparse
    from scipy.sparse.csgraph import maximum_flow

    source, sink = len(supply), len(supply) + 1
    uneven = np.flatnonzero(supply)
    tails = np.concatenate([starts, np.where(supply[uneven] > 0, source, uneven)], dtype=np.int32)
    heads = np.concatenate([stops, np.where(supply[uneven] > 0, uneven, sink)], dtype=np.int32)
    rooms = np.concatenate([np.ones(len(starts), np.int32), abs(supply[uneven])], dtype=np.int32)
    flow = maximum_flow(
        sparse.csr_array((rooms, (tails, heads)), (sink + 1, sink + 1)), source, sink
    ).flow
    return np.asarray(flow[tails[: len(starts)], heads[: len(starts)]] > 0)
