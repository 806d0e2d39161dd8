import signal
import threading
import time

import pytest


@pytest.fixture
def ctrl_c():
    """Return a function that presses Ctrl-C, from any thread."""

    def press():
        # CPython sleeps through a signal that comes just as the main thread starts to wait on a
        # lock, which is where dask is when its first task begins.
        time.sleep(0.2)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield press
    signal.signal(signal.SIGINT, before)
