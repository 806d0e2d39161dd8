"""Writing regions' names where they cover no other name, and as little else as can be."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from xmig._core.arrays import Floats
from xmig._plot.maps.polygons import Box, area
from xmig._plot.parts.canvas import INK
from xmig._plot.parts.dollars import literal
from xmig._plot.parts.lettering import LEADING, width_of, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

_SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)], float)


def write_names(
    ax: Axes,
    places: Sequence[tuple[str, Floats]],
    arrows: Sequence[Floats],
    frame: Box,
    scale: float,
    size: float,
    clear: float,
) -> list[Text]:
    """Name some places, the first first, and leave out those for which there is no room.

    Lengths are in points, ``scale`` of which are a unit of the axes. A name keeps ``clear`` of
    its point, and if it can, of the outlines of the ``arrows``.
    """
    from matplotlib.patheffects import withStroke

    halo = withStroke(linewidth=2.2, foreground="white", alpha=0.85)
    style: dict[str, Any] = {"ha": "center", "va": "center", "size": size, "color": INK}
    style |= {"zorder": 6, "linespacing": 1.05, "path_effects": [halo]}
    inked = np.vstack([np.empty((0, 2)), *arrows])
    ink = np.repeat(
        [abs(area(each)) / len(each) for each in arrows], np.array([*map(len, arrows)], int)
    )
    dots, taken, texts = np.array([point for _, point in places]), list[Box](), []
    for name, point in places:
        text = literal(wrapped(name, 16, 2))
        half = np.array([1.06 * width_of(text, size), LEADING * size * len(text.splitlines())]) / 2
        offers = []
        for rank, side in enumerate(_SIDES):
            middle = point + side * (half + clear / np.hypot(*side) ** 2)
            box = Box(middle - half, middle + half)
            if frame.holds(np.array(box)).all() and not any(_meet(box, each) for each in taken):
                rivals = (np.hypot(*(dots - middle).T) < np.hypot(*(point - middle)) - 1e-6).sum()
                cost = ink[box.holds(inked)].sum() + 60 * box.holds(dots).sum() + 12 * rivals + rank
                offers.append((cost, rank, box))
        if offers:
            taken.append(min(offers)[2])
            x, y = taken[-1].middle / scale
            texts.append(ax.text(x, y, text, **style))
    return texts


def _meet(one: Box, other: Box) -> bool:
    return bool((one.low - 1 < other.high).all() and (other.low - 1 < one.high).all())
