"""Where regions lie, and how far apart."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import PAIR, REGION, Labelled, align, as_array, find, labels_of
from xmig._core.phrases import listed, number, quoted
from xmig._core.storage import require_numbers
from xmig._runtime.memory import require_memory

_RADIUS = 6371.0088  # The Earth's mean radius, in km.
_NAMES = (("lon", "lat"), ("longitude", "latitude"), ("long", "lat"), ("lng", "lat"))


class Places(NamedTuple):
    """Regions, with the longitude and latitude of each in degrees."""

    regions: pd.Index
    lon: Floats
    lat: Floats

    def points(self, regions: pd.Index) -> Floats:
        """Return where some regions lie on a sphere of radius 1, as rows of x, y and z."""
        found = find(self.regions, regions, REGION)
        lon, lat = (np.radians(np.append(each, np.nan)[found]) for each in self[1:])
        if (lacking := np.isnan(lon + lat)).any():
            raise LabelError(
                f"There is no longitude and latitude for {listed(regions[lacking], 20)}. Add them, "
                f"under labels written as in the table; those given are {listed(self.regions, 3)}."
            )
        return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)

    @staticmethod
    def km(chords: Floats) -> Floats:
        """Turn straight lines between such points into great-circle kilometres, in place."""
        chords /= 2
        np.arcsin(np.minimum(chords, 1, out=chords), out=chords)
        chords *= 2 * _RADIUS
        return chords


def distances(lon: Labelled, lat: Labelled) -> xr.DataArray:
    """Return the great-circle distance between every two regions, in kilometres.

    The Earth is taken as a sphere of radius 6,371 km, which is right to about 0.5%.

    Parameters
    ----------
    lon, lat
        Degrees east and north, by region: DataArrays, Series or dicts with the same labels.

    Returns
    -------
    xarray.DataArray
        By ``origin`` and ``destination``, with 0 on the diagonal.

    Examples
    --------
    >>> import xmig
    >>> km = xmig.distances({"Oslo": 10.75, "Bergen": 5.32}, {"Oslo": 59.91, "Bergen": 60.39})
    >>> km.sel(origin="Oslo").values.round()
    array([  0., 305.])
    """
    from scipy.spatial.distance import cdist

    places = _places(lon, lat)
    remedy = "For likely moves in a sparse table, give lon and lat to xmig.learn_offset instead."
    require_memory(dict.fromkeys(PAIR, len(places.regions)), "the distances", remedy)
    points = places.points(places.regions)
    coords = {dim: xr.Variable(dim, places.regions.to_flat_index()) for dim in PAIR}
    return xr.DataArray(Places.km(cdist(points, points)), coords, PAIR, "distance", {"units": "km"})


def places_of(given: Any) -> Places | None:
    """Return the places in a DataFrame, Dataset or dict, if it has ``lon`` and ``lat``."""
    if isinstance(given, pd.DataFrame) and REGION in given.columns:
        given = given.set_index(REGION)
    if isinstance(given, pd.Series | xr.DataArray) or not hasattr(given, "keys"):
        return None
    names = {str(name).casefold(): name for name in given}
    for lon, lat in (pair for pair in _NAMES if set(pair) <= set(names)):
        if getattr(given[names[lon]], "ndim", 1) == 1:
            return _places(given[names[lon]], given[names[lat]])
    return None


def _places(lon: Labelled, lat: Labelled) -> Places:
    east, north = as_array(lon, "the longitudes", REGION), as_array(lat, "the latitudes", REGION)
    for values, what in ((east, "the longitudes"), (north, "the latitudes")):
        require_numbers(values, what)
        if values.ndim > 1:
            raise LabelError(f"Give {what} by region alone; they are by {listed(values.dims)}.")
    north, regions = align(north, east, "lat", "lon"), labels_of(east, REGION, "lon")
    for values, name, most in ((east, "longitude", 360), (north, "latitude", 90)):
        if (beyond := np.flatnonzero(abs(values) > most)).size:
            raise XmigError(
                f"The {name} of {quoted(regions[beyond[0]])} is "
                f"{number(values[beyond[0]].item())}, beyond {most}. Give degrees, not metres, and "
                "the longitude first."
            )
    return Places(regions, east.to_numpy().astype(float), north.to_numpy().astype(float))
