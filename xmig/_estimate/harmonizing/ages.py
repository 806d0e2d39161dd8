"""Spreading harmonized flows over ages, by profiles whose level cannot be trusted."""

from collections.abc import Sequence
from functools import reduce
from operator import mul
from typing import Any

import xarray as xr

from xmig._core.cautions import caution
from xmig._core.checked import in_memory, within
from xmig._core.errors import ConvergenceError, InfeasibleError, LabelError, XmigError
from xmig._core.labels import AGE, PAIR, Labelled, align, as_array
from xmig._core.storage import fresh
from xmig._estimate.harmonizing.inputs import trimmed
from xmig._fitting import fit_offset

Profiles = Labelled | Sequence[Labelled]

_WHAT = "an age profile"
_TRACE = 1e-4  # Added to shares that are only a guide, so that their zeros rule nothing out.


def checked_profiles(ages: Profiles | None, like: xr.DataArray) -> list[xr.DataArray]:
    """Return each profile as shares that add up to 1 over ages, or NaN if any is unknown."""
    given: list[Any] = (
        [] if ages is None else list(ages) if isinstance(ages, list | tuple) else [ages]
    )
    if given and AGE in like.dims:
        raise LabelError("The reports are by age already. Leave ages out, or sum them over age.")
    shares: list[xr.DataArray] = []
    for each in given:
        profile = in_memory(as_array(each, _WHAT, AGE), _WHAT, "harmonize_reports")
        profile = trimmed(profile, like).reset_coords(drop=True)
        within(profile.isel({AGE: 0}, drop=True), like, _WHAT, "the table of reports")
        for other in (like, *shares[:1]):
            profile = align(profile, other, _WHAT, "the first profile")
        totals = profile.sum(AGE, skipna=False)
        if not (totals > 0).any():
            raise XmigError(
                "No age profile is complete, with somebody in it. Fill in the unknown ages."
            )
        shares.append(fresh(profile / totals.where(totals > 0)))
    return shares


def age_shares(flows: xr.DataArray, profiles: list[xr.DataArray]) -> xr.DataArray:
    """Return the share of each flow at each age, in the table that meets every profile."""
    flows = fresh(flows.reset_coords(drop=True))
    totals = [flows.sum([dim for dim in PAIR if dim not in each.dims]) for each in profiles]
    shares = [_completed(*each) for each in zip(profiles, totals, strict=True)]
    first = totals[0] * shares[0]
    # All must agree on the ages of the whole, so the first profile decides those.
    whole = first.sum([dim for dim in PAIR if dim in first.dims])
    try:
        later = zip(shares[1:], totals[1:], strict=True)
        margins = [fit_offset(own * total, [total, whole], tol=1e-11) for own, total in later]
        table = fit_offset(flows, [flows, first, *margins])
    except (InfeasibleError, ConvergenceError):
        caution(
            "The age profiles contradict each other on these flows, so only the first is met. The "
            "others shape what it leaves free. Put first the one that you trust most."
        )
        offset = reduce(mul, (own + _TRACE for own in shares[1:]), flows)
        table = fit_offset(offset, [flows, first])
    return (table / flows.where(flows > 0)).fillna(0.0)


def _completed(shares: xr.DataArray, totals: xr.DataArray) -> xr.DataArray:
    """Fill unknown profiles with the mean of the same period's, or else of all."""
    shares = shares.broadcast_like(totals)
    for dims in ([dim for dim in PAIR if dim in totals.dims], list(totals.dims)):
        shares = shares.fillna(shares.weighted(totals).mean(dims)) if dims else shares
    return shares
