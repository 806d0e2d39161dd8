"""Variables that stay in their NetCDF file until a chunk is computed."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.errors import ReadError
from xmig._io.netcdf.library import in_library


class OnDisk:
    """An array for dask that opens its file for each read, and closes it again.

    HDF5 can crash the process if a file that holds text is open twice, so no handle is kept.
    """

    def __init__(self, variable: xr.Variable, path: Path, close: Callable[[], None]) -> None:
        self.variable, self.path, self.close = variable, path, close
        self.shape, self.dtype, self.ndim = variable.shape, variable.dtype, variable.ndim
        self.version = self._version()

    def _version(self) -> tuple[int, int] | None:
        status = self.path.stat() if self.path.exists() else None
        return status and (status.st_mtime_ns, status.st_size)

    def __getitem__(self, key: Any) -> Any:
        if self._version() != self.version:
            raise ReadError(
                f"{self.path} has changed or gone since it was opened in chunks. Open it again."
            )
        with in_library():
            try:
                return self.variable[key].to_numpy()
            finally:
                self.close()

    def in_chunks(self, chunks: Any) -> Any:
        """Return the variable as a dask array."""
        import dask.array

        from xmig._runtime.dask_tasks import stop_with_computations

        stop_with_computations()
        meta = np.empty((0,) * self.ndim, self.dtype)
        return dask.array.from_array(self, chunks, name=False, meta=meta, fancy=False)
