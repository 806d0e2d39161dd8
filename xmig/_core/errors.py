"""The errors and the warning that xmig raises."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any


class XmigError(ValueError):
    """Input that xmig cannot use. The message gives the cause and the remedy."""


class LabelError(XmigError):
    """Dimensions or labels that are missing, surplus, duplicated or misspelt."""


class _FitError(XmigError):
    def __init__(
        self,
        message: str,
        labels: Mapping[str, Sequence[Any]] | None = None,
        where: Mapping[Hashable, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.labels = {margin: list(cells) for margin, cells in (labels or {}).items()}
        self.where = dict(where or {})


class InconsistentMarginsError(_FitError):
    """Two margins give different values for a total that they share.

    Attributes
    ----------
    labels : dict
        The shared totals that differ, by the dimensions that they are over. Empty if the margins
        share the grand total alone.
    where : dict
        The labels of the independent problem that failed, such as ``{"period": 1980}``.
    """


class InfeasibleError(_FitError):
    """No table with the offset's zeros meets the constraints.

    Attributes
    ----------
    labels : dict
        Every margin cell in the conflict, by margin: ``{"origin": ["A"], "destination": ["B"]}``.
        A margin over several dimensions has a key such as ``"origin x age"``, and tuples.
    where : dict
        The labels of the independent problem that failed, such as ``{"period": 1980}``.
    """


class ConvergenceError(_FitError):
    """A fit stopped short of its tolerance, without proof that no solution exists.

    Attributes
    ----------
    labels : dict
        The margin cells that are missed most, by margin.
    where : dict
        The labels of the independent problem that failed, such as ``{"period": 1980}``.
    """


class ReadError(XmigError):
    """A file that cannot be read, or that could be read in more than one way."""


class XmigWarning(UserWarning):
    """The result is usable, but something in the input deserves a look."""


# Tracebacks and pickles then use the public names.
for _public in (XmigError, LabelError, ReadError, XmigWarning, *_FitError.__subclasses__()):
    _public.__module__ = "xmig"
