"""The axes that the tables of a life table or a projection share."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats, Mask
from xmig._core.checked import require_no_slip
from xmig._core.errors import LabelError
from xmig._core.labels import AGE, DESTINATION, PAIR, REGION, labels_of, match_dim
from xmig._core.phrases import cell, listed, quoted
from xmig._project.ages import Groups, Places, holders, in_age_order
from xmig._project.given import STEP, require_same_choice, selected
from xmig._project.sexes import SEX


@dataclass
class Frame:
    """The axes of every array: step, age, the other dimensions, and region.

    ``like`` is the table that the rest must suit. An array has length 1 where it does not vary.
    Without ``steps``, a dimension of that name is like any other.
    """

    like: xr.DataArray
    name: str
    ages: Groups
    steps: int | None = None
    others: dict[Hashable, tuple[xr.DataArray, str]] = field(default_factory=dict)

    def admit(self, table: xr.DataArray, what: str, *, by_sex: bool = True) -> xr.DataArray:
        """Note a table's further dimensions, and return its part for the same people."""
        for dim in (REGION, SEX) if by_sex else (REGION,):
            if dim in table.coords and not table[dim].ndim and dim in self.like.coords:
                require_same_choice(table, self.like, dim, what, self.name)
        for dim in (
            dim for dim in (REGION, SEX) if dim in table.dims and dim not in self.like.dims
        ):
            if dim in self.like.coords and not self.like[dim].ndim:
                table = selected(table, dim, self.like[dim].item(), self.name)
            elif self.steps is not None:
                raise LabelError(
                    f"There is a dimension {quoted(dim)} in {what}, but not in {self.name}. Give "
                    f"that by {dim} too, or select one label."
                )
        own = (AGE, REGION, *PAIR, *([] if self.steps is None else [STEP]))
        further = [dim for dim in table.dims if dim not in own]
        rest = table.isel({dim: 0 for dim in own if dim in table.dims})
        spare = self.like.isel(
            {dim: 0 for dim in own if dim in table.dims and dim in self.like.dims}
        )
        require_no_slip(rest, spare, what, self.name)
        for other in further:
            self.others.setdefault(other, (table, what))
        return table

    def lay(self, table: xr.DataArray, what: str) -> Floats:
        """Return an admitted table's cells, with its own ages."""
        regions = PAIR if DESTINATION in table.dims else (REGION,)
        cells = table.variable
        for dim in (dim for dim in table.dims if dim != AGE):
            if dim in self.others:
                order = match_dim(table, self.others[dim][0], dim, what, self.others[dim][1])
            elif dim == STEP:
                order = self._steps_in(table, what)
            else:
                own = as_regions(table, dim)
                order = match_dim(own, self.like, REGION, what, self.name)
            cells = cells if order is None else cells.isel({dim: order})
        dims = [None if self.steps is None else STEP, AGE, *self.others, *regions]
        ordered = cells.transpose(*(dim for dim in dims if dim in cells.dims)).to_numpy()
        return np.expand_dims(ordered, [at for at, dim in enumerate(dims) if dim not in cells.dims])

    def _steps_in(self, table: xr.DataArray, what: str) -> Places | None:
        labels = labels_of(table, STEP, what)
        numbered = all(isinstance(label, int | np.integer) for label in labels)
        if (
            not numbered
            or sorted(labels - labels.min()) != [*range(len(labels))]
            or labels.min() not in (0, 1)
        ):
            raise LabelError(
                f"The steps of {what} are {listed(labels)}. Number them from 0 or from 1, with no "
                "gaps; the lowest is the first step."
            )
        if len(labels) < (self.steps or 0):
            raise LabelError(
                f"There are values for {len(labels):,} of the {self.steps:,} steps in {what}. Give "
                f"them for every step, or use steps={len(labels)}."
            )
        return None if labels.is_monotonic_increasing else np.argsort(labels.to_numpy())

    def by_age(self, table: xr.DataArray, what: str) -> tuple[Floats, Places]:
        """Return a table of rates, and the place in it of each of the frame's ages, or -1."""
        if AGE not in table.dims:
            return self.lay(table, what), np.zeros(len(self.ages.labels), np.intp)
        table, groups = in_age_order(table, what)
        return self.lay(table, what), holders(groups, self.ages, what)

    def at_every_age(self, cells: Floats, places: Places, what: str) -> Floats:
        """Return rates with one for each of the frame's ages."""
        if (places < 0).any():
            raise LabelError(
                f"The ages {listed(self.ages.labels[places < 0])} of {self.name} are missing from "
                f"{what}. Give every age, and write an open group as '85+'."
            )
        if cells.shape[1] == 1:
            return np.broadcast_to(cells, (len(cells), len(places), *cells.shape[2:]))
        return cells if np.array_equal(places, np.arange(cells.shape[1])) else cells[:, places]

    @property
    def sizes(self) -> dict[Hashable, int]:
        """The length of each of the other dimensions."""
        return {dim: table.sizes[dim] for dim, (table, _) in self.others.items()}

    def labelled(self, cells: Floats, dims: list[Hashable]) -> xr.DataArray:
        """Return an array over these dimensions with the labels of the ages and the others."""
        result = xr.DataArray(cells, dims=dims).assign_coords({AGE: self.ages.labels.rename(AGE)})
        for dim, (table, _) in self.others.items():
            result = result.assign_coords(coords_along(table, dim))
        return result

    def place(self, mask: Mask) -> str:
        """Spell where a mask by age, the other dimensions and region is first true."""
        at = [int(i) for i in np.unravel_index(mask.argmax(), mask.shape)]
        tables = [*(table for table, _ in self.others.values()), self.like]
        labels: dict[Hashable, Any] = {AGE: self.ages.labels[at[0]]}
        for dim, table, i, size in zip(
            [*self.others, REGION], tables, at[1:], mask.shape[1:], strict=True
        ):
            if size > 1:
                labels[dim] = table.get_index(dim)[i]
        return cell(labels)


def coords_along(table: xr.DataArray, dim: Hashable) -> xr.Coordinates:
    """Return the labels and groupings of one dimension."""
    gone = [name for name, coord in table.coords.items() if coord.dims != (dim,)]
    return table.coords.to_dataset().drop_vars(gone).coords


def as_regions(table: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """Return an array that has only a table's origins, destinations or regions, as ``region``."""
    blank = xr.DataArray(np.zeros(table.sizes[dim]), coords_along(table, dim), [dim])
    return (
        blank if dim == REGION else blank.drop_vars(REGION, errors="ignore").rename({dim: REGION})
    )
