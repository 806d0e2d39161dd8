"""A map's outlines, on a grid that is coarse enough for a small file."""

from typing import Any

import numpy as np

from xmig._core.arrays import Floats
from xmig._plot.maps.sheet import Sheet
from xmig._report.figures import Figures

_FINEST, _MOST_POINTS = 2**14, 120_000
LAND = -1


def add_map(figures: Figures, sheet: Sheet) -> None:
    """Add the outlines as steps from point to point. Shared borders snap alike, so leave no gap."""
    owners = [*enumerate(sheet.polygons), (LAND, sheet.land)]
    rings = [
        (owner, at > 0, ring)
        for owner, polygons in owners
        for polygon in polygons
        for at, ring in enumerate(polygon)
    ]
    scale = _FINEST / sheet.frame.size.max()
    points = np.vstack([np.empty((0, 2)), *(ring for *_, ring in rings)]) - sheet.frame.low
    ring_of = np.repeat(np.arange(len(rings)), [len(ring) for *_, ring in rings])
    while (
        len((snapped := _snapped(points * scale, ring_of))[0]) > _MOST_POINTS
        and scale * sheet.frame.size.max() > 300
    ):
        scale /= 1.4
    cells, ring_of = snapped
    figures.arrays |= {
        "steps": np.diff(cells, axis=0, prepend=[[0, 0]]).T,
        "ring_sizes": np.bincount(ring_of, minlength=len(rings)),
        "ring_owners": np.array([owner for owner, *_ in rings], int),
        "ring_is_hole": np.array([is_hole for _, is_hole, _ in rings], int),
        "points": (sheet.points - sheet.frame.low).T * scale,
    }
    figures.facts["map"] = {
        "size": (sheet.frame.size * scale).tolist(),
        "insets": [((np.array(box) - sheet.frame.low) * scale).tolist() for box in sheet.insets],
    }


def _snapped(points: Floats, ring_of: Any) -> tuple[Any, Any]:
    """Round points to whole numbers, and drop repeats and the rings that are left with no area."""
    cells = points.round().astype(int)
    is_new = np.diff(np.column_stack([cells, ring_of]), axis=0, prepend=-1).any(axis=1)
    cells, ring_of = cells[is_new], ring_of[is_new]
    is_kept = np.bincount(ring_of)[ring_of] > 2
    return cells[is_kept], ring_of[is_kept]
