"""From the cells that were read to the table, with the options that act on labels."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xmig._core.cautions import caution
from xmig._core.errors import ReadError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR
from xmig._core.phrases import counted, listed, number
from xmig._core.units import under_heading
from xmig._io.cells import Cells, on_diagonal
from xmig._io.options import UNSAID, Options, Recognised
from xmig._io.tables import labelling
from xmig._io.tables.aggregates import check_aggregates
from xmig._io.tables.assembly import to_table
from xmig._io.tables.totals import without_aggregates, without_totals


def finished(cells: Cells, options: Options, seen: Recognised) -> xr.DataArray:
    """Return the table that a file's cells make."""
    if options.absent is not UNSAID:
        cells.absent = options.absent
    cells = _relabelled(cells, options, seen)
    _require_something_known(cells)
    if not options.margin and (negative := cells.values < 0).any():
        at = int(negative.argmax())
        caution(
            f"Found {counted(int(negative.sum()), 'negative flow')} in {seen.name}; the first is "
            f"{number(cells.values[at])}, at {cells.place(at)}. If that is a code for unknown, "
            f"give unknown=[{cells.values[at]:g}]."
        )
    if options.sparse and cells.absent != 0:
        caution(
            "This publisher leaves out what was not reported, and a sparse table makes that 0. "
            "Leave out sparse= to have it unknown, or give absent=0 if it is 0."
        )
    square = cells.square if options.square is None else options.square
    plain_matrix = bool(seen.rows) and len(cells.keys) == 2
    if seen.rows and square is None and all(dim in cells.keys for dim in PAIR):
        labelling.check_unlike_axes(cells, seen.rows)
    table = to_table(
        cells,
        duplicates=options.duplicates,
        square=square,
        sparse=options.sparse,
        strict=square is None and not plain_matrix and not cells.aggregates,
    )
    if options.totals == "drop" and not cells.records:
        check_aggregates(table)
    if len(seen.values) == 1 and not cells.records:
        table = under_heading(table, seen.values[0])
    return table.assign_coords(cells.scalars).assign_attrs(
        {"units": cells.units} if cells.units else {}
    )


def _relabelled(cells: Cells, options: Options, seen: Recognised) -> Cells:
    if options.blank is not None:
        before, cells = len(cells.values), labelling.without_blanks(cells, options.blank)
        seen.drop("values with a blank label", before - len(cells.values))
    if options.rename:
        cells = labelling.renamed(cells, options.rename)
    select = dict(options.select or {})
    later = {dim: select.pop(dim) for dim in list(select) if dim == options.dim}
    if select:
        cells = labelling.selected(cells, select)
    if options.dim is not None:
        before_dims = set(cells.keys)
        cells = labelling.with_dim(cells, options.dim, seen.columns)
        gone = before_dims - set(cells.keys)
        seen.columns = {n: options.dim if dim in gone else dim for n, dim in seen.columns.items()}
        seen.column_roles = {
            n: options.dim if x in gone else x for n, x in seen.column_roles.items()
        }
    if later:
        cells = labelling.selected(cells, later)
    if options.totals == "drop":
        before, cells = len(cells.values), without_aggregates(cells)
        seen.drop("groups of regions or ages", before - len(cells.values))
        cells, count = without_totals(cells)
        seen.drop("totals", count)
    if options.duplicates == "sum" and (added := [x for x in cells.captioned if x in cells.keys]):
        labels = cells.keys[added[0]].labels
        caution(
            f"The blocks {listed(labels, 3)} are added up, as duplicates='sum' asks. To keep them "
            "apart, leave that out, or name their dimension with blocks=."
        )
        keys = {dim: key for dim, key in cells.keys.items() if dim not in added}
        cells = replace(cells, keys=keys)
    labelling.check_twins(cells)
    keys = {dim: cells.keys[dim] for dim in PAIR if dim in cells.keys} | cells.keys
    return labelling.typed(replace(cells, keys=keys))


def _require_something_known(cells: Cells) -> None:
    """Refuse signs for unknown throughout. The zeros of an empty diagonal are no knowledge."""
    if cells.says_nan or not len(cells.values) or not np.isnan(cells.values.sum()):
        return
    known = ~np.isnan(cells.values)
    if all(dim in cells.keys for dim in PAIR) and not cells.values[known].any():
        known &= ~on_diagonal(cells.keys[ORIGIN], cells.keys[DESTINATION])
    if not known.any():
        raise ReadError(
            f"No cell is known: every value is blank or a sign for unknown, from {cells.place(0)} "
            "on. Check that this is the column of values, and the part that you mean to select."
        )
