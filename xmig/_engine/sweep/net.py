"""Splitting net migration, so that a large table need not be its own core.

A cell's net factor is that of its destination over that of its origin. No slab holds all the cells
of a net total, and a core that told both ends apart would be the whole table. So the leaving leg
becomes a local margin with no totals, whose factors the solver copies from the net ones, and only
the arriving leg stays on the core.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xmig._engine.margin import Axes, Floats, Margin
from xmig._engine.sweep.layout import Packing
from xmig._engine.sweep.plan import is_local

_LEAST_CELLS = 2**12  # A problem no larger than this stays its own core.


class Split(NamedTuple):
    """Margins that end with the two legs, and whether the legs have changed places."""

    margins: list[Margin]
    mirrored: bool

    def joined(self, packing: Packing, factors: Floats) -> tuple[Packing, Floats]:
        """Return the packing and the factors of the margins as they were given."""
        *plain, _, net = packing.unpack(factors, self.margins)
        kept = [k for k in packing.margins if k < len(plain)]
        packing = packing._replace(margins=[*kept, len(plain)])
        with np.errstate(all="ignore"):  # The factors of a failed fit may have overflowed.
            return packing, packing.pack([*plain, 1 / net if self.mirrored else net])


def split_net(offset: NDArray[Any], margins: Sequence[Margin], batch: Axes) -> Split | None:
    """Split the net margin, if there is one and that pays."""
    if not margins or (net := margins[-1]).leaving is None:
        return None
    if offset.size <= _LEAST_CELLS * math.prod(offset.shape[axis] for axis in batch):
        return None
    # Net migration is the same constraint with its legs exchanged and its sign changed.
    ways = [Margin(net.totals, net.axes, net.groups, net.leaving, split=True)]
    ways += [Margin(-net.totals, net.axes, net.leaving, net.groups, split=True)]
    ranked = []
    for mirrored, (way, other) in enumerate((ways, ways[::-1])):
        ends = other.grouped_axes - way.grouped_axes
        axes = tuple(sorted(other.plain_axes | other.grouped_axes))
        shape = [n if axis in axes else 1 for axis, n in enumerate(offset.shape)]
        if len(ends) == 1 and 8 * math.prod(shape) <= offset.size:
            # Any other margin on the core takes a second pass, which costs more than a copy.
            passes = 1 + any(not is_local(margin, tuple(ends)) for margin in margins[:-1])
            leaving = Margin(np.full(shape, np.nan), axes, {})
            rank = (passes, -abs(offset.strides[ends.pop()]))
            ranked.append((rank, Split([*margins[:-1], leaving, way], bool(mirrored))))
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None
