"""The multiplicative components of a table, in three codings."""

import re
from collections.abc import Hashable, Mapping, Sequence
from functools import partial, reduce
from itertools import combinations
from operator import mul
from typing import Any, Literal

import numpy as np
import xarray as xr

from xmig._core.checked import Check, checked, first_cell, known_label
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import PAIR, align, is_label, labels_of, require_dims
from xmig._core.notation import LETTERS, Term, parse_model, term_name
from xmig._core.phrases import cell, counted, listed, quoted, suggestion
from xmig._core.storage import fresh, is_sparse, require_dense
from xmig._core.units import check_units
from xmig._describe.stored import cell_by_cell, sparse_ratio, summed_over

Coding = Literal["total", "corner", "geometric"]

_CODINGS = ("total", "corner", "geometric")
IF_NAN = (
    "Components need every cell: zero a blank diagonal with xmig.migrants, and estimate other "
    "cells with xmig.fit_partial, or use .fillna(0)."
)


def components(
    flows: xr.DataArray,
    coding: Coding = "total",
    *,
    reference: Hashable | Mapping[Hashable, Hashable] | None = None,
    dims: str | Sequence[Hashable] | None = None,
) -> xr.Dataset:
    """Split a table into a level, main effects and interactions, whose product is the table.

    By origin, destination and age, ``n = T * O * D * A * OD * OA * DA * ODA``. Each term is the
    table, reduced to that term's dimensions, over the product of the terms within it. The codings
    differ in how they reduce.

    Parameters
    ----------
    flows
        A table with no unknown cells. A dask table gives a lazy result. For a sparse table, the
        terms by both origin and destination are sparse, and the others dense.
    coding
        ``"total"`` sums: T is the total, main effects are shares, and an interaction is the sum
        over what the lower terms give, or 0 where nothing is observed. ``"corner"`` takes the
        reference category, which gives odds and odds ratios. ``"geometric"`` takes geometric means.
        Only the first is defined for a table of migrants alone, with its zero diagonal.
    reference
        For corner coding: ``"last"`` (the default), ``"first"``, a region that is the reference
        origin and destination, or labels by dimension, such as ``{"age": 20}``. A dimension for
        which none is named takes its last label.
    dims
        The dimensions to decompose, as names or letters (``"OD"``). By default, whichever of
        origin, destination, age and status the table has. The others are kept, with components
        for each of their labels.

    Returns
    -------
    Dataset
        A variable for each term. Dimensions without a letter go by name, as in ``OD_sex``, and
        their main effect is ``sex_effect``.

    Notes
    -----
    In total coding, ``OD = n / (T * O * D)``. That divisor spreads each origin's people over every
    destination, its own included. :func:`interaction_ratios` divides by a table with the same
    totals and nobody on the diagonal, so for a table of migrants it is usually lower. Use ``OD`` to
    rebuild or compare tables, and the ratios to see which regions are closely linked.

    References
    ----------
    Raymer and Rogers (2007), equations 1 and 2; Raymer (2004), section 3.1.1.

    Examples
    --------
    >>> import xmig
    >>> parts = xmig.components(xmig.datasets.mexico_regions())
    >>> list(parts)
    ['T', 'O', 'D', 'OD']
    >>> parts.OD.sel(origin="Border").values.round(3)
    array([0.   , 2.354, 1.419, 0.692])
    """
    require_dims(flows, [])
    chosen = _decomposed(flows, dims)
    corner = _corner(flows, chosen, coding, reference)
    if coding != "total":
        require_dense(flows, f"{coding.capitalize()} coding, which needs every cell positive,")
    table = checked(flows, "the table", if_nan=IF_NAN, also=_zero_check(coding, corner))
    terms = _reductions(table, chosen, coding, corner)
    for dim in chosen:  # Dividing out one dimension at a time divides out every lower term.
        for term in [term for term in terms if dim in term]:
            lower = terms[tuple(other for other in term if other != dim)]
            terms[term] = cell_by_cell(_share, terms[term], lower)
    named = {_name(term, flows): fresh(part) for term, part in terms.items()}
    named["T"] = fresh(named["T"], units=flows.attrs.get("units"))
    where = cell({dim: corner[dim] for dim in sorted(corner, key=str)})
    return fresh(xr.Dataset(named), coding=coding, reference=where or None)


