"""Rounding to any margins, by a local search. Import this module only when it is needed.

The search picks a total that is out of bounds, and turns one of its cells; if that alone is no
gain, it also turns the other way a cell that shares a total with it. A step stands unless it adds
to a weighted count of the misses. The weight of a total that stays missed rises, as in Morris
(1993), The breakout method for escaping from local minima, AAAI-93. Ties go to the cell that
leaves all totals closest to what they were. The random numbers are the same in every run.
"""

from typing import Any

import numpy as np

from xmig._engine.margin import Floats, Ints
from xmig._engine.rounding.tally import Rank, Tally, Ups
from xmig._runtime.compiling.jit import inner_kernel, kernel
from xmig._runtime.threads import checkpoint

OWN = 2.0  # The weight of a cell's own change, beside that of one total.
_CANDIDATES, _PARTNERS, _LOOKED_AT = 24, 48, 1000
_RARELY = 8  # One failed step in so many raises a weight.
_STEPS_AT_ONCE, _CELLS_AT_ONCE = 1_000, 2**22
# The search gives up after this many steps without progress, and two for each total.
_PATIENCE, _PATIENCE_A_CELL = 20_000, 100

# The columns of the totals' state, and the places of the search's own.
_LOW, _HIGH, _COUNT, _WEIGHT, _LISTED, _SURE = range(6)
_SEED, _MISSED, _SURE_MISSED, _BEST, _FEWEST, _TURNED, _IDLE = range(7)


def diffused(tally: Tally) -> Ups:
    """Round each cell in turn, the way that best makes up for the errors of its totals so far."""
    up, errors = np.empty(len(tally.fractions), bool), np.zeros(len(tally.parts))
    for first in range(0, len(up), _CELLS_AT_ONCE):
        checkpoint()
        part = slice(first, first + _CELLS_AT_ONCE)
        _diffuse(tally.fractions[part], tally.totals[part], errors, up[part])
    return up


@kernel
def _diffuse(fractions: Floats, totals: Ints, errors: Floats, up: Ups) -> None:
    margins = totals.shape[1]
    for cell in range(len(fractions)):
        excess = 0.0
        for k in range(margins):
            excess += errors[totals[cell, k]]
        up[cell] = (margins + OWN) * (fractions[cell] - 0.5) >= excess
        change = (1.0 if up[cell] else 0.0) - fractions[cell]
        for k in range(margins):
            errors[totals[cell, k]] += change


def search(tally: Tally, low: Ints, high: Ints, start: Ups) -> Ups:
    """Return the rounding with the fewest misses that was found to meet the sure totals.

    If none met them, this is the last that was tried.
    """
    counts, sure = tally.counts(start), tally.ranks == Rank.SURE
    missed = np.flatnonzero((counts < low) | (counts > high))
    if not len(missed):
        return start
    states = np.stack([low, high, counts, np.ones_like(low), np.full_like(low, -1), sure], axis=1)
    states[missed, _LISTED] = np.arange(len(missed))
    listed = np.append(missed, np.zeros(len(low) - len(missed), np.int64))
    unsure, never = int(sure[missed].sum()), len(low) + 1
    own = np.array([1, len(missed), unsure, never if unsure else len(missed), never, 0, 0])
    up, best = start.copy(), start.copy()
    journal = (np.zeros(len(up), bool), np.empty(len(up), np.int32))
    arrays = (tally.fractions, tally.totals, tally.parts, *_members(tally), states, listed)
    patience = min(_PATIENCE, _PATIENCE_A_CELL * len(up)) + 2 * int((low >= 0).sum())
    while own[_MISSED] and own[_IDLE] < patience:
        checkpoint()
        _steps(*arrays, own, up, best, *journal)
    return up if own[_BEST] == never else best


def _members(tally: Tally) -> tuple[Ints, Ints]:
    """List the cells of each total, and where each total's list starts."""
    count = len(tally.parts)
    sizes = sum(np.bincount(own, minlength=count) for own in tally.totals.T)
    starts = np.append(0, np.cumsum(sizes))
    members, filled = np.empty(starts[-1], np.int32), starts[:-1].copy()
    for first in range(0, len(tally.totals), _CELLS_AT_ONCE):
        checkpoint()
        _enlist(tally.totals[first : first + _CELLS_AT_ONCE], first, filled, members)
    return members, starts


@kernel
def _enlist(totals: Ints, first: int, filled: Ints, members: Ints) -> None:
    for cell in range(len(totals)):
        for k in range(totals.shape[1]):
            total = totals[cell, k]
            members[filled[total]] = first + cell
            filled[total] += 1


