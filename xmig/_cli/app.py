"""The commands, put together."""

from typing import Annotated

import typer

from xmig._cli.commands import add_command
from xmig._cli.file_options import FILE_OPTIONS
from xmig._cli.remedies import NEVER_SPARSE
from xmig._cli.subcommands import describe, files, history, maps, plots, regions, stocks
from xmig._cli.subcommands.demo import demo
from xmig._cli.subcommands.fit import fit
from xmig._cli.subcommands.harmonize import harmonize
from xmig._cli.subcommands.project import IN_FLAGS, project
from xmig._cli.subcommands.schedule import schedule
from xmig._version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"xmig {__version__}")
        raise typer.Exit


@app.callback()
def _xmig(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Describe and estimate migration flows. Start with: xmig demo."""


plot = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Draw a picture, as PNG, SVG or PDF."
)
_FOR_TOTALS_TOO = ["band_ages"]

add_command(app, demo, without=list(FILE_OPTIONS))
add_command(app, files.info, without=_FOR_TOTALS_TOO)
add_command(app, files.convert, without=_FOR_TOTALS_TOO)
add_command(app, fit, without=[], renamed={"dim": "--along", ".reindex()": "--absent"})
add_command(app, harmonize, without=_FOR_TOTALS_TOO, renamed=NEVER_SPARSE)
add_command(app, regions.recode, without=[*_FOR_TOTALS_TOO, "recode"])
add_command(app, regions.summary)
add_command(app, regions.top, renamed={"origin": "--from", "destination": "--to"})
add_command(app, describe.compare)
add_command(app, history.backtest, renamed={"dim": "--along"})
add_command(app, describe.components, renamed={"dims": "--over"})
add_command(app, describe.models, renamed=NEVER_SPARSE)
add_command(app, schedule, without=_FOR_TOTALS_TOO, renamed=NEVER_SPARSE)
add_command(app, stocks.stocks)
add_command(app, stocks.indices)
add_command(app, project, renamed=NEVER_SPARSE | IN_FLAGS)
add_command(app, maps.report, without=["band_ages"], renamed={"margins": "--margin"})
app.add_typer(plot, name="plot")
add_command(plot, maps.map, renamed={"origin": "--from", "destination": "--to"})
add_command(plot, plots.matrix, renamed=plots.INSTEAD)
add_command(plot, plots.chord, renamed=plots.INSTEAD)
add_command(plot, plots.top_flows, renamed={"xmig.top_flows": "xmig top"})
add_command(plot, plots.age_profiles, without=_FOR_TOTALS_TOO)
add_command(plot, plots.components, without=_FOR_TOTALS_TOO)
add_command(plot, plots.net_migration, without=_FOR_TOTALS_TOO)
add_command(plot, plots.pyramid, without=_FOR_TOTALS_TOO)
add_command(plot, plots.compare)
add_command(plot, plots.schedule, without=[name for name in FILE_OPTIONS if name != "select"])
