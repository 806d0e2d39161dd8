"""Age profiles of flows, as small multiples."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.errors import LabelError, XmigError
from xmig._core.intervals import DRAW
from xmig._core.labels import AGE, PAIR, align, holds_moves_within, require_dims
from xmig._core.notation import LETTERS
from xmig._core.phrases import listed, quoted
from xmig._core.units import check_units
from xmig._plot.parts import storage, tables
from xmig._plot.parts.ages import AgeAxis, age_axis, require_line_dim, split
from xmig._plot.parts.canvas import INK, Canvas, Panels, Plot, line_styles, require_few
from xmig._plot.parts.intervals import Estimate, Uncertain, described, has_bounds, uncertain
from xmig._plot.parts.lettering import Place, quantity, spelt
from xmig._plot.parts.names import Names
from xmig._runtime.extras import require

Estimates = Estimate | Mapping[str, Estimate]

_OBSERVED = "the observed table"


def age_profiles(
    flows: Estimate,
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
    """Draw migrants by age, with a panel for each flow and a line for each estimate.

    Any table with intervals gets a band. It may have a ``draw`` dimension, as from
    :func:`xmig.simulate`, whose median is then the line; or be a Dataset of ``flows``, ``lower``
    and ``upper``, as from :func:`xmig.harmonize_reports`.

    Parameters
    ----------
    flows
        A table by origin, destination and age. Without one of the first two it has a panel for
        each region, and without both a single panel. Sex and status are summed, and a sum is
        unknown if any of its cells is. Select or sum other dimensions, or name one in ``by``.
    estimates
        Tables with the same labels as ``flows``: one, a dict or Dataset of them by name, or one
        with a further dimension such as ``method``.
    pairs
        The flows to show, as ``[(origin, destination), ...]``, or how many of the largest. For a
        table with one of the two dimensions, a list of regions.
    by
        A dimension such as ``"sex"`` or ``"period"``, to draw a line for each of its labels in
        place of estimates.
    label
        What the legend calls ``flows``. Change it if they were not observed.
    level
        The probability of the intervals that are made from draws. By default, 0.8.
    sharey
        Give all panels one vertical scale, to compare levels as well as shapes.
    title
        A heading for the plot.
    ax
        The axes to draw on, one for each panel. By default, a new figure.

    Returns
    -------
    Plot
        With the artists ``lines`` (for each panel, a dict of lines by name), ``bands``
        (likewise, if there are intervals), ``legend`` and ``caption``.

    References
    ----------
    Raymer and Rogers (2007), Figures 4 and 9.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, xmig
    >>> leavers = xmig.datasets.us_out_migration().migrants
    >>> plot = xmig.plot.age_profiles(leavers, xmig.fit_loglinear(leavers, "O, A"), pairs=2)
    >>> [ax.get_title("left") for ax in plot.axes]
    ['From Midwest', 'From South']
    >>> plt.close(plot.figure)
    """
    require("matplotlib", "plot", "Plotting")
    first = uncertain(flows, level, "the table", (*PAIR, AGE, by))
    flows = first.example
    require_dims(flows, [AGE])
    ends = tuple(dim for dim in PAIR if dim in flows.dims)
    axis = age_axis(flows)
    table, notes = _observed(first, ends, by, estimates)
    names = Names(flows)
    places = _places(table, ends, pairs, names)
    others = _estimates(estimates, flows, ends, label, level)
    table = _at(table, places)
    parts = {label: table} if by is None else split(table, by)
    series = {name: first._replace(table=part) for name, part in parts.items()}
    series |= {name: each._replace(table=_at(each.table, places)) for name, each in others.items()}

    canvas = Canvas(ax, len(places))
    styles = _styles(len(series), len(axis.x), by is None)
    panels = [_draw(*each, axis, series, styles) for each in zip(canvas.axes, places, strict=True)]
    lines, bands = map(list, zip(*panels, strict=True))
    _scale(canvas, sharey)
    own = tables.stayers(table).broadcast_like(table)
    stayers = any(own.sel(where).any() for where in places)
    who = "Migrants or stayers" if stayers and not holds_moves_within(flows) else "Migrants"
    canvas.label(axis.label, quantity(flows, who))
    canvas.head([names.at(where) for where in places])
    heading = None if by is None else str(by).capitalize()
    named = len(series) > 1 or by is not None or label != "Observed"
    legend = canvas.key(lines[0], heading) if named else None
    if any(np.isnan(line.get_ydata()).any() for drawn in lines for line in drawn.values()):
        notes.append("Gaps are unknown cells.")
    caption = canvas.caption(title, [*notes, described("Bands", series.values()), *axis.notes])
    return canvas.plot(
        lines=lines, bands=bands if bands[0] else None, legend=legend, caption=caption
    )


def _draw(
    panel: Any,
    where: Place,
    axis: AgeAxis,
    series: Mapping[str, Uncertain],
    styles: list[dict[str, Any]],
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Draw one panel, and return its lines and its bands by name."""
    lines, bands = {}, {}
    for (name, each), style in zip(series.items(), styles, strict=True):
        profile = each.table.sel(where)
        lines[name] = axis.draw(panel, each.middle(profile), label=name, **style)
        if ends := [end.to_numpy()[axis.order] for end in each.ends(profile)]:
            shade = {"color": style["color"], "alpha": 0.2, "linewidth": 0, "zorder": 1.5}
            bands[name] = panel.fill_between(axis.x, *ends, **shade)
    return lines, bands


