"""A table's regions, each matched to its features and given a name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.arrays import Floats, Mask
from xmig._core.cautions import caution
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import PAIR, loosely, regions_of
from xmig._core.phrases import counted, listed, nearest, quoted, suggestion
from xmig._plot.maps.features import Coordinates, Feature, extent, read_features
from xmig._plot.maps.polygons import Polygon
from xmig._plot.parts.lettering import spelt
from xmig.datasets import boundaries_of

_NAMED, _CODED = "{side}_name", "{side}_code"
_NAME = re.compile(r"name(_en)?|admin|nom|nombre|navn|namn|naam|label|.*name.*|.*nm", re.IGNORECASE)
_ROW_NUMBER = re.compile(r"(feature |f|g|object|ogc_f)?id|index|", re.IGNORECASE)


class Atlas(NamedTuple):
    """Each region's point, which is NaN if it has no place, and polygons; and the other land."""

    points: Floats
    polygons: list[list[Polygon]]
    names: list[str]
    land: list[Polygon]
    source: str

    @property
    def placed(self) -> Mask:
        """Which regions have a place."""
        return ~np.isnan(self.points[:, 0])


class _Evidence(NamedTuple):
    """What speaks for a match, the weightiest first."""

    placed: int
    is_no_row_number: bool
    single: int
    exact: int


class _Match(NamedTuple):
    """The features of each region, going by one property."""

    property: str
    features: list[list[int]]
    evidence: _Evidence


def regions_in(table: xr.DataArray) -> tuple[pd.Index, Any]:
    """Return the regions in the order of ``summary``, and where the destinations stand in them."""
    return regions_of(*(table.get_index(dim).to_flat_index() for dim in PAIR))


def text_of(label: Any) -> str:
    """Write a label as plain text."""
    return spelt(label).replace(r"\$", "$")


def _by_region(table: xr.DataArray, *patterns: str) -> list[Any]:
    """Return what coordinates such as ``{side}_name`` say of each region, or None."""
    regions, destinations = regions_in(table)
    found: list[Any] = [None] * len(regions)
    for dim, places in ((PAIR[1], destinations), (PAIR[0], range(table.sizes[PAIR[0]]))):
        for name in (pattern.format(side=dim) for pattern in patterns):
            if name in table.coords and table[name].dims == (dim,):
                for at, value in zip(places, table[name].to_numpy(), strict=True):
                    found[at] = found[at] if pd.isna(value) or value == "" else value
    return found


def names_in(table: xr.DataArray, known: Sequence[Any] | None = None) -> list[str]:
    """Name each region as the table does, or as is ``known``. Names that repeat get their label."""
    labels = [text_of(label) for label in regions_in(table)[0]]
    choices = zip(_by_region(table, _NAMED), known or labels, labels, strict=True)
    names = [str(own or other or label) for own, other, label in choices]
    uses = Counter(names)
    return [n if uses[n] == 1 else f"{n} ({label})" for n, label in zip(names, labels, strict=True)]


def own_coordinates(table: xr.DataArray) -> Coordinates | None:
    """Return the points that a table carries, or the outlines of a shipped table's regions."""
    regions = regions_in(table)[0]
    points = {axis: _by_region(table, axis, "{side}_" + axis) for axis in ("lon", "lat")}
    if all(any(value is not None for value in values) for values in points.values()):
        return pd.DataFrame(points, regions.rename("label"))
    return boundaries_of(regions, str(table.attrs.get("citation", "")))


def atlas_of(
    table: xr.DataArray, coordinates: Coordinates, match: str | None, background: Coordinates | None
) -> Atlas:
    """Find a table's regions among some points or boundaries, and warn of those with no place."""
    features, source = read_features(coordinates)
    features = [each for each in features if each.point is not None]
    if not features:
        raise XmigError("The coordinates hold no point or polygon. Check that they are not empty.")
    regions = regions_in(table)[0]
    best = _best(regions, [_by_region(table, each) for each in (_CODED, _NAMED)], features, match)
    groups = [[features[at] for at in own] for own in best.features]
    groups = [sorted(own, key=lambda each: -sum(map(extent, each.polygons))) for own in groups]
    known = [
        _name(own) if _is_code(label) else None for label, own in zip(regions, groups, strict=True)
    ]
    used = {at for own in best.features for at in own}
    others = [each for at, each in enumerate(features) if at not in used]
    if lacking := [label for label, own in zip(regions, groups, strict=True) if not own]:
        _warn_of_lacking(lacking, best.property, others)
    others += [] if background is None else read_features(background).features
    return Atlas(
        np.array([own[0].point if own else [np.nan] * 2 for own in groups]),
        [[polygon for each in own for polygon in each.polygons] for own in groups],
        names_in(table, known),
        [polygon for each in others for polygon in each.polygons],
        source,
    )


def _warn_of_lacking(lacking: list[Any], by: str, spare: list[Feature]) -> None:
    offered = [name for each in spare[:2000] if (name := each.properties.get(by))]
    close = ((x, nearest(x, offered)) for x in lacking[:20] if not _is_code(x))
    hint = next(
        (f" They have {quoted(other)}: is that {quoted(x)}?" for x, other in close if other), ""
    )
    caution(
        f"Going by {quoted(by)}, the coordinates have no place for "
        f"{counted(len(lacking), 'region')}: {listed(lacking, 20)}.{hint} Flows from and to there "
        "are not drawn, but count in net migration."
    )


