"""Machine code on disk, which is compiled again if it could not be saved or loaded."""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps


class _Checksummed(CompileResultCacheImpl):  # type: ignore[misc]
    """Numba has no checksum, and would run damaged code."""

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        data = dumps(super().reduce(compiled))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, saved: tuple[int, bytes]) -> Any:
        checksum, data = saved
        return (
            super().rebuild(context, pickle.loads(data)) if zlib.crc32(data) == checksum else None
        )


class ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A kernel's cache, whose faults cost only time. Unpickling damage can raise any error."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel, or None.

        Numba's own method first imports all that compiling would need, with SciPy's linear algebra.
        Machine code needs only the runtime.
        """
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()  # Saving reads the index too.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save the compiled kernel, if that can be done."""
        with suppress(Exception):
            super().save_overload(signature, compiled)
