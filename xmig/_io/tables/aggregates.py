"""Labels that are sums of others without saying so, such as a country among its regions."""

import math
import re
from bisect import bisect_left
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.periods import PERIOD
from xmig._core.phrases import listed, quoted
from xmig._core.storage import is_sparse
from xmig._io.vocabulary import is_aggregate, is_part, meaning

Groups = dict[int, list[int]]
"""The position of each group, and those of its members."""


def random_weights(lengths: Sequence[int]) -> list[Floats]:
    """Return a weight for each label of each dimension.

    Sums with these weights add up only where the cells do, one by one.
    """
    rng = np.random.default_rng(0)
    return [rng.uniform(1, 2, length) for length in lengths]


def neighbours_summed(sums: Floats, weighted: Floats, tol: float, least: int = 2) -> Groups:
    """Find labels that are the sum of a run of others, all just after or all just before them."""
    forward = _runs(sums[::-1], weighted[::-1], tol, least)
    last = len(sums) - 1
    forward = {last - at: [last - each for each in members] for at, members in forward.items()}
    backward = _runs(sums, weighted, tol, least)
    return max(forward, backward, key=lambda groups: sum(sums[at] for at in groups))


def _runs(sums: Floats, weighted: Floats, tol: float, least: int) -> Groups:
    """Keep a stack of the labels that are in no group yet, with their running sums."""
    running, weighed = [0.0], [0.0]
    stack: list[int] = []
    groups: Groups = {}
    for at, (own, weight) in enumerate(zip(sums.tolist(), weighted.tolist(), strict=True)):
        start = bisect_left(running, running[-1] - own * (1 + tol))
        same = own > 0 and abs(running[-1] - running[start] - own) <= tol * own
        same = same and abs(weighed[-1] - weighed[start] - weight) <= tol * weight
        if same and np.count_nonzero(sums[stack[start:]]) >= least:
            groups[at] = stack[start:]
            del stack[start:], running[start + 1 :], weighed[start + 1 :]
        running.append(running[-1] + own)
        weighed.append(weighed[-1] + weight)
        stack.append(at)
    return groups


def check_aggregates(table: xr.DataArray) -> None:
    """Warn of labels that are, by their names or their numbers, groups of other labels."""
    stored = table.data if is_sparse(table) else None
    values = table.to_numpy() if stored is None else stored.data
    values = np.nan_to_num(values) if np.isnan(values.sum()) else values
    if not values.size or values.min() < 0 or values.max() > 1e100:
        return
    weights = random_weights(table.shape)
    for axis, dim in enumerate(table.dims):
        labels = table.get_index(dim).tolist()
        if len(labels) < 3 or dim == "draw" or (meaning(dim) == PERIOD and not _spans(labels)):
            continue
        if stored is None:
            others = [(at, each) for at, each in enumerate(weights) if at != axis]
            sums, weighted = np.einsum(values, range(values.ndim), [axis]), values
            for at, each in reversed(others):
                weighted = np.moveaxis(weighted, at, -1) @ each
        else:
            sums, weighted = _stored_sums(stored.coords, values, weights, axis)
        cells, top = table.size // len(sums), int(sums.argmax())
        exact = _is_the_sum(top, sums, weighted, cells, len(labels) if _spans(labels) else None)
        if exact or (
            stored is None and _is_nearly_the_sum(top, sums, np.moveaxis(values, axis, 0))
        ):
            label = quoted(labels[top])
            caution(
                f"The {dim} {label} is {'exactly' if exact else 'very nearly'} the sum of the "
                f"others. If it is their total, give rename={{{label}: 'Total'}} to drop it."
            )
            return
        if _check_groups(dim, labels, sums, weighted, cells):
            return


def _stored_sums(coords: Any, values: Floats, weights: list[Floats], axis: int) -> Floats:
    """Return the plain and the weighted sums of a sparse table, a part of its cells at a time."""
    length = len(weights[axis])
    sums, step = np.zeros((2, length)), max(2**18, 4 * length)
    for start in range(0, len(values), step):
        at, own = coords[:, start : start + step], values[start : start + step]
        factors = (each[at[n]] for n, each in enumerate(weights) if n != axis)
        sums += [np.bincount(at[axis], x, length) for x in (own, math.prod(factors, start=own))]
    return sums


