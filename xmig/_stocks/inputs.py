"""Stocks by birthplace, matched with the populations and vital events that go with them."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.arrays import Floats, Mask
from xmig._core.cautions import caution
from xmig._core.checked import first_cell, spread_over
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import (
    AGE,
    DESTINATION,
    ORIGIN,
    PAIR,
    REGION,
    diagonal_positions,
    find,
    labels_of,
    require_dims,
    require_labels,
)
from xmig._core.periods import PERIOD, time_order
from xmig._core.phrases import cell, listed, number, quoted, suggestion
from xmig._core.regional import SEX, Regional, as_numbers, as_regional, matched
from xmig._core.storage import check_cells
from xmig._core.units import check_units, is_marked_relative
from xmig._runtime.memory import require_memory

BIRTHPLACE, RESIDENCE = "birthplace", "residence"
STOCKS = "the stocks"
Unmatched = Literal["raise", "drop"]

_NAMES = {
    "population": "the population",
    "births": "the births",
    "deaths": "the deaths",
    "net": "the net migration",
    "sex_ratio": "the sex ratio",
}
_MANY = 5  # Birthplaces in one region, which would not all come or go in one period.
_SEXES = {"female": "f|females?|wom[ae]n|girls?", "male": "m|males?|m[ae]n|boys?"}


@dataclass
class Stocks:
    """Each period's tables, by birthplace and residence, and its events, by residence.

    Every array starts with the axes of ``like``: any other dimensions, and then the period.
    """

    like: xr.DataArray  # Has the labels, with the regions last.
    start: Floats
    end: Floats
    births: Floats | None
    deaths: Floats | None
    net: Floats | None
    dates: pd.Index
    left_out: pd.Index

    @property
    def regions(self) -> pd.Index:
        """The labels of the birthplaces, and of the residences."""
        return self.like.get_index(REGION)

    @property
    def natural_increase(self) -> Floats:
        """Births less deaths, where those that were not given count as none."""
        births, deaths = (0.0 if each is None else each for each in (self.births, self.deaths))
        return np.zeros(self.like.shape) + births - deaths

    def place(self, mask: Mask) -> str:
        """Spell where a mask by period, or by period and region, is first true."""
        like = self.like if mask.ndim == self.like.ndim else self.like.isel({REGION: 0}, drop=True)
        others = int(mask.sum()) - 1
        return cell(first_cell(like.copy(data=mask))) + f" (and {others:,} more)" * bool(others)

    def coords(self, *sides: str) -> dict[Hashable, Any]:
        """Return the labels, with those of the regions once under each of these names."""
        coords: dict[Hashable, Any] = {}
        for name, coord in self.like.coords.items():
            if REGION not in coord.dims:
                coords[name] = coord.variable
            elif name == REGION:
                coords |= {side: self.regions.rename(side) for side in sides}
            else:
                ending = re.sub(f"^({RESIDENCE}|{DESTINATION})_", "", str(name))
                coords |= {f"{side}_{ending}": (side, coord.to_numpy()) for side in sides}
        return coords


def gather(
    stocks: xr.DataArray,
    given: Mapping[str, Regional | None],
    unmatched: Unmatched,
    *,
    natives: bool,
) -> Stocks:
    """Check the stocks and what is given with them, and pair each date with the next."""
    table = _dated(stocks)
    others = [dim for dim in table.dims if dim not in PAIR]
    inputs = {
        name: as_regional(values, _NAMES[name], others)
        for name, values in given.items()
        if values is not None
    }
    require_counts({STOCKS: stocks} | {_NAMES[n]: inputs[n] for n in inputs if n != "sex_ratio"})
    dates = table.get_index(PERIOD)
    inputs = {name: _in_time(each, dates, name) for name, each in inputs.items()}
    kept = _shared_regions(table.get_index(DESTINATION), inputs, unmatched)
    left_out = table.get_index(DESTINATION)[~kept]
    table = table.isel({DESTINATION: np.flatnonzero(kept)})
    like = table.isel({ORIGIN: 0}, drop=True).drop_vars([REGION], errors="ignore")
    like = like.rename({DESTINATION: REGION})
    periods = like.isel({PERIOD: slice(-1)})
    if "sex_ratio" in inputs:
        inputs["births"] = _births_by_sex(inputs.get("births"), inputs.pop("sex_ratio"), periods)
    values = {
        name: _spread(each, like if name == "population" else periods, name)
        for name, each in inputs.items()
    }
    cells = _square(table, values.get("population"), unmatched, natives)
    start, end = cells[..., :-1, :, :], cells[..., 1:, :, :]
    births, deaths, net = map(values.get, ("births", "deaths", "net"))
    return Stocks(periods, start, end, births, deaths, net, dates, left_out)


def require_choice(name: str, value: Any, choices: tuple[str | None, ...]) -> None:
    """Refuse an option that is none of these."""
    if not isinstance(value, str | None) or value not in choices:
        named = [choice for choice in choices if choice]
        raise XmigError(
            f"Cannot use {name}={quoted(value)}.{suggestion(value, named)} Choose from "
            f"{listed(named, 10)}."
        )


def require_counts(named: Mapping[str, Any]) -> None:
    """Refuse inputs that are marked as rates, and warn if their units differ."""
    for what, table in named.items():
        if isinstance(table, xr.DataArray) and is_marked_relative(table):
            raise XmigError(f"There are rates or shares in {what}. Give numbers of people.")
    check_units((table, what) for what, table in named.items())


def is_year(label: Any) -> bool:
    """Tell a year from a number that only counts the dates."""
    return isinstance(label, Real) and 1500 < float(label) < 2500


def as_pairs(table: xr.DataArray) -> xr.DataArray:
    """Return stocks with their birthplaces as origins, and their residences as destinations."""
    if set(PAIR) <= set(table.dims) or not {BIRTHPLACE, RESIDENCE} & set(table.dims):
        return table
    names = {BIRTHPLACE: ORIGIN, RESIDENCE: DESTINATION}
    return table.rename({old: new for old, new in names.items() if old in table.dims})


def _dated(stocks: xr.DataArray) -> xr.DataArray:
    """Return the stocks in memory, by any other dimensions, date, origin and destination."""
    require_dims(stocks, [], STOCKS)
    if not set(PAIR) <= set(as_pairs(stocks).dims):
        require_dims(stocks, [BIRTHPLACE, RESIDENCE], STOCKS)
    if REGION in stocks.dims:
        raise LabelError("The stocks have a 'region' beside birthplace and residence. Rename it.")
    if AGE in stocks.dims:
        raise LabelError(
            "The stocks are by age, but an age group holds other people at each date. Add the "
            "ages up with .sum('age'), or give cohorts along a dimension of another name."
        )
    if stocks.sizes.get(PERIOD, 0) < 2:
        raise LabelError(
            f"Flows need stocks at two or more dates along 'period', but these are by "
            f"{listed(stocks.dims, 10)}, with {stocks.sizes.get(PERIOD, 'no')} such date. If "
            "another dimension holds the dates, call it 'period'."
        )
    require_memory({**stocks.sizes, "copies": 8}, STOCKS, "Take fewer dates at a time.")
    for dim in stocks.dims:
        labels_of(stocks, dim, STOCKS)
        if dim in (*PAIR, BIRTHPLACE, RESIDENCE):
            require_labels(stocks, dim, STOCKS)
    table = as_pairs(as_numbers(stocks, STOCKS)).transpose(..., PERIOD, *PAIR)
    table = table.drop_vars([name for name, each in table.coords.items() if each.ndim > 1])
    return table.isel({PERIOD: time_order(table.get_index(PERIOD))})


def _in_time(values: xr.DataArray, dates: pd.Index, name: str) -> xr.DataArray:
    """Return a population at the stocks' dates, or events in the periods between them.

    A period is labelled by its start, or by both ends: ``'1990-1995'``.
    """
    if PERIOD not in values.coords:
        return values
    values = values if PERIOD in values.dims else values.expand_dims(PERIOD)
    what, wanted = _NAMES[name], dates if name == "population" else dates[:-1]
    labels = labels_of(values, PERIOD, what)
    at = find(labels, wanted, PERIOD)
    spelt = {re.sub(r"\s*[-–—/]\s*", "-", str(label)): i for i, label in enumerate(labels)}
    for i, (first, last) in enumerate(pairwise(dates) if name != "population" else ()):
        at[i] = spelt.get(f"{first}-{last}", spelt.get(str(first), at[i]))
    if (at < 0).any():
        rule = "at each date" if name == "population" else "for each period, under its first date"
        raise LabelError(
            f"There is no period {listed(wanted[at < 0])} in {what}, which has {listed(labels)}. "
            f"Give {what} {rule}, or leave that date out of the stocks."
        )
    if name in ("births", "deaths", "net") and len(between := _between(labels.delete(at), dates)):
        raise LabelError(
            f"There are periods in {what} that start between the dates of the stocks: "
            f"{listed(between)}. Add them up, so that each label holds all the events from one "
            "date to the next."
        )
    return values.isel({PERIOD: at}).assign_coords({PERIOD: wanted})


def _between(labels: pd.Index, dates: pd.Index) -> pd.Index:
    """Return the labels that lie among the dates, going by text that starts with the year."""
    texts = np.array([str(each) for each in (dates[0], dates[-1], *labels)], object)
    numbers = pd.to_numeric(texts, errors="coerce")
    times = texts if np.isnan(numbers).any() else numbers
    return labels.take(np.flatnonzero((times[2:] > times[0]) & (times[2:] < times[1])))


def _shared_regions(
    regions: pd.Index, inputs: dict[str, xr.DataArray], unmatched: Unmatched
) -> Mask:
    """Return which residences every input knows, and cut the inputs down to those."""
    require_choice("unmatched", unmatched, get_args(Unmatched))
    kept, places = np.ones(len(regions), bool), {}
    for name, values in inputs.items():
        if REGION not in values.dims:
            continue
        require_labels(values, REGION, _NAMES[name])
        labels = labels_of(values, REGION, _NAMES[name])
        places[name] = at = find(labels, regions, REGION)
        blank = values.isnull().any([dim for dim in values.dims if dim != REGION]).to_numpy()
        known, surplus = (at >= 0) & ~blank[at], labels.delete(at[at >= 0])
        kept &= known
        if kept.sum() < min(2, len(regions)) or (
            unmatched == "raise" and (len(surplus) or not known.all())
        ):
            raise _mismatch(_NAMES[name], regions[~known], surplus, can_drop=kept.sum() > 1)
    inputs |= {name: inputs[name].isel({REGION: at[kept]}) for name, at in places.items()}
    return kept


def _mismatch(what: str, lacking: pd.Index, surplus: pd.Index, *, can_drop: bool) -> LabelError:
    parts = [f"there is no number for {listed(lacking)}"] if len(lacking) else []
    parts += [f"the stocks have no residents of {listed(surplus)}"] if len(surplus) else []
    hint = suggestion(surplus[0], lacking) if len(parts) == 2 else ""
    drop = " To keep only the regions that have every input, give unmatched='drop'."
    return LabelError(
        f"The regions of {what} differ from those of the stocks: {', and '.join(parts)}.{hint} "
        f"Write each region alike in both.{drop * int(can_drop)}"
    )


def _births_by_sex(
    births: xr.DataArray | None, ratio: xr.DataArray, like: xr.DataArray
) -> xr.DataArray:
    """Share births between the stocks' sexes, given the boys born for each girl."""
    if births is None or SEX in births.dims or SEX not in like.coords:
        raise XmigError(
            "A sex ratio shares the births of both sexes out among stocks by sex. Give those two "
            "with it, or leave it out."
        )
    ratio = matched(ratio, like, _NAMES["sex_ratio"], STOCKS, [])
    if not ((ratio > 0.5) & (ratio < 2)).all():
        raise XmigError("The sex ratio is boys born for each girl, such as 1.05, not for each 100.")
    shares = []
    for label in np.atleast_1d(like[SEX]):
        sexes = [sex for sex, words in _SEXES.items() if re.fullmatch(words, str(label).casefold())]
        if not sexes:
            raise LabelError(
                f"Cannot tell which sex {quoted(label)} is. Call them 'female' and 'male', or "
                "give the births by sex."
            )
        shares.append(sexes == ["female"])
    is_female = like[SEX].copy(data=np.reshape(shares, like[SEX].shape)).reset_coords(drop=True)
    births = matched(births, like, _NAMES["births"], STOCKS, [])
    return births * (is_female + ~is_female * ratio) / (1 + ratio)


