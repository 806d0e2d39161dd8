"""The public function: check, fit each system, and label the results."""

from collections.abc import Hashable, Iterable
from contextlib import nullcontext
from functools import partial
from numbers import Integral
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.cautions import caution
from xmig._core.checked import coords_over
from xmig._core.covariates import Covariates
from xmig._core.errors import LabelError, XmigError
from xmig._core.intervals import DRAW, DRAWS, FLOWS, LOWER, UPPER, check_level
from xmig._core.labels import AGE, DESTINATION, ORIGIN, PAIR, REGION, Labelled, find
from xmig._core.periods import PERIOD
from xmig._core.phrases import cell, quoted
from xmig._core.storage import fresh
from xmig._estimate.harmonizing import doubts, inputs
from xmig._estimate.harmonizing.ages import Profiles, age_shares, checked_profiles
from xmig._estimate.harmonizing.inputs import TERM, Classes, GivenVariances, Reports
from xmig._estimate.harmonizing.learning import MOST_ROUNDS, learn
from xmig._estimate.harmonizing.terms import RECEIVER, SENDER, TERMS, System, Variances
from xmig._runtime.blas import serial_blas
from xmig._runtime.memory import require_memory
from xmig._runtime.threads import aside

_THREADED = 750  # Countries x periods. Threads only slow the algebra of fewer.
_DIMS = {
    **dict.fromkeys((FLOWS, LOWER, UPPER), (*PAIR, PERIOD)),
    DRAWS: (*PAIR, PERIOD, DRAW),
    **dict.fromkeys(("receiver_factor", "sender_factor"), (REGION, PERIOD)),
    "variance": (TERM, REGION),
    "linked": (REGION,),
}


def harmonize_reports(
    receiver: xr.DataArray,
    sender: xr.DataArray,
    *,
    benchmark: Hashable | Iterable[Hashable],
    covariates: Covariates | None = None,
    population: Labelled | None = None,
    distance: xr.DataArray | None = None,
    level: float = 0.8,
    receiver_quality: Classes | None = None,
    sender_quality: Classes | None = None,
    variances: GivenVariances | None = None,
    ages: Profiles | None = None,
    draws: int = 0,
    seed: int | np.random.Generator | None = None,
) -> xr.Dataset:
    """Estimate every flow, with an interval, from reports that conflict and have gaps.

    Countries define a migrant differently, and miss different shares of them. Flows that both ends
    report show how each country's figures relate to the benchmarks', and a gravity model fills
    those that nobody reports. One mixed model does both, and needs no totals::

        log flow = covariates + period + origin + destination + pair + corridor
        report   ~ Poisson(flow x exp(reporter's bias + its bias for this partner + noise))

    The effects are normal, and may change from period to period. Their variances are learned from
    the reports by restricted maximum likelihood, and each reporter's noise is its own.

    Parameters
    ----------
    receiver, sender
        The migrants as counted by their destinations and by their origins, both by origin and
        destination, with NaN where there is no report. A zero is a report. The diagonal is not
        used. All labels of ``period`` are fitted together, and each label of another dimension,
        such as ``sex``, apart.
    benchmark
        The country or countries whose immigration reports define a migrant.
    covariates
        What is known of each pair, as in :func:`fit_gravity`: contiguity, a common language,
        the logarithm of trade. They matter most for flows that nobody reports.
    population
        By ``region``, and by period if you have that. Its logarithm is a covariate at both ends.
    distance
        By origin and destination, in any unit. Its logarithm is a further covariate.
    level
        The probability that an interval holds the flow.
    receiver_quality, sender_quality
        A class such as ``"high"`` or ``"low"`` for each country, or for each country and period.
        Countries in one class are expected to have like factors and variances, which are learned.
    variances
        Variances of logarithms to hold, by term, as in ``{"sender_noise": {"DK": 0.01}}``; or the
        ``variance`` of an earlier result. Any that is left out or NaN is learned.
    ages
        An age profile to spread the flows over, or a list of them: by age alone, or also by origin
        or destination. Only their shares are used, and an unknown profile takes the others' mean.
        The intervals do not allow for error in the profiles.
    draws, seed
        How many whole tables to draw, and a seed to repeat them. Use draws for the interval of a
        sum, such as a country's net migration.

    Returns
    -------
    Dataset
        ``flows`` (the median), ``lower`` and ``upper``, for every pair of countries, with 0 on the
        diagonal; ``draws``, if any, along ``draw``; ``receiver_factor`` and ``sender_factor`` by
        ``region`` and period, which multiply a country's reports onto the benchmarks' definition
        and are NaN where it has none; ``variance`` by ``term`` and region; and ``linked``, which
        tells whether a chain of reports ties a region to a benchmark.

    Warns
    -----
    XmigWarning
        With the names of the countries that are not linked, or that report nothing but zeros.

    References
    ----------
    De Beer, Raymer, van der Erf and van Wissen (2010), for the factors.

    Examples
    --------
    >>> import xmig
    >>> reports = xmig.datasets.europe_reports().drop_sel(origin="Ireland", destination="Ireland")
    >>> nordic = ["Denmark", "Finland", "Iceland", "Norway", "Sweden"]
    >>> fit = xmig.harmonize_reports(reports.receiver, reports.sender, benchmark=nordic)
    >>> flow = fit.sel(origin="Denmark", destination="United Kingdom")  # Reports: 2,025 and 4,291
    >>> [round(flow[name].item(), -2) for name in ("lower", "flows", "upper")]
    [2700.0, 3800.0, 5200.0]
    """
    check_level(level)
    reports = inputs.both_sides(receiver, sender)
    profiles = checked_profiles(ages, reports.template)
    _check_room(reports, draws, profiles)
    given, rng = inputs.given_variances(variances, reports), _generator(seed)
    columns = inputs.columns(reports, covariates, population, distance)
    fits = []
    for at, system in inputs.systems(
        reports, benchmark, columns, (receiver_quality, sender_quality)
    ):
        where = _where(reports, at)
        system = doubts.usable(system, reports.regions, where)
        linked = doubts.linked(system, reports.regions, where)
        own = {name: values[at] for name, values in given.items()}
        fit, settled = aside(partial(_fit, system, own, level, draws, rng))
        if not settled:
            caution(
                f"The variances{where} were still moving after {MOST_ROUNDS} rounds, so the "
                "intervals are rough. Look for reports that are far off, with compare_reports."
            )
        fits.append(fit | {"linked": linked})
    return fresh(
        _labelled(fits, reports, profiles, receiver.attrs.get("units"), level), level=level
    )


