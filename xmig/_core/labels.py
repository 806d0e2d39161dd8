"""Dimension names, and the one place where labels are matched."""

import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xmig._core.ages import age_order, parse_age
from xmig._core.cautions import caution
from xmig._core.errors import LabelError, XmigError
from xmig._core.phrases import listed, quoted, suggestion
from xmig._core.spellings import twins

ORIGIN, DESTINATION, AGE, STATUS = "origin", "destination", "age", "status"
PAIR = (ORIGIN, DESTINATION)
REGION = "region"  # Origins and destinations alike, as in net migration.
MIGRANT, NONMIGRANT = "migrant", "nonmigrant"
COUNTS = "counts"  # An attribute, which says whom a table or margin counts. Its values:
MIGRANTS, POPULATIONS, WITHIN = "migrants", "migrants and stayers", "moves within regions too"

Labelled = xr.DataArray | pd.Series | Mapping[Any, float]


def require_dims(table: xr.DataArray, dims: Iterable[Hashable], what: str = "the table") -> None:
    """Refuse anything but a DataArray that has these dimensions."""
    if not isinstance(table, xr.DataArray):
        remedy = "Convert a DataFrame with xmig.from_frame, or take one variable of a Dataset."
        raise XmigError(f"Expected a DataArray as {what}, got {type(table).__name__}. {remedy}")
    for dim in dims:
        if dim in table.coords and table[dim].ndim == 0:
            raise LabelError(
                f"There is no dimension {quoted(dim)} in {what}, since one label of it was "
                "selected. Give the whole table, or select a list of labels, which keeps it."
            )
        if dim not in table.dims:
            raise LabelError(
                f"There is no dimension {quoted(dim)} in {what}, which has "
                f"{listed(table.dims, 10) or 'none'}.{suggestion(dim, table.dims)} "
                "To name one so, use .rename()."
            )


def labels_of(table: xr.DataArray, dim: Hashable, what: str = "the table") -> pd.Index:
    """Return a dimension's labels, which must be unique; positions if it has none."""
    index = table.get_index(dim)
    require_unique(index, dim, what)
    return index


def require_unique(labels: pd.Index, dim: Hashable, what: str) -> None:
    """Refuse labels that occur more than once."""
    if not labels.is_unique:
        raise LabelError(
            f"Duplicate {dim} labels in {what}: {listed(labels[labels.duplicated()].unique())}. "
            f"Rename them, or add them up with .groupby({quoted(dim)}).sum()."
        )


def positions(
    labels: pd.Index, wanted: pd.Index, dim: Hashable, what: str, against: str
) -> NDArray[np.intp] | None:
    """Return where each wanted label stands in ``labels``, or None if the order is the same.

    The two must hold the same labels, once each. Age groups match however they are spelt.
    """
    require_unique(wanted, dim, against)
    if labels is wanted or labels.equals(wanted):
        return None
    require_unique(labels, dim, what)
    found = find(labels, wanted, dim)
    if len(labels) == len(wanted) and (found >= 0).all():
        return found
    missing, surplus = wanted[found < 0], labels.delete(found[found >= 0])
    parts = [f"lacks {listed(missing)}"] if len(missing) else []
    parts += [f"has {listed(surplus)}, which {against} lacks"] if len(surplus) else []
    raise LabelError(
        f"The {dim} labels differ from those of {against}: {what} {', and '.join(parts)}. "
        + _remedy(missing, surplus, dim in (*PAIR, REGION), len(missing) == len(wanted))
    )


def find(labels: pd.Index, wanted: pd.Index, dim: Hashable) -> NDArray[np.intp]:
    """Return where each wanted label stands among unique labels, or -1.

    Text is found in any of its Unicode forms. Along ``age``, or a grouping such as ``age_band``,
    a group is found however it is spelt.
    """
    if isinstance(labels, pd.IntervalIndex | pd.MultiIndex) or labels.dtype == "category":
        labels, wanted = _as_objects(labels), _as_objects(wanted)
    found = labels.get_indexer(wanted)
    if (found >= 0).all():
        return found
    key = _age_group if str(dim).partition("_")[0] == AGE else _composed
    spelt = {key(label): at for at, label in enumerate(labels)} | {None: -1}
    matched = found.copy()
    matched[found < 0] = [spelt.get(key(label), -1) for label in wanted[found < 0]]
    distinct = len(set(matched[matched >= 0])) == wanted[matched >= 0].nunique()
    return matched if distinct else found


