"""What a command imports, in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import xmig

PROGRAM = """
import atexit, sys
from xmig._cli import main
atexit.register(lambda: print(*sys.modules))
main()
"""
FIT = (
    "fit xmig-demo/flows_1975.csv --margin xmig-demo/origins_1980.csv "
    "--margin xmig-demo/destinations_1980.csv -o estimate.nc"
)
HEAVY = {"dask", "distributed", "matplotlib"} | {
    f"scipy.{name}" for name in ("fft", "linalg", "optimize", "sparse", "special", "stats")
}


def imported_by(command):
    found = {"PYTHONPATH": str(Path(xmig.__file__).parents[1])}
    words = [sys.executable, "-c", PROGRAM, *command.split()]
    done = subprocess.run(words, capture_output=True, text=True, env=os.environ | found)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


@pytest.fixture
def expected(run):
    """The demo's estimate. Making it also compiles the kernels, which does need SciPy."""
    assert run("demo").status == 0
    return xmig.load("xmig-demo/estimate.nc")


def test_a_small_fit_imports_neither_dask_nor_scipys_subpackages(expected):
    modules = imported_by(FIT)
    assert "numba" in modules
    assert modules & HEAVY == set()
    xr.testing.assert_allclose(xmig.load("estimate.nc"), expected)


def test_chunks_and_sparse_tables_are_still_recognised(expected):
    xmig.write(expected.expand_dims(sex=["f", "m"]), "two.nc")
    assert "dask.array" in imported_by("fit two.nc --total 10 --chunks sex=1 -o lazy.nc")
    assert float(xmig.load("lazy.nc").sum()) == pytest.approx(10)
    imported_by("convert xmig-demo/estimate.nc --sparse -o sparse.nc")
    assert xmig.load("sparse.nc").data.nnz == 16
    imported_by("convert sparse.nc -o sparse.csv")
    xr.testing.assert_equal(xmig.read_flows("sparse.csv"), expected)
