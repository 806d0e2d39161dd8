import os
import signal
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client

import xmig
from tests.tables import random_table, sums_over_periods

OFFSET, TRUTH = (random_table(seed, period=4, origin=12, destination=12) for seed in (0, 1))
CASES = [({"period": 1}, "O:period, D:period"), ({"origin": 3}, "O, D")]

# A worker's sockets are left to the garbage collector when it is killed.
pytestmark = pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore:Port 8787 is already in use"
)


@pytest.fixture(scope="module")
def client(cluster):
    with Client(cluster) as own:
        yield own


@pytest.mark.parametrize(("chunks", "model"), CASES)
@pytest.mark.parametrize("killing", [False, True])
@sums_over_periods
def test_a_cluster_gets_the_answer_in_memory(client, tmp_path, chunks, model, killing):
    folder, home = str(tmp_path), os.getpid()

    def read(block):
        """Pass a block on; the third read of all kills the worker that makes it."""
        for turn in range(3 if killing and os.getpid() != home else 0):
            try:
                Path(folder, str(turn)).touch(exist_ok=False)
            except FileExistsError:
                continue
            if turn == 2:
                os.kill(os.getpid(), signal.SIGKILL)
            break
        return block

    client.wait_for_workers(2)
    offset, margins = OFFSET.chunk(chunks), xmig.margins(TRUTH, model)
    fit = xmig.fit_offset(offset.copy(data=offset.data.map_blocks(read)), margins).compute()
    xr.testing.assert_allclose(fit, xmig.fit_offset(OFFSET, margins), rtol=1e-7)
    assert (tmp_path / "2").exists() == killing


def test_errors_come_back_with_their_labels(client):
    offset = OFFSET.where((OFFSET["origin"] != "R4") | (OFFSET["period"] != "p1"), 0)
    with pytest.raises(xmig.InfeasibleError) as caught:
        xmig.fit_offset(offset.chunk(period=1), xmig.margins(TRUTH, CASES[0][1])).compute()
    assert (caught.value.where, caught.value.labels) == ({"period": "p1"}, {"origin": ["R4"]})
