"""The methods that lead from flows to a projection."""

from collections.abc import Hashable, Iterable

import xarray as xr

from xmig import _project
from xmig._accessor.base import Methods, documented_as
from xmig._core.labels import Labelled
from xmig._project.projection import OpenGroup
from xmig._project.system import Method


class Projecting(Methods):
    """Each method is the function of the same name."""

    @documented_as(_project.rates)
    def rates(
        self, population: Labelled, *, years: float = 1, pool: Hashable | Iterable[Hashable] = ()
    ) -> xr.DataArray:
        return _project.rates(self._table, population, years=years, pool=pool)

    @documented_as(_project.transition_probabilities)
    def transition_probabilities(self, *, years: float | None = None) -> xr.DataArray:
        return _project.transition_probabilities(self._table, years=years)

    @documented_as(_project.convert_interval)
    def convert_interval(
        self,
        from_years: float,
        to_years: float,
        *,
        exponent: float | None = None,
        calibration: tuple[xr.DataArray, xr.DataArray] | None = None,
    ) -> xr.DataArray:
        return _project.convert_interval(
            self._table, from_years, to_years, exponent=exponent, calibration=calibration
        )

    @documented_as(_project.life_table)
    def life_table(self, mortality: Labelled | float, *, method: Method = "linear") -> xr.Dataset:
        return _project.life_table(self._table, mortality, method=method)

    @documented_as(_project.project)
    def project(
        self,
        rates: xr.DataArray | None,
        *,
        mortality: Labelled | float,
        fertility: Labelled | None = None,
        net_international: Labelled | None = None,
        steps: int = 1,
        open_group: OpenGroup = "pooled",
        method: Method = "linear",
        sex_ratio: float = 1.05,
        female: Hashable | None = None,
        radix: float | None = None,
        components: bool = False,
    ) -> xr.DataArray | xr.Dataset:
        return _project.project(
            self._table,
            rates,
            mortality=mortality,
            fertility=fertility,
            net_international=net_international,
            steps=steps,
            open_group=open_group,
            method=method,
            sex_ratio=sex_ratio,
            female=female,
            radix=radix,
            components=components,
        )
