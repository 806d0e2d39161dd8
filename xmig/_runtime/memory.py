"""How much memory there is, and refusing what would not fit in it."""

import math
from collections.abc import Hashable, Mapping
from contextlib import suppress

from xmig._core.errors import XmigError
from xmig._core.phrases import size
from xmig._runtime.cgroups import memory_quota


def memory_limit() -> float:
    """Return the bytes of memory that this machine, container or job has."""
    import psutil

    limits = [float(psutil.virtual_memory().total), memory_quota()]
    with suppress(ImportError):
        import resource

        limits += [soft] if (soft := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0 else []
    return min(limits)


def exceeds_memory(needed: float) -> bool:
    """Tell whether so many bytes cannot fit. The limit is not looked up for a small amount."""
    return needed > 2**27 and needed > memory_limit()


def require_memory(sizes: Mapping[Hashable, int], what: str, remedy: str) -> None:
    """Refuse a float64 table of these sizes, before it is allocated, if it cannot fit."""
    needed = 8 * math.prod(sizes.values())
    if exceeds_memory(needed):
        shape = " x ".join(f"{length:,} {dim}" for dim, length in sizes.items())
        raise XmigError(
            f"No room for {what}: {shape} takes {size(needed)}, and this machine has "
            f"{size(memory_limit())}. {remedy}"
        )
