"""A margin as the engine sees it, and which of its cells each table cell counts toward."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Axes = tuple[int, ...]
Groups = Mapping[int, Ints]


class Margin(NamedTuple):
    """Known totals of a table.

    Attributes
    ----------
    totals
        An array with as many axes as the table, of length one where the table is summed over.
        NaN leaves a total free.
    axes
        The axes that ``totals`` keeps, in rising order.
    groups
        For each kept axis that holds groups, the group of every table cell, as an array that
        broadcasts against the table.
    leaving
        For net migration, ``groups`` says where a cell arrives and this says where it leaves.
        A total is then arrivals less departures.
    sizes
        What a miss of each total is relative to, if not the total itself: a total may be all that
        fixed cells leave of a larger one. The solver aims higher, and falls back on this.
    split
        Whether the leaving leg is left to the margin before this one, as ``sweep.net`` arranges.
    """

    totals: Floats
    axes: Axes
    groups: Groups
    leaving: Groups | None = None
    sizes: Floats | None = None
    split: bool = False

    @property
    def legs(self) -> list[Groups]:
        """The ways in which a table cell is counted: one, or two for net migration."""
        return [self.groups] if self.leaving is None or self.split else [self.groups, self.leaving]

    @property
    def groupings(self) -> list[Ints]:
        """The groups of the table's cells, for every grouped axis of every leg."""
        return [codes for groups in self.legs for codes in groups.values()]

    @property
    def grouped_axes(self) -> set[int]:
        """The table axes along which some grouping varies."""
        return {axis for codes in self.groupings for axis in spanned(codes)}

    @property
    def plain_axes(self) -> set[int]:
        """The axes on which each position has totals of its own."""
        return set(self.axes) - set(self.groups)

    def within(self, place: Sequence[slice]) -> "Margin":
        """Return the margin of the part of the table that one slice on each axis selects."""

        def cut(groups: Groups) -> Groups:
            return {axis: part_of(codes, place) for axis, codes in groups.items()}

        kept = [part if axis in self.plain_axes else slice(None) for axis, part in enumerate(place)]
        leaving = None if self.leaving is None else cut(self.leaving)
        sizes = None if self.sizes is None else self.sizes[tuple(kept)]
        return Margin(self.totals[tuple(kept)], self.axes, cut(self.groups), leaving, sizes)


class Cells(NamedTuple):
    """Some cells of a table: their positions on each axis, and their values."""

    at: tuple[Ints, ...]
    values: Floats

    def select(self, which: Any) -> "Cells":
        """Return the cells that a mask or a list of positions picks."""
        return Cells(tuple(along[which] for along in self.at), self.values[which])


def part_of(array: NDArray[Any], place: Sequence[slice]) -> NDArray[Any]:
    """Slice an array that broadcasts against the table as the table is sliced."""
    parts = [part if n > 1 else slice(None) for part, n in zip(place, array.shape, strict=True)]
    return array[tuple(parts)]


def spanned(codes: Ints) -> list[int]:
    """Return the table axes along which a grouping varies."""
    return [axis for axis, length in enumerate(codes.shape) if length > 1]


def cell_index(
    shape: Sequence[int], order: Sequence[int], groups: Groups, at: Sequence[Any] | Ints
) -> NDArray[np.intp]:
    """Return the flat margin cell that each table cell counts toward.

    The margin has this ``shape`` and is flattened over the axes in ``order``. ``at`` holds the
    table cells' positions on each axis, as arrays that broadcast together.
    """
    index = np.zeros((), np.intp)
    for axis in order:
        if axis in groups:
            codes = groups[axis]
            along = codes[tuple(at[i] if n > 1 else 0 for i, n in enumerate(codes.shape))]
        elif shape[axis] > 1:
            along = at[axis]
        else:
            continue
        index = index * shape[axis] + along
    return index


def sum_cells(margin: Margin, cells: Cells) -> Floats:
    """Return what some cells contribute to each of a margin's totals."""
    shape, sums = margin.totals.shape, []
    for groups in margin.legs:
        index = cell_index(shape, margin.axes, groups, cells.at)
        index = np.broadcast_to(index, cells.values.shape).ravel()
        sums.append(np.bincount(index, cells.values.ravel(), math.prod(shape)).reshape(shape))
    return np.asarray(sums[0] if len(sums) == 1 else sums[0] - sums[1], np.float64)


def place_of(problem: int, shape: Sequence[int], batch: Axes) -> tuple[slice, ...]:
    """Return the slices that select one problem from a table."""
    place = [slice(None)] * len(shape)
    for axis in reversed(batch):
        problem, at = divmod(problem, shape[axis])
        place[axis] = slice(at, at + 1)
    return tuple(place)


def cells_within(cells: Cells, place: Sequence[slice]) -> Cells:
    """Return the cells inside some slices, at their positions there."""
    inside = np.ones(len(cells.values), bool)
    for along, part in zip(cells.at, place, strict=True):
        if part.start is not None:
            inside &= (along >= part.start) & (along < part.stop)
    at = [along[inside] - (part.start or 0) for along, part in zip(cells.at, place, strict=True)]
    return Cells(tuple(at), cells.values[inside])


def net_scale(net: Any, mean_region: Any) -> Any:
    """Return what a miss of a net total is relative to, given the people in a mean region.

    A net total can be zero, so the scale has a floor. The kernels compile this same function.
    """
    return np.maximum(np.abs(net), 1e-3 * mean_region)
