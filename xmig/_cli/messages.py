"""Errors, warnings and exit statuses, with Python's options respelt as flags."""

import ast
import os
import re
import shlex
import signal
import sys
import textwrap
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from shutil import get_terminal_size
from typing import Any, NoReturn

import typer

from xmig._core.errors import XmigError, XmigWarning

REFUSED, INCOMPLETE, INTERRUPTED, CLOSED_PIPE, TERMINATED = 1, 3, 130, 141, 143

Flags = Mapping[str, str]
"""The flag for each Python option or method that a command offers."""

_TEXT = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_VALUE = rf"{_TEXT}|\{{[^{{}}]*\}}|\[[^\[\]]*\]|\([^()]*\)|\.\.\.|[-\w]+(?:[.+-]\w+)*"
_PYTHON = re.compile(
    rf"(?<!\w)(?:{_TEXT})"  # A label, which is left as it is.
    rf"|(?<!\w)(?P<method>\.\w+)\((?P<given>(?:{_TEXT}|[^()])*)\)"
    r"|\b(?P<function>xmig\.\w+)"
    rf"|(?<![\w/.=-])(?P<option>[a-z_]+)=(?P<value>{_VALUE})?"
)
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


def respelt(message: str, flags: Flags) -> str:
    """Respell the remedies in one of the library's messages.

    >>> respelt("Say which with rows='origin', or give sheet=.", {"rows": "--rows"})
    'Say which with --rows origin, or give sheet=.'
    """

    def respell(match: re.Match[str]) -> str:
        if match[0] in flags:
            return flags[match[0]]
        flag = flags.get(match["method"] or match["function"] or match["option"] or "")
        if flag is None:
            return match[0]
        if match["method"] and (pair := re.fullmatch(r"(\w+)=(.*)", match["given"])):
            return _with_value(flag, f"{{{pair[1]!r}: {pair[2]}}}")
        return _with_value(flag, match["given"] or match["value"])

    return _PYTHON.sub(respell, message)


def _with_value(flag: str, python: str | None) -> str:
    if not python or flag == "--keep-going":
        return flag
    try:
        value = ast.literal_eval(python.replace(", ...", ""))
    except (ValueError, SyntaxError):
        return f"{flag} {python}"
    if isinstance(value, bool):
        return flag if value else f"--no-{flag[2:]}"
    if isinstance(value, dict):
        value = [f"{k}={x}" for k, v in value.items() for x in (v if isinstance(v, list) else [v])]
    items = value if isinstance(value, list | tuple) else [value]
    return " ".join(flag if x is ... else f"{flag} {shlex.quote(str(x))}" for x in items) or flag


def printable(text: Any) -> str:
    """Return text from a file without the characters that would drive a terminal."""
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], str(text))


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
def reporting(flags: Flags) -> Iterator[None]:
    """Print warnings plainly, and turn what stops a command into a message and a status."""
    try:
        with _plain_warnings(flags), _tidy_termination():
            yield
            sys.stdout.flush()
    except Incomplete as incomplete:
        for failure in incomplete.failures:
            say(respelt(failure, flags), "Failed: ", "red")
        say(str(incomplete))
        raise typer.Exit(INCOMPLETE) from None
    except BrokenPipeError:
        _discard_output()
        raise typer.Exit(CLOSED_PIPE) from None
    except KeyboardInterrupt:
        say("Interrupted.")
        raise typer.Exit(INTERRUPTED) from None
    except (XmigError, ImportError) as error:
        _refuse(respelt(str(error), flags), error.lines if isinstance(error, Refusal) else ())
    except MemoryError:
        _refuse("The machine ran out of memory. Try --sparse, or --select a part of the table.")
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
def _plain_warnings(flags: Flags) -> Iterator[None]:
    shown = set()

    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            warn(respelt(str(message), flags))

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
