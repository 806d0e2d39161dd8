"""Sparing a command the work of starting that it does not need.

To ask whether an array is dask's or a sparse one, xarray imports those packages, and they import
much of SciPy. That takes longer than a small fit. No array can be theirs before they are imported,
so the answer is known. The command line alone gives it: ``import xmig`` leaves xarray as it is.
"""

import gc
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any


def start_lightly() -> None:
    """Prepare a process that runs one command."""
    gc.freeze()  # What has been imported will never be garbage.
    # These names are private to xarray. If they go, a command is only slower to start.
    with suppress(ImportError, AttributeError):
        _answer_without_importing(
            import_module("xarray.namedarray.pycompat"), import_module("xarray.namedarray.utils")
        )


def _answer_without_importing(pycompat: Any, utils: Any) -> None:
    look_up, is_dask = pycompat._get_cached_duck_array_module, utils.is_dask_collection

    class Unimported:
        """A package that has no array type yet, and is imported if anything else is asked."""

        type = ()

        def __init__(self, package: str) -> None:
            self.package = package

        def __getattr__(self, name: str) -> Any:
            return getattr(look_up(self.package), name)

    pycompat._get_cached_duck_array_module = lambda package: (
        look_up(package) if package in sys.modules else Unimported(package)
    )
    utils.is_dask_collection = lambda array: "dask" in sys.modules and is_dask(array)
