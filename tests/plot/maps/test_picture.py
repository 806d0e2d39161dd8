import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr
from matplotlib.colors import to_hex

import xmig
from tests.plot.maps.places import POINTS, collection, feature, in_a_row, square
from tests.plot.reading import caption
from tests.tables import od, random_table
from xmig._plot.maps.classes import ARRIVING, EVEN, LEAVING, SHADES, UNKNOWN, breaks_for, colours_of

# Net migration is A -70, B +70 and C 0.
TABLE = od([[999, 100, 20], [40, 999, 0], [10, 10, 999]])


def shade(patch):
    return to_hex(patch.get_facecolor()).upper()


def width(arrow):
    """An outline starts and ends at the two corners of the tail."""
    return np.hypot(*(arrow.get_xy()[0] - arrow.get_xy()[-2]))


def texts(plot, name):
    return [each.get_text() for each in plot.artists[name] if hasattr(each, "get_text")]


def test_the_largest_flows_have_widths_in_proportion_and_the_key_has_the_same_scale():
    plot = xmig.plot.map(TABLE, POINTS, n=3)
    arrows = plot.artists["arrows"]
    assert list(arrows) == [("A", "B"), ("B", "A"), ("A", "C")]
    unit = width(arrows["A", "B"]) / 100
    np.testing.assert_allclose([width(each) / unit for each in arrows.values()], [100, 40, 20])
    key = plot.artists["key"]
    shown = {float(key[at + 1].get_text()): width(key[at]) / unit for at in (1, 3, 5)}
    assert shown == pytest.approx({100: 100, 50: 50, 20: 20})
    assert "The 3 largest of 5 flows: 89% of the migrants." in caption(plot)


def test_two_maps_can_share_their_scales():
    one, half = (xmig.plot.map(TABLE / k, POINTS, widest=200, breaks=(5, 50, 500)) for k in (1, 2))
    widths = [width(each.artists["arrows"]["A", "B"]) for each in (one, half)]
    assert widths[0] == pytest.approx(2 * widths[1])
    assert [shade(each.artists["regions"]["B"]) for each in (one, half)] == [SHADES[6], SHADES[5]]
    assert texts(one, "key") == texts(half, "key")


def test_an_arrow_points_at_its_destination_and_opposite_flows_lie_apart():
    artists = xmig.plot.map(TABLE, POINTS).artists
    a, b = (np.array(artists["regions"][each].center) for each in "AB")
    there, back = (artists["arrows"][pair].get_xy() for pair in (("A", "B"), ("B", "A")))
    tip = there[len(there) // 2 - 1]
    assert np.hypot(*(tip - b)) < 0.1 * np.hypot(*(a - b)) > np.hypot(*(there[0] - a))
    assert there[:, 1].mean() > a[1] > back[:, 1].mean()


def test_regions_are_shaded_by_net_migration():
    plot = xmig.plot.map(TABLE, in_a_row(code="ABC"))
    assert texts(plot, "key")[-7:] == ["−100", "−50", "−20", "0", "+20", "+50", "+100"]
    assert [shade(plot.artists["regions"][each]) for each in "ABC"] == [SHADES[1], SHADES[6], EVEN]


def test_a_population_shades_by_rate():
    plot = xmig.plot.map(TABLE, POINTS, population={"C": 5, "B": 70_000, "A": 700, "Z": 1})
    assert [shade(plot.artists["regions"][each]) for each in "AB"] == [SHADES[0], SHADES[4]]
    assert "Net migration per 1,000 people" in texts(plot, "key")
    with pytest.raises(xmig.LabelError, match="lacks 'C'"):
        xmig.plot.map(TABLE, POINTS, population={"A": 1, "B": 1})
    by_sex = xr.DataArray(np.full((3, 2), 500), {"region": list("ABC"), "sex": ["female", "total"]})
    with pytest.raises(xmig.LabelError, match="count people twice"):
        xmig.plot.map(TABLE, POINTS, population=by_sex)


@pytest.mark.parametrize("size", [1e-9, 1, 37, 1e12])
def test_classes_are_round_rising_and_even_about_zero(size):
    for net in (np.array([-1.0, 1]), np.random.default_rng(0).standard_cauchy(999), np.zeros(2)):
        breaks = breaks_for(net * size)
        assert (np.diff(breaks) > 0).all()
        np.testing.assert_array_equal(breaks, -breaks[::-1])
        assert {f"{each:e}"[:3] for each in breaks[4:]} <= {"1.0", "2.0", "5.0"}


def test_each_class_has_its_colour():
    net = np.array([-9, -3, -1.5, -0.1, 0.1, 1, 2, 5, 0, np.nan])
    assert colours_of(net, np.array([-5, -2, -1, 0, 1, 2, 5])) == [*SHADES, EVEN, UNKNOWN]


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        ("origin", {"BA": LEAVING}),
        ("destination", {"AB": ARRIVING, "CB": ARRIVING}),
        ("region", {"AB": ARRIVING, "BA": LEAVING, "CB": ARRIVING}),
    ],
)
def test_one_regions_flows_by_its_name(option, expected):
    named = TABLE.assign_coords(origin_name=("origin", ["Ash", "Birch", "Cedar"]))
    plot = xmig.plot.map(named.isel(destination=[2, 0, 1]), POINTS, **{option: "birch"})
    assert {"".join(pair): shade(each) for pair, each in plot.artists["arrows"].items()} == expected
    assert texts(plot, "names") == ["Birch", "Ash", "Cedar"]


