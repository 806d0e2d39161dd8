"""Formats that hold a cube with its labels, as a grid with a row for each cell.

PC-Axis and JSON-stat are both read here, since the libraries for them bring an HTTP client, and
that for PC-Axis also sets up the logging of any program that imports it.
"""

import json
import math
import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xmig._core.errors import ReadError
from xmig._core.phrases import listed, quoted
from xmig._io.cells import Key
from xmig._io.formats.encodings import to_utf8
from xmig._io.formats.grid import as_label
from xmig._io.formats.numbers import Column
from xmig._io.formats.typed_tables import TypedGrid
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import is_total, meaning
from xmig._runtime.memory import require_memory

_QUOTED = r'"[^"]*"'
_ENTRY = re.compile(
    rf'\s*([\w-]+)(\[[^\]]*\])?(?:\(((?:{_QUOTED}|[^")])*)\))?\s*=((?:{_QUOTED}|[^";])*+);'
)


class Axis(NamedTuple):
    """A dimension's name and labels, and the publisher's codes for them if it has any."""

    name: str
    labels: list[str]
    codes: list[str] | None = None


class Cube(TypedGrid):
    """A column for each dimension, the last varying fastest, and then one of values."""

    def __init__(self, axes: Sequence[Axis], values: Column, about: Sequence[str]) -> None:
        self.axes, self.context = axes, [[text] for text in about if text]
        shape, columns = [len(axis.labels) for axis in axes], []
        if values.size != math.prod(shape) or not axes or not values.size:
            raise ReadError(
                f"Its dimensions make {math.prod(shape):,} cells, but it holds {values.size:,} "
                "values. It is damaged or cut short; fetch it again."
            )
        for at, axis in enumerate(axes):
            labels = [as_label(label) for label in axis.labels]
            if len(set(labels)) < len(labels) and axis.codes:  # Two places have one name.
                labels = [f"{a} ({b})" for a, b in zip(labels, axis.codes, strict=True)]
            key = Key.of(pd.Series(labels, dtype=object))
            codes = np.tile(np.repeat(key.codes, math.prod(shape[at + 1 :])), math.prod(shape[:at]))
            columns.append(Column(None, Key(codes, key.labels)))
        super().__init__([*(axis.name for axis in axes), "value"], [*columns, values])

    def place(self, row: int) -> str:
        """Count the values from 1."""
        return f"value {row}"


def open_px(data: bytes, options: Options, seen: Recognised) -> Cube:
    """Read a PC-Axis file, in its main language."""
    page = re.search(rb'CODEPAGE="([\w-]+)"', data[:5000])
    declared = None if page is None or _is_utf8(data) else page[1].decode()
    text = to_utf8(data, options.encoding or declared, seen).decode()
    entries, at = {}, 0
    while (entry := _ENTRY.match(text, at)) and entry[1].upper() != "DATA":
        if not entry[2]:
            entries[entry[1].upper(), (entry[3] or "").strip('"')] = entry[4]
        at = entry.end()
    if not (start := re.compile(r"\s*DATA\s*=").match(text, at)):
        raise ReadError(
            "This PC-Axis file has no DATA. It is damaged or cut short; fetch it again."
        )
    if any(keyword == "KEYS" for keyword, _ in entries):
        raise ReadError("This PC-Axis file lists its rows by KEYS. Save it as CSV or JSON-stat.")

    def items(keyword: str, name: str = "") -> list[str]:
        # A long text goes on in the next pair of quotation marks, with no comma between.
        runs = re.findall(rf"(?:{_QUOTED}\s*)+", entries.get((keyword, name), ""))
        return ["".join(run.split('"')[1::2]) for run in runs]

    axes = []
    for name in items("STUB") + items("HEADING"):
        labels, codes = items("VALUES", name) or items("TIMEVAL", name), items("CODES", name)
        if len(labels) > 1 and not any(is_total(x, meaning(name)) for x in labels):
            labels = ["Total" if [x] == items("ELIMINATION", name) else x for x in labels]
        axes.append(Axis(name, labels, codes if len(codes) == len(labels) else None))
    body = text[start.end() :]
    if not body.rstrip().endswith(";"):
        raise ReadError("Its DATA has no closing semicolon. It is cut short; fetch it again.")
    # In this format a dash is nil, and dots are the signs for unknown.
    cells = pd.Series(re.findall(r'[^\s,;"]+', body), dtype=object).replace("-", "0")
    seen.decimal = "."
    return Cube(axes, Column(None, Key.of(cells)), items("TITLE") + items("UNITS"))


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="replace").encode() == data


def open_json_stat(data: bytes, options: Options, seen: Recognised) -> Cube:
    """Read JSON-stat of version 1 or 2. In a bundle, ``member=`` names the dataset."""
    try:
        content = json.loads(to_utf8(data, options.encoding, seen))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ReadError(f"This JSON is damaged or cut short ({error}). Fetch it again.") from error
    found = (
        {"": content} if "dimension" in content else content if isinstance(content, dict) else {}
    )
    sets = {k: each for k, each in found.items() if isinstance(each, dict) and "dimension" in each}
    if not sets:
        raise ReadError(
            "This is JSON, but not JSON-stat, the one kind that xmig reads. Make a DataFrame of "
            "it, and use xmig.from_frame."
        )
    names = [name for name in sets if options.member in (None, name) or seen.member]
    if len(names) != 1:
        raise ReadError(f"It holds the datasets {listed(sets, 12)}. Name one with member=.")
    try:
        return _json_cube(sets[names[0]])
    except (KeyError, TypeError, IndexError, AttributeError, ValueError) as error:
        if isinstance(error, ReadError):
            raise
        raise ReadError(f"This JSON-stat is not well formed ({error}). Fetch it again.") from error


def _json_cube(dataset: dict[str, Any]) -> Cube:
    dimensions = dataset["dimension"]
    outline = dataset if "id" in dataset and "size" in dataset else dimensions
    axes = [_json_axis(name, dimensions[name]) for name in outline["id"]]
    sizes: dict[Hashable, int] = {axis.name: len(axis.labels) for axis in axes}
    if [len(axis.labels) for axis in axes] != outline["size"]:
        raise ValueError(f"the size is {outline['size']}, which the labels do not fill")
    require_memory(sizes, "its cells", "Ask its publisher for a part of it.")
    values = dataset["value"]
    if isinstance(values, dict):  # What is left out was not reported.
        numbers = np.full(math.prod(sizes.values()), np.nan)
        numbers[np.array(list(values), np.uintp)] = np.array(list(values.values()), float)
        column = Column(numbers, None)
    else:
        column = Column(None, Key.of(pd.Series(values, dtype=object)))
    about = [dataset.get("label"), dataset.get("source"), dataset.get("extension", {}).get("id")]
    return Cube(axes, column, [text for text in about if isinstance(text, str)])


def _json_axis(name: str, dimension: dict[str, Any]) -> Axis:
    category = dimension["category"]
    labels, index = category.get("label", {}), category.get("index")
    codes = (
        sorted(index, key=index.__getitem__) if isinstance(index, dict) else list(index or labels)
    )
    if isinstance(index, dict) and sorted(index.values()) != list(range(len(index))):
        raise ValueError(f"the index of {quoted(name)} has gaps")
    title = str(dimension.get("label") or name)
    name = title if meaning(name) is None and meaning(title) is not None else name
    return Axis(str(name), [str(labels.get(c, c)) for c in codes], [str(c) for c in codes])
