"""Reading points and boundaries, in longitude and latitude, from whatever holds them."""

import gzip
import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution, holding_cautions
from xmig._core.errors import ReadError, XmigError
from xmig._core.labels import REGION
from xmig._core.phrases import listed, number
from xmig._io import read_crosswalk
from xmig._plot.maps.polygons import Box, Polygon, area, inner_point, subdivided
from xmig._regions import places_of

Coordinates: TypeAlias = pd.DataFrame | xr.Dataset | Mapping[Any, Any] | str | os.PathLike[str]

_AXES = re.compile(r"lon|long|lng|longitude|lat|latitude", re.IGNORECASE)
_FOR_GEOPANDAS = (".shp", ".gpkg", ".fgb", ".gml", ".kml", ".topojson")
_KINDS = "Give a table of lon and lat by region, GeoJSON, or the name of a file that holds either."


class Feature(NamedTuple):
    """A thing on a map. Its polygons come largest first, and are whole across the date line."""

    properties: dict[str, Any]
    polygons: list[Polygon]
    point: Floats | None


class Features(NamedTuple):
    """Features, and whom to credit for them."""

    features: list[Feature]
    source: str = ""


def read_features(given: Any) -> Features:
    """Return the features of a file, GeoJSON, a GeoDataFrame, or a table of points."""
    if isinstance(given, str | os.PathLike):
        given = _from_file(Path(given).expanduser())
    if hasattr(given, "to_crs"):
        return _from_geopandas(given)
    given = getattr(given, "__geo_interface__", given)
    if isinstance(given, Mapping) and isinstance(given.get("type"), str):
        return _from_geojson(given)
    return _from_points(given)


def _from_file(path: Path) -> Any:
    if not path.is_file():
        raise ReadError(f"There is no file {str(path)[:200]}.")
    if path.suffix.lower() in _FOR_GEOPANDAS:
        return _through_geopandas(path)
    try:
        data = path.read_bytes()
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        if not data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
            return _as_text(path)
        content = json.loads(data)
    except (ValueError, EOFError, gzip.BadGzipFile) as error:
        cause = "" if isinstance(error, XmigError) else f" ({error})"
        raise ReadError(f"Cannot read {path} as GeoJSON or as a table{cause}. {_KINDS}") from None
    return _through_geopandas(path) if content.get("type") == "Topology" else content


def _as_text(path: Path) -> pd.DataFrame:
    """Read a table as text, so that codes keep their zeros."""
    with holding_cautions() as doubts:
        rows = read_crosswalk(path)
    for doubt in doubts:  # The readers' options cannot be given here.
        caution(f"{path.name}: " + re.sub(r"[^.]*encoding=.*", " If not, save it as UTF-8.", doubt))
    return rows.iloc[1:].reset_index(drop=True)


def _through_geopandas(path: Path) -> Any:
    try:
        import geopandas
    except ImportError:
        raise ReadError(
            f"Reading {path} needs geopandas. Install that, or convert the file to GeoJSON."
        ) from None
    try:
        return geopandas.read_file(path)
    except RuntimeError as error:
        raise ReadError(f"With geopandas, {path} cannot be read: {error}") from None


def _from_geopandas(frame: Any) -> Features:
    frame = frame if frame.crs is None else frame.to_crs(4326)
    columns = pd.DataFrame(frame).drop(columns=frame.geometry.name or 0)
    shapes = [None if each is None else each.__geo_interface__ for each in frame.geometry]
    return Features([_feature(*each) for each in zip(_rows(columns), shapes, strict=True)])


def _rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Return each row's values, with its label unless that is only its position."""
    columns = {str(name): list(values) for name, values in frame.items()}
    labels = list(frame.index)
    if frame.index.name is not None or columns == {} or labels != list(range(len(frame))):
        columns = {str(frame.index.name or "index"): labels} | columns
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _from_geojson(given: Mapping[str, Any]) -> Features:
    if given["type"] not in ("FeatureCollection", "Feature"):
        raise XmigError(
            f"The boundaries are of the type {given['type']!r}. Give GeoJSON of the type "
            "'FeatureCollection', with a feature for each region."
        )
    features = []
    for at, each in enumerate(given.get("features", [given])):
        try:
            own = dict(each.get("properties") or {})
            if "id" in each and own.setdefault("id", each["id"]) != each["id"]:
                own["feature id"] = each["id"]
            features.append(_feature(own, each.get("geometry")))
        except XmigError:
            raise
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            raise XmigError(
                f"Feature {at + 1} of the boundaries is not valid GeoJSON. Export them again."
            ) from None
    source = given.get("source")
    return Features(features, source if isinstance(source, str) else "")


