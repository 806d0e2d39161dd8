"""Reading and writing a variable in pieces, with a checkpoint before each.

All of this must be used within ``library.in_library``.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import xarray as xr
from xarray.core import indexing

from xmig._runtime.disk import Saver
from xmig._runtime.threads import checkpoint, one_ahead

_CELLS = 2**19  # Four chunks, which take under a tenth of a second to unpack.
_PLAIN_CELLS = 2**21  # What takes less than that, if it is not compressed.
_CACHE_BYTES = 2**23  # What is left in the cache is packed in one call, as the file is closed.


def _pieces(
    shape: Sequence[int], stored: Sequence[int] | None, cells: int
) -> Iterator[tuple[slice, ...]]:
    """Cut an array into runs of whole stored chunks, so that none is unpacked twice."""
    steps = [max(1, min(pair)) for pair in zip(shape, stored or [1] * len(shape), strict=True)]
    for axis in reversed(range(len(shape))):
        steps[axis] = max(1, min(shape[axis], steps[axis] * max(1, cells // math.prod(steps))))
    for at in np.ndindex(*(-(-n // step) for n, step in zip(shape, steps, strict=True))):
        checkpoint()
        ends = zip(at, steps, shape, strict=True)
        yield tuple(slice(i * step, min((i + 1) * step, n)) for i, step, n in ends)


class _InPieces(xr.backends.BackendArray):
    def __init__(self, variable: xr.Variable) -> None:
        self.variable, self.shape, self.dtype = variable, variable.shape, variable.dtype

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        part, stored = self.variable[key], self.variable.encoding.get("preferred_chunks", {})
        cells = _PLAIN_CELLS if self.variable.encoding.get("contiguous") else _CELLS
        if part.size <= cells:
            checkpoint()
            return part.to_numpy()
        values = np.empty(part.shape, self.dtype)
        for piece in _pieces(part.shape, [stored.get(dim, 1) for dim in part.dims], cells):
            values[piece] = part[piece].to_numpy()
        return values


class Store(xr.backends.NetCDF4DataStore):
    """A file whose large variables are read in pieces."""

    @classmethod
    def at(cls, path: Path, mode: str = "r", group: str | None = None) -> "Store":
        """Open a file without xarray's locks, which the caller has."""
        return cast(Store, cls.open(str(path.resolve()), mode, group=group, lock=False))  # type: ignore[no-untyped-call]

    def open_store_variable(self, name: str, var: Any) -> xr.Variable:
        """Return a variable that is still on disk."""
        checkpoint()
        found: xr.Variable = super().open_store_variable(name, var)
        if found.size <= _CELLS:
            return found
        data = indexing.LazilyIndexedArray(_InPieces(found))
        return xr.Variable(found.dims, data, found.attrs, found.encoding)


class Writer:
    """Takes the place of xarray's writer, which hands over a variable in one call."""

    def add(self, source: Any, target: Any) -> None:
        """Write a variable's encoded values."""
        checkpoint()
        if np.size(source) <= _CELLS // 8:
            target[...] = source
        else:
            fill(target.get_array(), [([0] * source.ndim, source)])


def fill(target: Any, blocks: Iterable[tuple[Sequence[int], Any]], in_step: bool = True) -> None:
    """Write blocks of values, each with the position of its first cell, to a netCDF4 variable.

    Blocks that are ``in_step`` with the stored chunks need no cache, and are quicker without.
    """
    stored = None if target.chunking() == "contiguous" else target.chunking()
    target.set_var_chunk_cache(size=1 if in_step else _CACHE_BYTES)
    saver = Saver(target.group().filepath())
    cells = _CELLS // 4 if target.filters()["zlib"] else _PLAIN_CELLS
    # HDF5 is slow to sort cells into chunks that lie side by side, as when periods come last.
    cut = np.flatnonzero(np.less(stored or target.shape, target.shape))
    if stored and math.prod(stored[: cut.max(initial=0)]) > 1:
        cells = math.prod(stored)
    pieces = (
        (corner, piece, values[piece])
        for corner, values in blocks
        for piece in _pieces(values.shape, stored, cells)
    )
    for where, values in one_ahead(partial(_placed, target.dtype), pieces):
        target[where] = values
        saver.go_on()
    target.group().sync()


def _placed(dtype: Any, part: Any) -> tuple[tuple[slice, ...], Any]:
    """Return where a piece of a block lies in the file, and its cells as the file has them."""
    corner, piece, values = part
    where = (slice(n + at.start, n + at.stop) for n, at in zip(corner, piece, strict=True))
    return tuple(where), np.ascontiguousarray(values, dtype)
