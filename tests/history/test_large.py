"""The ways in which large tables are learned and drawn, here taken by smaller ones."""

import numpy as np
import pytest

import xmig
from benchmarks.accuracy import System
from tests.describe.strategies import shuffled
from xmig._history.noise import counting_unit
from xmig._history.pooling import _sample, series_of


@pytest.fixture
def in_blocks(monkeypatch):
    def switch():
        for module in ("blocks", "draws.shocks"):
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


def test_a_sample_of_many_groups_stands_for_them_all():
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(0, 1.5, 10**6)
    counts = rng.poisson(sizes)[None] * 1.0
    sample, weights = _sample(series_of(counts, sizes[None], sizes[None], sizes))
    assert len(weights) <= 40_001
    # Only about 300 empty groups are drawn, so their number has a standard error of 6%.
    assert weights.sum() == pytest.approx(len(sizes), rel=0.06)
    assert weights @ sample.counts[0] == pytest.approx(counts.sum(), rel=0.01)
    assert weights @ (sample.counts[0] == 0) == pytest.approx((counts == 0).sum(), rel=0.15)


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