def is_label(table: xr.DataArray, dim: Hashable, label: Any) -> xr.Variable:
    """Return the mask of a label along a dimension, which need not have it."""
    at = find(table.get_index(dim), pd.Index([label], tupleize_cols=False), dim)
    return xr.Variable(dim, np.arange(table.sizes[dim]) == at)


def _as_objects(labels: pd.Index) -> pd.Index:
    """Return labels that match only their equals; pandas would find a number in an interval."""
    return pd.Index(list(labels), dtype=object, tupleize_cols=False)


def _age_group(label: Any) -> Hashable:
    return span if (span := parse_age(label)) and span.group else _composed(label)


def _composed(label: Any) -> Hashable:
    return unicodedata.normalize("NFC", label) if isinstance(label, str) else None


def _remedy(missing: pd.Index, surplus: pd.Index, are_regions: bool, is_all: bool) -> str:
    if len(missing) and len(surplus):
        as_text = {str(label).lstrip("0") for label in missing}
        if str(surplus[0]).lstrip("0") in as_text:
            return "The same codes are written differently: give both as text, with leading zeros."
        hint = suggestion(surplus[0], missing[:1000]).lstrip()
        other = ""
        if are_regions and is_all and len(missing) > 4:
            other = ", or put both on the same regions with xmig.recode"
        elif are_regions and not is_all:
            other = ", or add those that are missing with .reindex()"
        return f"{hint} Correct the labels with .assign_coords(){other}.".lstrip()
    if len(missing):
        return "Add them with .reindex(), as 0 if there are none or NaN if unknown."
    return "Drop them with .drop_sel(), or add them to both."


def align(other: xr.DataArray, like: xr.DataArray, what: str, against: str) -> xr.DataArray:
    """Return ``other`` with the labels of ``like``, in its order, on every shared dimension.

    Arithmetic between the two then drops nothing. Every mismatch is reported in one error.
    """
    problems = []
    for dim in other.dims:
        try:
            if dim not in like.dims:
                labels_of(other, dim, what)
                continue
            order = match_dim(other, like, dim, what, against)
        except LabelError as error:
            problems.append(str(error))
            continue
        if order is not None:
            other = other.isel({dim: order}).assign_coords({dim: like[dim].variable})
    if problems:
        raise LabelError("\n".join(problems))
    return other


def match_dim(
    other: xr.DataArray, like: xr.DataArray, dim: Hashable, what: str, against: str
) -> NDArray[np.intp] | None:
    """Return :func:`positions` for a dimension that two arrays share."""
    if dim in other.coords or dim in like.coords:
        require_labels(other, dim, what)
        require_labels(like, dim, against)
    return positions(other.get_index(dim), like.get_index(dim), dim, what, against)


def require_labels(table: xr.DataArray, dim: Hashable, what: str) -> None:
    """Refuse a dimension that has only positions."""
    if dim not in table.coords:
        raise LabelError(
            f"There are no {dim} labels in {what}, and xmig never matches by position. "
            f"Give it labels with .assign_coords({dim}=[...])."
        )


