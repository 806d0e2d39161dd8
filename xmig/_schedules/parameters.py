"""The parameters of the Rogers-Castro schedule, and the published sets of them."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, align, as_array
from xmig._core.phrases import listed, quoted, suggestion
from xmig._core.storage import check_cells, require_dense

Value = float | xr.DataArray
Parameters = str | Mapping[str, Value] | xr.Dataset

COMPONENTS = {
    "childhood": ("a1", "alpha1"),
    "labour": ("a2", "alpha2", "mu2", "lambda2"),
    "retirement": ("a3", "alpha3", "mu3", "lambda3"),
    "elderly": ("a4", "lambda4"),
    "constant": ("c",),
}
NAMES = tuple(name for names in COMPONENTS.values() for name in names)
LEVELS = tuple(names[0] for names in COMPONENTS.values())
FAMILIES = {
    7: ("childhood", "labour", "constant"),
    9: ("childhood", "labour", "elderly", "constant"),
    11: ("childhood", "labour", "retirement", "constant"),
    13: tuple(COMPONENTS),
}

_PUBLISHED = {
    "fundamental": (0.02, 0.1, 0.06, 0.1, 20.0, 0.4, 0.003),
    "us": (0.11, 0.04, 0.19, 0.061, 19.24, 0.23, 0.0),
    "mexico": (0.18, 0.07, 0.22, 0.066, 15.20, 0.30, 0.0),
}


def family_names(n_parameters: int) -> list[str]:
    """Return the names of the parameters of the 7-, 9-, 11- or 13-parameter schedule."""
    if not isinstance(n_parameters, Real) or n_parameters not in FAMILIES:
        raise XmigError(
            f"There is no schedule with n_parameters={n_parameters!r}. Choose 7, 9 (rates rise in "
            "old age), 11 (a retirement peak) or 13 (both)."
        )
    return [name for component in FAMILIES[n_parameters] for name in COMPONENTS[component]]


def model_schedule(name: str = "fundamental") -> dict[str, float]:
    """Return the seven parameters of a published schedule.

    Parameters
    ----------
    name
        ``"fundamental"`` gives yearly rates. ``"us"`` and ``"mexico"`` are the age profiles of
        interregional migrants in 1995-2000, whose level is that of a five-year group's share of
        all migrants; their parameters were printed with two or three digits.

    References
    ----------
    Rogers and Castro (1981), Model Migration Schedules, IIASA RR-81-30. Raymer and Rogers (2007),
    Demography 44(2), equation 8.

    Examples
    --------
    >>> import xmig
    >>> xmig.model_schedule("mexico")["mu2"]
    15.2
    """
    if not isinstance(name, str) or name.casefold() not in _PUBLISHED:
        raise XmigError(
            f"There is no published schedule {quoted(name)}.{suggestion(name, _PUBLISHED)} "
            f"Choose from {listed(_PUBLISHED)}, or give parameters."
        )
    return dict(zip(family_names(7), _PUBLISHED[name.casefold()], strict=True))


def named(parameters: Parameters | None) -> dict[str, Any]:
    """Return the values in a published schedule, a mapping or a fit, by parameter name."""
    if parameters is None:
        return {}
    if isinstance(parameters, str):
        return dict(model_schedule(parameters))
    if not isinstance(parameters, Mapping | pd.Series):
        raise XmigError(
            f"Cannot take parameters from a {type(parameters).__name__}. Give a dict by name, the "
            f"result of fit_schedule, or one of {listed(_PUBLISHED)}."
        )
    given: dict[str, Any] = {str(name): value for name, value in parameters.items()}
    if "a0" in given and "c" not in given:
        given["c"] = given.pop("a0")
    if isinstance(parameters, xr.Dataset):
        return {name: given[name] for name in NAMES if name in given}
    for name in given.keys() - NAMES:
        raise LabelError(
            f"A schedule has no parameter {quoted(name)}.{suggestion(name, NAMES)} "
            f"The parameters are {listed(NAMES, 13)}."
        )
    return given


def as_value(value: Any, what: str) -> xr.DataArray:
    """Return a number, or one number for each schedule, as a float64 DataArray."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    array = xr.DataArray(float(value)) if isinstance(value, Real) else as_array(value, what)
    require_dense(array, "A schedule")
    if AGE in array.dims:
        raise LabelError(f"There is an age dimension in {what}, which must hold for all ages.")
    if array.dtype.kind not in "biuf":
        check_cells(array, what)
    return array.astype(float).compute()


def aligned(arrays: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Match each array by label to those before it; the keys say what the arrays are."""
    matched: dict[str, xr.DataArray] = {}
    for what, array in arrays.items():
        for against, earlier in (matched or {what: array}).items():
            array = align(array, earlier, what, against) if array.ndim else array
        matched[what] = array
    return matched


def complete(given: Mapping[str, Any]) -> dict[str, xr.DataArray]:
    """Return the parameters of a whole schedule, matched by label and broadcast together."""
    needed = [
        name
        for component, names in COMPONENTS.items()
        for name in names
        if component in FAMILIES[7] or given.keys() & names
    ]
    if missing := [name for name in needed if name not in given]:
        raise XmigError(
            f"The schedule lacks {listed(missing, 13)}. It needs a1, alpha1, a2, alpha2, mu2, "
            "lambda2 and c; a retirement peak needs a3, alpha3, mu3 and lambda3, and a rise in old "
            "age a4 and lambda4. To take the others from a published schedule, name it: "
            "parameters='fundamental'."
        )
    values = aligned({name: as_value(given[name], name) for name in needed})
    for name, value in values.items():
        check_cells(value, f"parameter {name}", signed=True)
    return dict(zip(values, xr.broadcast(*values.values()), strict=True))
