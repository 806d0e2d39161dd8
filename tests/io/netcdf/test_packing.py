"""Which variables are compressed."""

import netCDF4
import numpy as np
import pytest
import sparse
import xarray as xr

import xmig

RNG = np.random.default_rng(0)
FITTED = xr.DataArray(RNG.lognormal(2, 1, (150, 150, 13)), dims=["origin", "destination", "period"])
TABLES = {
    "fitted": (FITTED, False),
    "fitted, single": (FITTED.astype(np.float32), False),
    "fitted but for an empty start": (FITTED.where(FITTED.origin > 15, 0), False),
    "counts": (FITTED.round(), True),
    "integers": (FITTED.astype(int), True),
    "flags": (FITTED > 5, True),
    "mostly zeros": (FITTED.where(FITTED > 30, 0), True),
    "mostly unknown": (FITTED.where(FITTED.origin < 15), True),
}


def compressed(path):
    with netCDF4.Dataset(path) as file:
        return {name: each.filters()["zlib"] for name, each in file.variables.items()}


@pytest.mark.parametrize("chunks", [None, {"origin": 40, "period": 5}])
@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_compressed_where_that_halves_it(tmp_path, name, chunks):
    (table, pays), path = TABLES[name], tmp_path / "t.nc"
    xmig.write(table.chunk(chunks) if chunks else table, path)
    assert compressed(path) == {"flows": pays}
    assert path.stat().st_size < (0.5 if pays else 1.3) * table.nbytes
    xr.testing.assert_identical(xmig.load(path), table)


def test_a_sparse_fit_has_its_positions_compressed_and_not_its_cells(tmp_path):
    table = FITTED.copy(data=sparse.COO.from_numpy(FITTED.where(FITTED > 10, 0).values))
    xmig.write(table, tmp_path / "t.nc")
    assert [name for name, packed in compressed(tmp_path / "t.nc").items() if not packed] == [
        "flows"
    ]


def test_damage_to_cells_that_are_not_compressed_is_noticed(tmp_path):
    xmig.write(FITTED, path := tmp_path / "t.nc")
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    with pytest.raises(xmig.ReadError, match="damaged"):
        xmig.load(path)


@pytest.mark.parametrize("chunks", [None, 400, 403, 611])
@pytest.mark.parametrize("counts", [False, True])
def test_chunks_hold_whole_rows_however_the_table_is_cut(tmp_path, chunks, counts):
    table = xr.DataArray(RNG.lognormal(2, 1, (1000, 1001)), dims=["origin", "destination"])
    table, path = table.round() if counts else table, tmp_path / "t.nc"
    xmig.write(table.chunk(origin=chunks) if chunks else table, path)
    with netCDF4.Dataset(path) as file:
        rows, columns = file["flows"].chunking()
    assert (columns, 2**16 < rows * columns <= 2**17) == (1001, True)
    assert path.stat().st_size < (table.nbytes / 4 if counts else table.nbytes + 2**20)
    xr.testing.assert_identical(xmig.load(path), table)
