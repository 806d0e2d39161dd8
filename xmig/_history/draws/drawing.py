"""Drawing tables about an estimate, as many at a time as fit in a little memory."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats, Mask
from xmig._core.errors import LabelError
from xmig._core.intervals import DRAW
from xmig._core.phrases import quoted
from xmig._core.storage import is_sparse
from xmig._fitting import margins as margins_of
from xmig._history.blocks import cellwise
from xmig._history.draws.past_misses import Spread
from xmig._history.draws.shocks import Shocks
from xmig._history.layout import Layout
from xmig._runtime.memory import require_memory
from xmig._runtime.progress import steps

_BATCH = 2**22  # Cells drawn at a time.


def drawn_about(
    estimate: xr.DataArray,
    layout: Layout,
    totals: list[xr.DataArray],
    spread: Spread,
    fitted: Callable[[xr.DataArray], Floats],
    draws: int,
    rng: np.random.Generator,
    tol: float,
) -> xr.DataArray:
    """Shock an estimate so many times, and have each batch of tables ``fitted`` to the totals."""
    added = {
        name: estimate[name].variable for name in estimate.dims if name not in layout.like.dims
    }

    def labelled(tables: Floats) -> xr.DataArray:
        front = {DRAW: np.arange(len(tables))} | added
        return layout.table(tables, front).assign_coords(estimate.coords).rename(estimate.name)

    cells = layout.read(estimate)
    tables, step = np.empty((draws, *cells.shape)), max(1, _BATCH // cells.size)
    least = cells * np.where(_needed(layout, estimate, totals, spread), 0.02, 1e-3 * tol)
    shocks = Shocks(
        cells.reshape(-1, *layout.shape), spread.sources, least.reshape(-1, *layout.shape)
    )
    for at in steps(range(0, draws, step), "Drawing tables"):
        part = tables[at : at + step]
        shocks.draw(_scales(spread, len(part), rng), rng, part)
        new = fitted(labelled(part))
        # What is left of a cell that was drawn as zero is a mere trace.
        cellwise(lambda own, usual: own * (own >= usual * (tol / 4)), new, cells, out=part)
        del new
    return labelled(tables)


def check_room(estimate: xr.DataArray, cells: Floats, draws: int) -> None:
    """Refuse draws that cannot be labelled, or held."""
    if DRAW in estimate.dims or DRAW in estimate.coords:
        raise LabelError(
            f"The result is by {quoted(DRAW)}, and the tables or margins already have a coordinate "
            "of that name. Give it another with .rename()."
        )
    remedy = "Ask for fewer draws at a time, with a different seed for each call."
    stored = {"cells": cells.size, "numbers": 2 * estimate.ndim + 5}
    sizes: Mapping[Any, int] = stored if is_sparse(estimate) else estimate.sizes
    require_memory({DRAW: draws, **sizes}, "the draws", remedy)


def _scales(spread: Spread, count: int, rng: np.random.Generator) -> Floats:
    """Return a factor on the variances for each draw, if they are estimated, as in Student's t."""
    if not 0 < spread.errors < np.inf:
        return np.ones(count)
    return max(spread.errors, 3) / rng.chisquare(max(spread.errors, 3), count)


def _needed(
    layout: Layout, estimate: xr.DataArray, totals: list[xr.DataArray], spread: Spread
) -> Mask:
    """Return the cells that the margins may need, of which more is kept if they are drawn as zero.

    A trace will do where every total is large against the noise. Small totals often need such a
    cell, and a fit would be slow to raise it from a trace.
    """
    small = 10 * sum(source.noise for source in spread.sources)
    added = [name for name in estimate.dims if name not in layout.like.dims]
    needed = np.zeros((*(estimate.sizes[name] for name in added), *layout.shape), bool)
    for total in (total for total in totals if total.ndim):
        if set(total.dims) == set(estimate.dims):
            needed |= layout.read(estimate) < small
            continue
        (own,) = margins_of(estimate, [total.dims])
        groups = {name: estimate[name] for name in own.dims if name not in estimate.dims}
        needed |= layout.at_cells(own.sel(groups).variable < small, added)
    return needed
