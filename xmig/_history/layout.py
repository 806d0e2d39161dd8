"""How a table's cells are held, and the sums of them in which its pattern is learned."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xmig._core.arrays import Floats
from xmig._core.labels import DESTINATION, ORIGIN, PAIR, diagonal_positions
from xmig._core.notation import LETTERS, term_name
from xmig._fitting import refit
from xmig._history.past import has_pairs

BOTH_WAYS = "pair"


class Grouping(NamedTuple):
    """Groups of cells. Its methods take and return arrays with one more axis in front."""

    name: str
    shape: tuple[int, ...]  # The table's, with 1 for each axis that is summed over.
    held: tuple[int, ...]  # The same for the array of cells.
    members: NDArray[np.intp] | None = None  # The group of each of those sums, if not its own.
    groups: int = 0

    def total(self, cells: Floats) -> Floats:
        """Return the sum of each group, along one axis."""
        summed = [a for a, size in enumerate(self.held, 1) if size < cells.shape[a]]
        sums: Floats = (cells.sum(axis=tuple(summed)) if summed else cells).reshape(len(cells), -1)
        if self.members is None:
            return sums
        return np.stack(
            [np.bincount(self.members, each, self.groups) for each in sums], dtype=float
        )

    def spread(self, groups: Floats) -> Floats:
        """Return each group's value in a shape that broadcasts over its cells."""
        if self.members is not None:
            groups = groups.take(self.members, axis=1)
        return groups.reshape(len(groups), *self.held)


class Layout:
    """Every cell of a table, in an array of its shape. Any origin and destination come first."""

    def __init__(self, like: xr.DataArray) -> None:
        self.like, self.shape = like, like.shape

    def by(self, dims: Sequence[Hashable]) -> Grouping:
        """Return the grouping of the cells by some of the dimensions."""
        shape = tuple(size if dim in dims else 1 for dim, size in self.like.sizes.items())
        return Grouping(term_name(dims), shape, self._held(shape))

    def _held(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return shape

    @cached_property
    def one_way(self) -> list[Grouping]:
        """The grouping by each dimension."""
        return [self.by([dim]) for dim in self.like.dims]

    def interactions(self) -> list[Grouping]:
        """Return the groupings that one-way totals leave open, ending with the cells themselves."""
        dims = tuple(dim for dim, size in self.like.sizes.items() if size > 1)
        lettered = tuple(dim for dim in dims if dim in LETTERS.values())
        terms = dict.fromkeys([*combinations(dims, 2), lettered, dims])
        groupings = [self.by(term) for term in terms if len(term) > 1]
        if has_pairs(self.like) and len(diagonal_positions(self.like)[0]) > 1:
            first, members = np.unique(self._either_way(), return_inverse=True)
            pairs = Layout.by(self, PAIR)
            groupings.insert(0, pairs._replace(name=BOTH_WAYS, members=members, groups=len(first)))
        return groupings

    def _either_way(self) -> NDArray[np.intp]:
        """Return a number for each flow that only its counterflow shares."""
        rows, columns = diagonal_positions(self.like)
        own = np.arange(math.prod(self.shape[:2])).reshape(self.shape[:2])
        both = np.ix_(rows, columns)
        own[both] = np.minimum(own[both], own[both].T)
        return own.ravel()

    def diagonal(self) -> tuple["Layout", tuple[Any, ...]]:
        """Return the diagonal as a table by origin, and the index that picks its cells."""
        rows, columns = diagonal_positions(self.like)
        return Layout(self.like.isel({ORIGIN: rows, DESTINATION: 0}, drop=True)), (rows, columns)

    def table(self, cells: Floats, front: Mapping[Hashable, Any] | None = None) -> xr.DataArray:
        """Label cells, which have a further axis in front for each of these coordinates."""
        coords = self.like.coords.assign(front or {})
        return xr.DataArray(cells, coords, (*(front or ()), *self.like.dims))

    def read(self, table: xr.DataArray) -> Floats:
        """Return the cells of a table with these labels, with any other dimensions in front."""
        return table.transpose(..., *self.like.dims).to_numpy()

    def at_cells(self, values: xr.Variable, front: Sequence[Hashable] = ()) -> Any:
        """Return values over some dimensions in a shape that broadcasts over the cells."""
        return values.set_dims([*front, *self.like.dims]).to_numpy()  # type: ignore[no-untyped-call]

    def scaled(self, cells: Floats, totals: list[Floats], tol: float) -> Floats:
        """Scale each table along the first axis to its one-way totals."""
        tables = xr.DataArray(cells)
        case, *dims = tables.dims
        known = [xr.DataArray(t, dims=(case, dim)) for t, dim in zip(totals, dims, strict=True)]
        return refit(tables, known, tol=tol).to_numpy()
