"""Learning the drift: how far a survey's totals lie from the offset's, beyond sampling error.

Each margin is read from its coarsest sums to its own totals. A term's drift comes from the scatter
that the coarser terms leave, and its factors then correct what the finer ones expect.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xmig._engine.margin import Floats
from xmig._engine.soft.terms import Link, Terms

# A few totals say little of their drift. Its prior is half of Student's t with 3 degrees of freedom
# and this scale: a median of 5%, and a tail that yields to any real evidence.
_SCALE = 0.07
_DRIFTS = np.geomspace(1e-3, 3, 160)
_PRIOR = np.log(_DRIFTS) - 2 * np.log1p((_DRIFTS / _SCALE) ** 2 / 3)
_GRID = np.stack([np.log(_DRIFTS), np.expm1(_DRIFTS**2), _PRIOR, _PRIOR])
TINY = 1e-200


class Reading(NamedTuple):
    """What one margin says: the drift of each term within it, and a guess at each of its totals.

    A drift has two columns: the value to fit with, and a larger one that allows for its doubt.
    """

    drifts: dict[int, Floats]
    guesses: Floats


def noise_of_sums(link: Link, totals: Floats, noise: Floats, expected: Floats) -> Floats:
    """Return the sampling variance of some sums over their size, even if they are zero."""
    if noise.shape[1] == 1:
        return noise
    weights = totals + 1e-9 * expected
    return link.sum(weights * noise) / (link.sum(weights) + TINY)


def read_drifts(
    terms: Terms,
    k: int,
    names: Sequence[str],
    totals: Floats,
    noise: Floats,
    expected: Floats,
    given: Mapping[int, float],
) -> Reading:
    """Learn the drift of margin k and of its sums, bar those that are given.

    The arrays have a row for each problem. ``totals`` may be NaN, and are at about the level of
    those ``expected``. ``noise`` has a single column if it is the same for all.
    """
    unknown = np.isnan(totals)
    known = ~unknown if unknown.any() else None
    totals = totals if known is None else np.where(known, totals, 0.0)
    links, sums = terms.beneath[k], {k: (totals, noise)}
    drifts: dict[int, Floats] = {}
    factors: dict[int, Floats] = {}
    taken: dict[int, Floats] = {}  # The part of a degree of freedom, for each expected person.
    for term in _in_turn(terms, k, names):
        own = expected if known is None else expected * known
        if term not in sums:
            sums[term] = links[term].sum(totals), noise_of_sums(links[term], totals, noise, own)
        found, own_noise = sums[term]
        before = factors.get(term, 1.0)
        if term != k:
            own = links[term].sum(own) / before
        coarser = [by.spread(taken[s]) for s, by in terms.beneath[term].items() if s in taken]
        free = np.maximum(1 - own * sum(coarser), 0)
        if own.shape[1] == 1 or term in given:  # The overall factor has no prior.
            drifts[term] = np.full((len(own), 2), given.get(term, np.inf))
        else:
            drifts[term] = _likeliest(found, own, own_noise, free)
        if term != k:
            prior = own_noise / np.maximum(drifts[term][:, :1] ** 2, 1e-100) + TINY
            taken[term], factors[term] = free / (own + prior), (found + prior) / (own + prior)
            expected = expected * links[term].spread(factors[term] / before)
    return Reading(drifts, expected)


def _in_turn(terms: Terms, k: int, names: Sequence[str]) -> list[int]:
    """Return margin k's sums from coarse to fine, whatever the order of its axes, and then itself.

    Terms of one rank take up each other's change, so in a margin of three ways they come twice.
    """
    ranks = [len(term.axes) for term in terms.terms]
    turns = []
    for rank in range(ranks[k] + 1):
        own = sorted((s for s in terms.beneath[k] if ranks[s] == rank), key=names.__getitem__)
        turns += own * (2 if ranks[k] > 2 and rank else 1)
    return [*turns, k]


def _likeliest(totals: Floats, expected: Floats, noise: Floats, free: Floats) -> Floats:
    from xmig._engine.soft.scatter_kernel import POOLS, weigh_drifts

    drifts, every = np.empty((len(totals), 2)), np.empty(totals.shape)
    every[:] = noise
    weigh_drifts(totals, expected, every, free, _GRID.copy(), np.empty((4, POOLS)), drifts)
    return drifts
