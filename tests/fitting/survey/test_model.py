"""The estimate is the optimum of its model, at its limits too, and the drift is found."""

import numpy as np
import pytest
import sparse
import xarray as xr

import xmig
from tests.fitting.survey.surveys import as_sparse, close, likeliest, ridges_of, sample, system
from tests.tables import od

MODELS = ["O", "O, D", "O, D, A", "OA, DA", "OD, A", "OD, OA, DA", "ODA", "O, OA, D"]
OFFSET, TRUTH = system()
SAMPLE = sample(TRUTH, 0.05)


def test_two_totals_by_hand():
    """Each is missed by ridge x log factor; with a ridge of 100, these have factors of e^±0.1."""
    offset = xr.DataArray([100.0, 100.0], {"origin": ["A", "B"]})
    fitted = 100 * np.exp([0.1, -0.1])
    totals = offset.copy(data=fitted + np.array([10, -10]))
    estimate = xmig.fit_survey(offset, totals, sampling_fraction=0.5, drift=0.1)
    np.testing.assert_allclose(estimate, fitted)


@pytest.mark.parametrize("stored", [xr.DataArray.copy, as_sparse])
@pytest.mark.parametrize("fraction", [0.002, 0.05, 0.99])
@pytest.mark.parametrize("model", MODELS)
def test_the_estimate_is_the_optimum_for_the_drifts_that_it_reports(model, fraction, stored):
    found = sample(TRUTH, fraction)
    estimate = xmig.fit_survey(
        stored(OFFSET), xmig.margins(found, model), sampling_fraction=fraction
    )
    assert isinstance(estimate.data, sparse.COO) == (stored is as_sparse)
    close(estimate, likeliest(OFFSET, found, ridges_of(estimate, fraction)))


@pytest.mark.parametrize("model", MODELS[:-1])
def test_one_drift_is_that_of_each_margin_and_of_nothing_coarser(model):
    totals = xmig.margins(SAMPLE, model)
    estimate = xmig.fit_survey(OFFSET, totals, sampling_fraction=0.05, drift=0.2)
    close(estimate, likeliest(OFFSET, SAMPLE, dict.fromkeys(model.split(", "), 19 / 0.2**2)))


def test_a_dict_sets_some_drifts_and_those_reported_give_the_same_table():
    totals = xmig.margins(SAMPLE, "OA, DA")
    estimate = xmig.fit_survey(OFFSET, totals, sampling_fraction=0.05, drift={"O": 0.5, "DA": 0})
    drifts = {name[6:]: own for name, own in estimate.attrs.items() if name != "model"}
    assert (drifts["O"], drifts["DA"], set(drifts)) == (0.5, 0, {"O", "D", "A", "OA", "DA"})
    close(estimate, likeliest(OFFSET, SAMPLE, ridges_of(estimate, 0.05)))
    close(xmig.fit_survey(OFFSET, totals, sampling_fraction=0.05, drift=drifts), estimate, 1e-12)


def test_each_total_has_its_own_standard_error_and_a_zero_borrows():
    found = SAMPLE.where(SAMPLE.origin != "R01", 0)
    totals = xmig.margins(found, "O, D")
    errors = [np.sqrt(own * np.array([5, 10, 20, 40, 80])) for own in totals]
    noises = [
        ((error**2) / own).fillna((error**2).sum() / own.sum())
        for error, own in zip(errors, totals, strict=True)
    ]
    want = likeliest(OFFSET, found, {"O": noises[0] / 0.04, "D": noises[1] / 0.04})
    close(xmig.fit_survey(OFFSET, totals, standard_errors=errors, drift=0.2), want)
    wider = [1.645 * error for error in errors]
    close(xmig.fit_survey(OFFSET, totals, margins_of_error=wider, drift=0.2), want)
    assert (want.sel(origin="R01").drop_sel(destination="R01") > 0).all()


def test_totals_over_groups_of_labels():
    offset, truth = (xmig.band_ages(table, 10, name="band") for table in system(ages=6))
    found = sample(truth, 0.05)
    totals = xmig.margins(found, "O:band, DA")
    estimate = xmig.fit_survey(offset, totals, sampling_fraction=0.05)
    assert {"drift_band", "drift_A", "drift_O_band"} <= set(estimate.attrs)
    close(estimate, likeliest(offset, found, ridges_of(estimate, 0.05)))


@pytest.mark.parametrize("stored", [xr.DataArray.copy, as_sparse])
@pytest.mark.parametrize(("model", "exact"), [("D", "O"), ("OA, DA", "O, D"), ("ODA", "OD, A")])
def test_exact_margins_are_met_beside_the_survey(model, exact, stored):
    known = xmig.margins(SAMPLE, exact)
    totals = xmig.margins(SAMPLE, model)
    estimate = xmig.fit_survey(stored(OFFSET), totals, sampling_fraction=0.05, exact=known)
    assert not {f"drift_{name}" for name in exact.split(", ")} & set(estimate.attrs)
    ridges = ridges_of(estimate, 0.05) | dict.fromkeys(exact.split(", "), 0)
    close(estimate, likeliest(OFFSET, SAMPLE, ridges))
    known = xmig.margins(TRUTH, exact)
    estimate = xmig.fit_survey(stored(OFFSET), totals, sampling_fraction=0.05, exact=known)
    for got, want in zip(xmig.margins(estimate, exact), known, strict=True):
        close(got, want, 1e-8)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("error", [0, 1e-12, 1e-6, 1e-4])
def test_it_is_fit_offset_as_the_errors_vanish(model, error):
    totals = xmig.margins(TRUTH, model)
    close(xmig.fit_survey(OFFSET, totals, standard_errors=error), xmig.fit_offset(OFFSET, totals))


