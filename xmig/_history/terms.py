"""The sums of cells in which a table's pattern is learned, from coarse to fine."""

import math
from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xmig._core.arrays import Floats
from xmig._core.labels import PAIR, diagonal_positions
from xmig._core.notation import LETTERS, term_name
from xmig._history.past import has_pairs

BOTH_WAYS = "pair"


class Pairing(NamedTuple):
    """Flows joined with their counterflows, by flat position in origin x destination."""

    first: NDArray[np.intp]
    second: NDArray[np.intp]  # The same as the first, where there is no counterflow.
    group: NDArray[np.intp]


class Grouping(NamedTuple):
    """Groups of cells. Its methods take and return arrays with one more axis in front."""

    name: str
    shape: tuple[int, ...]  # The table's, with 1 for each axis that is summed over.
    pairing: Pairing | None = None

    def total(self, cells: Floats) -> Floats:
        """Return the sum of each group, along one axis."""
        summed = [a for a, size in enumerate(self.shape, 1) if size < cells.shape[a]]
        sums: Floats = (cells.sum(axis=tuple(summed)) if summed else cells).reshape(len(cells), -1)
        if self.pairing is None:
            return sums
        first, second, _ = self.pairing
        both: Floats = sums.take(first, axis=1) + sums.take(second, axis=1) * (first != second)
        return both

    def spread(self, groups: Floats) -> Floats:
        """Return each group's value in a shape that broadcasts over its cells."""
        if self.pairing is not None:
            groups = groups.take(self.pairing.group, axis=1)
        return groups.reshape(len(groups), *self.shape)


def by_dims(like: xr.DataArray, dims: Sequence[Hashable]) -> Grouping:
    """Return the grouping of a table's cells by some of its dimensions."""
    shape = tuple(size if dim in dims else 1 for dim, size in like.sizes.items())
    return Grouping(term_name(dims), shape)


def interactions(like: xr.DataArray) -> list[Grouping]:
    """Return the groupings that one-way totals leave open, ending with the cells themselves.

    Origin and destination must be the first two dimensions, if the table has both.
    """
    dims = tuple(dim for dim, size in like.sizes.items() if size > 1)
    lettered = tuple(dim for dim in dims if dim in LETTERS.values())
    terms = dict.fromkeys([*combinations(dims, 2), lettered, dims])
    groupings = [by_dims(like, term) for term in terms if len(term) > 1]
    if has_pairs(like) and (pairing := _counterflows(like)) is not None:
        groupings.insert(0, by_dims(like, PAIR)._replace(name=BOTH_WAYS, pairing=pairing))
    return groupings


def _counterflows(like: xr.DataArray) -> Pairing | None:
    rows, columns = diagonal_positions(like)
    if len(rows) < 2:
        return None
    own = np.arange(math.prod(like.shape[:2]))
    back = own.reshape(like.shape[:2]).copy()
    back[np.ix_(rows, columns)] = back[np.ix_(rows, columns)].T
    first = np.flatnonzero(own <= back.ravel())
    second = back.ravel()[first]
    group = np.empty_like(own)
    group[first] = group[second] = np.arange(len(first))
    return Pairing(first, second, group)
