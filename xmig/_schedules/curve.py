"""The Rogers-Castro curve and its components."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.checked import first_place
from xmig._core.errors import XmigError
from xmig._core.labels import AGE, Labelled
from xmig._core.storage import check_cells, fresh, require_dense
from xmig._runtime.memory import require_memory
from xmig._schedules.grid import (
    AgeGrid,
    Ages,
    age_grid,
    age_labels,
    ages_of,
    by_age,
    require_disjoint,
)
from xmig._schedules.parameters import COMPONENTS, NAMES, Parameters, Value, complete, named

_BLOCK = 2**18  # Values at nodes held at once.


def rogers_castro(
    age: Ages,
    parameters: Parameters | None = None,
    *,
    a1: Value | None = None,
    alpha1: Value | None = None,
    a2: Value | None = None,
    alpha2: Value | None = None,
    mu2: Value | None = None,
    lambda2: Value | None = None,
    a3: Value | None = None,
    alpha3: Value | None = None,
    mu3: Value | None = None,
    lambda3: Value | None = None,
    a4: Value | None = None,
    lambda4: Value | None = None,
    c: Value | None = None,
    width: float | None = None,
    max_age: float | None = None,
) -> xr.DataArray:
    """Return the Rogers-Castro model migration schedule, with 7, 9, 11 or 13 parameters.

    At exact age x the rate is::

          a1 exp(-alpha1 x)                                      childhood
        + a2 exp(-alpha2 (x - mu2) - exp(-lambda2 (x - mu2)))    labour force
        + a3 exp(-alpha3 (x - mu3) - exp(-lambda3 (x - mu3)))    retirement (11 and 13)
        + a4 exp(lambda4 x)                                      old age (9 and 13)
        + c

    Parameters
    ----------
    age
        Numbers are exact ages. Groups (``"5-9"``, ``"85+"``) get the curve's mean over their
        span, and a number among groups is a single year of age.
    parameters
        The name of a :func:`model_schedule`, a dict, or the result of :func:`fit_schedule`.
    a1, alpha1, a2, alpha2, mu2, lambda2, a3, alpha3, mu3, lambda3, a4, lambda4, c
        Numbers, or DataArrays that are matched by label and broadcast. They replace the values
        in ``parameters``. NaN gives a schedule of NaN.
    width
        Read each number in ``age`` as the start of a group this many years wide.
    max_age
        Where an open group ends: by default at 100, or five years after its start if later.

    Returns
    -------
    DataArray
        Rates over the parameters' dimensions and ``age``.

    References
    ----------
    Rogers and Castro (1981), Model Migration Schedules, IIASA RR-81-30.

    Examples
    --------
    >>> import xmig
    >>> xmig.rogers_castro([0, 20, 40], "fundamental").round(4).values
    array([0.023 , 0.0278, 0.0115])
    >>> xmig.rogers_castro(["15-19", "20-24"], "fundamental", mu2=22).round(4).values
    array([0.0079, 0.0285])
    """
    values = (a1, alpha1, a2, alpha2, mu2, lambda2, a3, alpha3, mu3, lambda3, a4, lambda4, c)
    given = {name: value for name, value in zip(NAMES, values, strict=True) if value is not None}
    grid = age_grid(age_labels(age), width, max_age)
    rates = on_grid(complete(named(parameters) | given), grid)
    return rates.squeeze(AGE) if np.isscalar(age) or getattr(age, "ndim", 1) == 0 else rates


def component_curves(
    age: Ages, parameters: Parameters, *, width: float | None = None, max_age: float | None = None
) -> xr.DataArray:
    """Return the terms that add up to :func:`rogers_castro`, along a ``component`` dimension."""
    values, grid = complete(named(parameters)), age_grid(age_labels(age), width, max_age)
    present = components_in(values)
    terms = [on_grid({name: values[name] for name in COMPONENTS[part]}, grid) for part in present]
    return xr.concat(terms, "component").assign_coords(component=present)


def standardize_schedule(
    rates: Labelled,
    *,
    shares: bool = False,
    width: float | None = None,
    max_age: float | None = None,
) -> xr.DataArray:
    """Scale each schedule to unit area, so that shapes can be compared apart from levels.

    The result is ``m(x) / sum(n(x) m(x))``, where ``n(x)`` is the width of the age group, or the
    years from one exact age to the next. A schedule with an unknown rate is unknown throughout.

    Parameters
    ----------
    rates
        Observed or model rates over ``age`` and any other dimensions, or a dict or Series by age.
    shares
        Return each group's share of the area, ``n(x) m(x) / sum(n(x) m(x))``, which adds up to 1
        over ``age``. For single years the two are the same.
    width, max_age
        As in :func:`rogers_castro`.

    References
    ----------
    Raymer and Rogers (2007), Demography 44(2), equation 8.

    Examples
    --------
    >>> import xmig
    >>> rates = xmig.rogers_castro(["0-14", "15-39", "40+"], "fundamental")
    >>> xmig.standardize_schedule(rates, shares=True).round(3).values
    array([0.192, 0.554, 0.254])
    """
    rates = by_age(rates, "the rates")
    grid = age_grid(ages_of(rates, "the rates"), width, max_age)
    require_disjoint(grid, "the rates")
    require_dense(rates, "standardize_schedule")
    check_cells(rates, "the rates")
    rates = rates.astype(float)
    areas = rates * xr.Variable(AGE, grid.years())
    area = areas.sum(AGE, skipna=False)
    if (area == 0).any():
        raise XmigError(
            f"The rates are 0 at every age{first_place(area == 0)}, so there is no area to scale. "
            "To leave such schedules unknown, pass rates.where(rates.sum('age') > 0)."
        )
    return fresh((areas if shares else rates) / area)


def components_in(values: Mapping[str, object]) -> list[str]:
    """Return the components whose parameters are among these."""
    return [component for component, names in COMPONENTS.items() if names[0] in values]


def shape(component: str, values: Sequence[Floats], x: Floats) -> Floats:
    """Return a component's curve with a level of 1, given its other parameters."""
    with np.errstate(over="ignore"):
        if component == "constant":
            return np.ones_like(x)
        if component in ("childhood", "elderly"):
            return np.exp((-values[0] if component == "childhood" else values[0]) * x)
        descent, position, ascent = values
        return np.exp(-descent * (x - position) - np.exp(-ascent * (x - position)))


