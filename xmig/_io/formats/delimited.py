"""Delimited text as a grid: its separator, and its rows by Python's own reader."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from xmig._core.errors import ReadError
from xmig._io.formats.grid import HEAD_ROWS, Piece
from xmig._io.formats.numbers import Kind, kind_of
from xmig._io.options import Recognised

_SEPARATORS = ("\t", ";", "|", ",")
_PACKED_KEYS = re.compile(rb"\w+(,\w+)*\\\w+ *\t")
_DECLARED = re.compile(rb'(?i)"?sep=([^\r\n])"?[^\w\r\n]*(?=\r?\n)')
_MOST_EXTRA_FIELDS = 200


def with_separator(data: bytes, given: str | None, seen: Recognised) -> tuple[bytes, str]:
    """Return text in which one character separates the fields, and that character."""
    if not re.search(rb"\S", data):
        raise ReadError("The file is empty. Export or download it again.")
    separator = "\t" if given == r"\t" else given
    if separator is not None and (len(separator.encode()) != 1 or separator in '"\n\r'):
        raise ReadError(f"separator={separator!r} must be one character, such as ';' or ' '.")
    if (declared := _DECLARED.match(data)) and declared[1].isascii() and declared[1] != b'"':
        data, separator = data[declared.end() :], separator or declared[1].decode()
    if (packed := _PACKED_KEYS.match(data)) and packed[1]:  # Eurostat's keys share one field.
        data = data.replace(b",", b"\t")
    seen.separator = separator or _separator(data[:100_000])
    if seen.separator != " ":
        return data, seen.separator
    data = re.sub(rb"(?m)^ +| +$", b"", data.replace(b"\t", b" ").replace(b"\r", b""))
    return (re.sub(rb"  +", b"\t", data), "\t") if _is_aligned(data) else (data, " ")


def records(data: bytes, separator: str, line: int = 1) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the line on which it starts."""
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", errors="replace", newline="")
    reader, first = csv.reader(text, delimiter=separator, skipinitialspace=True), line
    try:
        for row in reader:
            yield line, row
            line = first + reader.line_num
    except csv.Error:
        raise ReadError(
            f"A field on line {line} does not end. Close its quotation mark, or give separator=."
        ) from None


def split_rows(data: bytes, separator: str, first: int = 1, width: int | None = None) -> Piece:
    """Return all the rows of some text, which starts on line ``first``, once they prove sound."""
    quoted, rows, lines = b'"' in data, [], []
    # A quotation mark that is open at the end takes in the empty line that is added here.
    for line, row in records(data + b"\n" * (2 - data.endswith(b"\n")), separator, first):
        if quoted and any("\n" in cell and _runs_on(cell, separator) for cell in row):
            raise ReadError(f"A quotation mark on line {line} is never closed. Correct it.")
        rows.append(row)
        lines.append(line)
    del rows[-1:], lines[-1:]
    most = (width or max(map(len, rows[:HEAD_ROWS]), default=0)) + _MOST_EXTRA_FIELDS
    for line, row in zip(lines, rows, strict=True):
        if len(row) > most:
            raise ReadError(
                f"Cannot split the text at {separator!r}: line {line} has {len(row):,} fields. "
                "Check its quotation marks, or give separator=."
            )
    return Piece(rows, lines)


def _runs_on(cell: str, separator: str) -> bool:
    """Tell whether a quoted cell reaches the end of the text, or has swallowed rows of data."""
    later = cell.replace("\r", "").split("\n")[1:]
    ends = [line.split(separator)[-1] for line in later if separator in line]
    return later[-2:] == ["", ""] or (separator != " " and Kind.NUMBER in map(kind_of, ends))


def _separator(sample: bytes) -> str:
    """Choose the separator that sets a number apart in most rows; blanks are the last resort."""

    def score(separator: str) -> int:
        rows = [row for _, row in islice(records(sample, separator), HEAD_ROWS) if len(row) > 1]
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
    lines = [line for line in data[:100_000].split(b"\n")[1:HEAD_ROWS] if b"  " in line][:-1]
    widths = {len(re.split(rb"  +", line)) for line in lines}
    inside = any(re.search(rb"[A-Za-z] [A-Za-z]", line) for line in lines)
    return len(widths) == 1 and inside and b'"' not in b"".join(lines)


def _quoted_apart(sample: bytes) -> bool:
    return re.search(rb'" +["\d]', sample) is not None
