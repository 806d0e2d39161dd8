"""Keeping the disk busy while a file is written, so that little is left to wait for at its end."""

import os
from concurrent.futures import Future
from contextlib import suppress

from xmig._runtime import pool

_AT_ONCE = 2**23  # Bytes. To save less at a time holds up the writer.


class Saver:
    """Has the system begin to save what is added to a file, on another thread.

    This is only advice, which not every system takes. It does not replace ``fsync``.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self.saved = path, 0
        self.asking: Future[None] | None = None

    def go_on(self) -> None:
        """Say that the file has grown."""
        if hasattr(os, "posix_fadvise") and (self.asking is None or self.asking.done()):
            self.asking = pool.submit(self._ask)

    def _ask(self) -> None:
        with suppress(OSError), open(self.path, "rb", buffering=0) as file:  # noqa: PTH123
            if (end := os.fstat(file.fileno()).st_size) >= self.saved + _AT_ONCE:
                os.posix_fadvise(file.fileno(), self.saved, 0, os.POSIX_FADV_DONTNEED)
                self.saved = end
