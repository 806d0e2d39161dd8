"""Scripts in processes of their own, for what would hang or end the tests' process."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, fork or resource limits")

# A background job starts with Ctrl-C ignored.
START = """
import os, signal, sys, threading, time
import numpy as np, xarray as xr, xmig
from tests.tables import od, random_table
signal.signal(signal.SIGINT, signal.default_int_handler)
"""


def finish(script, folder, **environment):
    """Run a script in a folder. One that hangs fails at the deadline."""
    return subprocess.run(
        [sys.executable, "-c", START + textwrap.dedent(script)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])} | environment,
        capture_output=True,
        text=True,
        timeout=180,
    )


def printed(script, folder, **environment):
    """Return the words that a script prints. It must end well, and with nothing on stderr."""
    done = finish(script, folder, **environment)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()
