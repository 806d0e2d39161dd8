"""``xmig plot map`` and ``xmig report``."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
import xarray as xr

import xmig
from xmig._cli.commands import Flows, file_option, option, warn_if_one_sided
from xmig._cli.file_options import FILE_OPTIONS
from xmig._cli.progress import working
from xmig._cli.reporting import say
from xmig._cli.sources import Source
from xmig._cli.subcommands.plots import Dpi, Picture, Title, _saving
from xmig._core.errors import LabelError, ReadError
from xmig._core.intervals import FLOWS
from xmig._core.labels import PAIR, REGION
from xmig._core.regional import as_regional

Coordinates = Annotated[
    Path | None, option("FILE", "Boundaries as GeoJSON, or a table of lon and lat by region.")
]
Match = Annotated[str | None, option("NAME", "Their column or property that holds the labels.")]
Background = Annotated[Path | None, option("FILE", "GeoJSON to draw in grey beneath.")]
Insets = Annotated[
    bool, typer.Option("--insets/--no-insets", help="Move a few far regions into boxes.")
]
Population = Annotated[
    Source | None, file_option("--population", "By region, for rates per 1,000 people.")
]


def map(
    flows: Flows,
    output: Picture,
    coordinates: Coordinates = None,
    n: Annotated[int, option("N", "How many flows to draw.", "-n")] = 20,
    region: Annotated[str | None, option("REGION", "Only the flows from and to here.")] = None,
    leaving: Annotated[str | None, option("REGION", "Only the flows from here.", "--from")] = None,
    reaching: Annotated[str | None, option("REGION", "Only the flows to here.", "--to")] = None,
    population: Population = None,
    widest: Annotated[float | None, option("NUMBER", "The flow of the widest arrow.")] = None,
    breaks: Annotated[
        tuple[float, float, float] | None,
        option("A B C", "Where the shades change, either side of 0."),
    ] = None,
    match: Match = None,
    background: Background = None,
    names: Annotated[bool, typer.Option("--names/--no-names", help="Name regions.")] = True,
    insets: Insets = True,
    zoom: Annotated[
        bool | None, typer.Option("--zoom/--no-zoom", help="Show only the area of the flows.")
    ] = None,
    title: Title = None,
    dpi: Dpi = 150,
) -> None:
    """Draw the largest flows as arrows, over net migration."""
    options: dict[str, Any] = {"region": region, "origin": leaving, "destination": reaching, "n": n}
    options |= {"match": match, "background": background, "insets": insets, "zoom": zoom}
    options |= {"widest": widest, "breaks": breaks, "names": names, "title": title}
    with _saving(output, dpi) as save:
        people = None if population is None else population.margin()
        chosen = FILE_OPTIONS["select"].convert(flows.words.get("select", []), "--select")
        table = flows.flows()
        named = {dim: label for dim, label in chosen.items() if dim not in {*table.coords, *PAIR}}
        save(xmig.plot.map(table.assign_coords(named), coordinates, population=people, **options))


def report(
    flows: Flows,
    output: Annotated[Path, option("FILE", "An .html file.", "--output", "-o")],
    coordinates: Coordinates = None,
    population: Population = None,
    observed: Annotated[
        Source | None, file_option("--observed", "The table to score an estimate against.")
    ] = None,
    margin: Annotated[
        list[Source] | None, file_option("--margin", "Totals that it should meet. Repeatable.")
    ] = None,
    net: Annotated[
        Source | None, file_option("--net", "Net migration that it should meet.")
    ] = None,
    method: Annotated[str | None, option("TEXT", "A sentence on how it was made.")] = None,
    match: Match = None,
    background: Background = None,
    insets: Insets = True,
    title: Annotated[str | None, option("TEXT", "A heading for the page.")] = None,
) -> None:
    """Write one web page that works offline, with a map, tables and charts."""
    if observed is not None:
        warn_if_one_sided(flows, observed)
    totals = [_by_side(each) for each in margin or ()] + (
        [] if net is None else [as_regional(net.margin(), str(net.path), [])]
    )
    options: dict[str, Any] = {"coordinates": coordinates, "match": match, "background": background}
    options |= {"population": population and population.margin(), "insets": insets}
    options |= {"observed": observed and observed.flows(), "margins": totals or None}
    result = _result(flows)
    with working(f"Writing {output.name}"):
        xmig.report(result, output, method=method, title=title, **options)
    say(f"Saved {output}")


def _by_side(source: Source) -> xr.DataArray:
    totals = source.margin()
    if REGION in totals.dims:
        raise LabelError(
            f"{source.path} is by region. Say which totals these are: put --dim origin or "
            "--dim destination after it, or give it as --net."
        )
    return totals


def _result(source: Source) -> xr.DataArray | xr.Dataset:
    """Read flows; or a saved result whole, so that its intervals and diagnostics are shown."""
    if source.path.suffix == ".nc" and not source.words:
        with suppress(ReadError):
            if isinstance(saved := xmig.load(source.path), xr.Dataset) and FLOWS in saved:
                return saved
    return source.with_bounds(source.flows())
