"""The largest flows as bars: those of one region, out and in, or those of the whole table."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from xmig import _regions
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR, REGION, is_label, require_dims
from xmig._core.phrases import counted
from xmig._core.storage import is_sparse
from xmig._core.units import persons_in
from xmig._describe import migrants
from xmig._plot.parts import storage, tables
from xmig._plot.parts.canvas import COLOURS, GREY, Canvas, Panels, Plot, points
from xmig._plot.parts.lettering import (
    SMALL,
    TEXT,
    amount,
    columns_in,
    quantity,
    shortened,
    spelt,
    tick,
    width_of,
    wrapped,
)
from xmig._plot.parts.names import Names
from xmig._runtime.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 100
_HEADINGS = {ORIGIN: "Where people from {} go", DESTINATION: "Where arrivals in {} come from"}
_OTHER = {ORIGIN: DESTINATION, DESTINATION: ORIGIN}


class _Side(NamedTuple):
    """One panel: its bars from the top down, and the total of all flows that could be in it."""

    key: str
    heading: str
    labels: list[Any]
    words: list[str]
    values: list[float]
    total: float
    unknown: int


def top_flows(
    flows: xr.DataArray,
    region: Hashable | None = None,
    *,
    n: int = 10,
    title: str | None = None,
    ax: Panels | None = None,
) -> Plot:
    """Draw where a region's migrants go and where they come from, as bars, largest first.

    Both panels have one scale. Beside a bar stand its flow and its share of all who left the
    region, or of all who arrived. The diagonal and unknown cells are left out. This can be read
    for any number of regions, and a sparse table is never made dense.

    Parameters
    ----------
    flows
        A table by origin and destination. Age, sex and status are summed. Other dimensions must
        be selected or summed first. With one origin or destination selected, there is one panel.
    region
        A label, or a name in ``origin_name`` or ``destination_name``. Without it, one panel shows
        the largest flows between any two regions, which :func:`xmig.top_flows` lists.
    n
        The most bars in a panel, up to 100.
    title
        A heading for the plot.
    ax
        The axes to draw on, one for each panel. By default, a new figure.

    Returns
    -------
    Plot
        With the artists ``bars``, ``values`` and ``caption``. The first two have a dict of
        rectangles or texts for each panel: ``"out"`` by destination and ``"in"`` by origin, or
        without a region, ``"all"`` by origin and destination.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, xmig
    >>> plot = xmig.plot.top_flows(xmig.datasets.us_regions().sel(period=1985), "West", n=2)
    >>> {region: text.get_text() for region, text in plot.artists["values"]["out"].items()}
    {'South': '1,178 (52%)', 'Midwest': '705 (31%)'}
    >>> plt.close(plot.figure)
    """
    require("matplotlib", "plot", "Plotting")
    if tables.require_count(n, "n") > _MOST_BARS:
        raise XmigError(
            f"There is no room for {n:,} bars. Use n={_MOST_BARS} or less, or list the flows with "
            "xmig.top_flows."
        )
    sides, notes = _sides(_with_both_ends(flows), region, n)
    is_rate = tables.holds_rates(flows)
    if not (drawn := [side for side in sides if side.values]):
        raise XmigError(
            "There are no migrants to draw: every such flow is zero or unknown. Check the "
            "selection."
        )
    rows = max(len(side.values) for side in drawn)
    height = 1.6 + 0.28 * rows + 0.3 * bool(title)
    canvas = Canvas(ax, len(sides), inches=(10.5 if len(sides) > 1 else 8, height))
    bars, values = {}, {}
    for frame, side in zip(canvas.axes, sides, strict=True):
        bars[side.key], values[side.key] = _draw(frame, side, rows, is_rate)
        frame.set_xlabel(quantity(flows), fontsize=TEXT)
    if unknown := sum(side.unknown for side in sides):
        notes.append(f"Leaves out {counted(unknown, 'unknown cell')}.")
    caption = canvas.caption(title, [*notes, "" if is_rate else _coverage(drawn, flows)])
    _finish(canvas, sides, [text for each in values.values() for text in each.values()])
    return canvas.plot(bars=bars, values=values, caption=caption)


def _with_both_ends(flows: xr.DataArray) -> xr.DataArray:
    """Put back the dimension of an origin or a destination that was selected."""
    require_dims(flows, [])
    for dim in (dim for dim in PAIR if dim in flows.coords and not flows[dim].ndim):
        name = flows.coords.get(f"{dim}_name")
        flows = storage.loaded(flows).expand_dims(dim)
        if name is not None and not name.ndim:
            flows = flows.assign_coords({name.name: (dim, [name.item()])})
    require_dims(flows, PAIR)
    return flows


def _sides(flows: xr.DataArray, region: Any, n: int) -> tuple[list[_Side], list[str]]:
    table, notes = tables.reduced(flows, PAIR, skipna=True)
    names, lone = Names(flows), [dim for dim in PAIR if flows.sizes[dim] == 1]
    if region is None and not lone:
        return [_whole(flows, table, names, n)], notes
    if not isinstance(region, Hashable) or isinstance(region, xr.DataArray):
        raise LabelError(
            f"A bar chart is of one region, not a {type(region).__name__}. Give one label or "
            "name, or merge several with xmig.recode."
        )
    if region is None:
        label = flows.get_index(lone[0])[0]
    else:
        label = names.label(tables.regions_in(flows), REGION, region, "region=")
    ends = [dim for dim in PAIR if is_label(flows, dim, label).any()]
    if len(ends) == 2 and len(lone) == 1:  # The other side has the diagonal alone.
        ends = lone
    return [_side(flows, table, dim, label, names, n) for dim in ends], notes


def _side(
    flows: xr.DataArray, table: xr.DataArray, dim: str, label: Any, names: Names, n: int
) -> _Side:
    """Return a region's flows as an origin, or as a destination."""
    labels = flows.get_index(dim)[is_label(flows, dim, label).to_numpy()]
    own: dict[Hashable, Any] = {dim: list(labels)}
    moves = migrants(storage.loaded_at(table, own)).to_numpy().ravel()
    at = tables.largest(np.where(moves > 0, moves, np.nan), n)
    others = list(table.get_index(_OTHER[dim])[at])
    return _Side(
        "out" if dim == ORIGIN else "in",
        _HEADINGS[dim].format(spelt(names(label))),
        others,
        [spelt(names(other)) for other in others],
        list(moves[at]),
        float(np.nansum(moves)),
        storage.count_unknown(migrants(storage.loaded_at(flows, own))),
    )


