"""The report, from a table to its file."""

import os
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.checked import checked
from xmig._core.errors import XmigError
from xmig._core.labels import PAIR, require_dims
from xmig._core.regional import Regional, with_flat_labels
from xmig._fitting import Margins
from xmig._io.writing.atomic import replacing
from xmig._plot.maps import classes
from xmig._plot.maps.atlas import atlas_of, names_in, own_coordinates, regions_in, text_of
from xmig._plot.maps.features import Coordinates
from xmig._plot.maps.sheet import lay_out
from xmig._plot.parts.lettering import joined
from xmig._plot.parts.tables import holds_rates, selection
from xmig._report import estimate
from xmig._report.charts import bokeh_script, chart_items
from xmig._report.figures import Figures, add_ages, add_flows, add_indices, add_totals
from xmig._report.outlines import add_map
from xmig._report.packing import packed, script_json
from xmig._report.views import views_of
from xmig._runtime.extras import require
from xmig._version import __version__

_SCRIPTS = ("data", "tables", "map", "charts", "main")


def report(
    flows: xr.DataArray | xr.Dataset,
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
    """Write a table as one HTML page, which works offline and needs no Python.

    The page has a map, the largest flows, net migration, a matrix, age profiles and indices.
    Choosing a region, a period or a sex updates them all. Stayers are left out. It needs the
    ``report`` extra.

    Parameters
    ----------
    flows
        Counts by ``origin``, ``destination`` and any other dimensions, dense or sparse. Or a result
        that has them as ``flows``, such as that of :func:`ipf`; its ``lower`` and ``upper`` are
        shown as intervals.
    path
        A file that ends in ``.html``.
    coordinates, match, background, insets
        Where the regions lie, as for :func:`xmig.plot.map`. Without any, there is no map.
    population
        By region, for rates per 1,000 people. It must be by sex if the table is.
    observed
        For an estimate, the table to score it against.
    margins
        For an estimate, the totals that it should meet, as for :func:`fit_offset`; those by
        ``region`` are net migration. By default, the page lists the margins that a fit recorded.
    method
        For an estimate, a sentence on how it was made, to add to what it records.
    title
        The page's heading.

    Returns
    -------
    pathlib.Path
        The file.

    Warns
    -----
    XmigWarning
        If a region has no place, the match is in doubt, or a flow is unknown.

    Examples
    --------
    >>> import xmig
    >>> xmig.report(xmig.datasets.us_regions(), "us.html", title="Migration in the US").name
    'us.html'
    """
    require("bokeh", "report", "A report")
    file = _html_file(path)
    table, ends = estimate.estimate_in(flows)
    table = _counts(table)
    views, figures, tables = views_of(table), Figures(), {"flow": table}
    if observed is not None:
        tables["observed"] = estimate.observed_like(observed, table)
        estimate.add_scores(figures, views, table, tables["observed"])
    points = _add_places(figures, table, coordinates, match, background, insets=insets)
    add_totals(figures, views, table, population)
    add_ages(figures, views, tables)
    add_indices(figures, views, table, points)
    if ends and views.parts(table)[0].size < table.size:
        figures.notes.append("Intervals are left out, since they do not add up over age or sex.")
        ends = {}
    tables |= {name: _counts(end).transpose(*table.dims) for name, end in ends.items()}
    figures.facts["choices"] = views.described()
    add_flows(figures, views, tables)  # Last, since they take whatever room is left.
    about = {
        "method": estimate.method_of(flows, table, method),
        "margins": estimate.margins_of(table, margins, figures.facts["names"]),
    }
    text = _rendered(figures, table, title, about)
    with replacing(file) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    return file


def _html_file(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise XmigError(f"Cannot write a report to a {type(path).__name__}. Give a file's name.")
    file = Path(path).expanduser()
    if file.suffix.lower() not in (".html", ".htm"):
        raise XmigError(f"A report is a web page, so cannot be saved as {file}. End it in .html.")
    return file


def _counts(table: xr.DataArray) -> xr.DataArray:
    require_dims(table, PAIR)
    table = with_flat_labels(checked(table, "the table").compute())
    if holds_rates(table):
        raise XmigError(
            "A report adds flows up, and the table holds rates or shares. Give counts of migrants, "
            "and for rates give population= too."
        )
    return table


def _add_places(
    figures: Figures,
    table: xr.DataArray,
    coordinates: Coordinates | None,
    match: str | None,
    background: Coordinates | None,
    *,
    insets: bool,
) -> Any:
    """Add the regions' names and any map, and return their longitudes and latitudes."""
    regions, destinations = regions_in(table)
    figures.facts |= {"labels": [text_of(label) for label in regions], "names": names_in(table)}
    figures.facts |= {"origins": table.sizes[PAIR[0]], "destinations": destinations.tolist()}
    if coordinates is None and (coordinates := own_coordinates(table)) is None:
        if match is not None or background is not None:
            raise XmigError("A map needs to know where the regions lie. Give coordinates= too.")
        return None
    atlas = atlas_of(table, coordinates, match, background)
    add_map(figures, sheet := lay_out(atlas, insets=insets))
    figures.facts["names"] = atlas.names
    figures.notes.append(f"Map: {sheet.note}")
    if lacking := [atlas.names[at] for at in np.flatnonzero(~atlas.placed)]:
        figures.notes.append(f"Not on the map, for want of a place: {joined(lacking)}.")
    return atlas.points


def _rendered(
    figures: Figures, table: xr.DataArray, title: str | None, about: dict[str, Any]
) -> str:
    from jinja2 import Environment

    def asset(name: str) -> str:
        return files("xmig._report").joinpath("assets", name).read_text(encoding="utf-8")

    facts = figures.facts
    present = {
        "map": "map" in facts,
        "ages": "ages" in facts,
        "trend": any(choice["isTime"] for choice in facts["choices"]),
        "fit": "observed" in figures.arrays,
    }
    charts = [name for name, is_present in present.items() if is_present]
    colours = {
        name: getattr(classes, name)
        for name in ("SHADES", "EVEN", "UNKNOWN", "FLOW", "LEAVING", "ARRIVING")
    }
    arrays = {name: packed(values) for name, values in figures.arrays.items()}
    single = table.coords.to_dataset().squeeze()
    single = single.drop_vars([name for name in single.coords if str(name).startswith(PAIR)])
    template = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return template.from_string(asset("page.html")).render(
        title=title or table.attrs.get("long_name") or "Migration between regions",
        selection=selection(single).replace(r"\$", "$"),
        regions=len(facts["names"]),
        attrs=table.attrs,
        charts=charts,
        notes=figures.notes,
        version=__version__,
        style=asset("page.css"),
        data=script_json(
            facts | {"arrays": arrays, "colours": colours, "charts": chart_items(charts)}
        ),
        bokeh=bokeh_script() if charts else "",
        script="\n".join(asset(f"{name}.js") for name in _SCRIPTS),
        **about,
    )
