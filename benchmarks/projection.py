"""Accuracy, speed and memory of projections.

Run ``python -m benchmarks.projection``, with XMIG_TEST_DATA naming the folder of real data. Name
some of the parts to run only those. ``--tiny`` runs a small version of each, as a smoke test.
"""

import argparse
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xmig
from benchmarks.timing import show

PAIR = ["origin", "destination"]
BASE, LAUNCHES, LAST = 5, range(2003, 2014), 2018


class Iceland:
    """Statistics Iceland's tables, and the ways of making rates for a launch from them."""

    def __init__(self, folder):
        self.flows = xmig.read_flows(folder / "iceland_od_age_sex.csv.gz")
        self.people = xmig.read_margin(folder / "iceland_population_age_sex.csv.gz")
        self.deaths = xmig.read_margin(folder / "iceland_deaths_age_sex.csv.gz", value="deaths")
        self.births = xmig.read_margin(folder / "iceland_births_age.csv.gz")

    def rates(self, counts, launch, people=None, years=BASE):
        recent = counts.sel(period=slice(launch - years, launch - 1))
        return xmig.rates(recent, self.people if people is None else people, pool="period")

    def learned(self, launch):
        """The offset learned from all earlier years, at the margins of the base years."""
        past = self.flows.sel(period=slice(None, launch - 1))
        base = past.isel(period=slice(-BASE, None))
        totals = xmig.margins(base.sum("period"), "OD, A:sex")
        smooth = xmig.fit_offset(xmig.learn_offset(past), totals)
        return self.rates(smooth / BASE * xr.ones_like(base.period), launch)

    def schedules(self, launch):
        """A curve for each origin and sex, with the destinations of all ages together."""
        base = self.flows.sel(period=slice(launch - BASE, launch - 1)).sum("period")
        dates = self.people.sel(period=slice(launch - BASE, launch)).rename(region="origin")
        exposure = dates.sum("period") - dates.isel(period=[0, -1]).sum("period") / 2
        fit = xmig.fit_schedule(base.sum("destination"), population=exposure)
        smooth = xmig.offset_from_schedule(fit.fitted, exposure, base.sum("age"))
        return xmig.rates(smooth, exposure)

    def drawn(self, launch):
        """Simulated tables, given only the base years' mean movers by age and sex."""
        past = self.flows.sel(period=slice(None, launch - 1))
        totals = past.isel(period=slice(-BASE, None)).mean("period").sum(PAIR)
        tables = xmig.simulate(past, [totals], draws=100, seed=launch)
        return xmig.rates(tables.assign_coords(period=launch - 1), self.people)

    def errors(self, launch, rates):
        """Yield each horizon with its errors, given the national ages and sexes, and the total."""
        projected = xmig.project(
            self.people.sel(period=launch),
            rates,
            mortality=self.rates(self.deaths, launch),
            fertility=self.rates(self.births, launch, self.people.sel(sex="female")),
            steps=10,
        )
        for horizon in (each for each in (5, 10) if launch + each <= LAST):
            truth, guess = self.people.sel(period=launch + horizon), projected.sel(step=horizon)
            error = (guess * truth.sum("region") / guess.sum("region") - truth).sum("sex")
            yield ("by age", horizon), error, truth.sum()
            yield ("totals", horizon), error.sum("age"), truth.sum()

    def misplaced(self, launch, rates):
        """Per cent in a wrong region."""
        found = self.errors(launch, rates)
        return {name: float(50 * abs(error).sum() / whole) for name, error, whole in found}

    def covered(self, launch):
        """Per cent of true values within the central 80% of the draws."""
        found = self.errors(launch, self.drawn(launch))
        ends = {name: error.quantile([0.1, 0.9], "draw").to_numpy() for name, error, _ in found}
        return {name: 100 * ((low <= 0) & (high >= 0)).mean() for name, (low, high) in ends.items()}


WAYS = {
    "No internal migration": lambda data, launch: None,
    "Raw rates of five years": lambda data, launch: data.rates(data.flows, launch),
    "Raw rates of one year": lambda data, launch: data.rates(data.flows, launch, years=1),
    "Learned offset": Iceland.learned,
    "Fitted schedules": Iceland.schedules,
}


def iceland(tiny):
    if not (folder := os.environ.get("XMIG_TEST_DATA")):
        print("\nThe back-test is left out, since XMIG_TEST_DATA names no folder of real data.")
        return
    data, launches = Iceland(Path(folder)), LAUNCHES[: 1 if tiny else None]
    scores = {
        name: pd.DataFrame([data.misplaced(each, way(data, each)) for each in launches])
        for name, way in WAYS.items()
    }
    columns = [(name, horizon) for name in ("by age", "totals") for horizon in (5, 10)]
    raw = scores["Raw rates of five years"]

    def row(name):
        better = (scores[name] < raw)["by age", 5].sum()
        return [name, *(f"{scores[name][each].mean():.2f}" for each in columns), better]

    header = [f"{name}, {horizon} years" for name, horizon in columns]
    wins = f"Beats five years' raw rates by age, of {len(launches)}"
    show("Iceland: mean per cent misplaced", ["Rates", *header, wins], map(row, scores))
    covered = pd.DataFrame(map(data.covered, launches)).mean()
    show("Iceland: per cent within 80% intervals", header, [[f"{covered[c]:.0f}" for c in columns]])


def _large(regions, method, components):
    """Return the seconds that 25 steps take, and the process's peak memory with the inputs."""
    rng, ages = np.random.default_rng(0), [*map(str, range(90)), "90+"]
    places, rest = [f"R{at}" for at in range(regions)], {"age": ages, "sex": ["female", "male"]}
    people = xr.DataArray(rng.uniform(500, 1500, (regions, 91, 2)), {"region": places, **rest})
    cells = rng.random((regions, regions, 91, 2))
    cells *= 2 * xmig.rogers_castro(ages, "fundamental").to_numpy()[:, None] * 2 / regions
    cells[range(regions), range(regions)] = 0
    moves = xr.DataArray(cells, dict.fromkeys(PAIR, places) | rest)
    x = xr.DataArray(np.arange(91), {"age": ages})
    start = time.perf_counter()
    result = xmig.project(
        people,
        moves,
        mortality=5e-5 * np.exp(0.09 * x) * people / 1000,
        fertility=0.12 * np.exp(-(((x - 30) / 8) ** 2)),
        net_international=people / 500,
        steps=25,
        method=method,
        components=components,
    )
    seconds = time.perf_counter() - start
    assert ((result.population if components else result) > 0).all()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024)


def large(tiny):
    regions = 12 if tiny else 350

    def row(case):
        with ProcessPoolExecutor(1, get_context("spawn")) as alone:
            seconds, peak = alone.submit(_large, regions, *case).result()
        return [case[0], "yes" if case[1] else "no", f"{seconds:.1f}", f"{peak / 1e9:.2f}"]

    cases = [("linear", False), ("linear", True), ("exponential", False)]
    header = ["Method", "Components", "Seconds", "Peak memory (GB)"]
    show(
        f"{regions} regions x 91 ages x 2 sexes, 25 steps",
        header,
        map(row, cases[-1 if tiny else 0 :]),
    )


PARTS = {"iceland": iceland, "large": large}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--tiny", action="store_true")
    options = parser.parse_args(arguments)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    for name in options.parts or PARTS:
        PARTS[name](options.tiny)


if __name__ == "__main__":
    main()
