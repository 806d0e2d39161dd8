import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr
from numpy.testing import assert_allclose

import xmig
from benchmarks.accuracy import SYSTEMS, System, accuracy
from tests.tables import od, random_table, total

SMALL = System(regions=6, mean=8, periods=4).tables()
BY_AGE = System(regions=5, ages=4, mean=10, periods=4).tables()


def history(*tables):
    return xr.concat(tables, pd.Index(range(len(tables)), name="period"))


def off_diagonal(table):
    return table.where(table.origin != table.destination).to_series().dropna()


def misallocated(offset, truth):
    fit = xmig.fit_offset(offset, xmig.margins(truth, list(truth.dims)))
    return 50 * float(abs(fit - truth).sum() / truth.sum())


def test_no_pooling_and_no_shrinkage_is_the_last_table():
    offset = xmig.learn_offset(BY_AGE, pooling=0, shrinkage=0)
    assert_allclose(offset, BY_AGE.isel(period=-1), rtol=1e-4)
    assert offset.attrs["chosen_from"] == "the options"


def test_full_pooling_of_tables_with_equal_totals_is_their_mean():
    one, two = od([[0, 6, 4], [3, 0, 7], [7, 4, 0]]), od([[0, 2, 8], [7, 0, 3], [3, 8, 0]])
    offset = xmig.learn_offset(history(one, two), pooling=1, shrinkage=0)
    assert_allclose(offset, (one + two) / 2, rtol=1e-4)


def test_pooling_is_the_weight_of_the_period_before():
    # Every flow has the mean 5, so each is typical.
    one, two = od([[0, 8, 2], [2, 0, 8], [8, 2, 0]]), od([[0, 2, 8], [8, 0, 2], [2, 8, 0]])
    offset = xmig.learn_offset(history(one, two), pooling=0.5, shrinkage=0)
    assert_allclose(offset, (0.5 * one + two) / 1.5, rtol=1e-4)


def test_shrinkage_equal_to_the_expected_count_goes_half_way():
    table = od([[0, 8, 2], [2, 0, 8], [8, 2, 0]])
    offset = xmig.learn_offset(table, shrinkage=5)
    assert_allclose(offset.sel(origin="A"), [0, 6.5, 3.5], rtol=1e-4)


def test_infinite_shrinkage_is_quasi_independence():
    last = SMALL.isel(period=-1, drop=True)
    offset = xmig.learn_offset(SMALL, shrinkage=np.inf)
    assert_allclose(offset, xmig.fit_loglinear(last, "O, D"), rtol=1e-4)


def test_infinite_shrinkage_with_covariates_is_the_gravity_model():
    west, contiguity = xmig.datasets.us_west(), xmig.datasets.us_west_contiguity()
    offset = xmig.learn_offset(west, shrinkage=np.inf, covariates=contiguity)
    assert_allclose(offset, xmig.fit_gravity(west, contiguity).fitted, rtol=1e-4)


def test_covariates_improve_a_sparse_table():
    rng = np.random.default_rng(0)
    closeness = np.log(random_table(origin=25, destination=25))
    means = xmig.migrants(np.exp(closeness) / 10)
    past, now = (means.copy(data=rng.poisson(means)) for _ in range(2))
    plain, informed = xmig.learn_offset(past), xmig.learn_offset(past, covariates=closeness)
    assert misallocated(informed, now) < 0.9 * misallocated(plain, now)


def test_what_was_chosen_survives_netcdf_and_reproduces_the_offset(tmp_path):
    offset = xmig.learn_offset(BY_AGE.assign_attrs(units="persons"))
    offset.to_netcdf(tmp_path / "offset.nc")
    said = xr.load_dataarray(tmp_path / "offset.nc").attrs
    assert said == offset.attrs
    assert (said["terms"], said["periods"]) == ("pair, OD, OA, DA, ODA", 4)
    assert (said["chosen_from"], said["units"]) == ("back-tests", "persons")
    options = {
        name: {term: said[f"{name}_{term}"] for term in said["terms"].split(", ")}
        for name in ("pooling", "shrinkage")
    }
    assert_allclose(xmig.learn_offset(BY_AGE, **options), offset, rtol=1e-9)


def test_one_term_can_be_set_and_the_rest_chosen():
    said = xmig.learn_offset(BY_AGE, pooling={"OA": 0.25}, shrinkage={"ODA": np.inf}).attrs
    assert (said["pooling_OA"], said["shrinkage_ODA"]) == (0.25, np.inf)
    assert said["pooling_OD"] != 0.25
    assert said["shrinkage_OA"] < np.inf


def test_pools_a_steady_system_and_not_a_drifting_one():
    steady = xmig.learn_offset(System(drift=0, periods=8).tables())
    drifting = xmig.learn_offset(System(drift=0.3, mean=10_000, periods=8).tables())
    assert steady.attrs["pooling_OD"] > 0.6
    assert drifting.attrs["pooling_OD"] < 0.1


