"""Sexes, migrants from abroad, and input that a projection doubts or refuses."""

import numpy as np
import pytest
import sparse
import xarray as xr

import xmig
from benchmarks import projection
from tests.project.systems import ages, made_up, textbook
from tests.tables import od

PEOPLE, MOVES, DEATHS, _ = made_up(sex=["male", "female"])
BIRTHS = xr.DataArray([0.05, 0.1], {"age": ["10-14", "15-19"]})


def run(population=PEOPLE, rates=MOVES, **options):
    return xmig.project(population, rates, **{"mortality": DEATHS, "fertility": BIRTHS, **options})


def test_women_bear_both_sexes_who_survive_as_their_own():
    both = run(sex_ratio=1.5, steps=3, components=True)
    women = run(PEOPLE.sel(sex="female"), fertility=0.4 * BIRTHS, steps=3)
    np.testing.assert_allclose(both.population.sel(sex="female"), women)
    boys, girls = both.births.sel(step=1, age="0-4").transpose("sex", ...).values
    np.testing.assert_allclose(boys, 1.5 * girls)
    years = textbook(MOVES.sel(sex="male"), DEATHS.sel(sex="male"), 5)[2]
    np.testing.assert_allclose(
        both.population.sel(step=1, age="0-4", sex="male"), boys @ years[0] / 5
    )


@pytest.mark.parametrize("shares", [[1, 0], [1 / 2.05, 1.05 / 2.05]])
def test_fertility_by_sex_is_the_mother_s_or_the_child_s(shares):
    by_sex = BIRTHS * xr.DataArray(shares, {"sex": ["female", "male"]})
    xr.testing.assert_allclose(run(fertility=by_sex), run())


def test_coded_sexes_are_named():
    coded = [each.assign_coords(sex=[1, 2]) for each in (PEOPLE, MOVES, DEATHS)]
    with pytest.raises(xmig.LabelError, match="female="):
        run(*coded[:2], mortality=coded[2])
    np.testing.assert_allclose(run(*coded[:2], mortality=coded[2], female=2), run())


def test_rates_for_wider_groups_hold_for_each_age_in_them():
    wide = xr.DataArray([0.05, 0.01], {"age": ["20+", "0-19"]})
    narrow = xr.DataArray([0.01] * 4 + [0.05] * 2, {"age": range(0, 30, 5)})
    xr.testing.assert_allclose(run(mortality=wide), run(mortality=narrow))


def test_a_life_table_s_person_years_may_stand_for_its_rates():
    deaths = DEATHS.isel(region=0, sex=0, drop=True)
    alone = xmig.life_table(od([[0.0]]), deaths).person_years.squeeze(drop=True)
    for rule in ("pooled", "drop"):
        given = run(rates=None, mortality=1e5 * alone, radix=1e5, open_group=rule)
        xr.testing.assert_allclose(given, run(rates=None, mortality=deaths, open_group=rule))
    ratio = run(mortality=alone, radix=1, fertility=None) / run(mortality=0, fertility=None)
    np.testing.assert_allclose(ratio.sel(step=1, age="10-14"), float(alone[2] / alone[1]))


def test_half_of_the_net_migrants_come_before_a_step_and_half_after():
    people = xr.DataArray([100, 100, 100], {"age": ages(3)})
    net = {"0-4": 22, "5-9": -44, "10-99": 4, "100+": 2}
    got = xmig.project(people, None, mortality=0.04, net_international=net)[1]
    np.testing.assert_allclose(got, [11, 111 * 9 / 11 - 22, (78 + 103) * 9 / 11 + 3])


def test_national_net_migration_is_shared_as_the_population_is():
    young = PEOPLE.isel(age=[0, 1])
    shared = xr.concat([60 * young / young.sum(), 0 * PEOPLE.isel(age=slice(2, None))], "age")
    xr.testing.assert_allclose(
        run(net_international={"0-9": 60, "10+": 0}), run(net_international=shared)
    )


