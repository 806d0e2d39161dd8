"""The two readers."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import xarray as xr

from xmig._io.options import UNSAID, Chunks, Dims, Markers, Meanings, Options, Ranges
from xmig._io.pipeline import recognise


def read_flows(
    path: str | os.PathLike[str],
    *,
    origin: str | list[str] | None = None,
    destination: str | list[str] | None = None,
    value: str | int | Sequence[str | int] | None = None,
    dims: Dims = None,
    across: str | None = None,
    select: Mapping[str, Any] | None = None,
    rename: Mapping[str, str] | None = None,
    layout: Literal["long", "matrix", "acs", "irs"] | None = None,
    rows: Literal["origin", "destination"] | None = None,
    sheet: str | int | None = None,
    member: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    unknown: Markers = (),
    zero: Markers = (),
    absent: float = UNSAID,
    duplicates: Literal["raise", "sum"] = "raise",
    totals: Literal["drop", "keep"] = "drop",
    square: bool | None = None,
    sparse: bool = False,
    chunks: Chunks = None,
    cells: Ranges = None,
    header_rows: Meanings = None,
    label_columns: Meanings = None,
    blocks: str | None = None,
    records: bool = False,
    blank: str | None = None,
) -> xr.DataArray:
    r"""Read a flow table from text, a workbook, NetCDF or another statistical format.

    The file may be a long table, a matrix, or a long table with ages, periods or sexes across the
    columns. Its format, encoding, separator, layout and number style are told from its content.
    Most files need no option; one that can be read in two ways raises an error that names the
    option which settles it. Parquet, Stata, SPSS, PC-Axis, JSON-stat and OMX are read too, and the
    downloads of the US Census Bureau, the IRS, Eurostat, the OECD, the UN, the World Bank and Nomis
    are recognised.

    Parameters
    ----------
    path : str or path
        The file. Text may be packed with gzip, bzip2, xz or zip.
    origin, destination : str or list, optional
        The columns of regions, where their names are not usual ones. Those in a list, such as a
        state's code and a county's, are joined into one label.
    value : str or list, optional
        The column (or variable) of values, or the columns over which they are spread.
    dims : list or dict, optional
        The other columns that are dimensions; a dict renames them. By default: age, sex, period
        and the like, and any column of labels that tells otherwise equal rows apart. A column
        such as ``year`` becomes ``period``.
    across : str, optional
        The dimension whose labels are the column names, if it is not age, period or sex.
    select : dict, optional
        One label to keep of some dimensions, which are then dropped: ``{"period": 2019}``.
    rename : dict, optional
        Labels to respell: ``{"Norrheast": "Northeast"}``.
    layout : {"long", "matrix", "acs", "irs"}, optional
        ``acs`` is the US Census Bureau's state-to-state workbooks, and ``irs`` the IRS's state and
        county migration files. ``long`` and ``matrix`` set aside any publisher's conventions.
    rows : {"origin", "destination"}, optional
        What the rows of a matrix are. By default what the file says, or else origins.
    sheet : str or int, optional
        A sheet's name, or its position from 0. Needed if several hold tables.
    member : str, optional
        The file to read in a zip archive that has several.
    encoding, separator, decimal : str, optional
        Such as ``"cp1250"``, ``";"`` and ``","``.
    unknown, zero : list, optional
        Further signs that mean NaN, such as ``[-9]``, and signs that mean 0, such as ``["-"]``.
    absent : 0 or NaN
        The value of a cell that has no row. By default 0, but NaN in SDMX and Eurostat's downloads.
        A diagonal with no rows at all is 0.
    duplicates : "raise" or "sum"
        What to do with rows that have the same labels.
    totals : "drop" or "keep"
        Whether labels such as ``Total`` are checked against the cells and dropped, or are ordinary.
    square : bool, optional
        Whether origins and destinations share one set of labels, as in :func:`from_frame`.
    sparse : bool
        Hold the cells as ``sparse.COO``. A table that was written sparse to NetCDF stays so.
    chunks : dict, int or "auto", optional
        Return a dask array with chunks such as ``{"period": 1}``. NetCDF then stays on disk.
    cells : str, list or dict, optional
        Where the table is, as ``"B5:H20"``, ``"B5:H"`` or ``"5:20"``. Several ranges are blocks of
        one table, and a dict gives each its label.
    header_rows : list, optional
        What each of the first rows holds: a dimension's labels, ``"names"`` of columns, or nothing
        of use (``"skip"``). Empty rows are not counted, and ``[]`` means that there is no header.
    label_columns : list, optional
        What each of the first columns holds: a dimension's labels, the ``"value"``, or nothing of
        use (``"skip"``). Columns of one dimension are joined. The others hold the values.
    blocks : str, optional
        The dimension whose labels are the captions of blocks, or the headings above runs of rows.
    records : bool
        Each row is one person. Rows are counted, or their weights in ``value`` are added up, by
        the usual dimensions or those in ``dims``.
    blank : str, optional
        The label to give where one is missing, or ``"drop"`` to leave out such values.

    Returns
    -------
    DataArray
        Float64, by origin, destination and any other dimensions. Regions are text as written;
        plain ages and periods are integers, in order. An empty diagonal is 0, and any other blank
        or suppressed cell is NaN.

    Raises
    ------
    ReadError
        With the file, the line, the cause and the remedy.

    Examples
    --------
    >>> import pathlib, tempfile, xmig
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "moves.csv")
    ...     _ = file.write_text("Moves in 2020\nFrom/To;01;02\n01;-;1 250\n02;980,5;-\n")
    ...     xmig.read_flows(file).to_pandas()
    destination     01      02
    origin
    01             0.0  1250.0
    02           980.5     0.0
    """
    given = dict(locals())
    return recognise(given.pop("path"), Options(**given))[0]


def read_margin(
    path: str | os.PathLike[str],
    dim: str | None = None,
    *,
    value: str | int | Sequence[str | int] | None = None,
    dims: Dims = None,
    across: str | None = None,
    select: Mapping[str, Any] | None = None,
    rename: Mapping[str, str] | None = None,
    layout: Literal["long", "matrix", "acs", "irs"] | None = None,
    rows: Literal["origin", "destination"] | None = None,
    sheet: str | int | None = None,
    member: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    unknown: Markers = (),
    zero: Markers = (),
    absent: float = UNSAID,
    duplicates: Literal["raise", "sum"] = "raise",
    totals: Literal["drop", "keep"] = "drop",
    chunks: Chunks = None,
    cells: Ranges = None,
    header_rows: Meanings = None,
    label_columns: Meanings = None,
    blocks: str | None = None,
    records: bool = False,
    blank: str | None = None,
) -> xr.DataArray:
    r"""Read totals by one or more dimensions, from any file that :func:`read_flows` reads.

    Parameters
    ----------
    path : str or path
        The file.
    dim : str, optional
        The dimension that the file's regions are, ``"origin"`` or ``"destination"``, where their
        column is named ``region``, ``geo`` or the like. By default it keeps that name.
    value : str or list, optional
        The column to read, where there are several, such as ``out_total`` and ``in_total``.
    dims : list or dict, optional
        Every column that is a dimension; a dict renames them.
    across, select, rename, layout, rows, sheet, member, encoding, separator, decimal
        As in :func:`read_flows`.
    unknown, zero, absent, duplicates, totals, chunks
        As in :func:`read_flows`.
    cells, header_rows, label_columns, blocks, records, blank
        As in :func:`read_flows`.

    Returns
    -------
    DataArray
        Float64, with labels as :func:`read_flows` gives them. A blank or suppressed total is NaN,
        which a fit leaves free.

    Examples
    --------
    >>> import pathlib, tempfile, xmig
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "totals.csv")
    ...     _ = file.write_text("region,out,in\n01,70,50\n02,50,70\nTotal,120,120\n")
    ...     xmig.read_margin(file, "origin", value="out").to_series()
    origin
    01    70.0
    02    50.0
    dtype: float64
    """
    given = dict(locals())
    return recognise(given.pop("path"), Options(margin=True, **given))[0]
