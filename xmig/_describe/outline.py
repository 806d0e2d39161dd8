"""What xmig recognises in a table, in words."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xmig._core.ages import parse_age
from xmig._core.errors import XmigError
from xmig._core.labels import AGE, PAIR, diagonal_positions, holds_moves_within
from xmig._core.notation import LETTERS
from xmig._core.phrases import counted, listed, nearest, number, quoted, size
from xmig._core.storage import is_lazy, is_sparse, sparse_cells
from xmig._core.units import RATE, is_per_head
from xmig._describe.stayers import stored_stayers

_LETTER_OF = {dim: letter for letter, dim in LETTERS.items()}


def outline(table: xr.DataArray) -> dict[str, str]:
    """Return a line on each dimension, the groupings and the cells. Nothing lazy is computed."""
    facts = {}
    for dim in table.dims:
        name = f"{dim} ({_LETTER_OF[dim]})" if dim in _LETTER_OF else str(dim)
        facts[name] = _about_dimension(table, dim)
    for dim in (dim for dim in PAIR if dim not in table.dims):
        close = nearest(dim, table.dims, cutoff=0.5)
        facts[dim] = "absent" + (
            "" if close is None else f"; if it is {quoted(close)}, rename that"
        )
    if groups := [name for name, c in table.coords.items() if c.ndim and name not in table.dims]:
        facts["groupings"] = listed(groups)
    if is_lazy(table):
        return facts | {"cells": f"{table.size:,} in {counted(table.data.npartitions, 'chunk')}"}
    try:
        return facts | _about_cells(table)
    except XmigError as error:
        return facts | {"problem": str(error)}


def _about_dimension(table: xr.DataArray, dim: Hashable) -> str:
    if dim not in table.coords:
        return f"{table.sizes[dim]:,}, with no labels"
    labels = table.get_index(dim)
    shown = listed(labels) if len(labels) <= 4 else f"{listed(labels[:2])} ... {quoted(labels[-1])}"
    notes = [f"{len(labels):,}: {shown}"]
    if not labels.is_unique:
        notes.append(f"duplicated: {listed(labels[labels.duplicated()].unique())}")
    if dim == AGE and (unread := [label for label in labels if parse_age(label) is None]):
        notes.append(f"not ages: {listed(unread)}")
    return "; ".join(notes)


def _about_cells(table: xr.DataArray) -> dict[str, str]:
    if table.dtype.kind not in "biuf":
        return {"cells": f"{table.size:,} of type {table.dtype}, which are not numbers"}
    values = sparse_cells(table, "the table").data if is_sparse(table) else table.to_numpy()
    counts = {
        "zero": table.size - np.count_nonzero(values),
        "unknown": np.count_nonzero(np.isnan(values)),
        "negative": np.count_nonzero(values < 0),
        "infinite": np.count_nonzero(np.isinf(values)),
    }
    kinds = [f"{count:,} {kind}" for kind, count in counts.items() if count or kind == "unknown"]
    stored = f"; sparse, {size(table.nbytes)}" if is_sparse(table) else ""
    facts = {"cells": f"{table.size:,}: {', '.join(kinds)}{stored}"}
    if is_per_head(table):
        unit = table.attrs["units"] if table.name == RATE else ""
        facts[str(table.name)] = f"{_known_range(values)} {unit}".strip()
    else:
        facts["total"] = f"{_known_total(values)} {table.attrs.get('units', '')}".strip()
    if set(PAIR) <= set(table.dims):
        facts["diagonal"] = _about_diagonal(table)
    return facts


def _about_diagonal(table: xr.DataArray) -> str:
    rows, columns = diagonal_positions(table)
    if not len(rows):
        return "none: no origin is also a destination"
    if is_sparse(table):
        cells = sparse_cells(table, "the table")
        values = cells.data[stored_stayers(table, cells)]
    else:
        values = table.transpose(*PAIR, ...).to_numpy()[rows, columns]
    if not values.any():
        return "zero: migrants only"
    if np.isnan(values).all():
        return "unknown"
    if holds_moves_within(table) and not is_per_head(table):
        return f"{_known_total(values)} in the same region, with the moves inside it"
    return (
        f"{_known_range(values)} stay" if is_per_head(table) else f"{_known_total(values)} stayers"
    )


def _known_range(values: np.typing.NDArray[np.float64]) -> str:
    known = values[np.isfinite(values)]
    return f"{number(known.min(), 3)} to {number(known.max(), 3)}" if known.size else "unknown"


def _known_total(values: np.typing.NDArray[np.float64]) -> str:
    return number(values.sum(where=np.isfinite(values), dtype=float))
