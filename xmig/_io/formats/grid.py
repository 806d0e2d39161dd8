"""The rows and columns of a file, before anything is known of their meaning."""

import datetime
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._io.cells import Key
from xmig._io.formats.numbers import Kind, kind_of
from xmig._io.vocabulary import is_credit

HEAD_ROWS = 200
FORMULA = r"'*[=+\-@\t\r]"
_PADDING = "\ufeff\u200b\u200e\u200f"


def as_label(cell: Any) -> str:
    """Return a cell as text, without stray spaces."""
    if not isinstance(cell, str):
        if isinstance(cell, float | np.floating):
            return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
        if isinstance(cell, bytes):
            return as_label(cell.decode(errors="replace"))
        if cell is None or cell is pd.NA or cell is pd.NaT:
            return ""
        return str(cell).removesuffix(" 00:00:00" if isinstance(cell, datetime.date) else "")
    if cell.isascii() and cell.isalnum():
        return cell
    text = re.sub(r"\s*\n\s*", " ", cell.strip().strip(_PADDING).strip())
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")


class Grid(ABC):
    """Cells in rows. ``head`` is the first rows as text, from which the layout is told."""

    head: list[list[str]]
    typed = False
    """Whether numbers and unknown values are stored as such, and the first row is the header."""

    @abstractmethod
    def body(self, start: int, numeric: Collection[int], decimal: str | None) -> list[pd.Series]:
        """Return the columns from row ``start`` on; ``numeric`` ones may come as numbers."""

    def label(self, cell: Any) -> str:
        """Return a cell as text."""
        return as_label(cell)

    def key(self, column: pd.Series) -> Key:
        """Return a column's labels as text, in order of appearance."""
        if isinstance(column.dtype, pd.CategoricalDtype):
            key = Key(column.cat.codes.to_numpy(), column.cat.categories)
        else:
            key = Key.of(column)
        return key.renamed([self.label(label) or None for label in key.labels.tolist()])

    def place(self, row: int) -> str:
        """Say where a row is, as its author would look for it."""
        return f"row {row + 1}"

    def widths(self, start: int) -> NDArray[np.intp] | None:
        """Return the number of fields in each row from ``start`` on, unless all have the same."""
        return None


def is_data(row: list[str]) -> bool:
    """Tell whether a row has a number and something beside it, and is not a note."""
    if len(row) - row.count("") < 2 or is_credit(next(filter(None, row))):
        return False
    return "NaN" in row or any(kind_of(cell) == Kind.NUMBER for cell in row)
