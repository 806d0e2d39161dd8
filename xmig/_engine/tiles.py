"""Working through a large array in pieces that fit in cache."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import Axes, Floats
from xmig._runtime.threads import run_all

_TILE_CELLS = 2**16


def tiles(array: NDArray[Any], whole: Axes = ()) -> Iterator[tuple[slice, ...]]:
    """Cut an array into pieces that fit in cache, along its outermost axes not kept ``whole``."""
    steps, cells = [max(length, 1) for length in array.shape], array.size
    for axis in sorted(range(array.ndim), key=lambda a: -abs(array.strides[a])):
        if cells > _TILE_CELLS and axis not in whole:
            cells //= steps[axis]
            steps[axis] = max(1, _TILE_CELLS // cells)
            cells *= steps[axis]
    counts = [-(-length // step) for length, step in zip(array.shape, steps, strict=True)]
    for tile in np.ndindex(*counts):
        yield tuple(slice(i * step, (i + 1) * step) for i, step in zip(tile, steps, strict=True))


def places(chunks: Sequence[Sequence[int]]) -> list[tuple[slice, ...]]:
    """Return the slices of each chunk, given the chunks' lengths along each axis."""
    bounds = [pairwise(accumulate(own, initial=0)) for own in chunks]
    return list(product(*([slice(*pair) for pair in own] for own in bounds)))


def copy_tiled(target: Floats, source: NDArray[Any]) -> None:
    """Copy an array into another order of axes or another type, on threads."""
    if source.size <= _TILE_CELLS:
        np.copyto(target, source)
    else:
        run_all(lambda tile: np.copyto(target[tile], source[tile]), list(tiles(source)))
