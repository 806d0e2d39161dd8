"""Moving a table's cells through crosswalks, whether it is dense, chunked or sparse."""

from collections.abc import Hashable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xmig._core.arrays import Floats, Mask
from xmig._core.storage import as_sparse, is_lazy, is_sparse, sparse_cells
from xmig._regions.crosswalk import Crosswalk
from xmig._runtime.memory import require_memory


class Diagonal(NamedTuple):
    """Two dimensions of the same regions, and where each row meets its own column, or -1."""

    rows: Hashable
    columns: Hashable
    old: NDArray[np.intp]
    new: NDArray[np.intp]
    keep: bool | None = False  # Whether it takes the moves within a new region; None: unless empty.
    stayers: bool = True  # Whether it keeps those that it has.


def has_stayers(table: xr.DataArray, diagonal: Diagonal) -> bool:
    """Tell whether any cell of the diagonal is not 0."""
    if is_sparse(table):
        cells = sparse_cells(table, "the table")
        return bool(cells.data[_on(cells.coords, table, diagonal, diagonal.old)].any())
    return bool((_stayers(table.variable, diagonal) != 0).any())


def _on(at: Any, table: xr.DataArray, diagonal: Diagonal, own: NDArray[np.intp]) -> Mask:
    row, column = table.get_axis_num([diagonal.rows, diagonal.columns])
    return np.asarray(own[at[row]] == at[column])


def summed(
    table: xr.DataArray, walks: Mapping[Hashable, Crosswalk], diagonal: Diagonal | None
) -> Any:
    """Return the cells of a table on new labels.

    Whoever was on the diagonal stays on it, so that splitting a region makes nobody move.
    """
    if is_sparse(table):
        return _sparse(table, walks, diagonal)
    sizes = {dim: len(walks[dim].labels) if dim in walks else n for dim, n in table.sizes.items()}
    if not is_lazy(table):
        require_memory(sizes, "the recoded table", "Make the table sparse, or chunk it.")
    cells = table.variable
    if diagonal is None:
        return _through(cells, walks).data
    stayers = _stayers(cells, diagonal)
    keep: Any = (stayers != 0).any() if diagonal.keep is None else diagonal.keep
    if diagonal.keep is None:
        from dask.graph_manipulation import bind

        # Reading the chunks twice is better than holding them all until this is known.
        cells = cells.copy(deep=False, data=bind(cells.data, keep.data))
    moves = _through(_either(_mask(cells, diagonal, diagonal.old), 0.0, cells), walks)
    stayers = _through(stayers if diagonal.stayers else xr.zeros_like(stayers), walks)
    inside = _mask(moves, diagonal, diagonal.new)
    own = stayers + _either(keep, _stayers(moves, diagonal._replace(old=diagonal.new)), 0.0)
    return _either(inside, own, moves).transpose(*table.dims).data


def _either(mask: Any, chosen: Any, otherwise: Any) -> xr.Variable:
    cells: xr.Variable = xr.where(mask, chosen, otherwise)  # type: ignore[no-untyped-call]
    return cells


def _mask(cells: xr.Variable, diagonal: Diagonal, own: NDArray[np.intp]) -> xr.Variable:
    ends = xr.Variable([diagonal.rows], own)
    every = xr.Variable([diagonal.columns], np.arange(cells.sizes[diagonal.columns]))
    if cells.chunks is not None:
        ends, every = (v.chunk({v.dims[0]: cells.chunksizes[v.dims[0]]}) for v in (ends, every))
    return ends == every


def _stayers(cells: xr.Variable, diagonal: Diagonal) -> xr.Variable:
    """Return the diagonal by row, with 0 for a row that has no column."""
    if cells.chunks is not None:
        own = _either(_mask(cells, diagonal, diagonal.old), cells, 0.0)
        return own.sum([diagonal.columns], skipna=False)
    columns = xr.Variable([diagonal.rows], diagonal.old)
    rows = xr.Variable([diagonal.rows], np.arange(columns.size))
    return _either(columns >= 0, cells.isel({diagonal.rows: rows, diagonal.columns: columns}), 0.0)


