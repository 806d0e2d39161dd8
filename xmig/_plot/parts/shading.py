"""The colour scales of a matrix."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from xmig._core.arrays import Floats
from xmig._core.errors import XmigError
from xmig._plot.parts.canvas import ratio_ticks, round_ticks

if TYPE_CHECKING:
    from matplotlib.colors import Colormap, Normalize

Scale = Literal["auto", "linear", "log"]
SCALES = ("auto", "linear", "log")

_REACHES = (1.02, 1.05, 1.1, 1.25, 1.5, 2, 3, 4, 5, 10, 30, 100, 1e4, 1e6)
_LINEAR_SPAN = 30


class Shading(NamedTuple):
    """How values become colours."""

    colours: Colormap
    norm: Normalize
    ticks: list[float] | None
    centred: bool = False

    def stronger(self, low: Floats, high: Floats) -> Floats:
        """Return the higher values, or on a centred scale those further from its centre."""
        if not self.centred:
            return high
        return np.where(low + high < 0 if self.ticks is None else low * high < 1, low, high)

    def overflow(self, values: Floats) -> Any:
        """Say which ends of the colour bar have values beyond them."""
        low, high = self.norm.vmin or 0, self.norm.vmax or 0
        below, above = (values < low).any(), (values > high).any()
        return ("neither", "min", "max", "both")[int(below) + 2 * int(above)]


def is_logarithmic(scale: Scale, positive: Floats) -> bool:
    """Choose a logarithmic scale for values that differ more than thirtyfold."""
    if scale == "auto":
        return bool(positive.size and positive.max() > _LINEAR_SPAN * positive.min())
    return scale == "log"


def flow_shading(values: Floats, scale: Scale, limits: tuple[float, float] | None) -> Shading:
    """Shade flows from pale yellow to blue, over six powers of ten at most."""
    from matplotlib.colors import LogNorm, Normalize

    colours, high = _part_of("YlGnBu", 0.08, 0.88), float(values.max(initial=0)) or 1.0
    if not is_logarithmic(scale, values) or (scale == "auto" and limits and limits[0] <= 0):
        return Shading(colours, Normalize(*(limits or (0, high))), None)
    low, high = limits or (float(np.clip(values.min(initial=high), high / 1e6, high / 2)), high)
    return Shading(colours, LogNorm(low, high), round_ticks(low, high))


def ratio_shading(values: Floats, limits: tuple[float, float] | None) -> Shading:
    """Shade a ratio and its inverse equally strongly; the scale covers 98% of them or more."""
    from matplotlib.colors import LogNorm

    logs = np.abs(np.log(limits or values))
    far = np.exp(np.quantile(logs, 1 if limits else 0.98, method="higher")) if logs.size else 2
    reach = float(far) if limits else next((r for r in _REACHES if r >= far), _REACHES[-1])
    return Shading(_diverging(), LogNorm(1 / reach, reach), ratio_ticks(reach), centred=True)


def difference_shading(values: Floats, limits: tuple[float, float] | None) -> Shading:
    """Shade a gain and an equal loss equally strongly."""
    from matplotlib.colors import Normalize

    reach = float(np.abs(limits or values).max(initial=0)) or 1.0
    return Shading(_diverging(), Normalize(-reach, reach), None, centred=True)


def checked_limits(limits: Any, positive: bool) -> tuple[float, float] | None:
    """Refuse limits that are not two rising numbers, above zero on a logarithmic scale."""
    if limits is None:
        return None
    ends = list(limits) if np.iterable(limits) else []
    if len(ends) == 2 and all(isinstance(end, Real) for end in ends):
        low, high = map(float, ends)
        if (0 if positive else -np.inf) < low < high < np.inf:
            return low, high
    raise XmigError(
        f"Cannot use limits={limits!r}. Give the lowest and the highest value to colour"
        + (", both above 0 as the scale is logarithmic." if positive else ".")
    )


def _diverging() -> Colormap:
    return _part_of("RdYlBu_r", 0.03, 0.97)


def _part_of(name: str, start: float, end: float) -> Colormap:
    """Leave out a scale's ends, so that white and black keep their own meanings."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    return ListedColormap(colormaps[name](np.linspace(start, end, 255)), name)
