"""Whatever the layout, and whatever the damage: the table or a message."""

import random
import warnings

import numpy as np
import pytest

import xmig
from tests.io.random_layouts import random_case
from tests.io.samples import TABLE, WRITERS, damaged
from xmig._io import pipeline


def outcome(path):
    """Return the table, or None if there was an error or a warning."""
    with warnings.catch_warnings(action="error"):
        try:
            return xmig.read_flows(path)
        except (xmig.ReadError, xmig.XmigWarning):
            return None


@pytest.mark.parametrize("first", range(0, 600, 100))
def test_a_random_layout_gives_its_table_or_a_message(tmp_path, monkeypatch, first):
    unread = []
    for seed in range(first, first + 100):
        monkeypatch.setattr(pipeline, "LONG", 1 if seed % 4 == 0 else 2**18)
        case, rng = random_case(seed)
        if (found := outcome(case.save(tmp_path, rng))) is None:
            unread += [seed] * (case.is_plain and seed % 4 > 0)
            continue
        assert dict(found.sizes) == dict(case.table.sizes), seed
        found = found.sel({dim: case.table[dim].values for dim in found.dims})
        np.testing.assert_array_equal(found.transpose(*case.table.dims), case.table, str(seed))
    assert len(unread) <= 2, unread


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_table(tmp_path, kind):
    WRITERS[kind](path := tmp_path / f"t.{kind}")
    assert xmig.read_flows(path).equals(TABLE)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", WRITERS)
def test_a_damaged_file_gives_a_result_or_a_read_error(tmp_path, monkeypatch, kind):
    WRITERS[kind](path := tmp_path / f"t.{kind}")
    refused = 0
    # The last seeds once hung or crashed the libraries for SPSS and NetCDF.
    for seed in [*range(80), 207, 208, 467, 505, 888, 1862]:
        monkeypatch.setattr(pipeline, "LONG", 1 if seed % 2 else 2**18)
        (copy := tmp_path / f"{seed}").write_bytes(damaged(path.read_bytes(), random.Random(seed)))
        try:
            assert xmig.read_flows(copy).dtype == float
        except xmig.ReadError:
            refused += 1
    assert refused > 5


@pytest.mark.parametrize("kind", sorted(WRITERS.keys() - {"csv", "matrix", "utf-16"}))
def test_a_file_with_a_structure_is_refused_if_cut_short(tmp_path, kind):
    WRITERS[kind](path := tmp_path / f"t.{kind}")
    whole = path.read_bytes()
    for share in (0.1, 0.5, 0.9):
        (copy := tmp_path / str(share)).write_bytes(whole[: int(share * len(whole))])
        found = outcome(copy)
        assert found is None or found.equals(TABLE)
