"""Names, many regions, colours and the words for the diagonal, in every plot."""

import numpy as np
import pytest
import sparse
from matplotlib.text import Text

import xmig
from tests.plot.reading import caption, legend
from tests.tables import od, random_table
from xmig._plot.parts.palette import distinct_colours

NAMES = ["Alder", "Birch", "Cedar"]
TABLE = random_table(origin=3, destination=3, age=3).assign_coords(
    origin_name=("origin", NAMES), destination_name=("destination", NAMES)
)
PEOPLE = TABLE.sum("destination").rename(origin="region", origin_name="region_name")
PLOTS = {
    "matrix": lambda t: xmig.plot.matrix(t, regions=["Birch", "R0"]),
    "chord": lambda t: xmig.plot.chord(t, regions=["Birch"]),
    "top_flows": lambda t: xmig.plot.top_flows(t, "Birch"),
    "age_profiles": lambda t: xmig.plot.age_profiles(t, pairs=[("Birch", "Birch")]),
    "selected": lambda t: xmig.plot.age_profiles(t.sel(origin="R1")),
    "components": lambda t: xmig.plot.components(t, regions=["Birch"]),
    "compare": lambda t: xmig.plot.compare(t, 2 * t, worst=18),
    "net_migration": lambda t: xmig.plot.net_migration(t, regions=["Birch"]),
    "pyramid": lambda t: xmig.plot.pyramid(PEOPLE, regions=["Birch"]),
}


def words(plot):
    return " ".join(" ".join(text.get_text() for text in plot.figure.findobj(Text)).split())


@pytest.mark.parametrize("name", PLOTS)
def test_names_stand_for_codes_and_movers_are_not_called_stayers(name):
    text = words(PLOTS[name](TABLE.assign_attrs(counts="moves within regions too")))
    assert "Birch" in text
    assert "R1" not in text
    assert "stayers" not in text.lower()


def test_a_schedule_is_headed_by_its_name():
    rates = xmig.rogers_castro(range(0, 80, 4), "fundamental").expand_dims(region=["R1"])
    fit = xmig.fit_schedule(rates.assign_coords(region_name=("region", ["Birch"])))
    assert "Birch" in words(xmig.plot.schedule(fit))


def test_shared_and_missing_names():
    table = TABLE.drop_vars("destination_name")
    table = table.assign_coords(origin_name=("origin", ["Lake County", "Lake County", None]))
    ticks = xmig.plot.matrix(table).axes[0].get_xticklabels()
    shown = [" ".join(tick.get_text().split()) for tick in ticks]
    assert shown == ["Lake County (R0)", "Lake County (R1)", "R2"]
    assert "R0" in xmig.plot.top_flows(table, "Lake County (R1)").artists["bars"]["out"]
    with pytest.raises(xmig.LabelError, match="'R0', 'R1' are all named"):
        xmig.plot.top_flows(table, "Lake County")
    with pytest.raises(xmig.LabelError, match=r"Did you mean 'R0' \(Lake County\)"):
        xmig.plot.top_flows(table, "lake")


def test_merged_regions_have_moves_on_the_diagonal():
    merged = xmig.recode(xmig.migrants(TABLE), {"R0": "X", "R1": "X", "R2": "Y"}, within="keep")
    assert legend(xmig.plot.matrix(merged)) == ["Moves within regions"]
    assert "Moves within regions are left out." in caption(xmig.plot.chord(merged))


@pytest.mark.parametrize(("draw", "size"), [(xmig.plot.matrix, 101), (xmig.plot.chord, 61)])
def test_too_many_regions_get_advice_that_works(draw, size):
    table = random_table(origin=size, destination=size)
    with pytest.warns(xmig.XmigWarning, match=r"regions=\d+.*plot.top_flows"):
        assert "broad pattern" in caption(draw(table))
    assert "broad pattern" not in caption(draw(table, regions=3))


def test_one_origins_row_is_sent_to_the_bar_chart():
    with pytest.raises(xmig.LabelError, match=r"plot\.top_flows"):
        xmig.plot.matrix(TABLE.sel(origin="R1"))


def test_a_matrix_keeps_the_regions_with_most_migrants():
    table = od([[9000, 1, 2], [3, 0, 50], [4, 70, 0]]).astype(float)
    for stored in (table, table.copy(data=sparse.COO.from_numpy(table.values))):
        plot = xmig.plot.matrix(stored, regions=2)
        assert plot.artists["cells"].get_array().filled(0).tolist() == [[0, 50], [70, 0]]
        assert "Shows the largest 2 of 3 regions." in caption(plot)
    with pytest.raises(xmig.XmigError, match="Name some"):
        xmig.plot.matrix(table, "ratios", regions=2)


def test_the_two_ratios_are_told_apart_and_are_of_the_whole_table():
    west = xmig.datasets.us_west()
    plot = xmig.plot.matrix(west, "interaction", regions=["ID", "UT"])
    assert plot.artists["values"]["ID", "UT"].get_text() == "6.63"  # Raymer (2004), Table 5.
    assert "nobody on the diagonal" in caption(plot)
    assert "people on the diagonal too" in caption(xmig.plot.matrix(xmig.components(west).OD))


def test_chord_colours_never_repeat():
    arcs = xmig.plot.chord(random_table(origin=20, destination=20)).artists["arcs"]
    assert len({arc.get_facecolor() for arc in arcs.values()}) == 20
    assert len(set(distinct_colours(3200))) == 3200


def test_a_peak_of_many_migrants_is_never_cut_off():
    table = random_table(origin=6, age=80).assign_coords(age=range(80)) * 0 + 100
    table[0, 18] = 3000
    plot = xmig.plot.components(table, regions=6)
    assert plot.axes[1].get_ylim()[1] > (3000 / 10_900) / (3500 / 50_900)
    assert "cuts off" not in caption(plot)


def test_a_region_that_nobody_reached_has_no_panel_for_that():
    plot = xmig.plot.components(TABLE.where(TABLE.destination != "R1", 0), regions=["R1", "R0"])
    assert list(plot.artists["lines"]) == ["A", ("OA", "R1"), ("OA", "R0"), ("DA", "R0")]
    assert all(np.isfinite(ax.lines[0].get_ydata()).all() for ax in plot.axes)
    assert "Nobody moved to Birch." in caption(plot)
    assert plot.axes[-1].get_ylabel() == "Destination–age ratio"
