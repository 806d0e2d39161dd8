"""The structural zeros of a sparse history, which are too many to list."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xmig._core.arrays import Mask
from xmig._core.checked import coords_over, spread_over
from xmig._core.labels import PAIR, own_destinations
from xmig._core.structural_zeros import StructuralZeros, structural_mask
from xmig._history.past import Past, possible_cells, stayer_cells


class Rules(NamedTuple):
    """Which cells are possible."""

    own: NDArray[np.intp]  # The column of each origin's stayers, or -1.
    by_place: Mask  # On the diagonal and off it, by the other dimensions.
    mask: Mask | None  # The user's structural zeros, as a view with every cell.
    has_stayers: bool

    def allow(self, at: NDArray[np.intp]) -> Mask:
        """Tell which of some cells are not structural zeros."""
        allowed = self.by_place[((self.own[at[0]] != at[1]).view(np.int8), *at[2:])]
        return np.asarray(allowed if self.mask is None else allowed & ~self.mask[tuple(at)])


def rules_of(past: Past, zeros: StructuralZeros) -> Rules:
    """Judge a sparse history as a dense one of two regions, with the same stayers and migrants."""
    like, cells = past.like, past.tables.data
    own, mask = own_destinations(like), None
    if isinstance(zeros, xr.DataArray):
        mask, zeros = spread_over(like, structural_mask(like, zeros, [])).to_numpy(), None
    period, rows, columns, *rest = cells.coords
    at = (period, np.zeros_like(period), (own[rows] != columns).astype(np.intp), *rest)
    shape = (len(past.periods), 2, 2, *like.shape[2:])
    keys, size = np.ravel_multi_index(at, shape), int(np.prod(shape))
    values = np.where(np.isnan(cells.data), 0.0, cells.data)
    if mask is not None:
        values[mask[tuple(cells.coords[1:])]] = 0
    sums = np.bincount(keys, values, size).astype(float).reshape(shape)
    unknown = np.bincount(keys[np.isnan(cells.data)], minlength=size).reshape(shape)
    sums[:, 0, 0][unknown[:, 0, 0] == np.count_nonzero(own >= 0)] = np.nan
    sums[:, 1] = sums[:, 0, ::-1]
    coords = coords_over(past.tables, [dim for dim in past.tables.dims if dim not in PAIR])
    small = past._replace(tables=xr.DataArray(sums, coords, past.tables.dims))
    possible = possible_cells(small, zeros)
    return Rules(own, possible[0], mask, bool(stayer_cells(small, possible).any()))
