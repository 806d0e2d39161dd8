"""How the readers offer an option that has yet to be tried."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from xmig._core.errors import XmigError

Error = TypeVar("Error", bound=XmigError)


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
