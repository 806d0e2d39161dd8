"""Flows from the change in stocks of people by birthplace."""

from collections.abc import Hashable
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.checked import spread_over
from xmig._core.errors import XmigError
from xmig._core.labels import PAIR, diagonal, find, labels_of, require_dims
from xmig._core.periods import PERIOD
from xmig._core.phrases import listed, number, quoted
from xmig._core.regional import Regional, as_numbers, matched
from xmig._core.storage import check_cells, fresh
from xmig._runtime.memory import require_memory
from xmig._stocks import models
from xmig._stocks.accounts import STEPS, Tables, adjusted, foreign_born, natives_of, share
from xmig._stocks.inputs import (
    BIRTHPLACE,
    RESIDENCE,
    STOCKS,
    Stocks,
    Unmatched,
    gather,
    is_year,
    require_choice,
)

Method = Literal["drop", "reverse", "rates", "open", "closed", "pseudo_bayes"]
System = Literal["open", "closed"]
By = Literal["birthplace", "type"]

_ACCOUNTING = {"open": ("open", 1.0), "closed": ("closed", 1.0), "pseudo_bayes": ("closed", 0.87)}


def flows_from_stocks(
    stocks: xr.DataArray,
    *,
    population: Regional | None = None,
    births: Regional | None = None,
    deaths: Regional | None = None,
    net: Regional | None = None,
    method: Method = "pseudo_bayes",
    system: System | None = None,
    weight: float | None = None,
    offset: xr.DataArray | None = None,
    by: By | None = None,
    sex_ratio: Regional | None = None,
    unmatched: Unmatched = "raise",
) -> xr.DataArray:
    """Estimate who moved between regions from where those born in each live at several dates.

    A flow counts people who live in one region at a date and in another at the next, however
    often they moved in between. The methods are:

    - ``"drop"``: the rise in each foreign-born stock, as a flow from its birthplace.
    - ``"reverse"``: the same, and each fall as a flow back.
    - ``"rates"``: the sum of absolute net migration, shared out as the first date's foreign-born.
    - ``"open"`` and ``"closed"``: the fewest moves that turn one table of :func:`balance_stocks`
      into the other. For each birthplace, ``leavers_i x arrivals_j / all arrivals``.
    - ``"pseudo_bayes"``: 0.87 times ``"closed"``, plus 0.13 times the flows if the region at the
      end were independent of that at the start, ``start_i x end_j / all of that birthplace``.

    Parameters
    ----------
    stocks
        People by ``birthplace``, ``residence`` and ``period``, which holds two or more dates.
        ``origin`` and ``destination``, as the readers name them, serve for the first two. Each
        label of another dimension, such as ``sex``, is estimated on its own.
    population
        Residents by region at each date. The natives are these less the foreign-born. Without
        it, they are the diagonal of the stocks.
    births, deaths
        Those of each whole period, by region. A period is labelled by its first date, or as
        ``"1990-1995"``. Give 0 if there were none.
    net
        Net migration likewise, which only ``"rates"`` uses. By default, the growth of the
        population less births, plus deaths.
    method
        One of the six above.
    system
        ``"open"`` or ``"closed"``, as in :func:`balance_stocks`. By default the method's own.
    weight
        The weight of the fewest moves, from 0 to 1; independence has the rest. By default the
        method's own. The 0.87 of ``"pseudo_bayes"`` was estimated for five-year periods.
    offset
        A pattern by origin and destination, such as inverse distance, that pairs leavers with
        arrivals among the fewest moves. It changes no region's totals.
    by
        ``"birthplace"`` adds that dimension. ``"type"`` adds one with the labels ``outward``
        (from the birthplace), ``return`` (to it) and ``transit``.
    sex_ratio
        Boys born for each girl, to share births of both sexes out among stocks by sex.
    unmatched
        With ``"drop"``, only the residences that every input knows are kept. People born
        anywhere else count as natives of where they live.

    Returns
    -------
    DataArray
        Flows by origin, destination and period, which is labelled by its first date. The diagonal
        is zero. The attribute ``stocks_changed`` is the per cent of the foreign-born that the
        accounts had to change, and :func:`balance_stocks` gives every change. ``left_out`` names
        the residences that were dropped.

    References
    ----------
    Beine and Parsons (2015), Dennett (2016), Abel (2013), Abel and Sander (2014), and Azose and
    Raftery (2019), as compared by Abel and Cohen (2019, 2022).

    Examples
    --------
    Of those born in A, 10 more live in B at the end; of those born in B, 5 fewer live in A.

    >>> import xarray as xr, xmig
    >>> labels = {"period": [2015, 2020], "birthplace": ["A", "B"], "residence": ["A", "B"]}
    >>> stocks = xr.DataArray([[[90, 10], [20, 80]], [[80, 20], [15, 85]]], labels)
    >>> xmig.flows_from_stocks(stocks, method="closed").sel(period=2015).values
    array([[ 0., 15.],
           [ 0.,  0.]])
    >>> xmig.flows_from_stocks(stocks).sel(period=2015).values.round(1)
    array([[ 0. , 17.6],
           [ 2.6,  0. ]])
    """
    require_choice("by", by, (None, *get_args(By)))
    accounting = _accounting(method, system, weight, offset)
    given = {"population": population, "births": births, "deaths": deaths, "net": net}
    natives = accounting is not None or (method == "rates" and net is None)
    data = gather(stocks, given | {"sex_ratio": sex_ratio}, unmatched, natives=natives)
    if by == BIRTHPLACE or offset is not None:
        _require_room(data, every_period=by == BIRTHPLACE)
    about: dict[str, Any] = {"method": method}
    if accounting is not None:
        if method == "pseudo_bayes" and weight is None:
            _doubt_weight(data)
        system, weight = accounting
        *_, before, after = adjusted(data, closed=system == "closed")
        flows = _blend(after, weight, by, None if offset is None else _pattern(offset, data))
        changed = float(_changed(before, after, None))
        about |= {"system": system, "weight": weight, "stocks_changed": changed}
    elif method == "rates":
        flows = models.at_stock_rates(data, by)
    else:
        flows = models.differenced(data, by, reverse=method == "reverse")
    natives_of(flows)[...] = 0
    table = _labelled(flows, data, PAIR, by).rename("flows")
    return fresh(table, units=stocks.attrs.get("units"), **about, left_out=_left_out(data))


