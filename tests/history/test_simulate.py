import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xmig
from benchmarks.accuracy import SYSTEMS, System, coverage
from tests.tables import od, random_table, total

FLOWS = System(regions=6, ages=4, mean=20, periods=4).tables()
PAST, NOW = FLOWS[:-1], FLOWS.isel(period=-1, drop=True)
TOTALS = xmig.margins(NOW, "O, D, A")


def assert_meets(tables, margins):
    for margin in margins:
        assert_allclose(*xr.broadcast(total(tables, "draw", *margin.dims), margin), rtol=1e-8)


@pytest.mark.parametrize("model", ["O, D, A", "O", "OD, A", "OA, DA", "OD, OA, DA"])
@pytest.mark.parametrize("stayers", [False, True])
def test_every_draw_meets_the_margins(model, stayers):
    flows = System(regions=5, ages=4, mean=4, periods=4, stayers=stayers).tables()
    margins = xmig.margins(flows[-1], model)
    tables = xmig.simulate(flows[:-1], margins, draws=20, seed=0)
    assert tables.dims == ("draw", "origin", "destination", "age")
    assert_meets(tables, margins)
    assert (tables >= 0).all()
    assert stayers or (np.diagonal(tables, 0, 1, 2) == 0).all()
    assert 0.1 < (tables.var("draw").sum() / xmig.migrants(flows[-1]).sum()) < 20


def test_a_seed_repeats_the_draws():
    one, same, other = (xmig.simulate(PAST, TOTALS, draws=3, seed=seed) for seed in (1, 1, 2))
    xr.testing.assert_identical(one, same)
    assert not np.allclose(one, other)
    assert_allclose(xmig.simulate(PAST, TOTALS, draws=3, seed=np.random.default_rng(1)), one)


def test_draws_centre_on_the_estimate():
    tables = xmig.simulate(PAST, TOTALS, draws=1000, seed=0)
    estimate = xmig.fit_offset(xmig.learn_offset(PAST), TOTALS)
    assert abs(tables.mean("draw") - estimate).sum() < 0.02 * estimate.sum()


def test_a_given_dispersion_is_the_variance_over_the_mean():
    table = od([[400, 600], [1600, 2400]], "AB", "CD")
    margins = xmig.margins(table, "O, D")
    tables = xmig.simulate(table, margins, draws=4000, seed=0, dispersion=3, drift=0)
    hypergeometric = 1000 * 4000 * 2000 * 3000 / 5000**3
    assert_allclose(tables.var("draw"), 3 * hypergeometric, rtol=0.08)
    assert (tables.attrs["noise_OD"], tables.attrs["backtests"]) == (3, 0)
    assert_allclose(
        xmig.simulate(table, margins, draws=1, dispersion=0, drift=0)[0], table, rtol=1e-5
    )


def test_a_dispersion_alone_is_pointed_out():
    with pytest.warns(xmig.XmigWarning, match="sampling noise alone.*drift="):
        xmig.simulate(PAST[-1], TOTALS, draws=2, dispersion=1)


def test_a_given_drift_is_the_standard_deviation_of_a_flow():
    """The totals of 40 regions take up a twentieth of the variance."""
    table = random_table(origin=40, destination=40, age=10).clip(20, 21) * 1e6
    margins = xmig.margins(table, "O, D, A")
    tables = xmig.simulate(table, margins, draws=20, seed=0, drift=0.1) / table
    assert tables.std() == pytest.approx(0.1, rel=0.05)
    # Of five terms, a mean over age keeps pair and OD, and a tenth of ODA.
    assert tables.mean("age").std() == pytest.approx(0.1 * (0.95 * 2.1 / 5) ** 0.5, rel=0.05)
    tables = xmig.simulate(table, margins, draws=20, seed=0, drift={"OD": 0.1})
    assert (tables / table).mean("age").std() == pytest.approx(0.1, rel=0.05)
    assert tables.attrs["drift_OD"] == pytest.approx(0.01)


def test_beside_a_drift_the_noise_is_that_of_persons():
    us = xmig.migrants(xmig.datasets.us_regions())
    totals = xmig.margins(us.sel(period=1980), "O, D")
    assert xmig.simulate(us.sel(period=1975), totals, draws=1, drift=0.1).noise_OD == 1e-3
    assert xmig.simulate(PAST, TOTALS, draws=1, drift=0.1).noise_ODA == 1


def test_small_flows_are_often_exactly_zero():
    flows = System(regions=50, mean=3, periods=4).tables()
    tables = xmig.simulate(flows[:-1], xmig.margins(flows[-1], "O, D"), seed=0)
    assert float((tables == 0).mean()) == pytest.approx(float((flows[-1] == 0).mean()), abs=0.1)


@pytest.mark.parametrize(
    "name", ["large counts", "fast drift", "heavy stayers", "rectangular", "by age, small counts"]
)
def test_intervals_cover(name):
    system = SYSTEMS[name]
    runs = [
        coverage(system.tables(seed), 100, first=system.periods - 1) for seed in (101, 102, 103)
    ]
    assert 72 <= np.mean([run["cells", 80] for run in runs]) <= 88


