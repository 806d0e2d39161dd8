import numpy as np
import pytest

import xmig
from tests.plot.reading import assert_legible, caption, legend
from tests.tables import od, random_table
from xmig.plot import matrix

NAN = np.nan


def cells(plot):
    return np.ma.filled(plot.artists["cells"].get_array(), NAN)


def names(axis):
    return [" ".join(label.get_text().split()) for label in axis.get_ticklabels()]


def test_zeros_unknown_cells_and_stayers_each_look_different():
    plot = matrix(od([[9000, 0, 12], [NAN, 8000, 30], [1500, 7.25, NAN]]))
    np.testing.assert_array_equal(cells(plot), [[NAN, NAN, 12], [NAN, NAN, 30], [1500, 7.25, NAN]])
    assert plot.artists["blanks"].get_array().tolist() == [[2, 1, 0], [3, 2, 0], [0, 0, 2]]
    assert plot.artists["cells"].get_clim() == (7.25, 1500)
    assert legend(plot) == ["Stayers", "Zero", "Unknown"]
    printed = {pair: text.get_text() for pair, text in plot.artists["values"].items()}
    assert (printed["A", "A"], printed["A", "B"], printed["C", "A"]) == ("9,000", "0", "1,500")
    assert ("B", "A") not in printed
    assert plot.artists["values"]["C", "A"].get_position() == (0, 2)

    plot = matrix(od([[9000, 0], [NAN, 0]]), values=False)
    plot.figure.canvas.draw()
    pixels = np.asarray(plot.figure.canvas.buffer_rgba())[::-1, :, 0]
    spots = plot.axes[0].transData.transform([(0.1, 0.1), (1.1, 0.1), (0.1, 1.1)]).astype(int)
    stayers, zero, unknown = (pixels[y : y + 12, x : x + 12] for x, y in spots)
    assert set(stayers.flat) == {0xD0}
    assert set(zero.flat) == {255}
    assert np.ptp(unknown) > 50


def test_rows_are_origins_and_the_diagonal_is_found_by_label():
    plot = matrix(od([[1, 2, 3], [4, 5, 6]], "AB", "BXA").transpose())
    assert names(plot.axes[0].yaxis) == ["A", "B"]
    assert names(plot.axes[0].xaxis) == ["A", "X", "B"]
    np.testing.assert_array_equal(cells(plot), [[NAN, 2, 1], [6, 5, NAN]])


def test_interaction_ratios_are_the_published_ones_on_a_scale_centred_on_one():
    plot = matrix(xmig.datasets.us_west(), "interaction")
    table = np.array(xmig.datasets.us_west())
    expected = 1 - np.eye(len(table))
    for _ in range(3000):
        expected *= (table.sum(1) / expected.sum(1))[:, None]
        expected *= table.sum(0) / expected.sum(0)
    np.fill_diagonal(expected, NAN)
    np.testing.assert_allclose(cells(plot), table / expected, rtol=1e-5)
    norm = plot.artists["cells"].norm
    assert norm(1) == pytest.approx(0.5)
    assert norm(3) - 0.5 == pytest.approx(0.5 - norm(1 / 3))


def test_a_table_of_ratios_is_known_by_its_name_and_is_never_summed():
    ratios = xmig.components(random_table(origin=3, destination=3, sex=2)).OD
    assert matrix(ratios.isel(sex=0)).artists["cells"].norm(1) == pytest.approx(0.5)
    with pytest.raises(xmig.LabelError, match="do not add up"):
        matrix(ratios)


def test_differences_are_centred_on_zero():
    table = od([[0, -4], [0, 0]])
    plot = matrix(table, "differences")
    np.testing.assert_array_equal(cells(plot), [[NAN, -4], [0, NAN]])
    assert plot.artists["cells"].get_clim() == (-4, 4)
    with pytest.raises(xmig.XmigError, match=r"negative.*kind='differences'"):
        matrix(table)


