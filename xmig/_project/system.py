"""Migration and mortality, checked and laid on the plain arrays that the algebra takes."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.errors import XmigError
from xmig._core.labels import (
    DESTINATION,
    PAIR,
    REGION,
    Labelled,
    diagonal,
    require_dims,
)
from xmig._core.phrases import number
from xmig._core.units import PROBABILITY, is_per_head, unit_of
from xmig._project import algebra
from xmig._project.frame import Frame
from xmig._project.given import by_region, checked_rates
from xmig._project.transitions import IF_UNKNOWN, YEARS, are_probabilities, square, stochastic

Method = Literal["linear", "exponential"]

MIGRATION, MORTALITY = "the table of rates", "the mortality"
IF_NO_RATE = "Fill them in, with .fillna(0) where nobody was at risk, or use wider groups."


class System(NamedTuple):
    """Migration and mortality on a frame.

    ``migration`` holds rates with a zero diagonal, or if ``transitions`` each cohort's
    probabilities, by its age at the end of a step. ``deaths`` holds rates, or with a ``radix``
    the person-years of an ordinary life table.
    """

    migration: Floats
    transitions: bool
    deaths: Floats
    radix: float | None = None


def migration_table(rates: xr.DataArray, method: str) -> tuple[xr.DataArray, bool]:
    """Return checked and square rates or probabilities, and whether they are the latter."""
    remedy = IF_UNKNOWN if getattr(rates, "name", None) == PROBABILITY else IF_NO_RATE
    require_dims(rates, PAIR, MIGRATION)
    table = square(checked_rates(rates, MIGRATION, method, remedy), MIGRATION)
    if are_probabilities(table):
        return stochastic(table).assign_attrs(rates.attrs), True
    own = np.einsum("...ii->...i", table.transpose(..., *PAIR).to_numpy())
    if own.any():
        stayers = own.mean()
        if not is_per_head(table) and 0.5 < stayers <= 1:
            raise XmigError(
                "The diagonal of the table of rates looks like the chance of staying, but the "
                "rows do not add up to 1. Give probabilities among survivors, from "
                "xmig.transition_probabilities, or rates of moves with a zero diagonal."
            )
        table = table.where(~diagonal(table).variable, 0.0)
    doubt_rates(table, MIGRATION, "xmig.rates or xmig.transition_probabilities")
    return table, False


def rate_table(
    values: Labelled | float, what: str, method: str, regions: Iterable[Any]
) -> xr.DataArray:
    """Return checked values by region, age or both."""
    return checked_rates(by_region(values, what, regions), what, method, IF_NO_RATE)


def doubt_rates(table: xr.DataArray, what: str, maker: str = "xmig.rates") -> None:
    """Refuse counts in place of rates, and warn of rates per thousand."""
    cells, unit = table.to_numpy(), unit_of(table)
    mean = cells.mean() * table.sizes.get(DESTINATION, 1)
    of_persons = unit and not unit.relative and mean > 1
    if not is_per_head(table) and cells.max() > 1 and (of_persons or not (cells % 1).any()):
        raise XmigError(
            f"The values of {what} look like counts, up to {number(cells.max())}, where rates "
            f"per person and year are needed. Make those with {maker}."
        )
    if unit and unit.relative and unit.size != 1:
        caution(
            f"The units of {what} are {table.attrs['units']!r}, but the numbers are used as rates "
            f"per person. Divide them by {number(1 / unit.size)}, and use .assign_attrs(units='1')."
        )
    elif mean > 1:
        caution(
            f"The values of {what} average {number(mean, 3)} for each person and year. If they are "
            f"per thousand, divide them by 1,000. If they are counts, use {maker}."
        )


def lay_system(
    frame: Frame, migration: xr.DataArray | None, transitions: bool, mortality: xr.DataArray
) -> System:
    """Lay admitted tables on a frame. Without migration, nobody moves."""
    deaths = frame.at_every_age(*frame.by_age(mortality, MORTALITY), MORTALITY)
    regions = frame.like.sizes.get(REGION, 1)
    deaths = np.broadcast_to(deaths, (*deaths.shape[:-1], regions))
    if migration is None:
        still = np.eye(regions).reshape(*[1] * (deaths.ndim - 1), regions, regions)
        return System(np.broadcast_to(still, (1, deaths.shape[1], *still.shape[2:])), True, deaths)
    cells, places = frame.by_age(migration, MIGRATION)
    if not transitions:
        return System(frame.at_every_age(cells, places, MIGRATION), False, deaths)
    _check_interval(migration, frame.ages.width)
    # A census has no earlier address for the newborn, unless it gives their birthplace.
    still = np.eye(regions)
    unasked = places[0] in (-1, places[1]) or (cells[:, places[0]] == still).all()
    places[0] = places[1] if unasked else places[0]
    cohorts = frame.at_every_age(cells, places, MIGRATION)
    if unasked:
        cohorts = np.concatenate([(cohorts[:, :1] + still) / 2, cohorts[:, 1:]], axis=1)
    return System(cohorts, True, deaths)


def _check_interval(probabilities: xr.DataArray, width: float) -> None:
    years = probabilities.attrs.get(YEARS)
    if years is None:
        caution(
            "The transition probabilities do not state their interval, and are taken to be for "
            f"one step, which is the width of an age group: {number(width)}. State it with "
            "xmig.transition_probabilities(flows, years=...)."
        )
    elif not np.isclose(years, width):
        raise XmigError(
            f"The transition probabilities are for an interval of {number(years)}, but a step "
            f"lasts as many years as an age group is wide: {number(width)}. Use age groups of "
            "that interval, or change it with xmig.convert_interval."
        )


def _require_linear(frame: Frame, exits: Floats, method: str) -> None:
    """Refuse rates so high that the linear formula gives negative probabilities."""
    limit, exits = 2 / frame.ages.width, exits[:-1]
    if method == "linear" and (high := exits > limit).any():
        raise XmigError(
            f"Deaths and departures come to {number(exits[high][0], 3)} a year at "
            f"{frame.place(high)}. Above {number(limit, 3)}, the linear formula can give negative "
            "probabilities. Check that these are rates per person, and then use "
            "method='exponential'."
        )


def _require_mortal(frame: Frame, deaths: Floats) -> None:
    """Refuse an open group that nobody leaves by dying."""
    immortal = np.zeros(deaths.shape, bool)
    immortal[-1] = deaths[-1] == 0
    if immortal.any():
        raise XmigError(
            f"The death rate is 0 in the open group, at {frame.place(immortal)}, so people would "
            "live there for ever. Give it a positive rate, such as that of the whole country."
        )


def cohort_matrices(
    frame: Frame, system: System, step: int, method: str, *, pooled: bool
) -> Floats:
    """Return where each cohort is after a step, by its age at the end. The first is the newborn.

    Rates of moves and of deaths are taken together. Otherwise each row of the probabilities of
    moving is scaled by its origin's survival ratio.
    """
    width = frame.ages.width
    migration, deaths = (at_step(each, step) for each in (system.migration, system.deaths))
    if system.radix is not None:
        surviving = algebra.survival_ratios(deaths / system.radix, width, pooled=pooled)[..., None]
        if not system.transitions:
            _require_linear(frame, migration.sum(axis=-1), method)
            migration = algebra.survivorship(
                migration, 0 * deaths[..., :1], width, method, pooled=True
            )
        return surviving * migration
    if not pooled:
        _require_mortal(frame, deaths)
    _require_linear(frame, deaths + (0 if system.transitions else migration.sum(axis=-1)), method)
    if not system.transitions:
        return algebra.survivorship(migration, deaths, width, method, pooled=pooled)
    return (
        algebra.survivorship(*algebra.apart(deaths), width, method, pooled=pooled)[..., 0]
        * migration
    )


def at_step(cells: Floats, step: int) -> Floats:
    """Return the values for a step, of an array that may have one set for all."""
    values: Floats = cells[step if len(cells) > 1 else 0]
    return values
