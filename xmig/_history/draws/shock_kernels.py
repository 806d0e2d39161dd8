"""Shocks to millions of cells, drawn in loops that vectorise, at a fraction of NumPy's cost.

The bits are those of SplitMix64 (Steele, Lea and Flood 2014), any of which follows from its place
in the sequence. A *stream* is an array of one uint64: the next place, which each draw moves on.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xmig._core.arrays import Floats, Mask
from xmig._engine.margin import Ints
from xmig._runtime.compiling.intrinsics import unsigned
from xmig._runtime.compiling.jit import inner_kernel, kernel
from xmig._runtime.compiling.vector_kernels import clear, exp, log

Stream = NDArray[Any]
Law = tuple[float, float, float]
_Cells = tuple[Floats, Mask, Ints]
_Work = tuple[Ints, Floats, Floats, Floats, Floats]

_STEP, _FIRST_MIX, _SECOND_MIX = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
_SINE_SERIES = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(13, 0, -2))
_MANY = 16.0  # Clusters. With more, the chance of none is under one in a million.
_AT_ONCE = 600  # Groups. Their vectors fit in the first cache.


@inner_kernel
def _uniform(first: Any, later: int) -> float:
    """Return the variate at a later place, which is between 0 and 1 and never either."""
    bits = (first + np.uint64(later)) * _STEP
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return float((np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) | 1) * 2.0**-53)


@inner_kernel
def _take(stream: Stream, count: int) -> Any:
    first = stream[0]
    stream[0] += np.uint64(count)
    return first


@inner_kernel
def _proposal(shape: float, first: Any, later: int) -> tuple[float, float, float]:
    """Return d, y and u of Marsaglia and Tsang (2000), whose gamma variate is d (1 + y)³.

    A shape under 1 is raised by 1. The normal variate is that of Box and Muller.
    """
    turns = _uniform(first, later) * 2.0**24
    angle, sine = math.pi * ((np.floor(turns) + 0.5) * 2.0**-24 - 0.5), 0.0
    for coefficient in _SINE_SERIES:
        sine = sine * (angle * angle) + coefficient
    d = shape + (2 / 3 if shape < 1 else -1 / 3)
    y = angle * sine * math.sqrt(log(_uniform(first, later + 1)) / (-4.5 * d))
    return d, y, turns - np.floor(turns)


@inner_kernel
def _gammas(shapes: Floats, stream: Stream, out: Floats) -> None:
    """Draw gamma variates. Nearly all pass a bound on the test that needs no logarithm."""
    first = _take(stream, 2 * len(shapes))
    for i in range(len(shapes)):
        d, y, u = _proposal(shapes[i], first, 2 * i)
        out[i] = d * (1 + y) ** 3 if (1 - u) * min(1.0, 1 + y) > 0.75 * d * y**4 else -1.0
    for i in range(len(shapes)):
        place = first + np.uint64(2 * i)
        while out[i] < 0:
            d, y, u = _proposal(shapes[i], place, 0)
            if y > -1 and log(u) < 3 * d * (math.log1p(y) - y + y**2 / 2 - y**3 / 3):
                out[i] = d * (1 + y) ** 3
            place = _take(stream, 2)
        if shapes[i] < 1:
            out[i] *= _uniform(_take(stream, 1), 0) ** (1 / shapes[i])


@inner_kernel
def _poissons(means: Floats, left: Floats, chances: Floats, counts: Floats) -> None:
    """Write the count at each quantile, which is used up. Those of many clusters are left at 0."""
    for n in range(len(means)):
        chances[n], counts[n] = exp(-means[n]) if means[n] <= _MANY else 1.0, 0.0
    for count in range(1, 4 * int(_MANY)):
        going, share = 0, 1 / count
        for n in range(len(means)):
            left[n] -= chances[n]
            chances[n] *= means[n] * share
            counts[n] += left[n] > 0
            going += left[n] > 0
        if not going:
            return


@inner_kernel
def _clustered(sizes: Floats, law: Law, stream: Stream, work: _Work, out: Floats) -> None:
    """Draw each sum of a Poisson number of gamma variates, over its mean.

    The sum of many is drawn at once, from the shifted gamma law with its first three moments. No
    probability differs by more than 0.002.
    """
    (clusters, shape, _), (some, shapes, drawn, means, left) = law, work
    first, scale, count, kept = _take(stream, len(out)), (shape + 2) / 2, 0, 0
    ratio = (shape + 1) / scale**2  # Of the shifted law's shape to the mean of the sum.
    for i in range(len(out)):
        out[i] = _uniform(first, i)
    for i in range(len(out)):  # Most cells of a large table plainly get none.
        at, mean = unsigned(count), min(sizes[i] * clusters, 1e16)
        some[at], means[at], left[at] = i, mean, out[i]
        count += out[i] > 1 - mean
    _poissons(means[:count], left, drawn, shapes)
    for n in range(count):
        at, number = unsigned(kept), shapes[n] + (means[n] > _MANY) * means[n] * ratio
        some[at], means[at], shapes[at] = some[n], means[n], number * shape
        kept += number > 0
    _gammas(shapes[:kept], stream, drawn)
    for n in range(kept):
        shock = drawn[n] / (means[n] * shape)
        drawn[n] = max(1 + scale * (shock - ratio), 0.0) if means[n] > _MANY else shock
    clear(out)
    for n in range(kept):
        out[unsigned(some[n])] = drawn[n]


@inner_kernel
def _ends(twins: Ints, group: int) -> tuple[int, int]:
    at = unsigned(group)
    return (unsigned(twins[0, at]), unsigned(twins[1, at])) if twins.size else (at, at)


@kernel
def _shake(
    cells: _Cells, sizes: Floats, law: Law, span: Any, stream: Stream, work: _Work, room: Floats
) -> None:
    (table, open_cells, twins), (clusters, _, drift), (some, shapes, drawn, _, _) = cells, law, work
    for start in range(span[0], span[1], len(room)):
        shocks, count = room[: span[1] - start], 0
        if clusters:
            _clustered(sizes[start:], law, stream, work, shocks)
        else:
            for i in range(len(shocks)):
                shocks[i] = 1.0
        for i in range(len(shocks) if drift else 0):  # What is empty needs no drift.
            (one, other), at = _ends(twins, start + i), unsigned(count)
            some[at], shapes[at] = i, 1 / drift
            count += shocks[i] * (table[one] + table[other]) > 0
        _gammas(shapes[:count], stream, drawn)
        for n in range(count):
            shocks[unsigned(some[n])] *= drift * drawn[n]
        for n in range(len(shocks) if clusters else count):
            i = n if clusters else some[n]
            one, other = _ends(twins, start + i)
            first, second = table[one], table[other]
            table[one] = first * (shocks[unsigned(i)] if open_cells[one] else 1.0)
            table[other] = second * (shocks[unsigned(i)] if open_cells[other] else 1.0)


def shake(cells: _Cells, sizes: Floats, law: Law, groups: slice, stream: Stream) -> None:
    """Multiply the open cells of some groups by a shock for each group.

    The ``cells`` are a table, a mask of the open ones, and the two in each group, or no twins if
    each is a group. The ``law`` is the clusters to expect for each unit of a group's size, or 0;
    the shape of a cluster; and the drift's variance.
    """
    room, *vectors = np.empty((5, _AT_ONCE))
    work: Any = (np.empty(_AT_ONCE, np.intp), *vectors)
    _shake(cells, sizes, law, (groups.start, groups.stop), stream, work, room)
