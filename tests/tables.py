"""Small tables for tests, written without xmig."""

import numpy as np
import pytest
import xarray as xr

# For tests of the engine, in which 'period' is a dimension like any other.
sums_over_periods = pytest.mark.filterwarnings("ignore:The offset has .* periods and the margins")


def od(rows, origins=None, destinations=None):
    """An origin x destination table, with regions 'A', 'B', ... unless they are named."""
    rows = np.asarray(rows)
    letters = list("ABCDEFGHIJKLMNOPQRSTUVWXYZ")
    coords = {
        "origin": letters[: rows.shape[0]] if origins is None else list(origins),
        "destination": letters[: rows.shape[1]] if destinations is None else list(destinations),
    }
    return xr.DataArray(rows, coords=coords, dims=list(coords))


def random_table(seed=0, **sizes):
    """A positive table of the given sizes; origins and destinations share their labels."""
    coords = {}
    for dim, size in sizes.items():
        prefix = "R" if dim in ("origin", "destination") else dim[0]
        coords[dim] = 5 * np.arange(size) if dim == "age" else [f"{prefix}{i}" for i in range(size)]
    values = np.random.default_rng(seed).lognormal(3, 1, list(sizes.values()))
    return xr.DataArray(values, coords=coords, dims=list(coords))


def total(table, *dims):
    """The margin of a table over the named dimensions."""
    return table.sum([dim for dim in table.dims if dim not in dims], skipna=False)
