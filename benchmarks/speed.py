"""Time fit_offset beside its peers and against itself: python -m benchmarks.speed [SECTION ...]."""

import argparse
import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

import xmig
from benchmarks import cluster, peers, scale
from benchmarks.baselines import numpy_ipf
from benchmarks.timing import (
    RECIPES,
    TOL,
    best_time,
    check,
    checked_time,
    ms,
    show,
    times,
    workload,
)
from benchmarks.workloads import OD, WORKLOADS, Workload, _system


def xmig_time(work: Workload, budget: float, **options: object) -> float:
    return checked_time(lambda: xmig.fit_offset(work.offset, work.margins, **options), work, budget)


def compare(tiny: bool, budget: float, quick: bool = False) -> None:
    others = peers.QUICK if quick else peers.QUICK | peers.SLOW

    def rows() -> Iterator[list[str]]:
        for name in WORKLOADS:
            work = workload(name, tiny)
            own, copy = xmig_time(work, budget), best_time(work.offset.values.copy, budget / 4)
            theirs = [peer(work, budget) for peer in others.values()]
            yield [name, ms(own), times(own / copy), *(times(t / own) if t else "" for t in theirs)]

    show("Times as fast as each peer", ["problem", "xmig (ms)", "copies", *others], rows())


def _variants(work: Workload) -> Iterator[tuple[Workload, dict[str, object]]]:
    """The problem stored and constrained in other ways."""
    offset = work.offset
    turned = offset.transpose(*offset.dims[-1:], *offset.dims[:-1])
    yield replace(work, offset=turned.copy(data=np.ascontiguousarray(turned))), {}
    yield replace(work, offset=offset.copy(data=np.asfortranarray(offset))), {}
    frozen = offset.copy()
    frozen.values.flags.writeable = False
    yield replace(work, offset=frozen), {}
    yield replace(work, offset=offset.astype(np.float32)), {}
    fit = xmig.fit_offset(offset, work.margins, tol=1e-13)
    yield work, {"fixed": fit.where(np.random.default_rng(0).random(fit.shape) < 0.01).copy()}


def _grouped_times(work: Workload, budget: float) -> list[float]:
    """Time the problem with destinations in 50 states, and with state-to-state totals added."""
    states = np.arange(work.offset.sizes["origin"]) * 50 // work.offset.sizes["origin"]
    groups = {f"{dim}_state": (dim, states) for dim in ("origin", "destination")}
    offset = work.offset.assign_coords(groups)
    fit = xmig.fit_offset(offset, work.margins, tol=1e-13)
    shared = set.intersection(*(set(margin.dims) for margin in work.margins))
    terms = [[d.replace("destination", "destination_state") for d in m.dims] for m in work.margins]
    grouped, more = xmig.margins(fit, terms), xmig.margins(fit, [(*groups, *shared)])
    for got, wanted in zip(
        xmig.margins(xmig.fit_offset(offset, grouped), terms), grouped, strict=True
    ):
        np.testing.assert_allclose(got, wanted, rtol=TOL)
    return [
        best_time(lambda: xmig.fit_offset(offset, grouped), budget),
        checked_time(lambda: xmig.fit_offset(offset, work.margins + more), work, budget),
    ]


def cliffs(tiny: bool, budget: float) -> None:
    def rows() -> Iterator[list[str]]:
        for name in WORKLOADS:
            work = workload(name, tiny)
            plain = xmig_time(work, budget / 2)
            took = [xmig_time(other, budget / 2, **options) for other, options in _variants(work)]
            yield [name, *(times(t / plain) for t in [*took, *_grouped_times(work, budget / 2)])]

    header = ["last dimension first", "Fortran", "read-only", "float32", "1% fixed"]
    header += ["by state", "state totals added"]
    show("Time over that of the plain case", ["problem", *header], rows())


def _net_of(table: xr.DataArray) -> xr.DataArray:
    arrivals, departures = table.sum("origin"), table.sum("destination")
    return arrivals.rename(destination="region") - departures.rename(origin="region")


def _net_time(work: Workload, wanted: xr.DataArray, budget: float) -> float:
    fit = xmig.fit_offset(work.offset, work.margins, net=wanted)
    check(fit, work)
    np.testing.assert_allclose(_net_of(fit), wanted, rtol=TOL, atol=TOL * abs(wanted).mean().item())
    del fit
    return best_time(lambda: xmig.fit_offset(work.offset, work.margins, net=wanted), budget)


def net(tiny: bool, budget: float) -> None:
    def rows() -> Iterator[list[str]]:
        for name in ("counties", "stayers", "by_age"):
            work = workload(name, tiny)
            offset, (origins, destinations) = work.offset, work.margins
            wanted = destinations.rename(destination="region") - origins.rename(origin="region")
            turned = offset.copy(data=np.asfortranarray(offset))
            cases = [(offset, []), (turned, []), (offset, [origins]), (offset, [destinations])]
            cases.append((offset, [origins.sum("origin")]))
            plain = xmig_time(work, budget)
            took = [_net_time(Workload(*case), wanted, budget) for case in cases]
            yield [name, *(times(t / plain) for t in took)]

    header = ["alone", "Fortran", "with origins", "with destinations", "with the total"]
    show("Net migration: time over that of the plain case", ["problem", *header], rows())


