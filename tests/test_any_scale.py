"""Scores and factors stay finite, and follow the unit, however large or small that is."""

import numpy as np
import pytest
import sparse
import xarray as xr

import xmig
from tests.calls import CALLS, Inputs, history, numbers
from tests.tables import od

UNITS = pytest.mark.parametrize("unit", [1e-300, 1e300])
# The variables to look at, if not all, of results that either follow the unit or ignore it.
SCALED = dict.fromkeys(
    [
        "backtest",
        "compare_components",
        "components",
        "fit_gravity",
        "fit_partial",
        "fit_schedule",
        "goodness_of_fit",
        "indices",
        "interaction_ratios",
        "learn_offset",
        "residual_net_migration",
        "simulate",
        "split_ages",
        "summary",
    ]
) | {
    "compare_models": ["g2", "chi2"],
    "estimate_gross_flows": ["emigration", "immigration", "r2"],
    "regress_ratios": ["r2", "standard_error", "predicted"],
}


def parts(result):
    if isinstance(result, list):
        return [part for each in result for part in parts(each)]
    return (
        [numbers(result)]
        if isinstance(result, xr.DataArray)
        else [numbers(result[name]) for name in result]
    )


@UNITS
@pytest.mark.parametrize("name", SCALED)
def test_results_follow_the_unit_or_ignore_it(name, unit):
    results = [CALLS[name](Inputs(history() * each, None)) for each in (1, unit)]
    ordinary, extreme = (parts(each[SCALED[name]] if SCALED[name] else each) for each in results)
    for want, got in zip(ordinary, extreme, strict=True):
        with np.errstate(over="ignore"):
            assert any(np.allclose(got / by, want, 1e-5, 1e-7, equal_nan=True) for by in (1, unit))


@UNITS
@pytest.mark.parametrize(
    "store", [lambda t: t, lambda t: t.chunk(1), lambda t: t.copy(data=sparse.COO(t.values))]
)
def test_scores_by_hand(unit, store):
    observed, fitted = (store(od(cells) * unit) for cells in ([[1, 2], [3, 6]], [[2, 2], [4, 4]]))
    scores = xmig.goodness_of_fit(observed, fitted).compute()
    got = [scores.r2, scores.chi2 / unit, scores.misallocated]
    np.testing.assert_allclose(got, [6**2 / (14 * 4), 1 / 2 + 1 / 4 + 1, 100 * 4 / 24])


@UNITS
def test_a_covariate_may_have_any_unit(unit):
    x = od(np.random.default_rng(0).uniform(1, 9, (4, 4)))
    for regress in (xmig.fit_gravity, xmig.regress_ratios):
        fit = regress(np.exp(-0.5 * x), {"x": x * unit}).sel(covariate="x")
        assert fit.coefficient.item() * unit == pytest.approx(-0.5)
        assert fit.standard_error * unit < 1e-6


@UNITS
@pytest.mark.parametrize("stored", [np.asarray, sparse.COO])
def test_factors_share_a_ratio_that_no_number_can_hold(unit, stored):
    offset = od([[4.0, 1], [1, 4], [1, 1]]) / unit
    totals = {
        "origin": {"A": 50 * unit, "B": 50 * unit, "C": 0},
        "destination": dict.fromkeys("AB", 50 * unit),
    }
    fit = xmig.ipf(offset.copy(data=stored(offset.values)), **totals)
    product = offset * fit.factor_O * fit.factor_D
    np.testing.assert_allclose(product / unit, [[40, 10], [10, 40], [0, 0]], rtol=1e-7)


@pytest.mark.parametrize("seed", [25, 290, 630, 634, 663, 685, 708, 718])
def test_factors_give_the_fit_where_cells_are_squeezed_out(seed):
    rng = np.random.default_rng(seed)
    possible = rng.random((7, 7)) < 0.7
    offset, truth = (od(possible * rng.lognormal(0, sigma, (7, 7))) for sigma in (7, 5))
    known = rng.random((7, 7)) < 0.7
    fit = xmig.ipf(offset, xmig.margins(truth, "O, D"), fixed=truth.where(known))
    product = (offset * fit.factor_O * fit.factor_D).values
    np.testing.assert_allclose(product[~known], fit.flows.values[~known], rtol=1e-6, atol=1e-6)


def test_factors_of_one_problem_in_chunks():
    offset = od([[4.0, 1], [1, 4]]) / 1e200
    totals = dict.fromkeys("AB", 50e200)
    fit = xmig.ipf(offset.chunk(origin=1), origin=totals, destination=totals)
    product = offset * fit.factor_O * fit.factor_D
    np.testing.assert_allclose(product / 1e200, [[40, 10], [10, 40]], rtol=1e-7)
