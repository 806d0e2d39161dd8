"""How close an estimate is to the observed table."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from types import EllipsisType
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.checked import checked, coords_over
from xmig._core.errors import LabelError
from xmig._core.labels import PAIR, align, match_dim, require_dims
from xmig._core.notation import LETTERS
from xmig._core.phrases import listed
from xmig._core.storage import fresh, is_lazy, is_sparse, sparse_cells
from xmig._core.units import check_units, doubt_level, persons_in, unit_of
from xmig._runtime.memory import require_memory

Dims = str | Sequence[Hashable] | EllipsisType | None

_OBSERVED, _FITTED = "the observed table", "the fitted table"
_N_SUMS = 9
_SLAB = 2**16  # Cells scored at a time, so that the temporary arrays stay in cache.


def goodness_of_fit(observed: xr.DataArray, fitted: xr.DataArray, dim: Dims = None) -> xr.Dataset:
    """Score a fitted table ``m`` against the observed table ``n``.

    Cells that are unknown (NaN) in the observed table are left out, and so are cells that are
    zero in both, such as the diagonal in tables of migrants. A NaN in the fitted table makes the
    scores NaN. Sparse tables are never made dense, and dask tables give a lazy result.

    Parameters
    ----------
    observed, fitted
        Tables with the same labels, in any order. G², deviance and χ² depend on the unit: they
        are test statistics only for counts of persons.
    dim
        The dimensions to reduce over; by default, all. ``dim="age"`` scores each flow's age
        profile. A kept dimension such as ``offset`` or ``draw`` may be in one table alone.

    Returns
    -------
    Dataset
        ``g2``
            ``2 Σ n ln(n / m)``, which can be negative if the two totals differ.
        ``deviance``
            ``G² - 2 Σ (n - m)``, the Poisson deviance, which cannot.
        ``chi2``
            ``Σ (n - m)² / m``. These three are infinite if a move was observed and fitted as 0.
        ``r2``
            The squared correlation of n and m; NaN if either is constant.
        ``misallocated``
            ``100 Σ |n - m| / (2 Σ n)``, the per cent of persons put in a wrong cell. It
            stays finite where the first three do not, unless nobody was observed.

        :func:`to_frame` gives them as a table, with a ``note`` on any that is infinite or NaN.

    References
    ----------
    Raymer and Rogers (2007), equation 7; Raymer (2004), Table 6.

    Examples
    --------
    >>> import xmig
    >>> us = xmig.migrants(xmig.datasets.us_regions())
    >>> scores = xmig.goodness_of_fit(us.sel(period=1985), us.sel(period=1975))
    >>> round(scores.r2.item(), 3), round(scores.misallocated.item(), 1)
    (0.932, 5.7)
    """
    reduced = _reduced_dims(observed, fitted, dim)
    named = [(observed, _OBSERVED), (fitted, _FITTED)]
    observed, fitted = checked(observed, _OBSERVED), checked(fitted, _FITTED)
    check_units(named)
    for (one, what), (other, against) in (named, named[::-1]):
        if persons_in(one) > 1 and not (unit_of(other) or is_lazy(one) or is_lazy(other)):
            own, given = (float(each.mean().as_numpy()) * one.size for each in (one, other))
            doubt_level(one, what, own, against, given)
    if is_sparse(observed) or is_sparse(fitted):
        scores = _score_sparse(observed, fitted, reduced)
    else:
        scores = _score_dense(observed, align(fitted, observed, _FITTED, _OBSERVED), reduced)
    scores["misallocated"].attrs["units"] = "percent"
    return fresh(scores)


def _reduced_dims(observed: xr.DataArray, fitted: xr.DataArray, dim: Dims) -> list[Hashable]:
    require_dims(observed, [], _OBSERVED)
    require_dims(fitted, [], _FITTED)
    every = list(dict.fromkeys([*observed.dims, *fitted.dims]))
    named: Sequence[Hashable] = (
        every if dim is None or dim is ... else [dim] if isinstance(dim, str) else dim
    )
    reduced = list(dict.fromkeys(named))
    alone = set(observed.dims) ^ set(fitted.dims)
    broadcast = not (is_sparse(observed) or is_sparse(fitted))
    refused = [d for d in alone if d in reduced or d in LETTERS.values() or not broadcast]
    if refused:
        raise LabelError(
            f"The observed table is by {listed(observed.dims, 10)}, and the fitted table by "
            f"{listed(fitted.dims, 10)}. Sum or select over {listed(sorted(refused, key=str))}; "
            "or, to score several dense estimates at once, leave their dimension out of dim=."
        )
    require_dims(observed, reduced, _OBSERVED)
    return reduced


def _score_dense(
    observed: xr.DataArray, fitted: xr.DataArray, reduced: list[Hashable]
) -> xr.Dataset:
    sizes = {**observed.sizes, **fitted.sizes}
    kept = [dim for dim in sizes if dim not in reduced]
    n, m = (table.transpose(*sizes).data for table in xr.broadcast(observed, fitted))
    axes = tuple(axis for axis, dim in enumerate(sizes) if dim in reduced)
    if is_lazy(observed) or is_lazy(fitted):
        sums = _chunk_sums(n, m, axes)
    else:
        sums = _slab_sums(n, m, axes)
    scores = _scores(sums, axes)
    coords = {**coords_over(fitted, kept), **coords_over(observed, kept)}
    return xr.Dataset({name: (kept, score) for name, score in scores.items()}, coords)


def _slab_sums(n: Floats, m: Floats, axes: tuple[int, ...]) -> Floats:
    """Return the sums of a table, in parts along its first axis if that is reduced."""
    sums = partial(_sums, total=partial(np.sum, axis=axes, keepdims=True))
    if n.size <= _SLAB:
        return sums(n, m)
    step = max(1, _SLAB * len(n) // n.size)
    parts = [sums(n[at : at + step], m[at : at + step]) for at in range(0, len(n), step)]
    return np.concatenate(parts, axis=1)


def _chunk_sums(n: Any, m: Any, axes: tuple[int, ...]) -> Any:
    """Return, lazily, the sums of each chunk."""
    import dask.array as da

    index = tuple(range(n.ndim))
    return da.blockwise(
        partial(_sums, total=partial(np.sum, axis=axes, keepdims=True)),
        (-1, *index),
        *(da.asarray(n), index, da.asarray(m), index),
        new_axes={-1: _N_SUMS},
        adjust_chunks=dict.fromkeys(axes, 1),
        meta=np.empty((0,) * (n.ndim + 1)),
    )


def _score_sparse(
    observed: xr.DataArray, fitted: xr.DataArray, reduced: list[Hashable]
) -> xr.Dataset:
    import sparse

    cells, n, m = _stored_in_either(observed, fitted)
    kept = {dim: size for dim, size in observed.sizes.items() if dim not in reduced}
    if not kept:
        scores = _scores(_slab_sums(n, m, (0,)), (0,))
        return xr.Dataset(scores, coords_over(observed, []))
    shape, group = tuple(kept.values()), np.zeros_like(cells)
    for dim, size in kept.items():
        stride = math.prod(observed.shape[observed.get_axis_num(dim) + 1 :])
        group = group * size + cells // stride % size
    by_pair = set(PAIR) <= set(kept)
    if by_pair:
        groups, group = np.unique(group, return_inverse=True)
    else:
        require_memory(kept, "the scores", "Reduce over more dimensions.")
    count = len(groups) if by_pair else math.prod(shape)
    sums = _sums(n, m, lambda x: np.bincount(group, x, count), lambda x: x[group])
    scores = _scores(sums, ())
    for name, score in scores.items():
        if by_pair:
            at = np.unravel_index(groups, shape)
            scores[name] = sparse.COO(at, score, shape, False, True, fill_value=np.nan)
        else:
            scores[name] = score.reshape(shape)
    named = {name: (list(kept), score) for name, score in scores.items()}
    return xr.Dataset(named, coords_over(observed, list(kept)))


def _stored_in_either(observed: xr.DataArray, fitted: xr.DataArray) -> tuple[Any, Floats, Floats]:
    """Return the flat positions that either table stores, and the values of both there."""
    cells_n, n = _flat_cells(observed, observed, _OBSERVED)
    cells_m, m = _flat_cells(fitted, observed, _FITTED)
    if np.array_equal(cells_n, cells_m):
        return cells_n, n, m
    at = np.searchsorted(cells_n, cells_m)  # Those of the observed table are in order.
    alone = np.append(cells_n, -1)[at] != cells_m
    cells = np.concatenate([cells_n, cells_m[alone]])
    at[alone] = np.arange(len(n), len(cells))
    both = np.zeros((2, len(cells)))
    both[0, : len(n)], both[1, at] = n, m
    return cells, both[0], both[1]


def _flat_cells(table: xr.DataArray, like: xr.DataArray, what: str) -> tuple[Any, Floats]:
    """Return a table's stored values, and their flat positions in the layout of ``like``."""
    if is_sparse(table):
        stored = sparse_cells(table, what)
        coords, values = stored.coords, stored.data
    else:
        dense = table.to_numpy()
        coords = np.nonzero(dense)
        values = dense[coords]
    cells = np.zeros(len(values), np.int64)
    for dim, size in like.sizes.items():
        at = coords[table.get_axis_num(dim)]
        order = match_dim(table, like, dim, what, _OBSERVED)
        cells *= size
        cells += (at if order is None else np.argsort(order)[at]).astype(np.int64, copy=False)
    return cells, values


