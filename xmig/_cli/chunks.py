"""Reading inputs in chunks, and watching dask compute them, here or on a cluster."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import xarray as xr

import xmig
from xmig._cli.file_options import pairs
from xmig._cli.progress import Meter
from xmig._cli.reporting import warn
from xmig._cli.sources import Source
from xmig._core.errors import XmigError
from xmig._core.phrases import listed, suggestion
from xmig._runtime.extras import require

CONNECT_SECONDS = 10
UNWATCHED_SECONDS = 0.5
CALL_OFF_SECONDS = 30


class Chunking:
    """The chunks that were asked for. Each file takes those of the dimensions that it has."""

    def __init__(self, words: Sequence[str]) -> None:
        self.sizes: dict[str, int | str] = {}
        self.dims_seen: dict[Any, None] = {}
        for dim, size in pairs(words, "--chunks", "period=1").items():
            if size != "auto" and not (size.isdecimal() and int(size)):
                raise XmigError(f"--chunks {dim}={size} needs a whole number above 0, or auto.")
            self.sizes[dim] = size if size == "auto" else int(size)
        if self.sizes:
            require("dask.array", "dask", "--chunks")

    def read(self, source: Source, reader: Callable[..., xr.DataArray]) -> xr.DataArray:
        """Read a file with one of its source's readers. NetCDF stays on disk if it is chunked."""
        if not self.sizes:
            return reader()
        table = reader(chunks={})
        stored = source.seen.format == "NetCDF"
        dims = getattr(xmig.load(source.path, chunks={}), "dims", ()) if stored else table.dims
        self.dims_seen |= dict.fromkeys(dims)
        own = {dim: size for dim, size in self.sizes.items() if dim in dims}
        if not own:
            return table.compute()
        return reader(chunks=own) if stored else table.compute().chunk(own)

    def require_used(self) -> None:
        """Refuse a dimension that no file has."""
        for dim in self.sizes:
            if dim not in self.dims_seen:
                raise XmigError(
                    f"Cannot chunk along {dim!r}: the files have only "
                    f"{listed(self.dims_seen, 10)}.{suggestion(dim, self.dims_seen)}"
                )


class Watcher:
    """Passes dask's progress to a meter."""

    def __init__(self) -> None:
        self.meter: Meter | None = None
        self.then = ""
        self.passes = 0

    def follow(self, meter: Meter, then: str = "") -> None:
        """Report to a meter. Without ``then``, what follows a computation, count passes."""
        self.meter, self.then, self.passes = meter, then, 0

    def report(self, done: int, total: int) -> None:
        """Say how much of a computation is done."""
        if self.meter is None:
            return
        if self.then and done == total:
            self.meter.update(self.then)
        else:
            stage = "" if self.then else f", pass {self.passes}"
            self.meter.update(f"Fitting chunks{stage}", done, total)


@contextmanager
def computing(scheduler: str | None, threads: int | None) -> Iterator[Watcher]:
    """Run dask's work on this machine's threads or on a scheduler's workers, and watch it."""
    import dask
    from dask.callbacks import Callback

    from xmig._runtime.dask_tasks import Threads

    watcher = Watcher()
    if scheduler is not None:
        with _connected(scheduler) as client, dask.config.set(scheduler=_get(client, watcher)):
            yield watcher
        return

    def report(state: dict[str, Any]) -> None:
        done = len(state["finished"])
        watcher.report(done, done + sum(len(state[k]) for k in ("ready", "waiting", "running")))

    def start(graph: Any) -> None:
        watcher.passes += 1

    def finish(graph: Any, state: Any, failed: bool) -> None:
        # Running tasks write to a folder that is about to be removed. Ctrl-C waits for nothing.
        if failed and isinstance(sys.exception(), Exception):
            pool.call_off()

    pool = Threads(threads or xmig.get_threads())
    with (
        dask.config.set(pool=pool),
        Callback(
            start=start,
            finish=finish,
            posttask=lambda key, result, graph, state, worker: report(state),
        ),
    ):
        yield watcher


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    distributed = require("distributed", "dask", "--scheduler")
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)  # It would repeat each error, with a traceback.
    try:
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise XmigError(
                f"Cannot reach a dask scheduler at {address!r} ({error}). Give the address that "
                "'dask scheduler' prints, such as tcp://127.0.0.1:8786."
            ) from None
        with client:
            if not client.nthreads():
                warn(f"The scheduler has no workers yet. Start some with: dask worker {address}")
            yield client
    except distributed.KilledWorker:
        raise XmigError(
            "Workers died again and again on one chunk, most likely for want of memory. Use "
            "smaller --chunks, or give the workers more."
        ) from None
    except distributed.CancelledError:
        raise XmigError(f"The scheduler at {address} stopped before the fit was done.") from None
    finally:
        log.setLevel(level)


def _get(client: Any, watcher: Watcher) -> Callable[..., Any]:
    """Return a dask scheduler that runs on a cluster, and follows what does not end at once."""
    import distributed
    from distributed.diagnostics.progressbar import TextProgressBar

    class Follower(TextProgressBar):  # type: ignore[misc]
        def _draw_bar(self, remaining: int, all: int, **more: Any) -> None:
            watcher.report(all - remaining, all)

        def _draw_stop(self, **more: Any) -> None:
            pass

    def get(graph: Any, keys: Any, **options: Any) -> Any:
        watcher.passes += 1
        packed = client.get(graph, keys, sync=False, **options)
        futures = distributed.futures_of(packed)
        try:
            with suppress(TimeoutError):
                distributed.wait(futures, timeout=UNWATCHED_SECONDS)
            if not all(future.done() for future in futures):
                Follower(futures, client.scheduler.address, interval="250ms")
            results = client.gather(packed)
        except Exception:  # After Ctrl-C, closing the client cancels its work.
            if client.status == "running":
                _call_off(client, futures)
            raise
        watcher.report(1, 1)
        return results

    return get


def _call_off(client: Any, futures: Sequence[Any]) -> None:
    """Cancel work, and wait for tasks that are writing to a folder that is about to be removed."""

    def is_finishing(dask_worker: Any) -> bool:
        return any(task.state == "cancelled" for task in dask_worker.state.executing)

    with suppress(OSError):
        client.cancel(futures)
        end = time.monotonic() + CALL_OFF_SECONDS
        while time.monotonic() < end:
            time.sleep(0.2)
            if not any(client.run(is_finishing, on_error="ignore").values()):
                return
