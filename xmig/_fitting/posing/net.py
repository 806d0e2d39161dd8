"""Putting net migration on the axes of a fit."""

from collections.abc import Hashable, Mapping

import pandas as pd
import xarray as xr

from xmig._core.errors import LabelError
from xmig._core.labels import (
    DESTINATION,
    ORIGIN,
    PAIR,
    REGION,
    Labelled,
    as_array,
    doubt_spellings,
    regions_of,
    require_dims,
)
from xmig._core.phrases import listed
from xmig._engine.margin import Ints, Margin
from xmig._fitting.posing.frame import Frame, pose_margin
from xmig._fitting.problem import Term

WHAT = "the net migration"


def as_net(offset: xr.DataArray, net: Labelled) -> tuple[xr.DataArray, Hashable]:
    """Return net migration as a DataArray, and the name of its dimension of regions.

    That is ``region``, ``origin`` or ``destination``; or a name such as ``state``, if the offset
    has the coordinates ``origin_state`` and ``destination_state``.
    """
    require_dims(offset, PAIR, "the offset")
    unnamed = isinstance(net, Mapping) or (isinstance(net, pd.Series) and net.index.names == [None])
    array = as_array(net, WHAT, REGION if unnamed else None, absent=0)
    regions = [dim for dim in array.dims if dim in (REGION, *PAIR) or _groups_both(offset, dim)]
    if not regions and array.ndim == 1 and array.dims[0] not in offset.dims:
        regions = list(array.dims)
    if len(regions) != 1:
        raise LabelError(
            f"Net migration needs one dimension of regions, named {REGION!r}, but has "
            f"{listed(array.dims) or 'none'}. Rename it with .rename()."
        )
    return array, regions[0]


def _groups_both(offset: xr.DataArray, name: Hashable) -> bool:
    ends = {f"{dim}_{name}": (dim,) for dim in PAIR}
    return all(end in offset.coords and offset[end].dims == dims for end, dims in ends.items())


def pose_net(frame: Frame, net: xr.DataArray, region: Hashable) -> tuple[Margin, Term]:
    """Put net migration on the frame's axes, with its regions on that of the destinations."""
    (arrives, leaves), regions = _ends(frame, region)
    axis = frame.dims.index(DESTINATION)
    if not any(dim in frame.offset.coords for dim in PAIR) and region not in net.coords:
        net = net.assign_coords({region: net.get_index(region)})  # Positions serve as labels.
    margin, term = pose_margin(frame, net, WHAT, placed={region: (axis, regions)})
    groups, leaving = {**margin.groups, axis: arrives}, {**margin.groups, axis: leaves}
    return Margin(margin.totals, margin.axes, groups, leaving), term._replace(is_net=True)


def _ends(frame: Frame, region: Hashable) -> tuple[list[Ints], pd.Index]:
    """Return the region of each destination and of each origin, and the regions' labels."""
    grouped = _groups_both(frame.offset, region)
    ends = []
    for dim in (DESTINATION, ORIGIN):
        labels = frame.offset[f"{dim}_{region}" if grouped else dim].to_index()
        codes, distinct = labels.to_flat_index().factorize()
        if (codes < 0).any():
            raise LabelError(f"Some of the offset's {region} labels are blank. Fill them in.")
        ends.append((codes, pd.Index(distinct)))
    (arrives, destinations), (leaves, origins) = ends
    doubt_spellings(origins, destinations)
    regions, places = regions_of(destinations, origins)
    parts = ((arrives, DESTINATION), (places[leaves], ORIGIN))
    return [frame.on_axes(part, [frame.dims.index(dim)]) for part, dim in parts], regions
