"""The model of double reports, against a dense solution, made-up truths and Eurostat's data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import minimize_scalar

import xmig
from benchmarks import reports as benchmark
from benchmarks.reports import Z80, World
from xmig import harmonize_reports

TRUTH, RECEIVED, SENT, KNOWN = World(countries=8, periods=3).make(1)
BENCHMARK, NAMES = KNOWN["benchmark"], list(TRUTH.origin.values)
PAIR = ["origin", "destination"]


def fitted(received=RECEIVED, sent=SENT, **options):
    return harmonize_reports(received, sent, **{"benchmark": BENCHMARK} | options)


@pytest.fixture(scope="module")
def plain():
    return fitted()


class Dense:
    """The model as one covariance matrix, for counts so large that their logarithms are exact."""

    def __init__(self, countries, variances):
        self.variances, self.shape = variances, (countries, countries, 2, 3)
        self.cells = np.indices(self.shape).reshape(4, -1)
        origin, destination, side, _ = self.cells
        rng = np.random.default_rng(0)
        self.moves = origin != destination
        self.seen = self.moves & (rng.random(len(side)) < 0.7) & ((origin != 3) | (side == 0))
        root = np.linalg.cholesky(self.covariances(vague=False)[1] + 1e-9 * np.eye(len(side)))
        self.logs = 20 + 0.6 * root @ rng.normal(size=len(side))  # So that none is an outlier.
        counts = np.where(self.seen, np.exp(self.logs), np.nan).reshape(self.shape)
        coords = dict.fromkeys(PAIR, range(countries)) | {"period": [2000, 2001, 2005]}
        self.reports = [xr.DataArray(counts[:, :, each], coords) for each in (0, 1)]

    def covariances(self, vague=True, **changed):
        """Those of the flows and of the reports. Country 0 is the benchmark."""
        origin, destination, side, period = self.cells
        v = self.variances | changed

        def same(*keys):
            return np.all([key[:, None] == key for key in keys], axis=0)

        years = np.array([0, 1, 5])
        walk = np.cov(np.eye(3)) @ np.minimum.outer(years, years) @ np.cov(np.eye(3))
        walk = (walk / walk.diagonal().mean())[np.ix_(period, period)]
        ends = np.eye(self.shape[0])[origin] + np.eye(self.shape[0])[destination]
        flows = 1e4 * vague + v["period"] * same(period) + v["country"] * ends @ ends.T
        flows += v["origin"] * same(origin) + v["destination_trend"] * same(destination) * walk
        flows += v["pair"] * same(np.minimum(origin, destination), np.maximum(origin, destination))
        flows += v["corridor_by_period"] * same(origin, destination, period)
        reporter = np.where(side, origin, destination)
        biased = (side == 1) | (reporter != 0)
        bias = 4 * vague * same(side) + same(side, reporter) * np.where(
            side, v["sender_bias"], v["receiver_bias"]
        )
        own = same(origin, destination, side) * side * v["sender_partner"]
        noise = np.diag(np.where(side, v["sender_noise"], v["receiver_noise"]))
        return flows, flows + bias * np.outer(biased, biased) + own + noise

    def posterior(self):
        flows, reports = self.covariances()
        gain = np.linalg.solve(reports[np.ix_(self.seen, self.seen)], flows[self.seen]).T
        return gain @ self.logs[self.seen], flows - gain @ flows[self.seen]

    def deviance(self, **changed):
        reports = self.covariances(**changed)[1][np.ix_(self.seen, self.seen)]
        logs = self.logs[self.seen]
        return np.linalg.slogdet(reports)[1] + logs @ np.linalg.solve(reports, logs)

    def of_flows(self, values):
        return np.where(self.moves, values, 0).reshape(self.shape)[:, :, 0]


VARIANCES = {"period": 0.05, "country": 0.2, "origin": 0.3, "destination_trend": 0.1, "pair": 0.4}
VARIANCES |= {"corridor_by_period": 0.03, "receiver_bias": 0.5, "sender_bias": 0.7}
VARIANCES |= {"sender_partner": 0.06, "receiver_noise": 0.02, "sender_noise": 0.09}


@pytest.fixture(scope="module")
def held(plain):
    return dict.fromkeys(plain.term.values, 0) | VARIANCES


def test_flows_intervals_and_draws_equal_a_dense_solution(held):
    dense = Dense(5, VARIANCES)
    fit = harmonize_reports(*dense.reports, benchmark=0, variances=held, draws=20_000, seed=0)
    mean, covariance = dense.posterior()
    reach = Z80 * np.sqrt(covariance.diagonal())
    for name, logs in {"flows": mean, "lower": mean - reach, "upper": mean + reach}.items():
        np.testing.assert_allclose(fit[name], dense.of_flows(np.exp(logs)), rtol=1e-4)
    flows = dense.moves & (dense.cells[2] == 0)
    drawn = np.log(fit.draws.values[:, dense.of_flows(1) > 0])
    np.testing.assert_allclose(drawn.mean(axis=0), mean[flows], atol=0.02)
    np.testing.assert_allclose(np.cov(drawn.T), covariance[np.ix_(flows, flows)], 0.05, 0.004)


@pytest.mark.parametrize("term", ["pair", "corridor_by_period"])
def test_a_learned_variance_maximises_the_likelihood(held, term):
    dense = Dense(12, VARIANCES | {"receiver_noise": 0.002})
    given = held | {"receiver_noise": 0.002, term: np.nan}
    learned = harmonize_reports(*dense.reports, benchmark=0, variances=given).variance
    best = minimize_scalar(
        lambda log: dense.deviance(**{term: np.exp(log)}), bounds=(-7, 1), options={"xatol": 0.01}
    )
    np.testing.assert_allclose(learned.sel(term=term), np.exp(best.x), rtol=0.05)
    assert (learned.sel(term="origin") == 0.3).all()


def test_factors_undo_known_biases():
    found = xr.DataArray([1, 1, 1, 0.5, 0.25, 2, 0.8, 0.4], {"destination": NAMES})
    left = xr.DataArray([0.9, 0.7, 0.5, 0.5, 0.1, 1, 0.3, np.nan], {"origin": NAMES})
    fit = fitted(1000 * TRUTH * found, 1000 * TRUTH * left)
    np.testing.assert_allclose(fit.flows, 1000 * TRUTH, rtol=0.02)
    for period in fit.period:
        np.testing.assert_allclose(fit.receiver_factor.sel(period=period), 1 / found, rtol=0.02)
        np.testing.assert_allclose(fit.sender_factor.sel(period=period), 1 / left, rtol=0.02)
    assert (fit.receiver_factor.sel(region=BENCHMARK) == 1).all()


@pytest.mark.parametrize(
    "world", [World(14, 3), World(20, 1), World(14, 3, median=1), World(14, 3, wild=0.02)]
)
def test_intervals_cover_true_flows(world):
    merged, model, flows, _ = benchmark.world_scores(world, 4)
    assert 70 <= flows <= 90
    assert model < 0.75 * merged


@pytest.mark.parametrize(("everything", "most"), [(False, 33), (True, 53)])
def test_hidden_reports_in_europe(real, everything, most):
    error, covered = benchmark.hidden_scores(*benchmark.read_europe(real), everything=everything)
    assert error <= most
    assert 70 <= covered <= 90


def test_the_benchmark_runs(capsys):
    benchmark.main(["--tiny"])
    assert "| Tiny |" in capsys.readouterr().out


@pytest.mark.parametrize("slip", [0, 1000])
def test_one_wild_report_moves_little(plain, slip):
    at = plain.flows.where((RECEIVED + SENT).notnull()).argmax(...)
    wild = RECEIVED.copy()
    wild[at] *= slip
    assert fitted(wild).flows[at].item() == pytest.approx(plain.flows[at].item(), rel=0.3)


def test_a_noisy_reporter_is_found():
    errors = np.random.default_rng(0).lognormal(0, 0.5, TRUTH.shape)
    fit = fitted(100 * TRUTH, 100 * TRUTH.where(TRUTH.origin != "C004", TRUTH * errors))
    noise = fit.variance.sel(term="sender_noise")
    assert 0.1 < noise.sel(region="C004") < 0.4
    assert noise.drop_sel(region="C004").max() < 0.02


def test_a_country_takes_the_factor_of_its_class_if_nothing_links_it():
    truth = 10 * World(16, 1).make()[0].isel(period=0)
    poor = xr.DataArray(np.arange(16) % 2 == 1, {"origin": truth.origin})
    sent = truth * xr.where(poor, 0.1, 1)
    received = truth.where(truth.origin != "C015")
    rows = poor.broadcast_like(truth).to_series().map({True: "poor", False: "good"})
    with pytest.warns(xmig.XmigWarning, match="emigration reports of 'C015'"):
        fit = fitted(received, sent, sender_quality=rows.droplevel("destination"))
    assert fit.sender_factor.sel(region="C015") == pytest.approx(10, rel=0.25)
    with pytest.raises(xmig.XmigError, match="more than one value for 'C000'"):
        fitted(received, sent, sender_quality=rows.droplevel("origin"))


def test_variances_can_be_given_back_or_in_part(plain):
    xr.testing.assert_allclose(fitted(variances=plain.variance).flows, plain.flows, rtol=0.03)
    noise = fitted(variances={"sender_noise": {"C001": 0.5}}).variance.sel(term="sender_noise")
    assert noise.sel(region="C001") == 0.5
    assert noise.drop_sel(region="C001").max() < 0.3


def test_the_order_of_labels_and_the_storage_do_not_matter(plain):
    shuffled = RECEIVED.isel(origin=[3, 1, 2, 0, 7, 6, 5, 4], period=[2, 0, 1]).T
    fit = fitted(shuffled.chunk(origin=2), SENT.fillna(9).where(SENT.notnull()))
    assert fit.flows.dims == shuffled.dims
    xr.testing.assert_allclose(fit.flows, plain.flows.reindex_like(shuffled).T)
    xr.testing.assert_allclose(fit.sender_factor, plain.sender_factor.reindex_like(fit))


def test_a_table_may_list_only_those_who_report(plain):
    moves = TRUTH > 0
    received = RECEIVED.where(moves).dropna("destination", how="all")
    fit = fitted(received, SENT.where(moves).dropna("origin", how="all"))
    assert received.sizes["destination"] < 8
    xr.testing.assert_allclose(fit.flows, plain.flows)


def test_each_sex_is_fitted_apart(plain):
    sexes = pd.Index(["f", "m"], name="sex")
    fit = fitted(*(xr.concat([3 * each, each], sexes) for each in (RECEIVED, SENT)))
    xr.testing.assert_allclose(fit.sel(sex="m", drop=True), plain)


def test_one_period_takes_its_own_population():
    people = TRUTH.sum("origin").rename(destination="region")
    reports = RECEIVED.sel(period=2012), SENT.sel(period=2012)
    fit = fitted(*reports, population=people)
    xr.testing.assert_allclose(fit, fitted(*reports, population=people.sel(period=2012)))
    assert (fit.period, fit.receiver_factor.dims) == (2012, ("region",))


def test_distance_is_a_covariate_as_its_logarithm():
    logs = KNOWN["covariates"]["log_distance"]
    km = (1000 * np.exp(logs)).where(logs.origin != logs.destination, 0)
    xr.testing.assert_allclose(fitted(distance=km), fitted(covariates=logs))


def test_thousands_stay_thousands_and_the_result_can_be_saved(plain, tmp_path):
    small = [(each / 1000).assign_attrs(units="thousands") for each in (RECEIVED, SENT)]
    fit = fitted(*small, draws=2, seed=1)
    np.testing.assert_allclose(1000 * fit.upper, plain.upper)
    assert fit.flows.units == "thousands"
    xmig.write(fit, tmp_path / "fit.nc")
    xr.testing.assert_equal(xmig.load(tmp_path / "fit.nc"), fitted(*small, draws=2, seed=1))


def profiles(dim, young):
    shares = np.column_stack([young, 1 - np.array(young)])
    return 70 * xr.DataArray(shares, {dim: NAMES, "age": ["0-29", "30+"]})


def test_ages_meet_the_flows_and_the_profiles(plain):
    arriving = profiles("destination", [0.5, 0.6, 0.4, 0.5, 0.6, 0.4, 0.5, np.nan])
    leaving = profiles("origin", [0.5, 0.55] * 4)
    fit = fitted(ages=[arriving, leaving], draws=2)
    for name in ("flows", "lower", "upper"):
        xr.testing.assert_allclose(fit[name].sum("age"), plain[name])
    into, out = fit.flows.sum("origin"), fit.flows.sum("destination")
    young = (into / into.sum("age")).sel(age="0-29", period=2010)
    mean = np.average(young[:7], weights=plain.flows.sum("origin")[:7, 0])
    np.testing.assert_allclose(young, [0.5, 0.6, 0.4, 0.5, 0.6, 0.4, 0.5, mean], rtol=1e-6)
    odds = out.sel(age="0-29") / out.sel(age="30+")
    np.testing.assert_allclose(odds[1] / odds[0], 0.55 / 0.45, rtol=1e-6)
    assert fit.draws.dims == ("draw", *TRUTH.dims, "age")


def test_of_profiles_that_contradict_each_other_the_first_is_met():
    ages = [profiles("destination", [0.5] * 7 + [0.9]), profiles("origin", [1, 0] * 4)]
    with pytest.warns(xmig.XmigWarning, match="only the first is met"):
        into = fitted(ages=ages).flows.sum("origin")
    np.testing.assert_allclose((into / into.sum("age"))[:, 0], ages[0] / 70, rtol=1e-6)


def test_a_country_that_nothing_links_is_named():
    reports = xmig.datasets.europe_reports()
    with pytest.warns(xmig.XmigWarning, match="immigration reports of 'Ireland', or to the emi"):
        fit = harmonize_reports(reports.receiver, reports.sender, benchmark="Sweden")
    assert list(fit.region[~fit.linked]) == ["Ireland"]


def test_a_country_that_nobody_reports_on_is_named_and_has_wide_intervals(plain):
    others = (TRUTH.origin != "C007") & (TRUTH.destination != "C007")
    with pytest.warns(xmig.XmigWarning, match="to any flow of 'C007'\\."):
        fit = fitted(RECEIVED.where(others), SENT.where(others))
    widths = [(each.upper / each.lower).where(~others).median() for each in (fit, plain)]
    assert widths[0] > 2 * widths[1]


def test_zeros_that_stand_for_no_report_are_not_believed(plain):
    with pytest.warns(xmig.XmigWarning, match="gave 0 for every flow of a period"):
        xr.testing.assert_allclose(fitted(RECEIVED.fillna(0), SENT.fillna(0)), plain)


@pytest.mark.filterwarnings("ignore:No chain", "ignore:.*only the other benchmarks")
@pytest.mark.parametrize(
    ("received", "sent", "said"),
    [
        (SENT, RECEIVED, "receivers' table comes first"),
        (RECEIVED, SENT / 1000, "times the other side's"),
        (RECEIVED / 1000, SENT / 1000, "If they are in thousands"),
        (RECEIVED.rename(period="year"), SENT.rename(period="year"), "Each year is fitted apart"),
    ],
)
def test_doubts(received, sent, said):
    with pytest.warns(xmig.XmigWarning, match=said):
        fitted(received, sent)


MISSPELT = [*NAMES[:-1], "C0O7"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"benchmark": "C00"}, "no country 'C00' to be a benchmark. Did you mean"),
        ({"benchmark": []}, "No benchmark is named"),
        ({"benchmark": "C003"}, "must report its immigration. Choose from 'C000'"),
        ({"sent": SENT.assign_coords(origin=MISSPELT)}, "lacks 'C007', and has 'C0O7'"),
        ({"sent": SENT.assign_coords(dict.fromkeys(PAIR, MISSPELT))}, "lacks 'C007'"),
        ({"sent": SENT[..., :2]}, "lacks 2012"),
        ({"received": RECEIVED[..., 0], "sent": SENT[..., 1]}, "senders' for 2011"),
        ({"received": RECEIVED[:1, :1], "sent": SENT[:1, :1]}, "no flow to estimate"),
        ({"received": RECEIVED.fillna(-1)}, "negative"),
        ({"received": RECEIVED.assign_attrs(units="per 1,000")}, "rates or shares"),
        ({"population": dict.fromkeys(NAMES[1:], 5)}, "lacks 'C000'"),
        ({"population": dict.fromkeys(NAMES, 0)}, "population above 0"),
        ({"distance": KNOWN["covariates"]["log_distance"]}, "do not take logarithms"),
        ({"covariates": {"trade": RECEIVED}}, "'trade' is nan"),
        ({"level": 80}, "such as 0.8"),
        ({"draws": 2.5}, "whole number"),
        ({"draws": 10**12}, "No room"),
        ({"seed": "a"}, "whole number"),
        ({"variances": {"sender_nois": 1}}, "Did you mean 'sender_noise'"),
        ({"variances": {"pair": -1}}, "between 0 and 100"),
        ({"variances": {"pair": {"C001": 1}}}, "one number"),
        ({"sender_quality": {"C01": "good"}}, "'C01' in sender_quality, but not in the reports"),
        ({"ages": {"0-29": 1, "30+": np.nan}}, "No age profile is complete"),
    ],
)
def test_refusals(options, said):
    with pytest.raises(xmig.XmigError, match=said):
        fitted(**options)
