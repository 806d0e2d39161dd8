"""Laying regions on a page: the main map, and insets for regions that lie far from the rest."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from xmig._core.arrays import Floats
from xmig._plot.maps.atlas import Atlas
from xmig._plot.maps.features import extent
from xmig._plot.maps.polygons import Box, Polygon, clipped
from xmig._plot.maps.projection import Azimuthal, Projection, fitting, on_sphere

_MOST_INSETS = 6
_SMALLEST = 1e-4  # The side of a map of one point: 640 m.
_ISLANDS = 0.08  # How far an inset reaches for them: 500 km.
_Kind = Literal["main", "inset", "close-up"]


class Sheet(NamedTuple):
    """An atlas in the plane. A region's point is NaN if it has no place, and may be off the map."""

    points: Floats
    polygons: list[list[Polygon]]
    land: list[Polygon]
    frame: Box
    insets: list[Box]
    note: str


class _Panel(NamedTuple):
    """One map, before it is moved into place."""

    points: Floats
    polygons: list[list[Polygon]]
    land: list[Polygon]
    frame: Box


def lay_out(
    atlas: Atlas, trips: Floats | None = None, *, insets: bool = True, focus: Any = None
) -> Sheet:
    """Project the regions. With a ``focus``, the map is only as large as those regions need."""
    placed = np.flatnonzero(atlas.placed)
    cores = [_core(atlas, at) for at in range(len(atlas.points))]
    far = _outlying(cores, placed) if insets and focus is None else []
    near = np.setdiff1d(placed, np.concatenate(far)) if far else placed
    framed = np.vstack([cores[at] for at in near]) if focus is None else atlas.points[focus]
    projection = fitting(framed, trips)
    main = _panel(atlas, near, projection, framed, "main" if focus is None else "close-up")
    sheet = Sheet(*main, [], "")
    for group in far:
        own = np.vstack([cores[at] for at in group])
        side = projection.points(atlas.points[group])[:, 0].mean() - main.frame.middle[0]
        inset = _panel(atlas, group, fitting(own), own, "inset")
        sheet = _with_inset(sheet, inset, main.frame, from_left=side < 0)
    kind = "Lambert azimuthal equal-area" if isinstance(projection, Azimuthal) else "Equal Earth"
    note = f"{kind} projection{'; insets are not to scale' if far else ''}."
    return sheet._replace(note=note + (atlas.source and f" Outlines: {atlas.source}."))


def _core(atlas: Atlas, region: int) -> Floats:
    """Return the points that a map must hold to show a region: all but its small parts."""
    polygons = atlas.polygons[region]
    sizes = [extent(each) for each in polygons] if polygons[1:] else [1.0] * len(polygons)
    large = [p[0] for p, size in zip(polygons, sizes, strict=True) if size >= 0.3 * max(sizes)]
    return np.vstack([*large, atlas.points[[region]]])


def _outlying(cores: list[Floats], placed: Any) -> list[Any]:
    """Return the groups of regions for insets, if there are few and the rest is then far larger."""
    from scipy.spatial import KDTree

    if len(placed) < 8:
        return []
    anchors = on_sphere(np.array([cores[at][-1] for at in placed]))
    radius = np.quantile(np.linalg.norm(anchors - np.median(anchors, axis=0), axis=1), 0.8)
    if not 0 < radius < 0.8:
        return []
    gap = 0.4 * radius
    if all(len(cores[at]) == 1 for at in placed):  # Neighbours' points do not touch.
        gap = max(gap, 2 * np.median(KDTree(anchors).query(anchors, [2])[0]))
    groups = _linked([cores[at] for at in placed], gap)
    is_near = groups == np.bincount(groups).argmax()
    body = np.vstack([cores[at] for at in placed[is_near]])
    if is_near.mean() < 0.75 or not isinstance(projection := fitting(body), Azimuthal):
        return []
    box = Box.around([projection.points(body)])
    points = projection.points(np.array([cores[at][-1] for at in placed]))
    is_near = np.isin(groups, groups[box.grown(0.1).holds(points)])
    box = Box.around([projection.points(np.vstack([cores[at] for at in placed[is_near]]))])
    whole = Box.around([projection.points(np.vstack([cores[at] for at in placed]))])
    if is_near.all() or whole.size.prod() < 2.2 * box.size.prod():
        return []
    far = placed[~is_near]
    groups = _linked([cores[at][-1:] for at in far], 1.2 * radius)
    if groups.max() >= _MOST_INSETS:
        return []
    return sorted(
        (far[groups == each] for each in set(groups)), key=lambda own: -cores[own[0]][-1, 1]
    )


