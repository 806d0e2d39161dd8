"""Least squares on named covariates, for ratios and for gross flows."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.checked import coords_over, spread_over
from xmig._core.covariates import (
    COVARIATE,
    INTERCEPT,
    require_finite,
)
from xmig._core.errors import XmigError
from xmig._core.phrases import cell, counted, listed
from xmig._core.scales import scale_of


def least_squares(
    response: xr.DataArray,
    covariates: Mapping[Hashable, xr.DataArray],
    over: Sequence[Hashable],
    wanted: xr.DataArray,
    what: str,
) -> xr.Dataset:
    """Regress a response, where it is finite, on covariates, and predict it in every cell.

    Each label of a dimension that is not in ``over`` has its own regression. One that the data
    cannot identify is an error if a prediction is ``wanted`` from it, and otherwise NaN.
    """
    known = np.isfinite(response.to_numpy())
    require_finite(covariates, response.copy(data=known) | wanted)
    kept = [dim for dim in response.dims if dim not in over]
    y = response.transpose(*kept, *over)
    shape, names = y.shape[: len(kept)], [INTERCEPT, *covariates]
    columns = [spread_over(y, x).to_numpy() for x in (xr.DataArray(1.0), *covariates.values())]
    needed = spread_over(y, wanted).any(over).to_numpy()
    fits = np.full((*shape, 2 * len(names) + 1), np.nan)
    for at in np.ndindex(shape):
        rows = np.isfinite(y.to_numpy()[at])
        design = np.stack([column[at][rows] for column in columns], axis=1)
        if (fit := _solve(design, y.to_numpy()[at][rows])) is not None:
            fits[at] = fit
        elif needed[at]:
            where = cell({dim: y.get_index(dim)[i] for dim, i in zip(kept, at, strict=True)})
            raise XmigError(_unidentified(what + (where and f" at {where}"), design, names))
    variables = {
        "coefficient": ([*kept, COVARIATE], fits[..., : len(names)]),
        "standard_error": ([*kept, COVARIATE], fits[..., len(names) : -1]),
        "r2": (kept, fits[..., -1]),
        "observations": xr.Variable(response.dims, known).sum(over),
    }
    result = xr.Dataset(variables, coords_over(y, kept)).assign_coords({COVARIATE: names})
    return result.assign(predicted=_predicted(result["coefficient"], covariates, response))


def _predicted(
    coefficient: xr.DataArray, covariates: Mapping[Hashable, xr.DataArray], like: xr.DataArray
) -> xr.DataArray:
    total = xr.zeros_like(like) + coefficient.isel({COVARIATE: 0}, drop=True)
    for at, values in enumerate(covariates.values(), 1):
        total = total + coefficient.isel({COVARIATE: at}, drop=True) * values.where(
            np.isfinite(values)
        )
    return total


def _solve(design: Floats, y: Floats) -> Floats | None:
    """Return the coefficients, their standard errors and R², or None if they are not identified."""
    count, width = design.shape
    units, unit = scale_of(design, axis=0), scale_of(y)
    design, y = design / units, y / unit
    scale = np.linalg.norm(design, axis=0)
    if count < width or not scale.all() or np.linalg.matrix_rank(design / scale) < width:
        return None
    inverse = np.linalg.pinv(design / scale) / scale[:, None]
    coefficients = inverse @ y
    residual, spread = np.square(y - design @ coefficients).sum(), np.square(y - y.mean()).sum()
    variance = residual / (count - width) if count > width else np.nan
    errors = np.sqrt(variance * np.square(inverse).sum(axis=1))
    coefficients, errors = (each * unit / units for each in (coefficients, errors))
    return np.array([*coefficients, *errors, 1 - residual / spread if spread else np.nan])


def _unidentified(what: str, design: Floats, names: Sequence[Hashable]) -> str:
    count, width = design.shape
    if count < width:
        cause = f"{counted(count, 'known value')} cannot fix {counted(width, 'coefficient')}"
    elif flat := [n for n, x in zip(names[1:], design.T[1:], strict=True) if not np.ptp(x)]:
        cause = f"{listed(flat)} is the same for all {count:,} known values"
    else:
        cause = (
            f"over the {count:,} known values, one of {listed(names[1:])} follows from the others"
        )
    return f"Cannot regress {what} on the covariates: {cause}. Use fewer covariates, or more data."
