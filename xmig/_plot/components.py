"""The age main effect and its interactions with origin and destination."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmig import _describe as describe
from xmig._core.errors import XmigError
from xmig._core.labels import (
    AGE,
    DESTINATION,
    ORIGIN,
    PAIR,
    diagonal,
    find,
    regions_of,
    require_dims,
)
from xmig._core.notation import term_name
from xmig._core.phrases import counted
from xmig._core.storage import check_cells
from xmig._core.units import is_marked_relative, persons_in
from xmig._describe import IF_NAN
from xmig._plot.parts import storage, tables
from xmig._plot.parts.ages import AgeAxis, age_axis, require_line_dim, split
from xmig._plot.parts.canvas import (
    COLOURS,
    GREY,
    INK,
    Canvas,
    Panels,
    Plot,
    line_styles,
    plain_frame,
    require_few,
)
from xmig._plot.parts.lettering import TEXT, Place, joined, place
from xmig._plot.parts.names import Names
from xmig._runtime.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POOLED = "All together"
_FEW = 10  # A ratio of fewer migrants than this may be high by chance.


class _Panel(NamedTuple):
    """One component: ``"A"``, or an interaction's name and its region."""

    key: str | tuple[str, Any]
    place: Place
    values: xr.DataArray
    migrants: xr.DataArray

    @property
    def is_empty(self) -> bool:
        return not self.migrants.any()


def components(
    flows: xr.DataArray,
    *,
    regions: int | Sequence[Hashable] = 3,
    by: Hashable | None = None,
    title: str | None = None,
    ax: Panels | None = None,
) -> Plot:
    """Draw the age structure of migration, and how each region departs from it.

    The first panel is the age main effect ``A``: each age's share of all migrants. The others are
    the interactions ``OA`` and ``DA``: an age's share of those who leave or reach a region, over
    its share of all migrants. These are the total-sum :func:`xmig.components` of the migrants,
    without stayers. Lines that stay close show a structure that can be borrowed across periods.

    The ratios share one scale, which holds every peak of ten migrants or more. A region that nobody
    left, or nobody reached, has no panel for that.

    Parameters
    ----------
    flows
        A table by age, and by origin, destination or both, with no unknown cells. Sex and status
        are summed. Other dimensions must be selected, summed or named in ``by``.
    regions
        The regions whose interactions are shown, or how many of those with most migrants. With 0,
        only the main effect is drawn.
    by
        The dimension with a line for each label. By default ``period``, if the table has it. With
        more than six labels, a further line shows them all together.
    title
        A heading for the plot.
    ax
        The axes to draw on: one for the main effect, then one for each region as an origin, then
        one for each as a destination. By default, a new figure.

    Returns
    -------
    Plot
        With the artists ``lines``, ``legend`` and ``caption``. ``lines`` has a dict of lines by
        name for ``"A"``, and for each ``("OA", region)`` and ``("DA", region)``.

    References
    ----------
    Raymer and Rogers (2007), Figures 2 and 3.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, xmig
    >>> plot = xmig.plot.components(xmig.datasets.us_out_migration().migrants, regions=["West"])
    >>> list(plot.artists["lines"])
    ['A', ('OA', 'West')]
    >>> plt.close(plot.figure)
    """
    require("matplotlib", "plot", "Plotting")
    require_dims(flows, [AGE])
    ends = tuple(dim for dim in PAIR if dim in flows.dims)
    by = "period" if by is None and "period" in flows.dims else by
    require_line_dim(by, ends)
    axis = age_axis(flows)
    margins, notes = _margins(flows, ends, by)
    names = Names(flows)
    chosen = _regions(margins, regions, names)
    panels = _panels(margins, chosen, names)
    if empty := [place(panel.place) for panel in panels if panel.is_empty]:
        notes.append(f"Nobody moved {joined(words[0].lower() + words[1:] for words in empty)}.")
    panels = [panel for panel in panels if ax is not None or not panel.is_empty]
    series = [{"All": each.values} if by is None else split(each.values, by) for each in panels]

    canvas = _canvas(ax, panels)
    lines = {}
    for frame, panel, profiles in zip(canvas.axes, panels, series, strict=True):
        styled = zip(profiles.items(), line_styles(len(profiles)), strict=True)
        lines[panel.key] = {n: axis.draw(frame, y, label=n, **style) for (n, y), style in styled}
    pooled = {}
    if len(series[0]) > len(COLOURS):
        summed = {dim: margin.sum([by]) for dim, margin in margins.items()}
        pooled = {panel.key: panel for panel in _panels(summed, chosen, names)}
        for frame, panel in zip(canvas.axes, panels, strict=True):
            _draw_pooled(frame, axis, pooled[panel.key], lines[panel.key])
    _label(canvas, panels, axis.label)
    cut = _scale(canvas, [*panels, *pooled.values()], persons_in(flows))
    legend = None if by is None else canvas.key(lines["A"], str(by).capitalize())
    if len(panels) > 1:
        notes.append("A ratio above 1 marks an age that is commoner than among all migrants.")
    return canvas.plot(
        lines=lines, legend=legend, caption=canvas.caption(title, [*notes, cut, *axis.notes])
    )


