"""What a report holds, read without a browser."""

import subprocess
import sys

import numpy as np
import pytest
import sparse
import xarray as xr

import xmig
from benchmarks.report_size import made_up
from tests.report.reading import data_of
from tests.tables import od, random_table
from xmig._report import figures

TABLE = xmig.migrants(random_table(origin=4, destination=4, age=3, sex=2, period=2))
PAIRS = od([[0, 100, 20], [40, 0, 5], [10, 10, 0]])


@pytest.fixture
def page(tmp_path):
    return lambda table, **options: xmig.report(table, tmp_path / "page.html", **options)


def listed(data):
    """The flows as an array by view, origin and destination."""
    arrays, n = data["arrays"], len(data["names"])
    cells = np.zeros((len(arrays["starts"]) - 1, n, n))
    views = np.repeat(np.arange(len(cells)), np.diff(arrays["starts"]))
    cells[views, arrays["origin"], arrays["destination"]] = arrays["flow"]
    return cells


def test_every_view_has_its_own_flows_however_the_table_is_stored(page):
    by_sex = TABLE.sum("age").transpose("sex", "period", "origin", "destination").to_numpy()
    expected = np.concatenate([by_sex.sum(axis=0), *by_sex])
    shuffled = TABLE.isel(destination=[2, 0, 3, 1]).transpose("period", "destination", ...)
    for table in (shuffled, shuffled.copy(data=sparse.COO(shuffled.values)), TABLE.chunk(origin=2)):
        observed = TABLE.copy(data=sparse.COO(2 * TABLE.values)).isel(origin=slice(None, None, -1))
        data = data_of(page(table, observed=observed))
        arrays = data["arrays"]
        np.testing.assert_allclose(listed(data), expected, 1e-6)
        np.testing.assert_allclose(arrays["inflow"], expected.sum(axis=1).ravel(), 1e-6)
        np.testing.assert_allclose(arrays["observed"], 2 * arrays["flow"], 1e-6)
        np.testing.assert_allclose(arrays["misallocated"], 25, 1e-6)


def test_a_total_among_the_sexes_is_not_added_to_them(page):
    data = data_of(page(TABLE.assign_coords(sex=["Total", "Female"])))
    assert data["choices"][0]["options"] == ["Total", "Female"]


def test_a_population_is_summed_over_ages_and_matched_by_label(page):
    people = TABLE.sum("destination").rename(origin="region") * 50
    arrays = data_of(page(TABLE, population=people.isel(region=[3, 2, 1, 0])))["arrays"]
    np.testing.assert_allclose(arrays["population"], 50 * arrays["outflow"], 1e-6)
    with pytest.raises(xmig.LabelError, match="no dimension 'sex' in the population"):
        page(TABLE, population=people.sum("sex"))


def test_large_counts_are_exact(page):
    assert data_of(page(PAIRS * 1_000_001))["arrays"]["flow"][0] == 100_000_100


def test_groups_of_unequal_width_are_marked(page):
    widths = [
        data_of(page(TABLE.assign_coords(age=ages)))["ages"]["widths"]
        for ages in (["65+", "0-14", "15-64"], [0, 5, 10], ["young", "old", "other"])
    ]
    assert widths == [[15, 50, 35], None, None]


def test_too_many_flows_are_thinned_but_totals_stay_whole(page, monkeypatch):
    monkeypatch.setattr(figures, "_BYTES", 30_000)
    table = made_up(120, 12_000)[0]
    path, cells = page(table), table.data.todense()
    data = data_of(path)
    (kept,) = listed(data)
    assert 0 < np.count_nonzero(kept) < 6_000
    assert "largest flows in and out" in path.read_text(encoding="utf-8")
    np.testing.assert_allclose(data["arrays"]["known_outflow"], cells.sum(axis=1), 1e-6)
    for axis in (0, 1):
        top = [np.sort(each, axis).take(range(-10, 0), axis) for each in (kept, cells)]
        np.testing.assert_allclose(*top, 1e-6)


def test_margins_of_every_kind_are_checked(page):
    table = TABLE.assign_coords(age=["0-4", "5-9", "10-14"])
    ages = table.sum(set(table.dims) - {"age"}).to_numpy()
    bands = xr.DataArray([ages[:2].sum(), ages[2]], {"age": ["0-9", "10-14"]})
    net = xmig.summary(table).net.sum(["age", "sex"])
    text = page(table, margins=[float(table.sum()), bands, net.T]).read_text(encoding="utf-8")
    assert text.count("<b>Met.</b>") == 3


def test_a_fit_lists_the_margins_that_it_recorded(page):
    fit = xmig.fit_offset(TABLE, xmig.margins(TABLE, "O:sex:period, A:period"))
    text = page(fit.isel(period=0)).read_text(encoding="utf-8")
    assert "Totals by origin and sex: 8 in all" in text
    assert "Totals by age: 3 in all" in text
    assert "How this estimate" not in page(TABLE).read_text(encoding="utf-8")


def test_the_observed_period_is_that_of_the_estimate(page):
    for periods in (1, [1]):
        data = data_of(page(TABLE.isel(period=periods), observed=TABLE))
        assert data["arrays"]["misallocated"].max() == 0


def test_intervals_are_explained_and_never_added_up(page):
    def with_ends(table):
        return xr.Dataset(
            {"flows": table, "lower": table / 2, "upper": table * 2}, attrs={"level": 0.9}
        )

    path = page(with_ends(PAIRS))
    assert "a probability of 90%" in path.read_text(encoding="utf-8")
    assert data_of(path)["arrays"]["upper"][0] == 200
    assert "upper" not in data_of(page(with_ends(TABLE)))["arrays"]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (PAIRS.assign_attrs(units="percent"), {}, "rates or shares"),
        (-PAIRS, {}, "negative"),
        (PAIRS.to_pandas(), {}, "from_frame"),
        (PAIRS.to_dataset(name="x"), {}, "no variable 'flows'"),
        (PAIRS.expand_dims(draw=3000), {}, r"3,000 views.*\.sel\(draw="),
        (TABLE.assign_coords(age=["0-4", "5-9", "total"]), {}, "count people twice"),
        (TABLE, {"observed": TABLE.sum("age")}, "Sum or select over 'age'"),
        (PAIRS, {"observed": PAIRS[:2]}, "lacks 'C'"),
        (PAIRS, {"margins": {"origin": {"A": 1}}}, "lacks 'B', 'C'"),
        (PAIRS, {"match": "name"}, "Give coordinates="),
    ],
)
def test_a_refusal_leaves_no_file(page, tmp_path, table, options, message):
    with pytest.raises(xmig.XmigError, match=message):
        page(table, **options)
    assert list(tmp_path.iterdir()) == []


def test_only_a_web_page_is_written(tmp_path):
    with pytest.raises(xmig.XmigError, match=r"End it in \.html"):
        PAIRS.mig.report(tmp_path / "flows.csv")


def test_a_missing_library_names_the_extra(page, monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    with pytest.raises(ImportError, match="'report' extra"):
        page(PAIRS)


def test_a_report_needs_no_matplotlib(tmp_path):
    script = """
import sys, xmig
assert "bokeh" not in sys.modules
sys.modules["matplotlib"] = None
xmig.report(xmig.datasets.us_regions(), sys.argv[1])
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "us.html"], check=True)
    assert "map" in data_of(tmp_path / "us.html")