def _share(part: Any, whole: Any) -> Any:
    return part / np.where(whole != 0, whole, 1.0)


def _decomposed(flows: xr.DataArray, dims: str | Sequence[Hashable] | None) -> Term:
    lettered = [dim for dim in LETTERS.values() if dim in flows.dims]
    if dims is None:
        if not lettered:
            require_dims(flows, PAIR)
        return tuple(lettered)
    terms = parse_model(dims if isinstance(dims, str) else [list(dims)], flows.dims)
    named = {dim for term in terms for dim in term}
    others = sorted(named.difference(lettered), key=str)
    return (*(dim for dim in lettered if dim in named), *others)


def _corner(flows: xr.DataArray, dims: Term, coding: str, reference: Any) -> dict[Hashable, Any]:
    """Return the reference label of each dimension, or nothing if the coding has none."""
    if coding not in _CODINGS:
        raise XmigError(
            f"There is no coding {quoted(coding)}.{suggestion(coding, _CODINGS)} "
            f"Choose from {listed(_CODINGS)}."
        )
    if coding != "corner":
        if reference is not None:
            raise XmigError(f"The {coding} coding has no reference. Drop it, or use 'corner'.")
        return {}
    end = 0 if isinstance(reference, str) and reference == "first" else -1
    corner = {dim: labels_of(flows, dim)[end] for dim in dims}
    if reference is None or (isinstance(reference, str) and reference in ("first", "last")):
        return corner
    if not isinstance(reference, Mapping):
        reference = dict.fromkeys([dim for dim in PAIR if dim in dims] or dims, reference)
    for dim, label in reference.items():
        if dim not in dims:
            raise LabelError(
                f"The reference names {quoted(dim)}, but the components are over {listed(dims)}."
                f"{suggestion(dim, dims)} Drop it, or add it to dims=."
            )
        corner[dim] = known_label(flows, dim, label, "the reference")
    return corner


def _zero_check(coding: str, corner: Mapping[Hashable, Any]) -> Check | None:
    return None if coding == "total" else partial(_refuse_zeros, corner)


def _refuse_zeros(corner: Mapping[Hashable, Any], table: xr.DataArray) -> None:
    zeros = table == 0
    cause = "Geometric coding takes the logarithm of every cell"
    remedy = "Use coding='total', which allows zeros"
    if corner:
        marks = [is_label(table, dim, at) for dim, at in corner.items()]
        zeros &= reduce(xr.Variable.__or__, marks)
        cause = f"Corner coding divides by every cell of the reference ({cell(corner)})"
        remedy += ", or a reference that has none (with a zero diagonal, each has one)"
    if zeros.any():
        raise XmigError(
            f"{cause}, and found {counted(int(zeros.sum()), 'zero')}, the first at "
            f"{cell(first_cell(zeros))}. {remedy}."
        )


def _reductions(
    table: xr.DataArray, dims: Term, coding: str, corner: Mapping[Hashable, Any]
) -> dict[Term, xr.DataArray]:
    """Reduce the table to each subset of the dimensions, each from one that is a step larger."""
    subsets = [term for size in range(len(dims) + 1) for term in combinations(dims, size)]
    reduced = {dims: table}
    for term in reversed(subsets[:-1]):
        dim = min((dim for dim in dims if dim not in term), key=table.sizes.__getitem__)
        larger = reduced[tuple(other for other in dims if other in term or other == dim)]
        if coding == "total":
            reduced[term] = summed_over(larger, [dim])
        elif coding == "corner":
            at = table.get_index(dim).get_loc(corner[dim])
            along = [name for name, coord in larger.coords.items() if dim in coord.dims]
            reduced[term] = larger.drop_vars(along).isel({dim: at}).copy()
        else:
            logs: Any = np.log(larger)
            reduced[term] = np.exp(logs.mean(dim, skipna=False))
    return {term: reduced[term] for term in subsets}


def _name(term: Term, flows: xr.DataArray) -> str:
    name = term_name(term)
    name = f"{name}_effect" if (name,) == tuple(map(str, term)) else name
    if name in flows.coords or name in flows.dims:
        raise LabelError(
            f"The table has a coordinate {name!r}, which is also the name of a component. "
            "Give it another with .rename()."
        )
    return name


