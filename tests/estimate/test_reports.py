import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmig
from tests.describe.strategies import assert_same, shuffled
from tests.tables import od

nan = np.nan
RECEIVER, SENDER = od([[0, 0, nan], [4, 0, nan]]), od([[0, 6, 7], [2, 0, nan]])
TOTALS = list(xmig.datasets.europe_totals().values())


@pytest.mark.parametrize(
    ("prefer", "expected"),
    [
        ("receiver", [[0, 0, 7], [4, 0, nan]]),
        ("sender", [[0, 6, 7], [2, 0, nan]]),
        ("mean", [[0, 3, 7], [3, 0, nan]]),
    ],
)
def test_reports_are_combined_by_label(prefer, expected):
    combined = xmig.combine_reports(RECEIVER, SENDER[::-1].T, prefer=prefer)
    np.testing.assert_array_equal(combined, expected)


def test_disagreements_come_largest_first():
    rows = xmig.compare_reports(RECEIVER, shuffled(SENDER))
    assert list(rows.index) == [("A", "B"), ("B", "A")]
    assert rows.to_numpy().tolist() == [[0, 6, -6, 0], [4, 2, 2, 2]]


def test_reports_that_do_not_match_are_refused():
    with pytest.raises(xmig.LabelError, match="lacks 'C'"):
        xmig.combine_reports(RECEIVER, SENDER[:, :2])
    with pytest.raises(xmig.LabelError, match="no dimension 'period'"):
        xmig.combine_reports(RECEIVER.expand_dims(period=[2000]), SENDER)
    with pytest.raises(xmig.XmigError, match="Did you mean 'receiver'"):
        xmig.combine_reports(RECEIVER, SENDER, prefer="reciever")


@pytest.mark.filterwarnings("ignore:The totals are far out of line")
def test_reports_are_scaled_to_a_whole_total_or_to_their_part_of_it():
    reports = od([[0, 1, 1], [1, 0, 3], [nan, 0, 0]])
    totals = [xr.full_like(reports.sum(dim), 10) for dim in reports.dims]
    scaled = xmig.scale_reports(reports, totals)
    np.testing.assert_allclose(scaled, [[0, 10, 2.5], [10, 0, 7.5], [nan, 0, 0]])
    assert xmig.scale_reports(reports, totals, leave_room=True)[1, 0] == pytest.approx(5)
    by_origin = xmig.scale_reports(reports, totals, by="origin")
    np.testing.assert_allclose(by_origin, [[0, 5, 5], [2.5, 0, 7.5], [nan, 0, 0]])


def test_a_country_without_a_total_is_not_scaled():
    reports = xmig.datasets.europe_reports().receiver
    totals = [TOTALS[0], TOTALS[1].where(TOTALS[1].destination != "Denmark")]
    assert_same(xmig.scale_reports(reports, totals)[:, 0], reports[:, 0])
    with pytest.raises(xmig.XmigError, match="one margin must be by 'destination'"):
        xmig.scale_reports(reports, TOTALS[:1])


def test_the_european_pipeline_completes_every_year(real):
    rows = pd.read_csv(real / "eurostat_sender_receiver.csv.gz")
    reports = rows.set_index(["origin", "destination", "period"]).to_xarray()
    pairs = pd.read_csv(real / "europe_pairs.csv.gz", index_col=[0, 1]).to_xarray()
    population = pd.read_csv(real / "europe_population.csv.gz", index_col=[0, 1])["population"]
    known = xmig.combine_reports(reports.flow_receiver, reports.flow_sender)
    reported = xmig.summary(known)
    gross = xmig.estimate_gross_flows(
        reported.outflow, reported.inflow, covariates={"log_population": np.log(population)}
    )
    totals = [gross.emigration, gross.immigration]
    covariates = pairs[["contig", "comlang_off"]].assign(log_distance=np.log(pairs.distw))
    scaled = xmig.scale_reports(known, totals)
    flows = xmig.fit_partial(scaled, totals, covariates=covariates, method="ratios")
    assert dict(flows.sizes) == {"origin": 27, "destination": 27, "period": 10}
    assert ((flows > 0) == (xmig.migrants(known) != 0)).all()
    assert_same(flows.sum("destination", skipna=False), gross.emigration, rtol=1e-8)
    assert_same(flows.sum("origin", skipna=False), gross.immigration, rtol=1e-8)
    fit = xmig.regress_ratios(xmig.interaction_ratios(scaled, totals), covariates)
    assert (fit.coefficient.sel(covariate="log_distance") < 0).all()


def test_scaled_reports_are_in_the_units_of_the_totals():
    thousands = [(total / 1000).assign_attrs(units="thousands") for total in TOTALS]
    scaled = xmig.scale_reports(xmig.datasets.europe_reports().receiver, thousands)
    assert scaled.attrs == {"units": "thousands"}
