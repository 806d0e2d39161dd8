import numpy as np
import pytest
import xarray as xr
from matplotlib.path import Path

from xmig import XmigError, datasets

TABLES = sorted(set(datasets.__all__) - {"boundaries", "coordinates", "made_up"})


@pytest.mark.parametrize("name", TABLES)
def test_each_table_is_cited_and_new_on_each_call(name):
    first = getattr(datasets, name)()
    tables = list(first.values()) if isinstance(first, xr.Dataset) else [first]
    for table in [first, *tables]:
        assert "Raymer" in table.attrs["citation"]
        assert table.attrs["units"]
    for table in tables:
        assert table.dtype == np.float64
        table.values[...] = -1
    assert not getattr(datasets, name)().equals(first)


@pytest.mark.parametrize(
    ("name", "printed", "rounding"),
    [
        ("us_divisions", 14_657, 5),
        ("us_infants", 1_264, 5),
        ("mexico_regions", 1_763_178, 0),
        ("mexico_infants", 227_689, 0),
        ("us_west", 7_622_214, 0),
    ],
)
def test_migrants_add_up_to_the_printed_total(name, printed, rounding):
    table = getattr(datasets, name)()
    assert table.dims == ("origin", "destination")
    assert not np.diag(table).any()
    assert abs(table.sum(skipna=False) - printed) <= rounding


def test_us_regions_has_three_periods():
    us = datasets.us_regions()
    assert us.dims == ("origin", "destination", "period")
    totals = us.sum(["origin", "destination"]).to_series().to_dict()
    assert totals == {1975: 210_737, 1980: 216_110, 1985: 224_815}


def test_europe_has_the_reports_that_the_paper_counts():
    reports, totals = datasets.europe_reports(), datasets.europe_totals()
    assert reports.receiver.count() - 10 == 51
    assert reports.receiver.fillna(reports.sender).count() - 10 == 74
    assert totals.emigration.sum() == totals.immigration.sum() == 91_816


def test_out_migration_is_by_origin_and_age():
    migrants = datasets.us_out_migration().migrants
    assert list(migrants.age) == list(range(0, 60, 5))
    np.testing.assert_allclose(migrants.sum("age"), [2058, 3278, 2423, 1896], atol=3)


@pytest.mark.parametrize("name", ["us_west_contiguity", "europe_contiguity"])
def test_neighbours_are_mutual(name):
    neighbours = getattr(datasets, name)().values
    np.testing.assert_array_equal(neighbours, neighbours.T)


@pytest.mark.parametrize("name", [*TABLES, "made_up"])
def test_every_region_has_a_point_in_its_outline(name):
    table, places = getattr(datasets, name)(), datasets.coordinates(name)
    assert list(places.index) == list(table.get_index("origin"))
    features = datasets.boundaries(name)["features"]
    for own, point in zip(features, places.to_numpy(), strict=False):
        outline = (features[-1] if own["geometry"]["type"] == "Point" else own)["geometry"]
        parts = outline["coordinates"] if outline["type"] != "Polygon" else [outline["coordinates"]]
        assert any(Path(part[0]).contains_point(point) for part in parts)


def test_places_are_asked_for_by_name():
    with pytest.raises(XmigError, match="Did you mean 'us_regions'"):
        datasets.coordinates("us_region")
    with pytest.raises(XmigError, match="got a DataArray"):
        datasets.boundaries(datasets.us_regions())
