"""``xmig plot``: each picture, saved as PNG, SVG or PDF."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
import xarray as xr

import xmig
from xmig._cli.commands import Flows, file_argument, file_option, option, warn_if_one_sided
from xmig._cli.progress import working
from xmig._cli.reporting import say
from xmig._cli.sources import Source
from xmig._cli.subcommands.describe import Estimate, Observed
from xmig._cli.subcommands.project import Female
from xmig._cli.subcommands.schedule import MaxAge, Width
from xmig._core.errors import XmigError
from xmig._core.labels import PAIR
from xmig._io.writing.atomic import replacing
from xmig._runtime.extras import require

Picture = Annotated[Path, option("FILE", "A .png, .svg or .pdf file.", "--output", "-o")]
Title = Annotated[str | None, option("TEXT", "A heading for the plot.")]
Dpi = Annotated[int, typer.Option(metavar="N", min=20, max=1200, help="Dots per inch of a PNG.")]
Scale = Annotated[Literal["auto", "linear", "log"], option("NAME", "auto, linear or log.")]
Sharey = Annotated[bool, typer.Option("--sharey", help="Give all panels one vertical scale.")]
Regions = Annotated[int | None, option("N", "How many of the largest regions to show.")]
Region = Annotated[list[str] | None, option("LABEL", "A region to show. Repeatable.")]
Level = Annotated[float, option("SHARE", "The share of the draws that an interval holds.")]
By = Annotated[str | None, option("DIM", "Draw a line for each label of a dimension.")]

INSTEAD = {"xmig.plot.top_flows": "xmig plot top-flows"}
"""The command to use where a table has too many regions for a picture."""


@contextmanager
def _saving(path: Path, dpi: int) -> Iterator[Callable[[xmig.plot.Plot], None]]:
    """Check that a picture can be made, and yield the function that saves it."""
    if not re.fullmatch(r"\.(png|svg|pdf)", path.suffix.lower()):
        raise XmigError(
            f"Cannot tell from its name how to draw {path}. End it in .png, .svg or .pdf."
        )
    require("matplotlib", "plot", "Plotting").use("agg")

    def save(plot: xmig.plot.Plot) -> None:
        from matplotlib import pyplot

        try:
            with replacing(path) as draft:
                plot.figure.savefig(draft, dpi=dpi)
        finally:
            pyplot.close(plot.figure)

    with working(f"Drawing {path.name}"):
        yield save
    say(f"Saved {path}")


def _count_or_labels(count: int | None, labels: list[Any] | None, name: str) -> dict[str, Any]:
    """Return the option that two flags share, or nothing so that it keeps its default."""
    if count is not None and labels:
        raise XmigError(f"Give --{name} for the largest, or --{name[:-1]} to name them, not both.")
    return {name: labels or count} if labels or count is not None else {}


def matrix(
    flows: Flows,
    output: Picture,
    kind: Annotated[
        Literal["auto", "flows", "interaction", "ratios", "differences"],
        option("NAME", "flows, interaction, or for a table of such, ratios or differences."),
    ] = "auto",
    regions: Regions = None,
    region: Region = None,
    scale: Scale = "auto",
    limits: Annotated[
        tuple[float, float] | None, option("LOW HIGH", "The ends of the colour scale.")
    ] = None,
    values: Annotated[
        bool | None, typer.Option("--values/--no-values", help="Print each cell's value.")
    ] = None,
    title: Title = None,
    dpi: Dpi = 150,
) -> None:
    """Draw a table, or its interaction ratios, as coloured cells."""
    chosen = _count_or_labels(regions, region, "regions")
    chosen |= {"scale": scale, "limits": limits, "values": values, "title": title}
    with _saving(output, dpi) as save:
        save(xmig.plot.matrix(flows.flows(), kind, **chosen))


def top_flows(
    flows: Flows,
    output: Picture,
    region: Annotated[
        str | None, option("LABEL", "A region's label or name. Else flows between any two.")
    ] = None,
    n: Annotated[int, option("N", "The most bars in a panel.", "-n")] = 10,
    title: Title = None,
    dpi: Dpi = 150,
) -> None:
    """Draw a region's largest flows out and in, as bars."""
    with _saving(output, dpi) as save:
        save(xmig.plot.top_flows(flows.flows(), region, n=n, title=title))


def chord(
    flows: Flows,
    output: Picture,
    regions: Regions = None,
    region: Region = None,
    max_flows: Annotated[int, option("N", "The most arrows to draw.")] = 300,
    title: Title = None,
    dpi: Dpi = 150,
) -> None:
    """Draw migrants as arrows across a circle of regions."""
    chosen = _count_or_labels(regions, region, "regions")
    with _saving(output, dpi) as save:
        save(xmig.plot.chord(flows.flows(), max_flows=max_flows, title=title, **chosen))


