"""The rank of a log-linear design with any pattern of zeros, by sparse elimination.

The rank is the number of parameters less the dimension of the settings that add up to zero in
every possible cell. A cell with one unset parameter sets it; when there is no such cell, one
parameter is left free. The cells that set nothing then constrain the free parameters, and only
that small system is solved densely. Arithmetic is on random numbers modulo a large prime, so
nothing is rounded, and a coincidence has a chance of the order of one in a billion per constraint.
"""

import math
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from xmig._runtime.memory import require_memory

Ints = NDArray[np.int64]
Step = tuple[Ints, Ints]

_PRIME = 2**31 - 1
_BLOCK = 2**22  # Numbers in a temporary array.


class Grid:
    """The cells of a table and the parameters of a model, each numbered from zero."""

    def __init__(self, shape: Sequence[int], terms: Sequence[Collection[int]]) -> None:
        self.shape = tuple(shape)
        self.shapes = [[n if a in term else 1 for a, n in enumerate(shape)] for term in terms]
        self.starts = np.cumsum([0, *map(math.prod, self.shapes)])
        self.size = int(self.starts[-1])
        numbers = np.split(np.arange(self.size), self.starts[1:-1])
        self.by_cell = [
            np.broadcast_to(own.reshape(sizes), shape)
            for own, sizes in zip(numbers, self.shapes, strict=True)
        ]
        self._first_cells = np.concatenate([self._cells_in(sizes) for sizes in self.shapes])
        self._other_cells = [self._cells_in(np.floor_divide(shape, s)) for s in self.shapes]

    def parameters(self, cells: Ints) -> Ints:
        """Return the parameters of these cells, a row for each term."""
        at = np.unravel_index(cells, self.shape)
        return np.stack([ids[at] for ids in self.by_cell])

    def cells(self, parameters: Ints) -> Iterator[Ints]:
        """Yield the cells of these parameters, which are sorted, a term at a time."""
        bounds = np.searchsorted(parameters, self.starts)
        for (start, stop), others in zip(pairwise(bounds), self._other_cells, strict=True):
            if start < stop:
                yield np.add.outer(self._first_cells[parameters[start:stop]], others).ravel()

    def _cells_in(self, shape: Sequence[int] | Ints) -> Ints:
        return np.ravel(np.ravel_multi_index(tuple(np.indices(list(shape))), self.shape))


class _Propagation:
    """Sets every parameter in turn, and records which were free and which cell set each other."""

    def __init__(self, possible: NDArray[np.bool_], grid: Grid) -> None:
        self.grid, self.n_terms = grid, len(grid.shapes)
        self.unset = np.where(possible, np.int16(self.n_terms), np.int16(0)).ravel()
        self.known = np.concatenate([~_occupied(possible, shape) for shape in grid.shapes])
        self.n_used = int(np.count_nonzero(~self.known))
        self.free: list[int] = []
        self.steps: list[Step] = []
        self.frontier: deque[Ints] = deque()
        for parameter in np.flatnonzero(~self.known):
            while not self.known[parameter]:
                self.free.append(self._next_free(int(parameter)))
                self._spread(np.array(self.free[-1:]))

    def _next_free(self, otherwise: int) -> int:
        """Choose a parameter next to the earliest that were set, which keeps the free ones few."""
        while self.frontier:
            cells = self.frontier.popleft()
            cells = cells[self.unset[cells] > 1]
            if len(cells):
                self.frontier.appendleft(cells)
                own = self.grid.parameters(cells[[self.unset[cells].argmin()]])[:, 0]
                return int(own[~self.known[own]][0])
        return otherwise

    def _spread(self, new: Ints) -> None:
        while len(new):
            self.known[new] = True
            ready = [new[:0]]
            for cells in self.grid.cells(new):
                cells = cells[self.unset[cells] > 0]
                self.unset[cells] = left = self.unset[cells] - 1
                ready.append(cells[left == 1])
                self.frontier.append(cells[left > 1])
            cells = np.concatenate(ready)
            own = self.grid.parameters(cells[self.unset[cells] == 1]).T
            new, first = np.unique(own[~self.known[own]], return_index=True)
            if len(new):
                self.steps.append((new, own[first].T))

    def solve(self, free: Ints) -> Ints:
        """Return every parameter, for each column of values of the free ones."""
        values = np.zeros((self.grid.size, free.shape[1]), np.int64)
        values[self.free] = free
        for new, own in self.steps:
            values[new] = -values[own].sum(axis=0) % _PRIME
        return values


def _occupied(possible: NDArray[np.bool_], shape: Sequence[int]) -> NDArray[np.bool_]:
    return np.ravel(possible.any(tuple(axis for axis, size in enumerate(shape) if size == 1)))


def rank_by_elimination(possible: NDArray[np.bool_], terms: Sequence[Collection[int]]) -> int:
    """Return the rank of the model whose terms are over these axes, on the possible cells."""
    if not possible.any():
        return 0
    order = _Propagation(possible, Grid(possible.shape, terms))
    rng, n_free = np.random.default_rng(0), len(order.free)
    basis = np.empty(0, np.int64)
    broken = _broken(order, np.flatnonzero(possible), rng.integers(_PRIME, size=n_free))
    while len(broken):
        more = rng.choice(broken, min(len(broken), max(32, len(basis))), replace=False)
        cells = np.concatenate([basis, more])
        n_trials = min(n_free, len(cells) + 1)
        require_memory(
            {"parameters": max(n_free, len(cells)), "constraints": n_trials},
            "the degrees of freedom",
            "Use simpler structural zeros, or a model with fewer terms.",
        )
        trials = rng.integers(_PRIME, size=(n_free, n_trials))
        independent, mix = _eliminate(_residuals(order, cells, trials), rng)
        basis = cells[independent]
        broken = _broken(order, broken, (trials * mix % _PRIME).sum(axis=1) % _PRIME)
    return order.n_used - n_free + len(basis)


def _residuals(order: _Propagation, cells: Ints, trials: Ints) -> Ints:
    """Return the sum of each cell's parameters, for each trial of the free ones."""
    own = order.grid.parameters(cells)
    blocks = np.array_split(trials, -(-order.grid.size * trials.shape[1] // _BLOCK), axis=1)
    return np.hstack([order.solve(block)[own].sum(axis=0) % _PRIME for block in blocks])


def _broken(order: _Propagation, cells: Ints, free: Ints) -> Ints:
    """Return the cells whose parameters do not add up to zero."""
    values = order.solve(free[:, None])[:, 0]
    blocks = np.array_split(cells, 1 + 8 * len(cells) // _BLOCK)
    sums = (values[order.grid.parameters(block)].sum(axis=0) for block in blocks)
    return cells.compress(np.concatenate([total % _PRIME != 0 for total in sums]))


def _eliminate(matrix: Ints, rng: np.random.Generator) -> tuple[list[int], Ints]:
    """Return the independent rows of a matrix, and a random vector that it maps to zero."""
    pivots = {}
    for at, row in enumerate(matrix):
        if row.any():
            pivots[at] = column = int(row.nonzero()[0][0])
            row[:] = row * pow(int(row[column]), -1, _PRIME) % _PRIME
            rest = matrix[at + 1 :, column:]
            rest -= rest[:, :1] * row[column:]
            rest %= _PRIME
    vector = rng.integers(_PRIME, size=(int(matrix.shape[1]),))
    for at, column in reversed(pivots.items()):
        vector[column] = (vector[column] - (matrix[at] * vector % _PRIME).sum()) % _PRIME
    return list(pivots), vector
