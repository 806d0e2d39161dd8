"""The warning that totals are far out of line with the known cells."""

import numpy as np
import pytest
import xarray as xr

import xmig
from tests.tables import random_table

WEST = xmig.datasets.us_west()
TOTALS = xmig.margins(WEST, "O, D")
FOUR = ["AK", "AZ", "CA", "CO"]
COLUMNS = WEST.where(WEST.destination.isin(FOUR))
SCATTERED = WEST.where(np.random.default_rng(0).random(WEST.shape) < 0.5)
METHODS = [xmig.scale_reports, lambda *given: xmig.fit_partial(*given, method="ratios")]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("times", "cause"), [(2, "rest of the world"), (0.5, "leave out moves")])
def test_whole_columns_settle_it(method, times, cause):
    held = COLUMNS.sum().item()
    said = f"put {times * held:,.0f} where those hold {held:,.0f}, or {times} times.*{cause}"
    with pytest.warns(xmig.XmigWarning, match=said):
        method(COLUMNS, [times * total for total in TOTALS])


def test_held_cells_are_checked_too():
    flows = xmig.migrants(random_table(origin=20, destination=20))
    known = flows.where(np.random.default_rng(0).random(flows.shape) < 0.5)
    with pytest.warns(xmig.XmigWarning, match="far out of line"):
        xmig.fit_partial(known, xmig.margins(3 * flows, "O, D"))


@pytest.mark.parametrize("method", METHODS)
def test_scattered_cells_are_a_sample(method):
    with pytest.warns(xmig.XmigWarning, match="far out of line"):
        method(SCATTERED, [3 * total for total in TOTALS])


@pytest.mark.parametrize(
    "known",
    [
        COLUMNS,
        SCATTERED,
        WEST.where(WEST.quantile(0.9).item() < WEST),
        WEST.where(xmig.datasets.us_west_contiguity() == 0),
        WEST.where(xmig.datasets.us_west_contiguity() == 1),
        WEST.where((WEST.origin == "MT") & (WEST.destination == "NM")),
    ],
)
def test_true_totals_raise_no_alarm_whichever_cells_are_known(known):
    filled = xmig.fit_partial(known, TOTALS)
    np.testing.assert_allclose(filled.sum("destination"), TOTALS[0])


def test_the_period_at_fault_is_named():
    times = xr.DataArray([1, 1000], {"period": [1990, 2000]})
    with pytest.warns(xmig.XmigWarning, match="for period 2000"):
        xmig.scale_reports(COLUMNS * xr.ones_like(times), [times * total for total in TOTALS])


@pytest.mark.filterwarnings("ignore:Reconciling")
@pytest.mark.parametrize(
    "method", [xmig.scale_reports, lambda *a, **k: xmig.fit_partial(*a, method="ratios", **k)]
)
def test_eurostats_totals_cover_the_whole_world(real, method):
    path = real / "eurostat_sender_receiver.csv.gz"
    sides = (xmig.read_flows(path, value=f"flow_{side}") for side in ("receiver", "sender"))
    known, totals = xmig.combine_reports(*sides).sel(period=2018), []
    for dim, name in {"origin": "tps00177.tsv", "destination": "tps00176.tsv"}.items():
        chosen = {"agedef": "COMPLET", "period": 2018}
        world = xmig.read_margin(real / "as_published" / name, select=chosen, rename={"EL": "GR"})
        totals.append(world.rename(geo=dim).sel({dim: known[dim]}))
    with pytest.warns(xmig.XmigWarning, match="or 2\\.\\d times as many.*rest of the world"):
        method(known, totals, reconcile="mean")
