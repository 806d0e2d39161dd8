"""Published examples, the world's flows, and the page that estimates them."""

import re
import shutil
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmig
from benchmarks import stocks as benchmark

PAIR, SIDES = ["origin", "destination"], ["birthplace", "residence"]
CASES = ["abel2013", "abel2013_vital", "abel2018", "abel2018_vital", "abel_cohen2019"]
CASES += ["abel_sander2014", "excess_births", "negative_natives"]
COLUMNS = {method: {"method": method} for method in benchmark.METHODS} | {
    "independent": {"weight": 0},
    "pseudo_bayes_open": {"system": "open"},
}
PAGE = Path(__file__).parents[2] / "docs" / "world.md"


def reference(real, name, keys):
    return pd.read_csv(real / "reference" / f"{name}.csv").set_index(keys).sort_index()


def example(real, case):
    given = reference(real, "stocks_input", ["case", *SIDES]).loc[case].to_xarray()
    stocks = xr.concat([given.start, given.end], xr.Variable("period", [0, 1]))
    return {"stocks": stocks} | {name: given[name][0] for name in ("births", "deaths")}


def agree(table, expected, atol=1e-3):
    found = table.squeeze(drop=True).transpose(*expected.index.names).to_series()
    np.testing.assert_allclose(found[expected.index], expected, atol=atol, rtol=0)


@pytest.mark.parametrize("case", CASES)
def test_the_small_examples(real, case):
    inputs = example(real, case)
    flows = reference(real, "stocks_flows", ["case", *PAIR]).loc[case]
    tables = reference(real, "stocks_adjusted", ["case", *SIDES]).loc[case]
    with warnings.catch_warnings():
        if case in ("abel2018_vital", *CASES[-2:]):  # These need the repairs that warn.
            warnings.simplefilter("ignore", xmig.XmigWarning)
        for column, options in COLUMNS.items():
            agree(xmig.flows_from_stocks(**inputs, **options), flows[column])
        for kind in xmig.flows_from_stocks(**inputs, by="type").transpose("type", ...):
            agree(kind, flows[f"pb_{kind.type.item()}"])
        for system in ("open", "closed"):
            for date in ("start", "end"):
                found = xmig.balance_stocks(**inputs, system=system)[date]
                agree(found, tables[f"{system}_{date}"])


def test_abel_and_cohens_table_4(real):
    table = reference(real, "stocks_abel_cohen2019_table4", ["birthplace", *PAIR])
    flows = xmig.flows_from_stocks(**example(real, CASES[4]), method="closed", by="birthplace")
    agree(flows, table.query("origin != destination").flow, atol=0.05)


@pytest.fixture(scope="module")
def as_published(real):
    return benchmark.world(real, as_published=True)


def test_the_published_flows(real, as_published):
    theirs = benchmark.published(real)
    for method, column in benchmark.METHODS.items():
        ours = benchmark.as_series(benchmark.estimate(as_published, method=method))
        allowed = 0 if method in ("drop", "reverse") else 6
        assert benchmark.largest_miss(ours, theirs[column]) <= allowed, method


def test_the_published_flows_by_type(real, as_published):
    tables = benchmark.estimate(as_published, by="type")
    for kind, theirs in benchmark.published(real, "pb_by_type").items():
        ours = benchmark.as_series(each.sel(type=kind) for each in tables)
        assert benchmark.largest_miss(ours, theirs) <= 6, kind


def test_the_published_flows_by_sex(real):
    eras = benchmark.world(real, by_sex=True, as_published=True)
    theirs = benchmark.published(real, "flows_by_sex")
    for method in ("closed", "pseudo_bayes"):
        tables = benchmark.estimate(eras, method=method)
        for sex in ("female", "male"):
            ours = benchmark.as_series(each.sel(sex=sex) for each in tables)
            miss = ours.sub(theirs[f"{benchmark.METHODS[method]}_{sex}"], fill_value=0).abs()
            known = [(1995, "DZA", "ESH"), (1995, "DZA", "FRA")] if sex == "male" else []
            assert miss.drop(known).max() <= 6
            assert miss.max() <= 10


def test_the_worlds_totals(real):
    eras, totals = benchmark.world(real), reference(real, "world_totals", "year0")
    cases = {column: {"method": method} for method, column in benchmark.METHODS.items()}
    for column, options in (cases | {"pb_open": {"system": "open"}}).items():
        found = np.concatenate([each.sum(PAIR) for each in benchmark.estimate(eras, **options)])
        np.testing.assert_allclose(found, totals[column], rtol=1e-5)


def test_the_validation(real):
    scores, count = benchmark.validation(real)
    expected = pd.read_csv(real / "reference" / "world_scores.csv", index_col=0).iloc[:, :6]
    np.testing.assert_allclose(scores, expected, atol=1e-3)
    assert count == 11_642


def test_the_benchmark_runs(capsys):
    benchmark.main(["--tiny"])
    assert "| pseudo_bayes |" in capsys.readouterr().out


