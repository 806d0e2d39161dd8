"""Time a whole job from file to file, and each step beside its yardstick.

python -m benchmarks.job [SECTION ...] [--only WORD] [--cells TIMES] [--cpu] [--tiny]

A step is a function from a problem and a scratch folder to two calls, its own and its yardstick's.
A line in ``STEPS`` puts it in the tables of steps, shapes and growth.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xarray as xr

import xmig
from benchmarks import in_memory
from benchmarks.baselines import numpy_ipf
from benchmarks.timing import TOL, check, ms, show, times, workload
from benchmarks.workloads import Workload

Call = Callable[[], object]


class Step(NamedTuple):
    name: str
    yardstick: str
    prepare: Callable[[Workload, Path], tuple[Call, Call]]
    problem: str = "counties"
    shapes: Sequence[str] = ()
    """The other problems on which it is timed."""


class Run(NamedTuple):
    steps: Sequence[Step]
    tiny: bool
    clock: Callable[[], float]
    folder: Path
    cells: float

    def problem(self, name: str, cells: float = 1) -> Workload:
        make = SHAPES.get(name) or partial(workload, name)
        return make(self.tiny, cells * self.cells)

    def best(self, *calls: Call, turns: int = 3) -> np.ndarray:
        """Each call's shortest time. They take turns, so that all meet the same load."""

        def once(call: Call) -> float:
            start = self.clock()
            call()
            return max(self.clock() - start, 1e-6)

        return np.min([list(map(once, calls)) for _ in range(1 if self.tiny else turns)], axis=0)


def cpu_time() -> float:
    """The processor time of this process, in all its threads, and of those that it has run."""
    return time.process_time() + sum(os.times()[2:4])


def _changed(name: str, change: Callable[[xr.DataArray], xr.DataArray]) -> Callable[..., Workload]:
    def make(tiny: bool, cells: float) -> Workload:
        table = change(workload(name, tiny, cells).offset)
        return Workload(table, xmig.margins(table, "O, D"))

    return make


def _long_labels(table: xr.DataArray) -> xr.DataArray:
    names = [f"Communauté de communes, {code}" for code in table.origin.values]
    return table.assign_coords(origin=names, destination=names)


def _tracts(tiny: bool, cells: float) -> Workload:
    from benchmarks.reading import tracts

    regions, flows = (200, 2000) if tiny else (85_000, 10_000_000)
    table = xmig.from_frame(tracts(round(regions * cells), round(flows * cells)), sparse=True)
    return Workload(table, xmig.margins(table, "O, D"))


SHAPES = {
    "periods": _changed("districts", lambda table: table.rename(age="period")),
    "long labels": _changed("counties", _long_labels),
    "counts": _changed("counties", lambda table: (10 * table).round()),
    "sparse": _tracts,
}


def _table(work: Workload) -> xr.DataArray:
    """The fitted table. One whose margins are its own stays as it is, so counts stay counts."""
    own = xmig.margins(work.offset, [work.margins[0].dims])[0]
    return (
        work.offset if own.equals(work.margins[0]) else xmig.fit_offset(work.offset, work.margins)
    )


def _is_sparse(table: xr.DataArray) -> bool:
    return not isinstance(table.data, np.ndarray)


def write_netcdf(work: Workload, folder: Path) -> tuple[Call, Call]:
    table = plain = _table(work)
    if _is_sparse(table):  # Xarray writes no sparse array, so it is given the cells as lists.
        lists = dict(
            zip(["at_0", "at_1", "flow"], [*table.data.coords, table.data.data], strict=True)
        )
        plain = xr.Dataset({name: ("cell", each) for name, each in lists.items()}, table.coords)

    def yardstick() -> None:
        plain.to_netcdf(folder / "plain.nc")
        with (folder / "plain.nc").open("rb+") as file:
            os.fsync(file.fileno())

    return lambda: xmig.write(table, folder / "own.nc"), yardstick


def write_csv(work: Workload, folder: Path) -> tuple[Call, Call]:
    table = _table(work)
    rows = pa.Table.from_pandas(xmig.to_frame(table), preserve_index=False)
    return (
        lambda: xmig.write(table, folder / "own.csv"),
        lambda: pyarrow.csv.write_csv(rows, folder / "plain.csv"),
    )


