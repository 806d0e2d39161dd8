"""The forms that a survey may take, and the slips that are caught."""

import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr

import xmig
from tests.fitting.survey.surveys import as_sparse, close, sample, system

OFFSET, TRUTH = system()
SAMPLE = sample(TRUTH, 0.05)
TOTALS = xmig.margins(SAMPLE, "O, D")
ERRORS = [np.sqrt(19 * own) for own in TOTALS]
WANT = xmig.fit_survey(OFFSET, TOTALS, sampling_fraction=0.05)
US = xmig.datasets.us_regions().transpose("period", ...)


@pytest.mark.parametrize(
    "options",
    [
        {"standard_errors": ERRORS},
        {"standard_errors": [own[::-1] for own in ERRORS[::-1]]},
        {"standard_errors": [own.to_series() for own in ERRORS]},
        {"standard_errors": {own.dims[0]: own.to_series().to_dict() for own in ERRORS}},
        {"standard_errors": xr.Dataset({"a": ERRORS[0], "b": ERRORS[1]})},
        {"standard_errors": [None, ERRORS[1].chunk()], "sampling_fraction": [0.05, None]},
        {"sampling_fraction": {"origin": 0.05, "destination": 0 * TOTALS[1] + 0.05}},
        {"sampling_fraction": xr.DataArray(0.05)},
        {"sampling_fraction": np.float64(0.05), "exact": None},
    ],
)
def test_forms_of_the_errors(options):
    close(xmig.fit_survey(OFFSET, TOTALS, **options), WANT)


def test_a_fraction_may_differ_by_stratum():
    fraction = xr.DataArray([0.5, 0.1, 0.05, 0.05, 0.02], {"origin": OFFSET.origin})
    errors = np.sqrt(TRUTH * (1 - fraction) / fraction)
    close(
        xmig.fit_survey(OFFSET, TRUTH, sampling_fraction=fraction),
        xmig.fit_survey(OFFSET, TRUTH, standard_errors=errors),
    )


@pytest.mark.parametrize("model", ["O, D", "OA, DA", "ODA"])
@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.transpose(*t.dims[::-1]),
        lambda t: t.isel({dim: np.roll(np.arange(n), 1) for dim, n in t.sizes.items()}),
        lambda t: t.chunk(2),
        as_sparse,
        lambda t: as_sparse(t.transpose(*t.dims[::-1]).isel({t.dims[0]: slice(None, None, -1)})),
    ],
)
def test_order_and_storage_do_not_matter(model, change):
    totals = xmig.margins(SAMPLE, model)
    errors = [np.sqrt(10 * own) + own / 20 for own in totals]
    want = xmig.fit_survey(OFFSET, totals, standard_errors=errors)
    close(xmig.fit_survey(change(OFFSET), totals, standard_errors=errors), want)
    totals, errors = ([change(own) for own in each] for each in (totals, errors))
    for offset in (OFFSET, as_sparse(OFFSET)):
        close(xmig.fit_survey(offset, totals, standard_errors=errors), want)


def test_a_sparse_table_too_large_to_be_dense():
    rng, size = np.random.default_rng(0), 200_000
    at = rng.integers(0, size, (2, 5000))
    labels = dict.fromkeys(["origin", "destination"], np.arange(size))
    offset = xr.DataArray(sparse.COO(at, rng.uniform(50, 99, 5000), (size, size)), labels)
    estimate = xmig.fit_survey(offset, 2 * offset, sampling_fraction=0.1, drift=0.1)
    np.testing.assert_allclose(estimate.data.data, 2 * offset.data.data)


