"""Saving a result, in the format that its file name asks for."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr

from xmig._core.errors import XmigError
from xmig._core.labels import as_array
from xmig._io.netcdf.files import Saved, write_netcdf
from xmig._io.writing import exporting, flattening
from xmig._io.writing.atomic import replacing
from xmig._io.writing.text import write_text
from xmig._version import __version__

_FORMATS = {
    "netcdf": "nc4?|netcdf|cdf",
    ",": r"csv(\.(gz|bz2|xz|zip))?",
    "\t": r"(tsv|tab|txt)(\.(gz|bz2|xz|zip))?",
    "xlsx": "xlsx",
    "parquet": "parquet|pq",
}


def write(
    result: xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series,
    path: str | os.PathLike[str],
    *,
    layout: Literal["long", "matrix"] = "long",
    model: str | None = None,
    inputs: str | Sequence[Any] | Mapping[str, Any] | None = None,
) -> None:
    """Save a table or any other result. A failed or killed write leaves the old file whole.

    Parameters
    ----------
    result : DataArray, Dataset, DataFrame or Series
        A sparse table stays sparse. A dask table streams to NetCDF, chunk by chunk.
    path : str or path
        Its ending gives the format: ``.nc``, ``.csv``, ``.tsv`` (either with ``.gz`` or ``.zip``),
        ``.xlsx`` or ``.parquet``. NetCDF alone keeps every attribute and type; :func:`load`
        reopens it. :func:`read_flows` and :func:`read_margin` read them all.
    layout : "long" or "matrix"
        A row for each cell, or origins down and destinations across. Not for NetCDF.
    model, inputs : optional
        Provenance, recorded with xmig's version in all formats but text. By default, the result's
        own attributes of these names.

    Examples
    --------
    >>> import pathlib, tempfile, xarray as xr, xmig
    >>> regions = ["North", "South"]
    >>> flows = xr.DataArray([[0, 5], [7, 0]], {"origin": regions, "destination": regions})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     xmig.write(flows, f"{folder}/flows.csv")
    ...     print(pathlib.Path(folder, "flows.csv").read_text())
    origin,destination,flow
    North,North,0
    North,South,5
    South,North,7
    South,South,0
    """
    saved = as_array(result, "the Series") if isinstance(result, pd.Series) else result
    if not isinstance(saved, xr.DataArray | xr.Dataset | pd.DataFrame):
        raise XmigError(
            f"Cannot write a {type(result).__name__}. Give a DataArray, a Dataset or a DataFrame "
            "first, and then the path."
        )
    target = Path(path).expanduser()
    kind = format_of(target, layout)
    given = {"model": model, "inputs": inputs}
    saved = saved.copy(deep=False)
    saved.attrs = saved.attrs | {name: each for name, each in given.items() if each is not None}
    with replacing(target) as draft:
        if kind == "netcdf":
            write_netcdf(saved, draft)
        else:
            _write_rows(saved, draft, kind, layout)


def format_of(path: Path, layout: str = "long") -> str:
    """Return the format that a file name asks for, or for text its separator."""
    if layout not in ("long", "matrix"):
        raise XmigError(f"layout={layout!r} must be 'long' or 'matrix'.")
    for kind, ending in _FORMATS.items():
        if re.search(rf"\.({ending})$", path.name.lower()):
            if kind == "netcdf" and layout != "long":
                raise XmigError("NetCDF holds the array as it is. Leave out layout='matrix'.")
            return kind
    raise XmigError(
        f"Cannot tell from its name how to write {path}. End it in .nc, .csv, .tsv, .csv.gz, "
        ".xlsx or .parquet."
    )


def _write_rows(saved: Saved, path: Path, kind: str, layout: str) -> None:
    frames = flattening.as_frames(saved, layout)
    about = {"xmig_version": __version__}
    about |= {name: saved.attrs[name] for name in ("model", "inputs") if name in saved.attrs}
    if kind == "xlsx":
        exporting.write_workbook(frames, path, about)
        return
    frame = next(iter(frames.values()))
    if len(frames) > 1 and isinstance(saved, xr.Dataset):
        frame = flattening.stacked(saved, frames)
    if kind == "parquet":
        exporting.write_parquet(frame, path, about)
    else:
        write_text(frame, path, kind)
