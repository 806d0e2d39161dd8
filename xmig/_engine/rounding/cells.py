"""Rounding a list of cells, and finding which totals it could not keep."""

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import Floats, Ints
from xmig._engine.rounding.network import meet_families
from xmig._engine.rounding.tally import ANY, CLOSENESS, Rank, Tally, Ups, Watched, tally

BYTES_A_CELL, BYTES_A_CELL_AND_MARGIN = 100, 8

Missed = dict[int, Ints]
"""For each margin that was not kept, a cell of each of its whole totals that changed."""


def round_cells(values: Floats, watched: Watched) -> tuple[NDArray[np.int64], Missed]:
    """Round each cell up or down, to its nearest whole number where the totals allow."""
    result, loose = np.floor(values).astype(np.int64), np.flatnonzero(values % 1)
    if not len(loose):
        return result, {}
    cells = tally(values, loose, watched)
    for closeness in CLOSENESS:
        low, high = cells.bounds(closeness)
        if (up := _chosen(cells, watched, low, high)) is not None:
            result[loose] += up
            changed = (low == high) & (cells.counts(up) != low) & (cells.ranks == Rank.PROMISED)
            return result, _missed(cells, changed, loose) if changed.any() else {}
    raise AssertionError("A controlled rounding always exists.")


def _chosen(cells: Tally, watched: Watched, low: Ints, high: Ints) -> Ups | None:
    if max(watched.ranks) == Rank.SURE:
        return meet_families(cells, watched, low, high)
    up = cells.fractions >= 0.5
    whole, counts = low == high, cells.counts(up)
    # Each attempt asks for less: every total, those promised, and of those only the whole ones.
    wanted = [
        (cells.ranks <= Rank.PROMISED) | whole,
        cells.ranks <= Rank.PROMISED,
        (cells.ranks == Rank.SURE) | ((cells.ranks == Rank.PROMISED) & whole),
    ]
    if ((low <= counts) & (counts <= high)).all():
        return up
    from xmig._engine.rounding.search import diffused, search  # Numba is slow to import.

    up = diffused(cells)
    for k, bound in enumerate(wanted):
        # The second runs even if it asks the same, since it starts with the sure totals met.
        if k < 2 or (bound != wanted[1]).any():
            up = search(cells, np.where(bound, low, -1), np.where(bound, high, ANY), up)
            counts = cells.counts(up)
            if ((low <= counts) & (counts <= high))[bound].all():
                break
            if (sure := meet_families(cells, watched, low, high, up)) is None:
                return None
            up = sure
    return up


def _missed(cells: Tally, changed: Ups, loose: Ints) -> Missed:
    found = {}
    for k, own in enumerate(cells.totals.T):
        if len(at := np.flatnonzero(changed[own])):
            found[k] = loose[at[np.unique(own[at], return_index=True)[1]]]
    return found
