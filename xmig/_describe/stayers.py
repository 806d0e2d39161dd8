"""Migrants and stayers: the cells off and on the diagonal."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.checked import by_side, checked, coords_over, in_memory, within
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import (
    AGE,
    DESTINATION,
    MIGRANT,
    NONMIGRANT,
    ORIGIN,
    PAIR,
    REGION,
    STATUS,
    Labelled,
    own_destinations,
    regions_of,
    require_dims,
)
from xmig._core.storage import fresh, is_lazy, is_sparse, sparse_cells
from xmig._core.units import is_per_head


def migrants(flows: xr.DataArray) -> xr.DataArray:
    """Return the table with zeros on its diagonal, so that only migrants are left.

    The diagonal is where origin and destination have the same label. Sparse tables stay sparse,
    and dask tables stay lazy.

    Parameters
    ----------
    flows
        A table with ``origin``, ``destination`` and any other dimensions. NaN off the diagonal
        stays NaN.

    Examples
    --------
    >>> import xmig
    >>> us = xmig.datasets.us_regions().sel(period=1975)
    >>> xmig.migrants(us).sel(origin="West").values
    array([ 287.,  677., 1120.,    0.])
    """
    require_dims(flows, PAIR)
    table = checked(flows, "the table")
    if is_sparse(table):
        cells = sparse_cells(table, "the table")
        moved = ~stored_stayers(table, cells)
        data = _sparse_like(cells, cells.coords[:, moved], cells.data[moved], cells.shape)
    else:
        data = table.where(~_stayers(table), 0.0).data
    return fresh(table.copy(deep=False, data=data), units=flows.attrs.get("units"))


def with_status(flows: xr.DataArray) -> xr.DataArray:
    """Split a table along a new last dimension, ``status``: ``migrant`` and ``nonmigrant``.

    Migrants are the cells off the diagonal and nonmigrants those on it, so the sum over
    ``status`` is the table. A margin by age and status (AM) can then give the two groups
    different age profiles, as in Raymer and Rogers (2007), equation 10. Sparse tables stay
    sparse, and dask tables stay lazy.

    Parameters
    ----------
    flows
        A table with ``origin``, ``destination`` and any other dimensions.

    Examples
    --------
    >>> import xmig
    >>> us = xmig.datasets.us_regions().sel(period=1975)
    >>> xmig.with_status(us).sum(["origin", "destination"]).values
    array([ 11481., 199256.])
    """
    require_dims(flows, PAIR)
    if STATUS in flows.dims or STATUS in flows.coords:
        raise LabelError(
            "The table already has a 'status'. Use it as it is, or first remove that with "
            ".sum('status') or .drop_vars('status')."
        )
    table = checked(flows, "the table")
    if is_sparse(table):
        cells = sparse_cells(table, "the table")
        coords = np.vstack([cells.coords, stored_stayers(table, cells)])
        data = _sparse_like(cells, coords, cells.data.copy(), (*cells.shape, 2))
    else:
        belongs = _stayers(table) == xr.Variable(STATUS, [False, True])
        data = table.where(belongs, 0.0).transpose(*table.dims, STATUS).data
    split = xr.DataArray(data, table.coords, (*table.dims, STATUS), flows.name)
    split = split.assign_coords({STATUS: [MIGRANT, NONMIGRANT]})
    return fresh(split, units=flows.attrs.get("units"))


def summary(flows: xr.DataArray, *, population: Labelled | None = None) -> xr.Dataset:
    """Return each region's inflow, outflow, net migration, turnover and effectiveness.

    Stayers are left out. Net migration is inflow less outflow, turnover is their sum, and
    effectiveness is ``100 * net / turnover``.

    Parameters
    ----------
    flows
        A table with ``origin`` and ``destination``. Other dimensions are kept. A sparse table is
        never made dense, and a dask table gives a lazy result.
    population
        For a result of :func:`rates` or :func:`transition_probabilities`, the people at risk by
        ``region``, with which every total is per head of its own region. Rates from different
        origins do not add up, so without it only ``outflow`` is known.

    Returns
    -------
    Dataset
        ``inflow``, ``outflow``, ``net``, ``turnover`` and ``effectiveness`` along ``region``. A
        total is NaN if one of its cells is, or if the region is missing from that side of a
        rectangular table.

    Examples
    --------
    >>> import xmig
    >>> xmig.summary(xmig.datasets.mexico_regions()).net.values
    array([ 463363.,  -41055., -291413., -130895.])
    """
    moves = migrants(flows)
    if REGION in moves.dims or REGION in moves.coords:
        raise LabelError(
            "The summary is by 'region', and the table already has a coordinate of that name. "
            "Give it another with .rename()."
        )
    regions, places = regions_of(*(moves.get_index(dim).to_flat_index() for dim in PAIR))
    regions = regions.rename(REGION)
    origins = regions[: moves.sizes[ORIGIN]]
    people = _at_risk(population, moves)
    arrivals = moves if people is None else moves * people.variable
    inflow = _by_region(arrivals, DESTINATION, regions[places]).reindex({REGION: regions})
    if is_per_head(moves):
        inflow = inflow / (np.nan if people is None else _per_region(people, origins, regions))
    outflow = _by_region(moves, ORIGIN, origins).reindex({REGION: regions})
    inflow, outflow = xr.unify_chunks(inflow, outflow)
    net, turnover = inflow - outflow, inflow + outflow
    counts = {"inflow": inflow, "outflow": outflow, "net": net, "turnover": turnover}
    result = {name: fresh(each, units=flows.attrs.get("units")) for name, each in counts.items()}
    result["effectiveness"] = fresh(100 * net / turnover.where(turnover > 0), units="percent")
    return fresh(xr.Dataset(result))


def _at_risk(population: Labelled | None, moves: xr.DataArray) -> xr.DataArray | None:
    """Return the population of each row of some rates."""
    if population is None:
        return None
    if not is_per_head(moves):
        raise XmigError(
            "A population is only needed for rates, and the table holds counts. Leave it out, or "
            "make rates first with xmig.rates."
        )
    what = "the population"
    people = within(by_side(population, ORIGIN, moves, what), moves, what)
    require_dims(people, [dim for dim in (AGE, "sex") if dim in moves.dims], what)
    return in_memory(people, what, "summary")


def _per_region(people: xr.DataArray, origins: pd.Index, regions: pd.Index) -> xr.DataArray:
    dims = [REGION if dim == ORIGIN else dim for dim in people.dims]
    own = xr.DataArray(people.where(people > 0).data, {REGION: origins}, dims)
    return own.reindex({REGION: regions})


def _by_region(moves: xr.DataArray, own: Hashable, regions: pd.Index) -> xr.DataArray:
    other = ORIGIN if own == DESTINATION else DESTINATION
    kept = [own, *(dim for dim in moves.dims if dim not in PAIR)]
    if is_sparse(moves):
        cells, shape = moves.data, [moves.sizes[dim] for dim in kept]
        at = np.ravel_multi_index([cells.coords[axis] for axis in moves.get_axis_num(kept)], shape)
        totals = np.bincount(at, cells.data, math.prod(shape)).reshape(shape).astype(np.float64)
    else:
        totals = moves.variable.sum([other], skipna=False).transpose(*kept).data
    others = coords_over(moves, kept[1:])
    return xr.DataArray(totals, others, [REGION, *kept[1:]]).assign_coords({REGION: regions})


def _stayers(table: xr.DataArray) -> xr.Variable:
    own = xr.Variable(ORIGIN, own_destinations(table))
    every = xr.Variable(DESTINATION, np.arange(table.sizes[DESTINATION]))
    if is_lazy(table):
        chunks = table.variable.chunksizes
        own, every = (
            own.chunk({ORIGIN: chunks[ORIGIN]}),
            every.chunk({DESTINATION: chunks[DESTINATION]}),
        )
    return own == every


def stored_stayers(table: xr.DataArray, cells: Any) -> Any:
    """Return which of a sparse table's stored cells lie on the diagonal."""
    rows, columns = (cells.coords[axis] for axis in table.get_axis_num(PAIR))
    return own_destinations(table)[rows] == columns


def _sparse_like(cells: Any, coords: Any, values: Any, shape: tuple[int, ...]) -> Any:
    return type(cells)(coords, values, shape, has_duplicates=False, sorted=True)
