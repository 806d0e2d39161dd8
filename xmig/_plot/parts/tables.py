"""Reducing a table to the dimensions that a plot shows, and saying how."""

import math
from collections.abc import Hashable, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.ages import parse_age
from xmig._core.cautions import caution
from xmig._core.checked import checked
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import (
    AGE,
    MIGRANT,
    PAIR,
    REGION,
    STATUS,
    diagonal,
    holds_moves_within,
    labels_of,
    regions_of,
    require_dims,
)
from xmig._core.phrases import listed, quoted, suggestion
from xmig._core.storage import check_cells
from xmig._core.units import is_marked_relative, looks_relative, unit_of
from xmig._fitting import KINDS_OF_PERSON
from xmig._plot.parts.lettering import joined, place, spelt
from xmig._plot.parts.names import PLACES, Names
from xmig._plot.parts.storage import margin
from xmig._schedules import group_grid, require_disjoint

_TOTALS = {"t", "total", "all", "all ages", "both", "both sexes", "persons", "all persons"}


class Reduced(NamedTuple):
    """A table that may still be sparse or lazy, and the sentences that say what it is of."""

    table: xr.DataArray
    notes: list[str]


def reduced(
    table: xr.DataArray,
    shown: Sequence[Hashable],
    what: str = "the table",
    *,
    additive: bool = True,
    signed: bool = False,
    skipna: bool = False,
) -> Reduced:
    """Sum over age, sex and status, and refuse any other dimension that is not ``shown``."""
    require_dims(table, shown, what)
    if signed:
        check_cells(table, what, signed=True)
    for dim in table.dims:
        labels_of(table, dim, what)
    given, table = table, table.astype(float) if signed else checked(table, what)
    others = [dim for dim in table.dims if dim not in shown]
    summed = [dim for dim in others if table.sizes[dim] > 1]
    additive = additive and not (summed and holds_rates(given, what))
    for dim in summed:
        _require_additive(table, dim, what, additive)
    labels = table.coords.to_dataset()
    labels = labels.squeeze([dim for dim in others if dim not in summed and dim in labels.dims])
    notes = [selection(labels), f"Summed over {joined(summed)}." if summed else ""]
    return Reduced(margin(table, shown, skipna=skipna), notes)


def holds_rates(table: xr.DataArray, what: str = "the table") -> bool:
    """Tell whether a table that is about to be summed holds rates or shares; warn if in doubt."""
    if is_marked_relative(table):
        return True
    if not looks_relative(table):
        return False
    if unit_of(table) is not None:
        caution(
            f"The cells of {what} look like rates or shares, but are added up, since their units "
            f"are {table.attrs['units']!r}. If they are no counts, use .assign_attrs(units='1')."
        )
    return unit_of(table) is None


def selection(table: xr.Dataset) -> str:
    """Say which labels were selected: ``Period 1980, female.``."""
    chosen = {name: coord.to_numpy()[()] for name, coord in table.coords.items() if not coord.ndim}
    regions = {dim: chosen[dim] for dim in PLACES if dim in chosen}
    chosen = {k: at for k, at in chosen.items() if k not in [f"{dim}_name" for dim in regions]}
    text = place(Names(table).at(chosen))
    return f"{text[0].upper()}{text[1:]}." if text else ""


def stayers(table: xr.DataArray) -> xr.DataArray:
    """Return where the table holds stayers, also if its origin or destination was selected."""
    ends = [dim for dim in PAIR if dim in table.dims]
    if len(ends) == 2:
        return diagonal(table)
    chosen = [dim for dim in PAIR if dim in table.coords and not table[dim].ndim]
    if not (ends and chosen):
        return xr.DataArray(False)
    return xr.DataArray(table.get_index(ends[0]) == table[chosen[0]].item(), dims=ends)


def diagonal_words(table: xr.DataArray) -> str:
    """Say who is on the diagonal. Once regions are merged, it has those who moved between them."""
    return "Moves within regions" if holds_moves_within(table) else "Stayers"


