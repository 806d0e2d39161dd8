"""The age axis, and lines along it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from xmig._core.ages import age_order, age_spans
from xmig._core.arrays import Floats
from xmig._core.errors import XmigError
from xmig._core.labels import AGE, labels_of
from xmig._core.phrases import quoted
from xmig._plot.parts.lettering import spelt
from xmig._schedules import ages_of, group_grid, require_disjoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_MOST_LINES = 30


class AgeAxis(NamedTuple):
    """The positions that put ages in order, where each is then drawn, and what to say of it."""

    order: Any
    x: Floats
    label: str
    notes: list[str]

    def draw(self, ax: Axes, profile: xr.DataArray, **style: Any) -> Line2D:
        """Draw a profile. An age between two unknown ones gets a dot, as no line reaches it."""
        y = profile.to_numpy()[self.order]
        gaps = np.isnan(np.pad(y, 1, constant_values=np.nan))
        if "marker" not in style and (alone := gaps[:-2] & ~gaps[1:-1] & gaps[2:]).any():
            style |= {"marker": ".", "markevery": alone.tolist()}
        return ax.plot(self.x, y, **{"linewidth": 1.6, **style})[0]


def age_axis(table: xr.DataArray) -> AgeAxis:
    """Put numbers at their value and groups at their middle, an open one as if closed."""
    labels = ages_of(table, "the table")
    order = age_order(labels)
    spans, grid = age_spans(labels[order]), group_grid(labels[order])
    require_disjoint(grid, "the table")
    widths, notes = grid.upper - grid.lower, []
    if spans[-1].upper == np.inf:
        widths[-1] = widths[-2] if len(widths) > 1 else 5
        notes.append(f"The last age group, {spelt(labels[order[-1]])}, is open.")
    if np.ptp(widths) > 1e-9:
        notes.append("Age groups differ in width, so wider ones hold more people.")
    if not any(span.group for span in spans):
        return AgeAxis(order, grid.lower, "Age (years)", notes)
    label = "Age (years)" if (widths == 1).all() else "Age (years, middle of group)"
    return AgeAxis(order, grid.lower + widths / 2, label, notes)


def split(table: xr.DataArray, by: Hashable) -> Mapping[str, xr.DataArray]:
    """Return the table for each label of a dimension, by the name that its line will have."""
    labels = labels_of(table, by)
    if len(labels) > _MOST_LINES:
        raise XmigError(
            f"A line for each {by} is {len(labels):,} lines, and a panel holds {_MOST_LINES}. "
            f"Select some with .sel({by}=[{quoted(labels[0])}, ...])."
        )
    return {spelt(label): table.isel({by: at}, drop=True) for at, label in enumerate(labels)}


def require_line_dim(by: Hashable, taken: tuple[Hashable, ...]) -> None:
    """Refuse lines over a dimension that the panels or the axis already show."""
    if by in (*taken, AGE):
        raise XmigError(
            f"Cannot use by={quoted(by)}, which the plot already shows. Name a further dimension, "
            "such as 'period' or 'sex'."
        )
