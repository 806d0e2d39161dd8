import json
from pathlib import Path

import dask
import netCDF4
import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr
from distributed import Client
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import xmig
from tests.tables import od, random_table

FIXTURES = Path(__file__).parents[1] / "fixtures"


def again(result, folder, **options):
    xmig.write(result, folder / "t.nc", **options)
    xr.open_dataset(folder / "t.nc").load().close()
    return xmig.load(folder / "t.nc")


TEXT = st.text(max_size=6)
LABELS = [TEXT, st.integers(-(2**62), 2**62), st.floats(allow_nan=False), TEXT | st.integers(0, 99)]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXT,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(TEXT, inner, max_size=2),
    max_leaves=3,
)


@st.composite
def tables(draw):
    names = st.sampled_from(["origin", "destination", "age", "in/out", "age group", "é"])
    coords = {
        dim: pd.Index(
            draw(st.lists(draw(st.sampled_from(LABELS)), min_size=1, max_size=3, unique=True))
        )
        for dim in draw(st.lists(names, max_size=4, unique=True))
    }
    dtype = draw(st.sampled_from(["f8", "f4", "i8", "i1", "u2", "?"]))
    values = draw(arrays(dtype, [len(labels) for labels in coords.values()]))
    attrs = draw(st.dictionaries(TEXT | st.sampled_from(["units", "model", "inputs"]), JSON))
    name = draw(st.none() | TEXT | names)
    return xr.DataArray(values, coords=coords, dims=list(coords), name=name, attrs=attrs)


@given(table=tables())
def test_any_table_comes_back_identical(table, tmp_path_factory):
    found = again(table, tmp_path_factory.getbasetemp())
    xr.testing.assert_identical(found, table)
    assert (found.dtype, found.attrs, found.encoding) == (table.dtype, table.attrs, {})


def dense():
    table = od([[0, 1.5], [np.nan, 0]], ["01", "Île"], ["01", "Île"])
    table = table.expand_dims(age=pd.Index([0, "85+"]), axis=2)
    table = table.assign_coords(period=1980, origin_state=("origin", ["X", "Y"]))
    return table.assign_attrs(model="O, D", inputs=["a.csv"], checked=True)


def dataset():
    variables = {
        "flows": od([[0.0, 2.0], [3.0, 0.0]]),
        "converged": ("in/out", [True, False]),
        "reason": ("in/out", ["", "no room"]),
        "iterations": 7,
        "by_band": ("band", [1, 2]),
    }
    coords = {"band": pd.IntervalIndex.from_breaks([0, 5, 10], closed="left"), "sex": "female"}
    return xr.Dataset(variables, coords, {"model": "OD", "options": {"tol": 1e-8, "net": None}})


def stored_sparsely():
    table = od([[0, 4, 0], [np.nan, 0, 0], [0, 6, 0]]).rename("moves")
    return table.copy(data=sparse.COO.from_numpy(table.values))


@pytest.mark.parametrize("make", [dense, dataset, stored_sparsely])
def test_files_of_format_1_open_for_ever(make, tmp_path):
    for found in (xmig.load(FIXTURES / f"format1_{make.__name__}.nc"), again(make(), tmp_path)):
        xr.testing.assert_identical(found.as_numpy(), make().as_numpy())
        assert make is not stored_sparsely or isinstance(found.data, sparse.COO)


def test_the_file_is_ordinary_compressed_and_says_where_it_came_from(tmp_path):
    table = random_table(origin=3, destination=3).assign_attrs(model="O, D")
    found = again(table, tmp_path, inputs=[Path("past.csv")])
    assert found.attrs == {"model": "O, D", "inputs": ["past.csv"]}
    assert table.attrs == {"model": "O, D"}
    with xr.open_dataset(tmp_path / "t.nc") as plain:
        xr.testing.assert_equal(plain.flows, table)
        assert plain.flows.encoding["zlib"]
        assert (plain.xmig_format, plain.xmig_version) == (1, xmig.__version__)
        assert (plain.model, json.loads(plain.inputs)) == ("O, D", ["past.csv"])


def test_stale_encoding_and_loaded_attributes_change_nothing(tmp_path):
    table = od([[0.25, 7.0]], ["USSR"], ["US", "UK"])
    table.encoding = {"dtype": "int16", "scale_factor": 10}
    table.origin.encoding = {"dtype": "<U2"}
    table.attrs = {"scale_factor": 3, "missing_value": 7.0, "units": "days since last move"}
    xr.testing.assert_identical(again(table, tmp_path), table)


