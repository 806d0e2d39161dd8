"""An age-specific offset from a schedule, a population and destination shares."""

import xarray as xr

from xmig._core.checked import first_place, require_no_slip
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import (
    AGE,
    DESTINATION,
    ORIGIN,
    PAIR,
    align,
    as_array,
    diagonal,
    require_dims,
)
from xmig._core.storage import check_cells, fresh, require_dense, require_numbers
from xmig._runtime.memory import require_memory
from xmig._schedules.grid import ages_of, as_origins, by_age

_IF_NAN = "An offset cannot have unknown cells: fill them with .fillna(), with 0 if impossible."


def offset_from_schedule(
    rates: xr.DataArray, population: xr.DataArray, shares: xr.DataArray
) -> xr.DataArray:
    """Return the migrants that a schedule predicts, by origin, destination and age.

    The result is ``m_i(x) P_i(x) s_ij(x)``: the out-migration rate, times the population, times
    the share of the origin's migrants who choose each destination. Use it as it is, or pass it to
    :func:`fit_offset` with the margins that are known.

    Parameters
    ----------
    rates
        Out-migration rates by ``age``, for all origins or for each: from :func:`rogers_castro`,
        or ``fitted`` from :func:`fit_schedule`.
    population
        Persons by ``age``, and by ``origin`` or ``region``.
    shares
        Shares or flows by ``origin`` and ``destination``, and by ``age`` if that is known; a past
        table will do. The diagonal is set to 0, and each origin's row is scaled to add up to 1.

    Returns
    -------
    DataArray
        Flows over ``origin``, ``destination``, ``age`` and every other dimension of the three.

    References
    ----------
    Rogers, Willekens and Raymer (2003), The Professional Geographer 55(1), Tables 6 and 7.

    Examples
    --------
    >>> import xarray as xr, xmig
    >>> regions = ["A", "B", "C"]
    >>> past = xr.DataArray(
    ...     [[90, 3, 1], [2, 80, 2], [1, 4, 70]], {"origin": regions, "destination": regions}
    ... )
    >>> population = xr.full_like(past.origin, 1000, float).expand_dims(age=[0, 20])
    >>> rates = xmig.rogers_castro([0, 20], "fundamental")
    >>> xmig.offset_from_schedule(rates, population, past).sel(origin="A", age=0).values
    array([ 0.  , 17.25,  5.75])
    """
    shares = _table(shares, list(PAIR), "the shares")
    rates = _table(rates, [AGE], "the rates", shares)
    population = _table(population, [ORIGIN, AGE], "the population", shares)
    ages_of(rates, "the rates")
    shares = shares.where(~diagonal(shares), 0)
    given = {"the rates": rates, "the population": population, "the shares": shares}
    for what, table in given.items():
        check_cells(table, what, if_nan=_IF_NAN)
        for against, other in given.items():
            require_no_slip(table, other, what, against)
    population = align(population, shares, "the population", "the shares")
    rates = align(rates, shares, "the rates", "the shares")
    leavers = population * align(rates, population, "the rates", "the population")
    sizes = {**shares.sizes, **leavers.sizes}
    if shares.chunks is None and leavers.chunks is None:
        require_memory(sizes, "the offset", "Group the ages, or .chunk() the shares by origin.")
    rows = shares.sum(DESTINATION)
    if (stranded := ((rows == 0) & (leavers > 0)).compute()).any():
        raise XmigError(
            f"The schedule predicts migrants{first_place(stranded)}, but the shares give them no "
            "destination other than the origin. Use shares for all ages together, as in "
            "shares.sum('age'), or give that origin some."
        )
    offset = shares / rows.where(rows > 0, 1) * leavers
    return fresh(offset.transpose(*PAIR, AGE, ...).rename(None))


def _table(
    table: xr.DataArray, dims: list[str], what: str, shares: xr.DataArray | None = None
) -> xr.DataArray:
    table = by_age(table, what) if dims == [AGE] else as_array(table, what)
    table = table if shares is None else as_origins(table, shares)
    require_dims(table, dims, what)
    if DESTINATION in table.dims and DESTINATION not in dims:
        raise LabelError(
            f"There is a destination dimension in {what}, but destinations come from the shares "
            "alone. Sum over it, or rename it to origin."
        )
    require_dense(table, "offset_from_schedule")
    require_numbers(table, what)
    return table.astype(float)
