"""Figures, panels, colours and captions: what every plot shares."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xmig._core.errors import XmigError
from xmig._core.phrases import counted
from xmig._plot.parts.dollars import literal, with_formulas
from xmig._plot.parts.lettering import (
    SMALL,
    TEXT,
    TITLE,
    Place,
    columns_in,
    headings,
    shortened,
    tick,
    wrapped,
)
from xmig._runtime.extras import require

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend
    from matplotlib.text import Text

Panels: TypeAlias = "Axes | Sequence[Axes] | NDArray[Any]"

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES: tuple[Any, ...] = ("-", (0, (4, 1.5)), (0, (1, 1.2)), "-.", (0, (7, 2)), (0, (2, 2)))
INK, GREY = "#222222", "#8C8C8C"
MAX_PANELS = 64
_PANEL = (3.3, 2.5)  # Inches


@dataclass(frozen=True, eq=False)
class Plot:
    """What a plot drew, so that it can be changed or saved.

    Attributes
    ----------
    figure : matplotlib.figure.Figure
        Save it with ``.savefig("name.pdf")``.
    axes : tuple of matplotlib.axes.Axes
        The panels, row by row.
    artists : dict
        What is on them, by the names that each plot lists. ``"caption"`` is always among them:
        the text that says what was selected, summed or left out.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, xmig
    >>> plot = xmig.plot.matrix(xmig.datasets.mexico_regions())
    >>> plot.axes[0].get_ylabel()
    'Origin'
    >>> plt.close(plot.figure)
    """

    figure: Figure
    axes: tuple[Axes, ...]
    artists: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Plot of {counted(len(self.axes), 'panel')}: {', '.join(self.artists)}>"


class Canvas:
    """The panels of one plot, on a new figure or on the caller's axes."""

    def __init__(
        self,
        ax: Panels | None,
        count: int = 1,
        *,
        inches: tuple[float, float] | None = None,
        columns: int | None = None,
        polar: bool = False,
    ) -> None:
        pyplot = require("matplotlib.pyplot", "plot", "Plotting")
        self.own = ax is None
        self.columns = columns or (count if count < 4 else math.ceil(math.sqrt(count)))
        self.figure: Figure
        if ax is None:
            rows = math.ceil(count / self.columns)
            grid = (_PANEL[0] * self.columns + 1.2, _PANEL[1] * rows + 0.5)
            size = inches or (grid if count > 1 else (6.6, 4.2))
            self.figure = pyplot.figure(figsize=size)
            self.figure.set_layout_engine("constrained", h_pad=0.07, w_pad=0.07)
            self.axes = [
                self.figure.add_subplot(rows, self.columns, at + 1, polar=polar)
                for at in range(count)
            ]
        else:
            self.axes = _given(ax, count)
            self.figure = self.axes[0].figure.figure

    def settle(self) -> None:
        """Lay the figure out, so that its panels can be measured."""
        if (engine := self.figure.get_layout_engine()) is not None:
            engine.execute(self.figure)

    def label(self, x: str, y: str) -> None:
        """Style panels of lines or points, and name the axes along the left and the bottom."""
        x, y = literal(x), literal(y)
        for at, ax in enumerate(self.axes):
            plain_frame(ax)
            if not self.own or at + self.columns >= len(self.axes):
                ax.set_xlabel(x, fontsize=TEXT)
            if not self.own or at % self.columns == 0:
                fits = len(y) <= columns_in(points(ax)[1], TEXT)
                ax.set_ylabel(y if fits else y.replace(" (", "\n(", 1), fontsize=TEXT)

    def head(self, places: Sequence[Place], remarks: Sequence[str] | None = None) -> None:
        """Write over each panel what it is of, and any remark."""
        columns = columns_in(min(points(ax)[0] for ax in self.axes), TEXT)
        rows = zip(self.axes, headings(places, columns), remarks or [""] * len(places), strict=True)
        for ax, heading, remark in rows:
            ax.set_title(
                literal(", ".join(filter(None, [heading, remark]))), fontsize=TEXT, loc="left"
            )

    def key(self, entries: Mapping[str, Artist], title: str | None = None) -> Legend:
        """Add one legend for all the panels."""
        handles, labels = list(entries.values()), [*map(literal, shortened(list(entries), 20, 3))]
        style: dict[str, Any] = {"frameon": False, "fontsize": SMALL, "alignment": "left"}
        style |= {"title": title and literal(title), "title_fontsize": SMALL, "handlelength": 2.6}
        outside = self.own and (len(self.axes) > 1 or len(entries) > 7)
        style["loc"] = "outside right center" if outside else "best"
        style["ncols"] = math.ceil(len(entries) / max(5 * self.figure.get_figheight() - 3, 5))
        legend: Legend = (self.figure if outside else self.axes[0]).legend(handles, labels, **style)
        return legend

    def caption(self, title: str | None, notes: Iterable[str], below: float = 0) -> Text:
        """Write the title above the plot, and the notes under whatever is ``below`` it."""
        text = literal(wrapped(" ".join(filter(None, notes)), self.caption_columns()))
        style: dict[str, Any] = {"fontsize": SMALL, "alpha": 0.75, "ha": "left"}
        if title:
            self._entitle(str(title))
        if self.own:
            caption: Text = self.figure.supxlabel(text, x=0.012, **style)
        else:
            last = self.axes[-1]
            named = last.axison and last.get_xlabel() and last.xaxis.get_label_position() != "top"
            style["xycoords"] = ("axes fraction", last.xaxis.label if named else "axes fraction")
            style |= {"textcoords": "offset points", "annotation_clip": False, "va": "top"}
            caption = last.annotate(text, (0, 0), (0, -6 - below), **style)
        caption.set_in_layout(bool(text))
        return caption

    def _entitle(self, title: str) -> None:
        if self.own:
            heading = wrapped(title, columns_in(64 * self.figure.get_figwidth(), TITLE))
            self.figure.suptitle(
                with_formulas(heading), x=0.012, ha="left", size=TITLE, weight="bold"
            )
        else:
            above = len(self.axes[0].get_title("left").splitlines())
            self.axes[0].set_title(with_formulas(title) + "\n" * above, size=TITLE, weight="bold")

    def caption_columns(self) -> int:
        """Return how many letters fit in a line of the caption."""
        room = 72 * self.figure.get_figwidth() if self.own else 0.9 * points(self.axes[-1])[0]
        return columns_in(room, SMALL)

    def plot(self, **artists: Any) -> Plot:
        """Return the result, without the artists that were not needed."""
        drawn = {name: artist for name, artist in artists.items() if artist is not None}
        return Plot(self.figure, tuple(self.axes), drawn)


