"""Sums and arithmetic that visit only the stored cells of a sparse table."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.checked import coords_over
from xmig._core.labels import PAIR
from xmig._core.storage import as_sparse, is_sparse, sparse_cells, values_at


def summed_over(table: xr.DataArray, dims: Sequence[Hashable]) -> xr.DataArray:
    """Add up over some dimensions. A sum by origin and destination stays sparse."""
    if not is_sparse(table):
        return table.sum(dims, skipna=False)
    cells, kept = sparse_cells(table, "the table"), [dim for dim in table.dims if dim not in dims]
    at, shape = cells.coords[list(table.get_axis_num(kept))], tuple(table.sizes[d] for d in kept)
    if set(PAIR) <= set(kept):
        sums = as_sparse(at, cells.data, shape)
    else:
        keys = np.ravel_multi_index(tuple(at), shape) if kept else np.zeros(cells.nnz, np.intp)
        sums = np.bincount(keys, cells.data, math.prod(shape)).astype(float).reshape(shape)
    return xr.DataArray(sums, coords_over(table, kept), kept, table.name)


def cell_by_cell(
    function: Callable[[Any, Any], Any], table: xr.DataArray, other: xr.DataArray
) -> xr.DataArray:
    """Combine a table with an array of the same labels, by a function that keeps its zeros."""
    if not is_sparse(table):
        result: xr.DataArray = xr.apply_ufunc(function, table, other, dask="allowed")
        return result
    if added := {dim: size for dim, size in other.sizes.items() if dim not in table.dims}:
        table = table.expand_dims(added, list(range(table.ndim, table.ndim + len(added))))
        table = table.assign_coords(coords_over(other, list(added)))
    cells = sparse_cells(table, "the table")
    values = function(
        cells.data, values_at(other, dict(zip(table.dims, cells.coords, strict=True)))
    )
    return table.copy(deep=False, data=as_sparse(cells.coords, values, cells.shape))


def sparse_ratio(top: xr.DataArray, bottom: xr.DataArray) -> xr.DataArray:
    """Divide where either table has a cell. The others are 0 / 0, so NaN."""
    import sparse

    top, bottom = (
        each if is_sparse(each) else each.copy(data=sparse.COO.from_numpy(each.to_numpy()))
        for each in (top, bottom)
    )
    top, bottom = xr.broadcast(top, bottom)
    at = np.hstack([sparse_cells(each, "the table").coords for each in (top, bottom)])
    at = as_sparse(at, np.ones(at.shape[1]), top.shape).coords
    positions = dict(zip(top.dims, at, strict=True))
    with np.errstate(divide="ignore"):
        values = values_at(top, positions) / values_at(bottom, positions)
    return top.copy(
        deep=False, data=sparse.COO(at, values, top.shape, False, True, fill_value=np.nan)
    )
