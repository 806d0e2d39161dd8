"""A spread that the user states, where there is no history to learn it from."""

from collections.abc import Mapping
from numbers import Real

import numpy as np

from xmig._core.cautions import caution
from xmig._core.errors import XmigError
from xmig._core.phrases import listed, quoted, suggestion
from xmig._fitting import Drift, check_drift
from xmig._history.draws.past_misses import STAYERS, Spread
from xmig._history.draws.spread import Source
from xmig._history.layout import Layout

HOW_TO_STATE = (
    "drift=, the standard deviation of a flow's relative change (about 0.2 in several real tables)"
)


def check_stated(dispersion: float | None, drift: Drift) -> None:
    """Refuse a dispersion that is no variance, and a drift that is no standard deviation."""
    if dispersion is not None and not (isinstance(dispersion, Real) and 0 <= dispersion < np.inf):
        raise XmigError(
            f"dispersion is {dispersion!r:.40}. Give the variance of a flow over its mean, 0 or "
            "more, or None to learn the spread from the past tables."
        )
    check_drift(drift)


def split_drift(drift: Drift, sources: list[Source], is_survey: bool) -> tuple[Drift, Drift]:
    """Return the drift of the terms that the margins leave open, and that of a survey's own."""
    if not isinstance(drift, Mapping):
        return drift, None
    names = [source.grouping.name for source in sources]
    others = {name: own for name, own in drift.items() if name not in names}
    if others and not is_survey:
        name = next(iter(others))
        raise XmigError(
            f"There is no term {quoted(name)} to set the drift of.{suggestion(name, names)} These "
            f"margins leave {listed(names, 20) or 'none'} open."
        )
    return {n: own for n, own in drift.items() if n in names and own is not None} or None, others


def surveyed_sources(sources: list[Source], variances: Mapping[str, float]) -> list[Source]:
    """Return the sources whose drift a survey has measured, with that drift."""
    measured = (source for source in sources if source.grouping.name in variances)
    return [source._replace(drift=variances[source.grouping.name]) for source in measured]


def stated_spread(
    layout: Layout, sources: list[Source], dispersion: float, drift: Drift, surveyed: list[Source]
) -> Spread:
    """Return noise in each cell, and drift in some ``sources`` beside those that are surveyed.

    One drift is that of a flow. Its variance is shared equally among the interactions, so that sums
    of flows drift too. Any one-way totals that are open drift by as much as each of those, and
    stayers follow from the margins.
    """
    if drift is None and sources:
        caution(
            "dispersion= allows for sampling noise alone, and for no change of pattern, so the "
            f"intervals of large flows may be far too narrow. Give {HOW_TO_STATE} as well; or "
            "drift=0, if noise is all that you mean."
        )
    if not isinstance(drift, Mapping):
        terms = [own.grouping for own in sources if own.grouping.name != STAYERS]
        shares = sum(sum(n > 1 for n in term.shape) > 1 for term in terms)
        drift = dict.fromkeys((term.name for term in terms), (drift or 0.0) / max(shares, 1) ** 0.5)
    cells = Source(layout.by(layout.like.dims), np.ones(layout.shape, bool), float(dispersion))
    drifts = ((source, drift.get(source.grouping.name)) for source in sources)
    drifting = [source._replace(drift=float(own) ** 2) for source, own in drifts if own]
    return Spread([cells, *drifting, *surveyed], backtests=0, errors=np.inf)
