"""Replacing a file in one step, so that a failed or killed write leaves the old one whole."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from xmig._core.errors import XmigError
from xmig._runtime.scratch import scratch_folder
from xmig._runtime.threads import aside

_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your disk quota is used up",
    errno.EFBIG: "it is larger than a file may be here",
}
_PROBE_BYTES = 2**22


class _NoRoomError(XmigError, OSError):
    """A full disk, for programs that catch either kind of error."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft that takes the place of ``path`` if the block ends without an error.

    The draft has the same name, in a hidden folder of its own beside ``path``. The writer may keep
    other scratch files in that folder.
    """
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise XmigError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    if target.exists() and not target.is_file():
        raise XmigError(f"Cannot write {path}: it is a folder or a device. Give a file name.")
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise XmigError(f"Cannot write {path}: it is read-only, or its folder is. Choose another.")
    try:
        with scratch_folder(target.parent) as folder, _finding_the_cause(folder):
            draft = folder / path.name
            yield draft
            aside(lambda: _flush(draft))
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        refusal = _NoRoomError(
            f"Cannot write {path}: {_NO_ROOM[error.errno]} ({os.strerror(error.errno)}). Make "
            "room, or write to another disk."
        )
        refusal.errno = error.errno
        raise refusal from None


def _flush(draft: Path) -> None:
    with draft.open("rb+") as written:
        os.fsync(written.fileno())


@contextmanager
def _finding_the_cause(folder: Path) -> Iterator[None]:
    """Raise the system's own error for want of room, which HDF5 and NumPy keep to themselves."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        if getattr(error, "errno", None) in _NO_ROOM:
            raise
        try:
            files = [each for each in folder.rglob("*") if each.is_file()]
            largest = max(files, key=lambda each: each.stat().st_size, default=folder / "probe")
            with largest.open("ab") as file:
                file.write(os.urandom(_PROBE_BYTES))
        except OSError as cause:
            if cause.errno in _NO_ROOM:
                with suppress(OSError):  # HDF5 keeps on disk what it fails to close.
                    os.truncate(largest, 0)
                raise cause from error
        raise
