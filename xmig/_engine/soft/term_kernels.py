"""The kernels that work on the totals of terms, and never read the table."""

import math
from typing import NamedTuple

from xmig._engine.margin import Floats, Ints
from xmig._engine.soft.terms import COARSE, FINE, FIRST, STEP, UNKNOWN, WIDTH
from xmig._runtime.compiling.intrinsics import bits_of, float_of, unsigned
from xmig._runtime.compiling.jit import inner_kernel, kernel
from xmig._runtime.compiling.vector_kernels import clear, exp, log

_NO_RIDGE = 1e-100


class Vectors(NamedTuple):
    """One problem's terms, with a value for each of their totals."""

    starts: Ints
    links: Ints
    firsts: Ints
    totals: Floats
    ridges: Floats
    logs: Floats  # The log factors.
    sums: Floats  # The table's sums,
    ratios: Floats  # and what the steps in hand have multiplied them by.
    spare: Floats


@inner_kernel
def span(own: Vectors, term: int) -> slice:
    """Return where one term lies in the vectors."""
    return slice(own.starts[term], own.starts[term + 1])


@inner_kernel
def add_up(link: Ints, firsts: Ints, fine: Floats, coarse: Floats) -> None:
    """Add fine values to their coarse ones."""
    width, first = unsigned(link[WIDTH]), unsigned(link[FIRST])
    for row in range(unsigned(len(fine) // max(link[WIDTH], 1))):
        at, to = row * width, unsigned(firsts[first + row])
        if link[STEP]:
            for n in range(width):
                coarse[to + n] += fine[at + n]
        else:
            summed = 0.0
            for n in range(width):
                summed += fine[at + n]
            coarse[to] += summed


@inner_kernel
def hand_down(link: Ints, firsts: Ints, fine: Floats, coarse: Floats, multiply: bool) -> None:
    """Add coarse values to their fine ones, or multiply by them."""
    width, first = unsigned(link[WIDTH]), unsigned(link[FIRST])
    for row in range(unsigned(len(fine) // max(link[WIDTH], 1))):
        at, to = row * width, unsigned(firsts[first + row])
        if link[STEP]:
            for n in range(width):
                old, value = fine[at + n], coarse[to + n]
                fine[at + n] = old * value if multiply else old + value
        else:
            value = coarse[to]
            for n in range(width):
                fine[at + n] = fine[at + n] * value if multiply else fine[at + n] + value


@kernel
def along_link(link: Ints, firsts: Ints, fine: Floats, coarse: Floats, up: bool) -> None:
    """Add each row of fine values to a row of coarse ones, or the other way."""
    for b in range(len(fine)):
        if up:
            add_up(link, firsts, fine[b], coarse[b])
        else:
            hand_down(link, firsts, fine[b], coarse[b], False)


@inner_kernel
def newton_step(own: Vectors, term: int) -> float:
    """Move a term's factors toward ``sum + ridge * log = total``; return the longest step.

    This is Newton's step for the factor itself, which is exact where the ridge is 0. A step down
    stops where it would be if the sum stayed as it is.
    """
    start, stop, longest = unsigned(own.starts[term]), unsigned(own.starts[term + 1]), 0
    for i in range(start, stop):
        ridge, fitted = own.ridges[i], own.sums[i]
        gap = own.totals[i] - ridge * own.logs[i] - fitted
        step = log(max(1 + gap / (fitted + ridge), 1e-13))
        step = gap / ridge if (gap < 0) & (step * ridge < gap) else step
        step = step if gap != 0 else 0.0
        longest = max(longest, bits_of(abs(step) + 0 * fitted))  # An overflow makes this NaN.
        step = step if fitted < math.inf else 0.0
        own.spare[i] = step
    for i in range(start, stop):
        ratio = exp(own.spare[i])
        own.logs[i] += own.spare[i]
        own.sums[i] *= ratio
        own.ratios[i] *= ratio
    return float_of(longest)


@inner_kernel
def _add_up_ridges(own: Vectors, stiffness: Floats) -> None:
    """Set what resists a trade: for each link in turn, its fine ridges by coarse total."""
    for i in range(len(own.totals)):
        own.spare[i] = own.sums[i] + own.totals[i] if own.ridges[i] == UNKNOWN else own.ridges[i]
    for i in range(len(stiffness)):
        stiffness[i] = _NO_RIDGE
    at = 0
    for link in own.links:
        add_up(link, own.firsts, own.spare[span(own, link[FINE])], stiffness[at:])
        at += own.starts[link[COARSE] + 1] - own.starts[link[COARSE]]


@inner_kernel
def trade(own: Vectors, stiffness: Floats, wanted: Floats, first: bool) -> None:
    """Move log factors between each term and the finer ones, as the ridges like best.

    What one gains the others lose, so the table stays as it is. Only the ridges resist such a move,
    and sweeps would take very long to make it. Afterwards all ask the same of each coarse total.

    The factor of an unknown total cannot move, so its cells do, and they resist in its place.
    """
    unknown = 0
    for i in range(len(own.ridges)):
        unknown += own.ridges[i] == UNKNOWN
    if first or unknown:
        _add_up_ridges(own, stiffness)
    stop, end = len(own.links), len(stiffness)
    while stop:
        term, start = own.links[stop - 1, COARSE], stop - 1
        while start and own.links[start - 1, COARSE] == term:
            start -= 1
        begin = end - (stop - start) * (own.starts[term + 1] - own.starts[term])
        _trade_with(own, term, own.links[start:stop], stiffness[begin:end], wanted[begin:end])
        stop, end = start, begin
        for i in range(len(own.ridges) if unknown else 0):
            if own.ridges[i] == UNKNOWN:
                own.sums[i], own.logs[i] = own.sums[i] * exp(-own.logs[i]), 0.0


@inner_kernel
def _trade_with(own: Vectors, term: int, links: Ints, stiffness: Floats, wanted: Floats) -> None:
    """Trade by what each term asks beyond its totals, since those of all terms agree."""
    start, size = own.starts[term], own.starts[term + 1] - own.starts[term]
    clear(wanted)
    for n in range(len(links)):
        fine = links[n, FINE]
        for i in range(unsigned(own.starts[fine]), unsigned(own.starts[fine + 1])):
            known = -own.ridges[i] * own.logs[i]
            own.spare[i] = own.sums[i] - own.totals[i] if own.ridges[i] == UNKNOWN else known
        add_up(links[n], own.firsts, own.spare[span(own, fine)], wanted[n * size :])
    for i in range(size):
        ridge, unknown = own.ridges[start + i] + _NO_RIDGE, own.ridges[start + i] == UNKNOWN
        mine = 0.0 if unknown else -ridge * own.logs[start + i]
        base, least = mine, ridge  # Reckoned from the least stiff, no digits are lost.
        for j in range(i, len(wanted), size):
            if stiffness[j] < least:
                base, least = wanted[j], stiffness[j]
        pull, give = (mine - base) / ridge, 1 / ridge
        for j in range(i, len(wanted), size):
            wanted[j] -= base
            pull, give = pull + wanted[j] / stiffness[j], give + 1 / stiffness[j]
        for j in range(i, len(wanted), size):
            wanted[j] = (wanted[j] - pull / give) / stiffness[j]
            own.logs[start + i] -= wanted[j]
    for n in range(len(links)):
        fine_logs = own.logs[span(own, links[n, FINE])]
        hand_down(links[n], own.firsts, fine_logs, wanted[n * size :], False)