def _margins(
    flows: xr.DataArray, ends: tuple[Hashable, ...], by: Hashable | None
) -> tuple[dict[Hashable, xr.DataArray], list[str]]:
    """Return migrants by age alone, by origin and age, and by destination and age."""
    if tables.holds_rates(flows) if ends else is_marked_relative(flows):
        raise XmigError(
            "The table holds rates or shares, by its units, its name or its size, but components "
            "need numbers of migrants. Multiply by the population, or correct .attrs['units']."
        )
    table, notes = tables.reduced(flows, (*ends, AGE, *([] if by is None else [by])))
    left_out = f"{tables.diagonal_words(flows)} are left out."
    if len(ends) == 2:
        totals = storage.loaded(storage.margin(table, PAIR, skipna=True))
        notes.append(left_out if totals.where(diagonal(totals)).sum() else "")
        table = describe.migrants(table)
    elif (own := tables.stayers(table)).any():
        table = storage.loaded(table)
        notes.append(left_out if table.where(own).sum() else "")
        table = table.where(~own, 0)
    margins = {}
    for dim in ends or (AGE,):
        kept = [each for each in table.dims if each == dim or each not in ends]
        margins[dim] = storage.loaded(storage.margin(table, kept))
        check_cells(margins[dim], f"the migrants by {dim}", if_nan=IF_NAN)
    margins[AGE] = next(iter(margins.values())).sum(ends[:1])
    if not margins[AGE].any():
        raise XmigError("There are no migrants to draw: every flow is zero. Check the selection.")
    return margins, notes


def _regions(margins: dict[Hashable, xr.DataArray], regions: Any, names: Names) -> list[Any]:
    sides = [
        margin.sum([other for other in margin.dims if other != dim]).to_series()
        for dim, margin in margins.items()
        if dim != AGE
    ]
    if tables.is_count(regions):
        count = tables.require_count(regions, "regions", 0)
        if not sides:
            return []
        turnover = sides[0].add(sides[-1], fill_value=0)
        return list(turnover.index[tables.largest(turnover, count)])
    if not sides:
        raise XmigError("The table has no origin or destination to choose. Leave regions out.")
    every = regions_of(*(sides[at].index.to_flat_index() for at in (0, -1)))[0]
    return tables.named_regions(regions, every, names)


def _panels(
    margins: dict[Hashable, xr.DataArray], regions: list[Any], names: Names
) -> list[_Panel]:
    """Return the components, as NaN where they are 0 over 0."""
    ages = margins[AGE]
    shares = describe.components(ages, dims=[AGE])["A"].where(ages.sum(AGE) > 0)
    panels = [_Panel("A", {}, 100 * shares, ages)]
    for dim in (dim for dim in (ORIGIN, DESTINATION) if dim in margins):
        margin, name = margins[dim], term_name([dim, AGE])
        ratios = describe.components(margin, dims=[dim, AGE])[name]
        ratios = ratios.where((ages > 0) & (margin.sum(AGE) > 0))
        labels = margin.get_index(dim)
        places = find(labels, pd.Index(regions, tupleize_cols=False), dim)
        for region, at in zip(regions, places, strict=True):
            if at >= 0:
                own = ratios.isel({dim: at}), margin.isel({dim: at})
                panels.append(_Panel((name, region), {dim: names(region)}, *own))
    require_few(len(panels), "Choose fewer regions.")
    return panels


