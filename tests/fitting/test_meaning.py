"""Inputs that count different things give a warning, and ordinary ones give none."""

import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr

import xmig
from tests.tables import od

US = xmig.datasets.us_regions()
PAST, NOW = (US.sel(period=period, drop=True) for period in (1975, 1980))
MOVED, MOVING = xmig.migrants(PAST), xmig.migrants(NOW)
STORED = {
    "dense": lambda table: table,
    "sparse": lambda table: table.copy(data=sparse.COO.from_numpy(table.values)),
    "chunked": lambda table: table.chunk(),
    "in chunks": lambda table: table.chunk(origin=2),
    "shuffled": lambda table: table.isel(destination=[2, 0, 3, 1]).T,
}


def typed_in(table):
    return {
        "origin": table.sum("destination").to_series().to_dict(),
        "destination": table.sum("origin").to_series().to_dict(),
    }


def persons(table):
    return (1000 * table).assign_attrs(units="persons")


def warns(said):
    return pytest.warns(xmig.XmigWarning, match=said)


@pytest.mark.parametrize("stored", STORED.values(), ids=STORED)
def test_totals_of_migrants_on_an_offset_with_stayers(stored):
    # 199,256 of the 210,737 stayed.
    with warns("look like totals of migrants, of whom the offset has 11,481, but 95%"):
        xmig.fit_offset(stored(PAST), typed_in(MOVING)).compute()
    xmig.fit_offset(stored(PAST), typed_in(NOW)).compute()


def test_totals_of_migrants_in_other_forms():
    both = xmig.migrants(US.sel(period=[1980, 1985]))
    by_period = [both.sum(dim).drop_attrs() for dim in ("origin", "destination")]
    gappy = MOVING.sum("destination").where(MOVING.origin != "West")
    for totals in (by_period, [gappy], persons(MOVING).sum("origin")):
        with warns("look like totals of migrants"):
            xmig.ipf(PAST, totals)
    with warns("look like totals of migrants"):
        xmig.simulate(PAST, typed_in(MOVING), draws=2, drift=0.1)


def test_margins_remember_the_kind_of_their_table(tmp_path):
    sample = PAST.drop_attrs() / 70
    xmig.write(xmig.margins(MOVING, "O")[0], tmp_path / "out.nc")
    for totals in (xmig.margins(MOVING, "O, D"), xmig.load(tmp_path / "out.nc")):
        with warns("taken from a table of migrants"):
            xmig.fit_offset(sample, totals)
    with warns("taken from a table of migrants"):
        xmig.fit_offset(sample, origin=xmig.summary(NOW).outflow)
    with warns("every stayer is fitted as a migrant"):
        xmig.fit_offset(MOVED, xmig.margins(NOW, "O"))
    with warns("every stayer is fitted as a migrant"):
        xmig.fit_partial(MOVING.where(MOVING.origin == "none"), xmig.margins(NOW, "O"))


@pytest.mark.parametrize("offset", [xr.ones_like(PAST), PAST / 20, PAST * 0.4, 3 * PAST])
def test_ones_a_sample_and_an_old_census_are_no_evidence(offset):
    assert xmig.fit_offset(offset, typed_in(NOW)).sum() == pytest.approx(216_110)


def test_what_settles_the_diagonal_is_no_slip():
    stayers = NOW.where(NOW.origin == NOW.destination)
    fit = xmig.fit_offset(MOVED, xmig.margins(NOW, "O, D"), fixed=stayers)
    assert np.trace(fit) == np.trace(NOW)
    assert np.trace(xmig.fit_offset(PAST, xmig.margins(MOVING, "OD"))) == 0
    assert np.trace(xmig.fit_offset(PAST, xmig.margins(MOVING, "O, D"), fixed=0 * stayers)) == 0
    assert np.trace(xmig.fit_offset(xr.ones_like(PAST), xmig.margins(MOVING, "O, D"))) > 0
    leaving = xmig.margins(NOW, "O")[0] - np.diag(NOW)  # Its attribute is out of date.
    assert np.trace(xmig.fit_offset(MOVED, leaving.drop_attrs())) == 0


def zoned(table):
    return table.assign_coords({f"{dim}_zone": (dim, list("EESS")) for dim in table.dims})


def test_a_known_flow_or_a_grouping_does_not_settle_the_diagonal():
    known, zones = MOVING.where(MOVING > 1500).drop_attrs(), "origin_zone:destination_zone"
    with warns("taken from a table of migrants"):
        xmig.fit_offset(PAST, [*xmig.margins(MOVING, "O, D"), known])
    with warns("every stayer is fitted as a migrant"):
        xmig.fit_offset(zoned(MOVED), xmig.margins(zoned(NOW), zones))
    between = zoned(NOW).where(lambda table: table.origin_zone != table.destination_zone, 0)
    assert np.trace(xmig.fit_offset(zoned(PAST), xmig.margins(between, zones))) == 0


