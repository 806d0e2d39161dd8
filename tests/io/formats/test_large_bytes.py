import os

import numpy as np
import pytest

from xmig._io.formats import large_bytes

DATA = np.random.default_rng(0).bytes(10_007)


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(large_bytes, "_PART", 1000)
    (tmp_path / "data").write_bytes(DATA)
    with (tmp_path / "data").open("rb", buffering=0) as opened:
        yield opened


@pytest.mark.parametrize("start", [0, 3, 7, 9000])
def test_the_rest_of_a_file_is_read_in_parts(file, start):
    file.seek(start)
    assert large_bytes.read_rest(file) == DATA[start:]


@pytest.mark.skipif(not hasattr(os, "preadv"), reason="files are read in one call")
@pytest.mark.parametrize("size", [4321, 12_000])
def test_a_file_whose_size_changes_gains_and_loses_nothing(file, monkeypatch, size):
    def run_all(read, starts):
        os.truncate(file.name, size)
        return list(map(read, starts))

    monkeypatch.setattr(large_bytes, "run_all", run_all)
    assert large_bytes.read_rest(file) == DATA.ljust(size, b"\0")[:size]
