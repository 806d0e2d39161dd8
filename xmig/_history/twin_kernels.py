"""Joining each flow with its counterflow, with none of the temporaries of NumPy's indexing.

The ``twins`` of a pair may be the same cell. Pairs are taken from ``start`` to ``stop``.
"""

from xmig._core.arrays import Floats
from xmig._engine.margin import Ints
from xmig._runtime.compiling.intrinsics import unsigned
from xmig._runtime.compiling.jit import kernel


@kernel
def join(cells: Floats, twins: Ints, start: int, stop: int, pairs: Floats) -> None:
    """Write the sum of each pair's cells, in each row."""
    for row in range(len(cells)):
        for pair in range(unsigned(start), unsigned(stop)):
            one, other = unsigned(twins[0, pair]), unsigned(twins[1, pair])
            pairs[row, pair] = cells[row, one] + cells[row, other] * (one != other)


@kernel
def share(pairs: Floats, twins: Ints, start: int, stop: int, cells: Floats) -> None:
    """Write each pair's value to both of its cells, in each row."""
    for row in range(len(cells)):
        for pair in range(unsigned(start), unsigned(stop)):
            for side in range(2):
                cells[row, unsigned(twins[side, pair])] = pairs[row, pair]


@kernel
def pair_up(as_row: Ints, as_column: Ints, twins: Ints) -> int:
    """Count the pairs, and list those that there is room for.

    ``as_row`` has the row of each column's region, or -1, and ``as_column`` the reverse.
    """
    width, count = len(as_row), 0
    for row in range(len(as_column)):
        for column in range(width):
            own = back = row * width + column
            if as_row[column] >= 0 and as_column[row] >= 0:
                back = as_row[column] * width + as_column[row]
            if own <= back and count < twins.shape[1]:
                twins[0, count], twins[1, count] = own, back
            count += own <= back
    return count
