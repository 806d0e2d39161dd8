import hashlib

import numpy as np
import pytest

import xmig


@pytest.fixture(scope="module")
def island():
    return xmig.datasets.made_up()


def test_every_table_says_that_it_is_made_up(island):
    assert all("not real data" in each.citation for each in [island, *island.values()])
    assert xmig.datasets.boundaries("made_up")["source"] == "made up"


def test_the_counts_are_whole_people_and_nobody_moves_within_a_region(island):
    for table in island.values():
        assert (table >= 0).all()
        assert table.equals(table.round())
    assert island.flows.equals(xmig.migrants(island.flows))


def test_a_region_changes_by_its_births_deaths_and_moves(island):
    totals = island.sum(["age", "sex"])
    arriving = totals.flows.sum("origin").rename(destination="region")
    leaving = totals.flows.sum("destination").rename(origin="region")
    change = totals.births - totals.deaths + arriving - leaving
    np.testing.assert_array_equal(totals.population.diff("period"), change[:, :-1])


def test_it_lives_and_moves_as_a_real_country_does(island):
    people = island.population
    births = xmig.rates(island.births, people.sel(sex="female"), pool="period")
    assert (abs(5 * births.sum("age") - 1.9) < 0.3).all()
    moves = xmig.rates(island.flows, people, pool="period")
    table = xmig.life_table(moves, xmig.rates(island.deaths, people, pool="period"))
    assert (abs(table.expectancy.sel(age="0-4").sum("destination") - 76) < 6).all()
    assert island.flows.sum(["origin", "destination", "sex", "period"]).idxmax() == "20-24"


def test_the_numbers_never_change(island):
    """The tutorial prints them, so every version of every library must give the same."""
    counts = b"".join(table.values.astype("<i8").tobytes() for table in island.values())
    assert hashlib.sha256(counts).hexdigest().startswith("454995f55be70ff8")


def test_each_call_gives_a_new_one(island):
    xmig.datasets.made_up().flows.values[...] = -1
    assert xmig.datasets.made_up().identical(island)
