"""The key under a map. It is drawn in the map's own units, so the two keep to one scale."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from xmig._core.arrays import Floats
from xmig._plot.maps.arrows import arrow
from xmig._plot.maps.classes import BORDER, FLOW, SHADES, UNKNOWN, round_below
from xmig._plot.parts.dollars import literal
from xmig._plot.parts.lettering import SMALL, SMALLEST, amount, width_of, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROW = 50.0  # The height of each part of the key, in points.
SIDE_BY_SIDE = 440.0  # The width that its two parts need in order to share a row.


class Key:
    """Draws from a top left corner, in points, ``scale`` of which are a unit of the axes."""

    def __init__(self, ax: Axes, corner: Floats, width: float, scale: float) -> None:
        self.ax, self.corner, self.scale = ax, corner, scale
        self.is_wide = width >= SIDE_BY_SIDE
        self.width = min(width / 2 - 10, 270) if self.is_wide else width
        self.second = np.array([width - self.width, 0] if self.is_wide else [0, -ROW])
        self.artists: list[Any] = []

    def arrows(self, heading: str, largest: float, widest: float, kinds: Mapping[str, str]) -> None:
        """Show the widths of three round numbers, and what any colours mean."""
        self._text(0, 11, heading, ha="left", size=SMALL)
        step = min(self.width / (5.4 if kinds else 3), 62)
        value = round_below(largest)
        for at, each in enumerate([value, round_below(value / 2), round_below(value / 5)]):
            ends = np.array([[at * step, 29], [(at + 0.82) * step, 29]])
            self._shape(arrow(ends[0], ends[1], widest * each / largest, bend=0), FLOW)
            self._text((at + 0.41) * step, 46, amount(each))
        for at, (kind, colour) in enumerate(kinds.items()):
            ends = np.array([[3.1 * step, 28 + 13 * at], [3.1 * step + 16, 28 + 13 * at]])
            self._shape(arrow(ends[0], ends[1], 2.5, bend=0), colour)
            text = wrapped(kind, max(int((self.width - ends[1, 0]) / 4), 12), 1)
            self._text(ends[1, 0] + 4, ends[1, 1], literal(text), ha="left")
        self.corner = self.corner + self.second

    def shades(self, heading: str, breaks: Floats, *, has_unknown: bool) -> None:
        """Show the classes of net migration."""
        self._text(0, 11, heading, ha="left", size=SMALL)
        edges = np.linspace(0, self.width - 44 * has_unknown, len(SHADES) + 1)
        for (left, right), colour in zip(pairwise(edges), SHADES, strict=True):
            self._swatch(left, right, colour)
        texts = ["+" * bool(each > 0) + amount(each) for each in breaks]
        if width_of(texts[0], SMALLEST + 1) > edges[1] - 3:
            texts = ["+" * bool(each > 0) + _short(each) for each in breaks]
        for x, text in zip(edges[1:-1], texts, strict=True):
            self._text(x, 46, text)
        if has_unknown:
            self._swatch(self.width - 30, self.width - 8, UNKNOWN)
            self._text(self.width - 19, 46, "Unknown")

    def _swatch(self, left: float, right: float, colour: str) -> None:
        corners = np.array([[left, 24], [right, 24], [right, 35], [left, 35]])
        self._shape(corners, colour, edgecolor=BORDER, linewidth=0.3)

    def _at(self, points: Any) -> Floats:
        return np.asarray((self.corner + np.asarray(points) * [1, -1]) / self.scale)

    def _shape(self, points: Floats, colour: str, **style: Any) -> None:
        from matplotlib.patches import Polygon

        style = {"linewidth": 0, "clip_on": False} | style
        self.artists.append(self.ax.add_patch(Polygon(self._at(points), facecolor=colour, **style)))

    def _text(self, x: float, y: float, text: str, **style: Any) -> None:
        style = {"ha": "center", "va": "center", "size": SMALLEST + 1, "in_layout": False, **style}
        x, y = self._at([x, y])
        self.artists.append(self.ax.text(x, y, text, **style))


def _short(value: float) -> str:
    size, suffix = (1e6, "m") if abs(value) >= 1e6 else (1e3, "k") if abs(value) >= 1e3 else (1, "")
    return amount(value / size) + suffix
