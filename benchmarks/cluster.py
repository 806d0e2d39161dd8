"""Fit a NetCDF file several times larger than a local cluster's memory, with ``xmig fit``.

python -m benchmarks.cluster [--tiny]

The full size needs 13 GB free in the temporary folder for a few minutes.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

import xmig
from benchmarks.timing import TOL, show, times

WORKERS = 2
WORKER_MEMORY = 500 * 10**6
FULL, TINY = (1000, 520), (12, 3)  # Regions and periods


def write_inputs(folder: Path, regions: int, periods: int) -> None:
    """Write an uncompressed offset one period at a time, and the margins of another table."""
    random = np.random.default_rng(0)
    labels = np.array([f"R{at:04}" for at in range(regions)], dtype=object)
    coords = {"period": np.arange(periods), "origin": labels, "destination": labels}
    xr.Dataset(coords=coords).to_netcdf(folder / "offset.nc")
    sizes = random.lognormal(size=regions)
    pattern = np.outer(sizes, sizes) * (1 - np.eye(regions))
    totals = {dim: np.empty((periods, regions)) for dim in ("origin", "destination")}
    with netCDF4.Dataset(folder / "offset.nc", "a") as file:
        flows = file.createVariable("flows", "f8", tuple(coords), fill_value=False)
        for period in range(periods):
            flows[period] = table = pattern * random.exponential(size=pattern.shape)
            out, into = random.lognormal(sigma=0.3, size=(2, regions))
            totals["origin"][period] = out * (table @ into)
            totals["destination"][period] = into * (out @ table)
    for dim, values in totals.items():
        margin = xr.DataArray(values, {"period": coords["period"], dim: labels})
        xmig.write(margin, folder / f"{dim}.nc")


def worst_miss(folder: Path) -> float:
    """The largest relative miss of any total, from the files alone."""
    misses = []
    with xr.open_dataarray(folder / "estimate.nc") as estimate:
        totals = {dim: xr.load_dataarray(folder / f"{dim}.nc") for dim in estimate.dims[1:]}
        for period in totals["origin"]["period"].values:
            table = estimate.sel(period=period).values
            for axis, dim in ((1, "origin"), (0, "destination")):
                misses.append(
                    abs(table.sum(axis) / totals[dim].sel(period=period).values - 1).max()
                )
    return float(np.max(misses))


def _peak_memory() -> int:
    """The most memory that this process has held."""
    import psutil

    status = Path("/proc/self/status")
    if not status.exists():
        return psutil.Process().memory_info().rss
    return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])


def run_command(folder: Path) -> tuple[float, list[int]]:
    """Return the seconds that the command takes, and each worker's peak memory."""
    from distributed import Client, LocalCluster

    command = [sys.executable, "-m", "xmig", "fit", folder / "offset.nc", "--chunks", "period=1"]
    command += ["--margin", folder / "origin.nc", "--margin", folder / "destination.nc"]
    command += ["-o", folder / "estimate.nc"]
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": folder}
    options["scheduler_kwargs"] = {"dashboard": False}
    with (
        LocalCluster(
            n_workers=WORKERS, threads_per_worker=1, memory_limit=WORKER_MEMORY, **options
        ) as local,
        Client(local) as client,
    ):
        workers, start = set(client.nthreads()), time.perf_counter()
        subprocess.run([*command, "--scheduler", local.scheduler_address], check=True)
        seconds, peaks = time.perf_counter() - start, client.run(_peak_memory)
    if set(peaks) != workers:
        raise RuntimeError("a worker was restarted, so its peak memory is not known")
    return seconds, list(peaks.values())


def cluster(tiny: bool, budget: float) -> None:
    """Print the table. The command is run once, whatever the budget."""
    regions, periods = TINY if tiny else FULL
    xmig.fit_offset(xmig.datasets.mexico_regions(), 1)  # Compile here, not in each worker.
    with tempfile.TemporaryDirectory(prefix="xmig-cluster-") as name:
        write_inputs(folder := Path(name), regions, periods)
        seconds, peaks = run_command(folder)
        if not (miss := worst_miss(folder)) <= TOL:
            raise RuntimeError(f"the fit missed a margin by {miss:.2g}")
        size, allowed = (folder / "offset.nc").stat().st_size, WORKERS * WORKER_MEMORY
    row = {
        "table": f"{periods} x {regions:,} x {regions:,}",
        "file, MB": f"{size / 1e6:,.0f}",
        "workers' limit, MB": f"{WORKERS} x {WORKER_MEMORY / 1e6:,.0f}",
        "file / limit": times(size / allowed),
        "workers' peak, MB": " + ".join(f"{peak / 1e6:,.0f}" for peak in peaks),
        "seconds": f"{seconds:.0f}",
        "worst miss": f"{miss:.1g}",
    }
    show("NetCDF to NetCDF on a cluster", list(row), [list(row.values())])


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="a smoke test, not a measurement")
    cluster(parser.parse_args(arguments).tiny, budget=1.0)


if __name__ == "__main__":
    main()
