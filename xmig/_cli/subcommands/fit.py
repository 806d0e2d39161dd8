"""``xmig fit``: from an offset and margins in files to an estimate."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import typer
import xarray as xr

import xmig
from xmig._cli.chunks import Chunking, Watcher, computing
from xmig._cli.commands import (
    KeepGoing,
    MaxIter,
    Output,
    OutputLayout,
    Tol,
    Zeros,
    file_argument,
    file_option,
    option,
)
from xmig._cli.histories import history, with_regions
from xmig._cli.output import Outlet, failures
from xmig._cli.progress import fitting
from xmig._cli.reporting import Incomplete, warn
from xmig._cli.sources import Source
from xmig._cli.subcommands.history import Along, More, Pooling, Shrinkage, learned
from xmig._cli.subcommands.survey import (
    BAND,
    Drift,
    Exact,
    Fractions,
    MarginsOfError,
    StandardErrors,
    Survey,
)
from xmig._cli.terminal import show_array
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import AGE, DESTINATION, ORIGIN, PAIR, REGION, regions_of, require_dims
from xmig._core.periods import PERIOD
from xmig._core.storage import is_lazy
from xmig._io.writing.atomic import replacing

_DIAGNOSTICS = ["converged", "iterations", "max_error", "reason"]


def fit(
    offset: Annotated[Source, file_argument("OFFSET", "The pattern to keep: an earlier table.")],
    more: More = None,
    margin: Annotated[
        list[Source] | None, file_option("--margin", "Totals to meet, or a survey's. Repeatable.")
    ] = None,
    output: Output = None,
    total: Annotated[float | None, option("NUMBER", "A grand total to meet.", "--total")] = None,
    fixed: Annotated[Source | None, file_option("--fixed", "Cells that are known.")] = None,
    net: Annotated[Source | None, file_option("--net", "Net migration by region.")] = None,
    reconcile: Annotated[
        Literal["first", "mean"] | None,
        option("first|mean", "Scale margins that disagree to the first, or to their mean."),
    ] = None,
    sampling_fraction: Fractions = None,
    standard_errors: StandardErrors = None,
    margins_of_error: MarginsOfError = None,
    exact: Exact = None,
    drift: Drift = None,
    tol: Tol = 1e-8,
    max_iter: MaxIter = 10_000,
    keep_going: KeepGoing = False,
    to_integers: Annotated[
        bool, typer.Option("--to-integers", help="Round to whole persons, keeping the totals.")
    ] = False,
    keep: Annotated[
        str | None, option("MODEL", "Further margins that --to-integers keeps, such as OD.")
    ] = None,
    output_layout: OutputLayout = "long",
    learn_offset: Annotated[
        bool, typer.Option("--learn-offset", help="Learn the offset from OFFSET's past tables.")
    ] = False,
    along: Along = None,
    pooling: Pooling = None,
    shrinkage: Shrinkage = None,
    structural_zeros: Zeros = "auto",
    threads: Annotated[int | None, option("N", "Threads to use. By default, all.")] = None,
    chunks: Annotated[
        list[str] | None, option("DIM=N", "Work in chunks, such as period=1. Repeatable.")
    ] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "A dask scheduler for the chunks.")] = None,
) -> None:
    """Estimate flows: scale an offset until it meets the margins.

    An option for reading goes after the file that it is for:

    \b
    xmig fit past.xlsx --sheet 2011 \\
      --margin totals.csv --dim origin --value out \\
      --margin totals.csv --dim destination --value in -o estimate.nc
    """  # noqa: D301
    past, margins = [offset, *(more or ())], margin or []
    survey = Survey(
        sampling_fraction or (), standard_errors or (), margins_of_error or (), exact or (), drift
    )
    outlet = Outlet(output, [*past, *margins, *survey.sources, fixed, net], output_layout)
    plain = {"fixed": fixed, "net": net, "reconcile": reconcile, "keep_going": keep_going}
    survey.check(margins, plain | {"chunks": chunks})
    if not (margins or net) and total is None:
        raise XmigError("There is nothing to fit. Give --margin FILE, --net FILE or --total.")
    if scheduler is not None and not chunks:
        raise XmigError("--scheduler shares out chunks. Give --chunks too, such as period=1.")
    if keep is not None and not to_integers:
        raise XmigError("--keep names the totals to keep in rounding. Give --to-integers too.")
    if not learn_offset and (along or pooling or shrinkage or structural_zeros != "auto"):
        raise XmigError(
            "--along, --pooling, --shrinkage and --structural-zeros are for --learn-offset."
        )
    if more and not learn_offset:
        raise XmigError(
            f"There are {len(past)} tables to take the pattern from. If they are past periods, "
            f"give --learn-offset. If {more[0].path} holds totals, put --margin before it."
        )
    xmig.set_threads(threads)
    chunking = Chunking(chunks or [])
    with computing(scheduler, threads) if chunks else nullcontext(Watcher()) as watcher:
        pattern = history(past, along or PERIOD, lambda each: chunking.read(each, each.flows))
        pattern, totals = _margins(pattern, [*margins, *survey.exact], chunking)
        if learn_offset:
            pattern = _with_new_regions(pattern, totals)
            pattern = learned(pattern, along, pooling, shrinkage, structural_zeros)
        grand = [] if total is None else [xr.DataArray(total)]
        options: dict[str, Any] = {
            "margins": [*grand, *totals],
            "fixed": fixed and _fixed_cells(fixed, pattern, chunking),
            "net": net and chunking.read(net, net.margin),
        }
        chunking.require_used()
        options |= {"reconcile": reconcile, "tol": tol, "max_iter": max_iter}
        with fitting("Fitting") as meter:
            watcher.follow(meter)
            result: xr.DataArray | xr.Dataset
            if survey.is_given:
                surveyed, known = totals[: len(margins)], [*grand, *totals[len(margins) :]]
                read = partial(_margin, pattern, chunking)
                result = survey.fitted(
                    pattern, surveyed, read, exact=known, tol=tol, max_iter=max_iter
                )
            else:
                result = _fitted(pattern, options, keep_going)
            result = _in_whole_persons(result, keep) if to_integers else result
        _deliver(result, outlet, watcher)


def _margins(
    offset: xr.DataArray, sources: Sequence[Source], chunking: Chunking
) -> tuple[xr.DataArray, list[xr.DataArray]]:
    """Read the margins, and give the offset the age bands that they are by."""
    margins = []
    for source in sources:
        margin = _margin(offset, chunking, source)
        if "band_ages" in source.words and (AGE in margin.dims or "band_ages" in source.own):
            offset, margin = _banded(offset, margin, source)
        margins.append(margin)
    return offset, margins


def _margin(offset: xr.DataArray, chunking: Chunking, source: Source) -> xr.DataArray:
    margin = chunking.read(source, source.margin)
    if REGION in margin.dims and REGION not in offset.coords:
        raise LabelError(
            f"{source.path} is by region. Say which totals these are: put --dim origin or "
            "--dim destination after it."
        )
    if "absent" in source.words:  # It then holds for a region with no row, too.
        sides = [side for side in PAIR if side in offset.dims and side in margin.dims]
        every = {s: regions_of(margin.get_index(s), offset.get_index(s))[0] for s in sides}
        margin = margin.reindex(every, fill_value=float(source.words["absent"][0]))
    return margin


def _with_new_regions(past: xr.DataArray, totals: Sequence[xr.DataArray]) -> xr.DataArray:
    """Add the regions that only the margins have, if those have all of the others."""
    regions = {}
    for side, total in product(PAIR, totals):
        if side in past.dims and side in total.dims:
            whole, _ = regions_of(past.get_index(side), total.get_index(side))
            if past.sizes[side] < len(whole) == total.sizes[side]:
                regions[side] = whole
    return with_regions(past, regions, "The past") if regions else past


def _banded(
    offset: xr.DataArray, margin: xr.DataArray, source: Source
) -> tuple[xr.DataArray, xr.DataArray]:
    require_dims(offset, [AGE], "the offset")
    require_dims(margin, [AGE], str(source.path))
    taken = sum(str(name).startswith(BAND) for name in offset.coords)
    name = f"{BAND}_{taken + 1}" if taken else BAND
    return xmig.band_ages(offset, margin[AGE], name=name), margin.rename({AGE: name})


def _fixed_cells(
    source: Source, offset: xr.DataArray, chunking: Chunking
) -> xr.DataArray | pd.Series:
    """Read the known cells. A cell that is blank or has no row is free."""
    table = chunking.read(source, lambda chunks=None: source.margin(chunks, absent=np.nan))
    if is_lazy(table) and source.seen.format == "NetCDF":
        return table
    cells = table.to_series().dropna()
    if source.seen.format == "NetCDF" or not set(PAIR) <= set(table.dims):
        return cells
    origins, destinations = (cells.index.get_level_values(dim) for dim in PAIR)
    stayers = origins == destinations
    if cells[stayers].any():
        return cells
    # The readers give 0 for a diagonal that is blank or absent, and nobody means to fix that.
    regions = origins[stayers].unique().intersection(offset.get_index(ORIGIN))
    regions = regions.intersection(offset.get_index(DESTINATION))
    if any(offset.sel({ORIGIN: each, DESTINATION: each}).any().compute() for each in regions[:50]):
        warn(
            f"The diagonal of {source.path} is empty or zero, so the stayers are left free. To "
            "rule them out, put --migrants after the offset."
        )
    return cells[~stayers]


def _fitted(
    offset: xr.DataArray, options: dict[str, Any], keep_going: bool
) -> xr.DataArray | xr.Dataset:
    if not keep_going:
        return xmig.fit_offset(offset, **options)
    return xmig.ipf(offset, on_failure="mask", **options)[["flows", *_DIAGNOSTICS]]


def _in_whole_persons(
    result: xr.DataArray | xr.Dataset, keep: str | None
) -> xr.DataArray | xr.Dataset:
    if isinstance(result, xr.DataArray):
        return xmig.to_integers(result, keep=keep)
    flows = result["flows"]
    whole = xmig.to_integers(flows.fillna(0), keep=keep) + 0 * flows  # A failed slice stays NaN.
    return result.assign(flows=flows.copy(data=whole.data))


def _deliver(result: xr.DataArray | xr.Dataset, outlet: Outlet, watcher: Watcher) -> None:
    """Save or print a fit, computing each of its chunks once, and list the slices that failed."""
    lazy = bool(result.chunks)
    if lazy and outlet.path is not None and outlet.is_netcdf:
        with fitting("Fitting") as meter, replacing(outlet.path) as draft:
            watcher.follow(meter, f"Writing {outlet.path.name}")
            outlet.write(result, draft)
            failed = _failed(xmig.load(draft, chunks={}))
        outlet.confirm()
    else:
        if lazy:
            with fitting("Fitting") as meter:
                watcher.follow(meter, "Gathering")
                result = result.compute()
        failed = _failed(result)
        flows = result["flows"] if isinstance(result, xr.Dataset) else result
        outlet.deliver(result if outlet.is_netcdf else flows, lambda: show_array(flows, "Estimate"))
    if failed:
        raise Incomplete(failed, result["reason"].size)


def _failed(result: Any) -> list[str]:
    return failures(result["reason"]) if isinstance(result, xr.Dataset) else []
