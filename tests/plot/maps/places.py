"""Made-up boundaries."""

import pandas as pd

POINTS = pd.DataFrame({"lon": [0.0, 10, 5], "lat": [50.0, 50, 56]}, list("ABC"))


def square(west, south, side=2.0):
    east, north = west + side, south + side
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def feature(*polygons, **properties):
    """A feature from polygons, each a list of rings."""
    geometry = {"type": "MultiPolygon", "coordinates": list(polygons)}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(features):
    return {"type": "FeatureCollection", "features": list(features)}


def in_a_row(**columns):
    """Squares that run from west to east, with these properties."""
    rows = enumerate(zip(*columns.values(), strict=True))
    return collection(
        feature([square(2 * at, 50)], **dict(zip(columns, row, strict=True))) for at, row in rows
    )
