"""The views of a table: one for each period, sex or other label that a reader can choose."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.errors import XmigError
from xmig._core.labels import AGE, PAIR, STATUS
from xmig._core.periods import PERIOD, time_order
from xmig._core.phrases import listed, quoted
from xmig._fitting import KINDS_OF_PERSON
from xmig._plot.maps.atlas import regions_in, text_of
from xmig._plot.parts.storage import margin
from xmig._plot.parts.tables import reduced

_MOST_VIEWS, _MOST_TOTALS = 2_000, 100_000
_TIMES = (PERIOD, "year", "time", "date")


@dataclass(frozen=True)
class Views:
    """Views run through the labels of ``dims``, the last fastest.

    If the table is by sex, that comes first, and starts with a view of the sum over it.
    """

    dims: list[Hashable]
    labels: list[pd.Index]
    has_sum: bool

    @property
    def shape(self) -> list[int]:
        """How many choices there are along each dimension."""
        return [len(own) + (self.has_sum and at == 0) for at, own in enumerate(self.labels)]

    @property
    def kept(self) -> list[list[Hashable]]:
        """The dimensions of the views that are summed over sex, and then of those that are not."""
        return [self.dims[1:], self.dims] if self.has_sum else [self.dims]

    def parts(self, table: xr.DataArray, shown: Sequence[Hashable] = PAIR) -> list[xr.DataArray]:
        """Return a table summed to each of :attr:`kept`, and to the dimensions that are shown."""
        return [margin(table, [*dims, *shown]) for dims in self.kept]

    def stacked(self, parts: Sequence[Any], number: Callable[[Any], xr.DataArray]) -> Floats:
        """Return a number of each part as one array, with the views along its first axis."""
        rows = []
        for dims, part in zip(self.kept, parts, strict=True):
            values = number(part).transpose(*dims, ...).to_numpy()
            rows.append(values.reshape(-1, *values.shape[len(dims) :]))
        return np.concatenate(rows).astype(float)

    def described(self) -> list[dict[str, Any]]:
        """Return each dimension's choices as the page lists them."""
        choices = []
        for at, (dim, labels) in enumerate(zip(self.dims, self.labels, strict=True)):
            options = ["All"] * (self.has_sum and at == 0) + [text_of(each) for each in labels]
            is_time = str(dim).casefold() in _TIMES
            order = time_order(labels).tolist() if is_time else list(range(len(options)))
            years = labels.dtype.kind in "iuf" and is_time
            choices.append(
                {
                    "name": str(dim).replace("_", " ").capitalize(),
                    "options": options,
                    "order": order,
                    "isTime": is_time,
                    "x": labels[order].tolist() if years else list(range(len(order))),
                }
            )
        return choices


def views_of(table: xr.DataArray) -> Views:
    """Return the views of a table, unless it would mislead or there are too many."""
    dims = [d for d in table.dims if d not in (*PAIR, AGE, STATUS) and table.sizes[d] > 1]
    reduced(table, [*dims, *PAIR])  # Refuses ages that overlap, or have a total among them.
    kinds = [d for d in dims if str(d).casefold() in KINDS_OF_PERSON and _adds_up(table, d)][:1]
    dims = [*kinds, *(dim for dim in dims if dim not in kinds)]
    views = Views(dims, [table.get_index(dim) for dim in dims], bool(kinds))
    count = math.prod(views.shape)
    if count > 1 and (count > _MOST_VIEWS or count * len(regions_in(table)[0]) > _MOST_TOTALS):
        dim = max(dims, key=table.sizes.__getitem__)
        raise XmigError(
            f"With its {listed(dims)}, the table has {count:,} views, which are too many for one "
            f"page. Choose fewer, as with .sel({dim}={quoted(table.get_index(dim)[-1])})."
        )
    return views


def _adds_up(table: xr.DataArray, dim: Hashable) -> bool:
    """Tell whether a dimension has no total of its own among its labels."""
    try:
        reduced(xr.DataArray(np.ones(table.sizes[dim]), {dim: table.get_index(dim)}, [dim]), [])
    except XmigError:
        return False
    return True
