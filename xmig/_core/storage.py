"""What a table holds: its kind of storage, the checks on its cells, and fresh results."""

import math
import sys
from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xmig._core.errors import XmigError
from xmig._core.phrases import cell, counted, number, size

Result = TypeVar("Result", xr.DataArray, xr.Dataset)


def is_lazy(table: xr.DataArray) -> bool:
    """Tell whether a table is backed by dask."""
    return table.chunks is not None


def is_sparse(table: xr.DataArray) -> bool:
    """Tell whether a table is backed by the ``sparse`` package, without importing it."""
    sparse = sys.modules.get("sparse")
    if sparse is None:
        return False
    data = table.data
    return isinstance(getattr(data, "_meta", data), sparse.SparseArray)


def require_dense(table: xr.DataArray, method: str) -> None:
    """Refuse a sparse table where a method cannot stay sparse."""
    if is_sparse(table):
        raise XmigError(
            f"{method} cannot keep a table sparse. Dense, this one takes "
            f"{size(8 * math.prod(table.shape))}; if that is fine, call .as_numpy() on it first."
        )


def sparse_cells(table: xr.DataArray, what: str) -> Any:
    """Return a sparse table's data as ``sparse.COO``, whose absent cells must be zero."""
    data = table.data
    data = (data.compute() if is_lazy(table) else data).asformat("coo")
    if data.fill_value != 0:
        raise XmigError(
            f"The cells that are not stored in {what} are {data.fill_value}, not 0; arithmetic on "
            "sparse arrays can do that. Set them to 0, with .fillna(0) if they are NaN."
        )
    return data


def as_sparse(at: Any, values: Any, shape: tuple[int, ...]) -> Any:
    """Return cells as ``sparse.COO``, with those at one place added up and zeros left out."""
    import sparse

    keys = np.ravel_multi_index(tuple(at), shape)
    if (keys[1:] <= keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
        at, values = at[:, order[firsts]], np.add.reduceat(values[order], firsts)
    return sparse.COO(at, values, shape, has_duplicates=False, sorted=True, prune=not values.all())


def values_at(array: xr.DataArray, positions: Mapping[Hashable, Any]) -> Any:
    """Return some cells of a dense or sparse array, given their positions along each dimension."""
    at = tuple(positions[dim] for dim in array.dims)
    if not is_sparse(array):
        return array.to_numpy()[at]
    cells = array.data.asformat("coo")
    keys, wanted = (np.ravel_multi_index(tuple(each), array.shape) for each in (cells.coords, at))
    places = np.searchsorted(keys, wanted)
    places[np.append(keys, -1)[places] != wanted] = -1
    return np.append(cells.data, cells.fill_value)[places]


def require_numbers(table: xr.DataArray, what: str) -> None:
    """Refuse a table that is empty, or not boolean, integer or floating-point."""
    if table.dtype.kind not in "biuf":
        raise XmigError(
            f"The cells of {what} are of type {table.dtype}, not real numbers. "
            "Convert them with .astype(float)."
        )
    if 0 in table.shape:
        dim = table.dims[table.shape.index(0)]
        raise XmigError(f"There are no cells in {what}: its {dim} is empty. Check the selection.")


def check_cells(
    table: xr.DataArray, what: str, *, if_nan: str | None = None, signed: bool = False
) -> None:
    """Refuse infinite and negative cells, and say where they are.

    NaN is refused too if ``if_nan`` gives the remedy. A dask table is computed, so to stay lazy
    call this on each chunk.
    """
    require_numbers(table, what)
    stored = sparse_cells(table, what) if is_sparse(table) else None
    values = table.to_numpy() if stored is None else stored.data
    if values.size == 0 or (values.min() >= 0 and values.max() < np.inf):
        return
    faults = [
        ("NaN", np.isnan(values), if_nan),
        ("infinite", np.isinf(values), "Look for a division by zero where it was made."),
        ("negative", values < 0, None if signed else _IF_NEGATIVE),
    ]
    problems = []
    for kind, mask, remedy in faults:
        if remedy is None or not mask.any():
            continue
        first = int(mask.argmax())
        at = np.unravel_index(first, table.shape) if stored is None else stored.coords[:, first]
        labels = {dim: table.get_index(dim)[int(i)] for dim, i in zip(table.dims, at, strict=True)}
        value = "" if kind == "NaN" else f" is {number(values.flat[first])}"
        problems.append(
            f"Found {counted(int(mask.sum()), f'{kind} cell')} in {what}; "
            f"the first{value or ' is'} at {cell(labels) or 'its only position'}. {remedy}"
        )
    if problems:
        raise XmigError("\n".join(problems))


_IF_NEGATIVE = "Counts cannot be negative; if that is a code for a missing value, make it NaN."


def fresh(result: Result, **attrs: Any) -> Result:
    """Return a result with only these attributes, and no encoding inherited from a file."""
    result = result.drop_encoding()
    result.attrs = {name: value for name, value in attrs.items() if value is not None}
    return result
