"""Sparse and chunked offsets give the answer of dense ones in memory."""

import dask
import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xmig
from tests.fitting.strategies import assert_meets, cases, one_way
from tests.fitting.test_properties import random_constraints
from tests.tables import od, random_table, sums_over_periods

OFFSET, TRUTH = (random_table(seed, period=4, origin=6, destination=6, age=3) for seed in (0, 1))
BY_PERIOD = "O:period, D:period, A:period"


def thin(table):
    return table.copy(data=sparse.COO.from_numpy(table.values))


def by_origin(table):
    return table.chunk(origin=2)


class Counting:
    def __init__(self):
        self.computes = 0

    def __call__(self, graph, keys, **options):
        self.computes += 1
        return dask.get(graph, keys, **options)


@pytest.fixture
def scheduler():
    counting = Counting()
    with dask.config.set(scheduler=counting):
        yield counting


@given(cases())
@sums_over_periods
def test_sparse_equals_dense(case):
    report = xmig.ipf(thin(case.offset), case.margins, tol=1e-11)
    assert isinstance(report["flows"].data, sparse.COO)
    assert report["flows"].data.nnz == np.count_nonzero(case.offset)
    expected = xmig.fit_offset(case.offset, case.margins, tol=1e-11)
    xr.testing.assert_allclose(report["flows"].as_numpy(), expected, rtol=1e-7)


@settings(max_examples=30)
@given(cases(), st.data())
@sums_over_periods
def test_any_chunks_equal_memory(case, data):
    chunks = {dim: data.draw(st.sampled_from([-1, 2])) for dim in case.offset.dims}
    with dask.config.set(scheduler="synchronous"):
        fit = xmig.fit_offset(case.offset.chunk(chunks), case.margins, tol=1e-11)
        assert fit.chunks is not None
        expected = xmig.fit_offset(case.offset, case.margins, tol=1e-11)
        xr.testing.assert_allclose(fit.compute(), expected, rtol=1e-7)


@pytest.mark.filterwarnings("ignore:.*Every total of")
@pytest.mark.parametrize(("store", "count"), [(thin, 150), (by_origin, 60)])
def test_every_kind_of_constraint_and_failure(store, count, scheduler):
    for seed in range(count):
        offset, margins, options, *_ = random_constraints(seed)
        expected = xmig.ipf(offset, margins, on_failure="mask", **options)
        report = xmig.ipf(store(offset), margins, on_failure="mask", **options).compute()
        xr.testing.assert_equal(report["converged"], expected["converged"])
        got, wanted = (r["flows"].as_numpy().where(r["converged"]) for r in (report, expected))
        np.testing.assert_allclose(got, wanted, atol=1e-4, err_msg=str(seed))


@pytest.mark.parametrize("store", [thin, by_origin])
@pytest.mark.parametrize(
    "model", ["O, D, A", "OA, DA", "OD, OA, DA", "state:A, D", "state:D, O:period", BY_PERIOD]
)
def test_broadcast_and_grouped_offsets(store, model, scheduler):
    state = {"state": ("origin", list("XYYXZZ"))}
    offset = OFFSET.isel(period=0, age=0, drop=True).assign_coords(state)
    margins = xmig.margins(TRUTH.assign_coords(state), model)
    fit = xmig.fit_offset(store(offset), margins).compute().as_numpy()
    xr.testing.assert_allclose(fit, xmig.fit_offset(offset, margins), rtol=1e-6)


@pytest.mark.parametrize("store", [thin, by_origin, lambda table: table.chunk(period=1)])
def test_bad_cells_are_named(store, scheduler):
    offset = OFFSET.copy()
    offset[2, 5, 1, 0] = -1
    margins = xmig.margins(TRUTH, BY_PERIOD)
    with pytest.raises(xmig.XmigError, match="-1 at period 'p2', origin 'R5', destination 'R1'"):
        xmig.fit_offset(store(offset), margins).compute()
    report = xmig.ipf(store(offset), margins, on_failure="mask").compute()
    assert list(report["converged"].values) == [True, True, False, True]
    assert report["flows"].as_numpy()[2].isnull().all()


def test_a_sparse_table_far_too_large_to_be_dense():
    n = 300_000
    rows = np.repeat(np.arange(n), 3)
    columns = np.random.default_rng(0).integers(0, n, len(rows))
    offset = xr.DataArray(sparse.COO([rows, columns], 1.0, (n, n)), dims=["origin", "destination"])
    truth = offset.data * np.linspace(1, 2, n)[:, None]
    fit = xmig.fit_offset(offset, xmig.margins(offset.copy(data=truth), "O, D"))
    np.testing.assert_allclose(fit.data.data, truth.data, rtol=1e-6)


