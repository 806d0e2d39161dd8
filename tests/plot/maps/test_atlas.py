import gzip
import json
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmig
from tests.plot.maps.places import POINTS, collection, feature, in_a_row, square
from tests.tables import od
from xmig._plot.maps.atlas import atlas_of, own_coordinates


def table_of(labels, names=None):
    table = xr.DataArray(np.ones((len(labels),) * 2), {"origin": labels, "destination": labels})
    return table if names is None else table.assign_coords(origin_name=("origin", names))


def atlas(labels, given, match=None, names=None):
    return atlas_of(table_of(list(labels), names), given, match, None)


def squares(found):
    """Which of the squares in a row each region is in."""
    return [None if np.isnan(lon) else int(lon // 2) for lon in found.points[:, 0]]


@pytest.mark.parametrize(
    "given",
    [
        POINTS[::-1],
        POINTS.rename_axis("code").reset_index()[::-1],
        POINTS.rename(columns={"lon": "Longitude", "lat": "LATITUDE"}).astype(str),
        POINTS.rename_axis("region").to_xarray(),
        POINTS.to_dict(),
        POINTS.to_dict("index"),
        {label: tuple(point) for label, point in POINTS.iterrows()},
        collection(
            {"type": "Feature", "id": label, "geometry": {"type": "Point", "coordinates": [*p, 9]}}
            for label, p in POINTS.iterrows()
        ),
    ],
)
def test_points_in_any_form(given):
    np.testing.assert_array_equal(atlas("ABC", given).points, POINTS)


def test_points_that_the_table_carries():
    table = od(np.ones((3, 3))).assign_coords(
        origin_lon=("origin", POINTS.lon.values), lat=("origin", POINTS.lat.values)
    )
    np.testing.assert_array_equal(
        atlas_of(table, own_coordinates(table), None, None).points, POINTS
    )
    assert own_coordinates(table_of(["South", "West"])) is None


def test_files(tmp_path):
    (tmp_path / "p.csv").write_bytes(
        "code;name;lon;lat\nNA;Ñu;1,5;50\n02;Öl;3;50\n".encode("cp1252")
    )
    with pytest.warns(xmig.XmigWarning, match=r"read as cp1252.*\)\. If not, save it as UTF-8\.$"):
        found = atlas(["02", "NA"], tmp_path / "p.csv")
    assert (found.points.tolist(), found.names) == ([[3, 50], [1.5, 50]], ["Öl", "Ñu"])
    text = json.dumps(in_a_row(code="BA")).encode("utf-8-sig")
    for name, data in {"b.json": text, "b.geojson.gz": gzip.compress(text)}.items():
        (tmp_path / name).write_bytes(data)
        assert squares(atlas("AB", str(tmp_path / name))) == [1, 0]


def test_a_geodataframe_in_metres(tmp_path):
    geopandas = pytest.importorskip("geopandas")
    frame = geopandas.GeoDataFrame.from_features(in_a_row(code="CAB"), 4326).to_crs(3857)
    frame.to_file(tmp_path / "b.gpkg")
    indexed = frame.set_index("code")
    for given in (frame, indexed, indexed.geometry, tmp_path / "b.gpkg"):
        assert squares(atlas("ABC", given)) == [1, 2, 0]


@pytest.mark.parametrize(
    ("labels", "values"),
    [
        ([6, 1], ["01", "06"]),
        (["06", "01"], [1.0, 6.0]),
        (["Côte d'Ivoire", "são tomé"], ["Sao Tome", "COTE D’IVOIRE"]),
        (["1", "01"], ["01", "1"]),
    ],
)
def test_labels_match_however_they_are_written(labels, values):
    assert squares(atlas(labels, in_a_row(other=["x", None], code=values))) == [1, 0]


def test_names_come_from_the_table_or_else_from_the_boundaries():
    given = in_a_row(code=["01", "02", "03"], NAME_LONG=list("xyz"), name=["Elm", "Oak", "Oak"])
    assert atlas(["01", "02", "03"], given).names == ["Elm", "Oak (02)", "Oak (03)"]
    assert atlas(["01", "02"], given, names=["Ulme", ""]).names == ["Ulme", "Oak"]
    assert atlas(["y", "x"], given).names == ["y", "x"]


def test_the_tables_names_match_unless_they_are_ambiguous():
    given = in_a_row(name=["Elm", "Oak", "Oak", "Yew"])
    with pytest.warns(xmig.XmigWarning, match="no place for 1 region: 8"):
        assert squares(atlas([7, 8, 9], given, names=["Yew", "Oak", "Elm"])) == [3, None, 0]


def test_a_region_with_no_place_is_named_and_still_counts():
    table = od([[0, 5, 0], [5, 0, 0], [9, 0, 0]], *[["Alder", "Birch", "Ceder"]] * 2)
    with pytest.warns(xmig.XmigWarning, match="1 region: 'Ceder'. They have 'Cedar'"):
        plot = xmig.plot.map(table, in_a_row(name=["Alder", "Birch", "Cedar"]))
    assert set(plot.artists["arrows"]) == {("Alder", "Birch"), ("Birch", "Alder")}
    assert "want of a place: Ceder." in " ".join(plot.artists["caption"].get_text().split())
    alder, birch = (each.get_facecolor() for each in plot.artists["regions"].values())
    assert alder != birch
    assert "land" in plot.artists


def test_two_properties_that_disagree_are_refused_until_one_is_chosen():
    given = in_a_row(old=[1, 2, 3], new=[3, 1, 2])
    with pytest.raises(xmig.LabelError, match="match='old', or match='new'"):
        atlas([1, 2, 3], given)
    assert squares(atlas([1, 2, 3], given, "new")) == [1, 2, 0]


def test_one_more_match_does_not_settle_a_disagreement():
    given = in_a_row(old=range(20, 40), new=range(21, 41))
    with pytest.raises(xmig.LabelError, match="Both 'new' and 'old'"):
        atlas(range(21, 41), given)


def test_the_tables_codes_match_too():
    table = table_of(["Czechia", "Türkiye"]).assign_coords(origin_code=("origin", [203, 792]))
    assert squares(atlas_of(table, in_a_row(m49=["792", "203"]), None, None)) == [1, 0]


def test_row_numbers_are_poor_evidence():
    assert squares(atlas([1, 2, 3], in_a_row(OBJECTID=[1, 2, 3], code=[3, 1, 2]))) == [1, 2, 0]
    with pytest.warns(xmig.XmigWarning, match="only numbers the rows"):
        atlas([1, 2, 3], in_a_row(OBJECTID=[1, 2, 3]))
    with pytest.warns(xmig.XmigWarning, match="only numbers the rows"):
        atlas([0, 1, 2], POINTS.reset_index(drop=True))


def test_parts_are_merged_with_a_warning_unless_that_is_asked_for():
    given = in_a_row(state="AAB", name="xyz")
    with pytest.warns(xmig.XmigWarning, match="several places have the label 'A'"):
        atlas("AB", given)
    found = atlas("AB", given, "state")
    assert ([*map(len, found.polygons)], found.names) == ([2, 1], ["A", "z"])


def test_a_regions_point_is_the_stated_one_or_else_inside_it():
    horseshoe = [[0, 0], [9, 0], [9, 9], [6, 9], [6, 1], [1, 1], [1, 9], [0, 9], [0, 0]]
    features = [
        feature([square(20, 0, 1)], [horseshoe], code="A"),
        feature([square(30, 0)], code="B", lon=30.1, lat=0.2),
        feature([square(40, 0)], code="C", lon=0, lat=0),
    ]
    points = atlas("ABC", collection(features)).points
    assert 6 < points[0, 0] < 9
    np.testing.assert_allclose(points[1:], [[30.1, 0.2], [41, 1]])


@pytest.mark.parametrize(
    ("given", "match", "message"),
    [
        (POINTS.set_axis(["x", "y"], axis=1), None, "need the columns 'lon' and 'lat'"),
        (POINTS * 1000, None, "longitude of 'B'.*not metres"),
        (POINTS * np.nan, None, "no point or polygon"),
        (pd.concat([POINTS, POINTS + 1]), None, "'A' in several places"),
        (collection([feature([square(5e5, 6e6)], code="A")]), None, "not metres"),
        (collection([feature([[1, 2, 3]], code="A")]), None, "Feature 1 .* not valid"),
        ({"type": "Polygon", "coordinates": []}, None, "'FeatureCollection'"),
        (in_a_row(code="XYZ"), None, "none of .* 'code' has 'X', 'Y'"),
        (in_a_row(code="AYZ"), None, "few of .* match='code'"),
        (in_a_row(code="ABC"), "coed", "Did you mean 'code'"),
        (np.ones((3, 2)), None, "Cannot use a ndarray"),
        ({"A": 1}, None, "Cannot tell where"),
        ("gone.geojson", None, "There is no file"),
    ],
)
def test_refusals(given, match, message):
    with pytest.raises(xmig.XmigError, match=message):
        atlas("ABC", given, match)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("cut.geojson", b'{"type": "Feat', "Cannot read"),
        ("empty.csv", b"", "Cannot read"),
        ("states.shp", b"x", "needs geopandas"),
    ],
)
def test_files_that_cannot_be_read(name, data, message, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "geopandas", None)
    (tmp_path / name).write_bytes(data)
    with pytest.raises(xmig.ReadError, match=message):
        atlas("ABC", tmp_path / name)
