"""The directed chord diagram."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.errors import XmigError
from xmig._core.labels import ORIGIN, PAIR, diagonal, find, regions_of
from xmig._core.phrases import counted
from xmig._describe import migrants
from xmig._plot.parts import storage, tables
from xmig._plot.parts.canvas import Canvas, Plot
from xmig._plot.parts.lettering import amount, quantity, spelt, wrapped
from xmig._plot.parts.names import Names
from xmig._plot.parts.palette import distinct_colours
from xmig._plot.rim import RADIUS, letter_rim
from xmig._runtime.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LUMPED = "#B4B4B4"
_MOST_READABLE = 60  # Regions.
_INNER = 95.5  # The rim's inner edge.


class _System(NamedTuple):
    """Known migrants in a square table. If ``lumped``, the last region stands for many."""

    regions: list[Any]
    moves: Floats
    lumped: bool = False

    @property
    def turnover(self) -> Floats:
        return np.asarray(self.moves.sum(axis=0) + self.moves.sum(axis=1))

    def only(self, kept: Any) -> _System:
        lumped = self.lumped and len(self.regions) - 1 in kept
        return _System([self.regions[at] for at in kept], self.moves[np.ix_(kept, kept)], lumped)


def chord(
    flows: xr.DataArray,
    *,
    regions: int | Sequence[Hashable] | None = None,
    max_flows: int = 300,
    title: str | None = None,
    ax: Axes | None = None,
) -> Plot:
    """Draw migrants as arrows across a circle of regions.

    A region's arc is as long as its outflow and inflow together. Each arrow has the colour of its
    origin, and is as wide at both ends as its flow. Stayers and unknown cells are left out, and
    the caption says so. The shapes are pyCirclize's.

    Parameters
    ----------
    flows
        A table by origin and destination. Age, sex and status are summed. Other dimensions must
        be selected or summed first. Regions run clockwise from the top, in the table's order.
    regions
        The regions to keep, or how many of those with most migrants. The rest are lumped into one,
        without the moves among them. By default every region with migrants has an arc, and there
        is a warning if that is more than 60.
    max_flows
        The most arrows to draw, largest first. The arcs count all flows, drawn or not.
    title
        A heading for the plot.
    ax
        The axes to draw on, polar or not. By default, a new figure.

    Returns
    -------
    Plot
        With the artists ``arrows`` (patches, by origin and destination), ``arcs`` (patches, by
        region), ``names`` (texts, by region) and ``caption``.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, xmig
    >>> plot = xmig.plot.chord(xmig.datasets.us_divisions(), regions=3)
    >>> list(plot.artists["arcs"])
    ['East North Central', 'South Atlantic', 'Pacific', '6 others']
    >>> plt.close(plot.figure)
    """
    with require("matplotlib", "plot", "Plotting").rc_context():  # Its import changes rcParams.
        pycirclize = require("pycirclize", "plot", "A chord diagram")
    max_flows = tables.require_count(max_flows, "max_flows")
    system, notes = _system(flows, regions)
    if regions is None and len(system.regions) > _MOST_READABLE:
        remedy = "To keep the largest and lump the rest, give regions=12."
        notes.append(tables.too_many(len(system.regions), "A chord diagram", remedy))
    drawn = tables.largest(np.where(system.moves > 0, system.moves, np.nan), max_flows)
    pairs = [divmod(at, len(system.regions)) for at in reversed(drawn)]
    circos = _circle(pycirclize, system, pairs)

    side = 6.8 if len(system.regions) <= 10 else 8.0 if len(system.regions) <= 20 else 9.0
    canvas = Canvas(ax, inches=(side, side + 0.5 + 0.3 * bool(title)), polar=True)
    (frame,) = canvas.axes
    frame.set_axis_off()
    polar: Any = frame if frame.name == "polar" else frame.inset_axes((0, 0, 1, 1), polar=True)
    before = len(polar.patches)
    circos.plotfig(ax=polar)
    shapes = {patch.get_label(): patch for patch in polar.patches[before:]}
    notes = [_reading(flows), *notes, _coverage(system, drawn)]
    caption = canvas.caption(title, notes)
    canvas.settle()
    names = system.regions
    words = [spelt(name) for name in map(Names(flows), names)]
    texts = letter_rim(polar, circos.sectors, words, system.turnover.sum())
    if len(texts) < len(names):
        said = f"{len(texts):,} of {len(names):,} regions are named."
        caption.set_text(wrapped(f"{caption.get_text()} {said}", canvas.caption_columns()))
    return canvas.plot(
        arrows={(names[i], names[j]): shapes[f"_{i} {j}"] for i, j in reversed(pairs)},
        arcs={name: shapes[f"_{at}"] for at, name in enumerate(names)},
        names={names[at]: text for at, text in texts.items()},
        caption=caption,
    )


def _system(flows: xr.DataArray, regions: Any) -> tuple[_System, list[str]]:
    table, notes = tables.reduced(flows, PAIR, skipna=True)
    table = storage.loaded(table)
    if table.size == flows.size and tables.holds_rates(flows) and abs(table.sum() - 1) > 1e-6:
        caution(
            "The table holds rates or shares, and an arc adds up those of several origins, so its "
            "length means little. Multiply by the population, or use plot.matrix."
        )
    if (table.where(diagonal(table), 0) > 0).any():
        notes.append(f"{tables.diagonal_words(flows)} are left out.")
    if unknown := storage.count_unknown(migrants(flows)):
        notes.append(f"Leaves out {counted(unknown, 'unknown cell')}.")
    every, places = regions_of(*(table.get_index(dim).to_flat_index() for dim in PAIR))
    at = [np.arange(table.sizes[ORIGIN]), places]
    moves = np.zeros((len(every), len(every)))
    moves[np.ix_(*at)] = np.nan_to_num(table.to_numpy())
    np.fill_diagonal(moves, 0)
    system = _System(list(every), moves)
    if regions is not None:
        system, note = _lump(system, _kept(system, every, regions, Names(flows)))
        notes.append(note)
    if not system.moves.any():
        raise XmigError(
            "There are no migrants to draw: every flow between these regions is zero or unknown. "
            "Check the selection."
        )
    return system.only(np.flatnonzero(system.turnover > 0)), notes


def _kept(system: _System, every: pd.Index, regions: Any, names: Names) -> list[int]:
    if tables.is_count(regions):
        return sorted(tables.largest(system.turnover, tables.require_count(regions, "regions")))
    named = tables.named_regions(regions, every, names)
    return [int(at) for at in find(every, pd.Index(named, tupleize_cols=False), "region")]


def _lump(system: _System, kept: Any) -> tuple[_System, str]:
    rest = np.setdiff1d(np.arange(len(system.regions)), kept)
    if len(rest) < 2:
        return system.only([*kept, *rest]), ""
    moves = np.pad(system.only(kept).moves, (0, 1))
    moves[:-1, -1] = system.moves[np.ix_(kept, rest)].sum(axis=1)
    moves[-1, :-1] = system.moves[np.ix_(rest, kept)].sum(axis=0)
    names, name = [system.regions[at] for at in kept], f"{len(rest):,} others"
    while name in names:
        name += "*"
    among = system.only(rest).moves.sum()
    note = f"Moves among the {name} ({_share(among, system)}) are left out." if among else ""
    return _System([*names, name], moves, lumped=True), note


def _circle(pycirclize: Any, system: _System, pairs: list[tuple[int, int]]) -> Any:
    """Lay out arcs and arrows, in shares of the whole rim, with the widest arrows on top."""
    count = len(system.regions)
    shares = system.moves / system.turnover.sum()
    lengths = shares.sum(axis=0) + shares.sum(axis=1)
    colours = distinct_colours(count - system.lumped) + [_LUMPED] * system.lumped
    sectors = {str(at): float(length) for at, length in enumerate(lengths)}
    circos = pycirclize.Circos(sectors, space=min(3.0, 45 / count))
    for at, sector in enumerate(circos.sectors):
        sector.rect(r_lim=(_INNER, RADIUS), color=colours[at], lw=0, zorder=3, label=f"_{at}")
    for i, j in pairs:
        tail, head = _start(shares[i], i, j), shares[j].sum() + _start(shares[:, j], j, i)
        ends = [
            (str(at), min(start, lengths[at]), min(start + shares[i, j], lengths[at]))
            for at, start in ((i, tail), (j, head))
        ]
        grey = system.lumped and i == count - 1
        style = {"color": colours[i], "alpha": 0.55 if grey else 0.75, "zorder": 1.5 if grey else 2}
        style |= {"direction": 1, "allow_twist": False, "lw": 0.2 if count <= 60 else 0.5}
        circos.link(*ends, _INNER - 0.8, _INNER - 1.8, label=f"_{i} {j}", **style)
    return circos


def _start(flows: Floats, own: int, other: int) -> float:
    """Return where a flow starts among a region's, so that those of one region never cross."""
    away = (own - np.arange(len(flows))) % len(flows)
    return float(flows[away < away[other]].sum())


def _reading(flows: xr.DataArray) -> str:
    return f"{quantity(flows)}. Arrows have their origin's colour; an arc is outflow plus inflow."


def _coverage(system: _System, drawn: list[int]) -> str:
    if len(drawn) == (count := np.count_nonzero(system.moves)):
        return ""
    share = _share(system.moves.flat[drawn].sum(), system)
    return f"Arrows show the largest {len(drawn):,} of {count:,} flows ({share})."


def _share(moves: float, system: _System) -> str:
    return f"{amount(100 * moves / system.moves.sum(), 2)}% of migrants"
