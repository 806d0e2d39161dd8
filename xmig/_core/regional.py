"""Numbers by region as users give them, matched to the table that they go with."""

from collections.abc import Collection, Hashable, Mapping
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.checked import within
from xmig._core.errors import LabelError
from xmig._core.labels import AGE, REGION, Labelled, as_array, find, labels_of
from xmig._core.periods import PERIOD
from xmig._core.phrases import listed, quoted
from xmig._core.storage import require_numbers

SEX = "sex"
Regional = Labelled | float


def with_flat_labels(table: xr.DataArray) -> xr.DataArray:
    """Return a table whose labels of several levels are tuples, so that they can be renamed."""
    for dim in table.dims:
        if isinstance(labels := table.get_index(dim), pd.MultiIndex):
            flat = labels.to_flat_index().rename(dim)
            table = table.drop_vars([dim, *labels.names]).assign_coords({dim: flat})
    return table


def as_numbers(values: Regional, what: str, unnamed: Hashable = REGION) -> xr.DataArray:
    """Return a number, a dict, a Series or a DataArray as float64 in memory.

    ``unnamed`` is the dimension of a dict, or of a Series whose index has no name.
    """
    if isinstance(values, Real):
        return xr.DataArray(float(values))
    nameless = isinstance(values, Mapping) or (
        isinstance(values, pd.Series) and values.index.names == [None]
    )
    array = as_array(values, what, unnamed if nameless else None)  # type: ignore[arg-type]
    require_numbers(array, what)
    array = with_flat_labels(array)
    return array.copy(deep=False, data=np.asarray(array.to_numpy(), np.float64))


def as_regional(values: Regional, what: str, others: Collection[Hashable]) -> xr.DataArray:
    """Return :func:`as_numbers`, with the regions along ``region`` whatever they were called.

    They are along the one dimension that is neither among ``others`` nor age, sex or period.
    """
    array = as_numbers(values, what)
    unplaced = [dim for dim in array.dims if dim not in (*others, AGE, SEX, PERIOD)]
    if REGION in array.dims or len(unplaced) != 1:
        return array
    return array.drop_vars([REGION], errors="ignore").rename({unplaced[0]: REGION})


def matched(
    values: xr.DataArray, like: xr.DataArray, what: str, against: str, needs: Collection[Hashable]
) -> xr.DataArray:
    """Return values :func:`within` a table, less any periods that it does not cover.

    They must have each of the table's dimensions that is in ``needs`` and has several labels,
    since a count that was repeated along one would be counted several times.
    """
    if PERIOD in values.dims and PERIOD in like.dims:
        at = find(labels_of(values, PERIOD, what), like.get_index(PERIOD), PERIOD)
        values = values.isel({PERIOD: at}) if (at >= 0).all() else values
    elif PERIOD in values.dims and PERIOD in like.coords:
        return matched(values, like.expand_dims(PERIOD), what, against, needs).squeeze(
            PERIOD, drop=True
        )
    values = within(values, like, what, against)
    for dim in needs:
        if like.sizes.get(dim, 1) > 1 and dim not in values.dims:
            raise LabelError(
                f"There is no dimension {quoted(dim)} in {what}, which is needed to match "
                f"{listed(like.get_index(dim), 3)} in {against}. Give {what} by {dim}."
            )
    return values
