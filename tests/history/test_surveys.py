"""Draws from the totals of a survey."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xmig
from benchmarks import survey as benchmark
from benchmarks.accuracy import System
from tests.fitting.survey.surveys import as_sparse

FLOWS = System(regions=6, ages=4, mean=200, periods=4).tables()
PAST, NOW = FLOWS[:-1], FLOWS.isel(period=-1, drop=True)


def survey(model, fraction=0.05, seed=0):
    return benchmark.survey(NOW, fraction, model, np.random.default_rng(seed))


@pytest.mark.parametrize("stored", [xr.DataArray.copy, as_sparse])
@pytest.mark.parametrize("model", ["O, D, A", "OA, DA", "ODA"])
def test_draws_centre_on_the_estimate_and_their_total_has_the_sampling_error(model, stored):
    totals, past = survey(model), stored(PAST)
    tables = xmig.simulate(past, totals, sampling_fraction=0.05, draws=150, seed=0)
    assert type(tables.data) is type(past.data)
    estimate = xmig.fit_survey(xmig.learn_offset(past), totals, sampling_fraction=0.05)
    assert tables.attrs["survey_drift_O"] == estimate.attrs["drift_O"]
    tables, estimate = tables.as_numpy(), estimate.as_numpy()
    assert abs(tables.mean("draw") - estimate).sum() < 0.03 * estimate.sum()
    error = np.sqrt(19 * estimate.sum().item())
    assert tables.sum(NOW.dims).std() == pytest.approx(error, rel=0.2)


def test_exact_margins_hold_in_every_draw():
    (origins,) = xmig.margins(NOW, "O")
    tables = xmig.simulate(PAST, survey("DA"), sampling_fraction=0.05, exact=origins, draws=20)
    assert_allclose(*xr.broadcast(tables.sum(["destination", "age"]), origins), rtol=1e-8)
    assert (tables.sum(["origin", "age"]).std("draw") > 10).all()


@pytest.mark.parametrize("error", [0, 1e-5])
def test_as_the_errors_vanish_every_draw_meets_the_totals(error):
    totals = xmig.margins(NOW, "O, D")
    tables = xmig.simulate(PAST, totals, standard_errors=error, draws=100, seed=0)
    assert_allclose(*xr.broadcast(tables.sum(["origin", "age"]), totals[1]), rtol=1e-6)
    plain = xmig.simulate(PAST, totals, draws=100, seed=0)
    assert tables.std("draw").sum() == pytest.approx(plain.std("draw").sum().item(), rel=0.15)


def test_one_past_table_needs_a_drift_unless_the_whole_table_is_surveyed():
    options = {"sampling_fraction": 0.05, "draws": 5, "seed": 0}
    with pytest.raises(xmig.XmigError, match="too little history"):
        xmig.simulate(PAST[-1], survey("O, D"), **options)
    tables = xmig.simulate(PAST[-1], survey("O, D"), drift={"OD": 0.1, "O": 0.3}, **options)
    assert_allclose([tables.drift_OD, tables.drift_O, tables.survey_drift_O], [0.01, 0.09, 0.3])
    whole = xmig.simulate(PAST[-1], survey("ODA"), **options)
    assert whole.survey_drift_OA**2 < whole.drift_OA < 0.2**2


@pytest.mark.parametrize("stored", [xr.DataArray.copy, as_sparse])
def test_several_periods_with_unknown_and_grouped_totals(stored):
    past, now = (xmig.band_ages(table, 40, name="band") for table in (PAST, NOW))
    both = xr.concat([now, 4 * now], pd.Index([2010, 2011], name="period"))
    totals = xmig.margins(both, "O:period, band:period")
    totals[0][0] = np.nan
    tables = xmig.simulate(stored(past), totals, sampling_fraction=0.05, draws=40, seed=0)
    sums = tables.as_numpy().sum(NOW.dims)
    assert_allclose(sums.mean("draw"), both.sum(NOW.dims), rtol=0.02)
    assert_allclose(sums.std("draw"), np.sqrt(19 * both.sum(NOW.dims)), rtol=0.35)


def test_intervals_cover_a_made_up_truth():
    system = System(regions=12, mean=300, periods=4)
    cases = [case for seed in range(6) for case in benchmark.periods(system.tables(seed), 1)]
    assert all(70 < share < 90 for share in benchmark.coverage(cases, 0.02, "O, D", 1, 100))


@pytest.mark.parametrize(
    ("test", "target"), list(zip(benchmark.TESTS, (8.8, 9.5, 22.7, 11.2), strict=True))
)
def test_accuracy_and_coverage_on_real_data(real, test, target):
    flows = benchmark.history(real, test[0])
    alone, plain, smoothed = benchmark.errors(benchmark.cases(flows), *test[1:], 10)
    assert smoothed <= min(target, alone, plain)
    assert 72 <= benchmark.coverage(list(benchmark.periods(flows, 3)), *test[1:], 1, 100)[0] <= 88


def test_the_benchmark_runs_on_made_up_data(capsys):
    benchmark.main(["--tiny"])
    assert capsys.readouterr().out.count("\n## ") == 3
