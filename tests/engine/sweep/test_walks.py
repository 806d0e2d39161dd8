"""Every way of walking a table gives the answer of the plain NumPy loop."""

import itertools
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import xmig
from benchmarks.baselines import numpy_ipf
from tests.fitting.strategies import assert_meets
from tests.tables import random_table
from xmig._engine.sweep import dense, plan

MODELS = ["O, D, A", "OD, OA, DA", "OA, DA", "OD, A", "O, D", "OA, D"]


def stored_as(table, order):
    """The same table, with its dimensions in this order in memory."""
    data = np.ascontiguousarray(table.transpose(*order).values)
    return table.transpose(*order).copy(data=data).transpose(*table.dims)


@pytest.mark.parametrize(
    "model",
    ["O, D, A, sex", "OD, OA, O:sex, DA", "ODA, OD:sex, OA:sex", "O:band, D:band, band:sex, OD"],
)
def test_each_choice_of_slab_and_row(model, monkeypatch):
    sizes = {"origin": 3, "destination": 4, "age": 5, "sex": 2}
    offset, truth = (xmig.band_ages(random_table(s, **sizes), 10, name="band") for s in (0, 1))
    margins = xmig.margins(truth, model)
    expected = xmig.fit_offset(offset, margins, tol=1e-12)
    assert_meets(expected, [m for m in margins if "band" not in m.dims], rtol=1e-11)
    monkeypatch.setattr("xmig._engine.fit.rescue", None)
    for slab, columns in itertools.permutations(range(4), 2):

        def forced(shape, strides, margins, batch, slab=slab, columns=columns, **_):
            across, along = (tuple({axis} - set(batch)) for axis in (slab, columns))
            rows = tuple(set(range(4)) - {*batch, slab, columns})
            return plan.Walk(batch, across, rows, along)

        monkeypatch.setattr(dense, "_plans", {})
        monkeypatch.setattr(dense, "choose_walk", forced)
        xr.testing.assert_allclose(xmig.fit_offset(offset, margins, tol=1e-12), expected, rtol=1e-9)


@pytest.fixture(scope="module")
def large():
    return [random_table(seed, origin=150, destination=140, age=30) for seed in (0, 1)]


@pytest.mark.parametrize("model", MODELS)
def test_large_tables_in_any_memory_order(large, model, monkeypatch):
    monkeypatch.setattr("xmig._engine.fit.rescue", None)
    offset, margins = large[0], xmig.margins(large[1], model)
    expected = numpy_ipf(offset, margins, tol=1e-10)
    backward = offset.copy(data=offset.values[::-1].copy()[::-1])
    gapped = offset.copy(data=np.repeat(offset.values, 2, axis=2)[..., ::2])
    orders = [stored_as(offset, order) for order in itertools.permutations(offset.dims)]
    for table in [*orders, backward, gapped]:
        table.values.flags.writeable = False
        np.testing.assert_allclose(xmig.fit_offset(table, margins), expected, rtol=1e-7)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kept", [(), ("age",), ("origin", "destination")])
def test_broadcast_offsets(large, model, kept):
    offset = large[0].isel({dim: 0 for dim in large[0].dims if dim not in kept}, drop=True)
    offset, margins = (
        offset.broadcast_like(large[1]).transpose(*large[1].dims),
        xmig.margins(large[1], model),
    )
    expected = numpy_ipf(offset, margins, tol=1e-10)
    np.testing.assert_allclose(xmig.fit_offset(offset, margins), expected, rtol=1e-7)


@pytest.mark.parametrize("width", [2, 3, 4, 5, 15, 16, 17, 19, 20, 23, 32, 37])
def test_each_cell_of_a_row_of_any_width_is_fitted_and_checked(width, monkeypatch):
    monkeypatch.setattr(dense, "_plans", {})
    monkeypatch.setattr(dense, "choose_walk", lambda *_, **__: plan.Walk((), (0,), (), (1,)))
    offset, truth = (random_table(seed, origin=3, destination=width) for seed in (0, 1))
    margins = xmig.margins(truth, "O, D")
    expected = numpy_ipf(offset, margins, tol=1e-10)
    np.testing.assert_allclose(xmig.fit_offset(offset, margins), expected, rtol=1e-7)
    for n in range(width):
        spoilt = offset.copy()
        spoilt[1, n] = -1e-9
        with pytest.raises(xmig.XmigError, match="negative"):
            xmig.fit_offset(spoilt, margins)


def test_mixing_cuts_the_sweeps_that_stayers_need():
    offset, truth = (random_table(s, origin=50, destination=50) + 1e5 * np.eye(50) for s in (0, 1))
    margins = xmig.margins(truth, "O, D")
    table, sweeps = offset.values.copy(), 0
    while abs(table.sum(1) / margins[0].values - 1).max() > 1e-8:
        table *= (margins[0].values / table.sum(1))[:, None]
        table *= margins[1].values / table.sum(0)
        sweeps += 1
    assert xmig.ipf(offset, margins)["iterations"] < sweeps / 10


@pytest.mark.parametrize("model", ["O, D, A", "OA, DA", "O, D"])
@pytest.mark.parametrize("dtype", [float, np.int32])
@pytest.mark.parametrize("ages", [slice(None), 0])
def test_little_memory_beyond_the_result(model, dtype, ages):
    offset, truth = (random_table(seed, origin=500, destination=500, age=18) for seed in (0, 1))
    offset, margins = (offset + 1).astype(dtype), xmig.margins(truth, model)
    offset = offset.isel(age=ages).drop_vars([] if ages else "age").broadcast_like(truth)
    xmig.fit_offset(truth[0, 0], 1)
    tracemalloc.start()
    fit = xmig.fit_offset(offset, margins)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.15 * fit.nbytes
