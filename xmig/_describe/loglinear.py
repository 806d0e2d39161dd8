"""Unsaturated log-linear models, and their comparison."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xmig._core.checked import coords_over, first_cell, in_memory, spread_over, within
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, PAIR, diagonal, require_dims
from xmig._core.notation import (
    Model,
    Term,
    kept_dims,
    model_name,
    model_terms,
)
from xmig._core.phrases import cell
from xmig._core.storage import fresh
from xmig._core.structural_zeros import StructuralZeros, structural_mask
from xmig._core.units import expect_persons
from xmig._describe.rank import design_rank
from xmig._fitting import margins, refit
from xmig._runtime.progress import steps

_BY_AGE = ("O, D, A", "OD, A", "OA, D", "DA, O", "OD, OA", "OD, DA", "OA, DA", "OD, OA, DA")


class _Sample(NamedTuple):
    """A table made ready for models: the cells that count, and the offset on them."""

    counts: xr.DataArray  # Zero in every cell that does not count.
    offset: xr.DataArray  # Likewise, over as few dimensions as will do.
    unknown: xr.DataArray | None
    kept: list[Hashable]


def fit_loglinear(
    flows: xr.DataArray,
    model: Model,
    *,
    offset: xr.DataArray | None = None,
    structural_zeros: StructuralZeros = "auto",
    tol: float = 1e-8,
    max_iter: int = 10_000,
) -> xr.DataArray:
    """Return the maximum-likelihood fit of a hierarchical log-linear model to a table.

    The fit is the offset times a factor for each term, and has the table's own totals over every
    term. It equals the fit of a Poisson regression, but needs no design matrix.

    Parameters
    ----------
    flows
        The observed table. Unknown (NaN) cells are left out, and are NaN in the fit. A dask table
        is loaded.
    model
        The highest terms, as ``"OD, OA, DA"`` or ``[("origin", "sex"), "destination"]``. The
        letters are origin, destination, age and status (M); one of these that no term names has
        no effect, so the fit is spread evenly over it. Any other dimension that no term names,
        such as ``period``, is fitted a label at a time, whereas :func:`margins` would sum over
        it. For one fit to all periods, name it: ``"O, D, period"``. A term may also name a
        coordinate that groups labels, or pairs of them.
    offset
        A structure to impose, over some or all of the table's dimensions. Its zeros are zero in
        the fit, but what was observed there still counts in the totals.
    structural_zeros
        Cells that are left out, and are zero in the fit: ``"diagonal"``, a boolean DataArray
        that is true for them, or None. ``"auto"`` leaves out the diagonal if it is all zero, and
        with ``status``, migrants on the diagonal and nonmigrants off it.
    tol, max_iter
        As in :func:`fit_offset`.

    References
    ----------
    Raymer and Rogers (2007), equations 5 and 6.

    Examples
    --------
    >>> import xmig
    >>> fit = xmig.fit_loglinear(xmig.datasets.mexico_regions(), "O, D")
    >>> fit.sel(origin="Border").values.round()
    array([    0., 78884., 93530., 41092.])
    """
    table = in_memory(flows, "the table", "fit_loglinear")
    terms = model_terms(model, table)
    sample = _sample(table, terms, offset, structural_zeros)
    totals = _totals(sample, terms)
    fitted = _fit(sample, [totals[term] for term in terms], tol, max_iter)
    known = fitted if sample.unknown is None else fitted.where(~sample.unknown)
    return fresh(known, model=fitted.attrs.get("model"), units=flows.attrs.get("units"))


def compare_models(
    flows: xr.DataArray,
    models: Sequence[Model] | Mapping[str, Model] | None = None,
    *,
    offset: xr.DataArray | None = None,
    structural_zeros: StructuralZeros = "auto",
    tol: float = 1e-8,
    max_iter: int = 10_000,
) -> pd.DataFrame:
    """Fit several log-linear models to a table of counts, and tabulate how well each does.

    Parameters
    ----------
    flows
        The observed table, in persons: the statistics are not right for thousands, and warn.
    models
        A list of models as in :func:`fit_loglinear`, or a dict of them by name. By default, the
        eight of Raymer and Rogers (2007), Table 2, or ``"O, D"`` if there is no age. A dimension
        that only some of the models name has no effect in the others.
    offset, structural_zeros, tol, max_iter
        As in :func:`fit_loglinear`.

    Returns
    -------
    DataFrame
        A row for each model, and for each label of a dimension such as ``period`` that none of
        them names. ``df`` is the number of cells, without structural zeros, zeros of the offset
        and unknown cells, less the rank of the design on those cells. ``p_value`` is that of
        ``g2`` against the saturated model. ``aic`` is ``g2 - 2 df``, and ``bic`` is
        ``g2 - df ln N`` for N persons; lower is better.

    Examples
    --------
    >>> import xmig
    >>> xmig.compare_models(xmig.datasets.mexico_regions())[["g2", "df"]].round()
                 g2  df
    model
    O, D   250297.0   5
    """
    table = in_memory(flows, "the table", "compare_models")
    named = _named_models(models, table)
    expect_persons(table, "G², χ², the p-values, AIC and BIC")
    every = [term for terms in named.values() for term in terms]
    sample = _sample(table, every, offset, structural_zeros)
    if "model" in sample.kept:
        raise LabelError(
            "The comparison is by 'model', and the table already has a dimension of that name. "
            "Give it another with .rename()."
        )
    totals = _totals(sample, every)
    each = [
        _statistics(sample, terms, [totals[term] for term in terms], tol, max_iter)
        for terms in steps(list(named.values()), "Fitting models")
    ]
    rows = xr.concat([row.reset_coords(drop=True) for row in each], "model")
    rows = rows.assign_coords(model=list(named))
    return rows.to_dataframe(["model", *sample.kept])


def _named_models(
    models: Sequence[Model] | Mapping[str, Model] | None, table: xr.DataArray
) -> dict[str, list[Term]]:
    if models is None:
        require_dims(table, PAIR)
        models = _BY_AGE if AGE in table.dims else ["O, D"]
    if isinstance(models, Mapping):
        named = {name: model_terms(model, table) for name, model in models.items()}
    else:
        parsed = [
            model_terms(model, table) for model in ([models] if isinstance(models, str) else models)
        ]
        named = {model_name(terms): terms for terms in parsed}
    if not named:
        raise XmigError("There are no models to compare. Give some, such as ['O, D, A', 'OD, A'].")
    return named


def _sample(
    table: xr.DataArray, terms: list[Term], offset: xr.DataArray | None, zeros: StructuralZeros
) -> _Sample:
    kept = kept_dims(table, terms)
    counted = ~structural_mask(table, zeros, kept)
    unknown = table.isnull() & counted if np.isnan(table.to_numpy().min()) else None
    counted = counted if unknown is None else counted & ~unknown
    counts, weights = table.where(counted, 0.0), counted.astype(np.float64)
    if offset is not None:
        if_nan = "Use 0 for an impossible move, or else a guess."
        given = within(in_memory(offset, "the offset", "A fit", if_nan=if_nan), table, "the offset")
        _refuse_stayers_without_room(counts, given)
        weights = weights * given
    return _Sample(counts, weights, unknown, kept)


def _refuse_stayers_without_room(counts: xr.DataArray, offset: xr.DataArray) -> None:
    if not set(PAIR) <= set(offset.dims):
        return
    stayers = diagonal(counts)
    if not (stayers & (offset > 0)).any() and (found := (counts > 0) & stayers).any():
        raise XmigError(
            f"The table has stayers (at {cell(first_cell(found))}) and the offset has none, so "
            "they would be fitted as migrants. Leave them out with structural_zeros='diagonal'."
        )


def _totals(sample: _Sample, terms: Iterable[Term]) -> dict[Term, xr.DataArray]:
    """Return the margin of each term, summed from the smallest of the others that holds it."""
    totals: dict[Term, xr.DataArray] = {}
    for term in sorted(dict.fromkeys(terms), key=len, reverse=True):
        names = (*term, *sample.kept)
        holders = [each for each in totals.values() if set(names) <= set(each.dims)]
        (totals[term],) = margins(min(holders, key=np.size, default=sample.counts), [names])
    return totals


def _fit(sample: _Sample, totals: list[xr.DataArray], tol: float, max_iter: int) -> xr.DataArray:
    return refit(spread_over(sample.counts, sample.offset), totals, tol=tol, max_iter=max_iter)


def _statistics(
    sample: _Sample, terms: list[Term], totals: list[xr.DataArray], tol: float, max_iter: int
) -> xr.Dataset:
    from scipy.special import chdtrc

    from xmig._describe.deviances import deviances

    fitted, kept = _fit(sample, totals, tol, max_iter), sample.kept
    n, m = (each.transpose(*kept, ...).to_numpy() for each in (sample.counts, fitted))
    # The totals agree, so G² is the deviance, which the tolerance of the fit disturbs far less.
    coords = coords_over(sample.counts, kept)
    g2, chi2 = (xr.DataArray(each, coords, kept) for each in deviances(n, m, len(kept)))
    df = g2.copy(data=_degrees_of_freedom(sample, terms))
    persons = totals[0].variable.sum([dim for dim in totals[0].dims if dim not in kept])
    columns = {
        "g2": g2,
        "df": df,
        "g2_per_df": g2 / df.where(df > 0),
        "chi2": chi2,
        "p_value": xr.apply_ufunc(chdtrc, df.where(df > 0), g2).where(df > 0),
        "aic": g2 - 2 * df,
        "bic": g2 - df * np.log((0 * df + persons).where(persons > 0)),
    }
    return xr.Dataset(columns)


def _degrees_of_freedom(sample: _Sample, terms: list[Term]) -> NDArray[np.int64]:
    possible = spread_over(sample.counts, sample.offset > 0)
    for name in {name for term in terms for name in term}.difference(possible.dims):
        # A grouping acts as a dimension in which each cell is possible for its own group alone.
        grouping = possible[name]
        codes, groups = pd.factorize(grouping.to_numpy().ravel())
        own = codes.reshape(*grouping.shape, 1) == np.arange(len(groups))
        member = xr.DataArray(own, dims=(*grouping.dims, name))
        possible = possible.drop_vars([name]) & member
    modelled = [dim for dim in possible.dims if dim not in sample.kept]
    axes = [[modelled.index(name) for name in term] for term in terms]
    cells = possible.transpose(*sample.kept, ...).to_numpy()
    df = np.empty(cells.shape[: len(sample.kept)], np.int64)
    for at in np.ndindex(df.shape):
        # Along an axis that is only repeated, one slice is counted for all.
        distinct = cells[at][tuple(slice(None if step else 1) for step in cells[at].strides)]
        count = np.count_nonzero(distinct) * (cells[at].size // distinct.size)
        df[at] = count - design_rank(cells[at], axes)
    return df
