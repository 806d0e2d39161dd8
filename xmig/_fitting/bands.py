"""Putting ages into wider bands."""

import math
import operator
from collections.abc import Callable, Iterable
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.ages import AgeSpan, age_spans, parse_age
from xmig._core.cautions import caution
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, labels_of, require_dims
from xmig._core.phrases import listed, plain, quoted


def _by_age(compare: Callable[[Any, Any], bool]) -> Callable[[str, str], bool]:
    def method(one: str, other: str) -> bool:
        if isinstance(other, _Band):
            return compare((parse_age(one) or (), str(one)), (parse_age(other) or (), str(other)))
        return compare(str(one), other)

    return method


class _Band(str):
    """Text that sorts, and so groups, by age. A categorical would too, but NetCDF holds none."""

    __slots__ = ()
    __lt__, __le__ = _by_age(operator.lt), _by_age(operator.le)
    __gt__, __ge__ = _by_age(operator.gt), _by_age(operator.ge)


def band_ages(
    flows: xr.DataArray, bands: int | Iterable[Any], *, name: str = "age_band"
) -> xr.DataArray:
    """Give each age its band, as a coordinate that a margin can be over.

    Parameters
    ----------
    flows
        A table with an ``age`` dimension. Its cells are not changed. Numbers such as 0, 1, 5, 10
        start groups, which no band may cut.
    bands
        A width in years; or each band's first age, the last band being open; or the bands'
        labels, such as ``["0-14", "15-64", "65+"]`` or a margin's coordinate, which are kept.
    name
        The name of the new coordinate. Its labels sort by age, so ``groupby`` keeps them in order.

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
    if not len(ages):
        raise LabelError("There are no ages in the table to put in bands. Check the selection.")
    spans, reaches = _spans_of(ages)
    labels, bounds = _bands(bands, spans)
    chosen, stray, doubtful = [], [], []
    for age, span, reach in zip(ages, spans, reaches, strict=True):
        around = [b.lower <= span.lower and span.upper <= b.upper for b in bounds]
        if sum(around) != 1:
            stray.append(age)
            continue
        chosen.append(around.index(True))
        if reach > bounds[chosen[-1]].upper:
            doubtful.append(age)
    if stray:
        raise LabelError(
            f"Each age must lie within exactly one of the bands {listed(labels)}, and "
            f"{listed(stray)} {'do' if len(stray) > 1 else 'does'} not. Choose bands that cover "
            "all ages without cutting through an age group."
        )
    if name in flows.dims:
        raise LabelError(f"The table already has a dimension {quoted(name)}. Give another name=.")
    if doubtful:
        caution(
            f"If the ages are the starts of groups, the bands cut through {listed(doubtful)}. Each "
            "was put in the band where it starts. Label the ages in full, as '15-19' or '15-15'."
        )
    texts = [_Band(label) if isinstance(label, str) else label for label in labels]
    values = np.array([texts[at] for at in chosen], dtype=object)
    # Without the fast path, xarray would turn the bands into plain text.
    ordered = all(isinstance(label, str) for label in labels)
    return flows.assign_coords({name: xr.Variable(AGE, values, fastpath=ordered)})


def _spans_of(ages: Iterable[Any]) -> tuple[list[AgeSpan], list[float]]:
    """Return the ages that each label surely covers, and the age that it may reach.

    A bare number may last until the next. A step that is longer than those beside it may instead
    pass over ages that were left out, as may any among numbers that are neither even nor round.
    """
    spans = age_spans(ages)
    starts = np.unique([span.lower for span in spans])
    steps = np.diff(starts)
    beside = np.maximum(np.append(0, steps)[:-1], np.append(steps, 0)[1:])
    wide = np.union1d(starts[:-1][steps > 1], starts[1:][steps > 1])
    if len(set(steps)) == 1:
        sure = steps
    elif 2 * np.count_nonzero(wide % 5 == 0) >= len(wide):
        sure = np.minimum(steps, beside)
    else:
        sure = np.minimum(steps, 1)
    may = np.where(beside == 1, sure, steps)  # A gap between single years is not a group.
    last = min(may[-1], 5) if len(may) else 1
    ends = dict(zip(starts, starts + np.append(sure, 1), strict=True))
    reaches = dict(zip(starts, starts + np.append(may, last), strict=True))
    return (
        [span if span.group else span._replace(upper=ends[span.lower]) for span in spans],
        [span.upper if span.group else reaches[span.lower] for span in spans],
    )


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
