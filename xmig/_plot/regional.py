"""A panel for each region, by age, with the interval of any draws."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmig._core.ages import age_order, age_spans
from xmig._core.arrays import Floats
from xmig._core.errors import LabelError
from xmig._core.intervals import DRAW, check_level
from xmig._core.labels import AGE, REGION
from xmig._plot.parts import tables
from xmig._plot.parts.canvas import require_few
from xmig._plot.parts.lettering import Place, amount
from xmig._plot.parts.names import Names
from xmig._schedules import group_grid


class Panel(NamedTuple):
    """What a panel is of, and its values."""

    place: Place
    values: xr.DataArray


def panels(
    table: xr.DataArray, regions: int | Sequence[Hashable], names: Names
) -> tuple[list[Panel], str]:
    """Return the named regions, or so many of the largest in the table's order; and a note."""
    if REGION not in table.dims:
        if not tables.is_count(regions):
            raise LabelError("The table has no dimension 'region' to choose from. Leave that out.")
        return [Panel({}, table)], ""
    labels, note = table.get_index(REGION), ""
    if tables.is_count(regions):
        sizes = abs(table).sum([dim for dim in table.dims if dim != REGION])
        chosen = sorted(tables.largest(sizes, tables.require_count(regions, "regions")))
        if len(chosen) < len(labels):
            note = f"Shows the largest {len(chosen):,} of {len(labels):,} regions."
    else:
        chosen = [list(labels).index(r) for r in tables.named_regions(regions, labels, names)]
    require_few(len(chosen), "Choose fewer regions.")
    return [Panel({REGION: names(labels[at])}, table.isel({REGION: at})) for at in chosen], note


class Band(NamedTuple):
    """Values in age order: the median of any draws, and then the ends of their interval."""

    middle: Floats
    ends: Floats | None


def band(profile: xr.DataArray, level: float) -> Band:
    """Return a profile by age, and perhaps by draw, as it is drawn."""
    cells = profile.transpose(..., AGE).to_numpy()[..., age_order(profile.get_index(AGE))]
    if DRAW not in profile.dims:
        return Band(cells, None)
    quantiles = np.quantile(cells, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
    return Band(quantiles[0], quantiles[1:])


def about_draws(table: xr.DataArray, level: float) -> str:
    """Check the level of the intervals, and say what they are."""
    check_level(level)
    if DRAW not in table.dims:
        return ""
    return (
        f"Median of {table.sizes[DRAW]:,} draws; the shading holds {amount(100 * level)}% of them."
    )


def bars_of(table: xr.DataArray) -> tuple[Floats, Floats]:
    """Return where each age's bar starts, youngest first, and its width. An open one is closed."""
    labels = table.get_index(AGE)[age_order(table.get_index(AGE))]
    grid = group_grid(labels)
    widths = grid.upper - grid.lower
    if age_spans(labels)[-1].upper == np.inf:
        widths[-1] = widths[-2] if len(widths) > 1 else 5
    return grid.lower, widths


def stepped(lower: Floats, widths: Floats) -> Floats:
    """Return both edges of every bar, to go with values that are each repeated."""
    return np.column_stack([lower, lower + widths]).ravel()
