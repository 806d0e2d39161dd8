"""Tables as far from an estimate as the truth may be, given a survey's errors.

A draw is the fit to another survey, of an offset that has been shocked. So it keeps that part of a
real change which the survey would have missed, and that part of a sampling error which the fit
would have followed.
"""

import numpy as np

from xmig._engine.margin import Cells, Floats
from xmig._engine.soft.table import SoftTable
from xmig._fitting.survey.agreement import agreed
from xmig._fitting.survey.model import Model

_LIGHTEST = 1e-17  # The least weight of a respondent, so that their number can be drawn.
_TRACE = 1e-6


class Draws:
    """Draws about a model's estimate. A dense offset must be whole, and in C order."""

    def __init__(self, model: Model) -> None:
        self._model, problem = model, model.problem
        self._fitted = self._margins_of(model.estimate)
        self._misses = model.totals - self._of_every_term(self._fitted)
        both = zip(self._fitted, model.margins.noises, strict=True)
        weights = [(own * noise).sum(1, keepdims=True) for own, noise in both]
        self._weight = np.maximum(np.maximum.reduce(weights), _LIGHTEST)  # Of one respondent.
        shape = [n if axis in problem.batch else 1 for axis, n in enumerate(problem.shape)]
        listed = isinstance(problem.offset, Cells)
        self._persons = (self._weight * model.unit).reshape(1 if listed else shape)

    def draw(self, shocked: Floats, rng: np.random.Generator) -> Floats:
        """Return a table, given the estimate times some shocks."""
        model, offset, estimate = self._model, self._model.problem.offset, self._model.estimate
        sample = self._margins_of(rng.poisson(estimate / self._persons) * self._persons)
        again = [
            np.maximum(mean + np.sqrt(noise / self._weight) * (own - mean), _TRACE * mean)
            for mean, own, noise in zip(self._fitted, sample, model.margins.noises, strict=True)
        ]
        shocks = np.divide(shocked, estimate, np.ones(estimate.shape), where=estimate > 0)
        table = self._placed(shocks * (offset.values if isinstance(offset, Cells) else offset))
        return model.solved(table, self._of_every_term(again) + self._misses)

    def _placed(self, cells: Floats) -> SoftTable:
        offset, cells = self._model.problem.offset, np.ascontiguousarray(cells)
        return self._model.placed(
            offset._replace(values=cells) if isinstance(offset, Cells) else cells
        )

    def _margins_of(self, cells: Floats) -> list[Floats]:
        return [own / self._model.unit for own in self._placed(cells).sums()]

    def _of_every_term(self, margins: list[Floats]) -> Floats:
        model = self._model
        totals = agreed(model.table.terms, model.margins._replace(values=margins), model.expected)
        return np.concatenate(totals.values, axis=1)