def test_a_sample_as_large_as_the_migrants_is_still_of_the_other_kind():
    with warns("taken from a table of migrants"):
        xmig.fit_offset(PAST / 20, xmig.margins(MOVING, "O, D"))


def test_periods_on_the_offset_alone():
    with warns("offset has 3 periods and the margins have none"):
        xmig.fit_offset(xmig.migrants(US), xmig.margins(MOVING, "O, D"))
    with warns("offset has 3 census_years"):
        xmig.fit_offset(US.rename(period="census_year"), typed_in(3 * NOW))
    assert xmig.fit_offset(US.isel(period=[0]), xmig.margins(NOW, "O, D")).sizes["period"] == 1


@pytest.mark.parametrize("others", ["O, D", "O"])
def test_a_margin_by_region_is_refused(others):
    inflow = xmig.summary(NOW).inflow
    for margin in (inflow, inflow.to_series()):
        with pytest.raises(xmig.LabelError, match="inflows as destination="):
            xmig.fit_offset(MOVED, [*xmig.margins(MOVING, others), margin])


OUT, INTO = xmig.margins(MOVING, "O, D")
GAPPY = OUT.where(OUT.origin != "West")
MIXED = {
    "net": lambda: xmig.fit_offset(MOVED, net=persons(xmig.summary(NOW).net)),
    "fixed": lambda: xmig.fit_offset(MOVED, persons(OUT), fixed=MOVING.where(MOVING > 1500)),
    "unknown totals": lambda: xmig.fit_offset(MOVED, persons(GAPPY)),
    "simulate": lambda: xmig.simulate(MOVED, persons(OUT), draws=2, drift=0.1),
    "scores": lambda: xmig.goodness_of_fit(persons(MOVING), MOVED),
    "partial": lambda: xmig.fit_partial(MOVING.where(MOVING > 1500), persons(OUT), method="ratios"),
    "reports": lambda: xmig.combine_reports(MOVED, persons(MOVING)),
    "gross flows": lambda: xmig.estimate_gross_flows(persons(OUT), INTO, balance=None),
    "components": lambda: xmig.compare_components(*map(xmig.components, (MOVED, persons(MOVING)))),
}


@pytest.mark.parametrize("call", MIXED.values(), ids=MIXED)
def test_persons_and_thousands_are_not_mixed_in_silence(call):
    with warns(r"'thousands of persons'.*Multiply .* by 1,000 to match"):
        call()


def test_units_in_reconciling_and_without_an_attribute():
    with warns("Reconciling changed"), warns("Multiply the destination margin by 1,000"):
        xmig.fit_offset(MOVED, [persons(OUT), INTO], reconcile="mean")
    for offset in (MOVED, PAST):
        with warns("If those are persons, multiply the offset by 1,000"):
            xmig.fit_offset(offset, net=(1000 * xmig.summary(NOW).net).to_series())
    with warns("multiply the last table by 1,000"):
        xmig.simulate(MOVED, typed_in(1000 * MOVING), draws=2, drift=0.1)
    with warns("multiply the observed table by 1,000"):
        xmig.goodness_of_fit(NOW, xmig.fit_offset(PAST, typed_in(1000 * NOW)))


def test_units_do_not_matter_where_the_margins_set_the_level():
    fit = xmig.fit_offset(MOVED, [persons(GAPPY), persons(INTO).assign_attrs(units="People")])
    assert fit.sum() == pytest.approx(1000 * MOVING.sum())


def test_tests_of_significance_need_persons():
    with warns("hold only for counts of persons. Multiply it by 1,000"):
        small = xmig.compare_models(MOVING)
    for table in (persons(MOVING), persons(MOVING).assign_attrs(MOVING.attrs)):
        assert xmig.compare_models(table).g2.item() == pytest.approx(1000 * small.g2.item())


def test_reconciling_warns_of_large_changes_alone():
    ones, leaving = od(np.ones((2, 2))), {"A": 40, "B": 60}
    xmig.fit_offset(ones, origin=leaving, destination={"A": 50, "B": 54}, reconcile="first")
    with warns("changed the destination margin at destination '.' from 60 to 50"):
        xmig.fit_offset(ones, origin=leaving, destination={"A": 60, "B": 60}, reconcile="first")
    with warns("changed the net margin at region '.' from .0 to 0.*moves abroad"):
        xmig.fit_offset(100 * ones, net=pd.Series({"A": 10, "B": 30}), reconcile="mean")