def read_csv(work: Workload, folder: Path) -> tuple[Call, Call]:
    xmig.write(table := _table(work), path := folder / "own.csv")

    def read() -> xr.DataArray:
        return xmig.read_flows(path, sparse=_is_sparse(table))

    if (read() != table).any().to_numpy():
        raise RuntimeError("a table was not read as it was written")
    return read, lambda: pyarrow.csv.read_csv(path)


_FILES, _OTHERS, _FIT = ["districts", *SHAPES], ["districts"], "a plain fit"
STEPS = [
    Step("`write` to NetCDF", "`to_netcdf` and an fsync", write_netcdf, shapes=_FILES),
    Step("`write` to CSV", "`pyarrow.csv.write_csv`", write_csv, shapes=_FILES),
    Step("`read_flows` of that CSV", "`pyarrow.csv.read_csv`", read_csv, shapes=_FILES),
    Step("`net=` alone", _FIT, in_memory.net_alone, shapes=_OTHERS),
    Step("`net=` with a margin", _FIT, in_memory.net_and_margin, shapes=_OTHERS),
    Step("`to_integers`", _FIT, in_memory.to_integers, shapes=_OTHERS),
    Step("`learn_offset`, one table", _FIT, in_memory.learn_offset, shapes=_OTHERS),
    Step("Three more draws of noise", "three fits", in_memory.draws_of_noise, shapes=_OTHERS),
    Step("The same, with drift", "three fits", in_memory.draws_with_drift, shapes=_OTHERS),
    Step("`compare_models`", _FIT, in_memory.compare_models, "districts"),
]


def _peer(offset: xr.DataArray, totals: list[xr.DataArray]) -> np.ndarray:
    if not find_spec("aequilibrae"):
        return numpy_ipf(offset, totals)
    from aequilibrae.distribution.ipf_core import ipf_core

    table, sums = np.array(offset, order="C"), [np.array(each) for each in totals]
    ipf_core(table, *sums, max_iterations=100_000, tolerance=TOL, warn=False)
    return table


def job(run: Run) -> None:
    """Read a table and two margins from CSV, fit, and write the estimate as CSV."""
    work, sides, held = run.problem("counties"), ("origin", "destination"), {}
    past, estimate = run.folder / "past.csv", run.folder / "estimate.csv"
    xmig.write(work.offset, past)
    for side, margin in zip(sides, work.margins, strict=True):
        xmig.write(margin, run.folder / f"{side}.csv")

    def own_read() -> None:
        held["offset"] = xmig.read_flows(past)
        held["totals"] = [xmig.read_margin(run.folder / f"{side}.csv", side) for side in sides]

    def pandas_read() -> None:
        rows = pd.read_csv(past, engine="pyarrow")
        held["offset"] = xr.DataArray(rows.pivot(index=sides[0], columns=sides[1], values="flow"))
        totals = [pd.read_csv(run.folder / f"{side}.csv", index_col=0)["value"] for side in sides]
        held["totals"] = [xr.DataArray(x[held["offset"].get_index(x.index.name)]) for x in totals]

    def own_fit() -> None:
        held["fit"] = xmig.fit_offset(held["offset"], held["totals"])

    def peer_fit() -> None:
        held["fit"] = held["offset"].copy(data=_peer(held["offset"], held["totals"]))

    ways = {
        "xmig": (own_read, own_fit, lambda: xmig.write(held["fit"], estimate)),
        f"pandas and {'aequilibrae' if find_spec('aequilibrae') else 'the NumPy loop'}": (
            pandas_read,
            peer_fit,
            lambda: held["fit"].to_pandas().stack().rename("flow").to_csv(estimate),
        ),
    }
    rows, own = [], None
    for name, stages in ways.items():
        took = run.best(*stages, turns=2)
        check(xmig.read_flows(estimate), work)
        own = own or took.sum()
        rows.append([name, *(f"{x:.2f}" for x in (*took, took.sum())), times(took.sum() / own)])
    show("A whole job", ["", "read (s)", "fit (s)", "write (s)", "all (s)", "times xmig"], rows)


