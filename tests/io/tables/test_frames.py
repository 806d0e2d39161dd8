import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmig
from tests.tables import od, random_table


def frame(*rows, columns="origin destination flow"):
    return pd.DataFrame(rows, columns=columns.split())


@pytest.mark.parametrize("sparse", [False, True])
def test_a_shuffled_frame_gives_the_table(sparse):
    table = random_table(origin=4, destination=4, age=3, sex=2, tenure=2)
    rows = table.to_dataframe("flow").reset_index().sample(frac=1, random_state=0)
    found = xmig.from_frame(rows, sparse=sparse).as_numpy()
    assert found.dims == table.dims
    assert list(found.age) == [0, 5, 10]
    assert list(found.origin) == list(found.destination)
    xr.testing.assert_equal(found.reindex_like(table), table)


def test_a_series_with_named_levels_is_a_frame():
    table = random_table(origin=2, destination=3)
    xr.testing.assert_equal(xmig.from_frame(table.to_series()), table)


def test_regions_seen_on_one_side_are_on_both():
    found = xmig.from_frame(frame(("B", "A", 1), ("B", "C", 2), ("C", "B", 3)))
    xr.testing.assert_equal(found, od([[0, 0, 0], [1, 0, 2], [0, 3, 0]]))


def test_rectangular_tables():
    rows = frame(("A", "B", 1), ("B", "C", 2))
    xr.testing.assert_equal(xmig.from_frame(rows, square=False), od([[1, 0], [0, 2]], "AB", "BC"))
    apart = frame(("A", "X", 1), ("B", "Y", 2))
    assert xmig.from_frame(apart).shape == (2, 2)
    assert xmig.from_frame(apart, square=True).shape == (4, 4)


def test_absent_rows_may_be_unknown_but_an_absent_diagonal_is_zero():
    found = xmig.from_frame(frame(("A", "B", 1)), absent=np.nan, square=True)
    xr.testing.assert_equal(found, od([[0, 1], [np.nan, 0]]))
    found = xmig.from_frame(frame(("A", "B", 1), ("A", "A", 9)), absent=np.nan, square=True)
    xr.testing.assert_equal(found, od([[9, 1], [np.nan, np.nan]]))


@pytest.mark.parametrize("sparse", [False, True])
def test_duplicates_are_refused_or_added(sparse):
    rows = frame(
        ("A", "B", 1, 7), ("B", "A", np.nan, 8), ("A", "B", 2, 9), columns="from to flow returns"
    )
    with pytest.raises(xmig.LabelError, match="row 0 and row 2 are both for origin 'A', dest"):
        xmig.from_frame(rows, sparse=sparse)
    found = xmig.from_frame(rows, duplicates="sum", sparse=sparse).as_numpy()
    xr.testing.assert_equal(found, od([[0, 3], [np.nan, 0]]))


def test_names_become_coordinates_and_other_measures_are_left():
    rows = frame(
        ("01", "Ash", "02", 2000, 5, 2),
        ("02", "Elm", "01", 2000, 6, 3),
        columns="Orig orig_name Dest Year Count returns",
    )
    found = xmig.from_frame(rows)
    assert found.sizes == {"origin": 2, "destination": 2, "period": 1}
    assert found.orig_name.sel(origin="02") == "Elm"
    assert found.sum() == 11
    assert xmig.from_frame(rows, value="returns", dims={"Year": "year"}).dims[2] == "year"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (frame(("A", "B", 1), columns="x to flow"), "which column is the origin"),
        (frame(("A", "B", 1, 2), columns="from to a b"), "Any of 'a', 'b'.*value="),
        (frame(("A", None, 1)), "no destination for 1 value; the first is at row 0"),
        (frame(("A", "B", "many")), "'many' in column 'flow', row 0, is not a number"),
        (frame((1, "02", 1), (2, "01", 1)), "one code written in two ways"),
        (frame(), "no rows"),
        ({}, "Expected a pandas DataFrame"),
    ],
)
def test_bad_frames_are_refused(rows, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.from_frame(rows)


def test_a_region_spelt_two_ways_is_pointed_out():
    with pytest.warns(xmig.XmigWarning, match="'Northeast' is only an origin"):
        xmig.from_frame(frame(("Northeast", "West", 1), ("West", "Norrheast", 2)))


def test_sparse_takes_memory_in_proportion_to_the_rows():
    codes = np.arange(400_000)
    rows = pd.DataFrame({"origin": codes, "destination": np.roll(codes, 1), "flow": 2})
    with pytest.raises(xmig.XmigError, match="sparse=True"):
        xmig.from_frame(rows)
    xmig.from_frame(rows[:3], sparse=True)
    tracemalloc.start()
    found = xmig.from_frame(rows, sparse=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found.shape, found.data.nnz) == ((400_000, 400_000), 400_000)
    assert peak < 300 * len(rows)
