"""The indices of a labelled table."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.checked import checked, coords_over, first_place, within
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import (
    AGE,
    DESTINATION,
    ORIGIN,
    PAIR,
    REGION,
    diagonal_positions,
    require_dims,
)
from xmig._core.periods import PERIOD
from xmig._core.phrases import listed
from xmig._core.regional import Regional, as_numbers, as_regional, matched, with_flat_labels
from xmig._core.storage import check_cells, fresh, require_dense
from xmig._core.units import check_units, is_marked_relative, unit_of
from xmig._describe.measures.ages import age_indices
from xmig._describe.measures.distance import decay, travelled
from xmig._describe.measures.moves import moves_of
from xmig._describe.measures.spread import NAMES, REGIONAL, regional, spread

_TOTAL, _POPULATION = "total", "the population"
_PER_CENT = ("intensity", "effectiveness", "aggregate_net_rate", "peak_share")
_LENGTHS = ("mean_distance", "median_distance")


def indices(
    flows: xr.DataArray,
    *,
    population: Regional | None = None,
    distance: xr.DataArray | None = None,
    by_region: bool = False,
    max_age: float | None = None,
) -> xr.Dataset:
    """Measure a migration system's intensity, impact, distance, spread and age profile.

    The diagonal is left out. With T migrants in q = n(n - 1) flows among n regions:

    - Always: ``effectiveness``, 100 Σ|net| / 2T; ``connectivity``, the share of flows above zero;
      ``inequality_equal`` and ``inequality_fitted``, Σ|flow - expected| / 2T; ``gini``,
      Σ|flow - other flow| / 2qT, with its parts and variants; and ``cv`` and ``acv``, the
      coefficients of variation.
    - With a population P: ``intensity``, 100 T / P; ``courgeau_k``; and ``aggregate_net_rate``.
    - With distances: ``mean_distance``, ``median_distance`` and ``distance_decay``.
    - With ages and a population: ``gmr``, the sum of rate x width over the ages; ``peak_age``,
      ``peak_rate``, ``peak_breadth`` and ``peak_share``.

    The manual's page on indices defines each.

    Parameters
    ----------
    flows
        A table with the same regions as origins and destinations, whose other dimensions are
        kept. A sparse table is never made dense, and a dask table is loaded. Migrants by ``age``
        alone, or without a population their rates, get just the age indices.
    population
        Those at risk of moving: a number, or by region. It must have the table's other
        dimensions, but may serve for every period.
    distance
        By origin and destination, and above zero off the diagonal.
    by_region
        Give each region's ``gini_out``, ``gini_in``, ``cv_out`` and ``cv_in`` instead.
    max_age
        Where an open last age group ends, for ``gmr``. By default 100.

    Returns
    -------
    Dataset
        A variable for each index. One is NaN if it divides by zero, or if a flow is unknown.

    References
    ----------
    Bell et al. (2002); Plane and Mulligan (1997); Rogers and Sweeney (1998); Rogers and Raymer
    (1998).

    Examples
    --------
    >>> import xmig
    >>> us = xmig.datasets.us_regions()
    >>> found = xmig.indices(us, population=us.sum("destination"))
    >>> found[["intensity", "effectiveness", "gini"]].to_dataframe().round(2)
            intensity  effectiveness  gini
    period
    1975         5.45          25.49  0.29
    1980         4.71          25.00  0.31
    1985         5.12          17.10  0.29
    """
    table = with_flat_labels(checked(flows, "the table").compute())
    if by_region and (population is not None or distance is not None):
        raise XmigError("The indices by region use no population or distance. Leave those out.")
    check_units([(flows, "the table"), (population, _POPULATION)])
    if (
        AGE in table.dims
        and not set(PAIR) <= set(table.dims)
        and not by_region
        and distance is None
    ):
        result = age_indices(_rates(table.as_numpy(), population), max_age)
    else:
        require_dims(table, PAIR)
        table = table.transpose(..., *PAIR)
        result = _of_regions(table) if by_region else _of_system(table, distance)
        total = result[_TOTAL]
        if total.isnull().any():
            caution(
                f"Some flows are unknown{first_place(total.isnull())}, so the indices are too. If "
                "those cells were suppressed for being small, use .fillna(0)."
            )
        if population is not None:
            result = _with_population(result, table, population, max_age)
        result = result.drop_vars(_TOTAL)
    length = None if distance is None else distance.attrs.get("units")
    units = dict.fromkeys(_PER_CENT, "percent") | dict.fromkeys(_LENGTHS, length)
    found = {name: fresh(each, units=units.get(str(name))) for name, each in result.items()}
    return fresh(xr.Dataset(found))


def _origins_of_destinations(table: xr.DataArray) -> Any:
    rows, columns = diagonal_positions(table)
    lone = [*table.get_index(ORIGIN).delete(rows), *table.get_index(DESTINATION).delete(columns)]
    if lone or len(rows) < 2:
        raise LabelError(
            "The indices need two or more regions, each both an origin and a destination"
            + (f", and {listed(lone)} are on one side only" if lone else "")
            + ". Drop such regions with .drop_sel(), or add them with .reindex()."
        )
    return rows[np.argsort(columns)]


def _of_system(table: xr.DataArray, distance: xr.DataArray | None) -> xr.Dataset:
    """Return the indices that need no population, and the number of migrants."""
    own = _origins_of_destinations(table)
    lengths = None if distance is None else _lengths(distance, table, own)
    rows, outflows, inflows = [], [], []
    for moves in moves_of(table, own):
        row = {_TOTAL: moves.total, "connectivity": 0 * moves.total}
        if moves.total > 0:
            row |= spread(moves) | ({} if lengths is None else travelled(moves, lengths))
        rows.append(row)
        outflows.append(moves.outflow)
        inflows.append(moves.inflow)

    def column(name: str) -> Floats:
        return np.array([row.get(name, np.nan) for row in rows], float)

    found = {name: column(name) for name in (_TOTAL, *NAMES)}
    if lengths is not None:
        found |= {name: column(name) for name in _LENGTHS}
        found["distance_decay"] = decay(outflows, inflows, column("mean_log"), lengths)
    dims, shape = table.dims[:-2], table.shape[:-2]
    variables = {name: (dims, each.reshape(shape)) for name, each in found.items()}
    return xr.Dataset(variables, coords_over(table, dims))


def _of_regions(table: xr.DataArray) -> xr.Dataset:
    dims, shape = table.dims[:-2], table.shape[:-2]
    found, totals = np.full((len(REGIONAL), int(np.prod(shape)), table.shape[-1]), np.nan), []
    for at, moves in enumerate(moves_of(table, _origins_of_destinations(table))):
        totals.append(moves.total)
        if moves.total > 0:
            found[:, at] = list(regional(moves).values())
    variables: dict[Hashable, Any] = {_TOTAL: (dims, np.reshape(totals, shape))}
    for name, each in zip(REGIONAL, found, strict=True):
        variables[name] = ((*dims, REGION), each.reshape(*shape, -1))
    result = xr.Dataset(variables, coords_over(table, dims)).transpose(REGION, ...)
    return result.assign_coords({REGION: table.get_index(ORIGIN).rename(REGION)})


def _lengths(distance: xr.DataArray, table: xr.DataArray, own: Any) -> Floats:
    """Return the distances, with both axes in the order of the table's origins."""
    what = "the distances"
    require_dims(distance, PAIR, what)
    require_dense(distance, "The distance decay")
    if others := [dim for dim in distance.dims if dim not in PAIR]:
        raise LabelError(f"The distances are by {listed(others)} too. Select one label of that.")
    given = within(as_numbers(distance, what), table, what).isel({DESTINATION: np.argsort(own)})
    lengths = given.to_numpy().copy()
    np.fill_diagonal(lengths, 1.0)
    if (bad := ~((lengths > 0) & (lengths < np.inf))).any():
        raise XmigError(
            f"The distance{first_place(given.copy(data=bad))} is {lengths[bad][0]}. Give every "
            "two regions a distance above zero, in both directions."
        )
    return np.asarray(lengths)


