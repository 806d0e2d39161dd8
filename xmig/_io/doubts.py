"""How the readers warn, and how they offer an option that has yet to be tried."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from xmig._core.errors import XmigError, XmigWarning

Error = TypeVar("Error", bound=XmigError)

_held: ContextVar[list[str] | None] = ContextVar("held cautions", default=None)


class Remedy(NamedTuple):
    """A sentence of advice, and the options that following it would give."""

    sentence: str
    options: Mapping[str, Any]
    sure: bool = True
    """Whether the fault itself shows that it helps, so that a long file need not be read again."""


def advising(error: Error, *remedies: Remedy) -> Error:
    """Add remedies to an error's message. A reader tries each, and takes back those that fail."""
    error.args = (" ".join([str(error), *(remedy.sentence for remedy in remedies)]),)
    vars(error)["_remedies"] = remedies
    return error


def remedies_of(error: XmigError) -> tuple[Remedy, ...] | None:
    """Return what :func:`advising` added, or None for an error that no option settles."""
    return vars(error).get("_remedies")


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
