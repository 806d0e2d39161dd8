"""Learning the drift: how far a survey's totals lie from the offset's, beyond sampling error.

Each margin is read from its coarsest sums to its own totals. A term's drift comes from the scatter
that the coarser terms leave, and its factors then correct what the finer ones expect.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from xmig._engine.margin import Floats
from xmig._engine.soft.terms import Link, Terms

# A few totals say little of their drift. The prior is half-Cauchy: as likely to be under this as
# over, and wide enough to yield to any evidence.
_TYPICAL = 0.1
_LOGS = np.linspace(np.log(1e-3), np.log(3), 160)
_GRID = np.stack([_LOGS, np.expm1(np.exp(2 * _LOGS)), -np.log(np.cosh(_LOGS - np.log(_TYPICAL)))])
_GRID = np.concatenate([_GRID, _GRID[:1]])
TINY = 1e-200


class Reading(NamedTuple):
    """What one margin says: the drift of each term within it, and a guess at each of its totals."""

    drifts: dict[int, Floats]
    guesses: Floats


def noise_of_sums(link: Link, totals: Floats, noise: Floats, expected: Floats) -> Floats:
    """Return the sampling variance of some sums over their size, even if they are zero."""
    if noise.shape[1] == 1:
        return noise
    weights = totals + 1e-9 * expected
    return link.sum(weights * noise) / (link.sum(weights) + TINY)


def read_drifts(
    terms: Terms, k: int, totals: Floats, noise: Floats, expected: Floats, given: Mapping[int, float]
) -> Reading:
    """Learn the drift of margin k and of its sums, bar those that are given.

    The arrays have a row for each problem. ``totals`` may be NaN, and are at about the level of
    those ``expected``. ``noise`` has a single column if it is the same for all.
    """
    unknown = np.isnan(totals)
    known = ~unknown if unknown.any() else None
    totals = totals if known is None else np.where(known, totals, 0.0)
    drifts: dict[int, Floats] = {}
    taken: dict[int, Floats] = {}  # The part of a degree of freedom, for each expected person.
    for term, link in [*terms.beneath[k].items(), (k, None)]:
        seen = expected if known is None else expected * known
        found, own, own_noise = totals, seen, noise
        if link is not None:
            found, own = link.sum(totals), link.sum(seen)
            own_noise = noise_of_sums(link, totals, noise, seen)
        coarser = [by.spread(taken[s]) for s, by in terms.beneath[term].items() if s in taken]
        free = np.maximum(1 - own * sum(coarser), 0)
        if own.shape[1] == 1:  # The overall factor, which has no prior.
            drifts[term], weight = np.full((len(own), 1), np.inf), np.full((len(own), 1), TINY)
        else:
            drifts[term] = (
                np.full((len(own), 1), given[term])
                if term in given
                else _likeliest(found, own, own_noise, free)
            )
            weight = own_noise / np.maximum(drifts[term] ** 2, 1e-100) + TINY
        if link is not None:
            taken[term] = free / (own + weight)
            expected = expected * link.spread((found + weight) / (own + weight))
    return Reading(drifts, expected)


def _likeliest(totals: Floats, expected: Floats, noise: Floats, free: Floats) -> Floats:
    from xmig._engine.soft.scatter_kernel import POOLS, weigh_drifts

    drifts, every = np.empty(len(totals)), np.empty(totals.shape)
    every[:] = noise
    weigh_drifts(totals, expected, every, free, _GRID.copy(), np.empty((4, POOLS)), drifts)
    return drifts[:, None]
