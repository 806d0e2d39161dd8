import pytest

import xmig
from tests.describe.glm import poisson_fit
from tests.describe.strategies import as_sparse, assert_same, shuffled
from tests.tables import random_table

STOCKS = random_table(1, origin=4, destination=4)
NOW = random_table(2, origin=4, destination=4, age=3)


def test_equation_6_gives_every_flow_the_same_age_profile():
    stocks, now = xmig.migrants(STOCKS), xmig.migrants(NOW)
    estimate = xmig.estimate_from_infants(shuffled(stocks), xmig.margins(now, "O, D, A"))
    expected, _ = poisson_fit(now, [["origin"], ["destination"], ["age"]], stocks)
    assert_same(estimate, expected, rtol=1e-6)


def test_equation_10_gives_migrants_and_nonmigrants_their_own():
    now = xmig.with_status(NOW)
    estimate = xmig.estimate_from_infants(STOCKS, xmig.margins(now, "O, D, AM"))
    terms = [["origin"], ["destination"], ["age", "status"]]
    assert_same(estimate, poisson_fit(now, terms, STOCKS * (now > 0))[0], rtol=1e-6)


@pytest.mark.parametrize("stocks", [STOCKS.assign_coords(age=0), STOCKS.expand_dims(age=["0-4"])])
def test_the_age_of_the_infants_is_not_that_of_the_migrants(stocks):
    totals = xmig.margins(NOW, "O, D, A")
    assert_same(*(xmig.estimate_from_infants(each, totals) for each in (stocks, STOCKS)))


def test_options_reach_the_fit():
    out, into = xmig.margins(NOW, "O, D")
    with pytest.raises(xmig.InconsistentMarginsError):
        xmig.estimate_from_infants(STOCKS, [out, 2 * into])
    with pytest.warns(xmig.XmigWarning, match="Reconciling changed"):
        estimate = xmig.estimate_from_infants(STOCKS, [out, 2 * into], reconcile="first")
    assert_same(estimate.sum("origin"), into, rtol=1e-7)


def test_stocks_that_do_not_suit_the_margins_are_refused():
    totals = xmig.margins(xmig.with_status(NOW), "O, D, AM")
    with pytest.raises(xmig.XmigError, match="nobody on the diagonal"):
        xmig.estimate_from_infants(xmig.migrants(STOCKS), totals)
    with pytest.raises(xmig.LabelError, match="have 3 ages"):
        xmig.estimate_from_infants(NOW, totals)


def test_a_blank_diagonal_gets_its_remedy():
    blank = STOCKS.where(STOCKS.origin != STOCKS.destination)
    with pytest.raises(xmig.XmigError, match=r"4 NaN cells in the infant stocks.*xmig\.migrants"):
        xmig.estimate_from_infants(blank, xmig.margins(NOW, "O, D"))


def test_sparse_stocks_are_split_by_status_too():
    totals = xmig.margins(xmig.with_status(NOW), "O, D, AM")
    estimate = xmig.estimate_from_infants(as_sparse(STOCKS), totals)
    assert_same(estimate.as_numpy(), xmig.estimate_from_infants(STOCKS, totals), rtol=1e-6)
