from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmig
from benchmarks.reports import World

_, RECEIVED, SENT, KNOWN = World(countries=6, periods=2, reporting=0.8).make(2)
COMMAND = "harmonize both.csv --benchmark C000,C001 --benchmark C002"


@pytest.fixture
def rows(run):
    """A long file like Eurostat's, with no row for a flow that nobody reports."""
    frame = xr.Dataset({"flow_sender": SENT, "flow_receiver": RECEIVED}).to_dataframe()
    frame = frame.dropna(how="all").reset_index().query("origin != destination")
    frame["accuracy_sender"] = frame.origin.map({"C000": "High", "C001": "High", "C002": "Low"})
    frame.to_csv("both.csv", index=False)
    return frame


def expected(**options):
    return xmig.harmonize_reports(RECEIVED, SENT, benchmark=KNOWN["benchmark"], **options)


def assert_same(frame, fit):
    keys = [name for name in frame if name in fit.dims]
    table = frame.set_index(keys).to_xarray()
    xr.testing.assert_allclose(table, fit[list(table)].reindex_like(table), rtol=1e-6)


def test_one_file_with_both_reports(run, rows):
    ran = run(f"{COMMAND} --factors factors.csv")
    assert list(ran.frame) == ["origin", "destination", "period", "flows", "lower", "upper"]
    assert "The senders' reports are 'flow_sender'." in ran.err
    assert_same(ran.frame, expected())
    assert_same(pd.read_csv("factors.csv"), expected())
    assert "Factors onto the benchmarks' definition" in run(COMMAND, terminal=True).out


def test_two_files(run):
    xmig.write(RECEIVED, "in.nc")
    xmig.write(SENT, "out.csv")
    ran = run("harmonize in.nc out.csv --benchmark C000,C001,C002 --level 0.5")
    assert_same(ran.frame, expected(level=0.5))


def test_every_option(run, rows):
    km = np.exp(KNOWN["covariates"]["log_distance"])
    pairs = xr.Dataset({"km": km, "near": 1.0 * (km < 0.5), "far": 1.0 * (km > 0.7)})
    pairs.to_dataframe().to_csv("pairs.csv")
    pd.Series(KNOWN["population"], name="population").rename_axis("region").to_csv("people.csv")
    Path("ages.csv").write_text("age,count\n0-29,3\n30+,1\n")
    ran = run(
        f"{COMMAND} --population people.csv --distance pairs.csv --value km --covariate pairs.csv "
        "--value near --value far --sender-quality accuracy_sender --variances pair=0.5 "
        "--ages ages.csv --draws 3 --seed 1 -o fit.nc"
    )
    assert ran.status == 0, ran.err
    reporting = rows.dropna(subset="flow_sender").set_index(["origin", "period"])
    fit = expected(
        population=KNOWN["population"],
        distance=km,
        covariates=pairs[["near", "far"]],
        sender_quality=reporting.accuracy_sender,
        variances={"pair": 0.5},
        ages={"0-29": 3, "30+": 1},
    )
    saved = xmig.load("fit.nc")
    xr.testing.assert_allclose(saved.upper, fit.upper.reindex_like(saved), rtol=1e-6)
    assert saved.sizes["draw"] == 3


@pytest.mark.parametrize("name", ["fit.nc", "fit.csv"])
def test_plots_show_the_saved_intervals(run, rows, name):
    run(f"{COMMAND} -o {name}")
    assert run(f"plot compare both.csv --value flow_sender {name} -o fit.svg").status == 0
    assert "of them cross" in Path("fit.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ("--draws 5", "Add -o with a .nc file"),
        ("--value flow_sender", "--receiver and --sender"),
        ("--benchmark C09", "no country 'C09'"),
        ("--sender-quality accuracy", "Choose from 'flow_receiver', 'accuracy_sender'"),
        ("-o a.csv --factors a.csv", "its own file"),
        ("--factors both.csv", "would replace an input"),
    ],
)
def test_refusals(run, rows, more, said):
    ran = run(f"{COMMAND} {more}")
    assert ran.status == 1
    assert said in ran.err


def test_columns_with_other_names_must_be_named(run, rows):
    rows.rename(columns={"flow_sender": "a", "flow_receiver": "b"}).to_csv("both.csv", index=False)
    assert "Name it with --receiver" in run(COMMAND).refusal
    assert_same(run(f"{COMMAND} --receiver b --sender a").frame, expected())


def test_eurostats_file_needs_only_the_benchmarks(run, real):
    ran = run(f"harmonize {real / 'eurostat_sender_receiver.csv.gz'} --benchmark DK,FI,SE,NL")
    moves = ran.frame.query("origin != destination")
    assert len(moves) == 27 * 26 * 10
    assert ((moves.lower > 0) & (moves.lower < moves.flows) & (moves.flows < moves.upper)).all()
    assert "Warning" not in ran.err
