import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import brentq

import xmig
from tests.fitting.strategies import (
    assert_log_ratio_in_span,
    assert_meets,
    design,
    one_way,
    shuffled,
)
from tests.tables import od, random_table, total

ONES = od(np.ones((2, 2)))


def fit(offset, rows, columns, **options):
    return xmig.fit_offset(
        offset, [one_way(rows, "origin"), one_way(columns, "destination")], **options
    )


def counties(seed, **more):
    table = random_table(seed, origin=7, destination=7, **more)
    states = list("XYXZYXZ")
    return table.assign_coords(
        origin_state=("origin", states), destination_state=("destination", states)
    )


def by(table, *names):
    """A grouped margin, by pandas."""
    return table.to_dataframe("n").groupby(list(names))["n"].sum().to_xarray()


def indicator(table, *names):
    keys = table.to_dataframe("n").groupby(list(names)).ngroup().to_numpy()
    return (np.arange(keys.max() + 1)[:, None] == keys).astype(float)


def test_age_bands():
    offset = xr.DataArray([1, 3, 2, 2], coords={"age": [0, 1, 2, 3]})
    result = xmig.fit_offset(xmig.band_ages(offset, 2), age_band={"2-3": 40, "0-1": 10})
    np.testing.assert_allclose(result, [2.5, 7.5, 20, 20])


@pytest.mark.parametrize(
    ("ages", "bands", "expected"),
    [
        (["0-4", "5-9", "10-14", "15+"], 10, ["0-9", "0-9", "10+", "10+"]),
        ([0, 5, 10, 15], [0, 5, 15], ["0-4", "5-14", "5-14", "15+"]),
        (["0", "1", "2+"], ["1 and over", "Y_LT1"], ["Y_LT1", "1 and over", "1 and over"]),
    ],
)
def test_ways_to_band_ages(ages, bands, expected):
    table = xr.DataArray(np.ones(len(ages)), coords={"age": ages})
    assert list(xmig.band_ages(table, bands)["age_band"].values) == expected


@pytest.mark.parametrize(
    ("ages", "bands", "said"),
    [
        (["0-4", "5-9"], [0, 7], "'5-9' does not"),
        ([0, 5, 10], [0, 7], "5 does not"),
        ([0, 1, 2], ["1-2"], "0 does not"),
        ([0, 1], ["0-1", "1-4"], "1 does not"),
    ],
)
def test_bands_must_not_cut_or_miss_an_age(ages, bands, said):
    with pytest.raises(xmig.LabelError, match=said):
        xmig.band_ages(xr.DataArray(np.ones(len(ages)), coords={"age": ages}), bands)


def test_wider_ages_in_a_margin_point_to_banding():
    offset = xr.DataArray([1, 3], coords={"age": [0, 1]})
    for margin in ({"age": {"0-1": 5}}, {"age_group": {"0-1": 5}}):
        with pytest.raises(xmig.LabelError, match="band_ages"):
            xmig.fit_offset(offset, **margin)


@pytest.mark.parametrize(
    "terms",
    [
        [("origin_state", "destination_state")],
        [("origin_state", "destination_state"), ("origin",), ("destination",)],
        [("origin", "destination_state"), ("origin_state", "destination")],
        [("origin", "destination"), ("origin", "age_band"), ("destination_state", "age")],
        [("origin_state", "age"), ("destination", "age")],
        [("origin_state",), ("coast",), ("destination",), ("age_band",)],
        [("far",), ("origin",), ("destination",)],
        [("far", "age"), ("origin", "age"), ("destination", "age")],
    ],
)
def test_grouped_margins(terms):
    far = np.abs(np.subtract.outer(range(7), range(7))) // 2
    groups = {"coast": ("origin", [0, 0, 1, 2, 1, 1, 2]), "far": (("origin", "destination"), far)}
    offset, truth = (xmig.band_ages(counties(s, age=5), 10).assign_coords(groups) for s in (0, 1))
    margins = [by(truth, *term) for term in terms]
    report = xmig.ipf(offset, [shuffled(margin, 3) for margin in margins])
    for term, margin, own in zip(terms, margins, xmig.margins(truth, terms), strict=True):
        np.testing.assert_allclose(by(report["flows"], *term), margin, rtol=1e-8)
        np.testing.assert_allclose(own.sel(margin.coords), margin)
    matrix = np.concatenate([indicator(offset, *term) for term in terms])
    assert_log_ratio_in_span(report["flows"], offset, matrix)
    factors = [report[name] for name in report.data_vars if name.startswith("factor")]
    product = offset
    for factor in factors:
        product = product * factor
    np.testing.assert_allclose(product, report["flows"])


