"""Files that list labels: crosswalks from old regions to new."""

from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import pandas as pd

from xmig._core.errors import ReadError, XmigError
from xmig._core.phrases import listed, quoted, suggestion
from xmig._io.formats.delimited import split_rows, with_separator
from xmig._io.formats.encodings import to_utf8
from xmig._io.formats.grid import Row, RowsGrid
from xmig._io.formats.typed_tables import open_parquet
from xmig._io.formats.unpacking import WORKBOOKS, unpack
from xmig._io.formats.workbooks import Workbook
from xmig._io.options import Recognised

_NAMES = ("old", "new", "weight")


def read_crosswalk(path: Path, columns: Sequence[str] = ()) -> pd.DataFrame:
    """Read a crosswalk as text, so that codes keep their zeros. ``columns`` names those to use."""
    try:
        rows = _rows(path)
        # Titles and notes are shorter than the table's rows.
        width = pd.Series([len(row) - row.count("") for row in rows]).loc[lambda n: n > 1].mode()
        if width.empty:
            raise ReadError("A crosswalk needs two columns, of old labels and of new ones.")
        start = next(at for at, row in enumerate(rows) if len(row) - row.count("") >= width.max())
        frame = pd.DataFrame(list(zip_longest(*rows[start:], fillvalue="")), dtype=object).T
        frame = _chosen(frame.loc[:, (frame != "").any()], columns)
    except XmigError as error:
        raise ReadError(f"{path}: {error}".replace(f"{path}: {path}", str(path))) from None
    if frame.shape[1] == 3:  # Shares have no thousands, so a comma is a decimal mark.
        frame.iloc[:, 2] = [text.replace(",", ".") for text in frame.iloc[:, 2]]
    return frame


def _rows(path: Path) -> list[Row]:
    data = unpack(path, None, seen := Recognised(path.name))
    if seen.format == "Parquet":
        typed = open_parquet(data)
        keys = [typed.key(column) for column in typed.body(1, (), None)]
        texts = [pd.Series(key.labels, dtype=object).reindex(key.codes).fillna("") for key in keys]
        return [typed.head[0], *map(list, zip(*texts, strict=True))]
    if seen.format in WORKBOOKS:
        sheets = {name: g for name, g in Workbook(data, seen).sheets(None).items() if g.rows}
        filled = [name for name, grid in sheets.items() if max(map(len, grid.head)) > 1]
        if len(filled) != 1:
            raise ReadError(f"{len(filled)} sheets hold a table. Save the crosswalk on its own.")
        grid = sheets[filled[0]]
    elif seen.format == "text":
        data, separator = with_separator(to_utf8(data, None, seen), None, seen)
        grid = RowsGrid(split_rows(data, separator), separator)
    else:
        raise ReadError(f"This is {seen.format}. Give a crosswalk as text, a workbook or Parquet.")
    return [grid.texts(at) for at in range(len(grid.rows))]


def _chosen(frame: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Name the columns. Unless they are picked by name, the first row may be one of labels."""
    header = list(frame.iloc[0])
    if not columns:
        is_header = set(_NAMES[:2]) <= {name.casefold() for name in header}
        return frame.iloc[int(is_header) :].set_axis(header, axis=1)
    if not 2 <= len(columns) <= len(_NAMES):
        raise ReadError("Name two or three columns: the old labels, the new, and any weights.")
    for name in (name for name in columns if name not in header):
        raise ReadError(
            f"There is no column {quoted(name)}, only {listed(header, 20)}."
            + suggestion(name, header)
        )
    places = [header.index(name) for name in columns]
    return frame.iloc[1:, places].set_axis(_NAMES[: len(places)], axis=1)
