"""What covariates say of the pairs in a sparse table, without a fit of every cell."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.checked import spread_over
from xmig._core.covariates import Covariates, named_covariates, require_finite
from xmig._core.errors import XmigError
from xmig._core.labels import PAIR, as_array, diagonal, own_destinations
from xmig._core.phrases import listed
from xmig._core.structural_zeros import StructuralZeros
from xmig._regions import Places, places_of

_SAMPLE = 200_000  # Pairs with a flow, and as many drawn from all.
_BLOCK = 2**22  # Pairs scored at a time.
_RIDGE = 1e-4  # Keeps finite the coefficient of what all flows share, such as a border.
_LEAST_KM = 0.1


class Nearness(NamedTuple):
    """The logarithm of a gravity model's offset at any pairs, and each origin's best columns."""

    logs: Callable[[Any, Any], Floats]
    nearest: Any


def log_km(chords: Floats) -> Floats:
    """Return the covariate that longitudes and latitudes stand for."""
    return np.log(np.maximum(Places.km(chords), _LEAST_KM))


def nearness(
    like: xr.DataArray, flows: Any, covariates: Covariates, zeros: StructuralZeros, count: int
) -> Nearness:
    """Fit covariates to a SciPy matrix of flows, and find the ``count`` likeliest partners."""
    count = min(count + 1, like.shape[1])
    if (places := places_of(covariates)) is None:
        columns = _by_pair(like, covariates, zeros)

        def values(rows: Any, ends: Any) -> Floats:
            picked: Floats = np.stack([each[rows, ends] for each in columns], -1, dtype=float)
            picked[~np.isfinite(picked)] = 0  # On the diagonal, say, where they are not used.
            return picked
    else:
        here, there = (places.points(like.get_index(dim)) for dim in PAIR)

        def values(rows: Any, ends: Any) -> Floats:
            squares = sum((a[rows] - b[ends]) ** 2 for a, b in zip(here.T, there.T, strict=True))
            return log_km(np.sqrt(squares))[..., None]

    slopes = _slopes(flows, own_destinations(like), values)
    if places is not None:
        from scipy.spatial import KDTree

        nearest = KDTree(there).query(here, np.arange(1, count + 1))[1]
    else:
        ends, step = np.arange(like.shape[1]), max(_BLOCK // like.shape[1], 1)
        blocks = np.split(np.arange(like.shape[0]), range(step, like.shape[0], step))
        nearest = np.vstack([_best(values(rows[:, None], ends) @ slopes, count) for rows in blocks])
    return Nearness(lambda rows, ends: values(rows, ends) @ slopes, nearest)


def _by_pair(like: xr.DataArray, covariates: Covariates, zeros: StructuralZeros) -> list[Any]:
    """Return each covariate as a view by origin and destination."""
    named = named_covariates(covariates, as_array, like)
    if not named or any(set(each.dims) - set(PAIR) for each in named.values()):
        raise XmigError(
            "A sparse table takes covariates by origin and destination alone, or the lon and lat "
            f"of each region. These are {listed(named) or 'none'}."
        )
    pairs = like.isel(dict.fromkeys(like.dims[2:], 0), drop=True)
    used = ~diagonal(pairs)
    if isinstance(zeros, xr.DataArray):
        used = used & ~zeros.all([dim for dim in zeros.dims if dim not in PAIR]).as_numpy()
    require_finite(named, used)
    return [spread_over(pairs, each).to_numpy() for each in named.values()]


def _best(scores: Floats, count: int) -> Any:
    top = np.argpartition(-scores, count - 1, axis=1)[:, :count]
    return np.take_along_axis(top, np.argsort(-np.take_along_axis(scores, top, 1), axis=1), 1)


def _slopes(flows: Any, own: Any, values: Callable[[Any, Any], Floats]) -> Floats:
    """Fit ``flow ~ outflow x inflow x exp(slopes . values)`` by maximum likelihood.

    The sum over all pairs is taken over those with a flow, and a weighted sample of the others.
    """
    from scipy.optimize import minimize
    from scipy.special import softmax

    rng, cells = np.random.default_rng(0), flows.tocoo()
    out, into = (np.asarray(flows.sum(axis)) / cells.data.sum() for axis in (1, 0))
    seen = rng.permutation(cells.nnz)[:_SAMPLE]
    rows, ends = (rng.choice(len(shares), _SAMPLE, p=shares) for shares in (out, into))
    empty = (flows[rows, ends] == 0) & (own[rows] != ends)
    weights = out[cells.row[seen]] * into[cells.col[seen]] * cells.nnz / len(seen)
    base = np.log(np.append(weights, np.full(empty.sum(), 1 / _SAMPLE)).clip(1e-300))
    design = values(
        np.append(cells.row[seen], rows[empty]), np.append(cells.col[seen], ends[empty])
    )
    design -= np.average(design[: len(seen)], axis=0, weights=cells.data[seen])
    spans = np.where(np.ptp(design, axis=0) > 0, design.std(axis=0), 1.0)
    design /= spans

    def loss(slopes: Floats) -> tuple[float, Floats]:
        logs = base + design @ slopes
        value = np.logaddexp.reduce(logs) + _RIDGE * slopes @ slopes / 2
        return float(value), softmax(logs) @ design + _RIDGE * slopes

    return np.asarray(minimize(loss, np.zeros(len(spans)), jac=True).x / spans)