def test_storage_order_and_ages_make_no_difference():
    table = random_table(origin=3, destination=3, age=2, sex=2)
    points = POINTS.set_axis(table.get_index("origin"))
    first = xmig.plot.map(table.sum(["age", "sex"]), points).artists
    shuffled = table.isel(origin=[2, 0, 1]).transpose("age", "destination", ...)
    for each in (shuffled, shuffled.copy(data=sparse.COO(shuffled.values)), table.chunk(origin=2)):
        plot = xmig.plot.map(each, points[::-1])
        assert list(plot.artists["arrows"]) == list(first["arrows"])
        assert {k: shade(v) for k, v in plot.artists["regions"].items()} == {
            k: shade(v) for k, v in first["regions"].items()
        }
        assert "Summed over age and sex." in caption(plot)


def test_a_sparse_table_stays_sparse():
    size = 100_000
    cells = sparse.COO([[0, 2], [1, 0]], [5.0, 7.0], (size, size))
    table = xr.DataArray(cells, {"origin": np.arange(size), "destination": np.arange(size)})
    with pytest.warns(xmig.XmigWarning, match="no place for 99,997 regions"):
        plot = xmig.plot.map(table, POINTS.set_axis(pd.Index([0, 1, 2], name="code")))
    assert list(plot.artists["arrows"]) == [(2, 0), (0, 1)]


def test_unknown_flows_are_no_zeros():
    table = TABLE.astype(float)
    table[0, 1] = np.nan
    with pytest.warns(xmig.XmigWarning, match="1 unknown flow"):
        plot = xmig.plot.map(table, POINTS)
    assert [shade(plot.artists["regions"][each]) for each in "ABC"] == [UNKNOWN, UNKNOWN, EVEN]
    assert ("A", "B") not in plot.artists["arrows"]
    assert "Unknown" in texts(plot, "key")


def test_rates_have_no_net_migration_or_share():
    plot = xmig.plot.map(TABLE.assign_attrs(units="per 1,000"), POINTS, n=2)
    assert {shade(each) for each in plot.artists["regions"].values()} == {EVEN}
    assert "%" not in caption(plot)


@pytest.mark.parametrize(
    ("table", "points", "count"),
    [
        (TABLE * 0, POINTS, 0),
        (TABLE[:1, :1], POINTS, 0),
        (TABLE[:1, 1:], POINTS, 2),
        (TABLE, POINTS * 0, 5),
        (TABLE, POINTS.assign(lon=3.0), 5),
        (TABLE, POINTS.assign(lon=[0, 120, -120], lat=[89, 90, 88]), 5),
        (TABLE * 1e-300, POINTS, 5),
        (TABLE * 1e300, POINTS, 5),
    ],
)
@pytest.mark.parametrize("zoom", [None, True])
def test_odd_tables_are_drawn(table, points, count, zoom):
    plot = xmig.plot.map(table, points, zoom=zoom)
    plot.figure.savefig(io.BytesIO(), format="svg")
    assert len(plot.artists["arrows"]) == count
    assert all(np.isfinite(each.get_xy()).all() for each in plot.artists["arrows"].values())


