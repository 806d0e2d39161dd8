"""Keeping the disk busy while a file is written, so that little is left to wait for at its end."""

import os
from contextlib import suppress


def start_saving(path: str | os.PathLike[str], start: int) -> int:
    """Have the system begin to save a file from this byte on. Return where to go on from.

    This is only advice, which not every system takes. It does not replace ``fsync``.
    """
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError), open(path, "rb", buffering=0) as file:  # noqa: PTH123
            end = os.fstat(file.fileno()).st_size
            os.posix_fadvise(file.fileno(), start, 0, os.POSIX_FADV_DONTNEED)
            return end
    return start
