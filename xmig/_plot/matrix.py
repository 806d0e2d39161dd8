"""A table as a grid of coloured cells."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import (
    DESTINATION,
    ORIGIN,
    PAIR,
    diagonal,
    diagonal_positions,
    find,
    require_dims,
)
from xmig._core.phrases import counted
from xmig._describe import migrants
from xmig._estimate import interaction_ratios
from xmig._plot import grid
from xmig._plot.grid import Cells
from xmig._plot.parts import lettering, shading, storage, tables
from xmig._plot.parts.canvas import GREY, Canvas, Plot, points
from xmig._plot.parts.lettering import LEADING, SMALL, SMALLEST, TEXT, amount, width_of, wrapped
from xmig._plot.parts.names import Names
from xmig._plot.parts.shading import Scale, Shading
from xmig._plot.parts.tables import reduced, require_choice
from xmig._runtime.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colorbar import Colorbar
    from matplotlib.image import AxesImage

Kind = Literal["auto", "flows", "interaction", "ratios", "differences"]

_KINDS = ("auto", "flows", "interaction", "ratios", "differences")
_MOST_PRINTED = 10_000
_MOST_READABLE = 100  # Regions along one side.
# Two ratios of observed to expected flows, which expect different things.
_INTERACTION = (
    "Interaction ratios: the expected flows keep each region's known outflow and inflow, and put "
    "nobody on the diagonal."
)
_COMPONENT = (
    "OD is a component, or the ratio of two. In total coding, the component is a flow over total × "
    "origin's share × destination's share, which expects people on the diagonal too."
)


def matrix(
    flows: xr.DataArray,
    kind: Kind = "auto",
    *,
    regions: int | Sequence[Hashable] | None = None,
    scale: Scale = "auto",
    limits: tuple[float, float] | None = None,
    values: bool | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Plot:
    """Draw a table as coloured cells, with a row for each origin.

    Zeros are white and unknown cells are hatched, or black if too small for that. The diagonal is
    grey and off the scale, so that stayers do not drown the migrants.

    Parameters
    ----------
    flows
        A table by origin and destination. Age, sex and status are summed, and a sum is unknown if
        any of its cells is. Other dimensions must be selected or summed first.
    kind
        ``"flows"`` shows the cells. ``"interaction"`` shows their :func:`xmig.interaction_ratios`
        on a logarithmic scale centred on 1: each flow over the one expected from the regions'
        outflows and inflows, with nobody on the diagonal. That is not ``OD`` of
        :func:`xmig.components`, which expects people on the diagonal too. ``"ratios"`` uses the
        same scale for a table that holds ratios already, and ``"differences"`` a linear one centred
        on 0. By default, a table named ``ratio`` or ``OD`` holds ratios, and any other holds flows.
    regions
        The regions to show, or how many of those with most migrants. Interaction ratios are still
        those of the whole table. By default all are shown, with a warning if they are over 100.
    scale
        For flows: ``"linear"`` or ``"log"``. By default, log if they differ more than thirtyfold.
    limits
        The lowest and highest values on the colour scale, to make plots comparable. A centred
        scale is widened to stay centred.
    values
        Whether to print each cell's value. By default they are printed if they fit.
    title
        A heading for the plot.
    ax
        The axes to draw on. By default, a new figure that is sized for the table.

    Returns
    -------
    Plot
        With the artists ``cells`` (an image of the coloured cells), ``blanks`` (an image that is 1
        at zeros, 2 on the diagonal and 3 where unknown), ``colorbar``, ``values`` (texts, by origin
        and destination), ``legend`` and ``caption``.

    References
    ----------
    Raymer (2004), Tables 4 and 5.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, xmig
    >>> plot = xmig.plot.matrix(xmig.datasets.us_west(), "interaction")
    >>> plot.artists["values"]["ID", "UT"].get_text()
    '6.63'
    >>> plt.close(plot.figure)
    """
    require("matplotlib", "plot", "Plotting")
    kind = _kind_of(flows, kind, scale)
    limits = shading.checked_limits(limits, kind in ("interaction", "ratios") or scale == "log")
    table, notes = _table(flows, kind, regions)
    cells = _cells(table, kind, values)
    shade, words = _shading(cells, flows, kind, scale, limits)
    name = Names(flows)
    names = [[lettering.spelt(name(label)) for label in table.get_index(dim)] for dim in PAIR]

    canvas = Canvas(ax, inches=_inches(*names))
    (ax,) = canvas.axes
    blanks, image = grid.paint(ax, cells, shade)
    colorbar = _colorbar(ax, image, shade, cells, words)
    key = grid.add_key(ax, cells, tables.diagonal_words(flows))
    if regions is None and max(table.shape) > _MOST_READABLE:
        some = "name some in regions=" if kind == "ratios" else "give regions=20 for the largest"
        notes.append(tables.too_many(max(table.shape), "A matrix", f"To show fewer, {some}."))
    notes.append(_name_regions(canvas, *names))
    if (block := grid.block_size(cells)) > 1:
        notes.append(f"Each dot is the most extreme of {block} × {block} cells.")
    caption = canvas.caption(title, notes, below=0 if key is None else 22)
    canvas.settle()
    texts = grid.print_values(ax, table, cells, shade, values, kind in ("interaction", "ratios"))
    if not texts:
        grid.dot_zeros(ax, cells, key)
    return canvas.plot(
        cells=image, blanks=blanks, colorbar=colorbar, values=texts, legend=key, caption=caption
    )


def _kind_of(flows: xr.DataArray, kind: Kind, scale: Scale) -> Kind:
    require_dims(flows, [])
    if sum(dim in flows.dims for dim in PAIR) == 1 and set(PAIR) <= set(flows.coords):
        raise LabelError(
            "A matrix needs both an origin and a destination dimension, and one region is "
            "selected. For its flows, use xmig.plot.top_flows."
        )
    require_dims(flows, PAIR)
    require_choice(kind, "kind", _KINDS)
    require_choice(scale, "scale", shading.SCALES)
    if kind == "auto":
        kind = "ratios" if flows.name in ("ratio", "OD") else "flows"
    own = "linear" if kind == "differences" else "log"
    if kind != "flows" and scale not in ("auto", own):
        raise XmigError(f"With kind={kind!r} the scale is always {own}. Leave scale out.")
    return kind


def _table(flows: xr.DataArray, kind: Kind, regions: Any) -> tuple[xr.DataArray, list[str]]:
    """Return the cells to draw, with the destinations that are origins in the origins' order."""
    try:
        table, notes = reduced(flows, PAIR, additive=kind != "ratios", signed=kind == "differences")
        chosen, of_regions = _chosen(table, kind, regions, Names(flows))
        whole = kind == "interaction" or not chosen
        table = storage.loaded(table) if whole else storage.loaded_at(table, chosen)
    except XmigError as error:
        if "negative" in str(error):
            error.args = (f"{error} To draw gains and losses, use kind='differences'.",)
        raise
    if flows.size > flows.sizes[ORIGIN] * flows.sizes[DESTINATION] and (
        unknown := int(table.where(~diagonal(table), 0).isnull().sum())
    ):
        notes.append(f"A sum with an unknown part is unknown: {counted(unknown, 'flow')} here.")
    if kind == "interaction":
        notes.append(_INTERACTION)
        table = storage.loaded_at(interaction_ratios(table), chosen)
    elif kind == "ratios" and flows.name == "OD":
        notes.append(_COMPONENT)
    order = np.arange(table.sizes[DESTINATION])
    _, columns = diagonal_positions(table)
    order[np.sort(columns)] = columns
    return table.isel({DESTINATION: order}), [*notes, of_regions]


