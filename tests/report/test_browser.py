"""Reports as a reader meets them, in headless Chromium."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmig
from benchmarks.report_size import made_up
from tests.plot.maps.places import POINTS, in_a_row
from tests.tables import od

PAIRS = od([[999, 100, 20], [40, 999, 0], [10, 10, 999]])
# In all, 2019 is PAIRS times 12, and 2020 twice that.
TABLE = (
    PAIRS
    * xr.DataArray([2, 1], {"period": [2020, 2019]})
    * xr.DataArray([1, 2], {"sex": ["female", "male"]})
    * xr.DataArray([3, 1], {"age": ["10-19", "0-9"]})
)
SQUARES = in_a_row(code="ABC", name=["Ash", "Birch", "Cedar"])
ENDS = ["start", "end"]
MODEL = """(name) => Bokeh.documents.map((d) => d.get_model_by_name(name)).find(Boolean)"""


def rows(page, selector):
    read = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    return [[*filter(None, row)] for row in page.eval_on_selector_all(f"{selector} tbody tr", read)]


def totals(page):
    return page.locator("#totals dd").all_text_contents()


def drawn(page, source, column):
    return page.evaluate(f"([name, key]) => [...({MODEL})(name).data[key]]", [source, column])


def click_on_map(page, across, up):
    """Click at shares of the width and the height of the area that is mapped."""
    page.wait_for_timeout(400)  # Sooner after the last, it would be a double click.
    box = page.locator("#map .chart").bounding_box()
    page.mouse.click(box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"])


def test_the_page_opens_on_the_latest_period_and_every_control_updates_it(opened):
    page = opened(TABLE, coordinates=SQUARES)
    assert totals(page) == ["4,320", "5", "1", "1"]
    assert rows(page, "#flows")[:2] == [
        ["Ash", "Birch", "2,400", "55.6%"],
        ["Birch", "Ash", "960", "22.2%"],
    ]
    assert rows(page, "#net") == [
        ["Birch", "2,640", "960", "+1,680"],
        ["Ash", "1,200", "2,880", "−1,680"],
    ]
    assert rows(page, "#indices")[0][:2] == ["Effectiveness", "38.9%"]
    page.get_by_label("Period").select_option("2019")
    page.get_by_label("Sex").select_option("female")
    assert rows(page, "#matrix") == [
        ["Ash", "–", "400", "80", "480"],
        ["Birch", "160", "–", "0", "160"],
        ["Cedar", "40", "40", "–", "80"],
        ["Total", "200", "440", "80", "720"],
    ]
    assert drawn(page, "arrows", "detail") == ["400", "160", "80", "40", "40"]
    page.locator("#net").get_by_role("button", name="Birch").click()
    assert page.text_content("#heading") == "Birch (B), 2019, sex: female"
    assert totals(page) == ["440", "160", "+280"]
    assert rows(page, "#flows") == [
        ["Ash", "160", "100.0%"],
        ["Ash", "400", "90.9%"],
        ["Cedar", "40", "9.1%"],
    ]
    assert rows(page, "#net") == [["Ash", "400", "160", "+240"], ["Cedar", "40", "0", "+40"]]
    assert rows(page, "#ages") == [["0-9", "110", "40"], ["10-19", "330", "120"]]
    assert rows(page, "#trend") == [["2019", "440", "160"], ["2020", "880", "320"]]
    assert [row[1] for row in rows(page, "#indices")[:3]] == ["600", "46.7%", "1.00"]
    assert drawn(page, "arrows", "title") == ["Ash → Birch", "Birch → Ash", "Cedar → Birch"]


def test_a_click_on_the_map_chooses_that_region(opened):
    page = opened(PAIRS, coordinates=SQUARES, population={"A": 1000, "B": 2000, "C": 1000})
    for across, expected in [
        (0.25, ["50", "120", "−70", "−70"]),
        (0.5, ["110", "40", "+70", "+35"]),
    ]:
        click_on_map(page, across, 0.25)
        page.locator("#totals dd", has_text=expected[-1]).first.wait_for()
        assert totals(page) == expected
    page.click("#clear")
    assert totals(page)[:2] == ["180", "45.0"]
    click_on_map(page, 0.5, 0.25)
    page.locator("#heading", has_text="Birch").wait_for()


def test_by_keyboard_alone_with_no_map_or_ages(opened):
    page = opened(PAIRS)
    assert page.locator("#map, #ages, #trend, #estimate, canvas").count() == 0
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    assert totals(page) == ["50", "120", "−70"]
    for key in ("Tab", "Tab", "Tab", "Enter"):  # The number of flows, all regions, the first name
        page.keyboard.press(key)
    assert totals(page) == ["110", "40", "+70"]
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.closest('section').id") == "flows"


def test_labels_stay_text_and_fit_a_narrow_screen(opened):
    labels = ["007", "</script><img src=x onerror=alert(1)>", "$$x^2$$ {{7*7}} <!-- " + "Ísa" * 14]
    table = TABLE.assign_coords(origin=labels, destination=labels, period=["$$1$$", r"\[2\]"])
    places = POINTS.set_axis(labels)
    page = opened(
        table, 360, coordinates=places, title=labels[1], observed=table * 2, method=labels[1]
    )
    assert sorted(page.locator("#region option").all_text_contents()[1:]) == sorted(labels)
    assert page.text_content("h1") == page.title() == page.text_content(".facts dd") == labels[1]
    page.select_option("#region", label=labels[2])
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.locator("#map .chart").scroll_into_view_if_needed()
    box = page.locator("#map .chart").bounding_box()
    plot = f"({MODEL})('discs').document.roots()[0]"
    corners = [[f"{plot}.x_range.{x}", f"{plot}.y_range.{y}"] for x, y in permutations(ENDS)]
    start, end = ([*map(page.evaluate, corner)] for corner in corners)
    point = [drawn(page, "discs", axis)[1] for axis in "xy"]
    share = np.subtract(point, start) / np.subtract(end, start)
    page.mouse.move(*(share * [box["width"], box["height"]] + [box["x"], box["y"]]))
    page.locator(".bk-tooltip-content b", has_text="onerror").first.wait_for()
    assert page.locator("img").count() == 0


def test_an_estimate_shows_its_method_margins_and_fit(opened):
    observed = od([[0, 300, 100], [100, 0, 300], [300, 100, 0]])
    totals = xmig.margins(observed, "O, D")
    estimate = xmig.ipf(xmig.migrants(observed * 0 + 1), totals)  # 200 in each cell
    page = opened(estimate, observed=observed[::-1].T, margins=[totals[0], totals[1] + 7])
    assert "fitted to totals by origin; totals by destination" in page.text_content(".facts")
    assert page.locator(".margin b").all_text_contents() == ["Met.", "Missed by up to 7."]
    assert rows(page, ".margin")[-1] == ["C", "407", "400"]
    deviance = 6 * (300 * np.log(1.5) + 100 * np.log(0.5))
    assert page.locator(".scores dd").all_text_contents() == [
        "25.0%",
        "Undefined",
        f"{deviance:.0f}",
    ]
    page.select_option("#region", label="C")
    assert ["A", "C", "100", "200", "+100"] in rows(page, "#misses")
    assert len(rows(page, "#misses")) == len(drawn(page, "equal", "x")) * 2 == 4


def test_unknown_flows_and_intervals(opened):
    flows = PAIRS.where(PAIRS != 20)
    with pytest.warns(xmig.XmigWarning, match="1 unknown flow"):
        page = opened(xr.Dataset({"flows": flows, "lower": flows / 2, "upper": flows.T * 3}))
    assert totals(page)[:3] == ["at least 160", "4", "1"]
    assert rows(page, "#flows")[1] == ["B", "A", "40", "20 to 120", "25.0%"]
    assert rows(page, "#matrix")[0] == ["A", "–", "100", "?", "≥ 100"]
    page.select_option("#region", label="A")
    assert totals(page) == ["50", "at least 100", "Unknown"]


@pytest.mark.parametrize(
    "table", [PAIRS[:1, 1:], PAIRS[:1, :1], TABLE * 0], ids=["row", "one", "0"]
)
def test_odd_tables_open(opened, table):
    page = opened(table, coordinates=POINTS, observed=table)
    assert totals(page)[0] == ("120" if table.shape == (1, 2) else "0")
    page.select_option("#region", label="A")
    assert totals(page)[1] == ("120" if table.shape == (1, 2) else "0")


def test_three_thousand_regions_fit_in_five_megabytes(opened, tmp_path):
    table, outlines = made_up(3_026, 100_000)
    page = opened(table, coordinates=outlines)
    assert (tmp_path / "report.html").stat().st_size < 5e6
    assert "keep this file small" not in page.text_content("footer")
    (origins, destinations), sizes = table.data.coords, table.data.data
    page.select_option("#region", label="Made-up county 3000")
    expected = [sizes[end == 3000].sum() for end in (destinations, origins)]
    assert totals(page)[:2] == [f"{each:,.0f}" for each in expected]
    matrix = pd.DataFrame(rows(page, "#matrix")).iloc[:, 1:]
    cells = matrix.replace({",": "", "–|<1": "0"}, regex=True).to_numpy(float)
    for each in (cells, cells.T):
        np.testing.assert_allclose(each[:-1].sum(axis=0), each[-1], atol=6)
    assert cells[-1, -1] == round(sizes.sum())


def test_the_states(opened, real):
    flows = pd.read_csv(real / "us_acs_states_od.csv.gz").dropna()
    page = opened(xmig.from_frame(flows), coordinates=real / "boundaries/us_states.geojson")
    page.get_by_label("Period").select_option("2019")
    page.select_option("#region", label="California")
    assert rows(page, "#flows")[0][:2] == ["Texas", "82,235"]  # As the Census Bureau prints it