def _spread(values: xr.DataArray, like: xr.DataArray, name: str) -> Floats:
    """Return an input with every axis of ``like``. Only a zero may stand for them all."""
    what = _NAMES[name]
    if name == "births" and like.sizes.get(SEX, 1) > 1 and values.ndim and SEX not in values.dims:
        raise LabelError(
            "The stocks are by sex, and the births are not. Give them by sex, or give the boys "
            "born for each girl, such as sex_ratio=1.05."
        )
    values = matched(values, like, what, STOCKS, like.dims if values.any() else [])
    check_cells(values, what, if_nan="Give a number there.", signed=name == "net")
    return np.asarray(spread_over(like, values))


def _square(
    table: xr.DataArray, population: Floats | None, unmatched: Unmatched, natives: bool
) -> Floats:
    """Return the cells with a birthplace for each residence, and the natives on the diagonal."""
    rows, columns = diagonal_positions(table)
    if not len(rows):
        raise LabelError(
            f"No birthplace ({listed(table.get_index(ORIGIN), 3)}) is also a residence "
            f"({listed(table.get_index(DESTINATION), 3)}). Write the regions alike on both sides."
        )
    given = table.to_numpy().copy()
    own = np.zeros(given[..., 0, :].shape)
    own[..., columns], given[..., rows, columns] = given[..., rows, columns], 0.0
    named = table.copy(data=given).rename({ORIGIN: BIRTHPLACE, DESTINATION: RESIDENCE})
    check_cells(named, STOCKS, if_nan="If nobody lives there, use .fillna(0).")
    _doubt_absent(table, given, own)
    n = given.shape[-1]
    cells = np.zeros((*given.shape[:-2], n, n))
    cells[..., columns, :] = given[..., rows, :]
    elsewhere = np.delete(given, rows, axis=-2).sum(axis=-2)
    if unmatched == "raise" and elsewhere.any():
        caution(
            f"{listed(table.get_index(ORIGIN).delete(rows))} are among the birthplaces but not "
            f"the residences. Those born there, {elsewhere.sum() / given.sum():.1%} of the "
            "foreign-born, are counted as natives of where they live. If that is meant, give "
            "unmatched='drop'."
        )
    if natives:
        foreign = cells.sum(axis=-2)
        cells[..., range(n), range(n)] = _natives(own, foreign + elsewhere, population) + elsewhere
    return cells


