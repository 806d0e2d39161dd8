"""Checks that margins set the level of a table, and that it is the level of its known cells."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xmig._core.cautions import caution
from xmig._core.checked import first_cell, first_place
from xmig._core.errors import XmigError
from xmig._core.labels import PAIR, align
from xmig._core.phrases import cell, number
from xmig._core.units import is_marked_relative, persons_in

_FAR = 1.5  # Totals are out of line if they are this many times too large, or too small.
_SURE = 5  # Standard errors, where the known cells are only a sample of what a total counts.
_ENOUGH = 20  # Cells, for such a sample.


def require_level(totals: Sequence[xr.DataArray]) -> None:
    """Refuse margins of which none is complete, in any of the independent problems.

    The cells that they leave free would keep the level of the offset. That suits a past table,
    but ratios and infants give a pattern alone.
    """
    blanks = [total.reset_coords(drop=True).isnull().as_numpy() for total in totals]
    if not blanks or not all(blank.any() for blank in blanks):
        return
    shared = [dim for dim in blanks[0].dims if all(dim in blank.dims for blank in blanks)]
    unset = blanks[0]
    for blank in blanks[1:]:
        gaps = blank.any([dim for dim in blank.dims if dim not in shared])
        unset = unset & align(gaps, unset, "a margin", "the first margin")
    if unset.any():
        raise XmigError(
            f"Every margin has unknown totals (the first at {cell(first_cell(unset))}), so nothing "
            "sets the level of the flows. Complete one margin, for instance with "
            "xmig.estimate_gross_flows, or add the grand total."
        )


def doubt_totals(
    known: xr.DataArray, expected: xr.DataArray, totals: Sequence[xr.DataArray]
) -> None:
    """Warn if the totals count far more or far fewer people than the known cells bear out.

    ``known`` and ``expected``, the fit of quasi-independence to the totals, hold no stayers. Totals
    whose cells are all known settle the matter. Without any, the known cells are taken as a sample.
    """
    if is_marked_relative(known) or not (known > 0).any():
        return
    both_marked = "units" in known.attrs and "units" in expected.attrs
    scale = persons_in(expected) / persons_in(known) if both_marked else 1
    unit = float(known.max())  # Keeps squares in range.
    known, expected = known / unit, expected / unit * scale
    kept = [d for d in known.dims if d not in PAIR and all(d in total.dims for total in totals)]
    summed = [dim for dim in known.dims if dim not in kept]
    whole = _under_whole_totals(known, totals)
    settled = (whole & (known > 0)).any(summed)
    used = known.notnull() & (whole | ~settled)
    have, want = known.where(used).sum(summed), expected.where(used).sum(summed)
    ratio = want / have.where(have > 0)
    if not (far := (ratio > _FAR) | (ratio < 1 / _FAR)).any():
        return
    far &= settled | _is_sure(known, expected, ratio, summed)
    if far.any():
        at = far.to_numpy().argmax()
        times, held, put = (each.to_numpy().flat[at] for each in (ratio, have * unit, want * unit))
        cause = (
            "count moves that the table lacks, such as those to and from the rest of the world"
            if times > 1
            else "leave out moves that the table has"
        )
        caution(
            f"The totals are far out of line with the known cells{first_place(far)}: they put "
            f"{_rounded(put)} where those hold {_rounded(held)}, or {times:.2g} "
            f"times as many. The result follows the totals. Check that they do not {cause}, and "
            "that the units and periods are the same. xmig.harmonize_reports needs no totals."
        )


def _rounded(value: float) -> str:
    return number(round(value)) if value >= 100 else number(value, 3)


def _under_whole_totals(known: xr.DataArray, totals: Sequence[xr.DataArray]) -> xr.DataArray:
    """Return the cells that count toward a total all of whose cells are known."""
    whole = xr.zeros_like(known, bool)
    for total in (each for each in totals if set(each.dims) <= set(known.dims)):
        given = align(total.reset_coords(drop=True), known, "a margin", "the table").as_numpy()
        others = [dim for dim in known.dims if dim not in total.dims]
        whole = whole | (known.notnull().all(others) & given.notnull())
    return whole


def _is_sure(
    known: xr.DataArray, expected: xr.DataArray, ratio: xr.DataArray, summed: list[Hashable]
) -> xr.DataArray:
    """Tell where the choice of the known cells can hardly explain their ratio to the totals.

    Tables often hold only their largest flows, so totals are too small only if even their sum is.
    """
    have, everyone = known.sum(summed), expected.sum(summed)
    scatter = ((known - expected / ratio) ** 2).sum(summed) ** 0.5 / have.where(have > 0)
    too_large = (ratio > np.exp((_SURE * scatter).clip(max=50))) & (have * ratio > everyone / 4)
    sure: xr.DataArray = too_large & ((known > 0).sum(summed) >= _ENOUGH)
    return sure | (have > _FAR * everyone)
