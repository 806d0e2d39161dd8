"""The compiled shocks follow the laws that SciPy gives."""

import numpy as np
import pytest
from scipy import stats

from xmig._history.draws.shock_kernels import shake

N = 2_000_000
ALONE = np.empty((2, 0), np.intp)
CHANCE = 1.95 / N**0.5  # The gap between distributions that one sample in 1,000 passes.


def shocks(clusters=0.0, drift=0.0):
    table, stream = np.ones(N), np.array([1], np.uint64)
    shake((table, np.ones(N, bool), ALONE), np.ones(N), (clusters, 4.0, drift), slice(0, N), stream)
    return table


@pytest.mark.parametrize("variance", [1e-12, 0.04, 0.9, 1.0, 5.0])
def test_drift_is_gamma_to_its_tails(variance):
    drawn, law = shocks(drift=variance), stats.gamma(1 / variance, scale=variance)
    law = stats.norm(1, variance**0.5) if variance < 1e-9 else law
    assert stats.kstest(drawn, law.cdf).statistic < CHANCE
    for share in (1e-4, 1e-3):
        for count in ((drawn < law.ppf(share)).sum(), (drawn > law.isf(share)).sum()):
            assert abs(count - N * share) < 4 * (N * share) ** 0.5
    for lag in (1, 2, 8):
        assert abs(np.corrcoef(drawn[lag:], drawn[:-lag])[0, 1]) < 4 / N**0.5


@pytest.mark.parametrize("expected", [0.01, 0.7, 3.0, 16.0, 16.1, 400.0])
def test_noise_is_a_poisson_number_of_clusters(expected):
    drawn = np.sort(shocks(clusters=expected))
    at, counts = np.unique(drawn[:: N // 500]), np.arange(1, 800)[:, None]
    below = stats.poisson.pmf(counts, expected) * stats.gamma.cdf(at * 4 * expected, 4 * counts)
    gaps = np.searchsorted(drawn, at, "right") / N - np.exp(-expected) - below.sum(axis=0)
    assert np.abs(gaps).max() < (CHANCE if expected <= 16 else 0.002)
    assert drawn.mean() == pytest.approx(1, abs=4 * (1.25 / expected / N) ** 0.5)
    assert drawn.var() == pytest.approx(1.25 / expected, rel=0.05 if expected < 0.1 else 0.01)


def test_noise_and_drift_are_independent():
    assert shocks(2.5, 0.2).var() == pytest.approx((1 + 0.5) * (1 + 0.2) - 1, rel=0.01)


def test_twins_share_a_shock_in_their_open_cells():
    table, open_cells = np.array([2.0, 3, 5, 7, 0, 11, 13]), np.array([1, 1, 1, 0, 1, 1, 1], bool)
    twins, before = np.array([[0, 1, 2, 4, 6], [5, 1, 3, 4, 6]]), table.copy()
    stream = np.array([1], np.uint64)
    shake((table, open_cells, twins), np.ones(0), (0.0, 4.0, 0.1), slice(0, 4), stream)
    assert table[0] / 2 == pytest.approx(table[5] / 11, rel=1e-15)
    assert (table != before).tolist() == [True, True, True, False, False, True, False]
