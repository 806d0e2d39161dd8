"""The search for the best optimum: starts read from the data, a component at a time.

Given the shapes of its components, a schedule is linear in their levels. So a whole catalogue of
shapes for one component can be tried by linear regression, and only the promising ones refined.
Components are added in turn, and then each is offered the catalogue again until nothing improves.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xmig._core.arrays import Floats
from xmig._schedules.curve import shape
from xmig._schedules.grid import AgeGrid
from xmig._schedules.parameters import COMPONENTS, FAMILIES, NAMES
from xmig._schedules.screen import screen
from xmig._schedules.solver import Indices, descend

SLOTS = {part: [NAMES.index(name) for name in names] for part, names in COMPONENTS.items()}

# The fundamental schedule on a mean rate of 1, with the components of old age switched off.
_TYPICAL = np.array([1.7, 0.1, 5.0, 0.1, 20, 0.4, 0, 0.3, 63, 0.3, 0, 0.05, 0.25])
_ROUGH, _ROUGH_STEPS = 1e-5, 60
_FINE = 1e-12
_LAP, _LEVEL = 100, 1e-7
_ROUNDS = 4
_FEW_AGES = 30  # With fewer, optima are many, and an unrefined loss says little about them.
_RIVAL = 1.5


class Problems(NamedTuple):
    """Schedules in a row each. An unknown rate has a weight of 0; a start not given is NaN."""

    rates: Floats
    weights: Floats
    low: Floats
    high: Floats
    start: Floats


class Catalogue(NamedTuple):
    """Shapes for one component, in zones of equal size that each yield at most one start."""

    values: Floats  # Shapes x parameters other than the level.
    curves: Floats  # Ages x shapes, each with a maximum of 1.
    heights: Floats  # What each curve was divided by.
    zones: int


class Plan(NamedTuple):
    """What all the schedules of a call share."""

    grid: AgeGrid
    shapes: dict[str, Catalogue]
    n_parameters: int
    poisson: bool
    max_iter: int


def _peaks(tops: Floats, slopes: list[list[tuple[float, float]]]) -> list[list[tuple[float, ...]]]:
    return [
        [(fall, top + np.log(fall / rise) / rise, rise) for top in ages for fall, rise in kind]
        for ages, kind in product(tops, slopes)
    ]


_SHAPES = {
    "childhood": [[(0.005,), (0.02,)], [(0.05,), (0.1,)], [(0.17,), (0.3,)], [(0.7,), (2.0,)]],
    "elderly": [[(0.01,), (0.025,)], [(0.05,), (0.09,)], [(0.15,), (0.25,)], [(0.45,), (0.9,)]],
    "labour": _peaks(
        np.array([[10, 14, 16.5, 18, 19.5], [21, 22.5, 24, 25.5, 27], [29, 31, 34, 38, 43]]),
        [
            [(0.04, 0.2), (0.1, 0.12), (0.12, 0.22), (0.3, 0.15)],
            [(0.04, 0.5), (0.1, 0.4), (0.18, 0.5), (0.4, 0.4)],
            [(0.04, 2.0), (0.1, 1.5), (0.25, 1.5), (0.7, 1.2)],
        ],
    ),
    "retirement": _peaks(
        np.arange(38.0, 94).reshape(7, 8),
        [
            [(0.02, 0.25), (0.12, 0.1), (0.25, 0.2)],
            [(0.03, 1.5), (0.15, 0.6), (0.5, 0.4)],
            [(0.3, 3.0), (1.0, 1.0), (2.0, 2.5)],
        ],
    ),
}


def catalogues(grid: AgeGrid, low: Floats, high: Floats, n_parameters: int) -> dict[str, Catalogue]:
    """Return the shapes to try for each component, moved inside the widest of the bounds."""
    found = {}
    for part in FAMILIES[n_parameters][:-1]:
        zones, slots = np.array(_SHAPES[part]), SLOTS[part][1:]
        values = np.clip(zones.reshape(-1, len(slots)), low.min(0)[slots], high.max(0)[slots])
        curves, heights = _unit_curves(part, values, grid)
        found[part] = Catalogue(values, np.ascontiguousarray(curves.T), heights, len(zones))
    return found


def _unit_curves(part: str, values: Floats, grid: AgeGrid) -> tuple[Floats, Floats]:
    curves = np.minimum(grid.average(shape(part, list(values.T[..., None]), grid.nodes)), 1e300)
    curves = np.broadcast_to(curves, (len(values), len(grid.labels)))
    heights = np.maximum(curves.max(axis=1), 1e-100)
    curves = curves / heights[:, None]
    return np.where(curves > 1e-30, curves, 0), heights  # Denormal numbers are slow.


class Search:
    """The best parameters found so far, for a block of schedules and one family of curves."""

    def __init__(self, problems: Problems, plan: Plan, n_parameters: int) -> None:
        self.problems = problems
        self.grid, self.shapes, self.poisson = plan.grid, plan.shapes, plan.poisson
        self.parts = FAMILIES[n_parameters]
        self.used = np.array([slot for part in self.parts for slot in SLOTS[part]], dtype=np.intp)
        self.every = np.arange(len(problems.rates))
        self.theta = np.clip(_TYPICAL, problems.low, problems.high)
        self.loss = np.full(len(self.every), np.inf)
        self.exact = 1e-20 * (problems.weights * problems.rates**2).sum(axis=1)

    def refine(
        self, starts: Floats, rows: Indices, tolerance: float = _ROUGH, steps: int = _ROUGH_STEPS
    ) -> NDArray[np.bool_]:
        """Descend from starts, keep each schedule's best, and say which descents converged."""
        to_beat = self.loss[rows] if tolerance == _ROUGH else np.full(len(rows), np.inf)
        data = (self.problems.rates, self.problems.weights, self.problems.low, self.problems.high)
        theta, loss, converged = descend(
            starts, rows, to_beat, data, self.grid, self.used, self.poisson, tolerance, steps
        )
        order = np.lexsort((loss, rows))
        best = order[np.unique(rows[order], return_index=True)[1]]
        best = best[loss[best] <= self.loss[rows[best]]]
        self.theta[rows[best]], self.loss[rows[best]] = theta[best], loss[best]
        return converged

    def offer(
        self, part: str, theta: Floats, rows: Indices, at_least: int = 0, rival: float = _RIVAL
    ) -> None:
        """Try the catalogue in place of one component of ``theta``, and refine the promising.

        Those are the best few shapes, and any whose loss is within a factor ``rival`` of theta's.
        """
        inexact = self.loss[rows] > self.exact[rows]
        theta, rows = theta[inexact], rows[inexact]
        if not len(rows):
            return
        starts, excess = self._scan(part, theta, rows)
        rank = excess.argsort(axis=1).argsort(axis=1)
        chosen = (excess < rival) | ((rank < at_least) & (excess < np.inf))
        self.refine(starts[chosen], rows[chosen.nonzero()[0]])

    def flip(self, part: str, rows: Indices) -> None:
        """Try a steep rise to a peak in place of a gentle one, or the other way round."""
        starts, (_, _, position, ascent) = self.theta[rows], SLOTS[part]
        steep = starts[:, ascent] > 1.2
        starts[:, position] -= np.where(steep, 1, 0.7 / starts[:, ascent].clip(0.3))
        starts[:, ascent] = np.where(steep, 0.5, 3.0)
        self.refine(starts, rows)

    def settle(self) -> None:
        """Offer each component other shapes, for as long as that finds better optima."""
        rows = self.every
        at_least = 4 if len(self.grid.labels) < _FEW_AGES else 0
        for _ in range(_ROUNDS):
            before = self.loss[rows]
            for part in self.parts[:-1]:
                self.offer(part, self.theta[rows], rows, at_least)
                if len(SLOTS[part]) == 4:
                    self.flip(part, rows[self.loss[rows] > self.exact[rows]])
            rows = rows[self.loss[rows] < before * (1 - 1e-4)]

    def polish(self, max_iter: int) -> NDArray[np.bool_]:
        """Descend to full precision, and say which schedules got there.

        Where the data leave a parameter open, the optimum is the floor of a level valley. A whole
        lap of steps that gains next to nothing has reached it.
        """
        rows = self.every
        for done in range(0, max_iter, _LAP):
            before, steps = self.loss[rows], min(_LAP, max_iter - done)
            converged = self.refine(self.theta[rows], rows, _FINE, steps)
            level = (self.loss[rows] > before * (1 - _LEVEL)) & (steps == _LAP)
            rows = rows[~converged & ~level]
            if not len(rows):
                break
        return ~np.isin(self.every, rows)

    def _scan(self, part: str, theta: Floats, rows: Indices) -> tuple[Floats, Floats]:
        """Return each zone's best start, and its sum of squares over that of ``theta``."""
        catalogue, rates = self.shapes[part], self.problems.rates[rows]
        units = {p: _unit_curves(p, theta[:, SLOTS[p][1:]], self.grid) for p in self.parts}
        fitted = sum(
            (theta[:, SLOTS[p][0]] * h)[:, None] * curve for p, (curve, h) in units.items()
        )
        weights = self.problems.weights[rows]
        if self.poisson:
            weights = weights / np.maximum(fitted, 0.02)
        present = (weights * (rates - fitted) ** 2).sum(axis=1, keepdims=True)
        del units[part]
        basis = np.stack([curve for curve, _ in units.values()], axis=1)
        pick, levels, squares = screen(rates, weights, basis, catalogue.curves, catalogue.zones)
        heights = [*(height[:, None] for _, height in units.values()), catalogue.heights[pick]]
        starts = np.repeat(theta[:, None], catalogue.zones, axis=1)
        starts[..., SLOTS[part][1:]] = catalogue.values[pick]
        for at, (each, height) in enumerate(zip([*units, part], heights, strict=True)):
            starts[..., SLOTS[each][0]] = np.maximum(levels[..., at], 0.01) / height
        return starts, squares / np.maximum(present, 1e-300)


