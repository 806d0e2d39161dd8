"""The methods that draw a table."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from xmig import plot
from xmig._accessor.base import Methods, documented_as
from xmig._core.regional import Regional
from xmig._plot.maps.features import Coordinates
from xmig._plot.matrix import Kind
from xmig._plot.parts.canvas import Panels, Plot
from xmig._plot.parts.intervals import Estimate
from xmig._plot.parts.shading import Scale
from xmig._plot.profiles import Estimates

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plots(Methods):
    """Each method is the function of the same name."""

    @documented_as(plot.matrix)
    def matrix(
        self,
        kind: Kind = "auto",
        *,
        regions: int | Sequence[Hashable] | None = None,
        scale: Scale = "auto",
        limits: tuple[float, float] | None = None,
        values: bool | None = None,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> Plot:
        return plot.matrix(
            self._table,
            kind,
            regions=regions,
            scale=scale,
            limits=limits,
            values=values,
            title=title,
            ax=ax,
        )

    @documented_as(plot.top_flows)
    def top_flows(
        self,
        region: Hashable | None = None,
        *,
        n: int = 10,
        title: str | None = None,
        ax: Panels | None = None,
    ) -> Plot:
        return plot.top_flows(self._table, region, n=n, title=title, ax=ax)

    @documented_as(plot.chord)
    def chord(
        self,
        *,
        regions: int | Sequence[Hashable] | None = None,
        max_flows: int = 300,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> Plot:
        return plot.chord(self._table, regions=regions, max_flows=max_flows, title=title, ax=ax)

    @documented_as(plot.age_profiles)
    def age_profiles(
        self,
        estimates: Estimates | None = None,
        *,
        pairs: int | Sequence[Any] = 6,
        by: Hashable | None = None,
        label: str = "Observed",
        level: float | None = None,
        sharey: bool = False,
        title: str | None = None,
        ax: Panels | None = None,
    ) -> Plot:
        return plot.age_profiles(
            self._table,
            estimates,
            pairs=pairs,
            by=by,
            label=label,
            level=level,
            sharey=sharey,
            title=title,
            ax=ax,
        )

    @documented_as(plot.net_migration)
    def net_migration(
        self,
        *,
        regions: int | Sequence[Hashable] = 9,
        by: Hashable | None = None,
        level: float = 0.8,
        sharey: bool = False,
        title: str | None = None,
        ax: Panels | None = None,
    ) -> Plot:
        return plot.net_migration(
            self._table, regions=regions, by=by, level=level, sharey=sharey, title=title, ax=ax
        )

    @documented_as(plot.pyramid)
    def pyramid(
        self,
        *,
        regions: int | Sequence[Hashable] = 9,
        level: float = 0.8,
        female: Hashable | None = None,
        sharex: bool = False,
        title: str | None = None,
        ax: Panels | None = None,
    ) -> Plot:
        return plot.pyramid(
            self._table,
            regions=regions,
            level=level,
            female=female,
            sharex=sharex,
            title=title,
            ax=ax,
        )

    @documented_as(plot.components)
    def components(
        self,
        *,
        regions: int | Sequence[Hashable] = 3,
        by: Hashable | None = None,
        title: str | None = None,
        ax: Panels | None = None,
    ) -> Plot:
        return plot.components(self._table, regions=regions, by=by, title=title, ax=ax)

    @documented_as(plot.compare)
    def compare(
        self,
        other: Estimate,
        *,
        worst: int = 5,
        level: float | None = None,
        scale: Scale = "auto",
        labels: tuple[str, str] = ("Observed", "Estimated"),
        title: str | None = None,
        ax: Axes | None = None,
    ) -> Plot:
        return plot.compare(
            self._table,
            other,
            worst=worst,
            level=level,
            scale=scale,
            labels=labels,
            title=title,
            ax=ax,
        )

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
