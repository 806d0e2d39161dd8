"""Sparse offsets: from ``sparse.COO`` to a list of cells, and back."""

import math
from typing import Any

import numpy as np

from xmig._engine.margin import Cells, cell_index
from xmig._fitting.problem import Problem
from xmig._runtime.extras import require
from xmig._runtime.memory import require_memory


def free_cells(problem: Problem, fixed: Cells | None) -> Cells:
    """Return the offset's cells, repeated along the dimensions that it lacks, bar those fixed."""
    cells: Cells = problem.offset
    added = problem.shape[len(cells.at) :]
    if added:
        count, repeats = len(cells.values), math.prod(added)
        sizes = {"cells": count * repeats, "numbers": 2 * len(problem.shape) + 4}
        require_memory(sizes, "the sparse result", "Fit fewer dimensions at a time.")  # type: ignore[arg-type]
        extra = [np.tile(along.ravel(), count) for along in np.indices(added)]
        at = (*(along.repeat(repeats) for along in cells.at), *extra)
        cells = Cells(at, cells.values.repeat(repeats))
    if fixed is None:
        return cells
    flat, held = (np.ravel_multi_index(own.at, problem.shape) for own in (cells, fixed))
    return cells.select(~np.isin(flat, held))


def to_sparse(cells: Cells, fixed: Cells | None, problem: Problem, failed: list[int]) -> Any:
    """Return the cells as ``sparse.COO``, with NaN in the stored cells of failed problems."""
    sparse = require("sparse", "sparse", "A sparse table")
    coords, values = np.stack(cells.at), cells.values
    if fixed is not None:
        coords = np.concatenate([coords, np.stack(fixed.at)], axis=1)
        values = np.concatenate([values, fixed.values])
    if failed:
        within = cell_index(problem.shape, problem.batch, {}, coords)
        values = np.where(np.isin(within, failed), np.nan, values)
    prune = not values.all()  # Pruning copies every cell.
    return sparse.COO(
        coords, values, problem.shape, has_duplicates=False, sorted=fixed is None, prune=prune
    )
