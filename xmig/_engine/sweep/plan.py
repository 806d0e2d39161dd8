"""Choosing how the kernels walk a table.

The kernels see each independent problem as slabs of rows. A row is contiguous in memory, so its
loops vectorise. A margin whose totals each lie within one slab is *local*: it is fitted while that
slab is in cache. The other margins are fitted on the *core*, the table summed over what they do
not tell apart. So a sweep reads the table once, whatever the margins.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xmig._engine.margin import Axes, Ints, Margin, spanned

# Rough costs, in nanoseconds a cell. They only rank the ways of walking a table.
_VECTOR, _ROW_START, _SCATTER, _CORE, _COPY, _OUT_OF_CACHE = 0.1, 12.0, 1.0, 1.0, 1.2, 0.2
CACHED_CELLS = 2**17


class Walk(NamedTuple):
    """The table's axes by role, outermost first. The result is laid out in this order."""

    batch: Axes
    slab: Axes
    rows: Axes
    columns: Axes

    @property
    def order(self) -> Axes:
        """Every axis, outermost first."""
        return self.batch + self.slab + self.rows + self.columns


def choose_walk(
    shape: Sequence[int],
    strides: Sequence[int],
    margins: Sequence[Margin],
    batch: Axes,
    *,
    sweeps: int = 12,
    slab: Axes | None = None,
) -> Walk:
    """Return the cheapest walk for about so many sweeps; ``strides`` are counted in cells."""
    inner = sorted((a for a in range(len(shape)) if a not in batch), key=lambda a: -strides[a])
    long, walks = [axis for axis in inner if shape[axis] > 1], []
    for across in [*_runs(long, strides, margins), ()] if slab is None else [slab]:
        local = [margin for margin in margins if is_local(margin, across)]
        rest = [axis for axis in long if axis not in across]
        for columns in [*reversed(_runs(rest, strides, local)), ()]:  # A tie goes to the innermost.
            rows = tuple(axis for axis in inner if axis not in across + columns)
            walks.append(Walk(batch, across, rows, columns))
    return min(walks, key=lambda walk: _cost(walk, shape, strides, margins, sweeps))


def _runs(axes: list[int], strides: Sequence[int], margins: Sequence[Margin]) -> list[Axes]:
    """Return each axis alone, and merged with those that these margins treat alike."""
    grouped = {axis for margin in margins for axis in margin.grouped_axes}
    alike: dict[object, list[int]] = {}
    for axis in axes:
        kept_by = tuple(axis in margin.axes for margin in margins)
        alike.setdefault(axis if axis in grouped else (kept_by, strides[axis] == 0), []).append(
            axis
        )
    return [(axis,) for axis in axes] + [tuple(run) for run in alike.values() if len(run) > 1]


def is_local(margin: Margin, slab: Axes) -> bool:
    """Tell whether each of a margin's totals lies within one slab, and rows map to them simply."""
    simple = all(set(spanned(codes)) <= {axis} for axis, codes in margin.groups.items())
    return simple and margin.leaving is None and set(slab) <= margin.plain_axes


def is_contiguous(columns: Axes, shape: Sequence[int], strides: Sequence[int]) -> bool:
    """Tell whether a row over these axes is one run of memory."""
    step = 1
    for axis in reversed(columns):
        if strides[axis] != step:
            return False
        step *= shape[axis]
    return True


def core_classes(axis: int, length: int, margins: Sequence[Margin]) -> tuple[Ints, Ints]:
    """Merge the positions on an axis that no margin tells apart.

    Returns each position's class, and one position from each class.
    """
    splits = [codes for margin in margins for codes in margin.groupings if codes.shape[axis] > 1]
    if any(axis in m.plain_axes for m in margins) or any(len(spanned(c)) > 1 for c in splits):
        return np.arange(length), np.arange(length)
    if not splits:
        return np.zeros(length, np.intp), np.zeros(1, np.intp)
    keys = np.zeros(length, np.intp)
    for codes in splits:
        joint = keys * (codes.max() + 1) + codes.ravel()
        _, first, keys = np.unique(joint, return_index=True, return_inverse=True)
    return keys, first


def _cost(
    walk: Walk, shape: Sequence[int], strides: Sequence[int], margins: Sequence[Margin], sweeps: int
) -> float:
    slabs, rows, width = (math.prod(shape[a] for a in axes) for axes in walk[1:])
    local = [margin for margin in margins if is_local(margin, walk.slab)]
    others = [margin for margin in margins if not is_local(margin, walk.slab)]
    if margins and margins[-1].split and not is_local(margins[-2], walk.slab):
        return math.inf
    classes = (len(core_classes(a, shape[a], others)[1]) for a in walk.slab + walk.rows)
    core = math.prod(classes) / (slabs * rows)
    scattered = sum(bool(set(walk.columns) & set(margin.groups)) for margin in local)
    spill = _OUT_OF_CACHE if rows * width > CACHED_CELLS else 0
    one_pass = _VECTOR + _ROW_START / width + spill + _SCATTER * scattered
    passes = sweeps * (len(local) + 1) if local else 1
    copy = 0 if is_contiguous(walk.columns, shape, strides) else _COPY
    return (passes + 2) * one_pass + sweeps * _CORE * core * (2 * len(others) + 0.5) + copy