def balance_stocks(
    stocks: xr.DataArray,
    *,
    population: Regional | None = None,
    births: Regional | None = None,
    deaths: Regional | None = None,
    system: System = "closed",
    sex_ratio: Regional | None = None,
    unmatched: Unmatched = "raise",
) -> xr.Dataset:
    """Make stocks by birthplace count the same people at both ends of each period, and show how.

    These are the accounts of :func:`flows_from_stocks`. Their steps are:

    1. ``negative_natives``: foreign-born who outnumber the population are scaled down to it.
    2. ``world_balance``, in a closed system: the natives at the two dates are scaled until births
       and deaths explain the growth of all regions together.
    3. ``births_and_deaths``: deaths are taken from all of a region's first residents in
       proportion, and births from its last natives.
    4. ``birthplaces``: each birthplace gets one total at both dates.

    Parameters
    ----------
    stocks, population, births, deaths, sex_ratio, unmatched
        As in :func:`flows_from_stocks`.
    system
        In an ``"open"`` system, step 4 scales a birthplace down to the lesser of its totals:
        those taken from the start left the system, and those taken from the end came into it.
        In a ``"closed"`` one, it fits both tables to the mean total and keeps each region's
        population, so that net migration is growth less births, plus deaths.

    Returns
    -------
    Dataset
        ``start`` and ``end``, the balanced tables by birthplace, residence and period;
        ``start_change`` and ``end_change``, what each ``step`` added to them; and
        ``stocks_changed``, step 4's absolute changes to the foreign-born, as a per cent of them.

    Examples
    --------
    >>> import xarray as xr, xmig
    >>> labels = {"period": [2015, 2020], "birthplace": ["A", "B"], "residence": ["A", "B"]}
    >>> stocks = xr.DataArray([[[90, 10], [20, 80]], [[86, 20], [15, 85]]], labels)
    >>> accounts = xmig.balance_stocks(stocks, births={"A": 17, "B": 9}, deaths={"A": 11, "B": 9})
    >>> accounts.start_change.sel(step="births_and_deaths", period=2015).values.round(1)
    array([[-9., -1.],
           [-2., -8.]])
    """
    require_choice("system", system, get_args(System))
    given = {"population": population, "births": births, "deaths": deaths, "sex_ratio": sex_ratio}
    data = gather(stocks, given, unmatched, natives=True)
    stages = [(data.start, data.end), *adjusted(data, closed=system == "closed")]
    sides, variables = (BIRTHPLACE, RESIDENCE), {}
    for name, tables in zip(("start", "end"), zip(*stages, strict=True), strict=True):
        changes = np.diff(np.stack(tables, axis=-3), axis=-3)
        variables[name] = _labelled(tables[-1], data, sides, None)
        variables[f"{name}_change"] = _labelled(changes, data, sides, "step")
    units = stocks.attrs.get("units")
    result = xr.Dataset({name: fresh(each, units=units) for name, each in variables.items()})
    changed = _changed(stages[-2], stages[-1], (-2, -1))
    result["stocks_changed"] = (data.like.dims[:-1], changed, {"units": "percent"})
    return fresh(result, system=system, left_out=_left_out(data))


