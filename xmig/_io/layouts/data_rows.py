"""The rows below the header: which are data, and their labels and values."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Sequence
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._core.errors import ReadError
from xmig._core.periods import PERIOD
from xmig._io.cells import Key
from xmig._io.formats.grid import Grid, Row, as_label
from xmig._io.formats.numbers import Column, Kind, Values, shown_mark
from xmig._io.layouts.column_labels import dimension_of
from xmig._io.layouts.header import Header, is_lone
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import VALUE, is_credit, is_note, is_total, meaning

_RULE = re.compile(r":?[-=_]{3,}:?")
_NOTES = re.compile(r"(?i)(?:foot)?notes?:?|(?:symbol )?legend:?")
_PROSE = re.compile(r"\S+ .*\b[a-z]{4,}\b.*")
_SUBTOTAL = re.compile(r"(?i)^(?:sub)?total | (?:sub)?total$")
_UNIT = re.compile(r"(?i)[(\[](?:.*[^\W\d].*|%|['’]?000)[)\]]|units?|thousands?|%|#")


class Body:
    """The data of a table, without blank rows, notes and repeated headers."""

    def __init__(
        self,
        grid: Grid,
        header: Header,
        keys: Sequence[int],
        values: Sequence[int],
        options: Options,
        seen: Recognised,
    ) -> None:
        self.grid, self.header, self.seen = grid, header, seen
        self.key_columns, self.value_columns = list(keys), list(values)
        seen.decimal = options.decimal
        if grid.separator and seen.decimal is None:
            seen.decimal = shown_mark(row[at] for row in header.sample for at in values)
        measures = {at for at in header.numeric - {*keys} if _has_many_values(header, at)}
        self._numeric = {*values, *measures}
        self.columns = grid.body(header.start, self._numeric, seen.decimal)
        if len(self.columns) < len(header.main):
            blank = Key(np.full(self.columns[0].size, -1, np.int8), pd.Index([]))
            self.columns += [Column(None, blank)] * (len(header.main) - len(self.columns))
        self.rows: NDArray[np.intp] | None = None
        self.notes: dict[int, Row] = {}
        """The cells of the rows that are notes, by their row in the grid."""
        self._keys: dict[int, Key] = {}
        self.values = Values.of([self.columns[at] for at in values] or [self._ones()], options)

    def _ones(self) -> Column:
        """Count each row that has a label once."""
        labelled = np.any([self.key(at).codes >= 0 for at in self.key_columns], axis=0)
        return Column(np.where(labelled, 1.0, np.nan), None)

    def key(self, at: int) -> Key:
        """Return a column's labels, exactly as written, in order of appearance."""
        if at not in self._keys:
            if self.grid.separator and self.columns[at].numbers is not None:
                self._numeric = self._numeric - {at}
                self.columns[at] = self.grid.body(self.header.start, self._numeric, ".")[at]
            key = self.grid.key(self.columns[at])
            self._keys[at] = key if self.rows is None else key.at(self.rows)
        return self._keys[at]

    def given(self) -> dict[Hashable, Key]:
        """Return the labels that captions give to the rows."""
        start = self.header.start
        rows = slice(start, None) if self.rows is None else start + self.rows
        return {dim: key.at(rows) for dim, key in self.grid.given.items()}

    def _row(self, row: int) -> int:
        return self.header.start + int(row if self.rows is None else self.rows[row])

    def place(self, row: int) -> str:
        """Say where a row of data is in the file."""
        return self.grid.place(self._row(row))

    def mark(self, rows: NDArray[np.bool_], role: str) -> None:
        """Record what some rows were taken for, as far down as ``xmig info`` shows."""
        for row in np.flatnonzero(rows[:50]).tolist():
            self.seen.row_roles[self.grid.line(self._row(row))] = role

    def keep(self, wanted: NDArray[np.bool_], others: str) -> None:
        """Leave out the rows that are not wanted, and record them."""
        if wanted.all():
            return
        self.seen.drop(others, int(np.count_nonzero(~wanted)))
        self.mark(~wanted, others.partition(",")[0].removesuffix("s").removesuffix(" row"))
        rows = np.flatnonzero(wanted)
        self.rows = rows if self.rows is None else self.rows[rows]
        self.values = self.values.only(rows)
        self._keys = {at: key.at(rows) for at, key in self._keys.items()}

    def tidy(self, regions: Collection[str] | None = None) -> None:
        """Keep only the data. In a matrix, a row with no values must be of one of the regions."""
        if self.grid.typed:
            return
        self.keep(~self._repeats_header(), "repeated headers")
        self._fill_merged()
        self._drop_first_row_if_no_data(regions)
        empty = (self.values.kinds == Kind.BLANK).all(axis=1)
        unlabelled = self._count_blank_keys() == len(self.key_columns)
        notes = self._find_notes(empty, empty & unlabelled, regions)
        self.notes = {self._row(row): self._cells(row) for row in np.flatnonzero(notes)[-200:]}
        self.keep(~(empty & unlabelled), "blank rows")
        self.keep(~notes[~(empty & unlabelled)], "notes")
        self._require_whole_rows(regions)
        self._label_subtotals()
        self._label_totals()
        for key in (self.key(at).at(slice(50)) for at in self.key_columns):
            self.mark(np.array([*map(is_total, key.labels), False])[key.codes], "total")

    def _fill_merged(self) -> None:
        """Repeat labels that stand only on the first row of their block, as in a pivot table."""
        for at in sorted(at for at in self.key_columns if at < min(self.value_columns, default=0))[
            :-1
        ]:
            key = self.key(at)
            if not len(key.codes) or key.codes.min() >= 0:
                continue
            filled = (self.values.kinds != Kind.BLANK).any(axis=1)
            if key.codes[filled].max(initial=-1) < 0:  # Each label is a heading above its rows.
                above = np.maximum.accumulate(np.where(key.codes >= 0, np.arange(len(filled)), 0))
                self._keys[at] = Key(np.where(filled, key.codes[above], -1), key.labels).used()
                continue
            subtotal = [bool(_SUBTOTAL.search(x)) or is_total(x) for x in key.labels.tolist()]
            if any(subtotal) and len(subtotal) > 2:
                filled &= ~np.append(subtotal, False)[key.codes]
            codes = key.codes[filled]
            given = codes >= 0
            repeats = (given[1:] & (codes[1:] == codes[:-1])).any()
            if given[:1].all() and not repeats and (~given).sum() >= max(2, given.sum() - 1):
                whole = key.codes.copy()
                whole[filled] = codes[given][given.cumsum() - 1]
                self._keys[at] = Key(whole, key.labels)

    def _drop_first_row_if_no_data(self, regions: Collection[str] | None) -> None:
        """Leave out a row that numbers the columns, or a lone year above the regions."""
        if len(self.values.kinds) < 3 or not self.key_columns:
            return
        cells, key = self._cells(0), self.key(min(self.key_columns))
        if key.codes[0] < 0 or (key.codes[1:200] == key.codes[0]).any():
            return
        own, *others = key.labels[key.codes[0]], *key.at(slice(1, 200)).labels
        named = all(len(label) > 1 and not label.isdecimal() for label in others)
        dated = (
            is_lone(cells) and dimension_of(own) == PERIOD and not any(map(dimension_of, others))
        )
        if named and own not in (regions or ()) and (dated or numbers_columns(cells)):
            self.keep(np.arange(len(key.codes)) > 0, "notes")

    def _count_blank_keys(self) -> NDArray[np.int8]:
        count = np.zeros(len(self.values.kinds), dtype=np.int8)
        for key in map(self.key, self.key_columns):
            if key.codes.min(initial=0) < 0:
                count += key.codes < 0
        return count

    def _repeats_header(self) -> NDArray[np.bool_]:
        same = np.full(len(self.values.kinds), bool(self.key_columns))
        for at in self.key_columns:
            key, name = self.key(at), self.header.main[at]
            if name and name not in key.labels:
                return np.zeros_like(same)
            same &= key.codes == (key.labels.get_loc(name) if name else -1)
        for row in np.flatnonzero(same).tolist():
            names = [(at, self.header.main[at]) for at in self.value_columns[:20]]
            same[row] = all(
                self.grid.label(self.columns[at].cell(row)) == name for at, name in names
            )
        return same

    def _cells(self, row: int) -> Row:
        at = row if self.rows is None else self.rows[row]
        return [as_label(column.cell(at)) for column in self.columns[:30]]

    def _with_label(self, test: Callable[[str], Any]) -> NDArray[np.int8]:
        """Count each row's labels that pass a test."""
        count = np.zeros(len(self.values.kinds), dtype=np.int8)
        for key in map(self.key, self.key_columns):
            if any(marks := [bool(test(label)) for label in key.labels.tolist()]):
                count += np.append(marks, False)[key.codes]
        return count

    def _find_notes(
        self, empty: NDArray[np.bool_], blank: NDArray[np.bool_], regions: Collection[str] | None
    ) -> NDArray[np.bool_]:
        """Mark footnotes, headings, ruled lines and a row of units."""
        kinds, named = self.values.kinds, set(regions or ())
        # What is a label in two columns is a region, however it looks.
        twice = Counter(
            each for at in self.key_columns[:2] for each in self.key(at).labels.tolist()
        )
        credits = (
            self._with_label(lambda each: is_credit(each) and each not in named and twice[each] < 2)
            > 0
        )
        for row in np.flatnonzero(blank[:-1] & empty[1:] & ~blank[1:])[-5:].tolist():
            heading = " ".join(filter(None, self._cells(row + 1)))
            if _NOTES.fullmatch(heading) and len(kinds) - row < 30:
                credits[row + 1 :] |= ~blank[row + 1 :]
        if not len(kinds) or not (kinds.any() or credits.any()):
            return credits
        ruled = self._with_label(_RULE.fullmatch) == max(len(self.key_columns), 1)
        figures = ((kinds != Kind.BLANK) & (kinds != Kind.TEXT)).any(axis=1) & ~credits & ~ruled
        if figures.all():
            return credits
        known = {
            each for at in self.key_columns for each in self.key(at).at(figures).labels.tolist()
        }
        strange = ~figures & (self._with_label((known | named).__contains__) == 0)
        partial = self._count_blank_keys() > 0
        notes = credits | ruled | (strange & (self._with_label(is_note) > 0))
        notes |= strange & empty & (partial | (regions is not None))
        # Below the last figures, notes start at a gap, at a short row, or at a line of prose.
        end = len(figures) - int(figures[::-1].argmax()) if figures.any() else 0
        if end < len(figures):
            prose = (self._with_label(_PROSE.fullmatch) > 0) & empty
            prose &= not any(map(_PROSE.fullmatch, known))
            starts = blank | notes | (strange & (self._short_rows() | prose))
            notes[end:] |= np.logical_or.accumulate(starts[end:]) & (strange | partial)[end:]
        if not figures[0] and not empty[0]:
            units = [
                as_label(self.columns[at].cell(self._row(0) - self.header.start))
                for at in self.value_columns
            ]
            worded = all(_UNIT.fullmatch(unit) or meaning(unit) == VALUE for unit in units)
            labels = [
                key.labels[key.codes[0]]
                for key in map(self.key, self.key_columns)
                if key.codes[0] >= 0
            ]
            worded &= all(_UNIT.fullmatch(label) or meaning(label) for label in labels)
            notes[0] |= strange[0] and (partial[0] or worded)
        return np.asarray(notes & ~blank)

    def _widths(self) -> NDArray[np.intp] | None:
        widths = self.grid.widths(self.header.start)
        return widths if widths is None or self.rows is None else widths[self.rows]

    def _short_rows(self) -> NDArray[np.bool_]:
        widths = self._widths()
        needed = max([*self.key_columns, *self.value_columns]) + 1
        return np.zeros(len(self.values.kinds), dtype=bool) if widths is None else widths < needed

    def _require_whole_rows(self, regions: Collection[str] | None) -> None:
        """Refuse a row with more fields than names, or one that is cut short."""
        if not self.grid.separator:
            return
        for column in self.columns[self.header.fields :]:
            codes = self.grid.key(column).codes
            if (extra := (codes if self.rows is None else codes[self.rows]) >= 0).any():
                raise ReadError(
                    f"There are more fields on {self.place(int(extra.argmax()))} than the "
                    f"{self.header.fields} names above. Put quotation marks round a label or a "
                    f"number that has {self.grid.separator!r} in it."
                )
        if not (self.values.kinds[:, -1] == Kind.BLANK).any():
            return
        short = self._short_rows()
        if regions is not None:  # The last region's row may leave off its blank diagonal.
            key, widths = self.key(self.key_columns[0]), self._widths()
            last = np.append(key.labels == list(regions)[-1], False)[key.codes]
            short &= ~(last & (widths == max(self.value_columns, default=0)))
        if short.any():
            raise ReadError(
                f"There are too few fields on {self.place(int(short.argmax()))}. If the file was "
                "cut short, fetch it again; for an unknown value, write NA."
            )

    def _label_subtotals(self) -> None:
        """Read a pivot table's ``North Total``, with blanks after it, as North and Total."""
        order = sorted(self.key_columns)
        if len(order) < 2 or not (blank := self.key(order[-1]).codes < 0).any():
            return
        for position, at in enumerate(order[:-1]):
            key = self.key(at)
            bare = pd.Index([_SUBTOTAL.sub("", label) for label in key.labels], dtype=object)
            own = key.labels.get_indexer(bare)
            rows = blank & np.append((own >= 0) & (bare != key.labels), False)[key.codes]
            if rows.any():
                self._keys[at] = Key(np.where(rows, own[key.codes], key.codes), key.labels).used()
                for later in order[position + 1 :]:
                    self._call_total(later, rows)

    def _call_total(self, at: int, rows: NDArray[np.bool_]) -> None:
        self._keys[at] = self.key(at).filled(rows, "Total")

    def _label_totals(self) -> None:
        """In a row that says 'Total', take a key that is blank or added up to say so too."""
        partial = self._count_blank_keys() > 0
        last = " ".join(filter(None, self._cells(-1))) if len(partial) else ""
        if not partial.any() and not is_total(last.partition(" ")[0]):
            return
        total = np.zeros(len(partial), dtype=bool)
        for at in {*self.header.used, *self.key_columns} - self._numeric:
            key = self.key(at)
            total |= np.array([*map(is_total, key.labels.tolist()), False])[key.codes]
        if total.all():
            return
        if total.sum() > 1:
            total &= partial
        for at in self.key_columns if total.any() else ():
            key = self.key(at)
            lone = ~np.append(key.labels.isin(key.at(~total).labels), False)[key.codes]
            self._call_total(at, total & lone)


def numbers_columns(row: Row) -> bool:
    """Tell whether a row only numbers the columns, as 1, 2, 3 or A, 1, 2."""
    cells = [cell.strip("()") for cell in row if cell]
    numbers = list(dropwhile(lambda cell: len(cell) == 1 and cell.isalpha(), cells))
    return len(numbers) > 1 and numbers == [str(at + 1) for at in range(len(numbers))]


def _has_many_values(header: Header, at: int) -> bool:
    """Tell a second measure, which is quicker to parse as numbers, from a possible key."""
    cells = header.column(at)
    return (
        len(cells) > 50
        and 2 * len(set(cells)) > len(cells)
        and meaning(header.names[at]) in (None, VALUE, "index")
    )