def test_one_table_reveals_the_shrinkage_of_a_gamma_poisson_law():
    rng = np.random.default_rng(0)
    sizes = np.outer(rng.lognormal(1, 0.7, 80), rng.lognormal(1, 0.7, 80))
    counts = rng.poisson(sizes * rng.gamma(5, 1 / 5, sizes.shape))
    table = od(counts, range(80), range(100, 180))
    assert 4 < xmig.learn_offset(table).attrs["shrinkage_OD"] < 5.5


def test_one_table_of_large_counts_is_left_nearly_alone():
    table = xmig.datasets.us_regions().sel(period=1975)
    offset = xmig.learn_offset(table)
    assert_allclose(offset, table, rtol=0.005)
    assert offset.attrs["chosen_from"] == "the scatter of one table"
    assert "period" not in offset.coords


def test_rounding_is_not_taken_for_sampling_noise():
    system = System(regions=8, ages=6, mean=2000, rounding=1000, unit=1000, drift=0.01, periods=2)
    assert accuracy([system.tables(seed) for seed in range(3)])["ratio"] < 1.02


def test_chance_zeros_no_longer_rule_out_the_margins():
    past = od([[0, 9, 0], [4, 0, 3], [5, 2, 0]])
    totals = {"origin": {"A": 12, "B": 5, "C": 6}, "destination": {"A": 7, "B": 8, "C": 8}}
    with pytest.raises(xmig.InfeasibleError, match="learn_offset"):
        xmig.fit_offset(past, **totals)
    offset = xmig.learn_offset(past)
    assert 0 < offset.sel(origin="A", destination="C") < 1
    assert_allclose(xmig.fit_offset(offset, **totals).sum("destination"), [12, 5, 6])


@pytest.mark.parametrize("periods", [1, 2, 4])
def test_a_region_or_age_with_no_one_becomes_possible(periods):
    flows = BY_AGE.where((BY_AGE.origin != "R01") & (BY_AGE.age != 20), 0)[:periods]
    offset = xmig.learn_offset(flows)
    assert (off_diagonal(offset) > 0).all()
    assert offset.sel(origin="R01").sum() < 1
    assert (np.diagonal(offset) == 0).all()


def test_structural_zeros_stay_zero_and_are_left_out():
    barred = (SMALL.origin == "R00") & (SMALL.destination == "R03")
    mask = (barred | (SMALL.origin == SMALL.destination)).isel(origin=slice(None, None, -1))
    offset = xmig.learn_offset(SMALL, structural_zeros=mask)
    assert ((offset == 0) == mask).all()
    spoilt = xmig.learn_offset(SMALL.where(~barred, 1e6), structural_zeros=mask)
    xr.testing.assert_identical(spoilt, offset)
    assert (xmig.learn_offset(SMALL, structural_zeros=None) > 0).all()


def test_unknown_cells_are_filled_from_the_model():
    full = od(np.outer([10, 20, 30, 40], [4, 3, 2, 1]) * 100.0)
    full = xmig.migrants(full)
    table = full.copy()
    table[0, 1] = table[2, 3] = table[1, 1] = np.nan
    assert_allclose(xmig.learn_offset(table), full, rtol=1e-3)


def test_a_cell_unknown_of_late_is_filled_from_earlier():
    table = xmig.migrants(random_table(origin=5, destination=5)) * 100
    later = 2 * table
    later[0, 1] = np.nan
    # Not exactly: the levels of the result give the filled cell a little weight of its own.
    assert_allclose(xmig.learn_offset(history(table, later)), 2 * table, rtol=3e-3)


def test_a_wholly_unknown_region_or_period_is_filled_or_skipped():
    offset = xmig.learn_offset(SMALL.where(SMALL.origin != "R02"))
    assert (off_diagonal(offset) > 0).all()
    gap = SMALL.reindex(period=[2000, *SMALL.period.values, 2010])
    xr.testing.assert_identical(xmig.learn_offset(gap), xmig.learn_offset(SMALL))


def test_stayers_do_not_disturb_the_migrants():
    flows = System(regions=5, ages=4, stayers=True, mean=10, periods=4).tables()
    offset = xmig.learn_offset(flows)
    assert_allclose(xmig.migrants(offset), xmig.learn_offset(xmig.migrants(flows)), rtol=1e-9)
    assert_allclose(total(offset, "origin"), total(flows[-1], "origin"), rtol=1e-4)
    assert "stayers_OA" in offset.attrs["terms"]


def test_status_keeps_its_impossible_cells():
    flows = xmig.with_status(System(regions=4, stayers=True, mean=500, periods=3).tables())
    assert ((xmig.learn_offset(flows) > 0) == (flows[-1] > 0)).all()