def test_sparse_fixed_cells_may_lie_outside_the_offset():
    margins = [one_way([7, 5], "origin"), one_way([6, 6], "destination")]
    listed = pd.Series({("A", "A"): 4}).rename_axis(["origin", "destination"])
    table = od([[np.nan, np.nan], [4, np.nan]], "BA")
    for fixed in (listed, table, table.copy(data=sparse.COO.from_numpy(table.values, np.nan))):
        fit = xmig.fit_offset(thin(od([[0, 1], [1, 1]])), margins, fixed=fixed)
        np.testing.assert_allclose(fit.as_numpy(), [[4, 3], [2, 3]])


def test_a_drifted_fill_value_is_refused():
    with pytest.raises(xmig.XmigError, match=r"not stored in the offset are 1\.0"):
        xmig.fit_offset(thin(OFFSET) + 1, xmig.margins(TRUTH, "O, D"))


def test_independent_chunks_stay_lazy(scheduler):
    truth = TRUTH.chunk(period=1)
    options = {"fixed": truth.where(truth > 150), "reconcile": "first", "on_failure": "mask"}
    report = xmig.ipf(OFFSET.chunk(period=1), xmig.margins(truth, BY_PERIOD), **options)
    assert scheduler.computes == 0
    assert report["flows"].chunksizes["period"] == (1, 1, 1, 1)
    options["fixed"] = TRUTH.where(TRUTH > 150)
    xr.testing.assert_identical(
        report.compute(), xmig.ipf(OFFSET, xmig.margins(TRUTH, BY_PERIOD), **options)
    )
    assert scheduler.computes == 1


@sums_over_periods
def test_one_problem_in_chunks_is_never_gathered(scheduler, monkeypatch):
    monkeypatch.setattr("xmig._engine.streamed.recover_dense", None)
    truth = by_origin(TRUTH)
    margins = xmig.margins(truth, "OD, OA, DA")
    report = xmig.ipf(by_origin(OFFSET), margins, fixed=truth.where(truth > 150))
    assert report["flows"].chunksizes["origin"] == (2, 2, 2)
    assert scheduler.computes == report["iterations"] + 3  # The margins, fixed cells and check.
    assert_meets(report["flows"].compute(), [margin.compute() for margin in margins])


@sums_over_periods
def test_a_stall_too_large_to_gather_says_where(scheduler, monkeypatch):
    monkeypatch.setattr("xmig._engine.streamed._RESCUED_CELLS", 0)
    offset = OFFSET.where(OFFSET["origin"] != "R4", 0)
    with pytest.raises(xmig.ConvergenceError, match=r"stalled.*origin 'R4'\."):
        xmig.fit_offset(by_origin(offset), xmig.margins(TRUTH, "O, D"))


@pytest.mark.parametrize("rescued", [0, 100])
def test_net_migration_that_empties_flows_of_a_chunked_table(scheduler, monkeypatch, rescued):
    monkeypatch.setattr("xmig._engine.streamed._RESCUED_CELLS", rescued)
    offset = od([[0, 1, 1], [0, 0, 4], [0, 1, 0]]).chunk(origin=1)
    fit = xmig.fit_offset(offset, net={"A": 0, "B": 0, "C": 0})
    np.testing.assert_allclose(fit, [[0, 0, 0], [0, 0, 2], [0, 2, 0]], atol=1e-10)


@sums_over_periods
def test_a_chunked_problem_whose_factors_overflow(scheduler):
    margins = xmig.margins(TRUTH, "O, D")
    fit = xmig.fit_offset(by_origin(1e-300 * OFFSET), [1e200 * margin for margin in margins])
    np.testing.assert_allclose(fit / 1e200, xmig.fit_offset(OFFSET, margins), rtol=1e-6)


def test_grouped_net_migration_in_uneven_chunks(scheduler):
    offset, truth = (xmig.band_ages(table, 10) for table in (OFFSET, TRUTH))
    arriving, leaving = xmig.margins(truth.chunk(origin=4), "D:period:age_band, O:period:age_band")
    net = arriving.rename(destination="region") - leaving.rename(origin="region")
    fit = xmig.fit_offset(offset.chunk(period=(1, 0, 3)), net=net)
    got = xmig.summary(fit.compute())["net"].groupby("age_band").sum()
    np.testing.assert_allclose(got.transpose(*net.dims), net, rtol=1e-7)