def diagonal_positions(table: xr.DataArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the origin and destination positions of the regions that are both."""
    require_dims(table, PAIR)
    origins, destinations = labels_of(table, ORIGIN), labels_of(table, DESTINATION)
    for dim in PAIR if ORIGIN in table.coords or DESTINATION in table.coords else ():
        require_labels(table, dim, "the table")
    found = find(destinations, origins, REGION)
    rows = np.flatnonzero(found >= 0)
    lone = {loosely(label): label for label in destinations.delete(found[rows])}
    for origin in origins[found < 0] if lone else ():
        if loosely(origin) in lone:
            raise LabelError(
                f"Origin {quoted(origin)} and destination {quoted(lone[loosely(origin)])} look "
                "like one region written in two ways, so the diagonal cannot be found. Write "
                "both alike, as text, with .assign_coords()."
            )
    doubt_spellings(origins, destinations)
    return rows, found[rows]


def regions_of(first: pd.Index, second: pd.Index) -> tuple[pd.Index, NDArray[np.intp]]:
    """Return the regions of two axes, the first's first, and where the second's stand in them."""
    found = find(first, second, REGION)
    if (found >= 0).all():
        return first, found
    new = second[found < 0]
    found[found < 0] = len(first) + np.arange(len(new))
    return first.append(new), found


def doubt_spellings(origins: pd.Index, destinations: pd.Index) -> None:
    """Warn of a region that seems to be written in one way on each axis."""
    found = find(destinations, origins, REGION)
    shared = found[found >= 0]
    if len(shared) == min(len(origins), len(destinations)):
        return
    if pairs := twins(list(origins[found < 0]), list(destinations.delete(shared)), len(shared)):
        more = f" (and likewise {listed(one for one, _ in pairs[1:])})" if pairs[1:] else ""
        caution(
            f"{quoted(pairs[0][0])} is only an origin, and {quoted(pairs[0][1])} only a "
            f"destination{more}, so they are taken as two regions. If they are one, its stayers "
            "are counted as migrants: write both alike, with .assign_coords()."
        )


def loosely(label: Any) -> str:
    """Return what is left of a label without its type, letter case, spaces and leading zeros."""
    return "".join(str(label).casefold().split()).lstrip("0").removesuffix(".0")


def own_destinations(table: xr.DataArray) -> NDArray[np.intp]:
    """Return the position of each origin among the destinations, or -1."""
    rows, columns = diagonal_positions(table)
    own = np.full(table.sizes[ORIGIN], -1)
    own[rows] = columns
    return own


def counted_in(table: xr.DataArray) -> str | None:
    """Return whom a table or margin counts, if it is marked so or is named as in a summary."""
    counts = table.attrs.get(COUNTS)
    if table.name in ("inflow", "outflow") and not holds_moves_within(table):
        return MIGRANTS
    return str(counts) if str(counts) in (MIGRANTS, POPULATIONS, WITHIN) else None


def holds_moves_within(table: xr.DataArray) -> bool:
    """Tell whether regions were merged, so that the diagonal is not of stayers alone."""
    return isinstance(counts := table.attrs.get(COUNTS), str) and counts == WITHIN


def diagonal(table: xr.DataArray) -> xr.DataArray:
    """Return the origin x destination mask that is true where the two labels are the same."""
    rows, columns = diagonal_positions(table)
    mask = np.zeros((table.sizes[ORIGIN], table.sizes[DESTINATION]), dtype=bool)
    mask[rows, columns] = True
    coords = {dim: table[dim].variable for dim in PAIR if dim in table.coords}
    return xr.DataArray(mask, dims=PAIR, coords=coords)


def as_array(
    values: Labelled, what: str, dim: Hashable | None = None, *, absent: float = np.nan
) -> xr.DataArray:
    """Return a DataArray, a Series or a dict as a DataArray.

    With ``dim``, the values must have one dimension, which takes that name. Combinations that a
    Series with several index levels lacks are ``absent``.
    """
    if isinstance(values, Mapping) and not isinstance(values, xr.Dataset) and dim is not None:
        values = pd.Series(list(values.values()), pd.Index(list(values), tupleize_cols=False))
    if isinstance(values, pd.Series):
        return _from_series(values, what, dim, absent)
    if not isinstance(values, xr.DataArray):
        kinds = "a DataArray, or a Series with a named index"
        kinds = kinds if dim is None else "a DataArray, a Series or a dict"
        raise XmigError(
            f"Cannot use a {type(values).__name__} as {what}: values are matched by label, "
            f"so give {kinds}."
        )
    if dim is None or dim in values.dims:
        return values
    if values.ndim != 1:
        require_dims(values, [dim], what)
    (own,) = values.dims
    return values.drop_vars([dim], errors="ignore").rename({own: dim})


def _from_series(values: pd.Series, what: str, dim: Hashable | None, absent: float) -> xr.DataArray:
    names = [dim] if dim is not None and values.index.nlevels == 1 else list(values.index.names)
    if None in names:
        raise LabelError(
            f"The index of {what} has no name, so its dimension is not known. "
            "Name it with .rename_axis()."
        )
    require_unique(values.index, " x ".join(map(str, names)), what)
    try:
        numbers = values.to_numpy(
            np.float32 if str(values.dtype).lower() == "float32" else float, na_value=np.nan
        )
    except (TypeError, ValueError) as error:
        raise XmigError(f"Not every value of {what} is a number: {error}.") from None
    codes, coords = [], {}
    for level, name in enumerate(names):
        code, labels = pd.factorize(np.asarray(values.index.get_level_values(level)))
        if (code < 0).any():
            raise LabelError(f"Some {name} labels of {what} are blank. Fill them in, or drop them.")
        order = age_order(labels) if name == AGE else np.arange(len(labels))
        codes.append(np.argsort(order)[code])
        coords[name] = labels[order]
    data = np.full([len(labels) for labels in coords.values()], absent, numbers.dtype)
    data[tuple(codes)] = numbers
    array = xr.DataArray(data, dims=names, coords=coords)
    require_dims(array, [] if dim is None else [dim], what)
    return array
