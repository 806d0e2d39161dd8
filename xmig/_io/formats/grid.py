"""The rows and columns of a file, before anything is known of their meaning."""

import datetime
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from itertools import zip_longest
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._io.cells import Key
from xmig._io.formats.numbers import Column, Kind, kind_of
from xmig._io.vocabulary import is_credit

Row = list[str]

HEAD_ROWS = 200
FORMULA = r"'*[=+\-@\t\r]"
_GUARD = re.compile(rf"^'(?={FORMULA})|^=\"(.*)\"$")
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
    text = cell.strip().strip(_PADDING).strip()
    text = re.sub(r"\s*[\r\n]\s*", " ", text) if "\n" in text or "\r" in text else text
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")


def is_data(row: Row) -> bool:
    """Tell whether a row has a number and something beside it, and is not a note."""
    if len(row) - row.count("") < 2 or is_credit(next(filter(None, row))):
        return False
    return "NaN" in row or any(kind_of(cell) == Kind.NUMBER for cell in row)


def letters(column: int) -> str:
    """Name a column, counted from 0, as a spreadsheet does.

    >>> letters(0), letters(26)
    ('A', 'AA')
    """
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def column_at(name: str) -> int:
    """Undo :func:`letters`."""
    return sum((ord(c) - 64) * 26**at for at, c in enumerate(reversed(name.upper()))) - 1


class Grid(ABC):
    """Cells in rows. ``head`` is the first rows as text, from which the layout is told."""

    head: list[Row]
    typed = False
    """Whether numbers and unknown values are stored as such, and the first row is the header."""
    separator: str | None = None
    """What sets the fields apart, if they come from text."""
    context: Sequence[Row] = ()
    """The words above a grid that is part of a larger one."""
    given: Mapping[str, Key] = MappingProxyType({})
    """The labels that captions give to each row."""

    @abstractmethod
    def body(self, start: int, numeric: Collection[int], decimal: str | None) -> list[Column]:
        """Return the columns from row ``start`` on; ``numeric`` ones may come as numbers."""

    def in_rows(self) -> "RowsGrid | None":
        """Return the grid as lists, which can be cut up; None if it is a table by its format."""
        return None

    def may_go_on(self, header: int) -> bool:
        """Tell whether a row of column names may stand again, under a caption, further down."""
        return False

    def label(self, cell: Any) -> str:
        """Return a cell as text, less the guards of text for spreadsheets: ``'=x``, ``="01"``."""
        if type(cell) is str and cell.isalnum() and cell.isascii():
            return cell
        text = as_label(cell)
        return _GUARD.sub(r"\1", text) if self.separator and text[:1] in "'=" else text

    def key(self, column: Column) -> Key:
        """Return a column's labels as text, in order of appearance."""
        key = column.texts if column.numbers is None else Key.of(pd.Series(column.numbers))
        assert key is not None
        return key.renamed([self.label(label) or None for label in key.labels.tolist()])

    def line(self, row: int) -> int:
        """Return a row's number in the file."""
        return row + 1

    def column(self, at: int) -> int:
        """Return a column's position in the file."""
        return at

    def place(self, row: int) -> str:
        """Say where a row is, as its author would look for it."""
        return f"{'line' if self.separator else 'row'} {self.line(row)}"

    def widths(self, start: int) -> NDArray[np.intp] | None:
        """Return the number of fields in each row from ``start`` on, unless all have the same."""
        return None


class Piece(NamedTuple):
    """Some rows of a file, with the number that each row and column has there."""

    rows: list[list[Any]]
    lines: Sequence[int]
    columns: Sequence[int] | None = None


class RowsGrid(Grid):
    """Rows that are held as lists: a worksheet, short text, or a part of either."""

    def __init__(self, piece: Piece, separator: str | None = None) -> None:
        (self.rows, self.lines, self.columns), self.separator = piece, separator
        self.head = [self.texts(at) for at in range(min(len(self.rows), HEAD_ROWS))]

    def texts(self, at: int) -> Row:
        """Return a row as text."""
        return [self.label(cell) for cell in self.rows[at]]

    def part(self, rows: Sequence[int], left: int = 0, right: int | None = None) -> "RowsGrid":
        """Return some rows, from one column up to another."""
        width = max((len(self.rows[at]) for at in rows), default=0)
        columns = [self.column(at) for at in range(width)[left:right]]
        cells = [self.rows[at][left:right] for at in rows]
        part = RowsGrid(Piece(cells, [self.lines[at] for at in rows], columns), self.separator)
        part.context = self.context
        part.given = {dim: key.at(np.array(rows, np.intp)) for dim, key in self.given.items()}
        return part

    @cached_property
    def _widths(self) -> NDArray[np.intp]:
        return np.fromiter(map(len, self.rows), np.intp, len(self.rows))

    def body(self, start: int, numeric: Collection[int], decimal: str | None) -> list[Column]:
        """Return the rows from ``start`` on."""
        rows = self.rows[start:]
        columns = zip_longest(*rows, fillvalue="") if any(rows) else [[""] * len(rows)]
        return [Column(None, Key.of(pd.Series(each, dtype=object))) for each in columns]

    def in_rows(self) -> "RowsGrid":
        """Return itself."""
        return self

    def may_go_on(self, header: int) -> bool:
        """Say yes, since it is cheap to look."""
        return True

    def line(self, row: int) -> int:
        """Return a row's number in the file."""
        return self.lines[row]

    def column(self, at: int) -> int:
        """Return a column's position in the file."""
        return self.columns[at] if self.columns and at < len(self.columns) else at

    def widths(self, start: int) -> NDArray[np.intp] | None:
        """Count the fields of text. A sheet has no short rows."""
        return self._widths[start:] if self.separator else None
