"""Age groups that differ from one table to the next."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xmig._core.ages import AgeSpan, age_spans, age_text
from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.errors import LabelError
from xmig._core.labels import AGE, labels_of
from xmig._core.phrases import listed, number, quoted
from xmig._schedules import ages_of, group_grid, require_disjoint

Places = NDArray[np.intp]

OPEN = 1000.0  # Where an open group ends. It is finite, so that widths can be added up.
_LIFETIME = 100  # Counts that go on to this age leave nobody out.


class Groups(NamedTuple):
    """Age labels, youngest first, with the exact ages that each covers."""

    labels: pd.Index
    lower: Floats
    upper: Floats
    ends_in_a_number: bool  # Then the last label does not say whether its group is open.

    def opened(self) -> "Groups":
        """Return these groups with the last one open."""
        return self._replace(upper=np.append(self.upper[:-1], OPEN))

    @property
    def width(self) -> float:
        """The years in the first group."""
        return float(self.upper[0] - self.lower[0])


def in_age_order(table: xr.DataArray, what: str) -> tuple[xr.DataArray, Groups]:
    """Return a table with its youngest age first, and its groups. A number lasts until the next."""
    ages_of(table, what)
    labels = labels_of(table, AGE, what)
    spans, grid = age_spans(labels), group_grid(labels)
    require_disjoint(grid, what)
    order = np.argsort(grid.lower)
    lower, upper = grid.lower[order], grid.upper[order]
    numbers = np.array([not spans[at].group for at in order])
    # Before a single year, a longer step passes over ages that were left out.
    gaps = numbers[:-1] & (upper - lower == 1)[1:]
    upper[:-1][gaps] = np.minimum(upper[:-1], lower[:-1] + 1)[gaps]
    if spans[order[-1]].upper == math.inf:
        upper[-1] = OPEN
    if (np.diff(order) < 0).any():
        table = table.isel({AGE: order})
    return table, Groups(labels[order], lower, upper, bool(numbers[-1]))


def even_groups(groups: Groups, what: str) -> Groups:
    """Return groups that a cohort passes through one step at a time, with the last one open."""
    if len(groups.labels) < 2:
        raise LabelError(
            f"There is only the age {listed(groups.labels)} in {what}, so the length of a step is "
            "not known. Give at least two age groups, of which the last is open."
        )
    if len(gaps := np.flatnonzero(groups.upper[:-1] < groups.lower[1:] - 1e-9)):
        before, after = groups.labels[gaps[0] : gaps[0] + 2]
        raise LabelError(
            f"Ages are missing between {quoted(before)} and {quoted(after)} in {what}, so the "
            "groups are uneven. Give every age group."
        )
    widths = np.diff(groups.lower)
    if len(odd := np.flatnonzero(~np.isclose(widths, groups.width))):
        raise LabelError(
            f"The ages of {what} are uneven: {quoted(groups.labels[0])} has a width of "
            f"{number(groups.width)} and {quoted(groups.labels[odd[0]])} of "
            f"{number(widths[odd[0]])}. A step lasts as long as an age group, so all but the last "
            "must be equally wide. Add up the counts into such groups (see xmig.recode)."
        )
    if not groups.ends_in_a_number and groups.upper[-1] < _LIFETIME:
        caution(
            f"The last age of {what}, {quoted(groups.labels[-1])}, is taken as an open group, in "
            f"which people stay until they die. If it is one, label it '{groups.lower[-1]:g}+'. "
            "If not, add the older ages."
        )
    return groups.opened()


def step_length(population: xr.DataArray) -> float:
    """Return the years that a step of a population's projection lasts."""
    return in_age_order(population, "the population")[1].width


def holders(given: Groups, wanted: Groups, what: str) -> Places:
    """Return the group of some rates that holds each wanted group, or -1 if none touches it."""
    reaches_the_end = given.upper[-1] > wanted.lower[-1]
    alike = given.labels[-1] == wanted.labels[-1]
    if reaches_the_end and (given.ends_in_a_number or alike or given.upper[-1] >= _LIFETIME):
        given = given.opened()
    touch = overlaps(wanted.lower, wanted.upper, given)
    whole = np.isclose(touch.max(axis=1), wanted.upper - wanted.lower, rtol=1e-9)
    if (cut := touch.any(axis=1) & ~whole).any():
        at = int(cut.argmax())
        raise LabelError(
            f"The age group {quoted(wanted.labels[at])} needs one rate, but in {what} it falls "
            f"under {listed(given.labels[touch[at] > 0], 3)}. Rates cannot be added up, so make "
            "them from the counts and a population with the same ages, with xmig.rates."
        )
    return np.where(whole, touch.argmax(axis=1), -1)


