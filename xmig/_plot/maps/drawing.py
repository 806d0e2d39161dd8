"""Putting a sheet, its arrows and its key on Matplotlib axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from xmig._core.arrays import Floats
from xmig._plot.maps.arrows import BENDS, arrow, clearest
from xmig._plot.maps.classes import BORDER, EVEN, LAND, breaks_for, colours_of
from xmig._plot.maps.key import ROW, SIDE_BY_SIDE, Key
from xmig._plot.maps.moves import Moves
from xmig._plot.maps.names import write_names
from xmig._plot.maps.polygons import Box, Polygon, area
from xmig._plot.maps.sheet import Sheet
from xmig._plot.parts.canvas import INK, Canvas, points
from xmig._plot.parts.lettering import SMALL, SMALLEST

if TYPE_CHECKING:
    from matplotlib.patches import Patch
    from matplotlib.text import Text

_FEW = 24  # Up to this many regions, all are named.
_ROUTED = 100  # Up to this many arrows, each looks for a clear way.
_HAIR = 0.35  # No arrow is thinner, in points, or it would vanish.


def inches_for(sheet: Sheet, *, has_title: bool) -> tuple[float, float]:
    """Return the size of a figure that a sheet fills."""
    shape = sheet.frame.size[1] / sheet.frame.size[0]
    width = 9.5 if shape < 0.55 else 8.0 if shape < 0.85 else 6.6
    return width, min(shape * (width - 0.15), 7.2) + ROW / 72 + 0.55 + 0.3 * has_title


class Drawing:
    """A map on its axes, whose units are those of the sheet."""

    def __init__(self, canvas: Canvas, sheet: Sheet) -> None:
        from matplotlib.patches import Rectangle

        self.ax, self.sheet = canvas.axes[0], sheet
        self.ax.set_axis_off()
        canvas.settle()
        width, height = points(self.ax)
        below = min(ROW * (1 if width >= SIDE_BY_SIDE else 2), height / 2)
        self.scale = float(min(np.array([width, height - below]) / sheet.frame.size))  # Points
        middle, across = sheet.frame.middle[0], width / self.scale / 2
        self.room = Box(
            np.array([middle - across, sheet.frame.low[1]]) * self.scale,
            np.array([middle + across, sheet.frame.high[1]]) * self.scale,
        )
        self.ax.set_xlim(middle - across, middle + across)
        self.ax.set_ylim(sheet.frame.low[1] - below / self.scale, sheet.frame.high[1])
        self.ax.set_aspect("equal")
        for box in sheet.insets:
            style: dict[str, Any] = {"fill": False, "edgecolor": BORDER, "linewidth": 0.4}
            self.ax.add_artist(Rectangle((box.low[0], box.low[1]), *box.size, **style))
        self.shown = sheet.frame.holds(sheet.points)
        self.breaks: Floats | None = None
        self.has_unknown, self.radius = False, 0.0
        self.ends: dict[int, Floats] = {}
        self.inked = [np.empty((0, 2))]
        self.largest = self.widest = 0.0

    def land(self) -> Patch | None:
        """Draw what is no region of the table."""
        if not self.sheet.land:
            return None
        return self._patch(self.sheet.land, fc=LAND, ec="#C9CBCC", lw=0.4, zorder=0.5)

    def regions(self, net: Floats | None, breaks: Floats | None) -> dict[int, Patch]:
        """Shade each region's outline, or a disc if it has only a point or is too small to see."""
        from matplotlib.patches import Circle

        colours, count = [EVEN] * len(self.shown), int(self.shown.sum())
        if net is not None and not np.isnan(net[self.shown]).all():
            self.breaks = breaks_for(net[self.shown]) if breaks is None else breaks
            self.has_unknown = bool(np.isnan(net[self.shown]).any())
            colours = colours_of(net, self.breaks)
        spacing = self.scale * np.sqrt(self.sheet.frame.size.prod() / max(count, 1))
        has_outlines = any(self.sheet.polygons)
        self.radius = 2.0 if has_outlines else float(np.clip(spacing / 5, 1.2, 11))
        style: dict[str, Any] = {"ec": BORDER, "lw": 0.45 if count < 400 else 0.12}
        shapes: dict[int, Patch] = {}
        for at, polygons in enumerate(self.sheet.polygons):
            seen = sum(abs(area(each[0])) for each in polygons) * self.scale**2
            if polygons and (seen > 4 or count >= 400 or not self.shown[at]):
                shapes[at] = self._patch(polygons, fc=colours[at], **style)
            elif self.shown[at]:
                x, y = self.sheet.points[at]
                disc = Circle((x, y), self.radius / self.scale, fc=colours[at], zorder=2, **style)
                shapes[at] = self._added(disc)
        return shapes

    def arrows(
        self, moves: Moves, colours: Sequence[str], own: int | None, largest: float | None
    ) -> list[Patch]:
        """Draw flows that come largest first, so that thin ones lie on top."""
        from matplotlib.patches import Polygon as Outline
        from matplotlib.patheffects import withStroke

        if not len(moves.sizes):
            return []
        pairs = np.column_stack(moves[:2])
        self.ends = {int(at): self._end(at, own) * self.scale for at in pairs.ravel()}
        lengths = [np.hypot(*(self.ends[a] - self.ends[b])) for a, b in pairs[:5]]
        self.largest, self.widest = largest or float(moves.sizes[0]), self.room.size.max() / 55 + 1
        if largest is None:  # Short arrows must be thinner, or they would be blots.
            self.widest = float(np.clip(np.median(lengths) / 7, 4.5, self.widest))
        halo = withStroke(linewidth=1.0, foreground="white", alpha=0.9)
        # Where many arrows meet, they stop farther out, so that their heads do not pile up.
        gaps = max(self.radius + 1, 4) + np.minimum(1.3 * np.bincount(pairs.ravel()), 16)
        arrows = []
        for (a, b), size, colour in zip(pairs, moves.sizes, colours, strict=True):
            width = max(self.widest * (size / self.largest), _HAIR)
            outline = self._routed(
                a, b, width, (gaps[a], gaps[b]), has_choice=len(pairs) <= _ROUTED
            )
            self.inked.append(outline)
            patch = Outline(outline / self.scale, fc=colour, lw=0, alpha=0.92, zorder=3)
            patch.set_path_effects([halo] if width > 1.2 else [])
            arrows.append(self._added(patch))
        x, y = np.array(list(self.ends.values())).T / self.scale
        if self.radius < 5:
            self.ax.scatter(x, y, 9, "white", edgecolors=INK, linewidths=0.7, zorder=4)
        return arrows

    def _routed(
        self, a: int, b: int, width: float, gaps: tuple[float, float], *, has_choice: bool
    ) -> Floats:
        bends = BENDS if has_choice else BENDS[:1]
        offers = [arrow(self.ends[a], self.ends[b], width, gaps=gaps, bend=each) for each in bends]
        offers = [each for each in offers if self.room.holds(each).all()] or offers[:1]
        if len(offers) == 1:
            return offers[0]
        others = [point for at, point in self.ends.items() if at not in (a, b)]
        return clearest(offers, np.vstack(self.inked), np.reshape(others, (-1, 2)), self.radius)

    def _end(self, region: int, own: int | None) -> Floats:
        """Return a region's point, or where the way there leaves the map."""
        point, inner = self.sheet.points[region], self.sheet.frame.grown(-0.015)
        if self.shown[region] or own is None:
            return np.asarray(point)
        start = self.sheet.points[own]
        edge = np.where(point > start, inner.high, inner.low)
        with np.errstate(divide="ignore"):
            return np.asarray(start + abs((edge - start) / (point - start)).min() * (point - start))

    def names(self, names: Sequence[str], own: int | None) -> list[Text]:
        """Name the chosen region, those at the arrows' ends, and the others if they are few."""
        others: Any = np.flatnonzero(self.shown) if self.shown.sum() <= _FEW else []
        order = dict.fromkeys([*([] if own is None else [own]), *self.ends, *others])
        places = [
            (names[at] + self._pointer(at), self.ends.get(at, self.sheet.points[at] * self.scale))
            for at in order
        ]
        size = SMALL if len(places) <= 14 and self.room.size[0] > 350 else SMALLEST + 1
        clear = max(self.radius + 2, 4)
        texts = write_names(self.ax, places, self.inked[1:], self.room, self.scale, size, clear)
        if own is not None and texts:
            texts[0].set_fontweight("bold")
        return texts

    def _pointer(self, region: int) -> str:
        """Return a sign that points the way to a region, if that is beyond the map."""
        if self.shown[region]:
            return ""
        across, up = self.sheet.points[region] * self.scale - self.ends[region]
        return "\u00a0" + "→↗↑↖←↙↓↘"[round(4 * np.arctan2(up, across) / np.pi)]

    def key(self, flows: str, kinds: Mapping[str, str], net: str) -> list[Any]:
        """Explain the arrows and the shades."""
        key = Key(self.ax, self.room.low, float(self.room.size[0]), self.scale)
        if self.largest:
            key.arrows(flows, self.largest, self.widest, kinds)
        if self.breaks is not None:
            key.shades(net, self.breaks, has_unknown=self.has_unknown)
        return key.artists

    def _patch(self, polygons: list[Polygon], **style: Any) -> Patch:
        from matplotlib.patches import PathPatch
        from matplotlib.path import Path

        # A hole is left open only if it runs the other way round from its outer ring.
        rings = [
            ring if (area(ring) > 0) == (at == 0) else ring[::-1]
            for polygon in polygons
            for at, ring in enumerate(polygon)
        ]
        paths = [Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings]
        return self._added(PathPatch(Path.make_compound_path(*paths), joinstyle="round", **style))

    def _added(self, patch: Patch) -> Patch:
        self.ax.add_artist(patch)  # Unlike add_patch, this does not walk the path for its limits.
        patch.set_in_layout(False)
        return patch
