"""The model solved for given variances: one generalised least-squares problem.

Effects of a pair of countries touch only that pair's reports, so they are integrated out pair by
pair, into the covariance ``V`` of those reports. That leaves one dense system in the *shared*
effects, which are the countries' and the common ones:

    (prior precision + Σ W' V⁻¹ W) effects = Σ W' V⁻¹ logs

``W`` is a pair's design. The inverse of that matrix gives the intervals and the draws, and the
evidence on each variance.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xmig._core.arrays import Floats
from xmig._estimate.harmonizing.terms import (
    RECEIVER,
    SENDER,
    TERMS,
    Codes,
    System,
    Variances,
    covariance_in_time,
)
from xmig._runtime.threads import checkpoint

_SIDE = np.array([RECEIVER, SENDER, RECEIVER, SENDER])
# Which slots of a pair's two countries add up to each of its four reports.
_LOADINGS = np.array(
    [
        [1, 0, 0, 0, 0, 1, 1, 0],
        [1, 0, 0, 1, 0, 1, 0, 0],
        [0, 1, 1, 0, 1, 0, 0, 0],
        [0, 1, 0, 0, 1, 0, 0, 1],
    ]
)
_VAGUE = {"level": 1e4, "covariates": 10.0, "sides": 4.0}  # Prior variances that are not learned.
_NOISES = [name for name, term in TERMS.items() if term.block == "report"]
_AFFINITIES = 4  # Either trait of the origin, times either trait of the destination.
_BATCH_CELLS = 2**20


class Design:
    """Which effects enter which reports. Reports are held as pair x (slot, period)."""

    def __init__(self, system: System) -> None:
        self.countries, _, _, self.periods = system.counts.shape
        self.ends = np.column_stack(np.triu_indices(self.countries, 1))
        self.origin, self.destination = self.ends[:, [0, 0, 1, 1]], self.ends[:, [1, 1, 0, 0]]
        self.reporter = np.where(_SIDE == RECEIVER, self.destination, self.origin)
        self.counts = system.counts[self.origin, self.destination, _SIDE].reshape(-1, self.block)
        self.known = ~np.isnan(self.counts)
        self.times = system.times
        self.of_flows = [_standardised(values) for values in system.covariates]
        self.traits = np.zeros((self.countries, 2))
        self.of_biases = _bias_columns(system)
        widths = {"level": 1, "covariates": len(self.of_flows), "affinity": _AFFINITIES}
        widths |= {"period": self.periods, "sides": 2, "quality": self.of_biases.shape[-1] - 2}
        self.kinds = np.repeat(list(widths), list(widths.values()))
        # A bias that is 0 by definition, or that enters no report, takes no room in the system.
        biased = system.reporting.any(axis=2) & ~system.exact
        self.used = np.repeat(np.hstack([np.ones_like(biased), biased]), self.periods, axis=1)
        self.place = np.where(self.used, self.used.cumsum().reshape(self.used.shape) - 1, 0)
        self.common = self.used.sum() + np.arange(len(self.kinds))
        self.size = int(self.common[-1]) + 1

    @property
    def block(self) -> int:
        """The number of values in a block: four slots in each period."""
        return 4 * int(self.periods)

    def set_traits(self, logs: Floats) -> None:
        """Note how much each country sends and receives, from which the affinities are made."""
        traits = np.column_stack([np.nanmean(logs, axis=(1, 2)), np.nanmean(logs, axis=(0, 2))])
        gain, size = traits[:, 1] - traits[:, 0], traits.sum(axis=1)
        centred = np.column_stack([gain - gain.mean(), size - size.mean()])
        self.traits = centred / np.maximum(centred.std(axis=0), 0.1)

    def batches(self, pairs: Codes) -> Iterator[Codes]:
        """Split pairs into batches whose matrices take a few megabytes."""
        step = max(_BATCH_CELLS // (2 * self.block + len(self.common)) ** 2, 1)
        for start in range(0, len(pairs), step):
            checkpoint()
            yield pairs[start : start + step]

    def places(self, pairs: Codes) -> Codes:
        """Return where the columns of each pair's design stand among the shared effects."""
        own = self.place[self.ends[pairs]].reshape(len(pairs), -1)
        return np.hstack([own, np.tile(self.common, (len(pairs), 1))])

    def matrices(self, pairs: Codes, *, biased: bool = True) -> Floats:
        """Return each pair's design: for its reports, or without the biases for its flows."""
        origin, destination = self.origin[pairs], self.destination[pairs]
        used = self.used[self.ends[pairs]]
        used[..., 2 * self.periods :] &= biased
        countries = np.kron(_LOADINGS, np.eye(self.periods)) * used.reshape(len(pairs), 1, -1)
        products = self.traits[origin][..., :, None] * self.traits[destination][..., None, :]
        parts = [
            np.ones(1),
            *(values[origin, destination][..., None] for values in self.of_flows),
            products.reshape(-1, 4, 1, _AFFINITIES),
            np.eye(self.periods),
            self.of_biases[self.reporter[pairs], _SIDE] * biased,
        ]
        shape = (len(pairs), 4, self.periods)
        common = np.concatenate([np.broadcast_to(p, (*shape, p.shape[-1])) for p in parts], -1)
        return np.concatenate([countries, common.reshape(len(pairs), self.block, -1)], axis=-1)

    def patterns(self, block: str) -> list[tuple[str, Codes, Floats]]:
        """List each effect in a kind of block: its term, whose variance it has, its covariance."""
        found = []
        for name, term in TERMS.items():
            if term.block != block:
                continue
            in_time = covariance_in_time(term.course, self.times)
            if block == "common":
                own = np.eye(len(self.kinds))[self.kinds == name.partition("_")[0]]
                pattern = own.T @ (own if term.course == "steady" else in_time @ own)
                found.append((name, np.zeros(1, np.intp), pattern))
            for slots in term.effects:
                shared = np.isin(range(4), slots)
                whose = self.reporter[:, slots[0]] if block == "pair" else np.arange(self.countries)
                pattern = np.kron(np.outer(shared, shared), in_time)
                found.append((name, whose * (term.side is not None), pattern))
        return found


