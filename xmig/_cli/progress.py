"""Showing on stderr that long work goes on, and why."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from xmig._cli.reporting import say
from xmig._runtime.progress import LOG_SECONDS, told_of_compiling, watched_by

QUIET_SECONDS = 0.7


class Meter:
    """A line in a terminal, which appears if the work lasts; an occasional line in a log."""

    def __init__(self, doing: str) -> None:
        self.logged, self.stage_logged = time.monotonic(), False
        self.bar: Any = _bar(doing) if sys.stderr.isatty() else None

    def update(self, doing: str, done: int = 0, total: int | None = None) -> None:
        """Say what is being done, and how much of it."""
        if self.bar is not None:
            task = self.bar.tasks[0]
            task.description, task.completed, task.total = doing, done, total
        elif time.monotonic() - self.logged >= LOG_SECONDS or (self.stage_logged and not total):
            self.logged, self.stage_logged = time.monotonic(), bool(total)
            say(f"{doing}: {done / total:.0%}" if total else doing)


def _bar(doing: str) -> Any:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(24),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task(doing, total=None)
    return bar


@contextmanager
def working(doing: str) -> Iterator[Meter]:
    """Show a meter while the block runs."""
    meter = Meter(doing)
    if meter.bar is None:
        yield meter
        return
    delay = threading.Timer(QUIET_SECONDS, meter.bar.start)
    delay.start()
    try:
        yield meter
    finally:
        delay.cancel()
        delay.join()
        if meter.bar.live.is_started:
            meter.bar.stop()


@contextmanager
def fitting(doing: str) -> Iterator[Meter]:
    """Show a meter of the library's steps, and tell a terminal if the wait is for the compiler."""
    with (
        working(doing) as meter,
        watched_by(meter.update),
        nullcontext() if meter.bar is None else told_of_compiling(say),
    ):
        yield meter
