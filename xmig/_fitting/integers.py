"""Whole persons."""

import math
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.errors import XmigError
from xmig._core.labels import PAIR, require_dims
from xmig._core.storage import check_cells, fresh, is_lazy, is_sparse, sparse_cells
from xmig._engine.margin import cell_index
from xmig._engine.rounding import round_cells

_CELLS_AT_ONCE = 2**20
_IF_NAN = "Unknown cells cannot be rounded: estimate them first, or use .fillna(0)."


def to_integers(flows: xr.DataArray) -> xr.DataArray:
    """Round flows to whole persons, keeping the origin and destination totals.

    Each cell moves by less than 1, so zeros stay zero. In each origin x destination slice, an
    origin or destination total is kept if it is whole, and otherwise moves by less than 1. Totals
    over other dimensions, such as one flow's over all ages, are not controlled.

    Returns
    -------
    xarray.DataArray
        The table as 64-bit integers; sparse or chunked if ``flows`` is.

    Examples
    --------
    >>> import xarray as xr, xmig
    >>> flows = xr.DataArray([[0.4, 0.3, 0.3], [0.6, 0.7, 1.7]], dims=["origin", "destination"])
    >>> xmig.to_integers(flows).values
    array([[1, 0, 0],
           [0, 1, 2]])
    """
    require_dims(flows, PAIR)
    attrs = {name: flows.attrs.get(name) for name in ("model", "units")}
    if is_lazy(flows) and not is_sparse(flows):
        whole = flows.chunk(dict.fromkeys(PAIR, -1))
        template = whole.astype(np.int64).rename("flows")
        return fresh(whole.map_blocks(to_integers, template=template), **attrs)
    check_cells(flows, "the table", if_nan=_IF_NAN)
    stacked = flows.transpose(..., *PAIR)
    data = _sparse(sparse_cells(stacked, "the table")) if is_sparse(flows) else _dense(stacked.data)
    rounded = stacked.copy(deep=False, data=data).transpose(*flows.dims)
    return fresh(rounded.rename("flows"), **attrs)


def _dense(data: Any) -> Any:
    tables = data.reshape(-1, *data.shape[-2:])
    result, step = np.zeros(tables.shape, np.int64), max(1, _CELLS_AT_ONCE // tables[0].size)
    for first in range(0, len(tables), step):
        part = tables[first : first + step]
        at = np.nonzero(part)
        result[first : first + step][at] = _rounded(part[at], at, part.shape)
    return result.reshape(data.shape)


def _sparse(data: Any) -> Any:
    table = cell_index(data.shape, range(data.ndim - 2), {}, data.coords)
    at = (np.broadcast_to(table, data.nnz), *data.coords[-2:].astype(np.intp))
    values = _rounded(data.data, at, (math.prod(data.shape[:-2]), *data.shape[-2:]))
    return type(data)(data.coords, values, data.shape, has_duplicates=False, prune=True)


def _rounded(values: Any, at: tuple[Any, ...], shape: Any) -> Any:
    if values.size and float(values.max()) >= 2.0**63:
        raise XmigError(
            f"A cell of {values.max():.3g} is too large for an integer. Check the units."
        )
    return round_cells(values.astype(float), at[0], at[1], at[2], shape)
