"""What a table's numbers are: persons, thousands, or rates and shares.

xarray keeps attributes through arithmetic, so ``1000 * table`` may still say "thousands". Units are
therefore checked and never converted.
"""

import re
from collections.abc import Hashable, Iterable
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmig._core.cautions import caution
from xmig._core.labels import DESTINATION
from xmig._core.phrases import listed, number
from xmig._core.storage import is_sparse, sparse_cells

RATE, PROBABILITY, PER_YEAR = "rate", "probability", "per person per year"


class Unit(NamedTuple):
    """How many persons a 1 stands for; or, if it is relative, what part of a whole."""

    size: float
    relative: bool = False


_RATE = (
    r"rates?|shares?|proportions?|fractions?|ratios?|probabilit(?:y|ies)|per ?cent(?:age)?s?|pct"
)
_UNITS = [
    (re.compile(pattern), unit)
    for pattern, unit in [
        (r"^%|\(%\)$|\bin %|\bper ?cent|\bpc\b|\bpct\b", Unit(1e-2, True)),
        (r"‰|\bper ?mille?\b", Unit(1e-3, True)),
        (r"(?:\bper|/) ?(?:million|1.?000.?000)\b", Unit(1e-6, True)),
        (r"(?:\bper|/) ?(?:hundred thousand|100.?000|100k)\b", Unit(1e-5, True)),
        (r"(?:\bper|/) ?(?:ten thousand|10.?000|10k)\b", Unit(1e-4, True)),
        (r"(?:\bper|/) ?(?:thousand|1.?000|1k)\b", Unit(1e-3, True)),
        (r"(?:\bper|/) ?(?:hundred|100)\b", Unit(1e-2, True)),
        (r"(?:\bper|/) ?(?:person|head|capita|inhabitant|resident)", Unit(1, True)),
        (rf"^1(?: ?/ ?(?:year|yr))?$|\b(?:{_RATE})\b", Unit(1, True)),
        (r"\bmillions?\b|\b1.?000.?000\b|\b1e6\b|\bmio\b", Unit(1e6)),
        (r"thousand|\b1.?000s?\b|(?<![\d,. ])000s?\b|^000s?\b|\b1e3\b|\bths\b|^k\b", Unit(1e3)),
        (r"\bmilliers\b|\bmiles\b|\btausend|\bmigliaia\b", Unit(1e3)),
        (r"\bhundreds\b", Unit(1e2)),
        (r"^(?:number of )?(?:persons?|people|individuals|migrants|mov(?:er|e)s)\b", Unit(1)),
        (r"^(?:number|counts?|nr|personnes|personas|personen)$", Unit(1)),
    ]
]


def unit_of(table: Any) -> Unit | None:
    """Return what a table's ``units`` attribute says, if it has one that is understood."""
    text = table.attrs.get("units") if isinstance(table, xr.DataArray) else None
    return _parsed(text) if isinstance(text, str) else None


@lru_cache(maxsize=256)
def _parsed(text: str) -> Unit | None:
    words = text.casefold().replace("_", " ").strip()
    return next((unit for pattern, unit in _UNITS if pattern.search(words)), None)


def persons_in(table: xr.DataArray) -> float:
    """Return how many persons a 1 stands for; one, unless the units say otherwise."""
    unit = unit_of(table)
    return 1.0 if unit is None or unit.relative else unit.size


def check_units(named: Iterable[tuple[Any, str]]) -> None:
    """Warn if tables that are about to be taken as in one unit say that they are not."""
    known = [(table, what, unit) for table, what in named if (unit := unit_of(table))]
    for (one, first, a), (other, second, b) in combinations(known, 2):
        if a != b:
            small, large = (first, second) if a.size < b.size else (second, first)
            remedy = (
                f"Multiply {large} by {number(max(a.size, b.size) / min(a.size, b.size))} to "
                f"match {small}"
                if a.relative == b.relative
                else "Multiply the rates or shares by their population"
            )
            caution(
                f"The units of {first} are {one.attrs['units']!r} and those of {second} "
                f"{other.attrs['units']!r}, but their numbers are used as they stand. {remedy}, "
                "and use .assign_attrs(units=...), since arithmetic leaves the attribute as it is."
            )
            return


def expect_persons(table: xr.DataArray, statistics: str) -> None:
    """Warn that statistics are wrong for a table that is not in persons."""
    unit = unit_of(table)
    if unit is None or unit == Unit(1):
        return
    if unit.relative or (table.to_numpy() % unit.size > 0).any():  # Else it was multiplied.
        by = "the population" if unit.relative else number(unit.size)
        caution(
            f"The table's units are {table.attrs['units']!r}, but {statistics} hold only for "
            f"counts of persons. Multiply it by {by}, and use .assign_attrs(units='persons')."
        )


def doubt_level(table: xr.DataArray, what: str, own: float, other: str, given: float) -> None:
    """Warn if a table in thousands or the like is far too small for numbers that state no unit."""
    size = persons_in(table)
    if size > 1 and given > own * max(size / 50, 20):
        caution(
            f"The units of {what} are {table.attrs['units']!r}, and it comes to {number(own, 6)} "
            f"against {number(given, 6)} for {other}. If those are persons, multiply {what} by "
            f"{number(size)}."
        )


def is_marked_relative(table: xr.DataArray) -> bool:
    """Tell whether a table's units or names say that it holds rates or shares."""
    names = f"{table.name} {table.attrs.get('long_name')}".casefold().replace("_", " ")
    unit = unit_of(table)
    return bool((unit and unit.relative) or re.search(rf"\b(?:{_RATE})\b", names))


def under_heading(table: xr.DataArray, heading: Any) -> xr.DataArray:
    """Keep the heading of a column of values as ``long_name``, if it says that they are rates."""
    is_rate = re.search(rf"\b(?:{_RATE})\b", str(heading).casefold().replace("_", " "))
    return table.assign_attrs(long_name=str(heading)) if is_rate else table


def is_per_head(table: xr.DataArray) -> bool:
    """Tell whether a table is marked as xmig's rates and probabilities are.

    Each of their rows has a population of its own, so they add up over destinations alone. The
    name is needed too, because a product with a population loses that and keeps the units.
    """
    return (table.name, str(table.attrs.get("units"))) in ((RATE, PER_YEAR), (PROBABILITY, "1"))


def doubt_sum(table: xr.DataArray, dims: Iterable[Hashable]) -> None:
    """Warn that rates or probabilities are about to be added up across their populations."""
    across = [dim for dim in dims if dim != DESTINATION and table.sizes[dim] > 1]
    if across and is_per_head(table):
        caution(
            f"The table holds rates or probabilities, which are added up over {listed(across)} "
            "although each has its own population. Add up the counts first, and divide afterwards."
        )


def looks_relative(table: xr.DataArray) -> bool:
    """Tell shares that add up to 1 or 100, and numbers up to 1 that make no whole count."""
    values = sparse_cells(table, "the table").data if is_sparse(table) else table.data
    if not values.size or (abs(values) > 100).any() or not (values % 1 > 0).any():
        return False
    whole, total = 100 if (abs(values) > 1).any() else 1, float(np.nansum(values))
    if abs(total / whole - round(total / whole)) > 1e-7 * abs(total) / whole:
        return whole == 1
    if whole == 100 and total < 150:  # A hundred persons are common in examples.
        return False
    counts = range(1, table.ndim + 1)
    sums = (table.variable.sum(dims) for n in counts for dims in combinations(table.dims, n))
    return any(np.isin((own.to_numpy() / whole).round(6), (0, 1)).all() for own in sums)
