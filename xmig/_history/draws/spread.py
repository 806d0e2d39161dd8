"""How far the truth lies from an estimate, as learned from past errors.

A table is its estimate times a shock for each group of cells: each cell, each origin and
destination over all ages, each origin and age, and so on. The shock of a group that expects m
persons has mean 1 and variance ``noise / m + drift``. Shared shocks are what give a sum of cells a
wider interval than independent cells would.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xmig._core.arrays import Floats, Mask
from xmig._history.blocks import cellwise
from xmig._history.layout import Grouping

Refit = Callable[[Floats], Floats]

_CLASSES = 6  # The most classes of size into which one term's groups are split.
_PER_CLASS = 12  # The fewest errors in one.
_ENOUGH = 200  # Errors beyond this many give a class no more weight.
_PROBED = 30_000  # Cells to probe with, in as many copies of the tables as that takes.
_PROBE = 0.01
_UNDONE = 1e-3


class Source(NamedTuple):
    """Groups of cells that share a shock, and the two parts of its variance."""

    grouping: Grouping
    cells: Mask
    noise: float = 0.0
    drift: float = 0.0

    def total(self, tables: Floats) -> Floats:
        """Return the sums of the groups."""
        return self.grouping.total(tables * self.cells)

    def shocked(self, tables: Floats, shocks: Floats, out: Floats | None = None) -> Floats:
        """Return tables with each group's cells multiplied by its shock."""
        return cellwise(_shaken, tables, self.cells, self.grouping.spread(shocks), out=out)


def _shaken(tables: Floats, cells: Mask, shocks: Floats) -> Floats:
    return tables * np.where(cells, shocks, 1.0)


class _Classes(NamedTuple):
    """One source's groups, in every period, in classes of like size."""

    source: Source
    used: Mask
    classes: NDArray[np.intp]
    scales: Floats

    def variances(self, errors: Floats) -> Floats:
        """Return the scaled variance of each class, from mean absolute errors.

        Squared errors would let a few upheavals, such as a hurricane, widen every interval.
        """
        sums = np.abs(self.source.total(errors)).reshape(-1, *self.used.shape).mean(axis=0)
        means = np.bincount(self.classes, sums[self.used] / self.scales) / self.counts
        return np.asarray(np.pi / 2 * means**2)

    @property
    def counts(self) -> Floats:
        """The number of errors in each class."""
        return np.bincount(self.classes).astype(float)


def _in_classes(source: Source, estimates: Floats, least: float) -> _Classes:
    sizes = source.total(estimates)
    used = sizes >= least
    sizes = sizes[used]
    count = int(np.clip(len(sizes) // _PER_CLASS, 1, _CLASSES))
    # Large groups are few, and hold most persons, so their classes are smaller.
    order = np.argsort(-sizes, kind="stable")
    shares = np.cumsum(sizes[order] ** 0.4)
    ranks = np.arange(len(sizes))
    classes = np.empty(len(sizes), np.intp)
    by_share = (count * (1 - 1e-9) * shares / shares.max(initial=1e-300)).astype(np.intp)
    classes[order] = np.unique(np.minimum(by_share, ranks // _PER_CLASS), return_inverse=True)[1]
    return _Classes(source, used, classes, sizes**0.75)


def learn_spread(
    estimates: Floats, observed: Floats, sources: list[Source], refit: Refit, least: float
) -> list[Source]:
    """Return the sources, with the variances that best account for the errors of past estimates.

    Margins cancel part of any shock, so each source is probed through ``refit``, which fits
    copies of the periods' tables to their margins. Groups under ``least`` are not scored.
    """
    if not sources:
        return []
    scored = [_in_classes(source, estimates, least) for source in sources]

    def variances(errors: Floats) -> Floats:
        return np.concatenate([each.variances(errors) for each in scored])

    probes = _probes(estimates, sources, refit, least)
    responses = np.stack([variances(response) for response in probes], axis=1)
    counts = np.concatenate([each.counts for each in scored])
    parts = _mixture(responses, variances(observed - estimates), np.minimum(counts, _ENOUGH))
    return [
        source._replace(noise=float(noise * least), drift=float(drift))
        for source, (noise, drift) in zip(sources, parts.reshape(-1, 2), strict=True)
        if noise or drift
    ]


def _probes(
    estimates: Floats, sources: list[Source], refit: Refit, least: float
) -> Iterator[Floats]:
    """Yield the errors that each source's noise, then its drift, makes for a variance of 1."""
    rng = np.random.default_rng(0)  # The spread depends on the history alone, not on the seed.
    copies = np.concatenate([estimates] * int(np.clip(_PROBED // estimates.size, 1, 200)))
    for source in sources:
        sizes = source.total(copies)
        for deviation in (np.sqrt(least / np.maximum(sizes, least / 100)), 1.0):
            shocks = np.exp(_PROBE * deviation * rng.standard_normal(sizes.shape))
            moved = source.shocked(copies, shocks)
            response = refit(moved) - copies
            # What is left of a shock that the margins undo is the fit's tolerance, and no signal.
            is_felt = np.abs(response).sum() > _UNDONE * np.abs(moved - copies).sum() > 0
            yield response * (is_felt / _PROBE)


def _mixture(responses: Floats, wanted: Floats, weights: Floats) -> Floats:
    """Return the amounts of the responses whose sum is nearest to what is wanted, relatively."""
    from scipy.optimize import nnls

    parts = np.zeros(responses.shape[1])
    used = (wanted > 1e-10 * wanted.max(initial=0)) & responses.any(axis=1)
    if not used.any():
        return parts
    responses, wanted, roots = responses[used], wanted[used], np.sqrt(weights[used])
    expected = wanted
    for _ in range(8):
        design = responses * (roots / expected)[:, None]
        norms = np.linalg.norm(design, axis=0)
        norms[norms == 0] = 1.0
        parts = nnls(design / norms, wanted * roots / expected, maxiter=100 * len(parts))[0] / norms
        expected = np.sqrt(expected * np.maximum(responses @ parts, wanted / 100))
    return parts