def test_a_census_is_exact():
    totals = xmig.margins(TRUTH, "OA, D")
    xr.testing.assert_allclose(
        xmig.fit_survey(OFFSET, totals, sampling_fraction=1), xmig.fit_offset(OFFSET, totals)
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "options",
    [
        {"standard_errors": 1e9},
        {"sampling_fraction": 1e-30},
        {"sampling_fraction": 0.5, "drift": 0},
    ],
)
def test_it_is_the_offset_as_the_errors_grow(model, options):
    estimate = xmig.fit_survey(OFFSET, xmig.margins(TRUTH, model), **options)
    close(estimate, OFFSET * TRUTH.sum() / OFFSET.sum())


def test_margins_that_disagree_meet_by_their_precision():
    origins, destinations = xmig.margins(TRUTH, "O, D")
    estimate = xmig.fit_survey(OFFSET, [origins, 1.1 * destinations], sampling_fraction=[0.5, 0.2])
    assert estimate.sum() == pytest.approx(TRUTH.sum().item() * (1 + 1.1 / 4) / (1 + 1 / 4))
    nearly = xmig.fit_survey(OFFSET, [origins, 1.1 * destinations], sampling_fraction=1 - 1e-10)
    close(nearly, 1.05 * xmig.fit_offset(OFFSET, [origins, destinations]))


@pytest.mark.parametrize("fraction", [0.001, 0.02, 0.9])
def test_margins_from_separate_surveys(fraction):
    models = ["OD", "OA", "DA"]
    totals = [xmig.margins(sample(TRUTH, fraction, n), own)[0] for n, own in enumerate(models)]
    estimate = xmig.fit_survey(OFFSET, totals, sampling_fraction=fraction)
    assert ((estimate > 0) == (OFFSET > 0)).all()
    assert estimate.sum() == pytest.approx(np.mean([own.sum() for own in totals]))
    close(xmig.fit_survey(OFFSET, totals[::-1], sampling_fraction=fraction), estimate, 0.02)


def test_unknown_totals_are_free():
    origins, destinations = xmig.margins(TRUTH, "O, D")
    origins[1:3] = np.nan
    want = xmig.fit_offset(OFFSET, [origins, destinations])
    close(xmig.fit_survey(OFFSET, [origins, destinations], standard_errors=1e-4), want)
    close(xmig.fit_survey(OFFSET, destinations, standard_errors=1e-4, exact=origins), want)


def test_an_unknown_total_follows_the_level_of_the_others():
    origins = 3 * OFFSET.sum(["destination", "age"]).where(OFFSET.origin != "R00")
    close(xmig.fit_survey(OFFSET, origins, sampling_fraction=0.1), 3 * OFFSET)


@pytest.mark.parametrize("fraction", [0.05, 0.999])
def test_the_smallest_cells_of_a_table_may_be_suppressed(fraction):
    offset, truth = system(regions=12, ages=6)
    offset, truth = (table * xr.where(offset < 40, 1e-3, 1) for table in (offset, truth))
    found = truth.where(offset > 1)
    estimate = xmig.fit_survey(offset, found, sampling_fraction=fraction, max_iter=100)
    hidden = (offset > 0) & found.isnull()
    errors = [float(abs(np.log(own / truth)).where(hidden).mean()) for own in (estimate, offset)]
    assert errors[0] < errors[1] / 2


@pytest.mark.parametrize("drift", [0.05, 0.3])
@pytest.mark.parametrize("mean", [100, 5000])
def test_the_drift_of_a_made_up_system_is_found(drift, mean):
    offset, truth = system(regions=60, ages=40, mean=mean, drift=drift)
    estimate = xmig.fit_survey(offset, sample(truth, 0.05), sampling_fraction=0.05)
    found = [estimate.attrs[f"drift_{name}"] for name in ("O", "D", "A", "OD", "OA", "DA")]
    np.testing.assert_allclose(found, drift, rtol=0.3)
    assert estimate.attrs["drift_ODA"] < min(drift / 2, 0.05)


def test_sampling_noise_alone_is_not_taken_for_drift():
    offset, truth = system(regions=40, ages=10, drift=0)
    totals = xmig.margins(sample(truth, 0.001), "OA, DA")
    estimate = xmig.fit_survey(offset, totals, sampling_fraction=0.001)
    assert xmig.goodness_of_fit(truth, estimate).misallocated < 1.5
    assert xmig.goodness_of_fit(truth, xmig.fit_offset(offset, totals)).misallocated > 10


def test_totals_that_no_table_can_meet_pull_as_far_as_they_can():
    offset = od([[1, 0], [1, 1]])
    totals = {"origin": {"A": 60, "B": 40}, "destination": {"A": 50, "B": 50}}
    estimate = xmig.fit_survey(offset, totals, sampling_fraction=0.5, drift=1)
    assert 50 < estimate[0, 0] < 60
    assert estimate[1, 0] < 1


def test_a_large_table_gives_the_same_numbers_on_any_threads():
    offset, truth = system(regions=150, ages=16, mean=20)
    totals, before = xmig.margins(sample(truth, 0.05), "OD, OA, DA"), xmig.get_threads()
    estimates = []
    for threads in (1, 3):
        xmig.set_threads(threads)
        estimates.append(xmig.fit_survey(offset, totals, sampling_fraction=0.05))
    xmig.set_threads(before)
    xr.testing.assert_identical(*estimates)
    close(xmig.fit_survey(as_sparse(offset), totals, sampling_fraction=0.05), estimates[0])
