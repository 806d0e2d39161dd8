"""Structural zeros: the cells that a model leaves out, such as an empty diagonal."""

from collections.abc import Hashable
from typing import Literal

import xarray as xr

from xmig._core.checked import within
from xmig._core.errors import XmigError
from xmig._core.labels import MIGRANT, NONMIGRANT, PAIR, STATUS, diagonal
from xmig._core.phrases import quoted

StructuralZeros = Literal["auto", "diagonal"] | xr.DataArray | None


def structural_mask(
    table: xr.DataArray, zeros: StructuralZeros, kept: list[Hashable]
) -> xr.DataArray:
    """Return the mask of structural zeros, over as few dimensions as will do."""
    if isinstance(zeros, xr.DataArray):
        mask = within(zeros, table, "the structural zeros").as_numpy()
        if mask.dtype != bool:
            raise XmigError(
                f"The structural zeros are of type {mask.dtype}. Give True for the cells to leave "
                "out, as in structural_zeros=(table == 0)."
            )
        return mask
    if zeros is not None and not (isinstance(zeros, str) and zeros in ("auto", "diagonal")):
        given = quoted(zeros) if isinstance(zeros, str) else f"a {type(zeros).__name__}"
        raise XmigError(
            f"Cannot use {given} as structural zeros. Give 'auto', 'diagonal', a boolean "
            "DataArray or None."
        )
    if zeros is None or (zeros == "auto" and not set(PAIR) <= set(table.dims)):
        return xr.DataArray(False)
    stayers = diagonal(table)
    if zeros == "diagonal":
        return stayers | _misplaced(table, stayers, kept)
    return _if_empty(stayers, table, kept) | _misplaced(table, stayers, kept)


def _misplaced(table: xr.DataArray, stayers: xr.DataArray, kept: list[Hashable]) -> xr.DataArray:
    """Return the cells whose status contradicts their place, if all are empty."""
    if STATUS not in table.dims or set(table.get_index(STATUS)) != {MIGRANT, NONMIGRANT}:
        return xr.DataArray(False)
    status = table[STATUS].reset_coords(drop=True)
    return _if_empty(stayers == (status == MIGRANT), table, kept)


def _if_empty(cells: xr.DataArray, table: xr.DataArray, kept: list[Hashable]) -> xr.DataArray:
    """Return a mask, cleared for each independent problem that has someone in its cells."""
    filled = (cells & (table > 0)).any([dim for dim in table.dims if dim not in kept])
    return cells & ~filled.reset_coords(drop=True) if filled.any() else cells