def _observed(
    flows: Uncertain, ends: tuple[Hashable, ...], by: Hashable | None, estimates: Any
) -> tables.Reduced:
    if by is None:
        return tables.reduced(flows.table, (*ends, AGE, *flows.along))
    require_line_dim(by, ends)
    if estimates is not None:
        raise XmigError(
            f"Lines can show the estimates or each {by}, but not both. Leave by out, and select "
            f"one {by} in every table."
        )
    return tables.reduced(flows.table, (*ends, AGE, by, *flows.along))


def _places(
    table: xr.DataArray, ends: tuple[Hashable, ...], pairs: Any, names: Names
) -> list[Place]:
    """Return the origin and destination of each panel."""
    if not ends:
        if not tables.is_count(pairs):
            raise LabelError("The table has no origin or destination to choose. Leave pairs out.")
        return [{}]
    if tables.is_count(pairs):
        chosen = _largest(table, ends, tables.require_count(pairs, "pairs"))
    else:
        chosen = _named(table, ends, pairs, names)
    require_few(len(chosen), "Choose fewer pairs.")
    return [dict(zip(ends, labels, strict=True)) for labels in chosen]


def _largest(table: xr.DataArray, ends: tuple[Hashable, ...], count: int) -> list[tuple[Any, ...]]:
    totals = storage.margin(table, ends, skipna=True)
    totals = storage.loaded(totals)
    values = totals.where(~tables.stayers(totals)).to_numpy()
    found = tables.largest(np.where(values > 0, values, np.nan), count)
    if not found:
        raise XmigError("There are no migrants to draw: every flow is zero or unknown.")
    at = np.unravel_index(found, values.shape)
    return list(zip(*(table.get_index(d)[i] for d, i in zip(ends, at, strict=True)), strict=True))


def _named(
    table: xr.DataArray, ends: tuple[Hashable, ...], pairs: Any, names: Names
) -> list[tuple[Any, ...]]:
    if len(ends) == 1:
        given = [(region,) for region in tables.as_list(pairs, "pairs")]
    else:
        given = [tuple(p) if np.iterable(p) and not isinstance(p, str) else (p,) for p in pairs]
    if any(len(pair) != len(ends) for pair in given):
        example = ", ".join(quoted(table.get_index(dim)[-at]) for at, dim in enumerate(ends))
        raise LabelError(
            f"Cannot use pairs={pairs!r}. Give a list of origins with their destinations, such as "
            f"[({example})], or a number of the largest flows."
        )
    return [
        tuple(
            names.label(table.get_index(dim), dim, end, "pairs=")
            for dim, end in zip(ends, pair, strict=True)
        )
        for pair in tables.as_list(given, "pairs")
    ]


