"""Tables for a person to read, within the width of the terminal."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from xmig._cli.reporting import printable
from xmig._core.labels import AGE, DESTINATION, ORIGIN
from xmig._core.storage import is_sparse
from xmig._io.tidy import NOTE

MOST_ROWS, FIRST_ROWS = 110, 20
_MOST_COLUMNS = 60
_GAP = 2


class _Column(NamedTuple):
    heading: str
    cells: list[str]
    is_text: bool
    width: int


def line(text: str = "", style: str = "") -> None:
    """Print a paragraph."""
    console = Console(highlight=False)
    for each in Text(printable(text), style).wrap(console, console.width):
        each.rstrip()
        console.print(each)


def show_facts(facts: Sequence[tuple[str, str]], title: str) -> None:
    """Print names with their values."""
    grid = Table.grid(padding=(0, _GAP))
    grid.add_column(style="cyan", no_wrap=True)
    grid.add_column(overflow="fold")
    for name, value in facts:
        grid.add_row(Text(printable(name)), Text(printable(value)))
    line(title, "bold")
    Console().print(grid)


def show_frame(frame: pd.DataFrame, title: str = "") -> None:
    """Print every column of a frame, in several blocks if they do not fit side by side.

    What a column of notes says of infinite or missing scores is printed once, below.
    """
    notes, frame = list(frame.get(NOTE, [])), frame.drop(columns=NOTE, errors="ignore")
    shown = frame.head(FIRST_ROWS) if len(frame) > MOST_ROWS else frame
    stub = (
        []
        if isinstance(shown.index, pd.RangeIndex) and not shown.index.name
        else _stub(shown.index)
    )
    columns = [_column(name, spelt(values.to_numpy())) for name, values in shown.items()]
    for at, block in enumerate(_blocks(stub, columns)):
        if at or title:
            line("" if at else title, "bold")
        _draw([*stub, *block])
    _note_rest({"rows": (len(shown), len(frame))})
    for note in filter(None, dict.fromkeys(notes)):
        line(note, "dim")


def show_array(array: xr.DataArray, title: str) -> None:
    """Print an array with one dimension across, or its first rows and columns if it is large."""
    if not array.ndim:
        line(f"{title}: {spelt(array.to_numpy().ravel())[0]}", "bold")
        return
    if array.ndim == 1:
        show_frame(_dense(array).to_series().to_frame(array.name or "value"), title)
        return
    others = [dim for dim in array.dims if dim != AGE]
    across = DESTINATION if DESTINATION in others else ORIGIN if ORIGIN in others else others[-1]
    down = sorted((dim for dim in array.dims if dim != across), key=lambda dim: dim == ORIGIN)
    array = array.transpose(*down, across)
    rows = math.prod(array.shape[:-1])
    index, values = _corner(array, FIRST_ROWS if rows > MOST_ROWS else rows)
    stub, cells = _stub(index), np.array(spelt(values.ravel())).reshape(values.shape)
    named = zip(array.get_index(across), cells.T.tolist(), strict=False)
    block = next(_blocks(stub, [_column(label, texts, 12) for label, texts in named]))
    line(f"{title} (columns: {across})", "bold")
    _draw([*stub, *block])
    _note_rest({"rows": (len(index), rows), "columns": (len(block), array.shape[-1])})


def show_variables(result: xr.Dataset) -> None:
    """Print each variable of a result."""
    for at, (name, values) in enumerate(result.data_vars.items()):
        if at:
            line()
        show_array(values, "" if values.ndim == 1 else str(name))


def _dense(array: xr.DataArray) -> xr.DataArray:
    return array.compute().as_numpy() if is_sparse(array) else array


def _corner(array: xr.DataArray, rows: int) -> tuple[pd.Index, Any]:
    """Return the labels and the cells of the first rows, without touching the others."""
    at = np.unravel_index(np.arange(rows), array.shape[:-1])
    part = _dense(array[(*(slice(along.max() + 1) for along in at), slice(_MOST_COLUMNS))])
    down = array.dims[:-1]
    labels = [array.get_index(dim)[along] for dim, along in zip(down, at, strict=True)]
    return pd.MultiIndex.from_arrays(labels, names=down), part.to_numpy()[at]


def spelt(values: Any) -> list[str]:
    """Spell numbers with the same decimals, enough for three digits of a typical one.

    >>> spelt(np.array([1614.26, 0, np.nan, 120.5])), spelt(np.array([0.25, 1.5]))
    (['1,614', '0', 'NaN', '120'], ['0.250', '1.500'])
    """
    if values.dtype.kind not in "iuf":
        return [printable(each) for each in values]
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    decimals = 0
    if (sizes != np.round(sizes)).any():
        decimals = min(max(2 - math.floor(math.log10(np.quantile(sizes, 0.25))), 0), 5)
    return [_spelt(float(each), decimals) for each in values]


def _spelt(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "NaN"
    if value and not 0.5 * 10**-decimals < abs(value) < 1e13:
        return f"{value:.1g}" if abs(value) < 1 else f"{value:.3g}"
    return f"{value:,.{decimals}f}" if value else "0"


def _column(heading: Any, cells: list[str], widest_heading: int = 24) -> _Column:
    heading = printable(heading)
    longest_word = max(map(cell_len, heading.split()), default=0)
    width = max(min(longest_word, widest_heading), *map(cell_len, cells), 1)
    return _Column(heading, cells, False, width)


def _stub(index: pd.Index) -> list[_Column]:
    """Return the columns of labels, which take no more than half the width."""
    columns = []
    for level, name in enumerate(index.names):
        labels = [printable(label) for label in index.get_level_values(level)]
        columns.append(_column(name or "", labels)._replace(is_text=True))
    limit = max(column.width for column in columns)
    while limit > 8 and sum(min(c.width, limit) for c in columns) > Console().width // 2:
        limit -= 1
    return [column._replace(width=min(column.width, limit)) for column in columns]


def _blocks(stub: Sequence[_Column], columns: Sequence[_Column]) -> Iterator[list[_Column]]:
    room = Console().width + _GAP - sum(column.width + _GAP for column in stub)
    block: list[_Column] = []
    for column in columns:
        if block and sum(each.width + _GAP for each in [*block, column]) > room:
            yield block
            block = []
        block.append(column)
    yield block


def _draw(columns: Sequence[_Column]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for column in columns:
        justify: Any = "left" if column.is_text else "right"
        table.add_column(Text(column.heading), justify=justify, max_width=column.width)
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*(Text(cell, no_wrap=True, overflow="ellipsis") for cell in row))
    Console().print(table)


def _note_rest(counts: Mapping[str, tuple[int, int]]) -> None:
    cut = [
        f"{some:,} of {every:,} {what}" for what, (some, every) in counts.items() if some < every
    ]
    if cut:
        line(f"These are {' and '.join(cut)}. Pipe or use -o for all.", "dim")
