"""The thread pool on which kernels run."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from xmig._core.errors import XmigError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_chosen: int | None = None
_pool: ThreadPoolExecutor | None = None
_local = threading.local()


def get_threads() -> int:
    """Return the number of threads that a fit may use.

    That is the number given to :func:`set_threads`, or else the environment variable
    ``XMIG_NUM_THREADS``, or else the number of processors open to this process.
    """
    if _chosen is not None:
        return _chosen
    if text := os.environ.get("XMIG_NUM_THREADS", "").strip():
        if not text.isdecimal() or int(text) < 1:
            raise XmigError(f"XMIG_NUM_THREADS is {text!r}. Set it to 1 or more, or unset it.")
        return int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def set_threads(threads: int | None) -> None:
    """Set the number of threads that a fit may use. Results do not depend on it.

    Parameters
    ----------
    threads
        One or more, or None for the default of :func:`get_threads`.

    Examples
    --------
    >>> import xmig
    >>> xmig.set_threads(1)
    >>> xmig.get_threads()
    1
    >>> xmig.set_threads(None)
    """
    global _chosen
    if threads is not None and not (hasattr(threads, "__index__") and threads >= 1):
        raise XmigError(f"Cannot use {threads!r} threads. Give 1 or more, or None for the default.")
    _chosen = None if threads is None else int(threads)


class _Abandoned(Exception):
    """Ends a task whose caller has been interrupted."""


def checkpoint() -> None:
    """End the calling task if its caller has given up; long tasks call this between steps."""
    stop = getattr(_local, "stop", None)
    if stop is not None and stop.is_set():
        raise _Abandoned


@contextmanager
def alone() -> Iterator[None]:
    """Keep work in the calling thread, for callers that share out the processors themselves."""
    before = getattr(_local, "stop", None)
    _local.stop = before or threading.Event()
    try:
        yield
    finally:
        _local.stop = before


def run_all(task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """Return ``task(item)`` for each item, sharing the work among this thread and the pool.

    An error or Ctrl-C stops the other threads at their next item or :func:`checkpoint`. A call
    from inside a task runs in that task's thread.
    """
    n_threads = _threads_for(len(items))
    if n_threads == 1:
        return [task(item) for item in items]
    outcomes: dict[int, Outcome] = {}
    waiting, stop = iter(range(len(items))), threading.Event()

    def work() -> None:
        _local.stop = stop
        try:
            for at in waiting:
                checkpoint()
                outcomes[at] = task(items[at])
        except _Abandoned:
            pass
        except BaseException:
            stop.set()
            raise
        finally:
            _local.stop = None

    others = [_shared_pool().submit(work) for _ in range(n_threads - 1)]
    try:
        work()
        for other in others:
            if not other.cancel():
                other.result()
    finally:
        stop.set()
    return [outcomes[at] for at in range(len(items))]


def start_helpers(task: Callable[[], None], most: int) -> None:
    """Start a task on the threads that are free beside this one. Nothing waits for it to end."""
    for _ in range(_threads_for(most + 1) - 1):
        _shared_pool().submit(task)


def _threads_for(items: int) -> int:
    nested = getattr(_local, "stop", None) is not None
    return 1 if nested or items < 2 else min(get_threads(), items)


def _shared_pool() -> ThreadPoolExecutor:
    global _pool
    if _pool is None:  # Its threads start only as they are needed.
        _pool = ThreadPoolExecutor(256, thread_name_prefix="xmig")
    return _pool


def _forget_pool() -> None:
    global _pool
    _pool = None


if hasattr(os, "register_at_fork"):  # A child inherits the pool, but none of its threads.
    os.register_at_fork(after_in_child=_forget_pool)
