"""The bytes of delimited text, against Python's own repr and csv module."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmig
from xmig._io.writing import text


@pytest.fixture(autouse=True, params=[0, 2**30], ids=["Arrow", "Python"])
def spelt_by(request, monkeypatch):
    monkeypatch.setattr(text, "_SHORT", request.param)


def written(tmp_path, result, name="t.csv", **options):
    xmig.write(result, tmp_path / name, **options)
    return (tmp_path / name).read_bytes().decode()


@pytest.mark.parametrize("signs", [[1], [1, -1]])
def test_numbers_of_every_size_are_spelt_as_python_does(tmp_path, signs):
    rng = np.random.default_rng(0)
    short = np.array([float(f"{m}e{e}") for m in (1, 1.5, 9.99, 1.2345) for e in range(-30, 30)])
    bits = rng.integers(0, 0x7FF << 52, 20_000).view(np.float64)
    spread = 10 ** rng.uniform(-12, 18, 50_000)
    edges = [0.0, 5e-324, 2.0**53, np.inf, np.nan, np.finfo(float).max]
    near = [np.nextafter(short, 0), np.nextafter(short, np.inf)]
    values = np.concatenate([short, *near, bits, spread, spread.round(), spread.round(2), edges])
    values = rng.permutation(np.outer(signs, values).ravel())
    expected = [repr(value).replace("nan", "NaN") for value in values.tolist()]
    assert written(tmp_path, pd.DataFrame({"x": values})).split() == ["x", *expected]


def test_each_column_of_numbers_has_its_own_form(tmp_path):
    frame = pd.DataFrame(
        {
            "whole": [-0.0, np.nan, 1e15, -20.0],
            "decimal": [0.0, 1.234, np.nan, 2.0],
            "doubtful": [1.234, np.nan, -12.345, 1e-7],
            "single": np.array([0.1, 1, 2, 3], np.float32),
            "large": [2**63 - 1, 0, -1, 2],
            "nullable": pd.array([2**62 + 1, None, 2, 3], "Int64"),
            "flag": [True, False, True, True],
            "day": pd.to_datetime(["2020-01-01", None, "2021-06-30", "2020-01-01"]),
            "text": pd.array(["a", None, "b", "a"], "string"),
            "mixed": [1, True, None, np.nan],
        }
    )
    assert written(tmp_path, frame).splitlines()[1:] == [
        f"0,0.0,1.2340,0.10000000149011612,{2**63 - 1},{2**62 + 1},True,2020-01-01,a,1",
        "NaN,1.234,NaN,1.0,0,NaN,False,NaN,NaN,True",
        "1000000000000000,NaN,-12.3450,2.0,-1,2,True,2021-06-30,b,",
        "-20,2.0,1e-07,3.0,2,3,True,2020-01-01,a,NaN",
    ]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("name", "separator"), [("t.csv", ","), ("t.tsv", "\t")])
def test_blocks_join_up_as_the_csv_module_writes_them(
    tmp_path, monkeypatch, threads, name, separator
):
    monkeypatch.setattr(text, "_BLOCK_BYTES", 200)
    monkeypatch.setenv("XMIG_NUM_THREADS", str(threads))
    regions = ["a,b", 'the "c"', "d\te", "f\ng", "Île", " h", "i"]
    cells = np.random.default_rng(0).random((7, 7))
    table = xr.DataArray(cells, {"origin": regions, "destination": regions})
    long = [[a, b, float(table.loc[a, b])] for a in regions for b in regions]
    wide = [[a, *row] for a, row in zip(regions, cells.tolist(), strict=True)]
    for layout, rows in {
        "long": [["origin", "destination", "flow"], *long],
        "matrix": [["origin\\destination", *regions], *wide],
    }.items():
        csv.writer(file := io.StringIO(), delimiter=separator, lineterminator="\n").writerows(rows)
        assert written(tmp_path, table, name, layout=layout) == "\ufeff" + file.getvalue()


def test_a_frame_with_no_rows_or_with_a_lone_blank_keeps_its_shape(tmp_path):
    assert written(tmp_path, pd.DataFrame({"a": [], "b": pd.array([], "str")})) == "a,b\n"
    assert written(tmp_path, pd.DataFrame({"a": ["x", ""]})) == 'a\nx\n""\n'
