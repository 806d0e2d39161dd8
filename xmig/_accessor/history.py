"""The methods that learn from past tables."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xmig import _history
from xmig._accessor.base import Methods, documented_as
from xmig._core.covariates import Covariates
from xmig._core.notation import Model
from xmig._core.periods import PERIOD
from xmig._core.structural_zeros import StructuralZeros
from xmig._fitting import Drift, Errors, Margins, Reconcile
from xmig._history.offset import Amount


class History(Methods):
    """Each method is the function of the same name."""

    @documented_as(_history.learn_offset)
    def learn_offset(
        self,
        dim: Hashable | None = PERIOD,
        *,
        pooling: Amount = None,
        shrinkage: Amount = None,
        covariates: Covariates | None = None,
        structural_zeros: StructuralZeros = "auto",
    ) -> xr.DataArray:
        return _history.learn_offset(
            self._table,
            dim,
            pooling=pooling,
            shrinkage=shrinkage,
            covariates=covariates,
            structural_zeros=structural_zeros,
        )

    @documented_as(_history.backtest)
    def backtest(
        self,
        model: Model | None = None,
        dim: Hashable = PERIOD,
        *,
        pooling: Amount = None,
        shrinkage: Amount = None,
        covariates: Covariates | None = None,
        structural_zeros: StructuralZeros = "auto",
        estimates: bool = False,
        tol: float = 1e-08,
        max_iter: int = 10000,
    ) -> xr.Dataset:
        return _history.backtest(
            self._table,
            model,
            dim,
            pooling=pooling,
            shrinkage=shrinkage,
            covariates=covariates,
            structural_zeros=structural_zeros,
            estimates=estimates,
            tol=tol,
            max_iter=max_iter,
        )

    @documented_as(_history.simulate)
    def simulate(
        self,
        margins: Margins,
        *,
        draws: int = 200,
        seed: int | np.random.Generator | None = None,
        dispersion: float | None = None,
        drift: Drift = None,
        sampling_fraction: Errors = None,
        standard_errors: Errors = None,
        margins_of_error: Errors = None,
        exact: Margins = (),
        dim: Hashable | None = PERIOD,
        pooling: Amount = None,
        shrinkage: Amount = None,
        covariates: Covariates | None = None,
        structural_zeros: StructuralZeros = "auto",
        reconcile: Reconcile = None,
        tol: float = 1e-08,
        max_iter: int = 10000,
    ) -> xr.DataArray:
        return _history.simulate(
            self._table,
            margins,
            draws=draws,
            seed=seed,
            dispersion=dispersion,
            drift=drift,
            sampling_fraction=sampling_fraction,
            standard_errors=standard_errors,
            margins_of_error=margins_of_error,
            exact=exact,
            dim=dim,
            pooling=pooling,
            shrinkage=shrinkage,
            covariates=covariates,
            structural_zeros=structural_zeros,
            reconcile=reconcile,
            tol=tol,
            max_iter=max_iter,
        )
