"""A survey's totals and an offset, made ready for the engine, and their estimate."""

from typing import Any

import numpy as np

from xmig._core.errors import XmigError
from xmig._core.notation import term_name
from xmig._engine.margin import Cells, Floats
from xmig._engine.soft.table import SoftTable, Wanted
from xmig._engine.soft.terms import HELD, UNKNOWN
from xmig._fitting.problem import Options, Problem
from xmig._fitting.survey.agreement import Totals, agreed
from xmig._fitting.survey.checks import (
    Drift,
    check_levels_agree,
    given_drifts,
    unsettled,
)
from xmig._fitting.survey.drift import TINY, read_drifts
from xmig._fitting.survey.errors import Error
from xmig._fitting.survey.rows import read_margins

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
        self.problem, self._options = problem, options
        self._soft = [error is not None for error in errors]
        self.table = table = self.placed(problem.offset)
        self._names = [self._name(table.turns[k], axes) for k, axes in table.terms.terms]
        sums = table.sums()
        if not all(own.min(initial=0) >= 0 and own.max(initial=0) < np.inf for own in sums):
            raise XmigError("The offset's sums overflow. Divide it by a large number.")
        whole = sums[0].sum(1, keepdims=True)
        self._levels = 1 / np.where(whole > 0, whole, 1.0)
        self.expected = [own * self._levels for own in sums]
        margins = self._in_units(*read_margins(problem, table, errors, sums), whole)
        self._unknown = [np.isnan(own) for own in margins.values]
        given = given_drifts(drift, self._names, self._soft_terms())
        self.margins, drifts = self._learn(margins, given)
        totals = agreed(table.terms, self.margins, self.expected)
        self.drifts = {
            name: own
            for name, own, noise in zip(self._names, drifts, totals.noises, strict=True)
            if own[0, 0] < np.inf and noise.any()
        }
        self.totals = np.concatenate(totals.values, axis=1)
        self._ridges = self._ridges_of(totals, drifts)
        self.estimate = self.solved(table, self.totals)

    def placed(self, offset: Any) -> SoftTable:
        """Place a table for the engine. Those of one layout in memory are placed alike."""
        problem = self.problem
        if not isinstance(offset, Cells) and offset.shape != problem.shape:
            offset = np.broadcast_to(offset, problem.shape)
        return SoftTable(offset, problem.margins, self._soft, problem.batch)

    def _name(self, k: int, axes: tuple[int, ...]) -> str:
        both = zip(self.problem.margins[k].axes, self.problem.terms[k].dims, strict=True)
        return term_name(dim for axis, dim in both if axis in axes)

    def _soft_terms(self) -> dict[int, bool]:
        """Return the terms that have a drift, and whether each is a margin."""
        table, count = self.table, len(self._soft)
        sizes = np.diff(table.terms.starts)
        soft = (t for t, term in enumerate(table.terms.terms) if self._soft[table.turns[term.of]])
        return {t: t < count for t in soft if sizes[t] > 1}

    @np.errstate(all="ignore")
    def _in_units(self, values: list[Floats], noises: list[Floats], whole: Floats) -> Totals:
        """Set ``size``, and return the margins over it. A survey of no one leaves the offset."""
        sizes = []
        for totals, expected in zip(values, self.expected, strict=True):
            size = totals.sum(1, keepdims=True)
            if np.isnan(size).any():
                share = (expected * ~np.isnan(totals)).sum(1, keepdims=True)
                size = np.nansum(totals, 1, keepdims=True) / share
            sizes.append(size)
        largest = np.fmax.reduce(sizes)
        self.size = np.where(np.isnan(largest), whole, largest)
        check_levels_agree(self.problem, self.table.turns, Totals(values, noises), self.size)
        self.unit = unit = np.where(self.size > 0, self.size, 1.0)
        values = [totals / unit for totals in values]
        if not self.size.all():
            both = zip(values, self.expected, strict=True)
            values = [np.where(self.size > 0, totals, expected) for totals, expected in both]
        return Totals(values, [np.minimum(noise / unit, _NOISIEST) for noise in noises])

    def _learn(self, margins: Totals, given: dict[int, float]) -> tuple[Totals, list[Floats]]:
        """Return the margins with guesses for their unknown totals, and each term's drift."""
        table, filled = self.table, Totals([], [])
        read: list[list[Floats]] = [[] for _ in self._names]
        for k, (totals, noise, expected) in enumerate(zip(*margins, self.expected, strict=True)):
            unknown, guesses = self._unknown[k], expected
            if self._soft[table.turns[k]]:
                drifts, guesses = read_drifts(
                    table.terms, k, self._names, totals, noise, expected, given
                )
                for term, drift in drifts.items():
                    read[term].append(drift)
            if unknown.any():
                totals = np.where(unknown, guesses, totals)
                noise = np.where(unknown, _GUESS * (guesses + expected) / 2, noise)
            filled.values.append(totals)
            filled.noises.append(noise)
        free = np.full((len(self.size), 2), np.inf)
        return filled, [sum(own[1:], own[0]) / len(own) if own else free for own in read]

    def _ridges_of(self, totals: Totals, drifts: list[Floats]) -> Floats:
        ridges = np.empty_like(self.totals)
        parts = self.table.terms.split(ridges)
        for part, noise, drift in zip(parts, totals.noises, drifts, strict=True):
            part[:] = noise / (drift[:, :1] ** 2 + TINY)
        ridges[ridges > _STIFFEST] = HELD
        for k, (unknown, expected) in enumerate(zip(self._unknown, self.expected, strict=True)):
            if unknown.shape[1] > 1:
                parts[k][unknown] = UNKNOWN
            if isinstance(self.problem.offset, Cells) or not expected.all():
                parts[k][expected == 0] = 0
                for term, link in self.table.terms.beneath[k].items():
                    parts[term][link.sum(expected) == 0] = 0
        return ridges

    def solved(self, table: SoftTable, totals: Floats) -> Floats:
        """Return a placed table, fitted to the totals of every term."""
        wanted, tol = Wanted(totals, self._ridges, self._levels[:, 0]), self._options.tol
        outcomes = table.fit(wanted, self.size[:, 0], tol, self._options.max_iter)
        if (failed := ~(outcomes[:, 1] <= tol)).any():
            raise unsettled(self.problem, int(failed.argmax()), outcomes)
        return table.result
