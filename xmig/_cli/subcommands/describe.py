"""``xmig components``, ``xmig models`` and ``xmig compare``."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
import xarray as xr

import xmig
from xmig._cli.commands import (
    Flows,
    MaxIter,
    Output,
    Tol,
    Zeros,
    file_argument,
    file_option,
    option,
    warn_if_one_sided,
    zeros_of,
)
from xmig._cli.file_options import pairs
from xmig._cli.output import Outlet
from xmig._cli.progress import fitting, working
from xmig._cli.reporting import warn
from xmig._cli.sources import Source
from xmig._cli.terminal import show_frame, show_variables
from xmig._core.errors import LabelError
from xmig._core.phrases import listed, suggestion
from xmig._io.tables.labelling import label_position

Observed = Annotated[Source, file_argument("OBSERVED", "The observed flows.")]
Estimate = Annotated[Source, file_argument("ESTIMATE", "Their estimate.")]


def components(
    flows: Flows,
    output: Output = None,
    coding: Annotated[
        Literal["total", "corner", "geometric"], option("NAME", "total, corner or geometric.")
    ] = "total",
    reference: Annotated[
        list[str] | None, option("LABEL", "For corner: first, last, a region, or DIM=LABEL.")
    ] = None,
    over: Annotated[
        str | None, option("DIMS", "What to decompose, such as OD. Else O, D, A and M.")
    ] = None,
    term: Annotated[
        list[str] | None, option("NAME", "Give only this term, such as OD. Repeatable.")
    ] = None,
) -> None:
    """Split a table into its level, main effects and interactions."""
    outlet, table = Outlet(output, [flows]), flows.flows()
    with working("Decomposing"):
        terms = xmig.components(table, coding, reference=_reference(reference, table), dims=over)
    for name in term or ():
        if name not in terms.data_vars:
            known = list(terms.data_vars)
            raise LabelError(
                f"There is no term {name!r}, only {listed(known, 20)}.{suggestion(name, known)}"
            )
    chosen = terms[term] if term else terms
    outlet.deliver(chosen, lambda: show_variables(chosen))


def _reference(words: list[str] | None, table: xr.DataArray) -> object:
    if not words or (len(words) == 1 and "=" not in words[0]):
        return words[0] if words else None
    labels = {dim: table.get_index(dim) for dim in table.dims}
    named = pairs(words, "--reference", "age=20").items()
    return {dim: labels[dim][at] for dim, at in (label_position(*pair, labels) for pair in named)}


def models(
    flows: Flows,
    output: Output = None,
    model: Annotated[
        list[str] | None, option("TERMS", "Such as 'OD, A'. Repeatable. Else the usual ones.")
    ] = None,
    offset: Annotated[Source | None, file_option("--offset", "A structure to impose.")] = None,
    structural_zeros: Zeros = "auto",
    tol: Tol = 1e-8,
    max_iter: MaxIter = 10_000,
) -> None:
    """Fit log-linear models to a table of counts, and compare them."""
    outlet, table = Outlet(output, [flows, offset]), flows.flows()
    imposed, zeros = None if offset is None else offset.table(), zeros_of(structural_zeros)
    with fitting("Fitting models"):
        frame = xmig.compare_models(
            table, model or None, offset=imposed, structural_zeros=zeros, tol=tol, max_iter=max_iter
        )
    rows = xmig.to_frame(frame)
    shown = rows.set_index(list(frame.index.names))
    outlet.deliver(frame if outlet.is_netcdf else rows, lambda: show_frame(shown))


def compare(
    observed: Observed,
    estimate: Estimate,
    output: Output = None,
    by: Annotated[
        list[str] | None, option("DIM", "Score each label of a dimension. Repeatable.")
    ] = None,
) -> None:
    """Score an estimate against the observed flows."""
    outlet = Outlet(output, [observed, estimate])
    warn_if_one_sided(observed, estimate)
    truth, fitted = observed.flows(), estimate.flows()
    dims = list(dict.fromkeys([*truth.dims, *fitted.dims]))
    for dim in by or ():
        if dim not in dims:
            raise LabelError(
                f"Cannot score by {dim!r}: the tables have {listed(dims, 10)}."
                + suggestion(dim, dims)
            )
    if lone := [d for d in dims if (d in truth.dims) != (d in fitted.dims) and d not in (by or ())]:
        path = (observed if lone[0] in truth.dims else estimate).path
        raise LabelError(
            f"Only {path} has {lone[0]!r}. Put --select {lone[0]}=LABEL or --sum {lone[0]} after "
            f"it, or give --by {lone[0]}."
        )
    with working("Scoring"):
        scores = xmig.goodness_of_fit(truth, fitted, [d for d in dims if d not in (by or ())])
    outlet.deliver_table(scores, lambda: show_frame(as_frame(scores)))
    if np.isinf(xmig.to_frame(scores)["g2"]).any():
        warn(
            "Some observed flows are estimated at 0, which makes g2, deviance and chi2 infinite. "
            "If those are chance zeros of the offset, fit with --learn-offset."
        )


def as_frame(result: xr.Dataset, variable: str | None = None) -> pd.DataFrame:
    """Return the table that ``xmig.to_frame`` makes, with its labels as the index."""
    frame = xmig.to_frame(result, variable)
    labels = [name for name in frame if name in result.coords or name in result.dims]
    return frame.set_index(labels) if labels else frame
