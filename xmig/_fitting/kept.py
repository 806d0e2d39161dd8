"""Which totals a rounding to whole persons keeps, and how firmly."""

import math
from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.cautions import caution
from xmig._core.labels import AGE, DESTINATION, ORIGIN, PAIR
from xmig._core.notation import Term
from xmig._core.phrases import listed
from xmig._core.storage import is_lazy, is_sparse
from xmig._engine.margin import Floats, Ints
from xmig._engine.rounding.cells import BYTES_A_CELL, BYTES_A_CELL_AND_MARGIN
from xmig._engine.rounding.tally import Rank, Watched, whole_slack
from xmig._fitting.problem import KINDS_OF_PERSON
from xmig._runtime.memory import exceeds_memory


class Kept(NamedTuple):
    """The dimensions that split a table into problems, and the margins to keep, as ``Watched``."""

    apart: Term
    margins: list[Term]
    ranks: list[Rank]
    rows: list[int]
    columns: list[int]

    @property
    def always(self) -> bool:
        """Whether every margin can always be kept, so that problems need no search of their own."""
        return max(self.ranks) == Rank.SURE

    def watched(self, table: xr.DataArray, at: Sequence[Ints]) -> Watched:
        """Return the margins for the engine, given the positions of some of a table's cells."""
        along = dict(zip(table.dims, at, strict=True))

        def totals_of(k: int) -> Ints:
            index = np.zeros(len(at[0]), np.int64)
            for name in self.margins[k]:
                if name in along:
                    own, count = along[name], table.sizes[name]
                else:
                    grouping = table[name]
                    codes, groups = pd.factorize(grouping.to_numpy().ravel(), use_na_sentinel=False)
                    own = codes.reshape(grouping.shape)[tuple(along[dim] for dim in grouping.dims)]
                    count = len(groups)
                index = index * count + own
            return np.asarray(index - index.min())

        return Watched(totals_of, self.ranks, self.rows, self.columns)


def kept_margins(table: xr.DataArray, keep: list[Term]) -> Kept:
    """Choose the margins. A chunked table's values are not looked at."""
    extra = [dim for dim in table.dims if dim not in PAIR]
    kinds = tuple(dim for dim in extra if str(dim).casefold() in KINDS_OF_PERSON)
    others = tuple(dim for dim in extra if dim not in kinds)
    parts = set() if is_lazy(table) else _parts_of_whole_totals(table, others)
    apart = tuple(dim for dim in others if dim not in parts and all(dim in term for term in keep))
    kept = _ranked(apart, others, kinds, keep)
    cells = math.prod(size for dim, size in table.sizes.items() if dim not in apart)
    cells = min(cells, table.data.nnz) if is_sparse(table) else cells
    needed = cells * (BYTES_A_CELL + BYTES_A_CELL_AND_MARGIN * len(kept.margins))
    if len(apart) < len(extra) and exceeds_memory(needed):
        caution(
            f"There is no room to keep the totals over {listed(d for d in extra if d not in apart)}"
            ", so each origin x destination slice is rounded on its own, and those totals change. "
            "Round a table with fewer regions or wider age groups."
        )
        return _ranked(tuple(extra), tuple(extra), (), [])
    return kept


def _parts_of_whole_totals(table: xr.DataArray, others: Term) -> set[Hashable]:
    """Return the dimensions over which origin, destination or age totals add up to whole ones."""
    parts: set[Hashable] = set()
    subsets = [dims for count in range(len(others) + 1) for dims in combinations(others, count)]
    for own in (dim for dim in (*PAIR, AGE) if others and dim in table.dims):
        sums = table.variable.sum([d for d in table.dims if d not in (own, *others)], dtype=float)
        parts.update(next((dims for dims in subsets if _are_whole(sums.sum(dims).to_numpy())), ()))
    return parts


def _are_whole(totals: Floats) -> bool:
    return bool((abs(totals - totals.round()) <= whole_slack(totals)).all())


def _ranked(apart: Term, others: Term, kinds: Term, keep: list[Term]) -> Kept:
    families = [
        [apart, (end, *apart), (end, *others), (end, *others, *kinds)]
        for end in (ORIGIN, DESTINATION)
    ]
    promised = [*keep, *([(AGE, *apart), (AGE, *others)] if AGE in kinds else [])]
    wished = [(*ends, kind, *others) for kind in kinds for ends in ((), PAIR[:1], PAIR[1:])]
    if kinds or apart != others:
        wished += [(*kinds, *others), others, (*PAIR, *apart), (*PAIR, *others)]
    wished += [tuple(dict.fromkeys((*term, *others))) for term in keep]
    every: dict[frozenset[Hashable], tuple[Term, Rank]] = {}
    for rank, terms in zip(Rank, ([*families[0], *families[1]], promised, wished), strict=True):
        for term in terms:
            if not {*PAIR, *others, *kinds} <= set(term):  # Such a total is a single cell.
                every.setdefault(frozenset(term), (term, rank))
    rows, columns = (
        [list(every).index(names) for names in dict.fromkeys(map(frozenset, family))]
        for family in families
    )
    return Kept(
        apart, [t for t, _ in every.values()], [r for _, r in every.values()], rows, columns
    )
