"""The dimensions of a fit, and putting a margin on them by name and label."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.ages import age_order, parse_age
from xmig._core.errors import LabelError
from xmig._core.labels import (
    AGE,
    PAIR,
    REGION,
    counted_in,
    find,
    labels_of,
    match_dim,
    positions,
    require_labels,
)
from xmig._core.phrases import counted, listed, nearest, quoted
from xmig._core.storage import is_sparse, require_numbers, sparse_cells
from xmig._core.units import persons_in
from xmig._engine.margin import Ints, Margin
from xmig._fitting.problem import Term
from xmig._runtime.memory import require_memory


class Frame:
    """The dimensions of the result: the offset's, then those that only constraints have.

    If it ``keeps_sparse``, a sparse margin that has all of them is not made dense.
    """

    def __init__(self, offset: xr.DataArray, keeps_sparse: bool = False) -> None:
        self.offset, self.keeps_sparse = offset, keeps_sparse
        self.dims = list(offset.dims)
        self.labels = [labels_of(offset, dim, "the offset") for dim in offset.dims]
        self.sources = [(offset, "the offset")] * offset.ndim

    def groups(self, name: Hashable) -> bool:
        """Tell whether a name is that of a coordinate that groups the offset's cells."""
        return name not in self.dims and name in self.offset.coords and self.offset[name].ndim > 0

    def extend(
        self, arrays: Sequence[tuple[xr.DataArray, str]], constrained: set[Hashable]
    ) -> None:
        """Add the dimensions that the offset lacks, unless they look like slips."""
        for array, what in arrays:
            for dim in array.dims:
                if dim not in self.dims and not self.groups(dim):
                    index = labels_of(array, dim, what)
                    self._refuse_slip(
                        dim, index if dim in array.coords else None, what, constrained
                    )
                    self.dims.append(dim)
                    self.labels.append(index)
                    self.sources.append((array, what))

    def _refuse_slip(
        self, dim: Hashable, index: pd.Index | None, what: str, constrained: set[Hashable]
    ) -> None:
        names = [*self.dims, *filter(self.groups, self.offset.coords)]
        said = f"The offset has no {quoted(dim)}, which {what} has"
        if_meant = f"If it is a new dimension, add it to the offset with .expand_dims({dim}=[...])."
        if str(dim).casefold().rstrip("s") == REGION and set(PAIR) & set(self.dims):
            raise LabelError(
                f"{said}. Say what these totals are: give outflows as origin=, inflows as "
                f"destination= or net migration as net=. {if_meant}"
            )
        if (close := nearest(dim, names)) is not None:
            raise LabelError(f"{said}. Did you mean {quoted(close)}? {if_meant}")
        words = re.split(r"[\W_]+", str(dim).casefold())
        for other, labels in zip(self.dims, self.labels, strict=True):
            shortened = len(words[0]) > 3 and str(other).startswith(words[0])
            alike = other not in constrained and index is not None and _alike(index, labels)
            if other == AGE and other not in constrained and index is not None:
                alike |= all((span := parse_age(label)) and span.group for label in index)
            if alike or shortened or other in words:
                how = (
                    "xmig.band_ages" if other == AGE else f".assign_coords({dim}=({other!r}, ...))"
                )
                raise LabelError(
                    f"{said}, and it looks like {quoted(other)}. If it is that, rename it. If it "
                    f"groups {other} labels, give the offset the groups with {how}. {if_meant}"
                )

    def grouping(self, name: Hashable) -> tuple[Ints, pd.Index]:
        """Return the group of each cell, and the groups' labels, for a coordinate."""
        coordinate = self.offset[name].variable
        codes, groups = pd.factorize(coordinate.to_numpy().ravel())
        if coordinate.dims == (AGE,) and all(map(parse_age, groups)):
            order = age_order(groups)
            codes, groups = np.append(np.argsort(order), -1)[codes], groups[order]
        if (codes < 0).any():
            raise LabelError(
                f"The offset's {name} is blank at {counted(int((codes < 0).sum()), 'position')}. "
                "Put each in a group, whose total may be NaN."
            )
        axes = [self.dims.index(dim) for dim in coordinate.dims]
        return self.on_axes(codes.reshape(coordinate.shape), axes), pd.Index(groups)

    def on_axes(self, data: Any, axes: Sequence[int]) -> Any:
        """Transpose an array whose dimensions are these axes, and give it the others."""
        if list(axes) != sorted(axes):
            data = data.transpose(sorted(range(len(axes)), key=axes.__getitem__))
        return data[(*[slice(None) if a in axes else None for a in range(len(self.dims))], ...)]

    def matched(self, array: xr.DataArray, dim: Hashable, what: str) -> Ints | None:
        """Return where each of the frame's labels stands in an array; None if in order."""
        like, against = self.sources[self.dims.index(dim)]
        try:
            return match_dim(array, like, dim, what, against)
        except LabelError as error:
            if dim == AGE and array.sizes[AGE] < like.sizes[AGE]:
                hint = "If these are wider bands, see xmig.band_ages."
                raise LabelError(f"{error} {hint}") from None
            raise

    def coords(self, constraints: Sequence[xr.DataArray]) -> dict[Hashable, xr.Variable]:
        """Return the result's coordinates.

        A scalar such as ``period`` comes from the constraints, since the offset's is its own.
        """
        coords = {name: c for name, c in self.offset.coords.variables.items() if c.ndim}
        for dim, (array, _) in list(zip(self.dims, self.sources, strict=True))[self.offset.ndim :]:
            along = {name: c for name, c in array.coords.variables.items() if c.dims == (dim,)}
            coords = along | coords
        scalars = [
            item for a in constraints for item in a.coords.variables.items() if not item[1].ndim
        ]
        for name, scalar in scalars:
            agreed = all(scalar.equals(other) for same, other in scalars if same == name)
            if agreed and name not in coords and name not in self.dims:
                coords[name] = scalar
        return {name: c.drop_encoding() if c.encoding else c for name, c in coords.items()}


