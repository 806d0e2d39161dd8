"""Keeping NumPy's and SciPy's linear algebra to the thread that calls it."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_lock, _limits, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def serial_blas() -> Iterator[None]:
    """Stop the libraries that are loaded by now from starting threads of their own.

    Those threads ignore the CPU quota, and spin while they wait. Where the processors are shared,
    many products of a middling size then take ten times as long. The limit is for the whole
    process, so it lasts until the last block that asks for it has ended.
    """
    from threadpoolctl import threadpool_limits

    global _users
    with _lock:
        if not _users:
            _limits.enter_context(threadpool_limits(1, "blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()
