"""``xmig stocks`` and ``xmig indices``."""

from pathlib import Path

import pytest

import xmig
from tests.tables import od

EVENTS = "--births vital.csv --value births --deaths vital.csv --value deaths"


@pytest.fixture
def stocks(run):
    """Once 10 are born in A and 10% die there, 15 have gone from A to B."""
    rows = ["2015,A,B,10", "2015,B,A,20", "2020,A,B,20", "2020,B,A,13", "2020,A,A,0"]
    Path("stocks.csv").write_text("\n".join(["year,birthplace,residence,stock", *rows]))
    people = "country,2015,2020\nA,100,85\nB,100,115\n"
    Path("people.csv").write_text(people)
    Path("vital.csv").write_text("country,period,births,deaths\nA,2015-2020,10,10\nB,2015-2020,0,0")
    return f"stocks stocks.csv --population people.csv {EVENTS}"


def test_stocks_from_files(run, stocks):
    ran = run(f"{stocks} --method closed")
    flows = ran.frame.set_index(["origin", "destination"]).flows
    assert [flows["A", "B"], flows["B", "A"]] == pytest.approx([15, 0])
    assert "changed the foreign-born stocks by 0.0%" in ran.err


def test_stocks_by_type_with_their_accounts(run, stocks):
    assert run(f"{stocks} --weight 1 --by type --accounts a.nc -o f.nc").status == 0
    moves = xmig.load("f.nc").sum(["origin", "destination", "period"])
    assert moves.values.tolist() == pytest.approx([10, 5, 0])
    assert xmig.load("a.nc").start_change.sum() == pytest.approx(-10)


def test_stocks_advise_in_flags(run, stocks):
    assert "--population" in run("stocks stocks.csv").refusal
    assert run("stocks stocks.csv --method reverse").frame.flows.sum() == 17
    assert "no accounts" in run(f"{stocks} --method drop --accounts a.nc").refusal
    assert "a file each" in run(f"{stocks} --accounts a.nc -o a.nc").refusal
    Path("people.csv").write_text("country,2015,2020\nA,100,85\nB,100,115\nC,1,1\n")
    assert "--unmatched drop" in run(stocks).refusal
    assert "Flows" in run(f"{stocks} --unmatched drop", terminal=True).out


def test_indices_from_files(run):
    xmig.write(od([[0, 10, 10], [20, 0, 20], [30, 30, 0]]), "flows.csv")
    xmig.write(od([[0, 1, 1], [1, 0, 1], [3, 3, 0]]), "km.csv")
    Path("people.csv").write_text("region,population\nA,400\nB,400\nC,400\n")
    for flag in ("", "--sparse"):
        ran = run(f"indices flows.csv {flag} --population people.csv --distance km.csv")
        found = ran.frame.iloc[0][["intensity", "effectiveness", "mean_distance"]]
        assert found.tolist() == pytest.approx([10, 25, 2])
    assert "gini_corrected" in run("indices flows.csv", terminal=True).out
    assert run("indices flows.csv --by-region").frame.gini_in[0] == pytest.approx(0.2)


def test_age_indices_from_a_file(run):
    Path("ages.csv").write_text("age,migrants,population\n0-19,1,100\n20+,2,100\n")
    command = "indices ages.csv --value migrants --population ages.csv --value population"
    assert run(f"{command} --max-age 60").frame.gmr[0] == pytest.approx(1)
