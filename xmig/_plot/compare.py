"""Estimated against observed flows."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.checked import spread_over
from xmig._core.errors import LabelError, XmigError
from xmig._core.intervals import DRAW
from xmig._core.labels import PAIR, align, require_dims
from xmig._core.phrases import counted, listed
from xmig._core.units import check_units, is_marked_relative
from xmig._describe import goodness_of_fit
from xmig._plot.parts import lettering, storage, tables
from xmig._plot.parts.canvas import COLOURS, GREY, Canvas, Plot, points, round_ticks
from xmig._plot.parts.dollars import literal
from xmig._plot.parts.intervals import Estimate, Uncertain, described, uncertain
from xmig._plot.parts.lettering import LEADING, SMALL, SMALLEST, Place, amount
from xmig._plot.parts.names import Names
from xmig._plot.parts.shading import SCALES, Scale, is_logarithmic
from xmig._runtime.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

_OBSERVED, _ESTIMATE = "the observed table", "the estimate"
_MOST_NAMED = 20


def compare(
    observed: Estimate,
    other: Estimate,
    *,
    worst: int = 5,
    level: float | None = None,
    scale: Scale = "auto",
    labels: tuple[str, str] = ("Observed", "Estimated"),
    title: str | None = None,
    ax: Axes | None = None,
) -> Plot:
    """Draw each cell's estimate against its observed value, and name the worst.

    Nothing is summed: a table by age or period has a point for each age or period. Stayers are
    left out, as are cells that are unknown in either table or zero in both. The caption gives the
    :func:`xmig.goodness_of_fit` of the points.

    A table with intervals gets a bar through each point, and the caption says how many of those
    hold the other table's value. It may have a ``draw`` dimension, as from :func:`xmig.simulate`,
    whose median is then the point; or be a Dataset of ``flows``, ``lower`` and ``upper``, as from
    :func:`xmig.harmonize_reports`.

    Parameters
    ----------
    observed, other
        The observed table and its estimate, with the same dimensions and labels in any order.
    worst
        How many cells to name, up to 20: those with the largest absolute difference, which
        misallocate most people.
    level
        The probability of the intervals that are made from draws. By default, 0.8.
    scale
        ``"linear"`` or ``"log"``. By default, log if the flows differ more than thirtyfold. A log
        scale is linear just above 0 if there are zeros to show.
    labels
        What the axes call the two tables, such as ``("Receiver", "Sender")``.
    title
        A heading for the plot.
    ax
        The axes to draw on. By default, a new figure.

    Returns
    -------
    Plot
        With the artists ``points``, ``worst`` (the named points, worst first), ``names`` (their
        texts), ``equality`` (the line where the two agree), ``bars`` (a list with a collection for
        each table that has intervals) and ``caption``.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, xmig
    >>> us = xmig.datasets.us_regions()
    >>> plot = xmig.plot.compare(us.sel(period=1985), us.sel(period=1975), worst=1)
    >>> print(plot.artists["names"][0].get_text())
    Midwest → West
    1,025 observed, 1,269 estimated
    >>> plt.close(plot.figure)
    """
    require("matplotlib", "plot", "Plotting")
    _check_options(worst, scale, labels)
    first, second = _with_intervals(observed, other, level)
    observed = first.example
    both, notes = _tables(first, second)
    table, estimate = (each.middle(each.table) for each in both)
    at, notes_on_cells = _compared(table, estimate, tables.diagonal_words(observed))
    x, y = table.to_numpy().flat[at], estimate.to_numpy().flat[at]
    ends = [[end.to_numpy().flat[at] for end in each.ends(each.table)] for each in both]
    ranked = tables.largest(np.where(x != y, np.abs(x - y), np.nan), worst)
    names = Names(observed, second.example)
    places = [names.at(_place(table, at[k])) for k in ranked]
    sums = [
        f"{amount(x[k], 2)} {labels[0].lower()}, {amount(y[k], 2)} {labels[1].lower()}"
        for k in ranked
    ]

    canvas = Canvas(ax, inches=(8.4 if ranked else 5.8, 5.8))
    (ax,) = canvas.axes
    kind = _axes(ax, x, np.concatenate([y, *ends[0], *ends[1]]), scale)
    units = str(observed.attrs.get("units", ""))
    words = [
        lettering.spelt(name) + ("" if units in ("", "1") else f" ({units})") for name in labels
    ]
    canvas.label(*(word + kind for word in words))
    ax.grid(axis="x", color=GREY, alpha=0.2, linewidth=0.6)
    (equality,) = ax.plot(ax.get_xlim(), ax.get_xlim(), color=GREY, linewidth=0.9, zorder=1)
    dots = ax.scatter(x, y, color=COLOURS[0], linewidths=0, **_dot_style(len(x)))
    marked = ax.scatter(x[ranked], y[ranked], 42, COLOURS[1], marker="D", edgecolors="w", zorder=4)
    scores = _scores(x, y, counts=not is_marked_relative(observed))
    bars = _bars(ax, x, y, ends)
    about_bars = [described("Bars", both), _coverage(x, y, ends)]
    caption = canvas.caption(title, [*notes, scores, *about_bars, *notes_on_cells])
    texts = _list_worst(canvas, places, sums)
    canvas.settle()
    _number_worst(ax, np.column_stack([x[ranked], y[ranked]]))
    return canvas.plot(
        points=dots,
        worst=marked,
        names=texts,
        equality=equality,
        bars=bars or None,
        caption=caption,
    )


def _check_options(worst: int, scale: Scale, labels: Any) -> None:
    tables.require_choice(scale, "scale", SCALES)
    if tables.require_count(worst, "worst", 0) > _MOST_NAMED:
        raise XmigError(
            f"There is no room to name {worst:,} cells. Use worst={_MOST_NAMED} or less."
        )
    if not (isinstance(labels, tuple | list) and [type(name) for name in labels] == [str, str]):
        raise XmigError(f"Cannot use labels={labels!r}. Give two names, as in ('1980', '1975').")


def _with_intervals(observed: Estimate, other: Estimate, level: float | None) -> list[Uncertain]:
    """Find each table's intervals. Two sets of draws are compared draw by draw."""
    both = [uncertain(observed, level, _OBSERVED), uncertain(other, level, _ESTIMATE)]
    paired = all(each.along == (DRAW,) for each in both)
    return [Uncertain(each.table) for each in both] if paired else both


