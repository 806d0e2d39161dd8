"""The method that fits an offset to a survey."""

import xarray as xr

from xmig import _fitting
from xmig._accessor.base import Methods, documented_as
from xmig._fitting import Drift, Errors, Margins


class Surveys(Methods):
    """Each method is the function of the same name."""

    @documented_as(_fitting.fit_survey)
    def fit_survey(
        self,
        margins: Margins,
        *,
        sampling_fraction: Errors = None,
        standard_errors: Errors = None,
        margins_of_error: Errors = None,
        exact: Margins = (),
        drift: Drift = None,
        tol: float = 1e-08,
        max_iter: int = 10000,
    ) -> xr.DataArray:
        return _fitting.fit_survey(
            self._table,
            margins,
            sampling_fraction=sampling_fraction,
            standard_errors=standard_errors,
            margins_of_error=margins_of_error,
            exact=exact,
            drift=drift,
            tol=tol,
            max_iter=max_iter,
        )
