"""The forms in which users give margins."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, PAIR, REGION, Labelled, as_array
from xmig._core.phrases import quoted, suggestion

OneMargin = xr.DataArray | pd.Series | float
Margins = OneMargin | Iterable[OneMargin] | Mapping[str, Labelled]

_LABELLED = (xr.DataArray, pd.Series, Mapping)
_FORMS = "Give a list of DataArrays or Series, or a dict such as {'origin': {'A': 10, 'B': 20}}."
_OPTIONS = ("margins", "fixed", "net", "reconcile", "tol", "max_iter")
_ELSEWHERE = {
    "on_failure": " That option belongs to xmig.ipf.",
    "total": " Give a grand total as a number in the list of margins.",
}


def as_margins(margins: Margins) -> list[xr.DataArray]:
    """Return one margin, or several, as a list of DataArrays.

    A number is the grand total, and a dict holds one-way totals by their dimension.
    """
    if isinstance(margins, xr.Dataset):
        margins = list(margins.data_vars.values())
    if isinstance(margins, Mapping) and all(isinstance(own, _LABELLED) for own in margins.values()):
        return [one_way_margin((*PAIR, AGE), dim, totals) for dim, totals in margins.items()]
    if isinstance(margins, Mapping | str | pd.DataFrame | np.ndarray):
        raise XmigError(f"Cannot use this {type(margins).__name__} as the margins. {_FORMS}")
    single = isinstance(margins, xr.DataArray | pd.Series) or not isinstance(margins, Iterable)
    given: list[Any] = [margins] if single else list(margins)  # type: ignore[arg-type]
    if len(given) > 1 and all(isinstance(margin, Real) for margin in given):
        raise XmigError(f"The margins are bare numbers, and totals are matched by label. {_FORMS}")
    return [
        xr.DataArray(margin)
        if isinstance(margin, Real)
        else as_array(margin, f"margin {k + 1}", absent=0)
        for k, margin in enumerate(given)
    ]


def one_way_margin(dims: Collection[Hashable], dim: str, totals: Labelled) -> xr.DataArray:
    """Return the totals given as ``dim=totals``, for a table with these dimensions."""
    if isinstance(totals, xr.DataArray) and dim in totals.dims:
        return totals
    if not isinstance(totals, _LABELLED) and dim not in dims:
        raise XmigError(
            f"{dim}={totals!r:.40} is neither an option nor labelled totals (a DataArray, a Series "
            f"or a dict).{_ELSEWHERE.get(dim) or suggestion(dim, _OPTIONS)}"
        )
    if isinstance(totals, pd.Series):
        own = tuple(totals.index.names)
    else:
        own = totals.dims if isinstance(totals, xr.DataArray) else ()
    if len(own) == 1 and own[0] != dim and own[0] in dims and dim in dims:
        raise LabelError(
            f"The totals given as {dim}= are by {quoted(own[0])}. Totals by {dim} are summed over "
            f"{own[0]}, not over {dim}; if these are the right ones, rename their dimension."
        )
    if len(own) > 1 and REGION in own and dim not in own:
        return as_array(totals, f"the {dim} margin", absent=0).rename({REGION: dim})
    return as_array(totals, f"the {dim} margin", dim, absent=0)
