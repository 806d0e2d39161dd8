"""Totals among the cells: checked against what they add up, then dropped."""

import math
import re
from collections.abc import Hashable
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._core.cautions import caution
from xmig._core.labels import DESTINATION, ORIGIN, PAIR
from xmig._core.phrases import counted, listed, number
from xmig._io.cells import Cells, Key, flat_positions, on_diagonal
from xmig._io.tables.aggregates import neighbours_summed, random_weights
from xmig._io.vocabulary import any_of, is_total

_SAYS_TOTAL = re.compile(r"(?i)(?<![a-z])(?:sub)?totals?(?![a-z])")
_MAY_BE_A_TOTAL = re.compile(f"{_SAYS_TOTAL.pattern}|^{any_of('world')}$")


def without_aggregates(cells: Cells) -> Cells:
    """Drop the labels that the publisher uses for groups, unless they are all that there is."""
    for dim, groups in cells.aggregates.items():
        if dim in cells.keys:
            key = cells.keys[dim]
            marks = key.labels.isin(groups)
            parts = [x for x in key.labels[~marks] if not is_total(x, dim)]
            cells = (
                cells.only(~np.append(marks, False)[key.codes]) if marks.any() and parts else cells
            )
    return cells


def without_totals(cells: Cells) -> tuple[Cells, int]:
    """Return the cells that are not totals, and how many were; warn if those do not add up."""
    count, summed = len(cells.values), {}
    said = {dim: _by_their_words(dim, key) for dim, key in cells.keys.items()}
    for dim, (sure, doubtful) in said.items():
        cells = _without_groups(dim, cells, sure, doubtful) if sure or doubtful else cells
    keys = dict(cells.keys)
    for dim, key in cells.keys.items():
        marks = _totals_among(dim, key, cells.values, *said[dim])
        if marks and all(marks) and len(marks) == 1 and dim not in PAIR and len(keys) > 1:
            del keys[dim]  # Only the total is given, so the table is not by this dimension.
        elif any(marks) and not all(marks):
            summed[dim] = np.append(marks, False)[key.codes]
    cells = replace(cells, keys=keys)
    if not summed:
        return cells, count - len(cells.values)
    pattern = sum(mask.astype(np.int64) << bit for bit, mask in enumerate(summed.values()))
    plain = np.asarray(pattern == 0)
    unit = _rounding(cells.values[plain])
    misses = []
    for each in np.unique(np.asarray(pattern)[~plain]):
        over = [dim for bit, dim in enumerate(summed) if each >> bit & 1]
        totals = np.flatnonzero(pattern == each)
        misses += _misses(cells, totals, plain, over, unit)
        if over == ["sex"]:
            _mention_lone_totals(cells, totals, plain)
    if misses:
        at, added = max(misses, key=lambda miss: abs(cells.values[miss[0]] - miss[1]))
        caution(
            f"{counted(len(misses), 'total')} not matched by the cells, beyond rounding: for "
            f"{cells.labels_at(at)}, {cells.place(at)} gives {number(cells.values[at])}, but the "
            f"cells add up to {number(added)}. The totals are dropped; look for missing rows or "
            "subtotals, or if these are ordinary labels, give totals='keep'."
        )
    return cells.only(plain), count - int(np.count_nonzero(plain))


def _by_their_words(dim: Hashable, key: Key) -> tuple[set[str], set[str]]:
    """Return the labels that say that they are totals, and those that may be."""
    texts = [label for label in key.labels.tolist() if isinstance(label, str)]
    sure = {label for label in texts if is_total(label, dim)}
    return sure, set(filter(_MAY_BE_A_TOTAL.search, texts)) - sure


def _without_groups(dim: Hashable, cells: Cells, sure: set[str], doubtful: set[str]) -> Cells:
    """Drop labels that are sums of their neighbours, if a total adds up only without them."""
    key = cells.keys[dim]
    labels = key.labels.tolist()
    totals = [at for at, label in enumerate(labels) if label in sure or label in doubtful]
    if not totals or len(labels) < 5:
        return cells
    others = [each for name, each in cells.keys.items() if name != dim]
    weights = random_weights([len(each.labels) + 1 for each in others])
    values = np.nan_to_num(cells.values)
    scaled = math.prod(
        (w[each.codes] for w, each in zip(weights, others, strict=True)), start=values
    )
    at = key.codes.astype(np.intp) + 1
    sums, weighted = (np.bincount(at, each, len(labels) + 1)[1:] for each in (values, scaled))
    whole = max(totals, key=sums.__getitem__)
    rest = np.array([at for at, x in enumerate(labels) if at != whole and x not in sure], int)
    if sums.min() < 0 or sums[rest].sum() <= 1.02 * sums[whole]:
        return cells
    for tol, least in product((1e-11, 1e-3), (2, 1)):
        groups = rest[list(neighbours_summed(sums[rest], weighted[rest], tol, least))]
        leaves = np.setdiff1d(rest, groups)
        if all(math.isclose(x[leaves].sum(), x[whole], rel_tol=tol) for x in (sums, weighted)):
            return cells.only(~np.isin(key.codes, groups))
    return cells


def _totals_among(
    dim: Hashable, key: Key, values: NDArray[np.float64], sure: set[str], maybe: set[str]
) -> list[bool]:
    """Mark the totals. ``Total Spain`` could be a region, so it must also add up to be one."""
    labels = key.labels.tolist()
    marks = [label in sure for label in labels]
    doubtful = [at for at, label in enumerate(labels) if label in maybe]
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
        elif _SAYS_TOTAL.search(labels[at]) and np.isclose(runs, sums[at], rtol=1e-3).any():
            subtotals.append(labels[at])
    if subtotals:
        caution(
            f"The {dim} {listed(subtotals)} is the sum of those next to it, so a sum over {dim} "
            f"counts some people twice. Drop subtotals with .drop_sel({dim}=[...]), or if this is "
            "none, give totals='keep'."
        )
    return marks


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
    gaps = (added(plain & ~known) > 0) | (cells.absent != 0) | any(map(cells.aggregates.get, over))
    missed = np.all(
        [(each > stated + slack) | ((each < stated - slack) & ~gaps) for each in sums], 0
    )
    return list(zip(totals[missed].tolist(), sums[0][missed].tolist(), strict=True))


def _mention_lone_totals(cells: Cells, totals: NDArray[np.intp], plain: NDArray[np.bool_]) -> None:
    """Warn where only both sexes together are known, as they often are for small countries."""
    others = [key for dim, key in cells.keys.items() if dim != "sex"]
    group = pd.factorize(flat_positions(others, len(plain)))[0]
    parts, known = (
        np.bincount(group, x)[group[totals]] for x in (plain, plain & ~np.isnan(cells.values))
    )
    if len(lone := totals[(parts > 0) & (known == 0) & (cells.values[totals] > 0)]):
        caution(
            f"Dropped {counted(len(lone), 'total')} of both sexes where neither is known, which "
            f"leaves NaN; the first is {cells.labels_at(lone[0])}, at {cells.place(lone[0])}. To "
            "read the totals in place of the sexes, give select={'sex': 'Total'}."
        )


def _rounding(values: NDArray[np.float64]) -> float:
    """Return the step to which values seem to be rounded, such as 0.1, 1 or 5."""
    distinct = np.unique(values[np.abs(values) < 1e12][:100_000])
    for digits in range(7):
        scaled = distinct * 10**digits
        if np.allclose(scaled, scaled.round(), rtol=0, atol=1e-4):
            base = math.gcd(*map(int, scaled.round())) if len(distinct) >= 20 else 1
            return float(base / 10**digits)
    return 1e-6
