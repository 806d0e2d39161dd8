"""The exact ages at which a curve is evaluated to give each age label its rate."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xmig._core.ages import age_spans
from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, ORIGIN, REGION, as_array, require_dims, require_unique
from xmig._core.phrases import listed, number, quoted

Ages = float | str | Iterable[Any]

CLOSING_AGE = 100.0
_OLDEST = 200
_NODES_A_YEAR = 4  # Gauss-Legendre; the relative error is about 1e-9 at lambda2 = 0.6.


class AgeGrid(NamedTuple):
    """Each label's span of ages, and the nodes and weights that average a curve over it.

    A point has ``lower == upper`` and one node. Label ``i`` has ``nodes[edges[i]:edges[i + 1]]``.
    """

    labels: pd.Index
    lower: Floats
    upper: Floats
    nodes: Floats
    weights: Floats
    edges: NDArray[np.intp]

    def average(self, at_nodes: Floats) -> Floats:
        """Average values at the nodes, along the last axis, to one value for each label."""
        if len(self.nodes) == len(self.labels):
            return at_nodes
        return np.add.reduceat(at_nodes * self.weights, self.edges[:-1], axis=-1)

    def years(self) -> Floats:
        """Return the years that each label stands for; a point stands for those up to the next."""
        widths = self.upper - self.lower
        return np.where(widths > 0, widths, _steps(self.lower))


def age_labels(age: Ages) -> pd.Index:
    """Return one age, several, or those of a DataArray, as an index."""
    if isinstance(age, xr.DataArray):
        if age.name != AGE and AGE in age.dims:
            return ages_of(age, "the array given as age")
        age = age.to_numpy()
    if getattr(age, "ndim", 1) > 1:
        raise LabelError("The ages have more than one dimension. Give them as one list.")
    if isinstance(age, np.ndarray):
        age = np.atleast_1d(age)
    several = isinstance(age, Iterable) and not isinstance(age, str)
    return pd.Index(list(age) if several else [age], name=AGE)  # type: ignore[arg-type]


def by_age(values: Any, what: str) -> xr.DataArray:
    """Return a DataArray, a Series or a dict by age as a DataArray.

    An index with no name holds ages, unless it only counts the rows.
    """
    if isinstance(values, pd.Series):
        unnamed = values.index.names == [None]
        counts_rows = isinstance(values.index, pd.RangeIndex) and values.index.stop == len(values)
        return as_array(values, what, AGE if unnamed and not counts_rows else None)
    if isinstance(values, xr.Dataset):
        raise XmigError(
            f"Got a Dataset as {what}. Take one of its variables, such as .fitted from a fit."
        )
    return values if isinstance(values, xr.DataArray) else as_array(values, what, AGE)


def as_origins(table: xr.DataArray, flows: xr.DataArray) -> xr.DataArray:
    """Return a table by ``region`` as one by ``origin``, if that is what some flows are by."""
    by_region = REGION in table.dims and ORIGIN not in (*table.dims, *table.coords)
    by_origin = ORIGIN in flows.dims and REGION not in flows.dims
    return table.rename({REGION: ORIGIN}) if by_region and by_origin else table


def ages_of(table: xr.DataArray, what: str) -> pd.Index:
    """Return a table's age labels, which it must have."""
    require_dims(table, [AGE], what)
    if AGE not in table.coords:
        raise LabelError(
            f"There are no age labels in {what}. Give it some with .assign_coords(age=[...])."
        )
    return table.get_index(AGE)


def age_grid(labels: pd.Index, width: float | None = None, max_age: float | None = None) -> AgeGrid:
    """Read numbers as points, or as groups ``width`` wide, and labelled groups as groups."""
    lower, upper, group = _spans(labels, max_age)
    if width is None:
        width = _unstated_width(labels, lower, group)
    elif not (isinstance(width, Real) and 0 <= width <= _OLDEST):
        raise XmigError(f"Cannot use width={width!r}. Give years, such as 5, or 0 for exact ages.")
    return _with_nodes(labels, lower, np.where(group, upper, lower + width))


def group_grid(labels: pd.Index, max_age: float | None = None) -> AgeGrid:
    """Read every label as a group, where a number lasts until the next label."""
    lower, upper, group = _spans(labels, max_age)
    return _with_nodes(labels, lower, np.where(group, upper, lower + _steps(lower)))


