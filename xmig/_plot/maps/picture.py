"""The flow map."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.errors import XmigError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR, REGION
from xmig._core.phrases import counted
from xmig._core.regional import Regional, with_flat_labels
from xmig._describe import summary
from xmig._plot.maps.atlas import Atlas, atlas_of, own_coordinates, regions_in, text_of
from xmig._plot.maps.classes import ARRIVING, FLOW, LEAVING, mirrored
from xmig._plot.maps.drawing import Drawing, inches_for
from xmig._plot.maps.features import Coordinates
from xmig._plot.maps.moves import Moves, moves_in, people_in, position_of
from xmig._plot.maps.sheet import Sheet, lay_out
from xmig._plot.parts.canvas import Canvas, Plot
from xmig._plot.parts.lettering import amount, joined, quantity, spelt
from xmig._plot.parts.tables import holds_rates, reduced, require_count
from xmig._runtime.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHORT = 0.1  # An arrow shorter than this share of the map is hard to follow.


def map(
    flows: xr.DataArray,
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
    """Draw the largest flows as arrows, over regions shaded by net migration.

    An arrow's width is in proportion to its count. The projection keeps areas true, and is centred
    on the regions, across the date line too. Stayers are left out.

    Parameters
    ----------
    flows
        A table with ``origin`` and ``destination``, which may be sparse. It is summed over age, sex
        and status. Rates are drawn with no shading.
    coordinates
        Where the regions lie: a DataFrame with ``lon`` and ``lat``, GeoJSON, a GeoDataFrame, or the
        path of a file. The shipped tables need none, nor does a table with the coordinates
        ``origin_lon`` and ``origin_lat``.
    n
        How many flows to draw.
    region, origin, destination
        A label or a name, to draw only the flows from and to there, from there, or to there.
    population
        By region, to shade by net migration per 1,000 people.
    widest, breaks
        To put several maps on one scale: the flow that gets the widest arrow, and the three sizes
        of net migration at which the shades change, such as ``(10, 50, 200)``.
    match
        The column or property of the coordinates that holds the labels. By default, the one that
        holds the most of them, or of the table's ``origin_name``.
    background
        Boundaries to draw in grey beneath, such as states under the points of counties.
    names
        Write the names of the regions at the arrows' ends; on a map of few regions, of all.
    insets
        Move a few far regions, such as Alaska, into boxes, if the rest is then much larger.
    zoom
        Show only the area of the flows, with far ones cut off at the edge. By default this is done
        for one region's flows if most would be too short to follow.
    title, ax
        A heading, and Matplotlib axes to draw on.

    Returns
    -------
    Plot
        Its artists are ``arrows``, by origin and destination; ``regions``, by label; ``land``,
        ``names``, ``key`` and ``caption``.

    Warns
    -----
    XmigWarning
        If a region has no place, the match is in doubt, or a flow is unknown.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, xmig
    >>> plot = xmig.plot.map(xmig.datasets.us_divisions(), origin="Pacific", n=2)
    >>> list(plot.artists["arrows"])
    [('Pacific', 'Mountain'), ('Pacific', 'South Atlantic')]
    >>> plt.close(plot.figure)
    """
    require("matplotlib", "plot", "Plotting")
    n = require_count(n, "n", 0)
    widest, breaks = _scales(widest, breaks)
    table, notes = reduced(flows, PAIR)
    table = with_flat_labels(table.compute())
    regions = regions_in(table)[0]
    atlas = atlas_of(table, _or_own(coordinates, table), match, background)
    side, chosen = _choice({REGION: region, ORIGIN: origin, DESTINATION: destination})
    own = None if side is None else position_of(chosen, regions, atlas.names, side)
    is_rate = holds_rates(flows)
    if is_rate and population is not None:
        raise XmigError("The table holds rates or shares already. Leave the population out.")
    net, heading = (None, "") if is_rate else _net(table, flows, population)
    drawn, said = _largest(moves_in(table)[1], n, atlas, side, own, is_rate=is_rate)
    sheet, remark = _sheet(atlas, drawn, own, insets=insets, zoom=zoom)

    canvas = Canvas(ax, inches=inches_for(sheet, has_title=bool(title)))
    caption = canvas.caption(title, [*notes, *said, remark, sheet.note])
    drawing = Drawing(canvas, sheet)
    shapes = drawing.regions(net, breaks)
    colours, kinds = _colours(drawn, own, atlas.names)
    arrows = drawing.arrows(drawn, colours, own, widest)
    pairs = zip(regions[drawn.origins], regions[drawn.destinations], strict=True)
    return canvas.plot(
        arrows=dict(zip(pairs, arrows, strict=True)),
        regions={regions[at]: shape for at, shape in shapes.items()},
        land=drawing.land(),
        names=drawing.names(_bare(atlas.names, regions), own) if names else None,
        key=drawing.key(quantity(flows), kinds, heading),
        caption=caption,
    )


def _scales(widest: Any, breaks: Any) -> tuple[Any, Any]:
    """Check the scales that were asked for, and mirror the breaks about zero."""
    if widest is not None and not (isinstance(widest, Real) and 0 < float(widest) < np.inf):
        raise XmigError(f"Cannot use widest={widest!r}. Give a number of migrants above zero.")
    if breaks is None:
        return widest, None
    sizes = list(breaks) if np.iterable(breaks) else []
    are_numbers = len(sizes) == 3 and all(isinstance(each, Real) for each in sizes)
    if not (are_numbers and 0 < sizes[0] < sizes[1] < sizes[2] < np.inf):
        raise XmigError(f"Cannot use breaks={breaks!r}. Give three rising numbers above zero.")
    return widest, mirrored(np.array(sizes, float))


def _colours(drawn: Moves, own: int | None, names: list[str]) -> tuple[list[str], dict[str, str]]:
    """Return each arrow's colour, and what the key should say of those."""
    if own is None:
        return [FLOW] * len(drawn.sizes), {}
    colours = [LEAVING if at == own else ARRIVING for at in drawn.origins]
    kinds = {f"From {names[own]}": LEAVING, f"To {names[own]}": ARRIVING}
    return colours, {kind: colour for kind, colour in kinds.items() if colour in colours}


