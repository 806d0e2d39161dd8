"""Formats whose columns have names and types, as grids: Parquet, Stata and SPSS."""

import io
import struct
import tempfile
import warnings
from collections.abc import Collection, Hashable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from xmig._core.errors import ReadError
from xmig._io.cells import Key
from xmig._io.formats.grid import HEAD_ROWS, Grid, as_label
from xmig._io.formats.numbers import Column
from xmig._runtime.extras import require
from xmig._runtime.memory import require_memory


class TypedGrid(Grid):
    """Columns under one row of names."""

    typed = True

    def __init__(self, names: Sequence[str], columns: list[Column]) -> None:
        self.columns = columns
        rows = range(min(HEAD_ROWS, columns[0].size if columns else 0))
        self.head = [list(map(as_label, names))]
        self.head += [[as_label(column.cell(row)) for column in columns] for row in rows]

    def body(self, start: int, numeric: Collection[int], decimal: str | None) -> list[Column]:
        """Return every row. The numbers are copies, since a reader may change them."""
        return [
            each if each.numbers is None else Column(each.numbers.copy(), each.texts)
            for each in self.columns
        ]

    def line(self, row: int) -> int:
        """Count rows from 1, without the names."""
        return row


def _of_frame(frame: pd.DataFrame) -> TypedGrid:
    columns = []
    for _, column in frame.items():
        exact = column.dtype.kind == "f" or (
            column.dtype.kind in "iu" and column.abs().max() < 2**53
        )
        if exact:
            columns.append(Column(column.to_numpy(np.float64, na_value=np.nan), None))
        else:
            columns.append(Column(None, Key.of(column).at(slice(None))))
    names = ["" if str(name).startswith("__index_level") else str(name) for name in frame.columns]
    return TypedGrid(names, columns)


def _require_room(rows: int, columns: int) -> None:
    sizes: dict[Hashable, int] = {"rows": rows, "columns": columns}
    require_memory(sizes, "its rows", "Split the file or, if it is short, fetch it again.")


def open_parquet(data: bytes) -> TypedGrid:
    """Read a Parquet file."""
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        _require_room(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read().replace_schema_metadata()
        table.validate(full=True)
        return _of_frame(table.to_pandas(strings_to_categorical=True, ignore_metadata=True))
    except (pyarrow.ArrowException, OSError, UnicodeError, TypeError) as error:
        raise ReadError(f"Cannot open it as Parquet ({error}). Fetch it again.") from error


def open_stata(data: bytes) -> TypedGrid:
    """Read a Stata file, with the value labels of its codes in their place."""
    faults = (ValueError, LookupError, TypeError, ArithmeticError, OSError, struct.error)
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
            try:
                labelled = pd.read_stata(io.BytesIO(data))
            except ValueError:  # Two codes share a label, so the codes alone tell them apart.
                labelled = frame
    except (*faults, MemoryError, StopIteration, AttributeError, AssertionError) as error:
        raise ReadError(f"Cannot open it as a Stata file ({error}). Fetch it again.") from error
    return _of_frame(_with_labels(frame, labelled))


def open_spss(data: bytes) -> TypedGrid:
    """Read an SPSS file, with the value labels of its codes in their place."""
    spss = require("pyreadstat", "spss", "Reading an SPSS file")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data.sav")).write_bytes(data)
        try:
            about = spss.read_sav(str(path), metadataonly=True)[1]
            # A cell takes a byte at least, or a thousandth of one if the file is zipped.
            room = len(data) * (1100 if data.startswith(b"$FL3") else 1)
            if (about.number_rows or 0) * about.number_columns > room:
                raise ReadError("It has fewer rows than it says. It is cut short; fetch it again.")
            _require_room(about.number_rows or 0, about.number_columns)
            frame, about = spss.read_sav(str(path))
        except (spss.ReadstatError, spss.PyreadstatError, UnicodeError, OverflowError) as error:
            raise ReadError(f"Cannot open it as an SPSS file ({error}). Fetch it again.") from error
    labelled = frame.copy()
    for name, labels in about.variable_value_labels.items():
        if name in frame and len(set(labels.values())) == len(labels):
            labelled[name] = frame[name].astype(object).map(lambda x, by=labels: by.get(x, x))
    return _of_frame(_with_labels(frame, labelled))


def _with_labels(codes: pd.DataFrame, labelled: pd.DataFrame) -> pd.DataFrame:
    """Keep the codes of a column of numbers that has labels for a few, such as an age of 90."""
    for name, column in labelled.items():
        texts = [isinstance(each, str) for each in column.dropna().unique()]
        if 2 * sum(texts) > len(texts):
            codes[name] = column
    return codes
