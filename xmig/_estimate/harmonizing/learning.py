"""Learning the variances, and what each count says of its logarithm.

Each round solves the model, and then moves every variance toward its restricted maximum likelihood
estimate: the sum of its squared effects over their degrees of freedom. Between rounds, each count
is replaced by the normal observation that best stands in for its Poisson likelihood, so that small
counts and zeros say no more and no less than they should.
"""

from typing import NamedTuple

import numpy as np

from xmig._core.arrays import Floats
from xmig._estimate.harmonizing.posterior import Design, Evidence, Posterior
from xmig._estimate.harmonizing.terms import (
    TERMS,
    Codes,
    System,
    Term,
    Variances,
    needs_periods,
)

MOST_ROUNDS = 100
_ROUNDS_BEFORE_TRAITS = 3
_SETTLED = 0.05  # The last move of any term's variances, or of any mean, in standard errors.
_FINEST = (
    5  # However well a variance is known, a move of _SETTLED / _FINEST is too small to matter.
)
_POOLING = 4  # The degrees of freedom that a country's variance borrows from its class.
_OUTLYING = 3  # Standard deviations, beyond which a report is given less weight.
_LEAST = 1e-8  # A variance that stands for 0.


class Learned(NamedTuple):
    """The solved model, its variances, and whether they had stopped moving."""

    posterior: Posterior
    variances: Variances
    settled: bool


def learn(system: System, given: Variances) -> Learned:
    """Fit the model, learning each variance that is NaN in ``given``."""
    design = Design(system)
    learners = {name: _Variance(term, given[name], system) for name, term in TERMS.items()}
    counts = _Counts(design)
    before = np.zeros(design.size)
    number = 0
    while True:
        number += 1
        variances = {name: each.value.clip(_LEAST) for name, each in learners.items()}
        posterior = Posterior(design, variances, counts.logs, counts.errors + counts.excess)
        evidence = posterior.evidence()
        moves = [each.update(evidence.moments[name]) for name, each in learners.items()]
        moves.append((abs(posterior.mean - before) / posterior.covariance.diagonal() ** 0.5).max())
        settled = number > _ROUNDS_BEFORE_TRAITS + 1 and max(moves) < _SETTLED
        if settled or number == MOST_ROUNDS:
            as_given = {name: np.where(v > _LEAST, v, 0.0) for name, v in variances.items()}
            return Learned(posterior, as_given, settled)
        if number == _ROUNDS_BEFORE_TRAITS:
            design.set_traits(posterior.flows()[0])
        counts.update(evidence)
        before = posterior.mean
        del posterior  # Make room for the next.


class _Variance:
    """One term's variance. A country's own is drawn toward that of the others in its class."""

    def __init__(self, term: Term, given: Floats, system: System) -> None:
        absent = len(system.times) == 1 and needs_periods(term)
        absent |= term is TERMS["quality"] and not system.classes.any()
        given = np.where(np.isnan(given) & absent, 0.0, given)
        if term.block == "country" and term.side is not None:
            given = np.where(system.exact[:, term.side, None], 0.0, given)
        self.free, self.start = np.isnan(given), term.start
        self.value = np.where(self.free, term.start, given)
        self.stride, self.last = np.ones(given.shape), np.zeros(given.shape)
        self.longest = np.full(given.shape, 8.0)
        classes = _classes(term, system)
        owners = np.arange(len(classes))[:, None] * (classes.max() + 1) + classes
        _, first, self.owner = np.unique(owners, return_index=True, return_inverse=True)
        self.class_of = np.unique(classes.ravel()[first], return_inverse=True)[1]

    def update(self, moments: Floats) -> float:
        """Take a step, longer while the direction holds, and say how far off the variance was."""
        squares, freedom = (
            np.bincount(self.owner.ravel(), (each * self.free).clip(0).ravel())
            for each in (self.value**2 * moments[0], self.value * moments[1])
        )
        # Within a class, no country counts for more than it borrows. The start counts for one.
        weight = _POOLING / (freedom + _POOLING)
        usual = np.bincount(self.class_of, weight * squares) + self.start
        usual /= np.bincount(self.class_of, weight * freedom) + 1
        best = (squares + _POOLING * usual[self.class_of]) / (freedom + _POOLING)
        step = np.log(best[self.owner] / self.value.clip(_LEAST)) * self.free
        holds = step * self.last > 0
        # A long stride that overshot is not tried again. One of 2 or less cannot overshoot far.
        self.longest = np.where(~holds & (self.stride > 2), (self.stride / 2).clip(2), self.longest)
        self.stride = np.where(holds, np.minimum(1.5 * self.stride, self.longest), 1)
        self.value, self.last = self.value * np.exp((self.stride * step).clip(-2, 2)), step
        errors = step * np.sqrt((freedom[self.owner] + 1) / 2).clip(0, _FINEST)
        return float(np.sqrt(np.mean(errors**2)))


def _classes(term: Term, system: System) -> Codes:
    """Return the class of each of a term's variances. The benchmarks form classes apart."""
    if term.side is None:
        return np.zeros((1, 1), np.intp)
    classes = 2 * system.classes[:, term.side] + system.exact[:, term.side, None]
    if term.block == "report":
        return classes
    weights = system.reporting[:, term.side] + 1e-6
    return np.array([[np.bincount(*own).argmax()] for own in zip(classes, weights, strict=True)])


class _Counts:
    """Each count as a logarithm with a normal error, and the excess variance of an outlier."""

    def __init__(self, design: Design) -> None:
        self.known, self.counts = design.known, design.counts[design.known]
        padded = np.nan_to_num(design.counts) + 0.5
        self.logs, self.errors, self.excess = np.log(padded), 1 / padded, np.zeros(padded.shape)

    def update(self, evidence: Evidence) -> None:
        """Match each Poisson likelihood where the other reports say that its mean lies."""
        from scipy.special import wrightomega

        known, counts = self.known, self.counts
        predicted = evidence.predicted[known]
        spread = (evidence.spread - self.errors - self.excess)[known].clip(_LEAST)
        padded = np.logaddexp(predicted, np.log(0.5))
        allowed = (np.log(counts + 0.5) - padded) ** 2 / _OUTLYING**2
        excess = (allowed - spread - np.exp(-padded)).clip(0)
        self.excess[known] = (self.excess[known] + excess) / 2
        spread += self.excess[known]
        # The best normal has mean m and variance v, where rate = exp(m + v / 2),
        # m = predicted + spread (count - rate), and 1 / v = 1 / spread + rate.
        rate = 1 / self.errors[known]
        for _ in range(4):
            half = 0.5 / (1 / spread + rate)
            rate = wrightomega(np.log(spread) + predicted + spread * counts + half) / spread
            rate = rate.clip(1e-6)
        self.logs[known], self.errors[known] = np.log(rate) - half + counts / rate - 1, 1 / rate