def _accounting(method: str, system: Any, weight: Any, offset: Any) -> tuple[Any, float] | None:
    """Return the system and the weight, if the method keeps accounts."""
    require_choice("method", method, get_args(Method))
    require_choice("system", system, (None, *get_args(System)))
    if method not in _ACCOUNTING:
        if any(each is not None for each in (system, weight, offset)):
            raise XmigError(
                f"The method {method!r} keeps no accounts, so it takes no system, weight or "
                "offset. Leave those out, or choose a method that does."
            )
        return None
    usual_system, usual_weight = _ACCOUNTING[method]
    if method == usual_system and system not in (None, method):
        raise XmigError(f"The method {method!r} has no {system} system. Give method={system!r}.")
    if not (weight is None or (isinstance(weight, Real) and 0 <= float(weight) <= 1)):
        raise XmigError(f"Cannot use weight={weight!r}. Give a number from 0 to 1.")
    if weight == 0 and offset is not None:
        raise XmigError("An offset shapes the fewest moves, which have no weight. Leave it out.")
    return system or usual_system, usual_weight if weight is None else float(weight)


def _require_room(data: Stocks, *, every_period: bool) -> None:
    sizes: dict[Hashable, int] = dict.fromkeys((BIRTHPLACE, *PAIR), len(data.regions))
    sizes["copies"] = 2 * (data.like[..., 0].size if every_period else 1)
    require_memory(sizes, "the flows by birthplace", "Take fewer dates or regions.")


def _doubt_weight(data: Stocks) -> None:
    """Warn if the dates are years, and far from five apart."""
    if all(map(is_year, data.dates)):
        years = np.diff(np.array(data.dates, float))
        if len(odd := years[np.abs(years - 5) > 1]):
            caution(
                f"The weight 0.87 was estimated for dates five years apart, and these are "
                f"{number(odd[0])} apart. Choose a weight, or give weight=0.87 to keep it."
            )


def _pattern(offset: xr.DataArray, data: Stocks) -> xr.DataArray:
    """Return the offset between the regions that are kept, for every period."""
    what = "the offset"
    require_dims(offset, PAIR, what)
    offset = as_numbers(offset, what)
    for dim in PAIR:
        at = find(labels_of(offset, dim, what), data.regions, dim)
        offset = offset.isel({dim: at}) if (at >= 0).all() else offset
    like = _labelled(data.start, data, PAIR, None)
    offset = matched(offset, like, what, STOCKS, []).where(~diagonal(like).variable, 0.0)
    check_cells(offset, what, if_nan="Give every pair of regions a value.")
    return spread_over(like, offset).transpose(*data.like.dims[:-1], *PAIR)


def _blend(tables: Tables, weight: float, by: str | None, offset: xr.DataArray | None) -> Floats:
    start, end = tables
    flows = models.fewest_moves(start, end, by, offset)
    if weight < 1:
        flows *= weight
        flows += models.independent((1 - weight) * start, end, by)
    return flows


def _changed(before: Tables, after: Tables, axes: tuple[int, int] | None) -> Floats:
    """Return the absolute change to the foreign-born of two tables, as a per cent of them."""
    change = np.abs(after[0] - before[0]) + np.abs(after[1] - before[1])
    return 100 * share(foreign_born(change).sum(axes), foreign_born(np.add(*before)).sum(axes))


def _labelled(cells: Floats, data: Stocks, sides: tuple[str, str], by: str | None) -> xr.DataArray:
    """Label tables, with the regions first and then the period."""
    added: dict[Hashable, Any] = {
        BIRTHPLACE: data.regions.rename(BIRTHPLACE),
        models.TYPE: list(models.TYPES),
        "step": list(STEPS),
    }
    dims = [*data.like.dims[:-1], *([by] if by else []), *sides]
    if len(set(dims)) < len(dims):
        raise XmigError(f"The stocks already have a dimension {quoted(by)}. Rename it.")
    coords = data.coords(*sides) | ({by: added[by]} if by else {})
    return xr.DataArray(cells, coords, dims).transpose(*sides, PERIOD, ...)


def _left_out(data: Stocks) -> str | None:
    return listed(data.left_out, len(data.left_out)) or None