def run_page(real, skip):
    """Run the page's code, but for one of its two ways to the stocks, and return its names."""
    codes = benchmark.read(real, "countries").set_index("country").m49
    vital = benchmark.read(real, "vital_wpp2019")
    vital = vital.assign(region=vital.country.map(codes), period=vital.year0)
    vital[["region", "period", "births", "deaths"]].to_csv("vital.csv", index=False)
    for book in [*real.glob("world/undesa*.xlsx"), *real.glob("as_published/UN_*.xlsx")]:
        shutil.copyfile(book, book.name)
    plt.switch_backend("agg")
    names = {}
    for block in re.findall(r"(?ms)^```python\n(.*?)^```", PAGE.read_text(encoding="utf-8")):
        if skip not in block:
            exec(block, names)
    plt.close("all")
    assert Path("world.png").stat().st_size > 10_000
    theirs = benchmark.published(real).loc[2015].da_pb_closed.to_xarray().fillna(0)
    return names, xmig.recode(theirs, codes.astype(str))


def test_the_page_runs_on_the_uns_workbooks(real, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, theirs = run_page(real, skip="destination_and_origin")
    ours = names["flows"].sel(period=2015, drop=True)
    for tables, stated in (
        ((theirs, ours), 16),
        ([xmig.recode(each, names["areas"]) for each in (theirs, ours)], 5),
    ):
        assert round(xmig.goodness_of_fit(*tables).misallocated.item()) == stated


def test_the_page_gives_the_published_flows_from_every_dates_birthplaces(
    real, tmp_path, monkeypatch
):
    """That workbook is not among the data, so its figures are first put into its layout."""
    monkeypatch.chdir(tmp_path)
    about = benchmark.read(real, "countries").set_index("country")
    cells = benchmark.read(real, "stocks_un2020").query("year >= 2015")
    cells = cells.pivot_table(["total", "male", "female"], SIDES[::-1], "year", fill_value=0)
    place = "Region, development group, country or area of "
    head = ["Index", f"{place}destination", "Location code of destination", f"{place}origin"]
    sexes = [text for sex in ("both sexes combined", "males", "females") for text in (sex, "")]
    rows = [[""] * 5 + [sex and f"International migrant stock at mid-year, {sex}" for sex in sexes]]
    rows.append([*head, "Location code of origin", *[2015, 2020] * 3])
    places = dict(zip(about.index, about[["name", "m49"]].to_numpy().tolist(), strict=True))
    for at, ((to, born), *counts) in enumerate(cells[["total", "male", "female"]].itertuples()):
        rows.append([at + 1, *places[to], *places[born], *counts])
    book = "undesa_pd_2020_ims_stock_by_sex_destination_and_origin.xlsx"
    pd.DataFrame(rows).to_excel(book, sheet_name="Table 1", header=False, index=False)
    names, theirs = run_page(real, skip="Table 16")
    assert abs(names["flows"].sel(period=2015) - theirs).max() <= 6


def by_age(frame, columns, **more):
    """Two censuses ten years apart, from columns that are labelled by the age at the second."""
    frame = frame.rename(columns={"age_end": "age"}).set_index([*more.get("keys", []), "age"])
    start, end = (frame[column].dropna() for column in columns)

    def younger(label):
        return re.sub(r"\d+", lambda age: str(int(age[0]) - 10), label)

    return start.rename(younger, level="age" if start.index.nlevels > 1 else None), end


@pytest.mark.parametrize("method", ["forward", "reverse", "average"])
def test_residual_methods(real, method):
    def check(name, frame, net, tolerance):
        found = net.to_series()
        found = found.swaplevel() if found.index.nlevels > 1 else found
        found = found[frame.set_index([*frame.columns[: found.index.nlevels]]).index].to_numpy()
        np.testing.assert_allclose(found, frame[method], atol=0.01, err_msg=name)
        if method == "forward" and tolerance is not None:
            assert (abs(found - frame.forward_published) <= tolerance).all()

    def estimate(frame, keys=(), **options):
        if "national_end" in frame:
            options["national"] = by_age(frame, ["national_start", "national_end"], keys=keys)
        censuses = by_age(frame, ["start", "end"], keys=keys)
        return xmig.residual_net_migration(*censuses, years=10, method=method, **options)

    bombay, manila, england = (
        pd.read_csv(real / "reference" / f"net_{name}.csv")
        for name in ("survival_bombay", "survival_manila", "birthplace_new_england")
    )
    check(
        "Bombay",
        bombay,
        estimate(bombay, survival=bombay.survival.set_axis(list(bombay.age_end))),
        0.5,
    )
    check("Manila", manila, estimate(manila, women=True), [4, 4] + [0.5] * 14)
    check("New England", england, estimate(england, ["birthplace"]), None)


def test_vital_statistics_in_alabama(real):
    given = reference(real, "net_vital_alabama", "group")
    net = xmig.residual_net_migration(
        given.start, given.end, births=given.births, deaths=given.deaths
    )
    np.testing.assert_allclose(net, given.net, atol=0.01)


def test_the_birthplace_method_in_india(real):
    given = reference(real, "net_birthplace_india", "state")
    regions = [*given.index, "Elsewhere"]
    tables = xr.DataArray(np.zeros((2, 5, 5)), {"date": [0, 1]} | dict.fromkeys(SIDES, regions))
    tables[:, -1, :-1] = given[["in_start", "in_end"]].T.to_numpy()
    tables[:, :-1, -1] = given[["out_start", "out_end"]].T.to_numpy()
    net = xmig.residual_net_migration(*tables, survival=0.81)
    np.testing.assert_allclose(net[:-1], given.net, atol=0.01)
