"""``xmig fit`` with the totals of a survey."""

import re
from pathlib import Path

import numpy as np
import pytest

import xmig
from tests.tables import od

ONES = od(np.ones((2, 2)))
TOTALS = {"origin": {"A": 30, "B": 70}, "destination": {"A": 40, "B": 60}}


@pytest.fixture
def errors(small):
    Path("se.csv").write_text("region,out,in\nB,9,4\nA,6,2\n")
    return small


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--sampling-fraction 0.2", {"sampling_fraction": 0.2}),
        ("--sampling-fraction 0.2 --sampling-fraction 0.9", {"sampling_fraction": [0.2, 0.9]}),
        ("--sampling-fraction 0.2 --drift 0.3", {"sampling_fraction": 0.2, "drift": 0.3}),
        ("--sampling-fraction 0.2 --drift O=1", {"sampling_fraction": 0.2, "drift": {"O": 1}}),
        ("--sampling-fraction 0.2 --total 110", {"sampling_fraction": 0.2, "exact": 110}),
        (
            "--margins-of-error se.csv --dim destination --value in "
            "--margins-of-error se.csv --dim origin --value out",
            {"margins_of_error": {"origin": {"A": 6, "B": 9}, "destination": {"A": 2, "B": 4}}},
        ),
        (
            "--standard-errors se.csv --dim destination --value in --sampling-fraction 0.2",
            {
                "standard_errors": {"destination": {"A": 2, "B": 4}},
                "sampling_fraction": [0.2, None],
            },
        ),
    ],
)
def test_the_flags_are_the_options(run, errors, flags, options):
    ran = run(f"{errors} {flags}")
    want = xmig.fit_survey(ONES, TOTALS, **options)
    np.testing.assert_allclose(ran.frame["flows"], want.values.ravel())
    assert f"O {want.attrs['drift_O']:.2g}" in ran.err


def test_exact_margins_and_whole_persons(run, small):
    ran = run("fit ones.csv --margin o.csv --exact d.csv --sampling-fraction 0.2 --to-integers")
    assert ran.frame.groupby("destination")["flows"].sum().tolist() == [40, 60]
    assert 30 < ran.frame.groupby("origin")["flows"].sum()["A"] < 50


def test_errors_by_bands_of_age(run):
    Path("past.csv").write_text("origin,destination,age,n\nA,B,0-4,1\nA,B,5-9,1\nA,B,10-14,2\n")
    Path("a.csv").write_text("age,n,se\n0-9,80,1e-6\n10-14,20,1e-6\n")
    ran = run(
        "fit past.csv --margin a.csv --value n --band-ages --standard-errors a.csv --value se"
    )
    np.testing.assert_allclose(ran.frame.query("flows > 0")["flows"], [40, 40, 20])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--drift 0.1", "--drift goes with a survey's margins"),
        ("--exact o.csv", "--exact goes with a survey's margins"),
        ("--sampling-fraction 5", "For 5%, give 0.05"),
        ("--sampling-fraction 1%", "takes a number"),
        ("--sampling-fraction 0.1 " * 3, "3 times, for 2 margins"),
        ("--sampling-fraction 0.1 --reconcile mean", "--reconcile does not apply"),
        ("--standard-errors o.csv", "destination margin is. Give --sampling-fraction.* --exact"),
        ("--standard-errors ones.csv", "no margin that lacks errors is"),
        ("--standard-errors ones.csv --sum origin", "errors do not add"),
    ],
)
def test_refusals(run, small, flags, message):
    assert re.search(message, run(f"{small} {flags}").refusal)


def test_the_american_community_survey_as_published(run, real):
    past, now = (
        real / "as_published" / f"State_to_State_{name}.xls"
        for name in ("Migrations_Table_2019", "Migration_Table_2022")
    )
    ran = run(
        f"fit --migrants {past} --learn-offset --margin {now} --margins-of-error {now} --value MOE"
    )
    assert ran.frame["flows"].sum() == pytest.approx(8_300_932)
    assert (ran.frame.query("origin != destination")["flows"] > 0).all()
    assert "Warning" not in ran.err