def test_a_hole_is_left_open_whichever_way_it_runs():
    ring = feature([square(0, 50, 6), square(2, 52)], code="A")
    plot = xmig.plot.map(
        od([[0, 9], [1, 0]]),
        collection([feature([square(9, 52)], code="B"), ring]),
        n=0,
        names=False,
        breaks=(1, 2, 3),
    )
    plot.figure.canvas.draw()
    pixels, box = (
        np.asarray(plot.figure.canvas.buffer_rgba())[::-1],
        plot.artists["regions"]["A"].get_window_extent(),
    )
    middle, side = (
        pixels[int(box.y0 + box.height / 2), int(box.x0 + box.width * at)] for at in (0.5, 0.15)
    )
    assert (to_hex(middle / 255), to_hex(side / 255).upper()) == ("#ffffff", SHADES[0])


def test_short_flows_of_one_region_are_seen_close_up():
    points = pd.DataFrame({"lon": [0, 0.2, 40], "lat": [50, 50, 50]}, list("ABC"))
    near, whole = (xmig.plot.map(TABLE, points, origin="A", zoom=zoom) for zoom in (None, False))
    assert np.ptp(near.axes[0].get_xlim()) < np.ptp(whole.axes[0].get_xlim()) / 50
    assert texts(near, "names") == ["A", "B", "C\u00a0→"]
    assert near.artists["arrows"]["A", "C"].get_xy()[:, 0].max() < near.axes[0].get_xlim()[1]


def test_it_stays_on_the_axes_given():
    figure, (mine, other) = plt.subplots(1, 2)
    plot = xmig.plot.map(TABLE, POINTS, ax=mine, title="T")
    assert (plot.figure, plot.axes, plt.get_fignums()) == (figure, (mine,), [figure.number])
    assert not other.has_data()
    figure.savefig(io.BytesIO(), format="pdf")


@pytest.mark.parametrize("name", ["us_divisions", "us_west", "mexico_regions"])
def test_the_shipped_tables_need_no_coordinates(name):
    table = getattr(xmig.datasets, name)()
    assert list(table.mig.plot.map().artists["regions"]) == list(table.get_index("origin"))
    assert len(table[1:3, 1:3].mig.plot.map().artists["arrows"]) == 2


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"coordinates": None}, "Give coordinates="),
        (TABLE, {"origin": "A", "destination": "B"}, "Give one of"),
        (TABLE, {"region": ["A", "B"]}, "one region at a time"),
        (TABLE, {"region": "Z"}, "There is no region 'Z'"),
        (TABLE, {"widest": 0}, "above zero"),
        (TABLE, {"breaks": (3, 2, 1)}, "three rising"),
        (TABLE.assign_attrs(units="percent"), {"population": {"A": 1}}, "rates or shares"),
        (TABLE, {"n": 2.5}, "whole number"),
        (-TABLE, {}, "negative"),
        (TABLE.expand_dims(period=[1, 2]), {}, r"\.sel\(period=2\)"),
        (TABLE.sum("origin"), {}, "no dimension 'origin'"),
        (TABLE.assign_coords(origin_name=("origin", list("xxy"))), {"region": "x"}, "all named"),
    ],
)
def test_refusals_leave_no_figure(table, options, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.plot.map(table, **{"coordinates": POINTS} | options)
    assert plt.get_fignums() == []


def test_the_states_by_name(real, frame):
    flows = frame("us_acs_states_od").query("period == 2019").dropna()
    plot = xmig.plot.map(xmig.from_frame(flows), real / "boundaries/us_states.geojson", n=5)
    top = flows.query("origin != destination").nlargest(5, "flow")
    assert list(plot.artists["arrows"]) == list(zip(top.origin, top.destination, strict=True))
    assert len(plot.artists["regions"]) == 52
    assert "insets" in caption(plot)
