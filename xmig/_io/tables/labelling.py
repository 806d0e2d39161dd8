"""The labels of cells that were read: their types, their spelling, and those that are selected."""

import math
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from xmig._core.ages import parse_age
from xmig._core.cautions import caution
from xmig._core.errors import ReadError
from xmig._core.labels import AGE, DESTINATION, ORIGIN, PAIR
from xmig._core.periods import PERIOD
from xmig._core.phrases import listed, quoted, suggestion
from xmig._io.cells import Cells, Key
from xmig._io.formats.grid import as_label
from xmig._io.vocabulary import OPPOSITE, OTHER, REGION, find_dim, is_total, meaning

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MANGLED = re.compile(rf"(?i)\d+[-. ]+({_MONTH})|({_MONTH})[-. ]\d+|\d+[-/.]\d+[-/.]\d+")


def renamed(cells: Cells, names: Mapping[str, str]) -> Cells:
    """Respell labels, on whichever dimension they are."""
    names = {str(old): str(new) for old, new in names.items()}
    every = [label for key in cells.keys.values() for label in key.labels.tolist()]
    for old in set(names) - set(every):
        raise ReadError(f"There is no label {old!r} to rename.{suggestion(old, every[:2000])}")
    keys = {
        dim: key.renamed([names.get(label, label) for label in key.labels.tolist()])
        for dim, key in cells.keys.items()
    }
    coords = {
        name: (dim, (own := values.rename(names))[~own.index.duplicated()])
        for name, (dim, values) in cells.coords.items()
    }
    return replace(cells, keys=keys, coords=coords)


def check_twins(cells: Cells) -> None:
    """Warn of labels that differ only in letter case, width or a final mark."""
    regions = [
        label for dim in PAIR if dim in cells.keys for label in cells.keys[dim].labels.tolist()
    ]
    others = [key.labels.tolist() for dim, key in cells.keys.items() if dim not in PAIR]
    for labels in (regions, *others):
        spelt: dict[str, str] = {}
        for label in dict.fromkeys(labels):
            if label.isdigit():
                continue
            plain = "".join(
                unicodedata.normalize("NFKC", label.rstrip(".*†‡¹²³")).casefold().split()
            )
            if len(plain) > 2 and spelt.setdefault(plain, label) != label:
                caution(
                    f"{spelt[plain]!r} and {label!r} are read as two labels. If they are one, give "
                    f"rename={{{label!r}: {spelt[plain]!r}}}."
                )
                return


def check_unlike_axes(cells: Cells, rows: str) -> None:
    """Warn of a square matrix whose rows are numbered, or are its columns under other names."""
    down, along = (cells.keys[dim].labels.tolist() for dim in (rows, OPPOSITE[rows]))
    counts = [[str(first + at) for at in range(len(along))] for first in (0, 1)]
    if len(down) != len(along) or len(down) < 2 or set(down) & set(along):
        return
    facing, moved = cells.keys[ORIGIN].codes == cells.keys[DESTINATION].codes, cells.values > 0
    hollow = len(down) > 2 and not moved[facing].any() and moved[~facing].mean() > 0.9
    if down in counts or hollow:
        caution(
            f"The rows are labelled {listed(down, 3)} and the columns {listed(along, 3)}, so they "
            "are read as different regions. If the rows are just numbered or named in another "
            "way, label them with "
            f"rename={{{down[0]!r}: {along[0]!r}, ...}}; if not, give square=False."
        )


def region_dim(dims: Iterable[Hashable], wanted: str) -> Hashable:
    """Return the dimension of a margin that ``dim=`` gives a name to."""
    every = list(dims)
    if wanted in every:
        return wanted
    for role in (REGION, None):
        found = [dim for dim in every if meaning(dim) == role]
        if len(found) == 1:
            return found[0]
    raise ReadError(
        f"Cannot tell which dimension to name {wanted!r}: the margin is by {listed(every, 10)}. "
        f"Name the columns with dims={{'column': {wanted!r}, ...}}, or if the column names are its "
        f"labels, give across={wanted!r}."
    )


def with_dim(cells: Cells, wanted: str, columns: Mapping[str, Hashable]) -> Cells:
    """Give a margin's regions the name of the dimension that they are."""
    return cells.renamed({columns.get(wanted) or region_dim(cells.keys, wanted): wanted})


def without_blanks(cells: Cells, label: str) -> Cells:
    """Give blank labels this one, or with ``"drop"`` leave out their values."""
    if label == "drop":
        return cells.only(np.all([key.codes >= 0 for key in cells.keys.values()], axis=0))
    keys = {dim: key.filled(key.codes < 0, label) for dim, key in cells.keys.items()}
    return replace(cells, keys=keys)


