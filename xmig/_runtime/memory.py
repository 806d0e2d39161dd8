"""How much memory there is, and refusing what would not fit in it."""

import math
import os
from collections.abc import Hashable, Mapping
from contextlib import suppress
from pathlib import Path

from xmig._core.errors import XmigError
from xmig._core.phrases import size

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """Return the bytes of memory that this machine or container has; infinite if not known."""
    limits = [math.inf]
    if hasattr(os, "sysconf") and "SC_PHYS_PAGES" in os.sysconf_names:
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _CONTAINER_LIMITS:
        try:
            limits.append(int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    with suppress(ImportError):
        import resource

        limits += [soft] if (soft := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0 else []
    return min(limits)


def require_memory(sizes: Mapping[Hashable, int], what: str, remedy: str) -> None:
    """Refuse a float64 table of these sizes, before it is allocated, if it cannot fit."""
    needed = 8 * math.prod(sizes.values())
    if needed > 2**27 and needed > (limit := memory_limit()):
        shape = " x ".join(f"{length:,} {dim}" for dim, length in sizes.items())
        raise XmigError(
            f"No room for {what}: {shape} takes {size(needed)}, and this machine has "
            f"{size(limit)}. {remedy}"
        )