def _sums(
    n: Floats,
    m: Floats,
    total: Callable[[Any], Any],
    spread: Callable[[Any], Any] = np.asarray,
) -> Floats:
    """Return the sums that the scores need; ``spread`` gives each cell the value of its total."""
    used = ~np.isnan(n) & ((n != 0) | (m != 0))
    n, m = np.where(used, n, 0.0), np.where(used, m, 0.0)
    count, sum_n, sum_m = total(used), total(n), total(m)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logs = np.log(n / m)
        if (beyond := np.isinf(logs) & (n > 0) & (m > 0)).any():
            logs[beyond] = np.log(n[beyond]) - np.log(m[beyond])
        log_ratio = total(np.where(n > 0, n * logs, 0.0))
        pearson = total(np.where(used, (n - m) / m * (n - m), 0.0))
    missed = total(np.abs(n - m))
    for cells, whole in ((n, sum_n), (m, sum_m)):  # As shares, whose squares cannot overflow.
        cells /= spread(np.where(whole > 0, whole, 1))
        cells -= used * spread((whole > 0) / np.maximum(count, 1))
    moments = total(n * n), total(m * m), total(n * m)
    return np.stack([count, sum_n, sum_m, log_ratio, pearson, missed, *moments]).astype(np.float64)


def _scores(sums: Any, axes: tuple[int, ...]) -> dict[str, Any]:
    """Pool the sums of the parts that lie along these axes, and turn them into scores."""

    def pooled(x: Any, keepdims: bool = False) -> Any:
        return x.sum(axis=axes, keepdims=keepdims)

    def share(part: Any) -> Any:
        whole = pooled(part, True)
        return part / np.where(whole > 0, whole, 1)

    def centred(part: Any) -> Any:
        overall = pooled(part, True) / np.maximum(pooled(count, True), 1)
        return part / np.maximum(count, 1) - overall

    count, sum_n, sum_m, log_ratio, pearson, missed, nn, mm, nm = sums
    of_n, of_m = share(sum_n), share(sum_m)
    dn, dm = centred(of_n), centred(of_m)
    nn, mm, nm = nn * of_n**2, mm * of_m**2, nm * of_n * of_m
    nn, mm, nm = (pooled(x) for x in (nn + count * dn**2, mm + count * dm**2, nm + count * dn * dm))
    cells, total_n, total_m = pooled(count), pooled(sum_n), pooled(sum_m)
    # Spread that is no more than the rounding of the mean is none.
    varies = (nn * cells > 1e-26) & (mm * cells > 1e-26)
    blank = np.where((cells > 0) & ~np.isnan(total_m), 0.0, np.nan)
    g2 = 2 * pooled(log_ratio) + blank
    return {
        "g2": g2,
        "deviance": np.maximum(g2 - 2 * (total_n - total_m), 0.0),
        "chi2": pooled(pearson) + blank,
        "r2": np.minimum(nm / np.where(varies, nn, np.nan) * nm / np.where(varies, mm, np.nan), 1),
        "misallocated": 50 * (pooled(missed) / np.where(total_n > 0, total_n, np.nan)),
    }
