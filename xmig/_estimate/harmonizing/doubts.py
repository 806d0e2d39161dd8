"""Reports that would mislead the model, and countries that nothing ties to a benchmark."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xmig._core.arrays import Floats, Mask
from xmig._core.cautions import caution
from xmig._core.errors import XmigError
from xmig._core.phrases import listed
from xmig._estimate.harmonizing.inputs import NAMES
from xmig._estimate.harmonizing.terms import RECEIVER, SENDER, System

_TOO_MANY_TO_VANISH = 20  # Migrants in a period. A Poisson count with this mean is never 0.
_TOO_FAR_APART = 50  # Times. Definitions do not make most reports differ so much.
_NAMED = 30


def usable(system: System, regions: pd.Index, where: str) -> System:
    """Return the reports without the zeros that stand for no report, if a benchmark has any."""
    counts = system.counts.copy()
    for side, partners in ((RECEIVER, 0), (SENDER, 1)):
        own = np.moveaxis(counts[:, :, side], partners, 0)  # Partner x reporter x period.
        blank = _only_zeros(own)
        own[:, blank] = np.nan
        if blank.any():
            caution(
                f"In {NAMES[side]}{where}, {listed(regions[blank.any(axis=1)], _NAMED)} gave 0 for "
                "every flow of a period, which is taken as no report. Mark missing reports as NaN; "
                "if a file has no rows for them, read it with absent=nan."
            )
        _doubt_direction(own, side, where)
    system = replace(system, counts=counts)
    _require_benchmark(system, regions, where)
    _doubt_units(counts, where)
    return system


def _doubt_units(counts: Floats, where: str) -> None:
    both = (counts > 0).all(axis=2)
    gaps = np.log(counts[:, :, RECEIVER][both]) - np.log(counts[:, :, SENDER][both])
    if gaps.size and abs(gap := np.median(gaps)) > np.log(_TOO_FAR_APART):
        caution(
            f"{NAMES[int(gap < 0)].capitalize()}{where} are typically {np.exp(abs(gap)):,.0f} "
            "times the other side's. Check that both are in the same unit."
        )
    elif np.median(counts[counts > 0]) < 1:
        caution(
            f"Most of the reports{where} are below 1, but they are taken as counts of persons, so "
            "they get little weight. If they are in thousands, multiply them by 1,000."
        )


def _only_zeros(own: Floats) -> Any:
    """Return reporter x period: where all is 0, though that reporter's level says otherwise."""
    totals, reporting = np.nansum(own, axis=0), ~np.isnan(own).all(axis=0)
    usual = totals.sum(axis=1) / (totals > 0).sum(axis=1).clip(1)
    several = (~np.isnan(own)).sum(axis=0) > 1
    unlikely = (usual == 0) | (usual >= _TOO_MANY_TO_VANISH)
    return reporting & several & (totals == 0) & unlikely[:, None]


def _doubt_direction(own: Floats, side: int, where: str) -> None:
    """Warn if the gaps follow the partners, as they do in the other side's table."""
    gaps: Any = np.isnan(own).all(axis=2)
    partners, reporters = gaps.all(axis=1).sum(), gaps.all(axis=0).sum()
    if not reporters and partners >= max(2, len(gaps) / 5):
        lacked, expected = ("origins", "destinations")[:: 1 if side == RECEIVER else -1]
        caution(
            f"{NAMES[side].capitalize()}{where} lack {partners:,} whole {lacked} and no "
            f"{expected}, though it is the {expected} that report them. Check that the receivers' "
            "table comes first, and that neither is transposed."
        )


def _require_benchmark(system: System, regions: pd.Index, where: str) -> None:
    receiving: Any = (system.counts[:, :, RECEIVER] > 0).any(axis=(0, 2))
    if not (silent := system.benchmark & ~receiving).any():
        return
    problem = f"The receivers' reports{where} have no immigrants to {listed(regions[silent])}"
    if not (system.benchmark & receiving).any():
        choice = f"Choose from {listed(regions[receiving])}." if receiving.any() else ""
        raise XmigError(
            f"{problem}, so nothing defines a migrant. A benchmark must report its immigration. "
            f"{choice}".strip()
        )
    caution(f"{problem}, so only the other benchmarks count.")


def linked(system: System, regions: pd.Index, where: str) -> Mask:
    """Tell which countries are tied to a benchmark, and name the others.

    Two reports of one flow tie its receiver's bias to its sender's. A country is linked if each
    side on which it reports is tied to a benchmark in that way, and a tied report counts one of
    its flows.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(regions)
    twice: Any = (system.counts > 0).all(axis=2)
    origins, destinations = np.nonzero(twice.any(axis=2))
    ties = coo_array((np.ones(len(origins)), (destinations, count + origins)), (2 * count,) * 2)
    groups = connected_components(ties, directed=False)[1].reshape(2, count).T
    tied = np.isin(groups, groups[system.exact])
    known: Any = ~np.isnan(system.counts).all(axis=3)
    seen = (known[:, :, RECEIVER] & tied[:, RECEIVER]) | (known[:, :, SENDER] & tied[:, [SENDER]])
    loose: Any = system.reporting.any(axis=2) & ~tied
    unseen = ~(seen.any(axis=0) | seen.any(axis=1) | loose.any(axis=1))
    kinds = {
        "the immigration reports of {}": loose[:, RECEIVER],
        "the emigration reports of {}": loose[:, SENDER],
        "any flow of {}": unseen,
    }
    if parts := [
        text.format(listed(regions[at], _NAMED)) for text, at in kinds.items() if at.any()
    ]:
        caution(
            f"No chain of reports{where} links a benchmark to {', or to '.join(parts)}. The level "
            "of those flows is a guess from the other countries and the covariates. A link is a "
            "flow that both of its ends report: add some, or name another benchmark."
        )
    result: Mask = ~(loose.any(axis=1) | unseen)
    return result
