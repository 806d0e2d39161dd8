"""What intervals, bare numbers and gaps among the ages are taken to mean."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmig


def ones(ages):
    return xr.DataArray(np.ones(len(ages)), {"age": ages}, name="flows")


@pytest.mark.parametrize(
    "form", [pd.IntervalIndex, pd.CategoricalIndex, lambda cut: [*map(str, cut)]]
)
@pytest.mark.parametrize(
    "options",
    [
        {"bins": [-1, 4, 9, 14]},
        {"bins": [0, 4, 9, 14], "include_lowest": True},
        {"bins": [3, 4, 9, 14], "include_lowest": True},
        {"bins": [14, 19, 24]},
        {"bins": [0, 17, 24]},
        {"bins": [-np.inf, 4, 9, np.inf]},
        {"bins": [0, 5, 10, np.inf], "right": False},
        {"bins": pd.IntervalIndex.from_tuples([(0, 0), (1, 4), (5, 9)], closed="both")},
        {"bins": pd.IntervalIndex.from_tuples([(4, 10)], closed="neither")},
    ],
)
def test_an_interval_holds_the_ages_that_pandas_puts_in_it(options, form):
    groups = pd.Series(pd.cut(np.arange(30), **options)).dropna()
    counts = ones(form(groups.cat.categories))
    years = xmig.split_ages(counts, max_age=30).to_series()
    assert years.index.tolist() == groups.index.tolist()
    np.testing.assert_allclose(years.groupby(groups, observed=True).sum(), 1)


def test_intervals_that_look_like_the_usual_groups_are_doubted():
    with pytest.warns(xmig.XmigWarning, match="whole ages 16-20.*right=False"):
        years = xmig.split_ages(ones(pd.interval_range(15, 25, freq=5)))
    assert years.age.values.tolist() == list(range(16, 26))


@pytest.mark.parametrize(("breaks", "closed"), [([0, 0.5, 1, 5], "right"), ([0, 5, 10], "both")])
def test_intervals_that_cannot_hold_whole_ages_hold_exact_ones(breaks, closed):
    ages, ends = pd.IntervalIndex.from_breaks(breaks, closed), np.array(breaks)
    rates = xmig.rogers_castro(ages, "fundamental", a1=1, alpha1=0.1, a2=0, c=0)
    np.testing.assert_allclose(rates, -np.diff(np.exp(-0.1 * ends)) / (0.1 * np.diff(ends)))


def test_a_fit_to_intervals_is_a_fit_to_their_groups():
    groups = [f"{age}-{age + 4}" for age in range(0, 85, 5)]
    rates = xmig.rogers_castro(groups, "fundamental")
    fit = xmig.fit_schedule(rates.assign_coords(age=pd.interval_range(-1, 84, freq=5)))
    assert (fit.age.values.tolist(), fit.mu2.item()) == (groups, pytest.approx(20))


def test_counts_at_wide_steps_need_a_width():
    population = 1e6 * ones(range(0, 85, 5))
    counts = (xmig.rogers_castro(population, "fundamental", width=5) * population).round()
    for given in (population, None):
        with pytest.warns(xmig.XmigWarning, match="give width=5"):
            xmig.fit_schedule(counts, population=given)
        fit = xmig.fit_schedule(counts, population=given, width=5)
        assert fit.mu2 == pytest.approx(20, abs=0.01)


def test_uneven_starts_before_an_open_group_are_doubted():
    with pytest.warns(xmig.XmigWarning, match="label them in full"):
        xmig.rogers_castro(["0", "1", "5", "10", "15+"], "fundamental")


@pytest.mark.parametrize("between", [{}, {"25-59": np.nan}])
def test_smoothing_stops_at_a_gap(between):
    young, old = {"15-19": 100, "20-24": 300}, {"60-64": 9000, "65-69": 20}
    years = xmig.split_ages(young | between | old)
    for part in map(xmig.split_ages, (young, old)):
        np.testing.assert_allclose(years.sel(age=part.age), part)


@pytest.mark.parametrize(
    ("ages", "bands"),
    [([0, 1, 5, 10, 15, 20], [0, 18]), ([0, 1, 5, 10], [0, 3]), ([0, 15, 25, 65], 10), ([], 5)],
)
def test_bands_may_not_cut_uneven_groups(ages, bands):
    with pytest.raises(xmig.LabelError, match=r"cutting through|no ages"):
        xmig.band_ages(ones(ages), bands)


@pytest.mark.parametrize(
    ("ages", "bands"), [([0, 5, 10, 60, 65], 10), ([0, 5, 10, 15], [0, 18]), ([3, 17, 42], 10)]
)
def test_bands_that_may_cut_a_group_are_doubted(ages, bands):
    with pytest.warns(xmig.XmigWarning, match="cut through"):
        xmig.band_ages(ones(ages), bands)


@pytest.mark.parametrize(
    ("ages", "bands"),
    [
        ([0, 1, 5, 10], ["0-4", "0-4", "5-9", "10-14"]),
        ([18, 19, 60, 61], ["15-19"] * 2 + ["60-64"] * 2),
    ],
)
def test_bands_that_cut_nothing(ages, bands):
    assert xmig.band_ages(ones(ages), 5).age_band.values.tolist() == bands


def test_bands_group_in_age_order_and_are_still_text(tmp_path):
    banded = xmig.band_ages(ones(range(110))[::-1], 5)
    expected = [f"{age}-{age + 4}" for age in range(0, 110, 5)]
    for table in (banded, xmig.fit_offset(banded, 7), pickle.loads(pickle.dumps(banded))):
        assert table.groupby("age_band").sum().age_band.values.tolist() == expected
    plain = banded.assign_coords(age_band=("age", np.repeat(expected, 5)[::-1]))
    banded.to_netcdf(tmp_path / "one.nc")
    xmig.write(banded, tmp_path / "two.nc")
    for table in (banded, xr.load_dataarray(tmp_path / "one.nc"), xmig.load(tmp_path / "two.nc")):
        xr.testing.assert_equal(table, plain)