def _chosen(
    table: xr.DataArray, kind: Kind, regions: Any, names: Names
) -> tuple[dict[Hashable, Sequence[Any]], str]:
    """Return the origins and the destinations that ``regions`` asks for, and what to say."""
    if regions is None:
        return {}, ""
    every = tables.regions_in(table)
    if not tables.is_count(regions):
        kept = tables.named_regions(regions, every, names)
    elif kind == "ratios":
        raise XmigError("Ratios do not tell which regions are the largest. Name some in regions=.")
    else:
        moves, sizes = (
            migrants(abs(table) if kind == "differences" else table),
            np.zeros(len(every)),
        )
        for dim in PAIR:
            sums = storage.loaded(storage.margin(moves, [dim], skipna=True))
            sizes[find(every, table.get_index(dim).to_flat_index(), dim)] += sums.to_numpy()
        kept = list(every[sorted(tables.largest(sizes, tables.require_count(regions, "regions")))])
    chosen: dict[Hashable, Sequence[Any]] = {}
    for dim in PAIR:
        at = find(table.get_index(dim), pd.Index(kept, tupleize_cols=False), dim)
        if (at < 0).all():
            raise LabelError(f"No {dim} is among the regions to show. Choose more regions.")
        chosen[dim] = list(table.get_index(dim)[at[at >= 0]])
    which = "the largest " if tables.is_count(regions) else ""
    said = f"Shows {which}{len(kept):,} of {len(every):,} regions."
    return chosen, said if len(kept) < len(every) else ""


