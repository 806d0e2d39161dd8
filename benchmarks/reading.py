"""Time the readers beside pandas and Arrow, and show what a large sparse table takes.

Run ``python -m benchmarks.reading`` for text, and add ``--sparse`` for the sparse table.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv
import xarray as xr

import xmig


def table(regions, ages, whole=True):
    rng = np.random.default_rng(0)
    codes = [f"{code:05}" for code in range(1001, 1001 + regions)]
    coords = {"origin": codes, "destination": codes}
    coords |= {"age": [f"{5 * at}-{5 * at + 4}" for at in range(ages)]} if ages else {}
    means = rng.lognormal(2, 1.5, [len(labels) for labels in coords.values()])
    return xr.DataArray(rng.poisson(means).astype(float) if whole else means, coords)


def seconds(work, path):
    start = time.perf_counter()
    work(path)
    return time.perf_counter() - start


def compare(name, flows, path):
    assert xmig.read_flows(path).equals(flows)
    readers = (pd.read_csv, pyarrow.csv.read_csv, xmig.read_flows)
    frame, arrow, ours = np.min([[seconds(each, path) for each in readers] for _ in range(3)], 0)
    print(f"{name:<18}{flows.size:>12,}{ours:>10.2f}{ours / frame:>10.1f}{ours / arrow:>10.1f}")


def first_call(path):
    """Return the seconds that xarray takes over its first array, and then those of a read."""
    return seconds(xr.DataArray, [0.0]), seconds(xmig.read_flows, path)


def text(folder, tiny):
    small, large, side = (4, 8, 6) if tiny else (158, 500, 2000)
    counts, path = table(large, 20), folder / "t.csv"
    names = [f"Région {code}" for code in counts.origin.to_numpy()]
    cases = [
        ("matrix", table(side, 0)),
        ("long, decimals", table(large, 20, whole=False)),
        ("long, names", counts.assign_coords(origin=names, destination=names)),
        ("long, counts", table(small, 20)),
        ("long, counts", counts),
    ]
    print(f"{'file':<18}{'cells':>12}{'xmig s':>10}{'x pandas':>10}{'x Arrow':>10}")
    for name, flows in cases:
        xmig.write(flows, path, layout=name.partition(",")[0])
        compare(name, flows, path)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    compare("long, counts, CRLF", counts, path)
    starting, reading = first_call(path) if tiny else in_a_new_process(first_call, path)
    print(f"In a new process: xarray's first array {starting:.2f} s, first read {reading:.2f} s")


def in_a_new_process(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(work, *arguments).result()


def tracts(regions, flows):
    rng = np.random.default_rng(0)
    codes = pd.Index([f"{code:011}" for code in range(regions)])
    origins = np.arange(flows) % regions
    destinations = (origins * 7919 + np.arange(flows) // regions * 701) % regions
    return pd.DataFrame(
        {
            "origin": pd.Categorical.from_codes(origins, codes),
            "destination": pd.Categorical.from_codes(destinations, codes),
            "flow": rng.poisson(3, flows) + 1,
        }
    )


def sparse_step(step, folder, regions, flows):
    """Run one step in a process of its own, and return its seconds and peak gigabytes."""
    xmig.from_frame(tracts(3, 3), sparse=True)
    if step == "from_frame":
        frame = tracts(regions, flows)
        taken = seconds(lambda _: xmig.from_frame(frame, sparse=True), None)
        xmig.write(xmig.from_frame(frame, sparse=True), folder / "first.nc")
    elif step.startswith("write"):
        result = xmig.load(folder / "first.nc")
        taken = seconds(lambda path: xmig.write(result, path), folder / f"t.{step.split()[1]}")
    else:
        path = folder / f"t.{step.split()[1]}"
        taken = seconds(lambda path: xmig.read_flows(path, sparse=True), path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return taken, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def sparse(folder, tiny, formats):
    regions, flows = (50, 200) if tiny else (85_000, 10_000_000)
    print(f"{regions:,} x {regions:,} with {flows:,} flows")
    steps = [f"{action} {ending}" for ending in formats for action in ("write", "read")]
    for step in ["from_frame", *steps]:
        if tiny:
            taken, peak = sparse_step(step, folder, regions, flows)
        else:
            taken, peak = in_a_new_process(sparse_step, step, folder, regions, flows)
        print(f"{step:<14}{taken:>8.2f} s{peak:>8.2f} GB at the peak")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="only check that it runs")
    parser.add_argument("--sparse", nargs="*", metavar="ENDING", help="nc (default), csv, parquet")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as folder:
        if options.sparse is None:
            text(Path(folder), options.tiny)
        else:
            sparse(Path(folder), options.tiny, options.sparse or ["nc"])


if __name__ == "__main__":
    main()
