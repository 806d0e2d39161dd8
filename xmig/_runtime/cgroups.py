"""The limits that Linux's control groups set, as containers, Slurm and systemd use them.

A limit may be on the process's own group or on any above it, in either version of the interface.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def memory_quota() -> float:
    """Return the bytes that the process may use; infinite if no group says."""
    names = ("memory.max", "memory.limit_in_bytes")
    limits = [n for group in _groups("memory") for name in names for n in _numbers(group / name)]
    return min(limits, default=math.inf)


def cpu_quota() -> float:
    """Return how many processors' time the process may use; infinite if no group says."""
    names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    found = [[n for name in names for n in _numbers(group / name)] for group in _groups("cpu")]
    return min((pair[0] / pair[1] for pair in found if len(pair) == 2), default=math.inf)


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="surrogateescape")
    return ""


def _numbers(path: Path) -> list[int]:
    """Return the positive numbers in a file. No limit is spelt ``max`` or ``-1``."""
    return [int(word) for word in _text(path).split() if word.isdecimal() and int(word)]


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folder of the process's group, and of each above it that can be seen."""
    own = {}
    for names, path in re.findall(r"^\d+:([^:]*):(.*)$", _text(_PROCESS / "cgroup"), re.MULTILINE):
        if not names or controller in names.split(","):
            own["cgroup" if names else "cgroup2"] = PurePosixPath(path)
    mounts = r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S* (\S+)$"
    for *paths, kind, options in re.findall(mounts, _text(_PROCESS / "mountinfo"), re.MULTILINE):
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            root, mount = (re.sub(r"\\([0-7]{3})", lambda m: chr(int(m[1], 8)), p) for p in paths)
            # A container's mount may start at its own group, which it knows by another name.
            below = own[kind].relative_to(root).parts if own[kind].is_relative_to(root) else ()
            yield from (Path(mount, *below[:depth]) for depth in range(len(below) + 1))
