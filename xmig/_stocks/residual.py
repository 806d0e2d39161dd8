"""Net migration as the change in a population that births and deaths do not explain."""

from collections.abc import Hashable
from typing import Any, Literal, get_args

import xarray as xr

from xmig._core.ages import AgeSpan
from xmig._core.checked import known_label
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, DESTINATION, ORIGIN, PAIR, REGION, diagonal, require_dims
from xmig._core.phrases import listed
from xmig._core.regional import SEX, Regional, matched
from xmig._core.storage import fresh
from xmig._stocks.cohorts import Cohorts, by_place, cohorts_between, pooled
from xmig._stocks.inputs import require_choice, require_counts
from xmig._stocks.survival import census_ratios, given_ratios, life_table_ratios

Method = Literal["vital", "forward", "reverse", "average"]

_REVERSE = {"forward": 0.0, "reverse": 1.0, "average": 0.5}  # The weight of the reverse estimate.
# Children's ages, their mothers', and the share of ten years' moves that came after the birth.
_FAMILIES = [
    (AgeSpan(0, 5, True), AgeSpan(15, 45, True), 0.25),
    (AgeSpan(5, 10, True), AgeSpan(20, 50, True), 0.75),
]


def residual_net_migration(
    start: Regional,
    end: Regional,
    *,
    years: float | None = None,
    method: Method | None = None,
    births: Regional | None = None,
    deaths: Regional | None = None,
    survival: Regional | None = None,
    person_years: Regional | None = None,
    national: tuple[Regional, Regional] | None = None,
    women: Hashable | None = None,
) -> xr.DataArray:
    """Estimate net migration from two censuses, as the change that nothing else explains.

    With ``s`` for the share of a cohort that survives, the methods are:

    - ``"vital"``: ``end - start - births + deaths``.
    - ``"forward"``: ``end - s x start``, which counts the migrants who survive.
    - ``"reverse"``: ``end / s - start``, which counts those who die as well.
    - ``"average"``: the mean of those two.

    By default ``s`` is the census survival ratio: the cohort in all regions at the end, over the
    same at the start. That takes the nation as closed, so net migration adds up to zero.

    Parameters
    ----------
    start, end
        Populations by ``region``, ``age`` and any other dimensions. Cohorts are followed by their
        age labels, and the oldest are pooled. Without ages, they are one cohort or one whole
        population. Tables by ``birthplace`` and ``residence`` (or ``origin`` and ``destination``)
        get the birthplace method: each birthplace has its own census ratios, or with a given
        ``s`` the result is the residual of those born elsewhere less that of natives who live
        elsewhere.
    years
        The time between the two. By default, that between their ``period`` labels.
    method
        By default ``"vital"`` if there are deaths, and otherwise ``"forward"``.
    births
        Those between the dates. They are the start of the youngest cohorts; if there are several,
        give them by the children's age at the end.
    deaths
        Those between the dates. With ages, they are by the cohort's age at the end.
    survival
        ``s`` itself: a number, or by the cohort's age **at the end** and any other dimensions.
    person_years
        A life table's ``L`` column, by age and perhaps sex and region, from which to take ``s``.
    national
        The nation's populations at the start and the end, for census ratios where the regions
        are only a part of it.
    women
        The label of women along ``sex``, or True if all are women. Over ten years and with no
        births, children then move with their mothers: ages 0-4 get 1/4 of their ratio to women
        aged 15-44 times those women's net migration, and ages 5-9 get 3/4 with women aged 20-49.

    Returns
    -------
    DataArray
        Net migration by region and age at the end, for ``fit_offset(net=...)``. A cohort is NaN
        if its start is unknown, as that of children is without ``births`` or ``women``. Only
        census ratios of all regions make it add up to zero; otherwise the fit needs ``reconcile``.

    References
    ----------
    Siegel and Hamilton (1952); United Nations (1970), Manual VI; Shryock and Siegel (1976).

    Examples
    --------
    Nine tenths of the nation's children survive, so A would have had 90 without migration.

    >>> import xarray as xr, xmig
    >>> labels = {"region": ["A", "B"], "age": ["0-9", "10-19", "20+"]}
    >>> start = xr.DataArray([[100, 100, 200], [100, 100, 400]], labels)
    >>> end = xr.DataArray([[80, 110, 230], [90, 70, 370]], labels)
    >>> xmig.residual_net_migration(start, end, years=10).to_pandas()
    age     0-9  10-19  20+
    region
    A       NaN   20.0  5.0
    B       NaN  -20.0 -5.0
    """
    sources = {"deaths": deaths, "survival": survival, "person_years": person_years}
    chosen = _method(method, sources | {"national": national})
    first, last = by_place(start, "the start"), by_place(end, "the end")
    require_counts(
        {"the start": first, "the end": last, "the births": births, "the deaths": deaths}
    )
    cohorts = cohorts_between(first, last, years)
    before, after = cohorts.sizes(first, last, "the start", "the end")
    before = _with_births(before, births, cohorts, vital=deaths is not None)
    if deaths is not None:
        died = cohorts.counts(by_place(deaths, "the deaths"), after, "the deaths", after.dims)
        net = after - before + died
    else:
        if survival is not None:
            ratio = given_ratios(survival, cohorts, before)
        elif person_years is not None:
            ratio = life_table_ratios(person_years, cohorts, before)
        else:
            ratio = census_ratios(before, after, cohorts, national)
        net = (after - ratio * before) * (1 - _REVERSE[chosen] + _REVERSE[chosen] / ratio)
    if set(PAIR) <= set(net.dims):
        by_census = all(source is None for source in sources.values())
        net, after = _residents(net) if by_census else _lifetime_net(net), _residents(after)
    if women is not None and women is not False:
        net = _with_children(net, after, cohorts, women)
    net = net.transpose(*(dim for dim in (REGION, AGE) if dim in net.dims), ...)
    return fresh(net.rename("net"), units=last.attrs.get("units"), method=chosen)


