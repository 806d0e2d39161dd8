"""One variable of a Dataset that was written as rows, with a ``variable`` column."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._io.cells import Key
from xmig._io.formats.grid import HEAD_ROWS, Grid, as_label
from xmig._io.options import Options


class _Variable(Grid):
    """Some rows of a grid, without the columns of the dimensions that they do not have."""

    typed = True

    def __init__(self, whole: Grid, columns: list[pd.Series], wanted: NDArray[np.bool_]) -> None:
        self.whole, self.rows = whole, np.flatnonzero(wanted)
        names = zip(whole.head[0][1:-1], columns[1:-1], strict=True)
        keys: dict[str, Key] = {name: whole.key(column).at(self.rows) for name, column in names}
        found = {
            name: pd.Series(pd.Categorical.from_codes(*key))
            for name, key in keys.items()
            if len(key.labels)
        }
        self.columns = [*found.values(), columns[-1].iloc[self.rows]]
        first = zip(*(column.head(HEAD_ROWS) for column in self.columns), strict=True)
        self.head = [[*found, "value"], *([as_label(cell) for cell in row] for row in first)]

    def body(self, start: int, numeric: Collection[int], decimal: str | None) -> list[pd.Series]:
        """Return every row."""
        return self.columns

    def place(self, row: int) -> str:
        """Say where a row is in the whole file."""
        return self.whole.place(int(self.rows[row - 1]) + 1)


def variable_of(grid: Grid, options: Options) -> Grid | None:
    """Return the rows of the variable that ``value=`` names, or of ``flows``, if there are any."""
    names = grid.head[0]
    if len(grid.head) < 2 or names[:1] + names[-1:] != ["variable", "value"]:
        return None
    columns = grid.body(1, [len(names) - 1], ".")
    which, wanted = grid.key(columns[0]), options.values or ["flows"]
    if len(columns) != len(names) or len(wanted) > 1 or wanted[0] not in which.labels:
        return None
    if all(grid.key(column).codes.min() >= 0 for column in columns[1:-1]):
        return None  # Variables that share their dimensions are never written so.
    return _Variable(grid, columns, which.codes == which.labels.get_loc(wanted[0]))
