"""A fitting problem: arrays by axis for the engine, and the labels to explain them with."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.errors import XmigError
from xmig._core.labels import AGE, STATUS
from xmig._core.phrases import cell, plain
from xmig._engine.margin import Axes, Cells, Floats, Margin, cells_within, place_of

NET = "net"
# Each person is under exactly one label of these, so their sums count persons.
KINDS_OF_PERSON = (AGE, "sex", "gender", STATUS)


class Term(NamedTuple):
    """A margin's names and labels, one for each axis that it keeps.

    ``counts`` says whom it counts, if that is known, and ``persons`` how many a 1 stands for.
    """

    dims: tuple[Hashable, ...]
    labels: tuple[pd.Index, ...]
    is_net: bool = False
    is_float32: bool = False
    counts: str | None = None
    persons: float = 1.0

    @property
    def name(self) -> str:
        """The margin's name in messages."""
        return NET if self.is_net else " x ".join(map(str, self.dims)) or "overall"


class Options(NamedTuple):
    """How to fit, whether to report on each independent problem, and whether to warn."""

    reconcile: str | None
    tol: float
    max_iter: int
    mask: bool
    report: bool
    watchful: bool


@dataclass
class Problem:
    """An offset and its constraints, with matching axes.

    The offset, the margins' totals and the fixed cells may be dask arrays. The offset has length
    one on the axes that only margins have. ``fixed`` is a list of cells, or an array with NaN for
    those that are free. ``persons`` is how many a 1 of the offset stands for.
    """

    dims: tuple[Hashable, ...]
    labels: Sequence[pd.Index]
    shape: tuple[int, ...]
    offset: Any
    margins: list[Margin]
    terms: list[Term]
    fixed: Any
    batch: Axes
    persons: float = 1.0

    @property
    def arrays(self) -> list[Any]:
        """The offset, the fixed cells, and each margin's totals."""
        return [self.offset, self.fixed, *[margin.totals for margin in self.margins]]

    @property
    def is_lazy(self) -> bool:
        """Whether any array is chunked with dask."""
        return any(hasattr(array, "dask") for array in self.arrays)

    def with_arrays(self, arrays: Sequence[Any]) -> "Problem":
        """Return the problem with other :attr:`arrays`."""
        margins = [m._replace(totals=t) for m, t in zip(self.margins, arrays[2:], strict=True)]
        return replace(self, offset=arrays[0], fixed=arrays[1], margins=margins)

    def place(self, problem: int) -> tuple[slice, ...]:
        """Return the slices that select one independent problem."""
        return place_of(problem, self.shape, self.batch)

    def constraints_within(self, place: Sequence[slice]) -> "Problem":
        """Return the part that slices on the batch axes select, without its offset."""
        labels = [index[part] for index, part in zip(self.labels, place, strict=True)]
        terms = []
        for term, margin in zip(self.terms, self.margins, strict=True):
            own = zip(margin.axes, term.labels, strict=True)
            cut = [labels[axis] if axis in self.batch else index for axis, index in own]
            terms.append(term._replace(labels=tuple(cut)))
        return replace(
            self,
            labels=labels,
            shape=tuple(map(len, labels)),
            offset=None,
            margins=[margin.within(place) for margin in self.margins],
            terms=terms,
            fixed=cells_within(self.fixed, place) if isinstance(self.fixed, Cells) else None,
        )

    @property
    def where(self) -> dict[Hashable, Any]:
        """The labels of the first independent problem."""
        return {self.dims[axis]: plain(self.labels[axis][0]) for axis in self.batch}

    def own_dims(self, k: int) -> list[Hashable]:
        """Return a margin's dimensions, bar those that every margin has."""
        both = zip(self.margins[k].axes, self.terms[k].dims, strict=True)
        return [dim for axis, dim in both if axis not in self.batch]

    def own_name(self, k: int) -> str:
        """Return a margin's name within one independent problem."""
        own = tuple(self.own_dims(k))
        return self.terms[k]._replace(dims=own or self.terms[k].dims).name

    def own_labels(self, k: int, chosen: Any) -> list[Any]:
        """Return the labels of the totals that a mask picks, as in :meth:`own_dims`."""
        at, axes, term = np.nonzero(chosen), self.margins[k].axes, self.terms[k]
        kept = [i for i, axis in enumerate(axes) if axis not in self.batch] or range(len(axes))
        columns = [term.labels[i][at[axes[i]]].tolist() for i in kept]
        if not columns:
            return ["total"] * len(at[0])
        return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))

    def labelled(self, k: int, values: Floats) -> xr.DataArray:
        """Return an array shaped like a margin's totals, with that margin's labels."""
        term = self.terms[k]
        data = values.reshape([len(index) for index in term.labels])
        coords = {
            dim: index.to_flat_index().rename(dim)
            for dim, index in zip(term.dims, term.labels, strict=True)
        }
        return xr.DataArray(data, coords, term.dims)

    def prefix(self) -> str:
        """Return the words that say which independent problem a message is about."""
        return f"At {cell(self.where)}: " if self.batch else ""


class Failures(dict[int, XmigError]):
    """The error of each independent problem that failed; the first is raised unless masking."""

    def __init__(self, mask: bool) -> None:
        super().__init__()
        self.mask = mask

    def record(self, problem: int, error: XmigError) -> None:
        """Raise an error, or keep it if it is the problem's first."""
        if not self.mask:
            raise error
        self.setdefault(problem, error)


def problems_with(flags: Any, batch: Axes) -> list[int]:
    """Return the independent problems that have a true flag in an array shaped like totals."""
    return list(
        np.flatnonzero(flags.any(tuple(a for a in range(flags.ndim) if a not in batch))).tolist()
    )
