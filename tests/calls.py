"""An ordinary call of every public function, on a table by period, origin, destination and age."""

import io

import numpy as np
import pandas as pd
import xarray as xr

import xmig
from tests.report.reading import in_report

PAIR = ["origin", "destination"]


class Inputs:
    """What the calls need, all cut from one table so that they share its labels."""

    def __init__(self, history, folder):
        self.history, self.folder = history, folder
        self.past, self.now = (
            (history.sum("period") / 3 + history.max("period") * k for k in (0, 1))
            if history.size
            else (history.sum("period"),) * 2
        )
        self.old, self.new = self.past.sum("age"), self.now.sum("age")
        self.out, self.into = self.new.sum("destination"), self.new.sum("origin")
        self.totals = [self.out, self.into]
        self.people = self.now.sum("destination")
        self.distance = self.like(self.old, lambda at: 2 + np.sin(at**2))
        self.rates = self.like(self.people, lambda at: 0.02 + 0.01 * np.sin(at))
        origins = history.get_index("origin")
        self.region, self.other = (origins[at] if len(origins) else "?" for at in (1, 2))

    @staticmethod
    def like(table, rule):
        return table.copy(data=rule(np.arange(table.size, dtype=float)).reshape(table.shape))

    @property
    def moves(self):
        return xmig.migrants(self.new)

    @property
    def patchy(self):
        return self.moves.where(self.like(self.new, lambda at: ~np.isin(at, [1, 7])))

    @property
    def schedules(self):
        curve = xmig.rogers_castro(range(0, 80, 4), "fundamental")
        return self.out * curve * self.like(curve, lambda at: 1 + 0.02 * np.sin(at**2))

    @property
    def stocks(self):
        stocks = self.history.sum("age")
        return stocks / stocks.sum(PAIR) * stocks.sum()

    @property
    def population(self):
        """By region, with ages that end in an open group."""
        ages = ["0-4", "5-9", "10+"][: self.people.sizes["age"]]
        return 40 * self.people.assign_coords(age=ages)

    @property
    def annual(self):
        return xmig.rates(self.now.assign_coords(age=self.population.age), self.population)

    @property
    def places(self):
        regions = self.history.get_index("origin").to_flat_index()
        steps = np.arange(len(regions))
        return pd.DataFrame({"lon": steps**2, "lat": 50 - steps}, regions.rename("region"))

    def saved(self, table, name):
        xmig.write(table, self.folder / name)
        return self.folder / name


def drawn(plot):
    """Render a plot, and return the numbers that it shows."""
    plot.figure.savefig(io.BytesIO(), format="raw", dpi=20)
    shown = [line.get_xydata() for ax in plot.axes for line in ax.lines]
    shown += [image.get_array() for ax in plot.axes for image in ax.images]
    shown += [dots.get_offsets() for ax in plot.axes for dots in ax.collections]
    return [*shown, len(plot.artists.get("arrows", ()))]


def as_frame(table):
    ends = [table.get_index(dim).to_flat_index() for dim in PAIR]
    rows, columns = np.indices(table.shape).reshape(2, -1)
    cells = {"origin": ends[0][rows], "destination": ends[1][columns], "flow": table.values.ravel()}
    return pd.DataFrame(cells)


def net_of(table):
    return xmig.summary(table).net


