"""How a variable is stored: its chunks, and whether compressing them pays.

Compression takes ten times as long as writing. It shrinks counts and tables of many zeros several
times over, and fitted numbers by about a tenth, so a sample decides. What is not compressed gets a
checksum, as what is compressed has, so that damage is noticed either way.
"""

import math
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xmig._core.labels import AGE, DESTINATION, ORIGIN

_CELLS_IN_A_CHUNK = 2**17
_CUT_LAST = {ORIGIN: 1, DESTINATION: 2, AGE: 3}
_FEW = 2**12  # So many cells are compressed as soon as they are sampled.
_RUN, RUNS = 256, 32
_PAYS = 0.5  # Of the size. What shrinks less also takes longer.


def encoding(variable: xr.Variable, runs: Iterable[NDArray[Any]] | None = None) -> dict[str, Any]:
    """Return how to store a variable. A lazy one needs ``runs`` of its cells as a sample."""
    if variable.dtype.kind == "U":
        # As characters: HDF5 crashes on its own type of string if a file is open twice.
        return {"dtype": "S1", "zlib": True}
    if variable.dtype.kind not in "biufmM" or not variable.ndim or not variable.size:
        return {}
    chunks = {"chunksizes": _chunk_shape(variable)}
    packed = chunks | {"zlib": True, "complevel": 1, "shuffle": True}
    if variable.size <= _FEW:
        return packed
    cells = np.concatenate(list(runs or [sample(variable.to_numpy(), RUNS)]))
    by_cell = cells.view(np.uint8).reshape(len(cells), -1)
    shuffled, plain = (len(zlib.compress(each.tobytes(), 1)) for each in (by_cell.T, by_cell))
    if min(shuffled, plain) > _PAYS * cells.nbytes:
        return chunks | {"fletcher32": True}
    return packed | {"shuffle": shuffled <= plain}


def sample(values: NDArray[Any], runs: int) -> NDArray[Any]:
    """Return so many runs of neighbouring cells, from all over an array."""
    length = min(_RUN, values.size)
    starts = spread(values.size - length + 1, runs)
    return np.asarray(values.flat[(starts[:, None] + np.arange(length)).ravel()])


def spread(size: int, most: int) -> NDArray[np.intp]:
    """Return one position from each of several equal stretches, out of step with any dimension."""
    count = min(size, most)
    within = np.random.default_rng(0).random(count)
    return ((np.arange(count) + within) * (size / count)).astype(np.intp)


def _chunk_shape(variable: xr.Variable) -> tuple[int, ...]:
    """Return chunks that suit reading a period or some origins."""
    shape = [max(along) for along in variable.chunks] if variable.chunks else list(variable.shape)
    for axis in sorted(range(len(shape)), key=lambda at: _CUT_LAST.get(str(variable.dims[at]), 0)):
        most = max(1, _CELLS_IN_A_CHUNK * shape[axis] // math.prod(shape))
        shape[axis] = math.ceil(shape[axis] / math.ceil(shape[axis] / most))
    return tuple(shape)
