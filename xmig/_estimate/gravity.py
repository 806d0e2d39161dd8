"""The gravity model: flows explained by what is known of each pair of regions."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats, Mask
from xmig._core.checked import coords_over, in_memory, spread_over
from xmig._core.covariates import COVARIATE, Covariates, named_covariates, require_finite
from xmig._core.errors import XmigError
from xmig._core.labels import PAIR, as_array, require_dims
from xmig._core.notation import LETTERS, Model, Term, kept_dims, model_name, model_terms
from xmig._core.phrases import cell
from xmig._core.storage import fresh
from xmig._core.structural_zeros import StructuralZeros, structural_mask
from xmig._estimate.poisson import regress


def fit_gravity(
    flows: xr.DataArray,
    covariates: Covariates,
    model: Model | None = None,
    *,
    structural_zeros: StructuralZeros = "auto",
) -> xr.Dataset:
    """Explain flows by pair covariates, with a free factor for each origin and destination.

    This is the Poisson regression ``n_ij ~ a_i b_j exp(Σ coefficient * covariate_ij)``, the doubly
    constrained gravity model. The factors are absorbed, so it needs no dummy variables, and a few
    times the memory of the table. The standard errors are White's sandwich (HC0): they hold
    whatever the variance of the counts, and whatever their unit.

    Parameters
    ----------
    flows
        The observed table. Unknown (NaN) cells are left out. A dask table is loaded.
    covariates
        The logarithm of distance, contiguity and so on: a Dataset, a dict of DataArrays or one
        DataArray. They must be finite, except in structural zeros.
    model
        The margins whose factors are absorbed, as in :func:`fit_loglinear`. By default, each of
        origin, destination, age and status. A dimension such as ``period`` has a regression for
        each label, unless a term names it: ``"O:period, D:period"`` gives one for all periods.
    structural_zeros
        Cells that are left out, as in :func:`fit_loglinear`. If the table has stayers, pass
        ``"diagonal"``, or give them a covariate of their own.

    Returns
    -------
    Dataset
        ``coefficient`` and ``standard_error`` along ``covariate``; the number of
        ``observations``; the ``fitted`` table, NaN where the flow is unknown; and ``offset``, the
        covariates' part alone, which has every cell and is ready for :func:`fit_offset`.

    References
    ----------
    Raymer and Rogers (2007), who propose covariates in their conclusion.

    Examples
    --------
    >>> import xmig
    >>> fit = xmig.fit_gravity(xmig.datasets.us_west(), xmig.datasets.us_west_contiguity())
    >>> round(fit.coefficient.item(), 2), round(fit.standard_error.item(), 2)
    (0.54, 0.08)
    """
    require_dims(flows, PAIR)
    table = in_memory(flows, "the table", "fit_gravity")
    lettered = [dim for dim in table.dims if dim in LETTERS.values()]
    terms: list[Term] = [(dim,) for dim in lettered] if model is None else model_terms(model, table)
    kept = kept_dims(table, terms)
    table = table.transpose(*kept, ...)
    possible = ~spread_over(table, structural_mask(table, structural_zeros, kept))
    variables = _regressions(
        table, possible.to_numpy(), _columns(covariates, possible), terms, kept
    )
    result = fresh(variables.transpose(*flows.dims, COVARIATE), model=model_name(terms))
    result["fitted"] = fresh(result["fitted"], units=flows.attrs.get("units")).variable
    return result


def _regressions(
    table: xr.DataArray,
    possible: Mask,
    columns: Mapping[Hashable, Floats],
    terms: list[Term],
    kept: list[Hashable],
) -> xr.Dataset:
    """Fit each label of the kept dimensions, which are the table's first."""
    shape = table.shape[: len(kept)]
    coefficients, errors = np.empty((2, *shape, len(columns)))
    fitted, offset = np.empty(table.shape), np.empty(table.shape)
    unknown = np.isnan(table.to_numpy()) & possible
    counted = possible & ~unknown
    for at in np.ndindex(shape):
        where = cell({dim: table.get_index(dim)[i] for dim, i in zip(kept, at, strict=True)})
        where = where and f" at {where}"
        counts = table[at].copy(deep=False, data=np.where(counted[at], table.data[at], 0.0))
        if not counts.any():
            raise XmigError(f"The table has no known migrants{where}. Drop it, or fill it in.")
        own = {name: values[at] for name, values in columns.items()}
        fit = regress(counts, counted[at] * 1.0, own, terms, where)
        coefficients[at], errors[at] = fit.coefficients, fit.errors
        fitted[at], offset[at] = fit.fitted, _pattern(fit.coefficients, own, possible[at])
    fitted[unknown] = np.nan
    variables = {
        "coefficient": ([*kept, COVARIATE], coefficients),
        "standard_error": ([*kept, COVARIATE], errors),
        "observations": (kept, counted.reshape(*shape, -1).sum(axis=-1)),
        "fitted": (table.dims, fitted),
        "offset": (table.dims, offset),
    }
    result = xr.Dataset(variables, coords_over(table, table.dims))
    return result.assign_coords({COVARIATE: list(columns)})


def _columns(covariates: Covariates, possible: xr.DataArray) -> dict[Hashable, Floats]:
    """Return each covariate as a view with all of a table's cells."""
    named = named_covariates(covariates, as_array, possible)
    if not named:
        raise XmigError(
            "There are no covariates. Give some, such as {'log_distance': ...}; for a model with "
            "none, use xmig.fit_loglinear."
        )
    require_finite(named, possible)
    return {
        name: spread_over(possible, values.astype(np.float64, copy=False)).to_numpy()
        for name, values in named.items()
    }


def _pattern(coefficients: Floats, columns: Mapping[Hashable, Floats], possible: Mask) -> Floats:
    """Return the covariates' part of the model, scaled so that its largest cell is 1."""
    logs = np.zeros(possible.shape)
    for coefficient, values in zip(coefficients, columns.values(), strict=True):
        logs += coefficient * np.where(possible, values, 0.0)
    logs -= logs.max(where=possible, initial=-np.inf)
    return np.where(possible, np.exp(logs.clip(-600, 0)), 0.0)


def gravity_pattern(past: xr.DataArray, possible: Mask, covariates: Covariates) -> Floats:
    """Return the covariates' part of one gravity model, fitted to the sum over the first axis."""
    like, tables = past[-1].reset_coords(drop=True), past.to_numpy()
    require_dims(like, PAIR, "the past tables")
    columns = _columns(covariates, like.copy(data=possible))
    known = ~np.isnan(tables) & possible
    counts = like.copy(data=tables.sum(axis=0, where=known))
    fit = regress(counts, known.sum(axis=0) * 1.0, columns, [(dim,) for dim in like.dims])
    return _pattern(fit.coefficients, columns, possible)