def _alike(one: pd.Index, other: pd.Index) -> bool:
    """Tell whether two dimensions have the same labels, or if these are text, most of them."""
    shared = len(set(one) & set(other))
    if pd.api.types.is_numeric_dtype(one):
        return shared == len(one) == len(other)
    return 2 * shared > min(len(one), len(other))


def describe_margin(margin: xr.DataArray) -> str:
    """Return the words for a margin in a message."""
    return f"the {Term(margin.dims, ()).name} margin"


def numbers_in(array: xr.DataArray, what: str) -> Any:
    """Return a constraint's values as float64, dense, and still lazy if they are."""
    require_numbers(array, what)
    if is_sparse(array):
        require_memory(array.sizes, f"{what}, which must be dense", "Use a coarser margin.")
        array = array.compute().as_numpy()
    return array.data.astype(np.float64, copy=False)


def in_order(data: Any, orders: Sequence[Ints | None]) -> Any:
    """Take each axis of an array in the given order."""
    for axis, order in enumerate(orders):
        if order is not None:
            data = data[(slice(None),) * axis + (order,)]
    return data


def pose_margin(
    frame: Frame,
    array: xr.DataArray,
    what: str,
    placed: Mapping[Hashable, tuple[int, pd.Index]] | None = None,
) -> tuple[Margin, Term]:
    """Put a margin on the frame's axes, in the order of its labels.

    ``placed`` gives the axis and the labels of any dimension that is not the frame's own.
    """
    _refuse_selection(frame, array, what)
    placed = placed or {}
    axes = {dim: frame.dims.index(dim) for dim in array.dims if dim in frame.dims}
    axes |= {dim: axis for dim, (axis, _) in placed.items()}
    labels, orders, groups, problems = {}, [], {}, []
    for dim in array.dims:
        try:
            if dim in placed:
                labels[dim] = placed[dim][1]
            elif dim in axes:
                labels[dim] = frame.labels[axes[dim]]
                orders.append(frame.matched(array, dim, what))
                continue
            else:
                axes[dim] = axis_for_groups(frame, dim, list(axes.values()), what)
                groups[axes[dim]], labels[dim] = frame.grouping(dim)
            require_labels(array, dim, what)
            orders.append(positions(array.get_index(dim), labels[dim], dim, what, "the offset"))
        except LabelError as error:
            problems.append(str(error))
    if problems:
        raise LabelError("\n".join(problems))
    if frame.keeps_sparse and is_sparse(array) and set(array.dims) == set(frame.dims):
        require_numbers(array, what)
        values = sparse_cells(array, what).astype(np.float64)
    else:
        values = numbers_in(array, what)
    totals = frame.on_axes(in_order(values, orders), [axes[dim] for dim in array.dims])
    dims = tuple(sorted(axes, key=axes.__getitem__))
    term = Term(
        dims,
        tuple(labels[dim] for dim in dims),
        is_float32=array.dtype == np.float32,
        counts=counted_in(array),
        persons=persons_in(array),
    )
    return Margin(totals, tuple(sorted(axes.values())), groups), term


def _refuse_selection(frame: Frame, array: xr.DataArray, what: str) -> None:
    """Refuse the totals of one label, which would be taken for those of all labels together."""
    for name, coordinate in array.coords.variables.items():
        if not coordinate.ndim and (name in frame.dims or frame.groups(name)):
            own = name in frame.dims
            labels = frame.labels[frame.dims.index(name)] if own else frame.grouping(name)[1]
            label = coordinate.to_numpy()[()]
            is_part = name == "period" or find(labels, pd.Index([label]), name)[0] >= 0
            if len(labels) > 1 and is_part:
                raise LabelError(
                    f"Only {name} {quoted(label)} was selected for {what}, but it would be met by "
                    f"every {name} together. Select one {name} from the rest of the fit too; "
                    f"or if these are totals over all, use .drop_vars({quoted(name)})."
                )


def axis_for_groups(frame: Frame, name: Hashable, taken: Sequence[int], what: str) -> int:
    """Return the axis on which a margin keeps the groups of a coordinate."""
    along = frame.offset[name].dims
    for axis in map(frame.dims.index, along):
        if axis not in taken:
            return axis
    raise LabelError(
        f"Two dimensions of {what} lie along {listed(along)}. Join them into one coordinate."
    )
