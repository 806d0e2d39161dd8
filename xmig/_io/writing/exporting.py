"""Frames as xlsx and Parquet files."""

import codecs
import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from traceback import walk_tb
from typing import Any

import numpy as np
import pandas as pd

from xmig._core.errors import XmigError
from xmig._io.netcdf.storable import to_json, unused
from xmig._runtime.extras import require

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_CELLS_IN_A_GROUP = 2**22


class _Exact(float):
    """A number that keeps its 17th digit, which XlsxWriter's own format drops."""

    def __format__(self, spec: str) -> str:
        return repr(float(self)).upper()


def write_workbook(
    frames: Mapping[str, pd.DataFrame], path: Path, about: Mapping[str, Any]
) -> None:
    """Write a sheet for each frame, with the provenance in the document's properties."""
    xlsxwriter = require("xlsxwriter", "excel", "Writing a workbook")
    for frame in frames.values():
        if len(frame) >= _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
            raise XmigError(
                f"A sheet holds {_SHEET_ROWS:,} rows by {_SHEET_COLUMNS:,} columns, and this is "
                f"{len(frame) + 1:,} by {frame.shape[1]:,}. Write NetCDF, Parquet or CSV, or try "
                "layout='matrix'."
            )
    with _workbook(xlsxwriter, path) as book:
        book.set_properties({"comments": to_json(about)})
        bold, taken = book.add_format({"bold": True}), {"history"}
        for name, frame in frames.items():
            title = re.sub(r"[\[\]:*?/\\']", "_", name)[:25] or "table"
            sheet = book.add_worksheet(title + unused(title.lower(), taken)[len(title.lower()) :])
            sheet.freeze_panes(1, 0)
            for at, heading in enumerate(frame.columns):
                sheet.write_string(0, at, heading, bold)
            for row, cells in enumerate(frame.itertuples(index=False, name=None), start=1):
                for at, cell in enumerate(cells):
                    _write_cell(sheet, row, at, cell)


@contextmanager
def _workbook(xlsxwriter: Any, path: Path) -> Iterator[Any]:
    """Open a workbook that is packed only if all goes well, and leaves no file open."""
    options = {"constant_memory": True, "tmpdir": path.parent, "use_zip64": True}
    book = xlsxwriter.Workbook(path, options)
    try:
        yield book
        book.close()
    except BaseException as error:
        cause = error.args[0] if isinstance(error, xlsxwriter.exceptions.FileCreateError) else error
        # XlsxWriter leaves its files to the garbage collector, which prints their errors.
        frames = [frame for frame, _ in walk_tb(cause.__traceback__)]
        own = [each for each in frames if each.f_globals.get("__package__") == "xlsxwriter"]
        held = [value for each in own for value in each.f_locals.values()]
        held += [getattr(part, "fh", None) for part in [*held, *book.worksheets()]]
        held += [sheet.row_data_fh for sheet in book.worksheets()]
        for each in held:
            if isinstance(each, zipfile.ZipFile | io.IOBase | codecs.StreamReaderWriter):
                with suppress(OSError, ValueError):
                    each.close()
        raise cause from None


def _write_cell(sheet: Any, row: int, column: int, cell: Any) -> None:
    if isinstance(cell, bool | np.bool_):
        sheet.write_boolean(row, column, bool(cell))
    elif isinstance(cell, int | float | np.number) and math.isfinite(cell):
        sheet.write_number(row, column, _Exact(cell))
    elif isinstance(cell, float) and math.isnan(cell):
        sheet.write_string(row, column, "NaN")
    elif cell is not None and cell is not pd.NA:
        sheet.write_string(row, column, str(cell).removesuffix(" 00:00:00"))


def write_parquet(frame: pd.DataFrame, path: Path, about: Mapping[str, Any]) -> None:
    """Write a frame, with the provenance under the key ``xmig``."""
    import pyarrow as arrow
    from pyarrow import parquet

    arrays = []
    for _, column in frame.items():
        try:
            arrays.append(arrow.array(column))
        except (arrow.ArrowInvalid, arrow.ArrowTypeError):  # Parquet has no column of mixed types.
            arrays.append(arrow.array([None if each is None else str(each) for each in column]))
    table = arrow.table(arrays, names=list(frame.columns), metadata={"xmig": to_json(about)})
    rows = min(2**20, max(2**8, _CELLS_IN_A_GROUP // max(table.num_columns, 1)))
    with parquet.ParquetWriter(path, table.schema, compression="zstd") as writer:
        for first in range(0, max(len(table), 1), rows):  # Arrow does not look for Ctrl-C.
            writer.write_table(table.slice(first, rows))