@pytest.mark.parametrize(
    "labels",
    [
        pd.IntervalIndex.from_breaks([0, 0.1, np.inf]),
        pd.period_range("2020Q1", periods=2, freq="Q"),
        pd.date_range("2020", periods=2),
        pd.date_range("2020", periods=2, tz="Europe/Oslo"),
        pd.CategoricalIndex(["b", "a"]),
        pd.CategoricalIndex(pd.cut([1, 7], [0, 5, 10])),
        pd.Index(["a", "b"], dtype="string"),
        pd.Index(["5", 5]),
        pd.Index([True, False]),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_labels_of_pandas_types(labels, tmp_path):
    table = xr.DataArray([1.0, 2.0], dims="x", coords={"x": labels, "twin": ("x", labels)})
    found = again(table, tmp_path)
    assert list(found.get_index("x")) == list(labels)
    assert list(found.twin.to_index()) == list(labels)
    assert again(table[0], tmp_path).x.values == table[0].x.values


def test_stacked_tables_and_frames(tmp_path):
    stacked = random_table(origin=2, destination=3).stack(pair=["origin", "destination"])
    xr.testing.assert_identical(again(stacked, tmp_path), stacked)
    models = pd.DataFrame({"g2": [1.5, 0.0], "df": [3, 0]}, pd.Index(["O, D", "OD"], name="model"))
    for frame in (models, models.reset_index(), stacked.unstack().to_dataframe("flow")):
        pd.testing.assert_frame_equal(again(frame, tmp_path), frame, check_index_type=False)


def test_a_huge_sparse_table_stays_sparse(tmp_path):
    cells = sparse.COO([[0, 999_999], [5, 7]], [1.0, 2.0], shape=(10**6, 10**6))
    found = again(xr.DataArray(cells, dims=["origin", "destination"]), tmp_path).data
    assert (found.shape, found.coords.tolist()) == (cells.shape, cells.coords.tolist())
    assert found.data.tolist() == [1, 2]


def test_newer_missing_and_foreign_files_are_refused(tmp_path):
    xmig.write(dense(), tmp_path / "t.nc")
    with netCDF4.Dataset(tmp_path / "t.nc", "a") as file:
        file.xmig_format = 2
    with pytest.raises(xmig.ReadError, match=r"format 2.*Upgrade"):
        xmig.load(tmp_path / "t.nc")
    with pytest.raises(xmig.ReadError, match="no file"):
        xmig.load(tmp_path / "u.nc")
    (tmp_path / "t.csv").write_text("origin,destination,flow")
    with pytest.raises(xmig.ReadError, match="read_flows"):
        xmig.load(tmp_path / "t.csv")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    table = random_table(origin=4, destination=4)
    xmig.write(table, tmp_path / "t.nc")
    failing = table.copy(data=table.chunk(origin=1).data.map_blocks(lambda _: 1 / 0, dtype=float))
    with pytest.raises(ZeroDivisionError):
        xmig.write(failing, tmp_path / "t.nc")
    xr.testing.assert_identical(xmig.load(tmp_path / "t.nc"), table)
    assert [path.name for path in tmp_path.iterdir()] == ["t.nc"]


def results(table):
    total = table.sum(["origin", "destination"])
    reason = xr.where(total > 500, "large", "").astype(object)
    variables = {"flows": table * 2, "large": total > 500, "reason": reason, "total": table.sum()}
    return xr.Dataset(variables).assign_coords(origin_state=("origin", list("XXYY")))


def test_lazy_in_and_out_with_one_compute(tmp_path):
    table = random_table(origin=4, destination=4, period=5).round()
    xmig.write(table, tmp_path / "t.nc")
    computes = []

    def counting(graph, keys, **options):
        computes.append(keys)
        return dask.get(graph, keys, **options)

    with dask.config.set(scheduler=counting):
        lazy = xmig.load(tmp_path / "t.nc", chunks={"period": 2})
        assert lazy.chunks == ((4,), (4,), (2, 2, 1))
        assert not computes
        found = again(results(lazy), tmp_path)
    assert len(computes) == 1
    xr.testing.assert_identical(found, results(table))
    assert list(found) == ["flows", "large", "reason", "total"]
    with pytest.raises(xmig.ReadError, match="Did you mean 'period'"):
        xmig.load(tmp_path / "t.nc", chunks={"periods": 1})


def test_worker_processes_read_and_write(tmp_path, cluster):
    table = random_table(origin=4, destination=4, period=5).round()
    xmig.write(table, tmp_path / "in.nc")
    with Client(cluster):
        found = again(results(xmig.load(tmp_path / "in.nc", chunks={"period": 1})), tmp_path)
    xr.testing.assert_identical(found, results(table))