def regions_in(table: xr.DataArray) -> pd.Index:
    """Return the origins, and then any other destinations."""
    return regions_of(*(table.get_index(dim).to_flat_index() for dim in PAIR))[0]


def named_regions(regions: Any, every: pd.Index, names: Names) -> list[Any]:
    """Return the labels of the regions that ``regions=`` gives by label or by name."""
    found = [names.label(every, REGION, each, "regions=") for each in as_list(regions, "regions")]
    return list(dict.fromkeys(found))


def too_many(count: int, picture: str, remedy: str) -> str:
    """Warn that a picture has more regions than can be read, and return that for its caption."""
    caution(
        f"{picture} of {count:,} regions is too dense to read. {remedy} For one region's flows, "
        "use xmig.plot.top_flows, or merge regions first with xmig.recode."
    )
    return f"{count:,} regions show only a broad pattern: for detail, draw fewer, or one as bars."


def _require_additive(table: xr.DataArray, dim: Hashable, what: str, additive: bool) -> None:
    labels = table.get_index(dim)
    last = labels[-1] if isinstance(labels[-1], str | Real) else spelt(labels[-1])
    choose = f"Choose one with .sel({dim}={quoted(last)})"
    if not additive:
        raise LabelError(
            f"This plot cannot show {quoted(dim)} ({listed(labels, 3)}), and {what} holds ratios "
            f"or rates, which do not add up. {choose}; or, if they are counts, use "
            f".sum({quoted(dim)})."
        )
    if dim == STATUS and not set(PAIR) <= set(table.dims):
        raise LabelError(
            f"A sum over status would mix stayers with the migrants in {what}. Choose the latter "
            f"with .sel(status={quoted(MIGRANT)})."
        )
    if str(dim).casefold() not in KINDS_OF_PERSON:
        raise LabelError(
            f"This plot cannot show {quoted(dim)} ({listed(labels, 3)}) in {what}, and sums only "
            f"over age, sex and status unasked. {choose}, or add them up with .sum({quoted(dim)})."
        )
    if totals := [label for label in labels if str(label).strip().casefold() in _TOTALS]:
        raise LabelError(
            f"The {dim} {quoted(totals[0])} in {what} looks like a total, so a sum would "
            f"count people twice. Choose it with .sel({dim}={quoted(totals[0])}), or drop it."
        )
    if dim == AGE and len(ages := labels[[parse_age(label) is not None for label in labels]]):
        require_disjoint(group_grid(ages), what)


def require_choice(value: Any, name: str, choices: Sequence[str]) -> None:
    """Refuse an option that is not among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise XmigError(
            f"Cannot use {name}={value!r}.{suggestion(value, choices)} "
            f"Choose from {listed(choices)}."
        )


def require_count(value: Any, name: str, least: int = 1) -> int:
    """Refuse an option that is not a whole number, or is too small."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise XmigError(f"Cannot use {name}={value!r}. Give a whole number, {least} or more.")
    return int(value)


def is_count(choice: Any) -> bool:
    """Tell "the largest few" from a list of labels."""
    return not isinstance(choice, xr.DataArray) and not np.iterable(choice)


def as_list(labels: Any, name: str) -> list[Any]:
    """Return one label, or several, as a list without repeats."""
    if isinstance(labels, xr.DataArray):
        labels = labels.to_numpy().ravel()
    every = list(dict.fromkeys([labels] if isinstance(labels, str) else labels))
    if not every:
        raise XmigError(f"There is nothing in {name}. Name some, or give a number of the largest.")
    return every


def largest(values: Any, count: int) -> list[int]:
    """Return the flat positions of the largest values, largest first; NaN is never among them."""
    flat = np.asarray(values, dtype=float).ravel()
    known = np.flatnonzero(flat > -math.inf)
    return [int(at) for at in known[np.argsort(-flat[known], kind="stable")[:count]]]
