"""Chunks are moved into the file in batches, and meanwhile if other processes make them."""

import time

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client

import xmig
from tests.tables import random_table
from xmig._io.netcdf import lazy_writing

TABLE = random_table(period=7, origin=60, destination=60)


@pytest.fixture
def moved(monkeypatch, tmp_path):
    """Make the batches small, and list them. A file named ``moved`` appears after the first."""
    batches, write = [], lazy_writing.Spool._write

    def watched(self, target, batch):
        write(self, target, batch)
        batches.append(batch)
        (tmp_path / "moved").touch()

    monkeypatch.setattr(lazy_writing, "_BATCH", 5000)
    monkeypatch.setattr(lazy_writing.Spool, "_write", watched)
    return batches


def last_waits(table, sign, seconds, then=np.asarray):
    """The table by period, whose last is made once the sign appears, and is otherwise negative."""

    def block(values, block_id=None):
        end = time.monotonic() + seconds
        while block_id[0] == 6 and not sign.exists() and time.monotonic() < end:
            time.sleep(0.02)
        return values if block_id[0] < 6 else then(values if sign.exists() else -values)

    lazy = table.chunk(period=1)
    return lazy.copy(data=lazy.data.map_blocks(block, meta=lazy.data._meta))


@pytest.mark.parametrize("periods", [(1,) * 7, (3, 0, 4), (7,), (0, 7, 0)])
@pytest.mark.parametrize("table", [TABLE, TABLE.round(), TABLE > 20], ids=["fit", "count", "flag"])
def test_each_chunk_is_moved_once(tmp_path, moved, table, periods):
    xmig.write(table.chunk(period=periods, origin=47), tmp_path / "t.nc")
    xr.testing.assert_identical(xmig.load(tmp_path / "t.nc"), table)
    assert len({block for batch in moved for block in batch}) == sum(map(len, moved))
    assert len(moved) > 1


def test_a_cluster_is_kept_up_with(tmp_path, moved, cluster):
    with Client(cluster):
        xmig.write(last_waits(TABLE, tmp_path / "moved", 60), tmp_path / "t.nc")
    xr.testing.assert_identical(xmig.load(tmp_path / "t.nc"), TABLE)


def test_the_library_is_left_to_tasks_in_this_process(tmp_path, moved):
    with dask.config.set(scheduler="threads", num_workers=2):
        xmig.write(last_waits(TABLE, tmp_path / "moved", 1), tmp_path / "t.nc")
    np.testing.assert_array_equal(xmig.load(tmp_path / "t.nc")[-1], -TABLE[-1])


def test_a_late_failure_leaves_the_old_file_and_nothing_else(tmp_path, moved, cluster):
    xmig.write(TABLE, path := tmp_path / "t.nc")
    lazy = last_waits(2 * TABLE, tmp_path / "moved", 60, then=lambda values: 1 / 0)
    with Client(cluster), pytest.raises(ZeroDivisionError):
        xmig.write(lazy, path)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["moved", "t.nc"]
    xr.testing.assert_identical(xmig.load(path), TABLE)
