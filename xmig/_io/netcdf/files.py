"""NetCDF files of format 1.

The global attributes are ``xmig_format``, ``xmig_version``, ``model`` and ``inputs`` (as text),
and ``xmig_object``, which is JSON: the ``type`` that was written, its ``variables`` in order, the
``names`` that NetCDF could not spell, and the ``levels`` of each MultiIndex.
"""

import json
import math
import os
import re
import unicodedata
from collections.abc import Callable, Collection, Hashable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from xmig._core.errors import ReadError, XmigError
from xmig._core.phrases import listed, suggestion
from xmig._core.storage import Result, is_sparse
from xmig._io.netcdf import foreign, lazy_writing, packing, storable
from xmig._io.netcdf.integrity import require_whole
from xmig._io.netcdf.lazy_reading import OnDisk
from xmig._io.netcdf.library import in_library
from xmig._io.netcdf.pieces import Store, Writer
from xmig._io.options import Chunks
from xmig._io.vocabulary import find_dim
from xmig._runtime.extras import require
from xmig._runtime.memory import require_memory
from xmig._version import __version__

FORMAT = 1
Saved = xr.DataArray | xr.Dataset | pd.DataFrame


def write_netcdf(saved: Saved, path: Path) -> None:
    """Write a new file, using its folder for scratch files."""
    dataset, form = _as_dataset(saved)
    dataset, spools = lazy_writing.spools_of(dataset, path.parent)
    names = _stored_names([*dataset.variables, *dataset.dims])
    form["variables"] = [names[name] for name in dataset.data_vars]
    form["names"] = {new: old for old, new in names.items() if new != old}
    taken = set(names.values())
    variables: dict[str, xr.Variable] = {}
    spooled = {}
    for name, variable in dataset.variables.items():
        variable = variable.to_base_variable() if name not in dataset.dims else variable.copy()
        variable.dims = tuple(names[dim] for dim in variable.dims)
        if name in spools:
            spooled[names[name]] = (variable, spools[name])
        elif is_sparse(dataset[name]):
            variables |= storable.store_sparse(variable, names[name], taken)
        else:
            variables[names[name]] = storable.store_variable(variable, name)
    attrs = _file_attrs(saved, form)
    stored = xr.Dataset(variables, attrs=attrs).set_coords([names[name] for name in dataset.coords])
    encoding = {name: packing.encoding(variable) for name, variable in variables.items()}
    with in_library(), closing(Store.at(path, "w")) as store:
        stored.dump_to_store(store, writer=Writer(), encoding=encoding)
    lazy_writing.append(path, spooled)


def _as_dataset(saved: Saved) -> tuple[xr.Dataset, dict[str, Any]]:
    form: dict[str, Any]
    if isinstance(saved, xr.DataArray):
        form = {"type": "DataArray", "name": saved.name}
        taken = set(map(str, [*saved.coords, *saved.dims]))
        name = storable.unused("flows" if saved.name is None else str(saved.name), taken)
        dataset = saved.to_dataset(name=name)
    elif isinstance(saved, pd.DataFrame):
        form = {"type": "DataFrame", "index": list(saved.index.names)}
        taken = set(map(str, saved.columns))
        levels = [storable.unused(str(name or "row"), taken) for name in saved.index.names]
        dataset = xr.Dataset(dict(saved.rename_axis(levels).items()))
    else:
        form, dataset = {"type": "Dataset"}, saved
    form["levels"] = {
        dim: list(index.names)
        for dim, index in dataset.indexes.items()
        if dim in dataset.dims and isinstance(index, pd.MultiIndex)
    }
    return dataset.reset_index(list(form["levels"])), form


def _stored_names(names: list[Hashable]) -> dict[Hashable, str]:
    """Spell each name as NetCDF and its ``coordinates`` attribute allow."""
    spelt = {
        name: re.sub(r"^\W|[\s/\x00-\x1f\x7f]|^$", "_", unicodedata.normalize("NFC", str(name)))
        for name in names
    }
    taken = {new for old, new in spelt.items() if new == old}
    return {old: new if new == old else storable.unused(new, taken) for old, new in spelt.items()}