def age_profiles(
    flows: Flows,
    output: Picture,
    estimate: Annotated[
        list[Source] | None, file_option("--estimate", "An estimate to draw too. Repeatable.")
    ] = None,
    pairs: Annotated[int | None, option("N", "How many of the largest flows to show.")] = None,
    pair: Annotated[
        list[str] | None, option("FROM:TO", "A flow to show, or for totals a region. Repeatable.")
    ] = None,
    by: By = None,
    label: Annotated[str, option("TEXT", "What the legend calls FLOWS.")] = "Observed",
    sharey: Sharey = False,
    title: Title = None,
    dpi: Dpi = 150,
) -> None:
    """Draw flows by age, beside their estimates."""
    with _saving(output, dpi) as save:
        table, files = flows.table(), estimate or []
        names = [each.path.stem for each in files]
        names = names if len(set(names)) == len(names) else list(map(str, files))
        estimates = {
            name: each.with_bounds(each.table()) for name, each in zip(names, files, strict=True)
        }
        chosen = _count_or_labels(pairs, [_pair(word, table) for word in pair or ()], "pairs")
        chosen |= {"by": by, "label": label, "sharey": sharey, "title": title}
        save(xmig.plot.age_profiles(flows.with_bounds(table), estimates or None, **chosen))


def _pair(word: str, table: xr.DataArray) -> str | tuple[str, str]:
    if not set(PAIR) <= set(table.dims):
        return word
    splits = [(word[: colon.start()], word[colon.end() :]) for colon in re.finditer(":", word)]
    if not splits:
        raise XmigError(f"--pair takes an origin and a destination, as North:South, not {word!r}.")
    return next((each for each in splits if each[0] in table.get_index(PAIR[0])), splits[0])


def components(
    flows: Flows,
    output: Picture,
    regions: Regions = None,
    region: Region = None,
    by: By = None,
    title: Title = None,
    dpi: Dpi = 150,
) -> None:
    """Draw the age main effect, and regions' interactions."""
    chosen = _count_or_labels(regions, region, "regions")
    with _saving(output, dpi) as save:
        save(xmig.plot.components(flows.table(), by=by, title=title, **chosen))


def net_migration(
    flows: Annotated[Source, file_argument("FLOWS", "Flows by age, or net migration by region.")],
    output: Picture,
    regions: Regions = None,
    region: Region = None,
    by: By = None,
    level: Level = 0.8,
    sharey: Sharey = False,
    title: Title = None,
    dpi: Dpi = 150,
) -> None:
    """Draw each region's gains and losses by age."""
    chosen = _count_or_labels(regions, region, "regions")
    chosen |= {"by": by, "sharey": sharey}
    with _saving(output, dpi) as save:
        save(xmig.plot.net_migration(flows.table(), level=level, title=title, **chosen))


def pyramid(
    population: Annotated[Source, file_argument("POPULATION", "By age, or a projection.")],
    output: Picture,
    regions: Regions = None,
    region: Region = None,
    level: Level = 0.8,
    female: Female = None,
    sharex: Annotated[bool, typer.Option("--sharex", help="Give all panels one scale.")] = False,
    title: Title = None,
    dpi: Dpi = 150,
) -> None:
    """Draw population pyramids."""
    chosen = _count_or_labels(regions, region, "regions")
    chosen |= {"female": female, "sharex": sharex}
    with _saving(output, dpi) as save:
        save(xmig.plot.pyramid(population.margin(), level=level, title=title, **chosen))


def compare(
    observed: Observed,
    estimate: Estimate,
    output: Picture,
    worst: Annotated[int, option("N", "How many of the worst cells to name.")] = 5,
    scale: Scale = "auto",
    labels: Annotated[tuple[str, str], option("X Y", "What the axes call the two tables.")] = (
        "Observed",
        "Estimated",
    ),
    title: Title = None,
    dpi: Dpi = 150,
) -> None:
    """Draw estimated against observed, and name the worst."""
    warn_if_one_sided(observed, estimate)
    with _saving(output, dpi) as save:
        truth, fitted = observed.flows(), estimate.with_bounds(estimate.flows())
        save(xmig.plot.compare(truth, fitted, worst=worst, scale=scale, labels=labels, title=title))


def schedule(
    fit: Annotated[Source, file_argument("FIT", "The .nc file that xmig schedule saved.")],
    output: Picture,
    components: Annotated[
        bool, typer.Option("--components/--no-components", help="Draw the component curves.")
    ] = True,
    width: Width = None,
    max_age: MaxAge = None,
    sharey: Sharey = False,
    title: Title = None,
    dpi: Dpi = 150,
) -> None:
    """Draw fitted schedules, with their data and their components."""
    options: dict[str, Any] = {"width": width, "max_age": max_age, "sharey": sharey, "title": title}
    with _saving(output, dpi) as save:
        save(xmig.plot.schedule(fit.schedules(), components=components, **options))
