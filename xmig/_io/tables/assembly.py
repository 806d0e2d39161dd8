"""A list of cells as a DataArray, dense or sparse."""

import math
import re
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xmig._core.ages import age_order
from xmig._core.cautions import caution
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, DESTINATION, ORIGIN, PAIR
from xmig._core.periods import PERIOD, time_order
from xmig._core.phrases import counted, listed, nearest, quoted
from xmig._io.advice import Remedy, advising
from xmig._io.cells import Cells, Key, as_index, count_distinct
from xmig._io.vocabulary import meaning
from xmig._runtime.extras import require
from xmig._runtime.memory import require_memory

_BLOCK = 2**16
_FOOTNOTE = re.compile(r" ?(?:[*†‡¹²³⁰-⁹]+|[(\[](?:note )?(?:\d\d?|[a-z])[)\]])| \d[/)]")


def to_table(
    cells: Cells,
    *,
    duplicates: str,
    square: bool | None,
    sparse: bool,
    strict: bool = False,
) -> xr.DataArray:
    """Return the cells as a DataArray. With ``strict``, a likely misspelling is an error."""
    _require_labels(cells)
    cells = replace(cells, keys={dim: _in_order(dim, key) for dim, key in cells.keys.items()})
    if all(dim in cells.keys for dim in PAIR):
        cells.keys |= zip(PAIR, _regions(cells, square, strict), strict=True)
    sizes = {dim: len(key.labels) for dim, key in cells.keys.items()}
    if math.prod(sizes.values()) >= 2**63:
        raise XmigError(f"A table over {listed(sizes, 10)} has too many cells. Choose with dims=.")
    if not sparse:
        require_memory(sizes, "this table", "Give sparse=True to hold only the cells with flows.")
    duplicates = "sum" if cells.records else duplicates
    data = _sparse(cells, duplicates) if sparse else _dense(cells, cells.absent, duplicates)
    coords: dict[Hashable, Any] = {dim: _plain(key.labels) for dim, key in cells.keys.items()}
    for name, (dim, values) in cells.coords.items():
        if dim in cells.keys and cells.keys[dim].labels.isin(values.index).all():
            coords.setdefault(name, (dim, _plain(pd.Index(values.loc[cells.keys[dim].labels]))))
    return xr.DataArray(data, dims=list(sizes), coords=coords)


def _plain(labels: pd.Index) -> Any:
    """Return labels in a NumPy type where there is one, as xarray's own readers give them."""
    if labels.inferred_type == "string":
        return np.array(labels, dtype=object)
    return pd.Index(labels.to_list(), tupleize_cols=False)


def _require_labels(cells: Cells) -> None:
    if not len(cells.values):
        raise XmigError("There are no rows of data.")
    for dim, key in cells.keys.items():
        if key.codes.min() < 0:
            blank = key.codes < 0
            error = LabelError(
                f"There is no {dim} for {counted(int(blank.sum()), 'value')}; the first is at "
                f"{cells.place(int(blank.argmax()))}. Fill in the {dim}, or remove the value."
            )
            sentence = "If it is not known, give blank='drop', or a label such as blank='Unknown'."
            remedies = (
                [Remedy(sentence, {"blank": "Unknown"})] if 2 * blank.sum() <= len(blank) else []
            )
            raise advising(error, *remedies)


def _in_order(dim: Hashable, key: Key) -> Key:
    if dim == AGE:
        return key.ordered(age_order(key.labels))
    if meaning(dim) == PERIOD and not key.labels.hasnans:
        return key.ordered(time_order(key.labels))
    numbered = dim not in PAIR and key.labels.dtype.kind in "iufM"
    return key.ordered(key.labels.argsort()) if numbered else key


