"""Small kernels on vectors, for other kernels to call.

Their loops are written to vectorise. That rules out branches, and the C library's ``log`` and
``exp``.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xmig._runtime.compiling.intrinsics import bits_of, float_of, unsigned
from xmig._runtime.compiling.jit import inner_kernel

_LOG_2 = math.log(2)
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ATANH_SERIES = tuple(2 / n for n in range(21, 0, -2))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))


@inner_kernel
def log(value: float) -> float:
    """Return the logarithm of a positive normal number, and something finite for any other."""
    power = (bits_of(value) - _ROOT_HALF) >> 52
    rest = float_of(bits_of(value) - (power << 52))
    ratio, series = (rest - 1) / (rest + 1), 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return float(np.int32(power)) * _LOG_2 + ratio * series


@inner_kernel
def exp(value: float) -> float:
    """Return the exponential, with the exponent held within what a float can take."""
    value = min(max(value, -708.0), 708.0)
    power = np.rint(value / _LOG_2)
    rest, series = value - power * _LOG_2, 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    return float(series * float_of((int(np.int32(power)) + 1023) << 52))


@inner_kernel
def clear(vector: NDArray[np.float64]) -> None:
    """Set a vector to zero."""
    for i in range(len(vector)):
        vector[i] = 0.0


@inner_kernel
def total(vector: NDArray[np.float64]) -> float:
    """Return the sum of a vector."""
    result = 0.0
    for i in range(len(vector)):
        result += vector[i]
    return result


@inner_kernel
def dot(one: NDArray[np.float64], other: NDArray[np.float64]) -> float:
    """Return the inner product over the length of the first vector."""
    result = 0.0
    for i in range(len(one)):
        result += one[i] * other[i]
    return result


@inner_kernel
def add_scaled(sums: NDArray[np.float64], scalar: float, vector: NDArray[np.float64]) -> None:
    """Add ``scalar * vector`` to the start of ``sums``."""
    for i in range(len(vector)):
        sums[i] += scalar * vector[i]


@inner_kernel
def add_by_group(
    sums: NDArray[np.float64], groups: NDArray[Any], first: int, values: NDArray[np.float64]
) -> None:
    """Add values to the sums of their groups, numbered from ``first``, a run of one at a time."""
    n = 0
    while n < len(values):
        group, run = groups[unsigned(n)], 0.0
        while n < len(values) and groups[unsigned(n)] == group:
            run += values[unsigned(n)]
            n += 1
        sums[unsigned(group - first)] += run
