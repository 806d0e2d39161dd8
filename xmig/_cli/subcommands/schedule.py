"""``xmig schedule``: Rogers-Castro curves for rates or counts by age."""

import re
import shlex
from typing import Annotated

import pandas as pd
import typer

import xmig
from xmig._cli.commands import KeepGoing, Output, file_argument, file_option, option
from xmig._cli.file_options import number, pairs
from xmig._cli.output import Outlet, failures
from xmig._cli.progress import fitting
from xmig._cli.reporting import Incomplete, warn
from xmig._cli.sources import Source
from xmig._cli.subcommands.describe import as_frame
from xmig._cli.terminal import line, show_frame, spelt
from xmig._core.errors import XmigError

Width = Annotated[
    float | None, option("YEARS", "The width of age groups that are named by their first age.")
]
MaxAge = Annotated[float | None, option("AGE", "Where an open last age group ends.")]

_AT_RISK = "pop|exposure|risk|person.?years"
_STATUS = ["converged", "reason"]


def schedule(
    observed: Annotated[
        Source, file_argument("OBSERVED", "Rates by age, or with --population, migrants.")
    ],
    output: Output = None,
    population: Annotated[
        Source | None, file_option("--population", "Persons or person-years at risk.")
    ] = None,
    n_parameters: Annotated[int, option("N", "7, 9 (old age), 11 (retirement) or 13.")] = 7,
    bounds: Annotated[
        list[str] | None, option("NAME=A:B", "Limits, such as mu2=15:30 or mu2=:30. Repeatable.")
    ] = None,
    fixed: Annotated[
        list[str] | None, option("NAME=X", "Hold a parameter, such as c=0. Repeatable.")
    ] = None,
    start: Annotated[
        list[str] | None, option("NAME=X", "Start here too, or at a model schedule. Repeatable.")
    ] = None,
    width: Width = None,
    max_age: MaxAge = None,
    max_iter: Annotated[int, option("N", "The most steps in the last descent.")] = 2000,
    keep_going: KeepGoing = False,
    by_age: Annotated[
        bool, typer.Option("--by-age", help="Give observed and fitted rates, not parameters.")
    ] = False,
) -> None:
    """Fit Rogers-Castro age schedules.

    There is one for each label of the other dimensions. A .nc output holds both the parameters
    and the rates, and xmig plot schedule draws it.
    """
    outlet = Outlet(output, [observed, population])
    limits = pairs(bounds or [], "--bounds", "mu2=15:30")
    named = start[0] if start and len(start) == 1 and "=" not in start[0] else None
    rates, at_risk = observed.table(), None if population is None else population.margin()
    unused = [name for name in observed.seen.ignored if re.search(_AT_RISK, name.casefold())]
    if unused and population is None:
        warn(
            f"The values are fitted as rates, and the column {unused[0]!r} is not used. If they "
            f"are counts, add --population {observed.path} --value {shlex.quote(unused[0])}."
        )
    with fitting("Fitting schedules"):
        fit = xmig.fit_schedule(
            rates,
            n_parameters,
            population=at_risk,
            bounds={name: _limits(text) for name, text in limits.items()},
            fixed=_parameters(fixed, "--fixed"),
            start=named or _parameters(start, "--start"),
            width=width,
            max_age=max_age,
            max_iter=max_iter,
            on_failure="mask" if keep_going else "raise",
        )
    failed = failures(fit["reason"])
    variable = "fitted" if by_age else None
    outlet.deliver_table(fit, lambda: _show(as_frame(fit, variable)), variable)
    if failed:
        raise Incomplete(failed, fit["reason"].size)


def _parameters(words: list[str] | None, flag: str) -> dict[str, float] | None:
    given = pairs(words or [], flag, "mu2=20")
    return {name: number(text, flag) for name, text in given.items()} or None


def _limits(text: str) -> tuple[float | None, float | None]:
    if text.count(":") != 1:
        raise XmigError(f"--bounds takes limits such as 15:30, 15: or :30, not {text!r}.")
    lower, upper = (number(end, "--bounds") if end else None for end in text.split(":"))
    return lower, upper


def _show(frame: pd.DataFrame) -> None:
    frame = frame.drop(columns=_STATUS, errors="ignore")
    errors = [name for name in frame if str(name).endswith("_se")]
    if frame.index.names != [None]:
        show_frame(frame.drop(columns=errors))
        if errors:
            line("For standard errors, pipe these or use -o.", "dim")
        return
    texts = {str(name): spelt(values.to_numpy())[0] for name, values in frame.items()}
    rows = {
        name: (text, texts.get(f"{name}_se", ""))
        for name, text in texts.items()
        if name not in errors
    }
    show_frame(pd.DataFrame(rows, ["value", "standard_error"]).T.rename_axis("name"))
