"""Units in which squares and products neither overflow nor vanish."""

import numpy as np

from xmig._core.arrays import Floats

_ORDINARY = 50  # Binary digits either side of 1.


def scale_of(values: Floats, axis: int | None = None) -> Floats:
    """Return 1 for ordinary values, and else a power of two near the largest that is finite."""
    largest = np.abs(values).max(axis=axis, where=np.isfinite(values), initial=0)
    power = np.frexp(largest)[1]
    return np.where(np.abs(power) > _ORDINARY, np.ldexp(0.5, power), 1.0)