def label_position(
    dim: str, wanted: Any, labels: Mapping[Hashable, pd.Index]
) -> tuple[Hashable, int]:
    """Find the label that ``select=`` asks for, given as text or not."""
    found = find_dim(dim, labels)
    if found is None:
        raise ReadError(
            f"Cannot select on {dim!r}: the dimensions are {listed(labels, 10)}."
            + suggestion(dim, labels)
        )
    texts = [as_label(label) for label in labels[found].tolist()]
    totals = [x for x in texts if is_total(x, found)] if is_total(as_label(wanted)) else []
    wanted = totals[0] if len(totals) == 1 else wanted  # However the file spells its total.
    if as_label(wanted) not in texts:
        raise ReadError(
            f"There is no {found} {quoted(wanted)} to select, only {listed(texts, 12)}."
        )
    return found, texts.index(as_label(wanted))


def selected(cells: Cells, select: Mapping[str, Any]) -> Cells:
    """Keep one label of each of some dimensions, and drop those dimensions."""
    labels = {dim: key.labels for dim, key in cells.keys.items()}
    chosen = dict(label_position(dim, wanted, labels) for dim, wanted in select.items())
    keep = np.all([cells.keys[dim].codes == at for dim, at in chosen.items()], axis=0)
    if not keep.any():
        raise ReadError(f"No row has all of select={dict(select)!r}. Select other labels.")
    rows, place = np.flatnonzero(keep), cells.place
    # Regions with no row in the selection stay, so that every selection has the same regions.
    keys = {
        dim: Key(key.codes[rows], key.labels) if dim in PAIR else key.at(rows)
        for dim, key in cells.keys.items()
        if dim not in chosen
    }
    return replace(cells, keys=keys, values=cells.values[rows], place=lambda at: place(rows[at]))


def typed(cells: Cells) -> Cells:
    """Make plain ages and periods numbers, and one label of an age group's spellings."""
    keys, coords = dict(cells.keys), dict(cells.coords)
    for dim, key in cells.keys.items():
        if meaning(dim) not in (AGE, PERIOD, OTHER) or not len(key.labels):
            continue
        texts = key.labels.tolist()
        labels = _as_numbers(texts, dim) or (_as_ages(cells) if dim == AGE else _as_dates(texts))
        keys[dim] = key.renamed(labels)
        for name, (along, values) in cells.coords.items():
            if along == dim:
                values = values.rename(dict(zip(texts, labels, strict=True)))
                coords[name] = (dim, values[~values.index.duplicated()])
    return replace(cells, keys=keys, coords=coords)


def _as_numbers(texts: list[str], dim: Hashable) -> list[Any] | None:
    if meaning(dim) == PERIOD:
        texts = [re.sub(r"^([12])[,. ](\d{3})$", r"\1\2", text) for text in texts]
    if not all(re.fullmatch(r"-?\d{1,15}([.,]\d+)?([eE]\+?\d\d?)?", text) for text in texts):
        return None
    numbers = [float(text.replace(",", ".")) for text in texts]
    if all(each.is_integer() for each in numbers):
        return [int(each) for each in numbers]
    return numbers if dim == AGE else None


def _as_dates(texts: list[str]) -> list[Any]:
    if not all(map(_DATE.fullmatch, texts)):
        return texts
    dates = pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce")
    return texts if dates.hasnans else list(dates)


def _as_ages(cells: Cells) -> list[Any]:
    key = cells.keys[AGE]
    texts: list[str] = key.labels.tolist()
    for at, text in enumerate(texts):
        if _MANGLED.fullmatch(text):
            raise ReadError(
                f"The age {text!r} at {cells.place(int((key.codes == at).argmax()))} is a date: a "
                "spreadsheet has changed a group such as 5-9. Put it right with "
                f"rename={{{text!r}: '5-9'}}, or format the ages as text."
            )
    spelt: dict[Any, str] = {}
    labels = [spelt.setdefault(parse_age(text) or text, text) for text in texts]
    spans = sorted((span for span in spelt if isinstance(span, tuple)), key=lambda s: (s[0], -s[1]))
    for first, second in pairwise(spans):
        # Groups written as 0-5, 5-10 share only an end.
        if second[0] < first[1] - (1 if first[2] and second[2] and first[1] < math.inf else 0):
            caution(
                f"The ages {spelt[first]!r} and {spelt[second]!r} overlap, so a sum over age "
                "counts some people twice. Drop the subtotals with .drop_sel(age=[...])."
            )
            break
    return labels
