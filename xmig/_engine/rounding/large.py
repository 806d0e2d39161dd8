"""Rounding a large table without listing its cells. Import this module only when it is needed.

A few passes over the table bring nearly every total within its bounds. The rest is a small problem
for ``network`` or ``search``: a sample of the cells that are cheap to turn, drawn mostly from the
totals that are still missed. If no sample will do, the caller falls back on every cell.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import Floats, Ints
from xmig._engine.rounding.network import meet_families
from xmig._engine.rounding.search import OWN, search
from xmig._engine.rounding.tally import ANY, CLOSENESS, Rank, Tally, Watched, compact
from xmig._runtime.compiling.jit import kernel
from xmig._runtime.threads import checkpoint

_AT_ONCE = 2**22
_ERROR, _PART, _SIZE = range(3)  # What is added up for each total.
# Each pass turns cells one way, if that takes them no further than this from where they were.
_PASSES = ((-1, 0.7), (1, 0.65), (1, 0.8), (1, 0.9), (1, 0.96), (1, 0.99), (1, 1.0))
_QUOTAS, _FOR_A_MISS = (2, 16), 16  # Cells to sample in each total, and times more for a miss.
_ROOMY = 24  # With fewer cells than this to a total, a sample would be most of them.


class _Table:
    """Cells in rows, where a cell's total in each margin is a part by row plus a part by column."""

    def __init__(self, values: Floats, watched: Watched, rows: int) -> None:
        width, margins = len(values) // max(rows, 1), len(watched.ranks)
        down, across = (np.zeros((n, margins), np.int32) for n in (max(rows, 1), width))
        counts: list[int] = []
        for k in range(margins):
            own = watched.totals_of(k) if rows else compact(watched.totals_of(k))
            down[:rows, k], across[:, k] = own[:rows] - own[0], own[rows:] + sum(counts)
            counts.append(int(down[:, k].max() + own[rows:].max() + 1))
        self.values, self.down, self.across = values.view(), down, across
        self.values.flags.writeable = False
        self.ranks = np.repeat(np.array(watched.ranks, np.int8), counts)
        self.result, self.sums = np.empty(len(values), np.int64), np.zeros((sum(counts), 3))

    def walk(self, visit: Callable[..., Any], *options: Any) -> Iterator[Any]:
        """Call a kernel on each stretch of the cells."""
        for first in range(0, len(self.values), _AT_ONCE):
            checkpoint()
            cells = (self.values, self.result, first, min(first + _AT_ONCE, len(self.values)))
            yield visit(*cells, self.down, self.across, self.sums, *options)


def round_large(values: Floats, watched: Watched, rows: int) -> NDArray[np.int64] | None:
    """Return a rounding that keeps every total, or None if none is found quickly.

    With ``rows``, the values are a whole table, and ``watched`` is for the first cell of each row
    and then the cells of the first row. With 0, it is for every cell.
    """
    table, always = _Table(values, watched, rows), max(watched.ranks) == Rank.SURE
    list(table.walk(_start, 0.0 if always else 1 / (len(watched.ranks) + OWN)))
    one, other = watched.rows[-1], watched.columns[-1]
    by_row = not np.ptp(table.across[:, one])  # Then a row that is not short can be passed over.
    for way, furthest in _PASSES if always else ():
        list(table.walk(_turn, one, other, by_row, way, furthest))
    errors, parts, sizes = table.sums.T
    whole = Tally(values[:0], table.across[:0], parts, sizes, table.ranks)
    (low, high), counts = whole.bounds(CLOSENESS[0]), np.rint(errors + parts).astype(np.int64)
    bound = ((table.ranks <= Rank.PROMISED) | (low == high)) & (parts > 0)
    misses = np.maximum(np.maximum(low - counts, counts - high), 0) * bound
    if not misses.any():
        return table.result
    for quota in _QUOTAS if len(values) > _ROOMY * bound.sum() else ():
        quotas = quota * bound * (1 + _FOR_A_MISS * misses)
        free = _sample(
            table, np.stack([quotas / parts.clip(1e-300), 3 * quotas / counts.clip(1)], 1)
        )
        row, column = np.divmod(free, len(table.across))
        few = whole._replace(
            fractions=values[free] % 1, totals=table.down[row] + table.across[column]
        )
        start = table.result[free] > values[free]
        settled = counts - few.counts(start)
        few = few._replace(parts=parts - settled)
        least, most = np.where(bound, low - settled, -1), np.where(bound, high - settled, ANY)
        if (misses[np.bincount(few.totals.ravel(), minlength=len(low)) == 0]).any():
            continue
        if always:
            up = meet_families(few, watched, low - settled, high - settled, start)
        else:
            up = search(few, least, most, start)
        if up is not None and ((least <= (found := few.counts(up))) & (found <= most)).all():
            table.result[free] += up.astype(np.int64) - start
            return table.result
    return None


