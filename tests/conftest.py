import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import xmig
from tests.tables import od

# Tests run side by side, and so do the processes that they start. BLAS's threads would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _usual_threads():
    """No test leaves its choice of threads to the next."""
    yield
    xmig.set_threads(None)


@pytest.fixture(scope="module")
def cluster():
    """Two worker processes."""
    from distributed import LocalCluster

    xmig.fit_offset(od([[1.0]]), 1)  # Compile once, not in each worker.
    # With no address, a scheduler still serves on port 8787, which another test's may have taken.
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as started:
        yield started


@pytest.fixture(scope="session")
def real():
    """The folder of real data, which is not part of the project."""
    folder = os.environ.get("XMIG_TEST_DATA")
    if not folder:
        pytest.skip("XMIG_TEST_DATA does not name a folder of real data")
    return Path(folder)
