"""xmig's own: a Dataset that was written as rows, with a ``variable`` column."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from xmig._io.cells import Cells
from xmig._io.formats.grid import Grid
from xmig._io.formats.numbers import Column
from xmig._io.formats.typed_tables import TypedGrid
from xmig._io.layouts.general import read_general
from xmig._io.options import Options, Recognised

NAME = "xmig"


class _Variable(TypedGrid):
    """Some rows of a grid, without the columns of the dimensions that they do not have."""

    def __init__(self, whole: Grid, columns: list[Column], wanted: NDArray[np.bool_]) -> None:
        self.whole, self.rows = whole, np.flatnonzero(wanted)
        names = zip(whole.head[0][1:-1], columns[1:-1], strict=True)
        keys = {name: whole.key(column).at(self.rows) for name, column in names}
        found = {name: Column(None, key) for name, key in keys.items() if len(key.labels)}
        super().__init__([*found, "value"], [*found.values(), columns[-1].at(self.rows)])

    def place(self, row: int) -> str:
        """Say where a row is in the whole file."""
        return self.whole.place(int(self.rows[row - 1]) + 1)


def owns(grid: Grid, seen: Recognised) -> bool:
    """Look for the first and the last of the column names."""
    return len(grid.head) > 1 and grid.head[0][:1] + grid.head[0][-1:] == ["variable", "value"]


def read(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Read the variable that ``value=`` names, or ``flows``."""
    columns = grid.body(1, [len(grid.head[0]) - 1], ".")
    which, wanted = grid.key(columns[0]), options.values or ["flows"]
    found = len(columns) == len(grid.head[0]) and len(wanted) == 1 and wanted[0] in which.labels
    # Variables that share their dimensions are never written so.
    if found and any(grid.key(column).codes.min() < 0 for column in columns[1:-1]):
        grid = _Variable(grid, columns, which.codes == which.labels.get_loc(wanted[0]))
        options = replace(options, value=None, decimal=options.decimal or ".", layout="long")
    return read_general(grid, options, seen)
