"""The one way into the NetCDF library, which is safe against neither threads, signals nor forks.

Two threads in it crash the process, so xmig takes the locks that xarray takes. An exception from a
signal's handler is swallowed by netCDF4, or leaves a lock taken, so signals wait for a checkpoint.
A forked child would write to the files that are open, so a fork waits until they are closed.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

from xarray.backends.locks import HDF5_LOCK, NETCDFC_LOCK

from xmig._runtime.signals import signals_held
from xmig._runtime.threads import POLL_SECONDS, checkpoint

# How long a fork waits for other users of the locks, which an interrupted xarray never releases.
_FORK_SECONDS = 5.0


class _Turn(threading.local):
    """A thread's hold on the library, which it may take again while it has it."""

    depth = 0
    is_taken: ClassVar[bool] = False  # By any thread.

    def take(self) -> bool:
        """Wait a moment for both locks. Xarray has no fixed order, so keep both or neither."""
        locks = (NETCDFC_LOCK.lock, HDF5_LOCK.lock)
        if self.depth or any(_both(*order) for order in (locks, locks[::-1])):
            self.depth, _Turn.is_taken = self.depth + 1, True
        return bool(self.depth)

    def leave(self) -> None:
        if self.depth == 1:
            _Turn.is_taken = False
            HDF5_LOCK.lock.release()
            NETCDFC_LOCK.lock.release()
        self.depth = max(self.depth - 1, 0)


def _both(first: threading.Lock, second: threading.Lock) -> bool:
    if not first.acquire(timeout=POLL_SECONDS):
        return False
    if not (taken := second.acquire(timeout=POLL_SECONDS)):
        first.release()
    return taken


_turn = _Turn()


@contextmanager
def in_library() -> Iterator[None]:
    """Have the library to this thread. Files must be opened and closed within the block."""
    with signals_held():
        while not _turn.take():
            checkpoint()
        try:
            yield
        finally:
            _turn.leave()


def _before_fork() -> None:
    end = time.monotonic() + _FORK_SECONDS
    with signals_held():
        while not _turn.take() and (_Turn.is_taken or time.monotonic() < end):
            pass


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_turn.leave, after_in_child=_turn.leave
    )
