"""Fitting an offset to totals that have sampling errors."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.cautions import holding_cautions
from xmig._core.errors import XmigError
from xmig._core.labels import PAIR, require_dims
from xmig._core.storage import check_cells, is_sparse
from xmig._engine.fit import members
from xmig._engine.margin import Axes, Cells, Floats, cells_within, part_of
from xmig._fitting.checks.meaning import TIMES, check_levels, check_periods, check_stayers
from xmig._fitting.checks.totals import checked_margin
from xmig._fitting.offset import options_for
from xmig._fitting.posing.frame import describe_margin
from xmig._fitting.posing.given import Margins, as_margins
from xmig._fitting.posing.pose import Posed, batch_of, pose, require_room
from xmig._fitting.problem import KINDS_OF_PERSON, Failures, Options, Problem
from xmig._fitting.results import labelled_flows
from xmig._fitting.solve import IF_NAN, solve
from xmig._fitting.sparse_offset import free_cells, to_sparse
from xmig._fitting.survey.checks import Drift, check_diagonal, check_drift, check_weighted
from xmig._fitting.survey.errors import ERRORS, FRACTION, MARGINS, Error, Errors, errors_of
from xmig._fitting.survey.model import Model


def fit_survey(
    offset: xr.DataArray,
    margins: Margins,
    *,
    sampling_fraction: Errors = None,
    standard_errors: Errors = None,
    margins_of_error: Errors = None,
    exact: Margins = (),
    drift: Drift = None,
    tol: float = 1e-8,
    max_iter: int = 10_000,
) -> xr.DataArray:
    """DOC"""
    errors = {FRACTION: sampling_fraction, ERRORS: standard_errors, MARGINS: margins_of_error}
    return SurveyFit(offset, margins, errors, exact, drift, tol, max_iter).estimate


class SurveyFit:
    """The ``estimate`` of :func:`fit_survey`, and draws about it. ``errors`` are by option."""

    def __init__(
        self,
        offset: xr.DataArray,
        margins: Margins,
        errors: dict[str, Errors],
        exact: Margins,
        drift: Drift,
        tol: float,
        max_iter: int,
    ) -> None:
        options = options_for(None, tol, max_iter, "raise", report=False)._replace(watchful=False)
        check_drift(drift)
        self._posed, own_errors = _posed(offset, margins, errors, exact)
        problem, self._models = self._posed.problem, []
        if not any(own_errors):
            self.estimate = labelled_flows(self._posed, _met(problem, own_errors, options))
            return
        if None in own_errors:  # Half of the tolerance is for each step.
            options = options._replace(tol=options.tol / 2)
            start = _met(problem, own_errors, options)
            cells = isinstance(problem.offset, Cells)
            problem = replace(
                problem, offset=Cells(tuple(start.coords), start.data) if cells else start
            )
        elif isinstance(problem.offset, Cells):
            problem = replace(problem, offset=free_cells(problem, None))
        self._problem = problem = replace(problem, batch=_apart(problem))
        try:
            parts = _parts(problem, own_errors)
            self._models = [(at, Model(*part, drift, options)) for at, *part in parts]
            self._tables = [model.estimate() for _, model in self._models]
        except XmigError:  # The offset's cells are looked at only now, to spare a pass over them.
            check_cells(self._posed.frame.offset, "the offset", if_nan=IF_NAN)
            raise
        self.estimate = labelled_flows(self._posed, self._joined(self._tables))
        for name in dict.fromkeys(name for _, model in self._models for name in model.drifts):
            drifts = np.concatenate([m.drifts.get(name, [np.nan]) for _, m in self._models])
            self.estimate.attrs[f"drift_{name}"] = drifts if len(drifts) > 1 else float(drifts[0])

    def draws(self, rng: np.random.Generator) -> Iterator[xr.DataArray]:
        """Yield tables whose totals vary as far as the survey leaves them in doubt."""
        each = [m.draws(self._tables[n], rng) for n, (_, m) in enumerate(self._models)]
        while True:
            tables = [next(own) for own in each]
            yield self.estimate.copy(deep=False, data=self._joined(tables) if each else None)

    def _joined(self, tables: list[Floats]) -> Any:
        cells = self._problem.offset
        if not isinstance(cells, Cells):
            return tables[0]
        values = np.empty(len(cells.values))
        for (at, _), table in zip(self._models, tables, strict=True):
            values[at] = table
        return to_sparse(cells._replace(values=values), None, self._problem, [])


def _posed(
    offset: xr.DataArray, margins: Margins, errors: dict[str, Errors], exact: Margins
) -> tuple[Posed, list[Error | None]]:
    """Match and check everything. A margin that is exact has None for its errors."""
    require_dims(offset, (), "the offset")
    surveyed = [_loaded(margin) for margin in as_margins(margins)]
    if not surveyed:
        raise XmigError("There is no margin from a survey. For exact ones, use xmig.fit_offset.")
    given = surveyed + [_loaded(margin) for margin in as_margins(() if exact is None else exact)]
    posed = pose(_loaded(offset), given, {}, None, None, keeps_sparse=is_sparse(offset))
    problem = posed.problem
    require_room(problem)
    own = [None if each.is_nil else each for each in errors_of(posed.frame, surveyed, errors)]
    own += [None] * (len(given) - len(surveyed))
    dense = [k for k, margin in enumerate(problem.margins) if isinstance(margin.totals, np.ndarray)]
    for k, margin in enumerate(given):
        if k in dense:
            checked_margin(problem, Failures(mask=False), k)
        else:
            check_cells(margin, describe_margin(margin))
    check_periods(problem)
    check_levels(problem, posed.frame.offset, given, None)
    if len(dense) == len(given):
        check_stayers(problem)
    check_diagonal(problem, own)
    check_weighted(problem, own, offset)
    return posed, own


def _loaded(array: xr.DataArray) -> xr.DataArray:
    return array.compute() if hasattr(array.data, "dask") else array


def _met(problem: Problem, errors: list[Error | None], options: Options) -> Any:
    """Return the offset, fitted to the exact margins alone."""
    exact = [k for k, error in enumerate(errors) if error is None]
    margins = [problem.margins[k] for k in exact]
    margins = [
        m if isinstance(m.totals, np.ndarray) else m._replace(totals=m.totals.todense())
        for m in margins
    ]
    terms = [problem.terms[k] for k in exact]
    with holding_cautions():  # They have been given.
        return solve(
            replace(problem, margins=margins, terms=terms, batch=batch_of(margins)), options
        ).table


def _apart(problem: Problem) -> Axes:
    """Return the axes along which problems are independent, and learn nothing from each other.

    Regions, ages and sexes are never such, even if every margin has them.
    """
    joined = (*PAIR, *KINDS_OF_PERSON)
    apart = [axis for axis in problem.batch if str(problem.dims[axis]).casefold() not in joined]
    if any(set(margin.axes) - set(apart) for margin in problem.margins):
        return tuple(apart)
    return tuple(axis for axis in apart if TIMES.fullmatch(str(problem.dims[axis])))


def _parts(
    problem: Problem, errors: list[Error | None]
) -> Iterator[tuple[Any, Problem, list[Error | None]]]:
    """Yield a dense problem whole, and a list of cells one independent problem at a time."""
    if not (isinstance(problem.offset, Cells) and problem.batch):
        yield slice(None), problem, errors
        return
    for b, at in enumerate(members(problem.offset, problem.shape, problem.batch)):
        place = problem.place(b)
        part = replace(
            problem.constraints_within(place), offset=cells_within(problem.offset.select(at), place)
        )
        cut = [
            e._replace(values=part_of(e.values, place)) if e and e.values.ndim else e
            for e in errors
        ]
        yield at, part, cut
