"""Accuracy, coverage and speed of fits to survey totals, and the drift of real tables.

Run ``python -m benchmarks.survey``, with XMIG_TEST_DATA naming the folder of real data, or add
``--tiny`` to run on made-up data alone. Name some of the parts to run only those.
"""

import argparse
import os
from functools import cache, partial
from pathlib import Path

import numpy as np
import sparse

import xmig
from benchmarks.accuracy import SETS, SYSTEMS, System, read_counties, read_eurostat, read_migrants
from benchmarks.timing import BY_AGE, MAIN, RECIPES, best_time, ms, show, times, workload
from benchmarks.workloads import Workload, _system

# The data, the sampling fraction and the margins.
TESTS = [
    ("NZ", 0.01, "OA, DA"),
    ("NZ", 0.002, "OA, DA"),
    ("Iceland", 0.1, "O, D, A"),
    ("US states", 0.0003, "O, D"),
]
WHOLE_TABLES = [("NZ", 0.1, "ODA"), ("NZ", 0.01, "ODA"), ("US states", 0.001, "OD")]
FRACTIONS = (1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9)
DISPERSIONS = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300, 500)
LATEST = 6


@cache
def history(folder, name):
    if name in SETS:
        return read_migrants(folder, SETS[name])
    if name == "US regions":
        return (1000 * xmig.migrants(xmig.datasets.us_regions())).assign_attrs(units="persons")
    if name == "US counties":
        flows = read_counties(folder, ["2009-2010", "2010-2011"])
        return flows.copy(data=sparse.COO(flows.to_numpy()))
    return read_eurostat(folder, "receiver").fillna(0)


def periods(flows, latest=LATEST):
    """Yield the tables before each of the latest periods, and its own."""
    count = flows.sizes["period"]
    for at in range(max(1, count - latest), count):
        yield flows.isel(period=slice(at)), flows.isel(period=at, drop=True)


def cases(flows, latest=LATEST):
    return [(xmig.learn_offset(past), truth) for past, truth in periods(flows, latest)]


def survey(truth, fraction, model, rng):
    """Return the margins of a binomial sample, weighted up to the population."""
    counts = rng.binomial(truth.to_numpy().round().astype(int), fraction)
    return xmig.margins(truth.copy(data=counts / fraction), model)


def misallocated(truth, estimate):
    """Return the per cent in a wrong cell, once the estimate is scaled to the true total."""
    true, cells = truth.to_numpy(), estimate.transpose(*truth.dims).to_numpy()
    return 50 * np.abs(cells / cells.sum() - true / true.sum()).sum()


def errors(pairs, fraction, model, samples):
    """Return the mean error of the offset alone, fit_offset and fit_survey."""
    rng, rows = np.random.default_rng(0), []
    for offset, truth in pairs * samples:
        totals = survey(truth, fraction, model, rng)
        plain = xmig.fit_offset(offset, totals)
        estimate = xmig.fit_survey(offset, totals, sampling_fraction=fraction)
        rows.append([misallocated(truth, each) for each in (offset, plain, estimate)])
    return np.mean(rows, axis=0)


def covered(truth, estimate, tables, over=()):
    """Tell which true flows, estimated at 10 or more, lie in their 80% intervals."""
    dims = [dim for dim in truth.dims if dim not in over]
    true, estimated, drawn = (
        each.sum(over).transpose(..., *dims).to_numpy() for each in (truth, estimate, tables)
    )
    counted = estimated >= 10
    low, high = np.quantile(drawn[:, counted], [0.1, 0.9], axis=0)
    return (low <= true[counted]) & (true[counted] <= high)


def coverage(histories, fraction, model, samples, draws=200):
    """Return the per cent of flows, and of origins' totals, that 80% intervals cover."""
    rng, flows, totals = np.random.default_rng(0), [], []
    for past, truth in [case for case in histories if case[0].sizes["period"] > 1] * samples:
        known = survey(truth, fraction, model, rng)
        estimate = xmig.fit_survey(xmig.learn_offset(past), known, sampling_fraction=fraction)
        tables = xmig.simulate(past, known, sampling_fraction=fraction, draws=draws, seed=rng)
        flows.extend(covered(truth, estimate, tables))
        totals.extend(covered(truth, estimate, tables, set(truth.dims) - {"origin"}))
    return 100 * np.mean(flows), 100 * np.mean(totals)


