"""The colours of a map, and the classes of net migration that they stand for."""

import math

import numpy as np

from xmig._core.arrays import Floats

# From the largest loss to the largest gain. Orange and blue differ to the colour-blind too.
SHADES = ("#E39A58", "#F0BC8A", "#F8D9B8", "#FCEFE0", "#E6F0F6", "#C4DCEB", "#99C2DE", "#68A3CC")
EVEN, UNKNOWN, LAND, BORDER = "#F7F7F5", "#CFCFCF", "#EEEEEC", "#8F969C"
FLOW, LEAVING, ARRIVING = "#39434F", "#97300F", "#123F73"


def round_below(value: float) -> float:
    """Return the largest of 1, 2, 5, 10, 20 and so on that is no more than a positive value."""
    power = 10.0 ** math.floor(math.log10(value) + 1e-9)
    return max(step * power for step in (1, 2, 5) if step * power <= value * (1 + 1e-8))


def breaks_for(net: Floats) -> Floats:
    """Return the seven round numbers between the shades, with zero in the middle.

    The outermost leave about a tenth of the regions beyond them. The steps within are wider if the
    sizes are very uneven, so that most regions do not fall in the palest classes.
    """
    sizes = abs(net[np.isfinite(net) & (net != 0)])
    if not sizes.size:
        sizes = np.array([5.0])
    high = round_below(float(np.quantile(sizes, 0.97 if sizes.size > 500 else 0.92)))
    if (sizes >= high).mean() > 0.5:
        high = round_below(2.5 * high)
    low = round_below(min(high / 4, float(np.quantile(sizes, 0.5))))
    low = max(low, round_below(high / 1000))
    return mirrored(np.array([low, round_below(1.3 * math.sqrt(low) * math.sqrt(high)), high]))


def mirrored(upper: Floats) -> Floats:
    """Return all the breaks, from those above zero."""
    return np.concatenate([-upper[::-1], [0], upper])


def colours_of(net: Floats, breaks: Floats) -> list[str]:
    """Return each region's shade. A value on a break goes with those farther from zero."""
    steps = np.searchsorted(breaks[4:], abs(net), side="right")
    shades = np.array(SHADES)[np.where(net > 0, 4 + steps, 3 - steps)]
    return list(np.where(np.isnan(net), UNKNOWN, np.where(net == 0, EVEN, shades)))
