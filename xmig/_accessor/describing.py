"""The methods that describe a table."""

from collections.abc import Hashable, Mapping, Sequence

import pandas as pd
import xarray as xr

from xmig import _describe
from xmig._accessor.base import Methods, documented_as
from xmig._core.labels import Labelled
from xmig._core.notation import Model
from xmig._core.structural_zeros import StructuralZeros
from xmig._describe.codings import Coding
from xmig._describe.goodness import Dims


class Describing(Methods):
    """Each method is the function of the same name."""

    @documented_as(_describe.migrants)
    def migrants(self) -> xr.DataArray:
        return _describe.migrants(self._table)

    @documented_as(_describe.with_status)
    def with_status(self) -> xr.DataArray:
        return _describe.with_status(self._table)

    @documented_as(_describe.summary)
    def summary(self, *, population: Labelled | None = None) -> xr.Dataset:
        return _describe.summary(self._table, population=population)

    @documented_as(_describe.components)
    def components(
        self,
        coding: Coding = "total",
        *,
        reference: Hashable | Mapping[Hashable, Hashable] | None = None,
        dims: str | Sequence[Hashable] | None = None,
    ) -> xr.Dataset:
        return _describe.components(self._table, coding, reference=reference, dims=dims)

    @documented_as(_describe.goodness_of_fit)
    def goodness_of_fit(self, fitted: xr.DataArray, dim: Dims = None) -> xr.Dataset:
        return _describe.goodness_of_fit(self._table, fitted, dim)

    @documented_as(_describe.fit_loglinear)
    def fit_loglinear(
        self,
        model: Model,
        *,
        offset: xr.DataArray | None = None,
        structural_zeros: StructuralZeros = "auto",
        tol: float = 1e-08,
        max_iter: int = 10000,
    ) -> xr.DataArray:
        return _describe.fit_loglinear(
            self._table,
            model,
            offset=offset,
            structural_zeros=structural_zeros,
            tol=tol,
            max_iter=max_iter,
        )

    @documented_as(_describe.compare_models)
    def compare_models(
        self,
        models: Sequence[Model] | Mapping[str, Model] | None = None,
        *,
        offset: xr.DataArray | None = None,
        structural_zeros: StructuralZeros = "auto",
        tol: float = 1e-08,
        max_iter: int = 10000,
    ) -> pd.DataFrame:
        return _describe.compare_models(
            self._table,
            models,
            offset=offset,
            structural_zeros=structural_zeros,
            tol=tol,
            max_iter=max_iter,
        )