CALLS = {
    "adjust": lambda t: [
        xmig.adjust(t.now, origin={t.region: 2}, pairs={(t.region, t.other): 3}),
        xmig.adjust(t.now, destination=t.into / t.into.sum()),
    ],
    "backtest": lambda t: xmig.backtest(t.history),
    "balance_stocks": lambda t: xmig.balance_stocks(t.stocks),
    "band_ages": lambda t: xmig.margins(xmig.band_ages(t.now, 10), "O:age_band"),
    "combine_reports": lambda t: xmig.combine_reports(t.patchy, t.old),
    "compare_components": lambda t: xmig.compare_components(*map(xmig.components, (t.now, t.past))),
    "compare_models": lambda t: xmig.compare_models(t.now),
    "compare_reports": lambda t: xmig.compare_reports(t.new, t.old),
    "components": lambda t: [
        *(xmig.components(t.now, coding) for coding in ("total", "corner", "geometric")),
        xmig.components(t.now, "corner", reference=t.region),
    ],
    "distances": lambda t: xmig.distances(
        t.like(t.out, lambda at: 10 * at), t.like(t.out, lambda at: 50 - at)
    ),
    "convert_interval": lambda t: xmig.convert_interval(
        xmig.transition_probabilities(t.now), 1, 5, exponent=5
    ),
    "estimate_from_infants": lambda t: xmig.estimate_from_infants(t.old, t.totals),
    "estimate_gross_flows": lambda t: xmig.estimate_gross_flows(
        t.out.where(t.like(t.out, lambda at: at != 1)),
        net=net_of(t.new) / 10,
        covariates={"size": t.distance.sum("destination")},
    ),
    "fit_gravity": lambda t: xmig.fit_gravity(t.moves, {"distance": t.distance}),
    "fit_loglinear": lambda t: xmig.fit_loglinear(xmig.migrants(t.now), "OA, D"),
    "fit_offset": lambda t: [
        xmig.fit_offset(t.past, [*t.totals, t.now.sum(PAIR)], fixed=t.now.where(t.distance > 2.9)),
        xmig.fit_offset(t.old, net=net_of(t.new)),
        xmig.fit_offset(
            t.old, origin=dict(zip(t.out.get_index("origin"), t.out.values, strict=True))
        ),
    ],
    "fit_partial": lambda t: xmig.fit_partial(t.patchy, xmig.margins(t.moves, "O, D")),
    "fit_reference_region": lambda t: xmig.fit_reference_region(
        t.old, t.region, outflows=t.new[1:2].sum("origin"), inflows=t.new[:, 1:2].sum("destination")
    ),
    "fit_schedule": lambda t: xmig.fit_schedule(t.schedules)[["mu2", "r2", "fitted", "mu2_se"]],
    "flows_from_stocks": lambda t: [
        xmig.flows_from_stocks(t.stocks, weight=0.9, offset=t.distance, by="birthplace"),
        xmig.flows_from_stocks(t.stocks, population=t.stocks.sum("origin"), method="rates"),
    ],
    "fit_survey": lambda t: [
        xmig.fit_survey(t.past, t.out, standard_errors=t.out / 20, exact=t.into),
        xmig.fit_survey(t.past, t.now, margins_of_error=t.now / 5),
    ],
    "from_components": lambda t: xmig.from_components(xmig.components(t.now)),
    "from_frame": lambda t: xmig.from_frame(as_frame(t.new)),
    "goodness_of_fit": lambda t: [
        xmig.goodness_of_fit(t.now, t.past, dim) for dim in (None, "age")
    ],
    "harmonize_reports": lambda t: xmig.harmonize_reports(
        t.history.sum("age"),
        (t.history**0.9).sum("age"),
        benchmark=t.region,
        population=t.out,
        distance=t.distance,
        sender_quality=t.out > t.out.mean(),
        ages=t.now.sum("origin"),
        draws=2,
        seed=0,
    ),
    "indices": lambda t: [
        xmig.indices(t.now, population=t.people, distance=t.distance),
        xmig.indices(t.history, by_region=True),
    ],
    "interaction_ratios": lambda t: xmig.interaction_ratios(t.moves),
    "ipf": lambda t: xmig.ipf(t.old, t.totals, reconcile="mean")[["flows", "converged"]],
    "learn_offset": lambda t: [
        xmig.learn_offset(t.history),
        xmig.learn_offset(t.history, covariates={"distance": t.distance}),
    ],
    "life_table": lambda t: xmig.life_table(t.annual, t.population / 4e6),
    "load": lambda t: xmig.load(t.saved(t.history, "loaded.nc")),
    "margins": lambda t: xmig.margins(t.history, "OD, A:period"),
    "migrants": lambda t: xmig.migrants(t.history),
    "offset_from_schedule": lambda t: xmig.offset_from_schedule(t.rates, t.people, t.old),
    "project": lambda t: xmig.project(
        t.population,
        t.annual,
        mortality=t.population / 4e6,
        fertility={"5-9": 0.1},
        net_international=t.population / 100,
        components=True,
    ),
    "rates": lambda t: xmig.rates(t.history, 40 * t.people, pool="period"),
    "read_flows": lambda t: xmig.read_flows(t.saved(t.now, "flows.csv")),
    "read_margin": lambda t: xmig.read_margin(t.saved(t.out, "margin.csv")),
    "recode": lambda t: [
        xmig.recode(t.history, dict.fromkeys([t.region, t.other], "Both"), unmapped="keep"),
        xmig.recode(t.now, largest=2, ages=10),
    ],
    "regress_ratios": lambda t: xmig.regress_ratios(t.moves, {"distance": t.distance}),
    "report": lambda t: in_report(
        xmig.report(t.history, t.folder / "page.html", coordinates=t.places, observed=t.history * 2)
    ),
    "residual_net_migration": lambda t: [
        xmig.residual_net_migration(t.past.sum("destination"), t.people, years=5),
        xmig.residual_net_migration(t.old, t.new, survival=0.9),
    ],
    "rogers_castro": lambda t: xmig.rogers_castro(t.people, "fundamental", a2=t.out, width=5),
    "scale_reports": lambda t: xmig.scale_reports(
        xmig.migrants(2 * t.old), xmig.margins(t.moves, "O, D")
    ),
    "schedule_measures": lambda t: xmig.schedule_measures(
        xmig.model_schedule() | {"mu2": 20 + t.distance.sum("destination")}
    ),
    "simulate": lambda t: xmig.simulate(t.history, t.totals, draws=3, seed=0),
    "split_ages": lambda t: xmig.split_ages(t.now),
    "standardize_schedule": lambda t: xmig.standardize_schedule(t.people),
    "summary": lambda t: xmig.summary(t.history),
    "to_frame": lambda t: xmig.to_frame(t.now)[["flow"]],
    "to_integers": lambda t: xmig.to_integers(t.now),
    "top_flows": lambda t: xmig.top_flows(t.history, origin=t.region)[["flow", "share"]],
    "transition_probabilities": lambda t: xmig.transition_probabilities(t.history),
    "with_status": lambda t: xmig.with_status(t.history),
    "write": lambda t: t.saved(t.history, "table.parquet").exists(),
    "plot.age_profiles": lambda t, **more: drawn(
        xmig.plot.age_profiles(t.history, pairs=[(t.region, t.other)], by="period", **more)
    ),
    "plot.chord": lambda t, **more: drawn(
        xmig.plot.chord(t.now, regions=[t.region, t.other], **more)
    ),
    "plot.compare": lambda t, **more: drawn(xmig.plot.compare(t.now, t.past, **more)),
    "plot.components": lambda t, **more: drawn(
        xmig.plot.components(t.now, regions=[t.region], **more)
    ),
    "plot.map": lambda t, **more: drawn(xmig.plot.map(t.now, t.places, region=t.region, **more))[
        -1:
    ],
    "plot.matrix": lambda t, **more: drawn(xmig.plot.matrix(t.now, **more)),
    "plot.net_migration": lambda t, **more: drawn(
        xmig.plot.net_migration(t.history, regions=[t.region], by="period", **more)
    ),
    "plot.pyramid": lambda t, **more: drawn(
        xmig.plot.pyramid(t.history.sum("destination"), regions=[t.region], **more)
    ),
    "plot.top_flows": lambda t, **more: drawn(xmig.plot.top_flows(t.now, t.region, **more)),
    "plot.schedule": lambda t, **more: drawn(
        xmig.plot.schedule(xmig.fit_schedule(t.schedules[:2]), **more)
    ),
}
WITHOUT_TABLES = {"get_threads", "set_progress", "set_threads", "model_schedule"}