def test_sums_over_age_get_the_shocks_that_their_cells_share():
    # The drift is by pair, so independent cells would give intervals far too narrow.
    flows = System(regions=10, ages=16, mean=500, drift=0.15, periods=5).tables()
    covered = coverage(flows, 100, first=3)
    assert 72 <= covered["OD", 80] <= 88
    assert 72 <= covered["cells", 80] <= 88


def test_unknown_totals_vary_and_known_ones_do_not():
    origins = TOTALS[0].where(TOTALS[0].origin != "R01")
    tables = xmig.simulate(PAST, [origins.to_series()[::-1]], draws=50, seed=0)
    spread = total(tables, "draw", "origin").std("draw")
    assert spread.sel(origin="R01") > 1
    assert spread.drop_sel(origin="R01").max() < 1e-5


def test_margins_by_a_grouping_and_a_grand_total():
    flows = FLOWS.assign_coords(band=("age", ["young", "young", "old", "old"]))
    (bands,) = xmig.margins(flows[-1], "band")
    tables = xmig.simulate(flows[:-1], [bands, float(NOW.sum())], draws=5, seed=0)
    assert_allclose(total(tables[..., :2], "draw"), bands.sel(band="young").item())


def test_margins_for_several_periods():
    margins = xmig.margins(FLOWS[2:], "O:period, D:period")
    tables = xmig.simulate(FLOWS[:2], margins, draws=4, seed=0)
    assert tables.dims == ("draw", "origin", "destination", "age", "period")
    assert_meets(tables, margins)


def test_a_dimension_that_the_past_lacks_needs_a_drift():
    with pytest.raises(xmig.XmigError, match="by 'age' and the past tables are not"):
        xmig.simulate(PAST.sum("age"), TOTALS)
    assert_meets(xmig.simulate(PAST.sum("age"), TOTALS, draws=4, drift=0.1), TOTALS)


def test_margins_can_be_reconciled():
    margins = [TOTALS[0], 1.1 * TOTALS[1]]
    with pytest.raises(xmig.InconsistentMarginsError):
        xmig.simulate(PAST, margins)
    with pytest.warns(xmig.XmigWarning, match="Reconciling changed"):
        assert_meets(xmig.simulate(PAST, margins, draws=3, reconcile="first"), TOTALS[:2])


def test_unknown_past_cells_are_drawn_too():
    flows = System(regions=8, unknown=0.2, periods=3).tables()
    margins = xmig.margins(flows[-1].fillna(50), "O, D")
    with pytest.warns(xmig.XmigWarning, match="among the past ones"):
        assert_meets(xmig.simulate(flows, margins, draws=3), margins)


def test_drawing_in_batches(monkeypatch):
    monkeypatch.setitem(xmig.simulate.__globals__, "_BATCH", 2 * NOW.size)
    tables = xmig.simulate(PAST, TOTALS, draws=5, seed=0)
    assert_meets(tables, TOTALS)
    assert len(np.unique(tables[:, 0, 1].sum("age"))) == 5


def test_the_draws_and_their_spread_can_be_saved(tmp_path):
    tables = xmig.simulate(PAST.T, TOTALS, draws=2, seed=0)
    assert tables.dims == ("draw", "age", "destination", "origin")
    tables.to_netcdf(tmp_path / "draws.nc")
    assert xr.load_dataarray(tmp_path / "draws.nc").attrs == tables.attrs
    assert tables.attrs["backtests"] == 2


def test_one_table_is_too_little_history():
    for past in (PAST[0], PAST[:1]):
        with pytest.raises(xmig.XmigError, match=r"too little history.*drift=.*dispersion="):
            xmig.simulate(past, TOTALS)


def test_a_few_errors_give_a_warning():
    us = xmig.migrants(xmig.datasets.us_regions())
    with pytest.warns(xmig.XmigWarning, match="about 5 independent errors in 1 back-test,"):
        xmig.simulate(us.sel(period=[1975, 1980]), xmig.margins(us.sel(period=1985), "O, D"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 0}, "draws is 0"),
        ({"draws": 2.5}, "draws is 2.5"),
        ({"draws": 10**12}, "No room for the draws"),
        ({"dispersion": -1}, "dispersion is -1"),
        ({"dispersion": np.nan}, "dispersion is nan"),
        ({"drift": -1}, "drift is -1"),
        ({"drift": {"O": 0.1}}, "no term 'O'.* leave 'pair', 'OD', 'OA', 'DA', 'ODA' open"),
        ({"sampling_fraction": 0.1, "reconcile": "mean"}, "Leave out reconcile="),
        ({"seed": "x"}, "seed is 'x'"),
        ({"pooling": 2}, "pooling is 2"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.simulate(PAST, TOTALS, **options)


def test_a_dimension_called_draw_is_refused():
    with pytest.raises(xmig.LabelError, match="already have a coordinate"):
        xmig.simulate(PAST.rename(age="draw"), TOTALS[:2])


def test_margins_of_a_period_among_the_past_ones_are_pointed_out():
    us = xmig.datasets.us_regions()
    with pytest.warns(xmig.XmigWarning, match="period 1985, whose own table"):
        xmig.simulate(us, xmig.margins(us.sel(period=1985), "O, D"), draws=2, drift=0.1)
