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
from xmig._fitting.survey.draws import Draws
from xmig._fitting.survey.errors import ERRORS, FRACTION, MARGINS, Error, Errors, errors_of
from xmig._fitting.survey.model import Model
from xmig._fitting.survey.rows import at_cells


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
    """Move an offset toward a survey's totals, as far as their sampling errors warrant.

    The model is still ``offset x a factor for each total``, and the sums of each margin (O, D and A
    beneath OA and DA) have factors too. Bar one overall factor, each log factor x has a normal
    prior with mean 0 and standard deviation ``drift``, and the respondents are Poisson counts. The
    estimate is the mode of the posterior, at which each total is missed by ::

        observed - fitted = x * variance / (observed * drift²)

    As the errors vanish this is :func:`fit_offset`. As they grow it is the offset, scaled to the
    survey's grand total.

    Parameters
    ----------
    offset
        The pattern to start from, dense or sparse, as in :func:`fit_offset`. Its one-way totals
        matter here, though its level does not. A chunked table is loaded.
    margins
        The survey's totals, weighted up to the population, in the forms of :func:`fit_offset`. One
        may be the whole table. They need not agree, a zero does not empty its cells, and NaN leaves
        a total free.
    sampling_fraction
        The share p of persons who were asked, which makes each variance ``total * (1 - p) / p``. A
        number, labelled values such as one for each origin, or a list with one for each margin.
    standard_errors
        Or these: a list with an array for each margin. A zero total borrows its variance for each
        person from the others. In these lists, None leaves a margin to another option.
    margins_of_error
        Or these, at 90% as in the American Community Survey: 1.645 standard errors.
    exact
        Further margins, which are met exactly.
    drift
        How far the true totals have moved from the offset's: 0.1 is about 10%. By default it is
        learned for each term, from how far the totals scatter beyond their sampling errors. A
        number sets it for each margin, and leaves out the coarser terms. A dict such as
        ``{"O": 0.1}`` sets some terms.
    tol, max_iter
        The largest relative change that any factor may still call for, and the most iterations.

    Returns
    -------
    xarray.DataArray
        The estimate, labelled as in :func:`fit_offset`. The attributes ``drift_O``, ``drift_OA``
        and so on give the drifts. Each label of a dimension such as ``period``, if every margin has
        it, is fitted alone, and the drifts are then arrays. Ages and sexes are fitted together.

    Warns
    -----
    XmigWarning
        If the totals look unweighted, are too far apart for sampling error, or have persons where
        the offset is zero; and as :func:`fit_offset` does.

    Examples
    --------
    >>> import xmig
    >>> us = xmig.migrants(xmig.datasets.us_regions())
    >>> totals = xmig.margins(us.sel(period=1980), "O, D")
    >>> fit = xmig.fit_survey(us.sel(period=1975), totals, standard_errors=300)
    >>> totals[0].values, fit.sum("destination").values.round()
    (array([2239., 3424., 2530., 1991.]), array([2630., 3129., 2567., 1859.]))
    >>> round(fit.attrs["drift_O"], 2)
    0.04
    """
    errors = {FRACTION: sampling_fraction, ERRORS: standard_errors, MARGINS: margins_of_error}
    return SurveyFit(offset, margins, errors, exact, drift, tol, max_iter).estimate


class SurveyFit:
    """The ``estimate`` of :func:`fit_survey`, whose ``errors`` are given by option.

    One that is ``for_draws`` can draw tables too, unless it ``is_exact``. ``variances`` are those
    of each term's real change, with allowance for how little the survey may show of it.
    """

    def __init__(
        self,
        offset: xr.DataArray,
        margins: Margins,
        errors: dict[str, Errors],
        exact: Margins,
        drift: Drift,
        tol: float,
        max_iter: int,
        *,
        for_draws: bool = False,
    ) -> None:
        options = options_for(None, tol, max_iter, "raise", report=False)._replace(watchful=False)
        check_drift(drift)
        posed, own_errors = _posed(offset, margins, errors, exact)
        self.variances: dict[str, float] = {}
        self.is_exact = not any(own_errors)
        if self.is_exact:
            self.estimate = labelled_flows(posed, _met(posed.problem, own_errors, options))
            return
        if not all(own_errors):  # Half of the tolerance is for the exact margins alone.
            options = options._replace(tol=options.tol / 2)
        start = _start(posed.problem, own_errors, options, for_draws)
        self._problem = replace(posed.problem, offset=start, batch=_apart(posed.problem))
        parts = list(_parts(self._problem, own_errors))
        self._places = [at for at, _, _ in parts]
        try:
            models = [Model(part, own, drift, options) for _, part, own in parts]
        except XmigError:  # The offset's cells are looked at only now, to spare a pass over them.
            check_cells(posed.frame.offset, "the offset", if_nan=IF_NAN)
            raise
        self._draws = [Draws(model) for model in models if for_draws]
        self.estimate = labelled_flows(posed, self._joined([model.estimate for model in models]))
        for name in dict.fromkeys(name for model in models for name in model.drifts):
            drifts, wide = np.vstack([model.drifts.get(name, [np.nan] * 2) for model in models]).T
            self.variances[name] = float(np.nanmean(wide**2))
            self.estimate.attrs[f"drift_{name}"] = drifts if len(drifts) > 1 else float(drifts[0])

    def draw(self, shocked: xr.DataArray, rng: np.random.Generator) -> xr.DataArray:
        """Return a table that the survey allows, given the estimate times some random shocks."""
        cells, offset = shocked.transpose(*self.estimate.dims).data, self._problem.offset
        cells = at_cells(cells, offset) if isinstance(offset, Cells) else cells
        each = zip(self._draws, self._places, strict=True)
        tables = [draws.draw(cells[at], rng) for draws, at in each]
        return self.estimate.copy(deep=False, data=self._joined(tables))

    def _joined(self, tables: list[Floats]) -> Any:
        cells = self._problem.offset
        if not isinstance(cells, Cells):
            return tables[0]
        values = np.empty(len(cells.values))
        for at, table in zip(self._places, tables, strict=True):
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


def _start(problem: Problem, errors: list[Error | None], options: Options, whole: bool) -> Any:
    """Return the table that the survey corrects: a list of cells, or an array, ``whole`` or not."""
    if isinstance(problem.offset, Cells):
        met = None if all(errors) else _met(problem, errors, options)
        return free_cells(problem, None) if met is None else Cells(tuple(met.coords), met.data)
    start = problem.offset if all(errors) else _met(problem, errors, options)
    return np.array(np.broadcast_to(start, problem.shape), float, order="C") if whole else start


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
