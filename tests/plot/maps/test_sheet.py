import numpy as np
import pandas as pd
import pytest

from tests.plot.maps.places import collection, feature, square
from tests.plot.maps.test_atlas import atlas
from xmig._plot.maps.polygons import Box, area, clipped, subdivided
from xmig._plot.maps.projection import Azimuthal, EqualEarth, fitting
from xmig._plot.maps.sheet import lay_out


def on_globe(west, south, side):
    """The area of a square of longitude and latitude, on a sphere of radius 1."""
    return np.radians(side) * (np.sin(np.radians(south + side)) - np.sin(np.radians(south)))


@pytest.mark.parametrize("projection", [Azimuthal(170, 30), EqualEarth(11), EqualEarth(150)])
@pytest.mark.parametrize("corner", [(175, -20), (120, 60), (185, 0)])
def test_areas_are_true_across_the_date_line_and_the_edge(projection, corner):
    pieces = projection.polygons([subdivided(np.array(square(*corner, 10.0)), 0.2)])
    # The curved edge of a world map is drawn in straight steps of a degree.
    assert sum(area(each[0]) for each in pieces) == pytest.approx(on_globe(*corner, 10), 1e-3)


def test_projections_agree_with_proj():
    pyproj = pytest.importorskip("pyproj")
    points = np.random.default_rng(0).uniform([-180, -80], [180, 80], (50, 2))
    named = {"eqearth +lon_0=11": EqualEarth(11), "laea +lon_0=-96 +lat_0=38": Azimuthal(-96, 38)}
    for name, projection in named.items():
        expected = np.transpose(pyproj.Proj(f"+proj={name} +R=1")(*points.T))
        np.testing.assert_allclose(projection.points(points), expected, atol=1e-9)


def test_the_projection_suits_the_regions():
    assert fitting(np.array([[170.0, -10], [-170, -20]])) == pytest.approx((-180, -15))
    world = np.column_stack([np.arange(-150.0, 180, 30), np.zeros(11)])
    assert fitting(world, np.array([[0, -100, 5.0]])) == EqualEarth(11)
    assert fitting(world, np.array([[130, -100, 5.0], [0, 30, 5]])) == EqualEarth(150)


@pytest.mark.parametrize(
    "fiji",
    [
        [[square(179, -17)]],
        [[[[179, -17], [-179, -17], [-179, -15], [179, -15], [179, -17]]]],
        [[square(179, -17, 1)], [square(-180, -17, 1)]],
    ],
)
def test_neighbours_across_the_date_line_are_side_by_side(fiji):
    features = [
        feature([square(174, -17)], id="W"),
        feature(*fiji, id="F"),
        feature([square(-176, -17)], id="E"),
    ]
    sheet = lay_out(atlas("WFE", collection(features)))
    assert (np.diff(sheet.points[:, 0]) > 0).all()
    assert sheet.frame.size[0] < np.radians(14)
    assert len(sheet.polygons[1]) == len(fiji)


def test_a_cap_round_the_pole_is_filled():
    edge = [[lon, -70] for lon in range(-180, 181, 10)]
    for ring in (edge, [*edge, [180, -90], [-180, -90], edge[0]]):
        (cap,) = atlas("A", collection([feature([ring], id="A")])).polygons[0]
        found = sum(abs(area(each[0])) for each in EqualEarth(11).polygons(cap))
        assert found == pytest.approx(2 * np.pi * (1 - np.sin(np.radians(70))), 2e-3)


def test_clipping_by_hand():
    triangle, box = np.array([[0.0, 0], [4, 0], [0, 4]]), Box(np.ones(2), np.array([2.0, 9]))
    assert area(clipped([triangle], box)[0]) == pytest.approx(1.5)
    assert clipped([triangle + 9], box) == []


@pytest.mark.parametrize(
    ("lon", "insets", "count"), [(-40, True, 1), (-40, False, 0), (-3, True, 0)]
)
def test_only_a_far_region_gets_an_inset(lon, insets, count):
    grid = [(x, y) for x in range(0, 10, 2) for y in range(40, 48, 2)] + [(lon, 40 + lon / 2)]
    labels = [f"R{at}" for at in range(len(grid))]
    sheet = lay_out(atlas(labels, pd.DataFrame(grid, labels, ["lon", "lat"])), insets=insets)
    assert len(sheet.insets) == count
    assert sheet.frame.holds(sheet.points).all()
    for box in sheet.insets:
        assert np.flatnonzero(box.holds(sheet.points)).tolist() == [20]
        assert sheet.frame.size.max() < np.radians(14)


def test_every_state_and_country_is_on_its_sheet(real):
    for name, count in {"us_states": 5, "world_countries": 0}.items():
        path = real / "boundaries" / f"{name}.geojson"
        labels = [each["id"] for each in pd.read_json(path, dtype=False).features]
        sheet = lay_out(atlas(labels, path))
        assert sheet.frame.holds(sheet.points).all()
        assert all(sheet.polygons)
        assert len(sheet.insets) == count
