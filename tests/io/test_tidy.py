import numpy as np
import pandas as pd
import pytest
import sparse

import xmig
from tests import calls
from tests.tables import od

TABLE = od([[0, 10, 30], [5, 0, 1], [15, 7, 0]]).astype(float)
SCORES = ["g2", "deviance", "chi2", "r2", "misallocated"]
MAIN = {
    "backtest": ["period", "offset", *SCORES, "reason"],
    "balance_stocks": ["birthplace", "residence", "period", "start", "end", "stocks_changed"],
    "fit_gravity": ["covariate", "coefficient", "standard_error", "observations"],
    "harmonize_reports": ["period", "origin", "destination", "age", "flows", "lower", "upper"],
    "margins": ["variable", "origin", "destination", "age", "period", "value"],
    "regress_ratios": ["covariate", "coefficient", "standard_error", "r2", "observations"],
}


def as_sparse(table):
    return table.copy(data=sparse.COO.from_numpy(table.values))


@pytest.mark.filterwarnings("ignore:The totals are far out of line")
@pytest.mark.parametrize(
    "name", [n for n in calls.CALLS if n not in ("write", "report") and "plot." not in n]
)
def test_every_result_is_a_table(name, tmp_path):
    result = calls.CALLS[name](calls.Inputs(calls.history(), tmp_path))
    frame = xmig.to_frame(result)
    assert len(frame)
    assert frame.index.equals(pd.RangeIndex(len(frame)))
    assert frame.columns.is_unique
    assert list(frame) == MAIN.get(name, list(frame))


def test_a_schedule_fit_is_its_parameters_or_its_rates():
    fit = xmig.fit_schedule(xmig.rogers_castro(range(0, 80, 4), "fundamental"))
    table, by_age = fit.mig.to_frame(), fit.mig.to_frame("fitted")
    assert table["mu2"].tolist() == [pytest.approx(20, abs=1e-3)]
    assert list(by_age) == ["age", "fitted", "observed"]
    assert {*table, *by_age} == {*fit.data_vars, "age"}
    with pytest.raises(xmig.LabelError, match="Did you mean 'fitted'"):
        fit.mig.to_frame("fited")


@pytest.mark.parametrize("stored", [TABLE, as_sparse(TABLE), TABLE.chunk()])
def test_a_report_is_repeated_beside_its_flows(stored):
    report = xmig.ipf(stored, xmig.margins(2 * TABLE, "O, D"))
    frame = report.mig.to_frame().query("flows > 0")
    np.testing.assert_allclose(frame["flows"], [20, 60, 10, 2, 30, 14])
    np.testing.assert_allclose(frame["factor_O"] * frame["factor_D"], 2)
    assert frame["converged"].all()


def test_sparse_variables_are_matched_by_cell():
    other = od([[0, 0, 3], [0, 4, 0], [0, 0, np.nan]])
    both = as_sparse(TABLE.where(TABLE > 10, 0)).to_dataset(name="a").assign(b=as_sparse(other).T)
    rows = both.mig.to_frame().fillna(-1).to_numpy().tolist()
    assert rows == [["A", "C", 30, 3], ["B", "B", 0, 4], ["C", "A", 15, 0], ["C", "C", 0, -1]]


def test_gross_flows_are_by_region():
    totals = xmig.estimate_gross_flows({"A": 100, "B": 400}, net={"A": 50, "B": -50})
    rows = (
        totals.mig.to_frame()[["region", "emigration", "immigration"]].round(6).to_numpy().tolist()
    )
    assert rows == [["A", 100, 150], ["B", 400, 350]]


def test_lists_and_dicts():
    rows = xmig.to_frame(xmig.margins(TABLE, "O, D")).to_numpy().tolist()
    assert (rows[0], rows[-1]) == (["O", "A", None, 40], ["D", None, "C", 31])
    assert xmig.to_frame({"a": 1, "b": 2.5}).to_dict("records") == [{"a": 1, "b": 2.5}]
    both = xmig.to_frame({"once": xmig.summary(TABLE), "twice": xmig.summary(2 * TABLE)})
    assert both.query("region == 'A'")[["result", "net"]].to_numpy().tolist() == [
        ["once", -20],
        ["twice", -40],
    ]
    for arguments in (["flows.csv"], [[]], [TABLE, "flow"]):
        with pytest.raises(xmig.XmigError):
            xmig.to_frame(*arguments)


@pytest.mark.parametrize(
    ("observed", "estimate", "note"),
    [
        (TABLE, TABLE.where(TABLE != 1, 0), "inf: a move was observed"),
        (TABLE, TABLE.where(TABLE != 1), "NaN: there is nobody to score, or the estimate has"),
        (TABLE * 0, TABLE * 0, "NaN: there is nobody to score"),
        (TABLE * 0, TABLE, "No r2 or misallocated"),
        (TABLE, (TABLE > 0) * 9.0, "No r2: "),
    ],
)
def test_scores_that_are_not_finite_are_explained(observed, estimate, note):
    assert xmig.goodness_of_fit(observed, estimate).mig.to_frame()["note"][0].startswith(note)
    assert list(xmig.goodness_of_fit(TABLE, TABLE).mig.to_frame()) == SCORES


def test_a_saturated_model_is_explained():
    notes = xmig.to_frame(xmig.compare_models(TABLE, ["O, D", "OD"]))["note"]
    assert notes.tolist() == ["", "No p-value: the model has no degrees of freedom."]