def test_group_labels_must_match():
    with pytest.raises(xmig.LabelError, match=r"origin_state.*lacks 'Z'"):
        xmig.fit_offset(counties(0), origin_state={"X": 1, "Y": 1})


def test_unknown_totals():
    result = fit(od(np.ones((3, 2))), [10, np.nan, np.nan], [30, 20])
    np.testing.assert_allclose(result, [[6, 4], [12, 8], [12, 8]])


def test_cells_under_no_known_total_keep_the_offset():
    result = xmig.fit_offset(od([[1, 3], [5, 7]]), origin={"A": 8, "B": np.nan})
    np.testing.assert_allclose(result, [[2, 6], [5, 7]])


def test_a_margin_with_a_gap_does_not_stand_in_for_a_coarser_one():
    result = xmig.fit_offset(ONES, od([[1, np.nan], [3, 4]]), origin={"A": 10, "B": 7})
    np.testing.assert_allclose(result, [[1, 9], [3, 4]])


@pytest.mark.parametrize(
    "fixed",
    [
        od([[4, np.nan], [np.nan, np.nan]]),
        od([[np.nan, np.nan], [4, np.nan]], "BA").T,
        pd.Series({("A", "A"): 4}).rename_axis(["destination", "origin"]),
    ],
)
@pytest.mark.parametrize("there", [1, 0, np.nan])
def test_fixed_cells(fixed, there):
    result = fit(od([[there, 1], [1, 1]]), [7, 5], [6, 6], fixed=fixed)
    np.testing.assert_allclose(result, [[4, 3], [2, 3]])
    assert result[0, 0] == 4


def test_fixed_cells_that_use_up_a_total_but_for_rounding():
    fixed = od([[0.1, 0.2], [np.nan, np.nan]])
    np.testing.assert_allclose(fit(ONES, [0.3, 2], [1.1, 1.2], fixed=fixed), [[0.1, 0.2], [1, 1]])


def test_fixed_cells_that_dwarf_the_free_ones():
    offset, truth = (random_table(seed, origin=5, destination=5) for seed in (0, 1))
    truth = truth + 1e11 * np.pi * np.eye(5)
    margins = xmig.margins(truth, "O, D")
    result = xmig.fit_offset(offset, margins, fixed=truth.where(truth > 1e9))
    assert_meets(result, margins)
    assert_meets(xmig.migrants(result), xmig.margins(xmig.migrants(truth), "O, D"), rtol=1e-5)


def test_fixed_cells_above_a_total():
    with pytest.raises(
        xmig.InfeasibleError, match="origin 'A' add up to 9, more than its total of 7"
    ):
        fit(ONES, [7, 5], [6, 6], fixed=od([[9, np.nan], [np.nan, np.nan]]))


def test_bad_fixed_cells():
    with pytest.raises(xmig.XmigError, match="origin 'A', destination 'B' is -2"):
        fit(ONES, [7, 5], [6, 6], fixed=od([[np.nan, -2], [np.nan, np.nan]]))
    with pytest.raises(xmig.LabelError, match="origin 'Z'"):
        fit(ONES, [7, 5], [6, 6], fixed=pd.Series({("Z", "A"): 1}).rename_axis(ONES.dims))


