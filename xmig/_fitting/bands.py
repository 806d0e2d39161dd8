"""Putting ages into wider bands."""

import math
from collections.abc import Iterable
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.ages import AgeSpan, age_spans
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, labels_of, require_dims
from xmig._core.phrases import listed, plain, quoted


def band_ages(
    flows: xr.DataArray, bands: int | Iterable[Any], *, name: str = "age_band"
) -> xr.DataArray:
    """Give each age its band, as a coordinate that a margin can be over.

    Parameters
    ----------
    flows
        A table with an ``age`` dimension. Its cells are not changed.
    bands
        A width in years; or each band's first age, the last band being open; or the bands'
        labels, such as ``["0-14", "15-64", "65+"]`` or a margin's coordinate, which are kept.
    name
        The name of the new coordinate.

    Examples
    --------
    >>> import xarray as xr, xmig
    >>> offset = xr.DataArray([1, 3, 2, 2], coords={"age": [0, 5, 10, 15]})
    >>> banded = xmig.band_ages(offset, [0, 10])
    >>> xmig.fit_offset(banded, age_band={"0-9": 10, "10+": 40}).values
    array([ 2.5,  7.5, 20. , 20. ])
    """
    require_dims(flows, [AGE])
    ages = labels_of(flows, AGE)
    spans = _spans_of(ages)
    labels, bounds = _bands(bands, spans)
    chosen, stray = [], []
    for age, span in zip(ages, spans, strict=True):
        around = [b.lower <= span.lower and span.upper <= b.upper for b in bounds]
        if sum(around) == 1:
            chosen.append(labels[around.index(True)])
        else:
            stray.append(age)
    if stray:
        raise LabelError(
            f"Each age must lie within exactly one of the bands {listed(labels)}, and "
            f"{listed(stray)} {'do' if len(stray) > 1 else 'does'} not. Choose bands that cover "
            "all ages without cutting through an age group."
        )
    if name in flows.dims:
        raise LabelError(f"The table already has a dimension {quoted(name)}. Give another name=.")
    return flows.assign_coords({name: (AGE, np.array(chosen, dtype=object))})


def _spans_of(ages: Iterable[Any]) -> list[AgeSpan]:
    """Parse ages. Bare numbers at even steps are the starts of groups that wide."""
    spans = age_spans(ages)
    starts = sorted(span.lower for span in spans)
    steps = {later - earlier for earlier, later in pairwise(starts)}
    width = steps.pop() if len(steps) == 1 else 1
    last = starts[-1]
    return [s if s.group or s.lower == last else s._replace(upper=s.lower + width) for s in spans]


def _bands(bands: Any, spans: list[AgeSpan]) -> tuple[list[Any], list[AgeSpan]]:
    """Return the bands' labels, and the ages that each covers."""
    if isinstance(bands, Real) and float(bands) >= 1 and bands % 1 == 0:
        width = int(float(bands))
        starts = sorted({int(span.lower // width * width) for span in spans})
        labels = [f"{start}-{start + width - 1}" for start in starts]
        if max(span.upper for span in spans) == math.inf:
            labels[-1] = f"{starts[-1]}+"
        return labels, age_spans(labels)
    if isinstance(bands, pd.Series) or np.ndim(bands) != 1 or not len(bands):
        raise XmigError(
            f"Cannot make bands from {bands!r:.40}. Give a whole number of years, each band's "
            "first age, or labels such as ['0-14', '15+']."
        )
    given = [plain(band) for band in getattr(bands, "values", bands)]
    if not all(isinstance(band, Real) for band in given):
        return given, age_spans(given)
    edges = sorted(set(given))
    labels = [*(f"{a:g}-{b - 1:g}" for a, b in pairwise(edges)), f"{edges[-1]:g}+"]
    return edges if isinstance(bands, xr.DataArray | pd.Index) else labels, age_spans(labels)
