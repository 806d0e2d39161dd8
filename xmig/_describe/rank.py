"""The number of parameters of a log-linear model under structural zeros.

That is the rank of a design matrix with a row for each possible cell and a column for each cell
of each term. The matrix is never built: the rules here give the rank of the usual cases outright,
and reduce the others for ``elimination``.
"""

import math
from collections.abc import Iterable

import numpy as np

from xmig._core.arrays import Mask
from xmig._describe.elimination import Grid, rank_by_elimination

Axes = frozenset[int]


def design_rank(possible: Mask, terms: Iterable[Iterable[int]]) -> int:
    """Return the rank of the model whose terms are over these axes, on the possible cells.

    >>> design_rank(~np.eye(4, dtype=bool), [[0], [1]])
    7
    """
    given = {frozenset(a for a in term if possible.shape[a] > 1) for term in terms}
    highest = sorted((term for term in given if not any(term < t for t in given)), key=sorted)
    if not highest:
        return 0
    for axis in (axis for axis, size in enumerate(possible.shape) if size > 1):
        first = possible[(slice(None),) * axis + (slice(1),)]
        if not any(axis in term for term in highest):
            return design_rank(np.asarray(possible.any(axis, keepdims=True)), highest)
        if possible.strides[axis] == 0 or (possible == first).all():
            # Every term acts on the mean along this axis; only those that have it, on contrasts.
            contrasts = design_rank(first, [term for term in highest if axis in term])
            return design_rank(first, highest) + (int(possible.shape[axis]) - 1) * contrasts
    if len(highest) == 1:
        return int(np.count_nonzero(possible))
    if len(highest) == 2:
        return _rank_of_two(possible, highest)
    if shared := frozenset.intersection(*highest):
        axis = min(shared)
        parts = np.split(possible, possible.shape[axis], axis)
        return sum(design_rank(part, highest) for part in parts)
    peeled, core = _peel(possible, highest)
    return peeled + rank_by_elimination(core, highest)


def _rank_of_two(possible: Mask, terms: list[Axes]) -> int:
    """Count the edges of a spanning forest, where each cell joins its two parameters."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    grid = Grid(possible.shape, terms)
    first, second = (parameters[possible] for parameters in grid.by_cell)
    links = coo_array((np.ones(len(first), bool), (first, second)), (grid.size, grid.size))
    return grid.size - int(connected_components(links, directed=False)[0])


def _peel(possible: Mask, terms: list[Axes]) -> tuple[int, Mask]:
    """Remove the cells that have a parameter to themselves, each of which adds one to the rank."""
    core, before = possible.copy(), math.inf
    while (left := int(np.count_nonzero(core))) < before:
        before = left
        for term in terms:
            others = tuple(axis for axis in range(core.ndim) if axis not in term)
            core &= core.sum(others, np.int32, keepdims=True) != 1
    return int(np.count_nonzero(possible) - left), core