def _tables(first: Uncertain, second: Uncertain) -> tuple[list[Uncertain], list[str]]:
    """Return both tables loaded, with their cells in the same order."""
    observed, other = first.example, second.example
    if alone := sorted(set(observed.dims) ^ set(other.dims), key=str):
        raise LabelError(
            f"The observed table is by {listed(observed.dims, 10)}, and the estimate by "
            f"{listed(other.dims, 10)}. Sum or select over {listed(alone)}."
        )
    shown = [dim for dim in observed.dims if dim in PAIR or observed.sizes[dim] > 1]
    if not shown:
        require_dims(observed, PAIR, _OBSERVED)
    check_units([(observed, _OBSERVED), (other, _ESTIMATE)])
    matched = align(second.table, observed, _ESTIMATE, _OBSERVED)
    table, notes = tables.reduced(first.table, [*shown, *first.along], _OBSERVED)
    estimate, _ = tables.reduced(matched, [*shown, *second.along], _ESTIMATE)
    if further := [dim for dim in shown if dim not in PAIR]:
        notes.append(
            f"A point for each {lettering.joined([*(d for d in PAIR if d in shown), *further])}."
        )
    table, estimate = storage.loaded(table, _OBSERVED), storage.loaded(estimate, _ESTIMATE)
    return [first._replace(table=table), second._replace(table=estimate)], notes


def _compared(table: xr.DataArray, estimate: xr.DataArray, within: str) -> tuple[Any, list[str]]:
    """Return the flat positions of the cells to draw, and say which are left out."""
    x, y = table.to_numpy(), estimate.to_numpy()
    own = spread_over(table, tables.stayers(table)).to_numpy()
    unknown, filled = np.isnan(x) | np.isnan(y), (x > 0) | (y > 0)
    notes = [f"{within} are left out."] if (own & filled).any() else []
    if count := int((unknown & ~own).sum()):
        notes.append(f"Leaves out {counted(count, 'unknown cell')}.")
    at = np.flatnonzero(filled & ~own & ~unknown)
    if not at.size:
        raise XmigError(
            "There are no migrants to compare: every flow is unknown in one table, or zero in both."
        )
    return at, notes


def _place(table: xr.DataArray, at: int) -> Place:
    where = zip(table.dims, np.unravel_index(at, table.shape), strict=True)
    return {dim: table.get_index(dim)[int(i)] for dim, i in where}


def _scores(x: Floats, y: Floats, counts: bool) -> str:
    scores = goodness_of_fit(xr.DataArray(x), xr.DataArray(y))
    r2, share = scores["r2"].item(), scores["misallocated"].item()
    parts = [counted(len(x), "cell")]
    parts += [f"R² {r2:.3f}"] if math.isfinite(r2) else []
    parts += [f"{share:.1f}% of migrants misallocated"] if counts and math.isfinite(share) else []
    return ", ".join(parts) + "."


def _bars(ax: Axes, x: Floats, y: Floats, ends: list[list[Floats]]) -> list[Any]:
    """Draw the first table's intervals across, and the second's upright."""
    dots = _dot_style(len(x))
    style = {"color": COLOURS[0], "alpha": dots["alpha"] / 2, "linewidth": 0.8, "zorder": 1.5}
    draws: list[Any] = [ax.hlines, ax.vlines]
    ways = zip(draws, (y, x), ends, strict=True)
    return [draw(at, *own, rasterized=dots["rasterized"], **style) for draw, at, own in ways if own]


