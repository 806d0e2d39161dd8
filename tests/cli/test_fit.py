from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xmig
from tests.tables import random_table

INDEPENDENT = [12, 18, 28, 42]


def flows(ran):
    return ran.frame["flows"].tolist()


def test_csv_goes_down_a_pipe(run, small):
    ran = run(small)
    assert (ran.out.splitlines()[0], ran.err) == ("origin,destination,flows", "")
    assert flows(ran) == pytest.approx(INDEPENDENT)


@pytest.mark.parametrize("name", ["e.nc", "e.csv", "e.tsv.gz", "e.xlsx", "e.parquet"])
def test_each_format_is_saved(run, small, name):
    assert run(f"{small} -o {name}") == (0, "", f"Saved {name}\n")
    np.testing.assert_allclose(xmig.read_flows(name).values.ravel(), INDEPENDENT)


def test_each_file_has_its_own_options_and_the_output_records_them(run):
    Path("past.csv").write_text("x;A;B\nA;1;0\nB;1,0;1\n")
    Path("t.csv").write_text("region,out,in\nA,60,40\nB,40,60\n")
    inputs = [
        "past.csv --rows destination",
        "t.csv --dim origin --value out",
        "t.csv --dim destination --value in",
    ]
    assert run(f"fit {' --margin '.join(inputs)} -o e.nc").status == 0
    estimate = xmig.load("e.nc")
    np.testing.assert_allclose(estimate, [[40, 20], [0, 40]], rtol=1e-7)
    assert (estimate.attrs["inputs"], estimate.attrs["model"]) == (inputs, "O, D")


@pytest.mark.parametrize(
    "command",
    [
        "fit --select period=2 p.csv --margin m.csv",
        "fit --margin=m.csv --select=period=2 p.csv --select period=2",
        "fit --select period=1 p.csv --select period=2 --margin m.csv --select period=2",
        "fit --sparse --select period=2 --margin m.csv -- p.csv",
    ],
)
def test_options_before_every_file_are_for_all(run, command):
    Path("p.csv").write_text("origin,destination,period,n\nA,A,1,9\nA,B,1,1\nA,A,2,1\nA,B,2,3\n")
    Path("m.csv").write_text("origin,period,n\nA,1,100\nA,2,8\n")
    assert flows(run(command.replace("fit", "fit --no-square"))) == [2, 6]


def test_margins_that_disagree_name_the_flag_that_reconciles_them(run, small):
    Path("d.csv").write_text("destination,total\nA,80\nB,120\n")
    assert "--reconcile first" in run(small).refusal
    assert flows(run(f"{small} --reconcile first")) == pytest.approx(INDEPENDENT)
    assert flows(run(f"{small} --reconcile mean")) == pytest.approx([18, 27, 42, 63])
    assert sum(flows(run(f"{small} --reconcile first --total 10"))) == pytest.approx(10)


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,flow\nA,B,10\n",
        "origin,destination,flow\nA,B,10\nB,A,20\n",
        "from/to,A,B\nA,,10\nB,,\n",
        "origin,destination,flow\nA,A,20\n",
    ],
)
def test_cells_that_are_not_given_are_free(run, small, text):
    Path("known.csv").write_text(text)
    assert flows(run(f"{small} --fixed known.csv")) == pytest.approx([20, 10, 20, 50])


def test_a_zero_diagonal_is_not_dropped_in_silence(run, small):
    Path("known.csv").write_text("origin,destination,flow\nA,A,0\n")
    assert "stayers are left free" in run(f"{small} --fixed known.csv").err


def test_net_migration(run, small):
    Path("net.csv").write_text("region,net\nA,-1.5\nB,1.5\n")
    assert flows(run("fit ones.csv --net net.csv")) == pytest.approx([1, 2, 0.5, 1])


@pytest.mark.parametrize(("young", "old"), [("0-9", "10+"), ("0", "10")])
def test_a_margin_by_age_band(run, young, old):
    rows = "".join(f"A,B,{age},{n}\n" for age, n in [(0, 1), (5, 3), (10, 2), (15, 2)])
    Path("p.csv").write_text("origin,destination,age,flow\n" + rows)
    Path("a.csv").write_text(f"age,total\n{young},10\n{old},40\n")
    command = "fit p.csv --no-square --margin a.csv"
    assert "--band-ages" in run(command).refusal
    assert run(f"{command} --band-ages -o e.csv").status == 0
    estimate = xmig.read_flows("e.csv").sel(origin="A", destination="B")
    np.testing.assert_allclose(estimate, [2.5, 7.5, 20, 20])


