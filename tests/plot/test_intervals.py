"""Bands and bars, from draws and from bounds."""

import numpy as np
import pytest
import xarray as xr

import xmig
from tests.plot.reading import caption
from tests.tables import od
from xmig.plot import age_profiles, compare

FLOWS = od([[0, 100], [40, 0]])
BY_AGE = FLOWS * xr.DataArray([1, 2], {"age": [30, 20]})
# From 0.5 to 1.5, so that the quantile q is 0.5 + q.
SPREAD = xr.DataArray(np.linspace(0.5, 1.5, 101), {"draw": range(101)})
SEXES = xr.DataArray([1, 1], {"sex": ["f", "m"]})


def bounded(table, **more):
    return xr.Dataset({"flows": table, "lower": table / 2, "upper": 3 * table, **more})


def band(plot, name):
    """The lower and the upper end of the first panel's band, at the ages 20 and 30."""
    x, y = plot.artists["bands"][0][name].get_paths()[0].vertices.T
    return [[end(y[x == age]) for age in (20, 30)] for end in (min, max)]


@pytest.mark.parametrize(("level", "low", "high"), [(None, 0.6, 1.4), (0.5, 0.75, 1.25)])
def test_draws_give_a_median_and_a_band(level, low, high):
    plot = age_profiles(BY_AGE, BY_AGE * SPREAD, level=level)
    np.testing.assert_allclose(plot.artists["lines"][0]["Estimate"].get_ydata(), [200, 100])
    np.testing.assert_allclose(band(plot, "Estimate"), np.outer([low, high], [200, 100]))
    assert f"Bands are {level or 0.8:.0%} intervals." in caption(plot)


def test_bounds_give_a_band_beside_other_estimates():
    plot = age_profiles(BY_AGE, {"new": bounded(BY_AGE.T), "old": BY_AGE})
    assert list(plot.artists["bands"][0]) == ["new"]
    assert band(plot, "new") == [[100, 50], [600, 300]]
    assert "Bands are the given intervals." in caption(plot)
    assert "bands" not in age_profiles(BY_AGE, xr.Dataset({"a": BY_AGE, "b": BY_AGE})).artists


def test_the_first_table_may_have_the_intervals():
    plot = age_profiles(bounded(BY_AGE * SEXES * [1, 2]), by="sex")
    assert band(plot, "m") == [[200, 100], [1200, 600]]
    assert len(age_profiles((BY_AGE * SPREAD)[..., :3], by="draw").artists["lines"][0]) == 3


def test_draws_are_summed_before_their_quantiles_and_bounds_never():
    opposed = BY_AGE * xr.concat([SPREAD, 2 - SPREAD], SEXES.sex)
    plot = age_profiles(BY_AGE, bounded(BY_AGE * SEXES, draws=opposed))
    np.testing.assert_allclose(band(plot, "Estimate"), [[400, 200]] * 2)
    with pytest.raises(xmig.XmigError, match="ends of intervals do not add up"):
        age_profiles(BY_AGE, bounded(BY_AGE * SEXES))


def test_bars_and_how_many_hold_the_observed_value():
    plot = compare(od([[0, 130], [60, 0]]), (FLOWS * SPREAD).isel(origin=[1, 0]).chunk(draw=50))
    (bars,) = plot.artists["bars"]
    np.testing.assert_allclose(bars.get_segments(), [[[130, 60], [130, 140]], [[60, 24], [60, 56]]])
    assert "Bars are 80% intervals. 50% of them cross the line." in caption(plot)
    assert plot.axes[0].get_ylim()[1] > 140


def test_the_first_tables_bars_lie_across():
    plot = compare(bounded(FLOWS).assign_attrs(level=0.95), 2 * FLOWS)
    assert plot.artists["bars"][0].get_segments()[0].tolist() == [[50, 200], [300, 200]]
    assert "Bars are 95% intervals. 100% of them" in caption(plot)


def test_two_sets_of_draws_are_compared_draw_by_draw():
    plot = compare(FLOWS * SPREAD, 2 * FLOWS * SPREAD)
    assert (len(plot.artists["points"].get_offsets()), "bars" in plot.artists) == (202, False)


@pytest.mark.parametrize(
    ("estimate", "level", "said"),
    [
        (FLOWS * SPREAD, 80, "such as 0.8"),
        (bounded(FLOWS).assign_attrs(level=0.8), 0.9, "have the level 0.8"),
        (bounded(FLOWS).rename(lower="upper", upper="lower"), None, "swapped"),
        (bounded(FLOWS).drop_vars("flows"), None, "Name that variable 'flows'"),
    ],
)
def test_refusals(estimate, level, said):
    with pytest.raises(xmig.XmigError, match=said):
        compare(FLOWS, estimate, level=level)
