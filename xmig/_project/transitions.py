"""Probabilities from a census table, and the same for another interval."""

import math
import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.checked import checked, first_place, in_memory, within
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import (
    AGE,
    DESTINATION,
    ORIGIN,
    PAIR,
    REGION,
    STATUS,
    diagonal,
    diagonal_positions,
    positions,
    require_dims,
)
from xmig._core.phrases import counted, number
from xmig._core.storage import fresh, require_dense
from xmig._core.units import PROBABILITY, RATE, is_per_head
from xmig._project.ages import OPEN, Groups, in_age_order, overlaps
from xmig._project.given import checked_rates, divided, require_positive

YEARS = "years"
IF_UNKNOWN = (
    "If counts were suppressed, fill those in before making probabilities. If a row is unknown "
    "because nobody was at risk, .fillna(0) makes its people stay."
)

_WHAT = "the probabilities"
_ROUNDED = 5e-3  # How far printed probabilities may be from adding up to 1.
_NOISE = 1e-10


def transition_probabilities(flows: xr.DataArray, *, years: float | None = None) -> xr.DataArray:
    """Return each origin's shares of a table with stayers, as a census or a survey gives it.

    A cell is ``n_ij / sum_j n_ij``: the chance of living in ``j`` at the second date, for someone
    who lived in ``i`` at the first, survived and did not go abroad. For a register's count of
    moves, use :func:`rates`.

    Parameters
    ----------
    flows
        Persons by ``origin`` and ``destination``, with stayers on the diagonal. Any ``age`` is
        that at the second date.
    years
        The time between the two dates. The counts cannot show it, so state it, and
        :func:`project` and :func:`convert_interval` will check it.

    Returns
    -------
    DataArray
        Named ``probability``. A row is NaN if it is empty or has an unknown cell.

    References
    ----------
    Ledent (1980), Environment and Planning A 12, on moves and transitions.

    Examples
    --------
    >>> import xmig
    >>> census = xmig.datasets.us_regions().sel(period=1980)
    >>> xmig.transition_probabilities(census, years=5).sel(origin="West").values.round(3)
    array([0.006, 0.016, 0.026, 0.953])
    """
    if years is not None:
        require_positive(years, YEARS)
    require_dims(flows, PAIR)
    require_dense(flows, "transition_probabilities")
    if is_per_head(flows) and flows.name == RATE:
        raise XmigError("The table holds rates of moves, which have no stayers. Give counts.")
    if STATUS in flows.dims:
        raise LabelError("A row must hold stayers and migrants. Add them with .sum('status').")
    table = checked(flows, "the table")
    stays = diagonal(table)
    if not (has_stayers := stays.any(DESTINATION)).all():
        raise LabelError(
            f"There is no cell of stayers{first_place(~has_stayers)}, which is not among the "
            "destinations. Drop that origin, or add it as a destination."
        )
    if not (table.where(stays.variable) > 0).any():
        raise XmigError(
            "The diagonal is empty, so the table has no stayers, and its rows are not the people "
            "at risk. Give the table with its stayers. If it counts moves, use xmig.rates."
        )
    rows = table.variable.sum([DESTINATION], skipna=False)
    shares = divided(table, rows).rename(PROBABILITY)
    return fresh(shares, units="1", years=years or flows.attrs.get(YEARS))


def square(table: xr.DataArray, what: str) -> xr.DataArray:
    """Return a table whose destinations are in the order of its origins."""
    require_dims(table, PAIR, what)
    diagonal_positions(table)
    labels = (table.get_index(DESTINATION), table.get_index(ORIGIN))
    order = positions(*labels, REGION, "the list of destinations", "the list of origins")
    return table if order is None else table.isel({DESTINATION: order})


def are_probabilities(table: xr.DataArray) -> bool:
    """Tell probabilities, by their mark or by rows that add up to 1 with stayers, from rates."""
    if is_per_head(table):
        return table.name == PROBABILITY
    cells = table.transpose(..., *PAIR).to_numpy()
    return bool(np.median(np.einsum("...ii->...i", cells)) > 0 and not _misses(table).any())


def _misses(table: xr.DataArray) -> xr.DataArray:
    rows = table.sum(DESTINATION)
    return (abs(rows - 1) > _ROUNDED) & (rows > 0)


