import tracemalloc
from functools import partial

import numpy as np
import pytest
import sparse
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xmig
from tests.describe.strategies import as_sparse, assert_same, no_computing, shuffled, tables
from tests.tables import od, random_table

TABLE = random_table(origin=5, destination=4, age=3, sex=2)
FITTED = shuffled(random_table(1, origin=5, destination=4, age=3, sex=2))
LAZY = {
    "migrants": xmig.migrants,
    "with_status": xmig.with_status,
    "summary": xmig.summary,
    "total": xmig.components,
    "corner": partial(xmig.components, coding="corner"),
    "geometric": partial(xmig.components, coding="geometric"),
    "product": lambda table: xmig.from_components(xmig.components(table)),
    "ratios": lambda table: xmig.compare_components(*map(xmig.components, (table, FITTED))),
    "scores": lambda table: xmig.goodness_of_fit(table, FITTED),
    "per_flow": lambda table: xmig.goodness_of_fit(FITTED.chunk(origin=3), table, "age"),
}


@pytest.mark.parametrize("method", LAZY.values(), ids=LAZY)
def test_chunks_stay_lazy_and_give_the_same_answer(method):
    with no_computing():
        result = method(TABLE.chunk(origin=2, age=2))
    assert result.chunks is not None
    assert_same(result.compute(), method(TABLE))


@pytest.mark.parametrize("method", LAZY.values(), ids=LAZY)
def test_a_bad_cell_is_refused_when_its_chunk_is_computed(method):
    table = TABLE.copy()
    table[3, 1, 2, 0] = -7
    with no_computing():
        result = method(table.chunk(origin=2, age=2))
    with pytest.raises(xmig.XmigError, match="-7 at origin 'R3', destination 'R1', age 10"):
        result.compute()


def test_a_zero_that_a_coding_cannot_take_is_refused_when_computed():
    parts = xmig.components(od([[1, 0], [3, 4]]).chunk(1), "corner")
    with pytest.raises(xmig.XmigError, match="first at origin 'A', destination 'B'"):
        parts.compute()


@settings(max_examples=25)
@given(tables())
def test_sparse_tables_give_the_dense_answer(table):
    table = shuffled(table.where(table < 100))
    stored = as_sparse(table)
    for method in (xmig.migrants, xmig.with_status):
        assert isinstance(method(stored).data, sparse.COO)
        assert_same(method(stored), method(table))
    assert_same(xmig.summary(stored), xmig.summary(table))
    fitted = shuffled(table.fillna(1).roll(origin=1), 1)
    others = [dim for dim in table.dims if dim not in ("origin", "destination")]
    for dim in (None, "origin", others):
        expected = xmig.goodness_of_fit(table, fitted, dim)
        for pair in [(stored, as_sparse(fitted)), (stored, fitted), (table, as_sparse(fitted))]:
            assert_same(xmig.goodness_of_fit(*pair, dim), expected)
    assert_same(stored, table)


def test_85000_tracts_take_memory_in_proportion_to_their_flows():
    size, count = 85_000, 100_000
    rng = np.random.default_rng(0)
    cells = sparse.COO(rng.integers(0, size, (2, count)), np.ones(count), (size, size))
    labels = np.arange(size)
    tracts = xr.DataArray(cells, {"origin": labels, "destination": labels[::-1]})
    moved = cells.data[cells.coords.sum(axis=0) != size - 1].sum()
    tracemalloc.start()
    try:
        assert xmig.summary(tracts).inflow.sum() == moved
        assert xmig.with_status(tracts).data.nnz == cells.nnz
        scores = xmig.goodness_of_fit(tracts, xmig.migrants(tracts))
        assert scores.misallocated == pytest.approx(50 * (count - moved) / count)
        assert tracemalloc.get_traced_memory()[1] < 300 * count
    finally:
        tracemalloc.stop()


@settings(max_examples=25, deadline=None)
@given(tables(), st.sampled_from([None, "O", "OD"]))
def test_components_of_a_sparse_table_are_the_dense_ones(table, dims):
    parts, dense = (xmig.components(each, dims=dims) for each in (as_sparse(table), table))
    assert_same(parts, dense)
    for part in parts.values():
        assert isinstance(part.data, sparse.COO) == ({"origin", "destination"} <= set(part.dims))
    assert_same(xmig.from_components(parts), table)
    other = table.roll(origin=1)
    ratios = xmig.compare_components(parts, xmig.components(as_sparse(other), dims=dims))
    assert_same(ratios, xmig.compare_components(dense, xmig.components(other, dims=dims)))


def test_what_cannot_stay_sparse_says_so():
    with pytest.raises(xmig.XmigError, match=r"Geometric coding.* cannot keep a table sparse"):
        xmig.components(as_sparse(TABLE), "geometric")


def test_a_drifted_fill_value_is_refused():
    with pytest.raises(xmig.XmigError, match=r"not stored in the table are 1\.0"):
        xmig.summary(as_sparse(TABLE) + 1)
