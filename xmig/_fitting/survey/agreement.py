"""Bringing margins to agree on the totals that they share, with the noisier giving way more."""

from typing import NamedTuple

import numpy as np

from xmig._engine.margin import Floats
from xmig._engine.soft.terms import Link, Terms
from xmig._fitting.survey.drift import TINY, noise_of_sums

_ROUNDING, _ROUNDS = 1e-12, 300
_TRACE = 1e-12  # Of the offset, so that a zero can be raised.
_LONGEST_STEP = 5.0


class Totals(NamedTuple):
    """Each term's totals, and their variance over their size, with a row for each problem."""

    values: list[Floats]
    noises: list[Floats]


def agreed(terms: Terms, margins: Totals, expected: list[Floats]) -> Totals:
    """Return the totals of every term, from margins with no unknown totals.

    A shared total becomes the margins' mean, weighted by their precision. Its noise is the least of
    theirs, since they may well be sums of one sample.
    """
    values, count = list(margins.values), len(expected)
    above: list[dict[int, Link | None]] = [
        {k: terms.beneath[k].get(s) for k in range(count) if s == k or s in terms.beneath[k]}
        for s in range(len(terms.terms))
    ]

    def sums_to(s: int) -> list[Floats]:
        return [values[k] if by is None else by.sum(values[k]) for k, by in above[s].items()]

    def noises_of(s: int) -> list[Floats]:
        noises = margins.noises
        return [
            noises[k] if by is None else noise_of_sums(by, values[k], noises[k], expected[k])
            for k, by in above[s].items()
        ]

    sums = [sums_to(s) for s in range(len(above))]
    shared = sorted((s for s, own in enumerate(sums) if own[1:]), key=lambda s: -sums[s][0].size)
    if not all(_agree(sums[s]) for s in shared):
        values = [y + _TRACE * e * (n > 0) for y, n, e in zip(*margins, expected, strict=True)]
        for _ in range(_ROUNDS):
            settled = True
            for s in shared:
                if not _agree(own := sums_to(s)):
                    settled = False
                    steps = _steps(own, noises_of(s))
                    for (k, by), step in zip(above[s].items(), steps, strict=True):
                        logs = margins.noises[k] * (step if by is None else by.spread(step))
                        values[k] = values[k] * np.exp(logs.clip(-_LONGEST_STEP, _LONGEST_STEP))
            if settled:
                break
        sums = [sums_to(s) for s in range(len(above))]
    best = [_most_precise(own, noises_of(s)) for s, own in enumerate(sums)]
    return Totals(values + [own for own, _ in best[count:]], [noise for _, noise in best])


def _most_precise(sums: list[Floats], noises: list[Floats]) -> tuple[Floats, Floats]:
    best, least = sums[0], noises[0]
    for own, noise in zip(sums[1:], noises[1:], strict=True):
        best, least = np.where(noise < least, own, best), np.minimum(noise, least)
    return best, least


def _agree(sums: list[Floats]) -> bool:
    return all((abs(other - sums[0]) <= _ROUNDING * other).all() for other in sums[1:])


def _steps(sums: list[Floats], noises: list[Floats]) -> list[Floats]:
    """Return the logarithm by which each margin's sums should move, for each unit of noise."""
    weights = [1 / (noise + 1e-100) for noise in noises]
    mean = sum(w * own for w, own in zip(weights, sums, strict=True)) / sum(weights)
    return [w * np.log((mean + TINY) / (own + TINY)) for w, own in zip(weights, sums, strict=True)]
