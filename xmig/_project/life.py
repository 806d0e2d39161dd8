"""The multiregional life table."""

import numpy as np
import xarray as xr

from xmig._core.errors import LabelError
from xmig._core.labels import AGE, DESTINATION, ORIGIN, PAIR, REGION, Labelled
from xmig._core.storage import fresh
from xmig._project import algebra
from xmig._project.ages import even_groups, in_age_order
from xmig._project.frame import Frame, as_regions, coords_along
from xmig._project.given import require_among
from xmig._project.system import (
    MIGRATION,
    MORTALITY,
    Method,
    cohort_matrices,
    doubt_rates,
    lay_system,
    migration_table,
    rate_table,
)
from xmig._runtime.memory import require_memory

_UNITS = {
    "probabilities": "1",
    "survivors": "1",
    "person_years": "years",
    "expectancy": "years",
    "survivorship": "1",
}


def life_table(
    rates: xr.DataArray, mortality: Labelled | float, *, method: Method = "linear"
) -> xr.Dataset:
    """Return the multiregional life table: who survives, where, and for how long.

    ``M(x)`` has each region's death and out-migration rates on its diagonal, and minus the
    migration rates off it. Rows are origins. With age groups ``n`` years wide::

        linear         P = (I - nM/2) (I + nM/2)^-1      A = n (I + P) / 2
        exponential    P = exp(-nM)                      A = (I - P) M^-1

    ``A`` is the years lived in the group for each entrant, and ``M^-1`` in the last, open group.

    Parameters
    ----------
    rates
        From :func:`rates`. Or from :func:`transition_probabilities`, for an interval of ``n``
        years: ``P`` is then each origin's chance of surviving, times the mean of the two cohorts'
        probabilities that span the age group.
    mortality
        Deaths per person-year, by ``age`` and perhaps ``region``. The table has the ages of
        ``rates`` or of ``mortality``, whichever has more; the other's may be wider.
    method
        ``"linear"``, which is refused where a diagonal rate is above ``2 / n``, or
        ``"exponential"``, for rates that are constant within an age group.

    Returns
    -------
    Dataset
        By ``origin``, ``destination``, ``age`` and any other dimensions:

        - ``probabilities``, ``P(x)``: of being in the destination ``n`` years after exact age
          ``x`` in the origin. A row's shortfall from 1 is the chance of dying.
        - ``survivors``, ``l(x)``, and ``person_years``, ``L(x)``: for each person in the origin at
          the first age.
        - ``expectancy``, ``e(x)``: the years that someone in the origin at ``x`` will live in the
          destination.
        - ``survivorship``, ``S(x)``: the share of the age group that is in the destination ``n``
          years later. Into the open group it is ``L(z-n)^-1 L(z)``, which may be above 1.

    References
    ----------
    Rogers and Ledent (1976), Demography 13. Willekens and Rogers (1978), Spatial Population
    Analysis, IIASA RR-78-18.

    Examples
    --------
    >>> import xarray as xr, xmig
    >>> regions = ["North", "South"]
    >>> moves = xr.DataArray([[0, 0.02], [0, 0]], {"origin": regions, "destination": regions})
    >>> table = xmig.life_table(moves, {"0-4": 0.02, "5-9": 0.02, "10+": 0.02})
    >>> table.expectancy.sel(age="0-4").values.round(6)
    array([[25., 25.],
           [ 0., 50.]])
    """
    require_among(method, "method", algebra.METHODS)
    migration, transitions = migration_table(rates, "life_table")
    deaths = rate_table(mortality, MORTALITY, "life_table", migration.get_index(ORIGIN))
    doubt_rates(deaths, MORTALITY)
    frame = _frame(migration, deaths)
    migration, deaths = frame.admit(migration, MIGRATION), frame.admit(deaths, MORTALITY)
    count = migration.sizes[ORIGIN]
    sizes = {AGE: len(frame.ages.labels), **frame.sizes, ORIGIN: count, DESTINATION: count}
    require_memory({"results": 5, **sizes}, "the life table", "Take one part at a time.")
    system = lay_system(frame, migration, transitions, deaths)
    survivorship = cohort_matrices(frame, system, 0, method, pooled=False)
    solve = algebra.of_transitions if transitions else algebra.of_moves
    passing, lived = solve(system.migration[0], system.deaths[0], frame.ages.width, method)
    survivors, expectancy = algebra.accumulated(passing, lived)
    onward = np.concatenate([survivorship[1:], np.zeros_like(survivorship[:1])])
    results = (passing, survivors, survivors @ lived, expectancy, onward)
    table = xr.Dataset(
        {
            name: fresh(frame.labelled(cells, list(sizes)), units=units)
            for (name, units), cells in zip(_UNITS.items(), results, strict=True)
        }
    )
    for dim in (ORIGIN, DESTINATION):
        table = table.assign_coords(coords_along(migration, dim))
    chosen = {name: coord.variable for name, coord in migration.coords.items() if not coord.ndim}
    table = table.assign_coords({k: v for k, v in chosen.items() if k not in table.coords})
    return fresh(table.transpose(*PAIR, AGE, ...), method=method)


def _frame(migration: xr.DataArray, deaths: xr.DataArray) -> Frame:
    """Return the regions of the migration, with the ages of whichever table has more."""
    table, what = max(
        (migration, MIGRATION), (deaths, MORTALITY), key=lambda t: t[0].sizes.get(AGE, 0)
    )
    if AGE not in table.dims:
        raise LabelError("Neither the migration rates nor the mortality is by 'age'. One must be.")
    ages = even_groups(in_age_order(table, what)[1], what)
    rest = migration.isel(dict.fromkeys(PAIR, 0), drop=True).drop_vars(REGION, errors="ignore")
    like = as_regions(migration, ORIGIN) * xr.zeros_like(
        rest.isel({AGE: 0}, missing_dims="ignore", drop=True)
    )
    return Frame(like, "the life table", ages)