def gravity(tiny: bool, budget: float) -> None:
    def row(regions: int) -> list[str]:
        rng = np.random.default_rng(0)
        x, y = rng.random((2, regions))
        distance = np.log(np.hypot(x[:, None] - x, y[:, None] - y) + 0.01)
        mean = np.outer(*rng.lognormal(0.5, 1, (2, regions))) * np.exp(-1.5 * distance)
        counts = rng.poisson(mean * rng.gamma(4, 1 / 4, mean.shape)) * (1 - np.eye(regions))
        labels = dict.fromkeys(OD, np.arange(regions))
        flows, covariate = (xr.DataArray(values, labels, OD) for values in (counts, distance))

        def fit() -> float:
            return xmig.fit_gravity(flows, {"x": covariate}).coefficient.item()

        coefficient, own, beside = fit(), best_time(fit, budget), ["", ""]
        if peer := peers.fepois(flows, covariate):
            if not (gap := abs(peer() / coefficient - 1)) < 1e-6:
                raise RuntimeError(f"the coefficients differ by {gap:.2g}")
            beside = [times(best_time(peer, budget) / own), f"{gap:.0e}"]
        return [f"{regions:,}", ms(own), f"{coefficient:.4f}", *beside]

    header = ["regions", "xmig (ms)", "coefficient", "times as fast as fepois", "relative gap"]
    show("A gravity model of distance", header, map(row, [12] if tiny else [300, 1000]))


def threads(tiny: bool, budget: float) -> None:
    def rows() -> Iterator[list[str]]:
        for name in WORKLOADS:
            work, took = workload(name, tiny), []
            for count in (1, 2):
                xmig.set_threads(count)
                took.append(xmig_time(work, budget))
            xmig.set_threads(None)
            yield [name, ms(took[0]), times(took[0] / took[1])]

    show("Threads", ["problem", "one thread (ms)", "two are so many times as fast"], rows())


def small(tiny: bool, budget: float) -> None:
    def rows() -> Iterator[list[str]]:
        count = 10 if tiny else 10_000
        for model, name in [("O, D, A", "districts"), ("OD, OA, DA", "countries")]:
            work = _system(9, 17, RECIPES[name][2])
            own, theirs = xmig_time(work, budget), peers.numpy_loop(work, budget)
            noise = np.random.default_rng(0).lognormal(0, 0.2, (count, *work.offset.shape))
            offset = xr.DataArray(noise, dims=["period", *work.offset.dims]) * work.offset
            stack = Workload(offset, [m.expand_dims(period=count).copy() for m in work.margins])
            each, together = list(offset), xmig_time(stack, budget)
            loop = best_time(lambda: [numpy_ipf(one, work.margins) for one in each], budget)  # noqa: B023
            yield [model, ms(own), times(theirs / own), ms(together), times(loop / together)]

    header = ["margins", "one (ms)", "times NumPy", "10,000 (ms)", "times a loop of NumPy"]
    show("9 x 9 x 17 tables", header, rows())


def growth(tiny: bool, budget: float) -> None:
    def rows() -> Iterator[list[str]]:
        for name in WORKLOADS:
            cells, took, sweeps = [], [], []
            for work in (workload(name, tiny, factor) for factor in (1, 10)):
                cells.append(work.offset.size)
                took.append(xmig_time(work, budget))
                sweeps.append(xmig.ipf(work.offset, work.margins)["iterations"].max().item())
            yield [
                name,
                f"{cells[1]:,}",
                ms(took[1]),
                times(took[1] / took[0]),
                "{} to {}".format(*sweeps),
            ]

    show("Ten times the cells", ["problem", "cells", "ms", "times the time", "sweeps"], rows())


def _spoilt(work: Workload) -> Workload:
    """The problem with two origins that can reach only two destinations, which have no room."""
    offset, fit = work.offset.copy(), xmig.fit_offset(work.offset, work.margins, tol=1e-13)
    ranks = np.argsort(fit.sum([dim for dim in fit.dims if dim != "origin"]).values)
    origins, shut = ranks[-2:], np.ones(len(ranks), bool)
    if any(margin.ndim == 2 and "age" not in margin.dims for margin in work.margins):
        offset[origins, :, 1:] = 0
        offset[origins, ranks[:2], 1:] = 1
        return replace(work, offset=offset)
    shut[ranks[:2]] = False
    offset[origins, shut] = 0
    return replace(work, offset=offset)


def failures(tiny: bool, budget: float) -> None:
    def fail(work: Workload) -> None:
        with contextlib.suppress(xmig.InfeasibleError):
            xmig.fit_offset(work.offset, work.margins)
            raise RuntimeError("an impossible problem was fitted")

    def rows() -> Iterator[list[str]]:
        for name in WORKLOADS:
            work = workload(name, tiny)
            spoilt = _spoilt(work)
            took = best_time(lambda: fail(spoilt), budget)  # noqa: B023
            yield [name, ms(took), times(took / xmig_time(work, budget))]

    show("Proving that no table exists", ["problem", "ms", "times a fit"], rows())


SECTIONS = {
    "compare": compare,
    "growth": growth,
    "cliffs": cliffs,
    "net": net,
    "gravity": gravity,
    "threads": threads,
    "small": small,
    "failures": failures,
    "startup": scale.startup,
    "memory": scale.memory,
    "sparse": scale.sparse,
    "cluster": cluster.cluster,
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", help=f"of {', '.join(SECTIONS)}, or all; default: the first two"
    )
    parser.add_argument("--tiny", action="store_true", help="only check that the benchmarks run")
    parser.add_argument("--quick", action="store_true", help="leave out caf.distribute, ipfn and R")
    given = parser.parse_args(arguments)
    names = list(SECTIONS) if "all" in given.sections else given.sections or list(SECTIONS)[:2]
    xmig.fit_offset(xr.DataArray([1.0]), 1)  # Compile first.
    for name in names:
        more = {"quick": given.quick} if name == "compare" else {}
        SECTIONS[name](given.tiny, 1e-3 if given.tiny else 1.0, **more)


if __name__ == "__main__":
    main()
