"""What can be wrong with a survey, or with the drift that is given for it."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from numbers import Real

import numpy as np
import xarray as xr

from xmig._core.cautions import caution
from xmig._core.errors import ConvergenceError, XmigError
from xmig._core.labels import PAIR
from xmig._core.phrases import counted, listed, number, quoted, suggestion
from xmig._engine.margin import Cells, Floats
from xmig._fitting.checks.diagonal import Diagonal, known_sum
from xmig._fitting.problem import Problem
from xmig._fitting.survey.agreement import Totals
from xmig._fitting.survey.errors import FRACTION, Error

Drift = float | Mapping[str, float] | None

_MOST_DRIFT = 1e100
_APART, _ERRORS_APART = 1.2, 5.0  # Margins differ if by this ratio, and this many standard errors.


def check_drift(drift: Drift) -> None:
    """Refuse a drift that is no standard deviation."""
    for own in drift.values() if isinstance(drift, Mapping) else [drift]:
        is_number = isinstance(own, Real) and not isinstance(own, bool)
        if own is not None and not (is_number and 0 <= own <= _MOST_DRIFT):
            raise XmigError(
                f"drift is {own!r:.40}. Give the standard deviation of the real change, such as "
                "0.1 for about 10%."
            )


def given_drifts(drift: Drift, names: Sequence[str], soft: Mapping[int, bool]) -> dict[int, float]:
    """Return the drift of each term for which it is given. ``soft`` says which are margins."""
    if not isinstance(drift, Mapping):
        return {} if drift is None else {t: drift * own for t, own in soft.items()}
    known = sorted({names[t] for t in soft}, key=lambda name: (len(name), name))
    for name in drift:
        if name not in known:
            raise XmigError(
                f"There is no term {quoted(name)} to set the drift of.{suggestion(name, known)} "
                f"The survey's margins have {listed(known, 20) or 'none'}."
            )
    return {t: own for t in soft if (own := drift.get(names[t])) is not None}


def cells_of(values: Floats) -> Floats | Cells:
    """Return totals as they are, or as a list if they are sparse."""
    return values if isinstance(values, np.ndarray) else Cells(tuple(values.coords), values.data)


def no_errors(problem: Problem, k: int, error: Error, where: str) -> XmigError:
    """Return the error for a total that is known, though its sampling error is not."""
    return XmigError(
        f"The {error.name} of the {problem.terms[k].name} margin is unknown (NaN)"
        f"{where and ' at ' + where}, where its total is known. Fill it in, or make that total "
        "NaN too."
    )


def check_outside(problem: Problem, k: int, kept: Floats, where: str) -> None:
    """Warn of persons whom the survey found where the offset allows no one."""
    given = known_sum(cells_of(problem.margins[k].totals))
    if (lost := given - known_sum(kept)) > 1e-9 * given:
        caution(
            f"The {problem.terms[k].name} margin has {number(lost, 6)} of its {number(given, 9)} "
            f"where the offset is zero{where and ', as at ' + where}. A zero forbids the move, so "
            "they are left out. If those zeros are chance, use xmig.learn_offset; if these are "
            "stayers, take the survey's totals from xmig.migrants(table)."
        )


def check_levels_agree(problem: Problem, turns: list[int], margins: Totals, size: Floats) -> None:
    """Warn of a survey that found no one, and of margins too far apart for sampling error."""
    if not size.all():
        caution(f"{_prefix(problem, size == 0)}The survey found no one, so the estimate is zero.")
    sums = [totals.sum(1) for totals in margins.values]
    for i, j in combinations(range(len(sums)), 2):
        if (far := np.maximum(sums[i], sums[j]) > _APART * np.minimum(sums[i], sums[j])).any():
            mean = (sums[i] + sums[j]) / 2
            noise = sum(margins.noises[k].mean(1) for k in (i, j))
            far &= abs(sums[i] - sums[j]) > _ERRORS_APART * np.sqrt(mean) * np.sqrt(noise)
        if far.any():
            said = [(problem.terms[turns[k]].name, number(sums[k][far][0], 7)) for k in (i, j)]
            caution(
                f"{_prefix(problem, far)}The {said[0][0]} margin adds up to {said[0][1]} and the "
                f"{said[1][0]} margin to {said[1][1]}, which sampling error cannot explain. The "
                "more precise one counts for more. Check that they count the same people, and "
                "that the survey is weighted up to the population."
            )
            return


def check_weighted(problem: Problem, errors: list[Error | None], offset: xr.DataArray) -> None:
    """Warn of whole totals that are about the sampling fraction of the offset's."""
    error, totals = errors[0], cells_of(problem.margins[0].totals)
    if error is None or error.option != FRACTION or error.persons != 1 or error.values.ndim:
        return
    values, fraction = totals.values if isinstance(totals, Cells) else totals, float(error.values)
    if fraction > 0.1 or (values % 1 > 0).any() or not ((values * fraction).round(6) % 1 > 0).any():
        return
    total, past = known_sum(values), known_sum(problem.offset) * problem.persons
    repeats = math.prod(problem.shape[axis] for axis in problem.batch if axis >= offset.ndim)
    if past / 2 < total / repeats / fraction < past * 2:
        caution(
            f"The {problem.terms[0].name} margin adds up to {number(total, 7)}, about "
            f"{fraction:g} of the offset, so it looks like a count of respondents. Divide it by "
            "the sampling fraction: as it stands, its errors are taken as far larger than they are."
        )


def check_diagonal(problem: Problem, errors: list[Error | None]) -> None:
    """Warn of a table of migrants on an offset with stayers, whom its zeros would not remove."""
    if not set(PAIR) <= set(problem.dims):
        return
    for margin, term, error in zip(problem.margins, problem.terms, errors, strict=True):
        if error is not None and set(PAIR) <= set(term.dims):
            diagonal = Diagonal(problem.dims, problem.labels)
            stayers = diagonal.stayers(problem.offset)
            if stayers > 0 and not diagonal.stayers(cells_of(margin.totals)) > 0:
                share = stayers / known_sum(problem.offset)
                if share > max(0.1, 1.5 / max(diagonal.sizes)):
                    caution(
                        f"The {term.name} margin has no stayers, but {share:.0%} of the offset are "
                        "stayers, and a survey's zeros do not empty their cells. If it counts "
                        "migrants, leave the stayers out with xmig.migrants(offset)."
                    )


def unsettled(problem: Problem, b: int, outcomes: Floats) -> ConvergenceError:
    """Return the error for a fit that did not converge."""
    one = problem.constraints_within(problem.place(b))
    return ConvergenceError(
        f"{one.prefix()}After {counted(int(outcomes[b, 0]), 'iteration')}, the factors still "
        f"change by {outcomes[b, 1]:.2g}. Totals with errors of 0, or nearly, may contradict each "
        "other or the offset's zeros: xmig.fit_offset would say where. Otherwise raise max_iter "
        "or tol.",
        {},
        one.where,
    )


def _prefix(problem: Problem, chosen: Floats) -> str:
    return problem.constraints_within(problem.place(int(chosen.argmax()))).prefix()
