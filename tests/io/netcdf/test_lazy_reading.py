import subprocess
import sys

import pytest
import xarray as xr

import xmig

SCRIPT = """
import sys, xarray as xr, xmig
table = xmig.datasets.us_regions()
xmig.write(table, sys.argv[1])
kept = [{opener}]
assert (kept[0].compute() == table).all()
for chunks in [{{}}, None, {{"origin": 1}}] * 3:
    kept.append(xmig.load(sys.argv[1], chunks=chunks))
    assert kept[-1].compute().identical(table)
"""


@pytest.mark.parametrize(
    "opener", ['xmig.load(sys.argv[1], chunks={"period": 1})', "xr.open_dataarray(sys.argv[1])"]
)
def test_a_file_can_be_opened_again_and_again(tmp_path, opener):
    """In a process of its own, since HDF5 would crash it."""
    command = [sys.executable, "-c", SCRIPT.format(opener=opener), tmp_path / "flows.nc"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_chunks_are_never_read_from_a_file_that_has_been_replaced(tmp_path):
    path, table = tmp_path / "flows.nc", xmig.datasets.us_regions()
    xmig.write(table, path)
    lazy = xmig.load(path, chunks={"period": 1})
    xmig.write(2 * lazy, path)
    xr.testing.assert_equal(xmig.load(path), 2 * table)
    with pytest.raises(xmig.ReadError, match="has changed or gone"):
        lazy.compute()