def best_fits(
    problems: Problems, plan: Plan
) -> tuple[Floats, NDArray[np.bool_], NDArray[np.bool_]]:
    """Return the best parameters found, which converged, and which have a finite loss.

    The schedules must have a mean rate of 1. Each family starts from the optima of those nested in
    it. What the user's start leaves out is taken from the search.
    """
    searches: dict[int, Search] = {}
    for size, parts in FAMILIES.items():
        if not set(parts) <= set(FAMILIES[plan.n_parameters]):
            continue
        search = searches[size] = Search(problems, plan, size)
        typical, every = search.theta.copy(), search.every
        if size == 7:
            search.refine(typical, every)
            search.offer("labour", search.theta, every, at_least=1)
        for part, smaller in (("retirement", size - 4), ("elderly", size - 2)):
            if part in parts:
                nested = searches[smaller].theta
                search.refine(nested, every, steps=0)
                search.offer(part, nested, every, at_least=2)
                # Without it, the labour peak may have been drawn to what belongs to this part.
                search.offer(part, typical, every, at_least=2, rival=0)
        search.settle()
    unstated = np.isnan(problems.start)
    rows = np.flatnonzero(~unstated.all(axis=1))
    search.refine(
        np.where(unstated, search.theta, problems.start)[rows], rows, _FINE, plan.max_iter
    )
    converged = search.polish(plan.max_iter)
    return search.theta, converged, search.loss < np.inf
