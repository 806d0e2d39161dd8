"""Stocks and vital events in the forms that people have them, right and wrong."""

import numpy as np
import pytest
import sparse
import xarray as xr

import xmig
from tests.stocks.worlds import METHODS, world

INPUTS = world()
STOCKS, BIRTHS, DEATHS = INPUTS.values()
PEOPLE = STOCKS.sum("birthplace").rename(residence="region")
FOREIGN = STOCKS.where(STOCKS.birthplace != STOCKS.residence, 0)
SEXES = xr.DataArray([0.5, 0.5], {"sex": ["f", "m"]})
BY_SEX = {name: each * SEXES for name, each in INPUTS.items()}


def estimate(**changes):
    return xmig.flows_from_stocks(**INPUTS | changes)


def with_other(stocks):
    other = xr.full_like(stocks[:, :1], 7.0).assign_coords(birthplace=["Unknown"])
    return xr.concat([other, stocks], "birthplace")


SAME = {
    "shuffled": {"stocks": STOCKS[::-1, ::-1].T, "births": BIRTHS[::-1, ::-1].T},
    "as read": {"stocks": STOCKS.rename(birthplace="origin", residence="destination")},
    "population": {"stocks": FOREIGN, "population": PEOPLE},
    "population too": {"population": PEOPLE.rename(region="residence")},
    "blank natives": {"stocks": FOREIGN.where(STOCKS.birthplace != STOCKS.residence)}
    | {"population": PEOPLE},
    "series": {"births": BIRTHS.to_series(), "deaths": DEATHS.rename(region="country")},
    "spans": {"births": BIRTHS.assign_coords(period=["2000-2005", "2005 – 2010"])},
    "text years": {"births": BIRTHS.assign_coords(period=["2000", "2005"])},
    "more periods": {"births": BIRTHS.reindex(period=[1995, 2000, 2005, 2010])},
    "chunked": {"stocks": STOCKS.chunk(period=1), "births": BIRTHS.chunk()},
    "sparse": {"stocks": STOCKS.copy(data=sparse.COO(STOCKS.values))},
    "other birthplaces": {"stocks": with_other(FOREIGN), "population": PEOPLE, "unmatched": "drop"},
    "other regions": {"births": BIRTHS.reindex(region=[*"ZABCD"]), "unmatched": "drop"},
}


@pytest.mark.parametrize("form", SAME)
@pytest.mark.parametrize("method", ["reverse", "rates", "pseudo_bayes"])
def test_the_form_of_the_input_does_not_matter(form, method):
    xr.testing.assert_allclose(estimate(**SAME[form], method=method), estimate(method=method))


@pytest.mark.parametrize("method", METHODS)
def test_the_inputs_are_not_changed(method):
    inputs = world()
    xmig.flows_from_stocks(**inputs, method=method)
    for name, each in inputs.items():
        xr.testing.assert_identical(each, INPUTS[name])


def test_people_from_dropped_regions_are_natives():
    kept = list("ABC")
    events = {"births": BIRTHS.sel(region=kept), "deaths": DEATHS.sel(region=kept)}
    options = events | {"system": "open"}
    found = estimate(**options, unmatched="drop")
    foreign = FOREIGN.sel(birthplace=kept, residence=kept)
    expected = estimate(stocks=foreign, population=PEOPLE.sel(region=kept), **options)
    xr.testing.assert_allclose(found, expected)
    assert found.attrs["left_out"] == "'D'"


def test_coordinates_and_units_are_carried():
    stocks = STOCKS.assign_coords(residence_code=("residence", [1, 2, 3, 4]), sex="female")
    flows = estimate(stocks=stocks.assign_attrs(units="persons"))
    assert flows.origin_code.values.tolist() == flows.destination_code.values.tolist()
    assert (flows.sex, flows.attrs["units"]) == ("female", "persons")


