"""Reading the diagonal of an offset that is dense, a list of cells or chunked."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from xmig._core.labels import PAIR, REGION, find
from xmig._engine.margin import Cells, Ints


class Diagonal:
    """Where the origin and the destination have the same label, in tables with these axes."""

    def __init__(self, dims: Sequence[Hashable], labels: Sequence[pd.Index]) -> None:
        self.axes = (dims.index(PAIR[0]), dims.index(PAIR[1]))
        self._origins, self._destinations = (labels[axis] for axis in self.axes)
        self.sizes = (len(self._origins), len(self._destinations))

    @cached_property
    def _same(self) -> bool:
        return self._origins.equals(self._destinations)

    @cached_property
    def _own(self) -> Ints:
        """The position of each origin among the destinations, or -1."""
        if self._same:
            return np.arange(self.sizes[0])
        return find(self._destinations, self._origins, REGION)

    @property
    def positions(self) -> tuple[Ints, Ints]:
        """Its rows and columns."""
        return np.flatnonzero(self._own >= 0), self._own[self._own >= 0]

    def of(self, cells: Any) -> Any:
        """Return a table's cells on it."""
        if isinstance(cells, Cells):
            return cells.values[self._own[cells.at[self.axes[0]]] == cells.at[self.axes[1]]]
        if self._same:
            return _loaded(np.diagonal(cells, 0, *self.axes))
        pairs = np.moveaxis(cells, self.axes, (0, 1))
        return _loaded(getattr(pairs, "vindex", pairs)[self.positions])

    def stayers(self, cells: Any) -> float:
        """Return a table's known stayers; NaN if no origin is also a destination."""
        values = self.of(cells)
        return known_sum(values) if values.size or (self._own >= 0).any() else math.nan


@np.errstate(over="ignore")
def known_sum(cells: Any) -> float:
    """Add up the cells that are not NaN."""
    values = cells.values if isinstance(cells, Cells) else cells
    total = float(_loaded(values.sum(dtype=float)))
    return float(_loaded(np.nansum(values))) if math.isnan(total) else total


def _loaded(values: Any) -> Any:
    if not hasattr(values, "dask"):
        return values
    from xmig._runtime.dask_tasks import compute

    return compute(values)[0]
