"""A made-up country to learn on. No figure in it describes a real place."""

import random

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.labels import AGE, DESTINATION, ORIGIN, REGION
from xmig.datasets._places import coordinates

_LABEL = "Made up for xmig's tutorial. These are not real data"
_YEARS = range(2016, 2024)
_AGES = [f"{age}-{age + 4}" for age in range(0, 80, 5)] + ["80+"]
# People in the first year; the pull on the young; the pull on those who retire.
_REGIONS = {
    "Capital": (240_000, 1.5, 0.5),
    "Harbour": (130_000, 1.1, 0.8),
    "Lakes": (70_000, 0.9, 1.3),
    "Highlands": (40_000, 0.6, 0.8),
    "Plains": (85_000, 0.7, 0.7),
    "Sunny Coast": (55_000, 1.1, 3.0),
}


def made_up() -> xr.Dataset:
    """Return a made-up island of six regions, to learn on. These are not real data.

    The young are drawn to its capital and the old to its coast. Counts are random, with a fixed
    seed, around a gravity model whose pairs drift from year to year. Nobody enters or leaves the
    island, so a region's population changes by just its births, deaths and moves.
    ``coordinates("made_up")`` and ``boundaries("made_up")`` place it in the open sea.

    Returns
    -------
    Dataset
        Persons by ``age`` (``"0-4"`` to ``"80+"``) and ``period`` (the years 2016 to 2023):

        ``flows``
            Moves, also by origin, destination and sex. The diagonal is 0.
        ``population``, ``deaths``
            Also by region and sex. The population is the one at risk in that year.
        ``births``
            Also by region. The age is the mother's.

    Examples
    --------
    >>> import xmig
    >>> island = xmig.datasets.made_up()
    >>> dict(island.flows.sizes)
    {'origin': 6, 'destination': 6, 'age': 17, 'sex': 2, 'period': 8}
    """
    chance = random.Random(1)  # Python, unlike NumPy, promises the same stream in every version.
    size, young, old = np.array(list(_REGIONS.values())).T
    age = np.arange(2.5, 85, 5)
    leaving = _rates_of_moving(age, size, young, old)[..., None] * [1.05, 0.95]
    dying = (0.0003 + 0.00003 * np.exp(0.098 * age))[:, None] * [0.8, 1.2]
    bearing = 0.12 * np.exp(-(((age - 30) / 8.5) ** 2)) * ((age > 15) & (age < 50))
    pyramid = 1 / (1 + np.exp((age - 73) / 8))
    people = np.round(size[:, None, None] * (pyramid / pyramid.sum())[:, None] * [0.5, 0.5])

    ties = 0.6 + 0.8 * _uniform(chance, leaving.shape[:2])
    years = []
    for _ in _YEARS:
        ties = ties * (0.94 + 0.12 * _uniform(chance, ties.shape))
        flows = _counts(chance, people[:, None] * leaving * ties[..., None, None])
        deaths = _counts(chance, people * dying)
        births = _counts(chance, people[..., 0] * bearing)
        years.append((flows, people, deaths, births))
        people = _a_year_older(people - deaths + flows.sum(0) - flows.sum(1), births.sum(1))
    return _labelled([np.stack(each, axis=-1) for each in zip(*years, strict=True)])


def _rates_of_moving(age: Floats, size: Floats, young: Floats, old: Floats) -> Floats:
    """Return moves per person and year, by origin, destination and age."""
    lon, lat = coordinates("made_up").loc[list(_REGIONS)].to_numpy().T
    apart = np.hypot(lon[:, None] - lon, lat[:, None] - lat)
    np.fill_diagonal(apart, np.inf)
    children = 0.03 * np.exp(-0.1 * age) + 0.006
    workers = 0.11 * np.exp(-0.1 * (age - 20) - np.exp(-0.35 * (age - 20)))
    retiring = 0.008 * np.exp(-(((age - 66) / 6) ** 2))
    pull = children + young[:, None] * workers + old[:, None] ** 1.5 * retiring
    rates: Floats = (1.3 * size / size.sum() / apart)[..., None] * pull
    return rates


def _a_year_older(people: Floats, births: Floats) -> Floats:
    """Move a fifth of each closed age group into the next, and add the newborn."""
    girls = births * 100 // 205
    entering = np.concatenate(
        [np.stack([girls, births - girls], 1)[:, None], people[:, :-1] // 5], 1
    )
    people[:, :-1] -= entering[:, 1:]
    return people + entering


def _uniform(chance: random.Random, shape: tuple[int, ...]) -> Floats:
    return np.reshape([chance.random() for _ in np.ndindex(shape)], shape)


def _counts(chance: random.Random, means: Floats) -> Floats:
    """Draw Poisson counts as quantiles, which no library's choice of sampler can change."""
    from scipy.stats import poisson

    return np.where(means > 0, poisson.ppf(_uniform(chance, means.shape), means), 0.0)


def _labelled(tables: list[Floats]) -> xr.Dataset:
    dims = {
        "flows": (ORIGIN, DESTINATION, AGE, "sex", "period"),
        "population": (REGION, AGE, "sex", "period"),
        "deaths": (REGION, AGE, "sex", "period"),
        "births": (REGION, AGE, "period"),
    }
    attrs = {"citation": _LABEL, "units": "persons"}
    labels = {dim: list(_REGIONS) for dim in (ORIGIN, DESTINATION, REGION)}
    return xr.Dataset(
        {name: (dims[name], table, attrs) for name, table in zip(dims, tables, strict=True)},
        {**labels, AGE: _AGES, "sex": ["female", "male"], "period": list(_YEARS)},
        attrs,
    )
