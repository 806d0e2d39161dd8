import os
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import xmig
from tests.tables import random_table
from xmig._runtime import threads

SETUP = """
import xmig
from tests.tables import random_table
offset, truth = (random_table(seed, origin=800, destination=800) for seed in (0, 1))
margins = xmig.margins(truth, "O, D")
expected = xmig.fit_offset(offset, margins)
"""


def run(script, **environment):
    """Run a script in a new process, and return what it prints."""
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"XMIG_NUM_THREADS": "2"} | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture(autouse=True)
def _default_threads():
    yield
    xmig.set_threads(None)


@pytest.mark.parametrize(
    ("sizes", "model"),
    [
        ((1200, 1100, 1), "O, D"),
        ((600, 600, 3), "OA, DA"),
        ((9, 9, 9000), "OA, DA"),
        ((220, 200, 20), "OD, OA, DA"),
    ],
)
def test_results_do_not_depend_on_the_thread_count(sizes, model):
    sizes = dict(zip(["origin", "destination", "age"], sizes, strict=True))
    offset, margins = random_table(0, **sizes), xmig.margins(random_table(1, **sizes), model)
    fits = []
    for count in (1, 2, 3, 7):
        xmig.set_threads(count)
        fits.append(xmig.fit_offset(offset, margins))
    for fit in fits[1:]:
        np.testing.assert_array_equal(fit, fits[0])


def test_the_thread_count_can_be_set(monkeypatch):
    monkeypatch.setenv("XMIG_NUM_THREADS", "3")
    meeting = threading.Barrier(3, timeout=60)
    assert sorted(threads.run_all(lambda _: meeting.wait(), range(3))) == [0, 1, 2]
    xmig.set_threads(1)
    assert set(threads.run_all(lambda _: threading.get_ident(), range(9))) == {
        threading.get_ident()
    }
    with pytest.raises(xmig.XmigError, match="1 or more"):
        xmig.set_threads(0)
    xmig.set_threads(None)
    monkeypatch.setenv("XMIG_NUM_THREADS", "many")
    with pytest.raises(xmig.XmigError, match="XMIG_NUM_THREADS"):
        xmig.get_threads()


def test_calls_from_several_threads():
    tables = [random_table(seed, origin=600, destination=600) for seed in range(7)]

    def fit(truth):
        return xmig.fit_offset(tables[0], xmig.margins(truth, "O, D"))

    with ThreadPoolExecutor(6) as pool:
        for together, truth in zip(pool.map(fit, tables), tables, strict=True):
            np.testing.assert_array_equal(together, fit(truth))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fit_after_a_fork():
    script = """
        import os
        if os.fork() == 0:
            os._exit(7 if xmig.fit_offset(offset, margins).equals(expected) else 1)
        print(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert run(SETUP + textwrap.dedent(script)) == "7"


@pytest.mark.parametrize("periods", [1, 8])
def test_ctrl_c_stops_an_endless_fit(periods):
    script = f"""
        import _thread, itertools, signal
        from xmig._engine.sweep.launch import ADVANCE, HELP, Stack
        signal.signal(signal.SIGINT, signal.default_int_handler)
        take_steps, calls = Stack.take_steps, itertools.count()
        def endless(stack, work, scratch, first, *until):
            if first != HELP and next(calls) == 50:
                _thread.interrupt_main()
            take_steps(stack, work, scratch, first, *until)
            return ADVANCE
        Stack.take_steps = endless
        try:
            xmig.fit_offset(offset, [m.expand_dims(period={periods}) for m in margins])
        except KeyboardInterrupt:
            Stack.take_steps = take_steps
            print(xmig.fit_offset(offset, margins).equals(expected))
    """
    assert run(SETUP + textwrap.dedent(script)) == "True"


def test_kernels_compile_where_no_cache_folder_is_writable():
    script = """
        import tempfile
        def refuse(*arguments, **options):
            raise PermissionError("read-only")
        tempfile.TemporaryFile = refuse
        import xmig
        from tests.tables import od
        from xmig._engine.sweep import main_kernel
        print(xmig.fit_offset(od([[1, 3]]), 8).values, main_kernel.take_steps.stats.cache_path)
    """
    assert run(textwrap.dedent(script)) == "[[2. 6.]] None"


def test_importing_loads_nothing_heavy():
    heavy = {"numba", "scipy", "matplotlib", "dask", "sparse", "netCDF4", "rich", "typer"}
    script = "import sys, xarray; old = {*sys.modules}; import xmig; print(*{*sys.modules} - old)"
    assert not heavy & set(run(script).split())


@pytest.mark.parametrize("count", [1, 2])
def test_working_one_ahead_keeps_the_order_and_passes_errors_on(count):
    xmig.set_threads(count)
    assert list(threads.one_ahead(abs, [])) == []
    shares = threads.one_ahead(lambda n: 6 // n, [1, 2, 3, 0, 6])
    assert [next(shares) for _ in range(3)] == [6, 3, 2]
    with pytest.raises(ZeroDivisionError):
        next(shares)


def test_the_error_of_a_task_done_meanwhile_is_not_lost():
    called = threading.Event()
    with pytest.raises(ZeroDivisionError), threads.meanwhile(lambda: called.set() or 1 / 0):
        assert called.wait(60)