def _command(run: Run) -> list[str]:
    def python(words: list[str]) -> Call:
        found = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        options = {"cwd": run.folder, "env": os.environ | found, "capture_output": True}
        return lambda: subprocess.run([sys.executable, *words], check=True, **options)

    compileall.compile_dir(Path(xmig.__file__).parent, quiet=1)  # As installing does.
    python(["-m", "xmig", "demo"])()
    fit = "-m xmig fit xmig-demo/flows_1975.csv --margin xmig-demo/origins_1980.csv "
    fit += "--margin xmig-demo/destinations_1980.csv -o xmig-demo/estimate.nc"
    imports = ["-c", "import xarray, numba, netCDF4"]
    own, other = run.best(python(fit.split()), python(imports), turns=7)
    names = ["`xmig fit`, as a process", "the demo's", "importing xarray, Numba and netCDF4"]
    return [*names, ms(own), ms(other), times(own / other)]


def steps(run: Run) -> None:
    def rows() -> Iterator[list[str]]:
        for step in run.steps:
            own, other = run.best(*step.prepare(run.problem(step.problem), run.folder), turns=5)
            yield [step.name, step.problem, step.yardstick, ms(own), ms(other), times(own / other)]
        if len(run.steps) == len(STEPS):
            yield _command(run)

    show("Each step", ["step", "problem", "yardstick", "ms", "its ms", "times"], rows())


def shapes(run: Run) -> None:
    chosen = [step for step in run.steps if step.shapes]

    def rows() -> Iterator[list[str]]:
        for name in dict.fromkeys(name for step in chosen for name in step.shapes):
            work, row = run.problem(name), [name]
            for step in chosen:
                if name in step.shapes:
                    own, other = run.best(*step.prepare(work, run.folder))
                row.append(f"{ms(own)} ({times(own / other)})" if name in step.shapes else "")
            yield row

    header = ["problem", *(step.name for step in chosen)]
    show("Other shapes: ms (times the yardstick)", header, rows())


_POOLS = []  # A pool must outlive what was allocated from it.


def peak_bytes(call: Call) -> int:
    """The most that a call holds at once from Python and NumPy, plus the most from Arrow."""
    usual = pa.default_memory_pool()
    _POOLS.extend([usual, counting := pa.proxy_memory_pool(usual)])
    pa.set_memory_pool(counting)
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] + counting.max_memory()
    finally:
        tracemalloc.stop()
        pa.set_memory_pool(usual)


def growth(run: Run) -> None:
    """From a tenth of the cells to all. No step may take 15 times the time, or 11 the memory."""

    def rows() -> Iterator[list[str]]:
        for step in run.steps:
            for name in [step.problem, *(each for each in step.shapes if each == "sparse")]:
                took, held = [], []
                for cells in (0.1, 1):
                    call, _ = step.prepare(run.problem(name, cells), run.folder)
                    took.append(run.best(call)[0])
                    held.append(peak_bytes(call))
                longer, larger = took[1] / took[0], held[1] / held[0]
                kept = "yes" if longer <= 15 and larger <= 11 else "no"
                yield [step.name, name, times(longer), f"{held[1] / 1e6:,.0f}", times(larger), kept]

    header = [
        "step",
        "problem",
        "times the time",
        "peak MB",
        "times the memory",
        "within 15 and 11",
    ]
    show("Ten times the cells", header, rows())


SECTIONS = {"job": job, "steps": steps, "shapes": shapes, "growth": growth}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--only", default="", metavar="WORD", help="the steps with this word")
    parser.add_argument("--cells", type=float, default=1, metavar="TIMES", help="of each problem")
    parser.add_argument("--cpu", action="store_true", help="processor time, for a busy machine")
    parser.add_argument("--tiny", action="store_true", help="only check that it runs")
    given = parser.parse_args(arguments)
    if unknown := set(given.sections) - set(SECTIONS):
        parser.error(f"there is no section {', '.join(unknown)}")
    chosen = [step for step in STEPS if given.only in step.name]
    print(f"pandas {pd.__version__}, pyarrow {pa.__version__}, {xmig.get_threads()} threads")
    for name in given.sections or SECTIONS:
        with tempfile.TemporaryDirectory(prefix="xmig-job-") as folder:
            clock = cpu_time if given.cpu else time.perf_counter
            SECTIONS[name](Run(chosen, given.tiny, clock, Path(folder), given.cells))


if __name__ == "__main__":
    main()
