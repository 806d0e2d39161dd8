import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xmig
from tests.describe.strategies import assert_same, shuffled, tables
from tests.tables import od, random_table, sums_over_periods, total

CODINGS = st.sampled_from(["total", "corner", "geometric"])


@settings(max_examples=40)
@given(tables(), st.booleans())
def test_total_components_multiply_back_despite_zeros(table, every_dim):
    before = table.copy()
    parts = xmig.components(table, dims=table.dims if every_dim else None)
    assert_same(xmig.from_components(parts), table)
    assert table.identical(before)


@settings(max_examples=20)
@given(tables(zeros=False), CODINGS)
def test_every_coding_multiplies_back_whatever_the_order(table, coding):
    first = {dim: table[dim].values[0] for dim in table.dims} if coding == "corner" else None
    parts = xmig.components(table, coding, reference=first, dims=table.dims)
    assert len(parts) == 2**table.ndim
    assert_same(xmig.from_components(parts), table)
    other = shuffled(table)
    assert_same(xmig.components(other, coding, reference=first, dims=other.dims), parts)
    assert not any(np.shares_memory(part.values, table.values) for part in parts.values())


def test_total_coding_follows_its_definition():
    n = random_table(origin=3, destination=4, age=5)
    c = xmig.components(n)
    assert list(c) == ["T", "O", "D", "A", "OD", "OA", "DA", "ODA"]
    assert_same(c.A, total(n, "age") / n.sum())
    assert_same(c.DA, total(n, "destination", "age") / (c["T"] * c.D * c.A))
    assert_same(c.ODA, n / (c["T"] * c.O * c.D * c.A * c.OD * c.OA * c.DA))
    np.testing.assert_allclose((c.D * c.OD).sum("destination"), 1)
    np.testing.assert_allclose((c.O * c.OD).sum("origin"), 1)


def test_geometric_effects_multiply_to_one():
    n = random_table(origin=3, destination=4, age=5)
    parts = xmig.components(n, "geometric")
    assert parts["T"] == pytest.approx(np.exp(np.log(n.values).mean()))
    for part in parts.values():
        for dim in part.dims:
            np.testing.assert_allclose(part.prod(dim), 1)


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        (None, [8, [0.25, 1], [0.375, 1], [[4 / 3, 1], [1, 1]]]),
        ("last", [8, [0.25, 1], [0.375, 1], [[4 / 3, 1], [1, 1]]]),
        ("first", [1, [1, 3], [1, 2], [[1, 1], [1, 4 / 3]]]),
        ("A", [1, [1, 3], [1, 2], [[1, 1], [1, 4 / 3]]]),
        ({"origin": "A"}, [2, [1, 4], [0.5, 1], [[1, 1], [0.75, 1]]]),
    ],
)
def test_corner_coding_by_hand(reference, expected):
    parts = xmig.components(od([[1, 2], [3, 8]]), "corner", reference=reference)
    for part, values in zip(parts.values(), expected, strict=True):
        np.testing.assert_allclose(part, values)


def test_other_dimensions_are_kept_or_decomposed_by_name():
    n = random_table(origin=3, destination=3, sex=2)
    assert_same(xmig.components(n).sel(sex="s1"), xmig.components(n.sel(sex="s1")))
    assert list(xmig.components(n, dims=["sex", "origin"])) == ["T", "O", "sex_effect", "O_sex"]
    assert "ODM" in xmig.components(xmig.with_status(n))


def test_coordinates_along_a_dimension_survive():
    n = random_table(origin=2, destination=2).assign_coords(state=("origin", ["x", "y"]))
    assert list(xmig.components(n, "corner").O.state) == ["x", "y"]


def test_corner_coding_allows_a_zero_away_from_the_reference():
    assert xmig.components(od([[0, 2], [3, 8]]), "corner").OD[0, 0] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coding": "corner"}, "1 zero, the first at origin 'South', destination 'South'.*'total'"),
        ({"coding": "geometric"}, "4 zeros, the first at origin 'Border'.*'total'"),
        ({"coding": "geometrik"}, "Did you mean 'geometric'"),
        ({"reference": "South"}, "total coding has no reference"),
        ({"coding": "corner", "reference": "Suoth"}, "Did you mean 'South'"),
        ({"coding": "corner", "reference": {"age": 5}}, "names 'age'"),
        ({"dims": "ODA"}, "names 'age'"),
    ],
)
def test_undefined_components_are_refused(options, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.components(xmig.datasets.mexico_regions(), **options)


def test_unknown_cells_are_refused():
    with pytest.raises(xmig.XmigError, match=r"origin 'B', destination 'A'.*fit_partial"):
        xmig.components(od([[1, 2], [np.nan, 4]]))


def test_comparison_is_by_label():
    a, b = od([[0, 2], [3, 4]]), od([[0, 1], [6, 0]])
    ratios = xmig.compare_components(xmig.components(a), xmig.components(b[::-1, ::-1]))
    assert ratios["T"] == pytest.approx(9 / 7)
    np.testing.assert_allclose(ratios.O, [(2 / 9) / (1 / 7), (7 / 9) / (6 / 7)])
    np.testing.assert_array_equal(np.diag(ratios.OD), [np.nan, np.inf])


def test_every_period_compares_with_one():
    parts = xmig.components(xmig.datasets.us_regions())
    base = parts.sel(period=1975)
    np.testing.assert_allclose(xmig.compare_components(parts, base).OD.sel(period=1975), 1)
    np.testing.assert_allclose(xmig.compare_components(base, parts).OD.sel(period=1975), 1)


def test_unlike_components_are_not_compared():
    n = random_table(origin=2, destination=2, age=2)
    corner = xmig.components(n, "corner")
    for other, message in [
        (xmig.components(n), "coding: corner against total"),
        (xmig.components(n, "corner", reference="first"), "differ in their reference"),
        (corner.drop_vars("ODA"), "have the terms"),
        (corner.assign_coords(origin=["R0", "X"]), "lacks 'R1'"),
        (n, "Got a DataArray"),
        (xr.Dataset(), "an empty Dataset"),
    ]:
        with pytest.raises(xmig.XmigError, match=message):
            xmig.compare_components(corner, other)


@sums_over_periods
def test_only_components_are_multiplied_back():
    table = random_table(origin=3, destination=3, sex=2, period=2)
    parts = xmig.components(table, dims=table.dims)
    assert_same(xmig.from_components(parts), table)
    with pytest.raises(xmig.LabelError, match="Found 'share' in the components"):
        xmig.from_components(parts.assign(share=parts.O))
    with pytest.raises(xmig.LabelError, match="Found 'flows', 'converged'"):
        xmig.from_components(xmig.ipf(table, xmig.margins(table, "O, D")))


def test_a_reference_age_may_be_spelt_otherwise():
    table = xr.DataArray([2, 8, 4], {"age": ["0-4", "5-9", "10+"]})
    parts = xmig.components(table, "corner", reference={"age": "5 to 9"})
    np.testing.assert_allclose(parts.A, [0.25, 1, 0.5])
