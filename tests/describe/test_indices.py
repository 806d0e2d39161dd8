import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
import pytest
import sparse
import statsmodels.api as sm
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import xmig
from tests.tables import od, random_table

PAIR = ["origin", "destination"]
TABLE = random_table(period=2, age=4, origin=5, destination=5)
PEOPLE = 900 + TABLE.sum("destination").rename(origin="region")
DISTANCE = random_table(1, origin=5, destination=5)


def differences(flows):
    return np.abs(np.subtract.outer(flows, flows)).sum()


def by_definition(cells):
    """The indices, spelt out over every pair of flows."""
    n, apart = len(cells), ~np.eye(len(cells), dtype=bool)
    flows, cells = cells[apart], cells * apart
    total, q = flows.sum(), n * (n - 1)
    totals = [each / total for each in xmig.margins(od(cells), "O, D")]
    fitted = total * xmig.fit_offset(od(apart), totals, tol=1e-12).values
    found = {
        "effectiveness": 100 * abs(cells.sum(0) - cells.sum(1)).sum() / (2 * total),
        "connectivity": (flows > 0).mean(),
        "inequality_equal": abs(flows - total / q).sum() / (2 * total),
        "inequality_fitted": abs(cells - fitted).sum() / (2 * total),
        "gini": differences(flows) / (2 * q * total),
        "gini_corrected": differences(flows) / (2 * (q - 1) * total),
        "gini_exchange": abs(cells - cells.T).sum() / (2 * q * total),
        "cv": flows.std() / flows.mean(),
    }
    for side, lines, table in (("out", "rows", cells), ("in", "columns", cells.T)):
        rows = [row for row in table[apart].reshape(n, -1) if row.any()]
        weights = [row.sum() for row in rows]
        found[f"gini_{lines}"] = sum(map(differences, rows)) / (2 * q * total)
        ginis = [differences(row) / (2 * (n - 2) * row.sum()) for row in rows]
        found[f"gini_{side}_weighted"] = np.average(ginis, weights=weights)
        found[f"acv_{side}"] = np.average([row.std() / row.mean() for row in rows], weights=weights)
    return found


counts = st.sampled_from([0.0, 0.0, 0.0, 1.0, 2.0, 7.0, 1000.0])


@given(
    st.integers(3, 6).flatmap(lambda n: arrays(float, (n, n), elements=counts, fill=st.nothing()))
)
def test_the_indices_follow_their_definitions(cells):
    cells[0, 1] += 1
    found = xmig.indices(od(cells))
    for name, expected in by_definition(cells).items():
        assert found[name].item() == pytest.approx(expected, abs=1e-7), name


def test_population_and_distance_by_hand():
    flows = od([[99, 10, 0], [30, 99, 20], [0, 20, 99]])
    distance = od([[0, 1, 9], [2, np.nan, 4], [9, 8, 0]]).assign_attrs(units="km")
    found = xmig.indices(flows, population={"A": 100, "B": 200, "C": 100}, distance=distance)
    assert found.intensity == 20
    assert found.courgeau_k == pytest.approx(20 / np.log(9))
    assert found.aggregate_net_rate == pytest.approx(100 * 40 / 800)
    assert found.mean_distance == pytest.approx((10 + 60 + 80 + 160) / 80)
    assert found.median_distance == 2  # Exactly half go no farther.
    assert found.median_distance.attrs == {"units": "km"}


def test_by_region_by_hand():
    found = xmig.indices(od([[9, 10, 30], [5, 9, 5], [0, 0, 9]]), by_region=True)
    np.testing.assert_allclose(found.gini_out, [0.5, 0, np.nan])
    np.testing.assert_allclose(found.cv_in, [1, 1, 25 / 35])


@pytest.mark.parametrize("power", [-6, -1.5, 0, 0.7])
def test_the_decay_is_poissons_coefficient(power):
    rng = np.random.default_rng(0)
    distance = od(rng.uniform(1, 5, (8, 8)))
    flows = od(rng.poisson(30 * distance**power, (3, 8, 8))[0])
    at = [pair for pair in product(range(8), repeat=2) if pair[0] != pair[1]]
    rows, columns = np.array(at).T
    design = np.column_stack(
        [np.log(distance.values[rows, columns]), np.eye(8)[rows], np.eye(8)[columns, 1:]]
    )
    expected = sm.GLM(flows.values[rows, columns], design, sm.families.Poisson()).fit().params[0]
    assert xmig.indices(flows, distance=distance).distance_decay == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize(
    ("flows", "distance"),
    [
        (
            [[0, 5, 0, 0], [5, 0, 0, 0], [0, 0, 0, 5], [0, 0, 5, 0]],
            abs(np.subtract.outer(*[[0, 1, 5, 6]] * 2)),
        ),
        ([[0, 1, 2], [3, 0, 4], [5, 6, 0]], [[0, 1, 2], [1, 0, 3], [2, 3, 0]]),
        (np.arange(16).reshape(4, 4), np.ones((4, 4))),
    ],
    ids=["only neighbours", "three regions", "one distance"],
)
def test_a_decay_with_no_estimate_is_unknown(flows, distance):
    assert xmig.indices(od(flows), distance=od(distance)).distance_decay.isnull()


def test_an_index_that_divides_by_zero_is_unknown():
    empty = xmig.indices(od(np.eye(3)), population=9, distance=od(np.ones((3, 3))))
    known = {name: each.item() for name, each in empty.items() if each.notnull()}
    assert known == {"intensity": 0, "courgeau_k": 0, "aggregate_net_rate": 0, "connectivity": 0}
    assert xmig.indices(od(np.ones((7, 7)) / 3)).gini_rows_share.isnull()
    assert xmig.indices(od([[0, 1], [2, 0]])).gini_out_weighted.isnull()


