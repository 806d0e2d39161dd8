"""Checked float64 cells, whether a table is dense, sparse or chunked."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.errors import LabelError
from xmig._core.labels import REGION, Labelled, align, as_array, find, labels_of, require_dims
from xmig._core.phrases import cell, listed, nearest, quoted, suggestion
from xmig._core.storage import check_cells, is_lazy, is_sparse, require_dense, require_numbers

Check = Callable[[xr.DataArray], None]


def checked(
    table: xr.DataArray, what: str, *, if_nan: str | None = None, also: Check | None = None
) -> xr.DataArray:
    """Return a table in float64, once its labels and cells have passed the usual checks.

    The result may share memory with the table. A dask table stays lazy, and each chunk is
    checked as it is computed.
    """
    require_dims(table, [], what)
    require_numbers(table, what)
    labels = [labels_of(table, dim, what) for dim in table.dims]
    if is_lazy(table) and not is_sparse(table):
        check = partial(_check_chunk, table.dims, labels, f"a chunk of {what}", if_nan, also)
        meta = np.empty((0,) * table.ndim)
        return table.copy(deep=False, data=table.data.map_blocks(check, meta=meta))
    table = table.compute() if is_lazy(table) else table
    check_cells(table, what, if_nan=if_nan)
    if also is not None:
        also(table)
    return table if table.dtype == np.float64 else table.astype(np.float64)


def _check_chunk(
    dims: Sequence[Hashable],
    labels: Sequence[pd.Index],
    what: str,
    if_nan: str | None,
    also: Check | None,
    chunk: Any,
    block_info: Any = None,
) -> Any:
    if chunk.size:
        spans = zip(dims, labels, block_info[0]["array-location"], strict=True)
        coords = {dim: index[start:stop].to_numpy() for dim, index, (start, stop) in spans}
        checked(xr.DataArray(chunk, coords, dims), what, if_nan=if_nan, also=also)
    return np.asarray(chunk, np.float64)


def coords_over(table: xr.DataArray, dims: Sequence[Hashable]) -> xr.Coordinates:
    """Return those of a table's coordinates that need no dimensions but these."""
    gone = [name for name, coord in table.coords.items() if not set(coord.dims) <= set(dims)]
    return table.coords.to_dataset().drop_vars(gone).coords


def first_cell(mask: xr.DataArray) -> dict[Hashable, Any]:
    """Return the labels of the first cell in which a mask is true."""
    at = np.unravel_index(int(mask.to_numpy().argmax()), mask.shape)
    return {dim: mask.get_index(dim)[int(i)] for dim, i in zip(mask.dims, at, strict=True)}


def first_place(mask: xr.DataArray, word: str = "for") -> str:
    """Spell where a mask is first true, as `` for origin 'A'``; nothing if it has no dimension."""
    return f" {word} {cell(first_cell(mask))}" if mask.ndim else ""


def known_label(table: xr.DataArray, dim: Hashable, label: Any, what: str) -> Any:
    """Return a label as the table spells it, or say that the table has no such label."""
    labels = labels_of(table, dim)
    wanted = pd.Index([label], tupleize_cols=False) if isinstance(label, Hashable) else labels[:0]
    at = find(labels, wanted, dim).max(initial=-1)
    if at < 0 and isinstance(labels, pd.IntervalIndex) and not labels.is_overlapping:
        at = labels.get_indexer(wanted).max(initial=-1)  # A number names the interval it is in.
    if at < 0:
        raise LabelError(
            f"There is no {dim} {quoted(label)}, which {what} names.{suggestion(label, labels)} "
            f"Choose from {listed(labels)}."
        )
    return labels[at]


def in_memory(
    table: xr.DataArray, what: str, method: str, *, if_nan: str | None = None
) -> xr.DataArray:
    """Return a checked table as a NumPy array, for a method that needs every cell at once."""
    require_dims(table, [], what)
    require_dense(table, method)
    return checked(table.compute(), what, if_nan=if_nan)


def within(
    other: xr.DataArray, table: xr.DataArray, what: str, against: str = "the table"
) -> xr.DataArray:
    """Return an array over some of a table's dimensions, in its order and with no other labels."""
    require_dims(other, [], what)
    if surplus := [dim for dim in other.dims if dim not in table.dims]:
        raise LabelError(
            f"There is a dimension {quoted(surplus[0])} in {what}, but {against} is by "
            f"{listed(table.dims, 10) or 'none'}.{suggestion(surplus[0], table.dims)} "
            "Sum or select over it, or rename it."
        )
    other = align(other.reset_coords(drop=True), table, what, against)
    return other.transpose(*(dim for dim in table.dims if dim in other.dims))


def by_side(values: Labelled, side: str, table: xr.DataArray, what: str) -> xr.DataArray:
    """Return values by origin or by destination, unless their own names say otherwise."""
    names = values.index.names if isinstance(values, pd.Series) else getattr(values, "dims", ())
    if side not in names and REGION in names:
        return as_array(values, what).rename({REGION: side})
    if side not in names and any(name in table.dims for name in names):
        raise LabelError(
            f"Expected {what} by {side}, but they are by {listed(names)}. Check which argument "
            "they belong to, or rename their dimension."
        )
    return as_array(values, what, side)


def spread_over(table: xr.DataArray, values: xr.DataArray) -> xr.DataArray:
    """Return values that are :func:`within` a table as a view with all of its cells."""
    ordered = values.transpose(*(dim for dim in table.dims if dim in values.dims))
    shape = [values.sizes.get(dim, 1) for dim in table.dims]
    cells = np.broadcast_to(ordered.to_numpy().reshape(shape), table.shape)
    return table.copy(deep=False, data=cells)


def require_no_slip(
    table: xr.DataArray, like: xr.DataArray, what: str, against: str, *, broadcast: bool = True
) -> None:
    """Refuse a dimension that ``like`` lacks, if it is one of its own under another name."""
    for dim in (dim for dim in table.dims if dim not in like.dims):
        absent = [other for other in like.dims if other not in table.dims]
        labels = set(table.get_index(dim)) if dim in table.coords else None
        twins = [other for other in absent if labels == set(like.get_index(other))]
        twin = twins[0] if twins else nearest(dim, absent)
        if twin is not None or not broadcast:
            remedy = f"Rename it with .rename({dim}={quoted(twin)})."
            raise LabelError(
                f"There is a dimension {quoted(dim)} in {what}, but not in {against}. "
                + ("Sum over it, or select one label." if twin is None else remedy)
            )
