"""Variables and attributes in forms that NetCDF can hold, and back again (format 1).

What a variable needs to be restored is JSON in its own attributes, so it survives other tools:

- ``xmig_attrs``: attributes that NetCDF cannot hold, or that its readers would act on.
- ``xmig_dtype``: the pandas type of labels stored as text, or ``mixed``.
- ``xmig_sparse``: ``dims``, ``shape``, ``fill_value``, and the variables that hold the
  ``positions`` (from 0) of the stored cells along each dimension.
"""

import json
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xmig._core.errors import XmigError
from xmig._core.phrases import quoted
from xmig._runtime.extras import require

ATTRS, DTYPE, SPARSE = "xmig_attrs", "xmig_dtype", "xmig_sparse"
_MIXED = "mixed"
_ATTRIBUTE_NAME = re.compile(r"(?!xmig_)[A-Za-z][A-Za-z0-9_]{0,200}")
_ACTED_ON = re.compile(
    "add_offset|bounds|calendar|coordinates|dtype|endian|least_significant_digit|missing_value|"
    "scale_factor|valid_(min|max|range)|CLASS|NAME|(DIMENSION|REFERENCE)_LIST"
)
_TIME_UNITS = re.compile(r".*since.*|days|hours|minutes|(milli|micro|nano)?seconds", re.DOTALL)
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def to_json(value: Any) -> str:
    """Spell a value as JSON; what JSON lacks becomes a list or text."""

    def simple(item: Any) -> Any:
        if isinstance(item, Mapping):
            return {str(key): simple(inner) for key, inner in item.items()}
        if isinstance(item, np.ndarray | np.generic) and item.dtype.kind not in "mM":
            item = item.tolist()
        return [simple(inner) for inner in item] if isinstance(item, list | tuple) else item

    return json.dumps(simple(value), default=str)


def store_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Return attributes as NetCDF can hold them."""
    native = {name: value for name, value in attrs.items() if _is_native(name, value)}
    others = {name: value for name, value in attrs.items() if name not in native}
    return native | ({ATTRS: to_json(others)} if others else {})


def _is_native(name: Any, value: Any) -> bool:
    if not isinstance(name, str) or not _ATTRIBUTE_NAME.fullmatch(name):
        return False
    if _ACTED_ON.fullmatch(name):
        return False
    if isinstance(value, str):
        timed = name == "units" and _TIME_UNITS.fullmatch(value)
        return bool(value) and not timed and not _UNSTORABLE.search(value)
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.size > 1 and value.dtype.kind in "iuf"
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**63)


def restore_attrs(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Undo :func:`store_attrs`."""
    native = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in attrs.items()
        if not str(name).startswith("xmig_")
    }
    return native | dict(json.loads(attrs.get(ATTRS, "{}")))


def store_variable(variable: xr.Variable, name: Hashable) -> xr.Variable:
    """Return a dense variable in a type that NetCDF has, with no encoding."""
    attrs = store_attrs(variable.attrs)
    values = variable.to_numpy()
    if isinstance(variable.dtype, pd.DatetimeTZDtype):
        values = np.asarray(variable.to_index().astype(object))
    if values.dtype.kind in "OUT":
        values, dtype = _store_objects(values)
        attrs |= {DTYPE: dtype} if dtype else {}
    if values.dtype.kind in "cV":
        raise XmigError(f"Cannot store {quoted(name)}: NetCDF has no type {values.dtype}.")
    if values.dtype.kind in "mM" and "units" in attrs:
        attrs[ATTRS] = to_json(json.loads(attrs.get(ATTRS, "{}")) | {"units": attrs.pop("units")})
    return xr.Variable(variable.dims, values.astype(stored_type(values.dtype), copy=False), attrs)


