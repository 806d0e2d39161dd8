"""The kernels that update one margin's factors, and measure how far its totals are missed.

The maximum of floats does not vectorise. That of their bits does, and ranks NaN above infinity.
"""

import math

from xmig._engine.margin import Floats
from xmig._runtime.compiling.intrinsics import bits_of, float_of
from xmig._runtime.compiling.jit import inner_kernel
from xmig._runtime.compiling.vector_kernels import log


@inner_kernel
def rescale(sums: Floats, totals: Floats, factors: Floats, first: bool) -> tuple[float, float]:
    """Set the factors that meet the totals, given sums that leave those factors out.

    Returns the largest relative change of a factor, infinite if one cannot be found. The first
    margin of a sweep follows from the others, so its change does not count; it returns instead
    its part of the dual objective, which is ``sum(totals * log(factors)) - sum(table)``.
    """
    change, objective, faults = 0, 0.0, 0
    if first:
        for i in range(len(sums)):
            wanted, old = totals[i], factors[i]
            factors[i] = new = wanted / sums[i] if wanted > 0 else old
            faults += (wanted > 0) & (not ((new > 0) & (new < math.inf)))
            gained, lost = wanted * (log(new) - 1), sums[i] * old
            objective += gained if wanted > 0 else -lost
    else:
        for i in range(len(sums)):
            wanted, old = totals[i], factors[i]
            factors[i] = new = wanted / sums[i] if wanted > 0 else old
            faults += (wanted > 0) & (not ((new > 0) & (new < math.inf)))
            change = max(change, bits_of(abs(new / old - 1) if wanted > 0 else 0.0))
    return math.inf if faults else float_of(change), objective


@inner_kernel
def largest_miss(sums: Floats, totals: Floats) -> float:
    """Return the largest relative miss of a known total; infinite if a zero is missed."""
    miss = 0
    for i in range(len(sums)):
        gap = abs(sums[i] - totals[i])
        miss = max(miss, bits_of(abs(gap / totals[i]) if gap > 0 else 0.0))
    return float_of(miss)
