import matplotlib.pyplot as plt
import numpy as np
import pytest

import xmig
from tests.plot.reading import caption, heading, legend
from tests.tables import random_table
from xmig.plot import components

TABLE = random_table(origin=3, destination=3, age=4, period=2)


def by_hand(cells):
    """A in per cent, OA and DA of an origin x destination x age array."""
    moves = cells * (1 - np.eye(len(cells)))[:, :, None]
    shares = moves.sum((0, 1)) / moves.sum()
    sides = (moves.sum(1), moves.sum(0))
    return 100 * shares, *(side / side.sum(1, keepdims=True) / shares for side in sides)


def test_each_period_has_its_own_components_of_migrants():
    plot = components(TABLE.isel(destination=[2, 0, 1]).transpose(), regions=["R2", "R0"])
    lines = plot.artists["lines"]
    for period in (0, 1):
        a, oa, da = by_hand(TABLE.to_numpy()[..., period])
        expected = {"A": a, ("OA", "R2"): oa[2], ("OA", "R0"): oa[0]}
        expected |= {("DA", "R2"): da[2], ("DA", "R0"): da[0]}
        assert list(lines) == list(expected)
        for key, values in expected.items():
            np.testing.assert_allclose(lines[key][f"p{period}"].get_ydata(), values)
    assert [heading(ax) for ax in plot.axes[1:]] == ["From R2", "From R0", "To R2", "To R0"]
    assert len({ax.get_ylim() for ax in plot.axes[1:]}) == 1
    assert legend(plot) == ["p0", "p1"]
    assert "Stayers are left out" in caption(plot)


def test_the_default_regions_have_most_migrants_not_most_stayers():
    table = TABLE.copy()
    table[0, 0], table[1, 2] = 1e9, 1e6
    assert {key[1] for key in list(components(table, regions=2).artists["lines"])[1:]} == {
        "R1",
        "R2",
    }


def test_the_main_effect_alone_takes_one_axes():
    _, ax = plt.subplots()
    plot = components(TABLE.isel(period=0), regions=0, ax=ax)
    assert plot.artists["lines"]["A"]["All"].axes is ax
    assert ax.get_ylabel() == "Share of migrants (%)"


def test_an_age_at_which_nobody_moved_has_no_ratio():
    table = TABLE.isel(period=0).copy()
    table[:, :, 1] = 0
    lines = components(table, regions=["R0"]).artists["lines"]
    assert lines["A"]["All"].get_ydata()[1] == 0
    assert np.isnan(lines["OA", "R0"]["All"].get_ydata()).tolist() == [False, True, False, False]


def test_many_periods_get_a_line_for_their_total():
    table = random_table(origin=3, destination=3, age=4, period=7)
    lines = components(table, regions=["R1"]).artists["lines"]
    expected = by_hand(table.to_numpy().sum(axis=3))[2][1]
    np.testing.assert_allclose(lines["DA", "R1"]["All together"].get_ydata(), expected)


def test_a_stray_ratio_does_not_flatten_the_others():
    table = random_table(origin=6, age=80).assign_coords(age=range(80)) * 0 + 100
    table[0, 79], table[1:, 79] = 6, 0
    plot = components(table, regions=6)
    assert plot.artists["lines"]["OA", "R0"]["All"].get_ydata()[79] == pytest.approx(6, rel=0.01)
    assert plot.axes[1].get_ylim()[1] < 1.2
    assert "cuts off 1 high ratio of fewer than 10 migrants." in caption(plot)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.where(TABLE.age != 5), {}, "NaN cells.*fit_partial"),
        (TABLE * 0, {}, "no migrants"),
        (TABLE.sum("age"), {}, "no dimension 'age'"),
        (TABLE.assign_attrs(units="1"), {}, "rates or shares"),
        (TABLE, {"regions": ["R7"]}, "no region 'R7'"),
        (random_table(origin=70, age=2), {"regions": 70}, "71 panels"),
        (random_table(age=2, period=31), {}, "31 lines"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(xmig.XmigError, match=message):
        components(table, **options)
