"""One origin x destination table as a list of its flows, whether it was dense or sparse."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xmig._core.arrays import Floats
from xmig._core.storage import is_sparse, sparse_cells


class Moves(NamedTuple):
    """The flows above zero between different regions, largest first, as shares of their total."""

    origins: NDArray[Any]
    destinations: NDArray[Any]
    shares: Floats
    total: float  # NaN if a flow is unknown.
    outflow: Floats  # Shares too, for every region.
    inflow: Floats


def moves_of(table: xr.DataArray, own: NDArray[np.intp]) -> Iterator[Moves]:
    """Yield the tables along the last two axes, given the origin of each destination's label."""
    count = math.prod(table.shape[:-2])
    if not is_sparse(table):
        for at in np.ndindex(table.shape[:-2]):
            cells = table.data[at]
            rows, columns = np.nonzero(cells)
            yield _listed(rows, own[columns], cells[rows, columns], len(own))
        return
    stored = sparse_cells(table, "the table").reshape((count, len(own), len(own)))
    edges = np.searchsorted(stored.coords[0], np.arange(count + 1))
    for part in map(slice, edges[:-1], edges[1:]):
        _, rows, columns = stored.coords[:, part]
        yield _listed(rows, own[columns], stored.data[part], len(own))


def _listed(origins: Any, destinations: Any, flows: Floats, n: int) -> Moves:
    moved = np.flatnonzero((origins != destinations) & (flows != 0))
    moved = moved[np.argsort(-flows[moved])]
    small = np.min_scalar_type(n)  # NumPy sorts small integers fastest.
    origins, destinations = origins[moved].astype(small), destinations[moved].astype(small)
    total = float(flows[moved].sum())
    shares = flows[moved] / (total or 1.0)
    outflow, inflow = (
        np.bincount(ends, shares, n).astype(float) for ends in (origins, destinations)
    )
    return Moves(origins, destinations, shares, total, outflow, inflow)