def overlaps(lower: Floats, upper: Floats, groups: Groups) -> Floats:
    """Return the years that each span, in a row, has in common with each group, in a column."""
    shared = np.minimum(upper[:, None], groups.upper) - np.maximum(lower[:, None], groups.lower)
    return np.where(shared > 1e-9, shared, 0)


class Shared(NamedTuple):
    """Groups that two tables can be added up to, and the place of each one's ages in them."""

    labels: pd.Index
    of_counts: Places
    of_people: Places  # -1 for ages that the counts do not cover.


def shared_groups(counts: Groups, people: Groups, what: str) -> Shared:
    """Return the narrowest groups that suit both some counts and their population."""
    as_given = counts
    counts, people = _with_open_ends(counts, people, what)
    edges = np.intersect1d([counts.lower, counts.upper], [people.lower, people.upper])
    places = [np.searchsorted(edges, each.lower, side="right") - 1 for each in (counts, people)]
    starts, labels = np.unique(places[0]), []
    for at in starts:
        own, theirs = (np.flatnonzero(each == at) for each in places)
        width = edges[at + 1] - edges[at] if 0 <= at < len(edges) - 1 else math.nan
        covered = (counts.upper - counts.lower)[own], (people.upper - people.lower)[theirs]
        if not all(math.isclose(each.sum(), width) for each in covered):
            raise LabelError(
                f"No age groups of the population, which run from {quoted(people.labels[0])} to "
                f"{quoted(people.labels[-1])}, add up to {listed(counts.labels[own], 3)} in "
                f"{what}. Give both the same ages, and write an open group as '85+'."
            )
        if len(own) == 1 and as_given.upper[own[0]] == counts.upper[own[0]]:
            labels.append(counts.labels[own[0]])
        elif len(theirs) == 1:
            labels.append(people.labels[theirs[0]])
        else:
            end = math.inf if edges[at + 1] == OPEN else edges[at + 1]
            labels.append(age_text(AgeSpan(edges[at], end, True)))
    of_counts, of_people = (pd.Index(starts).get_indexer(pd.Index(each)) for each in places)
    return Shared(_of_one_type(labels), of_counts, of_people)


def _with_open_ends(counts: Groups, people: Groups, what: str) -> tuple[Groups, Groups]:
    """Open a last group whose label leaves that in doubt, if the other table calls for it."""
    as_old = counts.lower[-1] >= people.lower[-1]
    if people.ends_in_a_number and (as_old or counts.upper[-1] == OPEN):
        if counts.lower[-1] >= people.upper[-1]:
            caution(
                f"The population's last age, {quoted(people.labels[-1])}, is taken as an open "
                f"group, since there are older ages in {what}. If it is one, label it "
                f"'{people.lower[-1]:g}+'. If not, drop those ages."
            )
        people = people.opened()
    if as_old and people.upper[-1] == OPEN:
        if counts.ends_in_a_number or counts.upper[-1] >= _LIFETIME:
            counts = counts.opened()
    elif counts.ends_in_a_number and not as_old and counts.lower[0] <= people.lower[0]:
        caution(
            f"The last age of {what}, {quoted(counts.labels[-1])}, is taken as a closed group, and "
            f"the older population is left out. If it is open, label it '{counts.lower[-1]:g}+'."
        )
    return counts, people


def _of_one_type(labels: list[Any]) -> pd.Index:
    mixed = any(isinstance(label, str) for label in labels)
    return pd.Index([str(label) for label in labels], dtype=object) if mixed else pd.Index(labels)


def added_up(table: xr.DataArray, places: Places, labels: pd.Index) -> xr.DataArray:
    """Add up a table in age order into wider groups, leaving out the ages whose place is -1."""
    if table.get_index(AGE).equals(labels):
        return table
    kept = np.flatnonzero(places >= 0)
    firsts = np.flatnonzero(np.diff(places[kept], prepend=-1))
    axis = table.get_axis_num(AGE)
    sums = np.add.reduceat(table.to_numpy().take(kept, axis), firsts, axis)
    by_age = [name for name, coord in table.coords.items() if AGE in coord.dims]
    like = table.drop_vars(by_age).isel({AGE: slice(len(labels))})
    return like.copy(data=sums).assign_coords({AGE: labels})