def test_fixed_cells_that_lack_a_dimension_are_ambiguous_unless_zero():
    offset, corner = ONES.expand_dims(age=[0, 5], axis=2), od([[1, np.nan], [np.nan, np.nan]])
    with pytest.raises(xmig.LabelError, match=r"lack 'age'.*as a margin"):
        fit(offset, [4, 6], [2, 8], fixed=corner)
    np.testing.assert_allclose(
        fit(offset, [4, 6], [2, 8], fixed=0 * corner)[..., 0], [[0, 2], [1, 2]]
    )


def test_net_migration_between_two_regions():
    a = brentq(lambda a: 20 * a - 30 / a - 14, 0.1, 10)
    result = xmig.fit_offset(od([[500, 20], [30, 900]]), net={"B": 14, "A": -14})
    np.testing.assert_allclose(result, [[500, 20 * a], [30 / a, 900]])


def test_net_migration_alone_scales_by_a_ratio_of_region_factors():
    offset = random_table(0, origin=6, destination=6, age=3)
    net = xmig.summary(random_table(1, origin=6, destination=6, age=3))["net"]
    result = xmig.fit_offset(offset.isel(destination=[3, 1, 0, 5, 4, 2]), net=shuffled(net, 1))
    result = result.sel(destination=offset["destination"])
    np.testing.assert_allclose(
        result.sum("origin").values - result.sum("destination").values,
        net.transpose(..., "age"),
        rtol=1e-8,
    )
    ratio = (result / offset).values
    np.testing.assert_allclose(ratio, ratio[:, :1] / ratio[None, :, 0], rtol=1e-10)


def test_net_migration_with_margins_groups_and_fixed_cells():
    offset, truth = counties(0, age=3), counties(1, age=3)
    net = by(truth, "destination_state").values - by(truth, "origin_state").values
    fixed = truth.where(truth > 100)
    margins = [total(truth, "origin", "age")]
    result = xmig.fit_offset(
        offset, margins, net=xr.DataArray(net, coords={"state": list("XYZ")}), fixed=fixed
    )
    assert_meets(result, margins)
    states = indicator(offset, "destination_state") - indicator(offset, "origin_state")
    np.testing.assert_allclose(states @ result.values.ravel(), net, rtol=1e-8)
    xr.testing.assert_equal(result.where(fixed.notnull()), fixed)
    matrix = np.concatenate([design(offset, [("origin", "age")]), states])
    assert_log_ratio_in_span(result, offset, matrix, fixed.isnull().values)


def test_net_migration_must_add_up_to_zero():
    with pytest.raises(xmig.InconsistentMarginsError, match="adds up to 2, not 0"):
        xmig.fit_offset(ONES, net={"A": 6, "B": -4})
    with pytest.warns(xmig.XmigWarning, match="Reconciling changed"):
        report = xmig.ipf(ONES, net={"A": 6, "B": -4}, reconcile="mean")
    assert report["change_net"].to_series().to_dict() == pytest.approx({"A": -1.2, "B": -0.8})
    assert report["flows"][1, 0] - report["flows"][0, 1] == pytest.approx(4.8)


@pytest.mark.parametrize("stayers", [0, 3])
def test_zero_net_migration_shuts_a_one_way_flow(stayers):
    result = xmig.fit_offset(od([[stayers, 5], [0, stayers]]), net={"A": 0, "B": 0})
    np.testing.assert_allclose(result, stayers * np.eye(2), atol=1e-12 * stayers)


def test_disagreeing_totals():
    said = "origin margin adds up to 100, but the destination margin adds up to 101.*reconcile="
    with pytest.raises(xmig.InconsistentMarginsError, match=said):
        fit(ONES, [30, 70], [50, 51])


def test_a_slight_disagreement_shows_its_digits_and_one_within_tolerance_fits():
    with pytest.raises(xmig.InconsistentMarginsError, match=r"100, but .* 100\.0000009"):
        fit(ONES, [30, 70], [50, 50.0000009])
    margins = [one_way([30, 70], "origin"), one_way([50, 50.0000004], "destination")]
    assert_meets(xmig.fit_offset(ONES, margins), margins)


