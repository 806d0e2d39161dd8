"""Renaming, merging and splitting regions, and summing ages into bands."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.ages import age_order
from xmig._core.checked import checked, coords_over
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import (
    AGE,
    COUNTS,
    DESTINATION,
    MIGRANTS,
    ORIGIN,
    PAIR,
    REGION,
    WITHIN,
    Labelled,
    as_array,
    counted_in,
    doubt_spellings,
    find,
    holds_moves_within,
    labels_of,
    regions_of,
    require_dims,
    require_labels,
)
from xmig._core.phrases import listed, quoted, suggestion
from xmig._core.storage import fresh, is_lazy, is_sparse, require_numbers
from xmig._core.units import is_marked_relative
from xmig._fitting import band_ages
from xmig._regions.crosswalk import NEW, OLD, Crosswalk, Recoding, Unmapped, crosswalk_of, rows_of
from xmig._regions.summing import Diagonal, has_stayers, summed

Within = Literal["auto", "drop", "keep"]

_PAIRS = (PAIR, ("birthplace", "residence"))
PLACES = (*_PAIRS[0], *_PAIRS[1], REGION)
_BAND = "the band of each age"


def recode(
    table: Labelled,
    mapping: Recoding | None = None,
    *,
    within: Within = "auto",
    unmapped: Unmapped = "raise",
    largest: int | None = None,
    other: Hashable = "Other",
    ages: int | Iterable[Any] | None = None,
    dim: Hashable | Sequence[Hashable] | None = None,
) -> xr.DataArray:
    """Put flows, totals or populations on other regions, by renaming, merging or splitting.

    With ``w[i, I]`` the share of old region i that lies in new region I, the new flow from I to J
    is ``Σ w[i, I] w[j, J] n[i, j]``. Stayers stay on the diagonal. Totals are kept, apart from what
    ``within`` or ``unmapped`` drops, and a sum over an unknown (NaN) cell is unknown. Sparse tables
    stay sparse, and dask tables stay lazy.

    Parameters
    ----------
    table
        Counts. A dict, or a Series with one index level, is taken to be by region.
    mapping
        A dict or Series from old labels to new; a function of the old label; the name of a
        coordinate, where ``"name"`` stands for ``origin_name`` and ``destination_name``; or a
        DataFrame with the columns ``old``, ``new`` and, to split, ``weight``. Two or three columns
        in that order may have any names. Each old region's weights must add up to 1.
    within
        What becomes of moves between regions that are now one. ``"drop"`` leaves them out, and
        ``"keep"`` adds them to the diagonal, which is then marked as holding moves. ``"auto"``
        drops them if the diagonal was empty, so that a table of migrants stays one.
    unmapped
        What to do with a region that the mapping lacks: ``"raise"``, ``"keep"`` it as it is,
        ``"drop"`` it with all its flows, or lump it into ``"other"``.
    largest
        Keep this many regions, those with the most arrivals and departures (or the largest
        totals), and lump the rest. It applies after any mapping, and reads a dask table at once.
    other
        The label of the lump.
    ages
        Bands to sum the ages into, as in :func:`band_ages`: a width, first ages, or labels.
    dim
        The dimensions that the mapping is for. By default, whichever of ``origin``,
        ``destination``, ``region``, ``birthplace`` and ``residence`` the table has.

    Returns
    -------
    xarray.DataArray
        New regions come in the order in which the old ones reach them. Moves between the parts of
        a region that is split were never counted, so they are 0.

    Examples
    --------
    >>> import xmig
    >>> us = xmig.migrants(xmig.datasets.us_regions().sel(period=1985))
    >>> north = {"Northeast": "North", "Midwest": "North"}
    >>> merged = xmig.recode(us, north, unmapped="keep")
    >>> list(merged.destination.values), merged.sel(origin="North").values
    (['North', 'South', 'West'], array([   0., 3588., 1566.]))
    """
    _check_options(mapping, within, unmapped, largest, ages)
    table = _as_table(table)
    walks: dict[Hashable, Crosswalk] = {}
    merged = False
    if mapping is not None or largest is not None:
        dims = _dims_of(table, mapping, dim)
        whole, places = _crosswalk(table, mapping, dims, unmapped, other)
        if largest is not None:
            whole = _lumped(table, whole, places, largest, other)
        walks = {name: whole.along(own) for name, own in places.items()}
        for name in (name for name, walk in walks.items() if not len(walk.labels)):
            raise LabelError(f"The mapping has no {name} of the table. Add some, or keep them.")
        merged = whole.merges and not set(PLACES).isdisjoint(dims)
    if ages is not None:
        if AGE in walks:
            raise XmigError("Both the mapping and ages= are for the ages. Give one of them.")
        banded = band_ages(table, ages, name=_BAND)
        walks[AGE], _ = _crosswalk(banded, _BAND, [AGE], "raise", other)
    if AGE in walks:
        order = age_order(walks[AGE].labels)
        new, labels = np.argsort(order)[walks[AGE].new], walks[AGE].labels[order]
        walks[AGE] = walks[AGE]._replace(new=new, labels=labels)
    data, counts = _recoded(table, walks, within, merged)
    named = _coordinates(table, mapping).values() if isinstance(mapping, str) else ()
    coords = _coords(table, walks, [each.name for each in named])
    attrs = {name: table.attrs.get(name) for name in ("units", "long_name")} | {COUNTS: counts}
    return fresh(xr.DataArray(data, coords, table.dims, table.name), **attrs)


def _check_options(mapping: Any, within: str, unmapped: str, largest: Any, ages: Any) -> None:
    if mapping is None and largest is None and ages is None:
        raise XmigError("There is nothing to recode. Give a mapping, largest= or ages=.")
    for name, given, kind in (("within", within, Within), ("unmapped", unmapped, Unmapped)):
        if not isinstance(given, str) or given not in get_args(kind):
            raise XmigError(f"{name} is {given!r:.40}. Choose from {listed(get_args(kind))}.")
    is_count = isinstance(largest, Integral) and not isinstance(largest, bool) and int(largest) > 0
    if largest is not None and not is_count:
        raise XmigError(f"largest is {largest!r:.40}. Give a number of regions, 1 or more.")


def _as_table(table: Labelled) -> xr.DataArray:
    if isinstance(table, pd.Series):
        is_named = table.index.nlevels > 1 or table.index.name in (*PLACES, AGE)
        array = as_array(table, "the table", None if is_named else REGION, absent=0.0)
        return array.rename(table.name)
    if isinstance(table, Mapping) and not isinstance(table, xr.Dataset):
        return as_array(table, "the table", REGION)
    require_dims(table, [])
    return table


def _coordinates(table: xr.DataArray, name: str) -> dict[Hashable, xr.DataArray]:
    """Return the coordinates that a name stands for, by their dimension."""
    along = {key: c for key, c in table.coords.items() if c.ndim == 1 and key not in table.dims}
    stem = next((name.removeprefix(f"{d}_") for d in PLACES if name.startswith(f"{d}_")), name)
    wanted = [name, *(f"{dim}_{stem}" for dim in PLACES)]
    if found := {along[key].dims[0]: along[key] for key in reversed(wanted) if key in along}:
        return found
    raise LabelError(
        f"There is no coordinate {quoted(name)} to recode by; the table has "
        f"{listed(along, 10) or 'none beside its labels'}.{suggestion(name, along)} Name one, or "
        "give a mapping from old labels to new."
    )


def _dims_of(table: xr.DataArray, mapping: Any, dim: Any) -> list[Hashable]:
    dims: list[Hashable] = [name for name in PLACES if name in table.dims]
    if dim is not None:
        dims = list(dict.fromkeys(dim)) if isinstance(dim, list | tuple) else [dim]
    elif isinstance(mapping, str) and not set(own := list(_coordinates(table, mapping))) & {*dims}:
        dims = own
    if not dims:
        raise LabelError(
            f"The table is by {listed(table.dims, 10) or 'nothing'}, and not by origin, "
            "destination or region. Name the dimension to recode with dim=."
        )
    require_dims(table, dims)
    for name in dims:
        require_labels(table, name, "the table")
    return dims


def _crosswalk(
    table: xr.DataArray, mapping: Any, dims: list[Hashable], unmapped: Unmapped, other: Hashable
) -> tuple[Crosswalk, dict[Hashable, Any]]:
    """Return one crosswalk for the labels of some dimensions, and where those of each stand."""
    labels, places = labels_of(table, dims[0]).to_flat_index(), {}
    for name in dims:
        labels, places[name] = regions_of(labels, labels_of(table, name).to_flat_index())
    if isinstance(mapping, str):
        named = _coordinates(table, mapping).items()
        parts = [pd.Series(c.to_numpy(), table.get_index(d).to_flat_index()) for d, c in named]
        rows = rows_of(pd.concat(parts), labels)
    elif mapping is None:
        rows = pd.DataFrame({OLD: labels, NEW: labels})
    else:
        rows = rows_of(mapping, labels)
    return crosswalk_of(rows, labels, dims[0], unmapped, other), places


def _lumped(
    table: xr.DataArray, whole: Crosswalk, places: dict[Hashable, Any], count: int, other: Hashable
) -> Crosswalk:
    """Lump all but the largest of the new regions, by what is known of their sizes."""
    walks = {name: whole.along(own) for name, own in places.items()}
    known, diagonal = abs(_numbers(table).fillna(0)), _diagonal(table, walks)
    moves = summed(known, walks, diagonal and diagonal._replace(keep=False, stayers=False))
    sizes = np.zeros(len(whole.labels))
    for name, walk in walks.items():
        axis = table.get_axis_num(name)
        if is_sparse(table):
            totals = np.bincount(moves.coords[axis], moves.data, len(walk.labels))
        else:
            totals = np.asarray(moves.sum(tuple(a for a in range(table.ndim) if a != axis)))
        sizes[find(whole.labels, walk.labels, name)] += totals
    return whole.lumped(sizes, count, other)


def _numbers(table: xr.DataArray) -> xr.DataArray:
    """Return checked cells. Totals may be negative, as net migration is."""
    if set(PAIR) <= set(table.dims):
        return checked(table, "the table")
    require_numbers(table, "the table")
    return (table.compute() if is_sparse(table) else table).astype(np.float64, copy=False)


def _diagonal(table: xr.DataArray, walks: Mapping[Hashable, Crosswalk]) -> Diagonal | None:
    """Return the diagonal, if both of its sides are recoded."""
    for rows, columns in (pair for pair in _PAIRS if set(pair) <= set(walks)):
        old = find(table.get_index(columns), table.get_index(rows), REGION)
        return Diagonal(rows, columns, old, find(walks[columns].labels, walks[rows].labels, REGION))
    return None


def _recoded(
    table: xr.DataArray, walks: dict[Hashable, Crosswalk], within: Within, merged: bool
) -> tuple[Any, str | None]:
    """Return the new cells, and whom they count."""
    if any(walk.merges or walk.splits for walk in walks.values()):
        _require_counts(table)
    table, diagonal = _numbers(table), _diagonal(table, walks)
    counts = table.attrs.get(COUNTS)
    if diagonal is None:
        if within == "drop" and merged:
            raise XmigError(
                "Moves within a new region cannot be dropped, since only a table by both origin "
                "and destination tells them apart. Recode the flows, or leave out within='drop'."
            )
        return summed(table, walks, None), WITHIN if merged and counted_in(
            table
        ) == MIGRANTS else counts
    if diagonal.rows == ORIGIN:
        doubt_spellings(walks[ORIGIN].labels, walks[DESTINATION].labels)
    if within == "drop" and holds_moves_within(table) and has_stayers(table, diagonal):
        raise XmigError(
            "The diagonal holds moves within regions already, and they cannot be told from "
            "stayers. Empty it with xmig.migrants, or leave out within='drop'."
        )
    keep: bool | None = within == "keep" and merged
    if within == "auto" and merged:
        keep = None if is_lazy(table) else has_stayers(table, diagonal)
    marked = keep is not False and diagonal.rows == ORIGIN
    return summed(table, walks, diagonal._replace(keep=keep)), WITHIN if marked else counts


def _require_counts(table: xr.DataArray) -> None:
    if is_marked_relative(table) or table.attrs.get("units") == "km":
        said = table.attrs.get("units") or table.attrs.get("long_name") or table.name
        raise XmigError(
            f"The table holds rates, shares or distances ({said!r}), which cannot be added up or "
            "split. Recode what they were made from, and work them out again. If these do add "
            "up, give the table another name, and use .drop_attrs()."
        )


def _coords(
    table: xr.DataArray, walks: Mapping[Hashable, Crosswalk], spent: Collection[Hashable]
) -> xr.Coordinates:
    """Return the new labels, and each other coordinate that still has one value for a label."""
    coords = coords_over(table, [dim for dim in table.dims if dim not in walks])
    added: dict[Hashable, Any] = {dim: xr.Variable(dim, w.labels) for dim, w in walks.items()}
    for name, coord in table.coords.items():
        walk = walks.get(coord.dims[0]) if coord.ndim == 1 else None
        if walk and not (walk.splits or name in walks or name in spent):
            codes, source = pd.factorize(coord.to_numpy())[0], np.empty(len(walk.labels), np.intp)
            source[walk.new] = walk.old
            if (codes[source][walk.new] == codes[walk.old]).all():
                added[name] = xr.Variable(coord.dims, coord.to_numpy()[source], coord.attrs)
    return coords.assign(added)