def _coverage(x: Floats, y: Floats, ends: list[list[Floats]]) -> str:
    """Say how many intervals hold the other table's value, if only one table has them."""
    if bool(ends[0]) == bool(ends[1]):
        return ""
    (lower, upper), values = (ends[0], y) if ends[0] else (ends[1], x)
    if not (known := ~np.isnan(lower + upper)).any():
        return ""
    return f"{((lower <= values) & (values <= upper))[known].mean():.0%} of them cross the line."


def _axes(ax: Axes, x: Floats, y: Floats, scale: Scale) -> str:
    """Give both axes one scale that holds every point, and say what it is unless linear."""
    values = np.concatenate([x, y])
    high, least = float(np.nanmax(values)), float(np.nanmin(values))
    low = max(float(x[x > 0].min(initial=high)), high / 1e6)
    if not is_logarithmic(scale, np.array([low, high])):
        limits, words = (-0.02 * high, 1.08 * high), ""
        ax.locator_params(nbins=5, steps=[1, 2, 5, 10])
    elif least >= low / 10:
        limits, words = (least / 1.4, high * 1.6), ", log scale"
        ticks = round_ticks(*limits)
        ax.set(xscale="log", yscale="log")
    else:
        low = 10.0 ** math.floor(math.log10(low))
        limits, words = (-0.25 * low, high * 1.6), f", log scale above {amount(low)}"
        ticks = [0, *round_ticks(low, limits[1], 7)]
        ax.set_xscale("symlog", linthresh=low, linscale=0.4)
        ax.set_yscale("symlog", linthresh=low, linscale=0.4)
    if words:
        ax.set(xticks=ticks, yticks=ticks)
    ax.xaxis.set_major_formatter(lettering.tick)
    ax.minorticks_off()
    ax.set(xlim=limits, ylim=limits)
    return words


def _dot_style(count: int) -> dict[str, Any]:
    size, alpha = np.clip([250 / count**0.37, 8 / count**0.33], [3, 0.15], [34, 0.8])
    return {"s": size, "alpha": alpha, "rasterized": count > 5000, "zorder": 2}


def _list_worst(canvas: Canvas, places: list[Place], sums: list[str]) -> list[Text]:
    """List the worst cells beside a new panel, or in the top left corner of the caller's."""
    (ax,) = canvas.axes
    corner, across, size = ((1, 1), 14, SMALL) if canvas.own else ((0, 1), 6, SMALLEST + 0.5)
    style: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    style |= {"va": "top", "size": size, "in_layout": canvas.own}
    texts, down = [], 2.2 * size
    if places:
        ax.annotate("Largest differences", corner, (across, -2), weight="bold", **style)
    for rank, name in enumerate(lettering.headings(places, 36), 1):
        text = literal(f"{name}\n{sums[rank - 1]}")
        ax.annotate(str(rank), corner, (across, -down), color=COLOURS[1], weight="bold", **style)
        texts.append(ax.annotate(text, corner, (across + 2 * size, -down), **style))
        down += size * LEADING * (text.count("\n") + 1.4)
    if canvas.own and down + 90 > 72 * canvas.figure.get_figheight():
        canvas.figure.set_figheight((down + 90) / 72)
    return texts


def _number_worst(ax: Axes, spots: Floats) -> None:
    """Put each point's number in the nearest free place on the side away from the line."""
    size = np.array(points(ax))
    marks = (ax.transData + ax.transAxes.inverted()).transform(spots) * size
    taken = list(marks)
    leader = {"arrowstyle": "-", "color": COLOURS[1], "lw": 0.6, "shrinkA": 0, "shrinkB": 3}
    style: dict[str, Any] = {"color": COLOURS[1], "weight": "bold", "size": SMALL, "zorder": 5}
    style |= {"ha": "center", "va": "center", "textcoords": "offset points", "in_layout": False}
    for rank, (spot, mark) in enumerate(zip(spots, marks, strict=True), 1):
        angles = np.radians((135 if spot[1] > spot[0] else -45) + np.array([0, 30, -30, 60, -60]))
        ways = np.column_stack([np.cos(angles), np.sin(angles)])
        tries = np.concatenate([mark + far * ways for far in range(18, 130, 12)])
        free = np.linalg.norm(tries[:, None] - np.array(taken), axis=2).min(axis=1) > 13
        taken.append(tries[np.argmax(free & ((tries > 5) & (tries < size - 3)).all(axis=1))])
        ax.annotate(str(rank), tuple(spot), tuple(taken[-1] - mark), arrowprops=leader, **style)
