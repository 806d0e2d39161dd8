"""The accuracy that the docs claim, on real data."""

import numpy as np
import pytest

import xmig
from benchmarks import accuracy as benchmark
from benchmarks import regions


@pytest.mark.parametrize(
    ("name", "no_offset", "last_table", "target"),
    [("Iceland", 22.65, 27.12, 22.0), ("US states", 32.24, 12.92, 10.8), ("NZ", 29.67, 7.23, 7.05)],
)
def test_accuracy(real, name, no_offset, last_table, target):
    row = benchmark.accuracy([benchmark.read_migrants(real, benchmark.SETS[name])])
    assert row["unsolved"] == 0
    assert row["no offset"] == pytest.approx(no_offset, abs=0.005)
    assert row["last table"] == pytest.approx(last_table, abs=0.005)
    assert row["learned"] <= target
    assert row["worst period"] <= 1.02


@pytest.mark.parametrize("report", ["sender", "receiver"])
def test_no_worse_than_the_last_table_with_unknown_cells(real, report):
    assert benchmark.accuracy([benchmark.read_eurostat(real, report)])["ratio"] <= 1.02


def test_no_worse_than_the_last_table_on_four_regions():
    us = xmig.datasets.us_regions()
    for flows in (us, xmig.migrants(us)):
        assert benchmark.accuracy([flows])["worst period"] <= 1.02


@pytest.mark.parametrize(("name", "first"), [("Iceland", 17), ("US states", 11), ("NZ", 2)])
def test_coverage(real, name, first):
    covered = benchmark.coverage(benchmark.read_migrants(real, benchmark.SETS[name]), first=first)
    assert covered.xs(80, level=1).between(72, 88).all()


@pytest.fixture(scope="module")
def counties(real):
    return benchmark.read_counties(real, ["2009-2010", "2010-2011"])


def test_counties_meet_all_margins(counties):
    past, now = counties
    fit = xmig.fit_offset(xmig.learn_offset(past), xmig.margins(now, "O, D"))
    for dim in ("origin", "destination"):
        np.testing.assert_allclose(fit.sum(dim), now.sum(dim), rtol=1e-8)
    assert 50 * abs(fit - now).sum() / now.sum() <= 9.7


def test_county_gravity_solves_the_likelihood_equations(real, counties):
    flows = counties[1]
    covariates = benchmark.county_covariates(real, flows)
    fit = xmig.fit_gravity(flows, covariates)
    assert fit.observations == 3063 * 3062
    for x in covariates.values():
        assert np.vdot(fit.fitted, x) == pytest.approx(np.vdot(flows, x), rel=1e-8)


def test_the_benchmark_runs_on_made_up_data(capsys):
    benchmark.main(["--tiny"])
    printed = capsys.readouterr().out
    assert "learned" in printed
    assert "80% covers" in printed


@pytest.mark.parametrize(("periods", "target"), list(zip(regions.YEARS, (9.6, 6.75), strict=True)))
def test_counties_stay_sparse(real, periods, target):
    now, offset, fit = regions.update(regions.county_rows(real), periods, sparse=True)
    assert offset.data.nnz < offset.size / 20
    fit, now = fit.data.todense(), now.data.todense()
    for axis in (0, 1):
        np.testing.assert_allclose(fit.sum(axis), now.sum(axis), rtol=1e-8)
    assert 50 * abs(fit - now).sum() / now.sum() <= target


def test_the_benchmark_of_tracts_runs(capsys):
    regions.main(["--tiny"])
    assert "8,000" in capsys.readouterr().out
