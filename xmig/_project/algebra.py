"""The multiregional life table, on plain arrays.

Age is the first axis, and the last group is open. A matrix is the last two axes, with origins in
its rows, and the axes in between are broadcast. ``moves`` are rates with a zero diagonal, and
``deaths`` have one axis of regions. Everything follows from two matrices for each age:

- ``A``, the years lived in the group for each entrant;
- ``G``, those who pass on to the next group for each year lived, so that ``P = A G``.

The survivorship ``L(x)^-1 L(x+n)`` is then ``G(x) A(x+n)``. Ages are taken a few at a time, so that
little more memory is needed than the result takes.
"""

from collections.abc import Iterator

import numpy as np

from xmig._core.arrays import Floats
from xmig._core.errors import XmigError
from xmig._runtime.blas import serial_blas
from xmig._runtime.threads import get_threads, run_all

_FEW_DEATHS = 1e-5  # Below this chance of dying, M is too near singular to solve with.


def _exits(moves: Floats, deaths: Floats) -> Floats:
    """Return M: all ways of leaving a region on the diagonal, and minus the moves off it."""
    exits: Floats = (moves.sum(axis=-1) + deaths)[..., None] * np.eye(moves.shape[-1]) - moves
    return exits


def _inverse(matrices: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.inv(matrices), float)
    except np.linalg.LinAlgError:
        raise XmigError(
            "The survivorship of the open group has no solution, since its rates are far below "
            "those of the group before it. Smooth the rates of the oldest ages."
        ) from None


def _linear(exits: Floats, width: float) -> tuple[Floats, Floats]:
    mean = np.eye(exits.shape[-1]) / width
    return _inverse(mean + exits / 2), mean - exits / 2


def _exponential(exits: Floats, width: float) -> tuple[Floats, Floats]:
    from scipy.linalg import expm

    size = exits.shape[-1]
    if width * exits.sum(axis=-1).min() > _FEW_DEATHS:
        passing = expm(-width * exits)
        years = np.linalg.solve(exits, np.eye(size) - passing)
    else:  # The exponential of [[-M, I], [0, 0]] holds P and its integral, whatever M is.
        block = np.zeros((*exits.shape[:-2], 2 * size, 2 * size))
        block[..., :size, :size], block[..., :size, size:] = -exits, np.eye(size)
        passing, years = np.split(expm(width * block)[..., :size, :], 2, axis=-1)
    return np.asarray(years, float), np.asarray(np.linalg.solve(years, passing), float)


METHODS = {"linear": _linear, "exponential": _exponential}


def passages(
    moves: Floats, deaths: Floats, width: float, method: str, *, pooled: bool = False
) -> Iterator[tuple[Floats, Floats]]:
    """Yield A and G for each age.

    If ``pooled``, the last A is ``(M + G(z-n))^-1``, which makes ``G(z-n) A`` the survivorship of
    the last two groups together, ``[L(z-n) + L(z)]^-1 L(z)``, and needs no deaths.
    """
    if method == "exponential":
        import scipy.linalg  # noqa: F401  Its own BLAS must be loaded, to be limited below.

    def passage(at: int) -> tuple[Floats, Floats]:
        return METHODS[method](_exits(moves[at], deaths[at]), width)

    onward: Floats = np.zeros(1)
    closed, step = range(len(deaths) - 1), 2 * get_threads()
    with serial_blas():
        for first in closed[::step]:
            for years, onward in run_all(passage, closed[first : first + step]):
                yield years, onward
        yield _inverse(_exits(moves[-1], deaths[-1]) + pooled * onward), np.zeros_like(onward)


def survivorship(
    moves: Floats, deaths: Floats, width: float, method: str, *, pooled: bool
) -> Floats:
    """Return where each cohort is after a step, by its age at the end. The first is the newborn."""
    result = np.empty(np.broadcast_shapes(moves.shape, (*deaths.shape, 1)))
    entering = np.eye(moves.shape[-1]) / width
    for at, (years, onward) in enumerate(passages(moves, deaths, width, method, pooled=pooled)):
        result[at], entering = entering @ years, onward
    return result


def apart(deaths: Floats) -> tuple[Floats, Floats]:
    """Return the moves and deaths of regions that are each a system of their own."""
    return np.zeros((len(deaths), *[1] * (deaths.ndim + 1))), deaths[..., None]


def survival_ratios(person_years: Floats, width: float, *, pooled: bool) -> Floats:
    """Return the share of each cohort that survives a step, from an ordinary table's L."""
    before = np.concatenate([np.full_like(person_years[:1], width), person_years[:-1]])
    before[-1] += pooled * person_years[-1]
    return person_years / np.where(before > 0, before, np.inf)


def of_moves(moves: Floats, deaths: Floats, width: float, method: str) -> tuple[Floats, Floats]:
    """Return P and A for every age."""
    passing, lived = np.empty((2, *np.broadcast_shapes(moves.shape, (*deaths.shape, 1))))
    for at, (years, onward) in enumerate(passages(moves, deaths, width, method)):
        passing[at], lived[at] = years @ onward, years
    return passing, lived


def of_transitions(
    cohorts: Floats, deaths: Floats, width: float, method: str
) -> tuple[Floats, Floats]:
    """Return P and A from each cohort's probabilities, given that it survives.

    Those who go from exact age x to x + n lie between the cohorts that end at x and at x + n, and
    get their mean. They die as in their origin, and survivors who move do so half way.
    """
    surviving, lived = (each[..., 0] for each in of_moves(*apart(deaths), width, method))
    between = (cohorts + np.roll(cohorts, -1, axis=0)) / 2
    between[0] = cohorts[1]  # The first cohort is the newborn, who have only half a step.
    passing = surviving * between
    at_home = (lived - width * surviving / 2) * np.eye(cohorts.shape[-1])
    return passing, at_home + width * passing / 2


def accumulated(passing: Floats, lived: Floats) -> tuple[Floats, Floats]:
    """Return the survivors l, from the youngest age up, and the expectancy e, from the top down."""
    survivors, expectancy = np.empty_like(passing), lived.copy()
    survivors[0] = np.eye(passing.shape[-1])
    for at in range(1, len(passing)):
        survivors[at] = survivors[at - 1] @ passing[at - 1]
        expectancy[-at - 1] += passing[-at - 1] @ expectancy[-at]
    return survivors, expectancy
