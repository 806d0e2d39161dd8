"""Reading a large file into bytes, which plain reading does at a fifth of the speed.

Most of the time goes to the system's setting up of new pages. So threads share that work, and large
pages are asked for, as NumPy does for its arrays.
"""

import ctypes
import io
import mmap
import os
from contextlib import suppress

from xmig._runtime.threads import run_all

_PART = 2**23


def read_rest(file: io.FileIO) -> bytes:
    """Return what ``file.readall()`` would."""
    if not (file.seekable() and hasattr(os, "preadv")):
        return file.readall()
    start = file.tell()
    length = os.fstat(file.fileno()).st_size - start
    if length < 2 * _PART:
        return file.readall()
    held = io.BytesIO(bytes(length))  # The one way to write into bytes without a copy.
    with held.getbuffer() as room:
        _ask_for_large_pages(room)

        def read(at: int) -> int:
            with room[at : at + _PART] as part:
                return os.preadv(file.fileno(), [part], start + at)

        if sum(run_all(read, range(0, length, _PART))) < length:
            return file.readall()
    file.seek(start + length)
    return held.getvalue() + file.readall()


def _ask_for_large_pages(room: memoryview) -> None:
    with suppress(AttributeError, OSError):  # Only Linux has the advice.
        advice, at = mmap.MADV_HUGEPAGE, ctypes.addressof(ctypes.c_char.from_buffer(room))
        page = ctypes.c_void_p(at - at % mmap.PAGESIZE)
        ctypes.CDLL(None).madvise(page, ctypes.c_size_t(len(room)), advice)
