"""The command line. It forwards to the public functions, and prints what they return."""

import gc
import os
import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    if arguments is None:  # The process is the command's own.
        from xmig._cli.starting import start_lightly

        start_lightly()
    from xmig._cli.app import app
    from xmig._cli.reporting import INTERRUPTED, TERMINATED, escape_what_cannot_be_printed

    escape_what_cannot_be_printed()
    try:
        app(arguments, prog_name="xmig")
    except SystemExit as stop:
        if arguments is None and stop.code in (INTERRUPTED, TERMINATED):
            # All is tidy by now. Python's own exit is slow, and unloads libraries that are still
            # running work that was given up.
            sys.stderr.flush()
            os._exit(int(stop.code))
        if arguments is None:
            gc.freeze()  # Most of an exit is a search for garbage.
        raise
