import errno

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from tests.runtime.processes import printed
from xmig._runtime.compiling.jit import kernel


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Return a kernel as a new process would find it, and what it gives."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def call():
        def double(x):
            return 2 * x

        compiled = kernel(double)
        assert compiled(21) == 42
        return "loaded" if compiled.stats.cache_hits else "compiled"

    return call


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: bytes(len(data)),
        lambda data: data[:150] + bytes(64) + data[214:],
    ],
    ids=["empty", "cut", "zeros", "hole"],
)
def test_a_damaged_cache_is_made_again(fresh, tmp_path, ending, damage):
    fresh()
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [fresh(), fresh()] == ["compiled", "loaded"]


def test_a_cache_that_cannot_be_saved_is_done_without(fresh, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert [fresh(), fresh()] == ["compiled", "compiled"]


def test_every_kernel_names_the_variable_that_disables_it(tmp_path):
    script = """
        rates = xr.DataArray(np.linspace(0.02, 0.01, 40), {"age": range(40)})
        for fit in (lambda: xmig.fit_offset(od([[1, 3]]), 8), lambda: xmig.fit_schedule(rates)):
            try:
                fit()
            except xmig.XmigError as error:
                print(str(error).split()[0])
    """
    assert printed(script, tmp_path, NUMBA_DISABLE_JIT="1") == ["NUMBA_DISABLE_JIT"] * 2
