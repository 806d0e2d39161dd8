"""Any result as one tidy table: a column for each dimension, and then the values."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.errors import LabelError, XmigError
from xmig._core.intervals import FLOWS, LOWER
from xmig._core.labels import DESTINATION, ORIGIN, REGION
from xmig._core.phrases import listed, quoted, suggestion
from xmig._core.storage import is_sparse, values_at
from xmig._io.netcdf.storable import unused
from xmig._io.writing.flattening import as_frames, stacked

Result = (
    xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series | Sequence[Any] | Mapping[Hashable, Any]
)

NOTE = "note"
# The results that hold several tables, each known by two of its variables. The first of the two is
# in the main table.
_SIGNS = (
    ("mu2", "fitted"),  # fit_schedule
    ("misallocated", FLOWS),  # backtest, with its estimates
    ("gross_emigration", "imbalance"),  # estimate_gross_flows
    ("coefficient", "observations"),  # fit_gravity and regress_ratios
    (FLOWS, LOWER),  # harmonize_reports
    (FLOWS, "converged"),  # ipf
    ("start", "stocks_changed"),  # balance_stocks
)


def to_frame(result: Result, variable: Hashable | None = None) -> pd.DataFrame:
    """Return any result as a tidy DataFrame, like the CSV that the command line gives.

    It has a column for each dimension and each coordinate along one, and then the values: ``flow``
    for a table of flows, and :func:`from_frame` undoes that. A sparse result gives a row for each
    stored cell, and is never made dense. If some scores are infinite or NaN, a column ``note`` says
    why.

    Parameters
    ----------
    result
        What any function of xmig returns, or a list or dict of such. The variables of a Dataset
        stand side by side. A fit that holds several tables gives its main one: the parameters of
        schedules, the coefficients of a regression, or the estimated flows. Components, indices and
        margins are stacked under ``variable`` and ``value``, with None for a dimension that one
        lacks.
    variable
        A variable of a Dataset, to get the table that holds it: ``"fitted"`` gives a schedule's
        fitted and observed rates by age, and ``"OD"`` that one component.

    Examples
    --------
    >>> import xmig
    >>> xmig.to_frame(xmig.datasets.us_regions()).head(2)
          origin destination  period     flow
    0  Northeast   Northeast    1975  43123.0
    1  Northeast   Northeast    1980  44845.0
    >>> xmig.to_frame(xmig.components(xmig.datasets.mexico_regions())).head(3).round(3)
      variable         origin destination        value
    0        T           None        None  1763178.000
    1        O         Border        None        0.121
    2        O  North Central        None        0.268
    """
    if isinstance(result, xr.Dataset):
        return _with_notes(_of_dataset(result, variable))
    if variable is not None:
        raise XmigError(
            f"Only a Dataset has variables, and this is a {type(result).__name__}. Leave out "
            f"{quoted(variable)}."
        )
    if isinstance(result, pd.Series):
        result = result.to_frame("value" if result.name is None else result.name)
    if isinstance(result, xr.DataArray | pd.DataFrame):
        return _with_notes(_rows(result))
    if isinstance(result, Mapping | list | tuple) and result:
        return _of_several(result)
    raise XmigError(
        f"Cannot make a frame of {result!r:.40}. Give a DataArray, a Dataset or a DataFrame, or a "
        "list or dict of them."
    )


def _rows(result: xr.DataArray | xr.Dataset | pd.DataFrame) -> pd.DataFrame:
    (frame,) = as_frames(result, "long", for_file=False).values()
    return frame


def _of_dataset(result: xr.Dataset, variable: Hashable | None) -> pd.DataFrame:
    dims = {name: set(each.dims) for name, each in result.data_vars.items()}
    if not dims:
        raise XmigError("The Dataset has no variables, so there is no table to make.")
    if variable is not None:
        if not isinstance(variable, Hashable) or variable not in dims:
            raise LabelError(
                f"There is no variable {quoted(variable)} in the result."
                f"{suggestion(variable, list(dims))} Choose one of {listed(dims, 50)}."
            )
        return _side_by_side(result[[name for name in dims if dims[name] == dims[variable]]])
    lead = next((signs[0] for signs in _SIGNS if set(signs) <= set(dims)), None)
    if lead is not None:
        result = _by_region(result) if dims[lead] >= {REGION} else result
        within = [name for name, each in result.items() if set(each.dims) <= dims[lead]]
        return _side_by_side(result[within])
    if len(set(map(frozenset, dims.values()))) == 1:
        return _side_by_side(result)
    return stacked(result, as_frames(result, "long", for_file=False))


def _by_region(result: xr.Dataset) -> xr.Dataset:
    """Put totals by origin and totals by destination along ``region``, beside the others."""
    moved = {
        name: each.reset_coords(drop=True).rename({dim: REGION})
        for name, each in result.items()
        for dim in (ORIGIN, DESTINATION)
        if {ORIGIN, DESTINATION, REGION}.intersection(each.dims) == {dim}
    }
    return result.assign(moved)


def _side_by_side(result: xr.Dataset) -> pd.DataFrame:
    """Return a column for each variable. One with fewer dimensions is repeated along the others."""
    widest = max(result.data_vars.values(), key=lambda each: each.ndim)
    if not any(map(is_sparse, result.data_vars.values())):
        cells: dict[Hashable, Any] = {name: each.variable for name, each in result.items()}
        spread = {name: each.set_dims(dict(widest.sizes)) for name, each in cells.items()}
        return _rows(result.assign(spread))
    result = result.compute()
    full = [each for each in result.data_vars.values() if each.ndim == widest.ndim]
    stored = [_flat(each, widest.dims) for each in full if is_sparse(each)]
    at = np.unravel_index(np.unique(np.concatenate(stored)), widest.shape)
    coo = type(next(each.data for each in full if is_sparse(each)))
    rows = widest.copy(data=coo(np.array(at), np.ones(len(at[0])), widest.shape, False, True))
    positions = dict(zip(widest.dims, at, strict=True))
    values = {str(name): values_at(each, positions) for name, each in result.items()}
    return _rows(rows).iloc[:, :-1].assign(**values)


def _flat(array: xr.DataArray, dims: Sequence[Hashable]) -> Any:
    """Return where a sparse array's cells would stand, were it flattened in this order."""
    coords = array.data.coords[list(array.get_axis_num(dims))]
    return np.ravel_multi_index(tuple(coords), [array.sizes[dim] for dim in dims])