def stochastic(table: xr.DataArray) -> xr.DataArray:
    """Return a square table with rows of exactly 1. In a row of zeros, everybody stays."""
    if (wrong := _misses(table)).any():
        total = table.sum(DESTINATION).to_numpy()[wrong.to_numpy()][0]
        raise XmigError(
            f"The probabilities add up to {number(total, 4)}{first_place(wrong)}, not to 1. Make "
            "them from a table with stayers, with xmig.transition_probabilities."
        )
    rows = table.variable.sum([DESTINATION])
    if (empty := float((rows == 0).mean())) > 0.25:
        caution(
            f"{empty:.0%} of the rows of the probabilities are empty, and nobody leaves those. If "
            "they were unknown for suppressed counts, fill in the counts instead."
        )
    return divided(table, rows).fillna(diagonal(table).variable)


def convert_interval(
    probabilities: xr.DataArray,
    from_years: float,
    to_years: float,
    *,
    exponent: float | None = None,
    calibration: tuple[xr.DataArray, xr.DataArray] | None = None,
) -> xr.DataArray:
    """Return transition probabilities for a longer or a shorter interval.

    The result is the matrix power ``C ** e``. If past moves did not affect later ones, ``e`` would
    be ``to_years / from_years``. But migrants often return or move on, so that overstates
    Australia's five-year migrants by about 60%. Give ``exponent`` or ``calibration``.

    For a longer interval by ``age``, the matrices of the ages that a cohort passes through are
    multiplied, each with an equal part of the exponent; children do not move before their birth.
    For a shorter one, each age has the root of its own matrix.

    Parameters
    ----------
    probabilities
        From :func:`transition_probabilities`.
    from_years, to_years
        The interval that they are for, and the one that is wanted.
    exponent
        The power that takes the shorter interval to the longer, such as 3 for one year to five.
        Going the other way, give the same number or its reciprocal.
    calibration
        Two tables with stayers, for ``from_years`` and for ``to_years``, from a census that asked
        both questions. They may be of another time or country. The exponent is the one that gives
        the second its total of migrants.

    Returns
    -------
    DataArray
        With the attributes ``years`` and ``exponent``, the power that was applied.

    Warns
    -----
    XmigWarning
        If neither option is given. Also if a root has negative cells: they are set to 0, and their
        rows rescaled. A matrix with no real root is an error.

    References
    ----------
    Rees (1977), Environment and Planning A 9. Kitsul and Philipov (1981), in Advances in
    Multiregional Demography. Rogers, Raymer and Newbold (2003), Annals of Regional Science 37.

    Examples
    --------
    >>> import xarray as xr, xmig
    >>> regions = ["North", "South"]
    >>> one = xr.DataArray([[0.9, 0.1], [0.2, 0.8]], {"origin": regions, "destination": regions})
    >>> xmig.convert_interval(one, 1, 5, exponent=3).values
    array([[0.781, 0.219],
           [0.438, 0.562]])
    """
    require_positive(from_years, "from_years")
    require_positive(to_years, "to_years")
    chain = _chain(probabilities, _WHAT, from_years, to_years)
    power = _power_for(from_years, to_years, exponent, calibration)
    cells, lowest = chain.converted(power)
    if (mended := lowest < -_NOISE).any():
        caution(
            f"The root is no probability matrix for {int(mended.sum()):,} of "
            f"{counted(mended.size, 'table')}: it has negative cells, down to "
            f"{number(lowest.min(), 2)}. They were set to 0, and their rows rescaled."
        )
    result = chain.table.copy(data=cells).transpose(*probabilities.dims)
    for dim in (dim for dim in (DESTINATION, AGE) if dim in result.dims):
        order = positions(result.get_index(dim), probabilities.get_index(dim), dim, _WHAT, _WHAT)
        result = result if order is None else result.isel({dim: order})
    return fresh(result.rename(PROBABILITY), units="1", years=to_years, exponent=power)


class _Chain(NamedTuple):
    """Probabilities with any age first and their matrices last, and the stages of an interval."""

    table: xr.DataArray
    stages: list[Floats]  # For each, earliest first: the ages that a cohort was then, as shares.

    def converted(self, power: float) -> tuple[Floats, Floats]:
        """Return the probabilities for the whole interval, and each root's lowest cell."""
        root = _matrix_power(self.table, power / max(len(self.stages), 1))
        lowest = root.min(axis=(-2, -1))
        root = np.maximum(root, 0)
        root /= root.sum(axis=-1, keepdims=True)
        if not self.stages:
            return root, lowest
        product = still = np.eye(root.shape[-1])
        for shares in self.stages:
            product = product @ (still + np.tensordot(shares, root - still, 1))
        return np.maximum(product, 0), lowest


