import numpy as np
import pytest
import xarray as xr

import xmig
from tests.tables import od

ONE = od([[0.9, 0.1], [0.2, 0.8]])
OTHER, STILL = od([[0.6, 0.4], [0.1, 0.9]]), od(np.eye(2))


def by_age(**tables):
    ages = xr.DataArray(list(tables.pop("labels")), dims="age", name="age")
    return xr.concat(tables["each"], ages)


def test_probabilities_are_shares_of_their_row():
    table = od([[90, 10, 0], [0, 0, 0], [1, np.nan, 5]]).isel(destination=[2, 0, 1])
    got = xmig.transition_probabilities(table.chunk(1), years=5)
    assert got.chunks
    np.testing.assert_allclose(got, [[0, 0.9, 0.1], *[[np.nan] * 3] * 2])
    assert (got.name, got.attrs) == ("probability", {"units": "1", "years": 5})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (xmig.migrants(ONE), "no stayers"),
        (od([[1, 2], [3, 4]], "AB", "AC"), "stayers for origin 'B'"),
        (xmig.with_status(ONE), "status"),
        (xmig.rates(ONE, {"A": 9, "B": 9}), "rates of moves"),
        (-ONE, "negative"),
    ],
)
def test_tables_that_give_no_probabilities(table, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.transition_probabilities(table)


@pytest.mark.parametrize("exponent", [2, 2.5, 5])
def test_a_power_by_hand_and_back(exponent):
    """Two regions move as (1 - 0.7 ** e) times their stable shares."""
    five = xmig.convert_interval(ONE[:, ::-1], 1, 5, exponent=exponent)
    moved = 1 - 0.7**exponent
    np.testing.assert_allclose([five[0, 0], five[1, 1]], [moved / 3, 2 * moved / 3])
    assert (five.years, five.exponent) == (5, exponent)
    for back in (exponent, 1 / exponent):
        xr.testing.assert_allclose(xmig.convert_interval(five, 5, 1, exponent=back), ONE[:, ::-1])


def test_people_of_an_empty_row_stay_and_many_such_rows_are_a_doubt():
    with pytest.warns(xmig.XmigWarning, match="50% of the rows"):
        got = xmig.convert_interval(od([[0.9, 0.1], [0, 0]]), 1, 2, exponent=2)
    np.testing.assert_allclose(got, [[0.81, 0.19], [0, 1]])


def test_the_markov_power_warns_unless_it_is_asked_for():
    with pytest.warns(xmig.XmigWarning, match="exponent=5 is this one"):
        plain = xmig.convert_interval(ONE, 1, 5)
    np.testing.assert_allclose(plain, np.linalg.matrix_power(ONE.values, 5))
    np.testing.assert_allclose(xmig.convert_interval(ONE, 5, 5), ONE)


def test_a_cohort_passes_through_its_ages_in_order():
    a, b = ONE.values, OTHER.values
    yearly = by_age(labels=[2, 0, 1], each=[ONE, ONE, OTHER])
    np.testing.assert_allclose(xmig.convert_interval(yearly, 1, 2, exponent=2), [b @ a, a, a @ b])
    grouped = by_age(labels=["0-1", "2-3"], each=[ONE, OTHER])
    expected = [(np.eye(2) + a) / 2 @ a, (a + b) / 2 @ b]
    np.testing.assert_allclose(xmig.convert_interval(grouped, 1, 2, exponent=2), expected)


@pytest.mark.parametrize("ages", [None, ["20-24", "25+"]])
def test_a_calibration_recovers_the_exponent(ages):
    long = 500 * od(np.linalg.matrix_power(ONE.values, 3))
    pair = [each.expand_dims(age=ages) if ages else each for each in (70 * ONE, long[::-1])]
    assert xmig.convert_interval(OTHER, 1, 5, calibration=pair).exponent == pytest.approx(3)
    assert xmig.convert_interval(OTHER, 5, 1, calibration=pair[::-1]).exponent == pytest.approx(
        1 / 3
    )
    with pytest.raises(xmig.XmigError, match="Check their order"):
        xmig.convert_interval(OTHER, 1, 5, calibration=pair[::-1])


def test_a_root_with_negative_cells_is_mended_and_reported():
    chain = od([[0.8, 0.2, 0], [0, 0.8, 0.2], [0, 0, 1]])
    with pytest.warns(xmig.XmigWarning, match=r"1 of 1 table.*down to -0\.0062"):
        half = xmig.convert_interval(chain, 2, 1, exponent=2)
    row = np.array([0.8**0.5, 0.1 / 0.8**0.5, 0])
    np.testing.assert_allclose(half[0], row / row.sum())


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (od([[0.2, 0.8], [0.7, 0.3]]).expand_dims(sex=["f"]), {}, "no real root for sex 'f'"),
        (100 * ONE, {}, "add up to 100 for origin 'A'"),
        (ONE.where(ONE > 0.1), {}, "NaN"),
        (ONE[:1], {}, "labels differ"),
        (ONE.assign_attrs(years=1), {}, "is 1 years, not 5"),
        (ONE, {"exponent": -1}, "positive"),
        (ONE, {"calibration": (ONE, ONE)}, "not both"),
        (ONE, {"calibration": ONE, "exponent": None}, "two tables"),
    ],
)
def test_conversions_that_are_refused(table, options, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.convert_interval(table, 5, 1, **{"exponent": 3, **options})


AGES = ["0-4", "5-9", "10-14", "15+"]
PEOPLE = xr.DataArray([[10, 20, 30, 40], [0, 0, 0, 0]], {"region": ["A", "B"], "age": AGES})
CENSUS = by_age(labels=AGES[1:], each=[ONE, OTHER, STILL]).assign_attrs(years=5)


def test_a_cohort_moves_as_the_census_group_that_it_reaches_and_dies_as_its_origin():
    deaths = {"A": 0.04, "B": 0.3}
    got = xmig.project(PEOPLE, CENSUS, mortality=deaths, fertility={"10-14": 0.1})[1]
    survival = 0.9 / 1.1
    np.testing.assert_allclose(got.sel(age="5-9"), 10 * survival * ONE[0])
    np.testing.assert_allclose(got.sel(age="10-14"), 20 * survival * OTHER[0])
    np.testing.assert_allclose(got.sel(age="15+"), [70 * survival, 0])
    births = 0.1 * 5 * (np.array([30, 0]) + got.sel(age="10-14").values) / 2
    np.testing.assert_allclose(got.sel(age="0-4"), births / [1.1, 1.75] @ (STILL + ONE).values / 2)


def test_the_newborn_move_as_their_birthplaces_show_if_those_are_given():
    census = by_age(labels=AGES, each=[OTHER, STILL, STILL, STILL]).assign_attrs(years=5)
    got = xmig.project(PEOPLE, census, mortality=0, fertility={"10-14": 0.1})
    np.testing.assert_allclose(got.sel(step=1, age="0-4"), 12.5 * OTHER[0])


def test_a_life_table_from_transitions():
    table = xmig.life_table(CENSUS, dict.fromkeys(AGES, 0.04))
    survival = 0.9 / 1.1
    np.testing.assert_allclose(table.probabilities.sel(age="5-9"), survival * (ONE + OTHER) / 2)
    np.testing.assert_allclose(table.survivorship.sel(age="5-9"), survival * OTHER)
    np.testing.assert_allclose(table.expectancy.sum("destination"), 25)


def test_the_interval_must_be_a_step():
    with pytest.raises(xmig.XmigError, match=r"interval of 1, but a step.* 5\..*convert_interval"):
        xmig.project(PEOPLE, CENSUS.assign_attrs(years=1), mortality=0)
    with pytest.warns(xmig.XmigWarning, match="do not state their interval"):
        xmig.project(PEOPLE, ONE, mortality=0)
