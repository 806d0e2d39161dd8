"""Drawing the shocks that ``spread`` describes, and applying them to copies of an estimate."""

import math
from typing import Any

import numpy as np

from xmig._core.arrays import Floats, Mask
from xmig._history.blocks import LARGE, cellwise, stretches
from xmig._history.draws.spread import Source

_CLUSTER = 4.0  # The shape of the gamma law of the size of a household, or of a survey weight.
_NO_TWINS = np.empty((2, 0), np.intp)


class Shocks:
    """Draws random tables about some estimates, which lie along a first axis."""

    def __init__(self, estimates: Floats, sources: list[Source], least: Floats) -> None:
        self.estimates, self.least = estimates, least
        self.sources = [_Drawn(source, estimates) for source in sources]

    def draw(self, scales: Floats, rng: np.random.Generator, out: Floats) -> None:
        """Write a copy of the estimates for each scale of the variances, none below the least."""
        tables = out.reshape(len(scales), *self.estimates.shape)
        cellwise(np.asarray, self.estimates, out=tables)
        for source in self.sources:
            source.shake(tables.reshape(-1, *tables.shape[2:]), scales, rng)
        cellwise(np.maximum, tables, self.least, out=tables)


class _Drawn:
    """A source of shocks, with the size of its groups in each estimate."""

    def __init__(self, source: Source, estimates: Floats) -> None:
        self.source, grouping = source, source.grouping
        self.count = grouping.size
        self.sizes = source.total(estimates) if source.noise else np.empty((len(estimates), 0))
        # Groups of a cell or two are shocked where they lie, with no list of shocks between.
        is_fine = grouping.members is None and math.prod(grouping.held) == estimates[0].size
        self.open_cells: Mask | None = None
        if is_fine and self.count >= LARGE:
            self.open_cells = np.broadcast_to(source.cells, estimates.shape[1:]).flatten()

    def shake(self, tables: Floats, scales: Floats, rng: np.random.Generator) -> None:
        """Shock in place each copy of each estimate."""
        source, scales = self.source, scales.repeat(len(self.sizes))
        if self.open_cells is not None:
            twins = _NO_TWINS if source.grouping.twins is None else source.grouping.twins
            self._many(tables.reshape(len(tables), -1), self.open_cells, twins, scales, rng)
            return
        if self.count < LARGE:
            shocks = self._few(scales[:, None], rng)
        else:
            shocks = np.ones((len(tables), self.count))
            self._many(shocks, np.ones(self.count, bool), _NO_TWINS, scales, rng)
        source.shocked(tables, shocks, out=tables)

    def _few(self, scales: Floats, rng: np.random.Generator) -> Floats:
        source, shape = self.source, (len(scales), self.count)
        shocks = np.ones(shape)
        if source.drift > 0:
            variance = np.maximum(source.drift * scales, 1e-16)
            shocks = rng.gamma(1 / variance, variance, shape)
        if source.noise > 0:
            # A Poisson number of clusters, so that a small flow is often exactly zero.
            sizes = np.tile(self.sizes, (len(scales) // len(self.sizes), 1))
            expected = (sizes * self._clusters(scales)).clip(1e-300, 1e16)
            shocks = shocks * rng.gamma(_CLUSTER * rng.poisson(expected)) / (_CLUSTER * expected)
        return shocks

    def _many(
        self, rows: Floats, open_cells: Mask, twins: Any, scales: Floats, rng: np.random.Generator
    ) -> None:
        """Draw the same law on threads. Each stretch of groups has a stream of its own."""
        from xmig._history.draws.shock_kernels import shake

        noise, drift, seed = self.source.noise, self.source.drift, int(rng.integers(2**63))

        def fill(part: slice) -> None:
            stream = np.random.SeedSequence([seed, part.start]).generate_state(1, np.uint64)
            for n, (row, scale) in enumerate(zip(rows, scales.tolist(), strict=True)):
                clusters = self._clusters(scale) if noise else 0.0
                law = (clusters, _CLUSTER, max(drift * scale, 1e-16) if drift else 0.0)
                sizes = self.sizes[n % len(self.sizes)]
                shake((row, open_cells, twins), sizes, law, part, stream)

        stretches(fill, self.count)

    def _clusters(self, scales: Any) -> Any:
        """Return the clusters to expect for each unit of a group's size."""
        return (1 + 1 / _CLUSTER) / (self.source.noise * scales)
