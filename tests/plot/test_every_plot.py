import io
import re
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr

import xmig
from benchmarks import pictures
from tests.plot.reading import caption
from tests.tables import od, random_table
from xmig._plot.parts.lettering import amount, shortened

TABLE = random_table(origin=3, destination=3, age=3, sex=2)
PLOTS = {
    "matrix": xmig.plot.matrix,
    "chord": xmig.plot.chord,
    "age_profiles": lambda table, **options: xmig.plot.age_profiles(table, pairs=1, **options),
    "components": lambda table, **options: xmig.plot.components(table, regions=0, **options),
    "compare": lambda table, **options: xmig.plot.compare(table, table * 2, **options),
}
SUMMING = [name for name in PLOTS if name != "compare"]


def drawn(plot):
    """Every number that is drawn."""
    (ax,) = plot.axes
    parts = [np.ma.filled(image.get_array(), 0) for image in ax.images]
    parts += [line.get_xydata() for line in ax.lines]
    parts += [patch.get_path().vertices for patch in ax.patches]
    parts += [points.get_offsets() for points in ax.collections]
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.mark.parametrize("name", PLOTS)
def test_sparse_and_chunked_tables_give_the_same_picture(name):
    table = TABLE.where(TABLE > 12, 0)
    if name != "components":
        table[0, 1, 0, 0] = np.nan
    before = table.copy()
    dense = PLOTS[name](table)
    for stored in (table.copy(data=sparse.COO.from_numpy(table.data)), table.chunk(origin=2)):
        plot = PLOTS[name](stored)
        np.testing.assert_allclose(drawn(plot), drawn(dense))
        assert caption(plot) == caption(dense)
    xr.testing.assert_identical(table, before)


@pytest.mark.parametrize("name", ["matrix", "chord", "compare"])
def test_a_sparse_table_too_large_to_draw_is_refused(name):
    size = 400_000
    cells = sparse.COO([[0], [1]], [5.0], (size, size))
    table = xr.DataArray(cells, {"origin": np.arange(size), "destination": np.arange(size)})
    with pytest.raises(xmig.XmigError, match="No room for a plot"):
        PLOTS[name](table)


@pytest.mark.parametrize("name", SUMMING)
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.rename(sex="year"), r"\.sel\(year='s1'\), or add them up with \.sum\('year'\)"),
        (TABLE.assign_coords(sex=["Female", "Total"]), "count people twice"),
        (TABLE.assign_coords(age=["0-4", "5-9", "0-9"]), "overlap"),
        (TABLE.assign_attrs(units="percent"), "rates"),
        (TABLE.assign_coords(origin=["A", "A", "B"]), "Duplicate origin"),
        (TABLE.to_dataset(name="flows"), "Expected a DataArray"),
    ],
)
def test_a_sum_that_would_mislead_is_refused_and_leaves_no_figure(name, table, message):
    with pytest.raises(xmig.XmigError, match=message):
        PLOTS[name](table)
    assert plt.get_fignums() == []


def test_stayers_are_found_in_one_origins_row():
    row = TABLE.sum("sex").sel(origin="R1").copy()
    row[1] = 1e6
    moves = row.to_numpy()[[0, 2]]
    assert len(xmig.plot.age_profiles(row).axes) == 2
    points = xmig.plot.compare(row, row).artists["points"].get_offsets()
    np.testing.assert_array_equal(points[:, 0], moves.ravel())
    shares = xmig.plot.components(row, regions=0).artists["lines"]["A"]["All"].get_ydata()
    np.testing.assert_allclose(shares, 100 * moves.sum(axis=0) / moves.sum())


def test_stayers_are_not_added_to_migrants_where_no_diagonal_tells_them_apart():
    with pytest.raises(xmig.LabelError, match="status='migrant'"):
        xmig.plot.age_profiles(xmig.with_status(TABLE).sum("destination"))


@pytest.mark.parametrize("name", SUMMING)
def test_the_caption_says_what_was_selected_and_summed(name):
    plot = PLOTS[name](TABLE.assign_coords(period=pd.Timestamp("2020-01-01")), title="Moves")
    assert re.search(r"Period 2020-01-01\. Summed over (age and )?sex\.", caption(plot))
    assert plot.figure.get_suptitle() == "Moves"


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_stays_on_the_axes_given_and_saves_as_vectors(name):
    regions = ["US$ 1$_", "Ísafjörður", "_C"]
    figure = plt.figure(layout="constrained")
    mine, other = figure.subfigures(1, 1).subplots(1, 2)
    plot = PLOTS[name](TABLE.assign_coords(origin=regions, destination=regions), title="T", ax=mine)
    assert (plot.figure, plot.axes, mine.get_title().strip()) == (figure, (mine,), "T")
    assert not other.has_data()
    assert plt.get_fignums() == [figure.number]
    figure.savefig(io.BytesIO(), format="svg")


def test_wrong_axes_are_refused():
    figure, axes = plt.subplots(2)
    with pytest.raises(xmig.XmigError, match="1 panel, but ax holds 2"):
        xmig.plot.matrix(TABLE, ax=axes)
    with pytest.raises(xmig.XmigError, match="Cannot draw on a Figure"):
        xmig.plot.matrix(TABLE, ax=figure)


@pytest.mark.parametrize(("module", "name"), [("matplotlib", "matrix"), ("pycirclize", "chord")])
def test_a_missing_library_names_the_extra(monkeypatch, module, name):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"needs {module}.*'plot' extra"):
        PLOTS[name](od(np.ones((2, 2))))


def test_libraries_are_imported_on_drawing_and_change_no_setting():
    script = """
import sys, xmig.plot
assert not {"matplotlib", "pycirclize"} & set(sys.modules)
import matplotlib
matplotlib.use("agg")
before = dict(matplotlib.rcParams)
xmig.plot.chord(xmig.datasets.mexico_regions())
assert dict(matplotlib.rcParams) == before
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=pictures.DOCS.parent)


def test_shortened_names_never_read_the_same():
    names = [f"Region of the {side} shore of the Great Lake" for side in ("north", "south")]
    assert shortened(names, 12, 1) == ["…north…", "…south…"]
    assert len(set(shortened([*names, "Town"], 12, 1))) == 3


def test_numbers_are_written_in_full():
    values = [0, 1234567.8, 100, 12.5, 0.0301, -2000]
    assert [*map(amount, values)] == ["0", "1,234,568", "100", "12.5", "0.0301", "−2,000"]


def test_the_pictures_in_the_docs_are_small_and_can_all_be_redrawn(capsys):
    pictures.main(["--tiny"])
    redrawn = set(re.findall(r"\w+\.png", capsys.readouterr().out))
    sizes = {path.name: path.stat().st_size for path in (pictures.DOCS / "images").iterdir()}
    assert redrawn == set(sizes) - {"world.png"}  # Drawn by docs/world.md, from the UN's files.
    assert max(sizes.values()) < 110_000
