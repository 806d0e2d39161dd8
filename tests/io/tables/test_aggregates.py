"""Labels that are sums of others. A | ends a line."""

import numpy as np
import pytest

import xmig
from tests.tables import od

GROUPS = "Uplands,611,702|A,353,401|B,258,301|Lowlands,407,519|C,151,213|D,256,306"
LEAVES = [[353, 401], [258, 301], [151, 213], [256, 306]]


@pytest.mark.parametrize(
    "rows",
    [
        f"WORLD,1018,1221|{GROUPS}",
        f"{GROUPS}|Total,1018,1221",
        "A,353,401|B,258,301|Uplands,611,702|C,151,213|D,256,306|Lowlands,407,519|All,1018,1221",
        f"Total,1018,1221|Mainland,1018,1221|{GROUPS}",
        "Total,1019,1220|Uplands,611,702|A,353,401|B,258,301|C,151,213|D,256,306",
    ],
)
def test_groups_are_dropped_where_a_total_bears_them_out(read, rows):
    found = read(f"region,2010,2015|{rows}", xmig.read_margin)
    assert (list(found.region), found.values.tolist()) == (list("ABCD"), LEAVES)


def test_groups_with_no_total_are_named(read):
    text = f"region,2010,2015|{GROUPS}"
    with pytest.warns(xmig.XmigWarning, match=r"drop_sel\(region=\['Uplands', 'Lowlands'\]\)"):
        found = read(text, xmig.read_margin)
    assert found.drop_sel(region=["Uplands", "Lowlands"]).values.tolist() == LEAVES
    assert read(text, xmig.read_margin, totals="keep").shape == (6, 2)


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ("AT,31|BE,12|EU27_2020,505|NO,44", "'EU27_2020'"),
        ("AT,31|World,900|NO,44", "'World'"),
        ("DE,1000|FR,900|DE1,400|FR1,880|DE2,590", "'DE'"),
    ],
)
def test_groups_that_are_known_by_name(read, rows, named):
    with pytest.warns(xmig.XmigWarning, match=f"The region {named} may be"):
        read(f"region,n|{rows}", xmig.read_margin)


@pytest.mark.parametrize("sparse", [False, True])
def test_a_group_among_the_origins(saved, sparse):
    cells = np.random.default_rng(0).integers(1, 500, (6, 6))
    cells[1] = cells[2] + cells[3]
    xmig.write(od(cells), file := saved(""))
    with pytest.warns(xmig.XmigWarning, match="The origin 'B' may be"):
        xmig.read_flows(file, sparse=sparse)


def test_sums_that_come_by_chance_are_passed_over(saved):
    rng = np.random.default_rng(0)
    for cells in (np.outer([1, 2, 3, 5, 8], [10, 20, 30, 40, 7]), rng.poisson(0.3, (26, 26))):
        xmig.write(od(cells), file := saved(""))
        assert xmig.read_flows(file).sum() == cells.sum()
    rows = "".join(f"R{at},{n}\n" for at, n in enumerate(rng.integers(1, 5000, 3000)))
    assert xmig.read_margin(saved(f"region,n\n{rows}")).size == 3000
    assert xmig.read_margin(saved("region,n\nA,300\nWorld,20\nB,50\n")).size == 3


def test_a_region_that_looks_like_a_formula_is_no_total(saved):
    table = od([[0, 5, 1], [7, 0, 2], [3, 9, 0]], *[["=SUM(A1)", "B", "C"]] * 2)
    xmig.write(table, file := saved(""))
    assert xmig.read_flows(file).equals(table)
