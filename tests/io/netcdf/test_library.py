import signal

import numpy as np
import pytest
import sparse
import xarray as xr
from xarray.backends.locks import HDF5_LOCK, NETCDFC_LOCK

import xmig
from tests.runtime.conftest import ctrl_c  # noqa: F401
from tests.runtime.processes import posix, printed
from tests.tables import random_table
from xmig._io.netcdf import library, pieces

TABLE = random_table(period=3, origin=11, destination=7)
FORMS = {
    "dense": TABLE,
    "lazy": TABLE.chunk(origin=4, destination=5),
    "sparse": TABLE.copy(data=sparse.COO.from_numpy(TABLE.values)),
    "boolean": TABLE > 1,
    "text": TABLE.astype(str),
    "times": TABLE.astype(int).astype("datetime64[s]").astype("datetime64[ns]"),
}


@pytest.fixture
def taken(monkeypatch):
    """Make the pieces small, and list whether xarray's locks were held for each."""
    cut, held = pieces._pieces, []

    def watched(*arguments):
        for piece in cut(*arguments):
            held.append(HDF5_LOCK.locked() and NETCDFC_LOCK.locked())
            yield piece

    monkeypatch.setattr(pieces, "_CELLS", 8)
    monkeypatch.setattr(pieces, "_PLAIN_CELLS", 8)
    monkeypatch.setattr("xmig._io.netcdf.packing._CELLS_IN_A_CHUNK", 6)
    monkeypatch.setattr(pieces, "_pieces", watched)
    return held


@pytest.mark.parametrize("form", FORMS)
def test_pieces_make_the_whole_under_the_locks_of_xarray(taken, tmp_path, form):
    xmig.write(FORMS[form], tmp_path / "t.nc")
    for chunks in (None, {"origin": 5}):
        found = xmig.load(tmp_path / "t.nc", chunks=chunks).compute()
        xr.testing.assert_identical(found.as_numpy(), FORMS[form].as_numpy())
    assert len(taken) > 8
    assert all(taken)


def test_a_part_is_read_in_pieces(taken, tmp_path):
    xmig.write(TABLE, tmp_path / "t.nc")
    found = xmig.read_margin(tmp_path / "t.nc", select={"period": "p1"})
    np.testing.assert_array_equal(found, TABLE.sel(period="p1"))


@posix
@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("form", ["dense", "lazy", "sparse"])
@pytest.mark.parametrize("writing", [True, False])
def test_ctrl_c_is_neither_lost_nor_late(taken, tmp_path, monkeypatch, form, writing):
    xmig.write(FORMS[form], path := tmp_path / "t.nc")
    old, cut = path.read_bytes(), pieces._pieces

    def swallowing(*arguments):
        for piece in cut(*arguments):
            try:  # noqa: SIM105
                signal.raise_signal(signal.SIGINT)
            except BaseException:  # As netCDF4 does.
                pass
            yield piece

    taken.clear()
    with monkeypatch.context() as patch:
        patch.setattr(pieces, "_pieces", swallowing)
        with pytest.raises(KeyboardInterrupt):
            xmig.write(2 * FORMS[form], path) if writing else xmig.load(path)
    assert len(taken) == 1
    assert ([*tmp_path.iterdir()], path.read_bytes()) == ([path], old)
    assert not HDF5_LOCK.locked()
    assert not NETCDFC_LOCK.locked()
    xmig.write(TABLE, path)


@posix
def test_a_child_forked_during_a_write_harms_neither(tmp_path):
    script = """
        import warnings
        from xmig._io.netcdf import pieces
        warnings.simplefilter("ignore", DeprecationWarning)
        table, fill = random_table(origin=300, destination=300), pieces.fill
        writing, child_ended = threading.Event(), threading.Event()
        def slow(*arguments):
            writing.set()
            time.sleep(0.2)
            fill(*arguments)
        pieces.fill, fsync = slow, os.fsync
        os.fsync = lambda file: child_ended.wait()  # The draft outlasts the child.
        writer = threading.Thread(target=xmig.write, args=[table, "parent.nc"])
        writer.start()
        writing.wait()
        if os.fork() == 0:
            os.fsync = fsync
            xmig.write(table.chunk(origin=100), "child.nc")
            sys.exit(not xmig.load("child.nc").equals(table))
        print(os.wait()[1])
        child_ended.set()
        writer.join()
        print(xmig.load("parent.nc").equals(table), *sorted(os.listdir()))
    """
    assert printed(script, tmp_path) == ["0", "True", "child.nc", "parent.nc"]


def test_a_fork_gives_up_on_a_lock_that_xarray_has_lost(monkeypatch):
    monkeypatch.setattr(library, "_FORK_SECONDS", 0)
    with HDF5_LOCK:
        library._before_fork()
        library._turn.leave()
        assert (HDF5_LOCK.locked(), NETCDFC_LOCK.locked()) == (True, False)


def test_writing_and_reading_beside_a_thread_of_xarray(tmp_path):
    script = """
        table = random_table(origin=300, destination=300)
        table.to_netcdf("other.nc", encoding={"__xarray_dataarray_variable__": {"zlib": True}})
        other, done = xr.open_dataarray("other.nc", cache=False), threading.Event()
        def read():
            while not done.is_set():
                assert other.equals(table)
        reader = threading.Thread(target=read)
        reader.start()
        for each in [table, table.chunk(origin=10)] * 3:
            xmig.write(each, "t.nc")
            print(xmig.load("t.nc", chunks={"origin": 50}).equals(xmig.load("t.nc")))
        done.set()
    """
    assert printed(script, tmp_path) == ["True"] * 6
