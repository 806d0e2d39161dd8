"""The numbers of every view: totals by region, flows, age profiles and indices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.ages import age_order, age_spans
from xmig._core.arrays import Floats
from xmig._core.cautions import caution, holding_cautions
from xmig._core.errors import LabelError
from xmig._core.labels import AGE, PAIR, REGION
from xmig._core.phrases import counted
from xmig._core.regional import Regional
from xmig._core.units import persons_in
from xmig._describe import indices, summary
from xmig._plot.maps.atlas import regions_in, text_of
from xmig._plot.maps.classes import breaks_for
from xmig._plot.maps.moves import moves_in, people_in
from xmig._regions import distances
from xmig._report.packing import packed, script_json
from xmig._report.views import Views

_BYTES = 3_400_000  # What the data may take of 5 MB, beside Bokeh.
_MOST_FLOWS, _MOST_BY_AGE = 700_000, 250_000
_MOST_DISTANCES = 5_000_000
_OLDEST = 100


@dataclass
class Figures:
    """Arrays whose first axis is the view, small facts, and sentences for the foot of the page."""

    arrays: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def add_totals(
    figures: Figures, views: Views, table: xr.DataArray, population: Regional | None
) -> None:
    """Add each region's inflow, outflow and any population, and the classes of the map."""
    totals = [summary(part) for part in views.parts(table)]
    inflow, outflow = (views.stacked(totals, itemgetter(name)) for name in ("inflow", "outflow"))
    net = np.where(abs(inflow - outflow) < 1e-9 * (inflow + outflow), 0, inflow - outflow)
    figures.arrays |= {"inflow": inflow, "outflow": outflow, "net": net}
    if population is not None:
        people = views.stacked(
            totals, lambda own: people_in(population, own.net, table).broadcast_like(own.net)
        )
        figures.arrays["population"], net = people, 1000 * net / people
    # One scale for all views, so that a colour means the same in every period.
    figures.facts["breaks"] = breaks_for(net).tolist()


def add_ages(figures: Figures, views: Views, tables: Mapping[str, xr.DataArray]) -> None:
    """Add the migrants by age of each table: in all, and by region if there is room."""
    table = tables["flow"]
    if table.sizes.get(AGE, 0) < 2:
        return
    order = age_order(labels := table.get_index(AGE))
    figures.facts["ages"] = {
        "labels": [*map(text_of, labels[order])],
        "widths": _widths(labels[order]),
    }
    size = math.prod(views.shape) * len(regions_in(table)[0]) * len(labels) * 2
    has_room = size * len(tables) <= _MOST_BY_AGE
    if not has_room:
        figures.notes.append("To keep this file small, ages are given for all regions together.")
    for name, each in tables.items():
        totals = [summary(part) for part in views.parts(each, [AGE, *PAIR])]
        for side in ("inflow", "outflow"):
            values = views.stacked([own.transpose(REGION, ...) for own in totals], itemgetter(side))
            if has_room:
                figures.arrays[f"{name}_{side}_by_age"] = values[..., order]
        figures.arrays[f"{name}_by_age"] = values[:, : table.sizes[PAIR[0]], order].sum(axis=1)


def _widths(labels: Any) -> list[float] | None:
    """Return the widths of age groups if they differ, so that their counts cannot be compared."""
    try:
        spans = age_spans(labels)
    except LabelError:
        return None
    lower = [span.lower for span in spans]
    upper = [
        s.upper if s.group else end for s, end in zip(spans, [*lower[1:], math.inf], strict=True)
    ]
    widths = np.subtract(upper, lower)
    if len(set(widths[widths < math.inf])) < 2 or not widths.all():
        return None
    return [float(w) if w < math.inf else max(_OLDEST - lower[-1], 5) for w in widths]