def _generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise XmigError(f"Cannot use seed={seed!r}. Give a whole number, 0 or more.") from None


def _where(reports: Reports, at: tuple[int, ...]) -> str:
    labels = zip(reports.others, at, strict=True)
    place = cell({dim: reports.template.get_index(dim)[i] for dim, i in labels})
    return place and f" for {place}"


def _check_room(reports: Reports, draws: Any, profiles: list[xr.DataArray]) -> None:
    """Refuse, before any work, a result whose names are taken or that would not fit in memory."""
    if not isinstance(draws, Integral) or isinstance(draws, bool) or int(draws) < 0:
        raise XmigError(f"Cannot use draws={draws!r}. Give a whole number, such as 200.")
    for name in {REGION, TERM, DRAW, *_DIMS} & {*reports.template.dims, *reports.template.coords}:
        raise LabelError(
            f"The result has a {quoted(name)}, and the reports already have a coordinate of that "
            "name. Rename theirs, or drop it."
        )
    sizes = {**(profiles[0].sizes if profiles else {}), **reports.template.sizes}
    require_memory({DRAW: 2 * int(draws), **sizes}, "two copies of the draws", "Ask for fewer.")
    effects = 4 * len(reports.regions) * reports.sides[0].sizes[PERIOD]
    remedy = "Fit fewer periods at a time."
    require_memory({"effects": effects, "by effects": effects}, "the model's covariances", remedy)


def _fit(
    system: System, given: Variances, level: float, draws: int, rng: np.random.Generator
) -> tuple[dict[str, Floats], bool]:
    """Return one system's results as plain arrays, and whether its variances settled."""
    import scipy.linalg  # noqa: F401  Its own BLAS must be loaded, to be limited.

    countries, *_, periods = system.counts.shape
    with serial_blas() if countries * periods < _THREADED else nullcontext():
        posterior, variances, settled = learn(system, given)
        means, spreads = posterior.flows()
    reach = NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(spreads)
    logs = {FLOWS: means, LOWER: means - reach, UPPER: means + reach}
    logs |= {DRAWS: posterior.draws(draws, rng)} if draws else {}
    fit = {name: np.nan_to_num(np.exp(own, out=own), copy=False) for name, own in logs.items()}
    factors = np.where(system.reporting, np.exp(-posterior.biases()), np.nan)
    fit |= {"receiver_factor": factors[:, RECEIVER], "sender_factor": factors[:, SENDER]}
    by_country = [np.broadcast_to(own.mean(axis=1), len(means)) for own in variances.values()]
    return fit | {"variance": np.stack(by_country)}, settled


def _labelled(
    fits: list[dict[str, Any]],
    reports: Reports,
    profiles: list[xr.DataArray],
    units: Any,
    level: float,
) -> xr.Dataset:
    """Put the fits together on the user's own dimensions, in their order and their units."""
    template, others = reports.template, reports.others
    shape = [template.sizes[dim] for dim in others]
    result = xr.Dataset()
    for name in (name for name in _DIMS if name in fits[0]):
        cells = np.stack([fit.pop(name) for fit in fits])
        result[name] = (*others, *_DIMS[name]), cells.reshape(*shape, *cells.shape[1:])
    result = result if PERIOD in template.dims else result.isel({PERIOD: 0})
    for dim in (ORIGIN, DESTINATION):
        order = find(reports.regions, template.get_index(dim).to_flat_index(), REGION)
        result = result if (np.diff(order) > 0).all() else result.isel({dim: order})
    result = result.assign_coords(coords_over(template, template.dims))
    result = result.assign_coords({REGION: reports.regions.rename(REGION), TERM: list(TERMS)})
    if DRAW in result.dims:
        result = result.assign_coords({DRAW: np.arange(result.sizes[DRAW])})
    shares = age_shares(result[FLOWS], profiles) if profiles else xr.DataArray(1.0)
    result = result.assign_coords(coords_over(shares, [AGE]))
    for name in (name for name in (FLOWS, LOWER, UPPER, DRAWS) if name in result):
        table = xr.DataArray(result[name].variable * (shares.variable / reports.persons))
        told = level if name in (LOWER, UPPER) else None
        result[name] = fresh(table, units=units, level=told).variable
    return result.transpose(DRAW, TERM, REGION, *template.dims, ..., missing_dims="ignore")