def require_disjoint(grid: AgeGrid, what: str) -> None:
    """Refuse labels that cover the same ages, such as a subtotal among its parts."""
    order = np.lexsort((grid.upper, grid.lower))
    lower, upper = grid.lower[order], grid.upper[order]
    clashes = np.flatnonzero((upper[:-1] > lower[1:] + 1e-9) | (lower[:-1] == lower[1:]))
    if len(clashes):
        first, second = grid.labels[order[clashes[0] : clashes[0] + 2]]
        raise LabelError(
            f"Ages {quoted(first)} and {quoted(second)} overlap in {what}: the first lasts until "
            f"exact age {number(upper[clashes[0]])}. Drop subtotals, and label groups by completed "
            "years, as in '0-4', '5-9'."
        )


def closing_age(max_age: float | None, start: float = 0) -> float:
    """Return the exact age at which an open group that starts at ``start`` is taken to end."""
    if max_age is None:
        return max(CLOSING_AGE, start + 5)
    if not (isinstance(max_age, Real) and start < max_age <= _OLDEST):
        raise XmigError(
            f"Cannot end the last age group at max_age={max_age!r}: it starts at {number(start)}. "
            f"Give a later age, up to {_OLDEST}."
        )
    return float(max_age)


def _spans(labels: pd.Index, max_age: float | None) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    if not len(labels):
        raise LabelError("There are no ages. Give at least one, as 5, '5-9' or '85+'.")
    require_unique(labels, AGE, "the schedule")
    spans = age_spans(labels)
    lower = np.array([span.lower for span in spans])
    upper = np.array([closing_age(max_age, a) if b == math.inf else b for a, b, _ in spans])
    if (beyond := (lower < 0) | (lower > _OLDEST) | (upper > _OLDEST + 5)).any():
        raise LabelError(
            f"Ages are in years from 0 to {_OLDEST}, so {listed(labels[beyond])} cannot be used. "
            "Drop codes for totals and unknown ages, and write an open group as '85+'."
        )
    return lower, upper, np.array([span.group for span in spans])


def _unstated_width(labels: pd.Index, lower: Floats, group: NDArray[np.bool_]) -> float:
    """Return 0 for numbers alone, and 1 for numbers among groups: '0', '1-4' or '79', '80+'."""
    if not group.any():
        return 0.0
    steps = _steps(lower)[~group]
    if len(steps) > 2 and steps.min() == steps.max() != 1:
        raise LabelError(
            f"The ages mix numbers ({listed(labels[~group], 3)}) with groups "
            f"({listed(labels[group], 3)}). Give width={number(steps[0])} if each number starts a "
            "group, or width=0 if it is an exact age."
        )
    doubt_wide_steps(labels[~group], steps, "single years, though other ages are groups")
    return 1.0


def doubt_wide_steps(numbers: pd.Index, steps: Floats, reading: str) -> None:
    """Warn of numbers that are so far apart that they may be the starts of groups."""
    if (steps % 1).any() or (steps > 1).sum() < max(3, len(steps) / 4):
        return
    even = steps.min() == steps.max()
    remedy = f"give width={number(steps[0])}" if even else "label them in full, as '1-4', '5-9'"
    caution(
        f"The ages {listed(numbers, 3)} are read as {reading}. If each starts a group, {remedy}. "
        "If not, give width=1 for single years, or width=0 for exact ages."
    )


def _steps(lower: Floats) -> Floats:
    """Return the years from each age to the next; the oldest repeats the step before it."""
    ages, place = np.unique(lower, return_inverse=True)
    steps = np.diff(ages) if len(ages) > 1 else np.ones(1)
    return np.append(steps, steps[-1])[place]


def _with_nodes(labels: pd.Index, lower: Floats, upper: Floats) -> AgeGrid:
    if (lower == upper).all():
        return AgeGrid(labels, lower, upper, lower, np.ones(len(lower)), np.arange(len(lower) + 1))
    roots, masses = np.polynomial.legendre.leggauss(_NODES_A_YEAR)
    nodes, weights = [], []
    for start, end in zip(lower, upper, strict=True):
        panels = math.ceil(end - start)
        within = (np.arange(panels)[:, None] + (roots + 1) / 2).ravel()
        nodes.append(start + within * (end - start) / panels if panels else np.array([start]))
        weights.append(np.tile(masses / (2 * panels), panels) if panels else np.ones(1))
    edges = np.cumsum([0, *map(len, nodes)], dtype=np.intp)
    return AgeGrid(labels, lower, upper, np.concatenate(nodes), np.concatenate(weights), edges)
