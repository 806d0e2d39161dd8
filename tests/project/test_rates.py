import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmig
from tests.tables import od

MOVES, PEOPLE = od([[7, 30], [10, 0]]), {"B": 400, "A": 200}


def by_age(labels, values):
    return xr.DataArray(np.array(values, float), {"age": labels})


@pytest.mark.parametrize(
    "people",
    [
        PEOPLE,
        pd.Series(PEOPLE),
        pd.Series(PEOPLE).rename_axis("state"),
        *(xr.DataArray([400, 200], {dim: ["B", "A"]}) for dim in ("region", "origin")),
        xr.DataArray([[100, 300], [150, 50]], {"region": ["B", "A"], "age": ["0-49", "50+"]}),
    ],
)
def test_moves_are_divided_by_their_origin_s_person_years(people):
    got = xmig.rates(MOVES.chunk(1), people, years=5)
    xr.testing.assert_equal(got, od([[0, 0.03], [0.005, 0]]))
    assert (got.name, got.attrs) == ("rate", {"units": "per person per year"})


def test_numbered_regions_are_not_taken_for_ages():
    got = xmig.rates(od(MOVES.values, [1, 2], [1, 2]), {2: 400, 1: 200})
    np.testing.assert_allclose(got, [[0, 0.15], [0.025, 0]])


def test_a_population_at_dates_is_averaged_and_periods_are_pooled():
    deaths = xr.DataArray([10, 60], {"period": [2000, 2005]})
    people = xr.DataArray([500, 300, 100], {"period": [2010, 2005, 2000]})
    np.testing.assert_allclose(xmig.rates(deaths, people, years=5), [0.01, 0.03])
    assert xmig.rates(deaths[1], people, years=5) == pytest.approx(0.03)
    assert xmig.rates(deaths, people, years=5, pool="period") == pytest.approx(70 / 3000)
    np.testing.assert_allclose(xmig.rates(deaths, people[1:]), [0.1, 0.2])
    assert xmig.rates(deaths, people[0], pool="period") == pytest.approx(70 / 1000)
    with pytest.raises(xmig.LabelError, match="2000 and 2001"):
        xmig.rates(deaths, people)


@pytest.mark.parametrize(
    ("counts", "people", "expected"),
    [
        ({0: 1, 1: 2, 2: 3, 3: 4}, {"0": 10, "1": 10, "2+": 10}, {"0": 0.1, "1": 0.2, "2+": 0.7}),
        ({"2+": 6, "0-1": 3}, {0: 10, 1: 20, 2: 10, 3: 20}, {"0-1": 0.1, "2+": 0.2}),
        ({"5 to 9": 2}, {"0-4": 10, "5-9": 20, "10+": 5}, {"5 to 9": 0.1}),
        ({"0-1": 1, "2-5": 2, "6+": 3}, {"0-2": 4, "3-5": 6, "6+": 6}, {"0-5": 0.3, "6+": 0.5}),
        ({1: 1, 3: 2, 4: 3}, dict.fromkeys(range(6), 10), {1: 0.1, 3: 0.2, 4: 0.3}),
        ({0: 1, 1: 2, 5: 4}, dict.fromkeys(range(6), 10), {0: 0.1, 1: 0.05, 5: 0.4}),
    ],
)
def test_age_groups_that_differ_are_added_up_to_those_they_share(counts, people, expected):
    got = xmig.rates(by_age(list(counts), list(counts.values())), people)
    assert got.to_series().to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("counts", "people"),
    [
        (["0-4", "5-9"], ["0-4", "5+"]),
        (["0-4", "5+"], ["5-9", "10+"]),
        (["0-4", "5+"], ["0-4", "5-9"]),
        (["0-2"], ["0-4", "5+"]),
        (["0-4", "0-9"], ["0-4", "5-9"]),
    ],
)
def test_ages_that_cannot_be_matched_are_refused(counts, people):
    with pytest.raises(xmig.LabelError, match=r"add up to|overlap"):
        xmig.rates(by_age(counts, [1] * len(counts)), by_age(people, [9, 9]))


@pytest.mark.parametrize(("counts", "people"), [(3, 5), (5, 3)])
def test_a_last_number_that_may_be_open_or_closed_is_a_doubt(counts, people):
    with pytest.warns(xmig.XmigWarning, match=r"label it '2\+'"):
        xmig.rates(by_age(range(counts), [1] * counts), by_age(range(people), [9] * people))


def test_a_selection_from_the_counts_is_made_in_the_population():
    people = xr.DataArray([[100, 200], [300, 400]], {"region": ["A", "B"], "sex": ["f", "m"]})
    moves = MOVES.expand_dims(sex=["m", "f"])
    np.testing.assert_allclose(xmig.rates(moves.sel(sex="m", origin="A"), people), [0, 0.15])
    with pytest.raises(xmig.LabelError, match="by sex, and the population is not"):
        xmig.rates(moves, people.sel(sex="f"))
    with pytest.raises(xmig.LabelError, match="Only the sex 'f'"):
        xmig.rates(moves.sel(sex="m"), people.sel(sex="f"))


