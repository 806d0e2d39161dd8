"""The method that puts a table on a web page."""

from __future__ import annotations

import os
from pathlib import Path

import xarray as xr

from xmig import _report
from xmig._accessor.base import Methods, documented_as
from xmig._core.regional import Regional
from xmig._fitting import Margins
from xmig._plot.maps.features import Coordinates


class Reporting(Methods):
    """Each method is the function of the same name."""

    @documented_as(_report.report)
    def report(
        self,
        path: str | os.PathLike[str],
        *,
        coordinates: Coordinates | None = None,
        population: Regional | None = None,
        observed: xr.DataArray | None = None,
        margins: Margins | None = None,
        method: str | None = None,
        match: str | None = None,
        background: Coordinates | None = None,
        insets: bool = True,
        title: str | None = None,
    ) -> Path:
        return _report.report(
            self._table,
            path,
            coordinates=coordinates,
            population=population,
            observed=observed,
            margins=margins,
            method=method,
            match=match,
            background=background,
            insets=insets,
            title=title,
        )
