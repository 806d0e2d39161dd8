"""The cells of a sparse offset: those that were used, and those that are likeliest to be.

Beside the cells of any past table and their counterflows, each region is linked both ways to

- large regions, drawn in proportion to their size and differently for each region. These join the
  table into one, so that totals can be met even for a region that had no flows;
- the regions with which it shares the most partners;
- the nearest regions, if there are covariates.

If that is too many cells, every region keeps the first of its links.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xmig._core.arrays import Floats
from xmig._core.covariates import Covariates
from xmig._core.labels import PAIR, regions_of
from xmig._core.structural_zeros import StructuralZeros
from xmig._history.layout import reversed_pairs
from xmig._history.past import Past
from xmig._history.sparse.listed import Listed
from xmig._history.sparse.nearness import Nearness, nearness
from xmig._history.sparse.zeros import Rules

Ints = NDArray[np.intp]
Links = tuple[Ints, Ints, Ints]  # Rows, columns, and the place of each among its region's links.

GROWTH = 10  # The most cells, for each one that the past has.
_LARGE, _FEWEST = 4, 24  # Links to large regions: for each region, and to make up its partners.
_MAIN, _SHARED, _NEAR = 8, 16, 16  # A region's main partners; links through them; near links.
_GOLDEN = (math.sqrt(5) - 1) / 2


def support(
    past: Past, rules: Rules, covariates: Covariates | None, zeros: StructuralZeros
) -> tuple[Listed, Nearness | None]:
    """Choose the cells of the offset."""
    like, stored = past.like, past.tables.data
    used = rules.allow(stored.coords[1:]) & (stored.data != 0)
    at, values = stored.coords[1:], stored.data
    at, values = (at, values) if used.all() else (at[:, used], values[used])
    keys = _distinct(np.ravel_multi_index(tuple(at), like.shape))
    most, flows = GROWTH * len(keys), _pair_totals(at, values, rules, like.shape[:2])
    near = None
    if covariates is not None and flows.nnz:
        near = nearness(like, flows, covariates, zeros, _NEAR)
    if like.size <= most:
        keys = np.arange(like.size)
    elif flows.nnz:
        keys = _distinct(np.concatenate([keys, _counterflows(past, at)]))
        keys = _extended(keys, _links(past, flows, rules, near), like.shape, most)
    at = np.array(np.unravel_index(keys, like.shape))
    return Listed(like, at if (allowed := rules.allow(at)).all() else at[:, allowed]), near


def _distinct(keys: Any) -> Any:
    keys.sort()
    return keys[np.append(True, keys[1:] != keys[:-1])[: len(keys)]]


def _pair_totals(at: Ints, values: Floats, rules: Rules, shape: Any) -> Any:
    """Return the known migrants between each two regions, as a SciPy matrix."""
    from scipy.sparse import csr_array

    moves = (rules.own[at[0]] != at[1]) & (values > 0)
    values = values[moves]
    return csr_array((values / values.max(initial=0), (at[0][moves], at[1][moves])), shape)


def _counterflows(past: Past, at: Ints) -> Ints:
    rows, columns = reversed_pairs(past.like, at[0], at[1])
    keys = np.ravel_multi_index((rows, columns, *at[2:]), past.like.shape, "wrap")
    return np.asarray(keys[(rows >= 0) & (columns >= 0)])


def _extended(keys: Ints, links: Iterator[Links], shape: tuple[int, ...], most: int) -> Any:
    """Add links, each for every age and so on, in their order for as long as there is room."""
    pairs, places = np.concatenate([[rows * shape[1] + ends, at] for rows, ends, at in links], 1)
    order = np.argsort(places, kind="stable")
    pairs, first = np.unique(pairs[order], return_index=True)
    depth = math.prod(shape[2:])
    lacking = (
        depth - np.diff(np.searchsorted(keys, [pairs * depth, (pairs + 1) * depth]), axis=0)[0]
    )
    order = np.argsort(first)
    pairs = pairs[order[np.cumsum(lacking[order]) <= most - len(keys)]]
    return _distinct(np.append(keys, pairs[:, None] * depth + np.arange(depth)))


def _links(past: Past, flows: Any, rules: Rules, near: Nearness | None) -> Iterator[Links]:
    """Yield pairs of regions, both ways round where they can be."""
    own = np.flatnonzero(rules.own >= 0)
    if rules.has_stayers:
        yield own, rules.own[own], np.full(len(own), -1)
    found = [_to_large(flows), _turned(_to_large(flows.T.tocsr())), _through_partners(past, flows)]
    if past.like.size > math.prod(flows.shape):  # A pair that was used may be at any other age.
        found += [
            _largest(flows, flows.shape[1]),
            _turned(_largest(flows.T.tocsr(), len(rules.own))),
        ]
    if near is not None:
        rows, places = np.indices(near.nearest.shape).reshape(2, -1)
        found.append((rows, near.nearest.ravel(), places))
    for rows, columns, places in found:
        for ends in ((rows, columns), reversed_pairs(past.like, rows, columns)):
            valid = (ends[0] >= 0) & (ends[1] >= 0) & (rules.own[ends[0]] != ends[1])
            yield ends[0][valid], ends[1][valid], places[valid]


def _turned(links: Links) -> Links:
    return links[1], links[0], links[2]


def _to_large(flows: Any) -> Links:
    """Link each row to the largest column, and to others that are spread over them by size."""
    sizes = np.asarray(flows.sum(axis=0))
    order = np.argsort(-sizes, kind="stable")
    shares = np.cumsum(sizes[order] + 0.1 * sizes.mean())
    counts = np.maximum(_FEWEST - np.diff(flows.indptr), _LARGE)
    rows = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    # Multiples of the golden ratio cover an interval evenly, however many are taken.
    points = (rows * math.sqrt(2) + places * _GOLDEN) % 1 * (places != 1)
    return rows, order[np.searchsorted(shares[:-1], points * shares[-1])], places


def _through_partners(past: Past, flows: Any) -> Links:
    """Link each region to where a second move would most likely lead."""
    from scipy.sparse import csr_array

    regions, places = regions_of(*(past.like.get_index(dim).to_flat_index() for dim in PAIR))
    size = (len(regions),) * 2
    both = csr_array((flows.data, places[flows.indices], _padded(flows.indptr, size[0])), size)
    both = both + both.T
    rows, ends, _ = _largest(both, _MAIN)
    main = csr_array((both[rows, ends] / both.sum(axis=1)[rows], (rows, ends)), size)
    second = main @ main
    second = second - second.multiply(both > 0)
    return _largest(second[: flows.shape[0]][:, places], _SHARED)


def _padded(starts: Ints, rows: int) -> Ints:
    return np.pad(starts, (0, rows + 1 - len(starts)), "edge")


def _largest(matrix: Any, count: int) -> Links:
    """Return the largest entries of each row, in order."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    # One key sorts by row and then by size, several times as fast as two.
    order = np.argsort(rows - 0.5 * np.sqrt(matrix.data / matrix.data.max(initial=1e-300)))
    places = np.arange(len(rows)) - matrix.indptr[rows]
    first = places < count
    return rows[first], matrix.indices[order[first]].astype(np.intp), places[first]
