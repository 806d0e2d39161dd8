"""Fine geography from end to end, on sparse tables.

Run ``python -m benchmarks.regions``, with XMIG_TEST_DATA naming the folder of real data for the
counties. ``--tiny`` runs briefly, on made-up data alone.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import xmig
from benchmarks.scale import apart, peak_gb, tracts
from benchmarks.timing import best_time, show

YEARS = (("2009-2010", "2010-2011"), ("2017-2018", "2018-2019"))


def county_rows(folder):
    texts = dict.fromkeys(["origin", "destination"], str)
    return pd.read_csv(Path(folder, "us_irs_counties_od.csv.gz"), dtype=texts).drop(
        columns="returns"
    )


def update(rows, periods, sparse):
    """From a frame to the second period's estimate. Returns the truth, the offset and the fit."""
    both = xmig.from_frame(rows[rows.period.isin(periods)], sparse=sparse)
    past, now = (both.sel(period=period, drop=True) for period in periods)
    offset = xmig.learn_offset(past)
    return now, offset, xmig.fit_offset(offset, xmig.margins(now, "O, D"))


def _counties(folder: str) -> Iterator[list[str]]:
    rows = county_rows(folder)
    for periods in YEARS:
        for sparse in (False, True):
            now, offset, fit = update(rows, periods, sparse)
            took = best_time(lambda p=periods, s=sparse: update(rows, p, s), 3)
            cells = offset.data.nnz if sparse else offset.size
            wrong = xmig.goodness_of_fit(now, fit).misallocated.item()
            kind = "sparse" if sparse else "dense"
            yield [periods[1], kind, f"{cells:,}", f"{wrong:.2f}", f"{took:.2f}"]


def _tracts_to_counties(tiny: bool) -> list[str]:
    past, now = tracts(tiny)
    totals, took = xmig.margins(now, "O, D"), []
    counties = np.arange(len(past)) * (20 if tiny else 3000) // len(past)
    crosswalk = pd.Series([f"{each:05d}" for each in counties], past.get_index("origin"))
    del now
    with tempfile.TemporaryDirectory() as folder:
        steps = [
            xmig.learn_offset,
            lambda offset: xmig.fit_offset(offset, totals),
            lambda fit: xmig.recode(fit, crosswalk, within="keep"),
            lambda summed: xmig.write(summed, Path(folder, "counties.nc")),
        ]
        table, cells = past, []
        for step in steps:
            cells.append(table.data.nnz)
            start, table = time.perf_counter(), step(table)
            took.append(f"{time.perf_counter() - start:.1f}")
        (saved,) = xmig.margins(xmig.load(Path(folder, "counties.nc")), "O")
    np.testing.assert_allclose(saved, np.bincount(counties, totals[0]), rtol=1e-7)
    return [f"{len(past):,}", f"{cells[0]:,}", f"{cells[1]:,}", *took, peak_gb()]


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="run briefly, on made-up data")
    tiny = parser.parse_args(argv).tiny
    if not tiny and (folder := os.environ.get("XMIG_TEST_DATA")):
        columns = ["year", "table", "cells of the offset", "% misallocated", "seconds"]
        show("IRS counties, from a DataFrame to a fit", columns, _counties(folder))
    steps = ["learn (s)", "fit", "recode", "write", "process peak (GB)"]
    row = _tracts_to_counties(tiny) if tiny else apart(_tracts_to_counties, tiny)
    show("Made-up tracts, summed to counties", ["regions", "flows", "offset", *steps], [row])


if __name__ == "__main__":
    main()