def test_unknown_stays_unknown_and_nothing_is_infinite():
    moves = od([[0, np.nan, 1], [0, 0, 0], [2, 0, 0]])
    with pytest.warns(xmig.XmigWarning, match="no population in 1 cell, first for origin 'C'"):
        got = xmig.rates(moves, {"A": 10, "B": 0, "C": 0})
    np.testing.assert_array_equal(got, [[0, np.nan, 0.1], [np.nan, 0, np.nan], [np.nan, np.nan, 0]])


def test_only_net_migration_may_be_negative():
    net = xmig.summary(MOVES).net
    np.testing.assert_allclose(xmig.rates(net, PEOPLE), [-0.1, 0.05])
    with pytest.raises(xmig.XmigError, match="negative"):
        xmig.rates(net.rename("deaths"), PEOPLE)


@pytest.mark.parametrize(
    ("moves", "people", "options", "message"),
    [
        (MOVES, {"A": 1}, {}, "lacks 'B'"),
        (MOVES, {"A": 1, "B": -1}, {}, "negative"),
        (MOVES, 600, {}, "by origin, and the population is not"),
        (MOVES, MOVES, {}, "order of the arguments"),
        (MOVES.expand_dims(age=[0, 5]), PEOPLE, {}, "by age, and the population is not"),
        (MOVES, xr.DataArray([[1, 2]], {"origin": ["A"], "year": [1, 2]}), {}, "by 'year'"),
        (xr.DataArray(3), {"A": 1, "Total": 1}, {}, "count people twice"),
        (xmig.rates(MOVES, PEOPLE), PEOPLE, {}, "already"),
        (MOVES, PEOPLE, {"years": 0}, "years=0"),
        (MOVES, PEOPLE, {"pool": "period"}, "no dimension 'period'"),
    ],
)
def test_refusals(moves, people, options, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.rates(moves, people, **options)


@pytest.mark.parametrize(
    ("moves", "people", "message"),
    [
        (od([[170, 30], [10, 390]]), PEOPLE, "census table"),
        (xmig.migrants(MOVES), {"A": 0.2, "B": 0.4}, "same units"),
        (MOVES.assign_attrs(units="thousands"), {"A": 2e5, "B": 4e5}, "same units"),
    ],
)
def test_doubts(moves, people, message):
    with pytest.warns(xmig.XmigWarning, match=message):
        xmig.rates(moves, people)


def test_rates_are_not_added_up_across_populations():
    rates = xmig.rates(MOVES, PEOPLE)
    assert "rate             0 to 0.15 per person per year" in repr(rates.mig)
    assert "0.189 stay" in repr(xmig.transition_probabilities(MOVES).mig)
    np.testing.assert_allclose(xmig.margins(rates, "O")[0], [0.15, 0.025])
    with pytest.warns(xmig.XmigWarning, match="added up over 'origin'"):
        xmig.margins(rates, "O, D")
    counts = rates * xr.DataArray([200, 400], {"origin": ["A", "B"]})
    np.testing.assert_allclose(xmig.summary(counts).net, [-20, 20])


def test_a_summary_of_rates_is_per_head_of_each_region():
    rates = xmig.rates(MOVES, PEOPLE)
    alone, whole = xmig.summary(rates), xmig.summary(rates, population=PEOPLE)
    np.testing.assert_allclose(alone.outflow, [0.15, 0.025])
    assert alone.net.isnull().all()
    np.testing.assert_allclose([whole.inflow, whole.net], [[0.05, 0.075], [-0.1, 0.05]])
    with pytest.raises(xmig.XmigError, match="only needed for rates"):
        xmig.summary(MOVES, population=PEOPLE)


def test_schedules_take_rates_and_populations_by_region():
    curve = xmig.rogers_castro(range(60), "fundamental", width=1)
    people = xr.DataArray([1e3, 2e3], {"region": ["A", "B"]}) * (100 - curve.age)
    moves = xmig.offset_from_schedule(curve, people, MOVES)
    bands = xmig.margins(xmig.band_ages(moves, 5), "OD:age_band")[0].rename(age_band="age")
    grouped = xmig.rates(bands, people.assign_coords(age=[f"{x}-{x}" for x in range(60)]))
    single = xmig.split_ages(grouped, population=people)
    xr.testing.assert_allclose(single, xmig.rates(moves, people))
    for fit in (
        xmig.fit_schedule(xmig.summary(single).outflow, width=1),
        xmig.fit_schedule(moves.sum("destination"), population=people, width=1),
    ):
        np.testing.assert_allclose(fit.mu2, 20, rtol=1e-4)
    with pytest.raises(xmig.XmigError, match="cannot be split"):
        xmig.split_ages(xmig.transition_probabilities(bands + 1))
