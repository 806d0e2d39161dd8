"""Cells whose values are known: finding them, and taking them out of the margins."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.errors import InfeasibleError, LabelError, XmigError
from xmig._core.labels import as_array, find, require_unique
from xmig._core.phrases import cell, listed, number, suggestion
from xmig._core.storage import is_sparse, require_numbers
from xmig._engine.margin import Cells, Floats, Margin, net_scale, sum_cells
from xmig._engine.tiles import tiles
from xmig._fitting.posing.frame import Frame, in_order
from xmig._fitting.problem import Failures, Problem, problems_with
from xmig._runtime.threads import run_all

WHAT = "the table of fixed cells"
_ROUNDING = 1e-13


def pose_fixed(frame: Frame, fixed: xr.DataArray | pd.Series) -> Any:
    """Return the fixed cells as a list, or as an array on the frame's axes with NaN for free."""
    if isinstance(fixed, pd.Series) and set(fixed.index.names) == set(frame.dims):
        return _from_series(frame, fixed.dropna())
    array = as_array(fixed, WHAT)
    require_numbers(array, WHAT)
    for dim in array.dims:
        if dim not in frame.dims:
            raise LabelError(
                f"The fixed cells have a dimension {dim!r}, but the result has only "
                f"{listed(frame.dims, 10)}.{suggestion(dim, frame.dims)}"
            )
    lacking = [dim for dim in frame.dims if dim not in array.dims]
    if lacking and (isinstance(fixed, pd.Series) or is_sparse(array) or array.fillna(0).any()):
        raise LabelError(
            f"The fixed cells lack {listed(lacking)}. If they are totals over that, give them as a "
            "margin, with NaN where unknown. If each holds throughout, use .broadcast_like()."
        )
    axes = [frame.dims.index(dim) for dim in array.dims]
    orders = [frame.matched(array, dim, WHAT) for dim in array.dims]
    if not is_sparse(array):
        on_axes = frame.on_axes(in_order(array.data, orders), axes)
        return np.broadcast_to(on_axes, tuple(map(len, frame.labels)))
    stored = array.compute().data.asformat("coo")
    if not np.isnan(stored.fill_value):
        raise XmigError(
            f"The fixed cells that are not stored are {stored.fill_value}, which would fix every "
            "cell. Give them the fill value NaN, or give a Series of the cells to fix."
        )
    at = [
        row if order is None else np.argsort(order)[row]
        for row, order in zip(stored.coords, orders, strict=True)
    ]
    cells = Cells(tuple(at[axes.index(axis)] for axis in range(len(at))), stored.data.astype(float))
    return cells.select(~np.isnan(cells.values))


def _from_series(frame: Frame, fixed: pd.Series) -> Cells:
    require_unique(fixed.index, " x ".join(map(str, fixed.index.names)), WHAT)
    at = []
    for dim, labels in zip(frame.dims, frame.labels, strict=True):
        own = fixed.index.get_level_values(fixed.index.names.index(dim))
        at.append(find(labels, own, dim))
        if (at[-1] < 0).any():
            raise LabelError(
                f"The fixed cells have {dim} {listed(own[at[-1] < 0].unique())}, which the offset "
                "lacks. Correct the labels, or drop those cells."
            )
    require_numbers(xr.DataArray(np.append(fixed.to_numpy(), 0)), WHAT)
    return Cells(tuple(at), fixed.to_numpy(float))


def fixed_cells(problem: Problem, failures: Failures) -> Cells | None:
    """List the fixed cells, and refuse those that are negative or infinite."""
    if problem.fixed is None:
        return None
    cells = problem.fixed if isinstance(problem.fixed, Cells) else known_cells(problem.fixed)
    bad = cells.select(~((cells.values >= 0) & (cells.values < np.inf)))
    for i, value in enumerate(bad.values):
        at = {
            dim: index[along[i]]
            for dim, index, along in zip(problem.dims, problem.labels, bad.at, strict=True)
        }
        error = XmigError(
            f"The fixed cell at {cell(at)} is {number(value)}. Give a count, or NaN if free."
        )
        batch_at = [bad.at[axis][i] for axis in problem.batch]
        sizes = [problem.shape[axis] for axis in problem.batch]
        failures.record(int(np.ravel_multi_index(batch_at, sizes)) if sizes else 0, error)
    return cells


def known_cells(values: Any) -> Cells:
    """List the cells of an array that are not NaN."""

    def find(tile: tuple[slice, ...]) -> Any:
        part = values[tile]
        at = np.unravel_index(np.flatnonzero(part == part), part.shape)
        return np.stack([along + cut.start for along, cut in zip(at, tile, strict=True)])

    at = tuple(np.concatenate(run_all(find, list(tiles(values))), axis=1))
    return Cells(at, values[at].astype(float))


def less_fixed(
    problem: Problem, cells: Cells, slack: float, failures: Failures
) -> tuple[list[Margin], list[Any]]:
    """Return the margins that the free cells must meet, and what the fixed ones add to each."""
    margins, every = [], [sum_cells(margin, cells) for margin in problem.margins]
    for k, (margin, held) in enumerate(zip(problem.margins, every, strict=True)):
        left = margin.totals - held
        if margin.leaving is None:
            sizes, over = margin.totals, left < -slack * margin.totals
            for b in problems_with(over, problem.batch):
                failures.record(b, _overfull(problem, b, k, held, over))
            left[left < 0] = 0
        else:
            moves = (sum_cells(Margin(left, margin.axes, leg), cells) for leg in margin.legs)
            sizes = net_scale(margin.totals, sum(moves))
        margins.append(
            margin._replace(totals=np.where(abs(left) <= _ROUNDING * sizes, 0, left), sizes=sizes)
        )
    return margins, every


def _overfull(problem: Problem, b: int, k: int, held: Floats, over: Any) -> InfeasibleError:
    place = problem.place(b)
    one, over = problem.constraints_within(place), over[place]
    name, labels = one.own_name(k), one.own_labels(k, over)
    total, held = one.margins[k].totals[over][0], held[place][over][0]
    others = f" So do those of {listed(labels[1:])}." if len(labels) > 1 else ""
    return InfeasibleError(
        f"{one.prefix()}The fixed cells of {name} {listed(labels[:1])} add up to {number(held)}, "
        f"more than its total of {number(total)}.{others} Raise the total, or free some cells.",
        {name: labels},
        one.where,
    )
