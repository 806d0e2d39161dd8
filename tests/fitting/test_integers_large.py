"""The short cut for large tables, here taken by tables of a middling size."""

import numpy as np
import pytest

import xmig
from tests.describe.strategies import as_sparse
from tests.fitting.test_integers import assert_controlled
from tests.tables import random_table, total

SHAPES = {
    "pairs": {"origin": 150, "destination": 130},
    "by age": {"origin": 90, "age": 5, "destination": 90},
    "by sex and period": {"period": 2, "origin": 130, "destination": 130, "sex": 2},
}


@pytest.fixture
def only_the_short_cut(monkeypatch):
    monkeypatch.setattr("xmig._fitting.integers._LARGE", 1000)
    monkeypatch.setattr("xmig._fitting.integers.round_cells", None)


def fit_of(name, scale):
    """A fit to whole totals, with skewed cells and many zeros."""
    offset, rng = random_table(**SHAPES[name]), np.random.default_rng(1)
    offset = xmig.migrants(offset**2 * (rng.random(offset.shape) > 0.3))
    counts = offset.copy(data=rng.poisson(offset * scale / offset.mean()) * 1.0)
    periods = ["period"] * ("period" in offset.dims)
    return xmig.fit_offset(
        offset, xmig.margins(counts, [(dim, *periods) for dim in offset.dims if dim != "period"])
    )


@pytest.mark.parametrize("form", [lambda t: t, as_sparse])
@pytest.mark.parametrize("scale", [0.05, 1, 1e4])
@pytest.mark.parametrize("name", SHAPES)
def test_every_promise_holds(only_the_short_cut, name, scale, form):
    fit = fit_of(name, scale)
    rounded = xmig.to_integers(form(fit)).as_numpy()
    assert_controlled(rounded, fit)
    for dim in fit.dims:
        np.testing.assert_array_equal(total(rounded, dim), total(fit, dim).round())


def test_cells_stay_as_close_as_with_every_cell_in_play(monkeypatch):
    fit = fit_of("pairs", 0.3)
    usual = abs(xmig.to_integers(fit) - fit).sum()
    monkeypatch.setattr("xmig._fitting.integers._LARGE", 1000)
    assert abs(xmig.to_integers(fit) - fit).sum() < 1.02 * usual


def test_groups_are_kept(only_the_short_cut):
    fit = fit_of("by age", 1).assign_coords(state=("origin", np.arange(90) // 30))
    (before,), (after,) = (
        xmig.margins(t, "state:age") for t in (fit, xmig.to_integers(fit, keep="state:age"))
    )
    assert abs(after - before).max() < 1


@pytest.mark.parametrize("quotas", [(), (1e-9,)])
def test_every_cell_is_tried_if_the_sample_will_not_do(monkeypatch, quotas):
    monkeypatch.setattr("xmig._fitting.integers._LARGE", 1000)
    monkeypatch.setattr("xmig._engine.rounding.large._QUOTAS", quotas)
    fit = fit_of("by age", 1)
    assert_controlled(xmig.to_integers(fit), fit)
