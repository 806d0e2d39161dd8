import pickle

import numpy as np
import pytest
import xarray as xr

import xmig
from tests.fitting.strategies import assert_meets, one_way
from tests.tables import od, random_table, total

OFF_DIAGONAL = od(1 - np.eye(3))


def fit(offset, rows, columns, **options):
    return xmig.fit_offset(
        offset, [one_way(rows, "origin"), one_way(columns, "destination")], **options
    )


def test_an_origin_that_sends_too_many():
    said = (
        r"origin 'A' must send 8, but the only destinations its offset allows \('B', 'C'\) "
        r"take 4 in all\."
    )
    with pytest.raises(xmig.InfeasibleError, match=said) as caught:
        fit(OFF_DIAGONAL, [8, 1, 1], [6, 2, 2])
    copy = pickle.loads(pickle.dumps(caught.value))
    assert copy.labels == {"origin": ["A"], "destination": ["B", "C"]}
    assert str(copy) == str(caught.value)


@pytest.mark.parametrize("excess", [1, 1e-6])
def test_origins_that_send_too_many_between_them(excess):
    offset = np.ones((7, 7))
    offset[:2, 2:] = 0
    with pytest.raises(xmig.InfeasibleError, match="origins 'A', 'B' must send 10") as caught:
        fit(od(offset), [5, 5, 2, 2, 2, 2, 2], [5, 5 - excess, 2, 2, 2, 2, 2 + excess])
    assert caught.value.labels == {"origin": ["A", "B"], "destination": ["A", "B"]}


def test_a_destination_with_a_zero_total_is_among_those_allowed():
    with pytest.raises(xmig.InfeasibleError, match=r"\('B', 'C'\) take 4"):
        fit(od([[0, 1, 1, 0], *np.ones((3, 4))]), [8, 1, 1, 1], [3, 4, 0, 4])


def test_every_total_without_a_cell_is_listed():
    offset = random_table(0, origin=20, destination=20)
    margins = xmig.margins(offset, "O, D")
    offset[:8], offset[:, 19] = 0, 0
    said = (
        r"8 origins \('R0', 'R1', 'R2', 'R3', 'R4' and 3 more.*1 destination \('R19'.*learn_offset"
    )
    with pytest.raises(xmig.InfeasibleError, match=said) as caught:
        xmig.fit_offset(offset, margins)
    assert caught.value.labels == {"origin": [f"R{i}" for i in range(8)], "destination": ["R19"]}


def test_margins_that_agree_in_pairs_but_not_together():
    same, crossed = np.array([[4, 1], [1, 4]]), np.array([[1, 4], [4, 1]])
    offset = od(np.ones((2, 2))).expand_dims(age=[0, 5], axis=2)
    terms = [("origin", "destination"), ("origin", "age"), ("destination", "age")]
    margins = [
        total(offset, *t).copy(data=v) for t, v in zip(terms, [same, same, crossed], strict=True)
    ]
    with pytest.raises(xmig.InfeasibleError, match=r"they are 4 \(.*\) and 2 \(") as caught:
        xmig.fit_offset(offset, margins)
    labels = caught.value.labels
    assert set(labels) == {" x ".join(term) for term in terms}
    values = [m.loc[cell].item() for m in margins for cell in labels[" x ".join(m.dims)]]
    assert sorted(values) == [1, 1, 4]


def test_a_small_conflict_inside_a_large_problem():
    offset = random_table(0, origin=60, destination=60, age=20)
    offset[:2, 2:], offset[2:, :2], offset[:2, :2, 2:] = 0, 0, 0
    margins = xmig.margins(offset, "OD, OA, DA")
    for margin, block in zip(margins, [np.eye(2), np.eye(2), 1 - np.eye(2)], strict=True):
        margin[:2, :2] = 1 + 3 * block
    with pytest.raises(xmig.InfeasibleError) as caught:
        xmig.fit_offset(offset, margins)
    assert {cell[0] for cells in caught.value.labels.values() for cell in cells} <= {"R0", "R1"}


