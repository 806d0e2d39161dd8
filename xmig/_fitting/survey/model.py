"""A survey's totals and an offset, made ready for the engine: the estimate, and draws about it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xmig._core.errors import XmigError
from xmig._core.notation import term_name
from xmig._core.phrases import cell
from xmig._engine.margin import Cells, Floats
from xmig._engine.soft.table import SoftTable, Wanted
from xmig._engine.soft.terms import HELD, UNKNOWN, is_whole
from xmig._fitting.problem import Options, Problem
from xmig._fitting.survey.agreement import Totals, agreed
from xmig._fitting.survey.checks import (
    given_drifts,
    Drift,
    check_levels_agree,
    check_outside,
    no_errors,
    unsettled,
)
from xmig._fitting.survey.drift import TINY, read_drifts
from xmig._fitting.survey.errors import Error

_GUESS = 0.1  # The relative variance of a guess at an unknown total.
_NOISIEST = 1e20
_STIFFEST = 1e12  # A ridge beyond this lets its factor move by no more than rounding.


class Model:
    """Some independent problems: all those of a dense offset, or one of a list of cells.

    The margins that have ``errors`` are soft, and the offset already meets the others. Arrays have
    a row for each problem, in units of its ``size``, so that its totals come to about 1.
    """

    def __init__(
        self, problem: Problem, errors: list[Error | None], drift: Drift, options: Options
    ) -> None:
        self.problem, self.options = problem, options
        self._soft = [error is not None for error in errors]
        self._table = table = self._placed(problem.offset)
        self.names = [self._name(table.turns[k], axes) for k, axes in table.terms.terms]
        sums = table.sums()
        if not all(own.min(initial=0) >= 0 and own.max(initial=0) < np.inf for own in sums):
            raise XmigError("The offset's sums overflow. Divide it by a large number.")
        whole = sums[0].sum(1, keepdims=True)
        self._levels = 1 / np.where(whole > 0, whole, 1.0)
        self._expected = [own * self._levels for own in sums]
        margins = self._in_units(*self._read(errors, sums), whole)
        self._unknown = [np.isnan(own) for own in margins.values]
        given = given_drifts(drift, self.names, self._soft_terms())
        self._margins, drifts = self._learn(margins, given)
        totals = agreed(table.terms, self._margins, self._expected)
        self.drifts = {
            name: own[:, 0]
            for name, own, noise in zip(self.names, drifts, totals.noises, strict=True)
            if own[0, 0] < np.inf and noise.any()
        }
        self._totals, self._drifts = np.concatenate(totals.values, axis=1), drifts
        self._ridges = self._ridges_of(totals, drifts)

    def estimate(self) -> Floats:
        """Return the likeliest table."""
        return self._solved(self._table, self._totals, np.zeros_like(self._totals))

    def draws(self, estimate: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield tables from about the posterior.

        For each, the survey is taken again from the estimate and its errors are added to the
        totals, and each log factor is pulled toward a draw from its prior. Were the model linear
        and normal, the fit to those would be an exact draw.
        """
        terms, noises = self._table.terms, self._margins.noises
        fitted = self._sums_of(estimate)
        means = [
            (own * noise).sum(1, keepdims=True) for own, noise in zip(fitted, noises, strict=True)
        ]
        weight = np.maximum(np.maximum.reduce(means), 1e-17)  # Of one respondent.
        batch = [
            n if axis in self.problem.batch else 1 for axis, n in enumerate(self.problem.shape)
        ]
        persons = (weight * self._unit).reshape(batch if estimate.ndim == len(batch) else 1)
        drifts = np.concatenate(self._drifts, axis=1).repeat(np.diff(terms.starts), axis=1)
        pulls = np.where(self._ridges < HELD, self._ridges, 0) * np.nan_to_num(drifts, posinf=0)

        def every(values: list[Floats]) -> Floats:
            return np.concatenate(agreed(terms, Totals(values, noises), self._expected).values, 1)

        misses = np.where(self.size > 0, self._totals - every(fitted), self._totals)
        while True:
            sample = self._sums_of(rng.poisson(estimate / persons) * persons)
            again = [
                np.maximum(mean + np.sqrt(noise / weight) * (own - mean), 1e-6 * mean)
                for mean, own, noise in zip(fitted, sample, noises, strict=True)
            ]
            drawn = pulls * rng.standard_normal(pulls.shape)
            yield self._solved(self._placed(self.problem.offset), every(again) + misses, drawn)

    def _sums_of(self, cells: Floats) -> list[Floats]:
        """Return the margins of another table, which may be placed in another way."""
        offset = self.problem.offset
        other = self._placed(offset._replace(values=cells) if isinstance(offset, Cells) else cells)
        sums = dict(zip(other.turns, other.sums(), strict=True))
        return [
            self._table.flat(other.shaped(sums[k], k), k) / self._unit for k in self._table.turns
        ]

    def _placed(self, offset: Any) -> SoftTable:
        problem = self.problem
        if not isinstance(offset, Cells) and offset.shape != problem.shape:
            offset = np.broadcast_to(offset, problem.shape)
        return SoftTable(offset, problem.margins, self._soft, problem.batch)

    def _name(self, k: int, axes: tuple[int, ...]) -> str:
        both = zip(self.problem.margins[k].axes, self.problem.terms[k].dims, strict=True)
        return term_name(dim for axis, dim in both if axis in axes)

    def _soft_terms(self) -> dict[int, bool]:
        """Return the terms that have a drift, and whether each is a margin."""
        table, count = self._table, len(self._soft)
        sizes = np.diff(table.terms.starts)
        soft = (t for t, term in enumerate(table.terms.terms) if self._soft[table.turns[term.of]])
        return {t: t < count for t in soft if sizes[t] > 1}

    def _rows(self, values: Any, k: int) -> Floats:
        """Return values that broadcast over a margin as rows, with one column if that will do."""
        offset, table = self.problem.offset, self._table
        if not values.ndim:
            return np.full((table.packing.problems, 1), values)
        if self._is_listed(k):
            return _at_cells(values, offset)[None]
        return table.flat(values if isinstance(values, np.ndarray) else values.todense(), k)

    def _is_listed(self, k: int) -> bool:
        return isinstance(self.problem.offset, Cells) and is_whole(self.problem.margins[k])

    def _labels(self, chosen: Any, k: int) -> str:
        """Spell the first of the totals of a margin that a mask over its rows picks, if any."""
        problem, term = self.problem, self.problem.terms[k]
        if not chosen.any():
            return ""
        if self._is_listed(k):
            at = [along[chosen.argmax()] for along in problem.offset.at]
        else:
            at = np.argwhere(self._table.shaped(chosen, k))[0].tolist()
        each = zip(term.dims, term.labels, problem.margins[k].axes, strict=True)
        return cell({dim: labels[at[axis]] for dim, labels, axis in each})

    def _read(self, errors: list[Error | None], sums: list[Floats]) -> Totals:
        """Return the margins in the engine's order, without anyone whom the offset rules out."""
        margins = Totals([], [])
        for k, own in zip(self._table.turns, sums, strict=True):
            totals, error = self._rows(self.problem.margins[k].totals, k), errors[k]
            if error is None:
                totals, noise = np.where(np.isnan(totals), totals, own), np.zeros((len(own), 1))
            else:
                noise = error.noise(totals, self._rows(error.values, k))
                if not noise.max(initial=0) < np.inf:
                    if (lacking := np.isnan(noise) & (totals >= 0) & (own > 0)).any():
                        raise no_errors(self.problem, k, error, self._labels(lacking, k))
                    noise = np.nan_to_num(noise)
                if not own.all() or self._is_listed(k):
                    outside = self._labels((own == 0) & (totals > 0), k)
                    totals = np.where(own > 0, totals, 0.0)
                    check_outside(self.problem, k, totals, outside)
            margins.values.append(totals)
            margins.noises.append(noise)
        return margins

    @np.errstate(all="ignore")
    def _in_units(self, values: list[Floats], noises: list[Floats], whole: Floats) -> Totals:
        """Set ``size``, and return the margins over it. A survey of no one leaves the offset."""
        sizes = []
        for totals, expected in zip(values, self._expected, strict=True):
            size = totals.sum(1, keepdims=True)
            if np.isnan(size).any():
                share = (expected * ~np.isnan(totals)).sum(1, keepdims=True)
                size = np.nansum(totals, 1, keepdims=True) / share
            sizes.append(size)
        largest = np.fmax.reduce(sizes)
        self.size = np.where(np.isnan(largest), whole, largest)
        check_levels_agree(self.problem, self._table.turns, Totals(values, noises), self.size)
        self._unit = unit = np.where(self.size > 0, self.size, 1.0)
        values = [totals / unit for totals in values]
        if not self.size.all():
            both = zip(values, self._expected, strict=True)
            values = [np.where(self.size > 0, totals, expected) for totals, expected in both]
        return Totals(values, [np.minimum(noise / unit, _NOISIEST) for noise in noises])

    def _learn(self, margins: Totals, given: dict[int, float]) -> tuple[Totals, list[Floats]]:
        """Return the margins with guesses for their unknown totals, and each term's drift."""
        table, filled = self._table, Totals([], [])
        read: list[list[Floats]] = [[] for _ in self.names]
        for k, (totals, noise, expected) in enumerate(zip(*margins, self._expected, strict=True)):
            unknown, guesses = self._unknown[k], expected
            if self._soft[table.turns[k]]:
                drifts, guesses = read_drifts(
                    table.terms, k, self.names, totals, noise, expected, given
                )
                for term, drift in drifts.items():
                    read[term].append(drift)
            if unknown.any():
                totals = np.where(unknown, guesses, totals)
                noise = np.where(unknown, _GUESS * (guesses + expected) / 2, noise)
            filled.values.append(totals)
            filled.noises.append(noise)
        free = np.full_like(self.size, np.inf)
        return filled, [sum(own[1:], own[0]) / len(own) if own else free for own in read]

    def _ridges_of(self, totals: Totals, drifts: list[Floats]) -> Floats:
        ridges = np.empty_like(self._totals)
        parts = self._table.terms.split(ridges)
        for part, noise, drift in zip(parts, totals.noises, drifts, strict=True):
            part[:] = noise / (drift * drift + TINY)
        ridges[ridges > _STIFFEST] = HELD
        for k, (unknown, expected) in enumerate(zip(self._unknown, self._expected, strict=True)):
            if unknown.shape[1] > 1:
                parts[k][unknown] = UNKNOWN
            if isinstance(self.problem.offset, Cells) or not expected.all():
                parts[k][expected == 0] = 0
                for term, link in self._table.terms.beneath[k].items():
                    parts[term][link.sum(expected) == 0] = 0
        return ridges

    def _solved(self, table: SoftTable, totals: Floats, pulls: Floats) -> Floats:
        wanted, tol = Wanted(totals, self._ridges, pulls, self._levels[:, 0]), self.options.tol
        outcomes = table.fit(wanted, self.size[:, 0], tol, self.options.max_iter)
        if (failed := ~(outcomes[:, 1] <= tol)).any():
            raise unsettled(self.problem, int(failed.argmax()), outcomes)
        return table.result


def _at_cells(values: Any, cells: Cells) -> Floats:
    """Return the values of an array, dense or sparse, at some cells over which it broadcasts."""
    at = tuple(along * (n > 1) for along, n in zip(cells.at, values.shape, strict=True))
    if isinstance(values, np.ndarray):
        return np.asarray(values[at])
    stored, wanted = (np.ravel_multi_index(own, values.shape) for own in (tuple(values.coords), at))
    found = np.searchsorted(stored, wanted)
    return np.where(np.append(stored, -1)[found] == wanted, np.append(values.data, 0)[found], 0)
