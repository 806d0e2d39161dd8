"""Filling a table of which only some cells are known."""

from contextlib import suppress
from typing import Any, Literal

import numpy as np
import xarray as xr

from xmig._core.cautions import holding_cautions
from xmig._core.checked import first_cell, in_memory, spread_over, within
from xmig._core.covariates import Covariates, named_covariates
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import PAIR, as_array, diagonal, require_dims
from xmig._core.notation import LETTERS
from xmig._core.phrases import cell, listed, quoted, suggestion
from xmig._core.storage import check_cells, fresh
from xmig._core.units import check_units
from xmig._describe import fit_loglinear, migrants
from xmig._estimate.least_squares import least_squares
from xmig._estimate.levels import doubt_totals, require_level
from xmig._fitting import Margins, Reconcile, as_margins, fit_offset, refit

_METHODS = ("hold", "ratios")


def interaction_ratios(
    flows: xr.DataArray,
    margins: Margins | None = None,
    *,
    reconcile: Reconcile = None,
    tol: float = 1e-8,
    max_iter: int = 10_000,
) -> xr.DataArray:
    """Return each flow over the flow expected from the totals alone.

    The expected table is that of quasi-independence: ones off the diagonal, fitted to the totals.
    A ratio above 1 marks a pair of regions that is more closely linked than their sizes explain.
    It differs from ``OD`` of :func:`components`, whose expected table has people on the diagonal.

    Parameters
    ----------
    flows
        The observed table. The ratio is NaN where the flow is unknown, and 0 on the diagonal.
    margins
        The totals, as in :func:`fit_partial`. By default, those of the known migrants by origin
        and by destination, for each label of any other dimension.
    reconcile, tol, max_iter
        As in :func:`fit_offset`.

    References
    ----------
    Raymer (2004), Tables 5 and 8.

    Examples
    --------
    >>> import xmig
    >>> ratios = xmig.interaction_ratios(xmig.datasets.us_west())
    >>> round(ratios.sel(origin="ID", destination="UT").item(), 2)
    6.63
    """
    table = known_cells(flows, "interaction_ratios")
    if margins is None:
        others = [dim for dim in table.dims if dim not in PAIR]
        model = [(dim, *others) for dim in PAIR]
        expected = fit_loglinear(migrants(table), model, tol=tol, max_iter=max_iter)
    else:
        expected = expected_flows(table, margins, reconcile=reconcile, tol=tol, max_iter=max_iter)
    return fresh(_ratios(table, expected).rename("ratio"))


def regress_ratios(ratios: xr.DataArray, covariates: Covariates) -> xr.Dataset:
    """Explain interaction ratios by what is known of each pair of regions.

    This is ordinary least squares of ``ln ratio = intercept + Σ coefficient * covariate``, over
    the pairs off the diagonal whose ratio is known and above zero.

    Parameters
    ----------
    ratios
        The result of :func:`interaction_ratios`. Ages are pooled; each label of a dimension such
        as ``period`` or ``sex`` has its own regression.
    covariates
        Contiguity, a common language, the logarithm of distance and so on: a Dataset, a dict of
        DataArrays or one DataArray. Their diagonals are not used.

    Returns
    -------
    Dataset
        ``coefficient`` and ``standard_error`` along ``covariate``, which starts with
        ``intercept``; ``r2``; the number of ``observations``; and the ``predicted`` ratio of
        every pair, which :func:`fit_partial` takes as ``ratios``.

    References
    ----------
    Raymer (2004), section 3.2.2.

    Examples
    --------
    >>> import xmig
    >>> ratios = xmig.interaction_ratios(xmig.datasets.us_west())
    >>> fit = xmig.regress_ratios(ratios, xmig.datasets.us_west_contiguity())
    >>> fit.predicted.sel(origin="ID", destination=["UT", "NM"]).values.round(3)
    array([1.775, 0.692])
    """
    require_dims(ratios, PAIR, "the ratios")
    table = in_memory(ratios, "the ratios", "regress_ratios")
    return _regression(table, covariates, ~diagonal(table))


