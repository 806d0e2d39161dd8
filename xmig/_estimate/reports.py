"""Flows that are reported twice: by the country that receives, and by the one that sends."""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.checked import in_memory, within
from xmig._core.errors import XmigError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR, diagonal, require_dims
from xmig._core.phrases import listed, quoted, suggestion
from xmig._core.storage import fresh
from xmig._core.units import check_units
from xmig._describe import migrants
from xmig._estimate.levels import doubt_totals
from xmig._estimate.partial import expected_flows, known_cells
from xmig._fitting import Margins, Reconcile, as_margins

_RECEIVER, _SENDER = "the receivers' reports", "the senders' reports"
_PREFERENCES = ("receiver", "sender", "mean")


def combine_reports(
    receiver: xr.DataArray,
    sender: xr.DataArray,
    *,
    prefer: Literal["receiver", "sender", "mean"] = "receiver",
) -> xr.DataArray:
    """Merge the flows counted at their destinations with those counted at their origins.

    Parameters
    ----------
    receiver, sender
        Two tables by origin and destination, with NaN where there is no report. A reported zero
        is a report.
    prefer
        What to take where both report. By default the receiver's figure, since people register
        an arrival more reliably than a departure.

    Returns
    -------
    DataArray
        NaN where neither reports. :func:`compare_reports` shows where the two disagree.

    References
    ----------
    Raymer (2004), Table 3.

    Examples
    --------
    >>> import xmig
    >>> reports = xmig.datasets.europe_reports()
    >>> combined = xmig.combine_reports(reports.receiver, reports.sender)
    >>> combined.isnull().sum().item()
    16
    """
    if prefer not in _PREFERENCES:
        raise XmigError(
            f"Cannot prefer {quoted(prefer)}.{suggestion(prefer, _PREFERENCES)} "
            f"Choose from {listed(_PREFERENCES)}."
        )
    received, sent = _both(receiver, sender, "combine_reports")
    best = {"receiver": received, "sender": sent}.get(prefer, (received + sent) / 2)
    combined = received.copy(data=best.fillna(received).fillna(sent).to_numpy())
    return fresh(combined.rename("flows"), units=receiver.attrs.get("units"))


def compare_reports(receiver: xr.DataArray, sender: xr.DataArray) -> pd.DataFrame:
    """List the flows that both ends report, with the largest disagreement first.

    Parameters
    ----------
    receiver, sender
        As in :func:`combine_reports`.

    Returns
    -------
    DataFrame
        A row for each flow off the diagonal: ``receiver``, ``sender``, their ``difference`` and
        their ``ratio``, receiver over sender.

    Examples
    --------
    >>> import xmig
    >>> reports = xmig.datasets.europe_reports()
    >>> xmig.compare_reports(reports.receiver, reports.sender).head(2).round(2)
                                   receiver  sender  difference  ratio
    origin         destination
    United Kingdom Finland            586.0  4849.0     -4263.0   0.12
    Denmark        United Kingdom    2025.0  4291.0     -2266.0   0.47
    """
    received, sent = _both(receiver, sender, "compare_reports")
    at = np.nonzero(((received + sent).notnull() & ~diagonal(received)).to_numpy())
    labels = [
        received.get_index(dim).to_flat_index()[i] for dim, i in zip(received.dims, at, strict=True)
    ]
    reports = {"receiver": received.to_numpy()[at], "sender": sent.to_numpy()[at]}
    frame = pd.DataFrame(reports, pd.MultiIndex.from_arrays(labels, names=received.dims))
    frame["difference"] = frame["receiver"] - frame["sender"]
    frame["ratio"] = frame["receiver"] / frame["sender"]
    return frame.sort_values("difference", key=np.abs, ascending=False, kind="stable")


def _both(
    receiver: xr.DataArray, sender: xr.DataArray, method: str
) -> tuple[xr.DataArray, xr.DataArray]:
    require_dims(receiver, PAIR, _RECEIVER)
    require_dims(sender, receiver.dims, _SENDER)
    check_units([(receiver, _RECEIVER), (sender, _SENDER)])
    received = in_memory(receiver, _RECEIVER, method)
    return received, within(
        in_memory(sender, _SENDER, method), received, _SENDER, "the receivers' table"
    )


def scale_reports(
    flows: xr.DataArray,
    margins: Margins,
    *,
    by: Literal["destination", "origin"] = "destination",
    leave_room: bool = False,
    reconcile: Reconcile = None,
    tol: float = 1e-8,
    max_iter: int = 10_000,
) -> xr.DataArray:
    """Scale each country's reported flows to its estimated total, ready for :func:`fit_partial`.

    Countries define a migrant differently, so their reports are on different scales. One factor
    for each destination removes that, and keeps the shares of its origins.

    Parameters
    ----------
    flows
        The reports, with NaN where there is none. Those stay NaN.
    margins
        The totals, as in :func:`fit_partial`. A country whose total is NaN is not scaled.
    by
        Whether columns (the default) or rows are scaled.
    leave_room
        By default, as in the paper, a country's reports add up to its whole total even if some
        are missing. If true, they add up to what quasi-independence expects in those cells, which
        leaves the rest for the unknown ones.
    reconcile, tol, max_iter
        As in :func:`fit_offset`.

    Warns
    -----
    XmigWarning
        If the totals as a whole are over 1.5 times what the reports bear out, or under two thirds
        of it. They may then count other moves, such as those to and from the rest of the world.

    References
    ----------
    Raymer (2004), section 4 and Table 8.

    Examples
    --------
    >>> import xmig
    >>> reports, totals = xmig.datasets.europe_reports(), xmig.datasets.europe_totals()
    >>> scaled = xmig.scale_reports(reports.receiver, [totals.emigration, totals.immigration])
    >>> round(scaled.sel(destination="Denmark").sum().item())
    11612
    """
    if by not in PAIR:
        raise XmigError(f"Cannot scale by {quoted(by)}. Choose from {listed(PAIR)}.")
    table, totals = known_cells(flows, "scale_reports"), as_margins(margins)
    # Reports may be on any scale, but stayers are held as they are.
    held = table if (table.where(diagonal(table)) > 0).any() else fresh(table)
    expected = expected_flows(held, totals, reconcile=reconcile, tol=tol, max_iter=max_iter)
    moves, across = ~diagonal(table), ORIGIN if by == DESTINATION else DESTINATION
    target = expected.where(moves & table.notnull() if leave_room else moves).sum(across)
    reported = table.where(moves).sum(across)
    scalable = (reported > 0) & _has_total(totals, table, by, across)
    doubt_totals(migrants(table), migrants(expected), totals)
    factor = (target / reported.where(scalable)).fillna(1.0)
    units = expected.attrs.get("units", flows.attrs.get("units"))
    return fresh(table * factor.where(moves, 1.0), units=units).rename(flows.name)


def _has_total(
    totals: list[xr.DataArray], table: xr.DataArray, by: str, across: str
) -> xr.DataArray:
    """Tell where the margins give the sum that is to be scaled."""
    dims = set(table.dims) - {across}
    given = [within(total, table, "a margin") for total in totals if set(total.dims) == dims]
    if not given:
        raise XmigError(
            f"To scale the reports by {by}, one margin must be by "
            f"{listed(dim for dim in table.dims if dim in dims)}. Add it to the margins."
        )
    return xr.concat([total.notnull() for total in given], "margin").any("margin")
