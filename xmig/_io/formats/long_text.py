"""Long delimited text as a grid.

The body is cut into stretches at line ends, and threads hand these to Arrow. A stretch that is not
regular, as one with a footnote is not, is halved until it is short enough for Python's reader.
"""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from functools import partial, reduce
from itertools import accumulate, islice, pairwise, zip_longest
from operator import iand
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from xmig._core.errors import ReadError
from xmig._io.cells import Key, as_index
from xmig._io.formats.delimited import records, split_rows
from xmig._io.formats.grid import HEAD_ROWS, Grid, RowsGrid, is_data
from xmig._io.formats.numbers import Column
from xmig._runtime.threads import run_all

STRETCH, _CACHED, _SHORT = 2**23, 2**19, 2**16
_LABELS = pa.dictionary(pa.int32(), pa.string())


class _Stretch(NamedTuple):
    """Parsed rows. Those that Python read have their own lines, from 0, and their widths."""

    columns: list[Any]
    rows: int
    line_count: int
    lines: Sequence[int] | None = None
    widths: Sequence[int] | None = None


class _Form(NamedTuple):
    width: int
    numeric: Collection[int]
    decimal: str | None


class LongText(Grid):
    """A CSV file or the like, of which only the first rows are held as lists."""

    separator: str

    def __init__(self, data: bytes, separator: str) -> None:
        self.data, self.separator = data, separator
        first = list(islice(records(data, separator), HEAD_ROWS))
        self._first_lines = [line for line, _ in first]
        self.head = [[x if x.isdecimal() else self.label(x) for x in row] for _, row in first]
        self._stretches: list[_Stretch] = []
        self._start = self._width = 0

    def _offset(self, row: int) -> int:
        offset = 0
        for _ in range(self._first_lines[row] - 1):
            offset = self.data.find(b"\n", offset) + 1
        return offset

    def in_rows(self) -> RowsGrid:
        """Read it all with Python's reader."""
        return RowsGrid(split_rows(self.data, self.separator), self.separator)

    def may_go_on(self, header: int) -> bool:
        """Look for the line again, and at the one before it."""
        start = self._offset(header)
        end = self.data.find(b"\n", start) + 1
        # One byte is found several times as fast, and the rows may lack some of the line's.
        line = self.data[start:end]
        rare = set(line) - set(self.data[end : end + _SHORT])
        if not end or (rare and self.data.find(max(rare), end) < 0):
            return False
        again = self.data.find(b"\n" + line, end)
        before = self.data[self.data.rfind(b"\n", 0, max(again, 0)) + 1 : again + 1]
        rows = [row for _, row in records(before, self.separator)]
        return again > 0 and not any(map(is_data, rows))

    def body(self, start: int, numeric: Collection[int], decimal: str | None) -> list[Column]:
        """Parse the rows from ``start`` on."""
        self._start, self._width = start, max(map(len, self.head[start : start + 30]))
        cuts = [self._offset(start)]
        while cuts[-1] < len(self.data):
            cuts.append(self._cut(cuts[-1], max(STRETCH, 2**13 * self._width), len(self.data)))
        form = _Form(self._width, set(numeric), None if decimal == self.separator else decimal)
        parsed = run_all(partial(self._parse, form), list(pairwise(cuts)))
        stretches = [stretch for each in parsed for stretch in each]
        self._stretches = [each._replace(columns=[]) for each in stretches]
        sizes = [each.rows for each in stretches]
        parts = list(zip_longest(*(each.columns for each in stretches)))
        return run_all(partial(_joined, sizes), parts)

    def _cut(self, start: int, length: int, end: int) -> int:
        """Return the end of a line, about so far on, that is not within quotation marks."""
        cut = self.data.find(b"\n", start + length, end) + 1 or end
        if self.data.find(b'"', start, cut) < 0:
            return cut
        # An odd mark that a thousand lines do not close is one inside a label, as in 5".
        marks, at = self._count(b'"', start, cut), cut
        for _ in range(1000):
            if marks % 2 == 0:
                return at
            before, at = at, self.data.find(b"\n", at, end) + 1 or end
            marks += self.data.count(b'"', before, at)
        return cut

    def _count(self, text: bytes, start: int, end: int) -> int:
        """Count a short text, several times as fast as bytes do, and beside other threads."""
        cells, count = np.frombuffer(self.data, np.uint8), 0
        for at in range(start, last := end - len(text) + 1, _CACHED):
            size = min(_CACHED, last - at)
            same = (cells[at + n : at + n + size] == byte for n, byte in enumerate(text))
            count += int(np.count_nonzero(reduce(iand, same)))
        return count

    def _parse(self, form: _Form, span: tuple[int, int]) -> list[_Stretch]:
        start, end = span
        if (regular := self._by_arrow(form, start, end)) is not None:
            return [regular]
        middle = self._cut(start, (end - start) // 2, end)
        if end - start > _SHORT and middle < end:
            return [*self._parse(form, (start, middle)), *self._parse(form, (middle, end))]
        try:
            rows, lines, _ = split_rows(self.data[start:end], self.separator, 0, form.width)
        except ReadError:  # Again, to give the line's true number.
            first = self.data.count(b"\n", 0, start) + 1
            rows, lines, _ = split_rows(self.data[start:end], self.separator, first, form.width)
        columns = [pa.array(each, pa.string()) for each in zip_longest(*rows, fillvalue="")]
        count, widths = self.data.count(b"\n", start, end), [len(row) for row in rows]
        return [_Stretch(_typed(columns, form), len(rows), count, lines, widths)]

    def _by_arrow(self, form: _Form, start: int, end: int) -> _Stretch | None:
        quoted = self.data.find(b'"', start, end) >= 0
        padding = b"  " if self.separator == " " else self.separator.encode() + b' "'
        if (quoted or self.separator == " ") and self._count(padding, start, end):
            return None
        # With no decimal mark known, 1.234 must not be taken for a number of either kind.
        for number in (pa.float64() if form.decimal else pa.int64(), pa.string()):
            types = {str(at): number if at in form.numeric else _LABELS for at in range(form.width)}
            try:
                table = pyarrow.csv.read_csv(
                    pa.py_buffer(self.data).slice(start, end - start),
                    pyarrow.csv.ReadOptions(
                        use_threads=False,
                        block_size=min(end - start + 1, 2**31 - 1),
                        column_names=list(types),
                    ),
                    pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                    pyarrow.csv.ConvertOptions(
                        check_utf8=False,
                        column_types=types,
                        null_values=[""],
                        decimal_point=form.decimal or ".",
                    ),
                )
            except pa.ArrowInvalid:
                continue
            lines = self._count(b"\n", start, end - 1) + 1 if quoted else table.num_rows
            if table.num_rows != lines:
                return None
            columns = [column.combine_chunks() for column in table.columns]
            if not any(map(_spells_nan, columns)):
                return _Stretch(_typed(columns, form), lines, lines)
        return None

    def line(self, row: int) -> int:
        """Give a row's line, which is further down if a quoted cell has a line break."""
        if row < len(self._first_lines):
            return self._first_lines[row]
        ends = list(accumulate((each.rows for each in self._stretches), initial=self._start))
        which = bisect_right(ends, row) - 1
        own, within = self._stretches[which].lines, row - ends[which]
        before = sum(each.line_count for each in self._stretches[:which])
        return self._first_lines[self._start] + before + (own[within] if own else within)

    def widths(self, start: int) -> NDArray[np.intp] | None:
        """Count fields, unless every stretch was regular."""
        if not any(each.widths for each in self._stretches):
            return None
        return np.concatenate([s.widths or np.full(s.rows, self._width) for s in self._stretches])


def _spells_nan(column: Any) -> bool:
    """Tell whether Arrow read ``NaN`` as a number, which could then pass for a blank."""
    if column.type != pa.float64():
        return False
    return bool(np.isnan(column.to_numpy(zero_copy_only=False)).sum() > column.null_count)


def _typed(columns: list[Any], form: _Form) -> list[tuple[Any, Any]]:
    """Return each column as its numbers and its text, either of which may be None."""
    return [
        (None, column.dictionary_encode())
        if at not in form.numeric
        else _plain_numbers(column, form.decimal)
        if column.type == pa.string()
        else (column, None)
        for at, column in enumerate(columns)
    ]


def _plain_numbers(texts: Any, decimal: str | None) -> tuple[Any, Any]:
    """Read the cells that are plainly numbers, and leave the others as text."""
    import pyarrow.compute as pc

    fraction = rf"([{decimal}]\d+)?([eE][-+]?\d\d?)?" if decimal else ""
    plain = pc.match_substring_regex(texts, rf"^ *-?\d+{fraction} *$")
    numbers = pc.replace_substring(pc.ascii_trim(pc.if_else(plain, texts, None), " "), ",", ".")
    return numbers.cast(pa.float64()), pc.if_else(plain, None, texts).dictionary_encode()


def _joined(sizes: list[int], parts: Sequence[tuple[Any, Any] | None]) -> Column:
    """Put the stretches of a column together; its labels are in order of appearance."""
    spans = [slice(*bounds) for bounds in pairwise(accumulate(sizes, initial=0))]
    found = [(span, *part) for span, part in zip(spans, parts, strict=True) if part]
    numbers = key = None
    if figures := [(span, each) for span, each, _ in found if each is not None]:
        numbers = (
            np.empty(sum(sizes)) if len(figures) == len(sizes) else np.full(sum(sizes), np.nan)
        )
        for span, each in figures:
            numbers[span] = each.to_numpy(zero_copy_only=False)
    if texts := [(span, each) for span, _, each in found if each is not None]:
        merged = pa.concat_arrays([each.dictionary for _, each in texts]).dictionary_encode()
        codes = np.full(sum(sizes), -1, np.min_scalar_type(-len(merged.dictionary) - 1))
        places, first = merged.indices.to_numpy(), 0
        for span, each in texts:
            own = np.append(places[first : first + len(each.dictionary)], -1).astype(codes.dtype)
            indices = each.indices.fill_null(-1) if each.null_count else each.indices
            codes[span], first = own.take(indices.to_numpy()), first + len(each.dictionary)
        key = Key(codes, as_index(merged.dictionary.to_numpy(zero_copy_only=False)))
    return Column(numbers, key)