def add_flows(figures: Figures, views: Views, tables: Mapping[str, xr.DataArray]) -> None:
    """Add a list of the flows, view by view, with a column for each table."""
    count, n = math.prod(views.shape), len(regions_in(tables["flow"])[0])
    listed = {name: _listed(views, table, n) for name, table in tables.items()}
    keys = np.sort(np.concatenate([own for own, _ in listed.values()]))
    keys = keys[np.diff(keys, prepend=-1) > 0]  # Many times as quick as np.unique
    columns = {name: np.zeros(len(keys)) for name in listed}
    for name, (own, sizes) in listed.items():
        columns[name][np.searchsorted(keys, own)] = sizes
    view, origin, destination = np.unravel_index(keys, (count, n, n))
    known = np.nan_to_num(columns["flow"])
    for name, end in {"known_outflow": origin, "known_inflow": destination}.items():
        figures.arrays[name] = np.bincount(view * n + end, known, count * n).astype(float)
    figures.facts["counts"] = np.bincount(view[known > 0], minlength=count).tolist()
    unknown = np.bincount(view[np.isnan(columns["flow"])], minlength=count)
    figures.facts["unknown"] = unknown.tolist()
    if unknown.any():
        figures.notes.append("Where a flow is unknown, totals count the known ones: “at least”.")
        caution(
            f"The table has up to {counted(int(unknown.max()), 'unknown flow')} in a view, so some "
            "totals and indices are unknown too. If those cells were suppressed for being small, "
            "use .fillna(0)."
        )
    figures.facts["isWhole"] = bool(known.max(initial=0) >= 100 and persons_in(tables["flow"]) == 1)
    listing = columns | {"origin": origin, "destination": destination}
    room = _room(figures, listing)
    kept: Any = slice(None)
    if len(keys) > room:
        sizes = np.fmax(known, columns.get("observed", 0))
        kept, most = _largest(sizes, [view * n + origin, view * n + destination], view, room)
        figures.facts["isPartial"] = True
        figures.notes.append(
            f"To keep this file small, it holds each region's {most:,} largest flows in and out. "
            "Totals, indices and scores count every flow."
        )
    figures.arrays |= {name: column[kept] for name, column in listing.items()}
    figures.arrays["starts"] = np.searchsorted(view[kept], np.arange(count + 1))


def _room(figures: Figures, listing: Mapping[str, Any]) -> int:
    """Return how many flows fit beside the rest, going by how well a sample of them compresses."""
    count = len(listing["flow"])
    spent = len(script_json([figures.facts, *map(packed, figures.arrays.values())]))
    sample = slice(None, None, count // 50_000 + 1)
    each = sum(len(packed(column[sample])["text"]) for column in listing.values())
    share = max(_BYTES - spent, _BYTES / 6) / each
    return min(int(share * len(range(count)[sample])), _MOST_FLOWS)


def _listed(views: Views, table: xr.DataArray, n: int) -> tuple[Any, Floats]:
    """Return the flat position among views, origins and destinations of each flow, and its size."""
    keys, sizes, first = [], [], 0
    for part in views.parts(table):
        view, moves = moves_in(part)
        keys.append(((first + view) * n + moves.origins) * n + moves.destinations)
        sizes.append(moves.sizes)
        first += math.prod(part.shape[:-2])
    return np.concatenate(keys), np.concatenate(sizes)


def _largest(sizes: Floats, ends: list[Any], view: Any, room: int) -> tuple[Any, int]:
    """Keep as many of each region's largest flows as fit, and each view's hundred largest."""
    by_size = np.argsort(-sizes)

    def ranks(groups: Any) -> Any:
        small = groups.astype(np.min_scalar_type(groups.max()))  # These sort fastest.
        order = by_size[np.argsort(small[by_size], kind="stable")]
        counts, rank = np.bincount(groups), np.empty_like(order)
        rank[order] = np.arange(len(order)) - np.repeat(counts.cumsum() - counts, counts)
        return rank

    rank = np.where(ranks(view) < 100, 0, np.minimum(*map(ranks, ends)))
    most = max(int(np.searchsorted(np.bincount(rank).cumsum(), room, side="right")), 1)
    return rank < most, most


def add_indices(figures: Figures, views: Views, table: xr.DataArray, points: Floats | None) -> None:
    """Add the indices of the system and of each region, if the table is square."""
    regions, parts = regions_in(table)[0], views.parts(table)
    if not len(regions) == table.sizes[PAIR[0]] == table.sizes[PAIR[1]] > 1:
        figures.notes.append("Most indices need the same regions as origins and as destinations.")
        return
    km = None
    if points is not None and len(regions) ** 2 * math.prod(views.shape) <= _MOST_DISTANCES:
        lon, lat = (dict(zip(regions, each, strict=True)) for each in points.T)
        if not np.isnan(points).any() and len(np.unique(points, axis=0)) == len(points):
            km = distances(lon, lat)
    with holding_cautions():  # Of unknown flows, which were reported with the flows.
        system = [indices(part, distance=km) for part in parts]
        regional = [indices(part, by_region=True) for part in parts]
    for found in (system, regional):
        figures.arrays |= {str(name): views.stacked(found, itemgetter(name)) for name in found[0]}
