"""Rates and shares are never added up, nor called migrants."""

import numpy as np
import pytest
import xarray as xr

import xmig
from tests.tables import od

SEXES = xr.DataArray([0.9, 1.1], {"sex": ["f", "m"]})
RATES = xr.DataArray([0.021, 0.097, 0.043], {"age": [0, 20, 40]}) * SEXES
FLOWS = od([[0, 10, 5], [8, 0, 4], [6, 7, 0]])


@pytest.mark.parametrize(
    "table",
    [
        RATES,
        RATES / RATES.sum("age"),
        (1000 * RATES).assign_attrs(units="per 1,000"),
        (1000 * RATES).rename("out_migration_rate").assign_attrs(units="persons"),
        RATES.chunk(sex=1),
    ],
)
def test_the_sexes_are_not_added_up(table):
    with pytest.raises(xmig.LabelError, match=r"do not add up. Choose one with \.sel\(sex="):
        xmig.plot.age_profiles(table)
    plot = xmig.plot.age_profiles(table, by="sex")
    np.testing.assert_allclose(plot.artists["lines"][0]["m"].get_ydata(), table.sel(sex="m"))
    assert "Migrants" not in plot.figure.get_supylabel() + plot.axes[0].get_ylabel()


def test_small_numbers_that_say_they_are_counts_are_added_with_a_warning():
    with pytest.warns(xmig.XmigWarning, match="look like rates or shares, but are added up"):
        plot = xmig.plot.age_profiles(RATES.assign_attrs(units="thousands"))
    assert plot.artists["lines"][0]["Observed"].get_ydata()[1] == pytest.approx(0.194)


def test_a_few_people_spread_over_many_ages_are_still_counts():
    thin = xmig.split_ages(FLOWS)
    assert thin.max() < 1
    assert xmig.plot.matrix(thin).artists["caption"].get_text().startswith("Summed over age")


def test_arcs_and_components_of_rates():
    with pytest.warns(xmig.XmigWarning, match="an arc adds up"):
        xmig.plot.chord(FLOWS / 170)
    with pytest.raises(xmig.XmigError, match="holds rates or shares"):
        xmig.plot.components(FLOWS / 170 * RATES.sel(sex="f"))


def test_a_comparison_in_two_units():
    with pytest.warns(xmig.XmigWarning, match="Multiply the estimate by 1,000"):
        xmig.plot.compare(
            FLOWS.assign_attrs(units="persons"), FLOWS.assign_attrs(units="thousands")
        )


def test_percentages_of_each_flow_are_not_added_up():
    by_age = xmig.split_ages(FLOWS)
    with pytest.raises(xmig.LabelError, match="do not add up"):
        xmig.plot.matrix((100 * by_age / by_age.sum("age")).fillna(0))