def test_disagreeing_sub_totals_are_named():
    truth = random_table(1, origin=3, destination=3, age=4)
    pairs, ages = xmig.margins(truth, "OD, OA")
    ages[1, 0] += 1
    with pytest.raises(xmig.InconsistentMarginsError, match="At origin 'R1'") as caught:
        xmig.fit_offset(truth, [pairs, ages])
    assert caught.value.where == {"origin": "R1"}
    with pytest.raises(xmig.InconsistentMarginsError, match="disagree at origin 'R1'") as caught:
        xmig.fit_offset(truth, [pairs, ages, total(truth, "destination", "age")])
    assert caught.value.labels == {"origin": ["R1"]}


def test_groups_that_disagree_with_their_members():
    table = counties(0)
    states = by(table, "origin_state") + np.array([0, 1, -1])
    with pytest.raises(xmig.InconsistentMarginsError, match="origin_state") as caught:
        xmig.fit_offset(table, [total(table, "origin"), states])
    assert caught.value.labels == {"origin_state": ["Y", "Z"]}


@pytest.mark.parametrize("reconcile", [None, "first"])
def test_known_totals_above_the_whole(reconcile):
    with pytest.raises(xmig.InconsistentMarginsError, match=r"at least 60.*adds up to 50"):
        fit(ONES, [60, np.nan], [30, 20], reconcile=reconcile)


@pytest.mark.parametrize(("how", "whole"), [("first", 100), ("mean", 100.5)])
def test_reconciling_grand_totals(how, whole):
    rows, columns = np.array([30, 70]), np.array([50, 51])
    report = xmig.ipf(
        ONES, [one_way(rows, "origin"), one_way(columns, "destination")], reconcile=how
    )
    np.testing.assert_allclose(report["flows"], whole * np.outer(rows / 100, columns / 101))
    np.testing.assert_allclose(report["change_O"], rows * (whole / 100 - 1), atol=1e-12)
    np.testing.assert_allclose(report["change_D"], columns * (whole / 101 - 1))


@pytest.mark.parametrize("how", ["first", "mean"])
def test_reconciling_rounded_sub_totals(how):
    offset, truth = (random_table(seed, origin=4, destination=4, age=5) for seed in (0, 1))
    margins = [10 * (margin / 10).round() for margin in xmig.margins(truth, "OD, OA, DA")]
    report = xmig.ipf(offset, margins, reconcile=how)
    changes = [report[f"change_{name}"] for name in ("OD", "OA", "DA")]
    assert_meets(report["flows"], [m + change for m, change in zip(margins, changes, strict=True)])
    assert max(abs(change).max() for change in changes) < 15
    if how == "first":
        assert not changes[0].any()
        return
    whole = np.mean([margin.sum() for margin in margins])
    origins = total(margins[0], "origin") + total(margins[1], "origin")
    assert_meets(report["flows"], [origins * whole / origins.sum()])


def test_reconciling_groups_with_their_members():
    table = counties(0)
    states = by(table, "origin_state") * np.array([1, 2, 3])
    with pytest.warns(xmig.XmigWarning, match="Reconciling changed"):
        report = xmig.ipf(table, [states, total(table, "origin")], reconcile="first")
    np.testing.assert_allclose(report["flows"], table * np.array([1, 2, 1, 3, 2, 1, 3])[:, None])
    assert report["change_origin_state"].dims == ("origin_state_label",)


def test_zeros_cannot_be_reconciled_upward():
    with pytest.raises(xmig.InconsistentMarginsError, match="cannot reconcile"):
        fit(ONES, [30, 70], [0, 0], reconcile="first")


THREE = od([[0, 4, 1], [2, 0, 2], [1, 3, 0]])


@pytest.mark.parametrize("seed", range(10))
def test_cells_of_a_fit_can_be_fixed_in_the_same_fit(seed):
    offset, truth = (random_table(s, origin=4, destination=4) for s in (seed, seed + 1))
    margins = xmig.margins(truth, "O, D")
    first = xmig.fit_offset(offset, margins, tol=4e-9)
    row = first.where(first["origin"] == "R0").broadcast_like(first)
    assert_meets(xmig.fit_offset(offset, margins, fixed=row), margins)
    xr.testing.assert_equal(xmig.fit_offset(offset, margins, fixed=first), first)


