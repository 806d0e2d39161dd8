"""The pyramid, and net migration by age."""

import numpy as np
import pytest
import sparse
import xarray as xr

import xmig
from tests.plot.reading import caption
from tests.tables import od, random_table

AGES = ["10+", "0-4", "5-9"]
PEOPLE = xr.DataArray([[5, 30, 20], [3, 31, 19]], {"sex": ["female", "male"], "age": AGES})
FLOWS = xr.concat([od([[9, 1], [4, 9]]), od([[9, 7], [2, 9]])], xr.DataArray([20, 25], dims="age"))
DRAWS = xr.DataArray(np.arange(11.0), {"draw": range(11)})


def extent(shade, axis):
    cells = shade.get_paths()[0].vertices[:, axis]
    return [cells.min(), cells.max()]


def test_a_pyramid_has_women_on_the_right_and_the_young_below():
    plot = xmig.plot.pyramid(PEOPLE)
    bars = plot.artists["bars"][0]
    np.testing.assert_array_equal(bars["female"].datavalues, [30, 20, 5])
    np.testing.assert_array_equal(bars["male"].datavalues, [-31, -19, -3])
    assert [(bar.get_y(), bar.get_height()) for bar in bars["male"]] == [(0, 5), (5, 5), (10, 5)]
    assert plot.axes[0].xaxis.get_major_formatter()(-2000) == "2,000"
    assert "10+, is open" in caption(plot)


def test_a_projection_shows_its_end_its_start_and_its_interval():
    steps = xr.DataArray([0, 9, 1], {"period": ("step", [2020, 2025, 2030])}, "step")
    plot = xmig.plot.pyramid(PEOPLE + steps * DRAWS, level=0.6)
    np.testing.assert_array_equal(plot.artists["bars"][0]["female"].datavalues, [35, 25, 10])
    np.testing.assert_array_equal(
        plot.artists["outlines"][0]["male"].get_xdata()[::2], [-31, -19, -3]
    )
    assert extent(plot.artists["intervals"][0]["female"], 0) == [5 + 2, 30 + 8]
    assert "Bars are 2030, and the outline is 2020. Median of 11 draws" in caption(plot)


def test_an_open_group_that_would_dwarf_the_rest_keeps_its_area():
    plot = xmig.plot.pyramid(xr.DataArray([10, 10, 40], {"age": ["78", "79", "80+"]}))
    last = plot.artists["bars"][0]["all"][-1]
    assert (last.get_width(), last.get_height()) == (2, 20)
    assert "spread evenly up to age 100" in caption(plot)


def test_unknown_people_are_gaps():
    assert "Gaps are unknown" in caption(xmig.plot.pyramid(np.nan * PEOPLE))


def test_regions_are_the_largest_or_those_named():
    people = PEOPLE * xr.DataArray([2, 1, 3], {"region": list("ABC")})
    plot = xmig.plot.pyramid(people, regions=2, sharex=True)
    assert [ax.get_title("left") for ax in plot.axes] == ["A", "C"]
    assert plot.axes[0].get_xlim() == plot.axes[1].get_xlim()
    assert "largest 2 of 3" in caption(plot)
    assert xmig.plot.pyramid(people, regions="B").axes[0].get_title("left") == "B"


@pytest.mark.parametrize(
    "table",
    [
        FLOWS,
        FLOWS.isel(age=[1, 0]).chunk(1),
        FLOWS.copy(data=sparse.COO(FLOWS.values)),
        (FLOWS / 2).expand_dims(sex=["f", "m"]),
        xmig.summary(FLOWS).net,
    ],
)
def test_net_migration_is_arrivals_less_departures(table):
    plot = xmig.plot.net_migration(table)
    np.testing.assert_array_equal([b.datavalues for b in plot.artists["bars"]], [[3, -5], [-3, 5]])
    gain, loss = plot.artists["bars"][0]
    assert gain.get_facecolor() != loss.get_facecolor()
    assert plot.axes[0].get_ylabel() == "Net migrants"


def test_net_migration_has_the_interval_of_the_difference():
    plot = xmig.plot.net_migration(FLOWS + DRAWS * od([[0, 1], [2, 0]]), regions=["A"])
    np.testing.assert_array_equal(plot.artists["bars"][0].datavalues, [8, 0])
    assert extent(plot.artists["intervals"][0][0], 1) == pytest.approx([-5 + 1, 3 + 9])


def test_net_rates_as_lines():
    sexes = xr.DataArray([100, 200], {"sex": ["f", "m"]})
    net = xmig.summary(FLOWS).net.expand_dims(sex=["f", "m"])
    plot = xmig.plot.net_migration(
        xmig.rates(net, xr.ones_like(net) * sexes), by="sex", sharey=True
    )
    np.testing.assert_allclose(plot.artists["lines"][0]["m"].get_ydata(), [0.015, -0.025])
    assert "Net rate" in plot.axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("plot", "table", "options", "message"),
    [
        ("pyramid", FLOWS, {}, "by destination"),
        ("pyramid", -PEOPLE, {}, "negative"),
        ("pyramid", PEOPLE.assign_coords(sex=[1, 2]), {}, "female="),
        ("pyramid", PEOPLE.expand_dims(scenario=2), {}, "cannot show 'scenario'"),
        ("pyramid", PEOPLE, {"regions": ["A"]}, "no dimension 'region'"),
        ("pyramid", PEOPLE, {"level": 80}, "level=80"),
        ("net_migration", FLOWS.sum("origin"), {}, "one direction"),
        ("net_migration", FLOWS, {"regions": ["Z"]}, "no region 'Z'"),
        ("net_migration", xmig.rates(FLOWS, 99 * FLOWS.sum("destination")), {}, "do not add up"),
        ("net_migration", random_table(region=70, age=2), {"regions": 70}, "70 panels"),
    ],
)
def test_refusals(plot, table, options, message):
    with pytest.raises(xmig.XmigError, match=message):
        getattr(xmig.plot, plot)(table, **options)
