import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.path import Path

import xmig
from tests.plot.reading import assert_legible, caption
from tests.tables import od, random_table
from xmig.plot import chord

TABLE = od([[500, 10, 20, 1], [30, 600, 0, 2], [5, 15, 700, 3], [4, 6, 7, 800]])


def span(arc):
    angles = arc.get_path().vertices[:, 0]
    return angles.min(), angles.max()


def ends(arrow):
    """The angles of an arrow's tail, on the outermost radius, and of its pointed head."""
    path = arrow.get_path()
    angles, radii = path.vertices[path.codes != Path.CURVE3].T
    tail, head = angles[radii == radii.max()], angles[radii < radii.max()]
    return (tail.min(), tail.max()), (head.min(), head.max())


def persons(plot, total):
    """The flows that a reader would measure, given the total."""
    radians = sum(np.ptp(span(arc)) for arc in plot.artists["arcs"].values()) / (2 * total)
    arrows = plot.artists["arrows"].items()
    return {pair: [np.ptp(end) / radians for end in ends(arrow)] for pair, arrow in arrows}


def test_arrows_run_from_origin_to_destination_and_are_as_wide_as_their_flows():
    plot = chord(TABLE.transpose().isel(destination=[2, 0, 3, 1]))
    arcs, measured = plot.artists["arcs"], persons(plot, 103)
    assert len(measured) == 11
    for (origin, destination), arrow in plot.artists["arrows"].items():
        flow = TABLE.sel(origin=origin, destination=destination).item()
        assert measured[origin, destination] == pytest.approx([flow, flow])
        assert arrow.get_facecolor()[:3] == arcs[origin].get_facecolor()[:3]
        for end, region in zip(ends(arrow), (origin, destination), strict=True):
            assert span(arcs[region])[0] < np.mean(end) < span(arcs[region])[1]
    assert "Stayers are left out" in caption(plot)


def test_arrows_fill_each_arc_without_overlap():
    plot = chord(TABLE)
    starts, stops = np.array(sorted(e for a in plot.artists["arrows"].values() for e in ends(a))).T
    assert (starts[1:] >= stops[:-1] - 1e-12).all()
    rim = sum(np.ptp(span(arc)) for arc in plot.artists["arcs"].values())
    assert (stops - starts).sum() == pytest.approx(rim)


def test_the_scale_on_the_rim_counts_persons():
    plot = chord(TABLE)
    start, stop = span(plot.artists["arcs"]["A"])
    numbers = [text for text in plot.axes[0].texts if text.get_text().isdigit()]
    numbers = [text for text in numbers if start < text.get_position()[0] <= stop]
    assert numbers
    for text in numbers:
        share = (text.get_position()[0] - start) / (stop - start)
        assert int(text.get_text()) == pytest.approx(share * (31 + 39))


@pytest.mark.parametrize("regions", [2, ["A", "B"]])
def test_small_regions_are_lumped(regions):
    plot = chord(TABLE, regions=regions)
    rest = "2 others"
    expected = {("A", "B"): 10, ("B", "A"): 30, ("A", rest): 21, ("B", rest): 2}
    expected |= {(rest, "A"): 9, (rest, "B"): 21}
    assert {pair: end[0] for pair, end in persons(plot, 93).items()} == pytest.approx(expected)
    assert "among the 2 others (9.7% of migrants) are left out" in caption(plot)


def test_one_region_is_not_lumped_alone():
    assert list(chord(TABLE, regions=3).artists["arcs"]) == list("ABCD")


def test_arcs_count_the_flows_that_have_no_arrow():
    plot = chord(TABLE, max_flows=2)
    measured = {pair: end[0] for pair, end in persons(plot, 103).items()}
    assert measured == pytest.approx({("B", "A"): 30, ("A", "C"): 20})
    assert "largest 2 of 11 flows (49% of migrants)" in caption(plot)


def test_unknown_cells_are_counted_and_empty_regions_have_no_arc():
    plot = chord(od([[np.nan, 3, 0], [2, np.nan, 0]], [1, 2], [1, 3, 4]))
    assert list(plot.artists["arcs"]) == [1, 2, 3]
    assert set(plot.artists["arrows"]) == {(1, 3), (2, 1)}
    assert "Leaves out 1 unknown cell." in caption(plot)


def test_any_axes_will_do():
    for polar in (False, True):
        ax = plt.figure().add_subplot(polar=polar)
        plot = chord(TABLE, ax=ax)
        assert plot.axes == (ax,)
        assert persons(plot, 103)["B", "A"] == pytest.approx([30, 30])


@pytest.mark.parametrize("count", [4, 52])
def test_long_names_stay_on_the_figure(count):
    regions = [
        f"{n} Upper Lakeland and the Outer Islands of the Far {n} North" for n in range(count)
    ]
    plot = chord(od(random_table(origin=count, destination=count), regions, regions), max_flows=9)
    texts = list(plot.artists["names"].values())
    assert len({text.get_text() for text in texts}) == count
    assert_legible(plot.figure, [*texts, plot.artists["caption"]], apart=False)


def test_of_341_districts_the_largest_are_named(uk):
    with pytest.warns(xmig.XmigWarning, match="too dense"):
        plot = chord(uk, max_flows=20)
    assert len(plot.artists["arcs"]) == 341
    assert "E08000025" in plot.artists["names"]  # Birmingham
    assert f"{len(plot.artists['names'])} of 341 regions are named" in caption(plot)


def test_new_zealand_is_drawn_without_its_stayers(frame):
    rows = frame("nz_od_age_sex").query("period == 2013")
    moves = rows.query("origin != destination").groupby(["origin", "destination"]).flow.sum()
    measured = persons(chord(xmig.from_frame(rows)), moves.sum())
    assert {pair: end[1] for pair, end in measured.items()} == pytest.approx(dict(moves[moves > 0]))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (od(np.eye(2)), {}, "no migrants"),
        (TABLE, {"regions": ["A", "Z"]}, "no region 'Z'"),
        (TABLE, {"regions": []}, "nothing in regions"),
        (TABLE, {"regions": 0.5}, "whole number"),
        (TABLE, {"max_flows": 0}, "1 or more"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(xmig.XmigError, match=message):
        chord(table, **options)