def history(regions="ABCD", periods=(2001, 2002, 2003), ages=(15, 20, 25)):
    """The same numbers under any labels."""
    labels = {"period": periods, "origin": regions, "destination": regions, "age": ages}
    rng = np.random.default_rng(0)
    cells = rng.integers(200, 900, (4, 4, 3)) + rng.integers(0, 150, (3, 4, 4, 3))
    table = xr.DataArray(
        cells[tuple(slice(len(own)) for own in labels.values())] * 1.0, dims=list(labels)
    )
    for dim, own in labels.items():
        if isinstance(own, pd.MultiIndex):
            named = own.set_names([f"{dim}_{level}" for level in range(own.nlevels)])
            table = table.assign_coords(xr.Coordinates.from_pandas_multiindex(named, dim))
        else:
            table = table.assign_coords({dim: own if isinstance(own, pd.Index) else list(own)})
    return table


def numbers(result):
    """Every number in a result, in one flat array."""
    if isinstance(result, xr.Dataset):
        result = list(result.data_vars.values())
    if isinstance(result, pd.DataFrame):
        result = result.select_dtypes("floating").to_numpy()
    if isinstance(result, list):
        return np.concatenate([numbers(part) for part in result])
    if isinstance(result, xr.DataArray):
        labelled = {dim for coord in result.coords.values() for dim in coord.dims}
        assert set(PAIR).intersection(result.dims) <= labelled, "The labels were lost."
    values = np.asarray(result)
    return values.astype(float).ravel() if values.dtype.kind in "biuf" else np.empty(0)
