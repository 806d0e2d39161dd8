"""Published examples, and real tables."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmig
from tests.project.systems import PAIR

REGIONS = ["Slovenia", "Rest of Yugoslavia"]


@pytest.fixture(scope="module")
def yugoslavia(real):
    """Willekens and Rogers (1978): the population, and its rates of moves, deaths and births."""
    path = real / "reference" / "yugoslavia_1961_input.csv"
    people, leavers, deaths, births = (
        xmig.read_margin(path, value=name)
        for name in ("population", "out_migrants", "deaths", "births")
    )
    elsewhere = xr.DataArray(1 - np.eye(2), dict.fromkeys(PAIR, REGIONS))
    counts = (leavers.rename(region="origin") * elsewhere, deaths, births)
    return people, *(xmig.rates(each, people) for each in counts)


def rows(real, name, quantity):
    frame = pd.read_csv(real / "reference" / f"yugoslavia_1961_{name}.csv")
    frame = frame[(frame.quantity == quantity) & (frame.destination != "dead")]
    assert len(frame)
    return frame, {dim: xr.DataArray(frame[dim].to_numpy()) for dim in ("age", *PAIR)}


@pytest.mark.parametrize(
    ("file", "quantity", "name", "radix", "tolerance"),
    [
        ("keyed", "P", "probabilities", 1, 1e-6),
        ("keyed", "L", "person_years", 1, 1e-5),
        ("keyed", "S", "survivorship", 1, 1e-6),
        ("replicated", "P", "probabilities", 1, 1e-4),
        ("replicated", "l", "survivors", 1e5, 1),
    ],
)
def test_the_yugoslav_life_table(real, yugoslavia, file, quantity, name, radix, tolerance):
    frame, cells = rows(real, file, quantity)
    expected = frame.get("corrected", frame.value).fillna(frame.value)
    got = radix * xmig.life_table(*yugoslavia[1:3])[name].sel(cells)
    np.testing.assert_allclose(got, expected, rtol=0, atol=tolerance)


def test_the_yugoslav_expectancies(yugoslavia):
    at_birth = xmig.life_table(*yugoslavia[1:3]).expectancy.sel(age=0)
    expected = [[64.899, 7.579], [0.811, 65.435]]
    np.testing.assert_allclose(at_birth.sel(dict.fromkeys(PAIR, REGIONS)), expected, atol=1e-3)


def test_the_yugoslav_matrices_of_births(real, yugoslavia):
    people, moves, deaths, births = yugoslavia
    frame, cells = rows(real, "keyed", "B")
    one_woman = xr.DataArray(
        np.eye(people.size).reshape(people.shape * 2),
        {"origin_of": people.region.values, "aged": people.age.values, **people.coords},
        ["origin_of", "aged", *people.dims],
    )
    after = xmig.project(one_woman, moves, mortality=deaths, fertility=births, open_group="drop")
    cells = {"aged": cells["age"], "origin_of": cells["origin"], "region": cells["destination"]}
    np.testing.assert_allclose(after.sel(step=1, age=0).sel(cells), frame.value, rtol=0, atol=1e-6)


def test_the_yugoslav_projection(real, yugoslavia):
    people, moves, deaths, births = yugoslavia
    given = {"mortality": deaths, "fertility": births}
    got = xmig.project(
        people.assign_coords(period=1961), moves, **given, steps=400, open_group="drop"
    )
    expected = xmig.read_margin(real / "reference" / "yugoslavia_1961_projection.csv")
    by_year = got.swap_dims(step="period").sel(expected.coords).transpose(*expected.dims)
    np.testing.assert_allclose(by_year, expected, rtol=0, atol=1)
    assert got[-1].sum() / got[-2].sum() == pytest.approx(1.030967, abs=1e-6)
    pooled = xmig.project(people, moves, **given)
    oldest = [each.sel(step=1, region=REGIONS[1], age=85) for each in (got, pooled)]
    np.testing.assert_allclose(oldest, [61_436, 50_350], rtol=0, atol=1)


def test_the_swedish_projection(real):
    """Preston, Heuveline and Guillot (2001), Box 6.2."""
    box = pd.read_csv(real / "reference" / "sweden_1993_females.csv", index_col="age")
    given = {"mortality": box.L, "radix": 100_000, "net_international": box.net_migrants}
    women = box.population_1993.to_xarray()
    for people, fertility in (
        (women, box.fertility / 2.05),
        (women.expand_dims(sex=["F"]), box.fertility),
    ):
        got = xmig.project(people, None, fertility=fertility, **given).sel(step=1).squeeze()
        np.testing.assert_allclose(got, box.population_1998, rtol=0, atol=1)


@pytest.mark.parametrize(
    ("year", "power", "root", "exponent"),
    [(2011, 61.5, -39.4, 3.02), (2016, 57.8, -37.7, 3.10), (2021, 56.7, -37.2, 3.13)],
)
def test_australia_asks_both_questions(real, year, power, root, exponent):
    census = xmig.read_flows(real / "australia_od_1yr_5yr.csv.gz").sel(period=year).sum("sex")
    tables = {years: census.sel(interval=str(years), drop=True) for years in (1, 5)}

    def error(start, end, **options):
        shares = xmig.convert_interval(
            tables[start].mig.transition_probabilities(), start, end, **options
        )
        predicted = xmig.migrants(shares * tables[end].sum("destination")).sum()
        return 100 * float(predicted / xmig.migrants(tables[end]).sum() - 1), shares.exponent

    with pytest.warns(xmig.XmigWarning, match="plain Markov"):
        assert [error(1, 5)[0], error(5, 1)[0]] == pytest.approx([power, root], abs=0.05)
    assert error(1, 5, calibration=(tables[1], tables[5])) == pytest.approx(
        (0, exponent), abs=0.005
    )
    assert error(5, 1, calibration=(tables[5], tables[1]))[0] == pytest.approx(0, abs=1e-6)


def test_every_new_zealand_root_is_mended(real):
    census = xmig.read_flows(real / "nz_od_age_sex.csv.gz").sel(period=2013).fillna(0)
    census = census.drop_sel(dict.fromkeys(PAIR, "Area Outside Region"))
    with pytest.warns(xmig.XmigWarning, match="36 of 36 tables"):
        yearly = xmig.convert_interval(census.mig.transition_probabilities(), 5, 1, exponent=5)
    assert yearly.min() == 0
    np.testing.assert_allclose(yearly.sum("destination"), 1)
