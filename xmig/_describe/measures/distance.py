"""How far migrants go, and how fast flows fall with distance."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import holding_cautions
from xmig._core.labels import DESTINATION, ORIGIN, PAIR
from xmig._describe.measures.moves import Moves
from xmig._fitting import ipf

_CELLS = 2**22  # Of the tables that are fitted together.
_STEPS, _SETTLED = 60, 1e-7
_STEEPEST = 30.0  # No finite estimate is looked for beyond this.
_FLAT = 1e-6  # A slope below this, for logarithms that span 1, says nothing of the decay.


def travelled(moves: Moves, distance: Floats) -> dict[str, float]:
    """Return the mean and median distance, and the mean logarithm, which the decay needs."""
    lengths = distance[moves.origins, moves.destinations]
    order = np.argsort(lengths)
    middle = np.searchsorted(moves.shares[order].cumsum(), 0.5 - 1e-12)
    return {
        "mean_distance": float(moves.shares @ lengths),
        "median_distance": lengths[order[middle]],
        "mean_log": float(moves.shares @ np.log(lengths)),
    }


def decay(
    outflows: Sequence[Floats], inflows: Sequence[Floats], mean_logs: Floats, distance: Floats
) -> Floats:
    """Return each table's coefficient of log distance, with origin and destination effects.

    Poisson's estimate is the power of distance that, fitted to the table's margins, has the
    table's mean log distance. So no more of a table is needed than those.
    """
    apart = ~np.eye(len(distance), dtype=bool)
    logs = np.log(distance, out=np.zeros(distance.shape), where=apart)
    low, span = logs[apart].min(), np.ptp(logs[apart])
    powers = np.full(len(mean_logs), np.nan)
    if span > 0:
        logs, targets = (logs - low) / span * apart, (mean_logs - low) / span
        known = np.flatnonzero(np.isfinite(targets))
        size = max(_CELLS // logs.size, 1)
        for some in (known[at : at + size] for at in range(0, len(known), size)):
            margins = np.array([[side[at] for at in some] for side in (outflows, inflows)])
            powers[some] = _search(margins, targets[some], logs, span) / span
    return powers


def _search(margins: Floats, targets: Floats, logs: Floats, span: float) -> Floats:
    """Find the powers by secants that stay between those known to be too low and too high."""
    found, live = np.full(len(targets), np.nan), np.arange(len(targets))
    last, power = np.zeros(len(live)), np.full(len(live), -span)
    last_miss = _mean_logs(margins, last, logs) - targets
    low, high = np.where(last_miss < 0, 0, -np.inf), np.where(last_miss > 0, 0, np.inf)
    for _ in range(_STEPS):
        miss = _mean_logs(margins[:, live], power, logs) - targets[live]
        slope = (miss - last_miss) / (power - last)
        usable = (slope > _FLAT) & (np.abs(power) < min(_STEEPEST * span, 600))
        step = (-miss / np.where(usable, slope, np.nan)).clip(-2 * span - 2, 2 * span + 2)
        settled = np.abs(step) < _SETTLED * span
        found[live[settled]] = (power + step)[settled]
        low = np.where(miss < 0, np.maximum(low, power), low)
        high = np.where(miss > 0, np.minimum(high, power), high)
        going = usable & ~settled
        live, last, last_miss, step, low, high = (
            each[going] for each in (live, power, miss, step, low, high)
        )
        if not len(live):
            break
        power = last + step
        outside = (power <= low) | (power >= high)
        power[outside] = (low[outside] + high[outside]) / 2
    return found


def _mean_logs(margins: Floats, powers: Floats, logs: Floats) -> Floats:
    """Fit each power of distance to its margins; NaN where that cannot be done."""
    offset = np.exp(powers[:, None, None] * (logs - 0.5))
    np.einsum("...ii->...i", offset)[...] = 0
    totals = [
        xr.DataArray(each, dims=["table", side])
        for each, side in zip(margins, (ORIGIN, DESTINATION), strict=True)
    ]
    with holding_cautions():
        fit = ipf(xr.DataArray(offset, dims=["table", *PAIR]), totals, tol=1e-12, on_failure="mask")
    return np.asarray(fit["flows"].to_numpy().reshape(len(powers), -1) @ logs.ravel())
