"""Plane geometry. A ring is an array of x and y, and a polygon is an outer ring and its holes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from xmig._core.arrays import Floats, Mask

Polygon = list[Floats]


class Box(NamedTuple):
    """An upright rectangle, by two corners."""

    low: Floats
    high: Floats

    @classmethod
    def around(cls, points: Iterable[Floats]) -> "Box":
        """Return the smallest box that holds some arrays of points."""
        every = np.vstack(list(points))
        return cls(every.min(axis=0), every.max(axis=0))

    @property
    def size(self) -> Floats:
        """The width and the height."""
        return self.high - self.low

    @property
    def middle(self) -> Floats:
        """The centre."""
        return (self.low + self.high) / 2

    def grown(self, share: float) -> "Box":
        """Return the box with a margin, as a share of its longer side."""
        margin = share * self.size.max()
        return Box(self.low - margin, self.high + margin)

    def widened(self, least: Floats) -> "Box":
        """Return the box with at least this width and height."""
        half = np.maximum(self.size, least) / 2
        return Box(self.middle - half, self.middle + half)

    def holds(self, points: Floats) -> Mask:
        """Tell which points are inside."""
        return np.asarray(((points >= self.low) & (points <= self.high)).all(axis=-1))


def area(ring: Floats) -> float:
    """Return a ring's area, which is negative if it runs clockwise."""
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def clipped(polygon: Polygon, box: Box) -> Polygon:
    """Return the part of a polygon that is in a box, by Sutherland and Hodgman's method."""
    low, high = polygon[0].min(axis=0), polygon[0].max(axis=0)
    if (low >= box.high).any() or (high <= box.low).any():
        return []
    for axis in (0, 1):
        if low[axis] < box.low[axis]:
            polygon = [_cut(ring, box.low[axis] - ring[:, axis]) for ring in polygon]
        if high[axis] > box.high[axis]:
            polygon = [_cut(ring, ring[:, axis] - box.high[axis]) for ring in polygon]
    return [ring for ring in polygon if len(ring) > 2] if len(polygon[0]) > 2 else []


def _cut(ring: Floats, beyond: Floats) -> Floats:
    """Drop the points that are beyond a line, and add those where the ring crosses it."""
    inside = beyond <= 0
    crosses = inside != np.roll(inside, -1)
    along = beyond / np.where(crosses, beyond - np.roll(beyond, -1), 1)
    crossings = ring + along[:, None] * (np.roll(ring, -1, axis=0) - ring)
    return np.stack([ring, crossings], axis=1)[np.stack([inside, crosses], axis=1)]


def subdivided(ring: Floats, longest: float) -> Floats:
    """Add points to long edges, so that a projection can bend them."""
    closed = np.vstack([ring, ring[:1]])
    steps = np.ceil(abs(np.diff(closed, axis=0)).max(axis=1) / longest).clip(1)
    if steps.max() == 1:
        return ring
    given = np.append(0, steps.cumsum())
    return np.column_stack([np.interp(np.arange(given[-1]), given, each) for each in closed.T])


def inner_point(polygon: Polygon) -> Floats:
    """Return the centroid if it is well inside, and else the middle of the widest part abreast."""
    ring = polygon[0] - polygon[0][0]
    following = np.roll(ring, -1, axis=0)
    weights = ring[:, 0] * following[:, 1] - following[:, 0] * ring[:, 1]
    if not weights.sum():
        return np.asarray(polygon[0].mean(axis=0))
    x, y = polygon[0][0] + weights @ (ring + following) / (3 * weights.sum())
    start, end = np.vstack(polygon), np.vstack([np.roll(each, -1, axis=0) for each in polygon])
    crosses = (start[:, 1] > y) != (end[:, 1] > y)
    start, run = start[crosses], (end - start)[crosses]
    spans = np.sort(start[:, 0] + run[:, 0] * (y - start[:, 1]) / run[:, 1]).reshape(-1, 2)
    widths = spans[:, 1] - spans[:, 0]
    if len(spans) and not (abs(x - spans.mean(axis=1)) < 0.35 * widths).any():
        x = spans[widths.argmax()].mean()
    return np.array([x, y])
