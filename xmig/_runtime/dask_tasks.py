"""Making dask's tasks stop with their computation. Import this only once a dask array is seen.

Dask starts no more tasks after Ctrl-C or an error, but lets those that are running go on.
"""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from contextlib import AbstractContextManager, ExitStack, nullcontext
from contextvars import ContextVar
from typing import Any

import dask
import dask.threaded
from dask.callbacks import Callback

from xmig._runtime import pool
from xmig._runtime.threads import get_threads, stopped_if

_computations: ContextVar[tuple[ExitStack, ...]] = ContextVar("computations", default=())


class Threads(Executor):
    """Some of xmig's threads, as a pool for dask."""

    def __init__(self, count: int) -> None:
        self._max_workers = count
        self._running: set[Future[Any]] = set()
        self._stop = threading.Event()

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **unused: Any) -> Future[Any]:
        """Start one of dask's tasks."""
        with stopped_if(self._stop.is_set):
            self._running.add(future := pool.submit(task, *arguments))
        future.add_done_callback(self._running.discard)
        return future

    def call_off(self) -> None:
        """Stop the tasks that are running, and wait for them."""
        self._stop.set()
        wait(self._running.copy())


def compute(*work: Any) -> tuple[Any, ...]:
    """Compute on the scheduler that the program has chosen, or else on xmig's threads."""
    stop_with_computations()
    lazy = list(filter(dask.is_dask_collection, work))
    threaded = dask.base.get_scheduler(collections=lazy) is dask.threaded.get
    if threaded and dask.config.get("pool", None) is None:
        threads = Threads(dask.config.get("num_workers", None) or get_threads())
        return tuple(dask.compute(*work, pool=threads))
    return tuple(dask.compute(*work))


def stop_with_computations() -> None:
    """Have tasks on this machine's threads end at a checkpoint once their computation has.

    This lasts, since a lazy result is computed when its owner pleases.
    """
    Callback(start=_start, finish=_finish).register()


def _start(graph: Any) -> None:
    ended, scope = threading.Event(), ExitStack()
    scope.callback(ended.set)
    scope.enter_context(stopped_if(ended.is_set))
    _computations.set((*_computations.get(), scope))


def _finish(graph: Any, state: Any, failed: bool) -> None:
    *outer, scope = _computations.get()
    _computations.set(tuple(outer))
    scope.close()


def stopped_with_its_future() -> AbstractContextManager[None]:
    """Have a task on a cluster's worker end at a checkpoint once it has been cancelled."""
    state = getattr(sys.modules.get("distributed.worker"), "thread_state", None)
    if state is None or not hasattr(state, "execution_state"):
        return nullcontext()
    task, cancelled = state.execution_state["worker"].state.tasks.get(state.key), False

    def is_cancelled() -> bool:
        nonlocal cancelled
        cancelled = cancelled or getattr(task, "state", None) == "cancelled"
        return cancelled

    return stopped_if(is_cancelled)