def _linked(shapes: Sequence[Floats], gap: float) -> Any:
    """Give shapes the same number if steps of less than about ``gap`` lead from one to another."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    cells = np.round(on_sphere(np.vstack(shapes)) * 8 / gap)
    cells, cell_of = np.unique(cells, axis=0, return_inverse=True)
    owners = np.repeat(np.arange(len(shapes)), [len(each) for each in shapes])
    steps = KDTree(cells).query_pairs(8, output_type="ndarray") + len(shapes)
    links = np.vstack([steps, np.column_stack([owners, cell_of.ravel() + len(shapes)])])
    size = len(shapes) + len(cells)
    graph = coo_array((np.ones(len(links)), (links[:, 0], links[:, 1])), (size, size))
    return connected_components(graph, directed=False)[1][: len(shapes)]


def _panel(
    atlas: Atlas, regions: Any, projection: Projection, framed: Floats, kind: _Kind
) -> _Panel:
    """Draw some regions, in a frame that holds at least the ``framed`` points."""
    points = np.full_like(atlas.points, np.nan)
    points[regions] = projection.points(atlas.points[regions])
    shapes: list[list[Polygon]] = [[] for _ in atlas.polygons]
    for at in regions:
        shapes[at] = [piece for each in atlas.polygons[at] for piece in projection.polygons(each)]
    land = [piece for each in atlas.land for piece in projection.polygons(each)]
    frame = Box.around([projection.points(framed)]).widened(np.full(2, _SMALLEST))
    if kind == "close-up":
        frame = frame.grown(0.2)
        frame = frame.widened(frame.size[::-1] * [1.4, 0.6])
    else:
        rings = [each[0] for own in shapes for each in own]
        frame = _framed(frame, rings, [each[0] for each in land], points[regions], kind)
    shapes = [[cut for each in own if (cut := clipped(each, frame))] for own in shapes]
    return _Panel(points, shapes, [cut for each in land if (cut := clipped(each, frame))], frame)


def _framed(frame: Box, own: list[Floats], land: list[Floats], points: Floats, kind: _Kind) -> Box:
    """Grow a frame round the regions' nearby islands; or, for points, round the land beneath."""
    is_inset, are_few = kind == "inset", not own and len(points) <= 60
    near = frame.grown(max(0.15, is_inset * _ISLANDS / frame.size.max()))
    rings = [ring for ring in own or (land if is_inset else []) if near.holds(ring).all()]
    if not own:
        far = frame.grown(1.0) if are_few else near
        whole = [ring for ring in land if far.holds(ring).all()]
        rings += [ring for ring in whole if Box.around([ring]).holds(points).any()]
    frame = Box.around([*frame.grown(0.12 * are_few), *rings]).grown(0.06 if is_inset else 0.02)
    return frame.widened(frame.size[::-1] * [0.7, 0.4])


def _with_inset(sheet: Sheet, inset: _Panel, main: Box, *, from_left: bool) -> Sheet:
    """Put an inset as high as it can go under the main map, next to any others on its side."""
    side, gap = main.size.max(), 0.012 * main.size.max()
    longest = np.clip(inset.frame.size.max(), 0.08 * side, 0.19 * side)
    scale = longest / inset.frame.size.max()
    size = inset.frame.size * scale
    rings = [each[0] for own in (*sheet.polygons, sheet.land) for each in own]
    taken = np.vstack([*rings, sheet.points[~np.isnan(sheet.points[:, 0])]])
    lefts = np.linspace(main.low[0] + gap, main.high[0] - gap - size[0], 80)
    tops = []
    for left in lefts:
        above = taken[(taken[:, 0] > left - gap) & (taken[:, 0] < left + size[0] + gap), 1]
        boxes = [
            b.low[1] for b in sheet.insets if b.low[0] - gap - size[0] < left < b.high[0] + gap
        ]
        ceiling = min([above.min(initial=np.inf), *boxes]) - gap
        tops.append(min(ceiling, sheet.frame.low[1] + gap + size[1]))
    # Nearness to its own side of the map counts a little, and a lower place a lot.
    best = np.argmax(np.array(tops) + 0.25 * (-lefts if from_left else lefts))
    low = np.array([lefts[best], tops[best] - size[1]])

    def moved(points: Floats) -> Floats:
        return np.asarray(low + (points - inset.frame.low) * scale)

    def all_moved(polygons: list[Polygon]) -> list[Polygon]:
        return [[moved(ring) for ring in each] for each in polygons]

    return sheet._replace(
        points=np.where(np.isnan(inset.points), sheet.points, moved(inset.points)),
        polygons=[a + all_moved(b) for a, b in zip(sheet.polygons, inset.polygons, strict=True)],
        land=sheet.land + all_moved(inset.land),
        frame=Box.around([*sheet.frame, low - gap]),
        insets=[*sheet.insets, Box(low, low + size)],
    )
