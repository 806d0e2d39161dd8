"""Tables and options as users give them."""

import math
from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any

import pandas as pd
import xarray as xr

from xmig._core.ages import parse_age
from xmig._core.checked import first_place, in_memory, known_label
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, DESTINATION, ORIGIN, REGION, Labelled, as_array, require_dims
from xmig._core.periods import PERIOD
from xmig._core.phrases import counted, listed, quoted, suggestion
from xmig._core.storage import require_dense, require_numbers
from xmig._project.sexes import SEX

STEP = "step"


def by_region(values: Labelled | float, what: str, regions: Iterable[Any] = ()) -> xr.DataArray:
    """Return values as a DataArray whose regions, if it has any, are ``region``.

    The keys of a dict or a plain Series are regions, unless they are ages and not ``regions``.
    """
    if isinstance(values, Real | float | int):
        return xr.DataArray(float(values))
    if isinstance(values, xr.Dataset):
        raise XmigError(f"Got a Dataset as {what}. Take one of its variables.")
    dim = None
    names = values.index.names if isinstance(values, pd.Series) else [None]
    if isinstance(values, Mapping | pd.Series) and len(names) == 1:
        keys = set(values.keys())
        guess = AGE if all(map(parse_age, keys)) and keys != set(regions) else REGION
        dim = names[0] if names[0] in (REGION, AGE, SEX, STEP, PERIOD) else guess
        dim = REGION if names[0] == ORIGIN else dim
    table = as_array(values, what, dim)
    if DESTINATION in table.dims:
        raise LabelError(
            f"There are destinations in {what}, which must be by 'region'. Rename the dimension, "
            "or check the order of the arguments."
        )
    if ORIGIN in table.coords and REGION not in table.dims:
        table = table.drop_vars(REGION, errors="ignore").rename({ORIGIN: REGION})
    return table


def checked_rates(table: xr.DataArray, what: str, method: str, if_nan: str) -> xr.DataArray:
    """Return rates or probabilities in memory, none of which is negative or unknown."""
    require_dims(table, [], what)
    require_dense(table, method)
    require_numbers(table, what)
    table = table.compute()
    if (negative := table < 0).any():
        raise XmigError(
            f"Found {counted(int(negative.sum()), 'negative value')} in {what}, the first"
            f"{first_place(negative)}. No rate or probability can be negative: correct them, or "
            "the counts that they were made from."
        )
    return in_memory(table, what, method, if_nan=if_nan)


def divided(table: xr.DataArray, by: xr.Variable) -> xr.DataArray:
    """Return a table over its people at risk, and NaN where there are none."""
    return table / xr.DataArray(by).where(by > 0).variable


def selected(table: xr.DataArray, dim: Hashable, label: Any, by: str) -> xr.DataArray:
    """Return the part of a table for a label that was selected in another."""
    at = list(table.get_index(dim)).index(known_label(table, dim, label, f"the selection in {by}"))
    return table.isel({dim: at})


def require_same_choice(
    one: xr.DataArray, other: xr.DataArray, dim: Hashable, what: str, against: str
) -> None:
    """Refuse a table of one sex or region, for another that is of a different one or of more."""
    label, labels = one[dim].item(), other[dim].to_numpy().ravel().tolist()
    if labels != [label]:
        raise LabelError(
            f"Only the {dim} {quoted(label)} is in {what}, but there is {listed(labels, 3)} in "
            f"{against}. Give both for the same people; or, to use it all the same, remove the "
            f"label with .drop_vars({quoted(dim)})."
        )


def require_positive(value: Any, name: str) -> None:
    """Refuse an option that is not a positive number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise XmigError(f"Cannot use {name}={value!r}. Give a positive number.")


def require_among(value: Any, name: str, choices: Iterable[str]) -> None:
    """Refuse an option that is not one of its choices."""
    if value not in (choices := list(choices)):
        raise XmigError(
            f"Cannot use {name}={value!r}.{suggestion(value, choices)} "
            f"Choose from {listed(choices)}."
        )