def test_no_more_emigrate_than_there_are():
    with pytest.warns(xmig.XmigWarning, match="cut to those present"):
        got = run(net_international=-10 * PEOPLE, components=True)
    assert (got.population[1] == 0).all()
    assert got.net_international.sum() == pytest.approx(-PEOPLE.sum())


def test_the_result_is_labelled_and_can_be_saved(tmp_path):
    people = PEOPLE.assign_coords(period=2020, coast=("region", [1, 0, 1])).assign_attrs(units="k")
    got = run(people.chunk(1), MOVES.chunk(1), steps=2, components=True)
    assert got.population.dims == ("step", "region", "age", "sex")
    assert (got.period.values.tolist(), got.coast.dims) == ([2020, 2025, 2030], ("region",))
    assert got.deaths.attrs == {"units": "k"}
    for result in (got, xmig.life_table(MOVES, DEATHS)):
        xmig.write(result, tmp_path / "saved.nc")
        xr.testing.assert_equal(xmig.load(tmp_path / "saved.nc"), result)


def test_moves_within_a_region_are_ignored():
    xr.testing.assert_allclose(run(rates=MOVES.where(MOVES > 0, 0.2)), run())


def test_high_rates_need_the_exponential_form():
    with pytest.raises(xmig.XmigError, match=r"Above 0\.4.*method='exponential'"):
        run(rates=20 * MOVES)
    assert xmig.life_table(20 * MOVES, DEATHS, method="exponential").probabilities.min() >= 0


UNEVEN, GAP = ["0", "1-4", "5-9", "10-14", "15-19", "20+"], PEOPLE.drop_sel(age="10-14")
GENDERED = {
    name: table.rename(sex="gender")
    for name, table in {"population": PEOPLE, "rates": MOVES, "mortality": DEATHS}.items()
}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rates": -MOVES}, "negative values in the table of rates"),
        ({"mortality": -0.1}, "negative value in the mortality"),
        ({"fertility": -BIRTHS}, "negative values in the fertility"),
        ({"rates": MOVES.where(MOVES < 0.02)}, "NaN cells in the table of rates"),
        ({"mortality": DEATHS.where(DEATHS < 0.09)}, "NaN cells in the mortality"),
        ({"population": PEOPLE.where(PEOPLE > 600)}, "NaN cell.? in the population"),
        ({"net_international": np.nan * PEOPLE}, "NaN cells in the net"),
        ({"population": PEOPLE.assign_coords(age=UNEVEN)}, "uneven: '0' has a width of 1"),
        ({"population": GAP}, "missing between '5-9' and '15-19'"),
        ({"population": PEOPLE.isel(age=[-1])}, "two age groups"),
        ({"population": PEOPLE.isel(age=slice(1, None))}, "no group for the newborn"),
        ({"population": PEOPLE[1:]}, "has 'R0', which the population lacks"),
        ({"population": PEOPLE.sum("sex")}, "'sex' in the table of rates, but not in"),
        ({"population": PEOPLE.sel(sex="male")}, "no mothers"),
        ({"population": PEOPLE.expand_dims(step=1)}, "one to start from"),
        ({"population": MOVES, "rates": PEOPLE}, "order of the arguments"),
        (GENDERED, r"rename\(gender='sex'\)"),
        ({"rates": MOVES[:2]}, "labels differ"),
        ({"rates": MOVES.isel(age=slice(-1))}, r"'25\+' of the population are missing"),
        ({"rates": (1000 * MOVES).round()}, "look like counts"),
        ({"rates": MOVES.where(MOVES > 0, 0.8)}, "chance of staying"),
        ({"rates": MOVES.copy(data=sparse.COO(MOVES.values))}, "as_numpy"),
        ({"mortality": (DEATHS * PEOPLE).round()}, "look like counts"),
        ({"mortality": DEATHS.sel(sex="male")}, "Only the sex 'male'"),
        ({"mortality": DEATHS.rename(region="area")}, r"rename\(area='region'\)"),
        ({"mortality": DEATHS.assign_coords(age=UNEVEN)}, "'0-4' needs one rate"),
        ({"mortality": DEATHS.expand_dims(step=[1]), "steps": 2}, "1 of the 2 steps"),
        ({"mortality": DEATHS.expand_dims(step=[2020])}, "from 0 or from 1"),
        ({"mortality": 0, "open_group": "drop"}, "live there for ever"),
        ({"mortality": DEATHS, "radix": 1e5}, "person-years"),
        ({"fertility": 0.05}, "not by 'age'"),
        ({"fertility": {"5-9": 0.1, "15-19": 0.1}}, "'10-14' of the population are missing"),
        ({"net_international": {"0-9": 5}}, "missing from the net"),
        ({"steps": 2.5}, "whole number of steps"),
        ({"steps": 10**12}, "No room"),
        ({"open_group": "pool"}, "Did you mean 'pooled'"),
        ({"method": "exact"}, "Choose from"),
        ({"sex_ratio": 0}, "positive"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(xmig.XmigError, match=message):
        run(**given)


CLOSED = PEOPLE.assign_coords(age=[*ages(6)[:-1], "25-29"])
FUTURE = DEATHS.expand_dims(period=[2020, 2025])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"population": CLOSED}, "taken as an open group"),
        ({"fertility": 999 * BIRTHS}, "per thousand"),
        ({"mortality": DEATHS.assign_attrs(units="per 1,000")}, "Divide them by 1,000"),
        ({"fertility": xmig.rates(1000 * BIRTHS, PEOPLE)}, "men among the population at risk"),
        ({"mortality": DEATHS.where(DEATHS.age != "25+", 0)}, "nobody dies"),
        ({"net_international": 100}, "not by age"),
        ({"population": PEOPLE.assign_coords(period=2020), "mortality": FUTURE}, "'step'"),
    ],
)
def test_doubts(given, message):
    with pytest.warns(xmig.XmigWarning, match=message):
        run(**given)


