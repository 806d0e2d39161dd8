import sys
from pathlib import Path

import pytest

import xmig
from xmig._runtime.blas import serial_blas
from xmig._runtime.progress import watched_by

US = xmig.migrants(xmig.datasets.us_regions()).drop_attrs()
MODELS = ["O, D", "OD"]


@pytest.fixture
def shown():
    xmig.set_progress(True)
    yield
    xmig.set_progress(False)


def test_nothing_is_shown_unasked(capsys):
    xmig.compare_models(US, MODELS)
    assert capsys.readouterr() == ("", "")
    with pytest.raises(xmig.XmigError, match="Give True or False"):
        xmig.set_progress("yes")


def test_a_log_gets_lines_and_a_terminal_one_line(shown, capsys, monkeypatch):
    xmig.compare_models(US, MODELS)
    out, err = capsys.readouterr()
    assert (out, "\r" in err) == ("", False)
    assert err.splitlines()[-1].startswith(f"Fitting models [{'#' * 20}] 100%")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    xmig.compare_models(US, MODELS)
    err = capsys.readouterr().err
    assert err.startswith("\rFitting models [ ")
    assert (err.count("\n"), err[-1]) == (1, "\n")


@pytest.mark.parametrize(
    ("work", "last"),
    [
        (lambda: xmig.compare_models(US, MODELS), ("Fitting models", 2, 2)),
    ],
)
def test_each_kind_of_work_counts_its_steps(work, last):
    told = []
    with watched_by(lambda *step: told.append(step)):
        work()
    assert told[-last[2] - 1 :] == [(last[0], done, last[2]) for done in range(last[2] + 1)]


def test_a_notebook_gets_a_bar_and_word_of_compiling(tmp_path):
    import nbclient
    import nbformat

    code = f"""
import os, sys
os.environ["NUMBA_CACHE_DIR"] = {str(tmp_path)!r}
sys.path.insert(0, {str(Path(xmig.__file__).parents[1])!r})
import numpy as np, xmig
from xmig._describe.deviances import deviances
from xmig._runtime.progress import steps
xmig.set_progress(True)
for _ in steps([1, 2], "Working"):
    deviances(np.ones(2), np.ones(2), 0)
"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    text = "".join(each.text for each in nbclient.execute(notebook).cells[0].outputs)
    assert text.count("Compiling the numerical code") == 1
    assert f"\rWorking [{'#' * 20}] 100%" in text


def test_blas_gets_its_threads_back_when_the_last_block_ends():
    from threadpoolctl import threadpool_info, threadpool_limits

    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before, first, second = threads(), serial_blas(), serial_blas()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert threads() <= {1}
        second.__exit__(None, None, None)
        assert threads() == before
