"""The world's flows from stocks: their time, and their agreement with other figures.

Run ``python -m benchmarks.stocks``, with XMIG_TEST_DATA naming the folder of real data, or add
``--tiny`` to time a made-up world. Name some of the parts to run only those.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xmig
from benchmarks.timing import best_time, ms, show

PAIR = ["origin", "destination"]
# Each method, with its column in the files of Abel and Cohen (2022).
METHODS = {
    "drop": "sd_drop_neg",
    "reverse": "sd_rev_neg",
    "rates": "mig_rate",
    "open": "da_min_open",
    "closed": "da_min_closed",
    "pseudo_bayes": "da_pb_closed",
}
MERGED = {"SRB": "SCG", "MNE": "SCG", "SDN": "SUD", "SSD": "SUD"}
SCORES = ["Count", "Log", "Proportion", "Emigration rate", "Immigration rate", "Net"]


def read(folder, name):
    return pd.read_csv(folder / "world" / f"{name}.csv.gz", keep_default_na=False, na_values="")


def _array(frame, columns, dims):
    """One column, or one for each sex, by the frame's first columns under other names."""
    frame = frame.set_index(list(frame.columns[: len(dims)])).rename_axis(dims)
    if isinstance(columns, str):
        return frame[columns].to_xarray()
    return frame[columns].set_axis(["female", "male"], axis=1).to_xarray().to_dataarray("sex")


def _merged(table, mapping):
    return xmig.recode(table, mapping, unmapped="keep")


def world(folder, *, by_sex=False, as_published=False):
    """The arguments of ``flows_from_stocks`` for 1990-2010 and 2010-20, which differ in geography.

    The published estimates take the stocks between merged countries out of their population.
    """
    people = ["female", "male"] if by_sex else "total"
    stocks = _array(read(folder, "stocks_un2020"), people, ["period", "birthplace", "residence"])
    population = _array(read(folder, "population_wpp2019"), people, ["period", "region"])
    vital = read(folder, "vital_wpp2019")
    events = {"births": "births", "deaths": "deaths", "net": "net_migration"}
    if by_sex:
        vital["girls"] = vital.births / (1 + vital.sex_ratio_at_birth)
        vital["boys"] = vital.births - vital.girls
        events = {"births": ["girls", "boys"], "deaths": ["deaths_female", "deaths_male"]}
    inputs = {name: _array(vital, each, ["period", "region"]) for name, each in events.items()}
    countries = sorted(set(vital.country))
    inputs["population"] = population.sel(region=countries)
    inputs = {name: _merged(each, {"TWN": "CHN"}) for name, each in inputs.items()}
    countries.remove("TWN")
    stocks = stocks.reindex(birthplace=countries, residence=countries).fillna(0)
    late = inputs | {"stocks": stocks.sel(period=slice(2010, None))}

    stocks = stocks.sel(period=slice(2010)).drop_sel(birthplace="CUW", residence="CUW")
    early = {name: _merged(each.drop_sel(region="CUW"), MERGED) for name, each in inputs.items()}
    early["stocks"] = _merged(stocks, MERGED)
    if as_published:
        lost = _merged(stocks.sum("birthplace").rename(residence="region"), MERGED)
        lost = lost - early["stocks"].sum("birthplace").rename(residence="region")
        early["population"] = early["population"] - lost
    return early, late


def estimate(eras, **options):
    return [xmig.flows_from_stocks(**era, **options) for era in eras]


def as_series(tables):
    """The flows of every era, by period, origin, destination and any other dimensions."""
    return pd.concat([table.transpose("period", *PAIR, ...).to_series() for table in tables])


def published(folder, name="flows"):
    frame = read(folder, f"abel_cohen_2022_{name}").rename(columns={"year0": "period"})
    return frame.set_index(["period", *PAIR])


def largest_miss(ours, theirs):
    """The largest difference in any cell, where a row that is absent is zero."""
    return ours.sub(theirs, fill_value=0).abs().max()