def _cells(table: xr.DataArray, kind: Kind, printed: bool | None) -> Cells:
    if printed and table.size > _MOST_PRINTED:
        raise XmigError(
            f"There is no room to print {table.size:,} values. Select fewer regions, or leave "
            "values out."
        )
    values, own = table.to_numpy(), diagonal(table).to_numpy()
    zero = (values == 0) & ~own & (kind != "differences")
    return Cells(values, zero, own, np.isnan(values) & ~own)


def _shading(
    cells: Cells, flows: xr.DataArray, kind: Kind, scale: Scale, limits: tuple[float, float] | None
) -> tuple[Shading, str]:
    """Return the colour scale, and the words beside it."""
    shown = cells.values[cells.coloured]
    if kind == "flows":
        return shading.flow_shading(shown, scale, limits), lettering.quantity(flows)
    if kind == "differences":
        return shading.difference_shading(shown, limits), lettering.quantity(flows, "Difference")
    words = "Ratio (OD)" if flows.name == "OD" else "Ratio"
    words = "Interaction ratio (observed ÷ expected)" if kind == "interaction" else words
    return shading.ratio_shading(shown, limits), words


def _inches(origins: list[str], destinations: list[str]) -> tuple[float, float]:
    most = max(len(origins), len(destinations))
    side = float(np.clip(2.2 + 0.36 * most, 3.4, 7.8))
    width, height = (max(side * len(each) / most, 2.2) for each in (destinations, origins))
    across, down = (min(0.07 * max(map(len, each)), 1.7) for each in (origins, destinations))
    return width + across + 1.7, height + (0.4 if len(destinations) < 7 else down) + 1.1


def _colorbar(ax: Axes, image: AxesImage, shade: Shading, cells: Cells, words: str) -> Colorbar:
    extend = shade.overflow(cells.values[cells.coloured])
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.75, aspect=26, pad=0.025, extend=extend)
    if shade.ticks is None:
        bar.ax.yaxis.set_major_formatter(lettering.tick)
    else:
        labels = [amount(value, 3 if value > 0.94 else 2) for value in shade.ticks]
        bar.set_ticks(shade.ticks, labels=labels)
    bar.minorticks_off()
    bar.set_label(words + ("" if shade.ticks is None else ", log scale"), fontsize=TEXT)
    bar.ax.tick_params(labelsize=SMALL, color=GREY)
    bar.ax.spines[:].set_visible(False)
    return bar


def _name_regions(canvas: Canvas, origins: list[str], destinations: list[str]) -> str:
    """Name as many rows and columns as there is room for, and say so if that is not all."""
    (ax,) = canvas.axes
    ax.xaxis.set_label_position("top")
    ax.tick_params(top=True, bottom=False, labeltop=True, labelbottom=False, length=0)
    ax.set_xlabel(DESTINATION.capitalize(), fontsize=TEXT, weight="bold")
    ax.set_ylabel(ORIGIN.capitalize(), fontsize=TEXT, weight="bold")
    for _ in range(2):  # The names take room from the cells, so measure again once they are there.
        width, height = points(ax)
        steps = _name_axis(ax.yaxis, origins, height), _name_axis(ax.xaxis, destinations, width)
        canvas.settle()
    sides = zip(steps, PAIR, (origins, destinations), strict=True)
    thinned = [f"one in {step} of {len(every):,} {dim}s" for step, dim, every in sides if step > 1]
    return f"Names are shown for {lettering.joined(thinned)}." if thinned else ""


def _name_axis(axis: Any, names: list[str], length: float) -> int:
    room = length / len(names)
    size = float(np.clip(room / LEADING, SMALLEST, TEXT))
    step = 1 if room >= 1.1 * size else math.ceil(1.6 * size / room)
    lines = int(np.clip(room / (size * LEADING * 1.1), 1, 3))
    shown = lettering.shortened(names[::step], 28 if lines == 1 else 20, lines)
    style: dict[str, Any] = {}
    if axis.axis_name == "x":
        level = [wrapped(name, lettering.columns_in(room, size)) for name in names[::step]]
        fits = step == 1 and all(
            name.count("\n") < 3 and width_of(name, size) < room - 3 for name in level
        )
        shown, style = (level, {"rotation": 0}) if fits else (shown, {"rotation": 90, "ma": "left"})
    axis.set_ticks(range(0, len(names), step), shown, fontsize=size, **style)
    axis.set_tick_params(length=2 if step > 1 else 0, color=GREY)
    return step