def show_accuracy(folder):
    def row(name, fraction, model):
        pairs = cases(history(folder, name))
        exact = [misallocated(t, xmig.fit_offset(o, xmig.margins(t, model))) for o, t in pairs]
        means = (*errors(pairs, fraction, model, 30), np.mean(exact))
        return name, f"{100 * fraction:g}%", model, *(f"{mean:.2f}" for mean in means)

    header = ["data", "sample", "totals", "offset alone", "fit_offset", "fit_survey", "true totals"]
    show("Per cent misallocated", header, (row(*test) for test in TESTS + WHOLE_TABLES))


def show_coverage(folder):
    def row(name, fraction, model):
        shares = coverage(list(periods(history(folder, name))), fraction, model, 4)
        return name, f"{100 * fraction:g}%", model, *(f"{share:.1f}" for share in shares)

    header = ["data", "sample", "totals", "flows", "origins' totals"]
    show("Per cent in 80% intervals", header, (row(*test) for test in TESTS + WHOLE_TABLES))


def ratios(name, pairs, samples):
    """Yield fit_survey's error over the better of the two others', for 100 respondents or more."""
    truth = pairs[0][1]
    for model in ["O, D, A", "OA, DA", "ODA"] if "age" in truth.dims else ["O, D", "OD"]:
        row = [name, model]
        for fraction in FRACTIONS:
            if fraction * min(own.sum() for _, own in pairs) < 100:
                row.append("")
                continue
            *others, smoothed = errors(pairs, fraction, model, samples)
            row.append(f"{smoothed / min(others):.3f}")
        yield row


def _show_ratios(title, named, samples):
    rows = (row for name, pairs in named for row in ratios(name, pairs, samples))
    header = ["data", "totals", *(f"{100 * fraction:g}%" for fraction in FRACTIONS)]
    show(f"{title}: error over the better of the offset alone and fit_offset", header, rows)


def show_fractions(folder):
    names = [*SETS, "Europe", "US regions"]
    _show_ratios("Real tables", ((name, cases(history(folder, name))) for name in names), 20)


def show_made_up(systems, seeds):
    def pairs(system):
        return [case for seed in range(seeds) for case in cases(system.tables(seed), 1)]

    whole = {name: own for name, own in systems.items() if own.unit == 1 and not own.unknown}
    _show_ratios("Made-up systems", ((name, pairs(own)) for name, own in whole.items()), seeds)

    def row(name, system):
        histories = [case for seed in range(seeds) for case in periods(system.tables(seed), 1)]
        truth = histories[0][1]
        fraction = min(2000 / float(truth.sum()), 0.5)
        shares = coverage(histories, fraction, list(truth.dims), 1, 100)
        return name, *(f"{share:.1f}" for share in shares)

    rows = (row(name, own) for name, own in whole.items() if own.periods > 2 and own.regions > 5)
    show("Per cent in 80% intervals, from 2,000 respondents", ["system", "flows", "totals"], rows)


def from_one_table(flows):
    """Yield each last table and the next one's totals, with the flows estimated at 10 or more."""
    for past, truth in periods(flows):
        last, totals = past.isel(period=-1, drop=True), xmig.margins(truth, list(truth.dims))
        estimate = xmig.fit_offset(xmig.learn_offset(last), totals).as_numpy().to_numpy()
        at = np.nonzero(estimate >= 10)
        yield last, totals, at, estimate[at], truth.as_numpy().to_numpy()[at]


