"""Fits of many schedules as plain arrays: parameters, standard errors and scores."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xmig._core.arrays import Floats
from xmig._runtime.threads import run_all
from xmig._schedules.measures import measures
from xmig._schedules.parameters import LEVELS, NAMES, family_names
from xmig._schedules.search import Plan, Problems, best_fits
from xmig._schedules.solver import Indices, derivatives

Columns = dict[str, NDArray[Any]]

_BLOCK = 250
_IS_LEVEL = np.isin(NAMES, LEVELS)
_FLAT = 1e-13  # An eigenvalue of a correlation matrix that cannot be told from 0.


def fit_rows(
    problems: Problems, usable: NDArray[np.bool_], plan: Plan
) -> tuple[Columns, NDArray[np.bool_]]:
    """Fit the usable schedules in blocks, side by side; the others, and failures, are NaN.

    The mask tells the failures for which no curve that was tried has a finite loss.
    """
    rows = np.flatnonzero(usable)
    blocks = np.array_split(rows, max(1, -(-len(rows) // _BLOCK)))
    parts = run_all(lambda block: _fit(Problems(*(each[block] for each in problems)), plan), blocks)
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    good, possible = found.pop("converged"), found.pop("possible")
    columns: Columns = {}
    for name, value in found.items():
        columns[name] = np.full((len(usable), *value.shape[1:]), np.nan)
        columns[name][rows[good]] = value[good]
    converged, impossible = (np.isin(np.arange(len(usable)), rows[s]) for s in (good, ~possible))
    return columns | {"converged": converged}, impossible


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _fit(problems: Problems, plan: Plan) -> Columns:
    """Fit a block of schedules, each scaled to a mean rate of 1 and a largest weight of 1."""
    rates, weights, low, high, start = problems
    mean = (weights * rates).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    unit, heaviest = np.where(_IS_LEVEL, mean, 1), weights.max(axis=1, keepdims=True)
    scaled = Problems(rates / mean, weights / heaviest, low / unit, high / unit, start / unit)
    theta, converged, possible = best_fits(scaled, plan)

    names = family_names(plan.n_parameters)
    used = np.array([NAMES.index(name) for name in names], dtype=np.intp)
    fitted, errors = _rates_and_errors(theta, scaled, used, plan)
    theta = np.select([theta == scaled.low, theta == scaled.high], [low, high], theta * unit)
    fitted, free = fitted * mean, (low < high)[:, used]
    scores = _scores(rates, fitted, weights, free.sum(axis=1), plan.poisson)
    if plan.poisson:
        spread = 1 / np.sqrt(mean * heaviest)
    else:
        spread = np.sqrt(_finite(scores["sse"] / scores["df"]))[:, None] / mean
    errors = np.where(free, errors * unit[:, used] * spread, 0)

    values = dict(zip(names, theta[:, used].T, strict=True))
    columns = values | {f"{name}_se": error for name, error in zip(names, errors.T, strict=True)}
    columns |= {"fitted": fitted, **scores, **measures(values, fitted, plan.grid)}
    return columns | {"converged": converged, "possible": possible}


def _rates_and_errors(
    theta: Floats, problems: Problems, used: Indices, plan: Plan
) -> tuple[Floats, Floats]:
    """Return the fitted rates, and the roots of the diagonal of the inverse information.

    A parameter that is on a bound, or that the data leave open, gets NaN. The errors of the others
    are conditional on those that are on a bound.
    """
    fitted, slopes = derivatives(theta, plan.grid, used)
    weights = problems.weights / (np.maximum(fitted, 1e-100) if plan.poisson else 1)
    information = (slopes * weights[:, None]) @ slopes.mT
    scale = np.sqrt(np.einsum("sii->si", information))
    inside = ((problems.low < theta) & (theta < problems.high))[:, used]
    inside &= (scale > 1e-100) & (scale < 1e150)
    correlation = information / scale[:, :, None] / scale[:, None]
    values, vectors = np.linalg.eigh(
        np.where(inside[:, :, None] & inside[:, None], correlation, np.eye(len(used)))
    )
    flat = (values < _FLAT)[:, None]
    variance = np.where(flat, 0, vectors**2 / values[:, None]).sum(axis=2)
    determined = inside & ((flat * vectors**2).sum(axis=2) < 1e-8)
    return fitted, np.where(determined, np.sqrt(variance) / scale, np.nan)


def _scores(
    rates: Floats, fitted: Floats, weights: Floats, n_free: Indices, poisson: bool
) -> Columns:
    known = weights > 0
    df = known.sum(axis=1) - n_free
    sse = ((rates - fitted) ** 2).sum(axis=1, where=known)
    mean = rates.sum(axis=1) / known.sum(axis=1)
    total = ((rates - mean[:, None]) ** 2).sum(axis=1, where=known)
    scores = {
        "sse": sse,
        "r2": np.where(total > 1e-24 * mean**2, 1 - sse / total, np.nan),
        "df": df,
    }
    if not poisson:
        return scores
    counts, expected = rates * weights, fitted * weights
    logs = (counts * np.log(counts / expected)).sum(axis=1, where=counts > 0)
    pearson = ((counts - expected) ** 2 / expected).sum(axis=1, where=expected > 0)
    return scores | {
        "expected": np.where(known, expected, np.nan),
        "deviance": np.maximum(2 * (logs - (counts - expected).sum(axis=1)), 0),
        "dispersion": _finite(pearson / df),
    }


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)
