import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import qr
from scipy.optimize import linprog

import xmig
from tests.fitting.strategies import (
    assert_log_ratio_in_span,
    assert_meets,
    cases,
    design,
    shuffled,
)
from tests.tables import random_table, sums_over_periods, total


def assert_same(one, other):
    other = other.transpose(*one.dims).sel({dim: one[dim] for dim in one.dims})
    np.testing.assert_allclose(one, other, rtol=1e-6)


@given(cases())
def test_margins_are_met_and_zeros_stay_zero(case):
    fit = xmig.fit_offset(case.offset, case.margins)
    assert_meets(fit, case.margins)
    np.testing.assert_array_equal(fit == 0, case.offset == 0)
    assert fit.dtype == np.float64
    assert fit.dims == case.offset.dims
    assert fit.coords.equals(case.offset.coords)


@given(cases())
@sums_over_periods
def test_free_interactions_are_unchanged(case):
    fit = xmig.fit_offset(case.offset, case.margins)
    assert_log_ratio_in_span(fit, case.offset, design(case.offset, case.terms))


@given(st.integers(0, 999), st.integers(2, 6), st.integers(2, 6))
def test_odds_ratios_are_unchanged(seed, rows, columns):
    offset, truth = (random_table(s, origin=rows, destination=columns) for s in (seed, seed + 1))
    fit = xmig.fit_offset(offset, [total(truth, "origin"), total(truth, "destination")])
    odds = [np.diff(np.diff(np.log(table.values), axis=0), axis=1) for table in (fit, offset)]
    np.testing.assert_allclose(*odds, atol=1e-10)


@given(cases(), st.sampled_from([1e-9, 3.0, 1e12]))
@sums_over_periods
def test_refitting_and_rescaling_change_nothing(case, scale):
    fit = xmig.fit_offset(case.offset, case.margins, tol=1e-11)
    assert_same(fit, xmig.fit_offset(fit, case.margins))
    assert_same(fit, xmig.fit_offset(scale * case.offset, case.margins, tol=1e-11))


@given(cases(), st.integers(0, 99))
def test_order_of_labels_dimensions_and_margins_is_irrelevant(case, seed):
    fit = xmig.fit_offset(case.offset, case.margins, tol=1e-11)
    offset = shuffled(case.offset, seed)
    margins = [shuffled(margin, seed + k + 1) for k, margin in enumerate(case.margins[::-1])]
    other = xmig.fit_offset(offset, margins, tol=1e-11)
    assert other.dims == offset.dims
    assert other.coords.equals(offset.coords)
    assert_same(fit, other)


@given(cases())
@sums_over_periods
def test_inputs_are_untouched(case):
    inputs = [case.offset, *case.margins]
    copies = [array.copy(deep=True) for array in inputs]
    fit = xmig.fit_offset(inputs[0], inputs[1:])
    for array, copy in zip(inputs, copies, strict=True):
        xr.testing.assert_identical(array, copy)
        assert array.values.flags.writeable
        assert not np.shares_memory(array.values, fit.values)


@given(cases())
def test_factors_multiply_back_to_the_fit(case):
    report = xmig.ipf(case.offset, case.margins)
    product = case.offset
    for name in report.data_vars:
        product = product * report[name] if name.startswith("factor_") else product
    np.testing.assert_allclose(product, report["flows"], rtol=1e-11)
    assert set(report["converged"].dims) == set.intersection(*map(set, case.terms))
    assert report["converged"].all()
    assert (report["max_error"] <= 1e-8).all()


@pytest.mark.filterwarnings("ignore:Perfect separation", "ignore:.*encountered in scalar divide")
@settings(max_examples=30)
@given(cases(longest=3))
@sums_over_periods
def test_fit_is_that_of_a_poisson_glm(case):
    is_open = case.offset.values.ravel() > 0
    fit = xmig.fit_offset(case.offset, case.margins).values.ravel()
    if not is_open.any():
        assert not fit.any()
        return
    columns = design(case.offset, case.terms).T[is_open]
    independent = qr(columns, pivoting=True)[2][: np.linalg.matrix_rank(columns)]
    counts, offset = (table.values.ravel()[is_open] for table in (case.truth, case.offset))
    model = sm.GLM(counts, columns[:, independent], sm.families.Poisson(), offset=np.log(offset))
    np.testing.assert_allclose(fit[is_open], model.fit(tol=1e-12).fittedvalues, rtol=1e-6)


