"""What the caller of a reader asked for, and what the reader recognised."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from xmig._core.errors import XmigError
from xmig._core.phrases import listed, quoted, suggestion

Dims = str | Sequence[Hashable] | Mapping[Any, Hashable] | None
Chunks = int | str | Mapping[Any, Any] | None
Named = Hashable | list[Any] | None
Ranges = str | Sequence[str] | Mapping[Any, str] | None
Meanings = str | Sequence[str | None] | None
Markers = str | float | Sequence[str | float]


class _Unsaid(float):
    """The default of ``absent=``: 0, unless the file's publisher means something else."""


UNSAID = _Unsaid(0)

_CHOICES = {
    "layout": (None, "long", "matrix", "acs", "irs"),
    "rows": (None, "origin", "destination"),
    "decimal": (None, ".", ","),
    "duplicates": ("raise", "sum"),
    "totals": ("drop", "keep"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of ``read_flows``, or of ``read_margin`` if ``margin`` is true."""

    margin: bool = False
    dim: str | None = None
    origin: Named = None
    destination: Named = None
    value: str | int | Sequence[str | int] | None = None
    dims: Dims = None
    across: str | None = None
    select: Mapping[str, Any] | None = None
    rename: Mapping[str, str] | None = None
    layout: str | None = None
    rows: str | None = None
    sheet: str | int | None = None
    member: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    unknown: Markers = ()
    zero: Markers = ()
    absent: float = UNSAID
    duplicates: str = "raise"
    totals: str = "drop"
    square: bool | None = None
    sparse: bool = False
    chunks: Chunks = None
    cells: Ranges = None
    header_rows: Meanings = None
    label_columns: Meanings = None
    blocks: str | None = None
    records: bool = False
    blank: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) not in choices:
                named = [choice for choice in choices if choice]
                raise XmigError(
                    f"{name}={quoted(given)} is not one of {listed(named)}."
                    + suggestion(given, named)
                )
        if not isinstance(self.absent, int | float) or not (
            self.absent == 0 or math.isnan(self.absent)
        ):
            raise XmigError(f"absent={self.absent!r} must be 0 (no moves) or NaN (unknown).")
        for name in ("blocks", "blank"):
            if (given := getattr(self, name)) is not None and not (
                given and isinstance(given, str)
            ):
                raise XmigError(f"{name}={given!r} must be a word.")
        if self.sparse and self.absent != 0:
            raise XmigError(
                "A sparse table stores every unknown cell, so absent=nan would make it dense. "
                "Leave out absent= or sparse=."
            )

    @property
    def values(self) -> list[str]:
        """The columns that ``value=`` names."""
        return as_texts(self.value)

    @property
    def states_layout(self) -> bool:
        """Whether the caller says what the header's rows or the columns of labels are."""
        return self.header_rows is not None or self.label_columns is not None


def as_texts(given: Markers | None) -> list[str]:
    """Return an option that is one item or several as a list of texts."""
    items = [given] if isinstance(given, str | int | float) else given or []
    return [str(item).strip() for item in items]


@dataclass
class Recognised:
    """How a file was understood. What does not apply to its format is None."""

    name: str = ""
    """The file's name, which is all that says what some downloads hold."""
    format: str | None = None
    packing: str | None = None
    member: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    layout: str | None = None
    rows: str | None = None
    """What the rows of a matrix are."""
    evidence: str | None = None
    """Why the rows were taken to be that."""
    columns: dict[str, Hashable] = field(default_factory=dict)
    """The dimension that each column of labels became."""
    values: list[str] = field(default_factory=list)
    """The columns that hold the values."""
    ignored: list[str] = field(default_factory=list)
    """The columns that were not used."""
    dropped: dict[str, int] = field(default_factory=dict)
    """How many rows or cells of each kind were left out."""
    unknown: int | None = None
    """How many cells are NaN; None for a lazy table."""
    provenance: dict[str, Any] = field(default_factory=dict)
    """The format, version, model and inputs that a NetCDF file records."""
    top: dict[int, dict[int, str]] = field(default_factory=dict)
    """The first cells of the file, by line and column."""
    row_roles: dict[int, str] = field(default_factory=dict)
    """What the first lines were taken for."""
    column_roles: dict[int, str] = field(default_factory=dict)
    """What the columns were taken for, by their position from 0."""

    def drop(self, kind: str, count: int) -> None:
        """Record that some rows or cells were left out."""
        if count:
            self.dropped[kind] = self.dropped.get(kind, 0) + int(count)