def _chain(probabilities: xr.DataArray, what: str, from_years: float, to_years: float) -> _Chain:
    table = checked_rates(probabilities, what, "convert_interval", IF_UNKNOWN)
    if (stated := table.attrs.get(YEARS, from_years)) != from_years:
        raise XmigError(
            f"The interval of {what} is {number(stated)} years, not {number(from_years)}. Correct "
            "from_years."
        )
    table = stochastic(square(table, what))
    if AGE not in table.dims or to_years <= from_years:
        return _Chain(table.transpose(..., *PAIR), [])
    table, groups = in_age_order(table, what)
    count = math.ceil(to_years / from_years - 1e-9)
    stages = [_earlier(groups, to_years * at / count) for at in reversed(range(count))]
    return _Chain(table.transpose(AGE, ..., *PAIR), stages)


def _earlier(groups: Groups, years: float) -> Floats:
    """Return the share of each age group that was in each group so many years before.

    The rest were not yet born. Each group also stands for ages below it that the table lacks.
    """
    upper = np.where(groups.upper == OPEN, np.maximum(100, groups.lower + 5), groups.upper)
    spans = groups._replace(lower=np.append(0, groups.upper[:-1]))
    return overlaps(groups.lower - years, upper - years, spans) / (upper - groups.lower)[:, None]


def _matrix_power(table: xr.DataArray, power: float) -> Floats:
    """Return the principal power of each matrix, or refuse one that has no real one."""
    from scipy.linalg import fractional_matrix_power

    cells = table.to_numpy()
    if math.isclose(power, round(power), rel_tol=1e-12):
        return np.linalg.matrix_power(cells, round(power))
    result = np.empty(cells.shape, complex)
    with warnings.catch_warnings(action="ignore"):  # Of singular matrices, which are judged below.
        for at in np.ndindex(cells.shape[:-2]):
            result[at] = fractional_matrix_power(cells[at], power)
    sound = (abs(result.imag) < 1e-6) & (abs(result.sum(axis=-1, keepdims=True) - 1) < 1e-6)
    if not sound.all():
        raise XmigError(
            f"The probabilities have no real root{first_place(~table.copy(data=sound).all(PAIR))}: "
            "so many people move that no shorter interval, repeated, gives this table. Merge "
            "regions or ages that have few people, or use a whole power."
        )
    return result.real


def _power_for(
    from_years: float,
    to_years: float,
    exponent: float | None,
    calibration: tuple[xr.DataArray, xr.DataArray] | None,
) -> float:
    if exponent is not None and calibration is not None:
        raise XmigError("Give an exponent or a calibration, not both.")
    if exponent is not None:
        require_positive(exponent, "exponent")
    if from_years == to_years:
        return 1.0
    if calibration is not None:
        return _calibrated(calibration, from_years, to_years)
    if exponent is not None:
        return float((max if to_years > from_years else min)(exponent, 1 / exponent))
    caution(
        "The plain Markov power assumes that nobody returns or moves on more than others do. In "
        "Australia it gives about 60% too many five-year migrants, and its root about 40% too few "
        "one-year migrants. Give a calibration, or an exponent: "
        f"exponent={number(max(to_years / from_years, from_years / to_years), 4)} is this one."
    )
    return to_years / from_years


def _calibrated(pair: tuple[xr.DataArray, xr.DataArray], start: float, end: float) -> float:
    """Return the power that gives the second table's migrants, from its rows' totals."""
    from scipy.optimize import brentq

    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise XmigError(
            "The calibration must be two tables with stayers: one for the interval that you have, "
            "and then one for the interval that you want."
        )
    names = "the first table of the calibration", "the second table of the calibration"
    source, target = (
        square(in_memory(each, what, "convert_interval", if_nan="Fill them with .fillna()."), what)
        for each, what in zip(pair, names, strict=True)
    )
    chain = _chain(transition_probabilities(source).fillna(0), names[0], start, end)
    require_dims(target, source.dims, names[1])
    transition_probabilities(target)
    cells = within(target, chain.table, names[1], names[0]).to_numpy()
    rows, stayers = cells.sum(axis=-1), np.einsum("...ii->...", cells).sum()

    def surplus(power: float) -> float:
        staying = np.einsum("...ii->...i", chain.converted(power)[0])
        return float((stayers - (rows * staying).sum()) / rows.sum())

    low, high = sorted([1, (end / start) ** 2])
    if surplus(low) * surplus(high) > 0:
        raise XmigError(
            "No power of the first table of the calibration gives the migrants of the second. The "
            f"first must be for an interval of {number(start)} and the second for {number(end)}, "
            "and the longer must have more migrants. Check their order."
        )
    return float(brentq(surplus, low, high, xtol=1e-10))
