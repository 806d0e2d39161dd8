"""A fitted model schedule, with its data and its components."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xmig._core.errors import XmigError
from xmig._core.labels import AGE
from xmig._plot.parts.canvas import COLOURS, DASHES, GREY, INK, Canvas, Panels, Plot, require_few
from xmig._plot.parts.lettering import SMALL, Place, quantity
from xmig._plot.parts.names import Names
from xmig._plot.parts.tables import selection
from xmig._runtime.extras import require
from xmig._schedules import COMPONENTS, NAMES, AgeGrid, age_grid, component_curves, rogers_castro

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WORDS = {"labour": "Labour force", "elderly": "Old age"}


def schedule(
    fit: xr.Dataset,
    *,
    components: bool = True,
    width: float | None = None,
    max_age: float | None = None,
    sharey: bool = False,
    title: str | None = None,
    ax: Panels | None = None,
) -> Plot:
    """Draw a fitted Rogers-Castro schedule, the rates that it was fitted to, and its components.

    The curve is drawn at exact ages. The rate of an age group is a dot at its middle, on a bar
    that spans it: the fit brings the curve's mean over that span close to the dot.

    Parameters
    ----------
    fit
        The result of :func:`xmig.fit_schedule`. Each schedule in it gets a panel.
    components
        Whether to draw the curves that add up to the schedule.
    width, max_age
        As given to :func:`xmig.fit_schedule`. Needed only where they cannot be told from the fit.
    sharey
        Give all panels one vertical scale, to compare levels as well as shapes.
    title
        A heading for the plot.
    ax
        The axes to draw on, one for each schedule. By default, a new figure.

    Returns
    -------
    Plot
        With the artists ``lines``, ``legend`` and ``caption``. ``lines`` has a dict for each
        panel, of ``observed``, ``fitted``, and ``childhood``, ``labour``, ``retirement``,
        ``elderly`` and ``constant`` where the schedule has them.

    References
    ----------
    Rogers and Castro (1981), Model Migration Schedules, IIASA RR-81-30.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, xmig
    >>> rates = xmig.datasets.us_out_migration().proportion.sel(origin="South")
    >>> plot = xmig.plot.schedule(xmig.fit_schedule(rates, width=5))
    >>> list(plot.artists["lines"][0])
    ['observed', 'fitted', 'childhood', 'labour', 'constant']
    >>> plt.close(plot.figure)
    """
    require("matplotlib", "plot", "Plotting")
    _require_fit(fit)
    dims = [dim for dim in fit["observed"].dims if dim != AGE]
    shape = [fit.sizes[dim] for dim in dims]
    require_few(int(np.prod(shape)), "Choose some schedules with .sel().")
    fit = fit.compute()
    grid = _grid(fit, width, max_age)
    spots = [dict(zip(dims, at, strict=True)) for at in np.ndindex(*shape)]

    canvas = Canvas(ax, len(spots))
    panels = zip(canvas.axes, spots, strict=True)
    lines = [_draw(frame, fit.isel(spot), grid, components) for frame, spot in panels]
    if sharey:
        top = max(frame.get_ylim()[1] for frame in canvas.axes)
        for frame in canvas.axes:
            frame.set_ylim(0, top)
    per_person = fit.attrs.get("method") == "poisson"  # Otherwise the rates are in any unit.
    rate = "Migrants per person" if per_person else quantity(fit["observed"], "Migration rate")
    canvas.label("Age (years)", rate)
    names = Names(fit)
    places = [names.at(_place(fit, spot)) for spot in spots]
    canvas.head(places, [_score(fit.isel(spot)) for spot in spots])
    legend = canvas.key({str(line.get_label()): line for each in lines for line in each.values()})
    count = sum(name in fit for name in NAMES)
    method = {"poisson": " by Poisson likelihood", "least squares": " by least squares"}
    how = f"Rogers–Castro schedule of {count} parameters, fitted"
    notes = [selection(fit), f"{how}{method.get(fit.attrs.get('method', ''), '')}."]
    return canvas.plot(lines=lines, legend=legend, caption=canvas.caption(title, notes))


def _require_fit(fit: Any) -> None:
    if not (isinstance(fit, xr.Dataset) and {"observed", "fitted", "mu2"} <= set(fit)):
        raise XmigError(
            f"Cannot draw this {type(fit).__name__} as a schedule. Give the whole Dataset that "
            "xmig.fit_schedule returns, with its parameters and its observed and fitted rates."
        )
    if AGE not in fit.dims or 0 in fit["observed"].shape:
        raise XmigError("There are no rates by age left in the fit. Check the selection.")


def _grid(fit: xr.Dataset, width: float | None, max_age: float | None) -> AgeGrid:
    """Return the ages as the fit read them: in the way that gives its fitted rates again."""
    labels, fitted = fit.get_index(AGE), fit["fitted"]
    widths = [width]
    if width is None:
        widths += [0.0, 1.0, 5.0, 10.0, 2.0]
    for each in widths:
        try:
            rates = rogers_castro(labels, fit, width=each, max_age=max_age)
        except XmigError:
            if each is width and (width is not None or max_age is not None):
                raise
            continue
        if np.allclose(rates.transpose(*fitted.dims), fitted, rtol=1e-6, atol=0, equal_nan=True):
            return age_grid(labels, each, max_age)
    raise XmigError(
        "The parameters do not give the fitted rates at these ages, so the curve and the data "
        "would not line up. Pass the width and max_age that were given to xmig.fit_schedule."
    )


def _draw(ax: Axes, fit: xr.Dataset, grid: AgeGrid, components: bool) -> dict[str, Any]:
    rates, spans = fit["observed"].to_numpy(), grid.upper - grid.lower
    dots: dict[str, Any] = {"markersize": 4.5 if len(rates) < 40 else 3, "markeredgewidth": 0}
    dots |= {"color": "#666666", "label": "Observed", "zorder": 4}
    lines = {"observed": ax.plot(grid.lower + spans / 2, rates, "o", **dots)[0]}
    if (wide := (spans > 1) & ~np.isnan(rates)).any():
        ax.hlines(rates[wide], grid.lower[wide], grid.upper[wide], "#666666", lw=0.8, zorder=4)
    ages = np.linspace(grid.lower.min(), grid.upper.max(), 401)
    if fit["mu2"].isnull():
        ax.text(0.5, 0.5, "Not fitted", size=SMALL, ha="center", transform=ax.transAxes)
    else:
        curves = component_curves(np.unique(ages), fit)
        total = curves.sum("component")
        (lines["fitted"],) = ax.plot(total[AGE], total, color=INK, lw=1.8, label="Fitted", zorder=3)
        for name in map(str, curves["component"].to_numpy() if components else []):
            at = list(COMPONENTS).index(name)
            style = {
                "color": (*COLOURS[:4], GREY)[at],
                "linestyle": DASHES[at + 1],
                "linewidth": 1.3,
            }
            word = _WORDS.get(name, name.capitalize())
            (lines[name],) = ax.plot(total[AGE], curves.sel(component=name), label=word, **style)
    ax.set_ylim(0, max(ax.dataLim.y1, 0) * 1.06 or 1)
    ax.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
    return lines


def _place(fit: xr.Dataset, spot: dict[Any, int]) -> Place:
    """Return a schedule's labels; a stacked dimension is known by its other coordinates."""
    where = {dim: fit.get_index(dim)[at] for dim, at in spot.items() if dim in fit.coords}
    along = {name: c for name, c in fit.isel(spot).coords.items() if not c.ndim and fit[name].ndim}
    return where or {name: coord.item() for name, coord in along.items()} or spot


def _score(fit: xr.Dataset) -> str:
    return f"R² {fit['r2'].item():.3f}" if "r2" in fit and fit["r2"].notnull() else ""
