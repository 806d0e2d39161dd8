import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xmig
from tests.project.systems import made_up

PEOPLE, MOVES, DEATHS, BIRTHS = made_up(sex=["male", "female"])
BIRTHS = BIRTHS.sel(sex="female", drop=True)
AT_RISK = PEOPLE.rename(region="origin")
CENSUS = (MOVES * AT_RISK).where(MOVES > 0, AT_RISK)


@pytest.fixture
def files(run):
    """Counts of two five-year periods whose mean gives the rates, and of two that do not count."""
    times = xr.DataArray([50, 4, 6, 50], {"period": [2000, 2005, 2010, 2015]})
    tables = {
        "people": PEOPLE.expand_dims(period=[2005, 2010, 2015]),
        "moves": MOVES * AT_RISK * times,
        "deaths": DEATHS * PEOPLE * times,
        "births": BIRTHS * PEOPLE.sel(sex="female", drop=True) * times,
        "in": PEOPLE / 100 * times,
        "out": PEOPLE / 200 * times,
        "census": CENSUS,
        "rates": MOVES,
        "mortality": DEATHS,
        "fertility": BIRTHS,
        "net": PEOPLE / 40,
    }
    for name, table in tables.items():
        xmig.write(table, f"{name}.csv")


def saved(ran):
    assert ran.status == 0, ran.err
    return xmig.load("result.nc")


@pytest.mark.parametrize(
    "given",
    [
        "--flows moves.csv --deaths deaths.csv --births births.csv --years 5 "
        "--immigration in.csv --emigration out.csv --base 2",
        "--rates rates.csv --mortality mortality.csv --fertility fertility.csv "
        "--net-international net.csv",
    ],
)
def test_counts_and_rates_give_the_library_s_projection(run, files, given):
    got = saved(run(f"project people.csv {given} --steps 2 --components -o result.nc"))
    options = {"net_international": PEOPLE / 40, "steps": 2, "components": True}
    expected = xmig.project(PEOPLE, MOVES, mortality=DEATHS, fertility=BIRTHS, **options)
    assert got.period.values.tolist() == [2015, 2020, 2025]
    xr.testing.assert_allclose(got.drop_vars("period"), expected)


def test_a_selected_period_has_its_own_population(run):
    Path("p.csv").write_text("age,2000,2001,2002\n0,50,150,330\n1+,50,150,330\n")
    Path("d.csv").write_text("age,2000,2001\n0,20,1\n1+,20,1\n")
    for given in ("--select period=2000", "--drop period=2001"):
        assert run(f"project p.csv --deaths d.csv {given}").frame["value"][3] == pytest.approx(540)


def test_a_census_table_is_converted_to_a_step(run, files):
    command = "project people.csv --transitions census.csv --mortality mortality.csv -o result.nc"
    assert "--transitions needs --interval" in run(command).refusal
    assert "change it with --exponent" in run(f"{command} --interval 1").err
    five = xmig.convert_interval(xmig.transition_probabilities(CENSUS), 1, 5, exponent=5)
    got = saved(run(f"{command} --interval 1 --exponent 5"))
    np.testing.assert_allclose(got, xmig.project(PEOPLE, five, mortality=DEATHS))


def test_a_terminal_gets_totals_and_what_was_chosen(run, files):
    ran = run("project people.csv --deaths deaths.csv --years 5 --launch 2010 --components", True)
    assert f"{float(PEOPLE[0].sum()):,.0f}" in ran.out
    assert "Components of change" in ran.out
    assert "Using 2005 of deaths.csv" in ran.err
    assert "no migration between regions and no births" in ran.err


def test_an_empty_group_dies_as_the_whole_country_does(run):
    Path("p.csv").write_text("region,age,n\nA,0-4,100\nA,5+,0\nB,0-4,100\nB,5+,100\n")
    Path("d.csv").write_text("region,age,n\nA,0-4,4\nA,5+,0\nB,0-4,4\nB,5+,4\n")
    ran = run("project p.csv --deaths d.csv")
    assert "They get the rate of all regions" in ran.err
    assert ran.frame["value"].tolist()[4:] == pytest.approx([0, 900 / 11, 0, 1800 / 11])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("", "needs --deaths or --mortality"),
        ("--deaths deaths.csv --mortality mortality.csv", "not both"),
        ("--deaths deaths.csv --immigration in.csv", "needs --emigration"),
        ("--deaths deaths.csv --launch 2005 --years 5", "No period of deaths.csv"),
        ("--deaths deaths.csv --launch 1999", "1999"),
        ("--mortality mortality.csv --rates people.csv", "people.csv"),
    ],
)
def test_refusals(run, files, given, message):
    ran = run(f"project people.csv {given}")
    assert ran.status == 1
    assert message in ran.err.splitlines()[-1]


def test_a_projection_is_drawn(run, files):
    assert run("project people.csv --mortality mortality.csv -o result.csv").status == 0
    assert run("plot pyramid result.csv --region R1 -o pyramid.svg").status == 0
    assert "Bars are 2020, and the outline is 2015" in Path("pyramid.svg").read_text("utf-8")
    assert run("plot net-migration moves.csv --by period --regions 1 -o net.svg").status == 0
    assert "Net migrants" in Path("net.svg").read_text("utf-8")


def test_the_guide_s_two_ways_from_iceland_s_files_agree(run, real):
    guide = (Path(__file__).parents[2] / "docs" / "projection.md").read_text(encoding="utf-8")
    script, command = (
        re.search(rf"```{kind}\n(.*?)```", guide, re.S)[1] for kind in ("python", "sh")
    )
    for path in real.glob("iceland_*.csv.gz"):
        shutil.copy(path, ".")
    exec(script.replace("projection.mig.plot.pyramid()", ""), names := {})
    ran = run(command.removeprefix("xmig").replace("\\\n", ""))
    assert (ran.status, "Warning" in ran.err) == (0, False)
    xr.testing.assert_allclose(xmig.load("projection.nc"), names["projection"])
    assert names["projection"].sel(step=1).sum() == pytest.approx(338_349, rel=0.01)  # Observed
