"""Accounting for what is neither a value nor a label: it is a note, or it is reported."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.phrases import listed
from xmig._io.formats.grid import Grid, Row, letters
from xmig._io.formats.numbers import Kind, Values, kind_of
from xmig._io.layouts.data_rows import Body, numbers_columns
from xmig._io.layouts.key_columns import follows
from xmig._io.layouts.roles import Layout
from xmig._io.options import Options
from xmig._io.vocabulary import in_thousands, is_credit, is_share, is_total, words

_REMEDY = (
    "If that is another table, read it with cells=; to be rid of this warning, give this one's."
)
_UNIT = re.compile("units?|unit (?:of )?measure|unite|unidad|einheit")


def account_for(body: Body, layout: Layout, unused: Sequence[int], values: Floats) -> list[str]:
    """Warn of numbers outside a table, and return the words around it."""
    grid, header = body.grid, body.header
    around = dict(enumerate(header.titles)) | body.notes
    if not layout.levels:  # A row of data that has no labels would pass for more of the header.
        rows = zip(range(header.start - len(header.rows), header.start), header.rows, strict=True)
        around |= {
            at: row for at, row in rows if row is not header.main and not numbers_columns(row)
        }
    report_numbers(grid, around)
    taken = {*header.used, *header.hidden} - {*unused}
    beside = [] if grid.typed else [at for at in range(len(body.columns)) if at not in taken]
    beside = [at for at in beside if at not in layout.skipped]
    notes = [" ".join(filter(None, row)) for row in [*grid.context, *around.values()]]
    notes += _beside(body, [at for at in beside if _stands_apart(body, at)], values)
    for at in unused:
        if _UNIT.fullmatch(words(header.names[at])) and len(units := body.key(at).labels) > 1:
            caution(
                f"The column {header.names[at]!r} gives the rows different units, {listed(units)}. "
                "Make it a dimension with dims=, and choose one with select=."
            )
    return [note for note in notes if note]


def report_numbers(grid: Grid, rows: Mapping[int, Row]) -> None:
    """Warn of numbers in titles and notes, bar years, footnotes' marks and one that is named."""
    found: dict[int, list[str]] = {}
    bare = False
    for at, row in rows.items():
        cells = [cell for cell in row if cell]
        if not cells or is_credit(cells[0]) or numbers_columns(row):
            continue
        marked = len(cells) > 1 and len(cells[0]) < 4 and kind_of(cells[1]) == Kind.TEXT
        figures = [cell for cell in cells[marked:] if kind_of(cell) == Kind.NUMBER]
        if figures := [cell for cell in figures if not re.fullmatch(r"(19|20)\d\d", cell)]:
            found[at] = figures
            bare |= cells[0] == figures[0]
    if bare or sum(map(len, found.values())) > 1:
        at, figures = min(found.items())
        more = f" (so do {len(found) - 1} more rows)" if len(found) > 2 else ""
        caution(
            f"Numbers outside the table are not read: {grid.place(at)} has {listed(figures, 3)}"
            f"{more}. {_REMEDY}"
        )


def _stands_apart(body: Body, at: int) -> bool:
    """Tell a column with no name, or beyond an empty one, from one more measure or label."""
    header = body.header
    own = [*body.key_columns, *body.value_columns]
    if at >= len(header.main) or not any(row[at] for row in header.rows):
        return at > min(own) or at not in header.used[:1]
    between = range(max(own), at) if at > max(own) else range(at, min(own))
    return any(each not in header.used and each not in header.hidden for each in between)


def _beside(body: Body, columns: list[int], table: Floats) -> list[str]:
    """Warn of numbers in columns that stand apart, and return their words."""
    texts: list[str] = []
    for at in columns:
        values = Values.of([body.columns[at]], Options())
        figures = np.flatnonzero(values.kinds.ravel() == Kind.NUMBER)
        texts += [text for text in values.texts[:20] if kind_of(text) == Kind.TEXT]
        if len(figures) and not _describes_rows(body, at, table):
            first = body.grid.place(body.header.start + int(figures[0]))
            caution(
                f"Numbers outside the table are not read: column {letters(body.grid.column(at))} "
                f"has some, first on {first}. {_REMEDY}"
            )
            break
    return texts


def _describes_rows(body: Body, at: int, table: Floats) -> bool:
    """Tell whether an unnamed column is the codes of the rows' labels, or the rows' totals."""
    if body.key_columns and min(body.key_columns) - 2 < at < min(body.value_columns, default=0):
        return any(follows(body.key(at), body.key(each)) for each in body.key_columns)
    key = body.key(at)
    own = np.append(pd.to_numeric(key.labels.to_numpy(), errors="coerce"), np.nan)[key.codes]
    return len(body.value_columns) > 1 and np.allclose(
        own, np.nansum(table.reshape(len(own), -1), 1)
    )


def units_of(body: Body, notes: Sequence[str], unused: Sequence[int]) -> str | None:
    """Return the unit of the values, if the words above them say that it is not one person."""
    captions = [row[at] for row in body.header.rows for at in body.value_columns[:1]]
    constant = (set(body.header.column(at)) for at in unused)
    captions += [min(cells) for cells in constant if len(cells) == 1 and len(min(cells)) < 30]
    short = [note for note in notes if len(note) < 200 and not is_credit(note)]
    return "thousands of persons" if any(map(in_thousands, [*captions, *short])) else None


def why_not_to_add(body: Body, layout: Layout, unused: Sequence[int]) -> str | None:
    """Return any sign that cells with the same labels are not parts of a whole."""
    if len(set(zip(*layout.levels.values(), strict=True))) < len(layout.values) > 1:
        return "Some columns have the same labels; say what each header row is with header_rows=."
    last = body.header.start + (len(body.values.kinds) if body.rows is None else body.rows[-1])
    if "repeated headers" in body.seen.dropped or any(0 < at < last for at in body.notes):
        return (
            "The file has several blocks of rows; read one with cells=, or name them with blocks=."
        )
    if layout.name == "matrix":
        return "A row of the matrix comes twice. Remove one, or add a column that tells them apart."
    for at in unused:
        labels = [] if at in body.header.numeric else body.key(at).labels[:200].tolist()
        if len(labels) > 1 and any(is_total(label) or is_share(label) for label in labels):
            return f"The column {body.header.names[at]!r} may tell them apart; name it in dims=."
    return None
