"""Summing, selecting and loading a table that may be sparse or chunked.

Sparse tables are worked on through their coordinates, as the ``sparse`` package would first
compile for many seconds.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.checked import coords_over
from xmig._core.storage import is_sparse, sparse_cells
from xmig._runtime.memory import require_memory


def margin(table: xr.DataArray, dims: Sequence[Hashable], *, skipna: bool = False) -> xr.DataArray:
    """Return the sum over every other dimension, stored as the table is."""
    others = [dim for dim in table.dims if dim not in dims]
    if not is_sparse(table):
        return (table.sum(others, skipna=skipna) if others else table).transpose(*dims)
    cells, shape = sparse_cells(table, "the table"), tuple(table.sizes[dim] for dim in dims)
    at = np.ravel_multi_index([cells.coords[axis] for axis in table.get_axis_num(dims)], shape)
    kept, group = np.unique(at, return_inverse=True)
    sums = np.bincount(group, np.nan_to_num(cells.data) if skipna else cells.data, len(kept))
    coords = np.array(np.unravel_index(kept, shape))
    data = type(cells)(coords, sums.astype(float), shape, has_duplicates=False, sorted=True)
    return xr.DataArray(data, coords_over(table, dims), dims)


def loaded(table: xr.DataArray, what: str = "the table") -> xr.DataArray:
    """Return a sparse or lazy table as a NumPy array, if there is room."""
    if not isinstance(table.data, np.ndarray):
        require_memory(table.sizes, f"a plot of {what}", "Select or group some regions first.")
    if is_sparse(table):
        return table.copy(data=sparse_cells(table, what).todense())
    return table.compute()


def loaded_at(table: xr.DataArray, labels: Mapping[Hashable, Sequence[Any]]) -> xr.DataArray:
    """Load only the cells that have these labels."""
    table = table.assign_coords({d: table.get_index(d) for d in labels if d not in table.coords})
    wanted = {dim: [*map(table.get_index(dim).get_loc, each)] for dim, each in labels.items()}
    if not is_sparse(table):
        return loaded(table.isel(wanted))
    cells = sparse_cells(table, "the table")
    coords = cells.coords.astype(np.intp)
    for dim, positions in wanted.items():
        place = pd.Index(positions).get_indexer(pd.RangeIndex(table.sizes[dim]))
        coords[table.get_axis_num(dim)] = place[coords[table.get_axis_num(dim)]]
    kept = (coords >= 0).all(axis=0)
    values = np.zeros([len(wanted.get(dim, range(size))) for dim, size in table.sizes.items()])
    values[tuple(coords[:, kept])] = cells.data[kept]
    return xr.DataArray(values, table.coords.to_dataset().isel(wanted).coords, table.dims)


def count_unknown(table: xr.DataArray) -> int:
    """Return the number of NaN cells."""
    return int(
        np.isnan(sparse_cells(table, "the table").data if is_sparse(table) else table.data).sum()
    )
