import warnings

import numpy as np
import pytest
import sparse
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import xmig
from tests.fitting.strategies import cases, one_way
from tests.tables import od, random_table


def assert_controlled(rounded, table):
    assert rounded.dtype == np.int64
    assert rounded.dims == table.dims
    assert (abs(rounded - table) < 1).all()
    for dim in ("origin", "destination"):
        before, after = table.sum(dim), rounded.sum(dim)
        whole = abs(before - before.round()) <= 1e-8 * before
        assert (abs(after - before) < 1).all()
        assert (after == before.round()).values[whole.values].all()


@given(cases(longest=6), st.sampled_from([0.003, 0.05, 1, 1e4]))
def test_cells_and_totals_move_by_less_than_one(case, scale):
    assert_controlled(xmig.to_integers(scale * case.offset), scale * case.offset)


@given(cases(longest=6), st.sampled_from([1, 10]))
def test_whole_totals_of_a_fit_are_kept(case, divisor):
    counts = (case.truth / divisor).round()
    others = [dim for dim in counts.dims if dim not in ("origin", "destination")]
    margins = xmig.margins(counts, [("origin", *others), ("destination", *others)])
    fit = xmig.fit_offset(case.offset, margins)
    rounded = xmig.to_integers(fit)
    assert_controlled(rounded, fit)
    np.testing.assert_array_equal(rounded.sum("destination"), counts.sum("destination"))


def test_nearest_whole_numbers_are_kept_where_they_meet_the_totals():
    np.testing.assert_array_equal(xmig.to_integers(od([[0.1, 2.9], [3.9, 0.1]])), [[0, 3], [4, 0]])


def test_thirds_become_a_permutation():
    rounded = xmig.to_integers(od(np.full((3, 3), 1 / 3))).values
    np.testing.assert_array_equal(rounded @ rounded.T, np.eye(3))


def test_large_totals_that_only_look_whole():
    table = od(np.eye(12) * 1e9)
    table[:, 0] += 0.2
    assert (abs(xmig.to_integers(table).sum("origin") - table.sum("origin")) < 1).all()


def test_sparse_and_chunked_tables_stay_so():
    table = random_table(0, origin=6, age=4, destination=5)
    table = table.where(table > 15, 0)
    thin = xmig.to_integers(table.copy(data=sparse.COO.from_numpy(table.values)))
    assert isinstance(thin.data, sparse.COO)
    assert_controlled(thin.as_numpy(), table)
    lazy = xmig.to_integers(table.chunk(age=1, origin=2))
    assert lazy.chunksizes["age"] == (1,) * 4
    assert_controlled(lazy.compute(), table)


def test_bad_tables():
    with pytest.raises(xmig.XmigError, match=r"NaN cell.*cannot be rounded"):
        xmig.to_integers(od([[1, np.nan]]))
    with pytest.raises(xmig.XmigError, match="too large"):
        xmig.to_integers(od([[1e30]]))
    with pytest.raises(xmig.LabelError, match="'destination'"):
        xmig.to_integers(one_way([1.5], "origin"))


def test_huge_cells_and_half_precision():
    assert (xmig.to_integers(od(1e13 + 0.25 * np.eye(5))) - 10**13).isin([0, 1]).all()
    assert xmig.to_integers(od(np.array([[1.5, 2.5]], "float16"))).sum() == 4


def totals(table, *dims):
    return table.sum([dim for dim in table.dims if dim not in dims])


def assert_kept(rounded, table, *terms):
    for dims in terms:
        np.testing.assert_array_equal(totals(rounded, *dims), totals(table, *dims).round())


FLOWS = od([[0, 10, 5], [8, 0, 4], [6, 7, 0]])
ENDS = [("origin",), ("destination",)]


def test_a_table_spread_thinly_over_ages_loses_nobody():
    by_age = xmig.split_ages(FLOWS)
    rounded = xmig.to_integers(by_age)
    assert_controlled(rounded, by_age)
    assert totals(rounded, "origin").values.tolist() == [15, 12, 13]
    assert totals(rounded, "destination").values.tolist() == [14, 17, 9]
    assert (abs(totals(rounded - by_age, "age")) < 1).all()
    np.testing.assert_array_equal(by_age.mig.to_integers(keep="OD").sum("age"), FLOWS)


@pytest.mark.parametrize("dim", ["sex", "status", "education"])
def test_whole_totals_are_kept_over_any_split_of_the_people(dim):
    split = xmig.split_ages(FLOWS) * xr.DataArray([0.55, 0.45], {dim: ["a", "b"]})
    rounded = xmig.to_integers(split)
    assert_controlled(rounded, split)
    assert_kept(rounded, split, *ENDS)
    assert totals(rounded, dim).values.tolist() == [22, 18]


def test_each_period_is_rounded_as_if_alone_however_it_is_stored():
    table = xmig.split_ages(FLOWS * xr.DataArray([1, 2, 7], {"period": [1, 2, 3]}))
    alone = xr.concat([xmig.to_integers(table.sel(period=[p])) for p in (1, 2, 3)], "period")
    assert_kept(alone, table, ("origin", "period"), ("destination", "period"))
    thin = table.copy(data=sparse.COO.from_numpy(table.values))
    for stored in (table, thin, table.chunk(period=1, age=7), thin.chunk(age=50)):
        xr.testing.assert_equal(xmig.to_integers(stored).as_numpy(), alone)


