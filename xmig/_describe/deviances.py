"""The deviance and χ² of a fit, in one pass. Comparing models needs no other score."""

import numpy as np

from xmig._core.arrays import Floats
from xmig._runtime.compiling.jit import kernel
from xmig._runtime.compiling.vector_kernels import log
from xmig._runtime.threads import run_all

_BLOCK = 2**17  # Cells for a thread to take at a time.


def deviances(counts: Floats, fitted: Floats, kept: int) -> tuple[Floats, Floats]:
    """Return the deviance and χ² for each position on the first ``kept`` axes."""
    shape = counts.shape[:kept]
    if counts.ndim == kept:
        counts, fitted = counts[..., None], fitted[..., None]
    step = max(1, _BLOCK * counts.shape[kept] // counts.size)

    def of_block(start: int) -> Floats:
        place = (*[slice(None)] * kept, slice(start, start + step))
        n, m = (np.require(each[place], float, "C").view() for each in (counts, fitted))
        n.flags.writeable = m.flags.writeable = False
        sums = np.empty((int(np.prod(shape)), 2))
        _add_up(n.reshape(len(sums), -1), m.reshape(len(sums), -1), sums)
        return sums

    sums = np.sum(run_all(of_block, range(0, counts.shape[kept], step)), axis=0)
    return np.maximum(2 * sums[:, 0], 0).reshape(shape), sums[:, 1].reshape(shape)


@kernel
def _add_up(counts: Floats, fitted: Floats, sums: Floats) -> None:
    for row in range(len(sums)):
        observed, expected = counts[row], fitted[row]
        deviance, pearson, ruled_out = 0.0, 0.0, 0.0
        for i in range(len(observed)):
            n, m = observed[i], expected[i]
            ratio = n / m if m > 0 else 1.0
            deviance += n * log(min(max(ratio, 1e-300), 1e300)) - (n - m)
            pearson += (ratio - 1) * (n - m)
            ruled_out += 0.0 if m > 0 else n
        sums[row, 0] = np.inf if ruled_out > 0 else deviance
        sums[row, 1] = np.inf if ruled_out > 0 else pearson