def _file_attrs(saved: Saved, form: dict[str, Any]) -> dict[str, Any]:
    attrs = {} if isinstance(saved, xr.DataArray) else storable.store_attrs(saved.attrs)
    for name in ("model", "inputs"):
        if (value := saved.attrs.get(name)) is not None:
            attrs[name] = value if name in storable.store_attrs({name: value}) else _text(value)
    ours = {"xmig_format": FORMAT, "xmig_version": __version__}
    return ours | attrs | {"xmig_object": storable.to_json(form)}


def _text(value: Any) -> str:
    return storable.to_json(value) if value != "" else ""


def load(path: str | os.PathLike[str], *, chunks: Chunks = None) -> Saved:
    """Reopen what :func:`write` put in a NetCDF file.

    Parameters
    ----------
    path : str or path
        The file. One that another program wrote gives a Dataset.
    chunks : dict, int or "auto", optional
        Leave the cells on disk, as a dask array with chunks such as ``{"period": 1}``. A dimension
        that is not named is one chunk. By default, all is read and the file is closed.

    Returns
    -------
    DataArray, Dataset or DataFrame
        As it was written, with its attributes, and sparse if it was.

    Raises
    ------
    ReadError
        If the file is missing, damaged, not NetCDF, or of a format newer than this version knows.

    Examples
    --------
    >>> import tempfile, xarray as xr, xmig
    >>> leaving = xr.DataArray([5.0, 7.0], coords={"origin": ["North", "South"]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     xmig.write(leaving, f"{folder}/leaving.nc")
    ...     xmig.load(f"{folder}/leaving.nc").identical(leaving)
    True
    """
    return open_netcdf(Path(path).expanduser(), chunks)[0]


def open_netcdf(
    path: Path, chunks: Chunks = None, part: Callable[[Saved], xr.DataArray] | None = None
) -> tuple[Saved, dict[Any, Any]]:
    """Return what a file holds, and its global attributes.

    A reader gives ``part``, which chooses its table before any cell is loaded. Its ``chunks`` may
    then call a dimension what the reader will call it.
    """
    if chunks is not None:
        require("dask.array", "dask", "Reading in chunks")
    if not path.is_file():
        raise ReadError(f"There is no file {path}.")
    with in_library():
        try:
            require_whole(path)
            store = Store.at(path)
            if omx := foreign.is_omx(store.ds):
                store.close()  # type: ignore[no-untyped-call]
                store = Store.at(path, group="data")
            with closing(store):
                stored = _decoded(store, "fiu" if part else "f")
                stored = foreign.as_flows(stored, store.ds.parent) if omx else stored
                _require_known_format(stored.attrs, path)
                form = json.loads(stored.attrs.get("xmig_object", "{}"))
                dataset = _restore(stored, form)
                if chunks is not None:
                    chunks = by_dimension(chunks, dataset.dims) if part else chunks
                    dataset = _left_on_disk(dataset, chunks, path, store.close)
                saved = _as_written(dataset, form)
                saved = part(saved) if part else saved
                return saved if chunks is not None else _loaded(saved, stored), dict(stored.attrs)
        except XmigError:
            raise
        except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
            raise ReadError(
                f"Cannot open {path} as NetCDF ({getattr(error, 'strerror', None) or error}). It "
                "is damaged, or of another kind. For text, workbooks and Parquet, use "
                "xmig.read_flows or xmig.read_margin."
            ) from error


def _decoded(store: Any, filled: str) -> xr.Dataset:
    """Open a file's variables, none of which is loaded but the labels."""
    for name, variable in store.ds.variables.items():
        if variable.ndim == 1 or variable.dtype == "S1":
            sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
            _require_room(sizes, f"the variable {name!r}", "The file may be damaged.")
    if "xmig_format" in store.ds.ncattrs():
        return xr.open_dataset(store, cache=False)
    stored = xr.open_dataset(store, cache=False, decode_cf=False)
    return xr.decode_cf(foreign.with_default_fill(stored, filled))


def _require_room(sizes: Mapping[Hashable, int], what: str, remedy: str) -> None:
    try:
        require_memory(sizes, what, remedy)
    except XmigError as error:
        raise ReadError(str(error)) from None


