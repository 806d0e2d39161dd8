"""Checks on the parts of a file that the NetCDF library trusts, and hangs or crashes on."""

import mmap
import re
import struct
import warnings
from pathlib import Path

_SEARCHED = 2**25  # Heaps are written with the metadata, at either end of a file.
_HEAP = re.compile(b"GCOL\x01\0\0\0")


def require_whole(path: Path) -> None:
    """Raise ValueError if a file's structure is damaged."""
    with path.open("rb") as file:
        start = file.read(16)
        if start[:4] in (b"CDF\x01", b"CDF\x02"):
            _require_classic_header(path)
        elif start[:4] == b"\x89HDF" and b"\x08\x08" in (start[9:11], start[13:15]):
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                spans = [(0, _SEARCHED), (max(len(data) - _SEARCHED, _SEARCHED), len(data))]
                for at in [each.start() for span in spans for each in _HEAP.finditer(data, *span)]:
                    _require_heap(data, at)


def _require_classic_header(path: Path) -> None:
    """Have SciPy's parser go first. It also notices a file cut short, which C fills with zeros."""
    from scipy.io import netcdf_file

    try:
        with warnings.catch_warnings(action="ignore"), netcdf_file(path, mmap=True) as file:
            named = [variable.dimensions for variable in file.variables.values()]
    except (MemoryError, OverflowError, ValueError, LookupError, TypeError) as error:
        raise ValueError("its header does not fit its contents") from error
    if not named or any("" in names for names in named):
        raise ValueError("its header lists no variables, or a dimension with no name")


def _require_heap(data: mmap.mmap, at: int) -> None:
    """Walk one of HDF5's global heaps, which has no checksum: its objects must fill it."""
    end = at + int.from_bytes(data[at + 8 : at + 16], "little")
    at += 16
    while at + 16 <= end <= len(data):
        index, size = struct.unpack_from("<H6xQ", data, at)
        step = 16 + (size + 7) // 8 * 8 if index else size
        if step < 16 or at + step > end:
            raise ValueError("its heap is corrupt")
        at += step
