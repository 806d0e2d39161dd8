"""The scores of a sparse table's estimate from its margins alone.

That estimate has every cell. But it is a factor by origin times one by destination, in each slice
of the other dimensions, so its sums come from those factors and the few cells that are left out.
"""

import math
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.errors import ConvergenceError
from xmig._core.labels import DESTINATION, PAIR
from xmig._core.phrases import counted
from xmig._core.scales import scale_of
from xmig._core.storage import as_sparse
from xmig._describe import goodness_of_fit
from xmig._fitting import refit
from xmig._history.blocks import ratio
from xmig._history.sparse.zeros import Rules


def independence(
    table: xr.DataArray,
    observed: xr.DataArray,
    rules: Rules,
    totals: list[xr.DataArray],
    tol: float,
    max_iter: int,
) -> xr.Dataset:
    """Score ones, fitted to the totals of what is ``observed`` of a table."""
    unknown = table.data.coords[:, np.isnan(table.data.data)]
    if any(set(PAIR) <= set(total.dims) for total in totals):
        pairs = np.unique(observed.data.coords[:2], axis=1)
        at = _in_every_slice(pairs, table.shape)
        closed = np.isin(_keys(at, table), _keys(unknown, table)) | ~rules.allow(at)
        ones = table.copy(data=as_sparse(at, 1.0 - closed, table.shape))
        return goodness_of_fit(observed, refit(ones, totals, tol=tol, max_iter=max_iter))
    if rules.mask is not None or not rules.by_place[1].all():
        raise ConvergenceError(
            "With structural zeros off the diagonal, this estimate needs every cell. To score it, "
            "call .as_numpy() on the table first."
        )
    rows = np.flatnonzero(rules.own >= 0)
    diagonal = _in_every_slice(np.stack([rows, rules.own[rows]]), table.shape)
    left_out = np.hstack([diagonal[:, ~rules.allow(diagonal)], unknown[:, rules.allow(unknown)]])
    scale = float(scale_of(observed.data.data))
    product = _Product(table, left_out)
    product.fit([total / scale for total in totals], tol, max_iter)
    return _scores(observed, product, scale)


def _keys(at: Any, table: xr.DataArray) -> Any:
    return np.ravel_multi_index(tuple(at), table.shape)


def _in_every_slice(pairs: Any, shape: tuple[int, ...]) -> Any:
    count = math.prod(shape[2:])
    slices = np.indices(shape[2:]).reshape(len(shape) - 2, count)
    return np.vstack([pairs.repeat(count, axis=1), np.tile(slices, pairs.shape[1])])


class _Product:
    """A table that is a product of two sides, bar some cells that are zero."""

    def __init__(self, like: xr.DataArray, left_out: Any) -> None:
        self.dims, self.left_out = like.dims, left_out
        self.sides = [np.ones((size, *like.shape[2:])) for size in like.shape[:2]]

    def at(self, cells: Any) -> Floats:
        """Return some cells."""
        return np.asarray(self.sides[0][cells[0], *cells[2:]] * self.sides[1][cells[1], *cells[2:]])

    def sums(self, side: int, power: float = 1) -> Floats:
        """Return the sums, over the other side, of a power of the cells that are not zero."""
        own, other = ((each > 0) * each**power for each in self.sides[:: 1 - 2 * side])
        sums, cells = own * other.sum(axis=0), self.at(self.left_out)
        np.subtract.at(sums, (self.left_out[side], *self.left_out[2:]), (cells > 0) * cells**power)
        return np.asarray(np.maximum(sums, 0))

    def fit(self, totals: list[xr.DataArray], tol: float, max_iter: int) -> None:
        """Scale the sides in turn until the totals are met."""
        for _ in range(max_iter):
            miss = 0.0
            for total in totals:
                side = int(DESTINATION in total.dims)
                dims = (self.dims[side], *self.dims[2:])
                wanted = total.variable.set_dims(dims).to_numpy()  # type: ignore[no-untyped-call]
                summed = tuple(axis for axis, dim in enumerate(dims) if dim not in total.dims)
                factors = ratio(wanted, self.sums(side).sum(axis=summed, keepdims=True))
                self.sides[side] *= factors
                miss = max(miss, abs(factors - 1).max(where=wanted > 0, initial=0))
            if miss <= tol:
                return
        raise ConvergenceError(f"The fit did not converge in {counted(max_iter, 'iteration')}.")


def _scores(observed: xr.DataArray, product: _Product, scale: float) -> xr.Dataset:
    """Score the observed cells, and one more that holds the rest of the estimate."""
    n, m = observed.data.data / scale, product.at(observed.data.coords)
    count, whole, squares = (float(product.sums(0, power).sum()) for power in (0, 1, 2))
    fitted = np.append(m, max(whole - m.sum(), 0.0)) * scale
    scores = goodness_of_fit(xr.DataArray(np.append(n, 0.0) * scale), xr.DataArray(fitted))
    mean = whole / max(count, 1)
    spreads = (n @ n - whole * mean) * (squares - whole * mean)
    varies = spreads > 1e-20 * (whole * mean) ** 2
    scores["r2"] = min((n @ m - whole * mean) ** 2 / spreads, 1.0) if varies else np.nan
    return scores
