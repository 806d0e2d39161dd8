"""HDF5 and NetCDF files that xmig did not write: unwritten cells, and OMX's matrices."""

from typing import Any

import numpy as np
import xarray as xr

from xmig._core.errors import ReadError
from xmig._core.labels import PAIR


def with_default_fill(stored: xr.Dataset, kinds: str) -> xr.Dataset:
    """Mark the library's own fill value as unknown, in variables of these kinds that name none.

    The dataset must not be decoded yet. Bytes have no such value, by NetCDF's conventions.
    """
    from netCDF4 import default_fillvals

    labels = {
        x for each in stored.variables.values() for x in str(each.attrs.get("coordinates")).split()
    }
    for name, variable in stored.variables.items():
        own = (
            name in stored.dims
            or name in labels
            or {"_FillValue", "missing_value"} & {*variable.attrs}
        )
        if not own and variable.dtype.kind in kinds and variable.dtype.itemsize > 1:
            fill = default_fillvals[f"{variable.dtype.kind}{variable.dtype.itemsize}"]
            variable.attrs["_FillValue"] = variable.dtype.type(fill)
    return stored


def is_omx(root: Any) -> bool:
    """Tell an open matrix file, which keeps its matrices in a group."""
    return "OMX_VERSION" in root.ncattrs() and "data" in root.groups


def as_flows(matrices: xr.Dataset, root: Any) -> xr.Dataset:
    """Label OMX's matrices, whose rows are origins, with its lookups or else from 1."""
    tables = {name: each for name, each in matrices.variables.items() if each.ndim == 2}
    if len({each.shape for each in tables.values()}) != 1:
        raise ReadError("This OMX file has no matrices of one shape. Fetch it again.")
    for each in tables.values():
        each.dims = PAIR
    dataset = xr.Dataset(tables)
    lookups = root.groups["lookup"].variables if "lookup" in root.groups else {}
    for axis, dim in enumerate(PAIR):
        fitting = {
            name: np.asarray(each[:])
            for name, each in lookups.items()
            if each.shape == (dataset.sizes[dim],) and getattr(each, "DIM", axis) == axis
        }
        unique = [name for name, labels in fitting.items() if len(set(labels)) == len(labels)]
        labels = fitting.pop(unique[0]) if unique else np.arange(1, dataset.sizes[dim] + 1)
        others = {f"{dim}_{name}": (dim, each) for name, each in fitting.items()}
        dataset = dataset.assign_coords({dim: labels, **others})
    return dataset
