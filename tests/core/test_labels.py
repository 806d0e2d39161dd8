import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmig
from tests.tables import od
from xmig._core.labels import align, as_array, diagonal


def test_align_follows_labels():
    shuffled = od([[4, 3], [2, 1]], "BA", "BA")
    aligned = align(shuffled, od(np.ones((2, 2))), "x", "y")
    xr.testing.assert_equal(aligned, od([[1, 2], [3, 4]]))


def test_align_reports_every_mismatch_at_once():
    with pytest.raises(xmig.LabelError, match=r"(?s)origin.*lacks 'B'.*'C'.*Duplicate destination"):
        align(od(np.ones((2, 2)), "AC", "AA"), od(np.ones((2, 2))), "x", "y")


def test_align_never_matches_by_position():
    with pytest.raises(xmig.LabelError, match="never matches by position"):
        align(xr.DataArray([1, 2], dims="origin"), od(np.ones((2, 2))), "x", "y")


def test_codes_that_lost_their_zeros_are_recognised():
    with pytest.raises(xmig.LabelError, match="leading zeros"):
        align(od([[1]], [1001]), od([[1]], ["01001"]), "x", "y")


def test_age_groups_match_however_they_are_spelt():
    one = xr.DataArray([1, 2], coords={"age": ["85 and over", "05–09"]})
    other = xr.DataArray([0, 0], coords={"age": ["5-9", "85+"]})
    assert align(one, other, "x", "y").to_series().to_dict() == {"5-9": 2, "85+": 1}


def test_diagonal_is_found_by_label():
    mask = diagonal(od(np.ones((2, 3)), "BA", "ACB"))
    assert mask.to_numpy().tolist() == [[False, False, True], [True, False, False]]


@pytest.mark.parametrize(
    "table",
    [
        od(np.ones((2, 2))).drop_vars("destination"),
        od(np.ones((2, 2)), "AB", "Ab"),
        od(np.ones((2, 2)), "AB", ["A", "B "]),
        od(np.ones((2, 2)), ["01", "02"], [1, 2]),
    ],
)
def test_a_diagonal_that_is_there_but_cannot_be_found(table):
    with pytest.raises(xmig.LabelError, match=r"diagonal cannot be found|no destination labels"):
        diagonal(table)


def test_series_come_out_in_age_order_with_gaps_unknown():
    index = pd.MultiIndex.from_tuples(
        [("A", "10-14"), ("A", "5-9"), ("B", "5-9")], names=["origin", "age"]
    )
    array = as_array(pd.Series([1, 2, 3], index), "x")
    assert list(array["age"].to_numpy()) == ["5-9", "10-14"]
    np.testing.assert_array_equal(array, [[2, 1], [3, np.nan]])
