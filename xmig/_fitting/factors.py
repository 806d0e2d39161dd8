"""Finding a fit's factors anew, when those of the solver have drifted out of range.

One margin's factors can grow while another's shrink, and leave the table as it is.
"""

from typing import Any

import numpy as np

from xmig._engine.fit import Fit, Task
from xmig._engine.margin import Cells, Floats, cells_within, part_of
from xmig._engine.rescue.support import Support, support_of

_FAR = 600.0  # The logarithm of a factor that may overflow when it multiplies a cell.


def rein_in(fit: Fit, task: Task, offset: Any) -> None:
    """Replace extreme factors by the least extreme that give the same table."""
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.abs(np.log(fit.factors))
    totals = fit.packing.pack([margin.totals for margin in task.margins])
    reach = reach.max(axis=1, where=(totals != 0) | (fit.factors != 0), initial=0)
    for problem in np.flatnonzero(~(reach < _FAR)).tolist():
        if problem in fit.failures or problem in task.skip:
            continue
        margins = [margin.within(task.place(problem)) for margin in task.margins]
        at, before, after = _open_cells(fit, task, offset, problem)
        support = support_of(margins, at, np.ones(len(after), bool))
        logs = _smallest_logs(support, np.log(after) - np.log(before))
        if logs is not None and not np.abs(logs).max() >= min(reach[problem], 709):
            factors = np.exp(logs)
            factors[: support.net_from][support.totals[: support.net_from] == 0] = 0
            packing = fit.packing._replace(problems=1)
            fit.factors[problem] = packing.pack(support.split(factors, margins))[0]


def _open_cells(fit: Fit, task: Task, offset: Any, problem: int) -> tuple[Any, Floats, Floats]:
    """Return where one problem has fitted cells, with their offset and their fit."""
    place = task.place(problem)
    if isinstance(offset, Cells):
        before = cells_within(offset, place)
        after = cells_within(offset._replace(values=fit.table), place).values
        held = after > 0
        return before.select(held).at, before.values[held].astype(float), after[held]
    table, given = np.asarray(fit.table[place]), np.asarray(part_of(offset, place))
    held = table > 0
    if task.closed is not None:
        held[cells_within(task.closed, place).at] = False
    at = np.nonzero(held)
    return at, np.broadcast_to(given, table.shape)[at].astype(float), table[at]


def _smallest_logs(support: Support, wanted: Floats) -> Floats | None:
    """Return the shortest vector of log factors that add up to ``wanted`` in each cell."""
    from scipy.sparse.linalg import LinearOperator, lsqr

    known = ~np.isnan(support.totals)

    def gather(cells: Floats) -> Any:
        return known * sum(sign * support.count(index, cells) for index, sign in support.legs)

    shape = (support.n_cells, len(known))
    design: Any = LinearOperator(
        shape, lambda logs: support.spread(logs * known), gather, dtype=float
    )
    logs: Floats = lsqr(design, wanted, atol=1e-15, btol=1e-15, iter_lim=10 * len(known) + 100)[0]
    return logs if np.allclose(support.spread(logs), wanted, rtol=0, atol=1e-8) else None
