"""Signs that an offset and its constraints do not count the same thing.

A fit meets its margins whatever they mean, so nothing later would show the slip. Each check needs
evidence: an offset may well be on another scale, as ones, a sample or an old census are.
"""

import math
import re
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.cautions import caution
from xmig._core.labels import MIGRANTS, PAIR, POPULATIONS, STATUS, WITHIN, holds_moves_within
from xmig._core.periods import PERIOD
from xmig._core.phrases import number
from xmig._core.storage import is_lazy, is_sparse
from xmig._core.units import check_units, doubt_level, unit_of
from xmig._engine.margin import Cells, Ints, Margin, cell_index
from xmig._fitting.checks.diagonal import Diagonal, known_sum
from xmig._fitting.problem import KINDS_OF_PERSON, Problem

TIMES = re.compile(rf"(?i)(?:(?:census|ref|reference|time)[_ ])?(?:{PERIOD}|year|time|date)")


def check_levels(
    problem: Problem, offset: xr.DataArray, constraints: list[xr.DataArray], fixed: Any
) -> None:
    """Warn of units that differ where the level matters. No value of a chunked array is read."""
    pairs = zip(constraints, problem.terms, strict=True)
    named = [(array, f"the {term.name} margin") for array, term in pairs]
    named.append((fixed, "the fixed cells"))
    unit = unit_of(offset)
    unit = None if unit and any(map(_sets_the_level, problem.margins)) else unit
    check_units([(offset, "the offset"), *named] if unit else named)
    if unit and unit.size > 1 and not (problem.is_lazy or any(map(unit_of, constraints))):
        given = max(float(np.nansum(abs(margin.totals))) for margin in problem.margins)
        own = known_sum(problem.offset)
        if problem.margins[0].leaving is not None:  # Stayers have no part in net migration.
            own -= np.nan_to_num(Diagonal(problem.dims, problem.labels).stayers(problem.offset))
        doubt_level(offset, "the offset", own, "the totals", given / _repeats(problem))


def _sets_the_level(margin: Margin) -> bool:
    lazy = hasattr(margin.totals, "dask")
    return margin.leaving is None and (lazy or not np.isnan(margin.totals.min()))


def check_periods(problem: Problem) -> None:
    """Warn of periods that the offset has and no constraint does."""
    for axis, dim in enumerate(problem.dims):
        timed = TIMES.fullmatch(str(dim)) and problem.shape[axis] > 1
        if timed and not any(axis in m.plain_axes | m.grouped_axes for m in problem.margins):
            caution(
                f"The offset has {problem.shape[axis]:,} {dim}s and the margins have none, so each "
                f"total is shared among them. For one {dim}'s totals, use .sel({dim}=...) or "
                "xmig.learn_offset."
            )


def _settles_stayers(margin: Margin, diagonal: Diagonal) -> bool:
    """Tell whether a margin gives the stayers: as totals of their own, or within totals of 0."""
    axes = diagonal.axes
    if margin.leaving is not None or not set(axes) <= margin.plain_axes | margin.grouped_axes:
        return False
    at: list[Ints] = [np.zeros(1, np.intp)] * margin.totals.ndim
    at[axes[0]], at[axes[1]] = diagonal.positions
    totals = margin.totals.flat[cell_index(margin.totals.shape, margin.axes, margin.groups, at)]
    return bool((~np.isnan(totals) if set(axes) <= margin.plain_axes else totals == 0).all())


def who_is_counted(table: xr.DataArray, margin: xr.DataArray) -> str | None:
    """Return whether a table in memory, which has this margin, plainly has stayers or has none."""
    if not set(PAIR) <= set(table.dims) or is_lazy(table):
        return None
    cells = Cells(tuple(table.data.coords), table.data.data) if is_sparse(table) else table.data
    diagonal = Diagonal(table.dims, [table.get_index(dim) for dim in table.dims])
    stayers, whole = diagonal.stayers(cells), known_sum(margin.to_numpy())
    if stayers == 0 < whole:
        return MIGRANTS
    if holds_moves_within(table):
        return WITHIN
    return POPULATIONS if _stand_out(stayers, whole, diagonal) else None


