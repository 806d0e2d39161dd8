"""A made-up system, samples of it, and the model solved with a matrix of dummies."""

import numpy as np
import sparse
import xarray as xr
from scipy.optimize import minimize

import xmig
from xmig._core.notation import parse_model

DIMS = ("origin", "destination", "age")


def system(seed=0, regions=5, ages=3, mean=300, drift=0.2):
    """Return an offset, and a true table whose every one-way and two-way sum has drifted."""
    rng = np.random.default_rng(seed)
    names = [f"R{i:02d}" for i in range(regions)]
    coords = {"origin": names, "destination": names, "age": np.arange(ages) * 5}
    offset = xmig.migrants(xr.DataArray(rng.lognormal(0, 1, (regions, regions, ages)), coords))
    offset = truth = (offset * mean / offset.mean()).drop_attrs()
    for dims in [*zip(DIMS), DIMS[:2], DIMS[1:], DIMS[::2]]:
        shape = [offset.sizes[dim] for dim in dims]
        truth = truth * xr.DataArray(rng.lognormal(0, drift, shape), dims=dims)
    return offset, truth.round()


def as_sparse(table):
    return table.copy(data=sparse.COO(table.values))


def sample(truth, fraction, seed=0):
    counts = np.random.default_rng(seed).binomial(truth.values.astype(int), fraction)
    return truth.copy(data=counts / fraction)


def dummies(table, term):
    """Return a column for each total of a term, in the order of the term's own dimensions."""
    (dims,) = parse_model(term, table.coords)
    labels = [
        table[dim].broadcast_like(table).transpose(*table.dims).values.ravel() for dim in dims
    ]
    codes = np.stack([np.unique(own, return_inverse=True)[1] for own in labels])
    group = np.ravel_multi_index(codes, codes.max(axis=1) + 1)
    return np.eye(group.max() + 1)[group]


def likeliest(offset, observed, ridges):
    """Maximise the Poisson likelihood of a table, less ``ridge * log factor² / 2`` for each total.

    ``ridges`` gives a number or a vector for each term. There is a free overall factor too.
    """
    blocks = [dummies(offset, term) for term in ridges]
    design = np.hstack([np.ones((offset.size, 1)), *blocks])
    each = (np.broadcast_to(r, b.shape[1]) for r, b in zip(ridges.values(), blocks, strict=True))
    ridge = np.concatenate([[0], *each])
    design, ridge = design[:, ridge < np.inf], ridge[ridge < np.inf]
    base, counts = offset.values.ravel(), observed.transpose(*offset.dims).values.ravel()

    def fitted(logs):
        return base * np.exp(design @ logs)

    def cost(logs):
        return fitted(logs).sum() - counts @ design @ logs + ridge @ logs**2 / 2

    def slope(logs):
        return design.T @ (fitted(logs) - counts) + ridge * logs

    def curvature(logs):
        return (design.T * fitted(logs)) @ design + np.diag(ridge + 1e-9)

    logs = minimize(cost, 0 * ridge, jac=slope, hess=curvature, method="trust-exact").x
    for _ in range(3):
        logs -= np.linalg.solve(curvature(logs), slope(logs))
    return offset.copy(data=fitted(logs).reshape(offset.shape))


def ridges_of(estimate, fraction):
    """Return the ridges that the reported drifts and a sampling fraction imply."""
    drifts = {name[6:]: own for name, own in estimate.attrs.items() if name.startswith("drift_")}
    noise = (1 - fraction) / fraction
    return {name.replace("_", ":", 1): noise / own**2 for name, own in drifts.items() if own}


def close(got, want, rtol=1e-6):
    want = want.as_numpy()
    got = got.as_numpy().reindex_like(want).transpose(*want.dims)
    np.testing.assert_allclose(got, want, rtol=rtol, atol=1e-3 * rtol * float(want.mean()))
