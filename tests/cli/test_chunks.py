import re
import socket
import sys
import time
import uuid
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client

import xmig
from benchmarks import cluster as benchmark
from tests.tables import random_table

OFFSET, TRUTH = (random_table(seed, period=4, origin=6, destination=6) for seed in (0, 1))
MARGINS = xmig.margins(TRUTH, "O:period, D:period")
FIT = "fit offset.nc --margin o.nc --margin d.csv -o e.nc"

pytestmark = pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore:Port 8787 is already in use"
)


@pytest.fixture(scope="module")
def client(cluster):
    with Client(cluster, set_as_default=False) as own:
        yield own


@pytest.fixture(params=["here", "cluster"])
def where(request, run):
    for name, table in zip(["offset.nc", "o.nc", "d.csv"], [OFFSET, *MARGINS], strict=True):
        xmig.write(table, name)
    if request.param == "here":
        return ""
    return f"--scheduler {request.getfixturevalue('client').scheduler.address}"


@pytest.mark.parametrize("chunks", ["period=1", "origin=2"])
def test_chunks_give_the_answer_in_memory(run, where, chunks):
    assert run(f"{FIT} --chunks {chunks} {where}") == (0, "", "Saved e.nc\n")
    xr.testing.assert_allclose(xmig.load("e.nc"), xmig.fit_offset(OFFSET, MARGINS), rtol=1e-6)


def test_two_margins_from_one_file(run, where):
    sides = zip(("out", "in"), MARGINS, ("origin", "destination"), strict=True)
    xmig.write(xr.Dataset({name: m.rename({dim: "region"}) for name, m, dim in sides}), "t.nc")
    margins = "--margin t.nc --dim origin --value out --margin t.nc --dim destination --value in"
    for chunks in ("period=1", "origin=2", "period=2"):
        assert run(f"fit offset.nc {margins} -o e.nc --chunks {chunks} {where}").status == 0
        xr.testing.assert_allclose(xmig.load("e.nc"), xmig.fit_offset(OFFSET, MARGINS), rtol=1e-6)


def test_only_the_margins_need_have_the_dimension(run, where):
    xmig.write(OFFSET[0].drop_vars("period"), "offset.nc")
    assert run(f"{FIT} --chunks period=2 {where}").status == 0
    expected = xmig.fit_offset(OFFSET[0].drop_vars("period"), MARGINS)
    xr.testing.assert_allclose(xmig.load("e.nc"), expected, rtol=1e-6)


@pytest.mark.parametrize("more", ["", "--keep-going", "--keep-going --to-integers", "-o e.csv"])
def test_each_chunk_is_fitted_once(run, where, monkeypatch, tmp_path, more):
    from xmig._fitting import lazy

    solve, folder = lazy._solve_block, str(tmp_path)

    def counted(*arguments, block_id):
        Path(folder, f"{uuid.uuid4().hex}.fit").touch()
        from xmig._fitting import lazy as own

        return getattr(own, "_uncounted", own._solve_block)(*arguments, block_id=block_id)

    monkeypatch.setattr(lazy, "_uncounted", solve, raising=False)
    monkeypatch.setattr(lazy, "_solve_block", counted)
    assert run(f"{FIT} --chunks period=1 {where} {more}").status == 0
    assert len(list(tmp_path.glob("*.fit"))) == 4


def test_a_failed_chunk_stops_the_fit_or_is_listed(run, where):
    xmig.write(
        OFFSET.where((OFFSET["origin"] != "R4") | (OFFSET["period"] != "p1"), 0), "offset.nc"
    )
    assert "At period 'p1'" in run(f"{FIT} --chunks period=1 {where}").refusal
    assert run(f"{FIT} --chunks period=1 {where} --keep-going").status == 3
    assert xmig.load("e.nc")["converged"].values.tolist() == [True, False, True, True]


def test_running_chunks_end_before_the_draft_is_removed(run, where, monkeypatch, tmp_path_factory):
    from xmig._fitting import lazy

    marks = tmp_path_factory.mktemp("marks")

    def solve(*arguments, block_id):
        try:
            (marks / "slow").touch(exist_ok=False)
        except FileExistsError:
            raise xmig.XmigError("The second chunk fails.") from None
        time.sleep(1)
        (marks / "ended").touch()
        raise xmig.XmigError("The first chunk fails.")

    monkeypatch.setattr(lazy, "_solve_block", solve)
    assert "chunk fails" in run(f"{FIT} --chunks period=1 --threads 2 {where}").refusal
    assert (marks / "ended").exists()


def test_progress_reaches_a_log_and_a_terminal(run, where, monkeypatch):
    monkeypatch.setattr("xmig._cli.progress.LOG_SECONDS", 0)
    monkeypatch.setattr("xmig._cli.chunks.UNWATCHED_SECONDS", 1e-9)
    log = run(f"{FIT} --chunks period=1 {where}").err
    assert re.search(r"Fitting chunks: \d+%", log)
    assert log.endswith("Writing e.nc\nSaved e.nc\n")
    monkeypatch.setattr("xmig._cli.progress.QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "━" in run(f"{FIT} --chunks period=1 {where}").err


def test_a_scheduler_that_does_not_answer(run, small, monkeypatch):
    monkeypatch.setattr("xmig._cli.chunks.CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "Cannot reach" in run(f"{small} --chunks origin=1 --scheduler {address}").refusal


def test_the_benchmark_runs(capsys):
    benchmark.main(["--tiny"])
    assert "| 3 x 12 x 12 |" in capsys.readouterr().out
