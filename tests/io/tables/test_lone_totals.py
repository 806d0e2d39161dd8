"""Totals of both sexes that are all that is known."""

import pytest

import xmig

ROWS = "region,sex,count\nA,male,3\nA,female,4\nA,Total,7\nB,male,{}\nB,female,..\nB,Total,9\n"


def test_a_total_whose_parts_are_all_unknown_is_not_dropped_in_silence(tmp_path):
    (path := tmp_path / "t.csv").write_text(ROWS.format(".."))
    with pytest.warns(xmig.XmigWarning, match=r"1 total of both sexes .* 'B'.* line 7"):
        assert xmig.read_margin(path, "origin").sel(origin="B").isnull().all()
    assert xmig.read_margin(path, "origin", select={"sex": "Total"}).values.tolist() == [7, 9]


def test_one_suppressed_part_is_no_cause_for_a_warning(tmp_path):
    (path := tmp_path / "t.csv").write_text(ROWS.format(5))
    assert xmig.read_margin(path, "origin").isnull().sum() == 1
