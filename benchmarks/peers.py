"""Other implementations of IPF. Each returns its seconds, or None if it is absent or cannot do it.

Each keeps the offset, as xmig does, so one that works in place is timed with its copy. Each has the
loosest of its own tolerances at which its table meets the margins to 1e-8.
"""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.baselines import numpy_ipf
from benchmarks.timing import TOL, check, checked_time
from benchmarks.workloads import Workload, worst_margin_error

_R_SCRIPT = """
folder <- commandArgs(TRUE)[1]
read <- function(name) array(readBin(file.path(folder, name), "double", prod(shape)), shape)
shape <- c({shape})
offset <- read("offset")
truth <- read("truth")
took <- system.time(fit <- loglin(truth, list({terms}), start = offset, fit = TRUE, eps = {eps},
                                  iter = 100000, print = FALSE)$fit)
writeBin(as.vector(fit), file.path(folder, "fit"))
cat(took[["elapsed"]])
"""


def _axes(work: Workload) -> list[list[int]]:
    return [[work.offset.get_axis_num(dim) for dim in margin.dims] for margin in work.margins]


def numpy_loop(work: Workload, budget: float) -> float:
    return checked_time(lambda: numpy_ipf(work.offset, work.margins), work, budget)


def sinkhorn(work: Workload, budget: float) -> float | None:
    """Two matrix-vector products a sweep, by BLAS."""
    if work.offset.ndim != 2:
        return None
    offset, rows, columns = work.offset.values, *(margin.values for margin in work.margins)

    def fit() -> np.ndarray:
        sums = offset.sum(axis=1)
        while True:
            by_row = rows / sums
            by_column = columns / (by_row @ offset)
            sums = offset @ by_column
            if np.abs(by_row * sums / rows - 1).max() < TOL:
                table = offset * by_column
                table *= by_row[:, None]
                return table

    return checked_time(fit, work, budget)


def aequilibrae(work: Workload, budget: float) -> float | None:
    if work.offset.ndim != 2 or not find_spec("aequilibrae"):
        return None
    from aequilibrae.distribution.ipf_core import ipf_core

    def fit() -> np.ndarray:
        table, totals = work.offset.values.copy(), [margin.values for margin in work.margins]
        ipf_core(table, *totals, max_iterations=100_000, tolerance=TOL, warn=False)
        return table

    return checked_time(fit, work, budget)


def pot(work: Workload, budget: float) -> float | None:
    """POT's ``sinkhorn``, which takes costs: minus the offset's logarithms, not timed."""
    if work.offset.ndim != 2 or not find_spec("ot"):
        return None
    import ot

    with np.errstate(divide="ignore"):
        costs, totals = -np.log(work.offset.values), [margin.values for margin in work.margins]

    def fit(norm: float) -> np.ndarray:
        return ot.sinkhorn(*totals, costs, reg=1.0, numItermax=100_000, stopThr=norm)

    norm = TOL * np.linalg.norm(totals[1])  # Its tolerance is the length of the columns' misses.
    while worst_margin_error(work.offset.copy(data=fit(norm)), work.margins) > TOL:
        norm /= 4
    return checked_time(lambda: fit(norm), work, budget)


def caf_distribute(work: Workload, budget: float) -> float | None:
    """Its ``ipf``, for any dimensions, with the largest relative miss as the measure."""
    if not (find_spec("caf") and find_spec("caf.distribute")):
        return None
    from caf.distribute.iterative_proportional_fitting import ipf

    def miss(wanted: list[np.ndarray], got: list[np.ndarray]) -> float:
        pairs = zip(wanted, got, strict=True)
        return max((abs(one - other) / np.where(one > 0, one, 1)).max() for one, other in pairs)

    def fit() -> np.ndarray:
        arguments = (work.offset.values, [m.values for m in work.margins], _axes(work), miss)
        return ipf(*arguments, max_iterations=100_000, tol=TOL, min_tol_rate=0)[0]

    return checked_time(fit, work, budget)


def fepois(flows: xr.DataArray, covariate: xr.DataArray) -> Callable[[], float] | None:
    """Return a call of pyfixest's ``fepois`` that gives the coefficient, on a frame made before."""
    if not find_spec("pyfixest"):
        return None
    import pyfixest

    origin, destination = np.nonzero(~np.eye(len(flows), dtype=bool))
    columns = {"flow": flows, "x": covariate}
    frame = pd.DataFrame({name: own.values[origin, destination] for name, own in columns.items()})
    frame["origin"], frame["destination"] = origin, destination
    formula = "flow ~ x | origin + destination"
    return lambda: pyfixest.fepois(formula, frame, vcov="hetero").coef()["x"]


def ipfn(work: Workload, budget: float) -> float | None:
    if not find_spec("ipfn"):
        return None
    from ipfn.ipfn import ipfn

    def fit() -> np.ndarray:
        arguments = (work.offset.values.copy(), [m.values for m in work.margins], _axes(work))
        options = {"convergence_rate": TOL, "rate_tolerance": 0, "max_iteration": 100_000}
        return ipfn(*arguments, **options, verbose=1).iteration()[0]

    with np.errstate(invalid="ignore"):
        return checked_time(fit, work, budget)


def r_loglin(work: Workload, budget: float) -> float | None:
    """R's own timing of loglin, whose tolerance is absolute: 1e-8 of the smallest total."""
    if not shutil.which("Rscript"):
        return None
    script = _R_SCRIPT.format(
        shape=", ".join(map(str, work.offset.shape)),
        terms=", ".join(f"c({', '.join(str(a + 1) for a in axes)})" for axes in _axes(work)),
        eps=TOL * min(margin.values[margin.values > 0].min() for margin in work.margins),
    )
    with tempfile.TemporaryDirectory() as folder:
        work.offset.values.T.tofile(Path(folder, "offset"))
        numpy_ipf(work.offset, work.margins, tol=1e-12).T.tofile(Path(folder, "truth"))
        Path(folder, "fit.R").write_text(script)
        said = subprocess.check_output(["Rscript", Path(folder, "fit.R"), folder], text=True)
        check(np.fromfile(Path(folder, "fit")).reshape(work.offset.shape, order="F"), work)
    return float(said)


QUICK = {
    "NumPy loop": numpy_loop,
    "BLAS Sinkhorn": sinkhorn,
    "aequilibrae": aequilibrae,
    "POT": pot,
}
SLOW = {"caf.distribute": caf_distribute, "ipfn": ipfn, "R loglin": r_loglin}
