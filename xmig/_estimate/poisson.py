"""Poisson regression with a factor for each margin, which the engine absorbs.

For given coefficients, the best factors are those of an offset fit. So only the coefficients are
searched for, by Newton's method, and no design matrix is built for the factors.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.errors import ConvergenceError, XmigError
from xmig._core.notation import Term
from xmig._core.phrases import listed
from xmig._core.scales import scale_of
from xmig._fitting import margins, refit

_STEPS = 100
_LONGEST = 6.0  # The most that a step changes the logarithm of a flow.
_SETTLED = 1e-7  # The same, for a step that ends the search.
_NUDGE = 1e-3  # The same, for a derivative.
_FINE, _COARSE = 1e-12, 1e-6


class Regression(NamedTuple):
    """Coefficients, their robust standard errors, and the fitted table."""

    coefficients: Floats
    errors: Floats
    fitted: Floats


class _Model:
    """The counts, their margins and the covariates, each of which is scaled to span 1."""

    def __init__(
        self, counts: xr.DataArray, terms: Sequence[Term], covariates: Floats, spans: Floats
    ) -> None:
        self.like, self.counts = counts, counts.to_numpy().ravel()
        self.totals = margins(counts, terms)
        self.occupied = np.flatnonzero(self.counts)
        self.covariates = covariates.reshape(len(spans), -1) / spans[:, None]

    def fit(self, offset: Floats, tol: float) -> Floats:
        """Fit the factors."""
        table = self.like.copy(deep=False, data=offset.reshape(self.like.shape))
        return refit(table, self.totals, tol=tol).to_numpy().ravel()

    def moved(self, fitted: Floats, change: Floats, tol: float) -> Floats:
        """Refit the factors after a change in the logarithms, which is overwritten.

        The fitted table is the offset, so the sweeps start from the last factors.
        """
        np.exp(change, out=change)
        change *= fitted
        return self.fit(change, tol)

    def likelihood(self, fitted: Floats) -> float:
        """Return the log-likelihood, less a constant."""
        with np.errstate(divide="ignore"):
            return float(self.counts[self.occupied] @ np.log(fitted[self.occupied]) - fitted.sum())

    def absorb(self, fitted: Floats, *, precisely: bool) -> None:
        """Take out of each covariate what the factors can mimic.

        What is left is the derivative of the log of the fit, along the covariate. It differs
        from the covariate by factors alone, so the model is the same however rough it is.
        """
        live = fitted > 0
        for x in self.covariates:
            nudge, tol = (_NUDGE, _FINE) if precisely else (30 * _NUDGE, _COARSE)
            up = self.moved(fitted, nudge * x, tol)
            down = self.moved(fitted, -nudge * x, tol) if precisely else fitted
            x.fill(1.0)
            np.log(np.divide(up, down, out=x, where=live), out=x)
            x /= nudge * (1 + precisely)

    def cross(self, weights: Floats) -> Floats:
        """Return the weighted sums of the covariates' products."""
        return np.stack([self.covariates @ (x * weights) for x in self.covariates])


def regress(
    counts: xr.DataArray,
    weights: Floats,
    covariates: Mapping[Hashable, Floats],
    terms: Sequence[Term],
    where: str = "",
) -> Regression:
    """Fit ``counts ~ weights x exp(covariates) x factors``. Cells of no weight must hold 0."""
    names, used = list(covariates), weights > 0
    columns, spans = np.zeros((len(names), *counts.shape)), np.ones(len(names))
    for j, values in enumerate(covariates.values()):
        low, high = values.min(where=used, initial=np.inf), values.max(where=used, initial=-np.inf)
        np.subtract(values, low, out=columns[j], where=used)
        spans[j] = (high - low) or 1.0
    unit = scale_of(counts.to_numpy())
    model = _Model(counts / unit, terms, columns, spans)
    del columns
    fitted = model.fit(weights, _FINE)
    whole = np.diag(model.cross(fitted))
    model.absorb(fitted, precisely=True)
    _require_identified(model.cross(fitted), whole, names, where)
    coefficients, fitted = _search(model, fitted, names, where)
    model.absorb(fitted, precisely=True)
    bread = np.linalg.inv(model.cross(fitted))
    errors = np.sqrt(np.diag(bread @ model.cross((model.counts - fitted) ** 2) @ bread).clip(0))
    return Regression(coefficients / spans, errors / spans, fitted.reshape(counts.shape) * unit)


def _search(
    model: _Model, fitted: Floats, names: list[Hashable], where: str
) -> tuple[Floats, Floats]:
    """Take Newton steps, halving any that would lower the likelihood."""
    coefficients, first = np.zeros(len(names)), model.cross(fitted)
    information, length = first, np.inf
    for _ in range(_STEPS):
        step = np.linalg.solve(information, model.covariates @ (model.counts - fitted))
        change = step @ model.covariates
        length = max(change.max(), -change.min())
        share, before = _LONGEST / max(length, _LONGEST), model.likelihood(fitted)
        tol = _FINE if length < 0.01 else _COARSE
        moved = model.moved(fitted, share * change, tol)
        while share * length > 0.1 and not model.likelihood(moved) >= before:
            share /= 2
            moved = model.moved(fitted, share * change, tol)
        coefficients, fitted = coefficients + share * step, moved
        if length < _SETTLED:
            return coefficients, fitted
        if length > 0.01:
            model.absorb(fitted, precisely=False)
        information = model.cross(fitted)
        if np.linalg.eigvals(np.linalg.solve(first, information)).real.min() < 1e-11:
            break
    runaway = [name for name, x in zip(names, step, strict=True) if abs(x) > abs(step).max() / 10]
    raise ConvergenceError(
        f"The coefficient of {listed(runaway)} has no finite estimate{where}: it grows without "
        "end, as when no one moves between any of the pairs that a covariate marks. Leave it out, "
        "or make those pairs structural zeros."
    )


def _require_identified(left: Floats, whole: Floats, names: list[Hashable], where: str) -> None:
    """Refuse covariates of which the factors, or the other covariates, leave nothing."""
    own = np.diag(left)
    if idle := [n for n, a, b in zip(names, own, whole, strict=True) if a <= 1e-13 * b]:
        raise XmigError(
            f"The effect of {listed(idle)} cannot be told from the margins' own factors{where}. "
            "Those already stand for all that belongs to an origin or a destination alone, such "
            "as its population. Keep only covariates that vary by pair."
        )
    values, vectors = np.linalg.eigh(left / np.sqrt(np.outer(own, own)))
    if values[0] < 1e-9:
        tied = [name for name, x in zip(names, vectors[:, 0], strict=True) if abs(x) > 1e-3]
        raise XmigError(
            f"The effects of {listed(tied)} cannot be told apart{where}: given the margins, one "
            "follows from the others. Leave one out."
        )
