"""Slips that would give a plausible, wrong projection."""

import pandas as pd
import pytest
import xarray as xr

import xmig
from tests.tables import od

AGES = ["0-29", "30-59", "60+"]
PEOPLE = xr.DataArray(
    1000.0, {"region": ["A", "B"], "age": AGES, "sex": ["female", "male"]}, ["region", "age", "sex"]
)
FERTILITY = xmig.rates(xr.DataArray([60, 40, 0], {"age": AGES}), PEOPLE.sel(sex="female"))


def projected(people=PEOPLE, **options):
    return xmig.project(people, None, mortality=0.01, fertility=FERTILITY, **options)


def test_a_sex_ratio_in_other_terms():
    with pytest.raises(xmig.XmigError, match="105 is too high"):
        projected(sex_ratio=105)
    with pytest.warns(xmig.XmigWarning, match=r"share of boys. If it is, give 1\.05"):
        projected(sex_ratio=0.512)


def test_womens_rates_on_both_sexes():
    with pytest.warns(xmig.XmigWarning, match="twice too many"):
        projected(PEOPLE.sum("sex"))
    assert projected(PEOPLE.sel(sex="female")).sel(step=1, age="0-29").all()


def test_saved_rates_are_still_not_added(tmp_path):
    rates = xmig.rates(od([[0, 10], [20, 0]]), {"A": 1000, "B": 1000})
    xmig.write(rates, tmp_path / "rates.csv")
    for again in (xmig.from_frame(xmig.to_frame(rates)), xmig.read_flows(tmp_path / "rates.csv")):
        with pytest.raises(xmig.XmigError, match="cannot be added up"):
            xmig.recode(again, {"A": "X", "B": "X"})


def test_counts_may_be_a_series():
    rates = xmig.rates(pd.Series({"A": 10, "B": 30}), pd.Series({"B": 1000, "A": 2000}))
    assert rates.to_series().to_dict() == {"A": 0.005, "B": 0.03}


def test_a_selected_origin_is_named_as_the_cause():
    with pytest.raises(xmig.LabelError, match="one label of it was selected"):
        xmig.top_flows(od([[0, 1], [2, 0]]).sel(origin="A"))