def best_spreads(tables):
    """Return the dispersion and the drift with the best interval score; and the drift alone.

    Each drift is the least with which 80% of the flows are within 1.28 standard deviations.
    """
    estimate, truth = (np.concatenate([each[n] for each in tables]) for n in (3, 4))
    like = tables[0][0]
    free = 1 - (sum(like.shape) - like.ndim + 1) / (like.size * (1 - 1 / like.sizes["origin"]))
    misses = np.abs(truth - estimate) / np.sqrt(free)  # The totals take up a part of any change.

    def spread(dispersion):
        variances = ((misses / 1.2816) ** 2 - dispersion * estimate) / estimate**2
        return dispersion, round(max(np.quantile(variances, 0.8), 0) ** 0.5, 2)

    def score(own):
        half = 1.2816 * np.sqrt(own[0] * estimate + (own[1] * estimate) ** 2)
        return np.mean((half + 5 * np.maximum(misses - half, 0)) / estimate**0.75)

    return min(map(spread, DISPERSIONS), key=score), spread(1)


def show_drift(folder):
    def share(tables, dispersion, drift):
        hits = []
        for last, totals, at, _, truth in tables:
            drawn = xmig.simulate(
                last, totals, draws=100, seed=0, dispersion=dispersion, drift=drift
            )
            low, high = np.quantile([own.as_numpy().to_numpy()[at] for own in drawn], [0.1, 0.9], 0)
            hits.extend((low <= truth) & (truth <= high))
        return f"{100 * np.mean(hits):.0f}"

    def row(name):
        tables = list(from_one_table(history(folder, name)))
        both, alone = best_spreads(tables)
        return (
            name,
            *both,
            share(tables, *both),
            alone[1],
            share(tables, *alone),
            share(tables, 1, 0),
        )

    header = ["data", "dispersion", "drift", "covered", "drift alone", "covered", "noise alone"]
    names = [*SETS, "Europe", "US regions", "US counties"]
    show(
        "From one past table: its spread, and the per cent in 80% intervals",
        header,
        map(row, names),
    )


def show_speed(tiny):
    def thinned():
        work = workload("counties", tiny)
        cells = work.offset.to_numpy()
        kept = np.random.default_rng(0).random(cells.shape) < (1 if tiny else 0.1)
        return Workload(work.offset.copy(data=sparse.COO(cells * kept)), work.margins)

    def whole():
        return _system(12 if tiny else 1000, 0, [("origin", "destination")])

    makers = {name: partial(workload, name, tiny) for name in RECIPES}
    makers["counties, a tenth stored"] = thinned
    makers["9 x 9 x 17; O, D, A"] = partial(_system, 9, 17, [*MAIN, ("age",)])
    makers["17 x 17 x 18; OA, DA"] = partial(_system, 17, 18, BY_AGE)
    makers["1,000 x 1,000; the whole table"] = whole

    def row(name):
        work, budget = makers[name](), 0.0 if tiny else 2.0
        fits = [partial(xmig.fit_offset, work.offset, work.margins)]
        for fraction in (0.01, 0.5):
            fits.append(
                partial(xmig.fit_survey, work.offset, work.margins, sampling_fraction=fraction)
            )
        for fit in fits:
            fit()
        plain, *others = (best_time(fit, budget) for fit in fits)
        return name, ms(plain), *(times(other / plain) for other in others)

    header = ["problem", "fit_offset (ms)", "1% sample", "50% sample"]
    show("Time of fit_survey over that of fit_offset", header, map(row, makers))


def main(argv=None):
    real = {"accuracy": show_accuracy, "coverage": show_coverage}
    real |= {"fractions": show_fractions, "drift": show_drift}
    others = {"made-up": lambda: show_made_up(SYSTEMS, 8), "speed": lambda: show_speed(False)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join([*real, *others]))
    parser.add_argument("--tiny", action="store_true", help="run briefly, on made-up data")
    options = parser.parse_args(argv)
    if options.tiny:
        show_made_up({"by age": System(regions=6, ages=4, periods=3)}, 1)
        return show_speed(True)
    parts, folder = options.parts or [*real, *others], os.environ.get("XMIG_TEST_DATA")
    if unknown := set(parts) - {*real, *others}:
        parser.error(f"there is no part {unknown.pop()!r}")
    if not folder and set(parts) & set(real):
        parser.error("set XMIG_TEST_DATA to the folder of real data, or pass --tiny")
    for part in parts:
        real[part](Path(folder)) if part in real else others[part]()
    return None


if __name__ == "__main__":
    main()
