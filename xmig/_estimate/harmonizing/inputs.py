"""Reports and what is known beside them, checked and put on one list of countries."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.arrays import Floats, Mask
from xmig._core.cautions import caution
from xmig._core.checked import coords_over, first_place, in_memory, spread_over, within
from xmig._core.covariates import Covariates, named_covariates, require_finite
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import (
    DESTINATION,
    ORIGIN,
    PAIR,
    REGION,
    Labelled,
    as_array,
    diagonal,
    diagonal_positions,
    find,
    labels_of,
    positions,
    regions_of,
    require_dims,
    require_labels,
)
from xmig._core.periods import PERIOD, time_order
from xmig._core.phrases import listed, quoted, suggestion
from xmig._core.storage import require_numbers
from xmig._core.units import check_units, is_marked_relative, persons_in
from xmig._estimate.harmonizing.terms import (
    SIDES,
    TERMS,
    Codes,
    System,
    Variances,
    shape_of,
)

Classes = xr.DataArray | pd.Series | Mapping[Any, Any]
GivenVariances = xr.DataArray | Mapping[str, float | Labelled]

TERM = "term"
NAMES = ("the receivers' reports", "the senders' reports")
_LIKE_PERIOD = ("year", "time", "date", "quarter", "month")
_REPORTS = "the table of reports"


@dataclass(frozen=True)
class Reports:
    """Both sides' reports in persons, as ... x origin x destination x period, with no diagonal.

    The period is there even if the user's tables have none.
    """

    sides: tuple[xr.DataArray, xr.DataArray]
    template: xr.DataArray  # The dimensions and coordinates that the result is to have.
    persons: float  # How many a 1 stands for in the user's tables.

    @property
    def regions(self) -> pd.Index:
        """The countries, in the order of both axes."""
        return self.sides[0].get_index(ORIGIN)

    @property
    def others(self) -> tuple[Hashable, ...]:
        """The dimensions, such as sex, each of whose labels has a fit of its own."""
        return self.sides[0].dims[:-3]

    @property
    def by_region(self) -> xr.DataArray:
        """An array of ... x region x period."""
        like = self.sides[0].isel({DESTINATION: 0}, drop=True)
        return like.rename({ORIGIN: REGION})

    def own(self, like: xr.DataArray) -> xr.DataArray:
        """Return an array without the period, unless the user's tables have one."""
        if PERIOD in self.template.dims:
            return like
        return like.isel({PERIOD: 0}).assign_coords(coords_over(self.template, []))

    def cells(self, values: xr.DataArray, like: xr.DataArray, what: str) -> Any:
        """Return values that may have more labels or fewer dimensions as all cells of ``like``."""
        matched = within(trimmed(values, own := self.own(like)), own, what, _REPORTS)
        require_numbers(matched, what)
        return spread_over(like, matched.as_numpy()).to_numpy()


def both_sides(receiver: xr.DataArray, sender: xr.DataArray) -> Reports:
    """Check two tables of reports, either of which may list only the countries that report."""
    tables = [_checked(table, what) for table, what in zip((receiver, sender), NAMES, strict=True)]
    require_dims(tables[1], tables[0].dims, NAMES[1])
    check_units(zip((receiver, sender), NAMES, strict=True))
    _check_periods(receiver, sender)
    regions = _all_regions(tables)
    received, sent = (_squared(table, regions) for table in tables)
    sent = within(sent, received, "the senders' table", "the receivers' table")
    template = receiver
    if any(receiver.sizes[dim] < len(regions) for dim in PAIR):
        others = [dim for dim in receiver.dims if dim not in PAIR]
        template = received.assign_coords(coords_over(receiver, others))
    first, second = (
        (table if PERIOD in table.dims else table.expand_dims(PERIOD))
        .transpose(..., *PAIR, PERIOD)
        .where(~diagonal(table))
        * persons_in(receiver)
        for table in (received, sent)
    )
    return Reports((first, second), template, persons_in(receiver))