def check_stayers(problem: Problem) -> None:
    """Warn of totals of migrants on an offset with stayers, and of populations on one without."""
    if not set(PAIR) <= set(problem.dims):
        return
    diagonal = Diagonal(problem.dims, problem.labels)
    plain = [k for k, margin in enumerate(problem.margins) if margin.leaving is None]
    by_status = any(STATUS in term.dims for term in problem.terms)
    if not plain or by_status or any(_settles_stayers(m, diagonal) for m in problem.margins):
        return
    stayers = _stayers_in_the_fit(problem, diagonal)
    marks = {problem.terms[k].counts for k in plain} - {None}
    if stayers == 0 and WITHIN in marks:
        caution(
            "The margins count moves within the regions that were merged, but the offset's "
            "diagonal is empty, so those are fitted as moves between regions. Merge the offset "
            "with within='keep', or take the margins from flows without them. If they have been "
            "taken out by now, use .drop_attrs() on the margins."
        )
        return
    if not (stayers > 0 or (stayers == 0 and marks == {POPULATIONS})):
        return
    totals = _sizes_of_totals(problem, plain)
    suspect = marks == {MIGRANTS} or (not marks and stayers > 1.2 * min(totals))
    if stayers and not suspect:
        return
    whole = known_sum(problem.offset)
    alike = not marks and any(whole / 1.5 < total < 1.5 * whole for total in totals)
    if alike or not 0 < whole < math.inf:
        return
    if not stayers:
        caution(
            "The margins were taken from a table with stayers, but the offset's diagonal is empty, "
            "so every stayer is fitted as a migrant. Take them from xmig.migrants(table), or use "
            "an offset with stayers. If they count migrants by now, use .drop_attrs() on them."
        )
        return
    moved = whole - stayers
    near = any(moved / 2 < total < 2 * moved and stayers > 1.2 * total for total in totals)
    # In a toy table, a large diagonal may be chance.
    plain_to_see = whole * problem.persons > 1000 or (
        min(diagonal.sizes) > 2 and stayers > 4 * moved and _all_stay(problem, diagonal, moved)
    )
    if _stand_out(stayers, whole, diagonal) and (marks or (near and plain_to_see)):
        why = (
            "were taken from a table of migrants"
            if marks
            else f"look like totals of migrants, of whom the offset has {number(moved, 7)}"
        )
        caution(
            f"The margins {why}, but {stayers / whole:.0%} of the offset are stayers, so about as "
            "many of them are put on the diagonal. If they count migrants, leave the stayers out "
            "with xmig.migrants(offset)."
        )


def _all_stay(problem: Problem, diagonal: Diagonal, moved: float) -> bool:
    """Tell whether every cell of the diagonal is above a region's mean outflow."""
    values = diagonal.of(problem.offset)
    return values.size >= min(diagonal.sizes) and bool(values.min() > moved / values.size)


def _sizes_of_totals(problem: Problem, plain: list[int]) -> list[float]:
    """Return what the margins add up to for one offset: as they stand, and in its units."""
    k = min(plain, key=lambda k: not _sets_the_level(problem.margins[k]))
    totals = problem.margins[k].totals
    total = known_sum(totals) if _sets_the_level(problem.margins[k]) else math.nan
    if math.isnan(total) and (known := totals[~np.isnan(totals)]).size:
        total = float(known.mean()) * totals.size
    total /= _repeats(problem)
    return [total, total * problem.terms[k].persons / problem.persons]


def _repeats(problem: Problem) -> int:
    """Return how many tables, such as periods, are fitted from the one offset."""
    offset = problem.offset
    own = problem.shape[: len(offset.at)] if isinstance(offset, Cells) else offset.shape
    lacking = [axis for axis in range(len(problem.shape)) if own[axis : axis + 1] in ((), (1,))]
    apart = [a for a in lacking if str(problem.dims[a]).casefold() not in KINDS_OF_PERSON]
    return math.prod(problem.shape[axis] for axis in apart if axis in problem.batch)


def _stayers_in_the_fit(problem: Problem, diagonal: Diagonal) -> float:
    """Return the offset's stayers; or if some are fixed, 0 if those are empty and else NaN."""
    if problem.fixed is not None and not np.isnan(held := diagonal.of(problem.fixed)).all():
        return math.nan if known_sum(held) else 0.0
    return diagonal.stayers(problem.offset)


def _stand_out(stayers: float, whole: float, diagonal: Diagonal) -> bool:
    """Tell whether the diagonal holds a good part of all, and far more than as many other cells."""
    return stayers > max(whole / 10, 3 * (whole - stayers) / max(*diagonal.sizes, 2))
