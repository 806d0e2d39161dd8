"""Several files, each of one period or more, as one history."""

import re
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._cli.reporting import say, warn
from xmig._cli.sources import Source
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import PAIR, align, find, regions_of
from xmig._core.periods import time_order
from xmig._core.phrases import counted, listed, quoted
from xmig._core.storage import as_sparse, is_sparse, sparse_cells
from xmig._core.units import check_units

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_ENDING = re.compile(r"(\.[A-Za-z]\w*)+$")


def history(
    sources: Sequence[Source], dim: str, read: Callable[[Source], xr.DataArray] = Source.flows
) -> xr.DataArray:
    """Read past tables. A file with no periods of its own is labelled by its name."""
    tables = [read(source) for source in sources]
    if len(tables) == 1:
        return tables[0]
    check_units((table, str(source.path)) for table, source in zip(tables, sources, strict=True))
    tables = _with_periods(tables, sources, dim)
    regions = {side: _union([each.get_index(side) for each in tables]) for side in _sides(tables)}
    first = with_regions(tables[0], regions, str(sources[0].path))
    parts = [first]
    for table, source in zip(tables[1:], sources[1:], strict=True):
        if set(table.dims) != set(first.dims) or is_sparse(table) != is_sparse(first):
            raise LabelError(
                f"{sources[0].path} and {source.path} are not alike: one is by "
                f"{listed(first.dims, 10)}, and the other by {listed(table.dims, 10)}. Read both "
                "with the same options, put before the first file."
            )
        table = with_regions(table, regions, str(source.path))
        like = first.coords.to_dataset().drop_dims(dim)
        parts.append(align(table, like, str(source.path), str(sources[0].path)))  # type: ignore[arg-type]
    whole = xr.concat([each.reset_coords(drop=True) for each in parts], dim, join="exact")
    if (again := whole.get_index(dim).duplicated()).any():
        raise LabelError(
            f"Several files hold the {dim} {listed(whole.get_index(dim)[again])}. Give each once, "
            "or put --period LABEL after each file."
        )
    return whole


def _sides(tables: Sequence[xr.DataArray]) -> list[str]:
    return [side for side in PAIR if all(side in table.dims for table in tables)]


def _union(labels: Sequence[pd.Index]) -> pd.Index:
    whole = labels[0]
    for more in labels[1:]:
        whole = regions_of(whole, more)[0]
    return whole


def with_regions(table: xr.DataArray, regions: dict[Any, pd.Index], name: str) -> xr.DataArray:
    """Return a table on these regions, with no flows for those that it lacks, and say which."""
    places = {side: find(labels, table.get_index(side), side) for side, labels in regions.items()}
    if added := {label: 0 for side, own in places.items() for label in regions[side].delete(own)}:
        warn(
            f"{name} lacks {counted(len(added), 'region')} ({listed(added)}), taken to have no "
            "flows in it. If a region has changed its label, give a crosswalk with --recode."
        )
    own: dict[Any, Any] = {side: regions[side][at] for side, at in places.items()}
    if not is_sparse(table):
        return table.assign_coords(own).reindex(regions, fill_value=0)
    cells = sparse_cells(table, name)
    at = [places[d][c] if d in places else c for d, c in zip(table.dims, cells.coords, strict=True)]
    coords = table.coords.to_dataset().assign_coords(own).reindex(regions).coords
    shape = tuple(len(regions[dim]) if dim in regions else n for dim, n in table.sizes.items())
    data = as_sparse(np.stack(at), cells.data, shape)
    return xr.DataArray(data, coords, table.dims, table.name, table.attrs)


def _with_periods(
    tables: list[xr.DataArray], sources: Sequence[Source], dim: Hashable
) -> list[xr.DataArray]:
    lacking = [each for each, table in zip(sources, tables, strict=True) if dim not in table.coords]
    if lacking and len(lacking) < len(tables):
        raise LabelError(
            f"Some of the files have a {dim}, and {lacking[0].path} has none. Put --period LABEL "
            "after it."
        )
    if lacking:
        labels = _from_names(sources)
        say(f"The files are taken as the {dim}s {listed(labels, 20)}.")
        tables = [t.assign_coords({dim: label}) for t, label in zip(tables, labels, strict=True)]
    return [table if dim in table.dims else table.expand_dims([dim]) for table in tables]


def _from_names(sources: Sequence[Source]) -> list[Any]:
    """Return what tells the files' names apart, if that gives their order in time."""
    paths = [_ENDING.sub("", str(each.path)) for each in sources]
    names = [Path(path).name for path in paths]
    words = [re.findall(r"\d+|\D+", name) for name in (names if len(set(names)) > 1 else paths)]
    for end in (0, -1):
        while all(words) and len({each[end] for each in words}) == 1:
            words = [each[1:] if end == 0 else each[:-1] for each in words]
    labels = ["".join(each) for each in words]
    if len(set(labels)) < len(labels) or not all(labels):
        raise XmigError(
            "The files' names do not tell their periods. Put --period LABEL after each."
        )
    order = time_order(pd.Index(labels))
    if (np.diff(order) < 0).any() and not all(_YEAR.search(label) for label in labels):
        raise XmigError(
            f"By their names, {quoted(labels[order[0]])} is the earliest of the files, but they "
            "are given in another order. Give them oldest first, or put --period YEAR after each."
        )
    return [int(label) for label in labels] if all(map(_YEAR.fullmatch, labels)) else labels
