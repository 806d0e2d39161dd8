"""One problem as a list of the cells that can hold anything: the form that hard cases need."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import Floats, Ints, Margin, cell_index, net_scale
from xmig._runtime.threads import checkpoint


@dataclass(frozen=True)
class Support:
    """Open cells, and the totals that each counts toward.

    Attributes
    ----------
    totals
        Every margin's totals in one vector. Net migration, if there is any, comes last.
    sizes
        What a miss of each is relative to; zero if the total is unknown.
    starts
        The bounds of each margin in that vector.
    plain
        For each ordinary margin, the total of each cell.
    net
        Each cell's total of arrival and of departure, or nothing.
    """

    totals: Floats
    sizes: Floats
    starts: Ints
    plain: list[Ints]
    net: list[Ints]

    @property
    def legs(self) -> list[tuple[Ints, float]]:
        """Each way in which cells are counted, with its sign."""
        signs = [1.0] * len(self.plain) + [1.0, -1.0][: len(self.net)]
        return list(zip(self.plain + self.net, signs, strict=True))

    @property
    def n_cells(self) -> int:
        """The number of cells."""
        return len(self.legs[0][0])

    @property
    def net_from(self) -> int:
        """Where the net totals begin."""
        return int(self.starts[len(self.plain)])

    @cached_property
    def room(self) -> Floats:
        """The most that each total lets its cells hold."""
        return np.where(np.isnan(self.totals), np.inf, self.totals)

    def select(self, keep: NDArray[np.bool_]) -> "Support":
        """Return the support with only these cells."""
        plain, net = ([index[keep] for index in legs] for legs in (self.plain, self.net))
        return Support(self.totals, self.sizes, self.starts, plain, net)

    def count(self, index: Ints, values: Floats | None = None) -> Floats:
        """Sum cell values, or count cells, by the totals of one leg."""
        checkpoint()  # Every stage of a rescue comes by here.
        return np.asarray(np.bincount(index, values, len(self.totals)), np.float64)

    def moves(self, values: Floats | None = None) -> tuple[Floats, Floats]:
        """Return arrivals and departures, leaving out cells that stay in their region."""
        if not self.net:
            return np.zeros(len(self.totals)), np.zeros(len(self.totals))
        moving = self.net[0] != self.net[1]
        weights = None if values is None else values[moving]
        return self.count(self.net[0][moving], weights), self.count(self.net[1][moving], weights)

    def measure(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the cells' sum toward each total, and its relative miss."""
        arrivals, departures = self.moves(values)
        sums = sum((self.count(index, values) for index in self.plain), arrivals - departures)
        scale = np.abs(self.totals)
        if self.net:
            nets = self.totals[self.net_from :]
            scale[self.net_from :] = net_scale(nets, (values / len(nets)).sum())
        gaps = np.where(np.isnan(self.totals), 0, np.abs(sums - self.totals))
        return sums, np.divide(gaps, scale, out=np.zeros_like(gaps), where=gaps != 0)

    def miss_by_size(self, sums: Floats, misses: Floats) -> float:
        """Return the largest miss relative to :attr:`sizes`, given what :meth:`measure` found."""
        return float(np.fmin(misses, np.abs(sums - self.totals) / self.sizes).max())

    def is_beyond(self, weights: Floats, tol: float) -> bool:
        """Tell whether the weighted totals add up to more than the tolerance can explain."""
        gap = np.nan_to_num(self.totals) @ weights
        return bool(gap > max(tol / 2, 1e-11) * (self.sizes @ np.abs(weights)))

    def spread(self, weights: Floats) -> Floats:
        """Return for each cell the signed sum of its totals' weights."""
        cells = np.zeros(self.n_cells)
        for index, sign in self.legs:
            cells += (sign * weights)[index]
        return cells

    def split(self, vector: Floats, margins: Sequence[Margin]) -> list[Floats]:
        """Cut a vector over the totals into one array for each margin."""
        parts = np.split(vector, self.starts[1:-1])
        return [part.reshape(m.totals.shape) for part, m in zip(parts, margins, strict=True)]


def support_of(
    margins: Sequence[Margin], at: Sequence[Ints], present: NDArray[np.bool_]
) -> Support:
    """List the cells that are ``present``, a mask with the shape that ``at`` broadcasts to."""
    starts = np.cumsum([0] + [margin.totals.size for margin in margins])
    legs: list[Any] = []
    for margin, start in zip(margins, starts, strict=False):
        for groups in margin.legs:
            index = cell_index(margin.totals.shape, margin.axes, groups, at) + start
            legs.append(np.broadcast_to(index, present.shape)[present])
    n_plain = sum(margin.leaving is None for margin in margins)
    totals = np.concatenate([margin.totals.ravel() for margin in margins])
    own = [margin.totals if margin.sizes is None else margin.sizes for margin in margins]
    sizes = np.nan_to_num(np.abs(np.concatenate([part.ravel() for part in own])))
    return Support(totals, sizes, starts, legs[:n_plain], legs[n_plain:])


def unblocked(support: Support) -> NDArray[np.bool_]:
    """Return which cells no zero total shuts.

    A region with zero net migration and no way in can send nobody, and the other way round.
    """
    keep, zero = np.ones(support.n_cells, bool), support.totals == 0
    if not zero.any():
        return keep
    for index in support.plain:
        keep &= ~zero[index]
    while support.net:
        arrivals, departures = support.moves(keep.astype(float))
        shut = zero & ((arrivals == 0) != (departures == 0))
        if not shut.any():
            break
        arrives, leaves = support.net
        keep &= (arrives == leaves) | ~(shut[arrives] | shut[leaves])
    return keep
