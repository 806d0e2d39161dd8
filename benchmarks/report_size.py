"""The size of a report of many regions, and how long Chromium takes to draw it."""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import sparse
import xarray as xr

import xmig
from benchmarks import browser

CASES = [(3_026, 100_000), (3_026, 2_000_000)]


def made_up(regions, flows, corners=40):
    """Return a table of fractions, which compress worst, and a wavy outline for each region."""
    rng = np.random.default_rng(0)
    labels = [f"{at:05}" for at in range(regions)]
    origins, steps = np.divmod(rng.choice(regions * (regions - 1), flows, False), regions - 1)
    ends = [origins, (origins + 1 + steps) % regions]
    cells = sparse.COO(ends, rng.lognormal(4, 1.3, flows), (regions, regions))
    across = int(np.sqrt(1.8 * regions))
    turns = np.exp(2j * np.pi * np.linspace(0, 1, corners))
    features = []
    for at, label in enumerate(labels):
        ring = complex(*divmod(at, across)[::-1]) + turns * rng.uniform(0.4, 0.5, corners)
        ring = np.column_stack([ring.real, ring.imag]) * 45 / across + [-120, 25]
        outline = {"type": "Polygon", "coordinates": [ring.tolist()]}
        properties = {"name": f"Made-up county {at}"}
        features.append(
            {"type": "Feature", "id": label, "properties": properties, "geometry": outline}
        )
    table = xr.DataArray(cells, {"origin": labels, "destination": labels})
    return table, {"type": "FeatureCollection", "features": features}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loads", type=int, default=5, help="how many to take the median of")
    options = parser.parse_args(arguments)
    print("| Regions | Flows | Written in | Size | Drawn in |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder, browser.chromium() as chromium:
        for regions, flows in CASES:
            table, outlines = made_up(regions, flows)
            start = time.perf_counter()
            path = xmig.report(table, Path(folder) / "report.html", coordinates=outlines)
            written, loads = time.perf_counter() - start, []
            for _ in range(options.loads):
                with chromium.new_page() as page:
                    loads.append(browser.load(page, path))
            size, drawn = path.stat().st_size / 1e6, statistics.median(loads)
            print(f"| {regions:,} | {flows:,} | {written:.1f} s | {size:.1f} MB | {drawn:.1f} s |")


if __name__ == "__main__":
    main()
