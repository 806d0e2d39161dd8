"""How regions, quantities and numbers are written on a figure."""

import math
import textwrap
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.labels import AGE, PAIR
from xmig._core.phrases import plain
from xmig._core.units import is_marked_relative, looks_relative, unit_of

Place = Mapping[Hashable, Any]

# Sizes of type, in points.
TITLE, TEXT, SMALL, SMALLEST = 12.0, 9.5, 8.5, 6.5
LEADING = 1.25


def spelt(label: Any) -> str:
    """Write a label as a reader would, with no quotes and no time of day at midnight."""
    label = pd.Timestamp(label) if isinstance(label, np.datetime64) else plain(label)
    if isinstance(label, pd.Timestamp):
        return str(label).removesuffix(" 00:00:00")
    if isinstance(label, tuple):
        return ", ".join(map(spelt, label))
    text = f"{label:.10g}" if isinstance(label, float) else str(label)
    return text.replace("$", r"\$")  # Two dollar signs would start a formula.


def place(labels: Place) -> str:
    """Name a cell or a panel: ``West → South, age 20``."""
    ends = [spelt(labels[dim]) for dim in PAIR if dim in labels]
    if len(ends) == 1:
        ends = [f"{'From' if PAIR[0] in labels else 'To'} {ends[0]}"]
    others = [
        f"{dim} {spelt(label)}" if dim == AGE or not isinstance(label, str) else spelt(label)
        for dim, label in labels.items()
        if dim not in PAIR
    ]
    return ", ".join(filter(None, [" → ".join(ends), *others]))


def headings(places: Sequence[Place], columns: int) -> list[str]:
    """Name cells or panels in few lines, with the regions' names cut to ``columns`` letters."""
    regions = list(dict.fromkeys(each[dim] for each in places for dim in PAIR if dim in each))
    room = columns - 2 if all(set(PAIR) <= set(each) for each in places) else columns - 5
    short = shortened([spelt(region) for region in regions], max(room, 12), 1)
    names = {region: name.replace("\\$", "$") for region, name in zip(regions, short, strict=True)}
    texts = [place({d: names[at] if d in PAIR else at for d, at in p.items()}) for p in places]
    parts = [(text if len(text) <= columns else text.replace(" → ", " →\n")) for text in texts]
    return ["\n".join(wrapped(line, columns) for line in text.split("\n")) for text in parts]


def joined(words: Iterable[Any]) -> str:
    """Write ``a, b and c``."""
    *first, last = map(str, words)
    return f"{', '.join(first)} and {last}" if first else last


def wrapped(text: str, columns: int, lines: int | None = None) -> str:
    """Break text into lines, and cut out its middle if it needs more than ``lines``.

    Long names often differ only in their first or last words, so both ends are kept.
    """
    shown, keep, columns = text, len(text), max(columns, 4)
    while True:
        parts = textwrap.wrap(shown, columns, break_long_words=False)
        if lines is None or (len(parts) <= lines and max(map(len, parts), default=0) < columns + 6):
            return "\n".join(parts)
        keep -= 1
        shown = f"{text[: keep - keep // 2].rstrip()}… {text[len(text) - keep // 2 :].lstrip()}"


def shortened(names: Sequence[str], columns: int, lines: int) -> list[str]:
    """Wrap names into a few lines each, but never so that two read the same.

    If some do not fit, the first and last words that they all share go first.
    """
    if len(names) > 1 and any(wrapped(n, columns, lines) != wrapped(n, columns) for n in names):
        words = [name.split() for name in names]
        spare = min(map(len, words)) - 1
        head = min(_shared(words), spare)
        tail = min(_shared([each[::-1] for each in words]), spare - head)
        cores = [" ".join(each[head : len(each) - tail]) for each in words]
        names = ["…" * (head > 0) + core + "…" * (tail > 0) for core in cores]
    short = [wrapped(name, columns, lines) for name in names]
    uses = Counter(short)
    both = zip(short, names, strict=True)
    return [cut if uses[cut] == 1 else wrapped(n, -(-len(n) // lines) + 4) for cut, n in both]


def _shared(words: list[list[str]]) -> int:
    return sum(1 for _ in takewhile(lambda each: len(set(each)) == 1, zip(*words, strict=False)))


def width_of(text: str, size: float) -> float:
    """Return the width of the longest line, in points."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=size)
    measure = text_to_path.get_text_width_height_descent
    return max(float(measure(line, font, False)[0]) for line in text.split("\n"))


def columns_in(points: float, size: float) -> int:
    """Return about how many letters fit in a width."""
    return int(points / (0.56 * size))


def amount(value: float, digits: int = 3) -> str:
    """Write a number in full, to whole units or ``digits`` significant figures if that is finer."""
    if value == 0 or not math.isfinite(value):
        return f"{abs(value):g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    text = f"{value:,.{max(decimals, 0)}f}" if decimals < 9 else f"{value:.2g}"
    return (text.rstrip("0").rstrip(".") if 0 < decimals < 9 else text).replace("-", "−")


def tick(value: float, _position: float | None = None) -> str:
    """Write a tick's value, for :class:`matplotlib.ticker.FuncFormatter`."""
    return amount(value, 6)


def quantity(table: xr.DataArray, noun: str = "Migrants") -> str:
    """Say what the cells measure, with their units: ``Migrants (thousands of persons)``."""
    units = str(table.attrs.get("units", ""))
    unit = unit_of(table)
    if is_marked_relative(table):
        noun = str(table.name or "value").replace("_", " ").capitalize()
        units = units if unit is None or unit.relative else ""  # Left by the numerator.
    elif noun.startswith("Migrants") and looks_relative(table):
        noun = "Rate or share" if unit is None else "Value"
    noun = spelt(table.attrs.get("long_name", noun))
    return noun if units in ("", "1") else f"{noun} ({spelt(units)})"