@pytest.mark.parametrize(
    ("options", "limits", "middle", "extend"),
    [
        ({}, (0, 16), 8, "neither"),
        ({"scale": "log"}, (4, 16), 8, "neither"),
        ({"limits": (0, 10)}, (0, 10), 5, "max"),
        ({"kind": "ratios", "limits": (0.2, 2)}, (0.2, 5), 1, "max"),
    ],
)
def test_scales(options, limits, middle, extend):
    plot = matrix(od([[99, 4], [16, 99]]), **options)
    assert plot.artists["cells"].get_clim() == pytest.approx(limits)
    assert plot.artists["cells"].norm(middle) == pytest.approx(0.5)
    assert plot.artists["colorbar"].extend == extend


def test_the_colour_bar_has_units():
    plot = matrix(xmig.datasets.us_regions().sel(period=1975))
    assert plot.artists["colorbar"].ax.get_ylabel() == "Migrants (thousands of persons)"
    assert_legible(plot.figure, list(plot.artists["values"].values()))


def test_a_sum_with_an_unknown_part_is_unknown():
    table = random_table(origin=2, destination=2, sex=2)
    table[0, 1, 0] = NAN
    plot = matrix(table)
    assert plot.artists["blanks"].get_array()[0, 1] == 3
    assert "unknown: 1 flow" in caption(plot)


@pytest.mark.parametrize("fill", [0, NAN])
@pytest.mark.parametrize("options", [{}, {"scale": "log"}, {"kind": "ratios"}])
def test_a_table_with_nothing_to_colour_is_still_drawn(fill, options):
    plot = matrix(od(np.full((2, 2), fill)), **options)
    plot.figure.draw_without_rendering()
    assert np.isnan(cells(plot)).all()


def test_fifty_two_long_names_are_all_shown_and_told_apart():
    regions = [f"The Autonomous Province of Number {n} and its Outer Islands" for n in range(52)]
    plot = matrix(od(random_table(origin=52, destination=52) * 1000, regions, regions))
    (ax,) = plot.axes
    assert len(set(names(ax.yaxis))) == len(set(names(ax.xaxis))) == 52
    assert plot.artists["values"] == {}
    assert_legible(plot.figure, ax.get_xticklabels() + ax.get_yticklabels())


def test_341_districts_are_named_at_their_own_rows(uk):
    with pytest.warns(xmig.XmigWarning, match="too dense"):
        plot = matrix(uk)
    (ax,) = plot.axes
    assert names(ax.yaxis) == list(uk.origin.values[ax.get_yticks()])
    assert np.nansum(cells(plot)) == 3_375_856
    assert "of 341 origins" in caption(plot)
    assert_legible(plot.figure, ax.get_xticklabels() + ax.get_yticklabels())


@pytest.mark.parametrize(("kind", "kept"), [("flows", 2), ("ratios", 0.1)])
def test_cells_smaller_than_a_pixel_keep_their_extremes(kind, kept):
    values = np.zeros((601, 3))
    values[[10, 11, 600], [0, 1, 2]] = 0.1, 2, 5
    with pytest.warns(xmig.XmigWarning, match="too dense"):
        plot = matrix(od(values, range(601), ["x", "y", "z"]), kind)
    assert (cells(plot)[5, 0], cells(plot)[300, 1]) == (kept, 5)
    assert "2 × 2 cells" in caption(plot)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "ratio"}, "Did you mean 'ratios'"),
        ({"scale": "sqrt"}, "Choose from"),
        ({"kind": "interaction", "scale": "linear"}, "always log"),
        ({"limits": (0, 5), "scale": "log"}, "above 0"),
        ({"limits": (5, 1)}, "lowest and the highest"),
        ({"limits": 5}, "lowest and the highest"),
        ({"values": True}, "no room to print 10,201 values"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(xmig.XmigError, match=message):
        matrix(random_table(origin=101, destination=101), **options)