def from_components(components: xr.Dataset) -> xr.DataArray:
    """Multiply components back into a table.

    Terms can be changed or dropped first, to see what each contributes or to project a table.
    After that, the product need not add up to T.

    Parameters
    ----------
    components
        The result of :func:`components`, in any coding.

    Examples
    --------
    >>> import xmig
    >>> parts = xmig.components(xmig.datasets.mexico_regions())
    >>> xmig.from_components(parts).sel(origin="Border").values.round()
    array([     0., 122915.,  69709.,  20883.])
    """
    _require_components(components, "the components")
    terms = [checked(part, f"component {name}") for name, part in components.items()]
    terms.sort(key=lambda part: part.ndim)
    if stored := [part for part in terms if is_sparse(part)]:
        others = [part for part in terms if part is not stored[-1]]
        product = reduce(partial(cell_by_cell, mul), others, stored[-1])
    else:
        product = reduce(mul, terms, xr.DataArray(1.0))
    product = product.transpose(*terms[-1].dims, ...)
    units = components["T"].attrs.get("units") if "T" in components else None
    return fresh(product.rename("flows"), units=units)


def compare_components(a: xr.Dataset, b: xr.Dataset) -> xr.Dataset:
    """Return the ratio ``a / b`` of each component of two tables.

    Between two periods, the ratios show what changed (Raymer and Rogers 2007, Table 4). Between
    a fit and its offset, they are the parameters of the fit (Rogers, Willekens and Raymer 2003,
    Table 4).

    Parameters
    ----------
    a, b
        Results of :func:`components` with the same coding, reference, terms and labels. One of
        them may have further kept dimensions, to compare every period with one.

    Returns
    -------
    Dataset
        A ratio is NaN where both components are zero, and infinite where only ``b`` is. A sparse
        ratio stores the cells that either has, and the others are NaN.

    Examples
    --------
    >>> import xmig
    >>> parts = xmig.components(xmig.migrants(xmig.datasets.us_regions()))
    >>> change = xmig.compare_components(parts.sel(period=1985), parts.sel(period=1975))
    >>> change.D.values.round(2)
    array([1.21, 1.03, 1.  , 0.89])
    """
    _require_components(a, "the first components")
    _require_components(b, "the second components")
    for key in ("coding", "reference"):
        if key in a.attrs and key in b.attrs and a.attrs[key] != b.attrs[key]:
            raise XmigError(
                f"The two sets of components differ in their {key}: {a.attrs[key]} against "
                f"{b.attrs[key]}. Compute both with the same {key}."
            )
    if set(a) != set(b):
        raise LabelError(
            f"The first components have the terms {listed(a, 16)}, and the second {listed(b, 16)}. "
            "Give both tables the same dimensions, with .sum() or .broadcast_like()."
        )
    check_units([(a.get("T"), "the first table"), (b.get("T"), "the second table")])
    ratios = {}
    for name, part in a.items():
        other = align(b[name], part, "the second components", "the first")
        if is_sparse(part) or is_sparse(other):
            ratios[name] = fresh(sparse_ratio(part, other))
        else:
            ratios[name] = fresh(xr.apply_ufunc(_ratio, part, other, dask="parallelized"))
    return fresh(
        xr.Dataset(ratios), coding=a.attrs.get("coding"), reference=a.attrs.get("reference")
    )


def _ratio(a: Any, b: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(a, b, dtype=np.float64)


def _require_components(parts: xr.Dataset, what: str) -> None:
    if not isinstance(parts, xr.Dataset) or not parts.data_vars:
        got = "an empty Dataset" if isinstance(parts, xr.Dataset) else f"a {type(parts).__name__}"
        raise XmigError(f"Got {got} as {what}. Give the result of xmig.components.")
    others = [str(name) for name in (*parts.dims, *parts.coords) if name not in LETTERS.values()]
    term = "|".join(["T|[ODAM]+(_.+)?|.+_effect", *(f"{re.escape(dim)}_.+" for dim in others)])
    if strangers := [name for name in parts if not re.fullmatch(term, str(name))]:
        raise LabelError(
            f"Found {listed(strangers)} in {what}, where terms such as 'T', 'O' and 'OD' belong. "
            "Give the result of xmig.components, and drop anything else with .drop_vars()."
        )
