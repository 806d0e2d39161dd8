"""Start-up, memory and sparse tables, each measured in a process of its own."""

import compileall
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xmig
from benchmarks.timing import best_time, check, ms, show, times, workload
from benchmarks.workloads import Workload


def apart(measure: Callable[..., list[str]], *arguments: object) -> list[str]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def peak_gb() -> str:
    if Path("/proc/self/status").exists():  # Unlike ru_maxrss, this is not inherited.
        status = dict(
            line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines()
        )
        return f"{int(status['VmHWM'].split()[0]) * 1024 / 1e9:.2f}"
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9:.2f}"


def startup(tiny: bool, budget: float) -> None:
    def python(code: str, budget: float, **environment: str) -> float:
        command, env = [sys.executable, "-c", code], os.environ | environment
        return best_time(lambda: subprocess.run(command, env=env, check=True), budget)

    compileall.compile_dir(Path(xmig.__file__).parent, quiet=1)  # As installing does.
    turns = range(1 if tiny else 15)  # In turn, so that both meet the same load on the machine.
    base, own = np.median(
        [[python(f"import {n}", 0) for n in ("xarray", "xmig")] for _ in turns], 0
    )
    fit = "import xmig; xmig.fit_offset(xmig.datasets.us_west(), 1)"
    rows = [["import xarray", ms(base)], ["import xmig", f"{ms(own)} ({times(own / base)} times)"]]
    rows.append(["import and a first fit", ms(python(fit, budget))])
    if not tiny:
        with tempfile.TemporaryDirectory() as empty:
            rows.append(["the same, compiling", ms(python(fit, 0, NUMBA_CACHE_DIR=empty))])
    show("Start-up", ["a new process that does", "ms"], rows)


def _memory(tiny: bool, model: str, broadcast: bool) -> list[str]:
    rng = np.random.default_rng(0)
    pairs = workload("counties", tiny).offset
    table = pairs * xr.DataArray(rng.lognormal(0, 1, 18), coords={"age": np.arange(0, 90, 5)})
    for dim in pairs.dims:
        table *= xr.DataArray(rng.lognormal(0, 0.2, (pairs.sizes[dim], 18)), dims=[dim, "age"])
    work = Workload(pairs if broadcast else table, xmig.margins(table, model))
    table *= xr.DataArray(rng.lognormal(0, 0.2, table.shape[1:]), dims=table.dims[1:])
    del table
    xmig.fit_offset(pairs[:2], 1)
    tracemalloc.start()
    start = time.perf_counter()
    fit = xmig.fit_offset(work.offset, work.margins)
    took, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    check(fit, work)
    return [model, "OD" if broadcast else "ODA", ms(took), f"{peak / fit.nbytes:.3f}"]


def memory(tiny: bool, budget: float) -> None:
    models = ["O, D, A"] if tiny else ["O, D, A", "OA, DA", "OD, OA, DA"]
    rows = (
        apart(_memory, tiny, model, broadcast) for model in models for broadcast in (False, True)
    )
    show("3,143 x 3,143 x 18", ["margins", "offset", "ms", "peak memory over the result"], rows)


def tracts(tiny: bool) -> tuple[xr.DataArray, xr.DataArray]:
    """Two periods of flows between tracts on a grid, most of them over a short way."""
    import sparse

    (n, count), rng = (400, 8000) if tiny else (85_000, 10_000_000), np.random.default_rng(0)
    side, keys = round(n**0.5), np.zeros(0, np.int64)
    while len(keys) < count:
        origins = rng.integers(0, n, count // 8)
        down, across = np.rint(5 * rng.standard_cauchy((2, len(origins))).clip(-side, side)).astype(
            int
        )
        keys = np.concatenate([keys, origins * n + (origins + side * down + across) % n])
        keys.sort()
        keys = keys[np.append(True, keys[1:] != keys[:-1]) & (keys // n != keys % n)]
    keys = np.delete(keys, rng.choice(len(keys), len(keys) - count, replace=False))
    at, past = np.stack(np.divmod(keys, n)), rng.lognormal(1, 1, count)
    now = past * rng.lognormal(0, 0.2, count)
    for along in at:
        now *= rng.lognormal(0, 0.3, n)[along]
    coords = {dim: [f"{i:011d}" for i in range(n)] for dim in ("origin", "destination")}
    return tuple(
        xr.DataArray(sparse.COO(at, values, (n, n), has_duplicates=False, sorted=True), coords)
        for values in (past, now)
    )


def _irs_counties(folder: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The 2010-2011 flows, and as their offset the sum of that year and the one before."""
    frame = pd.read_csv(
        Path(folder, "us_irs_counties_od.csv.gz"), dtype={"origin": str, "destination": str}
    )
    frame = frame[frame["period"] < "2011"].drop(columns="returns")
    both = xmig.from_frame(frame, sparse=True)
    return both.sum("period", skipna=False), both.isel(period=1, drop=True)


def _sparse(
    name: str, make: Callable[..., tuple[xr.DataArray, xr.DataArray]], argument: object
) -> list[str]:
    past, now = make(argument)
    margins = xmig.margins(now, "O, D")
    xmig.fit_offset(margins[0], 1)
    fit = xmig.fit_offset(past, margins)
    for got, wanted in zip(xmig.margins(fit, "O, D"), margins, strict=True):
        np.testing.assert_allclose(got, wanted, rtol=1e-8)
    with tempfile.TemporaryDirectory() as folder:
        steps = [
            lambda: xmig.fit_offset(past, margins),
            lambda: xmig.goodness_of_fit(now, fit),
            lambda: xmig.summary(fit),
            lambda: xmig.write(fit, Path(folder, "fit.nc")),
            lambda: xmig.load(Path(folder, "fit.nc")),
        ]
        took = [ms(best_time(step, 0.2)) for step in steps]
    return [name, f"{past.sizes['origin']:,}", f"{past.data.nnz:,}", *took, peak_gb()]


def sparse(tiny: bool, budget: float) -> None:
    def rows() -> Iterator[list[str]]:
        if not tiny and (folder := os.environ.get("XMIG_TEST_DATA")):
            yield apart(_sparse, "IRS counties", _irs_counties, folder)
        yield apart(_sparse, "tracts (made up)", tracts, tiny)

    steps = ["fit (ms)", "score", "summary", "write", "load", "process peak (GB)"]
    show("Sparse tables", ["table", "regions", "flows", *steps], rows())
