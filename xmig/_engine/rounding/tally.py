"""A rounding as a choice: which cells go up, and how many of each total's may."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import Floats, Ints

Ups = NDArray[np.bool_]
ANY = 2**62  # The most cells that may go up, in a total that is not watched.


class Rank(IntEnum):
    """How firmly a margin's totals are kept."""

    SURE = 0  # Always: these are the two nested families.
    PROMISED = 1  # If a rounding is found that does.
    WISHED = 2  # Likewise if they are whole, but not at the cost of the above.


class Watched(NamedTuple):
    """The margins to keep.

    Attributes
    ----------
    totals_of
        Gives, for a margin's number, the total that each cell counts toward.
    ranks
        Each margin's.
    rows, columns
        The two families. Each margin's totals are parts of those before it, and both families
        start with the same margin. No two cells share a total in the last margins of both.
    """

    totals_of: Callable[[int], Ints]
    ranks: Sequence[Rank]
    rows: Sequence[int]
    columns: Sequence[int]


class Tally(NamedTuple):
    """The cells that are not whole, and the totals of every margin, numbered through.

    Attributes
    ----------
    fractions
        What each cell holds beyond a whole number.
    totals
        By cell and margin, the total that it counts toward.
    parts, sizes, ranks
        By total: the sum of the fractions, the sum of the cells, and its margin's rank.
    """

    fractions: Floats
    totals: NDArray[np.int32]
    parts: Floats
    sizes: Floats
    ranks: NDArray[np.int8]

    def bounds(self, closeness: float) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the fewest and the most cells of each total that may go up."""
        slack = whole_slack(self.sizes, closeness)
        low, high = np.floor(self.parts + slack), np.ceil(self.parts - slack)
        return low.astype(np.int64), high.astype(np.int64)

    def counts(self, up: Ups) -> NDArray[np.int64]:
        """Return how many cells of each total go up."""
        return np.bincount(self.totals[up].ravel(), minlength=len(self.parts)).astype(np.int64)


# A total is whole if it is as close to a whole number as a fit is to its margins. If the sum of
# those gaps is too large for a rounding to exist, only totals that are whole but for rounding are.
CLOSENESS = (2e-8, 1e-13, 0.0)


def whole_slack(sizes: Floats, closeness: float = CLOSENESS[0]) -> Floats:
    """Return how far totals of these sizes may be from a whole number, and still be whole."""
    return np.minimum(closeness * sizes + 1e-9, 0.25)


def compact(totals: Ints) -> Ints:
    """Renumber the totals of some cells, if most of the numbers are not used."""
    return np.unique(totals, return_inverse=True)[1] if totals.max() > 4 * len(totals) else totals


def tally(values: Floats, loose: Ints, watched: Watched) -> Tally:
    """Add up the cells, of which ``loose`` are not whole."""
    fractions = values[loose] % 1
    totals = np.empty((len(loose), len(watched.ranks)), np.int32)
    parts, sizes, ranks, first = [], [], [], 0
    for k, rank in enumerate(watched.ranks):
        own = compact(watched.totals_of(k))
        sizes.append(np.bincount(own, values))
        own, count = own[loose], len(sizes[-1])
        parts.append(np.bincount(own, fractions, count))
        ranks.append(np.full(count, rank, np.int8))
        totals[:, k] = own + first
        first += count
    return Tally(fractions, totals, *map(np.concatenate, (parts, sizes, ranks)))  # type: ignore[arg-type]
