"""Folders for drafts, which go however the process ends, unless it is killed outright."""

import atexit
import os
import shutil
import signal
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from xmig._runtime.signals import in_main_thread, signals_held

_FATAL = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_folders: set[Path] = set()


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a new hidden folder, and remove it afterwards."""
    folder = parent.absolute() / f".xmig-{uuid.uuid4().hex[:12]}"
    with _tidy_death():
        try:
            _folders.add(folder)
            folder.mkdir(0o700)
            yield folder
        finally:
            with signals_held():
                _remove(folder)


def _remove(folder: Path) -> None:
    if folder in _folders:
        moved = folder
        with suppress(OSError):  # Tasks that are still running can then add nothing to it.
            moved = folder.rename(f"{folder}-old")
        shutil.rmtree(moved, ignore_errors=True)
        _folders.discard(folder)


@atexit.register
def _remove_all() -> None:
    for folder in list(_folders):
        _remove(folder)


def _die(number: int, frame: Any) -> None:
    _remove_all()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    raise SystemExit(128 + number)  # The first process of a container survives that.


@contextmanager
def _tidy_death() -> Iterator[None]:
    """Have the signals that would end the process on the spot remove its folders first."""
    unhandled = [n for n in _FATAL if in_main_thread() and signal.getsignal(n) is signal.SIG_DFL]
    try:
        for number in unhandled:
            signal.signal(number, _die)
        yield
    finally:
        for number in unhandled:
            if signal.getsignal(number) is _die:
                signal.signal(number, signal.SIG_DFL)


if hasattr(os, "register_at_fork"):  # The folders are the parent's to remove.
    os.register_at_fork(after_in_child=_folders.clear)