@pytest.mark.parametrize(
    "form",
    [
        lambda t: t.copy(data=sparse.COO(t.values)),
        lambda t: t.T.copy(data=sparse.COO(t.T.values)),
        lambda t: t.chunk(origin=2),
        lambda t: t.isel(destination=[2, 0, 1, 4, 3]).transpose("destination", ...),
    ],
)
def test_each_period_and_age_is_measured_alone_in_any_form(form):
    table = TABLE.where(TABLE > 8, 0)
    found = xmig.indices(form(table), population=PEOPLE, distance=DISTANCE[::-1])
    at = {"period": "p1", "age": 10}
    alone = xmig.indices(table.sel(at), population=PEOPLE.sel(at), distance=DISTANCE)
    xr.testing.assert_allclose(found.sel(at)[list(alone)], alone)
    moved = xmig.migrants(table).sum(PAIR) / PEOPLE.sum("region")
    xr.testing.assert_allclose(found.gmr, 5 * moved.sum("age"))


def test_a_sparse_table_is_never_dense():
    n = 40_000
    ring = sparse.COO([np.arange(n), np.roll(np.arange(n), 1)], np.ones(n), (n, n))
    xmig.indices(od(np.ones((3, 3))))  # Imports are not counted.
    tracemalloc.start()
    found = xmig.indices(xr.DataArray(ring, dict.fromkeys(PAIR, np.arange(n))))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert found.inequality_fitted == pytest.approx(1 - 1 / (n - 1))
    assert found.gini_out_weighted == pytest.approx(1)


def test_age_indices_by_hand():
    rates = xr.DataArray(np.full(80, 0.01), {"age": range(80)})
    rates[[0, 20, 22, 26, 70]] = [0.5, 0.1, 0.1, 0.05, 0.5]
    found = {name: each.item() for name, each in xmig.indices(rates[::-1]).items()}
    expected = {"gmr": 2, "peak_age": 20, "peak_rate": 0.1, "peak_breadth": 0.29}
    assert found == pytest.approx(expected | {"peak_share": 14.5})
    per_1000 = (1000 * rates).assign_attrs(units="per 1,000")
    assert xmig.indices(per_1000).gmr == pytest.approx(2)


def test_age_groups_count_for_their_width():
    moved = xr.DataArray([1, 4, 2], {"age": ["0-14", "15-39", "40+"]})
    found = xmig.indices(moved, population={"40+": 200, "15-39": 100, "0-14": 100}, max_age=80)
    assert found.gmr == pytest.approx(0.15 + 1 + 0.4)
    assert (found.peak_age, found.peak_breadth.isnull()) == (15, True)


def test_age_indices_of_each_origin():
    leaving = TABLE.sum("destination")
    expected = 5 * (leaving / PEOPLE.rename(region="origin")).sum("age")
    xr.testing.assert_allclose(xmig.indices(leaving, population=PEOPLE).gmr, expected)


def test_unknown_flows_give_unknown_indices():
    table = TABLE.sum("age")
    table[0, 1, 1] = table[1, 1, 2] = np.nan
    with pytest.warns(xmig.XmigWarning, match="unknown for period 'p1'"):
        found = xmig.indices(table, population=1e5, distance=DISTANCE).to_dataarray()
    assert found.notnull().all("variable").values.tolist() == [True, False]
    assert found.sel(period="p1").isnull().all()


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        (TABLE[..., :4], {}, "'R4' are on one side only"),
        (TABLE[..., :1, :1], {}, "two or more regions"),
        (-TABLE, {}, "negative"),
        (TABLE.sum(["age", "origin"]), {}, "no dimension 'origin'"),
        (TABLE.sum(PAIR), {}, "look like counts"),
        (TABLE, {"population": PEOPLE.sum("age")}, "no dimension 'age' in the population"),
        (TABLE, {"population": PEOPLE[..., 1:]}, "lacks 'R0'"),
        (TABLE.rename("rates"), {"population": PEOPLE}, "rates or shares already"),
        (TABLE, {"distance": DISTANCE.where(DISTANCE > 10, 0)}, "above zero"),
        (TABLE, {"distance": DISTANCE[1:]}, "lacks 'R0'"),
        (TABLE, {"distance": DISTANCE, "by_region": True}, "Leave those out"),
    ],
)
def test_refusals(table, options, said):
    with pytest.raises(xmig.XmigError, match=said):
        xmig.indices(table, **options)


def test_a_population_in_thousands_is_doubted():
    with pytest.warns(xmig.XmigWarning, match="one unit"):
        xmig.indices(TABLE, population=PEOPLE / 1000)


def test_the_reference_values(real):
    def read(name):
        return pd.read_csv(real / "reference" / f"indices_{name}.csv", index_col="case")

    found = {}
    for case, rows in read("input").groupby("case"):
        given, options = rows.set_index(PAIR).to_xarray(), {}
        if case == "korea2020":
            people = given.origin_population.max("destination")
            options = {"population": people, "distance": given.distance_km}
        found[case] = xmig.indices(given.flow, **options)
    for case, rows in read("age_input").groupby("case"):
        given = rows.set_index("age").to_xarray()
        found[case] = xmig.indices(given.migrants, population=given.population)
    for case, name, value in read("expected").itertuples():
        assert found[case][name].item() == pytest.approx(value, rel=1e-6, abs=1e-9), (case, name)
