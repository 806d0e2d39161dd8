"""The level and the peak of a profile of migration rates by age."""

import numpy as np
import xarray as xr

from xmig._core.checked import coords_over
from xmig._core.labels import AGE
from xmig._describe.measures.spread import ratio
from xmig._schedules import ages_of, group_grid, require_disjoint

_YOUNGEST, _OLDEST = 5, 65  # The ages among which the peak is looked for.
_AROUND = 5  # Years on each side of the peak.


def age_indices(rates: xr.DataArray, max_age: float | None) -> xr.Dataset:
    """Return the gross migraproduction rate and the peak, for each label of other dimensions."""
    grid = group_grid(ages_of(rates, "the table"), max_age)
    require_disjoint(grid, "the table")
    order, rates = np.argsort(grid.lower), rates.transpose(..., AGE)
    ages, widths, values = grid.lower[order], grid.years()[order], rates.to_numpy()[..., order]
    gmr = values @ widths
    candidates = np.where((ages >= _YOUNGEST) & (ages <= _OLDEST), values, -1.0)
    peak_rate = candidates.max(axis=-1)
    peak_age = np.where(peak_rate > 0, ages[candidates.argmax(axis=-1)], np.nan)
    near = (np.abs(ages - peak_age[..., None]) <= _AROUND) & (widths == 1)
    is_whole = near.sum(axis=-1) == 2 * _AROUND + 1
    breadth = np.where(is_whole, values.sum(axis=-1, where=near), np.nan)
    found = {
        "gmr": gmr,
        "peak_age": peak_age,
        "peak_rate": np.where(peak_rate >= 0, peak_rate, np.nan),
        "peak_breadth": breadth,
        "peak_share": 100 * ratio(breadth, gmr),
    }
    dims = rates.dims[:-1]
    return xr.Dataset(
        {name: (dims, each) for name, each in found.items()}, coords_over(rates, dims)
    )