@pytest.mark.parametrize("seed", range(20))
def test_fixed_stayers_that_dwarf_a_sparse_table(seed):
    offset, truth = (random_table(s, origin=5, destination=5) for s in (seed, seed + 1))
    is_open = np.random.default_rng(seed).random((5, 5)) < 0.3
    truth = truth * is_open + 1e9 * np.pi * np.eye(5)
    margins = xmig.margins(truth, "O, D")
    result = xmig.fit_offset(offset * is_open, margins, fixed=truth.where(truth > 1e9))
    assert_meets(result, margins)
    for moved, wanted in zip(
        *(xmig.margins(xmig.migrants(t), "O, D") for t in (result, truth)), strict=True
    ):
        np.testing.assert_allclose(moved, wanted, atol=1e-4)


def test_fixed_cells_that_use_up_a_net_total_but_for_rounding():
    fixed = od([[0, 0.1, 0.2, 0], *[[0, np.nan, np.nan, np.nan]] * 3])
    net = {"A": -0.3, "B": 1, "C": 0.3, "D": -1}
    result = xmig.fit_offset(od(1 - np.eye(4)), net=net, fixed=fixed)
    np.testing.assert_allclose(xmig.summary(result)["net"], list(net.values()), rtol=1e-8)


def test_net_migration_that_is_zero_but_for_rounding():
    result = xmig.fit_offset(THREE, net={"A": 4e-16, "B": 0, "C": 0})
    np.testing.assert_allclose(result.sum("origin"), result.sum("destination"), rtol=1e-10)


def test_net_migration_is_not_taken_as_met_when_sums_overflow():
    with pytest.raises(xmig.ConvergenceError, match="net"):
        xmig.fit_offset(2.5e307 * THREE, net={"A": -3e307, "B": 2e307, "C": 1e307})


def test_the_totals_of_one_group_or_age_are_not_taken_for_those_of_all():
    table = counties(0).expand_dims(age=["0-4", "5-9"])
    between = by(table, "origin_state", "destination_state")
    with pytest.raises(xmig.LabelError, match="Only origin_state 'X'"):
        xmig.fit_offset(table, between.sel(origin_state="X"))
    leaving = (
        total(table, "origin", "age")
        .rename(origin="region")
        .assign_coords(age=["0 to 4", "5 to 9"])
    )
    with pytest.raises(xmig.LabelError, match="Only age '0 to 4'"):
        xmig.fit_offset(table, origin=leaving.isel(age=0))


def test_bands_from_a_margin_keep_its_labels_and_may_be_respelt():
    offset = xr.DataArray([1, 3, 2, 2], coords={"age": [0, 5, 10, 15]})
    margin = xr.DataArray([10, 40], coords={"age_band": [0, 10]})
    numbered = xmig.fit_offset(xmig.band_ages(offset, margin["age_band"]), margin)
    respelt = xmig.fit_offset(
        xmig.band_ages(offset, [0, 10]), age_band={"Y_LT10": 10, "10 and over": 40}
    )
    np.testing.assert_allclose([numbered, respelt], [[2.5, 7.5, 20, 20]] * 2)
    with pytest.raises(xmig.LabelError, match="looks like 'age'"):
        xmig.fit_offset(offset, band={"0-9": 10, "10+": 40})
    with pytest.raises(xmig.LabelError, match="no age_band labels"):
        xmig.fit_offset(xmig.band_ages(offset, margin["age_band"]), margin.drop_vars("age_band"))


@pytest.mark.parametrize("bands", [{"0-9": 1}, np.inf, 0, "0-9", [], pd.Series({"0-9": 10})])
def test_what_cannot_be_bands(bands):
    with pytest.raises(xmig.XmigError, match="Cannot make bands"):
        xmig.band_ages(xr.DataArray([1, 3], coords={"age": [0, 5]}), bands)
