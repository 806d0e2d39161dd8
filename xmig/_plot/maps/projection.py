"""Two equal-area projections of a sphere of radius 1, and the choice between them."""

from typing import NamedTuple

import numpy as np

from xmig._core.arrays import Floats
from xmig._plot.maps.polygons import Box, Polygon, clipped, subdivided

_WIDEST = 65.0  # Degrees from the centre, beyond which an azimuthal map looks bent.
_ATLANTIC, _PACIFIC = 11.0, 150.0  # Middles of world maps whose edges cut little land.
_WORLD = Box(np.array([-180.0, -90.0]), np.array([180.0, 90.0]))


def on_sphere(degrees: Floats) -> Floats:
    """Return rows of longitude and latitude as rows of x, y and z."""
    lon, lat = np.radians(degrees).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def wrapped(lon: Floats) -> Floats:
    """Return longitudes from -180 to 180."""
    return (lon + 180) % 360 - 180


class Azimuthal(NamedTuple):
    """Lambert's azimuthal equal-area projection, which has no edge at the date line."""

    lon: float
    lat: float

    def facing(self, degrees: Floats) -> Floats:
        """Return points on the sphere, turned so that x is east, y is north and z is the centre."""
        x, y, z = on_sphere(degrees - [self.lon, 0]).T
        sin, cos = np.sin(np.radians(self.lat)), np.cos(np.radians(self.lat))
        return np.column_stack([y, cos * z - sin * x, sin * z + cos * x])

    def points(self, degrees: Floats) -> Floats:
        """Project rows of longitude and latitude."""
        turned = self.facing(degrees)
        return np.asarray(turned[:, :2] * np.sqrt(2 / np.maximum(1 + turned[:, 2:], 1e-9)))

    def polygons(self, polygon: Polygon) -> list[Polygon]:
        """Project a polygon, unless it is on the far side, where it could turn inside out."""
        rings = [self.points(ring) for ring in polygon]
        reach = (rings[0] ** 2).sum(axis=1)  # 2 on the horizon, and 4 at the antipode
        return [rings] if reach.min() < 2.5 and reach.max() < 3.9 else []


class EqualEarth(NamedTuple):
    """The Equal Earth projection of Šavrič, Patterson and Jenny, for maps of the world."""

    lon: float

    def points(self, degrees: Floats) -> Floats:
        """Project rows of longitude and latitude."""
        return _equal_earth(np.column_stack([wrapped(degrees[:, 0] - self.lon), degrees[:, 1]]))

    def polygons(self, polygon: Polygon) -> list[Polygon]:
        """Project a polygon, in two pieces if it lies across the edge of the map."""
        shifts = [np.array([turn - self.lon, 0]) for turn in (-360, 0, 360)]
        pieces = [clipped([ring + shift for ring in polygon], _WORLD) for shift in shifts]
        return [[_equal_earth(subdivided(ring, 1)) for ring in each] for each in pieces if each]


def _equal_earth(degrees: Floats) -> Floats:
    lon, lat = np.radians(degrees).T
    angle = np.arcsin(np.sqrt(3) / 2 * np.sin(lat))
    height = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    x = 2 / np.sqrt(3) * lon * np.cos(angle) / height.deriv()(angle)
    return np.column_stack([x, height(angle)])


Projection = Azimuthal | EqualEarth


def fitting(degrees: Floats, trips: Floats | None = None) -> Projection:
    """Return the projection that suits some points.

    ``trips`` has rows of two longitudes and a number of migrants. A map of the whole world has its
    edge in the Pacific, or in the Atlantic if far fewer of those would cross it there.
    """
    lon = np.sort(wrapped(degrees[:, 0]))
    gaps = np.diff(lon, append=lon[0] + 360)
    middle = float(wrapped(lon[gaps.argmax()] + gaps.max() / 2 + 180))
    near = Azimuthal(middle, float(degrees[:, 1].min() + degrees[:, 1].max()) / 2)
    if near.facing(degrees)[:, 2].min() > np.cos(np.radians(_WIDEST)):
        return near
    if gaps.max() > 100:
        return EqualEarth(middle)
    if trips is None:
        return EqualEarth(_ATLANTIC)
    usual, other = (
        trips[abs(np.diff(wrapped(trips[:, :2] - each))[:, 0]) > 180, 2].sum()
        for each in (_ATLANTIC, _PACIFIC)
    )
    return EqualEarth(_PACIFIC if usual - other > trips[:, 2].sum() / 4 else _ATLANTIC)