def _regions(cells: Cells, square: bool | None, strict: bool) -> tuple[Key, Key]:
    """Give origins and destinations one set of labels, if they are the same regions."""
    origins, destinations = cells.keys[ORIGIN], cells.keys[DESTINATION]
    shared = int(origins.labels.isin(destinations.labels).sum())
    fewer, more = sorted([len(origins.labels), len(destinations.labels)])
    if shared < fewer:
        _check_spelling(cells, shared, strict)
    if square is None:
        square = shared == more or (
            shared > 0
            and 2 * fewer >= more
            and count_distinct([origins, destinations], len(cells.values)) < fewer * more
        )
    if not square or origins.labels.equals(destinations.labels):
        return origins, destinations
    # The column that changes less often lists the regions in the order that the author meant.
    first, second = sorted(
        [origins, destinations], key=lambda key: np.count_nonzero(key.codes[1:] != key.codes[:-1])
    )
    labels = as_index(first.labels.append(second.labels[~second.labels.isin(first.labels)]))
    if first.labels.is_monotonic_increasing and labels.inferred_type in ("string", "integer"):
        labels = labels.sort_values()
    origins, destinations = (
        key.moved(labels.get_indexer(key.labels), labels) for key in (origins, destinations)
    )
    return origins, destinations


def _check_spelling(cells: Cells, shared: int, strict: bool) -> None:
    """Object to a region that is written one way as an origin and another as a destination."""
    origins, destinations = cells.keys[ORIGIN], cells.keys[DESTINATION]
    senders = origins.labels[~origins.labels.isin(destinations.labels)].tolist()
    receivers = destinations.labels[~destinations.labels.isin(origins.labels)].tolist()
    codes = {str(label).removesuffix(".0").lstrip("0"): label for label in receivers}
    for label in senders:
        if (twin := codes.get(str(label).removesuffix(".0").lstrip("0"))) is not None:
            raise LabelError(
                f"The origin {quoted(label)} and the destination {quoted(twin)} are one code "
                "written in two ways. Write both as text, with their leading zeros."
            )
    for label in senders if len(senders) * len(receivers) <= 2500 else ():
        if (twin := _respelt(label, receivers, 0.88 if shared else 1)) is None:
            continue
        first = int((destinations.codes == destinations.labels.get_loc(twin)).argmax())
        doubt = (
            f"{quoted(label)} is only an origin, and {quoted(twin)} only a destination (first at "
            f"{cells.place(first)})."
        )
        if strict:
            error = LabelError(
                f"{doubt} If they are one region, give rename={{{quoted(twin)}: {quoted(label)}}} "
                "or the reverse. If they are two, give square=True or square=False."
            )
            raise advising(error)
        caution(f"{doubt} They count as two regions; if they are one, rename one of them.")


def _respelt(label: Hashable, others: list[Hashable], likeness: float) -> Hashable | None:
    """Return the label that is this one but for a footnote mark or a slip."""
    for other in others:
        short, long = sorted([str(label), str(other)], key=len)
        if long.startswith(short) and _FOOTNOTE.fullmatch(long[len(short) :]):
            return other
    twin = nearest(label, others, likeness)
    return twin if twin is not None and _short_words(label) == _short_words(twin) else None


def _short_words(label: Hashable) -> list[str]:
    """Return the numbers and letters that tell 'Ward 12' from 'Ward 13', or 'Zone A' from 'B'."""
    return re.findall(r"\d+|\b\w{1,2}\b", str(label).casefold())


def _flat(cells: Cells, rows: slice = slice(None)) -> NDArray[np.int64]:
    flat = np.zeros(len(cells.values[rows]), dtype=np.int64)
    for key in cells.keys.values():
        flat *= len(key.labels)
        flat += key.codes[rows]
    return flat


