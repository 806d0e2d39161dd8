"""Flows at every age from the birthplaces of young children."""

import xarray as xr

from xmig._core.checked import checked
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, NONMIGRANT, PAIR, STATUS, require_dims
from xmig._describe import with_status
from xmig._estimate.levels import require_level
from xmig._fitting import Margins, Reconcile, as_margins, fit_offset

_IF_NAN = "Zero a blank diagonal with xmig.migrants, and fill other cells with .fillna()."


def estimate_from_infants(
    stocks: xr.DataArray,
    margins: Margins,
    *,
    reconcile: Reconcile = None,
    tol: float = 1e-8,
    max_iter: int = 10_000,
) -> xr.DataArray:
    """Estimate flows from children under 5, counted by region of birth and of residence.

    A child who lives outside its region of birth has moved within five years, so these stocks
    show how strongly regions are linked. They are the offset, and the margins give the levels:

    - origin and destination totals give an origin x destination table (equation 9);
    - with an age margin too, every flow has that age profile (equation 6);
    - with a margin by age and ``status``, migrants and nonmigrants each have their own, and the
      result has a ``status`` dimension (equation 10).

    Parameters
    ----------
    stocks
        Children by ``origin`` (birthplace) and ``destination`` (residence). The diagonal must
        count the same people as the margins do: for totals of migrants, pass
        ``xmig.migrants(stocks)``; for populations, keep the children who have not moved.
    margins
        The current totals, as in :func:`fit_offset`. At least one margin must be complete.
    reconcile, tol, max_iter
        As in :func:`fit_offset`.

    References
    ----------
    Raymer and Rogers (2007), equations 6, 9 and 10.

    Examples
    --------
    >>> import xmig
    >>> totals = xmig.margins(xmig.datasets.mexico_regions(), "O, D")
    >>> estimate = xmig.estimate_from_infants(xmig.datasets.mexico_infants(), totals)
    >>> estimate.sel(origin="Border").values.round()
    array([     0., 126368.,  76573.,  10566.])
    """
    require_dims(stocks, PAIR, "the infant stocks")
    if stocks.sizes.get(AGE, 1) > 1:
        raise LabelError(
            f"The infant stocks have {stocks.sizes[AGE]} ages. Select the children under 5, and "
            "sum over 'age'."
        )
    stocks = checked(stocks, "the infant stocks", if_nan=_IF_NAN)
    offset = stocks.squeeze(AGE) if AGE in stocks.dims else stocks
    offset = offset.drop_vars(AGE, errors="ignore").rename("flows")
    totals = as_margins(margins)
    require_level(totals)
    if STATUS not in offset.dims and any(STATUS in total.dims for total in totals):
        offset = with_status(offset)
        if offset.sel({STATUS: NONMIGRANT}).sum().as_numpy() == 0:
            raise XmigError(
                "The margins are by status, but the infant stocks have nobody on the diagonal. "
                "Include the children who live where they were born, or give totals of migrants."
            )
    return fit_offset(offset, totals, reconcile=reconcile, tol=tol, max_iter=max_iter)
