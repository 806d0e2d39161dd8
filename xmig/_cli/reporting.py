"""Printing errors and warnings, and the exit status for each way in which a command stops."""

import io
import os
import re
import signal
import sys
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from shutil import get_terminal_size
from typing import Any, NoReturn

import typer

from xmig._cli.messages import Flags, in_flags, offering, respelt
from xmig._core.errors import XmigError, XmigWarning

REFUSED, INCOMPLETE, INTERRUPTED, CLOSED_PIPE, TERMINATED = 1, 3, 130, 141, 143

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Incomplete(Exception):
    """Some slices of a batch failed, and the others were delivered."""

    def __init__(self, failures: Sequence[str], slices: int) -> None:
        super().__init__(f"{len(failures):,} of {slices:,} slices failed, and are left unknown.")
        self.failures = failures


class Refusal(XmigError):
    """An error, with lines that are to follow its message as they stand."""

    def __init__(self, message: str, lines: Sequence[str]) -> None:
        super().__init__(message)
        self.lines = lines


def printable(text: Any) -> str:
    """Escape the characters that would drive a terminal, and those that it lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    safe = _CONTROLS.sub(lambda match: repr(match[0])[1:-1], str(text))
    return safe.encode(encoding, "backslashreplace").decode(encoding)


def escape_what_cannot_be_printed() -> None:
    """Keep a character that the terminal's encoding lacks from ending the command."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def say(message: str, heading: str = "", colour: str | None = None) -> None:
    """Print a message on stderr: on one line for a log, wrapped for a terminal."""
    lines = printable(message).splitlines() or [""]
    if sys.stderr.isatty():
        wrapper = textwrap.TextWrapper(
            get_terminal_size().columns - 1, break_long_words=False, break_on_hyphens=False
        )
        rest = [wrapper.fill(line) for line in lines[1:]]
        wrapper.initial_indent = heading
        lines = [wrapper.fill(lines[0]).removeprefix(heading), *rest]
        if colour and not os.environ.get("NO_COLOR"):
            heading = typer.style(heading, fg=colour, bold=True)
    print(heading + "\n".join(lines), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Print a warning."""
    say(message, "Warning: ", "yellow")


@contextmanager
def reporting(flags: Flags, paths: Sequence[str]) -> Iterator[None]:
    """Print warnings plainly, and turn what stops a command into a message and a status."""
    try:
        with offering(flags, paths), _plain_warnings(), _tidy_termination():
            yield
            sys.stdout.flush()
    except Incomplete as incomplete:
        for failure in incomplete.failures:
            say(failure, "Failed: ", "red")
        say(str(incomplete))
        raise typer.Exit(INCOMPLETE) from None
    except BrokenPipeError:
        _discard_output()
        raise typer.Exit(CLOSED_PIPE) from None
    except KeyboardInterrupt:
        say("Interrupted.")
        raise typer.Exit(INTERRUPTED) from None
    except (XmigError, ImportError) as error:
        _refuse(str(error), error.lines if isinstance(error, Refusal) else ())
    except MemoryError:
        _refuse(respelt("Memory ran out. Take a part of the table with .sel().", flags))
    except OSError as error:
        if error.filename is None:
            _discard_output()
        where = "" if error.filename is None else f": {error.filename}"
        _refuse(f"{error.strerror or error}{where}.")


def _refuse(message: str, lines: Sequence[str] = ()) -> NoReturn:
    say(message, "Error: ", "red")
    for line in lines:
        print(line, file=sys.stderr)
    raise typer.Exit(REFUSED)


def _discard_output() -> None:
    """Keep Python from complaining, as it exits, of output that cannot be flushed."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _plain_warnings() -> Iterator[None]:
    shown = set()

    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            warn(in_flags(str(message)))

    with warnings.catch_warnings():
        warnings.simplefilter("always", XmigWarning)
        warnings.showwarning = show
        yield


@contextmanager
def _tidy_termination() -> Iterator[None]:
    """Unwind when a job is cancelled, so that no draft or scratch file is left."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(TERMINATED))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
