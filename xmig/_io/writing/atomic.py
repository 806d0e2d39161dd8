"""Replacing a file in one step, so that a failed or killed write leaves the old one whole."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xmig._core.errors import XmigError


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
    with tempfile.TemporaryDirectory(prefix=".xmig-", dir=target.parent) as folder:
        draft = Path(folder, path.name)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