def _loaded(saved: Saved, stored: xr.Dataset) -> Saved:
    if isinstance(saved, pd.DataFrame):
        return saved
    remedy = "Leave it on disk with chunks={'period': 1} or the like, or read a part with select=."
    # Asking a table whether it is sparse would load it, so the sparse ones are told by their shape.
    forms = [each.attrs.get(storable.SPARSE) for each in stored.variables.values()]
    most = max((math.prod(json.loads(form)["shape"]) for form in forms if form), default=0)
    for each in [saved] if isinstance(saved, xr.DataArray) else saved.data_vars.values():
        if each.size > most:
            _require_room(each.sizes, "its table", remedy)
    return saved.load()


def _require_known_format(attrs: Mapping[Any, Any], path: Path) -> None:
    found = attrs.get("xmig_format", FORMAT)
    if str(found) != str(FORMAT):
        raise ReadError(
            f"{path} is of format {found}, written by xmig {attrs.get('xmig_version', '?')}. This "
            f"is xmig {__version__}, which reads format {FORMAT}. Upgrade xmig to open it."
        )


def _restore(stored: xr.Dataset, form: dict[str, Any]) -> xr.Dataset:
    variables, positions = {}, []
    for name in dict.fromkeys([*form.get("variables", []), *stored.variables]):
        if name not in stored.variables:
            continue
        variable = stored.variables[name]
        if storable.SPARSE in variable.attrs:
            variables[name], used = storable.restore_sparse(variable, stored)
            positions += used
        else:
            variables[name] = storable.restore_variable(variable)
    dataset = xr.Dataset(variables, attrs=storable.restore_attrs(stored.attrs))
    dataset = dataset.set_coords(list(stored.coords)).drop_vars(positions)
    dataset = dataset.rename(
        {
            new: tuple(old) if isinstance(old, list) else old
            for new, old in form.get("names", {}).items()
            if new in dataset.variables or new in dataset.dims
        }
    )
    levels = {dim: names for dim, names in form.get("levels", {}).items() if dim in dataset.dims}
    return dataset.set_index(levels) if levels else dataset


def by_dimension(chunks: Chunks, dims: Collection[Hashable]) -> Chunks:
    """Respell the names in ``chunks`` as the dimensions that they mean: ``period`` or ``year``."""
    if not isinstance(chunks, Mapping):
        return chunks
    return {find_dim(name, dims) or name: size for name, size in chunks.items()}


def _left_on_disk(
    dataset: xr.Dataset, chunks: Chunks, path: Path, close: Callable[[], None]
) -> xr.Dataset:
    lazy = chunked(dataset, chunks, path)
    for name, stored in dataset.data_vars.items():
        if not is_sparse(lazy[name]) and stored.dtype.kind not in "OU":
            on_disk = OnDisk(stored.variable, path.resolve(), close)
            lazy[name].variable.data = on_disk.in_chunks(lazy[name].chunks or ())
    return lazy


def chunked(result: Result, chunks: Chunks, path: Path) -> Result:
    """Return a result with its cells in dask chunks, and its coordinates in memory."""
    for dim in chunks if isinstance(chunks, Mapping) else ():
        if dim not in result.dims:
            raise ReadError(
                f"Cannot chunk {path} along {dim!r}: its dimensions are "
                f"{listed(result.dims, 10)}.{suggestion(dim, result.dims)}"
            )
    if isinstance(result, xr.Dataset):
        for variable in result.variables.values():
            if variable.dtype.kind in "OU":
                variable.load()
    bare = {
        name: result[name].variable.load() for name in result.coords if name not in result.xindexes
    }
    try:
        return result.drop_vars(list(bare)).chunk(chunks).assign_coords(bare)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise ReadError(
            f"Cannot cut {path} into chunks={chunks!r} ({error}). Give them as {{'period': 1}}."
        ) from error


def _as_written(dataset: xr.Dataset, form: dict[str, Any]) -> Saved:
    if form.get("type") == "DataArray" and len(dataset.data_vars) == 1:
        (table,) = dataset.data_vars.values()
        table.name = tuple(form["name"]) if isinstance(form["name"], list) else form["name"]
        return table
    if form.get("type") == "DataFrame":
        frame = dataset.to_dataframe()[list(dataset.data_vars)].rename_axis(form["index"])
        frame.attrs = dict(dataset.attrs)
        return frame
    return dataset
