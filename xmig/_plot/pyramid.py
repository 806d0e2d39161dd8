"""Population pyramids."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from xmig._core.ages import age_spans
from xmig._core.arrays import Floats
from xmig._core.errors import LabelError
from xmig._core.intervals import DRAW
from xmig._core.labels import AGE, DESTINATION, ORIGIN, REGION, require_dims
from xmig._core.periods import PERIOD, time_order
from xmig._plot import regional
from xmig._plot.parts import storage, tables
from xmig._plot.parts.ages import age_axis
from xmig._plot.parts.canvas import COLOURS, INK, Canvas, Panels, Plot
from xmig._plot.parts.lettering import SMALL, amount, quantity, spelt
from xmig._plot.parts.names import Names
from xmig._project import SEX, STEP, women_in
from xmig._runtime.extras import require
from xmig._schedules import group_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Bars(NamedTuple):
    """Where each age's bar lies, and the part of its people that its length shows."""

    lower: Floats
    heights: Floats
    parts: Floats


class _Side(NamedTuple):
    """One sex: its name, where it is along ``sex``, and which way its bars point."""

    name: str
    at: dict[Hashable, int]
    sign: int


def pyramid(
    population: xr.DataArray,
    *,
    regions: int | Sequence[Hashable] = 9,
    level: float = 0.8,
    female: Hashable | None = None,
    sharex: bool = False,
    title: str | None = None,
    ax: Panels | None = None,
) -> Plot:
    """Draw a population by age and sex, with a panel for each region and women on the right.

    Parameters
    ----------
    population
        Persons by ``age``, and perhaps ``region`` and ``sex``; or the result of
        :func:`xmig.project`. Along ``step`` or ``period``, the last is drawn as bars and the first
        as an outline. Along ``draw``, the median is drawn with an interval.
    regions
        The regions to show, or how many of the largest. For the whole country, sum over them.
    level
        The share of the draws that the interval holds.
    female
        The label of the women, if it is not a usual word for them.
    sharex
        Give all panels one scale, to compare sizes as well as shapes.
    title
        A heading for the plot.
    ax
        The axes to draw on, one for each panel. By default, a new figure.

    Returns
    -------
    Plot
        With the artists ``bars``, ``outlines`` and ``intervals`` (for each panel, a dict by sex)
        and ``caption``. Bars to the left have negative lengths.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, xarray as xr, xmig
    >>> labels = {"sex": ["female", "male"], "age": ["0-29", "30-59", "60+"]}
    >>> plot = xmig.plot.pyramid(xr.DataArray([[48, 40, 21], [50, 39, 16]], labels))
    >>> plot.artists["bars"][0]["male"].datavalues
    array([-50., -39., -16.])
    >>> plt.close(plot.figure)
    """
    require("matplotlib", "plot", "Plotting")
    require_dims(population, [AGE], "the population")
    of_ages, of_draws = age_axis(population).notes, regional.about_draws(population, level)
    table, time, notes = _table(population)
    panels, left_out = regional.panels(table, regions, Names(population))
    sides, (bars, of_open_group) = _sides(table, female), _bars(table)

    canvas = Canvas(ax, len(panels))
    drawn: dict[str, list[dict[str, Any]]] = {"bars": [], "outlines": [], "intervals": []}
    for frame, panel in zip(canvas.axes, panels, strict=True):
        marks = {s.name: _draw(frame, panel.values.isel(s.at), s, time, bars, level) for s in sides}
        for kind, found in drawn.items():
            found.append({name: each[kind] for name, each in marks.items() if kind in each})
    canvas.label(quantity(population, "Persons"), "Age (years)")
    _scale(canvas, sides, bars, sharex)
    canvas.head([each.place for each in panels])
    if any(each.values.isnull().any() for each in panels):
        notes.append("Gaps are unknown.")
    of_ages = [note for note in of_ages if not (of_open_group and "open" in note)]
    return canvas.plot(
        **{kind: found for kind, found in drawn.items() if any(found)},
        caption=canvas.caption(title, [*notes, of_draws, left_out, of_open_group, *of_ages]),
    )