def _of_several(results: Any) -> pd.DataFrame:
    """Stack results under their names, or their positions; plain numbers make one row."""
    if not isinstance(results, Mapping):
        names = [each.name if isinstance(each, xr.DataArray) else None for each in results]
        named = None not in names and len(set(names)) == len(names)
        results = dict(zip(names if named else range(len(names)), results, strict=True))
    if all(isinstance(each, Real) for each in results.values()):
        return pd.DataFrame([dict(results)])
    parts = [xr.DataArray(each) if isinstance(each, Real) else each for each in results.values()]
    arrays = [each for each in parts if isinstance(each, xr.DataArray)]
    value = unused("value", {str(name) for each in arrays for name in (*each.coords, *each.dims)})
    frames = [
        _side_by_side(each.to_dataset(name=value)) if isinstance(each, xr.DataArray)
        else to_frame(each)
        for each in parts
    ]  # fmt: skip
    columns: list[Any] = list(
        dict.fromkeys(name for frame in frames for name in frame if name != value)
    )
    which = unused("variable" if len(arrays) == len(parts) else "result", set(columns))
    gaps = [name for name in columns if not all(name in frame for frame in frames)]
    frames = [  # As objects, so that whole-number labels stay whole beside the gaps.
        frame.assign(
            **{name: frame[name].astype(object) if name in frame else None for name in gaps}
        )
        for frame in frames
    ]
    whole = pd.concat(frames, ignore_index=True)
    whole[which] = pd.Index(list(results), tupleize_cols=False).repeat([*map(len, frames)])
    return whole[[which, *columns, *([value] if value in whole else [])]]


def _with_notes(frame: pd.DataFrame) -> pd.DataFrame:
    """Say why scores are infinite or NaN, if any are and no ``reason`` says so already."""
    if NOTE in frame or not frame.columns.is_unique or not {"g2", "chi2"} <= set(frame.columns):
        return frame
    g2, r2, share, p_value = (
        frame[name].to_numpy(float) if name in frame else np.zeros(len(frame))
        for name in ("g2", "r2", "misallocated", "p_value")
    )
    scored = ~np.isnan(g2)
    reasons = {
        "NaN: there is nobody to score, or the estimate has unknown cells.": (
            ~scored & (frame.get("reason", "") == "")
        ),
        "inf: a move was observed where the estimate is 0.": np.isinf(g2),
        "No r2 or misallocated: nobody was observed.": scored & ~np.isfinite(share),
        "No r2: the observed or the estimated cells are all equal.": (
            scored & np.isfinite(share) & np.isnan(r2)
        ),
        "No p-value: the model has no degrees of freedom.": scored & np.isnan(p_value),
    }
    notes = np.full(len(frame), "", object)
    for words, rows in reasons.items():
        notes[np.asarray(rows)] += f"{words} "
    return frame.assign(**{NOTE: [note.strip() for note in notes]}) if any(notes) else frame
