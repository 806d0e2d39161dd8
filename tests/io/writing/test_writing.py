import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import xmig
from tests.tables import od, random_table

ENDINGS = ["csv", "tsv.gz", "xlsx", "parquet"]
REGIONS = [
    "A",
    "D",
    "O",
    "01",
    "1",
    "2020",
    "NA",
    "=1+1",
    "'=x",
    "-",
    "@home",
    "a, b",
    'x"y',
    "Île",
    "a;b",
]
EXTRA = {
    "age": [[0, 5], ["0-4", "85+"]],
    "period": [[2019], pd.to_datetime(["2019-01-01", "2020-07-01"])],
    "tenure": [["own", "rent"]],
}


@st.composite
def tables(draw):
    regions = st.lists(
        st.sampled_from(REGIONS), min_size=1, max_size=4, unique_by=lambda r: r.lstrip("0")
    )
    origins = draw(regions)
    coords = {"origin": origins, "destination": draw(st.sampled_from([origins, ["X", "Y"]]))}
    for dim in draw(st.lists(st.sampled_from(list(EXTRA)), unique=True)):
        coords[dim] = draw(st.sampled_from(EXTRA[dim]))
    cells = st.floats(0, 1e20) | st.sampled_from([np.nan, 1.234, 12.0, 0.1 + 0.2])
    values = draw(arrays(float, [len(labels) for labels in coords.values()], elements=cells))
    return xr.DataArray(values, coords)


@settings(max_examples=150)
@given(tables(), st.sampled_from(ENDINGS), st.sampled_from(["long", "matrix"]))
def test_what_is_written_reads_back_equal(tmp_path_factory, table, ending, layout):
    file = tmp_path_factory.getbasetemp() / f"t.{ending}"
    xmig.write(table, file, layout=layout)
    xr.testing.assert_identical(xmig.read_flows(file), table)


@pytest.mark.parametrize("ending", [*ENDINGS, "csv.zip", "nc"])
def test_margins_coordinates_sparse_and_lazy_tables(tmp_path, ending):
    file = tmp_path / f"t.{ending}"
    table = od([[0, 4, 0], [0, 0, 0], [np.nan, 2.5, 0]])
    table = table.assign_coords(origin_state=("origin", ["01", "01", "02"]))
    for stored in (table.chunk(origin=1), table.copy(data=sparse.COO.from_numpy(table.values))):
        xmig.write(stored, file)
        xr.testing.assert_identical(xmig.read_flows(file).as_numpy(), table)
    margin = random_table(destination=3, age=2)
    xmig.write(margin, file)
    xr.testing.assert_identical(xmig.read_margin(file), margin)


def test_a_label_never_becomes_a_formula(tmp_path):
    table = od([[1.0]], ["=SUM(A1)"], ["=SUM(A1)"])
    xmig.write(table, tmp_path / "t.csv", layout="matrix")
    assert (tmp_path / "t.csv").read_text() == "origin\\destination,'=SUM(A1)\n'=SUM(A1),1\n"
    xmig.write(table, tmp_path / "t.xlsx", model="O, D")
    with zipfile.ZipFile(tmp_path / "t.xlsx") as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")
        assert b"O, D" in book.read("docProps/core.xml")


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_frames_and_datasets(tmp_path, ending):
    file = tmp_path / f"t.{ending}"
    readers = {"csv": pd.read_csv, "parquet": pd.read_parquet}
    read = readers.get(ending, lambda path, **more: pd.read_excel(path, engine="calamine", **more))
    models = pd.DataFrame(
        {"g2": [1.5, np.nan], "df": [3, 0]}, pd.Index(["O, D", "OD"], name="model")
    )
    xmig.write(models, file)
    pd.testing.assert_frame_equal(read(file), models.reset_index())

    summary = xr.Dataset({"net": ("region", [-2.5, 2.5]), "gains": ("region", [False, True])})
    xmig.write(summary.assign_coords(region=["A", "B"]), file)
    assert read(file).to_numpy().tolist() == [["A", -2.5, False], ["B", 2.5, True]]

    table = od([[0, 1.5], [2, 0]])
    xmig.write(xr.Dataset({"T": 3.5, "O": table.sum("destination"), "OD": table}), file)
    if ending == "xlsx":
        assert list(read(file, sheet_name=None)) == ["T", "O", "OD"]
        xr.testing.assert_identical(xmig.read_flows(file, sheet="OD"), table)
    else:
        found = read(file)
        assert list(found) == ["variable", "origin", "destination", "value"]
        assert found.value.tolist() == [3.5, 1.5, 2, 0, 1.5, 2, 0]
        assert found.destination.isna().sum() == 3


@pytest.mark.parametrize(
    ("result", "name", "options", "message"),
    [
        (od([[1]]), "t.doc", {}, "End it in .nc"),
        (od([[1]]), "missing/t.csv", {}, "no folder"),
        (od([[1]]), "t.nc", {"layout": "matrix"}, "Leave out layout"),
        (od([[1]])[0], "t.csv", {"layout": "matrix"}, "no dimension 'origin'"),
        (random_table(origin=1100, destination=1000), "t.xlsx", {}, "1,048,576 rows"),
        ([1, 2], "t.csv", {}, "Cannot write a list"),
    ],
)
def test_what_cannot_be_written_leaves_no_file(tmp_path, result, name, options, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.write(result, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_killed_write_leaves_the_old_file_whole(tmp_path):
    xmig.write(od([[1.0]]), file := tmp_path / "t.csv")
    script = (
        "import os, sys, xmig; os.fsync = lambda _: os._exit(9)\n"
        "xmig.write(xmig.read_flows(sys.argv[1]) * 2, sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", script, file], check=False).returncode == 9
    assert xmig.read_flows(file).item() == 1


def test_a_link_and_permissions_are_kept(tmp_path):
    xmig.write(od([[1.0]]), file := tmp_path / "t.csv")
    file.chmod(0o640)
    (link := tmp_path / "link.csv").symlink_to(file)
    xmig.write(od([[2.0]]), link)
    assert (link.is_symlink(), file.stat().st_mode & 0o777) == (True, 0o640)
    assert xmig.read_flows(file).item() == 2


@pytest.mark.parametrize("other", [1e-24, 1.5e-24, 1e22, 2.0])
def test_three_decimals_are_not_taken_for_thousands_beside_any_number(tmp_path, other):
    table = xr.DataArray([[other, 1.125]], {"origin": ["A"], "destination": ["B", "C"]})
    xmig.write(table, tmp_path / "t.csv")
    assert xmig.read_flows(tmp_path / "t.csv").values.tolist() == [[other, 1.125]]
