"""Each long step is made endless, or counted, so that none of this depends on speed."""

import signal
import threading
import time

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import xmig
from tests.runtime.processes import finish, posix, printed
from tests.tables import random_table
from xmig._runtime import threads
from xmig._runtime.signals import signals_held

pytestmark = posix
DEADLINE = 60


def endless(started, ended):
    """Stand in for a long task that has checkpoints."""
    started()
    try:
        for _ in range(DEADLINE * 100):
            threads.checkpoint()
            time.sleep(0.01)
    except Exception:
        ended()
        raise


def test_a_held_signal_comes_at_a_checkpoint_or_at_the_end(ctrl_c):
    def held(then):
        with signals_held(), signals_held():
            signal.raise_signal(signal.SIGINT)
            steps.append("held")
            then()
            steps.append("ended")

    steps = []
    for then in (threads.checkpoint, list):
        with pytest.raises(KeyboardInterrupt):
            held(then)
    assert steps == ["held", "held", "ended"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("call", ["numpy.linalg.solve", "scipy.optimize.linprog"])
def test_a_rescue_is_not_waited_for(ctrl_c, monkeypatch, call):
    released, returned = threading.Event(), threading.Event()

    def deaf(*arguments, **options):
        try:
            ctrl_c()
            released.wait(DEADLINE)
        finally:
            returned.set()
        raise ZeroDivisionError

    cells = np.indices((2, 2, 2)).sum(axis=0) % 2
    offset = xr.DataArray(cells + 0.0, dims=["origin", "destination", "age"])
    if "solve" in call:
        offset = random_table(origin=30, destination=30) ** 60
        margins = xmig.margins(random_table(1, origin=30, destination=30), "O, D")
    else:
        margins = xmig.margins(offset + np.arange(8).reshape(2, 2, 2) / 50, "OD, OA, DA")
        monkeypatch.setattr("xmig._engine.rescue.verdict.lone_conflict", lambda *_: None)
        monkeypatch.setattr("xmig._engine.rescue.verdict.level_cut", lambda *_: None)
        monkeypatch.setattr("xmig._engine.rescue.verdict._likely_conflict", lambda *_: None)
    monkeypatch.setattr("xmig._engine.fit.PATIENCE", 1)
    monkeypatch.setattr(call, deaf)
    with pytest.raises(KeyboardInterrupt):
        xmig.fit_offset(offset, margins)
    assert not returned.is_set()
    released.set()


@pytest.mark.parametrize("how", ["compute", "write", "passes"])
def test_running_chunks_stop_with_their_computation(ctrl_c, monkeypatch, tmp_path, how):
    first, ended = threading.Lock(), threading.Event()

    def step(*arguments):
        endless(lambda: first.acquire(blocking=False) and ctrl_c(), ended.set)

    def run():
        fit = xmig.fit_offset(table.chunk(origin=2) if how == "passes" else table, margins)
        return xmig.write(fit, tmp_path / "e.nc") if how == "write" else fit.compute()

    table = random_table(period=2, origin=4, destination=4)
    margins = xmig.margins(table, "O, D, period" if how == "passes" else "O:period, D:period")
    table = table.chunk(period=-1 if how == "passes" else 1)
    monkeypatch.setattr("xmig._fitting.lazy.solve", step)
    monkeypatch.setattr("xmig._engine.streamed.sweep_chunk", step)
    with pytest.raises(KeyboardInterrupt):
        run()
    assert ended.wait(DEADLINE)
    assert not list(tmp_path.iterdir())
    monkeypatch.undo()
    xr.testing.assert_allclose(xmig.fit_offset(table, margins).compute(), table.compute())


@pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore:Port 8787 is already in use"
)
def test_a_task_on_a_worker_stops_when_it_is_cancelled(cluster, tmp_path):
    def task():
        from xmig._runtime.dask_tasks import stopped_with_its_future

        with stopped_with_its_future():
            endless((tmp_path / "started").touch, (tmp_path / "ended").touch)

    def appears(name):
        end = time.monotonic() + DEADLINE
        while not (tmp_path / name).exists() and time.monotonic() < end:
            time.sleep(0.02)
        return (tmp_path / name).exists()

    with Client(cluster, set_as_default=False) as client:
        future = client.submit(task)
        assert appears("started")
        future.cancel()
        assert appears("ended")


def test_a_schedule_fit_looks_for_ctrl_c_between_descents(ctrl_c, monkeypatch):
    from xmig._schedules import solver

    def descend_all(thetas, *rest):
        counts.append(len(thetas))
        signal.raise_signal(signal.SIGINT)

    counts = []
    monkeypatch.setattr(solver, "_descend_all", descend_all)
    monkeypatch.setattr(solver, "STINT", 1)
    rates = xr.DataArray(np.full((9, 40), 0.01), {"sex": range(9), "age": range(40)})
    with pytest.raises(KeyboardInterrupt), signals_held():
        xmig.fit_schedule(rates)
    assert counts == [1]


@pytest.mark.parametrize(("number", "status"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_command_does_not_wait_for_its_chunks(tmp_path, number, status):
    table = random_table(period=2, origin=3, destination=3)
    xmig.write(table, tmp_path / "t.nc")
    script = f"""
        from xmig._cli import main
        from xmig._fitting import lazy
        first = threading.Lock()
        def solve(*arguments):
            if first.acquire(blocking=False):
                os.kill(os.getpid(), signal.{number})
            time.sleep(1000)
        lazy.solve = solve
        sys.argv[1:] = "fit t.nc --margin t.nc --sum origin --chunks period=1 -o e.nc".split()
        main()
    """
    done = finish(script, tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (status, False)
    assert [path.name for path in tmp_path.iterdir()] == ["t.nc"]


def test_a_thread_that_outlives_the_main_one_fits_and_writes(tmp_path):
    script = """
        def work():
            threading.main_thread().join()
            table = random_table(origin=600, destination=600)
            margins = xmig.margins(table**2, "O, D")
            xmig.write(xmig.fit_offset(table.chunk(origin=300), margins), "e.nc")
            print(np.allclose(xmig.load("e.nc"), xmig.fit_offset(table, margins)))
            hard = table[:30, :30].copy(data=np.tri(30))
            print(xmig.fit_offset(hard, xmig.margins(hard * np.eye(30), "O, D")).size)
        threading.Thread(target=work).start()
    """
    assert printed(script, tmp_path, XMIG_NUM_THREADS="2") == ["True", "900"]
