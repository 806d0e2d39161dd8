"""The command line. It forwards to the public functions, and prints what they return."""

import os
import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with its status."""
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
        raise
