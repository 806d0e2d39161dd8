"""Results as rows and columns, for the formats that hold nothing else."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.errors import XmigError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR, require_dims
from xmig._core.phrases import listed
from xmig._core.storage import is_sparse, require_dense, sparse_cells
from xmig._core.units import is_per_head
from xmig._io.netcdf.files import Saved
from xmig._io.netcdf.storable import unused
from xmig._io.vocabulary import VALUE, meaning
from xmig._runtime.memory import require_memory

CORNER = "origin\\destination"


def as_frames(result: Saved, layout: str, *, for_file: bool = True) -> dict[str, pd.DataFrame]:
    """Return a frame for each set of dimensions that a result's variables have.

    For a file, labels are numbers, dates or text, and each is in some row.
    """
    if layout == "matrix":
        if not isinstance(result, xr.DataArray):
            raise XmigError(
                f"A {type(result).__name__} is not one matrix. Write one variable of it, or leave "
                "out layout='matrix'."
            )
        return {"flows": _matrix(result)}
    if isinstance(result, pd.DataFrame):
        numbered = result.index.names == [None] and result.index.dtype.kind in "iu"
        frame = result.reset_index(drop=numbered, allow_duplicates=True)
        return {"table": frame.set_axis([_heading(name) for name in frame.columns], axis=1)}
    if isinstance(result, xr.DataArray):
        paired = all(dim in result.dims for dim in PAIR)
        is_named = meaning(result.name) == VALUE or is_per_head(result)
        name = str(result.name) if is_named else "flow" if paired else "value"
        if not for_file:
            name = "flow" if paired and result.name in (None, "flows") else str(result.name or name)
        name = unused(name, set(map(str, [*result.coords, *result.dims])))
        return {"flows" if paired else "values": _long(result.to_dataset(name=name), for_file)}
    groups: dict[frozenset[Hashable], list[Hashable]] = {}
    for variable, array in result.data_vars.items():
        groups.setdefault(frozenset(array.dims), []).append(variable)
    if not groups:
        raise XmigError("The Dataset has no variables, so there is nothing to write.")
    return {str(names[0]): _long(result[names], for_file) for names in groups.values()}


def _heading(name: Hashable) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def stacked(dataset: xr.Dataset, frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Put variables of different dimensions in one frame, with blanks for absent ones."""
    taken = set(map(str, dataset.coords)) | set(map(str, dataset.dims))
    which, value = unused("variable", taken), unused("value", taken)
    variables = list(map(str, dataset.data_vars))
    parts = {}
    for frame in frames.values():
        labels = frame.drop(columns=variables, errors="ignore").astype(object)
        for name in frame.columns.intersection(variables):
            added: dict[str, Any] = {which: name, value: frame[name].astype(object)}
            parts[name] = labels.assign(**added)
    whole = pd.concat([parts[name] for name in variables], ignore_index=True)
    keys = [name for name in whole.columns if name not in (which, value)]
    whole[keys] = whole[keys].astype(object).where(whole[keys].notna(), None)
    return whole[[which, *keys, value]].assign(**{value: whole[value].infer_objects()})


def _long(dataset: xr.Dataset, for_file: bool) -> pd.DataFrame:
    first = next(iter(dataset.data_vars.values()))
    dims = list(first.dims)
    if is_sparse(first) and len(dataset.data_vars) == 1:
        data = sparse_cells(first, "the table")
        positions, values = _with_every_label(data) if for_file else (data.coords, data.data)
        cells = {first.name: values}
    else:
        for array in dataset.data_vars.values():
            require_dense(array, "Writing several variables side by side")
        require_memory({**first.sizes, "columns": 2}, "the rows", "Write NetCDF instead.")
        dataset = dataset.compute()
        positions = [_positions(first.shape, axis) for axis in range(len(dims))]
        cells = {
            n: each.transpose(*dims).to_numpy().ravel() for n, each in dataset.data_vars.items()
        }
    found: dict[Hashable, Any] = {}
    labels = _labels if for_file else pd.Index.take
    for dim, at in zip(dims, positions, strict=True):
        beside = [name for name in dataset.coords if dataset[name].dims == (dim,) and name != dim]
        if not isinstance(index := dataset.get_index(dim), pd.MultiIndex):
            found[dim] = labels(index, at)
        found |= {name: labels(pd.Index(dataset[name].to_numpy()), at) for name in beside}
    columns = {str(name): each for name, each in (found | cells).items()}
    return pd.DataFrame(columns, copy=not for_file)


def _positions(shape: tuple[int, ...], axis: int) -> Any:
    along = np.arange(shape[axis], dtype=np.min_scalar_type(-shape[axis] - 1))
    return np.tile(np.repeat(along, math.prod(shape[axis + 1 :])), math.prod(shape[:axis]))


def _labels(index: pd.Index, at: Any) -> Any:
    if index.dtype.kind in "biufM":
        return index.take(at)
    codes, labels = pd.factorize(
        np.array([None if pd.isna(each) is True else str(each) for each in index])
    )
    if len(labels) < len(index):  # Otherwise each label's code is its position.
        at = codes.astype(np.min_scalar_type(-len(labels) - 1))[at]
    return pd.Categorical.from_codes(at, pd.Index(labels), validate=False)


def _with_every_label(data: Any) -> tuple[list[Any], Any]:
    """Return a sparse table's cells, and a zero for each label that would otherwise be lost."""
    sides = zip(data.shape, data.coords, strict=True)
    unseen = [np.flatnonzero(np.bincount(at, minlength=n) == 0) for n, at in sides]
    extra = np.zeros((data.ndim, max(map(len, unseen))), dtype=data.coords.dtype)
    for along, labels in zip(extra, unseen, strict=True):
        along[: len(labels)] = labels
    if not extra.size:
        return list(data.coords), data.data
    extra = extra[:, np.lexsort(extra[::-1])]
    stored, added = (np.ravel_multi_index(tuple(at), data.shape) for at in (data.coords, extra))
    places = np.searchsorted(stored, added)
    positions = [np.insert(at, places, more) for at, more in zip(data.coords, extra, strict=True)]
    return positions, np.insert(data.data, places, 0)


def _matrix(table: xr.DataArray) -> pd.DataFrame:
    """Return destinations across, and origins down within any other dimensions."""
    require_dims(table, PAIR, "a table written as a matrix")
    require_dense(table, "layout='matrix'")
    require_memory(table.sizes, "the matrix", "Write NetCDF instead.")
    down = [*(dim for dim in table.dims if dim not in PAIR), ORIGIN]
    table = table.transpose(*down, DESTINATION)
    names = [str(label) for label in table.get_index(DESTINATION)]
    if clash := set(names) & set(map(str, down)):
        raise XmigError(f"A destination is named {listed(clash)}, like a dimension. Rename it.")
    stub = {
        CORNER if dim == ORIGIN else str(dim): _labels(
            table.get_index(dim), _positions(table.shape[:-1], axis)
        )
        for axis, dim in enumerate(down)
    }
    cells = pd.DataFrame(table.to_numpy().reshape(-1, len(names)), columns=names, copy=False)
    return pd.concat([pd.DataFrame(stub), cells], axis=1)
