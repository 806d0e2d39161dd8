"""Some of a table's cells, held as a list."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xmig._core.arrays import Floats
from xmig._core.labels import DESTINATION, ORIGIN, diagonal_positions, own_destinations
from xmig._core.storage import as_sparse, sparse_cells
from xmig._fitting import refit
from xmig._history.layout import Grouping, Layout, reversed_pairs


class Listed(Layout):
    """The cells at some positions, which are in order. Of ``like``, only the labels are used."""

    def __init__(self, like: xr.DataArray, at: NDArray[np.intp]) -> None:
        self.like, self.at, self.shape = like, at, (at.shape[1],)

    def by(self, dims: Sequence[Hashable]) -> Grouping:
        """Return the grouping by some dimensions. Of several, only groups with a cell count."""
        grouping = super().by(dims)
        axes = [axis for axis, dim in enumerate(self.like.dims) if dim in dims]
        if len(axes) == 1:
            return grouping._replace(members=self.at[axes[0]], groups=self.like.shape[axes[0]])
        if grouping.shape == self.like.shape:
            return grouping
        if not axes:
            return grouping._replace(held=(1,))
        keys = np.ravel_multi_index(tuple(self.at[axes]), [self.like.shape[a] for a in axes])
        groups, members = np.unique(keys, return_inverse=True)
        return grouping._replace(members=members, groups=len(groups))

    def _held(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return self.shape

    def _both_ways(self, pairs: Grouping) -> Grouping:
        rows, columns = reversed_pairs(self.like, *self.at[:2])
        own, width = self.at[0] * self.like.shape[1] + self.at[1], self.like.shape[1]
        np.minimum(own, rows * width + columns, out=own, where=(rows >= 0) & (columns >= 0))
        del rows, columns
        first, members = np.unique(own, return_inverse=True)
        return pairs._replace(members=members, groups=len(first))

    def diagonal(self) -> tuple[Layout, tuple[Any, ...]]:
        """Return the diagonal as a table by origin, and the index that picks its cells."""
        rows, _ = diagonal_positions(self.like)
        on = np.flatnonzero(own_destinations(self.like)[self.at[0]] == self.at[1])
        at = np.vstack([np.searchsorted(rows, self.at[0, on]), self.at[2:, on]])
        return Listed(self.like.isel({ORIGIN: rows, DESTINATION: 0}, drop=True), at), (on,)

    def table(self, cells: Floats, front: Mapping[Hashable, Any] | None = None) -> xr.DataArray:
        """Label cells as a sparse table, with an axis in front for each of these coordinates."""
        shape, at = cells.shape[:-1], self.at
        if shape:
            fronts = np.indices(shape).reshape(len(shape), -1).repeat(at.shape[1], axis=1)
            at = np.vstack([fronts, np.tile(at, math.prod(shape))])
        return super().table(as_sparse(at, cells.ravel(), (*shape, *self.like.shape)), front)

    def read(self, table: xr.DataArray) -> Floats:
        """Return the listed cells of a sparse table, with any other dimensions in front."""
        stored = sparse_cells(table, "the table")
        own = list(table.get_axis_num(self.like.dims))
        front = [axis for axis in range(table.ndim) if axis not in own]
        if own == list(range(table.ndim)) and np.array_equal(stored.coords, self.at):
            return np.asarray(stored.data, float)
        keys = np.ravel_multi_index(tuple(stored.coords[axis] for axis in own), self.like.shape)
        listed = np.ravel_multi_index(tuple(self.at), self.like.shape)
        places = np.searchsorted(listed, keys)
        found = np.append(listed, -1)[places] == keys
        cells = np.zeros((*(table.shape[axis] for axis in front), len(listed)))
        cells[(*(stored.coords[axis][found] for axis in front), places[found])] = stored.data[found]
        return cells

    def at_cells(self, values: xr.Variable, front: Sequence[Hashable] = ()) -> Any:
        """Return values over some dimensions in a shape that broadcasts over the cells."""
        full = super().at_cells(values, front)
        return np.broadcast_to(full, (*full.shape[: len(front)], *self.like.shape))[..., *self.at]

    def scaled(self, cells: Floats, totals: list[Floats], tol: float) -> Floats:
        """Scale each table along the first axis to its one-way totals."""
        fits = []
        for own, *sums in zip(cells, *totals, strict=True):
            table = xr.DataArray(as_sparse(self.at, own, self.like.shape), dims=self.like.dims)
            known = [xr.DataArray(t, dims=[d]) for t, d in zip(sums, table.dims, strict=True)]
            fits.append(self.read(refit(table, known, tol=tol)))
        return np.stack(fits) if len(fits) > 1 else fits[0][None]
