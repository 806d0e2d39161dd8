"""``xmig stocks`` and ``xmig indices``."""

from pathlib import Path
from typing import Annotated, Any

import typer
import xarray as xr

import xmig
from xmig._cli.commands import (
    Output,
    OutputLayout,
    check_output,
    file_argument,
    file_option,
    option,
)
from xmig._cli.output import Outlet
from xmig._cli.progress import fitting
from xmig._cli.reporting import say
from xmig._cli.sources import Source
from xmig._cli.subcommands.describe import as_frame
from xmig._cli.subcommands.schedule import MaxAge
from xmig._cli.terminal import show_array, show_facts, show_frame, spelt
from xmig._core.cautions import holding_cautions
from xmig._core.errors import XmigError
from xmig._stocks import By, Method, System, Unmatched


def _totals(source: Source | None) -> xr.DataArray | None:
    return None if source is None else source.margin()


def stocks(
    stocks: Annotated[
        Source, file_argument("STOCKS", "People by birthplace, residence and date (period).")
    ],
    output: Output = None,
    population: Annotated[
        Source | None, file_option("--population", "Residents by region at each date.")
    ] = None,
    births: Annotated[Source | None, file_option("--births", "By region and period.")] = None,
    deaths: Annotated[Source | None, file_option("--deaths", "By region and period.")] = None,
    net: Annotated[Source | None, file_option("--net", "Net migration, for rates.")] = None,
    method: Annotated[
        Method, option("NAME", "drop, reverse, rates, open, closed or pseudo_bayes.")
    ] = "pseudo_bayes",
    system: Annotated[System | None, option("open|closed", "Else the method's own.")] = None,
    weight: Annotated[
        float | None, option("NUMBER", "Of the fewest moves, from 0 to 1. Else the method's own.")
    ] = None,
    offset: Annotated[
        Source | None, file_option("--offset", "A pattern that pairs leavers with arrivals.")
    ] = None,
    by: Annotated[By | None, option("birthplace|type", "Keep the flows apart by this.")] = None,
    sex_ratio: Annotated[
        float | None, option("NUMBER", "Boys born for each girl, to split births by sex.")
    ] = None,
    unmatched: Annotated[
        Unmatched, option("raise|drop", "What to do with regions that some files lack.")
    ] = "raise",
    accounts: Annotated[
        Path | None, option("FILE", "Also save the balanced stocks, and what was changed.")
    ] = None,
    output_layout: OutputLayout = "long",
) -> None:
    """Estimate flows from stocks of people by birthplace at two or more dates."""
    sources = [each for each in (stocks, population, births, deaths, net, offset) if each]
    outlet, ledger = Outlet(output, sources, output_layout), Outlet(accounts, sources)
    check_output(sources, accounts)
    if accounts is not None and method in ("drop", "reverse", "rates"):
        raise XmigError(f"The method {method} keeps no accounts. Leave out --accounts.")
    if accounts is not None and output is not None and accounts.resolve() == output.resolve():
        raise XmigError("The flows and the accounts need a file each. Give one another name.")
    table = stocks.table()
    files = {"population": population, "births": births, "deaths": deaths}
    shared: dict[str, Any] = {name: _totals(each) for name, each in files.items()}
    shared |= {"sex_ratio": sex_ratio, "unmatched": unmatched}
    own: dict[str, Any] = {"net": _totals(net), "offset": offset and offset.flows(), "by": by}
    with fitting("Estimating flows"):
        flows = xmig.flows_from_stocks(
            table, method=method, system=system, weight=weight, **shared, **own
        )
    if left_out := flows.attrs.get("left_out"):
        say(f"Left out {left_out}.")
    if "system" in flows.attrs:
        changed = flows.attrs["stocks_changed"]
        say(f"Balancing the birthplaces changed the foreign-born stocks by {changed:.1f}%.")
    if accounts is not None:
        with holding_cautions():  # They were given with the flows.
            balanced = xmig.balance_stocks(table, system=flows.attrs["system"], **shared)
        ledger.deliver(balanced, lambda: None)
    outlet.deliver(flows, lambda: show_array(flows, "Flows"))


def indices(
    flows: Annotated[Source, file_argument("FLOWS", "A table of flows, or migrants by age.")],
    output: Output = None,
    population: Annotated[
        Source | None, file_option("--population", "Those at risk, for intensity and ages.")
    ] = None,
    distance: Annotated[
        Source | None, file_option("--distance", "Distances by origin and destination.")
    ] = None,
    by_region: Annotated[
        bool, typer.Option("--by-region", help="Give each region's Gini and CV instead.")
    ] = False,
    max_age: MaxAge = None,
) -> None:
    """Measure intensity, effectiveness, distance, spatial focusing and the peak age."""
    outlet, table = Outlet(output, [flows, population, distance]), flows.table()
    people, lengths = _totals(population), None if distance is None else distance.flows()
    with fitting("Measuring"):
        found = xmig.indices(
            table, population=people, distance=lengths, by_region=by_region, max_age=max_age
        )
    outlet.deliver(found, lambda: _show(found))


def _show(found: xr.Dataset) -> None:
    """Print the indices that share their dimensions together, and single ones as a list."""
    for dims in dict.fromkeys(frozenset(each.dims) for each in found.values()):
        frame = as_frame(found[[name for name, each in found.items() if set(each.dims) == dims]])
        if dims:
            show_frame(frame)
        else:
            show_facts(
                [(str(name), spelt(x.to_numpy())[0]) for name, x in frame.items()], "Indices"
            )