def _checked(table: xr.DataArray, what: str) -> xr.DataArray:
    require_dims(table, PAIR, what)
    for dim in PAIR:
        require_labels(table, dim, what)
    if is_marked_relative(table):
        raise XmigError(
            f"The name or the units of {what} say that they are rates or shares, but the model is "
            "for counts of migrants. Multiply them by their population, and use "
            ".assign_attrs(units='persons').rename('flows')."
        )
    table = in_memory(table, what, "harmonize_reports")
    diagonal_positions(table)  # Refuses a country that is spelt in two ways.
    return table


def _check_periods(receiver: xr.DataArray, sender: xr.DataArray) -> None:
    if PERIOD in receiver.dims:
        return
    for dim in (dim for dim in receiver.dims if str(dim).casefold() in _LIKE_PERIOD):
        caution(
            f"Each {dim} is fitted apart, since only {quoted(PERIOD)} is taken as time. To let "
            f"them inform each other, use .rename({dim}={quoted(PERIOD)})."
        )
    first, second = (table.coords.get(PERIOD) for table in (receiver, sender))
    if first is not None and second is not None and not first.variable.equals(second.variable):
        raise LabelError(
            f"The receivers' reports are for period {first.to_numpy()}, and the senders' for "
            f"{second.to_numpy()}. Select the same in both, or drop that coordinate."
        )


def _flat(table: xr.DataArray, dim: Hashable) -> pd.Index:
    return table.get_index(dim).to_flat_index().rename(None)


def _all_regions(tables: list[xr.DataArray]) -> pd.Index:
    """Return every country, unless one seems to stand in one table for another in the other."""
    axes = [_flat(table, dim) for table in tables for dim in PAIR]
    regions = reduce(lambda first, second: regions_of(first, second)[0], axes)
    has = np.array([find(axis, regions, REGION) >= 0 for axis in axes])
    stray = (has.sum(axis=0) == 1) | (has[:2].any(axis=0) != has[2:].any(axis=0))
    for at, dim in enumerate(PAIR):
        ours, theirs = has[at] & ~has[2 + at], has[2 + at] & ~has[at]
        if ours.any() and theirs.any() and (stray & (ours | theirs)).any():
            positions(axes[2 + at], axes[at], dim, "the senders' table", "the receivers' table")
    if len(regions) < 2:
        raise XmigError(
            f"The reports have only {listed(regions)}, so there is no flow to estimate."
        )
    return regions


def _squared(table: xr.DataArray, regions: pd.Index) -> xr.DataArray:
    """Return a table with every country on both axes, and NaN for those that it lacks."""
    found = {dim: find(_flat(table, dim), regions, REGION) for dim in PAIR}
    others = coords_over(table, [dim for dim in table.dims if dim not in PAIR])
    cells: Any = table.variable.isel(found)
    for dim, at in found.items():
        cells = cells.where(xr.Variable(dim, at >= 0))
    square = xr.DataArray(cells.to_numpy(), others, table.dims).reset_coords(drop=True)
    return square.assign_coords({dim: regions.rename(dim) for dim in PAIR})


