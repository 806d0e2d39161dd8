"""Updating a past table from a survey of one region."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.checked import (
    by_side,
    first_cell,
    first_place,
    in_memory,
    known_label,
    require_no_slip,
)
from xmig._core.errors import InconsistentMarginsError, LabelError, XmigError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR, Labelled, align, is_label, require_dims
from xmig._core.phrases import cell, listed, number, quoted
from xmig._core.storage import fresh
from xmig._core.units import check_units

_IF_NAN = "Every flow of the reference region is needed; for fewer, use xmig.fit_partial."


def fit_reference_region(
    offset: xr.DataArray, region: Hashable, *, outflows: Labelled, inflows: Labelled
) -> xr.DataArray:
    """Update a whole table from the current flows out of and into one region.

    With ``r`` the ratio of current to past flows, known only in the row and column of region W,
    the estimate is ``past[i, j] * r[i, W] * r[W, j] / r[W, W]``. It has the given row and column,
    and every odds ratio of the past table. What is peculiar to W spreads to all regions, so check
    the totals and correct them with :func:`adjust`.

    Parameters
    ----------
    offset
        The past table, with stayers on its diagonal.
    region
        The region that was surveyed.
    outflows, inflows
        Its current flows by destination and by origin, each including its stayers. A dimension
        that only the offset has, such as ``age``, keeps its past profile within each flow.

    References
    ----------
    Rogers, Willekens and Raymer (2003), Table 5A.

    Examples
    --------
    >>> import xmig
    >>> us = xmig.datasets.us_regions()
    >>> past, now = us.sel(period=1975, drop=True), us.sel(period=1980, drop=True)
    >>> estimate = xmig.fit_reference_region(
    ...     past, "West", outflows=now.sel(origin="West"), inflows=now.sel(destination="West")
    ... )
    >>> estimate.sel(origin="Northeast").values.round()
    array([21181.,   272.,  1037.,   473.])
    """
    require_dims(offset, PAIR, "the offset")
    past = in_memory(offset, "the offset", "fit_reference_region", if_nan="Fill in the past table.")
    past = past.drop_vars([name for name, coord in past.coords.items() if not coord.ndim])
    own = {dim: known_label(past, dim, region, "region=") for dim in PAIR}
    row = _surveyed(outflows, "the outflows", DESTINATION, past, own[ORIGIN])
    column = _surveyed(inflows, "the inflows", ORIGIN, past, own[DESTINATION])
    check_units([(row, "the outflows"), (column, "the inflows")])
    column = align(column, row, "the inflows", "the outflows")
    stayers = _agreed_stayers(_at(row, own), _at(column, own), region)
    summed = past.sum([dim for dim in past.dims if dim not in (*PAIR, *stayers.dims)])
    _refuse_zeros(summed, own)
    pull = row / _at(summed, {ORIGIN: own[ORIGIN]})
    push = column / _at(summed, {DESTINATION: own[DESTINATION]})
    estimate = past * (push / (stayers / _at(summed, own))) * pull
    return fresh(estimate.rename("flows"), units=row.attrs.get("units"))


def _at(table: xr.DataArray, labels: Mapping[str, Any]) -> xr.DataArray:
    """Select labels, and drop every coordinate along their dimensions."""
    at = {dim: table.get_index(dim).get_loc(labels[dim]) for dim in labels if dim in table.dims}
    along = [name for name, coord in table.coords.items() if set(coord.dims) & set(at)]
    return table.drop_vars(along).isel(at)


def _surveyed(
    values: Labelled, what: str, dim: str, past: xr.DataArray, region: Hashable
) -> xr.DataArray:
    other = ORIGIN if dim == DESTINATION else DESTINATION
    if isinstance(values, pd.Series) and set(PAIR) <= set(values.index.names):
        values = by_side(values, dim, past, what)
    if isinstance(values, xr.DataArray) and (other in values.dims or other in values.coords):
        if values[other].size > 1 or values[other].item() != region:
            raise LabelError(
                f"Expected {what} of {quoted(region)} by {dim}, but got those of {other} "
                f"{listed(np.ravel(values[other]))}. Use flows.sel({other}={quoted(region)})."
            )
        values = _at(values, {other: region}).drop_vars([other], errors="ignore")
    flows = by_side(values, dim, past, what)
    flows = in_memory(flows, what, "fit_reference_region", if_nan=_IF_NAN)
    require_no_slip(flows, _at(past, {other: region}), what, "the offset")
    return align(flows, past, what, "the offset")


def _agreed_stayers(row: xr.DataArray, column: xr.DataArray, region: Hashable) -> xr.DataArray:
    if alone := set(row.dims) ^ set(column.dims):
        raise LabelError(
            f"Only one of the outflows and the inflows is by {listed(alone)}. "
            "Give both by the same dimensions."
        )
    differ = abs(row - column) > 1e-8 * row
    if differ.any():
        at = first_cell(differ)
        raise InconsistentMarginsError(
            f"The stayers of {quoted(region)}{first_place(differ, 'at')} are "
            f"{number(row.sel(at).item())} in the outflows and {number(column.sel(at).item())} "
            "in the inflows. They are one cell, so give the same number in both.",
            where=at,
        )
    if (row == 0).any():
        raise XmigError(
            f"There are no stayers in the flows of {quoted(region)}, and without them its flows do "
            "not fix the level of the others. Include stayers, or give totals to xmig.fit_partial."
        )
    return row


def _refuse_zeros(past: xr.DataArray, own: Mapping[str, Any]) -> None:
    row, column = (is_label(past, dim, own[dim]) for dim in PAIR)
    zeros = (past == 0) & (row | column)
    if zeros.any():
        raise XmigError(
            f"The offset is 0 at {cell(first_cell(zeros))}, so the change in that flow is not "
            "defined. Use a past table with stayers, and a region that has a flow to and from "
            "every other."
        )
