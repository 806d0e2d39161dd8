"""Demographic accounting: making the stocks at a period's two ends count the same people."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.errors import ConvergenceError, InfeasibleError, XmigError
from xmig._core.phrases import cell, listed, number
from xmig._fitting import refit
from xmig._stocks.inputs import BIRTHPLACE, RESIDENCE, Stocks

Tables = tuple[Floats, Floats]
STEPS = ("negative_natives", "world_balance", "births_and_deaths", "birthplaces")

_TOL = 1e-11  # A hundredth of a person in a billion.


def share(part: Floats, whole: Floats) -> Floats:
    """Divide, where a share of nothing is zero."""
    shape = np.broadcast_shapes(part.shape, whole.shape)
    return np.divide(part, whole, out=np.zeros(shape), where=whole > 0)


def natives_of(tables: Floats) -> Floats:
    """Return a view of the diagonals, which can be written to."""
    return np.asarray(np.einsum("...ii->...i", tables))


def foreign_born(tables: Floats) -> Floats:
    """Return a copy with empty diagonals."""
    tables = tables.copy()
    natives_of(tables)[...] = 0
    return tables


def adjusted(stocks: Stocks, *, closed: bool) -> Iterator[Tables]:
    """Yield the tables at the start and the end, after each of the ``STEPS``."""
    start = _without_negative_natives(stocks, stocks.start, "start")
    end = _without_negative_natives(stocks, stocks.end, "end")
    yield start, end
    gap = unexplained_growth(stocks, closed=closed)
    if closed:
        start, end = _with_natives(stocks, start, gap / 2), _with_natives(stocks, end, -gap / 2)
    yield start, end
    start, end = _less_deaths(stocks, start), _less_births(stocks, end)
    yield start, end
    yield _closed(stocks, start, end) if closed else _open(start, end)


def _without_negative_natives(stocks: Stocks, tables: Floats, date: str) -> Floats:
    negative = natives_of(tables) < 0
    if not negative.any():
        return tables
    people, foreign = tables.sum(axis=-2), foreign_born(tables)
    if (people < 0).any():
        raise XmigError(
            f"The population is negative at the {date} of {stocks.place(people < 0)}. If a "
            "negative number is a code for unknown natives, give the population."
        )
    caution(
        f"The foreign-born outnumber the population at the {date} of {stocks.place(negative)}. "
        "They were scaled down to it, which leaves no natives."
    )
    scaled = foreign * share(people, foreign.sum(axis=-2))[..., None, :]
    return np.where(negative[..., None, :], scaled, tables)


def unexplained_growth(stocks: Stocks, *, closed: bool) -> Floats:
    """Return the growth of all regions together that births and deaths do not account for."""
    before, after = (each.sum(axis=(-2, -1)) for each in (stocks.start, stocks.end))
    gap = after - before - stocks.natural_increase.sum(axis=-1)
    given = [each.sum(axis=-1) for each in (stocks.births, stocks.deaths) if each is not None]
    events = sum(given, np.zeros(gap.shape))
    # Migration from outside may explain a gap in an open system, unless it dwarfs all else.
    allowed = events / 10 if closed else np.where(events > 0, events, np.inf)
    large = np.abs(gap) > before / 1000 + (allowed if len(given) == 2 else 0)
    if large.any():
        remedy = (
            "Check that they cover the whole period, in the unit of the stocks."
            if len(given) == 2
            else "Give both births= and deaths=, as 0 if there were none."
        )
        outside = " If people come from or go to other regions, give system='open'." * closed
        caution(
            f"All regions together go from {number(before[large][0], 6)} to "
            f"{number(after[large][0], 6)} people in {stocks.place(large)}, and births and deaths "
            f"leave {number(gap[large][0], 6)} of that change unexplained. {remedy}{outside}"
        )
    return np.asarray(gap)


def _with_natives(stocks: Stocks, tables: Floats, added: Floats) -> Floats:
    """Scale all natives by one factor, so that there are so many more."""
    total = natives_of(tables).sum(axis=-1)
    if (short := (total + added < 0) | ((total == 0) & (added != 0))).any():
        raise XmigError(
            f"There are too few natives to make up for the growth that births and deaths leave "
            f"unexplained in {stocks.place(short)}. Check the units of all three."
        )
    tables = tables.copy()
    natives_of(tables)[...] *= 1 + share(added, total)[..., None]
    return tables


def _surviving(stocks: Stocks, tables: Floats, events: Floats, what: str, date: str) -> Floats:
    """Return the share of each region's people that is left without so many."""
    people = tables.sum(axis=-2)
    if (excess := events > people * (1 + 1e-12)).any():
        raise XmigError(
            f"The {what} exceed the population at the {date} of {stocks.place(excess)}: "
            f"{number(events[excess][0], 6)} against {number(people[excess][0], 6)}. Check that "
            "they are in one unit, and for the same region."
        )
    return (1 - share(events, people)).clip(0)[..., None, :]