def _table(population: xr.DataArray) -> tuple[xr.DataArray, Hashable | None, list[str]]:
    """Return the population at its first and last times, their dimension, and what to say."""
    if DESTINATION in population.dims:
        raise LabelError("A pyramid is of a population by 'region', and this is by destination.")
    if ORIGIN in population.dims and REGION not in population.coords:
        population = population.rename({ORIGIN: REGION})
    time = next((dim for dim in (STEP, PERIOD) if population.sizes.get(dim, 0) > 1), None)
    if time is not None:
        population = population.isel({time: time_order(population.get_index(time))[[0, -1]]})
    shown = [dim for dim in (time, DRAW, REGION, SEX, AGE) if dim in population.dims]
    table, notes = tables.reduced(population, shown, "the population")
    if time is not None:
        dated = PERIOD in table.coords and table[PERIOD].dims == (time,)
        first, last = map(spelt, table[PERIOD if dated else time].to_numpy())
        word = "" if dated else f"{time} "
        notes.append(f"Bars are {word}{last}, and the outline is {word}{first}.")
    return storage.loaded(table), time, notes


def _sides(table: xr.DataArray, female: Hashable | None) -> list[_Side]:
    if SEX not in table.dims:
        return [_Side("all", {}, 1)]
    labels = table.get_index(SEX)
    women = women_in(table, female) if len(labels) > 1 else 0
    return [_Side(spelt(sex), {SEX: at}, 1 if at == women else -1) for at, sex in enumerate(labels)]


def _bars(table: xr.DataArray) -> tuple[_Bars, str]:
    """Return the bars. An open group that would dwarf the others is spread over its years."""
    lower, heights = regional.bars_of(table)
    labels, parts = table.get_index(AGE), np.ones(len(lower))
    oldest = int(np.argmax([span.lower for span in age_spans(labels)]))
    sizes = table.sum([dim for dim in table.dims if dim != AGE]).to_numpy()
    end = group_grid(labels).upper[oldest]
    if len(sizes) < 2 or sizes[oldest] <= 1.5 * np.delete(sizes, oldest).max():
        return _Bars(lower, heights, parts), ""
    end = max(end, 100) if not age_spans(labels)[oldest].group else end
    if end - lower[-1] <= heights[-1]:
        return _Bars(lower, heights, parts), ""
    parts[-1], heights[-1] = heights[-1] / (end - lower[-1]), end - lower[-1]
    note = f"The last age group, {spelt(labels[oldest])}, is spread evenly up to age {end:g}."
    return _Bars(lower, heights, parts), note


def _draw(
    ax: Axes, people: xr.DataArray, side: _Side, time: Hashable | None, bars: _Bars, level: float
) -> dict[str, Any]:
    scale, y = side.sign * bars.parts, regional.stepped(bars.lower, bars.heights)
    last = regional.band(people if time is None else people.isel({time: -1}), level)
    seam = 0.5 if len(scale) < 40 else 0
    style: dict[str, Any] = {"edgecolor": "white", "linewidth": seam, "antialiased": bool(seam)}
    style |= {"color": COLOURS[5 if side.sign < 0 else 4], "align": "edge"}
    marks: dict[str, Any] = {
        "bars": ax.barh(bars.lower, scale * last.middle, bars.heights, **style)
    }
    if last.ends is not None:
        ends = (scale * last.ends).repeat(2, axis=1)
        marks["intervals"] = ax.fill_betweenx(y, *ends, color=INK, alpha=0.3, lw=0, zorder=2)
    if time is not None:
        first = scale * regional.band(people.isel({time: 0}), level).middle
        (marks["outlines"],) = ax.plot(first.repeat(2), y, color=INK, linewidth=0.8)
    return marks


def _scale(canvas: Canvas, sides: list[_Side], bars: _Bars, shared: bool) -> None:
    """Centre each panel, write lengths without a sign, and name the sexes."""
    reaches = [
        1.06 * np.nan_to_num(abs(ax.dataLim.intervalx), posinf=0).max() or 1 for ax in canvas.axes
    ]
    bottom, top = bars.lower[0], bars.lower[-1] + bars.heights[-1]
    for ax, own in zip(canvas.axes, reaches, strict=True):
        reach = max(reaches) if shared else own
        ax.set_xlim(-reach if len(sides) > 1 else 0, reach)
        ax.set_ylim(bottom, top + 0.1 * (top - bottom))
        ax.xaxis.set_major_formatter(lambda value, _: amount(abs(value), 6))
        ax.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
        if len(sides) > 1:
            ax.axvline(0, color="white", linewidth=0.8)
        for side in (side for side in sides if side.at):
            x, align = (0.98, "right") if side.sign > 0 else (0.02, "left")
            ax.text(x, 0.99, side.name, size=SMALL, ha=align, va="top", transform=ax.transAxes)
