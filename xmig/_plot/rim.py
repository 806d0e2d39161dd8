"""The names and the scale around a chord diagram."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from xmig._plot.parts.canvas import GREY, points
from xmig._plot.parts.lettering import (
    LEADING,
    SMALL,
    SMALLEST,
    TEXT,
    amount,
    shortened,
    width_of,
    wrapped,
)
from xmig._plot.parts.tables import largest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

RADIUS = 100.0  # Of the rim's outer edge, in pyCirclize's units.
_GAP, _SCALE = 5.0, 13.0  # Points outside the rim: before a name, and for the scale's numbers.
_MOST_SCALED = 20


def letter_rim(
    ax: Axes, sectors: Sequence[Any], names: Sequence[str], total: float
) -> dict[int, Text]:
    """Shrink the circle to leave room, and write the scale and as many names as fit."""
    half = min(points(ax)) / 2
    scaled = len(sectors) <= _MOST_SCALED and half > 130
    gap = _GAP + _SCALE * scaled
    middles = np.array([np.mean(sector.rad_lim) for sector in sectors])
    size = TEXT if half > 130 else SMALL
    words = _along(names, middles, half - gap - 2 * size * LEADING, size)
    along = words is not None
    if words is None:
        size = float(np.clip(2.4 * half / len(names), SMALLEST + 0.5, size))
        lines = 2 if len(names) <= _MOST_SCALED else 1
        columns = min(int(0.4 * half / (0.56 * size)), 13 if lines == 2 else 24)
        words = shortened(names, columns, lines)
    height = size * LEADING * max(word.count("\n") + 1 for word in words)
    reach = height if along else max(width_of(word, size) for word in words)
    radius = max(half - gap - reach, half / 3)
    ax.set_ylim(0, RADIUS * half / radius)
    sizes = [sector.size for sector in sectors]
    named = range(len(words)) if along else _spaced(middles, sizes, 0.85 * height / (radius + gap))
    out = RADIUS * (1 + gap / radius)
    texts = {at: _write(ax, middles[at], out, words[at], size, along) for at in named}
    if scaled:
        _scale(ax, sectors, total, radius)
    return texts


def _along(names: Sequence[str], middles: Any, radius: float, size: float) -> list[str] | None:
    """Return the names broken to lie along the rim, or None if they would touch or stick out."""
    room = radius * np.diff(middles, append=middles[0] + math.tau)
    for columns in (14, 9):
        words = [wrapped(name, columns) for name in names]
        widths = np.array([width_of(word, size) for word in words])
        apart = ((widths + np.roll(widths, -1)) / 2 + size / 2 < room).all()
        if apart and all(word.count("\n") < 3 for word in words):
            return words
    return None


def _spaced(middles: Any, sizes: Sequence[float], angle: float) -> list[int]:
    """Choose the regions to name, largest first, so that no two names touch."""
    chosen: list[int] = []
    for at in largest(sizes, len(sizes)):
        apart = np.abs((middles[chosen] - middles[at] + math.pi) % math.tau - math.pi)
        if (apart >= angle).all():
            chosen.append(at)
    return sorted(chosen)


def _write(ax: Axes, angle: float, out: float, text: str, size: float, along: bool) -> Text:
    """Write the right way up, at an angle that runs clockwise from the top."""
    degrees = math.degrees(angle) % 360
    style: dict[str, Any]
    if along:
        under = 90 < degrees < 270
        style = {"rotation": 180 * under - degrees, "ha": "center"}
        style["va"] = "top" if under else "bottom"
    else:
        left = degrees > 180
        style = {"rotation": 90 + 180 * left - degrees, "va": "center"}
        style["ha"] = "right" if left else "left"
    return ax.text(angle, out, text, size=size, rotation_mode="anchor", in_layout=False, **style)


def _scale(ax: Axes, sectors: Sequence[Any], total: float, radius: float) -> None:
    """Tick every arc at a round step, and number the ticks as closely as they can be read."""
    from matplotlib.collections import LineCollection

    per_point = total / (radius * sum(sector.rad_size for sector in sectors))
    power = 10.0 ** math.floor(math.log10(9 * per_point))
    step = next(m * power for m in (1, 2, 5, 10) if m * power >= 9 * per_point)
    widest = width_of(amount(max(sector.size for sector in sectors) * total), SMALLEST)
    every = next(n for n in (2, 5, 10, 20, 10**9) if n * step / per_point > widest + 10)
    marks = []
    for sector in sectors:
        for at in range(int(sector.size * total / step) + 1):
            angle = sector.x_to_rad(min(at * step / total, sector.size))
            length = 3.5 if at % every == 0 else 2
            marks.append([(angle, RADIUS), (angle, RADIUS * (1 + length / radius))])
            if at and at % every == 0:
                out = RADIUS * (1 + 4.5 / radius)
                _write(ax, angle, out, amount(at * step), SMALLEST, True).set_alpha(0.75)
    ax.add_collection(LineCollection(marks, colors=GREY, linewidths=0.6), autolim=False)
