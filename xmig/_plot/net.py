"""Net migration by age."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.errors import LabelError, XmigError
from xmig._core.intervals import DRAW
from xmig._core.labels import AGE, PAIR, REGION, require_dims
from xmig._core.storage import fresh
from xmig._core.units import is_marked_relative, is_per_head
from xmig._describe import summary
from xmig._plot import regional
from xmig._plot.parts import storage, tables
from xmig._plot.parts.ages import age_axis, require_line_dim, split
from xmig._plot.parts.canvas import COLOURS, INK, Canvas, Panels, Plot, line_styles
from xmig._plot.parts.lettering import quantity
from xmig._plot.parts.names import Names
from xmig._plot.regional import Band
from xmig._runtime.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def net_migration(
    flows: xr.DataArray,
    *,
    regions: int | Sequence[Hashable] = 9,
    by: Hashable | None = None,
    level: float = 0.8,
    sharey: bool = False,
    title: str | None = None,
    ax: Panels | None = None,
) -> Plot:
    """Draw net migration by age, with a panel for each region: gains above zero, losses below.

    Parameters
    ----------
    flows
        A table by origin, destination and age; or net migration itself, as counts or rates, by age
        and perhaps ``region``. Counts are summed over sex. Along ``draw``, the median is drawn
        with an interval. Select or sum other dimensions, or name one in ``by``.
    regions
        The regions to show, or how many of those with the largest gains and losses.
    by
        A dimension such as ``"sex"`` or ``"period"``, to draw a line for each of its labels in
        place of bars.
    level
        The share of the draws that the interval holds.
    sharey
        Give all panels one vertical scale.
    title
        A heading for the plot.
    ax
        The axes to draw on, one for each panel. By default, a new figure.

    Returns
    -------
    Plot
        With the artists ``bars`` (for each panel) or ``lines`` (for each panel, a dict by label),
        ``intervals`` (a list for each panel), ``legend`` and ``caption``.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, xmig
    >>> flows = xmig.split_ages(xmig.datasets.mexico_regions(), age=["0-14", "15-29", "30+"])
    >>> plot = xmig.plot.net_migration(flows, regions=["Border"])
    >>> round(sum(bar.get_height() for bar in plot.artists["bars"][0]))
    463363
    >>> plt.close(plot.figure)
    """
    require("matplotlib", "plot", "Plotting")
    require_dims(flows, [AGE])
    axis, of_draws = age_axis(flows), regional.about_draws(flows, level)
    net, notes = _net(flows, by)
    panels, left_out = regional.panels(net, regions, Names(flows))
    series = [{"": each.values} if by is None else split(each.values, by) for each in panels]
    lower, widths = regional.bars_of(flows)

    canvas, drawn, intervals = Canvas(ax, len(panels)), [], []
    for frame, profiles in zip(canvas.axes, series, strict=True):
        bands = {name: regional.band(profile, level) for name, profile in profiles.items()}
        marks, shades = (
            _bars(frame, bands[""], lower, widths) if by is None else _lines(frame, bands, axis.x)
        )
        frame.axhline(0, color=INK, linewidth=0.7)
        frame.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
        drawn.append(marks)
        intervals.append(shades)
    if sharey:
        ends = [end for frame in canvas.axes for end in frame.get_ylim()]
        for frame in canvas.axes:
            frame.set_ylim(min(ends), max(ends))
    measure = net.rename("net rate") if is_marked_relative(flows) else net.rename(None)
    canvas.label(
        "Age (years)" if by is None else axis.label,
        quantity(measure.assign_attrs(units=flows.attrs.get("units", "")), "Net migrants"),
    )
    canvas.head([each.place for each in panels])
    if any(each.values.isnull().any() for each in panels):
        notes.append("Gaps are unknown.")
    return canvas.plot(
        **{"bars" if by is None else "lines": drawn},
        intervals=intervals if of_draws else None,
        legend=None if by is None else canvas.key(drawn[0], str(by).capitalize()),
        caption=canvas.caption(title, [*notes, of_draws, left_out, *axis.notes]),
    )


def _net(flows: xr.DataArray, by: Hashable | None) -> tables.Reduced:
    """Return net migration by age, and by any region, draw and line."""
    if by is not None:
        require_line_dim(by, (*PAIR, REGION, DRAW))
    ends = [dim for dim in PAIR if dim in flows.dims]
    rest = [AGE, *([DRAW] if DRAW in flows.dims else []), *([] if by is None else [by])]
    if len(ends) == 1:
        raise LabelError(
            f"The table is by {ends[0]} alone, so it shows one direction. Give flows by origin "
            "and destination; or, if it is net migration already, name the dimension 'region'."
        )
    if not ends:
        shown = [REGION, *rest] if REGION in flows.dims else rest
        net, notes = tables.reduced(flows, shown, signed=True)
        return tables.Reduced(fresh(storage.loaded(net)), notes)
    if is_per_head(flows):
        raise XmigError(
            "The table holds rates, and those of different origins do not add up. Give the counts, "
            "or the net rates of xmig.summary(rates, population=population).net."
        )
    table, notes = tables.reduced(flows, [*PAIR, *rest])
    return tables.Reduced(fresh(storage.loaded(summary(table)["net"])), notes)


def _bars(ax: Axes, values: Band, lower: Floats, widths: Floats) -> tuple[Any, list[Any]]:
    colours = np.where(values.middle < 0, COLOURS[1], COLOURS[0])
    seam = 0.5 if len(lower) < 40 else 0
    style: dict[str, Any] = {"edgecolor": "white", "linewidth": seam, "antialiased": bool(seam)}
    bars = ax.bar(lower, values.middle, widths, align="edge", color=colours, **style)
    ax.use_sticky_edges = False
    if values.ends is None:
        return bars, []
    x, ends = regional.stepped(lower, widths), values.ends.repeat(2, axis=1)
    return bars, [ax.fill_between(x, *ends, color=INK, alpha=0.25, linewidth=0, zorder=2)]


def _lines(ax: Axes, bands: dict[str, Band], x: Floats) -> tuple[Any, list[Any]]:
    lines, shades = {}, []
    for (name, values), style in zip(bands.items(), line_styles(len(bands)), strict=True):
        (lines[name],) = ax.plot(x, values.middle, label=name, **{"linewidth": 1.6, **style})
        if values.ends is not None:
            shades.append(ax.fill_between(x, *values.ends, color=style["color"], alpha=0.2, lw=0))
    return lines, shades