def _feature(properties: dict[str, Any], geometry: Any) -> Feature:
    polygons, points = [], []
    for kind, part in _parts(geometry):
        if kind == "Point":
            points.append(_degrees([part])[0])
        elif len(part[0]) > 2:
            polygons.append(_whole([_degrees(ring) for ring in part if len(ring) > 2]))
    polygons.sort(key=lambda polygon: -extent(polygon))
    if not polygons:
        return Feature(properties, [], points[0] if points else None)
    # A point that the feature states, such as its centre of population, is better than ours.
    stated = {name.casefold()[:2]: x for name, x in properties.items() if _AXES.fullmatch(name)}
    point = np.array([_as_number(stated.get("lo", stated.get("ln"))), _as_number(stated.get("la"))])
    if np.isnan(point).any() or not Box.around(each[0] for each in polygons).holds(point):
        point = inner_point(polygons[0])
    return Feature(properties, polygons, point)


def extent(polygon: Polygon) -> float:
    """Return about how much of the globe a polygon covers, in square degrees at the equator."""
    return abs(area(polygon[0])) * float(np.cos(np.radians(polygon[0][:, 1].mean())))


def _parts(geometry: Any) -> Iterator[tuple[str, Any]]:
    """Yield each point and polygon of a geometry. Lines are passed over."""
    kind = geometry["type"] if geometry else ""
    if kind == "GeometryCollection":
        for each in geometry["geometries"]:
            yield from _parts(each)
    elif (single := kind.removeprefix("Multi")) in ("Point", "Polygon"):
        parts = [geometry["coordinates"]] if single == kind else geometry["coordinates"]
        yield from ((single, part) for part in parts if len(part))


def _degrees(positions: Any) -> Floats:
    points = np.array(positions, float)[:, :2]
    if not (valid := (abs(points) <= [360.001, 90.001]).all(axis=1)).all():
        lon, lat = map(number, points[~valid][0])
        raise XmigError(
            f"The boundaries have a point at {lon} east and {lat} north, which is not on the "
            "globe. Give degrees (EPSG:4326), not metres, and the longitude first."
        )
    return points


def _whole(rings: list[Floats]) -> Polygon:
    """Undo jumps of 360 degrees at the date line, and close a ring that goes round a pole."""
    whole: Polygon = []
    for ring in rings:
        lon = np.unwrap(np.append(ring[:, 0], ring[0, 0]), period=360)
        if whole:
            lon -= 360 * np.round((lon.mean() - whole[0][:, 0].mean()) / 360)
        points = np.column_stack([lon, np.append(ring[:, 1], ring[0, 1])])
        if abs(lon[-1] - lon[0]) > 180:
            pole = np.copysign(90, ring[:, 1].mean())
            points = np.vstack([points, [[lon[-1], pole], [lon[0], pole]]])
        whole.append(subdivided(points, 1))
    return whole


def _from_points(given: Any) -> Features:
    if isinstance(given, Mapping):
        given = _as_frame(given)
    if not isinstance(given, pd.DataFrame):
        raise XmigError(f"Cannot use a {type(given).__name__} as coordinates. {_KINDS}")
    axes = [name for name in dict.fromkeys(given.columns) if _AXES.fullmatch(str(name))]
    values = {name: list(map(_as_number, given[name])) for name in axes}
    rows = _rows(given.drop(columns=axes))
    # Errors then name a row by its first value, which is usually its label.
    titles = pd.Index([next(iter(row.values())) for row in rows], tupleize_cols=False)
    places = places_of(pd.DataFrame(values, titles if titles.is_unique else None))
    if places is None:
        raise XmigError(
            f"The coordinates need the columns 'lon' and 'lat', and have "
            f"{listed(given.columns, 8) or 'none'}. Give those names to the degrees east and north."
        )
    points = [None if np.isnan(each).any() else each for each in np.column_stack(places[1:])]
    return Features([Feature(row, [], point) for row, point in zip(rows, points, strict=True)])


def _as_frame(given: Mapping[Any, Any]) -> pd.DataFrame:
    """Take a Dataset or dict of columns, or a dict from each region to its ``lon`` and ``lat``."""
    try:
        if isinstance(given, xr.Dataset):
            axes = [name for name in given.variables if _AXES.fullmatch(str(name))]
            return given.reset_coords()[axes or list(given)].to_dataframe()
        if any(_AXES.fullmatch(str(name)) for name in given):
            return pd.DataFrame({name: _column(values) for name, values in given.items()})
        points = [
            each if isinstance(each, Mapping) else {"lon": each[0], "lat": each[1]}
            for each in given.values()
        ]
        return pd.DataFrame(points, pd.Index(list(given), name=REGION, tupleize_cols=False))
    except (IndexError, TypeError, ValueError):
        raise XmigError(f"Cannot tell where these coordinates put each region. {_KINDS}") from None


def _column(values: Any) -> Any:
    return values.to_series() if isinstance(values, xr.DataArray) else values


def _as_number(value: Any) -> float:
    try:
        return float(value.replace(",", ".").replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return np.nan