def _draw_pooled(frame: Axes, axis: AgeAxis, panel: _Panel, lines: dict[str, Any]) -> None:
    """Fade a tangle of lines, and draw the component of their summed table over it."""
    for line in lines.values():
        line.set(alpha=0.6 if panel.key == "A" else 0.3, linewidth=0.7)
    lines[_POOLED] = axis.draw(frame, panel.values, color=INK, label=_POOLED)


def _canvas(ax: Panels | None, panels: list[_Panel]) -> Canvas:
    """Put the main effect across the top, and a region's two interactions one above the other."""
    if ax is not None or len(panels) == 1:
        return Canvas(ax, len(panels))
    regions = list(dict.fromkeys(panel.key[1] for panel in panels[1:]))
    terms = list(dict.fromkeys(panel.key[0] for panel in panels[1:]))
    columns = math.ceil(len(regions) / math.ceil(len(regions) / 5))
    rows = 1 + len(terms) * -(-len(regions) // columns)
    canvas = Canvas(None, len(panels), inches=(max(2.7 * columns + 1.3, 6.4), 2.2 * rows + 0.6))
    grid = canvas.figure.add_gridspec(rows, columns)
    canvas.axes[0].set_subplotspec(grid[0, :])
    for frame, panel in zip(canvas.axes[1:], panels[1:], strict=True):
        band, column = divmod(regions.index(panel.key[1]), columns)
        frame.set_subplotspec(grid[1 + band * len(terms) + terms.index(panel.key[0]), column])
    return canvas


def _label(canvas: Canvas, panels: list[_Panel], age: str) -> None:
    """Name the panels, and the axes of those that have none to their left or below them."""
    canvas.head([panel.place for panel in panels], ["Age main effect", *[""] * (len(panels) - 1)])
    main, *others = canvas.axes
    for frame in canvas.axes:
        plain_frame(frame)
        frame.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
    main.set_xlabel(age, fontsize=TEXT)
    main.set_ylabel("Share of migrants (%)", fontsize=TEXT)
    specs: list[Any] = [frame.get_subplotspec() for frame in others] if canvas.own else []
    spots = [(spec.rowspan.start, spec.colspan.start) for spec in specs]
    for at, (frame, panel) in enumerate(zip(others, panels[1:], strict=True)):
        row, column = spots[at] if spots else (0, 0)
        if (row, column - 1) not in spots:
            side = "Origin" if panel.key[0] == "OA" else "Destination"
            frame.set_ylabel(f"{side}–age ratio", fontsize=TEXT)
        if (row + 1, column) not in spots:
            frame.set_xlabel(age, fontsize=TEXT)
        if panel.is_empty:  # The caller gave an Axes for it.
            frame.text(0.5, 0.8, "No migrants", size=TEXT, ha="center", transform=frame.transAxes)


def _scale(canvas: Canvas, panels: list[_Panel], persons: float) -> str:
    """Give all ratios one scale, and return what the caption must say of it."""
    main, *others = canvas.axes
    main.set_ylim(0, main.dataLim.y1 * 1.06)
    low, high, beyond = _span([panel for panel in panels if panel.key != "A"], persons)
    for frame in others:
        frame.axhline(1, color=GREY, linewidth=0.8, zorder=1)
        frame.set(xlim=main.get_xlim(), ylim=(low, high))
    cut = f"The scale cuts off {counted(beyond, 'high ratio')} of fewer than {_FEW} migrants."
    return cut if beyond else ""


def _span(panels: list[_Panel], persons: float) -> tuple[float, float, int]:
    """Return the ends of the scale, and how many ratios of a few people stray far above it."""
    ratios, people = [np.array([0.95, 1.05])], [np.full(2, float(_FEW))]
    for panel in panels:
        ratios.append(panel.values.to_numpy().ravel())
        people.append(persons * panel.migrants.transpose(*panel.values.dims).to_numpy().ravel())
    values, counts = np.concatenate(ratios), np.concatenate(people)
    low, high = np.nanmin(values), np.nanmax(values)
    if np.allclose(counts, counts.round(), atol=1e-3):  # Fractions may be in any unit.
        usual = np.nanquantile(values, 0.99, method="higher")
        sure = max(np.nanmax(values[counts.round() >= _FEW]), usual)
        high = sure if high > 1.5 * sure else high
    top = high + 0.05 * (high - low)
    return max(low - 0.05 * (high - low), 0), top, int((values > top).sum())
