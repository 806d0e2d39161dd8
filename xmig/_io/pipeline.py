"""The steps from a path to a table, with a record of what was recognised on the way."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.cautions import holding_cautions
from xmig._core.errors import ReadError, XmigError
from xmig._core.phrases import listed
from xmig._core.storage import is_lazy, is_sparse
from xmig._io.advice import Remedy, advising, remedies_of
from xmig._io.cells import Cells
from xmig._io.formats.cubes import Cube, open_json_stat, open_px
from xmig._io.formats.delimited import split_rows, with_separator
from xmig._io.formats.encodings import to_utf8
from xmig._io.formats.grid import Grid, RowsGrid, is_data
from xmig._io.formats.typed_tables import open_parquet, open_spss, open_stata
from xmig._io.formats.unpacking import WORKBOOKS, unpack
from xmig._io.formats.workbooks import Workbook
from xmig._io.layouts.general import read_general, read_ranges
from xmig._io.layouts.header import find_header, names_both_sides
from xmig._io.layouts.publishers import publisher_of
from xmig._io.layouts.roles import find_layout
from xmig._io.netcdf.files import by_dimension, chunked
from xmig._io.options import Options, Recognised
from xmig._io.tables.finishing import finished
from xmig._io.tables.from_arrays import read_array
from xmig._runtime.extras import require

LONG = 2**18  # The bytes of text beyond which Arrow reads it.
_TRIED = 2**21  # The bytes of a file up to which advice is tried on it before it is given.
_SHOWN_ROWS, _SHOWN_COLUMNS = 40, 12


def recognise(
    path: str | os.PathLike[str], options: Options, seen: Recognised | None = None
) -> tuple[xr.DataArray, Recognised]:
    """Read a file, and say how it was understood. A ``seen`` that is given outlasts an error."""
    if not isinstance(path, str | os.PathLike):
        raise XmigError(
            f"Expected the path of a file, got {type(path).__name__}. For a DataFrame, use "
            "xmig.from_frame."
        )
    file, seen = Path(path).expanduser(), seen or Recognised()
    seen.name = file.name
    try:
        table = _read(file, options, seen)
    except XmigError as error:
        if str(file) in str(error):
            raise
        inside = f", {seen.member}" if seen.member else ""
        inside += f", sheet {seen.sheet!r}" if seen.sheet else ""
        raise ReadError(f"{path}{inside}: {error}") from error.__cause__
    if not is_lazy(table):
        stored = table.data.data if is_sparse(table) else table.data
        seen.unknown = int(np.count_nonzero(np.isnan(stored)))
    return table, seen


def _read(file: Path, options: Options, seen: Recognised) -> xr.DataArray:
    if options.chunks is not None:
        require("dask.array", "dask", "Reading in chunks")
    data = unpack(file, options.member, seen)
    if seen.format == "NetCDF":
        return read_array(file, options, seen)
    size, grid = len(data), _open(data, options, seen)
    del data
    seen.top = {
        grid.line(at): {grid.column(n): cell for n, cell in enumerate(row[:_SHOWN_COLUMNS])}
        for at, row in enumerate(grid.head[:_SHOWN_ROWS])
    }
    decimal = seen.decimal
    try:
        table = finished(_cells(grid, options, seen), options, seen)
    except XmigError as error:
        for remedy in remedies_of(error) or ():
            afresh = Recognised(seen.name, member=seen.member, separator=seen.separator)
            afresh.decimal = decimal
            if not (_helps(remedy, grid, options, afresh) if size < _TRIED else remedy.sure):
                error.args = (str(error).replace(f" {remedy.sentence}", ""),)
        raise
    if options.chunks is None:
        return table
    return chunked(table, by_dimension(options.chunks, table.dims), file)


def _helps(remedy: Remedy, grid: Grid, options: Options, seen: Recognised) -> bool:
    """Tell whether a remedy gives a table, or else leaves only what another option settles."""
    options = replace(options, **remedy.options)
    with holding_cautions():
        try:
            finished(_cells(grid, options, seen), options, seen)
        except XmigError as error:
            return remedies_of(error) is not None and remedy.sure
    return remedy.sure or "layout" not in remedy.options or len(seen.ignored) < 2


def _open(data: bytes, options: Options, seen: Recognised) -> Grid:
    if seen.format in WORKBOOKS:
        return _sheet(Workbook(data, seen), options, seen)
    if options.sheet is not None:
        raise ReadError(f"This is {seen.format}, which has no sheets. Leave out sheet=.")
    if seen.format in (typed := {"Parquet": open_parquet, "Stata": open_stata, "SPSS": open_spss}):
        return typed[seen.format](data)
    if seen.format in (cubes := {"PC-Axis": open_px, "JSON-stat": open_json_stat}):
        return cubes[seen.format](data, options, seen)
    data, separator = with_separator(to_utf8(data, options.encoding, seen), options.separator, seen)
    if len(data) <= LONG:
        return RowsGrid(split_rows(data, separator), separator)
    from xmig._io.formats.long_text import LongText

    return LongText(data, separator)


def _sheet(book: Workbook, options: Options, seen: Recognised) -> Grid:
    """Return the sheet that is asked for, or else the only one that holds a table."""
    sheets = book.sheets(options.sheet)
    names = [name for name, grid in sheets.items() if _has_rows(grid, options)]
    if not names:
        raise ReadError(
            f"There are no rows of numbers in {'sheet' if len(sheets) == 1 else 'the sheets'} "
            f"{listed(sheets, 12)}. If the cells are formulas, open the workbook and save it."
        )
    if len(names) > 1:  # Beside a publisher's table, its other sheets are annexes and tools.
        names = [name for name in names if publisher_of(sheets[name], Options(), seen)] or names
    if len(names) > 1:
        names = [name for name in names if _could_be_meant(sheets[name], options)] or names
    if len(names) > 1:
        message = f"The sheets {listed(names, 20)} each hold a table. Name one with sheet=."
        raise advising(ReadError(message))
    seen.sheet = names[0]
    book.check(names[0])
    return sheets[names[0]]


def _has_rows(grid: Grid, options: Options) -> bool:
    if options.cells or options.records:
        return bool(grid.head)
    return any(is_data(row) or names_both_sides(row[:20], options) for row in grid.head)


def _could_be_meant(grid: Grid, options: Options) -> bool:
    """Tell a table from a sheet of notes with a few numbers. One that is faulty still counts."""
    try:
        header = find_header(grid, options)
    except XmigError:
        return False
    try:
        find_layout(header, options)
    except XmigError:
        figures = header.numeric - set(header.used[:1])
        return len(header.sample) > 3 and len(header.used) > 2 and bool(figures)
    return True


def _cells(grid: Grid, options: Options, seen: Recognised) -> Cells:
    if isinstance(grid, Cube):
        options = replace(options, value=options.value or "value", decimal=".")
    if options.cells is not None:
        return read_ranges(grid, options, seen)
    if (publisher := publisher_of(grid, options, seen)) is not None:
        cells = publisher.read(grid, options, seen)
        seen.layout = publisher.NAME
    else:
        cells = read_general(
            grid, replace(options, layout="long") if isinstance(grid, Cube) else options, seen
        )
    for axis in grid.axes if isinstance(grid, Cube) else ():
        if (dim := seen.columns.get(axis.name)) and axis.codes and axis.codes != axis.labels:
            labels = [grid.label(label) for label in axis.labels]
            if len(set(labels)) == len(labels):
                cells.coords[f"{dim}_code"] = dim, pd.Series(axis.codes, labels, dtype=object)
    return cells
