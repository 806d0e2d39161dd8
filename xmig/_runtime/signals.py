"""Putting off Ctrl-C, and any other signal that has a handler, until it is safe to act on it."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

_SIGNALS = sorted(signal.valid_signals())
_waiting: list[Callable[[], object]] = []


def in_main_thread() -> bool:
    """Tell whether this is the one thread in which Python sets and runs handlers."""
    return threading.current_thread() is threading.main_thread()


class _Holder:
    """A handler that keeps its signals for another."""

    def __init__(self, handler: Callable[[int, Any], object]) -> None:
        self.handler, self.process = handler, os.getpid()

    def __call__(self, number: int, frame: Any) -> None:
        if self.process == os.getpid():
            _waiting.append(partial(self.handler, number, frame))
        else:  # A forked child never leaves the block that its parent was in.
            self.handler(number, frame)


@contextmanager
def signals_held() -> Iterator[None]:
    """Run no signal's handler in the block, except at :func:`handle_held` and at its end."""
    holders = {}
    try:
        for number in _SIGNALS if in_main_thread() else ():
            handler = signal.getsignal(number)
            if callable(handler) and getattr(handler, "process", None) != os.getpid():
                holders[number] = _Holder(handler)
                signal.signal(number, holders[number])
        yield
    finally:
        for number, holder in holders.items():
            unchanged = signal.getsignal(number) is holder
            if unchanged:
                signal.signal(number, holder.handler)
        if holders:
            handle_held()


def handle_held() -> None:
    """Run the handlers of the signals that have been held."""
    if _waiting and in_main_thread():
        try:
            _waiting.pop(0)()
        finally:
            handle_held()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_waiting.clear)