def stored_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the nearest type that NetCDF has."""
    return np.dtype(np.float32) if dtype == np.float16 else dtype.newbyteorder("=")


def _store_objects(values: NDArray[Any]) -> tuple[NDArray[Any], str | None]:
    items = values.ravel().tolist()
    if all(isinstance(item, str) for item in items) and not _UNSTORABLE.search("".join(items)):
        return np.array(items, dtype=str).reshape(values.shape), None
    labels = pd.Index(items, tupleize_cols=False)
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "biufmM":
        return labels.to_numpy().reshape(values.shape), None
    if isinstance(labels.dtype, pd.IntervalDtype | pd.PeriodDtype | pd.DatetimeTZDtype):
        texts, dtype = [str(label) for label in labels], str(labels.dtype)
    else:
        texts, dtype = [_spell(item) for item in items], _MIXED
    return np.array(texts, dtype=str).reshape(values.shape), dtype


def _spell(item: Any) -> str:
    """Spell one of several types of label: text as it is, unless it would be taken for JSON."""
    if isinstance(item, str) and not _UNSTORABLE.search(item) and _unspell(item) is item:
        return item
    return to_json(None if item is pd.NA else item)


def _unspell(text: str) -> Any:
    try:
        item = json.loads(text)
    except ValueError:
        return text
    return tuple(item) if isinstance(item, list) else item


def restore_variable(variable: xr.Variable) -> xr.Variable:
    """Undo :func:`store_variable`; numbers that are still on disk stay there."""
    dtype, attrs = variable.attrs.get(DTYPE), restore_attrs(variable.attrs)
    if dtype is None:
        is_text = variable.dtype.kind == "O" and variable.encoding.get("_Encoding")
        variable = variable.astype(str) if is_text else variable.copy(deep=False)
        variable.attrs, variable.encoding = attrs, {}
        return variable
    texts = [str(text) for text in variable.to_numpy().ravel()]
    if dtype != _MIXED and variable.ndim == 1:
        return xr.Variable(variable.dims, _typed(texts, dtype), attrs)
    items = map(_unspell, texts) if dtype == _MIXED else _typed(texts, dtype)
    values = np.fromiter(items, dtype=object, count=len(texts)).reshape(variable.shape)
    return xr.Variable(variable.dims, values, attrs, fastpath=True)


def _typed(texts: list[str], name: str) -> pd.Index:
    dtype = pd.api.types.pandas_dtype(name)
    if isinstance(dtype, pd.DatetimeTZDtype):
        return pd.to_datetime(texts, utc=True, format="ISO8601").astype(dtype)
    if not isinstance(dtype, pd.IntervalDtype):
        return pd.Index(texts, dtype=dtype)
    ends = [("nan", "nan") if text == "nan" else text[1:-1].split(", ") for text in texts]
    kind = np.dtype(str(dtype.subtype))
    left, right = (np.array(end).astype(kind) for end in zip(*ends, strict=True))
    return pd.IntervalIndex.from_arrays(left, right, closed=dtype.closed)


def store_sparse(variable: xr.Variable, name: str, taken: set[str]) -> dict[str, xr.Variable]:
    """Return a sparse variable as a list of its stored cells, and their positions."""
    data = variable.data.asformat("coo")
    cell = unused(f"{name}_cell", taken)
    positions = {
        unused(f"{name}_{dim}", taken): xr.Variable(
            cell,
            along.astype(np.int32 if length < 2**31 else np.int64),
            {"long_name": f"position along {dim}, from 0"},
        )
        for dim, along, length in zip(variable.dims, data.coords, data.shape, strict=True)
    }
    cells = store_variable(xr.Variable(cell, data.data, variable.attrs), name)
    cells.attrs[SPARSE] = to_json(
        {
            "dims": variable.dims,
            "shape": data.shape,
            "fill_value": data.fill_value,
            "positions": list(positions),
        }
    )
    return {name: cells, **positions}


def restore_sparse(cells: xr.Variable, stored: xr.Dataset) -> tuple[xr.Variable, list[str]]:
    """Undo :func:`store_sparse`, and name the variables of positions that were used."""
    sparse = require("sparse", "sparse", "Opening a sparse table")
    form = json.loads(cells.attrs[SPARSE])
    coords = np.empty((len(form["dims"]), cells.size), dtype=np.intp)
    for along, name, length in zip(coords, form["positions"], form["shape"], strict=True):
        along[:] = stored[name].to_numpy()
        if along.size and not 0 <= along.min() <= along.max() < length:
            raise ValueError(f"{name} holds positions outside the table")
    data = sparse.COO(
        coords, cells.to_numpy(), shape=tuple(form["shape"]), fill_value=form["fill_value"]
    )
    return xr.Variable(form["dims"], data, restore_attrs(cells.attrs)), form["positions"]


def unused(name: str, taken: set[str]) -> str:
    """Return a name like this one that is not taken, and take it."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name