def _whole(flows: xr.DataArray, table: xr.DataArray, names: Names, n: int) -> _Side:
    top = _regions.top_flows(table if is_sparse(table) else table.fillna(0), n)
    pairs = list(zip(top[ORIGIN], top[DESTINATION], strict=True))
    words = [" → ".join(spelt(names(end)) for end in pair) for pair in pairs]
    total = float((top["flow"] / top["share"]).max())
    unknown = storage.count_unknown(migrants(flows))
    return _Side("all", "The largest flows", pairs, words, list(top["flow"]), total, unknown)


def _draw(ax: Axes, side: _Side, rows: int, is_rate: bool) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """Draw one panel, and return its bars and their texts by label."""
    places = range(len(side.values))
    bars = ax.barh(places, side.values, 0.72, color=COLOURS[1 if side.key == "out" else 0])
    words = [amount(v) if is_rate else f"{amount(v)} ({_share(v, side)})" for v in side.values]
    texts = ax.bar_label(bars, words, padding=3, fontsize=SMALL, in_layout=False)
    ax.set_yticks(places, shortened(side.words, 60 if side.key == "all" else 32, 1))
    ax.set_ylim(rows - 0.4, -0.6)
    if not side.values:
        ax.text(0.04, 0.5, "No known migrants", size=TEXT, transform=ax.transAxes)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(labelsize=SMALL, color=GREY, left=False)
    ax.xaxis.set_major_formatter(tick)
    ax.locator_params(axis="x", nbins=4, steps=[1, 2, 5, 10])
    return dict(zip(side.labels, bars, strict=True)), dict(zip(side.labels, texts, strict=True))


def _finish(canvas: Canvas, sides: list[_Side], texts: list[Any]) -> None:
    """Head the panels, and give them one scale that leaves room for the text of the longest bar."""
    canvas.settle()
    width = min(points(ax)[0] for ax in canvas.axes)
    spare = max(width_of(text.get_text(), SMALL) for text in texts) + 6
    reach = max(value for side in sides for value in side.values) / max(1 - spare / width, 0.3)
    for ax, side in zip(canvas.axes, sides, strict=True):
        ax.set_xlim(0, reach)
        ax.set_title(wrapped(side.heading, columns_in(width, TEXT)), fontsize=TEXT, loc="left")


def _share(value: float, side: _Side) -> str:
    return f"{amount(100 * value / side.total, 2)}%"


def _coverage(sides: list[_Side], flows: xr.DataArray) -> str:
    persons = persons_in(flows)  # In a table of thousands, "the 2,227 who left" would mislead.
    who = {"out": "who left", "in": "who arrived", "all": "who moved between regions"}
    parts = [
        f"{_share(sum(side.values), side)} of the {amount(persons * side.total)} {who[side.key]}"
        for side in sides
    ]
    return f"The bars hold {', and '.join(parts)}."
