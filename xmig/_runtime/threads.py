"""Sharing work among threads, and stopping it."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from xmig._core.errors import XmigError
from xmig._runtime import pool
from xmig._runtime.cgroups import cpu_quota
from xmig._runtime.signals import handle_held

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

POLL_SECONDS = 0.05

_chosen: int | None = None
_stops: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar("stops", default=())
_alone = ContextVar("alone", default=False)
_aside = ContextVar("aside", default=False)
_quota = cache(cpu_quota)


def _processors() -> int:
    """Return how many threads can run at once."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(count or 1, _quota()))


def get_threads() -> int:
    """Return the number of threads that a fit may use.

    That is the number given to :func:`set_threads`, or else the environment variable
    ``XMIG_NUM_THREADS``, or else the number of processors open to this process, within the
    CPU quota of its container or job.
    """
    if _chosen is not None:
        return _chosen
    if text := os.environ.get("XMIG_NUM_THREADS", "").strip():
        if not text.isdecimal() or int(text) < 1:
            raise XmigError(f"XMIG_NUM_THREADS is {text!r}. Set it to 1 or more, or unset it.")
        return int(text)
    return _processors()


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
    handle_held()
    for is_stopped in _stops.get():
        if is_stopped():
            raise _Abandoned


@contextmanager
def _setting(variable: ContextVar[Item], value: Item) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def stopped_if(is_stopped: Callable[[], bool]) -> AbstractContextManager[None]:
    """End the block, and the tasks that it starts, at a :func:`checkpoint` once this is true."""
    return _setting(_stops, (*_stops.get(), is_stopped))


def alone() -> AbstractContextManager[None]:
    """Keep work to one thread, for callers that share out the processors themselves."""
    return _setting(_alone, True)


def run_all(task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """Return ``task(item)`` for each item, sharing the work among this thread and the pool.

    An error or Ctrl-C stops the other threads at their next item or :func:`checkpoint`. A call
    from inside a task runs in that task's thread.
    """
    outcomes: dict[int, Outcome] = {}
    waiting = iter(range(len(items)))

    def work() -> None:
        for at in waiting:
            checkpoint()
            outcomes[at] = task(items[at])

    if (n_threads := _threads_for(len(items))) == 1:
        work()
    else:
        _together(work, n_threads)
    return [outcomes[at] for at in range(len(items))]


def _together(work: Callable[[], None], n_threads: int) -> None:
    stop = threading.Event()

    def share() -> None:
        try:
            with stopped_if(stop.is_set), alone():
                work()
        except _Abandoned:
            pass
        except BaseException:
            stop.set()
            raise

    try:
        others = [pool.start(share) for _ in range(n_threads - 1)]
        share()
        for other in others:
            if other is not None and not other.cancel():
                _awaited(other)
        checkpoint()
    finally:
        stop.set()


def aside(task: Callable[[], Outcome]) -> Outcome:
    """Return ``task()``, run on another thread so that this one can be interrupted at once.

    This is for long calls into other libraries. A task that is given up runs on to its next
    :func:`checkpoint`, so it must change nothing that its caller may still use.
    """
    if _aside.get():
        return task()
    stop = threading.Event()
    try:
        with stopped_if(stop.is_set), _setting(_aside, True):
            future = pool.submit(task)
        return _awaited(future)
    finally:
        stop.set()


@contextmanager
def meanwhile(task: Callable[[], None]) -> Iterator[None]:
    """Call a task now and then during the block, if another thread can be had.

    Its error is raised after the block. An error in the block ends it at a :func:`checkpoint`.
    """
    ended, failed = threading.Event(), threading.Event()

    def repeat() -> None:
        while not ended.wait(4 * POLL_SECONDS):
            task()

    with stopped_if(failed.is_set):
        future = pool.start(repeat)
    try:
        yield
        ended.set()
        if future:
            _awaited(future)
    finally:
        failed.set()
        ended.set()
        wait([future] if future else [])


def one_ahead(task: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """Yield ``task(item)`` for each item, while another thread works on the next."""
    if _threads_for(2) == 1:
        yield from map(task, items)
        return
    due = None
    for item in items:
        last, due = due, pool.submit(task, item)
        if last:
            yield _awaited(last)
    if due:
        yield _awaited(due)


def _awaited(future: Future[Outcome]) -> Outcome:
    while not wait([future], POLL_SECONDS).done:
        checkpoint()
    return future.result()


def start_helpers(task: Callable[[], None], most: int) -> None:
    """Start a task on the processors that are free beside this one. Nothing waits for it to end.

    Helpers spin while they wait, so one that had no processor would take the leader's.
    """
    for _ in range(min(_threads_for(most + 1), _processors()) - 1):
        pool.start(task)


def _threads_for(items: int) -> int:
    return 1 if items < 2 or _alone.get() else min(get_threads(), items)