def _doubt_absent(table: xr.DataArray, foreign: Floats, natives: Floats) -> None:
    """Warn of a region that has nobody at one date and many at another, as if it had no rows."""
    empty, peopled = ~foreign.any(axis=-2) & ~(natives > 0), natives > 0
    counted = (peopled | ((foreign > 0).sum(axis=-2) >= _MANY)).any(axis=-2, keepdims=True)
    if (absent := empty & counted).any():
        like = table.isel({ORIGIN: 0}, drop=True).copy(data=absent).rename({DESTINATION: RESIDENCE})
        caution(
            f"The stocks have nobody at {cell(first_cell(like))}, but many there at another date, "
            "who will be taken for migrants. If the region was not counted then, leave it out, or "
            "merge it with the one that it was part of (xmig.recode)."
        )


def _natives(diagonal: Floats, foreign: Floats, population: Floats | None) -> Floats:
    """Return the population less the foreign-born, or else the diagonal."""
    if population is None:
        empty = ((diagonal == 0) & (foreign > 0)).sum(axis=-1) > diagonal.shape[-1] / 2
        if empty.any() or not np.isfinite(diagonal).all():
            raise XmigError(
                "The stocks lack the natives, who live where they were born, and this method "
                "needs them. Give each region's residents as population=, or use "
                "method='reverse', which needs only the foreign-born."
            )
        return diagonal
    natives = population - foreign
    if (natives < 0).mean() > 0.5:
        raise XmigError(
            f"The foreign-born outnumber the population in most regions, and come to "
            f"{number(foreign.sum() / max(population.sum(), 1e-300), 3)} times as many in all. "
            "Give both in one unit: the UN's populations are in thousands."
        )
    if ((diagonal > 0) & ~np.isclose(diagonal, natives, 1e-3, 0)).mean() > 0.5:
        caution(
            "The stocks have natives on their diagonal, but with the foreign-born they do not add "
            "up to the population. The population is used; leave it out to use the diagonal."
        )
    return natives
