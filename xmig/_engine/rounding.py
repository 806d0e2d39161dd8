"""Controlled rounding: every cell goes up or down, and so does every row and column total.

Such a rounding always exists. Cells start at their nearest whole number; maximum
flows then turn some the other way, trying those nearest to a half first.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import Floats, Ints
from xmig._runtime.threads import checkpoint

# Each round may turn the cells that are at least this far from a whole number.
_ROUNDS = (0.45, 0.35, 0.25, 0.15, 0.05, 0.01, 1e-3, 1e-6, 0.0)
# A total is whole if it is as close to a whole number as a fit is to its margins. If the sum of
# those gaps is too large for a rounding to exist, only totals that are whole but for rounding are.
_WHOLE = (2e-8, 1e-13, 0.0)


def round_cells(
    values: Floats, table: Ints, row: Ints, column: Ints, shape: tuple[int, int, int]
) -> NDArray[np.int64]:
    """Round the listed cells of a stack of two-way tables with this shape."""
    tables, rows, columns = shape
    floors = np.floor(values)
    fractions = values - floors
    # Each table gains a row and a column that take up what its totals lack of whole numbers.
    nodes = rows + columns + 2
    tails, heads = table * nodes + row, table * nodes + rows + 1 + column

    def by_node(cells: Floats) -> Floats:
        sums = np.bincount(tails, cells, tables * nodes) + np.bincount(heads, cells, tables * nodes)
        return np.asarray(sums, np.float64).reshape(tables, nodes)

    parts, sizes, loose = by_node(fractions), by_node(values), np.flatnonzero(fractions)
    for whole in _WHOLE:
        wanted, spare = _completed(parts, np.minimum(whole * sizes + 1e-9, 0.25), rows)
        up = _choose(
            np.append(tails[loose], spare[0]),
            np.append(heads[loose], spare[1]),
            np.append(fractions[loose], spare[2]),
            wanted.ravel(),
        )
        if up is not None:
            result = floors.astype(np.int64)
            result[loose] += up[: len(loose)]
            return result
    raise AssertionError("A controlled rounding always exists.")


def _completed(parts: Floats, slack: Floats, rows: int) -> tuple[Ints, list[Any]]:
    """Return how many cells go up in each row and column, and the cells that complete them."""
    nodes = parts.shape[1]
    wanted = np.ceil(parts - slack)
    lacking = np.where(wanted - parts > slack, wanted - parts, 0)
    grand = parts[:, :rows].sum(axis=1)
    wanted[:, rows] = wanted[:, rows + 1 : -1].sum(axis=1) - np.floor(grand)
    wanted[:, -1] = wanted[:, :rows].sum(axis=1) - np.floor(grand)
    lacking[:, rows] = np.clip(grand - np.floor(grand), 1e-9, 1 - 1e-9)
    table, node = np.nonzero(lacking)
    tails = table * nodes + np.minimum(node, rows)
    heads = table * nodes + np.where(node > rows, node, nodes - 1)
    return wanted.astype(np.int64), [tails, heads, lacking[table, node]]


def _choose(tails: Ints, heads: Ints, fractions: Floats, wanted: Ints) -> NDArray[np.bool_] | None:
    """Return which cells go up so that each row and column has as many as it wants."""
    up, doubt = fractions >= 0.5, np.minimum(fractions, 1 - fractions)
    is_row = np.bincount(tails, minlength=len(wanted)) > 0
    for least in (*_ROUNDS, None):
        checkpoint()
        have = np.bincount(np.concatenate([tails[up], heads[up]]), minlength=len(wanted))
        supply = np.where(is_row, wanted - have, have - wanted)
        if not supply.any():
            return up
        if least is not None and len(cells := np.flatnonzero(doubt >= least)):
            ends = np.where(up[cells], [heads[cells], tails[cells]], [tails[cells], heads[cells]])
            up[cells] ^= _carried(ends[0], ends[1], supply)
    return None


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