def _best(
    regions: pd.Index, aliases: list[list[Any]], features: list[Feature], match: str | None
) -> _Match:
    """Return the match by the property that places the most regions, or say why it is in doubt."""
    properties = list(dict.fromkeys(name for each in features for name in each.properties))
    if match is not None and match not in properties:
        raise LabelError(
            f"The coordinates have no column or property {quoted(match)}."
            f"{suggestion(match, properties)} Choose from {listed(properties, 20)}."
        )
    columns = {p: [each.properties.get(p) for each in features] for p in properties}
    tried = [_match(p, columns[p], regions, aliases) for p in properties if match in (None, p)]
    best = max(tried, key=lambda each: each.evidence, default=None)
    enough = 1 if match else min(len(regions), len(features)) / 2
    if best is None or best.evidence.placed < enough:
        shown = sorted(tried, key=lambda each: -each.evidence.placed)[:4]
        held = [f"{quoted(m.property)} has {listed(columns[m.property][:2])}" for m in shown]
        few = best is not None and best.evidence.placed > 0
        raise LabelError(
            f"The coordinates hold {'few' if few else 'none'} of the table's regions, such as "
            f"{listed(regions[:3])}: {'; '.join(held) or 'they have no labels'}. Give coordinates "
            "of these regions, or put the table on theirs with xmig.recode."
            + (f" To draw the few, give match={quoted(best.property)}." if best and few else "")
        )
    for label, own in zip(regions, best.features, strict=True):
        points = [features[at].point for at in own if not features[at].polygons]
        if any(not np.array_equal(np.asarray(each), np.asarray(points[0])) for each in points[1:]):
            raise LabelError(f"The coordinates put {quoted(label)} in several places. Keep one.")
    if match is None:
        _doubt(best, tried, regions, features)
    return best


def _doubt(best: _Match, tried: list[_Match], regions: pd.Index, features: list[Feature]) -> None:
    """Refuse a match that another contradicts on nearly equal evidence, and warn of a weak one."""
    confirm = f"give match={quoted(best.property)}"
    for rival in tried:
        pairs = zip(rival.features, best.features, strict=True)
        is_close = rival.evidence.placed >= 0.9 * best.evidence.placed
        is_sound = rival.evidence.is_no_row_number >= best.evidence.is_no_row_number
        if is_close and is_sound and any(a and b and not {*a} & {*b} for a, b in pairs):
            raise LabelError(
                f"Both {quoted(best.property)} and {quoted(rival.property)} hold the table's "
                "labels, but put them in different places. Say which is meant: "
                f"{confirm}, or match={quoted(rival.property)}."
            )
    if not best.evidence.is_no_row_number:
        caution(
            f"The regions were matched by {quoted(best.property)}, which only numbers the rows of "
            f"the coordinates. If those are the table's codes, {confirm}."
        )
    areas = [sum(bool(features[at].polygons) for at in own) for own in best.features]
    if merged := [label for label, count in zip(regions, areas, strict=True) if count > 1]:
        caution(
            f"By {quoted(best.property)}, several places have the label {listed(merged)}, and are "
            f"drawn as one region. If they are its parts, {confirm}."
        )


def _match(name: str, values: list[Any], regions: pd.Index, aliases: list[list[Any]]) -> _Match:
    """Match labels as they are written, then loosely, and then by the table's codes and names."""
    texts = [_text(value) for value in values]
    labels, free = [text_of(label) for label in regions], set(range(len(values)))
    found: list[list[int]] = [[] for _ in labels]
    rounds: list[tuple[Sequence[Any], Callable[[str], Hashable]]]
    rounds, exact = [(labels, str), *((each, _folded) for each in (labels, *aliases))], 0
    for wanted, key in rounds:
        waiting = {
            at: key(str(x)) for at, x in enumerate(wanted) if x is not None and not found[at]
        }
        uses, offered = Counter(waiting.values()), dict[Hashable, list[int]]()
        for at in sorted(free) if waiting else ():
            if (text := texts[at]) is not None:
                offered.setdefault(key(text), []).append(at)
        for at, own in waiting.items():
            if uses[own] == 1 and own in offered and (wanted is labels or len(offered[own]) == 1):
                found[at] = offered[own]
                free.difference_update(found[at])
                exact += key is str
    counts_rows = _ROW_NUMBER.fullmatch(name) and any(
        texts == [str(at + first) for at in range(len(texts))] for first in (0, 1)
    )
    placed, single = sum(map(bool, found)), sum(len(own) == 1 for own in found)
    return _Match(name, found, _Evidence(placed, not counts_rows, single, exact))


def _text(value: Any) -> str | None:
    if isinstance(value, str):
        return value
    is_label = isinstance(value, tuple) or (pd.api.types.is_scalar(value) and not pd.isna(value))
    return text_of(value) if is_label else None


def _folded(text: str) -> str:
    """Return text without its case, spaces, accents, leading zeros or the punctuation of a name."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return loosely(bare if re.search(r"\d", bare) else re.sub(r"\W", "", bare) or bare)


def _is_code(label: Any) -> bool:
    text = text_of(label)
    return bool(re.fullmatch(r"\S*\d\S*", text)) or (len(text) < 7 and text.isupper())


def _name(features: list[Feature]) -> str | None:
    """Return the name that some features share. A property called just that comes first."""
    keys = [key for each in features[:1] for key in each.properties if _NAME.fullmatch(key)]
    for key in sorted(keys, key=lambda key: (key.casefold() != "name", len(key))):
        first, *rest = (each.properties.get(key) for each in features)
        if isinstance(first, str) and first and all(first == other for other in rest):
            return first
    return None