@pytest.mark.parametrize("stored", [xr.DataArray.copy, as_sparse])
@pytest.mark.parametrize("model", ["O:period, DA:period", "ODA:period"])
def test_each_period_is_fitted_alone(stored, model, tmp_path):
    periods = pd.Index([2001, 2002], name="period")
    tables = xr.concat([SAMPLE, 3 * sample(system(drift=0.05)[1], 0.2)], periods)
    fractions, totals = xr.DataArray([0.05, 0.2], [periods]), xmig.margins(tables, model)
    estimate = xmig.fit_survey(stored(OFFSET), totals, sampling_fraction=fractions)
    for at in range(2):
        own = [margin.isel(period=at) for margin in totals]
        alone = xmig.fit_survey(OFFSET, own, sampling_fraction=fractions[at].item())
        close(estimate.isel(period=at), alone)
        assert estimate.attrs["drift_O"][at] == pytest.approx(alone.attrs["drift_O"])
    xmig.write(estimate, tmp_path / "estimate.nc")
    loaded = xmig.load(tmp_path / "estimate.nc")
    np.testing.assert_array_equal(loaded.attrs["drift_O"], estimate.attrs["drift_O"])


@pytest.mark.parametrize("stored", [xr.DataArray.copy, as_sparse])
@pytest.mark.parametrize("model", ["O:period, D:period", "ODA:period"])
def test_a_period_with_no_one_leaves_the_others_alone(stored, model):
    some = xr.DataArray([0, 1], {"period": [2001, 2002]})
    totals = xmig.margins(SAMPLE * some, model)
    with pytest.warns(xmig.XmigWarning, match="At period 2001: The survey found no one"):
        estimate = xmig.fit_survey(stored(OFFSET * some), totals, sampling_fraction=0.05)
    alone = xmig.fit_survey(
        OFFSET, [own.sel(period=2002) for own in totals], sampling_fraction=0.05
    )
    close(estimate, alone.drop_vars("period") * some)


def test_a_table_with_dimensions_of_its_own_is_smoothed_too():
    names = {"origin": "row", "destination": "column", "age": "kind"}
    options = {"sampling_fraction": 0.05, "drift": 0.1}
    estimate = xmig.fit_survey(OFFSET.rename(names), SAMPLE.rename(names), **options)
    np.testing.assert_allclose(estimate, xmig.fit_survey(OFFSET, SAMPLE, **options))


def test_axes_that_no_margin_has_and_axes_that_the_offset_lacks():
    offset, truth = system(ages=9)
    totals = xmig.margins(sample(truth, 0.05), "O, D")
    summed = xmig.fit_survey(offset.sum("age"), totals, sampling_fraction=0.05)
    close(xmig.fit_survey(offset, totals, sampling_fraction=0.05).sum("age"), summed)
    ages = xmig.margins(truth, "A")
    close(
        xmig.fit_survey(summed, totals, sampling_fraction=0.05, exact=ages).sum(summed.dims),
        ages[0],
    )


def test_one_region_and_a_grand_total():
    one = OFFSET.isel(origin=[0])
    close(xmig.fit_survey(one, 1000, sampling_fraction=0.1), one * 1000 / one.sum())
    total = xr.DataArray([1000], {"origin": one.origin})
    close(xmig.fit_survey(one, total, sampling_fraction=0.1), one * 1000 / one.sum())
    close(xmig.fit_survey(OFFSET, TOTALS, sampling_fraction=0.05, exact=SAMPLE.sum().item()), WANT)


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_any_scale(unit):
    close(xmig.fit_survey(OFFSET * unit, TOTALS, standard_errors=ERRORS), WANT)
    totals, errors = ([unit * own for own in each] for each in (TOTALS, ERRORS))
    close(xmig.fit_survey(OFFSET, totals, standard_errors=errors) / unit, WANT)


def test_a_fraction_of_thousands_is_a_fraction_of_their_persons():
    totals = [(own / 1000).assign_attrs(units="thousands") for own in TOTALS]
    estimate = xmig.fit_survey(OFFSET, totals, sampling_fraction=0.05)
    close(1000 * estimate, WANT)
    assert estimate.attrs["units"] == "thousands"


def test_the_inputs_are_left_as_they_were():
    inputs = [OFFSET.transpose("age", ...).astype("float32"), SAMPLE, TRUTH.sum("age")]
    copies = [own.copy() for own in inputs]
    xmig.fit_survey(*inputs[:2], sampling_fraction=0.05, exact=inputs[2])
    for own, copy in zip(inputs, copies, strict=True):
        xr.testing.assert_identical(own, copy)


