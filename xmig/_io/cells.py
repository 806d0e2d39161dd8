"""A table as a list of cells, which is what every reader makes."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._core.phrases import cell
from xmig._io.vocabulary import is_total


def as_index(labels: Any) -> pd.Index:
    """Return labels as an index; text is held as objects, among which look-ups are quicker."""
    index: pd.Index = pd.Index(labels, tupleize_cols=False)
    return index.astype(object) if isinstance(index.dtype, pd.StringDtype) else index


class Key(NamedTuple):
    """One dimension: its labels, and each cell's position among them (-1 for a blank)."""

    codes: NDArray[Any]
    labels: pd.Index

    @classmethod
    def of(cls, column: pd.Series) -> "Key":
        """Return a column's labels in order of appearance, or in that of its categories."""
        if isinstance(column.dtype, pd.CategoricalDtype):
            return cls(column.cat.codes.to_numpy(), as_index(column.cat.categories)).used()
        codes, labels = pd.factorize(column)
        return cls(codes.astype(np.min_scalar_type(-len(labels) - 1)), as_index(labels))

    def moved(self, to: NDArray[Any], labels: pd.Index) -> "Key":
        """Return the key with other labels, given the new position of each old one."""
        if np.array_equal(to, np.arange(len(to))):
            return Key(self.codes, labels)
        return Key(
            np.append(to, -1).astype(np.min_scalar_type(-len(labels) - 1))[self.codes], labels
        )

    def ordered(self, order: NDArray[Any]) -> "Key":
        """Return the key with only the labels at these positions, in this order."""
        to = np.full(len(self.labels), -1)
        to[order] = np.arange(len(order))
        return self.moved(to, self.labels[order])

    def renamed(self, labels: Sequence[Any]) -> "Key":
        """Return the key with each label respelt; equal ones merge, and None is blank."""
        to, distinct = pd.factorize(np.fromiter(labels, dtype=object, count=len(labels)))
        return self.moved(to, as_index(distinct.tolist()))

    def at(self, rows: NDArray[Any] | slice) -> "Key":
        """Return the key of some cells, with their labels in order of appearance."""
        codes = self.codes[rows]
        order = pd.unique(codes)
        return Key(codes, self.labels).ordered(order[order >= 0])

    def filled(self, rows: NDArray[np.bool_], label: Any) -> "Key":
        """Return the key with this label in some of its cells."""
        codes = np.where(rows, len(self.labels), self.codes.astype(np.intp))
        return Key(codes, self.labels).renamed([*self.labels, label]).used()

    def used(self) -> "Key":
        """Return the key without the labels that no cell has."""
        seen = np.zeros(len(self.labels) + 1, dtype=bool)
        seen[self.codes] = True
        return self.ordered(np.flatnonzero(seen[:-1]))


@dataclass
class Cells:
    """Values with their keys; ``place`` says where a cell came from, such as ``line 7``."""

    keys: dict[Hashable, Key]
    values: NDArray[np.float64]
    place: Callable[[int], str]
    coords: dict[Hashable, tuple[Hashable, pd.Series]] = field(default_factory=dict)
    units: str | None = None
    square: bool | None = None
    """Whether origins and destinations are the same regions, if the file's publisher says."""
    absent: float = 0.0
    """What the publisher means by leaving a cell out."""
    aggregates: dict[Hashable, set[str]] = field(default_factory=dict)
    """The labels that the publisher uses for groups of other labels."""
    records: bool = False
    """Whether each value is one person's, so that those with the same labels are to be added."""
    repeats: str | None = None
    """Why cells with the same labels must not be added, if they must not."""
    scalars: dict[Hashable, Any] = field(default_factory=dict)
    """Labels that hold for every cell."""
    captioned: tuple[Hashable, ...] = ()
    """The dimensions that were read from the captions of blocks, unasked."""
    says_nan: bool = False
    """Whether the file stores NaN as such, as those that xmig writes do."""

    def labels_at(self, at: int) -> str:
        """Spell one cell's labels."""
        return cell({dim: key.labels[key.codes[at]] for dim, key in self.keys.items()})

    def renamed(self, dims: Mapping[Hashable, Hashable]) -> "Cells":
        """Return the cells with other names for some dimensions."""
        return replace(
            self,
            keys={dims.get(dim, dim): key for dim, key in self.keys.items()},
            coords={name: (dims.get(dim, dim), x) for name, (dim, x) in self.coords.items()},
            aggregates={dims.get(dim, dim): each for dim, each in self.aggregates.items()},
        )

    def only(self, keep: NDArray[np.bool_]) -> "Cells":
        """Return some of the cells, and the labels that they have."""
        rows, place = np.flatnonzero(keep), self.place
        keys = {dim: Key(key.codes[rows], key.labels).used() for dim, key in self.keys.items()}
        return replace(self, keys=keys, values=self.values[rows], place=lambda at: place(rows[at]))


