"""The steps from a path to a table, with a record of what was recognised on the way."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from xmig._core.errors import ReadError, XmigError
from xmig._core.labels import PAIR
from xmig._core.phrases import counted, listed, number
from xmig._core.storage import is_lazy, is_sparse
from xmig._io.cells import Cells, caution
from xmig._io.formats.delimited import TextGrid
from xmig._io.formats.grid import Grid
from xmig._io.formats.parquet import ParquetGrid
from xmig._io.formats.unpacking import unpack
from xmig._io.formats.workbooks import check_formulas, open_sheets
from xmig._io.layouts import publishers
from xmig._io.layouts.extraction import read_cells
from xmig._io.layouts.header import find_header
from xmig._io.layouts.roles import find_layout
from xmig._io.layouts.variable_column import variable_of
from xmig._io.netcdf.files import by_dimension, chunked
from xmig._io.options import Options, Recognised
from xmig._io.tables import labelling
from xmig._io.tables.assembly import to_table
from xmig._io.tables.from_arrays import read_array
from xmig._io.tables.totals import check_disguised, without_totals
from xmig._runtime.extras import require


def recognise(path: str | os.PathLike[str], options: Options) -> tuple[xr.DataArray, Recognised]:
    """Read a file, and say how it was understood."""
    if not isinstance(path, str | os.PathLike):
        raise XmigError(
            f"Expected the path of a file, got {type(path).__name__}. For a DataFrame, use "
            "xmig.from_frame."
        )
    file, seen = Path(path).expanduser(), Recognised()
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
    cells = _cells(file, options, seen)
    if cells is None:
        return read_array(file, options, seen)
    cells = _relabelled(cells, options, seen)
    if not options.margin and (negative := cells.values < 0).any():
        at = int(negative.argmax())
        caution(
            f"Found {counted(int(negative.sum()), 'negative flow')} in {file}; the first is "
            f"{number(cells.values[at])}, at {cells.place(at)}. If that is a code for unknown, "
            f"give unknown=[{cells.values[at]:g}]."
        )
    square = options.square
    if square is None and seen.layout == "irs":
        square = True
    plain_matrix = seen.layout == "matrix" and len(cells.keys) == 2
    if seen.rows and square is None and all(dim in cells.keys for dim in PAIR):
        labelling.check_numbered_rows(cells, seen.rows)
    table = to_table(
        cells,
        absent=options.absent,
        duplicates=options.duplicates,
        square=square,
        sparse=options.sparse,
        strict=square is None and not plain_matrix,
    )
    if options.totals == "drop" and not options.sparse:
        check_disguised(table)
    if options.chunks is None:
        return table
    return chunked(table, by_dimension(options.chunks, table.dims), file)


def _cells(file: Path, options: Options, seen: Recognised) -> Cells | None:
    grid = _open(file, options, seen)
    if grid is None:
        return None
    if (variable := variable_of(grid, options)) is not None:
        grid, options = (
            variable,
            replace(options, value=None, decimal=options.decimal or ".", layout="long"),
        )
    named = options.layout or (None if options.margin else publishers.publisher_of(grid))
    if named in ("acs", "irs") and (options.layout or not (options.origin or options.destination)):
        seen.layout = named
        return (publishers.read_acs if named == "acs" else publishers.read_irs)(grid, options, seen)
    header = find_header(grid, options)
    seen.drop("titles", sum(map(any, header.titles)))
    return read_cells(grid, header, find_layout(header, options), options, seen)


def _open(file: Path, options: Options, seen: Recognised) -> Grid | None:
    data = unpack(file, options.member, seen)
    if seen.format == "NetCDF":
        return None
    if seen.format in ("text", "Parquet"):
        if options.sheet is not None:
            raise ReadError(f"This is {seen.format}, which has no sheets. Leave out sheet=.")
        return TextGrid(data, options, seen) if seen.format == "text" else ParquetGrid(data[:])
    sheets = open_sheets(data[:], options.sheet, seen)
    names = list(sheets)
    if len(names) > 1:
        names = [name for name in names if _could_be_meant(sheets[name], options)] or names
    if len(names) > 1:
        raise ReadError(f"The sheets {listed(names, 20)} each hold a table. Name one with sheet=.")
    seen.sheet = names[0]
    if seen.format == "xlsx":
        check_formulas(data[:], names[0])
    return sheets[names[0]]


def _could_be_meant(grid: Grid, options: Options) -> bool:
    """Tell a table from a sheet of notes with a few numbers. One that is faulty still counts."""
    try:
        header = find_header(grid, options)
    except XmigError:
        return False
    try:
        find_layout(header, options)
    except XmigError:
        return (
            len(header.sample) > 3
            and len(header.used) > 2
            and bool(header.numeric - {header.used[0]})
        )
    return True


def _relabelled(cells: Cells, options: Options, seen: Recognised) -> Cells:
    if options.rename:
        cells = labelling.renamed(cells, options.rename)
    select = dict(options.select or {})
    later = {dim: select.pop(dim) for dim in list(select) if dim == options.dim}
    if select:
        cells = labelling.selected(cells, select)
    if options.dim is not None:
        before = set(cells.keys)
        cells = labelling.with_dim(cells, options.dim, seen.columns)
        gone = before - set(cells.keys)
        seen.columns = {
            name: options.dim if dim in gone else dim for name, dim in seen.columns.items()
        }
    if later:
        cells = labelling.selected(cells, later)
    if options.totals == "drop":
        cells, count = without_totals(cells)
        seen.drop("totals", count)
    labelling.check_twins(cells)
    keys = {dim: cells.keys[dim] for dim in PAIR if dim in cells.keys} | cells.keys
    return labelling.typed(replace(cells, keys=keys))
