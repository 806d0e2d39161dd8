"""The multiregional cohort-component projection."""

from collections.abc import Hashable
from numbers import Integral, Real
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.checked import in_memory
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, ORIGIN, REGION, Labelled, require_dims
from xmig._core.periods import PERIOD
from xmig._core.phrases import number
from xmig._core.storage import check_cells, fresh, require_dense
from xmig._core.units import check_units, is_per_head
from xmig._project import algebra
from xmig._project.ages import even_groups, in_age_order
from xmig._project.entrants import FERTILITY, NET, Fertility, lay_fertility, lay_net
from xmig._project.frame import Frame, coords_along
from xmig._project.given import STEP, by_region, require_among, require_positive
from xmig._project.system import (
    MIGRATION,
    MORTALITY,
    Method,
    System,
    at_step,
    cohort_matrices,
    doubt_rates,
    lay_system,
    migration_table,
    rate_table,
)
from xmig._runtime.memory import require_memory

OpenGroup = Literal["pooled", "drop"]

_PEOPLE = "the population"
_COMPONENTS = ("ageing", "births", "deaths", "inflow", "outflow", "net_international")


def project(
    population: Labelled,
    rates: xr.DataArray | None,
    *,
    mortality: Labelled | float,
    fertility: Labelled | None = None,
    net_international: Labelled | None = None,
    steps: int = 1,
    open_group: OpenGroup = "pooled",
    method: Method = "linear",
    sex_ratio: float = 1.05,
    female: Hashable | None = None,
    radix: float | None = None,
    components: bool = False,
) -> xr.DataArray | xr.Dataset:
    """Project a population by region, age and sex, with migration between its regions.

    A step lasts as long as an age group is wide, ``n`` years. Each cohort advances as
    ``k'(x+n) = k(x) S(x)``, with the survivorship of :func:`life_table`. Births are the fertility
    times the mean of the women at the start and the end of the step, and survive as ``L(0) / n``.

    Any table of rates may have wider age groups than the population, may lack ``region`` or
    ``sex``, and may change along ``step``, whose lowest label (0 or 1) is the first step. Any
    other dimension, such as ``draw`` or ``scenario``, gives a projection for each label.

    Parameters
    ----------
    population
        Persons by ``region``, ``age`` and perhaps ``sex``. Age groups are equally wide, and the
        last is open.
    rates
        From :func:`rates`; or from :func:`transition_probabilities`, for ``n`` years and by age
        at the end, in which case each row is scaled by its origin's survival ratio. None for no
        migration between regions.
    mortality
        Deaths per person-year. :func:`rates` makes them, and the fertility, from counts.
    fertility
        Births per woman and year, by her age; 0 outside the ages given. If the population has no
        dimension ``sex``, count daughters only. Rates for both sexes are by that of the child.
    net_international
        Immigrants less emigrants in each whole step. Half are added before it, and half after.
        A count for several regions, sexes or ages is shared as the starting population is.
    steps
        The number of steps.
    open_group
        ``"pooled"`` survives the last two age groups together. ``"drop"`` is Willekens and
        Rogers's rule: the open group is filled from the one below, and its members count as dead.
    method
        As in :func:`life_table`.
    sex_ratio
        Boys born for each girl.
    female
        The label of the women, if it is not a usual word for them.
    radix
        Says that ``mortality`` is the column ``nLx`` of an ordinary life table with this radix.
    components
        Whether to return the components of change too.

    Returns
    -------
    DataArray or Dataset
        The population by ``step``, from 0, then ``region``, ``age`` and the rest. A year that was
        selected as ``period`` is counted on along ``step``. With ``components``, a Dataset in
        which each cell's change since the step before is ``ageing + births - deaths + inflow -
        outflow + net_international``. They are NaN at step 0.

    References
    ----------
    Rogers (1975), Introduction to Multiregional Mathematical Demography. Willekens and Rogers
    (1978), IIASA RR-78-18. Preston, Heuveline and Guillot (2001), Demography, chapter 6.

    Examples
    --------
    >>> import xarray as xr, xmig
    >>> regions = ["North", "South"]
    >>> people = xr.DataArray([[100] * 3] * 2, {"region": regions, "age": ["0-4", "5-9", "10+"]})
    >>> moves = xr.DataArray([[0, 0.1], [0, 0]], {"origin": regions, "destination": regions})
    >>> xmig.project(people, moves, mortality=0, steps=2).sum("age").values.round(6)
    array([[300., 300.],
           [180., 420.],
           [108., 492.]])
    """
    _check_options(steps, open_group, method, sex_ratio, radix)
    frame = _frame(population, steps)
    migration, transitions = _migration(rates, frame)
    regions = frame.like.indexes.get(REGION, ())
    deaths = frame.admit(rate_table(mortality, MORTALITY, "project", regions), MORTALITY)
    _check_mortality(deaths, frame, radix)
    bearing = net = None
    if fertility is not None:
        bearing = rate_table(fertility, FERTILITY, "project", regions)
        doubt_rates(bearing, FERTILITY)
        bearing = frame.admit(bearing, FERTILITY, by_sex=False)
    if net_international is not None:
        net = frame.admit(_net(net_international, frame), NET)

    people = frame.lay(frame.like, _PEOPLE)[0]
    model = _Model(
        frame,
        lay_system(frame, migration, transitions, deaths)._replace(radix=radix),
        None if bearing is None else lay_fertility(frame, bearing, sex_ratio, female),
        np.zeros((1, *people.shape)) if net is None else lay_net(frame, net, people),
        method,
        open_group == "pooled",
    )
    _doubt_inputs(model)
    results = _labelled(_run(model, people, steps, components), frame)
    return results if components else results["population"]