def test_keep_takes_groups_and_totals_over_periods():
    table = xmig.band_ages(xmig.split_ages(FLOWS), [0, 20])
    known = xr.DataArray(
        [[5, 10], [3, 9], [6, 7]], {"origin": FLOWS.origin, "age_band": ["0-19", "20+"]}
    )
    fit = xmig.fit_offset(table, known) * xr.DataArray([0.3, 0.7], {"period": [1, 2]})
    for stored in (fit, fit.chunk(period=1)):
        (kept,) = xmig.margins(xmig.to_integers(stored, keep="O:age_band"), "O:age_band")
        np.testing.assert_array_equal(kept, known)
    with pytest.raises(xmig.LabelError, match="names 'sex'"):
        xmig.to_integers(fit, keep="sex")


@pytest.mark.parametrize(("model", "keep"), [("O, D, A", None), ("OD, OA, DA", "OD")])
def test_many_whole_totals_at_once(model, keep):
    offset = random_table(1, origin=25, destination=25, age=12)
    counts = offset.copy(data=np.random.default_rng(2).poisson(2, offset.shape))
    fit = xmig.fit_offset(offset, xmig.margins(counts, model))
    rounded = xmig.to_integers(fit, keep=keep)
    assert_controlled(rounded, fit)
    for got, given_ in zip(xmig.margins(rounded, model), xmig.margins(counts, model), strict=True):
        np.testing.assert_array_equal(got, given_)


def can_keep(table, terms):
    """Ask an integer programme whether any rounding keeps the whole totals of these margins."""
    cells = xr.DataArray(np.eye(table.size).reshape(*table.shape, -1), dims=[*table.dims, "cell"])
    rows = np.vstack(
        [totals(cells, *dims, "cell").values.reshape(-1, table.size) for dims in terms]
    )
    sums, values = (rows @ table.values.ravel()).round(7), table.values.ravel()
    within = LinearConstraint(rows, np.floor(sums), np.ceil(sums))
    bounds = (np.floor(values), np.ceil(values))
    return milp(0 * values, constraints=within, integrality=1, bounds=bounds).success


def test_age_totals_are_kept_wherever_an_integer_programme_can():
    rng, outcomes = np.random.default_rng(0), []
    slices = [("origin", "age"), ("destination", "age")]
    for _ in range(150):
        # Half the sum of two sets of persons who have the same totals.
        size, people = rng.integers(2, 5), rng.integers(2, 7)
        first = rng.integers(size, size=(3, people))
        cells = np.zeros((size,) * 3)
        for at in (first, rng.permuted(first, axis=1)):
            np.add.at(cells, tuple(at), 0.5)
        table = xr.DataArray(cells, dims=["origin", "destination", "age"])
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            rounded = xmig.to_integers(table)
        assert_controlled(rounded, table)
        assert_kept(rounded, table, *ENDS)
        outcomes.append(can_keep(table, [*ENDS, *slices, ("age",)]))
        assert totals(rounded, "age").equals(totals(table, "age")) == outcomes[-1] == (not seen)
    assert 0 < sum(outcomes) < len(outcomes)


def test_a_total_that_no_rounding_keeps_is_named():
    # Any two of these four cells share an origin, a destination or an age.
    cells = [[[0.5, 0], [0, 0.5]], [[0, 0.5], [0.5, 0]]]
    table = xr.DataArray(cells, {"origin": ["A", "B"], "destination": ["C", "D"], "age": [0, 5]})
    said = r"total of age 0, nor 1 other such total: it was 1, and is [02]\."
    with pytest.warns(xmig.XmigWarning, match=said):
        assert_kept(xmig.to_integers(table), table, *ENDS)


def test_without_room_slices_are_rounded_alone_with_a_warning(monkeypatch):
    monkeypatch.setattr("xmig._runtime.memory.memory_limit", lambda: 2**27)
    table = random_table(0, origin=100, destination=100, age=100)
    with pytest.warns(xmig.XmigWarning, match="no room to keep the totals over 'age'"):
        assert_controlled(xmig.to_integers(table), table)


@pytest.mark.parametrize("scale", [10**3, 10**4, 10**5])
def test_totals_of_hundreds_of_millions_come_out_exact(scale):
    us = xmig.datasets.us_regions()
    now = us.sel(period=1985, drop=True) * scale
    past = us.sel(period=1975, drop=True)
    for offset in (past, xmig.split_ages(past), past.chunk(origin=2)):
        assert_kept(
            xmig.to_integers(xmig.fit_offset(offset, xmig.margins(now, "O, D"))), now, *ENDS
        )


def test_one_side_is_whole_by_a_further_dimension_and_the_other_only_in_all():
    counts = random_table(3, origin=5, destination=5, schooling=9).round()
    fit = xmig.fit_offset(xr.ones_like(counts), xmig.margins(counts, "O:schooling, D"))
    assert_kept(xmig.to_integers(fit), counts, ("origin", "schooling"), ("destination",))


def test_millions_in_single_precision():
    with pytest.warns(xmig.XmigWarning, match="single precision"):
        xmig.to_integers(od(np.array([[5e7, 0.5], [0.5, 5e7]], "float32")))
