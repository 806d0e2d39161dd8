"""Totals among the cells: checked against what they add up, then dropped."""

import math
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xmig._core.labels import DESTINATION, ORIGIN, PAIR
from xmig._core.phrases import counted, listed, number, quoted
from xmig._io.cells import Cells, Key, caution, flat_positions, on_diagonal
from xmig._io.vocabulary import PERIOD, is_total, meaning

_SAYS_TOTAL = re.compile(r"(?i)(?<![a-z])(?:sub)?totals?(?![a-z])")


def without_totals(cells: Cells) -> tuple[Cells, int]:
    """Return the cells that are not totals, and how many were; warn if those do not add up."""
    summed: dict[Hashable, NDArray[np.bool_]] = {}
    keys = dict(cells.keys)
    for dim, key in cells.keys.items():
        marks = _totals_among(dim, key, cells.values)
        if marks and all(marks) and len(marks) == 1 and dim not in PAIR and len(keys) > 1:
            del keys[dim]  # Only the total is given, so the table is not by this dimension.
        elif any(marks) and not all(marks):
            summed[dim] = np.append(marks, False)[key.codes]
    cells = Cells(keys, cells.values, cells.place, cells.coords)
    if not summed:
        return cells, 0
    pattern = sum(mask.astype(np.int64) << bit for bit, mask in enumerate(summed.values()))
    plain = np.asarray(pattern == 0)
    unit = _rounding(cells.values[plain])
    misses = []
    for each in np.unique(np.asarray(pattern)[~plain]):
        over = [dim for bit, dim in enumerate(summed) if each >> bit & 1]
        misses += _misses(cells, np.flatnonzero(pattern == each), plain, over, unit)
    if misses:
        at, added = max(misses, key=lambda miss: abs(cells.values[miss[0]] - miss[1]))
        caution(
            f"{counted(len(misses), 'total')} not matched by the cells, beyond rounding: for "
            f"{cells.labels_at(at)}, {cells.place(at)} gives {number(cells.values[at])}, but the "
            f"cells add up to {number(added)}. The totals are dropped; look for missing rows or "
            "subtotals, or if these are ordinary labels, give totals='keep'."
        )
    return cells.only(plain), int(np.count_nonzero(~plain))


def _totals_among(dim: Hashable, key: Key, values: NDArray[np.float64]) -> list[bool]:
    """Mark the totals. ``Total Spain`` could be a region, so it must also add up to be one."""
    labels = [label if isinstance(label, str) else "" for label in key.labels.tolist()]
    marks = [is_total(label, dim) for label in labels]
    doubtful = [at for at, each in enumerate(labels) if not marks[at] and _SAYS_TOTAL.search(each)]
    if not doubtful:
        return marks
    sums = np.bincount(key.codes.astype(np.intp) + 1, np.nan_to_num(values), len(labels) + 1)[1:]
    parts = np.where(marks, 0, sums)
    parts[doubtful] = 0
    subtotals = []
    for at in (at for at in doubtful if sums[at] > 0):
        runs = np.concatenate([parts[:at][::-1].cumsum()[1:], parts[at + 1 :].cumsum()[1:]])
        if np.count_nonzero(parts) > 1 and math.isclose(sums[at], parts.sum(), rel_tol=0.01):
            marks[at] = True
        elif np.isclose(runs, sums[at], rtol=1e-3).any():
            subtotals.append(labels[at])
    if subtotals:
        caution(
            f"The {dim} {listed(subtotals)} is the sum of those next to it, so a sum over {dim} "
            f"counts some people twice. Drop subtotals with .drop_sel({dim}=[...]), or if this is "
            "none, give totals='keep'."
        )
    return marks


def check_disguised(table: xr.DataArray) -> None:
    """Warn of a label, such as a country among its regions, that is the sum of the others."""
    values = table.to_numpy()
    values = np.nan_to_num(values) if np.isnan(values.sum()) else values
    for axis, dim in enumerate(table.dims):
        if table.shape[axis] < (4 if table.ndim > 1 else 6) or meaning(dim) == PERIOD:
            continue
        sums = np.einsum(values, range(values.ndim), [axis])
        at = int(sums.argmax())
        if abs(2 * sums[at] - sums.sum()) > 1e-9 * sums[at] or np.count_nonzero(sums) < 4:
            continue
        own = values.take(at, axis)
        if np.count_nonzero(own) >= min(own.size, 3) and np.allclose(2 * own, values.sum(axis)):
            label = quoted(table.get_index(dim)[at])
            caution(
                f"The {dim} {label} is exactly the sum of the others. If it is their total, give "
                f"rename={{{label}: 'Total'}}, and it is dropped."
            )
            return


def _misses(
    cells: Cells,
    totals: NDArray[np.intp],
    plain: NDArray[np.bool_],
    over: list[Hashable],
    unit: float,
) -> list[tuple[int, float]]:
    """Return the totals over some dimensions that their cells miss, with the cells' sums."""
    others = [key for dim, key in cells.keys.items() if dim not in over]
    group = pd.factorize(flat_positions(others, len(plain)))[0]
    known = plain & ~np.isnan(cells.values)

    def added(weights: NDArray[np.float64] | NDArray[np.bool_]) -> NDArray[np.float64]:
        return np.bincount(group, weights)[group[totals]].astype(np.float64)

    stated = cells.values[totals]
    terms = added(known) + 1
    slack = unit * np.minimum(terms / 2, 1.5 * np.sqrt(terms)) + 1e-9 * np.abs(stated)
    sums = [added(np.where(known, cells.values, 0))]
    if all(dim in cells.keys for dim in PAIR):  # Totals of migrants leave out the stayers.
        movers = known & ~on_diagonal(cells.keys[ORIGIN], cells.keys[DESTINATION])
        sums.append(added(np.where(movers, cells.values, 0)))
    gaps = added(plain & ~known) > 0
    missed = np.all(
        [(each > stated + slack) | ((each < stated - slack) & ~gaps) for each in sums], 0
    )
    return list(zip(totals[missed].tolist(), sums[0][missed].tolist(), strict=True))


def _rounding(values: NDArray[np.float64]) -> float:
    """Return the step to which values seem to be rounded, such as 0.1, 1 or 5."""
    distinct = np.unique(values[np.abs(values) < 1e12][:100_000])
    for digits in range(7):
        scaled = distinct * 10**digits
        if np.allclose(scaled, scaled.round(), rtol=0, atol=1e-4):
            base = math.gcd(*map(int, scaled.round())) if len(distinct) >= 20 else 1
            return float(base / 10**digits)
    return 1e-6
