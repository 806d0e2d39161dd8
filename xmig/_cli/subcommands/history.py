"""``xmig backtest``, and the offset that ``xmig fit`` learns from past tables."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr

import xmig
from xmig._cli.commands import Flows, MaxIter, Output, Tol, Zeros, file_argument, option, zeros_of
from xmig._cli.file_options import number, pairs
from xmig._cli.histories import history
from xmig._cli.messages import in_flags
from xmig._cli.output import Outlet, reasons_in
from xmig._cli.progress import fitting
from xmig._cli.reporting import say, warn
from xmig._cli.sources import Source
from xmig._cli.terminal import line, show_frame
from xmig._core.periods import PERIOD
from xmig._core.phrases import counted, listed

More = Annotated[list[Source] | None, file_argument("[MORE]...", "The tables of other periods.")]
Along = Annotated[str | None, option("DIM", "The dimension of the past tables, if not period.")]
Pooling = Annotated[
    list[str] | None,
    option("NUMBER", "From 0 (the last table) to 1 (all alike), or TERM=NUMBER. Else learned."),
]
Shrinkage = Annotated[
    list[str] | None,
    option("NUMBER", "The model's weight, in persons, or TERM=NUMBER. Else learned."),
]


def amount(words: list[str] | None, flag: str) -> float | dict[str, float] | None:
    """Return the number, or the numbers by term, that a flag was given."""
    if not words:
        return None
    if len(words) == 1 and "=" not in words[0]:
        return number(words[0], flag)
    return {term: number(word, flag) for term, word in pairs(words, flag, "OD=0.5").items()}


def _choices(pooling: list[str] | None, shrinkage: list[str] | None, zeros: str) -> dict[str, Any]:
    return {
        "pooling": amount(pooling, "--pooling"),
        "shrinkage": amount(shrinkage, "--shrinkage"),
        "structural_zeros": zeros_of(zeros),
    }


def learned(
    past: xr.DataArray,
    along: str | None,
    pooling: list[str] | None,
    shrinkage: list[str] | None,
    zeros: str,
) -> xr.DataArray:
    """Learn an offset, and say what was chosen."""
    with fitting("Learning the offset"):
        offset = xmig.learn_offset(past, along or PERIOD, **_choices(pooling, shrinkage, zeros))
    about = offset.attrs
    lines = [
        f"  {term}: pooling {about[f'pooling_{term}']:.3g}, "
        f"shrinkage {about[f'shrinkage_{term}']:.3g}"
        for term in about["terms"].split(", ")
        if term
    ]
    periods = listed(past[along or PERIOD].values, 20) if about["periods"] > 1 else "the only one"
    heading = f"Learned the offset from {counted(about['periods'], 'table')} ({periods})"
    say("\n".join([f"{heading}, with amounts from {about['chosen_from']}.", *lines]))
    return offset


def backtest(
    flows: Flows,
    more: More = None,
    output: Output = None,
    model: Annotated[
        str | None, option("TERMS", "The known margins, such as 'OA, DA'. Else all one-way.")
    ] = None,
    along: Along = None,
    pooling: Pooling = None,
    shrinkage: Shrinkage = None,
    structural_zeros: Zeros = "auto",
    tol: Tol = 1e-8,
    max_iter: MaxIter = 10_000,
) -> None:
    """Score each offset on past tables, to see which to trust.

    Each period is estimated from its own margins and the tables before it.
    """
    sources, dim = [flows, *(more or ())], along or PERIOD
    outlet, table = Outlet(output, sources), history(sources, dim)
    choices = _choices(pooling, shrinkage, structural_zeros)
    with fitting("Back-testing"):
        scores = xmig.backtest(table, model, dim, tol=tol, max_iter=max_iter, **choices)
    failed, reason = reasons_in(scores["reason"]), scores["reason"]
    scores["reason"] = reason.copy(data=np.vectorize(in_flags, [object])(reason.to_numpy()))
    outlet.deliver_table(scores, lambda: _show(scores, dim))
    if failed:
        warn(f"{len(failed):,} of {scores['reason'].size:,} estimates have no score. {failed[0]}")


def _show(scores: xr.Dataset, dim: str) -> None:
    shares = scores["misallocated"].transpose(dim, ...)
    frame = pd.DataFrame(shares.to_pandas()).rename(index=str)
    complete = frame.dropna()
    if len(complete) > 1:
        frame.loc["mean"] = complete.mean()
    show_frame(frame, f"Per cent misallocated, given the margins {scores.attrs['model']}")
    if 1 < len(complete) < scores.sizes[dim]:
        line(f"The mean is over the {len(complete):,} periods that every offset could fit.", "dim")
