"""Writing dask arrays chunk by chunk.

Each task saves its chunk to a scratch file of its own, and the caller's process alone moves the
chunks into the NetCDF file. No two processes share a file or a lock, so any scheduler serves, and a
task that is run again after its worker died does no harm.

Chunks from other processes are moved while later ones are computed. Tasks in this process may be
using the NetCDF library without its locks, so theirs wait until the end.
"""

import math
import uuid
from collections.abc import Hashable, Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import xarray as xr

from xmig._core.errors import XmigError
from xmig._core.storage import is_sparse
from xmig._engine.tiles import places
from xmig._io.netcdf import packing
from xmig._io.netcdf.library import in_library
from xmig._io.netcdf.pieces import Store, fill
from xmig._io.netcdf.storable import store_attrs, stored_type
from xmig._runtime.threads import meanwhile

_BATCH = 2**24  # The cells that are moved each time the file is opened.
_spools: "WeakValueDictionary[Path, Spool]" = WeakValueDictionary()


class Spool:
    """A lazy variable's chunks, on their way from scratch files to a NetCDF file."""

    def __init__(self, variable: xr.Variable, beside: Path) -> None:
        self.chunks, self.folder = variable.chunks or (), beside / uuid.uuid4().hex
        self.folder.mkdir()
        self.is_made_here, _spools[self.folder] = False, self
        blocks = map(_file_name, np.ndindex(*map(len, self.chunks)))
        self.due = dict(zip(blocks, places(self.chunks), strict=True))
        ones = tuple((1,) * count for count in variable.data.numblocks)
        meta = np.empty((0,) * variable.ndim, dtype=bool)
        self.work = variable.data.map_blocks(_save, self.folder, chunks=ones, meta=meta)

    def move(self, path: Path, name: str, variable: xr.Variable, *, whole: bool) -> None:
        """Move the chunks that have come, if they make a batch; or else the ``whole`` rest."""
        found = self.due if whole else sorted(each.name for each in self.folder.iterdir())
        if self.is_made_here and not whole:  # After the listing, so that it holds for all found.
            return
        ready = [block for block in found if block in self.due]
        sizes = [math.prod(at.stop - at.start for at in self.due[block]) for block in ready]
        ends, first = np.cumsum([0, *sizes]), 0
        while first < len(ready) and (whole or ends[-1] - ends[first] >= _BATCH):
            batch = ready[first : ends.searchsorted(ends[first] + _BATCH)]
            with in_library(), closing(Store.at(path, "a")) as store:
                if name not in store.ds.variables:
                    _create(store.ds, name, variable, self._sampled(ready, ends[1:]))
                self._write(store.ds.variables[name], batch)
            for block in batch:
                del self.due[block]
                with suppress(PermissionError):  # Windows keeps a file that is still mapped.
                    (self.folder / block).unlink()
            first += len(batch)

    def _write(self, target: Any, batch: list[str]) -> None:
        steps = zip(self.chunks, target.chunking(), strict=True)
        in_step = not any(length % step for along, step in steps for length in along[:-1])
        blocks = (([at.start for at in self.due[block]], self._cells(block)) for block in batch)
        fill(target, blocks, in_step)

    def _cells(self, block: str) -> Any:
        return np.load(self.folder / block, mmap_mode="r")

    def _sampled(self, blocks: list[str], ends: Any) -> Iterator[Any]:
        """Yield runs of cells from all over some blocks, without reading the rest."""
        chosen = ends.searchsorted(packing.spread(ends[-1], packing.RUNS), "right")
        for at, runs in zip(*np.unique(chosen, return_counts=True), strict=True):
            yield packing.sample(self._cells(blocks[at]), runs)


def spools_of(dataset: xr.Dataset, folder: Path) -> tuple[xr.Dataset, dict[Hashable, Spool]]:
    """Give each lazy variable of dense numbers a spool, and load any others.

    Those must be known before the file is begun. The spools are then filled in the same
    computation, so that none of it is done twice.
    """
    spools, others = {}, {}
    for name, variable in dataset.variables.items():
        if variable.chunks is None:
            continue
        numbers = variable.dtype.kind in "biuf" and variable.ndim and variable.size
        if numbers and name in dataset.data_vars and not is_sparse(dataset[name]):
            spools[name] = Spool(variable, folder)
        else:
            others[name] = variable.data
    if others:
        from xmig._runtime.dask_tasks import compute

        dataset = dataset.copy()
        found = compute(*others.values(), *(spool.work for spool in spools.values()))
        for name, values in zip(others, found, strict=False):
            dataset.variables[name].data = values
        for spool in spools.values():
            spool.work = None
    return dataset, spools


def append(path: Path, spooled: Mapping[str, tuple[xr.Variable, Spool]]) -> None:
    """Compute what is still to be spooled, and move it all into a NetCDF file."""

    def move(whole: bool = False) -> None:
        for name, (variable, spool) in spooled.items():
            spool.move(path, name, variable, whole=whole)

    if work := [spool.work for _, spool in spooled.values() if spool.work is not None]:
        from xmig._runtime.dask_tasks import compute

        with meanwhile(move):
            compute(*work)
    move(whole=True)


def _file_name(block: tuple[int, ...]) -> str:
    return "-".join(map(str, block)) + ".npy"


def _save(values: Any, folder: Path, block_id: tuple[int, ...] = ()) -> Any:
    if not folder.is_dir():
        raise XmigError(
            f"A dask worker cannot see {folder.parents[1]}. Write to a folder that all share."
        )
    if spool := _spools.get(folder):
        spool.is_made_here = True
    draft = folder / f"{uuid.uuid4().hex}.npy"
    np.save(draft, values, allow_pickle=False)
    draft.replace(folder / _file_name(block_id))
    return np.ones((1,) * len(block_id), dtype=bool)


def _create(file: Any, name: str, variable: xr.Variable, sample: Iterator[Any]) -> None:
    for dim, length in variable.sizes.items():
        if dim not in file.dimensions:
            file.createDimension(str(dim), length)
    boolean = variable.dtype == bool
    target = file.createVariable(
        name,
        np.dtype(np.int8) if boolean else stored_type(variable.dtype),
        tuple(map(str, variable.dims)),
        fill_value=np.nan if variable.dtype.kind == "f" else None,
        **packing.encoding(variable, sample),
    )
    target.setncatts(store_attrs(variable.attrs) | ({"dtype": "bool"} if boolean else {}))
