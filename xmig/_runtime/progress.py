"""Telling how far long work has come: on standard error, or to a caller that shows it itself."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from xmig._core.errors import XmigError

Item = TypeVar("Item")
Watcher = Callable[[str, int, int], None]

COMPILING = "Compiling the numerical code. This takes about 25 s, once after installing."
LOG_SECONDS, _REDRAW_SECONDS, _WIDTH = 10.0, 0.1, 20

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_while_shown: ExitStack | None = None


def set_progress(shown: bool) -> None:
    """Show how far long work has come, on standard error. It is off to begin with.

    :func:`backtest`, :func:`simulate` and :func:`compare_models` then draw a bar in a terminal or a
    notebook, and write an occasional line to a log. A wait for the compiler is announced too.

    Examples
    --------
    >>> import xmig
    >>> xmig.set_progress(True)
    >>> scores = xmig.backtest(xmig.datasets.us_regions())
    >>> xmig.set_progress(False)
    """
    global _while_shown
    if shown not in (True, False):
        raise XmigError(
            f"Cannot use {shown!r} to say whether to show progress. Give True or False."
        )
    if _while_shown is not None:
        _while_shown.close()
    _while_shown = ExitStack() if shown else None
    if _while_shown is not None:
        _while_shown.enter_context(told_of_compiling(lambda text: print(text, file=sys.stderr)))


def steps(items: Sequence[Item], doing: str) -> Iterator[Item]:
    """Yield the steps of some work, and tell of each."""
    watcher = _watcher.get() or (None if _while_shown is None else _Line())
    for done, item in enumerate(items):
        if watcher is not None:
            watcher(doing, done, len(items))
        yield item
    if watcher is not None and items:
        watcher(doing, len(items), len(items))


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Tell a function what a block is doing, how many steps are done, and of how many."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


class _Line:
    """A bar of plain text, which a notebook redraws as a terminal does, with no widgets."""

    def __init__(self) -> None:
        self.redraws = sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
        self.began = self.drawn = time.monotonic()

    def __call__(self, doing: str, done: int, total: int) -> None:
        now, wait = time.monotonic(), _REDRAW_SECONDS if self.redraws else LOG_SECONDS
        if 0 < done < total and now - self.drawn < wait:
            return
        self.drawn, bar = now, "#" * (_WIDTH * done // total)
        text = f"{doing} [{bar:{_WIDTH}}] {done / total:4.0%}, {now - self.began:.0f} s"
        end = "" if self.redraws and done < total else "\n"
        print("\r" * self.redraws + text, end=end, file=sys.stderr, flush=True)


@contextmanager
def told_of_compiling(say: Callable[[str], None]) -> Iterator[None]:
    """Say, once, if any of xmig's kernels has to be compiled in a block."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, event: Any) -> None:
            if not self.told and event.data["dispatcher"].py_func.__module__.startswith("xmig."):
                self.told = True
                say(COMPILING)

        def on_end(self, event: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
