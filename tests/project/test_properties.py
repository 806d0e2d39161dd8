"""What holds for any system."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xmig
from tests.project.systems import PAIR, made_up, textbook, textbook_step

SEEDS, METHODS = st.integers(0, 2**16), st.sampled_from(["linear", "exponential"])
SHAPES = st.tuples(st.integers(1, 5), st.integers(2, 8), st.sampled_from([1, 5]))
RULES = st.sampled_from(["pooled", "drop"])
SEXES = ["male", "female"]
few = settings(max_examples=20)


def as_transitions(moves, width):
    table = moves.where(moves.origin != moves.destination, 0.3)
    return xmig.transition_probabilities(table, years=width)


@few
@given(SEEDS, SHAPES, METHODS)
def test_the_life_table_is_the_textbook_s(seed, shape, method):
    _, moves, deaths, _ = made_up(seed, *shape)
    passing, survivors, years = textbook(moves, deaths, shape[2], method)
    table = xmig.life_table(moves, deaths, method=method).transpose("age", *PAIR)
    left = np.cumsum(years[::-1], axis=0)[::-1]
    expected = {
        "probabilities": passing,
        "survivors": survivors,
        "person_years": years,
        "expectancy": np.linalg.inv(survivors) @ left,
        "survivorship": np.linalg.inv(years) @ np.concatenate([years[1:], 0 * years[:1]]),
    }
    assert list(table) == list(expected)
    for name, cells in expected.items():
        np.testing.assert_allclose(table[name], cells, rtol=1e-7, atol=1e-10)


@few
@given(SEEDS, SHAPES, METHODS, RULES)
def test_a_projection_is_the_textbook_s(seed, shape, method, rule):
    people, moves, deaths, births = made_up(seed, *shape)
    options = {"method": method, "open_group": rule, "steps": 3}
    got = xmig.project(people, moves, mortality=deaths, fertility=births, **options)
    years, expected = textbook(moves, deaths, shape[2], method)[2], people.values.T
    for step in range(4):
        np.testing.assert_allclose(got.sel(step=step).T, expected, rtol=1e-8)
        expected = textbook_step(expected, years, births.values.T, rule == "pooled")


@few
@given(SEEDS, SHAPES, METHODS, st.booleans())
def test_without_births_and_deaths_people_are_conserved(seed, shape, method, transitions):
    people, moves, _, _ = made_up(seed, *shape, sex=SEXES)
    moves = as_transitions(moves, shape[2]) if transitions else moves
    got = xmig.project(people, moves, mortality=0, steps=4, method=method).sum("region")
    np.testing.assert_allclose(got.sum("age") / people.sum(["region", "age"]), 1, rtol=1e-12)
    np.testing.assert_allclose(got[1:, 1:-1], got[:-1, :-2], rtol=1e-12)


@few
@given(
    SEEDS, st.integers(3, 9), st.sampled_from([1, 5]), st.sampled_from(["moves", "census", None])
)
def test_one_region_is_the_leslie_model(seed, count, n, kind):
    people, moves, deaths, births = made_up(seed, 1, count, n)
    births[0, -1] = 0
    m, f = deaths.values[0], births.values[0]
    alive = np.cumprod([1, *(1 - n * m[:-1] / (1 + n * m[:-1] / 2))])
    years = np.append(n * (alive[:-1] + alive[1:]) / 2, alive[-1] / m[-1])
    leslie = np.diag(years[1:] / years[:-1], -1)
    leslie[0, :-1] = years[0] / 2 * (f[:-1] + f[1:] * years[1:] / years[:-1])
    leslie[-1, -2:] = years[-1] / years[-2:].sum()
    rates = {"moves": moves, "census": as_transitions(moves, n), None: None}[kind]
    got = xmig.project(people, rates, mortality=deaths, fertility=births, steps=5)
    np.testing.assert_allclose(got[5, 0], np.linalg.matrix_power(leslie, 5) @ people.values[0])


@few
@given(SEEDS, st.booleans())
def test_the_order_of_labels_and_dimensions_is_irrelevant(seed, transitions):
    rng = np.random.default_rng(seed)

    def shuffled(table):
        table = table.isel({dim: rng.permutation(size) for dim, size in table.sizes.items()})
        return table.transpose(*map(str, rng.permutation(table.dims)))

    def results(people, moves, deaths, births, net):
        rates = as_transitions(moves, 5) if transitions else xmig.rates(1000 * moves, people)
        given = {"mortality": deaths, "fertility": births, "net_international": net}
        return [
            xmig.project(people, rates, **given, steps=2, components=True),
            xmig.life_table(rates, deaths),
            xmig.convert_interval(as_transitions(moves, 5), 5, 10, exponent=2),
        ]

    tables = made_up(seed, sex=SEXES, draw=[0, 1])
    tables = (
        *tables,
        (tables[0] / 50 - 20).expand_dims(step=[1, 2]) * xr.DataArray([1, 2], dims="step"),
    )
    for plain, mixed in zip(results(*tables), results(*map(shuffled, tables)), strict=True):
        xr.testing.assert_allclose(plain, mixed.reindex_like(plain), check_dim_order=False)


@few
@given(SEEDS, SHAPES, METHODS, RULES, st.booleans())
def test_the_components_add_up(seed, shape, method, rule, transitions):
    people, moves, deaths, births = made_up(seed, *shape, sex=SEXES)
    rates, net = as_transitions(moves, shape[2]) if transitions else moves, people / 100 - 7
    given = {"mortality": deaths, "fertility": births, "net_international": abs(net)}
    options = {"method": method, "open_group": rule, "steps": 3}
    result = xmig.project(people, rates, **given, **options, components=True)
    xr.testing.assert_identical(result.population, xmig.project(people, rates, **given, **options))
    c = result.sel(step=[1, 2, 3])
    change = c.ageing + c.births - c.deaths + c.inflow - c.outflow + c.net_international
    np.testing.assert_allclose(change, result.population.diff("step"), rtol=0, atol=1e-8)
    np.testing.assert_allclose((c.inflow - c.outflow).sum("region"), 0, atol=1e-8)
    np.testing.assert_allclose(c.ageing.sum("age"), 0, atol=1e-8)
    np.testing.assert_allclose(c.net_international.sum("age") / abs(net).sum("age"), 1)
    assert result.births.sel(step=0).isnull().all()


@pytest.mark.parametrize("varying", range(4))
def test_each_draw_is_a_projection_of_its_own(varying):
    drawn, tables = made_up(1, sex=SEXES, draw=[7, 8, 9])[varying], list(made_up(sex=SEXES))

    def run(table):
        people, moves, deaths, births = [*tables[:varying], table, *tables[varying + 1 :]]
        return xmig.project(people, moves, mortality=deaths, fertility=births, steps=2)

    expected = xr.concat([run(each) for each in drawn.transpose("draw", ...)], drawn.draw)
    xr.testing.assert_allclose(run(drawn), expected, check_dim_order=False)


@pytest.mark.parametrize("labels", [[0, 1, 2], [1, 2, 3], [3, 1, 2]])
@pytest.mark.parametrize("varying", range(1, 4))
def test_rates_that_change_are_one_step_after_another(varying, labels):
    changing, (people, *rates) = made_up(1, step=labels)[varying], made_up()

    def run(start, table, steps):
        moves, deaths, births = [*rates[: varying - 1], table, *rates[varying:]]
        return xmig.project(start, moves, mortality=deaths, fertility=births, steps=steps)[-1]

    expected = people
    for label in sorted(labels):
        expected = run(expected, changing.sel(step=label), 1)
    np.testing.assert_allclose(run(people, changing, 3), expected)