def test_one_region_has_no_flows():
    stocks = xr.full_like(STOCKS[:, :1, :1], 5.0)
    assert xmig.flows_from_stocks(stocks).values.tolist() == [[[0, 0]]]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"stocks": STOCKS[0]}, "two or more dates"),
        ({"stocks": STOCKS[:1]}, "two or more dates"),
        ({"stocks": STOCKS.rename(period="year")}, "call it 'period'"),
        ({"stocks": STOCKS.rename(birthplace="born")}, "no dimension 'birthplace'"),
        ({"stocks": STOCKS.to_dataframe("n")}, "Expected a DataArray"),
        ({"stocks": STOCKS.expand_dims(region=["x"])}, "Rename it"),
        ({"stocks": STOCKS.expand_dims(age=[0, 5])}, "by age"),
        ({"stocks": STOCKS.assign_coords(period=[2000, 2005, 2005])}, "Duplicate period"),
        ({"stocks": STOCKS.assign_coords(birthplace=[*"WXYZ"])}, "No birthplace"),
        ({"stocks": STOCKS.drop_vars("residence")}, "no residence labels"),
        ({"stocks": STOCKS.where(STOCKS > 0)}, "NaN.*birthplace.*fillna"),
        ({"stocks": STOCKS.where(STOCKS > 0, -9)}, "negative"),
        ({"stocks": STOCKS.assign_attrs(units="percent")}, "rates or shares"),
        ({"stocks": FOREIGN}, "lack the natives"),
        ({"stocks": FOREIGN, "method": "rates"}, "lack the natives"),
        ({"stocks": FOREIGN, "population": PEOPLE / 1000}, "one unit"),
        ({"population": PEOPLE[0]}, "no period 2005, 2010 in the population"),
        ({"population": PEOPLE[:2]}, "no period 2010 in the population"),
        ({"births": BIRTHS[0].drop_vars("period")}, "no dimension 'period' in the births"),
        ({"stocks": STOCKS[1:], "births": BIRTHS[0]}, "no period 2005 in the births"),
        ({"births": 100}, "no dimension"),
        ({"births": BIRTHS.assign_coords(period=[2005, 2010])}, "no period 2000.*first date"),
        ({"births": BIRTHS.reindex(period=range(2000, 2010), method="ffill")}, "Add them up"),
        ({"births": BIRTHS[[0, 0, 1]].assign_coords(period=["2000", "2001", "2005"])}, "'2001'"),
        ({"births": BIRTHS[:, 1:]}, "no number for 'A'.*unmatched='drop'"),
        ({"births": BIRTHS.where(BIRTHS.region != "C")}, "no number for 'C'"),
        ({"births": BIRTHS.reindex(region=[*"ABCDE"], fill_value=1)}, "no residents of 'E'"),
        (
            {"births": BIRTHS.assign_coords(region=[*"WXYZ"]), "unmatched": "drop"},
            "alike in both.$",
        ),
        ({"births": -BIRTHS}, "negative"),
        ({"births": BIRTHS.assign_attrs(units="per 1,000")}, "rates or shares"),
        ({"births": BIRTHS * SEXES}, "dimension 'sex' in the births"),
        (BY_SEX | {"births": BIRTHS}, "sex_ratio=1.05"),
        (BY_SEX | {"deaths": DEATHS}, "no dimension 'sex' in the deaths"),
        (BY_SEX | {"births": BIRTHS, "sex_ratio": 105}, "not for each 100"),
        ({"sex_ratio": 1.05}, "stocks by sex"),
        ({"method": "pseudo-bayes"}, "Did you mean 'pseudo_bayes'"),
        ({"method": "drop", "system": "open"}, "keeps no accounts"),
        ({"method": "open", "system": "closed"}, "method='closed'"),
        ({"weight": 87}, "from 0 to 1"),
        ({"by": "residence"}, "Choose from 'birthplace', 'type'"),
        ({"unmatched": True}, "Choose from 'raise', 'drop'"),
    ],
)
def test_refusals(changes, said):
    with pytest.raises(xmig.XmigError, match=said):
        estimate(**changes)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"births": None}, "unexplained. Give both"),
        ({"births": None, "deaths": None, "system": "open"}, "unexplained. Give both"),
        ({"births": BIRTHS / 5}, "cover the whole period"),
        ({"births": BIRTHS / 1000, "deaths": DEATHS / 1000, "method": "open"}, "whole period"),
        ({"stocks": with_other(FOREIGN), "population": PEOPLE}, "'Unknown' .* counted as natives"),
        ({"population": PEOPLE * 1.01}, "do not add up to the population"),
    ],
)
def test_doubts(changes, said):
    with pytest.warns(xmig.XmigWarning, match=said):
        assert np.isfinite(estimate(**changes)).all()


def test_the_weight_is_doubted_for_other_intervals():
    decades = {
        name: each.assign_coords(period=2 * each.period - 2000) for name, each in INPUTS.items()
    }
    with pytest.warns(xmig.XmigWarning, match="10 apart"):
        doubted = estimate(**decades)
    xr.testing.assert_equal(doubted, estimate(**decades, weight=0.87))


def test_a_region_that_one_date_lacks_is_named():
    stocks = STOCKS.copy()
    stocks[{"period": 0, "residence": 1}] = 0
    with pytest.warns(
        xmig.XmigWarning, match=f"nobody at .*residence '{STOCKS.residence[1].item()}'"
    ):
        xmig.flows_from_stocks(stocks, method="reverse")