def _through(cells: xr.Variable, walks: Mapping[Hashable, Crosswalk]) -> xr.Variable:
    from scipy.sparse import csr_array

    data = cells.data
    for axis, dim in enumerate(cells.dims):
        if walk := walks.get(dim):
            matrix = csr_array((walk.weights, (walk.new, walk.old)), (len(walk.labels), walk.size))
            data = (_times if cells.chunks is None else _by_chunks)(data, matrix, axis)
    return xr.Variable(cells.dims, data)


def _times(data: Floats, matrix: Any, axis: int) -> Any:
    """Multiply along an axis. The matrix is sparse, so a NaN reaches only what it counts toward."""
    front = np.moveaxis(data, axis, 0)
    product = matrix @ front.reshape(len(front), -1 if front.size else 0)
    return np.moveaxis(product.reshape(matrix.shape[0], *front.shape[1:]), 0, axis)


def _by_chunks(data: Any, matrix: Any, axis: int) -> Any:
    """Multiply lazily, into chunks that are no longer than the table's."""
    import dask.array as da

    edges, step, pieces = np.cumsum([0, *data.chunks[axis]]), max(data.chunks[axis]), []
    for first in range(0, matrix.shape[0], step):
        rows, parts = matrix[first : first + step].tocsc(), []
        chunks = (*data.chunks[:axis], (rows.shape[0],), *data.chunks[axis + 1 :])
        for at, (start, stop) in enumerate(pairwise(edges)):
            if (links := rows[:, start:stop]).nnz:
                block = data.blocks[(*[slice(None)] * axis, at)]
                times = partial(_times, matrix=links, axis=axis)
                parts.append(block.map_blocks(times, chunks=chunks, meta=data._meta))
        pieces.append(parts[0] if len(parts) == 1 else da.stack(parts).sum(axis=0))
    return da.concatenate(pieces, axis)


def _sparse(
    table: xr.DataArray, walks: Mapping[Hashable, Crosswalk], diagonal: Diagonal | None
) -> Any:
    cells = sparse_cells(table, "the table")
    by_axis = {table.get_axis_num(dim): walk for dim, walk in walks.items()}
    shape = tuple(len(by_axis[a].labels) if a in by_axis else n for a, n in enumerate(table.shape))
    if diagonal is None:
        return as_sparse(*_carried(cells.coords, cells.data, by_axis), shape)
    row, column = table.get_axis_num([diagonal.rows, diagonal.columns])
    stay = _on(cells.coords, table, diagonal, diagonal.old)
    moved = ~stay if stay.any() else slice(None)
    at, values = _carried(cells.coords[:, moved], cells.data[moved], by_axis)
    if not diagonal.keep:
        values = np.where(_on(at, table, diagonal, diagonal.new), 0.0, values)
    if diagonal.stayers and stay.any():
        del by_axis[column]
        home, stayers = _carried(cells.coords[:, stay], cells.data[stay], by_axis)
        home[column] = diagonal.new[home[row]]
        at, values = np.hstack([at, home]), np.append(values, stayers)
    return as_sparse(at, values, shape)


def _carried(at: Any, values: Floats, walks: Mapping[int, Crosswalk]) -> tuple[Any, Floats]:
    """Return a list of cells on new labels, with one for each part of a cell that is split."""
    at = at.astype(np.intp)
    for axis, walk in walks.items():
        counts = np.bincount(walk.old, minlength=walk.size)
        links = (np.cumsum(counts) - counts)[at[axis]]
        if (counts != 1).any():
            counts = counts[at[axis]]
            sizes = {"cells": int(counts.sum()), "numbers": len(at) + 4}
            require_memory(sizes, "the split cells", "Split fewer regions at a time.")  # type: ignore[arg-type]
            at, values = at.repeat(counts, axis=1), values.repeat(counts)
            links = (links - np.cumsum(counts) + counts).repeat(counts) + np.arange(len(values))
        at[axis] = walk.new[links]
        values = values * walk.weights[links] if walk.splits else values
    return at, values
