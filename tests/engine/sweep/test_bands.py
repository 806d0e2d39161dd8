"""Reading slabs four at a time, or from a copy in float32, leaves the answer as it is."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

import xmig
from benchmarks.baselines import numpy_ipf
from tests.engine.sweep.test_net import net_of
from tests.tables import random_table
from xmig._engine.sweep import dense, plan


@pytest.fixture
def plans(monkeypatch):
    """The plans that are made, of fits that may not be rescued, and are narrowed at any size."""
    made, make = [], dense._make_plan
    monkeypatch.setattr("xmig._engine.fit.rescue", None)
    monkeypatch.setattr(dense, "_plans", {})
    monkeypatch.setattr(dense, "_BEYOND_CACHE", 0)
    monkeypatch.setattr(dense, "_make_plan", lambda *given: made.append(make(*given)) or made[-1])
    return made


@pytest.fixture
def by_origin(monkeypatch):
    def walk(shape, *_, **__):
        return plan.Walk((), (0,), tuple(range(1, len(shape) - 1)), (len(shape) - 1,))

    monkeypatch.setattr(dense, "choose_walk", walk)


@pytest.mark.usefixtures("by_origin")
@pytest.mark.parametrize("slabs", [4, 7, 8, 13])
@pytest.mark.parametrize("width", [2, 7, 8, 9, 19])
@pytest.mark.parametrize("model", ["O, D, A", "OD, OA, DA", "OA, DA, O", "OD, A"])
def test_any_number_of_slabs_of_any_width(plans, slabs, width, model):
    offset, truth = (random_table(s, origin=slabs, destination=3, age=width) for s in (0, 1))
    margins = xmig.margins(truth, model)
    expected = numpy_ipf(offset, margins, tol=1e-13)
    np.testing.assert_allclose(xmig.fit_offset(offset, margins, tol=1e-12), expected, rtol=1e-10)
    assert plans[-1].layout.narrowed


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-8, 1e-13])
def test_the_result_has_none_of_the_rounding_of_the_copy(plans, tol):
    offset, truth = (random_table(s, origin=90, destination=90) for s in (0, 1))
    margins = xmig.margins(truth, "O, D")
    fit = xmig.fit_offset(offset, margins, tol=tol)
    assert plans[-1].layout.narrowed
    for margin in margins:
        np.testing.assert_allclose(xmig.margins(fit, [margin.dims])[0], margin, rtol=tol)
    factors = (fit / offset).values
    np.testing.assert_allclose(factors, np.outer(factors[:, 0], factors[0]) / factors[0, 0], 1e-14)


@pytest.mark.parametrize("scale", [1e-60, 1e-42, 1e42])
@pytest.mark.parametrize("rows", [slice(None), slice(8, 9)])
def test_cells_beyond_the_range_of_float32(plans, scale, rows):
    offset, truth = (random_table(s, origin=90, destination=90) for s in (0, 1))
    margins = xmig.margins(truth, "O, D")
    expected = numpy_ipf(offset, margins, tol=1e-12)
    offset[rows] *= scale
    np.testing.assert_allclose(xmig.fit_offset(offset, margins), expected, rtol=1e-7)
    assert plans[-1].layout.narrowed


def test_each_problem_has_a_copy_of_its_own(plans):
    offset, truth = (random_table(s, period=3, origin=90, destination=90) for s in (0, 1))
    offset[1] *= 1e-50
    margins = [truth.sum("origin"), truth.sum("destination")]
    expected = numpy_ipf(offset, margins, tol=1e-12)
    np.testing.assert_allclose(xmig.fit_offset(offset, margins), expected, rtol=1e-7)
    assert plans[-1].layout.narrowed


def test_net_migration_finds_known_factors(plans):
    offset = random_table(0, origin=91, destination=91)
    u = np.random.default_rng(0).lognormal(0, 1, 91)
    truth = offset * np.outer(1 / u, u)
    for margins in ([], [truth.sum()]):
        fit = xmig.fit_offset(offset, margins, net=net_of(truth), tol=1e-12)
        np.testing.assert_allclose(fit, truth, rtol=1e-9)
        assert plans[-1].layout.narrowed


def test_a_large_table_is_the_same_on_any_threads_and_needs_no_more_memory():
    offset, truth = (random_table(s, origin=1501, destination=1503) for s in (0, 1))
    margins = xmig.margins(truth, "O, D")
    xmig.set_threads(1)
    alone = xmig.fit_offset(offset, margins)
    xmig.set_threads(2)
    tracemalloc.start()
    fit = xmig.fit_offset(offset, margins)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    xr.testing.assert_equal(fit, alone)
    assert peak < 1.15 * fit.nbytes
    np.testing.assert_allclose(fit, numpy_ipf(offset, margins, tol=1e-10), rtol=1e-7)
