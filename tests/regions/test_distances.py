import numpy as np
import pandas as pd
import pytest

import xmig

DEGREE = 2 * np.pi * 6371.0088 / 360


def test_arcs_of_known_angle():
    lon = {"null": 0, "east": 179, "west": -179, "pole": 77, "near": 1e-6, "opposite": 180}
    lat = pd.Series({"pole": 90} | dict.fromkeys(["opposite", "near", "west", "east", "null"], 0))
    degrees = xmig.distances(lon, lat) / DEGREE
    np.testing.assert_allclose(degrees.sel(origin="null"), [0, 179, 179, 90, 1e-6, 180])
    assert degrees.sel(origin="east", destination="west") == pytest.approx(2)
    assert (degrees.values == degrees.values.T).all()


def test_the_spherical_law_of_cosines():
    lon, lat = np.random.default_rng(0).uniform(-1.5, 1.5, (2, 6))
    sines, cosines = np.outer(np.sin(lat), np.sin(lat)), np.outer(np.cos(lat), np.cos(lat))
    angles = np.arccos((sines + cosines * np.cos(lon - lon[:, None])).clip(-1, 1))
    km = xmig.distances(pd.Series(np.degrees(lon)), pd.Series(np.degrees(lat)))
    np.testing.assert_allclose(km, np.degrees(angles) * DEGREE, atol=1e-3)
    assert km.attrs == {"units": "km"}


@pytest.mark.parametrize(
    ("lon", "lat", "message"),
    [
        ({"A": 34, "B": 40}, {"A": -118, "B": -74}, "latitude of 'A' is -118.*longitude first"),
        ({"A": 530_000, "B": 1}, {"A": 1, "B": 1}, "not metres"),
        ({"A": 1, "B": np.nan}, {"A": 1, "B": 2}, "no longitude and latitude for 'B'"),
        ({"A": 1, "B": 2}, {"A": 1, "C": 2}, "lat lacks 'B'"),
        ([1, 2], [1, 2], "matched by label"),
    ],
)
def test_refusals(lon, lat, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.distances(lon, lat)
