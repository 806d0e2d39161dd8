"""Long DataFrames as flow tables."""

from collections.abc import Hashable
from functools import cache
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import DESTINATION, ORIGIN
from xmig._core.phrases import listed, quoted
from xmig._core.units import under_heading
from xmig._io.cells import Cells, Key, joined
from xmig._io.layouts import key_columns
from xmig._io.layouts.sides import find_sides
from xmig._io.options import Dims, Named, Options
from xmig._io.tables.assembly import to_table
from xmig._io.tables.labelling import without_blanks
from xmig._io.tables.totals import without_totals


def from_frame(
    frame: pd.DataFrame | pd.Series,
    *,
    origin: Named = None,
    destination: Named = None,
    value: Hashable | None = None,
    dims: Dims = None,
    absent: float = 0.0,
    duplicates: Literal["raise", "sum"] = "raise",
    totals: Literal["drop", "keep"] = "drop",
    square: bool | None = None,
    sparse: bool = False,
    records: bool = False,
    blank: str | None = None,
) -> xr.DataArray:
    """Turn a long DataFrame, with a row for each flow, into a flow table.

    Parameters
    ----------
    frame : DataFrame or Series
        Named index levels count as columns. Labels keep their type, and NaN stays unknown.
    origin, destination, value : column names, optional
        Needed where a name is not a usual one (``orig``, ``from``, ``dest``, ``to``, ``flow``,
        ``count``, ...) or two columns could hold the values. A list of columns, such as a state's
        code and a county's, is joined into one label.
    dims : list or dict, optional
        The other columns that are dimensions; a dict renames them. By default: age, sex, period
        and the like, and any column of labels that tells otherwise equal rows apart. Text that
        describes one dimension, such as the origin's name, becomes a coordinate.
    absent : 0 or NaN
        The value of a cell that has no row. A diagonal with no rows at all is 0.
    duplicates : "raise" or "sum"
        What to do with rows that have the same labels.
    totals : "drop" or "keep"
        Whether labels such as ``Total`` are checked against the cells and dropped, or are ordinary.
    square : bool, optional
        Whether origins and destinations share one set of labels. By default they do if they
        overlap, unless the rows fill a rectangle or one side has under half the other's regions.
    sparse : bool
        Hold the cells as ``sparse.COO``, in time and memory proportional to the rows.
    records : bool
        Each row is one person. Rows are counted, or their weights in ``value`` are added up, by
        the usual dimensions or those in ``dims``.
    blank : str, optional
        The label to give where one is missing, or ``"drop"`` to leave out such rows.

    Returns
    -------
    DataArray
        Origin x destination x the other dimensions, in float64, with ages and periods in order.

    Examples
    --------
    >>> import pandas as pd, xmig
    >>> moves = pd.DataFrame({"from": ["A", "A", "B"], "to": ["B", "C", "A"], "count": [5, 2, 4]})
    >>> xmig.from_frame(moves).to_pandas()
    destination    A    B    C
    origin
    A            0.0  5.0  2.0
    B            4.0  0.0  0.0
    C            0.0  0.0  0.0
    """
    Options(absent=absent, duplicates=duplicates, totals=totals, sparse=sparse, blank=blank)
    rows = _with_index_as_columns(frame)
    series = dict(rows.items())
    key = cache(lambda column: _key(series[column]))
    numeric = cache(lambda column: series[column].infer_objects().dtype.kind in "iuf")
    sides = find_sides({ORIGIN: origin, DESTINATION: destination}, list(series), key)
    keys = dict(zip(sides, joined([list(map(key, own)) for own in sides.values()]), strict=True))
    roles = {name: role for role, own in sides.items() for name in own}
    roles |= key_columns.chosen_dims(dims, list(series)) | roles
    rest = [name for name in series if name not in roles]
    records = records or (value is None and key_columns.are_records(rest, key))
    value = (
        key_columns.weight_column(value, rest)
        if records
        else key_columns.value_column(value, rest, numeric)
    )
    rest = [name for name in rest if name != value]
    if dims is None:
        roles |= key_columns.other_dims(keys, rest, key, numeric, records)
    keys |= {dim: key(name) for name, dim in roles.items() if dim not in sides}
    rest = [name for name in rest if name not in roles and not numeric(name)]
    coords = key_columns.describing(keys, {dim: name for name, dim in roles.items()}, rest, key)
    values = np.ones(len(rows)) if value is None else _numbers(series[value])
    cells = Cells(keys, values, lambda at: f"row {quoted(frame.index[at])}", coords)
    cells.absent, cells.records = absent, records
    if blank is not None:
        cells = without_blanks(cells, blank)
    if totals == "drop":
        cells, _ = without_totals(cells)
    table = to_table(cells, duplicates=duplicates, square=square, sparse=sparse)
    return table if records else under_heading(table, value)


def _key(column: pd.Series) -> Key:
    """Make one label of 5 and '5', which pandas leaves side by side after reading a long file."""
    key = Key.of(column)
    if not key.labels.inferred_type.startswith("mixed"):
        return key
    texts = [str(label) for label in key.labels]
    return key if len(set(texts)) == len(texts) else key.renamed(texts)


def _with_index_as_columns(frame: pd.DataFrame | pd.Series) -> pd.DataFrame:
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("flow")
    if not isinstance(frame, pd.DataFrame):
        raise XmigError(
            f"Expected a pandas DataFrame, got {type(frame).__name__}. Convert it first, or read "
            "a file with xmig.read_flows."
        )
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()]
        raise LabelError(f"More than one column is named {listed(twice)}. Rename or drop one.")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def _numbers(column: pd.Series) -> NDArray[np.float64]:
    if column.dtype.kind in "mMc":
        raise XmigError(f"The column {quoted(column.name)} holds {column.dtype}, not counts.")
    numbers = pd.to_numeric(column, errors="coerce") if column.dtype.kind == "O" else column
    if numbers is not column and (unread := numbers.isna() & column.notna()).any():
        at = int(unread.argmax())
        raise XmigError(
            f"{quoted(column.iloc[at])} in column {quoted(column.name)}, row "
            f"{quoted(column.index[at])}, is not a number. If it means unknown, make it NaN."
        )
    return numbers.to_numpy(np.float64, copy=True, na_value=np.nan)