def curve(values: Mapping[str, Floats], x: Floats) -> Floats:
    """Return the sum of the components at exact ages; all the arrays broadcast together."""
    total = np.zeros(())
    for component in components_in(values):
        level, *others = (values[name] for name in COMPONENTS[component])
        total = total + level * shape(component, others, x)
    return total


def on_grid(values: Mapping[str, xr.DataArray], grid: AgeGrid) -> xr.DataArray:
    """Return each label's rate, for parameters that have been broadcast together."""
    like = next(iter(values.values()))
    sizes = {**like.sizes, AGE: len(grid.labels)}
    require_memory(sizes, "the schedules", "Use fewer ages, or take the parameters in parts.")
    columns = {name: value.to_numpy().reshape(-1, 1) for name, value in values.items()}
    rates = np.empty((like.size, len(grid.labels)))
    step = max(1, _BLOCK // len(grid.nodes))
    for start in range(0, like.size, step):
        block = {name: column[start : start + step] for name, column in columns.items()}
        with np.errstate(over="ignore", invalid="ignore"):
            rates[start : start + step] = grid.average(curve(block, grid.nodes))
    shaped = rates.reshape(tuple(sizes.values()))
    result = xr.DataArray(
        shaped, dims=list(sizes), coords=like.drop_vars(AGE, errors="ignore").coords
    )
    result = result.assign_coords({AGE: grid.labels.rename(AGE)})
    known = ~np.isnan(np.hstack([*columns.values()])).any(axis=1, keepdims=True)
    if (lost := known & ~np.isfinite(rates)).any():
        raise XmigError(
            f"The schedule overflows{first_place(result.copy(data=lost.reshape(result.shape)))}. "
            "Check the slopes (alpha and lambda), which are per year of age and seldom above 1."
        )
    return fresh(result)
