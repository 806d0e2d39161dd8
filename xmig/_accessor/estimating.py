"""The methods that estimate flows as the papers do."""

from collections.abc import Hashable, Iterable
from typing import Literal

import numpy as np
import xarray as xr

from xmig import _estimate
from xmig._accessor.base import Methods, documented_as
from xmig._core.covariates import Covariates
from xmig._core.labels import Labelled
from xmig._core.notation import Model
from xmig._core.structural_zeros import StructuralZeros
from xmig._estimate.harmonizing import Classes, GivenVariances, Profiles
from xmig._fitting import Margins, Reconcile


class Estimating(Methods):
    """Each method is the function of the same name."""

    @documented_as(_estimate.estimate_from_infants)
    def estimate_from_infants(
        self,
        margins: Margins,
        *,
        reconcile: Reconcile = None,
        tol: float = 1e-08,
        max_iter: int = 10000,
    ) -> xr.DataArray:
        return _estimate.estimate_from_infants(
            self._table, margins, reconcile=reconcile, tol=tol, max_iter=max_iter
        )

    @documented_as(_estimate.fit_reference_region)
    def fit_reference_region(
        self, region: Hashable, *, outflows: Labelled, inflows: Labelled
    ) -> xr.DataArray:
        return _estimate.fit_reference_region(
            self._table, region, outflows=outflows, inflows=inflows
        )

    @documented_as(_estimate.adjust)
    def adjust(
        self,
        *,
        origin: Labelled | None = None,
        destination: Labelled | None = None,
        pairs: Labelled | None = None,
    ) -> xr.DataArray:
        return _estimate.adjust(self._table, origin=origin, destination=destination, pairs=pairs)

    @documented_as(_estimate.interaction_ratios)
    def interaction_ratios(
        self,
        margins: Margins | None = None,
        *,
        reconcile: Reconcile = None,
        tol: float = 1e-08,
        max_iter: int = 10000,
    ) -> xr.DataArray:
        return _estimate.interaction_ratios(
            self._table, margins, reconcile=reconcile, tol=tol, max_iter=max_iter
        )

    @documented_as(_estimate.regress_ratios)
    def regress_ratios(self, covariates: Covariates) -> xr.Dataset:
        return _estimate.regress_ratios(self._table, covariates)

    @documented_as(_estimate.fit_partial)
    def fit_partial(
        self,
        margins: Margins,
        *,
        covariates: Covariates | None = None,
        ratios: xr.DataArray | None = None,
        method: Literal["hold", "ratios"] = "hold",
        reconcile: Reconcile = None,
        tol: float = 1e-08,
        max_iter: int = 10000,
    ) -> xr.DataArray:
        return _estimate.fit_partial(
            self._table,
            margins,
            covariates=covariates,
            ratios=ratios,
            method=method,
            reconcile=reconcile,
            tol=tol,
            max_iter=max_iter,
        )

    @documented_as(_estimate.scale_reports)
    def scale_reports(
        self,
        margins: Margins,
        *,
        by: Literal["destination", "origin"] = "destination",
        leave_room: bool = False,
        reconcile: Reconcile = None,
        tol: float = 1e-08,
        max_iter: int = 10000,
    ) -> xr.DataArray:
        return _estimate.scale_reports(
            self._table,
            margins,
            by=by,
            leave_room=leave_room,
            reconcile=reconcile,
            tol=tol,
            max_iter=max_iter,
        )

    @documented_as(_estimate.harmonize_reports)
    def harmonize_reports(
        self,
        sender: xr.DataArray,
        *,
        benchmark: Hashable | Iterable[Hashable],
        covariates: Covariates | None = None,
        population: Labelled | None = None,
        distance: xr.DataArray | None = None,
        level: float = 0.8,
        receiver_quality: Classes | None = None,
        sender_quality: Classes | None = None,
        variances: GivenVariances | None = None,
        ages: Profiles | None = None,
        draws: int = 0,
        seed: int | np.random.Generator | None = None,
    ) -> xr.Dataset:
        return _estimate.harmonize_reports(
            self._table,
            sender,
            benchmark=benchmark,
            covariates=covariates,
            population=population,
            distance=distance,
            level=level,
            receiver_quality=receiver_quality,
            sender_quality=sender_quality,
            variances=variances,
            ages=ages,
            draws=draws,
            seed=seed,
        )

    @documented_as(_estimate.fit_gravity)
    def fit_gravity(
        self,
        covariates: Covariates,
        model: Model | None = None,
        *,
        structural_zeros: StructuralZeros = "auto",
    ) -> xr.Dataset:
        return _estimate.fit_gravity(
            self._table, covariates, model, structural_zeros=structural_zeros
        )