def on_diagonal(origins: Key, destinations: Key) -> NDArray[np.bool_]:
    """Mark the cells whose two labels are the same."""
    found = destinations.labels.get_indexer(origins.labels)
    same = np.append(np.where(found < 0, -2, found), -2).astype(np.int32)
    return np.asarray(same[origins.codes] == destinations.codes)


def flat_positions(keys: Iterable[Key], count: int) -> NDArray[np.int64]:
    """Return a number for each cell that is the same where all the keys are."""
    flat, size = np.zeros(count, dtype=np.int64), 1
    for key in keys:
        if size * (len(key.labels) + 1) >= 2**63:
            flat, size = pd.factorize(flat)[0].astype(np.int64), count
        flat *= len(key.labels) + 1
        flat += key.codes
        size *= len(key.labels) + 1
    return flat


def count_distinct(keys: Iterable[Key], count: int) -> int:
    """Count the different combinations of labels."""
    flat = flat_positions(keys, count)
    flat -= flat.min()
    if flat.max() < 16 * count:
        seen = np.zeros(flat.max() + 1, dtype=bool)
        seen[flat] = True
        return int(np.count_nonzero(seen))
    flat.sort()
    return 1 + int(np.count_nonzero(flat[1:] != flat[:-1]))


def joined(sides: Sequence[Sequence[Key]]) -> list[Key]:
    """Make one key of each group of keys, such as a state's code and a county's.

    Codes of digits are run together, each padded to the width of its like in any group. Other
    labels are set apart by commas. A label is blank if any part is.
    """
    if all(len(parts) == 1 for parts in sides):
        return [parts[0] for parts in sides]
    forms = []
    for parts in zip_longest(*(parts for parts in sides if len(parts) > 1)):
        texts = [str(x) for key in parts if key for x in key.labels if not is_total(str(x))]
        forms.append(max(map(len, texts), default=0) if all(map(str.isdecimal, texts)) else None)
    return [_joined(parts, forms) if len(parts) > 1 else parts[0] for parts in sides]


def _joined(parts: Sequence[Key], widths: Sequence[int | None]) -> Key:
    codes = pd.factorize(flat_positions(parts, len(parts[0].codes)))[0]
    rows = np.zeros(codes.max(initial=-1) + 1, np.intp)
    rows[codes] = np.arange(len(codes))
    spelt = [np.array([*map(str, key.labels), ""], object)[key.codes[rows]] for key in parts]
    labels: list[str | None] = []
    for texts in zip(*spelt, strict=True):
        if is_total(texts[0]) or "" in texts:
            labels.append(texts[0] if is_total(texts[0]) else None)
        elif None in widths or any(map(is_total, texts)):
            labels.append(", ".join(texts))
        else:
            labels.append("".join(x.zfill(n or 0) for x, n in zip(texts, widths, strict=False)))
    return Key(codes, pd.Index([])).renamed(labels)


def concatenated(parts: Sequence[Cells]) -> Cells:
    """Put lists of cells that have the same dimensions end to end."""
    if len(parts) == 1:
        return parts[0]
    keys = {}
    for dim in parts[0].keys:
        own = [part.keys[dim] for part in parts]
        labels = as_index(pd.unique(np.concatenate([key.labels.to_numpy(object) for key in own])))
        moved = [key.moved(labels.get_indexer(key.labels), labels).codes for key in own]
        keys[dim] = Key(np.concatenate(moved), labels)
    starts = np.cumsum([0, *(len(part.values) for part in parts)])

    def place(at: int) -> str:
        which = int(starts.searchsorted(at, "right")) - 1
        return parts[which].place(at - starts[which])

    values = np.concatenate([part.values for part in parts])
    return replace(parts[0], keys=keys, values=values, place=place)