def edited(table, value):
    return table.where(table[table.dims[0]] != "R01", value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Nothing says how uncertain the origin margin is"),
        ({"sampling_fraction": 0.1, "standard_errors": 5}, "Both sampling_fraction= and stand"),
        ({"sampling_fraction": 5}, "For 5%, give 0.05"),
        ({"sampling_fraction": 1000}, "For 1 in 1,000, give 0.001"),
        ({"sampling_fraction": 0}, "above 0 and at most 1"),
        ({"sampling_fraction": np.nan}, "finite number"),
        ({"sampling_fraction": "1%"}, "Cannot use this str"),
        ({"sampling_fraction": True}, "Cannot use a bool"),
        ({"sampling_fraction": {"age": 0.1}}, "names 'age', and 0 margins"),
        ({"standard_errors": -1}, "not negative"),
        ({"standard_errors": ERRORS[0]}, "destination margin by 'destination', but it is by 'or"),
        ({"standard_errors": ERRORS[:1]}, "has 1 item, for 2 margins"),
        ({"standard_errors": [own.values for own in ERRORS]}, "matched by label"),
        ({"standard_errors": [ERRORS[0][1:], ERRORS[1]]}, "standard error .* lacks 'R00'"),
        ({"standard_errors": [edited(ERRORS[0], -1), ERRORS[1]]}, "negative cell in the standard"),
        ({"margins_of_error": [edited(ERRORS[0], np.nan), 5]}, r"unknown \(NaN\) at origin 'R01'"),
        ({"standard_errors": 5, "drift": -1}, "drift is -1"),
        ({"standard_errors": 5, "drift": {"origin": 0.1}}, "no term 'origin'.*'D', 'O'"),
        ({"standard_errors": 5, "margins": []}, "no margin from a survey"),
        ({"standard_errors": 5, "margins": edited(TOTALS[0], -1)}, "negative cell in the origin"),
        ({"standard_errors": 5, "margins": TOTALS[0][1:]}, "lacks 'R00'"),
        ({"standard_errors": 5, "offset": edited(OFFSET, np.nan)}, "NaN cells in the offset"),
        ({"standard_errors": 5, "offset": OFFSET.where(OFFSET > 0, -1)}, "negative cells in the o"),
        ({"standard_errors": 5, "offset": as_sparse(edited(OFFSET, np.inf))}, "infinite cells"),
        ({"standard_errors": 5, "exact": [TOTALS[0], 2 * TOTALS[1]]}, "margins disagree"),
        ({"standard_errors": 5, "max_iter": 1}, "After 1 iteration"),
        ({"sampling_fraction": 0.1, "margins": TOTALS[0].assign_attrs(units="%")}, "cannot tell"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.fit_survey(**{"offset": OFFSET, "margins": TOTALS} | options)


@pytest.mark.parametrize(
    ("offset", "totals", "message"),
    [
        (OFFSET, [(own / 20).round() for own in TOTALS], "looks like a count of respondents"),
        (OFFSET, [TOTALS[0], 2 * TOTALS[1]], "which sampling error cannot explain"),
        (edited(OFFSET, 0), TOTALS[0], "where the offset is zero, as at origin 'R01'"),
        (as_sparse(edited(OFFSET, 0)), as_sparse(SAMPLE), "where the offset is zero"),
        (OFFSET, [0 * own for own in TOTALS], "found no one"),
        (OFFSET, [TOTALS[0], np.nan * TOTALS[1]], "Every total of the destination margin is unk"),
        (US[0], xmig.margins(xmig.migrants(US[1]), "O, D"), "taken from a table of migrants"),
        (US[0], xmig.migrants(US[1]), "has no stayers"),
        (xmig.migrants(US[0]), US[1], "if these are stayers"),
    ],
)
def test_warnings(offset, totals, message):
    with pytest.warns(xmig.XmigWarning, match=message) as caught:
        estimate = xmig.fit_survey(offset, totals, sampling_fraction=0.05)
    assert len(caught) == 1
    assert np.isfinite(estimate.as_numpy()).all()