def _standardised(values: Floats) -> Floats:
    moves = ~np.eye(len(values), dtype=bool)
    cells = values[moves] / (np.abs(values[moves]).max() or 1)
    result = np.zeros(values.shape)
    result[moves] = (cells - cells.mean()) / max(cells.std(), 1e-9)
    return result


def _bias_columns(system: System) -> Floats:
    """Return country x side x period x column: the mean bias of each side, and of each class."""
    side = np.broadcast_to(np.arange(2)[:, None], system.classes.shape)
    columns = [side == each for each in (RECEIVER, SENDER)]
    for own in columns[:2]:
        columns += [own & (system.classes == c) for c in np.unique(system.classes[own]) if c]
    return np.where(system.exact[:, :, None, None], 0.0, np.stack(columns, axis=-1))


class Evidence(NamedTuple):
    """What the reports say of the variances, and of each other."""

    # By term, the squared scores and their expectations. At the best variance the two are equal.
    moments: Variances
    # By report, what all the others predict of its logarithm: the mean and the variance.
    predicted: Floats
    spread: Floats


class Posterior:
    """The distribution of every effect, given logarithms with errors of known variance."""

    def __init__(self, design: Design, variances: Variances, logs: Floats, errors: Floats) -> None:
        self.design, self.variances, self.logs = design, variances, logs
        self.patterns = {block: design.patterns(block) for block in ("common", "country", "pair")}
        shape = (design.countries, design.periods)
        noise = np.stack([np.broadcast_to(variances[name], shape) for name in _NOISES], axis=1)
        self.errors = errors + noise[design.reporter, _SIDE].reshape(errors.shape)
        self.reported = np.flatnonzero(design.known.any(axis=1))
        vague = np.diag([_VAGUE.get(kind, 0.0) for kind in design.kinds])
        used = design.used[:, :, None] & design.used[:, None]
        self.priors = {
            "common": (design.common[None], _precision(self._covariance("common") + vague)),
            "country": (design.place, _precision(self._covariance("country")) * used),
        }
        self.mean, self.covariance = self._solve()

    def _covariance(self, block: str, which: Any = slice(None), *, biased: bool = True) -> Floats:
        """Return the prior covariance within each of some blocks."""
        own = [each for each in self.patterns[block] if biased or TERMS[each[0]].side is None]
        weights = np.column_stack([self.variances[name][whose[which], 0] for name, whose, _ in own])
        return np.tensordot(weights, np.stack([pattern for _, _, pattern in own]), 1)

    def _weights(self, pairs: Codes) -> Floats:
        """Return the inverse covariance of each pair's reports, with 0 for those that it lacks."""
        known, identity = self.design.known[pairs], np.eye(self.design.block)
        both = known[:, :, None] & known[:, None]
        covariance = self._covariance("pair", pairs) + self.errors[pairs, None] * identity
        return np.where(both, np.linalg.inv(np.where(both, covariance, identity)), 0.0)

    def _cells(self, places: Codes) -> Codes:
        """Return the flat positions, in the shared matrix, of the square at each row of places."""
        cells: Codes = places[:, :, None] * self.design.size + places[:, None]
        return cells

    def _solve(self) -> tuple[Floats, Floats]:
        design = self.design
        precision, scores = np.zeros(design.size**2), np.zeros(design.size)
        for places, prior in self.priors.values():
            np.add.at(precision, self._cells(places).ravel(), prior.ravel())
        for pairs in design.batches(self.reported):
            places, matrices = design.places(pairs), design.matrices(pairs)
            weighted = matrices.mT @ self._weights(pairs)
            np.add.at(precision, self._cells(places).ravel(), (weighted @ matrices).ravel())
            np.add.at(scores, places, _times(weighted, self.logs[pairs]))
        covariance = _inverted(precision.reshape(design.size, -1))
        return covariance @ scores, covariance

    def evidence(self) -> Evidence:
        """Return the two halves of the gradient of the restricted likelihood in each variance."""
        design = self.design
        moments = {name: np.zeros((2, *values.shape)) for name, values in self.variances.items()}

        def add(block: str, which: Any, scores: Floats, expected: Floats) -> None:
            patterns = np.stack([pattern for _, _, pattern in self.patterns[block]])
            squares = np.stack([scores[:, :, None] * scores[:, None], expected])
            sums = np.tensordot(patterns, squares, ([1, 2], [2, 3]))
            for (name, whose, _), own in zip(self.patterns[block], sums, strict=True):
                np.add.at(moments[name][:, :, 0].T, whose[which], own.T)

        for block, (places, prior) in self.priors.items():
            left = prior @ self.covariance.take(self._cells(places)) @ prior
            add(block, slice(None), _times(prior, self.mean[places]), prior - left)
        scores, precisions = np.zeros((2, *self.logs.shape))
        for pairs in design.batches(self.reported):
            places, weights = design.places(pairs), self._weights(pairs)
            weighted = weights @ design.matrices(pairs)
            scores[pairs] = _times(weights, self.logs[pairs]) - _times(weighted, self.mean[places])
            expected = weights - weighted @ self.covariance.take(self._cells(places)) @ weighted.mT
            precisions[pairs] = expected.diagonal(axis1=1, axis2=2)
            add("pair", pairs, scores[pairs], expected)
        squares = np.stack([scores**2, precisions], axis=1).reshape(-1, 2, 4, design.periods)
        for slot, side in enumerate(_SIDE):
            by_country = moments[_NOISES[side]].swapaxes(0, 1)
            np.add.at(by_country, design.reporter[:, slot], squares[:, :, slot])
        spread = 1 / np.where(design.known, precisions, 1.0).clip(1e-12)
        return Evidence(moments, self.logs - scores * spread, spread)

    def _given_shared(self) -> Iterator[tuple[Any, Codes, Floats, Floats, Floats]]:
        """Yield the log flows of pairs as ``constant + slope @ shared effects``, and what is left.

        The first item indexes them in an origin x destination array.
        """
        design = self.design
        rows = np.repeat(_SIDE == RECEIVER, design.periods)  # One for each flow.
        for pairs in design.batches(np.arange(len(design.ends))):
            prior = self._covariance("pair", pairs, biased=False)[:, rows]
            gain = prior @ self._weights(pairs)
            slope = design.matrices(pairs, biased=False)[:, rows] - gain @ design.matrices(pairs)
            left = prior[:, :, rows] - gain @ prior.mT
            at = design.ends[pairs], design.ends[pairs, ::-1]
            yield at, design.places(pairs), _times(gain, self.logs[pairs]), slope, left

    def flows(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance of every log flow, with NaN on the diagonal."""
        design = self.design
        means, variances = np.full((2, design.countries, design.countries, design.periods), np.nan)
        for at, places, constant, slope, left in self._given_shared():
            shared = ((slope @ self.covariance.take(self._cells(places))) * slope).sum(axis=-1)
            means[at] = (constant + _times(slope, self.mean[places])).reshape(-1, 2, design.periods)
            variances[at] = (shared + left.diagonal(axis1=1, axis2=2)).reshape(means[at].shape)
        return means, variances.clip(0)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Return log flows from their joint distribution, with the draws on the last axis."""
        design = self.design
        normal = rng.standard_normal((design.size, count))
        shared = self.mean[:, None] + np.linalg.cholesky(self.covariance) @ normal
        logs = np.full((design.countries, design.countries, design.periods, count), np.nan)
        for at, places, constant, slope, left in self._given_shared():
            values, vectors = np.linalg.eigh(left)
            # The symmetric root is unique, so a seed gives the same draws on any machine.
            root = (vectors * np.sqrt(values.clip(0))[:, None]) @ vectors.mT
            own = root @ rng.standard_normal((*constant.shape, count))
            drawn = constant[..., None] + slope @ shared[places] + own
            logs[at] = drawn.reshape(-1, 2, design.periods, count)
        return logs

    def biases(self) -> Floats:
        """Return the mean of each log bias, as country x side x period."""
        design = self.design
        own = (self.mean[design.place] * design.used).reshape(design.countries, 4, -1)[:, 2:]
        return own + design.of_biases @ self.mean[-design.of_biases.shape[-1] :]


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _precision(covariances: Floats) -> Floats:
    """Invert by the Cholesky factor, which stays accurate where some variances are nearly 0."""
    root = np.linalg.inv(np.linalg.cholesky(covariances))
    return root.mT @ root


def _inverted(matrix: Floats) -> Floats:
    """Invert a positive definite matrix in its own memory, since it may take gigabytes."""
    from scipy.linalg import cholesky, lapack

    factor = cholesky(matrix.T, overwrite_a=True, check_finite=False)
    checkpoint()
    inverse: Floats = lapack.dpotri(factor, overwrite_c=True)[0].T
    for start in range(0, len(inverse), 256):  # LAPACK fills one triangle.
        stop = start + 256
        inverse[start:stop, start:] += np.tril(inverse[start:, start:stop], -1).T
    return inverse
