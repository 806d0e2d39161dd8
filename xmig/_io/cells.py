"""A table as a list of cells, which is what every reader makes."""

import sys
import warnings
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._core.errors import XmigWarning
from xmig._core.phrases import cell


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

    def labels_at(self, at: int) -> str:
        """Spell one cell's labels."""
        return cell({dim: key.labels[key.codes[at]] for dim, key in self.keys.items()})

    def only(self, keep: NDArray[np.bool_]) -> "Cells":
        """Return some of the cells, and the labels that they have."""
        rows, place = np.flatnonzero(keep), self.place
        keys = {dim: Key(key.codes[rows], key.labels).used() for dim, key in self.keys.items()}
        return Cells(keys, self.values[rows], lambda at: place(int(rows[at])), self.coords)


def caution(message: str) -> None:
    """Warn, in the name of the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("xmig."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, XmigWarning, stacklevel=level)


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
