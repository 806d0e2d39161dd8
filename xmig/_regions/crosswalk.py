"""Every kind of mapping as one crosswalk: the share of each old label that goes to each new one."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xmig._core.arrays import Floats
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import find, loosely
from xmig._core.phrases import counted, listed, number, quoted, suggestion

Recoding = (
    Mapping[Any, Any] | pd.Series | pd.DataFrame | xr.DataArray | str | Callable[[Any], Hashable]
)
Unmapped = Literal["raise", "keep", "drop", "other"]

COLUMNS = OLD, NEW, WEIGHT = "old", "new", "weight"
_ROUNDING = 0.005  # Published weights have three decimals or more.
_SHOWN = 20


class Crosswalk(NamedTuple):
    """Links from old labels to new ones, by position, in the order of the old."""

    old: NDArray[np.intp]
    new: NDArray[np.intp]
    weights: Floats
    size: int  # The number of old labels.
    labels: pd.Index  # The new ones.

    @property
    def merges(self) -> bool:
        """Whether some new label takes from several old ones."""
        return len(self.new) > len(self.labels)

    @property
    def splits(self) -> bool:
        """Whether some old label goes to several new ones."""
        return bool((np.diff(self.old) == 0).any())

    def along(self, places: NDArray[np.intp]) -> "Crosswalk":
        """Return the crosswalk of an axis that has the old labels at these places."""
        own = np.full(self.size, -1)
        own[places] = np.arange(len(places))
        old = own[self.old]
        links = np.flatnonzero(old >= 0)
        links = links[np.argsort(old[links], kind="stable")]
        reached, new = np.unique(self.new[links], return_inverse=True)
        return Crosswalk(old[links], new, self.weights[links], len(places), self.labels[reached])

    def lumped(self, sizes: Floats, count: int, other: Hashable) -> "Crosswalk":
        """Return the crosswalk with all but the largest new labels joined into a last one."""
        small = np.ones(len(sizes), bool)
        small[np.lexsort((-sizes, _is(self.labels, other)))[:count]] = False
        names = [other if lump else label for label, lump in zip(self.labels, small, strict=True)]
        return _linked(self.old, _index(names)[self.new], self.weights, self.size, other)


def rows_of(mapping: Any, labels: pd.Index) -> pd.DataFrame:
    """Return a mapping as rows of old, new and perhaps weight."""
    if isinstance(mapping, xr.DataArray) and mapping.ndim == 1:
        mapping = mapping.to_series()
    if isinstance(mapping, pd.DataFrame):
        if mapping.shape[1] != 1:
            return crosswalk_columns(mapping)
        mapping = mapping.iloc[:, 0]
    if isinstance(mapping, pd.Series | Mapping) and not isinstance(mapping, xr.Dataset):
        old, new = list(mapping.keys()), [label for _, label in mapping.items()]
    elif callable(mapping):
        old, new = list(labels), [mapping(label) for label in labels]
    else:
        raise XmigError(
            f"Cannot use a {type(mapping).__name__} as a mapping. Give a dict or Series from old "
            "to new, a function, a coordinate's name, or a DataFrame of old, new and weight."
        )
    for one, target in zip(old, new, strict=True):
        if not isinstance(target, Hashable):
            raise XmigError(
                f"The mapping takes {quoted(one)} to {target!r:.40}, and not to one label. Map "
                "each old label to its new one; to split, give a DataFrame of old, new and weight."
            )
    return pd.DataFrame({OLD: _index(old), NEW: _index(new)})


def _index(labels: Sequence[Any]) -> pd.Index:
    index: pd.Index = pd.Index(labels, tupleize_cols=False)
    return index


def crosswalk_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Take the columns that are named old, new and weight; or two or three, in that order."""
    names = [str(name).strip().casefold() for name in frame.columns]
    if OLD in names and NEW in names:
        places = [names.index(name) for name in COLUMNS if name in names]
        if len(names) == 3 and len(places) == 2:
            third = 3 - sum(places)
            places += [third] if _are_shares(frame.iloc[:, third]) else []
    elif len(names) == 2 or (len(names) == 3 and _are_shares(frame.iloc[:, 2], np.inf)):
        places = list(range(len(names)))
    else:
        raise XmigError(
            f"Cannot tell which of the crosswalk's columns ({listed(frame.columns, 10)}) hold the "
            "labels. Name them 'old' and 'new', and any shares 'weight'."
        )
    return frame.iloc[:, places].set_axis(COLUMNS[: len(places)], axis=1).reset_index(drop=True)


def _are_shares(column: pd.Series, most: float = 1 + _ROUNDING) -> bool:
    numbers = pd.to_numeric(column, errors="coerce")
    return bool(numbers.notna().any() and numbers.max() <= most)


