import tracemalloc

import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr

import xmig
from benchmarks.accuracy import System
from tests.describe.strategies import as_sparse, assert_same, shuffled

FULL = {
    "plain": System(regions=8, mean=5, periods=4),
    "one table": System(regions=8, mean=5, periods=1),
    "by age": System(regions=6, ages=4, mean=3, periods=3),
    "stayers": System(regions=6, ages=2, stayers=True, periods=3),
    "rectangular": System(regions=9, destinations=4, mean=8, periods=3),
    "unknown": System(regions=8, unknown=0.1, mean=10, periods=3),
}


@pytest.mark.parametrize("name", FULL)
def test_with_room_for_every_cell_the_offset_is_the_dense_one(name):
    flows = shuffled(FULL[name].tables())
    offset = xmig.learn_offset(as_sparse(flows))
    assert isinstance(offset.data, sparse.COO)
    dense = xmig.learn_offset(flows)
    assert offset.dims == dense.dims
    assert_same(offset, dense, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        *((name, None) for name in FULL if name != "one table"),
        *(("by age", model) for model in ("OA, DA", "OD, A", "O", "A, D")),
    ],
)
def test_and_so_are_the_scores(name, model):
    flows = FULL[name].tables()
    ours, dense = (xmig.backtest(each, model, estimates=True) for each in (as_sparse(flows), flows))
    assert ((ours.reason == "") == (dense.reason == "")).all()
    scores = ["g2", "deviance", "chi2", "r2", "misallocated"]
    assert_same(ours[scores], dense[scores], rtol=1e-4)
    assert_same(*(each.flows.sel(offset="learned") for each in (ours, dense)), rtol=1e-4)


def test_a_first_period_with_nobody():
    flows = FULL["plain"].tables()
    flows[0] = 0
    ours, dense = (xmig.backtest(each) for each in (as_sparse(flows), flows))
    assert (ours.reason == dense.reason).sel(period=2002).all()
    assert_same(ours.misallocated, dense.misallocated, rtol=1e-4)


def test_structural_zeros_stay_out():
    flows = FULL["by age"].tables()
    closed = (flows.origin == "R01") & (flows.age > 30)
    offset = xmig.learn_offset(as_sparse(flows), structural_zeros=closed)
    assert_same(offset, xmig.learn_offset(flows, structural_zeros=closed), rtol=1e-4)
    scores = xmig.backtest(as_sparse(flows), structural_zeros=closed).isel(period=-1)
    assert "needs every cell" in scores.reason.sel(offset="no offset").item()
    assert list(scores.misallocated.notnull()) == [False, True, True]
    mixed = FULL["stayers"].tables()
    mixed[0] = xmig.migrants(mixed[0])
    with pytest.raises(xmig.XmigError, match="stayers in 2002, 2003, but none in 2001"):
        xmig.learn_offset(as_sparse(mixed))


def fine_system(n=600, periods=3, ages=0, seed=0):
    """Regions on a line with a few flows each, mostly short. The first ten start with none."""
    rng = np.random.default_rng(seed)
    size = rng.lognormal(0, 1, n)
    means = 0.8 * np.outer(size, size) / (1 + abs(np.arange(n) - np.arange(n)[:, None])) ** 1.5
    means = np.tile(means * (1 - np.eye(n)), (periods, 1, 1))
    means[:-1, :10] = means[:-1, :, :10] = 0
    labels = {"period": range(periods), "origin": range(n), "destination": range(n)}
    if ages:
        means, labels = means[..., None] * np.full(ages, 1 / ages), labels | {"age": range(ages)}
    return xr.DataArray(rng.poisson(means) * 1.0, {k: list(v) for k, v in labels.items()})


FLOWS = fine_system()
PAST, NOW = FLOWS[:-1], FLOWS[-1].drop_vars("period")
PLACES = pd.DataFrame({"lon": np.arange(600) / 20, "lat": 0.0})


def misallocated(offset, now=NOW, model="O, D"):
    fit = xmig.fit_offset(offset, xmig.margins(now, model))
    return xmig.goodness_of_fit(now, fit).misallocated.item()


def test_the_offset_has_past_cells_and_counterflows_and_meets_new_totals():
    offset, ever = xmig.learn_offset(as_sparse(PAST)), PAST.values.any(axis=0)
    cells = offset.data.todense()
    assert (cells[ever | ever.T] > 0).all()
    assert not cells.diagonal().any()
    assert offset.data.nnz <= 10 * ever.sum() < cells.size / 5
    assert NOW[:10].sum() > 0
    assert misallocated(offset) < 1.03 * misallocated(xmig.learn_offset(PAST))
    with pytest.raises(xmig.InfeasibleError):
        misallocated(as_sparse(PAST.sum("period")))


