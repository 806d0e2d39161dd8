import numpy as np
import pandas as pd
import pytest

import xmig


@pytest.fixture
def past(run):
    us = xmig.datasets.us_regions()
    xmig.write(us.sel(period=[1975, 1980]).rename(period="census"), "past.nc")
    xmig.write(us, "us.csv")
    now = xmig.migrants(us.sel(period=1985, drop=True))
    for name, margin in zip("od", xmig.margins(now, "O, D"), strict=True):
        xmig.write(margin, f"{name}.csv")
    return xmig.migrants(us)


def test_backtest_scores_the_last_table_as_a_fit_would(run, past):
    frame = run("backtest us.csv --migrants --model 'O, D'").frame
    fit = xmig.fit_offset(past.sel(period=1980), xmig.margins(past.sel(period=1985), "O, D"))
    now = past.sel(period=1985)
    row = frame[(frame["period"] == 1985) & (frame["offset"] == "last table")]
    assert row["misallocated"].item() == pytest.approx(50 * abs(now - fit).sum() / now.sum())
    assert "mean" in run("backtest us.csv --migrants", terminal=True).out


def test_a_learned_offset_is_reported_and_can_be_set(run, past):
    command = "fit past.nc --migrants --learn-offset --along census --margin o.csv --margin d.csv"
    assert "Learned the offset from 2 tables" in run(command).err
    ran = run(f"{command} --pooling 0 --shrinkage 0 -o e.nc")
    assert "OD: pooling 0, shrinkage 0" in ran.err
    last = xmig.fit_offset(past.sel(period=1980), xmig.margins(past.sel(period=1985), "O, D"))
    np.testing.assert_allclose(xmig.load("e.nc"), last, rtol=1e-6)
    assert "OD: pooling 0.25" in run(f"{command} --pooling OD=0.25").err
    assert "no term 'OA'" in run(f"{command} --pooling OA=0.25").refusal


@pytest.fixture
def censuses(run):
    us = xmig.datasets.us_regions()
    xmig.write(us, "all.nc")
    xmig.write(us.sel(period=1985, drop=True).sum("destination"), "leaving.csv")
    return us


def test_the_period_to_estimate_can_be_left_out(run, censuses):
    ran = run("fit all.nc --drop period=1985 --learn-offset --margin leaving.csv -o e.nc")
    assert "from 2 tables (1975, 1980)" in ran.err
    offset = xmig.learn_offset(censuses.drop_sel(period=1985))
    expected = xmig.fit_offset(offset, censuses.sel(period=1985).sum("destination"))
    np.testing.assert_allclose(xmig.load("e.nc"), expected)


def test_one_period_of_totals_for_several_of_flows_is_pointed_out(run, censuses):
    assert "has 3 periods and the margins have none" in run("fit all.nc --margin leaving.csv").err


def test_infinite_scores_are_explained(run, censuses):
    xmig.write(censuses.where(censuses["origin"] != "West", 0), "gaps.nc")
    assert "estimated at 0" in run("compare all.nc gaps.nc").err


def test_a_workbook_of_scores_has_its_sheet_named_for_the_first(run, past):
    run("backtest us.csv --migrants -o scores.xlsx")
    assert len(pd.read_excel("scores.xlsx", "g2", engine="calamine")) == 6
