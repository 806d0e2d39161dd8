"""Those who enter a projection: the newborn, and migrants from abroad."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.errors import LabelError
from xmig._core.labels import AGE, REGION
from xmig._core.phrases import listed, quoted
from xmig._project.ages import in_age_order, shared_groups
from xmig._project.exposure import AT_RISK, BOTH_SEXES, EACH_SEX, ONE_SEX
from xmig._project.frame import Frame
from xmig._project.sexes import SEX, is_female, women_in
from xmig._project.system import at_step

FERTILITY, NET = "the fertility", "the net international migration"

_MEN = ("m", "male", "males", "men")


class Fertility(NamedTuple):
    """Children of each sex for each woman and year, and where the women are along which axis."""

    rates: Floats
    axis: int | None
    women: int

    def births(self, person_years: Floats, step: int) -> Floats:
        """Return the births in each region, from the person-years by age."""
        if self.axis is not None:
            person_years = person_years.take([self.women], self.axis)
        born: Floats = (at_step(self.rates, step) * person_years).sum(axis=0)
        return born


def lay_fertility(
    frame: Frame, fertility: xr.DataArray, sex_ratio: float, female: Hashable | None
) -> Fertility:
    """Lay admitted rates on a frame, with 0 outside the ages that they cover."""
    _require_mothers(frame, fertility)
    cells, places = frame.by_age(fertility, FERTILITY)
    fertile = np.flatnonzero(places >= 0)
    if len(fertile):  # Ages outside them take any place, and are then set to 0.
        places[: fertile[0]], places[fertile[-1] :] = 0, places[fertile[-1]]
    rates = frame.at_every_age(cells, places, FERTILITY).copy()
    rates[:, : fertile[0]] = rates[:, fertile[-1] + 1 :] = 0
    if SEX not in frame.like.dims:
        if SEX not in frame.like.coords and fertility.attrs.get(AT_RISK) == ONE_SEX:
            caution(
                "The fertility rates were made with the women alone at risk, but are applied to a "
                "population with no sex. If that is of both sexes, the births come out about "
                "twice too many: give it by sex. If it is women, count daughters only, and use "
                ".assign_coords(sex='female') on it."
            )
        return Fertility(rates, None, 0)
    axis, women = 1 + list(frame.others).index(SEX), women_in(frame.like, female)
    is_girl = np.arange(frame.like.sizes[SEX]) == women
    is_girl = is_girl.reshape(-1, *[1] * (rates.ndim - axis - 2))
    by_child = SEX in fertility.dims and (rates * ~is_girl).any()
    at_risk = fertility.attrs.get(AT_RISK)
    if at_risk == BOTH_SEXES or (at_risk == EACH_SEX and by_child):
        caution(
            "The fertility rates were made with men among the population at risk, but are applied "
            "to women alone. Divide the births by the women: "
            f"xmig.rates(births, population.sel(sex={quoted(frame.like.get_index(SEX)[women])}))."
        )
    if not by_child:
        mothers = rates.take([women], axis + 1) if SEX in fertility.dims else rates
        rates = mothers * np.where(is_girl, 1, sex_ratio) / (1 + sex_ratio)
    return Fertility(rates, axis, women)


def _require_mothers(frame: Frame, fertility: xr.DataArray) -> None:
    if AGE not in fertility.dims and fertility.any():
        raise LabelError("The fertility is not by 'age'. Give a rate for each age of mother.")
    if frame.ages.lower[0] != 0:
        raise LabelError(
            f"The population starts at age {quoted(frame.ages.labels[0])}, so there is no group "
            "for the newborn. Give it from age 0, or leave the fertility out."
        )
    for dim, (table, what) in frame.others.items():
        labels = table.get_index(dim)
        if SEX not in frame.like.dims and len(labels) > 1 and any(map(is_female, labels)):
            raise LabelError(
                f"The dimension {quoted(dim)} of {what} seems to hold sexes ({listed(labels)}), "
                f"each of which would bear children. Rename it with .rename({dim}='sex')."
            )
    if SEX in frame.like.coords and str(frame.like[SEX].values).casefold() in _MEN:
        raise LabelError(
            "The population is of men alone, so it has no mothers. Project both sexes together."
        )


def lay_net(frame: Frame, net: xr.DataArray, people: Floats) -> Floats:
    """Lay admitted counts on a frame, sharing each among the people whom it does not tell apart."""
    group = np.zeros(len(frame.ages.labels), np.intp)
    if AGE in net.dims:
        net, own = in_age_order(net, NET)
        shared = shared_groups(own, frame.ages._replace(ends_in_a_number=False), NET)
        group, firsts = shared.of_people, np.flatnonzero(np.diff(shared.of_counts, prepend=-1))
        cells = frame.at_every_age(np.add.reduceat(frame.lay(net, NET), firsts, 1), group, NET)
    else:
        cells = frame.lay(net, NET)
        if cells.any():
            caution(
                "The net international migration is not by age, so it is given the ages of the "
                "population, although migrants are mostly young. Give it by age."
            )
    dims = [AGE, *frame.others, REGION]
    apart = [at for at, dim in enumerate(dims) if dim in (SEX, REGION) and dim not in net.dims]

    def totals(values: Floats) -> Floats:
        sums = values.sum(axis=tuple(apart), keepdims=True)
        by_group: Floats = np.add.reduceat(sums, np.flatnonzero(np.diff(group, prepend=-1)))[group]
        return by_group

    weights = np.where(totals(people) > 0, people, 1.0)
    return cells * (weights / totals(weights))