def _by_period(frame, keys):
    """Five times the mean of each period's annual reports."""
    periods = frame.assign(period=frame.year // 5 * 5)
    return 5 * periods.groupby([*keys, "period"]).flow.mean()


def reported_flows(folder, corridors):
    frame = _by_period(read(folder, "reported_flows"), ["source", "reporter", *PAIR]).reset_index()
    frame["inward"] = frame.reporter == frame.destination
    frame = frame.set_index(["period", *PAIR])
    return frame[frame.index.isin(corridors)]


def reported_totals(folder):
    """Totals of everyone by residence, or else of citizens plus foreigners, year by year."""
    frame = read(folder, "reported_totals_un2015")
    wide = frame.pivot_table("flow", ["country", "direction", "year"], ["basis", "coverage"])
    added = wide["citizenship", "citizens"] + wide["citizenship", "foreigners"]
    flows = wide["residence", "both"].fillna(added).dropna()
    totals = _by_period(flows.rename("flow").reset_index(), ["direction", "country"])
    return totals.unstack("direction").swaplevel().rename_axis(["period", "region"])


def scores(flows, reports, totals, population):
    """Pearson's correlations with the reports, pooled over reporters and periods."""
    both = reports.assign(ours=flows.reindex(reports.index).to_numpy()).reset_index()
    sums = both.groupby(["source", "reporter", "period", "inward"])[["flow", "ours"]]
    shares = both[["flow", "ours"]] / sums.transform("sum")
    out, into = (
        flows.groupby(["period", side]).sum().rename_axis(totals.index.names) for side in PAIR
    )
    pairs = [
        (both.flow, both.ours),
        (np.log1p(both.flow), np.log1p(both.ours)),
        (shares.flow, shares.ours),
        (totals.emigrants / population, out / population),
        (totals.immigrants / population, into / population),
        (totals.immigrants - totals.emigrants, into - out),
    ]
    return [theirs.corr(ours) for theirs, ours in pairs]


def validation(folder):
    """The scores of the six methods and of two variants, and the number of reported flows."""
    eras = world(folder)
    tables = {method: estimate(eras, method=method) for method in METHODS}
    tables["pseudo_bayes, open"] = estimate(eras, system="open")
    tables["hybrid"] = [
        xmig.fit_offset(pattern, xmig.margins(levels, "O:period, D:period"))
        for pattern, levels in zip(
            tables["pseudo_bayes, open"], tables["pseudo_bayes"], strict=True
        )
    ]
    flows = {name: as_series(each) for name, each in tables.items()}
    population = pd.concat(
        era["population"].sel(period=era["stocks"].period[:-1]).transpose("period", ...).to_series()
        for era in eras
    )
    reports, totals = reported_flows(folder, flows["drop"].index), reported_totals(folder)
    rows = {name: scores(each, reports, totals, population) for name, each in flows.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=SCORES), len(reports)


def show_validation(folder):
    table, count = validation(folder)
    rows = ([name, *(f"{score:.3f}" for score in row)] for name, row in table.iterrows())
    show(f"Correlation with {count:,} reported flows, and with totals", ["Method", *SCORES], rows)


def show_published(folder):
    eras, theirs = world(folder, as_published=True), published(folder)
    flows = {method: as_series(estimate(eras, method=method)) for method in METHODS}
    rows = (
        [name, f"{each.sum() / 1e6:.1f}", f"{largest_miss(each, theirs[METHODS[name]]):.1f}"]
        for name, each in flows.items()
    )
    show("Against Abel and Cohen (2022)", ["Method", "Millions", "Largest miss, persons"], rows)


def show_times(eras):
    cases = {method: {"method": method} for method in METHODS}
    cases |= {f"pseudo_bayes, by {by}": {"by": by} for by in ("type", "birthplace")}
    estimate(eras)  # Loads or compiles the engine.
    rows = (
        [name, ms(best_time(lambda options=options: estimate(eras, **options), 2))]
        for name, options in cases.items()
    )
    periods = sum(era["stocks"].sizes["period"] - 1 for era in eras)
    show(f"All {periods} periods", ["Method", "ms"], rows)


def made_up(regions=8):
    labels = {"period": [2010, 2015, 2020], "birthplace": range(regions)}
    cells = np.random.default_rng(0).uniform(1, 9, (3, regions, regions)) + 999 * np.eye(regions)
    stocks = xr.DataArray(cells, labels | {"residence": range(regions)})
    return [{"stocks": stocks / stocks.sum(["birthplace", "residence"])}]


def main(argv=None):
    parts = {
        "time": lambda folder: show_times(world(folder)),
        "published": show_published,
        "validation": show_validation,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(parts))
    parser.add_argument("--tiny", action="store_true", help="run briefly, on made-up data")
    options = parser.parse_args(argv)
    if options.tiny:
        return show_times(made_up())
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()!r}")
    if not (folder := os.environ.get("XMIG_TEST_DATA")):
        parser.error("set XMIG_TEST_DATA to the folder of real data, or pass --tiny")
    for part in options.parts or parts:
        parts[part](Path(folder))
    return None


if __name__ == "__main__":
    main()