class _Model(NamedTuple):
    frame: Frame
    system: System
    fertility: Fertility | None
    net: Floats
    method: str
    pooled: bool


def _run(model: _Model, people: Floats, steps: int, components: bool) -> dict[str, Floats]:
    """Return the population at every step, and if asked the components of its change."""
    frame, system = model.frame, model.system
    names = ["population", *(_COMPONENTS if components else ())]
    sizes = {AGE: len(people), **frame.sizes, REGION: people.shape[-1]}
    remedy = "Take fewer draws or steps at a time."
    require_memory({"results": len(names), STEP: steps + 1, **sizes}, "the projection", remedy)
    shape = np.broadcast_shapes(system.migration.shape[1:], (*system.deaths.shape[1:], 1))
    require_memory(dict(zip([*sizes, ORIGIN], shape, strict=True)), "the survivorship", remedy)
    results = {name: np.full((steps + 1, *sizes.values()), np.nan) for name in names}
    population, matrices = results["population"], np.empty(0)
    population[0], short = people, np.zeros(population.shape[1:])
    for step in range(steps):
        if step == 0 or len(system.migration) > 1 or len(system.deaths) > 1:
            del matrices
            matrices = cohort_matrices(frame, system, step, model.method, pooled=model.pooled)
        for name, cells in _advance(model, population[step], matrices, step, components).items():
            if name == "short":
                short += cells
            else:
                results[name][step + 1] = cells
    _doubt_result(frame, population, short)
    return results


def _advance(
    model: _Model, people: Floats, matrices: Floats, step: int, components: bool
) -> dict[str, Floats]:
    """Take one step. ``short`` is the emigrants for whom there was nobody to leave."""
    half = at_step(model.net, step) / 2
    before = np.maximum(half, -np.maximum(people, 0))
    start = people + before
    cohorts = _aged(start, keep=model.pooled)
    ends = (cohorts[..., None, :] @ matrices)[..., 0, :]
    after = np.maximum(half, -np.maximum(ends, 0))
    births = np.zeros_like(people)
    if model.fertility is not None:
        person_years = model.frame.ages.width * (start + ends + after) / 2
        cohorts[0] = births[0] = model.fertility.births(person_years, step)
        ends[0] = (births[0, ..., None, :] @ matrices[0])[..., 0, :]
        after[0] = np.maximum(half[0], -np.maximum(ends[0], 0))
    found = {"population": ends + after, "short": before + after - 2 * half}
    if components:
        stayers = cohorts * np.einsum("...ii->...i", matrices)
        survivors = cohorts * matrices.sum(axis=-1)
        found |= {
            "ageing": _aged(people) - people,
            "births": births,
            "deaths": _aged(start) + births - survivors,
            "inflow": ends - stayers,
            "outflow": survivors - stayers,
            "net_international": _aged(before) + after,
        }
    return found


def _aged(people: Floats, *, keep: bool = True) -> Floats:
    """Return everyone in the next age group. Those in the open one are kept there, or dropped."""
    older = np.concatenate([np.zeros_like(people[:1]), people[:-1]])
    older[-1] += keep * people[-1]
    return older


def _doubt_inputs(model: _Model) -> None:
    frame, deaths = model.frame, model.system.deaths
    immortal = np.zeros(deaths.shape[1:], bool)
    immortal[-1] = ((deaths[:, -1] == 0) & deaths.any(axis=1)).any(axis=0)
    if model.pooled and model.system.radix is None and immortal.any():
        caution(
            f"The death rate is 0 in the open group, at {frame.place(immortal)}, so nobody dies "
            "there. Give it a positive rate, such as that of the whole country."
        )
    launch = frame.like.coords.get(PERIOD)
    if PERIOD in frame.others and launch is not None and PERIOD not in frame.like.dims:
        table, what = frame.others[PERIOD]
        periods = table.get_index(PERIOD)
        numbered = periods.dtype.kind in "iuf" and launch.dtype.kind in "iuf"
        if numbered and len(periods) > 1 and periods.min() >= launch.min().item():
            caution(
                f"Each period of {what} gives a projection of its own. If the values are to "
                "change as time goes on, name that dimension 'step', and number it from 0."
            )


