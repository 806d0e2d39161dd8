"""The check that margins set the level of an offset that has none of its own."""

from collections.abc import Sequence

import xarray as xr

from xmig._core.checked import first_cell
from xmig._core.errors import XmigError
from xmig._core.labels import align
from xmig._core.phrases import cell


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
