"""Writing dask arrays chunk by chunk.

Each task saves its chunk to a scratch file of its own, and the caller alone then moves the chunks
into the NetCDF file. No two processes share a file or a lock, so any scheduler serves, and a task
that is run again after its worker died does no harm.
"""

import math
import uuid
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.errors import XmigError
from xmig._core.storage import is_sparse
from xmig._engine.tiles import places
from xmig._io.netcdf import packing
from xmig._io.netcdf.pieces import fill
from xmig._io.netcdf.storable import store_attrs, stored_type


def spool(dataset: xr.Dataset, folder: Path) -> tuple[xr.Dataset, dict[Hashable, Path]]:
    """Compute every lazy variable at once: dense numbers into scratch files, the rest in memory."""
    lazy = {name: each for name, each in dataset.variables.items() if each.chunks is not None}
    if not lazy:
        return dataset, {}
    from xmig._runtime.dask_tasks import compute

    folders, work = {}, []
    for name, variable in lazy.items():
        numbers = variable.dtype.kind in "biuf" and variable.ndim and variable.size
        if numbers and name in dataset.data_vars and not is_sparse(dataset[name]):
            folders[name] = folder / uuid.uuid4().hex
            folders[name].mkdir()
            ones = tuple((1,) * count for count in variable.data.numblocks)
            meta = np.empty((0,) * variable.ndim, dtype=bool)
            work.append(variable.data.map_blocks(_save, folders[name], chunks=ones, meta=meta))
        else:
            work.append(variable.data)
    dataset = dataset.copy()
    for name, values in zip(lazy, compute(*work), strict=True):
        if name not in folders:
            dataset.variables[name].data = values
    return dataset, folders


def _scratch(folder: Path, block: tuple[int, ...]) -> Path:
    return folder / ("-".join(map(str, block)) + ".npy")


def _save(values: Any, folder: Path, block_id: tuple[int, ...] = ()) -> Any:
    if not folder.is_dir():
        raise XmigError(
            f"A dask worker cannot see {folder.parents[1]}. Write to a folder that all share."
        )
    draft = folder / f"{uuid.uuid4().hex}.npy"
    np.save(draft, values, allow_pickle=False)
    draft.replace(_scratch(folder, block_id))
    return np.ones((1,) * len(block_id), dtype=bool)


def append(file: Any, spooled: Mapping[str, tuple[xr.Variable, Path]]) -> None:
    """Move spooled variables into an open NetCDF file, holding one chunk at a time."""
    for name, (variable, folder) in spooled.items():
        for dim, length in variable.sizes.items():
            if dim not in file.dimensions:
                file.createDimension(str(dim), length)
        boolean = variable.dtype == bool
        target = file.createVariable(
            name,
            np.dtype(np.int8) if boolean else stored_type(variable.dtype),
            tuple(map(str, variable.dims)),
            fill_value=np.nan if variable.dtype.kind == "f" else None,
            **packing.encoding(variable, _sampled(variable.chunks or (), folder)),
        )
        target.setncatts(store_attrs(variable.attrs) | ({"dtype": "bool"} if boolean else {}))
        chunks = variable.chunks or ()
        steps = zip(chunks, target.chunking(), strict=True)
        in_step = not any(length % step for along, step in steps for length in along[:-1])
        fill(target, _unspooled(chunks, folder), in_step)


def _sampled(chunks: tuple[tuple[int, ...], ...], folder: Path) -> Iterator[Any]:
    """Yield runs of cells from all over a spooled variable, without reading the rest."""
    blocks = list(np.ndindex(*map(len, chunks)))
    ends = np.cumsum([math.prod(shape) for shape in product(*chunks)])
    chosen = ends.searchsorted(packing.spread(ends[-1], packing.RUNS), "right")
    for at, runs in zip(*np.unique(chosen, return_counts=True), strict=True):
        yield packing.sample(np.load(_scratch(folder, blocks[at]), mmap_mode="r"), runs)


def _unspooled(
    chunks: tuple[tuple[int, ...], ...], folder: Path
) -> Iterator[tuple[list[int], Any]]:
    for block, where in zip(np.ndindex(*map(len, chunks)), places(chunks), strict=True):
        yield [part.start for part in where], np.load(_scratch(folder, block), mmap_mode="r")
        with suppress(PermissionError):  # Windows keeps what is mapped, until the folder goes.
            _scratch(folder, block).unlink()