def _given(ax: Any, count: int) -> list[Axes]:
    from matplotlib.axes import Axes

    axes = list(np.asarray(ax, dtype=object).flat)
    if strays := [each for each in axes if not isinstance(each, Axes)]:
        raise XmigError(
            f"Cannot draw on a {type(strays[0]).__name__}. Give Matplotlib axes as ax, such as "
            "those of figure, ax = plt.subplots()."
        )
    if len(axes) != count:
        raise XmigError(
            f"This plot has {counted(count, 'panel')}, but ax holds {len(axes)}. Give one Axes for "
            "each panel, or leave ax out."
        )
    return axes


def require_few(count: int, remedy: str) -> None:
    """Refuse more panels than anyone could read."""
    if count > MAX_PANELS:
        raise XmigError(f"That is {count:,} panels, and a figure holds {MAX_PANELS}. {remedy}")


def points(ax: Axes) -> tuple[float, float]:
    """Return the width and height of a panel, in points."""
    ax.apply_aspect()
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def plain_frame(ax: Axes) -> None:
    """Keep two spines and a faint grid, and write numbers in full."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", labelsize=SMALL, color=GREY)
    ax.grid(axis="y", color=GREY, alpha=0.2, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.yaxis.set_major_formatter(tick)


def line_styles(count: int) -> list[dict[str, Any]]:
    """Tell a few lines apart by colour and dash, and many by a shade that keeps their order."""
    from matplotlib import colormaps

    if count <= len(COLOURS):
        return [{"color": c, "linestyle": d} for c, d in zip(COLOURS, DASHES, strict=True)][:count]
    shades = colormaps["viridis"](np.linspace(0.92, 0, count))
    return [{"color": tuple(shade), "linewidth": 0.9, "alpha": 0.8} for shade in shades]


def round_ticks(low: float, high: float, most: int = 8) -> list[float]:
    """Return round numbers for a logarithmic scale from ``low`` to ``high``."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        every = [step * 10.0**power for power in powers for step in steps]
        ticks = [value for value in every if low * (1 - 1e-9) <= value <= high * (1 + 1e-9)]
        if len(ticks) <= most:
            break
    return ticks[:: math.ceil(len(ticks) / most)] if len(ticks) > 1 else [low, high]


def ratio_ticks(reach: float) -> list[float]:
    """Return ticks from ``1 / reach`` to ``reach``, evenly on each side of 1."""
    ladders = [(1.01, 1.02), (1.02, 1.05), (1.05, 1.1), (1.1, 1.25), (1.25, 1.5), (1.5, 2, 3)]
    ladders += [(2, 4), (2, 5, 10), (3, 10, 30), (10, 100), (100, 1e4), (1e3, 1e6)]
    ladder = next((each for each in ladders if each[-1] * 1.001 >= reach), ladders[-1])
    above = [step for step in ladder if step <= reach * (1 + 1e-9)]
    return [*(1 / step for step in reversed(above)), 1.0, *above]
