"""Estimates that come with intervals: as a dimension of draws, or as lower and upper bounds.

Either travels through a plot's sums and selections as one array with a further dimension, and is
then taken apart into a middle and two ends.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple, cast

import xarray as xr

from xmig._core.errors import XmigError
from xmig._core.intervals import DRAW, DRAWS, FLOWS, LOWER, UPPER, check_level
from xmig._core.labels import require_dims
from xmig._core.phrases import listed, number

Estimate = xr.DataArray | xr.Dataset

_BOUND = "interval bound"
_USUAL_LEVEL = 0.8


class Uncertain(NamedTuple):
    """A table, the dimension that holds its uncertainty if it has any, and the level of that."""

    table: xr.DataArray
    along: tuple[Hashable, ...] = ()
    level: float | None = None

    @property
    def example(self) -> xr.DataArray:
        """One table without that dimension, for its labels."""
        return self.table.isel(dict.fromkeys(self.along, 0), drop=True)

    def middle(self, table: xr.DataArray) -> xr.DataArray:
        """Return the estimate itself, from a loaded sum or selection of the table."""
        if self.along == (DRAW,):
            return table.median(DRAW, skipna=False)
        return table.isel(dict.fromkeys(self.along, 0), drop=True)

    def ends(self, table: xr.DataArray) -> list[xr.DataArray]:
        """Return the lower and the upper end likewise, or nothing."""
        if self.along == (DRAW,) and self.level:
            tails = (1 - self.level) / 2, (1 + self.level) / 2
            return [table.quantile(tail, DRAW, skipna=False) for tail in tails]
        return [table.isel({dim: at}, drop=True) for dim in self.along for at in (1, 2)]


def has_bounds(estimate: Any) -> bool:
    """Tell a Dataset of one estimate with its interval from one of several estimates."""
    return isinstance(estimate, xr.Dataset) and {LOWER, UPPER} <= set(estimate.data_vars)


def uncertain(
    estimate: Estimate, level: float | None, what: str, shown: Sequence[Hashable] | None = None
) -> Uncertain:
    """Find an estimate's intervals. Dimensions that are not ``shown`` are going to be summed."""
    if level is not None:
        check_level(level)
    if isinstance(estimate, xr.Dataset) and has_bounds(estimate):
        return _from_bounds(estimate, level, what, shown)
    table = cast(xr.DataArray, estimate)
    require_dims(table, [], what)
    if table.sizes.get(DRAW, 0) == 0 or DRAW in (shown or ()):
        return Uncertain(table)
    if table.sizes[DRAW] == 1:
        return Uncertain(table.isel({DRAW: 0}, drop=True))
    return Uncertain(table, (DRAW,), level or _USUAL_LEVEL)


def _from_bounds(
    fit: xr.Dataset, level: float | None, what: str, shown: Sequence[Hashable] | None
) -> Uncertain:
    lower, own = fit[LOWER], fit.attrs.get("level", fit[LOWER].attrs.get("level"))
    alike = [name for name in fit if name not in (LOWER, UPPER) and fit[name].dims == lower.dims]
    if FLOWS not in fit and len(alike) != 1:
        raise XmigError(
            f"There are bounds in {what}, but it is not clear to which table they belong. Name "
            f"that variable {FLOWS!r}."
        )
    middle = fit[FLOWS if FLOWS in fit else alike[0]]
    summed = [dim for dim, size in middle.sizes.items() if size > 1 and dim not in (shown or [dim])]
    other_level = None not in (level, own) and level != own
    if (summed or other_level) and DRAWS in fit:
        return uncertain(fit[DRAWS].rename(middle.name), level or own, what)
    if summed:
        raise XmigError(
            f"The plot sums {what} over {listed(summed)}, but the ends of intervals do not add "
            f"up. Select one {summed[0]}, or give draws, or its {middle.name} alone."
        )
    if other_level:
        raise XmigError(
            f"The intervals of {what} have the level {own}. Leave level out, or give draws."
        )
    if (lower > fit[UPPER]).any():
        raise XmigError(f"Some lower bounds of {what} are above the upper. Are the two swapped?")
    stacked = xr.concat([middle, lower.clip(min=0), fit[UPPER]], _BOUND)
    return Uncertain(stacked.rename(middle.name), (_BOUND,), own or level)


def described(marks: str, estimates: Iterable[Uncertain]) -> str:
    """Say what the bands or the bars are, if there are any."""
    levels = dict.fromkeys(each.level for each in estimates if each.along)
    if not levels:
        return ""
    if None in levels:
        return f"{marks} are the given intervals."
    sizes = " and ".join(f"{number(100 * level)}%" for level in levels if level)
    return f"{marks} are {sizes} intervals."
