"""A Parquet file as a grid."""

from collections.abc import Collection, Hashable

import pandas as pd

from xmig._core.errors import ReadError
from xmig._io.cells import Key
from xmig._io.formats.grid import HEAD_ROWS, Grid, as_label
from xmig._runtime.extras import require
from xmig._runtime.memory import require_memory


def _as_they_appear(column: pd.Series) -> pd.Series:
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column
    return pd.Series(pd.Categorical.from_codes(*Key.of(column).at(slice(None))))


class ParquetGrid(Grid):
    """A Parquet file, with its column names as the first row."""

    typed = True

    def __init__(self, data: bytes) -> None:
        arrow = require("pyarrow", "parquet", "Reading Parquet")
        parquet = require("pyarrow.parquet", "parquet", "Reading Parquet")
        try:
            file = parquet.ParquetFile(arrow.BufferReader(data))
            sizes: dict[Hashable, int] = {
                "rows": file.metadata.num_rows,
                "columns": file.metadata.num_columns,
            }
            require_memory(sizes, "its rows", "Split the file.")
            table = file.read()
            frame = table.to_pandas(strings_to_categorical=True, ignore_metadata=True)
        except (arrow.ArrowException, OSError) as error:
            raise ReadError(f"Cannot open it as Parquet ({error}). Fetch it again.") from error
        self.columns = [_as_they_appear(column) for _, column in frame.items()]
        names = ["" if name.startswith("__index_level") else name for name in table.column_names]
        rows = frame.head(HEAD_ROWS).astype(object).to_numpy().tolist()
        self.head = [[as_label(cell) for cell in row] for row in [names, *rows]]

    def body(self, start: int, numeric: Collection[int], decimal: str | None) -> list[pd.Series]:
        """Return every row."""
        return self.columns

    def place(self, row: int) -> str:
        """Count rows from 1, without the names."""
        return f"row {row}"
