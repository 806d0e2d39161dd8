"""How a table's cells are held, and the sums of them in which its pattern is learned."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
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
from xmig._history.blocks import stretches
from xmig._history.past import has_pairs

BOTH_WAYS = "pair"


class Grouping(NamedTuple):
    """Groups of cells. Its methods take and return arrays with one more axis in front."""

    name: str
    shape: tuple[int, ...]  # The table's, with 1 for each axis that is summed over.
    held: tuple[int, ...]  # The same for the array of cells.
    members: NDArray[np.intp] | None = None  # The group of each of those sums, if not its own;
    groups: int = 0
    twins: NDArray[np.intp] | None = None  # or the two sums in each group, which may be the same.

    @property
    def size(self) -> int:
        """The number of groups."""
        if self.members is not None:
            return self.groups
        return math.prod(self.held) if self.twins is None else self.twins.shape[1]

    def total(self, cells: Floats) -> Floats:
        """Return the sum of each group, along one axis."""
        summed = [a for a, size in enumerate(self.held, 1) if size < cells.shape[a]]
        sums: Floats = (cells.sum(axis=tuple(summed)) if summed else cells).reshape(len(cells), -1)
        if self.members is not None:
            counted = [np.bincount(self.members, each, self.groups) for each in sums]
            return np.stack(counted, dtype=float)
        if self.twins is None:
            return sums
        from xmig._history.twin_kernels import join

        return self._through(join, sums, self.size)

    def spread(self, groups: Floats) -> Floats:
        """Return each group's value in a shape that broadcasts over its cells."""
        if self.twins is None:
            own = groups if self.members is None else groups.take(self.members, axis=1)
        else:
            from xmig._history.twin_kernels import share

            own = self._through(share, groups, math.prod(self.held))
        return own.reshape(len(groups), *self.held)

    def _through(self, kernel: Callable[..., None], rows: Floats, width: int) -> Floats:
        rows, out = np.require(rows, float, ["C", "W"]), np.empty((len(rows), width))
        stretches(lambda part: kernel(rows, self.twins, part.start, part.stop, out), self.size)
        return out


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
            groupings.insert(0, self._both_ways(Layout.by(self, PAIR)._replace(name=BOTH_WAYS)))
        return groupings

    def _both_ways(self, pairs: Grouping) -> Grouping:
        """Join each flow with its counterflow, if it has one."""
        from xmig._history.twin_kernels import pair_up

        height, width = self.shape[:2]
        as_row, as_column = reversed_pairs(self.like, np.arange(height), np.arange(width))
        twins = np.empty((2, pair_up(as_row, as_column, np.empty((2, 0), np.intp))), np.intp)
        pair_up(as_row, as_column, twins)
        return pairs._replace(twins=twins)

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


def reversed_pairs(like: xr.DataArray, rows: Any, columns: Any) -> tuple[Any, Any]:
    """Return the row and column of each counterflow, with -1 for a region not on that side."""
    origins, destinations = diagonal_positions(like)
    as_row, as_column = (np.full(like.sizes[dim], -1) for dim in reversed(PAIR))
    as_row[destinations], as_column[origins] = origins, destinations
    return as_row[columns], as_column[rows]
