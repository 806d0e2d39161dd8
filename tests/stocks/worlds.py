"""Small stocks for tests, written without xmig."""

import numpy as np
import xarray as xr

ACCOUNTING = ["open", "closed", "pseudo_bayes"]
METHODS = ["drop", "reverse", "rates", *ACCOUNTING]


def stocks_of(*tables):
    """Tables by birthplace and residence, five years apart."""
    regions = list("ABCDEFGH"[: len(tables[0])])
    dates = 2000 + 5 * np.arange(len(tables))
    labels = {"period": dates, "birthplace": regions, "residence": regions}
    return xr.DataArray(np.array(tables, float), labels)


def world(seed=0, regions=4, dates=3):
    """Stocks with natives, and births and deaths that nearly explain their growth."""
    rng = np.random.default_rng(seed)
    cells = rng.lognormal(3, 1, (dates, regions, regions))
    cells *= rng.random(cells.shape) < 0.8
    cells[:, range(regions), np.roll(range(regions), 1)] += 50  # Every region is linked.
    stocks = stocks_of(*(cells + np.diag(rng.uniform(2000, 6000, regions))))
    people = stocks.sum("birthplace").rename(residence="region")
    deaths = people[:-1] * rng.uniform(0.15, 0.25, (dates - 1, regions))
    growth = people.sum("region").diff("period", label="lower")
    births = deaths * (1 + growth / deaths.sum("region")) * 1.01
    return {"stocks": stocks, "births": births, "deaths": deaths}