def fit_partial(
    flows: xr.DataArray,
    margins: Margins,
    *,
    covariates: Covariates | None = None,
    ratios: xr.DataArray | None = None,
    method: Literal["hold", "ratios"] = "hold",
    reconcile: Reconcile = None,
    tol: float = 1e-8,
    max_iter: int = 10_000,
) -> xr.DataArray:
    """Fill the unknown cells of a table from its totals, its known cells and pair covariates.

    Each unknown cell starts from a ratio of flow to expected flow: 1, or what the covariates
    predict, or what is given. The table is then fitted to the margins.

    Parameters
    ----------
    flows
        The table, with NaN in the cells to fill. A known zero stays zero. A diagonal of zeros or
        NaN means that the table and the margins count migrants alone; if they count stayers too,
        all of those must be known.
    margins
        The totals of the whole table, known cells included, as in :func:`fit_offset`. At least
        one margin must be complete.
    covariates
        Pair covariates, on which the ratios of the known cells are regressed. For the
        coefficients and R², see :func:`regress_ratios`.
    ratios
        Instead of covariates, the ratios to use for the unknown cells.
    method
        ``"hold"`` keeps the known cells exactly, and shares what is left of each total among the
        others. ``"ratios"`` is the paper's: known cells start from their observed ratios and are
        fitted with the rest, so they move. That suits reports that cannot be reconciled with the
        totals; otherwise holding is more accurate.
    reconcile, tol, max_iter
        As in :func:`fit_offset`.

    Warns
    -----
    XmigWarning
        If the totals are over 1.5 times what the known cells bear out, or under two thirds of it.

    References
    ----------
    Raymer (2004), sections 3.2.2 and 4.

    Examples
    --------
    >>> import xmig
    >>> west = xmig.datasets.us_west()
    >>> known = west.where((west.origin == "CA") | (west.destination == "CA"))
    >>> filled = xmig.fit_partial(known, xmig.margins(west, "O, D"))
    >>> filled.sel(origin="ID", destination=["CA", "UT"]).values.round()
    array([24342.,  3521.])
    """
    if method not in _METHODS:
        raise XmigError(
            f"There is no method {quoted(method)}.{suggestion(method, _METHODS)} "
            f"Choose from {listed(_METHODS)}."
        )
    if covariates is not None and ratios is not None:
        raise XmigError(
            "Give covariates to fit the ratios, or the ratios themselves, but not both."
        )
    table = known_cells(flows, "fit_partial")
    totals, unknown = _totals(margins, table), table.isnull()
    options: dict[str, Any] = {"reconcile": reconcile, "tol": tol, "max_iter": max_iter}
    guess = xr.DataArray(1.0) if ratios is None else _given_ratios(ratios, unknown)
    expected: xr.DataArray | None
    observed = table  # Held cells need no ratios, unless the regression does.
    if method == "ratios" or covariates is not None:
        expected = expected_flows(table, totals, **options)
        observed = _ratios(table, expected)
    else:
        expected = _expected_if_any(table, totals, options)
    if expected is not None:
        doubt_totals(migrants(table), migrants(expected), totals)
    if covariates is not None:
        guess = _regression(observed, covariates, unknown)["predicted"]
    held = table if method == "hold" else _stayers(table)
    offset = observed.fillna(1.0).where(~unknown, guess)
    fit = fit_offset if observed is table else refit  # Otherwise the warnings have been given.
    return fit(fresh(offset), totals, fixed=held, **options).assign_coords(table.coords)


def known_cells(flows: xr.DataArray, method: str) -> xr.DataArray:
    """Return a checked table whose diagonal is known: zeros, or else every region's stayers."""
    require_dims(flows, PAIR)
    table = in_memory(flows, "the table", method)
    stayers = diagonal(table)
    blank = table.isnull() & stayers
    if (unknown := blank & ((table > 0) & stayers).any(PAIR)).any():
        raise XmigError(
            f"The table has stayers, but not at {cell(first_cell(unknown))}, and they cannot be "
            "estimated as if they were migrants. Fill them in, or use xmig.migrants and totals "
            "of migrants."
        )
    return fresh(table.where(~blank, 0.0), units=flows.attrs.get("units"))


def expected_flows(
    table: xr.DataArray, margins: Margins, *, reconcile: Reconcile, tol: float, max_iter: int
) -> xr.DataArray:
    """Fit quasi-independence to the margins, with the stayers of :func:`known_cells` held."""
    offset = spread_over(table, (~diagonal(table)).astype(np.float64))
    totals = _totals(margins, table)
    check_units([(table, "the known cells"), *((total, "the margins") for total in totals)])
    offset, held = fresh(offset), _stayers(table)
    return fit_offset(offset, totals, fixed=held, reconcile=reconcile, tol=tol, max_iter=max_iter)


def _expected_if_any(
    table: xr.DataArray, totals: list[xr.DataArray], options: dict[str, Any]
) -> xr.DataArray | None:
    """Return the expected flows for a check alone, leaving faults to the fit that follows."""
    with holding_cautions(), suppress(XmigError):
        return expected_flows(table, totals, **options)
    return None


def _stayers(table: xr.DataArray) -> xr.DataArray | None:
    stayers = table.where(diagonal(table))
    return fresh(stayers) if (stayers > 0).any() else None


def _totals(margins: Margins, table: xr.DataArray) -> list[xr.DataArray]:
    totals = as_margins(margins)
    known = [*table.dims, *(name for name, coord in table.coords.items() if coord.ndim)]
    for dim in (dim for total in totals for dim in total.dims if dim not in known):
        raise LabelError(
            f"A margin is by {quoted(dim)}, but the known cells are by {listed(table.dims, 10)}."
            f"{suggestion(dim, known)} Fill the table from margins over those first; "
            "xmig.fit_offset can then add a dimension."
        )
    require_level(totals)
    return totals


def _ratios(table: xr.DataArray, expected: xr.DataArray) -> xr.DataArray:
    """Divide, with 0 for stayers and empty cells, and NaN where a flow has no expectation."""
    ratios = table / expected.where(expected > 0)
    return ratios.where((table != 0) & ~diagonal(table), 0.0)


def _given_ratios(ratios: xr.DataArray, unknown: xr.DataArray) -> xr.DataArray:
    used = within(as_array(ratios, "the ratios"), unknown, "the ratios")
    used = used.as_numpy().where(unknown, 0.0)
    check_cells(used, "the ratios", if_nan="Give one for each unknown flow; 1 is as expected.")
    return used


def _regression(ratios: xr.DataArray, covariates: Covariates, wanted: xr.DataArray) -> xr.Dataset:
    named = named_covariates(covariates, as_array, ratios)
    moves = ~diagonal(ratios)
    logs: Any = np.log(ratios.where((ratios > 0) & moves))
    pooled = [dim for dim in ratios.dims if dim in LETTERS.values()]
    fit = least_squares(logs, named, pooled, wanted, "the ratios")
    predicted: Any = np.exp(fit["predicted"].where(moves))
    return fresh(fit.assign(predicted=fresh(predicted.where(moves, 0.0)).variable))
