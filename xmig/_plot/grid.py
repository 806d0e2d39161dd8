"""The cells of a matrix: their fills, the values printed in them, and their key."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xmig._core.arrays import Mask
from xmig._core.labels import PAIR
from xmig._plot.parts.canvas import GREY, points
from xmig._plot.parts.lettering import LEADING, SMALL, SMALLEST, TEXT, amount, width_of
from xmig._plot.parts.shading import Shading

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage
    from matplotlib.legend import Legend
    from matplotlib.text import Text


_DIAGONAL = "#D0D0D0"
_HATCHED = 70  # With more regions than this, a cell is too small to show a hatch.
_MOST_ACROSS = 600  # With more than this, a cell is smaller than a pixel.


class Cells(NamedTuple):
    """The values, and the cells that the colour scale does not apply to."""

    values: NDArray[np.float64]
    zero: Mask
    diagonal: Mask
    unknown: Mask

    @property
    def coloured(self) -> Mask:
        """The cells that take their colour from the scale."""
        return ~(self.zero | self.diagonal | self.unknown)


def paint(ax: Axes, cells: Cells, shade: Shading) -> tuple[AxesImage, AxesImage]:
    """Return the image of the zero, diagonal and unknown cells, and that of the others."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Rectangle

    rows, columns = cells.values.shape
    hatched = max(rows, columns) <= _HATCHED
    style: dict[str, Any] = {"aspect": "auto", "origin": "upper", "interpolation_stage": "rgba"}
    block = block_size(cells)
    right, bottom = (block * math.ceil(count / block) - 0.5 for count in (columns, rows))
    style |= {"interpolation": "nearest", "extent": (-0.5, right, bottom, -0.5)}
    codes = (cells.zero + 2 * cells.diagonal + 3 * cells.unknown).astype(np.uint8)
    fills = ListedColormap(["white", "white", _DIAGONAL, (1, 1, 1, 0) if hatched else "black"])
    blanks = ax.imshow(_pooled(codes, block), cmap=fills, vmin=0, vmax=3, **style)
    shown = _pooled(np.where(cells.coloured, cells.values, np.nan), block, shade)
    image = ax.imshow(shown, cmap=shade.colours, norm=shade.norm, **style)
    if hatched and cells.unknown.any():
        ax.add_patch(Rectangle((-0.5, -0.5), columns, rows, zorder=-1, **_unknown_style(True)))
    if max(rows, columns) <= 30:
        rule: dict[str, Any] = {"color": "white", "linewidth": 1}
        ax.hlines(np.arange(1, rows) - 0.5, -0.5, columns - 0.5, **rule)
        ax.vlines(np.arange(1, columns) - 0.5, -0.5, rows - 0.5, **rule)
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5))
    ax.grid(False)
    ax.spines[:].set(color=_DIAGONAL)
    return blanks, image


def block_size(cells: Cells) -> int:
    """Return how many cells, each way, share one dot of the image."""
    return math.ceil(int(max(cells.values.shape)) / _MOST_ACROSS)


def _pooled(values: NDArray[Any], block: int, shade: Shading | None = None) -> NDArray[Any]:
    """Keep the most extreme value of each block, where resampling would lose or fade it."""
    if block == 1:
        return values
    padded = np.pad(values, [(0, -length % block) for length in values.shape], "edge")
    blocks = padded.reshape(len(padded) // block, block, -1, block)
    low, high = np.fmin.reduce(blocks, axis=(1, 3)), np.fmax.reduce(blocks, axis=(1, 3))
    return np.asarray(high if shade is None else shade.stronger(low, high))


def _unknown_style(hatched: bool) -> dict[str, Any]:
    if hatched:
        return {"facecolor": "white", "edgecolor": "#666666", "hatch": "/////", "linewidth": 0}
    return {"facecolor": "black"}


def add_key(ax: Axes, cells: Cells, within: str) -> Legend | None:
    """Name those of the diagonal, zeros and unknown cells that the table has."""
    from matplotlib.patches import Patch

    filled = (cells.values[cells.diagonal] > 0).any()
    kinds: list[tuple[Mask, str, dict[str, Any]]] = [
        (cells.diagonal, within if filled else "Same region", {"facecolor": _DIAGONAL}),
        (cells.zero, "Zero", {"facecolor": "white", "edgecolor": GREY, "linewidth": 0.6}),
        (cells.unknown, "Unknown", _unknown_style(max(cells.values.shape) <= _HATCHED)),
    ]
    handles = [Patch(label=name, **fill) for mask, name, fill in kinds if mask.any()]
    if not handles:
        return None
    style: dict[str, Any] = {
        "frameon": False,
        "fontsize": SMALL,
        "handlelength": 1.3,
        "handleheight": 1.3,
    }
    style |= {"ncols": 3, "borderpad": 0, "borderaxespad": 0, "columnspacing": 1.2}
    below = ax.transAxes + _shift(ax, -7)
    return ax.legend(
        handles=handles, loc="upper left", bbox_to_anchor=(0, 0), bbox_transform=below, **style
    )


def _shift(ax: Axes, up: float) -> Any:
    from matplotlib.transforms import ScaledTranslation

    return ScaledTranslation(0, up / 72, ax.figure.dpi_scale_trans)


def print_values(
    ax: Axes, table: xr.DataArray, cells: Cells, shade: Shading, wanted: bool | None, ratios: bool
) -> dict[tuple[Any, Any], Text]:
    """Print each value in its cell, in black or white, if that is wanted or they all fit."""
    width, height = np.divide(points(ax), cells.values.shape[::-1])
    if wanted is False or (not wanted and min(width, height) < SMALLEST * LEADING):
        return {}
    shown = ~np.isnan(cells.values) & ~(cells.diagonal & (cells.values == 0))
    words = {(int(i), int(j)): _value(cells.values[i, j], ratios) for i, j in np.argwhere(shown)}
    widest = width_of(max(words.values(), key=len, default="0"), 10) / 10
    size = min(TEXT, (0.92 * width - 2) / widest, height / LEADING)
    if not wanted and size < SMALLEST - 0.5:
        return {}
    origins, destinations = (table.get_index(dim) for dim in PAIR)
    style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "in_layout": False}
    coloured, texts = cells.coloured, {}
    for (i, j), word in words.items():
        fill = shade.colours(shade.norm(cells.values[i, j]))[:3] if coloured[i, j] else (1, 1, 1)
        ink = "white" if np.dot(np.power(fill, 2.2), (0.21, 0.72, 0.07)) < 0.23 else "black"
        texts[origins[i], destinations[j]] = ax.text(j, i, word, c=ink, size=max(size, 2), **style)
    return texts


def dot_zeros(ax: Axes, cells: Cells, key: Legend | None) -> None:
    """Mark zeros, which a reader could take for the palest colour if no value is printed."""
    if key is not None and cells.zero.any() and max(cells.values.shape) <= _HATCHED:
        rows, columns = np.nonzero(cells.zero)
        ax.scatter(columns, rows, 4, "#555555", linewidths=0)
        for text in key.get_texts():
            text.set_text(text.get_text().replace("Zero", "Zero (dotted)"))


def _value(value: float, ratio: bool) -> str:
    if ratio and 0.005 <= value < 9.995:
        return f"{value:.2f}"
    return amount(value, 1 if ratio else 2)
