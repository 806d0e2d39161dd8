"""Covariates as users give them, matched to a table and checked."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.checked import first_cell, within
from xmig._core.errors import XmigError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR
from xmig._core.phrases import cell, listed, quoted
from xmig._core.storage import require_numbers

Covariates = (
    xr.Dataset | xr.DataArray | Mapping[Hashable, xr.DataArray] | Mapping[str, xr.DataArray]
)
COVARIATE, INTERCEPT = "covariate", "intercept"


def named_covariates(
    covariates: Any,
    convert: Callable[[Any, str], xr.DataArray],
    like: xr.DataArray,
    against: str = "the table",
) -> dict[Hashable, xr.DataArray]:
    """Return covariates by name, each in the order of a table's labels."""
    if isinstance(covariates, xr.DataArray | pd.Series):
        covariates = {covariates.name or COVARIATE: covariates}
    if isinstance(covariates, pd.DataFrame):
        _refuse_matrix(covariates, like)
    if not hasattr(covariates, "items") or INTERCEPT in covariates:
        raise XmigError(
            "Give the covariates as a Dataset, or as a dict of DataArrays by name. An intercept is "
            "always fitted, so leave it out."
        )
    named = {}
    for name, values in covariates.items():
        what = f"covariate {quoted(name)}"
        named[name] = within(convert(values, what), like, what, against).as_numpy()
        require_numbers(named[name], what)
    return named


def _refuse_matrix(frame: pd.DataFrame, like: xr.DataArray) -> None:
    """Refuse one covariate laid out as a matrix, whose columns would each pass for a covariate."""
    for dim in (dim for dim in reversed(PAIR) if dim in like.dims):
        if set(frame.columns) == set(like.get_index(dim)):
            raise XmigError(
                f"Each column of a DataFrame is taken as a covariate, but these are regions "
                f"({listed(frame.columns, 3)}). If the rows are origins, give the matrix as "
                "xr.DataArray(frame, dims=['origin', 'destination'])."
            )


def require_finite(covariates: Mapping[Hashable, xr.DataArray], used: xr.DataArray) -> None:
    for name, values in covariates.items():
        if (bad := used & ~np.isfinite(values)).any():
            at = {dim: label for dim, label in first_cell(bad).items() if dim in values.dims}
            stayers = ORIGIN in at and at[ORIGIN] == at.get(DESTINATION)
            other = "pass structural_zeros='diagonal'" if stayers else "leave the covariate out"
            raise XmigError(
                f"Covariate {quoted(name)} is {values.sel(at).item()} at {cell(at)}, where the "
                f"regression needs it. Give it a value there, or {other}."
            )
