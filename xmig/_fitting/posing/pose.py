"""From an offset and its constraints, as users give them, to a problem."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import PAIR, Labelled, require_dims
from xmig._core.storage import is_sparse, require_numbers, sparse_cells
from xmig._core.units import persons_in
from xmig._engine.margin import Axes, Cells, Margin
from xmig._fitting.posing.fixed import pose_fixed
from xmig._fitting.posing.frame import Frame, describe_margin, pose_margin
from xmig._fitting.posing.given import Margins, as_margins, one_way_margin
from xmig._fitting.posing.net import WHAT, as_net, pose_net
from xmig._fitting.problem import Problem
from xmig._runtime.memory import require_memory


class Posed(NamedTuple):
    """A problem, the frame that labels its result, and the constraints as DataArrays."""

    problem: Problem
    frame: Frame
    constraints: list[xr.DataArray]


def pose(
    offset: xr.DataArray,
    margins: Margins,
    one_way: Mapping[str, Labelled],
    fixed: xr.DataArray | pd.Series | None,
    net: Labelled | None,
    *,
    keeps_sparse: bool = False,
) -> Posed:
    """Match everything by name and label. No value is read, so dask arrays stay lazy."""
    require_dims(offset, (), "the offset")
    require_numbers(offset, "the offset")
    given = as_margins(margins) + [one_way_margin(offset.dims, *item) for item in one_way.items()]
    if not given and net is None:
        raise XmigError("There is nothing to fit. Give margins, such as origin=..., or net=....")
    frame = Frame(offset, keeps_sparse)
    named = [(margin, describe_margin(margin)) for margin in given]
    constrained = {dim for margin in given for dim in margin.dims}
    if net is None:
        frame.extend(named, constrained)
    else:
        net, region = as_net(offset, net)
        others = net.isel({region: 0}, drop=True) if net.size else net
        frame.extend([*named, (others, WHAT)], constrained | {*PAIR, *net.dims})
    if not frame.dims:
        raise XmigError("The offset is a single number. Give a table, or margins with dimensions.")
    posed, problems = [], []
    for margin, what in named:
        try:
            posed.append(pose_margin(frame, margin, what))
        except LabelError as error:
            problems.append(str(error))
    if problems:
        raise LabelError("\n".join(problems))
    if isinstance(net, xr.DataArray):
        posed.append(pose_net(frame, net, region))
        given.append(net)
    on_axes, terms = [margin for margin, _ in posed], [term for _, term in posed]
    problem = Problem(
        dims=tuple(frame.dims),
        labels=frame.labels,
        shape=tuple(map(len, frame.labels)),
        offset=_cells_of(frame),
        margins=on_axes,
        terms=terms,
        fixed=None if fixed is None else pose_fixed(frame, fixed),
        batch=batch_of(on_axes),
        persons=persons_in(offset),
    )
    return Posed(problem, frame, given)


def batch_of(margins: list[Margin]) -> Axes:
    """Return the axes that every margin has, which split a fit into independent problems."""
    batch = set.intersection(*(margin.plain_axes for margin in margins))
    return tuple(sorted(batch - {axis for margin in margins for axis in margin.grouped_axes}))


def _cells_of(frame: Frame) -> Any:
    offset = frame.offset
    if is_sparse(offset):
        stored = sparse_cells(offset, "the offset")
        return Cells(tuple(stored.coords), stored.data)
    data = offset.data
    return data if offset.ndim == len(frame.dims) else frame.on_axes(data, range(offset.ndim))


def require_room(problem: Problem) -> None:
    """Refuse a dense result that cannot fit in memory."""
    if math.prod(problem.shape) > 2**24 and not isinstance(problem.offset, Cells):
        sizes: dict[Hashable, int] = dict(zip(problem.dims, problem.shape, strict=True))
        remedy = "Chunk the offset with .chunk(), use a sparse offset, or fit fewer dimensions."
        require_memory(sizes, "the result", remedy)
