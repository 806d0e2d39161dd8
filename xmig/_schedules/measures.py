"""Measures derived from a schedule's parameters."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.labels import AGE
from xmig._core.storage import fresh
from xmig._schedules.curve import curve, on_grid, shape
from xmig._schedules.grid import AgeGrid, Ages, age_grid, age_labels, require_disjoint
from xmig._schedules.parameters import COMPONENTS, Parameters, complete, named

_BLOCK = 256
_RETIREMENT = 50
_SCAN_YEARS = 0.5
_HALVINGS = 26


def schedule_measures(
    parameters: Parameters,
    age: Ages = range(101),
    *,
    width: float | None = None,
    max_age: float | None = None,
) -> xr.Dataset:
    """Return Rogers and Castro's derived measures of a schedule.

    ============================= ===============================================================
    ``gmr``                       Gross migraproduction rate: the sum of rate x years over ``age``
    ``mean_age``                  Mean age, weighted in the same way
    ``low_point``, ``peak``       Exact ages of the trough before the labour peak, and of the peak
    ``labour_shift``, ``jump``    The years, and the rise in the rate, from low point to peak
    ``child_dependency``          a1 / a2
    ``labour_asymmetry``          lambda2 / alpha2
    ``parental_shift_regularity`` alpha1 / alpha2
    ``parental_shift``            mu2 + ln(a2 / a1) / alpha2: the age at which the falling side
                                  of the labour curve is level with the childhood curve at birth
    ``retirement_peak``           Exact age of the highest peak from 50 on (11 and 13 parameters)
    ``retirement_asymmetry``      lambda3 / alpha3 (11 and 13 parameters)
    ============================= ===============================================================

    A measure that does not exist, such as the peak of a curve that only falls, is NaN.

    Parameters
    ----------
    parameters
        The name of a :func:`model_schedule`, a dict, or the result of :func:`fit_schedule`.
    age, width, max_age
        The ages to sum over and to look for turning points among, as in :func:`rogers_castro`.

    References
    ----------
    Rogers and Castro (1981), Model Migration Schedules, IIASA RR-81-30.

    Examples
    --------
    >>> import xmig
    >>> measures = xmig.schedule_measures("fundamental")
    >>> round(float(measures.low_point), 3), round(float(measures.peak), 3)
    (15.406, 23.323)
    """
    values, grid = complete(named(parameters)), age_grid(age_labels(age), width, max_age)
    require_disjoint(grid, "the schedule")
    rates = on_grid(values, grid)
    flat = {name: value.to_numpy().ravel() for name, value in values.items()}
    found = measures(flat, rates.to_numpy().reshape(-1, len(grid.labels)), grid)
    like = rates.isel({AGE: 0}, drop=True)
    variables = {name: (like.dims, value.reshape(like.shape)) for name, value in found.items()}
    return fresh(xr.Dataset(variables, coords=like.coords))


def measures(values: Mapping[str, Floats], rates: Floats, grid: AgeGrid) -> dict[str, Floats]:
    """Return the measures of schedules in a row each, whose rates on the grid are given."""
    low_point, peak, retirement_peak = _turning_points(values, grid.lower.min(), grid.upper.max())
    areas = rates * grid.years()
    gmr = areas.sum(axis=1)
    # A component with a level of 0 has no shape to measure.
    child, labour, retirement = (
        np.where(values.get(level, 0) != 0, 1, np.nan) for level in ("a1", "a2", "a3")
    )
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        found = {
            "gmr": gmr,
            "mean_age": (areas * (grid.lower + grid.upper) / 2).sum(axis=1) / gmr,
            "low_point": low_point,
            "peak": peak,
            "labour_shift": peak - low_point,
            "jump": curve(values, peak) - curve(values, low_point),
            "child_dependency": values["a1"] / values["a2"],
            "labour_asymmetry": labour * values["lambda2"] / values["alpha2"],
            "parental_shift_regularity": child * labour * values["alpha1"] / values["alpha2"],
            "parental_shift": values["mu2"]
            + np.log(values["a2"] / values["a1"]) / values["alpha2"],
        }
        if "a3" in values:
            found["retirement_peak"] = retirement_peak
            found["retirement_asymmetry"] = retirement * values["lambda3"] / values["alpha3"]
    return {name: np.where(np.isfinite(value), value, np.nan) for name, value in found.items()}


def _slopes(values: Mapping[str, Floats], x: Floats) -> dict[str, Floats]:
    """Return the derivative of each component with respect to age."""
    slopes = {}
    for part, names in COMPONENTS.items():
        if names[0] not in values or part == "constant":
            continue
        level, *others = (values[name] for name in names)
        if len(others) == 1:
            growth = -others[0] if part == "childhood" else others[0]
        else:
            descent, position, ascent = others
            growth = ascent * np.exp(np.minimum(ascent * (position - x), 50)) - descent
        slopes[part] = level * growth * shape(part, others, x)
    return slopes


def _turning_points(values: Mapping[str, Floats], youngest: float, oldest: float) -> Floats:
    """Return the ages of the low point, the labour peak and the retirement peak, as three rows."""
    x = youngest + _SCAN_YEARS * np.arange(max(2, int((oldest - youngest) / _SCAN_YEARS) + 1))
    blocks = [
        _brackets({name: value[at : at + _BLOCK, None] for name, value in values.items()}, x)
        for at in range(0, max(1, len(values["c"])), _BLOCK)
    ]
    start, step = np.concatenate(blocks, axis=1), _SCAN_YEARS
    before = np.array([[-1], [1], [1]])
    for _ in range(_HALVINGS):
        step /= 2
        start = start + step * (before * sum(_slopes(values, start + step).values()) > 0)
    return start + step / 2


def _brackets(values: Mapping[str, Floats], x: Floats) -> Floats:
    """Return the scanned age just before each turning point."""
    rising = np.asarray(sum(_slopes(values, x).values())) > 0
    tops, troughs = rising[:, :-1] & ~rising[:, 1:], ~rising[:, :-1] & rising[:, 1:]
    x = x[:-1]
    heights = np.where(tops, curve(values, x) if "a3" in values else 0, -np.inf)
    late = x >= (_RETIREMENT if "a3" in values else np.inf)
    peak, retirement = (
        np.where(among.max(axis=1) > -np.inf, x[among.argmax(axis=1)], np.nan)
        for among in (np.where(late, -np.inf, heights), np.where(late, heights, -np.inf))
    )
    troughs &= x < peak[:, None]
    low = np.where(troughs.any(axis=1), x[(troughs * np.arange(len(x))).argmax(axis=1)], np.nan)
    return np.array([low, peak, retirement])