@kernel
def _steps(
    fractions: Floats,
    totals: Ints,
    parts: Floats,
    members: Ints,
    starts: Ints,
    states: Ints,
    listed: Ints,
    own: Ints,
    up: Ups,
    best: Ups,
    noted: Ups,
    turned: Ints,
) -> None:
    table = (fractions, totals, parts, members, starts, states, up)
    for _ in range(_STEPS_AT_ONCE):
        if own[_MISSED] == 0:
            return
        own[_IDLE] += 1
        total = listed[_random(own, own[_MISSED])]
        way = 1 if states[total, _COUNT] < states[total, _LOW] else -1
        cell, cost, _ = _cheapest(total, way, -1, 1 + _random(own, _CANDIDATES), table, own)
        if cell < 0:
            continue
        _turn(cell, way, totals, states, listed, own, up)
        other, least, closest = -1, 0, 0.0
        for k in range(totals.shape[1] - 1, -1, -1):
            if cost + least < 0:
                break
            found, more, drift = _cheapest(totals[cell, k], -way, cell, _PARTNERS, table, own)
            if found >= 0 and (more < least or (more == least and drift < closest)):
                other, least, closest = found, more, drift
        if cost + least > 0:
            _turn(cell, -way, totals, states, listed, own, up)
            states[total, _WEIGHT] += 1 if _random(own, _RARELY) == 0 else 0
            continue
        if other >= 0:
            _turn(other, -way, totals, states, listed, own, up)
            _note(other, own, noted, turned)
        _note(cell, own, noted, turned)
        _keep_if_best(own, up, best, noted, turned)


@inner_kernel
def _cheapest(
    total: int, way: int, barred: int, candidates: int, table: Any, own: Ints
) -> tuple[int, int, float]:
    """Return the best of a few cells of a total that can turn this way, or -1, and its costs."""
    fractions, totals, parts, members, starts, states, up = table
    size = starts[total + 1] - starts[total]
    at, stride = _random(own, size), 1 if size <= _LOOKED_AT else 1 + _random(own, size // 64)
    found, chosen, least, closest = 0, -1, 0, 0.0
    for _ in range(min(size, _LOOKED_AT)):
        at += stride if at + stride < size else stride - size
        cell = members[starts[total] + at]
        if up[cell] == (way < 0) and cell != barred:
            cost, drift = _cost(cell, way, fractions, totals, parts, states)
            if chosen < 0 or cost < least or (cost == least and drift < closest):
                chosen, least, closest = cell, cost, drift
            found += 1
            if found == candidates:
                break
    return chosen, least, closest


@inner_kernel
def _random(own: Ints, count: int) -> int:
    own[_SEED] = own[_SEED] * 48271 % 2147483647  # Park and Miller's generator.
    return int(own[_SEED] % count)


@inner_kernel
def _cost(
    cell: int, way: int, fractions: Floats, totals: Ints, parts: Floats, states: Ints
) -> tuple[int, float]:
    """Return what turning a cell adds to the weighted misses, and to the squared errors."""
    cost, drift = 0, OWN * way * (0.5 - fractions[cell])
    for k in range(totals.shape[1]):
        total = totals[cell, k]
        count = states[total, _COUNT]
        after = count + way
        if max(count, after) > states[total, _HIGH]:
            cost += way * states[total, _WEIGHT]
        elif min(count, after) < states[total, _LOW]:
            cost -= way * states[total, _WEIGHT]
        drift += way * (count - parts[total])
    return cost, drift


@inner_kernel
def _turn(
    cell: int, way: int, totals: Ints, states: Ints, listed: Ints, own: Ints, up: Ups
) -> None:
    """Turn a cell, and put its totals on or take them off the list of those that are missed."""
    up[cell] = way > 0
    for total in totals[cell]:
        states[total, _COUNT] += way
        count, place = states[total, _COUNT], states[total, _LISTED]
        missed = count < states[total, _LOW] or count > states[total, _HIGH]
        if missed and place < 0:
            listed[own[_MISSED]], states[total, _LISTED] = total, own[_MISSED]
            own[_MISSED] += 1
            own[_SURE_MISSED] += states[total, _SURE]
        elif place >= 0 and not missed:
            own[_MISSED] -= 1
            own[_SURE_MISSED] -= states[total, _SURE]
            last = listed[own[_MISSED]]
            listed[place], states[last, _LISTED] = last, place
            states[total, _LISTED] = -1


@inner_kernel
def _note(cell: int, own: Ints, noted: Ups, turned: Ints) -> None:
    """List a cell as turned since the best rounding."""
    if not noted[cell]:
        noted[cell], turned[own[_TURNED]] = True, cell
        own[_TURNED] += 1


@inner_kernel
def _keep_if_best(own: Ints, up: Ups, best: Ups, noted: Ups, turned: Ints) -> None:
    if own[_MISSED] < own[_FEWEST]:
        own[_FEWEST], own[_IDLE] = own[_MISSED], 0
    if own[_SURE_MISSED] == 0 and own[_MISSED] < own[_BEST]:
        for cell in turned[: own[_TURNED]]:
            best[cell], noted[cell] = up[cell], False
        own[_BEST], own[_TURNED], own[_IDLE] = own[_MISSED], 0, 0
