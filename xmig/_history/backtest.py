"""Estimating each past table from the ones before it, to see which offset to trust."""

from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.checked import coords_over
from xmig._core.covariates import Covariates
from xmig._core.errors import ConvergenceError, InfeasibleError, LabelError, XmigError
from xmig._core.labels import require_dims
from xmig._core.notation import Model, Term, model_name, model_terms
from xmig._core.periods import PERIOD
from xmig._core.phrases import listed, quoted
from xmig._core.storage import fresh, is_sparse
from xmig._core.structural_zeros import StructuralZeros
from xmig._describe import goodness_of_fit
from xmig._fitting import margins, refit
from xmig._history.laying import Laid, lay_out
from xmig._history.offset import Amount, Choices, learn
from xmig._history.past import Past, as_past, possible_cells
from xmig._history.sparse.independence import independence
from xmig._history.sparse.zeros import rules_of
from xmig._runtime.progress import steps

# Not "method", which .sel() would take for its own option, and so select nothing.
METHOD = "offset"
_NONE = "no offset"


def backtest(
    flows: xr.DataArray,
    model: Model | None = None,
    dim: Hashable = PERIOD,
    *,
    pooling: Amount = None,
    shrinkage: Amount = None,
    covariates: Covariates | None = None,
    structural_zeros: StructuralZeros = "auto",
    estimates: bool = False,
    tol: float = 1e-8,
    max_iter: int = 10_000,
) -> xr.Dataset:
    """Estimate each period from its own margins and the tables before it, and score the result.

    The offsets are ``"no offset"``, which is ones outside the structural zeros; ``"last table"``,
    as in Raymer and Rogers (2007), with any unknown cells taken from the learned offset;
    ``"learned"``, from :func:`learn_offset`; and with covariates, ``"gravity"``. No estimate uses
    anything from a later period.

    Parameters
    ----------
    flows
        Two or more tables along ``dim``. A period's unknown (NaN) cells and its structural zeros
        are left out of its margins and its scores. Sparse tables stay sparse.
    model
        The margins of each period that are taken as known, as in :func:`margins`, which sums
        over any dimension that a term does not name. By default, every one-way margin.
    dim, pooling, shrinkage, covariates, structural_zeros
        As in :func:`learn_offset`.
    estimates
        Whether to return the estimated tables too, as ``flows``. For a sparse history, that with no
        offset would be dense, and is given as NaN.
    tol, max_iter
        As in :func:`fit_offset`.

    Returns
    -------
    Dataset
        The scores of :func:`goodness_of_fit`, by ``dim`` and ``offset``, for every period but the
        first. Where an offset has no solution, as when the last table's zeros rule out the margins,
        they are NaN and ``reason`` says why. Mind those when averaging.

    Examples
    --------
    >>> import xmig
    >>> scores = xmig.backtest(xmig.migrants(xmig.datasets.us_regions()), "O, D")
    >>> scores.misallocated.to_pandas().round(1)
    offset  no offset  last table  learned
    period
    1980          6.8         2.3      2.3
    1985          7.3         3.4      3.4
    """
    past = as_past(flows, dim, "backtest")
    require_dims(flows, [dim], "the past tables")
    _check(past)
    terms = _known_terms([(name,) for name in past.dims] if model is None else model, past)
    choices = Choices(pooling, shrinkage, covariates, structural_zeros)
    rows = [
        _scores(past, at, terms, choices, estimates, tol, max_iter)
        for at in steps(range(1, len(past.periods)), "Back-testing")
    ]
    result = xr.concat(rows, dim, data_vars="all", coords="minimal", compat="override")
    along = (
        coords_over(past.tables, [dim])
        .to_dataset()
        .isel({dim: slice(1, None)}, missing_dims="ignore")
        .coords
    )
    result = result.assign_coords({name: c for name, c in along.items() if c.ndim})
    if estimates:
        result["flows"] = result["flows"].transpose(dim, METHOD, *past.dims)
        result["flows"] = fresh(result["flows"], units=flows.attrs.get("units"))
    return fresh(result, model=model_name(terms))


def _known_terms(model: Model, past: Past) -> list[Term]:
    """Return a model's terms within one period, since every margin is by period as it is."""
    dim = past.tables.dims[0]
    named = model_terms(model, past.like.expand_dims([dim]))
    if not (terms := [own for term in named if (own := tuple(n for n in term if n != dim))]):
        raise LabelError(f"The model {model!r} names only the periods. Name margins, as in 'O, D'.")
    return terms


def _check(past: Past) -> None:
    if len(past.periods) < 2:
        raise XmigError(
            f"A back-test needs two periods or more, and there is only {listed(past.periods)}. "
            "xmig.learn_offset works from one table, but nothing can score it."
        )
    if METHOD in past.tables.dims or METHOD in past.like.coords:
        raise LabelError(
            f"The scores are by {quoted(METHOD)}, and the table already has a coordinate of that "
            "name. Give it another with .rename()."
        )


def _scores(
    past: Past,
    at: int,
    terms: list[Term],
    choices: Choices,
    keep: bool,
    tol: float,
    max_iter: int,
) -> xr.Dataset:
    """Score every method on one period."""
    earlier, table, zeros = past.before(at), past.table(at), choices.structural_zeros
    judge = rules_of if is_sparse(table) else possible_cells
    judge(past.before(at + 1), zeros)  # Refuses a new kind of diagonal.
    laid = lay_out(earlier, zeros, choices.covariates)
    layout, observed = laid.layout, laid.counted(table)
    unknown = np.isnan(layout.read(table)) & laid.possible
    totals, rows = margins(observed, terms), []
    for method, offset in _offsets(laid, choices):
        fitted, scores = layout.table(np.full(layout.shape, np.nan)), None
        reason = "" if offset is not None else "There are no earlier migrants."
        try:
            if method == _NONE and laid.rules is not None:
                scores = independence(table, observed, laid.rules, totals, tol, max_iter)
            elif offset is not None:
                counted = layout.table(offset * (laid.possible & ~unknown))
                fitted = refit(counted, totals, tol=tol, max_iter=max_iter)
        except (InfeasibleError, ConvergenceError) as error:
            reason = f"{type(error).__name__}: {error}"
        row = goodness_of_fit(observed, fitted) if scores is None else scores
        row = (row.where(False) if reason else row).assign(reason=np.array(reason, object))
        if keep:
            row["flows"] = layout.table(np.where(unknown, np.nan, layout.read(fitted)))
        rows.append(row.expand_dims({METHOD: [method]}))
    return xr.concat(rows, METHOD, data_vars="all", coords="minimal", compat="override")


def _offsets(laid: Laid, choices: Choices) -> Iterator[tuple[str, Floats | None]]:
    """Yield each method's offset, or None if the past gives it nothing to go on."""
    yield _NONE, laid.possible.astype(float)
    learned = laid.layout.read(learn(laid, choices)) if laid.periods_with_migrants else None
    last = laid.tables[-1]
    yield "last table", None if learned is None else np.where(np.isnan(last), learned, last)
    if choices.covariates is not None:
        yield "gravity", None if learned is None else _gravity(laid, learned, choices)
    yield "learned", learned


def _gravity(laid: Laid, learned: Floats, choices: Choices) -> Floats:
    """Return the gravity model's offset, which knows nothing of stayers and so borrows them."""
    if not laid.stayers.any():
        return laid.start()
    model = laid.layout.read(learn(laid, choices._replace(pooling=0.0, shrinkage=np.inf)))
    return np.where(laid.stayers, learned, model)