def _estimates(
    estimates: Estimates | None,
    flows: xr.DataArray,
    ends: tuple[Hashable, ...],
    label: str,
    level: float | None,
) -> dict[str, Uncertain]:
    """Return each estimate by name, matched to the observed table before either is summed."""
    found = {}
    for name, given in _by_name(estimates, flows).items():
        what = f"the estimate {name!r}" if name != "Estimate" else "the estimate"
        if name == label:
            raise XmigError(f"Both the table and an estimate are called {name!r}. Rename one.")
        estimate, along, own_level = uncertain(given, level, what, (*ends, AGE))
        require_dims(estimate, (*ends, AGE), what)
        check_units([(flows, _OBSERVED), (estimate, what)])
        matched = align(estimate, flows, what, _OBSERVED)
        summed = tables.reduced(matched, (*ends, AGE, *along), what).table
        found[name] = Uncertain(summed, along, own_level)
        _require_same_people(flows.drop_vars(along, errors="ignore"), _OBSERVED, matched, what)
        _require_same_people(matched, what, flows, _OBSERVED)
    return found


def _require_same_people(one: xr.DataArray, what: str, other: xr.DataArray, against: str) -> None:
    """Refuse to set one sex, say, against the sum over both."""
    for dim in other.dims:
        if dim in one.coords and not one[dim].ndim and other.sizes[dim] > 1:
            raise LabelError(
                f"The lines would count different people: {what} is for {dim} "
                f"{quoted(one[dim].item())} alone, but {against} has "
                f"{listed(other.get_index(dim), 3)}. Select the same in both."
            )


def _by_name(estimates: Estimates | None, flows: xr.DataArray) -> Mapping[str, Estimate]:
    if isinstance(estimates, xr.Dataset) and has_bounds(estimates):
        return {"Estimate": estimates}
    if estimates is None or isinstance(estimates, Mapping):
        return {spelt(name): estimate for name, estimate in (estimates or {}).items()}
    if not isinstance(estimates, xr.DataArray):
        raise XmigError(
            f"Cannot use a {type(estimates).__name__} as the estimates. Give one DataArray, or a "
            "dict of them by the names for the legend."
        )
    known = (*flows.dims, *flows.coords, *LETTERS.values(), "sex", DRAW)
    extra = [dim for dim in estimates.dims if dim not in known]
    return split(estimates, extra[0]) if len(extra) == 1 else {"Estimate": estimates}


def _at(table: xr.DataArray, places: list[Place]) -> xr.DataArray:
    """Load only the origins and destinations that are shown."""
    labels = {dim: list(dict.fromkeys(where[dim] for where in places)) for dim in places[0]}
    return storage.loaded_at(table, labels)


def _styles(count: int, ages: int, observed: bool) -> list[dict[str, Any]]:
    if not observed:
        return line_styles(count)
    dots = {"color": INK, "marker": "o", "markersize": 3.5, "linewidth": 0.7, "zorder": 3}
    if ages >= 40:  # So many dots would hide the estimates.
        dots |= {"markersize": 2.2, "linewidth": 0.5, "zorder": 1.9, "color": "#555555"}
    return [dots, *line_styles(count - 1)]


def _scale(canvas: Canvas, shared: bool) -> None:
    tops = [max(ax.dataLim.y1, 0) * 1.06 or 1 for ax in canvas.axes]
    span = [f(end for ax in canvas.axes for end in ax.get_xlim()) for f in (min, max)]
    for ax, top in zip(canvas.axes, tops, strict=True):
        ax.set(xlim=span, ylim=(0, max(tops) if shared else top))
        ax.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
