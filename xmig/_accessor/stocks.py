"""The methods for stocks and populations, and the indices."""

import xarray as xr

from xmig import _describe, _stocks
from xmig._accessor.base import Methods, documented_as
from xmig._core.regional import Regional
from xmig._stocks import By, Method, System, Unmatched


class Stocks(Methods):
    """Each method is the function of the same name."""

    @documented_as(_stocks.flows_from_stocks)
    def flows_from_stocks(
        self,
        *,
        population: Regional | None = None,
        births: Regional | None = None,
        deaths: Regional | None = None,
        net: Regional | None = None,
        method: Method = "pseudo_bayes",
        system: System | None = None,
        weight: float | None = None,
        offset: xr.DataArray | None = None,
        by: By | None = None,
        sex_ratio: Regional | None = None,
        unmatched: Unmatched = "raise",
    ) -> xr.DataArray:
        return _stocks.flows_from_stocks(
            self._table,
            population=population,
            births=births,
            deaths=deaths,
            net=net,
            method=method,
            system=system,
            weight=weight,
            offset=offset,
            by=by,
            sex_ratio=sex_ratio,
            unmatched=unmatched,
        )

    @documented_as(_stocks.balance_stocks)
    def balance_stocks(
        self,
        *,
        population: Regional | None = None,
        births: Regional | None = None,
        deaths: Regional | None = None,
        system: System = "closed",
        sex_ratio: Regional | None = None,
        unmatched: Unmatched = "raise",
    ) -> xr.Dataset:
        return _stocks.balance_stocks(
            self._table,
            population=population,
            births=births,
            deaths=deaths,
            system=system,
            sex_ratio=sex_ratio,
            unmatched=unmatched,
        )

    @documented_as(_describe.indices)
    def indices(
        self,
        *,
        population: Regional | None = None,
        distance: xr.DataArray | None = None,
        by_region: bool = False,
        max_age: float | None = None,
    ) -> xr.Dataset:
        return _describe.indices(
            self._table,
            population=population,
            distance=distance,
            by_region=by_region,
            max_age=max_age,
        )
