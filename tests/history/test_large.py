"""The ways in which large tables are learned and drawn, here taken by smaller ones."""

import numpy as np
import pytest

import xmig
from benchmarks.accuracy import System
from tests.describe.strategies import shuffled
from xmig._history.noise import counting_unit


@pytest.fixture
def in_blocks(monkeypatch):
    def switch():
        for module in ("blocks", "pooling", "spread"):
            monkeypatch.setattr(f"xmig._history.{module}.LARGE", 500)
        monkeypatch.setattr("xmig._history.blocks._BLOCK", 300)

    yield switch
    xmig.set_threads(None)


@pytest.mark.parametrize("periods", [1, 3])
def test_blocks_learn_the_same_offset(in_blocks, periods):
    flows = shuffled(System(40, 35, periods=periods, mean=5, unknown=0.02).tables())
    whole = xmig.learn_offset(flows)
    in_blocks()
    np.testing.assert_allclose(xmig.learn_offset(flows), whole, rtol=1e-6)


def test_a_thinned_sample_chooses_much_the_same(in_blocks, monkeypatch):
    flows = System(120, periods=1, mean=3).tables()
    whole = xmig.learn_offset(flows)
    in_blocks()
    monkeypatch.setattr("xmig._history.pooling._SAMPLE", 1500)
    assert abs(xmig.learn_offset(flows) - whole).sum() < 0.03 * whole.sum()


def test_blocks_draw_the_stated_variance_on_any_threads(in_blocks):
    flows = System(40, periods=1, mean=3).tables()
    in_blocks()
    draws = []
    for threads in (1, 3):
        xmig.set_threads(threads)
        options = {"draws": 300, "seed": 1, "dispersion": 2, "drift": 0.1, "shrinkage": 0}
        draws.append(xmig.simulate(flows, float(flows.sum()), **options))
    np.testing.assert_array_equal(*draws)
    means = flows[0].values
    np.testing.assert_allclose(draws[0].mean("draw").values[means > 9], means[means > 9], rtol=0.15)
    small = (means > 0) & (means < 4)
    variances = (2 * means + 0.01 * means**2)[small].sum()
    assert draws[0].var("draw").values[small].sum() == pytest.approx(variances, rel=0.06)
    # No cluster comes with the chance exp(-1.25 m / dispersion).
    assert (draws[0].values[:, means == 1] == 0).mean() == pytest.approx(np.exp(-0.625), abs=0.02)


def test_the_unit_is_found_among_many_cells():
    counts = 3.0 * np.random.default_rng(0).integers(5000, 10**6, 10**6)
    counts[[17, 999_999]] = 6, 9
    assert counting_unit(counts) == 3