def test_totals_by_age_can_be_met():
    flows = fine_system(200, ages=3)
    offset = xmig.learn_offset(as_sparse(flows[:-1]))
    assert offset.data.nnz <= 10 * np.count_nonzero(flows[:-1].values.any(axis=0))
    now = flows[-1].drop_vars("period")
    dense = misallocated(xmig.learn_offset(flows[:-1]), now, "OA, DA")
    assert misallocated(offset, now, "OA, DA") < 1.05 * dense


def test_distances_lead_a_region_with_no_flows_to_its_neighbours():
    km = xmig.distances(PLACES.lon, PLACES.lat)
    blind = misallocated(xmig.learn_offset(as_sparse(PAST)))
    for covariates in (PLACES, {"log_km": np.log(km.where(km > 0))}):
        offset = xmig.learn_offset(as_sparse(PAST), covariates=covariates)
        assert offset.data.todense()[5].argmax() < 20
        assert misallocated(offset) < blind
    part = PAST[:, :40, :40]
    by_hand = xmig.learn_offset(part, covariates=np.log(km[:40, :40].clip(1)))
    assert_same(xmig.learn_offset(part, covariates=PLACES), by_hand, rtol=1e-5)
    with pytest.raises(xmig.LabelError, match="no longitude and latitude for 599"):
        xmig.learn_offset(as_sparse(PAST), covariates=PLACES[:-1])


def test_a_backtest_knows_nothing_of_later_cells():
    scores = xmig.backtest(as_sparse(FLOWS), covariates=PLACES).misallocated.sel(period=2)
    offset = xmig.learn_offset(as_sparse(PAST), covariates=PLACES)
    assert scores.sel(offset="learned") == pytest.approx(misallocated(offset))
    ones = xmig.migrants(xr.ones_like(NOW))
    assert scores.sel(offset="no offset") == pytest.approx(misallocated(ones))
    assert scores.sel(offset="gravity") < 0.7 * misallocated(ones)


def test_draws_are_sparse_and_meet_the_margins():
    flows = System(regions=10, ages=3, mean=20, periods=4).tables()
    totals = xmig.margins(flows[-1], "O, D, A")
    ours, dense = (xmig.simulate(f, totals, seed=0) for f in (as_sparse(flows[:-1]), flows[:-1]))
    assert isinstance(ours.data, sparse.COO)
    assert ours.dims == dense.dims
    for total, own in zip(totals, xmig.margins(ours, "O:draw, D:draw, A:draw"), strict=True):
        assert abs(own - total).max() < 1e-4
    spreads = [float(each.as_numpy().std("draw").mean()) for each in (ours, dense)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.1)


def test_draws_by_a_dimension_that_only_the_margins_have():
    by_sex = NOW.sum("destination") * xr.DataArray([0.4, 0.6], {"sex": ["f", "m"]})
    draws = xmig.simulate(as_sparse(PAST), by_sex, draws=2, drift=0.1, seed=0)
    assert_same(xmig.margins(draws, "O:sex:draw")[0].sel(draw=1), by_sex, atol=1e-5)


def test_memory_goes_by_the_stored_cells():
    n, rng = 20_000, np.random.default_rng(0)
    rows = rng.integers(0, n, 30_000)
    at = np.tile([rows, (rows + rng.integers(1, 5, len(rows))) % n], 3)
    at = np.vstack([np.repeat([0, 1, 2], len(rows)), at])
    coords = {"period": [0, 1, 2], "origin": np.arange(n), "destination": np.arange(n)}
    flows = xr.DataArray(sparse.COO(at, 1.0 + rng.poisson(20, at.shape[1]), (3, n, n)), coords)
    (totals,) = xmig.margins(flows, "O")
    tracemalloc.start()
    try:
        scores = xmig.backtest(flows, "O")
        draws = xmig.simulate(flows, totals, draws=2, drift=0.1)
        parts = xmig.components(flows)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < n * n * 0.75  # Less than one table of booleans.
    assert scores.misallocated.notnull().all()
    assert draws.data.data.sum() == pytest.approx(2 * totals.sum().item())
    assert parts.OD.data.nnz == flows.data.nnz
