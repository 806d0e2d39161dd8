"""Past tables, checked and put in order."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.arrays import Mask
from xmig._core.checked import checked, coords_over, in_memory, spread_over
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import PAIR, diagonal, diagonal_positions, require_dims
from xmig._core.periods import PERIOD, time_order
from xmig._core.phrases import listed, nearest, quoted
from xmig._core.storage import as_sparse, is_sparse, sparse_cells
from xmig._core.structural_zeros import StructuralZeros, structural_mask

_LIKE_PERIOD = (PERIOD, "year", "time", "date", "census", "quarter", "month", "wave")


class Past(NamedTuple):
    """Tables along a first dimension, oldest first, and the order of the user's other ones."""

    tables: xr.DataArray
    dims: tuple[Hashable, ...]

    @property
    def periods(self) -> pd.Index:
        """The labels of the tables."""
        return self.tables.get_index(self.tables.dims[0])

    @property
    def like(self) -> xr.DataArray:
        """A table of zeros that takes no room, with nothing that tells a period."""
        kept = self.tables.dims[1:]
        coords = {name: c for name, c in coords_over(self.tables, kept).items() if c.ndim}
        return xr.DataArray(np.broadcast_to(0.0, self.tables.shape[1:]), coords, kept)

    def table(self, at: int) -> xr.DataArray:
        """Return one table."""
        if not is_sparse(self.tables):
            return self.like.copy(deep=False, data=self.tables.to_numpy()[at])
        cells, at = self.tables.data, at % len(self.periods)
        own = slice(*np.searchsorted(cells.coords[0], [at, at + 1]))
        data = as_sparse(cells.coords[1:, own], cells.data[own], cells.shape[1:])
        return self.like.copy(deep=False, data=data)

    def before(self, at: int) -> "Past":
        """Return the tables that precede one."""
        return self._replace(tables=_taken(self.tables, self.tables.dims, np.arange(at)))


def _taken(tables: xr.DataArray, dims: tuple[Hashable, ...], order: Any) -> xr.DataArray:
    """Return some periods of a history, with its dimensions in another order."""
    in_order = (order == np.arange(len(order))).all()
    chosen = {dims[0]: slice(len(order)) if in_order else order}
    if not is_sparse(tables):
        return tables.isel(chosen).transpose(*dims)
    cells = sparse_cells(tables, "the past tables")
    at, places = cells.coords[list(tables.get_axis_num(dims))], np.full(tables.sizes[dims[0]], -1)
    places[order] = np.arange(len(order))
    at = at.astype(np.intp, copy=False)
    at[0] = places[at[0]]
    kept = slice(None) if len(order) == len(places) else at[0] >= 0
    shape = (len(order), *(tables.sizes[dim] for dim in dims[1:]))
    coords = tables.coords.to_dataset().isel(chosen, missing_dims="ignore").coords
    return xr.DataArray(as_sparse(at[:, kept], cells.data[kept], shape), coords, dims)


def as_past(flows: xr.DataArray, dim: Hashable | None, method: str) -> Past:
    """Check a history. A table that lacks the default dimension is a history of one."""
    require_dims(flows, [], what := "the past tables")
    stays_sparse = is_sparse(flows) and has_pairs(flows)
    tables = checked(flows, what) if stays_sparse else in_memory(flows, what, method)
    if dim == PERIOD and dim not in tables.dims:
        _refuse_periods_by_another_name(tables)
        dim = None
    if dim is None:
        dim = f"one of {tables.dims}"
        tables = tables.expand_dims([dim])
    require_dims(tables, [dim], "the past tables")
    own = tuple(name for name in tables.dims if name != dim)
    if not own or dim in PAIR:
        raise LabelError(
            f"With {quoted(dim)} as the periods, no table of flows is left. Give tables by origin "
            "and destination, and name the dimension of their periods with dim=."
        )
    ordered = [name for name in PAIR if name in own] + sorted(set(own) - set(PAIR), key=str)
    return Past(_taken(tables, (dim, *ordered), time_order(tables.get_index(dim))), own)


def _refuse_periods_by_another_name(tables: xr.DataArray) -> None:
    for dim in tables.dims:
        if nearest(dim, _LIKE_PERIOD, 0.85) is not None or tables.get_index(dim).dtype.kind == "M":
            raise LabelError(
                f"There is no 'period' in the past tables, but there is {quoted(dim)}. If that is "
                f"their period, pass dim={quoted(dim)}; if this is one table, pass dim=None."
            )


def possible_cells(past: Past, zeros: StructuralZeros) -> Mask:
    """Return the cells of one table that are not structural zeros."""
    like = past.like
    if isinstance(zeros, str) and zeros == "auto" and has_pairs(like):
        _refuse_stayers_in_some_periods(past)
    ever = like.copy(data=(past.tables.to_numpy() > 0).any(axis=0))
    return ~spread_over(like, structural_mask(ever, zeros, [])).to_numpy()


def _refuse_stayers_in_some_periods(past: Past) -> None:
    cells = past.tables.to_numpy()
    on_diagonal = cells[:, *diagonal_positions(past.tables)].reshape(len(cells), -1)
    some = (on_diagonal > 0).any(axis=1)
    if some.all() or not some.any():
        return
    none = ~some & (on_diagonal == 0).any(axis=1) & (cells > 0).reshape(len(cells), -1).any(axis=1)
    if none.any():
        with_them, without = (listed(past.periods[np.flatnonzero(each)]) for each in (some, none))
        raise XmigError(
            f"The diagonal has stayers in {with_them}, but none in {without}. Leave it out with "
            "structural_zeros='diagonal'; or, if it is empty by chance, pass structural_zeros=None."
        )


def has_pairs(table: xr.DataArray) -> bool:
    """Tell whether a table is by origin and destination."""
    return set(PAIR) <= set(table.dims)


def stayer_cells(past: Past, possible: Mask) -> Mask:
    """Return the possible cells on the diagonal, or no cells if it never held anyone."""
    like = past.like
    if has_pairs(like):
        cells: Mask = spread_over(like, diagonal(like)).to_numpy() & possible
        if (past.tables.to_numpy()[:, cells] > 0).any():
            return cells
    return np.zeros(like.shape, bool)