def test_a_negative_result_is_reported():
    """Only the old leave B, for C, and only the young go from A to B."""
    moves = xr.DataArray(np.zeros((2, 3, 3)), {"age": ages(2), **od(np.eye(3)).coords})
    moves[0, 0, 1] = moves[0, 1, 2] = 0.1
    people = xr.DataArray([[100, 0], [0, 0], [0, 0]], {"region": list("ABC"), "age": ages(2)})
    with pytest.warns(xmig.XmigWarning, match="negative at age '5\\+', region 'C'"):
        xmig.project(people, moves, mortality=0.05)


def test_an_open_group_with_no_solution_is_refused():
    moves = od([[0, 0.25], [0.25, 0]]) * xr.DataArray([1, 0], {"age": ages(2, 4)})
    people = xr.DataArray(np.ones((2, 2)), {"region": list("AB"), "age": ages(2, 4)})
    with pytest.raises(xmig.XmigError, match="no solution"):
        xmig.project(people, moves, mortality=0)


@pytest.mark.parametrize(
    ("rates", "deaths", "message"),
    [
        (MOVES, 0, "live there for ever"),
        (MOVES.mean("age"), 0.1, "One must be"),
        (MOVES.assign_coords(age=UNEVEN), 0.1, "uneven"),
        (MOVES, DEATHS[1:], "lacks 'R0'"),
    ],
)
def test_life_tables_that_are_refused(rates, deaths, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.life_table(rates, deaths)


def test_the_iceland_back_test(real):
    """The expected values were worked out apart from xmig."""
    data = projection.Iceland(real)
    for way, expected in (
        ("No internal migration", [3.0775, 2.4784]),
        ("Raw rates of five years", [1.9975, 1.9778]),
    ):
        scores = data.misplaced(2003, projection.WAYS[way](data, 2003))
        assert [scores["by age", 10], scores["by age", 5]] == pytest.approx(expected, abs=5e-3)


def test_the_benchmark_runs(capsys):
    pytest.importorskip("resource")
    projection.main(["large", "--tiny"])
    assert "| exponential | no |" in capsys.readouterr().out