def _less_deaths(stocks: Stocks, start: Floats) -> Floats:
    if stocks.deaths is None:
        return start
    return start * _surviving(stocks, start, stocks.deaths, "deaths", "start")


def _less_births(stocks: Stocks, end: Floats) -> Floats:
    if stocks.births is None:
        return end
    surviving = _surviving(stocks, end, stocks.births, "births", "end")
    excess = stocks.births > natives_of(end)
    if excess.any():
        caution(
            f"The births exceed the natives at the end of {stocks.place(excess)}, so they were "
            "taken from all who live there, in proportion."
        )
    end = end * np.where(excess[..., None, :], surviving, 1.0)
    natives_of(end)[...] -= np.where(excess, 0.0, stocks.births)
    return end


def _open(start: Floats, end: Floats) -> Tables:
    """Scale each birthplace to the lesser of its totals. The rest left, or came from outside."""
    before, after = (each.sum(axis=-1, keepdims=True) for each in (start, end))
    stayed = np.minimum(before, after)
    return start * share(stayed, before), end * share(stayed, after)


def _closed(stocks: Stocks, start: Floats, end: Floats) -> Tables:
    """Fit each birthplace to the mean of its totals, keeping each region's population."""
    before, after = start.sum(axis=-1), end.sum(axis=-1)
    if (lone := (before > 0) != (after > 0)).any():
        raise InfeasibleError(
            f"The accounts cannot be closed for those born in {stocks.place(lone)}: there are "
            "some at one end of the period and none at the other. If the region is new or gone, "
            "merge it with the one that it was part of (xmig.recode), or give system='open'.",
            {BIRTHPLACE: list(stocks.regions[lone.reshape(-1, lone.shape[-1]).any(axis=0)])},
        )
    dims = (*stocks.like.dims[:-1], BIRTHPLACE, RESIDENCE)
    coords = {dim: x for dim, x in stocks.coords(BIRTHPLACE, RESIDENCE).items() if dim in dims}
    first, last = (xr.DataArray(each, coords, dims) for each in (start, end))
    born = first.sum(RESIDENCE).copy(data=(before + after) / 2)
    return _fitted(first, born), _fitted(last, born)


def _fitted(table: xr.DataArray, born: xr.DataArray) -> Floats:
    try:
        return refit(table, [born, table.sum(BIRTHPLACE)], reconcile="first", tol=_TOL).to_numpy()
    except (InfeasibleError, ConvergenceError) as error:
        named = [f"{dim} {listed(labels)}" for dim, labels in error.labels.items()]
        where = f" in {cell(error.where)}" if error.where else ""
        raise type(error)(
            f"The accounts cannot be closed{where}: too few cells link {' and '.join(named)} with "
            "the other regions for the stocks to agree with the births and deaths. Check those "
            "regions, merge them with others (xmig.recode), or give system='open'.",
            error.labels,
            error.where,
        ) from None
