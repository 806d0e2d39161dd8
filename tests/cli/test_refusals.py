import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import xmig
from tests.tables import random_table


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("--margin gone.csv", "There is no file gone.csv"),
        ("--margin .", "folder"),
        ("-o nowhere/e.nc", "no folder nowhere"),
        ("-o .", "folder"),
        ("-o e.docx", "End it in .nc"),
        (f"-o {'e' * 300}.nc", "too long"),
        ("-o e.nc --output-layout matrix", "Leave out --output-layout matrix"),
        ("-o ./o.csv", "would replace an input"),
        ("--dim origin --dim destination", "--dim is given twice"),
        ("--fixed ones.csv --fixed o.csv", "--fixed is given twice"),
        ("--select 2019", "such as period=2019"),
        ("--fillna many", "--fillna takes a number"),
        ("--sparse", "--sparse does not apply to d.csv"),
        ("--sheet 2", "Leave out --sheet. (Options for this file go right after d.csv.)"),
        ("--sum sex", "'sex'"),
        ("--band-ages", "'age'"),
        ("--tol 2", "tol is 2"),
        ("--threads 0", "Cannot use 0 threads"),
        ("--pooling 1", "are for --learn-offset"),
        ("--chunks orign=1", "Did you mean 'origin'"),
        ("--chunks origin=0", "whole number"),
        ("--scheduler tcp://127.0.0.1:1", "Give --chunks too"),
    ],
)
def test_bad_input_gives_one_message(run, small, more, words):
    assert words in run(f"{small} {more}").refusal


def test_a_mistyped_flag_is_a_usage_error(run, small):
    ran = run(f"{small} --shet 1")
    assert ran.status == 2
    assert "--sheet" in ran.err


def test_regions_must_be_given_a_side(run, small):
    Path("o.csv").write_text("region,total\nA,30\nB,70\n")
    assert "--dim origin" in run(small).refusal


def test_a_link_to_an_input_is_not_replaced(run, small):
    Path("link.csv").symlink_to("ones.csv")
    assert "would replace an input" in run("convert ones.csv link.csv").refusal


def test_the_output_is_checked_before_anything_is_read(run):
    Path("bad.csv").write_text("nothing here")
    assert "Cannot write" in run("fit bad.csv --total 1 -o nowhere/e.nc").refusal


@pytest.mark.parametrize(
    ("module", "command", "extra"),
    [
        ("xlsxwriter", "convert ones.csv e.xlsx", "excel"),
        ("matplotlib", "plot matrix ones.csv -o e.png", "plot"),
        ("dask.array", "fit ones.csv --total 1 --chunks origin=1", "dask"),
    ],
)
def test_a_missing_extra_is_named(run, small, monkeypatch, module, command, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"[{extra}]" in run(command).refusal


def test_warnings_are_plain_and_name_flags(run):
    Path("f.csv").write_text("origin,destination,flow\nA,B,-9\nB,A,3\n")
    ran = run("convert f.csv")
    assert ran.status == 0
    assert ran.err.startswith("Warning: Found 1 negative flow")
    assert ran.err.endswith("give --unknown -9.\n")
    assert run("convert f.csv --unknown -9").err == ""


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interrupted_write_keeps_the_old_file(run, small, monkeypatch, number, status):
    def interrupted(saved, path):
        path.write_text("half")
        signal.raise_signal(number)

    Path("e.nc").write_text("old")
    monkeypatch.setattr("xmig._io.writing.writer.write_netcdf", interrupted)
    before = signal.signal(
        signal.SIGINT, signal.default_int_handler
    )  # A background job ignores it.
    try:
        assert run(f"{small} -o e.nc").status == status
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_closed_pipe_is_silent(tmp_path):
    xmig.write(random_table(0, origin=200, destination=200), tmp_path / "big.nc")
    command = [sys.executable, "-m", "xmig", "convert", tmp_path / "big.nc"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().strip() == b"origin,destination,flow"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_help_loads_no_compiler(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "xmig", "fit", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, env=os.environ, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "--margin FILE" in ran.stdout
    assert not loaded & {"numba", "scipy", "matplotlib", "dask", "netCDF4"}


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.parametrize("command", ["info Łódź.csv", "convert Łódź.csv", "demo --folder Łeba"])
def test_what_a_terminal_lacks_is_escaped(run, monkeypatch, command, encoding):
    Path("Łódź.csv").write_text(
        f"origin,destination,flow\nŁ,{'B' * 99},1\n{'B' * 99},Ł,2\n", "utf-8"
    )
    screen = io.TextIOWrapper(io.BytesIO(), encoding)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", screen)
        assert run(command, terminal=True).status == 0
    assert b"\\u0141" in screen.buffer.getvalue()