def _doubt_result(frame: Frame, population: Floats, short: Floats) -> None:
    noise = 1e-9 * population.max()
    if (lacking := short > noise).any():
        caution(
            f"More people are to emigrate than there are, as at {frame.place(lacking)}. "
            f"Emigration was cut to those present, by {number(short.sum(), 7)} in all."
        )
    if (negative := (population < -noise).any(axis=0)).any():
        caution(
            f"The projection is negative at {frame.place(negative)}, and goes down to "
            f"{number(population.min(), 2)}. The formulas allow that in nearly empty groups, where "
            "rates jump from one age to the next. Use smoother rates, or wider regions."
        )


def _labelled(results: dict[str, Floats], frame: Frame) -> xr.Dataset:
    like, dims = frame.like, [STEP, AGE, *frame.others, REGION]
    units = like.attrs.get("units")
    table = xr.Dataset({k: fresh(frame.labelled(v, dims), units=units) for k, v in results.items()})
    table = table.assign_coords({STEP: np.arange(table.sizes[STEP])})
    if REGION not in like.dims:
        table = table.squeeze(REGION)
    for dim in (dim for dim in (REGION, AGE) if dim in like.dims):
        table = table.assign_coords(coords_along(like, dim))
    chosen = {k: c.variable for k, c in like.coords.items() if not c.ndim and k not in table.coords}
    if PERIOD in chosen and isinstance(year := chosen.pop(PERIOD).item(), Real):
        width = frame.ages.width
        chosen[PERIOD] = year + (width if width % 1 else int(width)) * table[STEP].variable
    first = [dim for dim in (STEP, REGION, AGE) if dim in table.dims]
    return fresh(table.assign_coords(chosen).transpose(*first, ...))


def _check_options(
    steps: int, open_group: str, method: str, sex_ratio: float, radix: float | None
) -> None:
    if isinstance(steps, bool) or not isinstance(steps, Integral) or steps < 0:
        raise XmigError(
            f"Cannot use steps={steps!r}. Give a whole number of steps, each of which lasts as "
            "long as an age group is wide."
        )
    require_among(open_group, "open_group", ("pooled", "drop"))
    require_among(method, "method", algebra.METHODS)
    require_positive(sex_ratio, "sex_ratio")
    if sex_ratio > 10:
        raise XmigError(
            f"A sex ratio of {sex_ratio!r} is too high. Give boys for each girl, as 1.05."
        )
    if 0.4 < sex_ratio < 0.6:
        caution(
            f"The sex ratio is the boys born for each girl, and {sex_ratio!r} looks like the share "
            f"of boys. If it is, give {sex_ratio / (1 - sex_ratio):.3g}."
        )
    if radix is not None:
        require_positive(radix, "radix")


def _frame(population: Labelled, steps: int) -> Frame:
    people = by_region(population, _PEOPLE)
    people = in_memory(people, _PEOPLE, "project", if_nan="Fill them in, with .fillna(0) if empty.")
    if is_per_head(people):
        raise XmigError("The population holds rates. Check the order of the arguments.")
    if STEP in people.dims:
        raise LabelError("The population is by 'step'. Select the one to start from.")
    people, groups = in_age_order(people, _PEOPLE)
    frame = Frame(people, _PEOPLE, even_groups(groups, _PEOPLE), int(steps))
    frame.admit(people, _PEOPLE)
    return frame


def _migration(rates: xr.DataArray | None, frame: Frame) -> tuple[xr.DataArray | None, bool]:
    if rates is None:
        return None, True
    table, transitions = migration_table(rates, "project")
    require_dims(frame.like, [REGION], _PEOPLE)
    return frame.admit(table, MIGRATION), transitions


def _check_mortality(deaths: xr.DataArray, frame: Frame, radix: float | None) -> None:
    if radix is None:
        doubt_rates(deaths, MORTALITY)
        return
    table, groups = in_age_order(deaths, MORTALITY)
    if not np.array_equal(groups.lower, frame.ages.lower):
        raise LabelError(
            "The person-years of a life table must have the same ages as the population. Add "
            "them up into its age groups."
        )
    lived = table.transpose(AGE, ...).to_numpy()[:-1] / (radix * frame.ages.width)
    if lived[0].max() > 1 + 1e-9 or lived[0].min() < 0.25 or (np.diff(lived, axis=0) > 1e-9).any():
        raise XmigError(
            f"With a radix of {number(radix)}, the mortality must be a life table's person-years, "
            f"which start a little below {number(radix * frame.ages.width)} and fall with age. "
            "Correct the radix, or leave it out if these are death rates."
        )


def _net(net: Labelled, frame: Frame) -> xr.DataArray:
    table = by_region(net, NET, frame.like.indexes.get(REGION, ()))
    require_dense(table, "project")
    if is_per_head(table):
        raise XmigError("The net international migration holds rates. Give persons in each step.")
    check_cells(table := table.compute(), NET, if_nan="Fill them with .fillna(0).", signed=True)
    check_units([(frame.like, _PEOPLE), (table, NET)])
    return table.astype(float)
