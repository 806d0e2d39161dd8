"""Each country's emigration and immigration: the totals of an international table."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.cautions import caution
from xmig._core.checked import first_cell, first_place, spread_over, within
from xmig._core.covariates import named_covariates
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import DESTINATION, ORIGIN, REGION, Labelled, as_array, require_dims
from xmig._core.phrases import cell, counted, listed, number, quoted
from xmig._core.storage import check_cells, fresh
from xmig._core.units import check_units
from xmig._estimate.least_squares import least_squares

_PLACES: tuple[Hashable, ...] = (REGION, "country", ORIGIN, DESTINATION)
_ACCOUNTS = ("start_population", "end_population", "natural_increase")
_BALANCES = ("mean", "emigration", "immigration", None)
_SIDES = {"emigration": ORIGIN, "immigration": DESTINATION}


def estimate_gross_flows(
    emigration: Labelled,
    immigration: Labelled | None = None,
    *,
    net: Labelled | None = None,
    start_population: Labelled | None = None,
    end_population: Labelled | None = None,
    natural_increase: Labelled | None = None,
    covariates: xr.Dataset | pd.DataFrame | Mapping[str, Labelled] | None = None,
    emigration_share: Labelled | float = 1.0,
    immigration_share: Labelled | float = 1.0,
    balance: Literal["mean", "emigration", "immigration"] | None = "mean",
) -> xr.Dataset:
    """Estimate a complete and consistent set of emigration and immigration totals.

    1. Net migration is given, or is ``end_population - start_population - natural_increase``.
    2. Reports are made to agree with it. Where there are two, one is multiplied and the other
       divided by the same factor; where there is one, the other follows.
    3. Where there is none, the logarithm of emigration is predicted from the covariates by least
       squares, and ``immigration = net + emigration``. Where net migration is unknown,
       immigration is predicted in the same way.
    4. Each flow is cut to its share within the system of countries.
    5. The two sets of totals are scaled to the same sum.

    Parameters
    ----------
    emigration, immigration
        What each country reports, or NaN. Like the other inputs, each is a dict, a Series or a
        DataArray along ``region``, ``country``, ``origin`` or ``destination``. Each label of
        another dimension of ``emigration``, such as ``period``, is estimated apart.
    net, start_population, end_population, natural_increase
        Net migration, or the three terms that give it; NaN where unknown.
    covariates
        By name, such as the logarithms of population and of income. Needed only where a total
        follows from nothing else.
    emigration_share, immigration_share
        The part of each flow that stays within the system, if the reports cover the whole world.
        A NaN is predicted by regressing the logits of the others on the covariates.
    balance
        The sum to which both sets are scaled, or None to leave them.

    Returns
    -------
    Dataset
        ``emigration`` by origin and ``immigration`` by destination, ready as margins. Along
        ``region``, the results of step 3: ``gross_emigration``, ``gross_immigration`` and
        ``net``. ``imbalance`` is immigration less emigration before step 5. If anything was
        predicted, ``coefficient``, ``standard_error``, ``r2`` and ``observations`` describe each
        ``regression``.

    Warns
    -----
    XmigWarning
        If a total had to be raised so that the other would not be negative, or if one of two
        reports is 0, so that no factor can make them agree with net migration.

    References
    ----------
    Raymer (2004), section 4, which does not say how it made step 2 or step 5.

    Examples
    --------
    >>> import xmig
    >>> totals = xmig.estimate_gross_flows(
    ...     {"A": 100, "B": 400, "C": float("nan")},
    ...     net={"A": 50, "B": -80, "C": 30},
    ...     covariates={"log2_population": {"A": 20, "B": 22, "C": 21}},
    ... )
    >>> totals.emigration.values.round(), totals.immigration.values.round()
    (array([100., 400., 200.]), array([150., 320., 230.]))
    """
    if balance not in _BALANCES:
        raise XmigError(f"Cannot balance to {quoted(balance)}. Choose from {listed(_BALANCES)}.")
    given = (emigration, immigration, net, start_population, end_population, natural_increase)
    check_units(zip(given, ("emigration", "immigration", "net", *_ACCOUNTS), strict=True))
    first = _by_region(emigration, "the emigration")
    out = _read(first, first, "the emigration")
    into = _read(immigration, out, "the immigration")
    gain = _net(out, net, start_population, end_population, natural_increase)
    predict = _Predictor(covariates, out)
    _warn_of_zero_reports(out, into, gain)
    out, into = _accounted(out, into, gain)
    out, into = _accounted(predict.fill(out, "emigration"), into, gain)
    gross = {"emigration": out, "immigration": predict.fill(into, "immigration")}
    shares = {"emigration": emigration_share, "immigration": immigration_share}
    inside = {side: gross[side] * _share(shares[side], side, predict) for side in _SIDES}
    result = _balanced(inside, balance) | {f"gross_{side}": gross[side] for side in _SIDES}
    result["net"] = gross["immigration"] - gross["emigration"]
    counts = {name: fresh(each, units=first.attrs.get("units")) for name, each in result.items()}
    return fresh(xr.Dataset(counts).assign(predict.regressions()))


def _by_region(values: Labelled, what: str) -> xr.DataArray:
    flat = (
        values.index.nlevels == 1 if isinstance(values, pd.Series) else isinstance(values, Mapping)
    )
    array = as_array(values, what, REGION if flat else None)
    places: list[Hashable] = [dim for dim in array.dims if dim in _PLACES] or list(array.dims)
    if len(places) != 1:
        raise LabelError(
            f"Expected {what} by country, but got the dimensions {listed(array.dims) or 'none'}. "
            f"Exactly one must be among {listed(_PLACES)}; sum over any other, or rename it."
        )
    array = array.reset_coords(drop=True).as_numpy()
    if (labels := array.get_index(places[0])).nlevels > 1:  # Levels cannot serve both ends.
        array = array.reset_index(places[0], drop=True)
        array = array.assign_coords({places[0]: labels.to_flat_index()})
    return array if places[0] == REGION else array.rename({places[0]: REGION})


def _read(
    values: Labelled | None, like: xr.DataArray, what: str, signed: bool = False
) -> xr.DataArray:
    """Return counts with the dimensions and labels of the emigration; NaN if not given."""
    if values is None:
        return xr.full_like(like, np.nan)
    array = _by_region(values, what)
    check_cells(array, what, signed=signed)
    require_dims(array, like.dims, what)
    return within(array, like, what, "the emigration").astype(np.float64)


def _net(like: xr.DataArray, net: Labelled | None, *terms: Labelled | None) -> xr.DataArray:

    given = [name for name, term in zip(_ACCOUNTS, terms, strict=True) if term is not None]
    if not given:
        return _read(net, like, "the net migration", signed=True)
    if net is not None or len(given) < len(_ACCOUNTS):
        raise XmigError(
            f"Give either net, or all of {listed(_ACCOUNTS)}; got "
            f"{listed(given if net is None else ['net', *given])}."
        )
    start, end, natural = (
        _read(term, like, name, signed=name == _ACCOUNTS[-1])
        for name, term in zip(_ACCOUNTS, terms, strict=True)
    )
    return end - start - natural


def _warn_of_zero_reports(out: xr.DataArray, into: xr.DataArray, net: xr.DataArray) -> None:
    lost = (np.minimum(out, into) == 0) & (abs(into - out - net) > 1e-9 * (out + into))
    if lost.any():
        at = first_cell(lost)
        left, came, gain = (number(each.sel(at).item()) for each in (out, into, net))
        caution(
            f"No factor makes emigration of {left} and immigration of {came} agree with net "
            f"migration of {gain} at {cell(at)} ({counted(int(lost.sum()), 'case')} in all), so "
            "the least flows with that balance are used. If 0 means no report, make it NaN."
        )


def _accounted(
    out: xr.DataArray, into: xr.DataArray, net: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Make immigration less emigration equal net migration, wherever that and either are known."""
    # The root of e (e + net) = out * into, which keeps the product of the two reports.
    root: Any = np.hypot(net, 2 * out**0.5 * into**0.5)
    both = (root - net) / 2
    left = both.fillna(out).fillna(into - net)
    least = (-net).clip(min=0)
    if (short := both.isnull() & (left < least - 1e-9 * abs(net))).any():
        at = first_cell(short)
        caution(
            f"Net migration of {number(net.sel(at).item())} at {cell(at)} would need a negative "
            f"gross flow ({counted(int(short.sum()), 'case')} in all). That flow is set to 0, "
            "and the opposite one raised to match. If that is too low, give figures for both."
        )
    left = left.clip(min=least.fillna(0))
    return left, (left + net).fillna(into)


