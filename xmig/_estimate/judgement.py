"""Adjusting a table by judgement."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.checked import by_side, checked, known_label
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import (
    DESTINATION,
    ORIGIN,
    PAIR,
    Labelled,
    align,
    as_array,
    find,
    require_dims,
    require_unique,
)
from xmig._core.phrases import listed
from xmig._core.storage import fresh, is_lazy, is_sparse, sparse_cells


def adjust(
    flows: xr.DataArray,
    *,
    origin: Labelled | None = None,
    destination: Labelled | None = None,
    pairs: Labelled | None = None,
) -> xr.DataArray:
    """Multiply chosen rows, columns and cells by factors that express a judgement.

    The result is ``flows[i, j] * origin[i] * destination[j] * pairs[i, j]``, where whatever is
    not named has the factor 1. Stayers are multiplied with their row and column, and the totals
    change. Sparse tables stay sparse, and dask tables stay lazy.

    Parameters
    ----------
    flows
        An estimate, or an offset that is still to be fitted. A fit to origin and destination
        totals undoes their factors, and keeps only the effect of ``pairs``.
    origin, destination
        Factors by region: a dict, a Series or a DataArray, which may also be by age or by any
        other dimension of the table.
    pairs
        Factors by ``(origin, destination)``, in the same forms.

    References
    ----------
    Rogers, Willekens and Raymer (2003), Table 5B and equation 5.

    Examples
    --------
    >>> import xmig
    >>> past = xmig.datasets.us_regions().sel(period=1975)
    >>> judged = xmig.adjust(past, destination={"South": 1.2}, pairs={("West", "Midwest"): 2})
    >>> judged.sel(origin="West").values
    array([  287.,  1354.,  1344., 37902.])
    """
    require_dims(flows, PAIR)
    table = checked(flows, "the table")
    data = sparse_cells(table, "the table").copy() if is_sparse(table) else table.data.copy()
    given = {(ORIGIN,): origin, (DESTINATION,): destination, PAIR: pairs}
    for dims, values in given.items():
        if values is not None and not (isinstance(values, Mapping) and not values):
            what = f"the {'pair' if dims == PAIR else dims[0]} factors"
            factors = _as_factors(values, dims, table, what)
            if is_sparse(table):
                data.data *= _stored_factors(factors, table, what)
            else:
                data *= _cell_factors(factors, table, what)
    return fresh(table.copy(deep=False, data=data), units=flows.attrs.get("units"))


def _as_factors(
    values: Labelled, dims: tuple[str, ...], table: xr.DataArray, what: str
) -> xr.DataArray:
    series: Any = values
    if isinstance(values, Mapping):
        keys = pd.Index(list(values), tupleize_cols=dims == PAIR)
        series = pd.Series(list(values.values()), keys)
    if isinstance(series, pd.Series):
        if series.isna().any():
            raise XmigError(
                f"Found NaN in {what}, at {listed(series.index[series.isna()])}. Use 1."
            )
        if dims == PAIR and not any(series.index.names):
            if series.index.nlevels != 2:
                raise LabelError(f"Give {what} by pair, as in {{('Northeast', 'West'): 0.5}}.")
            series = series.rename_axis(list(PAIR))
    factors = as_array(series, what) if dims == PAIR else by_side(series, dims[0], table, what)
    require_dims(factors, dims, what)
    factors = factors.fillna(1.0) if isinstance(series, pd.Series) else factors.as_numpy()
    return checked(factors, what, if_nan="Use 1 for no change.")


def _lookup(
    factors: xr.DataArray, table: xr.DataArray, what: str
) -> tuple[Any, dict[Hashable, Any]]:
    """Return the factors with a last row of ones, and the row for each of the table's labels."""
    require_dims(table, factors.dims)
    rows = {}
    for dim in (dim for dim in table.dims if dim in factors.dims):
        if dim not in factors.coords and dim in table.coords:
            align(factors, table, what, "the table")
        labels = factors.get_index(dim)
        if (find(table.get_index(dim), labels, dim) < 0).any():
            own = [known_label(table, dim, label, f"one of {what}") for label in labels]
            labels = pd.Index(own, tupleize_cols=False)
            require_unique(labels, dim, what)
        rows[dim] = find(labels, table.get_index(dim), dim)
    return np.pad(factors.transpose(*rows).to_numpy(), (0, 1), constant_values=1.0), rows


def _stored_factors(factors: xr.DataArray, table: xr.DataArray, what: str) -> Any:
    padded, rows = _lookup(factors, table, what)
    coords = sparse_cells(table, "the table").coords
    return padded[tuple(row[coords[table.get_axis_num(dim)]] for dim, row in rows.items())]


def _cell_factors(factors: xr.DataArray, table: xr.DataArray, what: str) -> Any:
    padded, rows = _lookup(factors, table, what)
    shapes = [[-1 if other == dim else 1 for other in table.dims] for dim in rows]
    at = [row.reshape(shape) for row, shape in zip(rows.values(), shapes, strict=True)]
    if not is_lazy(table):
        return padded[tuple(at)]
    import dask.array as da

    chunks = table.data.chunks
    lazy = [
        da.from_array(a, [c if n > 1 else 1 for c, n in zip(chunks, a.shape, strict=True)])
        for a in at
    ]
    return da.map_blocks(lambda *block: padded[block], *lazy, dtype=np.float64)
