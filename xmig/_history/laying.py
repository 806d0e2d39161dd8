"""A history as plain arrays, with the cells that are possible and the pattern to start from."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats, Mask
from xmig._core.covariates import Covariates
from xmig._core.labels import PAIR
from xmig._core.storage import as_sparse, is_sparse
from xmig._core.structural_zeros import StructuralZeros
from xmig._estimate import gravity_pattern
from xmig._history.layout import Layout
from xmig._history.past import Past, has_pairs, possible_cells, stayer_cells
from xmig._history.sparse.nearness import log_km
from xmig._history.sparse.support import support
from xmig._history.sparse.zeros import Rules, rules_of
from xmig._regions import places_of


class Laid(NamedTuple):
    """Past tables along a first axis. A sparse history has ``rules`` for the cells not listed."""

    layout: Layout
    tables: Floats
    possible: Mask
    stayers: Mask
    start: Callable[[], Floats]  # The migrants' pattern before any term: ones, or a gravity model.
    rules: Rules | None = None

    @property
    def periods_with_migrants(self) -> int:
        """How many tables have something to learn from."""
        moved = (self.tables > 0) & self.possible & ~self.stayers
        return int(moved.reshape(len(moved), -1).any(axis=1).sum())

    def counted(self, table: xr.DataArray) -> xr.DataArray:
        """Return a table like these, with 0 in its unknown cells and the structural zeros."""
        cells = table.data
        if self.rules is None:
            return table.copy(data=np.where(self.possible & ~np.isnan(cells), cells, 0.0))
        used = self.rules.allow(cells.coords) & ~np.isnan(cells.data)
        return table.copy(data=as_sparse(cells.coords[:, used], cells.data[used], cells.shape))


def lay_out(past: Past, zeros: StructuralZeros, covariates: Covariates | None) -> Laid:
    """Lay out every cell of a dense history, or the likely ones of a sparse one."""
    if is_sparse(past.tables):
        return _listed(past, zeros, covariates)
    possible = possible_cells(past, zeros)
    stayers = stayer_cells(past, possible)

    @cache
    def gravity() -> Floats:
        assert covariates is not None
        return gravity_pattern(past.tables, possible & ~stayers, _by_pair(covariates, past.like))

    start = gravity if covariates is not None else lambda: (possible & ~stayers).astype(float)
    return Laid(Layout(past.like), past.tables.to_numpy(), possible, stayers, start)


def _by_pair(covariates: Covariates, like: xr.DataArray) -> Covariates:
    """Return covariates as they are, or the distance if they are longitudes and latitudes."""
    if not has_pairs(like) or (places := places_of(covariates)) is None:
        return covariates
    from scipy.spatial.distance import cdist

    here, there = (places.points(like.get_index(dim)) for dim in PAIR)
    pairs = like.isel(dict.fromkeys(like.dims[2:], 0), drop=True)
    return pairs.copy(data=log_km(cdist(here, there))).rename("log_km")


def _listed(past: Past, zeros: StructuralZeros, covariates: Covariates | None) -> Laid:
    rules = rules_of(past, zeros)
    layout, near = support(past, rules, covariates, zeros)
    rows, columns = layout.at[:2]
    stayers = (rules.own[rows] == columns) & rules.has_stayers

    def start() -> Floats:
        if near is None:
            return np.where(stayers, 0.0, 1.0)
        logs = near.logs(rows, columns)
        return np.where(stayers, 0.0, np.exp((logs - logs[~stayers].max()).clip(-600, 0)))

    return Laid(layout, layout.read(past.tables), np.ones_like(stayers), stayers, start, rules)
