"""How evenly migrants are spread over the pairs of regions.

The pairs with no flow are counted and never listed, so the work follows the flows that there are.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xmig._core.arrays import Floats
from xmig._describe.measures.moves import Moves

NAMES = (
    *("effectiveness", "connectivity", "inequality_equal", "inequality_fitted"),
    *("gini", "gini_corrected", "gini_rows", "gini_columns", "gini_exchange"),
    *("gini_rows_share", "gini_columns_share", "gini_exchange_share"),
    *("gini_out_weighted", "gini_in_weighted", "cv", "acv_out", "acv_in", "acv"),
)
REGIONAL = ("gini_out", "gini_in", "cv_out", "cv_in")


def ratio(top: Any, bottom: Any) -> Any:
    """Divide, where an index with nothing below the line is unknown."""
    return top / np.where(np.greater(bottom, 0), bottom, np.nan)


def spread(moves: Moves) -> dict[str, float]:
    """Return the indices in ``NAMES``, of a table that has some migrants."""
    n, shares = len(moves.outflow), moves.shares
    pairs = n * (n - 1)
    (rows, out_cv), (columns, in_cv) = _each_side(moves)
    (every,), (cv,) = _within(np.zeros(len(shares), np.uint8), shares, np.ones(1), pairs)
    parts = {"rows": rows.sum(), "columns": columns.sum(), "exchange": _exchange(moves)}
    acv_out, acv_in = np.nansum(out_cv * moves.outflow), np.nansum(in_cv * moves.inflow)
    return {
        "effectiveness": 50 * np.abs(moves.inflow - moves.outflow).sum(),
        "connectivity": len(shares) / pairs,
        # What the flows have above the expected equals what they lack below it.
        "inequality_equal": (shares - 1 / pairs).clip(0).sum(),
        "inequality_fitted": (shares - _expected(moves)).clip(0).sum(),
        "gini": every / pairs,
        "gini_corrected": every / (pairs - 1),
        **{f"gini_{name}": part / pairs for name, part in parts.items()},
        **{f"gini_{name}_share": ratio(part, every) for name, part in parts.items()},
        "gini_out_weighted": ratio(parts["rows"], n - 2),
        "gini_in_weighted": ratio(parts["columns"], n - 2),
        "cv": cv,
        "acv_out": acv_out,
        "acv_in": acv_in,
        "acv": acv_out + acv_in,
    }


def regional(moves: Moves) -> dict[str, Floats]:
    """Return the indices in ``REGIONAL``, for each region."""
    (rows, out_cv), (columns, in_cv) = _each_side(moves)
    others = len(rows) - 2
    ginis = ratio(rows, others * moves.outflow), ratio(columns, others * moves.inflow)
    return dict(zip(REGIONAL, (*ginis, out_cv, in_cv), strict=True))


def _each_side(moves: Moves) -> list[tuple[Floats, Floats]]:
    sides = (moves.origins, moves.outflow), (moves.destinations, moves.inflow)
    return [_within(ends, moves.shares, totals, len(totals) - 1) for ends, totals in sides]


def _within(
    groups: NDArray[Any], shares: Floats, totals: Floats, size: int
) -> tuple[Floats, Floats]:
    """Return each group's sum of differences between two flows, and its coefficient of variation.

    Each group has ``size`` flows: those that are listed, from the largest down, and zeros.
    """
    order = np.argsort(groups, kind="stable")
    groups, shares, n = groups[order].astype(np.intp), shares[order], len(totals)
    counts = np.bincount(groups, minlength=n)
    above = np.arange(1, len(groups) + 1) - (counts.cumsum() - counts)[groups]
    # The step down to the next flow lies between each of those above it and each of the rest.
    steps = shares - np.where(above < counts[groups], np.roll(shares, -1), 0.0)
    differences = np.bincount(groups, steps * above * (size - above), n).astype(float)
    squares = np.bincount(groups, (shares * size / totals[groups] - 1) ** 2, n) + size - counts
    return differences, np.where(totals > 0, np.sqrt(squares / size), np.nan)


def _exchange(moves: Moves) -> float:
    """Return the sum of the differences between each flow and its opposite."""
    from scipy.sparse import csr_array

    n = len(moves.outflow)
    table = csr_array((moves.shares, (moves.origins, moves.destinations)), shape=(n, n))
    return float(abs(table - table.T).sum() / 2)


def _expected(moves: Moves) -> Floats:
    """Return the listed cells of a table of ones off the diagonal, fitted to both margins.

    A fit would fill every cell. But the result is ``(O_i + d_i)(D_j + d_j) / N``, where ``d`` is
    the diagonal that it would have and ``N`` its total with that. Given ``N``, each ``d_i`` solves
    a quadratic. So there is one unknown: the total outside the busiest region's row and column.
    """
    from scipy.optimize import brentq

    hub = np.argmax(np.sqrt(moves.outflow) + np.sqrt(moves.inflow))
    rest = moves.shares[(moves.origins != hub) & (moves.destinations != hub)].sum()
    if rest < 1e-15:  # The margins leave no choice.
        return moves.shares
    both, either = moves.outflow * moves.inflow, moves.outflow + moves.inflow
    others = np.arange(len(both)) != hub

    def diagonal(outside: float) -> tuple[Floats, float]:
        whole = either[hub] + outside + both[hub] / outside
        room = whole - either
        root = room + np.sqrt((room**2 - 4 * both).clip(0))
        own = np.divide(2 * both, root, out=np.zeros(len(both)), where=root > 0)
        return np.where(others, own, both[hub] / outside), whole

    def excess(outside: float) -> float:
        return float(outside - rest - diagonal(outside)[0][others].sum())

    own, whole = diagonal(brentq(excess, rest, 3.0, xtol=1e-300, rtol=1e-14, maxiter=2000))
    leaving, arriving = moves.outflow + own, moves.inflow + own
    return np.asarray(leaving[moves.origins] * arriving[moves.destinations] / whole)