@pytest.mark.parametrize("unit", [1e-3, 7.5])
@pytest.mark.parametrize("periods", [1, 2, 4])
def test_the_unit_does_not_matter(unit, periods):
    flows = BY_AGE[:periods]
    assert_allclose(xmig.learn_offset(flows * unit), xmig.learn_offset(flows) * unit, rtol=1e-4)


def test_the_order_of_dimensions_and_labels_does_not_matter():
    flows = BY_AGE.isel(period=[2, 0, 3, 1], destination=[3, 1, 4, 0, 2], age=[1, 0, 3, 2])
    flows = flows.transpose("age", "destination", "period", "origin")
    before = flows.copy(deep=True)
    offset = xmig.learn_offset(flows)
    assert offset.dims == ("age", "destination", "origin")
    assert offset.indexes["destination"].equals(flows.indexes["destination"])
    assert_allclose(offset, xmig.learn_offset(BY_AGE).reindex_like(offset).T, rtol=1e-4)
    xr.testing.assert_identical(flows, before)


@pytest.mark.parametrize(
    "labels",
    [
        ["1995-2000", "2000-05", "2005-2010", "2010-2015"],
        ["2019M9", "2019M10", "2019M11", "2020M1"],
        pd.date_range("2001", periods=4, freq="YS"),
    ],
)
def test_periods_are_put_in_time_order(labels):
    flows = SMALL.assign_coords(period=labels).rename(period="when").isel(when=[3, 1, 0, 2])
    assert_allclose(xmig.learn_offset(flows, "when"), xmig.learn_offset(SMALL))


def test_other_labels_are_taken_as_they_stand():
    flows = SMALL.assign_coords(period=["old", "middle", "late", "last"])
    assert_allclose(xmig.learn_offset(flows), xmig.learn_offset(SMALL))


def test_groupings_are_kept_and_dask_is_loaded():
    flows = BY_AGE.assign_coords(band=("age", ["young", "young", "old", "old"]))
    offset = xmig.learn_offset(flows.chunk(period=1))
    assert list(offset.band.values) == ["young", "young", "old", "old"]
    assert_allclose(offset, xmig.learn_offset(BY_AGE))


def test_a_sample_of_a_large_table_chooses_as_the_whole_would(monkeypatch):
    flows = System(regions=60, mean=10, periods=4).tables()
    whole = misallocated(xmig.learn_offset(flows[:3]), flows[3])
    monkeypatch.setattr("xmig._history.pooling._SAMPLE", 1000)
    assert misallocated(xmig.learn_offset(flows[:3]), flows[3]) == pytest.approx(whole, rel=0.02)


@pytest.mark.parametrize("name", SYSTEMS)
def test_never_much_worse_than_the_last_table(name):
    assert accuracy([SYSTEMS[name].tables(seed) for seed in (101, 102)])["ratio"] <= 1.02


def test_an_upheaval_is_not_pooled_away():
    flows = System(upheaval=True, periods=10, drift=0.01, mean=1000).tables()
    learned = misallocated(xmig.learn_offset(flows[:6]), flows[6])
    assert learned < 1.2 * misallocated(flows[5], flows[6])
    assert misallocated(flows[:6].sum("period"), flows[6]) > 5 * learned


MIXED = history(od([[5, 1], [2, 6]]), od([[0, 1], [2, 0]]))


@pytest.mark.parametrize(
    ("flows", "options", "message"),
    [
        (SMALL, {"pooling": 1.5}, r"pooling is 1.5. Give a number from 0"),
        (SMALL, {"pooling": np.nan}, "pooling is nan"),
        (SMALL, {"shrinkage": -1}, "shrinkage is -1"),
        (SMALL, {"shrinkage": "lots"}, "shrinkage is 'lots'"),
        (SMALL, {"shrinkage": {"OA": 1}}, "no term 'OA'.*has 'pair', 'OD'"),
        (SMALL, {"dim": "year"}, "no dimension 'year'"),
        (SMALL, {"dim": "origin"}, "no table of flows is left"),
        (SMALL.rename(period="year"), {}, "pass dim='year'"),
        (SMALL.assign_coords(period=[1, 1, 2, 3]), {}, "Duplicate period"),
        (SMALL, {"structural_zeros": "zeros"}, "Cannot use 'zeros' as structural zeros"),
        (SMALL, {"structural_zeros": SMALL == 0}, "dimension 'period' in the structural zeros"),
        (SMALL - 1, {}, "negative"),
        (SMALL * 0, {}, "no migrants"),
        (SMALL * np.nan, {}, "no migrants"),
        (MIXED, {}, "stayers in 0, but none in 1"),
        (SMALL.copy(data=sparse.COO(SMALL.values) + 1), {}, "not stored in the past tables are 1"),
        (SMALL.to_series(), {}, "Expected a DataArray"),
    ],
)
def test_bad_input(flows, options, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.learn_offset(flows, **options)
