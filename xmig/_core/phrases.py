"""How labels, cells and numbers are spelt in messages."""

from collections.abc import Hashable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

SHOWN = 5


def plain(label: Any) -> Any:
    """Return a label as a Python value, not a NumPy scalar."""
    if isinstance(label, tuple):
        return tuple(plain(part) for part in label)
    if isinstance(label, np.generic) and not isinstance(label, np.datetime64 | np.timedelta64):
        return label.item()
    return label


def quoted(label: Any) -> str:
    """Spell a label so that the text ``'5'`` and the number ``5`` look different."""
    label = plain(label)
    return repr(label) if isinstance(label, str | tuple) else str(label)


def listed(labels: Iterable[Any], shown: int = SHOWN) -> str:
    """Spell the first few labels, and count the others."""
    every = list(labels)
    text = ", ".join(quoted(label) for label in every[:shown])
    return text if len(every) <= shown else f"{text} and {len(every) - shown:,} more"


def cell(labels: Mapping[Hashable, Any]) -> str:
    """Spell one cell's position: ``origin 'A', age 20``."""
    return ", ".join(f"{dim} {quoted(label)}" for dim, label in labels.items())


def number(value: float, digits: int = 10) -> str:
    """Spell a number with thousands separators and no trailing zeros."""
    return f"{float(value):,.{digits}g}"


def counted(count: int, noun: str) -> str:
    """Spell a count with its noun: ``1 cell``, ``1,200 cells``."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def size(n_bytes: float) -> str:
    """Spell an amount of memory."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if n_bytes < 1000:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:,.1f} TB"


def nearest(name: Any, choices: Iterable[Any], cutoff: float = 0.75) -> Any | None:
    """Return the choice of which ``name`` looks like a misspelling, if there is one."""
    folded = {str(choice).casefold(): choice for choice in choices}
    close = get_close_matches(str(name).casefold().strip(), folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def suggestion(name: Any, choices: Iterable[Any]) -> str:
    """Return `` Did you mean ...?``, or nothing if no choice is close."""
    close = nearest(name, choices)
    return "" if close is None else f" Did you mean {quoted(close)}?"
