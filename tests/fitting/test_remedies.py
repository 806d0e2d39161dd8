"""The advice of an infeasible fit works for the offset that the user has."""

import numpy as np
import pytest
import sparse
import xarray as xr

import xmig
from tests.describe.strategies import as_sparse
from tests.tables import od

OFFSET = od([[0, 4, 1], [3, 0, 0], [0, 0, 0.0]])
NOW = od([[0, 4, 1], [3, 0, 2], [1, 2, 0.0]])
TOTALS = xmig.margins(NOW, "O, D")


def advice(offset, totals=TOTALS):
    with pytest.raises(xmig.InfeasibleError) as caught:
        xmig.fit_offset(offset, totals).compute()
    return str(caught.value)


def assert_met(offset, totals=TOTALS):
    fit = xmig.fit_offset(offset, totals)
    np.testing.assert_allclose(xmig.margins(fit, [totals[0].dims])[0], totals[0])
    return fit


def test_dense():
    assert "xmig.learn_offset does that" in advice(OFFSET)
    assert_met(xmig.learn_offset(OFFSET))


def test_sparse():
    said = advice(as_sparse(OFFSET))
    assert "xmig.learn_offset, which keeps it sparse" in said
    assert "replace them" not in said
    assert isinstance(assert_met(xmig.learn_offset(as_sparse(OFFSET))).data, sparse.COO)


def test_a_table_too_large_to_be_dense_is_not_told_to_be():
    n = 10**6
    offset = xr.DataArray(sparse.COO([[0], [1]], [1.0], (n, n)), dims=["origin", "destination"])
    assert "dense" not in advice(offset, xr.DataArray(np.ones(n), dims="origin"))
    assert "made dense" in advice(as_sparse(OFFSET))


def test_chunked():
    offset = OFFSET.chunk(origin=2)
    assert "as in offset.where(offset > 0, 1e-6), and then xmig.migrants" in advice(offset)
    assert assert_met(xmig.migrants(offset.where(offset > 0, 1e-6))).chunks


def test_an_offset_with_periods_keeps_them():
    offset, now = (each * xr.DataArray([1, 2], {"period": [1, 2]}) for each in (OFFSET, NOW))
    totals = xmig.margins(now, "O:period, D:period")
    assert "xmig.learn_offset(offset, dim=None)" in advice(offset, totals)
    assert_met(xmig.learn_offset(offset, dim=None), totals)


def test_no_cells_are_offered_where_all_are_open():
    totals = [xr.DataArray([9, 1], {dim: ["A", "B"]}) for dim in ("origin", "destination")]
    said = advice(od([[0, 1], [1, 0]]), totals)
    assert "rules out no move between regions" in said
    assert "learn_offset" not in said
