"""The model's terms, and the plain arrays to which it is fitted.

A term is a set of normal effects with one variance. Effects are held in blocks of four *slots*,
each with a value for every period:

====================  ==============  ==============  ==============  ==============
Block                 Slot 0          Slot 1          Slot 2          Slot 3
====================  ==============  ==============  ==============  ==============
A country             As origin       As destination  As receiver     As sender
A pair, A and B       B's report of   A's report of   A's report of   B's report of
                      A to B          A to B          B to A          B to A
====================  ==============  ==============  ==============  ==============
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xmig._core.arrays import Floats, Mask

Codes = NDArray[np.intp]
Variances = dict[str, Floats]
Course = Literal["steady", "trend", "by_period"]

RECEIVER, SENDER = 0, 1
SIDES = ("receiver", "sender")


@dataclass(frozen=True)
class System:
    """The reports of some countries over some periods, and what else is known of them."""

    counts: Floats  # Origin x destination x side x period, NaN where there is no report.
    covariates: list[Floats]  # Each is origin x destination x period.
    benchmark: Mask  # By country.
    classes: Codes  # Country x side x period: the quality class, from 1, or 0 if there is none.
    times: Floats  # By period.

    @property
    def reporting(self) -> Mask:
        """Country x side x period: whether there is any report."""
        known = ~np.isnan(self.counts)
        return np.stack([known[:, :, RECEIVER].any(axis=0), known[:, :, SENDER].any(axis=1)], 1)

    @property
    def exact(self) -> Mask:
        """Country x side: the reports that have no bias, since they define a migrant."""
        return np.stack([self.benchmark, np.zeros_like(self.benchmark)], axis=1)


class Term(NamedTuple):
    """A set of effects: where they enter, how they move in time, and a first guess of variance."""

    block: Literal["common", "country", "pair", "report"]
    effects: tuple[tuple[int, ...], ...]  # For each effect in a block, the slots that share it.
    course: Course
    start: float
    side: int | None = None  # If set, each country has a variance of its own.


def _over_time(name: str, term: Term) -> dict[str, Term]:
    changes: tuple[Course, ...] = ("trend", "by_period")
    return {name: term} | {f"{name}_{c}": term._replace(course=c, start=0.02) for c in changes}


def _of_side(side: int) -> dict[str, Term]:
    name, slots = SIDES[side], ((side,), (2 + side,))
    return _over_time(f"{name}_bias", Term("country", slots[1:], "steady", 0.5, side)) | {
        f"{name}_partner": Term("pair", slots, "steady", 0.02, side),
        f"{name}_noise": Term("report", slots, "by_period", 0.02, side),
    }


TERMS = {
    "period": Term("common", (), "by_period", 0.02),
    "period_trend": Term("common", (), "trend", 0.02),
    "affinity": Term("common", (), "steady", 0.02),
    **_over_time("country", Term("country", ((0, 1),), "steady", 0.3)),
    **_over_time("origin", Term("country", ((0,),), "steady", 0.3)),
    **_over_time("destination", Term("country", ((1,),), "steady", 0.3)),
    **_over_time("pair", Term("pair", ((0, 1, 2, 3),), "steady", 0.3)),
    **_over_time("corridor", Term("pair", ((0, 1), (2, 3)), "steady", 0.1)),
    "quality": Term("common", (), "steady", 0.1),
    **_of_side(RECEIVER),
    **_of_side(SENDER),
}


def shape_of(term: Term, countries: int, periods: int) -> tuple[int, int]:
    """Return how a term's variance may differ: by country, and for noise by period too."""
    return (1 if term.side is None else countries, periods if term.block == "report" else 1)


def needs_periods(term: Term) -> bool:
    """Tell whether one period is too few to tell a term from another."""
    by_partner = term.block == "pair" and term.side is not None
    return by_partner or (term.course != "steady" and term.block != "report")


def covariance_in_time(course: Course, times: Floats) -> Floats:
    """Return period x period covariances, whose mean variance is 1.

    A trend is a random walk about its own mean, so it has no favoured period.
    """
    count = len(times)
    if course == "by_period":
        return np.eye(count)
    if course == "steady" or count == 1:
        return np.ones((count, count))
    centring = np.eye(count) - 1 / count
    walk: Floats = -centring @ np.abs(times[:, None] - times) @ centring
    return walk / float(walk.diagonal().mean())