def test_whole_persons_as_a_matrix(run, small):
    Path("ones.csv").write_text("from/to,A,B\nA,1,2\nB,3,1\n")
    table = run(f"{small} --to-integers --output-layout matrix --threads 1").frame[["A", "B"]]
    assert table.dtypes.tolist() == [np.int64] * 2
    assert (table.sum(axis=1).tolist(), table.sum().tolist()) == ([30, 70], [40, 60])


def test_tolerance_and_iterations(run, small):
    Path("ones.csv").write_text("from/to,A,B\nA,100,1\nB,1,100\n")
    assert "--tol 1e-08" in run(f"{small} --max-iter 1").refusal
    assert run(f"{small} --max-iter 2 --tol 0.9").status == 0


@pytest.fixture
def batch(run):
    """Three periods, of which the second has no solution."""
    offset, truth = (random_table(seed, period=3, origin=4, destination=4) for seed in (0, 1))
    offset[1, 2] = 0
    xmig.write(offset, "offset.nc")
    for dim, margin in zip("od", xmig.margins(truth, "O:period, D:period"), strict=True):
        xmig.write(margin, f"{dim}.nc")
    return "fit offset.nc --margin o.nc --margin d.nc"


@pytest.mark.parametrize("name", ["e.nc", "e.csv"])
@pytest.mark.parametrize("more", ["", "--chunks period=1", "--to-integers"])
def test_keep_going_saves_the_rest(run, batch, name, more):
    assert "period 'p1'" in run(f"{batch} {more} -o {name}").refusal
    ran = run(f"{batch} {more} --keep-going -o {name}")
    assert ran.status == 3
    assert ran.err.count("Failed: ") == ran.err.count("Failed: At period 'p1': ") == 1
    assert "1 of 3 slices failed" in ran.err
    sums, wanted = xmig.read_flows(name).sum("destination", skipna=False), xmig.load("o.nc")
    assert sums.sel(period="p1").isnull().all()
    sums = sums.transpose(*wanted.dims)
    slack = 1 if "integers" in more else 0
    xr.testing.assert_allclose(sums.drop_sel(period="p1"), wanted.drop_sel(period="p1"), atol=slack)


@pytest.mark.parametrize("more", ["", "--chunks period=1"])
def test_nothing_is_saved_if_every_slice_fails(run, batch, more):
    xmig.write(2 * xmig.load("d.nc"), "d.nc")
    assert "All 3 slices failed" in run(f"{batch} {more} --keep-going -o e.nc").refusal


def test_keep_going_with_no_failure_succeeds(run, small):
    assert flows(run(f"{small} --keep-going")) == pytest.approx(INDEPENDENT)


def test_published_files(run, real):
    folder = real / "as_published"
    new = folder / "State_to_State_Migration_Table_2022.xls"
    run(f"convert {new} --sum destination -o o.csv")
    run(f"convert {new} --sum origin -o d.csv")
    past = folder / "State_to_State_Migrations_Table_2019.xls"
    assert run(f"fit {past} --margin o.csv --margin d.csv").frame["flows"].sum() == pytest.approx(
        8_300_932
    )


def test_keep_names_further_totals_of_a_rounding(run):
    table = xr.DataArray([[0, 10, 5], [8, 0, 4], [6, 7, 0]], dims=["origin", "destination"])
    table = table.assign_coords(origin=list("ABC"), destination=list("ABC"))
    xmig.write(xmig.split_ages(table), "ages.nc")
    assert run("fit ages.nc --total 40 --to-integers --keep OD -o e.nc").status == 0
    np.testing.assert_array_equal(xmig.load("e.nc").sum("age"), table)
    assert "Give --to-integers too" in run("fit ages.nc --total 40 --keep OD").refusal


def test_totals_of_migrants_on_a_table_with_stayers(run):
    Path("past.csv").write_text("from/to,A,B\nA,9000,30\nB,70,8000\n")
    Path("out.csv").write_text("origin,migrants\nA,40\nB,80\n")
    assert "--migrants after the offset" in " ".join(
        run("fit past.csv --margin out.csv").err.split()
    )
    ran = run("fit past.csv --migrants --margin out.csv")
    assert (flows(ran), ran.err) == ([0, 40, 80, 0], "")
    ran = run("fit past.csv --migrants --margin past.csv --sum destination")
    assert "every stayer is fitted as a migrant" in " ".join(ran.err.split())