def _sample(table: _Table, rates: Floats) -> Ints:
    chosen = np.empty(min(_AT_ONCE, len(table.values)), np.intp)
    return np.concatenate([chosen[:n].copy() for n in table.walk(_draw, rates, chosen)])


@kernel
def _start(
    values: Floats,
    result: Ints,
    first: int,
    last: int,
    down: Ints,
    across: Ints,
    sums: Floats,
    pull: float,
) -> None:
    """Round each cell, pulled toward what makes up for the errors of its totals so far."""
    row, column = divmod(first, len(across))
    for cell in range(first, last):
        value = values[cell]
        whole = np.floor(value)
        fraction, excess = value - whole, 0.0
        if pull:
            for k in range(down.shape[1]):
                excess += sums[np.uint32(down[row, k] + across[column, k]), _ERROR]
        up = np.float64((fraction - 0.5 >= pull * excess) & (fraction > 0))
        result[cell] = np.int64(whole) + np.int64(up)
        if value > 0:
            for k in range(down.shape[1]):
                total = np.uint32(down[row, k] + across[column, k])
                sums[total, _ERROR] += up - fraction
                sums[total, _PART] += fraction
                sums[total, _SIZE] += value
        column += 1
        if column == len(across):
            row, column = row + 1, 0


@kernel
def _turn(
    values: Floats,
    result: Ints,
    first: int,
    last: int,
    down: Ints,
    across: Ints,
    sums: Floats,
    one: int,
    other: int,
    by_row: bool,
    way: int,
    furthest: float,
) -> None:
    """Turn cells down where either of two totals is over, or up where both are short."""
    width = len(across)
    for row in range(first // width, (last - 1) // width + 1):
        start, stop = max(first, row * width), min(last, (row + 1) * width)
        if way > 0 and by_row and sums[down[row, one] + across[0, one], _ERROR] >= -0.5:
            continue
        cells, wholes, columns = (
            values[start:stop],
            result[start:stop],
            across[start - row * width :],
        )
        for i in range(len(cells)):
            if way * (cells[i] - wholes[i]) > 1 - furthest:
                here = -way * sums[down[row, one] + columns[i, one], _ERROR]
                there = -way * sums[down[row, other] + columns[i, other], _ERROR]
                if (min(here, there) if way > 0 else max(here, there)) > 0.5:
                    wholes[i] += way
                    for k in range(down.shape[1]):
                        sums[down[row, k] + columns[i, k], _ERROR] += way


@kernel
def _draw(
    values: Floats,
    result: Ints,
    first: int,
    last: int,
    down: Ints,
    across: Ints,
    sums: Floats,
    rates: Floats,
    chosen: Ints,
) -> int:
    """List cells, each with a chance that grows with its error and the rates of its totals."""
    (row, column), count = divmod(first, len(across)), 0
    for cell in range(first, last):
        gap, rate = values[cell] - result[cell], 0.0
        for k in range(down.shape[1]):
            rate = max(rate, rates[np.uint32(down[row, k] + across[column, k]), np.uint8(gap < 0)])
        mixed = np.uint64(cell) * np.uint64(0x9E3779B97F4A7C15)  # The same number in every run.
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
        if np.int64(mixed >> np.uint64(11)) < abs(gap) * rate * 2.0**53:
            chosen[count] = cell
            count += 1
        column += 1
        if column == len(across):
            row, column = row + 1, 0
    return count
