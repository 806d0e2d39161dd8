import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose

import xmig
from tests.tables import random_table

COVARIATES = xr.Dataset(
    {
        "log_distance": np.log(random_table(1, origin=8, destination=8)),
        "adjacent": random_table(2, origin=8, destination=8) > 40,
    }
)
X = COVARIATES.log_distance


def flows_of(seed=0, scale=20, **sizes):
    means = random_table(seed, origin=8, destination=8, **sizes) * scale
    means = xmig.migrants(means * np.exp(-X + 0.8 * COVARIATES.adjacent))
    return means.copy(data=np.random.default_rng(seed).poisson(means) * 1.0)


def glm(flows, terms, covariates=COVARIATES, diagonal=False):
    rows = covariates.assign(flow=flows).to_dataframe(flows.dims).reset_index().dropna()
    rows = rows if diagonal else rows[rows.origin != rows.destination]
    design = rows[list(covariates)].astype(float)
    for term in terms:
        for _, dummy in pd.get_dummies(rows.groupby(term).ngroup(), dtype=float).items():
            wider = np.column_stack([design, dummy])
            if np.linalg.matrix_rank(wider) == wider.shape[1]:
                design = wider
    return sm.GLM(rows.flow, design, sm.families.Poisson()).fit(cov_type="HC0", tol=1e-12)


def assert_equals_glm(fit, reference):
    count = fit.sizes["covariate"]
    assert_allclose(fit.coefficient, np.asarray(reference.params)[:count], rtol=1e-7)
    assert_allclose(fit.standard_error, np.asarray(reference.bse)[:count], rtol=1e-5)
    assert fit.observations == reference.nobs


@pytest.mark.parametrize("scale", [2, 20, 1e5])
def test_equals_statsmodels(scale):
    flows = flows_of(scale=scale)
    fit, reference = xmig.fit_gravity(flows, COVARIATES), glm(flows, ["origin", "destination"])
    assert_equals_glm(fit, reference)
    assert_allclose(fit.fitted.values[~np.eye(8, dtype=bool)], reference.mu, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        (None, ["origin", "destination", "age"]),
        ("OA, DA", [["origin", "age"], ["destination", "age"]]),
    ],
)
def test_equals_statsmodels_by_age(model, terms):
    flows = flows_of(age=3)
    assert_equals_glm(xmig.fit_gravity(flows, COVARIATES, model), glm(flows, terms))


def test_equals_statsmodels_on_a_rectangle_with_unknown_cells():
    flows, covariates = flows_of()[:, :6], COVARIATES.isel(destination=slice(6))
    flows[0, 1] = flows[5, 2] = np.nan
    fit = xmig.fit_gravity(flows, covariates)
    assert_equals_glm(fit, glm(flows, ["origin", "destination"], covariates))
    assert (fit.fitted.isnull() == flows.isnull()).all()
    assert fit.offset[0, 1] > 0


def test_equals_statsmodels_with_heavy_stayers():
    stays = X.origin == X.destination
    flows, covariates = flows_of() + 1e5 * stays, COVARIATES.assign(stays=stays)
    reference = glm(flows, ["origin", "destination"], covariates, diagonal=True)
    assert_equals_glm(xmig.fit_gravity(flows, covariates), reference)
    without = xmig.fit_gravity(flows, COVARIATES, structural_zeros="diagonal")
    assert_equals_glm(without, glm(flows, ["origin", "destination"]))


def test_periods_are_fitted_apart_unless_the_model_names_them():
    flows = flows_of(period=2)
    apart = xmig.fit_gravity(flows, COVARIATES)
    assert apart.fitted.dims == flows.dims
    for period in flows.period.values:
        one = flows.sel(period=period, drop=True)
        assert_equals_glm(apart.sel(period=period), glm(one, ["origin", "destination"]))
    pooled = xmig.fit_gravity(flows, COVARIATES, "O:period, D:period")
    assert_equals_glm(pooled, glm(flows, [["origin", "period"], ["destination", "period"]]))


def test_a_region_that_sends_no_one_changes_nothing():
    flows = flows_of()
    flows[0] = 0
    fit = xmig.fit_gravity(flows, COVARIATES)
    rest = xmig.fit_gravity(flows[1:], COVARIATES.isel(origin=slice(1, None)))
    assert_allclose(fit.coefficient, rest.coefficient, rtol=1e-7)
    assert (fit.offset[0, 1:] > 0).all()


def test_units_and_order_do_not_matter():
    flows = flows_of()
    fit = xmig.fit_gravity(flows, COVARIATES)
    given = {"a": (1e6 * X + 1e9).T[::-1], "b": COVARIATES.adjacent.to_series()}
    other = xmig.fit_gravity(flows.T / 1000, given)
    for name in ("coefficient", "standard_error"):
        assert_allclose(other[name] * [1e6, 1], fit[name], rtol=1e-5)


def test_the_result_is_an_offset_and_can_be_saved(tmp_path):
    flows = flows_of().assign_attrs(units="persons")
    fit = xmig.fit_gravity(flows, X.where(X.origin != X.destination, -np.inf))
    assert_allclose(xmig.fit_offset(fit.offset, xmig.margins(flows, "O, D")), fit.fitted, rtol=1e-6)
    assert fit.fitted.attrs == {"units": "persons"}
    xmig.write(fit, tmp_path / "fit.nc")
    xr.testing.assert_equal(xmig.load(tmp_path / "fit.nc"), fit)


def test_a_covariate_that_marks_only_empty_pairs_has_no_estimate():
    flows = flows_of().where(~COVARIATES.adjacent, 0)
    with pytest.raises(xmig.ConvergenceError, match="of 'adjacent' has no finite estimate"):
        xmig.fit_gravity(flows, COVARIATES)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ({"x": X, "size": X.sum("destination")}, "'size' cannot be told from the margins"),
        ({"x": X, "one": xr.ones_like(X)}, "'one' cannot be told from the margins"),
        ({"x": X, "y": 2 * X + X.sum("origin")}, "'x', 'y' cannot be told apart"),
        ({"x": X.where(X.origin != "R3")}, "'x' is nan at origin 'R3', destination 'R0'"),
        ({"x": X[1:]}, "lacks 'R0'"),
        ({"x": X.expand_dims(year=[1])}, "dimension 'year'"),
        ({}, "no covariates"),
        ([X], "Dataset, or as a dict"),
    ],
)
def test_bad_covariates(covariates, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.fit_gravity(flows_of(), covariates)


def test_an_empty_period_is_named():
    flows = flows_of(period=2) * [1, 0]
    with pytest.raises(xmig.XmigError, match="no known migrants at period 'p1'"):
        xmig.fit_gravity(flows, COVARIATES)


def test_stayers_without_a_distance_get_their_remedy():
    distance = X.where(X.origin != X.destination, -np.inf)
    with pytest.raises(xmig.XmigError, match="structural_zeros='diagonal'"):
        xmig.fit_gravity(flows_of() + 1, distance)
