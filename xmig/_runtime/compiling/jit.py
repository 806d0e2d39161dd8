"""Numba's options, in one place. Import this module only when a kernel is about to run."""

import gc
import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock

from xmig._core.errors import XmigError
from xmig._runtime.compiling.jit_cache import ForgivingCache
from xmig._runtime.threads import aside

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels are serial and release the GIL; threads.py runs them side by side. Numba's own
# parallel=True survives neither concurrent callers nor a fork. Full fastmath makes isnan false.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # Kernels allocate nothing, so their slices need no reference counts.
}


@cache
def _digest(package: str) -> int:
    """Return a checksum of the source files of one of xmig's packages, and of this one."""
    here = Path(__file__).parent
    paths = sorted({*(here.parents[1] / package).rglob("*.py"), *here.glob("*.py")})
    sources = [path.read_bytes() for path in paths]
    return zlib.crc32(b"".join(sources))


class _Uncollected(Compiler):  # type: ignore[misc]
    """Compiles with the garbage collector paused, which would take a tenth of the time."""

    def compile_extra(self, function: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def kernel(function: Function) -> Function:
    """Compile a function at its first use, and keep the machine code on disk."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_to_interpret)
    # Numba's cache notices neither new options nor edits to the kernels that this one calls. The
    # name of the cache file comes from the function's, so the name carries a digest of both.
    function.__qualname__ += f"_{_digest(function.__module__.split('.')[1]):08x}"
    compiled = numba.njit(**_OPTIONS, pipeline_class=_Uncollected)(function)
    with suppress(RuntimeError, OSError):  # With no writable folder, each process compiles.
        compiled._cache = ForgivingCache(function)
    # LLVM takes seconds at a time, and Ctrl-C is lost if it lands in one of its callbacks.
    compile_for = compiled.compile
    compiled.compile = lambda signature: aside(partial(compile_for, signature))
    return cast(Function, compiled)


def _refuse_to_interpret(*arguments: Any) -> None:
    raise XmigError(
        "NUMBA_DISABLE_JIT is set, and xmig's numerical code runs only when it is compiled. Unset "
        "that environment variable, and start again."
    )


class _Unoptimised(Compiler):  # type: ignore[misc]
    """Leaves a function for its caller to optimise, which Numba would do again at every depth.

    This overrides a private method. Were that renamed, compiling would only be slower.
    """

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        library = target.codegen().create_library("inner kernel")
        library._optimize_final_module = lambda: None
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)


def inner_kernel(function: Function) -> Function:
    """Compile a function into the kernels that call it. Python cannot call it."""
    options = {
        "forceinline": True,
        "no_cpython_wrapper": True,
        "pipeline_class": _Unoptimised,
    }
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


if hasattr(os, "register_at_fork"):  # A child could never finish another thread's compiling.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