def _spans(labels: list[Hashable]) -> bool:
    """Tell whether one label runs over all the others, which are years, as 2019-2020 does."""
    if len(labels) > 100:
        return False
    years = sorted(text for text in map(str, labels) if re.fullmatch(r"\d{4}", text))
    spanning = rf"{years[0]}\D.*{years[-1][-2:]}" if len(years) == len(labels) - 1 else "$^"
    return any(re.fullmatch(spanning, str(label)) for label in labels)


def _is_the_sum(top: int, sums: Floats, weighted: Floats, cells: int, least: int | None) -> bool:
    """Tell an exact sum of more labels, or larger ones, than would give it by chance."""
    step = max(math.gcd(*map(int, sums[:100])), 1)
    placed = top in (0, len(sums) - 1) and sums[top] > 500 * step
    least = least or (4 if cells > 1 or placed else 6)
    whole = all(math.isclose(2 * each[top], each.sum(), rel_tol=1e-9) for each in (sums, weighted))
    return whole and int(np.count_nonzero(sums)) >= least


def _is_nearly_the_sum(top: int, sums: Floats, values: Floats) -> bool:
    """Tell a first or last label that is the sum but for rounding, or a few suppressed cells."""
    if top not in (0, len(sums) - 1) or len(sums) < 5 or not 0.45 < sums[top] / sums.sum() < 0.6:
        return False
    own = values[top].ravel()
    gaps = (abs(values.sum(axis=0).ravel() - 2 * own) / np.maximum(own, 1e-300))[own > 0]
    if len(gaps) < 4:
        return bool(gaps.max() < (0.005 if len(sums) > 8 else 0.001 * len(gaps)))
    return bool((gaps < 0.02).mean() > 0.55)


def _check_groups(
    dim: Hashable, labels: list[Hashable], sums: Floats, weighted: Floats, cells: int
) -> bool:
    if parts := [label for label in labels if isinstance(label, str) and is_part(label)]:
        caution(
            f"The {dim} {listed(parts)} is part of another, so a sum over {dim} counts some people "
            f"twice. Drop it with .drop_sel({dim}={parts[:20]!r})."
        )
        return True
    groups = neighbours_summed(sums, weighted, 1e-11)
    found = {*_beyond_chance(groups, sums, weighted, cells), *_named(labels, sums)}
    if found:
        names = [labels[at] for at in sorted(found)]
        caution(
            f"The {dim} {listed(names, 20)} may be made up of others, so a sum over {dim} "
            f"counts some people twice. If so, drop them with .drop_sel({dim}={names[:20]!r}); if "
            "not, give totals='keep'."
        )
    return bool(found)


def _beyond_chance(groups: Groups, sums: Floats, weighted: Floats, cells: int) -> list[int]:
    """Return the groups that small counts, or rows in proportion, would not give by accident."""

    def surprise(at: int) -> float:
        members = [each for each in groups[at] if sums[each]]
        alike = np.allclose(weighted[members] / sums[members], weighted[at] / sums[at], rtol=1e-9)
        whole = all(float(sums[each]).is_integer() for each in members)
        if alike and not whole:
            return 0.0
        unit = math.gcd(*(int(sums[each]) for each in members)) if whole else 1
        size, count = float(np.median(sums[members])) / unit, 1 if alike else min(cells, 3)
        return count * math.log1p(size / count)

    evidence = {at: surprise(at) for at in groups}
    covered = {*groups, *(each for members in groups.values() for each in members)}
    if len(groups) > 1 and len(covered) == len(sums) and sum(evidence.values()) > math.log(1e3):
        return list(groups)
    return [at for at in groups if evidence[at] > math.log(2000 * len(sums))]


def _named(labels: list[Hashable], sums: Floats) -> list[int]:
    """Return well-known groups, and codes such as DE beside DE1 and DE2, that are large enough."""
    texts = {label: at for at, label in enumerate(labels) if isinstance(label, str)}
    largest = {labels[at] for at in sums.argsort()[-30:]}
    known = [at for label, at in texts.items() if label in largest and is_aggregate(label)]
    below = np.delete(sums, known).max(initial=np.inf if len(known) > len(sums) - 2 else 0)
    parts: dict[int, list[int]] = {}
    for label, at in texts.items():
        if label[:-1] in texts and re.fullmatch(r"[A-Z]{2}[A-Z\d]{1,3}", label):
            parts.setdefault(texts[label[:-1]], []).append(at)
    nested = [
        at
        for at, own in parts.items()
        if len(own) > 1 and math.isclose(sums[at], sums[own].sum(), rel_tol=0.02)
    ]
    return [at for at in known if sums[at] > below] + [at for at in nested if sums[at] > 0]
