"""The largest flows of a table."""

import math
from collections.abc import Hashable, Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.checked import checked, known_label
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR, labels_of, own_destinations, require_dims
from xmig._core.notation import LETTERS
from xmig._core.phrases import counted, listed
from xmig._core.storage import as_sparse, is_lazy, is_sparse, sparse_cells
from xmig._core.units import is_marked_relative

_Cells = tuple[Any, Floats]


def top_flows(
    flows: xr.DataArray,
    n: int | None = 10,
    *,
    origin: Any = None,
    destination: Any = None,
    by: Hashable | Sequence[Hashable] | None = None,
) -> pd.DataFrame:
    """List the largest flows between regions, largest first.

    The diagonal and zeros are left out. A sparse table is never made dense, and a dask table is
    read a chunk at a time.

    Parameters
    ----------
    flows
        A table with ``origin`` and ``destination``.
    n
        How many flows to list. None lists all.
    origin, destination
        A region or a list of them, to list only the flows from there or to there. Where the table
        has ``origin_name`` or ``destination_name``, a name will do.
    by
        The dimensions for whose labels to make a list each; the others are summed. By default
        ``age`` and ``status`` are summed, and any others, such as ``period``, are kept.

    Returns
    -------
    pandas.DataFrame
        The kept dimensions, ``origin``, ``destination``, any names, ``flow``, and its ``share``,
        from 0 to 1, of all the migrants who could be in that list. Rates have no share.

    Warns
    -----
    XmigWarning
        If some of the cells are unknown (NaN), since only the known ones are counted.

    Examples
    --------
    >>> import xmig
    >>> xmig.top_flows(xmig.datasets.us_regions().sel(period=1985), 2, origin="West").round(2)
      origin destination    flow  share
    0   West       South  1178.0   0.52
    1   West     Midwest   705.0   0.31
    """
    require_dims(flows, PAIR)
    if n is not None and (isinstance(n, bool) or not isinstance(n, Integral) or n < 1):
        raise XmigError(f"n is {n!r:.40}. Give a number of flows, 1 or more, or None for all.")
    kept = _kept(flows, by)
    chosen = {ORIGIN: origin, DESTINATION: destination}
    table = flows.isel({d: _places(flows, d, own) for d, own in chosen.items() if own is not None})
    shape = tuple(table.sizes[dim] for dim in (*kept, *PAIR))
    keys, values, wholes = _largest(checked(table, "the table"), kept, n)
    at = np.unravel_index(keys, shape)
    columns: dict[Hashable, Any] = {
        dim: table.get_index(dim).to_flat_index().take(own)
        for dim, own in zip((*kept, *PAIR), at, strict=True)
    }
    for dim, own in zip(PAIR, at[-2:], strict=True):
        if (names := _names(table, dim)) is not None:
            columns[f"{dim}_name"] = names.take(own)
    shares = values / wholes[keys // math.prod(shape[-2:])]
    columns |= {"flow": values, "share": shares * np.nan if is_marked_relative(flows) else shares}
    return pd.DataFrame(columns)


def _kept(flows: xr.DataArray, by: Any) -> list[Hashable]:
    others = [dim for dim in flows.dims if dim not in PAIR]
    is_rate = is_marked_relative(flows)
    if by is None:
        return [dim for dim in others if is_rate or dim not in LETTERS.values()]
    kept = list(dict.fromkeys(by)) if isinstance(by, list | tuple) else [by]
    require_dims(flows, kept)
    if not set(PAIR).isdisjoint(kept):
        raise LabelError(
            "Every list is by origin and destination already. For one region's flows, give "
            "origin= or destination=."
        )
    if is_rate and (summed := [dim for dim in others if dim not in kept]):
        raise XmigError(f"Rates cannot be summed over {listed(summed)}. Add that to by=.")
    return kept


def _names(table: xr.DataArray, dim: str) -> pd.Index | None:
    names = table.coords.get(f"{dim}_name")
    return pd.Index(names.to_numpy()) if names is not None and names.dims == (dim,) else None


def _places(table: xr.DataArray, dim: str, wanted: Any) -> list[int]:
    """Return the positions of some regions, given by label or by name."""
    labels, names = labels_of(table, dim), _names(table, dim)
    places: list[Any] = []
    for one in list(wanted) if isinstance(wanted, list | set | np.ndarray | pd.Index) else [wanted]:
        named: Any = [] if names is None or one in labels else np.flatnonzero(names.isin([one]))
        if len(named) > 1:
            raise LabelError(f"{listed(labels[named], 20)} are all named {one!r}. Give its label.")
        places.extend(named if len(named) else [labels.get_loc(known_label(table, dim, one, dim))])
    return sorted(set(places))


def _largest(
    table: xr.DataArray, kept: list[Hashable], n: int | None
) -> tuple[Any, Floats, Floats]:
    """Return the flat position and size of each listed flow, and the total of each list."""
    lists = math.prod(table.sizes[dim] for dim in kept)
    pairs, own = math.prod(table.sizes[dim] for dim in PAIR), own_destinations(table)
    wholes, unknown = np.zeros(lists), 0
    keys, values = np.zeros(0, np.intp), np.zeros(0)
    for at, flows, blanks in _parts(table, kept, own):
        places = np.ravel_multi_index(tuple(at), [table.sizes[dim] for dim in (*kept, *PAIR)])
        wholes += np.bincount(places // pairs, flows, lists)
        keys, values, unknown = np.append(keys, places), np.append(values, flows), unknown + blanks
        if n is not None:
            keys, values = _ranked(keys, values, pairs, n)
    if unknown:
        caution(
            f"The table has {counted(unknown, 'unknown cell')} among these flows, so the list and "
            "its shares count the known ones only. If those are small, say so with .fillna(0)."
        )
    return *_ranked(keys, values, pairs, len(keys) if n is None else n), wholes


def _ranked(keys: Any, values: Floats, pairs: int, n: int) -> _Cells:
    """Keep the n largest of each list, in order. Ties go to the earlier cell."""
    if len(keys) > n and keys.min() // pairs == keys.max() // pairs:
        large = values >= np.partition(values, -n)[-n]
        keys, values = keys[large], values[large]
    order = np.lexsort((keys, -values, keys // pairs))
    lists = keys[order] // pairs
    order = order[np.arange(len(order)) - np.searchsorted(lists, lists) < n]
    return keys[order], values[order]


def _parts(
    table: xr.DataArray, kept: list[Hashable], own: Any
) -> Iterator[tuple[Any, Floats, int]]:
    """Yield the known flows between regions, a part at a time, and how many cells are unknown."""
    dims = (*kept, *PAIR)
    if is_sparse(table):
        cells = sparse_cells(table, "the table")
        at = cells.coords[list(table.get_axis_num(dims))]
        moves, blank = own[at[-2]] != at[-1], np.isnan(cells.data)
        shape = tuple(table.sizes[dim] for dim in dims)
        sums = as_sparse(at[:, moves & ~blank], cells.data[moves & ~blank], shape)
        yield sums.coords, sums.data, int((moves & blank).sum())
        return
    summed = [dim for dim in table.dims if dim not in dims]
    both = xr.Dataset({"flows": table.fillna(0).variable, "blanks": table.variable.isnull()})
    both = both.sum(summed).transpose(*dims) if summed else both.transpose(*dims)
    sizes = [both.chunksizes[dim] if is_lazy(table) else [both.sizes[dim]] for dim in dims]
    edges = [np.cumsum([0, *each]) for each in sizes]
    for block in np.ndindex(*map(len, sizes)):
        spans = [slice(*each[at : at + 2]) for each, at in zip(edges, block, strict=True)]
        part = both.isel(dict(zip(dims, spans, strict=True))).compute()
        moves = own[spans[-2], None] != np.arange(spans[-1].start, spans[-1].stop)
        flows = part["flows"].to_numpy()
        at = np.nonzero((flows > 0) & moves)
        starts = np.array([[span.start] for span in spans])
        yield at + starts, flows[at], int(part["blanks"].to_numpy().sum(where=moves))
