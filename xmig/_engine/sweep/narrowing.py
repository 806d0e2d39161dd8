"""Early sweeps on a copy of the table in float32, which has half the bytes to read.

The copy lies in the result's memory, which is not needed until the end. It is the table to within
a part in ten million, so it serves until the factors are nearly that close. The last sweeps, and
the result, are made from the table itself. The arithmetic is float64 throughout.
"""

import math

import numpy as np

from xmig._engine.margin import Floats
from xmig._engine.sweep.anderson import COPYING, OBJECTIVE
from xmig._engine.sweep.layout import Layout, Work
from xmig._engine.sweep.step_codes import FROM_COPY
from xmig._runtime.compiling.intrinsics import unsigned
from xmig._runtime.compiling.jit import inner_kernel

_ROUNDING = 2.0**-23
_NEAR = 3e-7  # Any nearer, and a sweep would be fitting the copy's rounding.


@inner_kernel
def copy_narrow(source: Floats, layout: Layout, slab: int, slabs: int, result: Floats) -> int:
    """Copy some slabs, and count the cells that are too small or too large for float32."""
    copy, lost = result.view(np.float32), 0
    for own in range(slab, slab + slabs):
        for m in range(len(layout.row_at)):
            at = unsigned(layout.slab_at[own] + layout.row_at[m])
            for n in range(at, at + unsigned(layout.width)):
                copy[n] = narrow = np.float32(source[n])
                lost += not abs(narrow - source[n]) <= _ROUNDING * source[n]
    return lost


@inner_kernel
def choose_table(change: float, tol: float, work: Work) -> None:
    """Settle whether the next sweep reads the copy, which the first one made."""
    state, lost = work.state, 0.0
    for block in range(len(work.tallies)):
        lost += work.tallies[block, 3]
    if not lost and change > max(_NEAR, 10 * tol):
        state[COPYING] = FROM_COPY
        return
    if state[COPYING] == FROM_COPY:
        state[OBJECTIVE] = -math.inf  # Those of two tables cannot be compared.
    state[COPYING] = 0
