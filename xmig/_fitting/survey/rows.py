"""Margins and their errors as the engine holds them: a row for each independent problem."""

from typing import Any

import numpy as np

from xmig._core.phrases import cell
from xmig._engine.margin import Cells, Floats
from xmig._engine.soft.table import SoftTable
from xmig._engine.soft.terms import is_whole
from xmig._fitting.problem import Problem
from xmig._fitting.survey.agreement import Totals
from xmig._fitting.survey.checks import check_outside, no_errors
from xmig._fitting.survey.errors import Error


def read_margins(
    problem: Problem, table: SoftTable, errors: list[Error | None], sums: list[Floats]
) -> Totals:
    """Return the margins in the engine's order, without anyone whom the offset rules out.

    ``sums`` are the offset's. They stand for an exact margin, which the offset already meets.
    """
    margins = Totals([], [])
    for k, own in zip(table.turns, sums, strict=True):
        totals, error = _rows(problem, table, k, problem.margins[k].totals), errors[k]
        if error is None:
            totals, noise = np.where(np.isnan(totals), totals, own), np.zeros((len(own), 1))
        else:
            noise = error.noise(totals, _rows(problem, table, k, error.values))
            if not noise.max(initial=0) < np.inf:
                if (lacking := np.isnan(noise) & (totals >= 0) & (own > 0)).any():
                    raise no_errors(problem, k, error, _first(problem, table, k, lacking))
                noise = np.nan_to_num(noise)
            if not own.all() or _is_listed(problem, k):
                outside = _first(problem, table, k, (own == 0) & (totals > 0))
                totals = np.where(own > 0, totals, 0.0)
                check_outside(problem, k, totals, outside)
        margins.values.append(totals)
        margins.noises.append(noise)
    return margins


def at_cells(values: Any, cells: Cells) -> Floats:
    """Return the values of an array, dense or sparse, at some cells over which it broadcasts."""
    at = tuple(along * (n > 1) for along, n in zip(cells.at, values.shape, strict=True))
    if isinstance(values, np.ndarray):
        return np.asarray(values[at])
    stored, wanted = (np.ravel_multi_index(own, values.shape) for own in (tuple(values.coords), at))
    found = np.searchsorted(stored, wanted)
    return np.where(np.append(stored, -1)[found] == wanted, np.append(values.data, 0)[found], 0)


def _rows(problem: Problem, table: SoftTable, k: int, values: Any) -> Floats:
    """Return values that broadcast over margin k as rows, with one column if they are a number."""
    if not values.ndim:
        return np.full((table.packing.problems, 1), values)
    if _is_listed(problem, k):
        return at_cells(values, problem.offset)[None]
    return table.flat(values if isinstance(values, np.ndarray) else values.todense(), k)


def _is_listed(problem: Problem, k: int) -> bool:
    return isinstance(problem.offset, Cells) and is_whole(problem.margins[k])


def _first(problem: Problem, table: SoftTable, k: int, chosen: Any) -> str:
    """Spell the first total of margin k that a mask over its rows picks, if any."""
    if not chosen.any():
        return ""
    if _is_listed(problem, k):
        at = [along[chosen.argmax()] for along in problem.offset.at]
    else:
        at = np.argwhere(table.shaped(chosen, k))[0].tolist()
    term = problem.terms[k]
    each = zip(term.dims, term.labels, problem.margins[k].axes, strict=True)
    return cell({dim: labels[at[axis]] for dim, labels, axis in each})
