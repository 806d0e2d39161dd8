"""Warnings, given in the name of the user's own call."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from xmig._core.errors import XmigWarning

_held: ContextVar[list[str] | None] = ContextVar("held cautions", default=None)


def caution(message: str) -> None:
    """Warn, in the name of the first caller outside the package."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("xmig."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, XmigWarning, stacklevel=level)


@contextmanager
def holding_cautions() -> Iterator[list[str]]:
    """Collect the warnings of an attempt, which matter only if its result is used."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)
