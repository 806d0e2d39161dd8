"""A flow table or a margin out of a NetCDF file, whichever program wrote it."""

from collections.abc import Hashable, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.ages import age_order
from xmig._core.errors import ReadError
from xmig._core.labels import AGE, DESTINATION, ORIGIN, PAIR, labels_of
from xmig._core.phrases import listed
from xmig._core.storage import is_lazy, is_sparse, require_numbers
from xmig._io.cells import Cells, Key
from xmig._io.formats.grid import as_label
from xmig._io.layouts import key_columns
from xmig._io.netcdf.files import Saved, open_netcdf
from xmig._io.options import Options, Recognised
from xmig._io.tables import labelling
from xmig._io.tables.totals import without_totals
from xmig._io.vocabulary import REGION, VALUE, birthplace_and_residence, is_total, meaning
from xmig._runtime.extras import require

_FOR_ROWS = ("across", "layout", "rows", "sheet", "member", "unknown", "zero")
_STATED = ("cells", "header_rows", "label_columns", "blocks", "records", "blank")


def read_array(path: Path, options: Options, seen: Recognised) -> xr.DataArray:
    """Return one variable in float64, with xmig's dimension names and regions as text."""
    for field in fields(options):
        if field.name in _FOR_ROWS + _STATED and getattr(options, field.name) != field.default:
            raise ReadError(f"{field.name}= does not apply to NetCDF. Leave it out.")
    table, attrs = open_netcdf(path, options.chunks, partial(_chosen, options=options, seen=seen))
    assert isinstance(table, xr.DataArray)
    recorded = ("xmig_format", "xmig_version", "model", "inputs")
    seen.provenance = {name: attrs[name] for name in recorded if name in attrs}
    if options.totals == "drop":
        table = _without_totals(table, seen)
    seen.layout = "sparse array" if is_sparse(table) else "array"
    if options.sparse and not is_sparse(table):
        convert = require("sparse", "sparse", "sparse=True").COO.from_numpy
        data = table.data.map_blocks(convert) if is_lazy(table) else convert(table.data)
        table = table.copy(data=data)
    return table if table.dtype == np.float64 else table.astype(np.float64)


def _chosen(saved: Saved, options: Options, seen: Recognised) -> xr.DataArray:
    """Return the variable and the labels that are wanted, without loading a cell."""
    if isinstance(saved, pd.DataFrame):
        raise ReadError("It holds a DataFrame, not an array. Open it with xmig.load.")
    table = _variable(saved, options) if isinstance(saved, xr.Dataset) else saved
    require_numbers(table, "the file")
    if len(set(table.dims)) < table.ndim:
        raise ReadError(
            f"Its table has one dimension twice, {listed(table.dims)}. Write it with two."
        )
    seen.values = [] if table.name is None else [str(table.name)]
    table = _with_labels(table.rename(_dimension_names(table, options)), options.rename or {})
    for name, wanted in (options.select or {}).items():
        labels = {dim: table.get_index(dim) for dim in table.dims}
        table = table.isel(dict([labelling.label_position(name, wanted, labels)]), drop=True)
    return table


def _variable(dataset: xr.Dataset, options: Options) -> xr.DataArray:
    names = list(dataset.data_vars)
    if options.values:
        return dataset[key_columns.named(options.values[0], names, "value")]
    found = [n for n in names if dataset[n].ndim >= (1 if options.margin else 2)]
    found = [name for name in found if meaning(name) == VALUE] or found
    if len(found) != 1:
        raise ReadError(
            f"It holds the variables {listed(names, 12) or 'none'}. Name one with value=, or "
            "open them all with xmig.load."
        )
    return dataset[found[0]]


def _dimension_names(table: xr.DataArray, options: Options) -> dict[Hashable, Hashable]:
    dims = list(table.dims)
    names = key_columns.chosen_dims(options.dims, dims)
    free = [dim for dim in dims if dim not in names]
    told = options.origin or options.destination or any(meaning(dim) in PAIR for dim in free)
    stocks = {} if told or options.margin else birthplace_and_residence(free)
    for role, given in ((ORIGIN, options.origin), (DESTINATION, options.destination)):
        found = [dim for dim in dims if meaning(dim) == role and dim not in names]
        found += [stocks[role]] if stocks else []
        if given is not None:
            names[key_columns.named(str(given), dims, role)] = role
        elif role in found or len(found) == 1:
            names[role if role in found else found[0]] = role
        elif not options.margin and role not in names.values():
            raise ReadError(
                f"Cannot tell which dimension is the {role}: they are {listed(dims, 10)}. "
                f"Name it with {role}=."
            )
    if options.dim is not None and options.dim not in names.values():
        names[labelling.region_dim(dims, options.dim)] = options.dim
    others = key_columns.dimension_names([names.get(dim, dim) for dim in dims])
    names = {
        dim: others[dim] for dim in dims if dim not in names and others[dim] not in table.coords
    } | names
    return {old: new for old, new in names.items() if old != new}


def _without_totals(table: xr.DataArray, seen: Recognised) -> xr.DataArray:
    """Drop labels such as ``Total``, and check them against the cells if those are in memory."""
    plain = {
        dim: [not (isinstance(label, str) and is_total(label, dim)) for label in index]
        for dim, index in table.indexes.items()
        if dim in table.dims
    }
    plain = {dim: marks for dim, marks in plain.items() if any(marks) and not all(marks)}
    if not plain:
        return table
    if not is_lazy(table) and not is_sparse(table):
        positions = np.indices(table.shape, np.int32).reshape(table.ndim, -1)
        keys = {
            dim: Key(at, table.get_index(dim))
            for dim, at in zip(table.dims, positions, strict=True)
        }
        without_totals(Cells(keys, table.to_numpy().astype(float).ravel(), lambda _: "the file"))
    kept = table.isel({dim: np.flatnonzero(marks) for dim, marks in plain.items()})
    seen.drop("totals", table.size - kept.size)
    return kept


def _with_labels(table: xr.DataArray, respelt: Mapping[str, str]) -> xr.DataArray:
    for dim in table.dims:
        if dim not in table.coords:
            continue
        labels = table.get_index(dim)
        regions = dim in PAIR or meaning(dim) == REGION
        if labels.inferred_type == "bytes" or (regions and labels.inferred_type != "string"):
            labels = pd.Index([as_label(label) for label in labels])
        labels = labels.map(lambda label: respelt.get(label, label)) if respelt else labels
        if not labels.equals(table.get_index(dim)):
            table = table.assign_coords({dim: np.array(labels, dtype=object)})
        labels_of(table, dim, "the file")
        if dim == AGE and (np.diff(order := age_order(labels)) < 0).any():
            table = table.isel({AGE: order})
    return table