def _people(population: Regional, like: xr.DataArray, needs: list[Hashable]) -> xr.DataArray:
    side = next((dim for dim in (REGION, *PAIR) if dim in like.dims), None)
    if side is None:
        people = as_numbers(population, _POPULATION, AGE)
    else:
        people = as_regional(population, _POPULATION, set(like.dims) - {side})
        people = people.rename({REGION: side}) if REGION in people.dims else people
    people = matched(people, like, _POPULATION, "the table", set(needs) - {PERIOD})
    check_cells(people, _POPULATION)
    return people


def _rates(table: xr.DataArray, population: Regional | None) -> xr.DataArray:
    """Return rates by age, from migrants and their population or as they are given."""
    if population is not None:
        return _divided(table, _people(population, table, list(table.dims)), table)
    unit = unit_of(table)
    if unit is not None and unit.relative:
        return table * unit.size
    if unit is not None or (table > 1).any():
        raise XmigError(
            "The table is by age and not by origin and destination, so it gets the age indices. "
            "Those need rates per person, and these look like counts. Give population= too."
        )
    return table


def _divided(migrants: xr.DataArray, people: xr.DataArray, table: xr.DataArray) -> xr.DataArray:
    """Return migrants per person. Where there is nobody, nobody moves."""
    if is_marked_relative(table):
        raise XmigError("The table holds rates or shares already. Leave the population out.")
    if migrants.sum() > 5 * people.broadcast_like(migrants).sum():
        caution(
            "There are over five times as many migrants as people. Give the table and the "
            "population in one unit."
        )
    return (migrants / people.where(people > 0)).where((migrants != 0) | (people != 0), 0.0)


def _with_population(
    result: xr.Dataset, table: xr.DataArray, population: Regional, max_age: float | None
) -> xr.Dataset:
    total, regions = result[_TOTAL], table.get_index(ORIGIN).rename(REGION)
    like = total.drop_vars([REGION], errors="ignore").expand_dims({REGION: len(regions)})
    people = _people(population, like.assign_coords({REGION: regions}), list(total.dims))
    people = people.sum(REGION, skipna=False) if REGION in people.dims else people
    rates = _divided(total, people, table)
    intensity = 100 * rates.where(people > 0)
    found = {
        "intensity": intensity,
        "courgeau_k": intensity / np.log(len(regions) ** 2),
        "aggregate_net_rate": intensity * result["effectiveness"].fillna(0) / 100,
    }
    result = xr.Dataset({**found, **result})
    if total.sizes.get(AGE, 0) > 1:
        try:
            return result.assign(age_indices(rates, max_age))
        except LabelError as error:
            caution(f"The age indices were left out. {error}")
    return result
