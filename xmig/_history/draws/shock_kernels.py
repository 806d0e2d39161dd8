"""Shocks to millions of cells, drawn and applied in one pass.

NumPy's generators take five times as long over a law that differs from cell to cell. The bits here
are SplitMix64's (Steele, Lea and Flood 2014). Normal and gamma variates follow the two methods of
Marsaglia and Tsang (2000). A *stream* is an array of one uint64, which each draw moves on.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xmig._core.arrays import Floats, Mask
from xmig._runtime.intrinsics import unsigned
from xmig._runtime.jit import inner_kernel, kernel

Stream = NDArray[Any]

_STEP, _FIRST_MIX, _SECOND_MIX = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
_LAYERS, _TAIL, _AREA = 256, 3.6541528853610088, 0.00492867323399
_MANY = 16.0  # Clusters. With more, the chance of none is under one in a million.


def _ziggurat() -> tuple[Floats, Floats]:
    """Return the widths of layers of equal area that cover the bell, and its height at each."""
    widths = [_AREA / math.exp(-(_TAIL**2) / 2), _TAIL]
    while len(widths) < _LAYERS:
        widths.append(
            math.sqrt(-2 * math.log(_AREA / widths[-1] + math.exp(-(widths[-1] ** 2) / 2)))
        )
    ends = np.array([*widths, 0.0])
    return ends, np.exp(-(ends**2) / 2)


_WIDTHS, _HEIGHTS = _ziggurat()


@inner_kernel
def _bits(stream: Stream) -> Any:
    stream[0] = bits = stream[0] + _STEP
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return np.int64(bits ^ (bits >> np.uint64(31)))


@inner_kernel
def _uniform(stream: Stream) -> float:
    """Draw from between 0 and 1, and never either."""
    return float(((_bits(stream) >> 12) + 2**51 + 0.5) * 2.0**-52)


@inner_kernel
def _normal(stream: Stream) -> float:
    while True:
        bits = _bits(stream)
        layer = bits & (_LAYERS - 1)
        low, high = unsigned(layer), unsigned(layer + 1)
        x: float = (bits >> 11) * 2.0**-52 * _WIDTHS[low]
        if abs(x) < _WIDTHS[high]:
            return x
        while layer == 0:
            beyond = -math.log(_uniform(stream)) / _TAIL
            if -2 * math.log(_uniform(stream)) > beyond * beyond:
                return math.copysign(_TAIL + beyond, x)
        height = _HEIGHTS[low] + _uniform(stream) * (_HEIGHTS[high] - _HEIGHTS[low])
        if height < math.exp(-x * x / 2):
            return x


@inner_kernel
def _gamma(shape: float, stream: Stream) -> float:
    boost = _uniform(stream) ** (1 / shape) if shape < 1 else 1.0
    mode = shape + (shape < 1) - 1 / 3
    slope = 1 / math.sqrt(9 * mode)
    while True:
        x = _normal(stream)
        cube, chance = (1 + slope * x) ** 3, _uniform(stream)
        if chance < 1 - 0.0331 * x**4 or (
            cube > 0 and math.log(chance) < x * x / 2 + mode * (1 - cube + math.log(cube))
        ):
            return float(boost * mode * cube)


@inner_kernel
def _clustered(expected: float, shape: float, stream: Stream) -> float:
    """Draw the sum of a Poisson number of gamma variates, over its mean.

    The sum of many is drawn at once, from the shifted gamma law with its first three moments. No
    probability differs by more than 0.002.
    """
    scale, shift = 1.0, 0.0
    if expected > _MANY:
        scale = (shape + 2) / 2
        whole = expected * shape * (shape + 1) / scale**2
        shift = expected * shape - scale * whole
    else:
        left, count = _uniform(stream), 0
        if left <= 1 - expected:  # Most cells of a large table end here.
            return 0.0
        chance = math.exp(-expected)
        while left > chance > 0:
            left, count = left - chance, count + 1
            chance *= expected / count
        if not count:
            return 0.0
        whole = count * shape
    return max(shift + scale * _gamma(whole, stream), 0.0) / (expected * shape)


@kernel
def shake(
    table: Floats,
    open_cells: Mask,
    twins: NDArray[np.intp],
    sizes: Floats,
    law: tuple[float, float, float],
    start: int,
    stop: int,
    stream: Stream,
) -> None:
    """Multiply the open cells of some groups by a shock for each group.

    A group is a pair of ``twins``, or one cell if there are none. The ``law`` is the clusters to
    expect for each unit of a group's size, or 0; the shape of a cluster; and the drift's variance.
    """
    clusters, shape, drift = law
    for group in range(unsigned(start), unsigned(stop)):
        one = unsigned(twins[0, group]) if twins.size else group
        other = unsigned(twins[1, group]) if twins.size else group
        first, second, shock = table[one], table[other], 1.0
        if first + second == 0:
            continue
        if clusters:
            shock = _clustered(min(sizes[group] * clusters, 1e16), shape, stream)
        if drift and shock:
            shock *= drift * _gamma(1 / drift, stream)
        table[one] = first * shock if open_cells[one] else first
        table[other] = second * shock if open_cells[other] else second
