"""Writes that a signal or a full disk cuts short."""

import errno
import gc
import signal
import zipfile

import pytest
from pyarrow import parquet

import xmig
from tests.runtime.processes import finish, posix, printed
from tests.tables import random_table
from xmig._io.writing import exporting

ENDINGS = ["nc", "csv", "tsv.gz", "csv.zip", "csv.xz", "xlsx", "parquet"]


@posix
def test_a_full_disk_is_one_error_in_every_format(tmp_path):
    script = f"""
        import errno, gc, resource
        from xmig._cli import main
        table = random_table(origin=90, destination=90)
        xmig.write(table, "in.nc")
        jobs = [(table, ending) for ending in {ENDINGS}] + [(table.chunk(), "nc")]
        for limit in (0, 3000, 20_000):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
            for each, ending in [*jobs, *[(table[:2, :2], "xlsx")] * (limit < 5000)]:
                try:
                    xmig.write(each, f"out.{{ending}}")
                except xmig.XmigError as error:
                    named = str(error).startswith(f"Cannot write out.{{ending}}: it is larger")
                    print(named and isinstance(error, OSError) and error.errno == errno.EFBIG)
                gc.collect()
        resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        xmig.write(table, "in.nc")
        print(xmig.load("in.nc").equals(table), *os.listdir())
    """
    assert printed(script, tmp_path) == ["True"] * 27 + ["in.nc"]


def test_a_disk_that_is_full_only_at_the_flush_keeps_the_old_file(tmp_path, monkeypatch):
    def full(file):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "t.csv").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(xmig.XmigError, match=r"t\.csv: the disk is full.*Make room"):
        xmig.write(random_table(origin=2, destination=2), path)
    assert ([*tmp_path.iterdir()], path.read_text()) == ([path], "old")


@posix
@pytest.mark.parametrize(("name", "ending"), [("SIGTERM", "nc"), ("SIGHUP", "csv")])
def test_a_program_with_no_handler_dies_of_the_signal_and_leaves_no_draft(tmp_path, name, ending):
    script = f"""
        from xmig._io.netcdf import pieces
        signal.signal(signal.{name}, signal.SIG_DFL)
        xmig.write(od([[1]]), "t.{ending}")
        print(signal.getsignal(signal.{name}) is signal.SIG_DFL, flush=True)
        pieces.fill = os.fsync = lambda *_: os.kill(os.getpid(), signal.{name})
        xmig.write(random_table(origin=300, destination=300), "t.{ending}")
    """
    done = finish(script, tmp_path)
    assert (done.returncode, done.stdout) == (-getattr(signal, name), "True\n")
    assert [xmig.read_margin(path).size for path in tmp_path.iterdir()] == [1]


def test_an_interrupted_workbook_is_not_packed(tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(exporting, "_write_cell", interrupt)
    monkeypatch.setattr("xlsxwriter.Workbook.close", (packed := []).append)
    with pytest.raises(KeyboardInterrupt):
        xmig.write(random_table(origin=2, destination=2), tmp_path / "t.xlsx")
    gc.collect()
    assert (packed, list(tmp_path.iterdir())) == ([], [])


def test_parquet_and_zip_are_written_a_part_at_a_time(tmp_path, monkeypatch):
    table = random_table(origin=30, destination=30)
    monkeypatch.setattr(exporting, "_CELLS_IN_A_GROUP", 900)
    for name in ("t.parquet", "t.csv.zip"):
        xmig.write(table, tmp_path / name)
        assert (xmig.read_flows(tmp_path / name) == table).sum() == table.size
    assert parquet.read_metadata(tmp_path / "t.parquet").num_row_groups == 3
    with zipfile.ZipFile(tmp_path / "t.csv.zip") as archive:
        assert archive.namelist() == ["t.csv"]


def test_a_label_like_markup_stays_text_in_a_workbook(tmp_path):
    labels = ["<r>a & b</r>", "c"]
    table = random_table(origin=2, destination=2).assign_coords(origin=labels, destination=labels)
    xmig.write(table, tmp_path / "t.xlsx")
    assert list(xmig.read_flows(tmp_path / "t.xlsx").origin) == labels