@pytest.mark.parametrize("regions", [4, 60])
def test_a_conflict_that_is_spread_over_every_total(regions):
    offset = random_table(0, origin=regions, destination=regions, age=regions)
    same = np.kron(np.eye(2), np.ones((regions // 2, regions // 2)))
    margins = xmig.margins(offset, "OD, OA, DA")
    for margin, high in zip(margins, [same, same, 1 - same], strict=True):
        margin[:] = 1 + 3 * high
    with pytest.raises(xmig.InfeasibleError, match="No table meets these totals together"):
        xmig.fit_offset(offset, margins)


def test_net_migration_with_no_way_in():
    with pytest.raises(xmig.InfeasibleError, match=r"net total \('A'"):
        xmig.fit_offset(od([[1, 1], [0, 1]]), net={"A": 3, "B": np.nan})


def test_net_migration_against_the_margins():
    with pytest.raises(xmig.InfeasibleError) as caught:
        fit(od(np.ones((2, 2))), [5, 5], [4, 6], net={"A": 2, "B": -2})
    assert set(caught.value.labels) == {"origin", "destination", "net"}


def test_a_solution_on_the_boundary():
    result = fit(OFF_DIAGONAL, [5, 3, 2], [5, 2, 3])
    np.testing.assert_allclose(result, [[0, 2, 3], [3, 0, 0], [2, 0, 0]], atol=1e-7)


@pytest.mark.parametrize("size", [10, 150])
def test_a_boundary_with_many_faces(size):
    offset = random_table(0, origin=size, destination=size) * np.tri(size)
    truth = random_table(1, origin=size, destination=size) * np.eye(size)
    result = xmig.fit_offset(offset, xmig.margins(truth, "O, D"))
    np.testing.assert_allclose(result, truth, atol=1e-8 * truth.sum().item())


@pytest.mark.parametrize(("regions", "ages"), [(8, 40), (30, 80)])
def test_log_linear_fit_to_a_sparse_table(regions, ages):
    means = random_table(0, origin=regions, destination=regions, age=ages) / (20 * regions)
    margins = xmig.margins(means.copy(data=np.random.default_rng(0).poisson(means)), "OD, OA, DA")
    assert_meets(xmig.fit_offset(xr.ones_like(means), margins), margins)


def test_no_convergence_says_where():
    offset, truth = (random_table(seed, origin=5, destination=5) for seed in (0, 1))
    said = r"did not converge in 2 iterations: origin 'R\d' has [\d.]+ and should have.*max_iter"
    with pytest.raises(xmig.ConvergenceError, match=said) as caught:
        xmig.fit_offset(offset, xmig.margins(truth, "O, D"), max_iter=2)
    assert caught.value.labels["origin"]


def test_a_conflict_that_cannot_be_proved_is_reported_as_a_stall(monkeypatch):
    monkeypatch.setattr("xmig._engine.rescue.proofs._checked", lambda *_: None)
    with pytest.raises(
        xmig.ConvergenceError, match=r"stalled after \d+ iterations: \w+ '[AB]' has"
    ):
        fit(od(np.ones((2, 2))), [5, 5], [4, 6], net={"A": 2, "B": -2})


def test_a_fit_that_converges_is_never_diagnosed(monkeypatch):
    monkeypatch.setattr("xmig._engine.fit.rescue", None)
    np.testing.assert_allclose(fit(OFF_DIAGONAL, [2, 2, 2], [2, 2, 2]), OFF_DIAGONAL)


def spoil_totals(offset, rows, columns):
    rows[:], columns[:] = [8, 1, 1], [6, 2, 2]


def spoil_agreement(offset, rows, columns):
    rows[0] += 1


def spoil_offset(offset, rows, columns):
    offset[0, 1] = np.nan


def spoil_sign(offset, rows, columns):
    rows[0] = -1


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (spoil_totals, "InfeasibleError: At period 'p42': origin 'A' must send 8"),
        (spoil_agreement, "InconsistentMarginsError: At period 'p42'"),
        (spoil_offset, "1 NaN cell in the offset; the first is at period 'p42'"),
        (
            spoil_sign,
            "negative cell in the origin x period margin|negative cell in the period x origin",
        ),
    ],
)
def test_one_bad_period_in_a_hundred(spoil, reason):
    regions = {"origin": list("ABC"), "destination": list("ABC")}
    offset, truth = (
        random_table(seed, period=100, origin=3, destination=3).assign_coords(regions)
        * OFF_DIAGONAL
        for seed in (0, 1)
    )
    margins = xmig.margins(truth, "period:O, period:D")
    good = xmig.fit_offset(offset, margins)
    spoil(*(array.values[42] for array in (offset, *margins)))
    report = xmig.ipf(offset, margins, on_failure="mask")
    assert report["converged"].sum() == 99
    assert report["flows"][42].isnull().all()
    assert report["factor_O_period"][42].isnull().all()
    assert report["reason"][42].str.contains(reason)
    assert (report["reason"] != "").sum() == 1
    xr.testing.assert_allclose(report["flows"].drop_isel(period=42), good.drop_isel(period=42))
    with pytest.raises(xmig.XmigError, match="p42"):
        xmig.ipf(offset, margins)
