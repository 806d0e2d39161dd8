"""Where the regions of the shipped tables lie."""

import json
from collections.abc import Iterable
from importlib.resources import files
from typing import Any

import pandas as pd

from xmig._core.errors import XmigError
from xmig._core.labels import REGION
from xmig._core.phrases import listed, suggestion
from xmig.datasets._published import _R2004, _RR2007, _RWR2003

_FILES = {
    "europe_contiguity": "europe",
    "europe_reports": "europe",
    "europe_totals": "europe",
    "made_up": "made_up",
    "mexico_infants": "mexico",
    "mexico_regions": "mexico",
    "us_divisions": "us_divisions",
    "us_infants": "us_divisions",
    "us_out_migration": "us_regions",
    "us_regions": "us_regions",
    "us_west": "us_west",
    "us_west_contiguity": "us_west",
}


def boundaries(name: str = "us_regions") -> dict[str, Any]:
    """Return the outlines of a shipped table's regions, as GeoJSON whose ids are their labels.

    They are simplified for small maps, from the US Census Bureau's cartographic boundaries of 2017
    and from Natural Earth, both in the public domain. The US regions and divisions are drawn
    without Alaska and Hawaii. Mexico's regions are approximate points, in the country's outline.
    The island of ``"made_up"`` does not exist.

    Parameters
    ----------
    name
        The name of the function that returns the table, such as ``"us_divisions"``.

    Examples
    --------
    >>> import xmig
    >>> [feature["id"] for feature in xmig.datasets.boundaries("us_regions")["features"]]
    ['Northeast', 'Midwest', 'South', 'West']
    """
    if not isinstance(name, str) or name not in _FILES:
        asked = repr(name) if isinstance(name, str) else f"a {type(name).__name__}"
        raise XmigError(
            f"Expected the name of a shipped table, got {asked}.{suggestion(asked, _FILES)} "
            f"Choose from {listed(_FILES, len(_FILES))}."
        )
    file = files("xmig.datasets").joinpath("data", f"{_FILES[name]}.geojson")
    collection: dict[str, Any] = json.loads(file.read_bytes())
    return collection


def coordinates(name: str = "us_regions") -> pd.DataFrame:
    """Return the ``lon`` and ``lat`` of a point well inside each region of a shipped table.

    The points are not weighted by population.

    Parameters
    ----------
    name
        The name of the function that returns the table, such as ``"us_divisions"``.

    Examples
    --------
    >>> import xmig
    >>> places = xmig.datasets.coordinates("europe_reports")
    >>> km = xmig.distances(places.lon, places.lat)
    >>> km.sel(origin="Estonia", destination="Latvia").round(-2).item()
    200.0
    """
    regions = {f["id"]: f["properties"] for f in boundaries(name)["features"] if "id" in f}
    return pd.DataFrame.from_dict(regions, orient="index")[["lon", "lat"]].rename_axis(REGION)


def boundaries_of(regions: Iterable[Any], citation: str) -> dict[str, Any] | None:
    """Return the outlines of the shipped table that has just these regions, if there is one.

    Names such as 'South' are common, so some of the regions suffice only with the table's citation.
    """
    wanted, is_cited = set(regions), any(paper in citation for paper in (_RWR2003, _R2004, _RR2007))
    held = {
        name: set(coordinates(name).index) for name in {f: n for n, f in _FILES.items()}.values()
    }
    found = [name for name, own in held.items() if wanted == own or (is_cited and wanted < own)]
    return boundaries(found[0]) if len(found) == 1 else None