def trimmed(values: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """Drop countries and periods that are not needed, along any dimension that has all that are."""
    for dim in {*PAIR, REGION, PERIOD} & set(values.indexes) & set(like.coords):
        wanted = _flat(like, dim) if dim in like.dims else pd.Index(like[dim].to_numpy().ravel())
        if ((at := find(labels_of(values, dim).to_flat_index(), wanted, dim)) >= 0).all():
            values = values.isel({dim: at if dim in like.dims else at[0]})
    return values


def systems(
    reports: Reports,
    benchmark: Hashable | Iterable[Hashable],
    covariates: list[Floats],
    quality: tuple[Classes | None, Classes | None],
) -> Iterator[tuple[tuple[int, ...], System]]:
    """Yield the plain arrays for each label of the other dimensions, with its position."""
    counts = np.stack([side.to_numpy() for side in reports.sides], axis=-2)
    benchmarks = _benchmarks(benchmark, reports.regions)
    classes = np.stack([_classes(*each, reports) for each in zip(quality, SIDES, strict=True)], -2)
    times = _times(reports.sides[0].get_index(PERIOD))
    for at in np.ndindex(counts.shape[:-4]):
        yield at, System(counts[at], [x[at] for x in covariates], benchmarks, classes[at], times)


def _benchmarks(benchmark: Any, regions: pd.Index) -> Mask:
    several = np.iterable(benchmark) and not isinstance(benchmark, str)
    several = several and not (isinstance(benchmark, tuple) and benchmark in set(regions))
    if isinstance(benchmark, xr.DataArray):
        benchmark, several = benchmark.to_numpy().ravel(), True
    named = pd.Index(list(benchmark) if several else [benchmark], tupleize_cols=False)
    found = find(regions, named, REGION)
    if not len(named) or (found < 0).any():
        problem = "No benchmark is named."
        for name in named[found < 0][:1]:
            problem = f"There is no country {quoted(name)} to be a benchmark."
            problem += suggestion(name, regions)
        raise LabelError(
            f"{problem} Name the countries whose immigration reports you trust, among "
            f"{listed(regions)}."
        )
    return np.isin(np.arange(len(regions)), found)


def columns(
    reports: Reports,
    covariates: Covariates | None,
    population: Labelled | None,
    distance: xr.DataArray | None,
) -> list[Floats]:
    """Return every covariate of the flows, each with all of the reports' cells."""
    found = [*_covariates(covariates, reports), *_populations(population, reports)]
    if distance is None:
        return found
    what, table = "the distances", reports.sides[0]
    distance = as_array(distance, what)
    require_dims(distance, PAIR, what)
    apart = table.copy(data=reports.cells(distance, table, what)).where(~diagonal(table), 1)
    return [*found, _logarithms(reports, apart, what)]


def _logarithms(reports: Reports, values: xr.DataArray, what: str) -> Floats:
    own = reports.own(values)
    if (bad := ~((own > 0) & np.isfinite(own))).any():
        raise XmigError(
            f"Expected {what} above 0, to take the logarithm, but found "
            f"{own.to_numpy()[bad.to_numpy()][0]:g}{first_place(bad, 'at')}. Fill that in, if only "
            "roughly, and do not take logarithms yourself."
        )
    logs: Floats = np.log(values.to_numpy(), dtype=float)
    return logs


def _covariates(covariates: Covariates | None, reports: Reports) -> list[Floats]:
    if covariates is None:
        return []
    table = reports.sides[0]
    like = reports.own(table)
    named = named_covariates(
        covariates, lambda values, what: trimmed(as_array(values, what), like), like, _REPORTS
    )
    require_finite(named, ~diagonal(like))
    return [spread_over(table, values.astype(float)).to_numpy() for values in named.values()]


def _by_region(values: Any, what: str) -> xr.DataArray:
    """Return values by country, which may also go by the name of origin or of destination."""
    if isinstance(values, pd.Series) and not values.index.is_unique:
        values = _without_repeats(values, what)
    names = values.index.names if isinstance(values, pd.Series) else getattr(values, "dims", ())
    ends = [dim for dim in PAIR if dim in names]
    if len(ends) == 1 and REGION not in names:
        return as_array(values, what).reset_coords(drop=True).rename({ends[0]: REGION})
    return as_array(values, what, REGION)


def _populations(population: Labelled | None, reports: Reports) -> list[Floats]:
    """Return the log populations of the origin and of the destination."""
    if population is None:
        return []
    what, like = "the population", reports.by_region
    people = like.copy(data=reports.cells(_by_region(population, what), like, what))
    logs, shape = _logarithms(reports, people, what), reports.sides[0].shape
    return [np.broadcast_to(np.expand_dims(logs, axis), shape) for axis in (-2, -3)]


def _for_some(values: xr.DataArray, reports: Reports, what: str) -> Floats:
    """Return ... x region x period from values for some of the countries, and NaN for the rest."""
    require_labels(values, REGION, what)
    labels_of(values, REGION, what)
    labels = _flat(values, REGION)
    found = find(labels, reports.regions, REGION)
    if len(strangers := labels.delete(found[found >= 0])) and (found < 0).any():
        raise LabelError(
            f"There is {listed(strangers)} in {what}, but not in the reports."
            f"{suggestion(strangers[0], reports.regions[found < 0])} Correct it, or leave it out."
        )
    full = values.drop_vars([name for name, own in values.coords.items() if REGION in own.dims])
    full = full.isel({REGION: found}).where(xr.Variable(REGION, found >= 0))
    like = reports.by_region
    cells: Floats = reports.cells(full.assign_coords({REGION: like[REGION].variable}), like, what)
    return cells


def _classes(quality: Classes | None, side: str, reports: Reports) -> Codes:
    """Return the classes as numbers from 1, with 0 where there is none."""
    if quality is None:
        return np.zeros(reports.by_region.shape, np.intp)
    what = f"{side}_quality"
    if isinstance(quality, Mapping) and not isinstance(quality, xr.Dataset):
        quality = pd.Series(list(quality.values()), pd.Index(list(quality), tupleize_cols=False))
    coded: Any = quality
    if isinstance(quality, xr.DataArray):
        codes = pd.factorize(quality.to_numpy().ravel())[0]
        coded = quality.copy(data=codes.reshape(quality.shape) + 1.0)
    elif isinstance(quality, pd.Series):
        coded = pd.Series(pd.factorize(quality)[0] + 1.0, quality.index).replace(0, np.nan)
    return np.nan_to_num(_for_some(_by_region(coded, what), reports, what)).astype(np.intp)


def _without_repeats(values: pd.Series, what: str) -> pd.Series:
    """Keep one row for each label, since a long table repeats a country's for every partner."""
    levels = list(range(values.index.nlevels))
    groups = values.groupby(level=levels if levels[1:] else 0, observed=True, sort=False)
    if len(mixed := (counts := groups.nunique()).index[counts > 1]):
        raise XmigError(
            f"There is more than one value for {listed(mixed)} in {what}. Index it by the country "
            "that it describes, and by period too if it changes."
        )
    return groups.first()


def _times(periods: pd.Index) -> Floats:
    """Return each period's place in time: its number, or else its rank."""
    ranks = np.argsort(time_order(periods))
    return np.asarray(periods if pd.api.types.is_numeric_dtype(periods) else ranks, np.float64)


def given_variances(variances: GivenVariances | None, reports: Reports) -> Variances:
    """Return every term's variance as ... x country x period or less, with NaN where it is free."""
    given: Any = {} if variances is None else variances
    if isinstance(given, xr.DataArray):
        require_dims(given, [TERM], "the variances")
        given = {name: given.sel({TERM: name}, drop=True) for name in given.get_index(TERM)}
    if not hasattr(given, "items"):
        raise XmigError(
            f"Cannot use a {type(given).__name__} as the variances. Give a dict by term, such as "
            "{'receiver_noise': 0.01}."
        )
    for name in (name for name, _ in given.items() if name not in TERMS):
        raise XmigError(
            f"There is no term {quoted(name)}.{suggestion(name, TERMS)} "
            f"Choose from {listed(TERMS, len(TERMS))}."
        )
    return {name: _variance(name, given.get(name, np.nan), reports) for name in TERMS}


def _variance(name: str, values: Any, reports: Reports) -> Floats:
    what, like = f"the variance of {quoted(name)}", reports.by_region
    if isinstance(values, Real) or getattr(values, "ndim", None) == 0:
        cells = np.full(like.shape, float(values))
    else:
        cells = _for_some(_by_region(values, what), reports, what)
    if (cells < 0).any() or (cells > 100).any():
        raise XmigError(
            f"Expected {what} between 0 and 100. It is a variance of logarithms: errors of about "
            "10% have a variance of 0.01."
        )
    rows, columns = shape_of(TERMS[name], *like.shape[-2:])
    kept = cells[..., :rows, :columns]
    if not np.array_equal(cells, np.broadcast_to(kept, cells.shape), equal_nan=True):
        wanted = "one number" if TERMS[name].side is None else "one number for each country"
        raise XmigError(
            f"Expected {wanted} as {what}. Only the terms of receivers and senders may differ by "
            "country, and only their noise by period."
        )
    return kept
