"""The methods that put a table on a map, or on a web page."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from xmig import _report, plot
from xmig._accessor.base import Methods, documented_as
from xmig._accessor.plots import Plots
from xmig._core.regional import Regional
from xmig._fitting import Margins
from xmig._plot.canvas import Plot
from xmig._plot.maps.features import Coordinates

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PlotsAndMaps(Plots):
    """Each method is the function of the same name."""

    @documented_as(plot.map)
    def map(
        self,
        coordinates: Coordinates | None = None,
        *,
        n: int = 20,
        region: Any = None,
        origin: Any = None,
        destination: Any = None,
        population: Regional | None = None,
        widest: float | None = None,
        breaks: Sequence[float] | None = None,
        match: str | None = None,
        background: Coordinates | None = None,
        names: bool = True,
        insets: bool = True,
        zoom: bool | None = None,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> Plot:
        return plot.map(
            self._table,
            coordinates,
            n=n,
            region=region,
            origin=origin,
            destination=destination,
            population=population,
            widest=widest,
            breaks=breaks,
            match=match,
            background=background,
            names=names,
            insets=insets,
            zoom=zoom,
            title=title,
            ax=ax,
        )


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
