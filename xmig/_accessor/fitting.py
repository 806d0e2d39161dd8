"""The methods that fit an offset."""

from collections.abc import Iterable
from typing import Any, Literal

import pandas as pd
import xarray as xr

from xmig import _fitting
from xmig._accessor.base import Methods, documented_as
from xmig._core.labels import Labelled
from xmig._core.notation import Model
from xmig._fitting.offset import Reconcile
from xmig._fitting.posing.given import Margins


class Fitting(Methods):
    """Each method is the function of the same name."""

    @documented_as(_fitting.fit_offset)
    def fit_offset(
        self,
        margins: Margins = (),
        *,
        fixed: xr.DataArray | pd.Series | None = None,
        net: Labelled | None = None,
        reconcile: Reconcile = None,
        tol: float = 1e-08,
        max_iter: int = 10000,
        **one_way: Labelled,
    ) -> xr.DataArray:
        return _fitting.fit_offset(
            self._table,
            margins,
            fixed=fixed,
            net=net,
            reconcile=reconcile,
            tol=tol,
            max_iter=max_iter,
            **one_way,
        )

    @documented_as(_fitting.ipf)
    def ipf(
        self,
        margins: Margins = (),
        *,
        fixed: xr.DataArray | pd.Series | None = None,
        net: Labelled | None = None,
        reconcile: Reconcile = None,
        tol: float = 1e-08,
        max_iter: int = 10000,
        on_failure: Literal["raise", "mask"] = "raise",
        **one_way: Labelled,
    ) -> xr.Dataset:
        return _fitting.ipf(
            self._table,
            margins,
            fixed=fixed,
            net=net,
            reconcile=reconcile,
            tol=tol,
            max_iter=max_iter,
            on_failure=on_failure,
            **one_way,
        )

    @documented_as(_fitting.margins)
    def margins(self, model: Model) -> list[xr.DataArray]:
        return _fitting.margins(self._table, model)

    @documented_as(_fitting.band_ages)
    def band_ages(self, bands: int | Iterable[Any], *, name: str = "age_band") -> xr.DataArray:
        return _fitting.band_ages(self._table, bands, name=name)

    @documented_as(_fitting.to_integers)
    def to_integers(self, *, keep: Model | None = None) -> xr.DataArray:
        return _fitting.to_integers(self._table, keep=keep)