def random_constraints(seed):
    """A small problem in whole numbers with any mix of constraints, often on or over the edge."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    sizes = {"origin": n, "destination": n} | ({"age": int(rng.integers(2, 5))} if seed % 2 else {})
    offset = random_table(seed, **sizes)
    is_open = rng.random(offset.shape) > rng.choice([0.1, 0.3, 0.5, 0.7])
    strays = rng.random(offset.shape) < rng.choice([0, 0.5, 1, 1])
    truth = offset.copy(data=rng.poisson(rng.choice([0.7, 4]), offset.shape) * (is_open | strays))
    models = [[("origin",), ("destination",)], [("origin",)], []]
    if "age" in sizes:
        pairs = [("origin", "destination"), ("origin", "age"), ("destination", "age")]
        models += [pairs, pairs, pairs[:2], pairs[1:], [("origin",), ("destination",), ("age",)]]
    terms = models[rng.integers(len(models))]
    unknown = rng.choice([0, 0, 0.25])
    margins = [total(truth, *term) for term in terms]
    margins = [margin.where(rng.random(margin.shape) >= unknown) for margin in margins]
    rows = [design(offset, terms)] if terms else []
    wanted, options = [margin.values.ravel() for margin in margins], {}
    if not terms or rng.random() < 0.2:
        rows.append(design(offset, [("destination",)]) - design(offset, [("origin",)]))
        wanted.append(np.where(rng.random(n) < unknown, np.nan, rows[-1] @ truth.values.ravel()))
        options["net"] = dict(zip(offset["origin"].values, wanted[-1], strict=True))
    fixed = np.full(offset.shape, np.nan)
    if rng.random() < 0.3:
        held = rng.random(offset.shape) < 0.15
        fixed[held] = (truth.values + (rng.random(offset.shape) < 0.1))[held]
        options["fixed"] = offset.copy(data=fixed)
    matrix, wanted = np.concatenate(rows), np.concatenate(wanted)
    known = ~np.isnan(wanted)
    return offset * is_open, margins, options, matrix[known], wanted[known], fixed.ravel()


# The last two runs include zero net totals that are met only as their flows vanish.
@pytest.mark.filterwarnings("ignore:.*Every total of")
@pytest.mark.parametrize("first", [*range(0, 600, 100), 2200, 3000])
def test_a_table_is_found_exactly_when_linprog_finds_one(first):
    outcomes = []
    for seed in range(first, first + 100):
        offset, margins, options, matrix, wanted, fixed = random_constraints(seed)
        free = np.isnan(fixed)
        upper = np.where(free, np.where(offset.values.ravel() > 0, np.inf, 0), fixed)
        bounds = np.stack([np.nan_to_num(fixed), upper], axis=1)
        exists = linprog(np.zeros(offset.size), A_eq=matrix, b_eq=wanted, bounds=bounds).success
        outcomes.append(exists)
        if not exists:
            with pytest.raises((xmig.InfeasibleError, xmig.InconsistentMarginsError)):
                xmig.fit_offset(offset, margins, **options)
            continue
        fit = xmig.fit_offset(offset, margins, **options)
        cells = fit.values.ravel()
        np.testing.assert_allclose(matrix @ cells, wanted, rtol=1e-8, atol=1e-8, err_msg=str(seed))
        assert ((bounds[:, 0] <= cells) & (cells <= bounds[:, 1])).all()
        assert_log_ratio_in_span(fit, offset, matrix, free & (cells > 1e-4))
    assert 20 < sum(outcomes) < 90
