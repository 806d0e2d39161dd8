"""Whole persons."""

import math
from collections.abc import Hashable, Iterator
from functools import partial
from itertools import chain, pairwise
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.cautions import caution
from xmig._core.errors import XmigError
from xmig._core.labels import COUNTS, PAIR, require_dims
from xmig._core.notation import Model, Term, model_terms
from xmig._core.phrases import cell, counted
from xmig._core.storage import check_cells, fresh, is_lazy, is_sparse, sparse_cells
from xmig._engine.margin import Floats, Ints
from xmig._engine.rounding.cells import round_cells
from xmig._fitting.kept import Kept, kept_margins

_CELLS_AT_ONCE, _LARGE = 2**20, 2**19
_IF_NAN = "Unknown cells cannot be rounded: estimate them first, or use .fillna(0)."


def to_integers(flows: xr.DataArray, *, keep: Model | None = None) -> xr.DataArray:
    """Round flows to whole persons, keeping the origin and destination totals.

    Each cell moves by less than 1, so zeros stay zero. An origin or destination total is kept if
    it is whole, and otherwise moves by less than 1: in each origin x destination slice, and summed
    over age, sex and status. So is each age's total, unless no such rounding is found.

    Parameters
    ----------
    flows
        The table. Each label of a dimension such as ``period`` is rounded on its own, unless the
        totals are whole only when summed over it.
    keep
        Further margins to keep, as in :func:`margins`: ``"OD"`` is each flow's total.

    Returns
    -------
    xarray.DataArray
        The table as 64-bit integers; sparse or chunked if ``flows`` is.

    Warns
    -----
    XmigWarning
        If a whole total of an age, or of a margin in ``keep``, could not be kept.

    Examples
    --------
    >>> import xarray as xr, xmig
    >>> flows = xr.DataArray([[0.4, 0.3, 0.3], [0.6, 0.7, 1.7]], dims=["origin", "destination"])
    >>> xmig.to_integers(flows).values
    array([[1, 0, 0],
           [0, 1, 2]])
    """
    require_dims(flows, PAIR)
    terms = [] if keep is None else model_terms(keep, flows)
    return fresh(
        _whole(flows, terms), **{key: flows.attrs.get(key) for key in ("model", "units", COUNTS)}
    )


def _whole(flows: xr.DataArray, terms: list[Term]) -> xr.DataArray:
    if is_lazy(flows) and not is_sparse(flows):
        apart = kept_margins(flows, terms).apart
        joined = flows.chunk({dim: -1 for dim in flows.dims if dim not in apart})
        template = joined.astype(np.int64).rename("flows")
        rounded = joined.map_blocks(partial(_whole, terms=terms), template=template)
        return rounded.chunk({dim: flows.chunksizes[dim] for dim in flows.dims if dim not in PAIR})
    check_cells(flows, "the table", if_nan=_IF_NAN)
    if flows.dtype == np.float32 and flows.max() > 2**22:
        caution(
            "The table is in single precision, which cannot hold millions to the person, so its "
            "totals may be out by a few. Round the fit before converting it to float32."
        )
    if is_sparse(flows):
        flows = flows.copy(deep=False, data=sparse_cells(flows, "the table"))
    kept = kept_margins(flows, terms)
    stacked = flows.transpose(*kept.apart, *PAIR, ...)
    data = (_sparse if is_sparse(flows) else _dense)(stacked, kept)
    return stacked.copy(deep=False, data=data).transpose(*flows.dims).rename("flows")


def _dense(stacked: xr.DataArray, kept: Kept) -> Any:
    size = math.prod(stacked.shape[len(kept.apart) :])
    tables = stacked.data.reshape(-1, size)
    result = np.zeros(stacked.size, np.int64)
    step = max(1, _CELLS_AT_ONCE // size) if kept.always and size < _LARGE else 1
    for first in range(0, len(tables), step):
        part = tables[first : first + step].ravel()
        if size >= _LARGE and (whole := _large(part, first * size, stacked, kept)) is not None:
            if len(tables) == 1:
                return whole.reshape(stacked.shape)
            result[first * size : (first + 1) * size] = whole
            continue
        own = np.flatnonzero(part)
        flat = own + first * size
        result[flat] = _rounded(part[own], np.unravel_index(flat, stacked.shape), stacked, kept)
    return result.reshape(stacked.shape)


def _large(values: Any, first: int, stacked: xr.DataArray, kept: Kept) -> Ints | None:
    """Round one dense problem by the short cut, unless some totals are by a grouping of pairs."""
    from xmig._engine.rounding.large import round_large

    if any(name in stacked.coords and stacked[name].ndim > 1 for name in chain(*kept.margins)):
        return None
    rows = stacked.shape[len(kept.apart)]
    width = len(values) // rows
    edges = first + np.append(np.arange(rows) * width, np.arange(width))
    watched = kept.watched(stacked, np.unravel_index(edges, stacked.shape))
    return round_large(_as_floats(values), watched, rows)


def _sparse(stacked: xr.DataArray, kept: Kept) -> Any:
    data, result = stacked.data, np.zeros(stacked.data.nnz, np.int64)
    for part in _problems(data.coords[: 0 if kept.always else len(kept.apart)]):
        at = tuple(data.coords[:, part].astype(np.intp))
        result[part] = _rounded(data.data[part], at, stacked, kept)
    return type(data)(data.coords, result, data.shape, has_duplicates=False, prune=True)


def _problems(positions: Ints) -> Iterator[slice]:
    """Yield the runs of sorted cells that have the same positions."""
    changes = np.flatnonzero((positions[:, 1:] != positions[:, :-1]).any(axis=0)) + 1
    return (slice(*ends) for ends in pairwise([0, *changes, positions.shape[1]]))


def _as_floats(values: Any) -> Floats:
    if values.size and float(values.max()) >= 2.0**63:
        raise XmigError(
            f"A cell of {values.max():.3g} is too large for an integer. Check the units."
        )
    return np.ascontiguousarray(values, float)


def _rounded(values: Any, at: tuple[Ints, ...], stacked: xr.DataArray, kept: Kept) -> Ints:
    values, watched = _as_floats(values), kept.watched(stacked, at)
    if len(values) >= _LARGE and is_sparse(stacked):
        from xmig._engine.rounding.large import round_large

        if (whole := round_large(values, watched, 0)) is not None:
            return whole
    result, missed = round_cells(values, watched)
    for k, cells in missed.items():
        totals = watched.totals_of(k)
        own = totals == totals[cells[0]]
        first = {dim: int(along[cells[0]]) for dim, along in zip(stacked.dims, at, strict=True)}
        labels = {name: _label(stacked, name, first) for name in kept.margins[k]}
        more = f", nor {counted(len(cells) - 1, 'other such total')}" if len(cells) > 1 else ""
        caution(
            f"Could not keep the total of {cell(labels)}{more}: it was {values[own].sum():,.0f}, "
            f"and is {result[own].sum():,}. No rounding was found that keeps it along with the "
            "origin and destination totals. Group the ages, or keep fewer margins."
        )
    return result


def _label(table: xr.DataArray, name: Hashable, at: dict[Hashable, int]) -> Any:
    return table[name].to_numpy()[tuple(at[dim] for dim in table[name].dims)]
