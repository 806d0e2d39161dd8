from pathlib import Path

import pandas as pd
import pytest
import sparse

import xmig
from benchmarks.accuracy import System

ROWS = "origin,destination,flow\n011,012,5\n011,021,2\n012,021,1\n021,011,7\n"
STATES = {
    ("North", "North"): 0,
    ("North", "South"): 3,
    ("South", "North"): 7,
    ("South", "South"): 0,
}


def cells(ran):
    return ran.frame.set_index(["origin", "destination"]).flow.to_dict()


@pytest.fixture
def counties(run):
    Path("c.csv").write_text(ROWS)
    Path("x.csv").write_text("code,state\n011,North\n012,North\n021,South\n")


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("011,North\n012,North\n021,South\n", ""),
        ("\ufeffStates\r\n\r\nNew;Old;Note\r\nNorth;011;a\r\nNorth;012;b\r\nSouth;021;c\r\n", ""),
        (
            "a\tb\tc\n011\tNorth\t0,5\n011\tNorth\t0,5\n012\tNorth\t1\n021\tSouth\t1\nSource: us\n",
            "",
        ),
        ("n,s,c\nx,North,011\ny,North,012\nz,South,021\n", "--recode-columns c,s"),
    ],
)
def test_crosswalk_files(run, counties, text, flags):
    Path("x.csv").write_text(text, encoding="utf-8")
    ran = run(f"recode c.csv x.csv {flags}")
    assert cells(ran) == STATES
    assert "left out 5, as moves within the new regions." in ran.err
    assert cells(run(f"convert c.csv --recode x.csv {flags}")) == STATES


@pytest.mark.parametrize("name", ["x.xlsx", "x.parquet", "x.csv.gz"])
def test_crosswalks_in_other_formats(run, counties, name):
    xmig.write(pd.read_csv("x.csv", dtype=str), name)
    assert cells(run(f"recode c.csv {name}")) == STATES


def test_the_other_ways_to_recode(run, counties):
    assert cells(run("recode c.csv x.csv --within keep"))["North", "North"] == 5
    assert run("recode c.csv --prefix 2 --sparse").out.split() == [
        "origin,destination,flow",
        "01,02,3",
        "02,01,7",
    ]
    assert set(run("recode c.csv --largest 1 --other Rest").frame.origin) == {"011", "Rest"}
    Path("p.csv").write_text("region,age,population\n011,0-4,1\n011,5-9,2\n021,10+,4\n")
    for bands in ("10", "0,10", "0-9,10+"):
        assert list(run(f"recode p.csv x.csv --ages {bands}").frame.iloc[:, -1]) == [3, 0, 0, 4]


def test_one_crosswalk_before_every_file(run, counties):
    Path("s.csv").write_text(
        "origin,destination,flow\nNorth,South,4\nSouth,North,6\nIsle,North,9\n"
    )
    ran = run("compare --recode x.csv c.csv s.csv")
    assert "s.csv: The mapping has no new label for 1 label: 'Isle'" in ran.err
    assert "--unmapped drop" in ran.err
    for command in ("--unmapped drop c.csv s.csv", "c.csv s.csv --drop region=Isle"):
        assert run(f"compare --recode x.csv {command}").frame.misallocated.item() == 10


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("recode c.csv", "nothing to recode"),
        ("recode c.csv x.csv --prefix 2", "Give one of"),
        ("recode c.csv x.csv -o x.csv", "would replace an input"),
        ("convert c.csv --recode x.csv -o x.csv", "would replace an input"),
        ("convert c.csv --recode gone.csv", "There is no file gone.csv"),
        ("convert c.csv --within keep", "--within is for a crosswalk"),
        ("convert c.csv --recode c.csv", "weights do not add up to 1 for '011'"),
        ("recode c.csv x.csv --recode-columns cod,state", "Did you mean 'code'"),
        ("recode c.csv wide.csv", "--recode-columns OLD,NEW"),
        ("recode short.csv --prefix 2", "lost a leading zero"),
        ("top c.csv --from 99", "There is no origin '99'"),
    ],
)
def test_refusals(run, counties, command, message):
    Path("wide.csv").write_text("code,short,long\n011,N,North\n")
    Path("short.csv").write_text("origin,destination,flow\n1001,10001,5\n10001,1001,4\n")
    assert message in run(command).refusal


