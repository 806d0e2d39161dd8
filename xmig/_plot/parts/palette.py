"""A colour of its own for each of any number of regions."""

import numpy as np

from xmig._core.arrays import Floats

# Paul Tol's muted colours, which are made for colour-blind readers, with unlike ones adjacent.
_FIRST = (
    *("#332288", "#88CCEE", "#117733", "#DDCC77", "#882255"),
    *("#44AA99", "#CC6677", "#999933", "#AA4499"),
)


def distinct_colours(count: int) -> list[str]:
    """Return Tol's nine colours, and after them each time the one least like all before it.

    None is grey, which stands for regions that were lumped, and none is very pale or dark.
    """
    from matplotlib.colors import to_hex, to_rgb

    colours = list(_FIRST[:count])
    levels = np.linspace(0.1, 0.92, max(12, int(np.cbrt(3 * count)) + 1))
    choices = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(-1, 3)
    seen = _as_seen(choices)
    fit = (abs(seen[:, 0] - 58) < 27) & (abs(np.hypot(seen[:, 1], seen[:, 2]) - 42) < 26)
    choices, seen = choices[fit], seen[fit]
    taken = _as_seen(np.array([to_rgb(colour) for colour in _FIRST]))
    apart = np.linalg.norm(seen[:, None] - taken, axis=2).min(axis=1)
    while len(colours) < count:
        at = apart.argmax()
        colours.append(to_hex(tuple(choices[at])))
        apart = np.minimum(apart, np.linalg.norm(seen - seen[at], axis=1))
    return colours


def _as_seen(rgb: Floats) -> Floats:
    """Return about the CIELAB of sRGB colours, in which distance is how unlike two look."""
    to_xyz = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])
    x, y, z = np.cbrt(rgb**2.2 @ to_xyz.T).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])
