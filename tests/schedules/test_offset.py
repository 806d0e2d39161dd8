import numpy as np
import pytest
import sparse
import xarray as xr

import xmig
from tests.schedules.reference import TABLE_6, by_age
from tests.tables import od, random_table

RATES = by_age([0.1, 0.2], [0, 5])
POPULATION = xr.DataArray([[100, 200], [40, 60], [0, 10]], {"origin": list("ABC"), "age": [0, 5]})
PAST = od([[900, 3, 1], [1, np.nan, 1], [0, 7, 50]])


def test_by_hand():
    offset = xmig.offset_from_schedule(RATES[::-1], POPULATION[::-1].T, PAST)
    assert offset.dims == ("origin", "destination", "age")
    np.testing.assert_allclose(offset.sel(age=0), [[0, 7.5, 2.5], [2, 0, 2], [0, 0, 0]])
    np.testing.assert_allclose(offset.sel(age=5), [[0, 30, 10], [6, 0, 6], [0, 2, 0]])


def test_the_published_flow_from_northeast_to_south():
    """The paper has 401,000 leavers aged 20-24, of whom 51.14 per cent, 205,000, go south."""
    observed = xmig.datasets.us_out_migration().sel(origin=["Northeast"])
    rates = xmig.rogers_castro(observed.age, TABLE_6.sel(origin=["Northeast"]))
    shares = od([[0.5114, 0.4886]], ["Northeast"], ["South", "elsewhere"])
    offset = xmig.offset_from_schedule(rates, observed.migrants / observed.proportion, shares)
    assert offset.sel(age=20).sum() == pytest.approx(401, abs=0.5)
    assert offset.sel(age=20, destination="South").item() == pytest.approx(205, abs=0.5)


@pytest.mark.parametrize("lazy", [False, True])
def test_shares_by_age_and_other_dimensions(lazy):
    shares = random_table(1, age=4, destination=3, origin=3, period=2)
    population, rates = random_table(2, origin=3, age=4, sex=2), random_table(3, sex=2, age=4)
    offset = xmig.offset_from_schedule(rates, population, shares.chunk() if lazy else shares)
    assert (offset.chunks is not None) == lazy
    leavers = (population * rates).broadcast_like(offset.sum("destination"))
    xr.testing.assert_allclose(offset.sum("destination"), leavers)
    ratio = (offset / shares).sel(origin="R0")
    np.testing.assert_allclose(ratio.sel(destination="R1"), ratio.sel(destination="R2"))
    assert not ratio.sel(destination="R0").any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shares": od([[5, 0, 0], [1, 0, 1], [1, 1, 0]])}, "origin 'A', age 0, but the shares"),
        ({"shares": PAST.where(PAST != 3)}, "1 NaN cell in the shares"),
        ({"shares": PAST.copy(data=sparse.COO(PAST.fillna(0).values))}, "sparse"),
        ({"population": POPULATION[:2]}, "population lacks 'C'"),
        ({"population": POPULATION.rename(origin="area")}, "no dimension 'origin'"),
        ({"population": POPULATION.expand_dims(destination=list("ABC"))}, "shares alone"),
        ({"rates": RATES[:1]}, "rates lacks 5"),
        ({"rates": RATES.expand_dims(area=list("ABC"))}, r"rename\(area='origin'\)"),
        ({"rates": RATES.to_dataset(name="fitted")}, "Take one of its variables"),
    ],
)
def test_bad_input_is_named(options, message):
    given = {"rates": RATES, "population": POPULATION, "shares": PAST}
    with pytest.raises(xmig.XmigError, match=message):
        xmig.offset_from_schedule(**given | options)