def crosswalk_of(
    rows: pd.DataFrame, labels: pd.Index, dim: Hashable, unmapped: Unmapped, other: Hashable
) -> Crosswalk:
    """Match a mapping's rows to some labels, and check that they account for each once."""
    blank = rows[NEW].isna() | (_is(rows[NEW], "") & ~_is(rows[OLD], ""))
    rows = rows[rows[OLD].notna() & ~blank]
    codes, olds = pd.factorize(_index(list(rows[OLD])))
    found = find(labels, pd.Index(olds, tupleize_cols=False), dim)[codes]
    used = rows.assign(**{OLD: found})[found >= 0]
    used = _with_weights(used, labels) if WEIGHT in used else _without_weights(used, labels)
    lost = np.setdiff1d(np.arange(len(labels)), used[OLD])
    spare = rows[found < 0]
    if len(lost) and (unmapped == "raise" or used.empty or _spelt_apart(labels[lost], spare[OLD])):
        raise _unmapped(labels[lost], spare, used.empty)
    used = used[used[WEIGHT] > 0]
    lost = lost[:0] if unmapped == "drop" else lost
    new = [*used[NEW], *(labels[lost] if unmapped == "keep" else [other] * len(lost))]
    old, weights = np.append(used[OLD], lost), np.append(used[WEIGHT], np.ones(len(lost)))
    return _linked(old, _index(new), weights, len(labels), other if unmapped == "other" else None)


def _linked(old: Any, new: pd.Index, weights: Floats, size: int, last: Hashable) -> Crosswalk:
    """Give the new labels the order in which the old ones reach them, and join repeated links."""
    order = np.lexsort((old, _is(new, last)))
    codes, labels = pd.factorize(new[order])
    links, group = np.unique(old[order] * len(labels) + codes, return_inverse=True)
    shares = np.bincount(group, weights[order]).astype(float)
    return Crosswalk(links // len(labels), links % len(labels), shares, size, _index(list(labels)))


def _is(labels: pd.Index | pd.Series, label: Hashable) -> NDArray[np.bool_]:
    return np.asarray(labels.astype(object).isin([label]))


def _without_weights(rows: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    rows = rows.drop_duplicates()
    if len(split := rows[OLD][rows[OLD].duplicated()].unique()):
        raise XmigError(
            f"The mapping gives several new labels to {listed(labels[split], _SHOWN)}. Give each "
            "one; or, to split them, add a column 'weight' of shares that add up to 1."
        )
    return rows.assign(**{WEIGHT: 1.0})


def _with_weights(rows: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    """Return the rows with shares that add up to 1 exactly, if they do so to within rounding."""
    weights = pd.to_numeric(rows[WEIGHT], errors="coerce").to_numpy(float, na_value=np.nan)
    if len(bad := rows[OLD][~(weights >= 0) | np.isinf(weights)].unique()):
        raise XmigError(
            f"A weight of {listed(labels[bad], _SHOWN)} is blank, negative or not a number. Give "
            "each row the share of its old label that goes to the new one, from 0 to 1."
        )
    sums = np.bincount(rows[OLD], weights, len(labels))
    if len(off := rows[OLD][abs(sums[rows[OLD]] - 1) > _ROUNDING].unique()):
        shown = [f"{quoted(labels[at])} ({number(sums[at], 6)})" for at in off[:_SHOWN]]
        more = f" and {len(off) - _SHOWN:,} more" if len(off) > _SHOWN else ""
        raise XmigError(
            f"The weights do not add up to 1 for {', '.join(shown)}{more}, so people would be lost "
            "or made up. Add any rows that are missing. If the weights are per cents or "
            "populations, divide each by the sum for its old label."
        )
    return rows.assign(**{WEIGHT: weights / sums[rows[OLD]]})


def _spelt_apart(lost: pd.Index, olds: Any) -> tuple[Any, Any] | None:
    """Return a label that the mapping has after all, but for its type, case or leading zeros."""
    known = {loosely(label): label for label in olds}
    return next(((one, known[loosely(one)]) for one in lost if loosely(one) in known), None)


def _unmapped(lost: pd.Index, rows: pd.DataFrame, is_all: bool) -> LabelError:
    said = (
        f"The mapping has no new label for {counted(len(lost), 'label')}: {listed(lost, _SHOWN)}."
    )
    if twins := _spelt_apart(lost, rows[OLD]):
        return LabelError(
            f"{said} It has {quoted(twins[1])} where the table has {quoted(twins[0])}. Write both "
            "alike; codes are safest as text, with their leading zeros."
        )
    if is_all:
        if lost.isin(list(rows[NEW])).any():
            return LabelError(f"{said} They are among its new labels. Put the old ones first.")
        has = f"Its old labels are {listed(rows[OLD].unique())}." if len(rows) else "It is empty."
        return LabelError(f"{said} {has} Check that it is meant for this table.")
    return LabelError(
        f"{said}{suggestion(lost[0], rows[OLD][:5000])} Add them to it. Or leave them as they are "
        "with unmapped='keep', lump them with unmapped='other', or leave them out with "
        "unmapped='drop'."
    )