class _Predictor:
    """Fills unknown values by regression on the covariates, and keeps each regression."""

    def __init__(self, covariates: Any, like: xr.DataArray) -> None:
        self.like = like
        self.covariates = covariates
        if covariates is not None:
            self.covariates = named_covariates(covariates, _by_region, like, "the emigration")
        self.fits: dict[str, xr.Dataset] = {}

    def fill(self, values: xr.DataArray, name: str, share: bool = False) -> xr.DataArray:
        """Fill counts from a regression of their logarithms, or shares from one of their logits."""
        unknown, what = values.isnull(), f"the {name.replace('_', ' ')}"
        if not unknown.any():
            return values
        if self.covariates is None:
            raise XmigError(
                f"Nothing gives {what} at {cell(first_cell(unknown))} "
                f"({counted(int(unknown.sum()), 'case')} in all). Give it, or covariates from "
                "which to predict it, such as the logarithm of population."
            )
        odds = values / (1 - values.where(values < 1)) if share else values
        logs: Any = np.log(odds.where(odds > 0))
        fit = least_squares(logs, self.covariates, [REGION], unknown, what)
        self.fits[name] = fit.drop_dims(REGION)
        predicted: Any = np.exp(fit["predicted"].where(unknown))
        return values.fillna(predicted / (1 + predicted) if share else predicted)

    def regressions(self) -> xr.Dataset:
        """Return the regressions that were run, along ``regression``."""
        if not self.fits:
            return xr.Dataset()
        fits = xr.concat(list(self.fits.values()), "regression")
        return fits.assign_coords(regression=list(self.fits))


