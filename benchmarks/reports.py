"""Accuracy, coverage and cost of ``harmonize_reports``.

Run ``python -m benchmarks.reports``, with XMIG_TEST_DATA naming the folder of real data, or add
``--tiny`` to run on made-up data alone. Name some of the parts to run only those.
"""

import argparse
import os
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

import xmig
from benchmarks.timing import show

BENCHMARKS = ["DK", "FI", "SE", "NL"]
HIDDEN = [*BENCHMARKS, "BE", "AT"]
TESTS = {"Its immigration reports": False, "All of its reports": True}
Z80 = NormalDist().inv_cdf(0.9)


def read_europe(folder, distance="distw"):
    """Eurostat's reports, and the other arguments of ``harmonize_reports``."""
    path, pairs = folder / "eurostat_sender_receiver.csv.gz", folder / "europe_pairs.csv.gz"
    receiver, sender = (xmig.read_flows(path, value=f"flow_{s}") for s in ("receiver", "sender"))
    covariates = {name: xmig.read_flows(pairs, value=name) for name in ("contig", "comlang_off")}
    km = xmig.read_flows(pairs, value=distance)
    population = xmig.read_margin(folder / "europe_population.csv.gz")
    return receiver, sender, {"covariates": covariates, "population": population, "distance": km}


def read_classes(folder, kind):
    """The classes of accuracy or of undercount, as arguments of ``harmonize_reports``."""
    rows = pd.read_csv(folder / "eurostat_sender_receiver.csv.gz")
    return {
        f"{side}_quality": rows.set_index([end, "period"])[f"{kind}_{side}"]
        for side, end in (("receiver", "destination"), ("sender", "origin"))
    }


def harmonized(receiver, sender, benchmark, country, known):
    """A country's immigration, and the variance of the logarithm of a benchmark's report of it."""
    fit = xmig.harmonize_reports(receiver, sender, benchmark=benchmark, **known)
    own = fit.sel(destination=country).drop_sel(origin=country)
    noise = fit.variance.sel(term=["receiver_partner", "receiver_noise"], region=benchmark)
    of_flow = (np.log(own.upper / own.flows) / Z80) ** 2
    return own.flows, of_flow + noise.sum("term").mean() + 1 / (own.flows + 0.5)


def baseline(receiver, sender, benchmark, country, known):
    """The receiver's report, else the sender's, else a Poisson gravity model."""
    import statsmodels.api as sm

    km = known["distance"]
    covariates = known["covariates"] | {"log_distance": np.log(km.where(km > 0))}
    table = xr.Dataset({"flow": xmig.combine_reports(receiver, sender), **covariates})
    rows = table.to_dataframe().reset_index().query("origin != destination")
    effects = pd.get_dummies(rows[["origin", "destination", "period"]].astype(str), drop_first=True)
    design = sm.add_constant(effects.join(rows[list(covariates)]).astype(float))
    seen = rows.flow.notna()
    model = sm.GLM(rows.flow[seen], design[seen], sm.families.Poisson()).fit()
    rows["flow"] = rows.flow.fillna(model.predict(design))
    own = rows[rows.destination == country].set_index(["origin", "period"]).flow
    return own.to_xarray(), np.nan


def hidden_scores(receiver, sender, known, *, everything, method=harmonized):
    """Per cent error and coverage of each country's hidden immigration reports, averaged."""
    scores = []
    for country in HIDDEN:
        received = receiver.where(receiver.destination != country)
        sent = sender.where(sender.origin != country) if everything else sender
        benchmark = [other for other in BENCHMARKS if other != country]
        estimate, variance = method(received, sent, benchmark, country, known)
        hidden = receiver.sel(destination=country).drop_sel(origin=country)
        misses = abs(np.log((hidden + 0.5) / (estimate + 0.5))) / np.sqrt(variance)
        covered = (misses < Z80).where(misses.notnull()).mean()
        scores.append([abs(estimate - hidden).sum() / hidden.sum(), covered])
    return 100 * np.mean(scores, axis=0)


