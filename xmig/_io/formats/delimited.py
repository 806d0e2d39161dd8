"""Delimited text as a grid."""

import codecs
import csv
import io
import mmap
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property, partial
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._core.errors import ReadError
from xmig._io.cells import Key, as_index
from xmig._io.formats.encodings import to_utf8
from xmig._io.formats.grid import FORMULA, HEAD_ROWS, Grid, as_label
from xmig._io.formats.numbers import Kind, kind_of
from xmig._io.options import Options, Recognised
from xmig._runtime.threads import run_all

Text = bytes | mmap.mmap
PIECE = 2**22
_PANDAS = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_THREE_DECIMALS = re.compile(rb"\.\d\d\d")
_GUARD = re.compile(rf"^'(?={FORMULA})|^=\"(.*)\"$")
_SEPARATORS = ("\t", ";", "|", ",")
_PACKED_KEYS = re.compile(rb"\w+(,\w+)+\\\w+ *\t")
_PLAIN_NAMES = re.compile(rb"\w[\w,;\t]*\r?\n")
_DECLARED = re.compile(rb'(?i)"?sep=([^\n])"?[^\w\n]*(?=\n)')


class TextGrid(Grid):
    """A CSV file or the like."""

    def __init__(self, data: Text, options: Options, seen: Recognised) -> None:
        if isinstance(data, mmap.mmap) and not options.encoding and _is_plain(data):
            seen.encoding = "utf-8"
            if data[:3] == codecs.BOM_UTF8 and not _PLAIN_NAMES.match(data, 3):
                data = data[3:]  # Before a plain name the mark is mere padding, and needs no copy.
        else:
            data = to_utf8(data[:], options.encoding, seen)
        if not re.search(rb"\S", data):
            raise ReadError("The file is empty. Export or download it again.")
        self.data, self.separator = _with_separator(data, options.separator, seen)
        self._quoted = self.data.find(b'"') >= 0
        # Skipping blanks is slow, and needed only before a quotation mark or where blanks separate.
        self._padded = self.separator == " " or (self._quoted and self.data.find(b' "') >= 0)
        first = list(islice(_records(self.data, self.separator), HEAD_ROWS))
        self._first_lines = [line for line, _ in first]
        self.head = [
            [cell if cell.isalnum() and cell.isascii() else self.label(cell) for cell in row]
            for _, row in first
        ]

    def label(self, cell: Any) -> str:
        """Take off the guards that keep a spreadsheet from changing text: ``'=x``, ``="01"``."""
        text = as_label(cell)
        return _GUARD.sub(r"\1", text) if text.startswith(("'", "=")) else text

    def _offset(self, row: int) -> int:
        offset = 0
        for _ in range(self._first_lines[row] - 1):
            offset = self.data.find(b"\n", offset) + 1
        return offset

    def body(self, start: int, numeric: Collection[int], decimal: str | None) -> list[pd.Series]:
        """Parse the rows from ``start`` on, in pieces that stay in cache and on several threads."""
        offset, width = self._offset(start), max(map(len, self.head[start:]))
        # Left to itself, pandas would take 1.234 for a decimal without asking.
        doubtful = decimal is None and self.data.find(b".", offset) >= 0
        doubtful = doubtful and _THREE_DECIMALS.search(self.data, offset) is not None
        mark = None if doubtful or decimal == self.separator else decimal or "."
        long = {at for row in self.head[start:] for at, c in enumerate(row[:20]) if len(c) > 7}
        short = set(range(min(width, 20))) - long - set(numeric)
        parse = partial(self._parse, numeric=set(numeric), short=short, decimal=mark)
        try:
            pieces = self._in_pieces(partial(parse, width=width), offset, 2**14 * width)
        except pd.errors.ParserError:  # A long row, or a cut inside quotation marks.
            pieces = [parse((offset, len(self.data)), width=self._widest(start))]
        columns = [_joined(parts) for parts in zip(*pieces, strict=True)]
        self._shape = len(columns[0]), len(columns)
        if self._quoted and len(columns[0]) < _count(self.data, "\n", offset):
            self._require_closed_quotes()
        return columns

    def _in_pieces(
        self, parse: Callable[[tuple[int, int]], list[Any]], offset: int, least: int
    ) -> list[list[Any]]:
        def cut(start: int, length: int) -> int:
            return self.data.find(b"\n", start + max(length, least)) + 1 or len(self.data)

        # Once it has freed a block this large, glibc keeps smaller ones for reuse. Until then, each
        # piece's buffers would be new pages, which makes a first read half as slow again.
        np.empty(min(len(self.data), 31 * 2**20), np.uint8)
        cuts = [cut(offset, PIECE // 16)]
        first = parse((offset, cuts[0]))
        # Each piece sorts its own labels, so many labels call for fewer and larger pieces.
        many = any(isinstance(part, Key) and len(part.labels) > 4000 for part in first)
        while cuts[-1] < len(self.data):
            cuts.append(cut(cuts[-1], PIECE * (6 if many else 1)))
        return [first, *run_all(parse, list(pairwise(cuts)))]

    def _parse(
        self,
        span: tuple[int, int],
        *,
        width: int,
        numeric: set[int],
        short: set[int],
        decimal: str | None,
    ) -> list[Any]:
        """Parse some lines. Short labels are read as eight bytes, which hash as one integer."""
        # A first row of letters stops pandas from turning categories such as 01 into numbers.
        guard = self.separator.join("0" if at in numeric else "x" for at in range(width))
        types: dict[Any, Any] = {at: "category" for at in range(width) if at not in numeric}
        types |= dict.fromkeys(short, "S8")
        frame = pd.read_csv(
            io.BytesIO(f"{guard}\n".encode() + memoryview(self.data)[slice(*span)]),
            sep=self.separator,
            header=None,
            dtype=types if decimal else types | dict.fromkeys(numeric, object),
            keep_default_na=False,
            na_values=[""],
            decimal=decimal or ".",
            skipinitialspace=self._padded,
            skip_blank_lines=False,
            low_memory=False,
            **_EXACT,
        )
        parts = [
            _short_labels(each) if at in short else _compact(each) for at, each in frame.items()
        ]
        if cut_off := {at for at, part in enumerate(parts) if part is None}:
            fitting = short - cut_off
            return self._parse(span, width=width, numeric=numeric, short=fitting, decimal=decimal)
        return parts

    def _widest(self, start: int) -> int:
        self._require_closed_quotes()
        widths = self._outline[1][start:]
        if widths.max() > max(map(len, self.head)) + 200:
            raise ReadError(
                f"Cannot split the text at {self.separator!r}: "
                f"{self.place(start + int(widths.argmax()))} has {widths.max():,} fields. "
                "Check its quotation marks, or give separator=."
            )
        return int(widths.max())

    def _require_closed_quotes(self) -> None:
        for line, row in _records(self.data[:] + b"\n", self.separator):
            for cell in row:
                later = cell.split("\n")[1:]
                if later[-2:] == ["", ""] or any(map(self._looks_like_data, later)):
                    raise ReadError(f"A quotation mark on line {line} is never closed. Correct it.")

    def _looks_like_data(self, line: str) -> bool:
        cells = line.split(self.separator)
        return self.separator != " " and len(cells) > 1 and kind_of(cells[-1]) == Kind.NUMBER

    @cached_property
    def _outline(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The line on which each row starts, and its number of fields."""
        pairs = ((line, len(row)) for line, row in _records(self.data, self.separator))
        lines, widths = np.fromiter(pairs, dtype=(np.intp, 2)).T
        return lines, widths

    def place(self, row: int) -> str:
        """Give a row's line, which is further down if a quoted cell has a line break."""
        line = self._outline[0][row] if self._quoted else row + 1
        return f"line {line}"

    def widths(self, start: int) -> NDArray[np.intp] | None:
        """Count fields, unless the number of separators shows that no row is short."""
        rows, width = self._shape
        separators = _count(self.data, self.separator, self._offset(start))
        if separators == rows * (width - 1) and self.separator != " " and not self._quoted:
            return None
        return self._outline[1][start:]


def _is_plain(data: mmap.mmap) -> bool:
    """Tell whether text is UTF-8 with LF or CRLF line ends, which can be parsed where it lies."""

    def is_plain(span: tuple[int, int]) -> bool:
        piece = data[slice(*span)]
        if b"\r" in piece:
            characters = np.frombuffer(piece, np.uint8)
            if piece.endswith(b"\r") or ((characters[:-1] == 13) & (characters[1:] != 10)).any():
                return False
        try:
            return b"\0" not in piece and (piece.isascii() or bool(piece.decode()))
        except UnicodeDecodeError:
            return False

    cuts = [0]
    while cuts[-1] < len(data):
        cuts.append(data.find(b"\n", cuts[-1] + 2**18) + 1 or len(data))
    return data[-1:] != b"\x1a" and all(map(is_plain, pairwise(cuts)))


def _with_separator(data: Text, given: str | None, seen: Recognised) -> tuple[Text, str]:
    """Return text in which one character separates the fields, and that character."""
    separator = "\t" if given == r"\t" else given
    if separator is not None and (len(separator.encode()) != 1 or separator in '"\n\r'):
        raise ReadError(f"separator={separator!r} must be one character, such as ';' or ' '.")
    if declared := _DECLARED.match(data):
        data, separator = data[declared.end() :], separator or declared[1].decode()
    if _PACKED_KEYS.match(data):  # Eurostat's keys share the first field.
        data = data[:].replace(b",", b"\t")
    seen.separator = separator or _separator(data[:100_000])
    if seen.separator != " ":
        return data, seen.separator
    data = re.sub(rb"(?m)^ +| +$", b"", data[:].replace(b"\t", b" ").replace(b"\r", b""))
    return (re.sub(rb"  +", b"\t", data), "\t") if _is_aligned(data) else (data, " ")


def _count(data: Text, character: str, start: int) -> int:
    starts = range(start, len(data), PIECE)
    return sum(data[at : at + PIECE].count(character.encode()) for at in starts)


def _short_labels(column: pd.Series) -> Key | None:
    """Return a piece of a column without its first row, or None if a label may have been cut."""
    packed = np.ascontiguousarray(column.to_numpy()[1:], "S8").view(np.uint64)
    # In a sorted file most labels repeat the one above, and only the first of each run is hashed.
    changes = packed[1:] != packed[:-1]
    runs = 4 * np.count_nonzero(changes) < len(changes)
    starts = np.append(0, np.flatnonzero(changes) + 1) if runs else None
    codes, distinct = pd.factorize(packed if starts is None else packed[starts])
    labels = np.asarray(distinct).view("S8").tolist()
    if any(len(label) == 8 for label in labels):
        return None
    codes = codes.astype(np.min_scalar_type(-len(labels) - 1))
    if starts is not None:
        codes = np.repeat(codes, np.diff(starts, append=len(packed)))
    return Key(codes, as_index([label.decode() for label in labels]))


def _compact(column: pd.Series) -> Any:
    """Return a piece of a column without its first row, in little memory."""
    if isinstance(column.array, pd.Categorical):
        return Key(column.array.codes[1:], as_index(column.array.categories))
    values = column.to_numpy()[1:]
    small = values.dtype.kind == "i" and len(values) > 10_000 and np.abs(values).max() < 2**31
    return values.astype(np.int32) if small else values


def _joined(parts: Sequence[Any]) -> pd.Series:
    """Put the pieces of a column together; its categories are in order of appearance."""
    if not isinstance(parts[0], Key):
        numbers = all(part.dtype.kind in "iuf" for part in parts)
        values = np.concatenate(parts, dtype=np.float64 if numbers else object)
        return pd.Series(values, dtype=values.dtype, copy=False)
    known: dict[str, int] = {}
    moves = []
    for codes, labels in parts:
        texts = labels.tolist()
        to = np.array([known.get(text, -1) for text in texts], dtype=np.intp)
        # A piece's categories include the guard, which is new for ever unless a row has it too.
        new = np.flatnonzero(to < 0)
        if len(new) > 1 or (len(new) and (codes == new[0]).any()):
            for code in pd.unique(codes).tolist():
                if code >= 0 and to[code] < 0:
                    to[code] = known[texts[code]] = len(known)
        moves.append(to)
    every = as_index(list(known))
    recoded = run_all(lambda at: parts[at].moved(moves[at], every).codes, range(len(parts)))
    column = pd.Categorical.from_codes(np.concatenate(recoded), every, validate=False)
    return pd.Series(column, copy=False)


def _records(data: Text, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line[0].decode() for line in re.finditer(rb"[^\n]*\n|[^\n]+", data))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise ReadError(
            f"A field on line {line} does not end. Close its quotation mark, or give separator=."
        ) from None


def _separator(data: bytes) -> str:
    """Choose the separator that sets a number apart in most rows; blanks are the last resort."""
    sample = data.decode(errors="ignore").encode()

    def score(separator: str) -> int:
        rows = [row for _, row in islice(_records(sample, separator), HEAD_ROWS) if len(row) > 1]
        return sum("NaN" in row or Kind.NUMBER in map(kind_of, row[:50]) for row in rows)

    scores = {each: score(each) for each in _SEPARATORS if each.encode() in sample}
    best = max(scores.values(), default=0)
    if 2 * best < score(" ") and (best or not scores or _quoted_apart(sample)):
        return " "
    if not best:
        return max(scores, key=lambda each: sample.count(each.encode()), default=",")
    return next(each for each, found in scores.items() if found >= 0.8 * best)


def _is_aligned(data: bytes) -> bool:
    """Tell whether columns are set apart by several blanks, with single ones inside labels."""
    lines = [line for line in data[:100_000].split(b"\n")[1:HEAD_ROWS] if b"  " in line][:-1] or [
        b""
    ]
    widths = {len(re.split(rb"  +", line)) for line in lines}
    inside = any(re.search(rb"[A-Za-z] [A-Za-z]", line) for line in lines)
    return len(widths) == 1 and inside and b'"' not in b"".join(lines)


def _quoted_apart(sample: bytes) -> bool:
    return re.search(rb'" +["\d]', sample) is not None