def _dense(cells: Cells, absent: float, duplicates: str) -> NDArray[np.float64]:
    shape = tuple(len(key.labels) for key in cells.keys.values())
    count = len(cells.values)
    blocks = [slice(start, start + _BLOCK) for start in range(0, count, _BLOCK)]
    if count == math.prod(shape) and all(
        np.array_equal(_flat(cells, rows), np.arange(*rows.indices(count))) for rows in blocks
    ):
        return cells.values.reshape(shape)
    data, seen = np.zeros(math.prod(shape)), np.zeros(math.prod(shape), dtype=bool)
    for rows in blocks:
        flat = _flat(cells, rows)
        data[flat], seen[flat] = cells.values[rows], True
    if np.count_nonzero(seen) < count:
        if duplicates != "sum":
            raise _repeated(cells, _flat(cells))
        data = np.bincount(_flat(cells), cells.values, seen.size).astype(np.float64, copy=False)
    if absent != 0:
        if list(cells.keys)[:2] == list(PAIR):
            found = cells.keys[DESTINATION].labels.get_indexer(cells.keys[ORIGIN].labels)
            diagonal = np.flatnonzero(found >= 0), found[found >= 0]
            if not seen.reshape(shape)[diagonal].any():
                seen.reshape(shape)[diagonal] = True
        data[~seen] = absent
    return data.reshape(shape)


def _sparse(cells: Cells, duplicates: str) -> Any:
    sparse = require("sparse", "sparse", "sparse=True")
    flat, shape = _flat(cells), tuple(len(key.labels) for key in cells.keys.values())
    finish = partial(sparse.COO, shape=shape, has_duplicates=False, sorted=True, fill_value=0.0)
    if (flat[1:] > flat[:-1]).all():  # In order already, as xmig writes them.
        rows = slice(None) if cells.values.all() else cells.values != 0
        coords = np.stack([key.codes[rows] for key in cells.keys.values()], dtype=np.intp)
        return finish(coords, cells.values[rows])
    order = flat.argsort()
    flat, values = flat[order], cells.values[order]
    del order
    if (again := flat[1:] == flat[:-1]).any():
        if duplicates != "sum":
            raise _repeated(cells, _flat(cells))
        starts = np.flatnonzero(np.append(True, ~again))
        flat, values = flat[starts], np.add.reduceat(values, starts)
    if not (kept := values != 0).all():
        flat, values = flat[kept], values[kept]
    coords = np.empty((len(shape), len(flat)), dtype=np.intp)
    for axis in reversed(range(len(shape))):
        np.divmod(flat, shape[axis], out=(flat, coords[axis]))
    return finish(coords, values)


def _repeated(cells: Cells, flat: NDArray[np.int64]) -> LabelError:
    again = pd.Index(flat).duplicated()
    second = int(again.argmax())
    first = int((flat == flat[second]).argmax())
    error = LabelError(
        f"Duplicate keys: {cells.place(first)} and {cells.place(second)} are both for "
        f"{cells.labels_at(second)} ({counted(int(again.sum()), 'repeat')} in all)."
    )
    if reason := cells.repeats or _why_not_parts(flat, cells.values):
        return advising(LabelError(f"{error} {reason}"))
    error = LabelError(f"{error} If another column tells them apart, name it in dims=.")
    return advising(error, Remedy("To add them up, give duplicates='sum'.", {"duplicates": "sum"}))


def _why_not_parts(flat: NDArray[np.int64], values: NDArray[np.float64]) -> str | None:
    """Return the sign, if their numbers give one, that repeats are not parts of one whole."""
    groups = pd.Series(values).groupby(flat).agg(["size", "min", "max", "sum"])
    repeated = groups[(groups["size"] > 1) & (groups["max"] > 0)]
    if (values == 1).all():
        return None
    if len(repeated) and (repeated["min"] == repeated["max"]).mean() > 0.9:
        return "They have the same value, so they seem to be copies. Remove them."
    if len(repeated) and np.isclose(2 * repeated["max"], repeated["sum"]).mean() > 0.9:
        return "One is the sum of the others. Add the column that says so, or name it in dims=."
    if len(groups) > 2 and groups["size"].nunique() == 1:
        return (
            f"Every combination comes {groups['size'].iloc[0]} times, so a dimension is missing. "
            "Name its column in dims=, or add one."
        )
    return None