def show_hidden(folder):
    receiver, sender, known = read_europe(folder)
    _show_hidden(
        "Hidden reports in Europe",
        receiver,
        sender,
        {"Baseline": (known, baseline), "harmonize_reports": (known, harmonized)},
    )


def show_inputs(folder):
    receiver, sender, known = read_europe(folder)
    cases = {
        "With classes of accuracy": known | read_classes(folder, "accuracy"),
        "With classes of undercount": known | read_classes(folder, "undercount"),
        "Distance between capitals": read_europe(folder, "distcap")[2],
        "Distance between largest cities": read_europe(folder, "dist")[2],
        "No population": known | {"population": None},
        "Reports alone": {},
    }
    cases = {name: (own, harmonized) for name, own in cases.items()}
    _show_hidden("Hidden reports, with other inputs", receiver, sender, cases)


def _show_hidden(title, receiver, sender, cases):
    def row(name, known, method):
        scores = [
            hidden_scores(receiver, sender, known, everything=everything, method=method)
            for everything in TESTS.values()
        ]
        return [name, *("" if np.isnan(x) else f"{x:.1f}" for x in np.concatenate(scores))]

    header = ["", *(f"{test}: {what}" for test in TESTS for what in ("error", "80% covers"))]
    show(title, header, (row(name, *case) for name, case in cases.items()))


@dataclass(frozen=True)
class World:
    """A made-up system, which differs from the model in its drift, its biases and its tails."""

    countries: int = 20
    periods: int = 6
    median: float = 200  # Persons in a flow.
    reporting: float = 0.65  # The share of countries that report, on each side.
    noise: float = 0.2  # Of a middling reporter, as a standard deviation of logarithms.
    wild: float = 0.0  # The share of reports that are ten times too large or too small.

    def make(self, seed=0):
        """Return the true flows, both reports, and the other arguments of the function."""
        rng, n = np.random.default_rng(seed), self.countries
        places, people = rng.random((n, 2)), rng.lognormal(15, 1, n)
        distance = np.log(np.linalg.norm(places[:, None] - places, axis=2) + 0.05)
        ties = rng.normal(0, 0.4, (n, n))
        logs = 0.8 * np.log(np.outer(people, people)) - distance + ties + ties.T
        logs += rng.normal(0, 0.4, (n, 1)) + rng.normal(0, 0.6, n) + rng.normal(0, 0.3, (n, n))
        logs = logs[..., None] - np.median(logs)
        for shape in ((1, 1), (n, 1), (1, n), (n, n)):
            logs = logs + self._drift(rng, shape, 0.1)
        truth = self.median * np.exp(logs) * (1 - np.eye(n))[..., None]
        received = self._reports(rng, truth, exact=3)
        sent = self._reports(rng, truth.swapaxes(0, 1), exact=0).swapaxes(0, 1)
        names = [f"C{i:03}" for i in range(n)]
        pair = {"origin": names, "destination": names}
        coords = pair | {"period": 2010 + np.arange(self.periods)}
        known = {"benchmark": names[:3], "population": dict(zip(names, people, strict=True))}
        known["covariates"] = {"log_distance": xr.DataArray(distance, pair)}
        return *(xr.DataArray(cells, coords) for cells in (truth, received, sent)), known

    def _drift(self, rng, shape, size):
        """A change that fades by a fifth in each period."""
        steps = rng.normal(0, size, (*shape, self.periods))
        for period in range(1, self.periods):
            steps[..., period] += 0.8 * steps[..., period - 1]
        return steps

    def _reports(self, rng, truth, exact):
        """Counts by partner, reporter and period. The first few reporters are benchmarks."""
        n = self.countries
        careless = np.arange(n) >= exact
        redefined = np.arange(self.periods) >= rng.integers(0, 2 * self.periods, (n, 1))
        bias = np.log(rng.uniform(0.2, 1.3, (n, 1))) + redefined * rng.normal(0, 0.3, (n, 1))
        noise = np.where(careless, self.noise * rng.lognormal(0, 0.5, n), 0.05)[:, None]
        errors = noise * (rng.normal(size=(n, n, 1)) + rng.normal(size=truth.shape))
        slips = (rng.random(truth.shape) < self.wild) * rng.choice([-1, 1], truth.shape)
        counts = rng.poisson(truth * np.exp(bias * careless[:, None] + errors) * 10.0**slips)
        reports = ~careless | (rng.random(n) < self.reporting)
        return np.where(reports[:, None] & (rng.random((n, self.periods)) < 0.95), counts, np.nan)


