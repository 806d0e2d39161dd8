"""Proof that two margins conflict: totals of one whose cells lie in smaller totals of the other.

For two margins such a cut exists exactly when no table does. A proof is a weight for
each total: 1 on the side that needs more, -1 on the side that cannot take it.
"""

from collections.abc import Iterable, Iterator
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import Floats, Ints
from xmig._engine.rescue.support import Support
from xmig._runtime.threads import checkpoint

_FLOW_UNITS = 2**29  # SciPy's maximum flow takes 32-bit whole numbers.


def level_cut(support: Support, logs: Floats, tol: float) -> Floats | None:
    """Find a cut among the totals whose log factors have sunk furthest, as overfull ones do."""
    room, need = support.room, np.nan_to_num(support.totals)
    cuts = []
    for a, b in permutations(range(len(support.plain)), 2):
        needing, taking = support.plain[a], support.plain[b]
        own = np.arange(support.starts[b], support.starts[b + 1])
        order = own[np.argsort(np.where(room[own] < np.inf, logs[own], np.inf))]
        rank, reach = np.zeros(len(room), np.intp), np.zeros(len(room), np.intp)
        rank[order] = np.arange(1, len(order) + 1)
        np.maximum.at(reach, needing, rank[taking])
        needed = np.bincount(reach, need, len(order) + 1)[1:].cumsum()
        short = np.flatnonzero(needed > room[order].cumsum() * (1 + 2 * tol))
        if len(short):
            cuts.append(_cut(support, needing, taking, (reach > 0) & (reach <= short[0] + 1), tol))
    return shortest(cuts)


def flow_cut(support: Support, tol: float) -> Floats | None:
    """Find a cut, if there is one, by maximum flow."""
    cuts = []
    for needing, taking in permutations(support.plain, 2):
        tried = (
            _cut(support, needing, taking, c, tol) for c in _unserved(support, needing, taking, tol)
        )
        cuts.append(next((cut for cut in tried if cut is not None), None))
    return shortest(cuts)


def _unserved(
    support: Support, needing: Ints, taking: Ints, tol: float
) -> Iterator[NDArray[np.bool_]]:
    """Yield the source side of the minimum cut, as rounds in ever finer units approach it."""
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    size = len(support.totals)
    source, sink = size, size + 1
    needs, takes = np.flatnonzero(support.count(needing)), np.flatnonzero(support.count(taking))
    need = np.nan_to_num(support.totals[needs])
    tails = np.concatenate([np.full(len(needs), source), needing, takes]).astype(np.int32)
    heads = np.concatenate([needs, taking, np.full(len(takes), sink)]).astype(np.int32)
    rooms = [need, np.full(len(needing), np.inf), support.room[takes] * (1 + 2 * tol)]
    left = sparse.csr_array((np.concatenate(rooms), (tails, heads)), (size + 2, size + 2))
    unsent = need.sum()
    for _ in range(64):
        checkpoint()
        unit = unsent / _FLOW_UNITS
        if not unit > 0:
            return
        whole = left.copy()
        whole.data = np.clip(whole.data / unit, 0, 2 * _FLOW_UNITS - 1).astype(np.int32)
        flow = maximum_flow(whole, source, sink).flow
        left, open_edges = left - flow * unit, (whole - flow) > 0
        reached = np.zeros(size + 2, bool)
        reached[breadth_first_order(open_edges, source, return_predecessors=False)] = True
        yield reached[:size]
        waiting = left[[source]].toarray()[0, needs]
        # No more than one unit can still cross each edge of this round's cut.
        unsent = min(waiting[waiting > tol * need / 4].sum(), unit * left.nnz)


def _cut(
    support: Support, needing: Ints, taking: Ints, chosen: NDArray[np.bool_], tol: float
) -> Floats | None:
    """Return the cut of the chosen totals and all that they reach, if it does prove a conflict."""
    cells = (chosen & (support.totals > 0))[needing]
    weights = np.zeros(len(support.totals))
    weights[needing[cells]], weights[taking[cells]] = 1, -1
    known = not np.isnan(support.totals[weights < 0]).any()
    return weights if known and support.is_beyond(weights, tol) else None


def shortest(cuts: Iterable[Floats | None]) -> Floats | None:
    """Return the proof with the fewest totals, if there is any."""
    return min((cut for cut in cuts if cut is not None), key=np.count_nonzero, default=None)