def _share(given: Labelled | float, side: str, predict: _Predictor) -> xr.DataArray:
    what = f"the {side} share"
    share = xr.DataArray(given) if isinstance(given, float | Real) else _by_region(given, what)
    check_cells(share, what)
    if (share > 1).any():
        raise XmigError(f"Found {number(share.max().item())} in {what}. Give shares from 0 to 1.")
    share = spread_over(predict.like, within(share, predict.like, what, "the emigration"))
    return predict.fill(share.astype(np.float64), f"{side}_share", share=True)


def _balanced(flows: Mapping[str, xr.DataArray], balance: str | None) -> dict[str, xr.DataArray]:
    sums = {side: flows[side].sum(REGION) for side in _SIDES}
    sums["mean"] = (sums["emigration"] + sums["immigration"]) / 2
    result = {}
    for side, dim in _SIDES.items():
        target = sums[balance or side]
        if (empty := (sums[side] == 0) & (target > 0)).any():
            raise XmigError(
                f"There is no {side} at all{first_place(empty, 'at')}, so it cannot be scaled to "
                "match the opposite flow. Check the reports, or pass balance=None."
            )
        factor = (target / sums[side].where(sums[side] > 0)).fillna(1.0)
        result[side] = (flows[side] * factor).rename({REGION: dim})
    return result | {"imbalance": sums["immigration"] - sums["emigration"]}