WORLDS = {
    "20 countries, 6 periods": World(),
    "One period": World(periods=1),
    "8 countries": World(countries=8),
    "Few report": World(reporting=0.25),
    "All report": World(reporting=1),
    "Noisy reports": World(noise=0.5),
    "2% of reports ten times off": World(wild=0.02),
    "Half of flows under 1": World(median=1),
}


def world_scores(world, seeds):
    """Per cent errors of the plain merger and of the model; coverage of flows and of totals."""
    scores = []
    for seed in range(seeds):
        truth, received, sent, known = world.make(seed)
        fit = _quietly(received, sent, **known, draws=200, seed=seed)
        merged = xmig.combine_reports(received, sent)
        reported = truth.where(merged.notnull())
        errors = [abs(each - reported).sum() / reported.sum() for each in (merged, fit.flows)]
        inside = ((fit.lower <= truth) & (truth <= fit.upper)).where(truth > 0)
        low, high = fit.draws.sum("origin").quantile([0.1, 0.9], "draw")
        totals = (low <= truth.sum("origin")) & (truth.sum("origin") <= high)
        scores.append([*errors, inside.mean(), totals.mean()])
    return 100 * np.mean(scores, axis=0)


def _quietly(received, sent, **known):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No chain of reports", xmig.XmigWarning)
        return xmig.harmonize_reports(received, sent, **known)


def show_made_up(worlds, seeds):
    header = ["System", "Error of combine_reports", "Error of the model"]
    header += ["80% covers: flows", "80% covers: total immigration"]
    rows = ([name, *world_scores(world, seeds).round(1)] for name, world in worlds.items())
    show(f"Made-up systems, mean of {seeds}", header, rows)


def show_cost(folder):
    import resource

    def row(name, received, sent, known):
        start = time.perf_counter()
        _quietly(received, sent, **known)
        seconds = time.perf_counter() - start
        # The cases grow, so the peak of the process is that of the latest.
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return name, f"{seconds:.1f}", f"{peak / (1e9 if sys.platform == 'darwin' else 1e6):.1f}"

    receiver, sender, known = read_europe(folder)
    cases = {"Europe: 27 x 10": (receiver, sender, known | {"benchmark": BENCHMARKS})}
    cases["200 x 10, all reporting"] = World(200, 10, median=3, reporting=1).make()[1:]
    header = ["Countries x periods", "Seconds", "Peak memory, GB"]
    show("Cost", header, (row(name, *case) for name, case in cases.items()))


def main(argv=None):
    real = {"hidden": show_hidden, "inputs": show_inputs, "cost": show_cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join([*real, "made-up"]))
    parser.add_argument("--tiny", action="store_true", help="run briefly, on made-up data")
    options = parser.parse_args(argv)
    if options.tiny:
        return show_made_up({"Tiny": World(countries=6, periods=2)}, 1)
    folder = os.environ.get("XMIG_TEST_DATA")
    for part in options.parts or ["made-up", *real]:
        if part == "made-up":
            show_made_up(WORLDS, 10)
        elif part in real and folder:
            real[part](Path(folder))
        else:
            parser.error(f"{part!r} is not a part, or needs XMIG_TEST_DATA to name the real data")
    return None


if __name__ == "__main__":
    main()
