"""Arithmetic on large arrays a block at a time, on threads, so that temporaries stay in cache."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from xmig._core.arrays import Floats
from xmig._engine.tiles import tiles
from xmig._runtime.threads import run_all

Outcome = TypeVar("Outcome")

LARGE = 2**19  # Cells. Fewer are taken at once.
_BLOCK = 2**16


def cellwise(function: Callable[..., Any], *arrays: Any, out: Floats | None = None) -> Floats:
    """Return ``function(*arrays)``, which must work cell by cell, perhaps in one of the arrays."""
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    result = np.empty(shape) if out is None else out
    if result.size < LARGE:
        result[...] = function(*arrays)
        return result
    views = [np.broadcast_to(each, result.shape) for each in arrays]

    def fill(tile: tuple[slice, ...]) -> None:
        result[tile] = function(*(each[tile] for each in views))

    run_all(fill, list(tiles(result)))
    return result


def stretches(function: Callable[[slice], Outcome], length: int) -> list[Outcome]:
    """Call a function on each stretch of an axis. A short one is a single stretch."""
    step = max(length, 1) if length < LARGE else _BLOCK
    return run_all(function, [slice(at, min(at + step, length)) for at in range(0, length, step)])


def ratio(top: Any, bottom: Any, otherwise: float = 0.0) -> Floats:
    """Divide where the bottom is positive."""
    with np.errstate(divide="ignore", invalid="ignore"):  # Dividing under a mask is slower.
        out = np.asarray(top / bottom, float)
    np.copyto(out, otherwise, where=~(bottom > 0))
    return out
