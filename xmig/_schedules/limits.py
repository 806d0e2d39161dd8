"""The bounds, fixed values and starts of a fit, as a row of numbers for each schedule."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.checked import first_place, require_no_slip, spread_over
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import align
from xmig._core.phrases import listed, number, quoted, suggestion
from xmig._schedules.parameters import NAMES, Parameters, Value, as_value, named

Bounds = Mapping[str, tuple[Value | None, Value | None]]

# Wide, so that they seldom bind; they keep rates positive and the search in a closed range.
DEFAULT_BOUNDS = {
    "a1": (0, np.inf),
    "alpha1": (0, 5),
    "a2": (0, np.inf),
    "alpha2": (0, 3),
    "mu2": (0, 50),
    "lambda2": (0.01, 5),
    "a3": (0, np.inf),
    "alpha3": (0, 3),
    "mu3": (45, 120),
    "lambda3": (0.01, 5),
    "a4": (0, np.inf),
    "lambda4": (0, 1),
    "c": (0, np.inf),
}


def limits(
    bounds: Bounds | None, fixed: Mapping[str, Value] | None, names: list[str], like: xr.DataArray
) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds of all 13 parameters; a fixed one has them equal."""
    low, high = (np.tile(side, (like.size, 1)) for side in np.array([*DEFAULT_BOUNDS.values()]).T)
    for name, pair in _by_name(bounds, "bounds", names).items():
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise XmigError(
                f"The bounds of {name} are {pair!r}. Give (lower, upper), with None to keep the "
                f"default, which is {DEFAULT_BOUNDS[name]}."
            )
        for side, value in zip((low, high), pair, strict=True):
            if value is not None:
                side[:, NAMES.index(name)] = _column(value, f"the bounds of {name}", like)
    for name, value in _by_name(fixed, "fixed", names).items():
        at, column = NAMES.index(name), _column(value, f"the fixed {name}", like)
        given = name in (bounds or {})
        low[:, at] = np.maximum(low[:, at], column) if given else column
        high[:, at] = np.minimum(high[:, at], column) if given else column
    empty = ~(low <= high) | (low == np.inf) | (high == -np.inf)
    for row, at in np.argwhere(empty)[:1]:
        place = first_place(like.copy(data=empty[:, at].reshape(like.shape)))
        raise XmigError(
            f"No value of {NAMES[at]} is allowed{place}: it must be at least "
            f"{number(low[row, at])} and at most {number(high[row, at])}. Give finite fixed values "
            f"inside the bounds, and bounds as (lower, upper); None stands for the default in "
            f"{DEFAULT_BOUNDS[NAMES[at]]}."
        )
    return low, high


def starts(start: Parameters | None, names: list[str], like: xr.DataArray) -> Floats:
    """Return the user's start for each schedule, with NaN for what is left out."""
    given = named(start)
    if isinstance(start, xr.Dataset):
        given = {name: value for name, value in given.items() if name in names}
    rows = np.full((like.size, len(NAMES)), np.nan)
    for name, value in _by_name(given, "start", names).items():
        rows[:, NAMES.index(name)] = _column(value, f"the start of {name}", like)
    return rows


def _by_name(given: Mapping[str, Any] | None, what: str, names: list[str]) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise XmigError(f"Give {what} as a dict by parameter name, not a {type(given).__name__}.")
    for name in given:
        if name not in names:
            hint = " The constant a0 is called c." if name == "a0" else suggestion(name, names)
            raise LabelError(
                f"{quoted(name)} in {what} is not a parameter of the {len(names)}-parameter "
                f"schedule, which has {listed(names, 13)}."
                + (" Choose a larger n_parameters." if name in NAMES else hint)
            )
    return dict(given)


def _column(value: Value, what: str, like: xr.DataArray) -> Floats:
    array = as_value(value, what)
    require_no_slip(array, like, what, "the observed schedules", broadcast=False)
    return spread_over(like, align(array, like, what, "the observed schedules")).to_numpy().ravel()
