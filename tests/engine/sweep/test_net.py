"""A table that is large enough for its net margin to be split is fitted as if it were not."""

import itertools
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import xmig
from tests.engine.sweep.test_walks import stored_as
from tests.tables import random_table
from xmig._engine.margin import Margin
from xmig._engine.sweep import dense, net

MODELS = ["", "O", "D", "A", "OA", "DA", "O, A", "D, A", "total"]


def net_of(table, name="region"):
    arrivals, departures = table.sum("origin"), table.sum("destination")
    return arrivals.rename(destination=name) - departures.rename(origin=name)


def margins_of(truth, model):
    return [truth.sum()] if model == "total" else xmig.margins(truth, model) if model else []


@pytest.fixture(scope="module")
def tables():
    stayers = 50 * np.eye(70)[..., None]
    return [random_table(s, origin=70, destination=70, age=9) + stayers for s in (0, 1)]


@pytest.fixture
def whole(monkeypatch):
    """Fit with the table as its own core, and see that other fits are split and not rescued."""
    monkeypatch.setattr("xmig._engine.fit.rescue", None)

    def always(*arguments):
        split = net.split_net(*arguments)
        assert split
        return split

    def fit(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(dense, "split_net", lambda *_: None)
            return xmig.ipf(*arguments, **options)

    monkeypatch.setattr(dense, "split_net", always)
    return fit


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("by_age", [False, True])
def test_any_margin_in_any_memory_order(tables, whole, model, by_age):
    offset, truth = tables
    margins, wanted = margins_of(truth, model), net_of(truth if by_age else truth.sum("age"))
    expected = whole(offset, margins, net=wanted, tol=1e-11)
    for order in itertools.permutations(offset.dims):
        fit = xmig.ipf(stored_as(offset, order), margins, net=wanted, tol=1e-11)
        xr.testing.assert_allclose(fit["flows"], expected["flows"], rtol=1e-8)
        assert fit["iterations"].max() <= 2 * expected["iterations"].max() + 5


@pytest.mark.parametrize("order", [("origin", "destination"), ("destination", "origin")])
def test_known_factors_are_found(tables, whole, order):
    offset = stored_as(tables[0].isel(age=0, drop=True), order)
    u = np.random.default_rng(0).lognormal(0, 1, 70)
    truth = offset * np.outer(1 / u, u)
    np.testing.assert_allclose(xmig.fit_offset(offset, [], net=net_of(truth)), truth, rtol=1e-6)


@pytest.mark.parametrize("order", ["C", "F"])
def test_the_factors_come_back_as_those_of_the_given_margins(order):
    rng, regions = np.random.default_rng(0), np.arange(70)
    offset, u = np.asarray(rng.random((70, 70)), order=order), rng.lognormal(0, 1, 70)
    truth = 3 * offset * np.outer(1 / u, u)
    wanted = (truth.sum(0) - truth.sum(1))[None]
    margins = [Margin(truth.sum(keepdims=True), (), {})]
    margins.append(Margin(wanted, (1,), {1: regions[None]}, {1: regions[:, None]}))
    assert net.split_net(offset, margins, ()).mirrored == (order == "F")
    swept = dense.sweep_dense(offset, margins, (), None, (1e-10, 1000, 30))
    level, found = swept.packing.unpack(swept.factors, margins)
    assert level.item() == pytest.approx(3)
    np.testing.assert_allclose(found[0] / found[0, 0], u / u[0], rtol=1e-8)


def test_stayers_do_not_swamp_the_moves(tables, whole):
    offset, truth = (table.isel(age=0, drop=True) for table in tables)
    fits = [
        xmig.ipf(offset + extra * np.eye(70), [], net=net_of(truth), tol=1e-12)
        for extra in (0, 1e4)
    ]
    assert fits[1]["iterations"] <= fits[0]["iterations"]
    np.testing.assert_allclose(fits[1]["flows"] - 1e4 * np.eye(70), fits[0]["flows"], rtol=1e-8)


@pytest.mark.parametrize("model", ["", "O", "D", "O, D"])
def test_groups_unknown_totals_and_fixed_cells(tables, whole, model):
    states = np.arange(70) % 6
    ends = {f"{dim}_state": (dim, states) for dim in ("origin", "destination")}
    offset, truth = tables[0].assign_coords(ends), tables[1]
    wanted = net_of(truth.sum("age"), "state").assign_coords(state=states).groupby("state").sum()
    fixed = truth.where(np.random.default_rng(0).random(truth.shape) < 0.01)
    options = {"net": wanted.where(wanted.state > 1), "fixed": fixed, "tol": 1e-11}
    margins = margins_of(truth, model)
    expected = whole(offset, margins, **options)["flows"]
    xr.testing.assert_allclose(xmig.fit_offset(offset, margins, **options), expected, rtol=1e-8)


@pytest.mark.parametrize("order", [("origin", "destination"), ("destination", "origin")])
def test_failures_are_explained(tables, order):
    offset, truth = (table.isel(age=0, drop=True).copy() for table in tables)
    wanted = net_of(truth)
    gaining = int(wanted.argmax("region"))
    offset[np.arange(70) != gaining, gaining] = 0
    with pytest.raises(xmig.InfeasibleError, match=str(wanted.region[gaining].item())):
        xmig.fit_offset(stored_as(offset, order), [], net=wanted)
    offset[3, 4] = -1
    with pytest.raises(xmig.XmigError, match="negative"):
        xmig.fit_offset(stored_as(offset, order), [], net=wanted)


@pytest.mark.parametrize("model", ["", "O", "D", "total"])
def test_little_memory_and_the_same_bits_on_any_threads(model):
    offset, truth = (random_table(seed, origin=1200, destination=1200) for seed in (0, 1))
    margins, wanted, fits = margins_of(truth, model), net_of(truth), []
    xmig.fit_offset(truth[0], 1)
    try:
        for count in (1, 3):
            xmig.set_threads(count)
            tracemalloc.start()
            fits.append(xmig.fit_offset(offset, margins, net=wanted))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert peak < 1.15 * offset.nbytes
    finally:
        xmig.set_threads(None)
    xr.testing.assert_identical(*fits)
