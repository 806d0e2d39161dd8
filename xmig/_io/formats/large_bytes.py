"""Reading a large file into bytes on threads, which share the setting up of its new pages."""

import io
import os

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

        def read(at: int) -> int:
            with room[at : at + _PART] as part:
                return os.preadv(file.fileno(), [part], start + at)

        if sum(run_all(read, range(0, length, _PART))) < length:
            return file.readall()
    file.seek(start + length)
    return held.getvalue() + file.readall()