def _bare(names: list[str], regions: Any) -> list[str]:
    """Return names without the labels that tell them apart, since their places do that."""
    return [n.removesuffix(f" ({text_of(label)})") for n, label in zip(names, regions, strict=True)]


def _or_own(coordinates: Coordinates | None, table: xr.DataArray) -> Coordinates:
    if coordinates is None and (coordinates := own_coordinates(table)) is None:
        raise XmigError(
            "A map needs to know where the regions lie. Give coordinates= a GeoJSON file, or a "
            "table of lon and lat by region."
        )
    return coordinates


def _choice(options: dict[str, Any]) -> tuple[str | None, Any]:
    given = [(side, label) for side, label in options.items() if label is not None]
    if len(given) > 1:
        raise XmigError(
            "A map is of one region's flows. Give one of region=, origin= and destination=."
        )
    return given[0] if given else (None, None)


def _net(
    table: xr.DataArray, flows: xr.DataArray, population: Regional | None
) -> tuple[Floats, str]:
    """Return each region's net migration, and what to call it."""
    totals = summary(table)
    net = totals["net"].where(~(abs(totals["net"]) < 1e-9 * totals["turnover"]), 0.0)
    if population is None:
        units = flows.attrs.get("units")
        return net.to_numpy(), f"Net migration ({spelt(units)})" if units else "Net migration"
    return (
        1000 * net / people_in(population, net, flows)
    ).to_numpy(), "Net migration per 1,000 people"


def _largest(
    moves: Moves, n: int, atlas: Atlas, side: str | None, own: int | None, *, is_rate: bool
) -> tuple[Moves, list[str]]:
    """Return the flows to draw, largest first, and the sentences that say which they are."""
    notes, scope = [], ""
    if unknown := int(np.isnan(moves.sizes).sum()):
        notes.append(f"{counted(unknown, 'unknown flow')} left out.")
        caution(
            f"The table has {counted(unknown, 'unknown flow')}, so the net migration at either end "
            "is unknown too. If those cells were suppressed for being small, use .fillna(0)."
        )
    moves = moves.at(moves.sizes > 0)
    if own is not None:
        if not atlas.placed[own]:
            raise XmigError(f"{atlas.names[own]} has no place on the map. Add its coordinates.")
        leaves, arrives = moves.origins == own, moves.destinations == own
        moves = moves.at(
            {ORIGIN: leaves, DESTINATION: arrives, REGION: leaves | arrives}[str(side)]
        )
        way = {ORIGIN: "from", DESTINATION: "to", REGION: "from and to"}[str(side)]
        scope = f" {way} {atlas.names[own]}"
    placed = moves.at(atlas.placed[moves.origins] & atlas.placed[moves.destinations])
    if 0 < n < len(placed.sizes):
        placed = placed.at(placed.sizes >= np.partition(placed.sizes, -n)[-n])
    drawn = placed.at(np.argsort(-placed.sizes, kind="stable")[:n])
    count, every = len(drawn.sizes), len(moves.sizes)
    if count < every and n:
        share = (
            ""
            if is_rate
            else f": {amount(100 * drawn.sizes.sum() / moves.sizes.sum(), 2)}% of the migrants"
        )
        notes.insert(0, f"The {count:,} largest of {counted(every, 'flow')}{scope}{share}.")
    elif n:
        notes.insert(0, f"All flows{scope}." if every else f"There are no flows{scope}.")
    if lacking := [name for name, has in zip(atlas.names, atlas.placed, strict=True) if not has]:
        shown = lacking if len(lacking) <= 5 else [*lacking[:4], f"{len(lacking) - 4:,} more"]
        notes.append(f"Not on the map, for want of a place: {joined(shown)}.")
    return drawn, notes


def _sheet(
    atlas: Atlas, drawn: Moves, own: int | None, *, insets: bool, zoom: bool | None
) -> tuple[Sheet, str]:
    """Lay out all regions, or close in on the flows; and say what the reader should know of it."""
    ends = np.column_stack(drawn[:2])
    trips = np.column_stack([atlas.points[ends, 0], drawn.sizes])
    sheet = lay_out(atlas, trips, insets=insets)
    if not len(ends) or zoom is False:
        return sheet, ""
    lengths = np.hypot(*(sheet.points[ends[:, 0]] - sheet.points[ends[:, 1]]).T)
    order = np.argsort(lengths)
    carried = drawn.sizes[order].cumsum() / drawn.sizes.sum()
    are_short = lengths[order][carried >= 0.5][0] < _SHORT * sheet.frame.size.max()
    if zoom is None and not (are_short and own is not None):
        return sheet, ""
    kept = order if own is None or not are_short else order[: np.searchsorted(carried, 0.75) + 1]
    sheet = lay_out(atlas, trips, focus=np.unique(ends[kept]))
    is_cut = not sheet.frame.holds(sheet.points[ends]).all()
    return sheet, "Places beyond the map are marked at its edge." * is_cut