def test_summary_and_top(run, counties):
    assert list(run("summary c.csv").frame.net) == [0, 4, -4]
    assert list(run("top c.csv -n 2").frame.flow) == [7, 5]
    assert list(run("top c.csv --sparse --to 021 --from 012").frame.share) == [1]
    for command in ("summary", "top"):
        assert "021" in run(f"{command} c.csv", terminal=True).out


def test_the_irs_and_the_acs_are_compared_with_one_crosswalk(run, real):
    irs, acs = "stateinflow1516.csv", "State_to_State_Migrations_Table_2019.xls"
    irs, acs = real / "as_published" / irs, real / "as_published" / acs
    ours, theirs = xmig.read_flows(irs), xmig.read_flows(acs)
    names = ours.origin_name.to_series().str.replace(" Of ", " of ")
    names.to_csv("states.csv")
    ran = run(f"compare --migrants --recode states.csv --unmapped drop {irs} {acs}")
    n = xmig.migrants(ours).values
    m = theirs.sel(origin=list(names), destination=list(names)).values
    gaps, known = abs(n - m), n == n
    assert ran.frame.misallocated.item() == pytest.approx(50 * gaps[known].sum() / n[known].sum())


YEARS = System(regions=5, periods=3).tables()


@pytest.fixture
def years(run):
    xmig.write(YEARS, "all.csv")
    for table in YEARS:
        xmig.write(table.drop_vars("period"), f"flows_{table.period.item()}_v2.csv")
    return [f"flows_{year}_v2.csv" for year in YEARS.period.values]


@pytest.mark.parametrize("flags", ["", "--sparse"])
def test_yearly_files_are_one_history(run, years, flags):
    expected = run("backtest all.csv").frame
    ran = run(f"backtest {flags} {years[2]} {years[0]} {years[1]}")
    pd.testing.assert_frame_equal(ran.frame, expected, rtol=1e-4)
    assert "periods 2003, 2001, 2002" in ran.err
    stated = f"{years[1]} --period 2002 all.csv --drop period=2002"
    pd.testing.assert_frame_equal(run(f"backtest {flags} {stated}").frame, expected, rtol=1e-4)


def test_regions_that_come_and_go(run, counties):
    Path("2018.csv").write_text(ROWS)
    Path("2019.csv").write_text(ROWS.replace("012", "013"))
    Path("o.csv").write_text("origin,total\n011,9\n013,2\n021,8\n022,1\n")
    command = "fit --sparse 2018.csv 2019.csv --learn-offset -o e.nc --margin o.csv"
    assert "add those that are missing with --absent" in run(command).err
    ran = run(f"{command} --absent 0")
    assert "2018.csv lacks 1 region ('013')" in ran.err
    assert "The past lacks 1 region ('022')" in ran.err
    fit = xmig.load("e.nc")
    assert isinstance(fit.data, sparse.COO)
    totals = xmig.margins(fit, "O")[0].to_series().to_dict()
    assert totals == pytest.approx({"011": 9, "012": 0, "013": 2, "021": 8, "022": 1})


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit y9900.csv y0001.csv --total 1", "give --learn-offset"),
        ("backtest y9900.csv y0001.csv", "Give them oldest first, or put --period YEAR"),
        ("backtest y9900.csv y9900.csv", "names do not tell their periods"),
        ("backtest all.csv y9900.csv", "y9900.csv has none"),
        ("backtest all.csv y9900.csv --period 2001", "Several files hold the period 2001"),
        ("backtest all.csv --period 1", "has periods of its own"),
        ("backtest all.csv y9900.csv --period 1999 --sparse", "not alike"),
    ],
)
def test_histories_in_doubt(run, years, command, message):
    for name in ("y9900.csv", "y0001.csv"):
        Path(name).write_text(Path(years[0]).read_text())
    assert message in run(command).refusal
