"""Made-up systems, and the textbook's formulas written out with no shortcuts."""

import numpy as np
import xarray as xr
from numpy.linalg import inv
from scipy.linalg import expm

PAIR = ["origin", "destination"]


def ages(count, width=5):
    labels = [f"{x}-{x + width - 1}" for x in range(0, width * (count - 1), width)]
    return [*labels, f"{width * (count - 1)}+"]


def made_up(seed=0, regions=3, count=6, width=5, **others):
    """Return a population, and its rates of moves, deaths and births."""
    rng, names = np.random.default_rng(seed), [f"R{at}" for at in range(regions)]

    def table(low, high, *dims):
        coords = dict.fromkeys(dims, names) | {"age": ages(count, width)} | others
        return xr.DataArray(rng.uniform(low, high, [*map(len, coords.values())]), coords)

    moves = table(0.01, 0.08, *PAIR) / regions
    return (
        table(500, 2000, "region"),
        moves.where(moves.origin != moves.destination, 0),
        table(0.005, 0.1, "region"),
        table(0, 0.06, "region").where(lambda rates: rates.age != rates.age[0], 0),
    )


def textbook(moves, deaths, width, method="linear"):
    """Return P, l and L for each age, with M(x) built cell by cell."""
    eye, passing, survivors, years = np.eye(moves.sizes["origin"]), [], [], []
    alive = eye
    for age in moves.age.values:
        m = -moves.sel(age=age).transpose(*PAIR).values
        np.fill_diagonal(m, deaths.sel(age=age).values - m.sum(axis=1))
        if age == moves.age[-1]:
            p, a = 0 * eye, inv(m)
        elif method == "linear":
            p = (eye - width * m / 2) @ inv(eye + width * m / 2)
            a = width * (eye + p) / 2
        else:
            p = expm(-width * m)
            a = (eye - p) @ inv(m)
        passing.append(p)
        survivors.append(alive)
        years.append(alive @ a)
        alive = alive @ p
    return np.array(passing), np.array(survivors), np.array(years)


def textbook_step(people, years, fertility, pooled):
    """Advance an array by age and region, with S = L(x)^-1 L(x+n) and the matrices B(x)."""
    after = np.zeros_like(people)
    for x in range(len(people) - 1):
        after[x + 1] = people[x] @ inv(years[x]) @ years[x + 1]
    if pooled:
        after[-1] = (people[-2] + people[-1]) @ inv(years[-2] + years[-1]) @ years[-1]
    after[0] = ((people + after) * fertility).sum(axis=0) @ years[0] / 2
    return after
