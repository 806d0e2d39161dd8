"""The threads on which xmig works.

The standard library's pool takes no work once the main thread has ended, and keeps the process
alive until work that was given up has run its course. This one does neither.
"""

import atexit
import gc
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from importlib import import_module
from queue import SimpleQueue
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")
Job = tuple[Future[Any], Callable[[], Any]]

# These cannot be imported once the main thread has ended. Dask needs them, and xarray imports dask
# at its first use of any array.
with suppress(RuntimeError):
    import_module("concurrent.futures.thread")
    import_module("concurrent.futures.process")

_GRACE_SECONDS = 0.2
_idle: list[SimpleQueue[Job]] = []
_unfinished: set[Future[Any]] = set()


def start(task: Callable[[], Outcome]) -> Future[Outcome] | None:
    """Start a task on another thread, in this one's context. Return None if none can be had."""
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = SimpleQueue()
        try:
            threading.Thread(target=_serve, args=[inbox], name="xmig", daemon=True).start()
        except RuntimeError:
            return None
    future: Future[Outcome] = Future()
    inbox.put((future, partial(copy_context().run, task)))
    return future


def submit(task: Callable[..., Outcome], *arguments: Any) -> Future[Outcome]:
    """Start a task on another thread, or else carry it out in this one."""
    future = start(partial(task, *arguments))
    if future is None:
        future = Future()
        future.set_result(task(*arguments))
    return future


def _serve(inbox: SimpleQueue[Job]) -> None:
    while True:
        _carry_out(*inbox.get(), inbox)


def _carry_out(future: Future[Any], task: Callable[[], Any], inbox: SimpleQueue[Job]) -> None:
    finish: Callable[[], None] | None = None
    if future.set_running_or_notify_cancel():
        _unfinished.add(future)
        try:
            finish = partial(future.set_result, task())
        except BaseException as error:
            finish = partial(future.set_exception, error)
        _unfinished.discard(future)
    _idle.append(inbox)  # First, so that the caller's next task needs no new thread.
    if finish is not None:
        finish()


@atexit.register
def _settle() -> None:
    """Give tasks that were given up a moment to end, before their libraries are unloaded."""
    if wait(_unfinished.copy(), _GRACE_SECONDS).not_done:
        gc.freeze()  # Most of an exit is collecting garbage, and that task is competing with it.


def _forget() -> None:
    _idle.clear()
    _unfinished.clear()


if hasattr(os, "register_at_fork"):  # A child inherits none of the threads.
    os.register_at_fork(after_in_child=_forget)
