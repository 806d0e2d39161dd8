import matplotlib.pyplot as plt
import numpy as np
import pytest
import sparse
import xarray as xr

import xmig
from tests.plot.reading import assert_legible, caption, heading
from tests.tables import od

TABLE = od([[900, 10, 30, 0], [5, 800, 1, 2], [15, 7, 700, 3], [60, 4, 6, 600]]).astype(float)


def lengths(plot):
    bars = plot.artists["bars"]
    return {side: [(key, bar.get_width()) for key, bar in bars[side].items()] for side in bars}


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.T[::-1],
        TABLE.chunk(origin=1),
        TABLE.copy(data=sparse.COO.from_numpy(TABLE.values)),
        (TABLE / 2).expand_dims(sex=["f", "m"]),
    ],
)
def test_a_regions_largest_flows_without_stayers_or_zeros(table):
    plot = xmig.plot.top_flows(table, "A", n=2)
    assert lengths(plot) == {"out": [("C", 30), ("B", 10)], "in": [("D", 60), ("C", 15)]}
    assert plot.artists["values"]["in"]["D"].get_text() == "60 (75%)"
    assert "100% of the 40 who left, and 94% of the 80 who arrived" in caption(plot)
    assert plot.axes[0].get_xlim() == plot.axes[1].get_xlim()
    assert_legible(
        plot.figure, [t for side in plot.artists["values"].values() for t in side.values()]
    )
    whole = xmig.plot.top_flows(table, n=2)
    assert lengths(whole) == {"all": [(("D", "A"), 60), (("A", "C"), 30)]}
    assert "63% of the 143" in caption(whole)


@pytest.mark.parametrize("chosen", ["A", ["A"]])
@pytest.mark.parametrize("region", ["A", None])
def test_a_selected_origin_has_one_panel(chosen, region):
    plot = xmig.plot.top_flows(TABLE.sel(origin=chosen), region)
    assert lengths(plot) == {"out": [("C", 30), ("B", 10)]}
    assert heading(plot.axes[0]) == "Where people from A go"


def test_a_sparse_table_is_never_made_dense():
    size = 400_000
    cells = sparse.COO([[0, 7], [1, 0]], [5.0, 9.0], (size, size))
    table = xr.DataArray(cells, {"origin": np.arange(size), "destination": np.arange(size)})
    assert lengths(xmig.plot.top_flows(table, 0)) == {"out": [(1, 5)], "in": [(7, 9)]}


@pytest.mark.parametrize("region", ["A", None])
def test_unknown_cells_are_counted(region):
    plot = xmig.plot.top_flows(TABLE.where((TABLE != 30) & (TABLE != 900)), region)
    assert "Leaves out 1 unknown cell." in caption(plot)


def test_the_caption_counts_persons():
    plot = xmig.plot.top_flows(TABLE.assign_attrs(units="thousands"), "A")
    assert "the 40,000 who left" in caption(plot)


def test_rates_have_no_shares():
    plot = xmig.plot.top_flows((TABLE / 1000).rename("rate"), "A")
    assert plot.artists["values"]["out"]["C"].get_text() == "0.03"
    assert "%" not in caption(plot)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"region": "Z"}, "no region 'Z'"),
        (TABLE, {"region": ["A", "B"]}, "one region"),
        (TABLE, {"n": 0}, "1 or more"),
        (TABLE, {"n": 101}, "no room"),
        (TABLE * 0, {"region": "A"}, "no migrants"),
        (TABLE * 0, {}, "no migrants"),
        (-TABLE, {}, "negative"),
        (TABLE.expand_dims(period=[1, 2]), {}, r"\.sel\(period=2\)"),
    ],
)
def test_refusals_leave_no_figure(table, options, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.plot.top_flows(table, **options)
    assert plt.get_fignums() == []