def _method(method: str | None, sources: dict[str, Any]) -> str:
    require_choice("method", method, (None, *get_args(Method)))
    given = [name for name, source in sources.items() if source is not None]
    if len(given) > 1:
        raise XmigError(f"There are two accounts of who survives: {listed(given)}. Give one.")
    if method is not None and (method == "vital") != (given == ["deaths"]):
        raise XmigError("The method 'vital' needs deaths, and the others take none.")
    return method or ("vital" if given == ["deaths"] else "forward")


def _with_births(
    start: xr.DataArray, births: Regional | None, cohorts: Cohorts, *, vital: bool
) -> xr.DataArray:
    """Add the births to a whole population, or start the youngest cohorts with them."""
    what = "the births"
    if births is None:
        if vital and not cohorts.groups:
            raise XmigError("The deaths need the births too. Give births=, as 0 for a cohort.")
        return start
    table = by_place(births, what, REGION if REGION in start.dims else AGE)
    if set(PAIR) <= set(start.dims) and table.any():
        raise XmigError("The birthplace method takes no births. Leave them out.")
    if not cohorts.groups:
        if not vital:
            raise XmigError("Births need populations by age, or the deaths too. Give one of those.")
        return start + cohorts.counts(table, start, what, start.dims)
    children = cohorts.labels[cohorts.unborn.to_numpy()]
    born = cohorts.counts(table, start, what, [dim for dim in start.dims if dim != AGE])
    if (born.where(~cohorts.unborn) > 0).any() if AGE in born.dims else len(children) != 1:
        raise LabelError(
            f"The births must be those of the cohorts born between the dates, aged "
            f"{listed(children) or 'under any label'} at the end. Label them by the children's "
            "age then, not by the mothers'."
        )
    return start.where(~cohorts.unborn, born)


def _residents(table: xr.DataArray) -> xr.DataArray:
    """Add up over birthplaces."""
    totals = table.sum(ORIGIN, skipna=False).drop_vars([REGION], errors="ignore")
    return totals.rename({DESTINATION: REGION})


def _lifetime_net(residuals: xr.DataArray) -> xr.DataArray:
    """Return the residual of each region's in-migrants, less that of its out-migrants."""
    moved = residuals.where(~diagonal(residuals).variable, 0.0)
    into = _residents(moved)
    out = _residents(moved.rename({ORIGIN: DESTINATION, DESTINATION: ORIGIN}))
    return into - matched(out, into, "the birthplaces", "the residences", [])


def _with_children(
    net: xr.DataArray, end: xr.DataArray, cohorts: Cohorts, women: Hashable
) -> xr.DataArray:
    """Fill in the children who were born between the dates, from their mothers' net migration."""
    if cohorts.years != 10:
        raise XmigError(
            "Children can be estimated from women only by age and over ten years. Give the "
            "births instead, or leave the children unknown."
        )
    mothers = [net, end]
    if women is not True:
        require_dims(end, [SEX], "the populations")
        label = known_label(end, SEX, women, "women=")
        mothers = [each.sel({SEX: label}, drop=True) for each in mothers]
    elif end.sizes.get(SEX, 1) > 1:
        raise XmigError(f"Name the women among the sexes {listed(end.get_index(SEX))}.")
    for young, fertile, part in _FAMILIES:
        moved, counted = (pooled(each, [fertile], "the end").squeeze(AGE) for each in mothers)
        own = [young.lower <= lower and upper <= young.upper for lower, upper, _ in cohorts.groups]
        estimate = part * end * moved / counted.where(counted > 0)
        net = net.fillna(estimate.where(cohorts.unborn.copy(data=own)))
    return net
