"""Making a command of a function: its file options, its checks on paths, and its errors.

An option such as ``--sheet`` belongs to the file before it. Typer checks and documents these
options but forgets their order, so the words are walked once more to pair them with their files.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer.core import TyperCommand

from xmig._cli.file_options import FILE_OPTIONS, flag_of
from xmig._cli.messages import Flags
from xmig._cli.remedies import flags_of
from xmig._cli.reporting import reporting, warn
from xmig._cli.sources import Source, source
from xmig._core.errors import XmigError
from xmig._io.writing.atomic import replacing

_WORDS = "xmig.words"


def file_argument(metavar: str, about: str) -> Any:
    """Declare an input file that is given by position."""
    return typer.Argument(parser=source, metavar=metavar, help=about, show_default=False)


def file_option(flag: str, about: str) -> Any:
    """Declare an input file that is given by a flag."""
    return typer.Option(flag, parser=source, metavar="FILE", help=about, show_default=False)


def option(metavar: str, about: str, *flags: str) -> Any:
    """Declare an option that takes a value. Its flag is its parameter's name, unless given."""
    return typer.Option(*flags, metavar=metavar, help=about)


Flows = Annotated[Source, file_argument("FLOWS", "A table of flows, in any format.")]
Output = Annotated[
    Path | None,
    option("FILE", "Save as .nc, .csv, .tsv, .xlsx or .parquet. Else print.", "--output", "-o"),
]
OutputLayout = Annotated[
    Literal["long", "matrix"], option("long|matrix", "A row for each cell, or for each origin.")
]
Tol = Annotated[float, option("NUMBER", "The largest relative miss of any total.")]
MaxIter = Annotated[int, option("N", "The most iterations of each problem.")]
KeepGoing = Annotated[
    bool, typer.Option("--keep-going", help="List the slices that fail, save the rest, exit 3.")
]
Zeros = Annotated[
    Literal["auto", "diagonal", "none"],
    option("NAME", "Impossible cells: diagonal, none, or auto (the diagonal if it is empty)."),
]


def zeros_of(word: str) -> Any:
    """Return the Python value of ``--structural-zeros``."""
    return None if word == "none" else word


class _InOrder(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = list(args)
        rest = super().parse_args(ctx, args)
        ctx.meta[_WORDS] = list(_walk(words, self.params))
        return rest

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        parameters: list[Any] = self.get_params(ctx)
        for each in parameters:
            title = FILE_OPTIONS[each.name].panel if each.name in FILE_OPTIONS else "Options"
            if record := each.get_help_record(ctx):
                if each.param_type_name == "argument":
                    title, record = "Arguments", (each.metavar, record[1])
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)


def _walk(words: Sequence[str], parameters: Sequence[Any]) -> Iterator[tuple[str, str]]:
    """Yield the name of each parameter that was given, with its word, from left to right."""
    flagged = {flag: p for p in parameters for flag in (*p.opts, *p.secondary_opts)}
    placed = [p for p in parameters if p.param_type_name == "argument"]
    rest, only_files = iter(words), False
    for word in rest:
        if word == "--" and not only_files:
            only_files = True
        elif only_files or word == "-" or not word.startswith("-"):
            yield (placed[0] if placed[0].nargs < 0 else placed.pop(0)).name, word
        else:
            flag, joined, value = (
                word.partition("=") if word[1] == "-" else (word[:2], word[2:], "")
            )
            if (parameter := flagged[flag]).is_flag:
                yield parameter.name, flag
            else:
                values = [value] if joined else [next(rest) for _ in range(parameter.nargs)]
                yield parameter.name, values[0]


def _paired(words: list[tuple[str, str]], given: dict[str, Any]) -> list[Source]:
    """Hand each file its options, and return the files in order."""
    waiting = {
        name: list(value) if isinstance(value, list) else [value] for name, value in given.items()
    }
    waiting = {n: each for n, each in waiting.items() if each and isinstance(each[0], Source)}
    sources: list[Source] = []
    shared: dict[str, list[str]] = {}
    for name, word in words:
        if name in waiting:
            if not waiting[name]:
                raise XmigError(f"{flag_of(name)} is given twice, and takes one file.")
            sources.append(waiting[name].pop(0))
        elif name in FILE_OPTIONS:
            (sources[-1].own if sources else shared).setdefault(name, []).append(word)
    for each in sources:
        each.shared, each.is_alone = shared, len(sources) == 1
    return sources


def _paths(values: Iterable[Any]) -> Iterator[str]:
    """Yield each way in which a message may name the files among some values."""
    for each in values:
        if isinstance(each, list):
            yield from _paths(each)
        elif isinstance(path := each.path if isinstance(each, Source) else each, Path):
            yield from filter(None, (str(path), path.name))


def _check_inputs(sources: Sequence[Source]) -> None:
    if missing := [str(each.path) for each in sources if not each.path.exists()]:
        raise XmigError(f"There is no file {', and no '.join(dict.fromkeys(missing))}.")
    if folders := [each.path for each in sources if each.path.is_dir()]:
        raise XmigError(f"{folders[0]} is a folder. Name a file in it.")


def check_output(sources: Sequence[Source], output: Path | None) -> None:
    """Refuse an output that cannot or must not be written, before any work."""
    if output is None:
        return
    crosswalks = [source(word) for each in sources for word in each.words.get("recode", ())]
    for each in [*sources, *crosswalks]:
        if output.exists() and each.path.exists() and output.samefile(each.path):
            raise XmigError(f"Writing {output} would replace an input. Give the output a new name.")
    require_writable(output)


class _Writable(Exception):
    """Abandons a trial draft."""


def require_writable(path: Path) -> None:
    """Refuse a path that cannot be written, by starting a draft of it."""
    try:
        with replacing(path) as draft:
            draft.touch()
            raise _Writable
    except _Writable:
        return
    except XmigError:
        raise
    except OSError as error:
        raise XmigError(f"Cannot write {path}: {error.strerror}. Choose another.") from None


def warn_if_one_sided(first: Source, second: Source) -> None:
    """Warn of options after two like files, which may have been meant for both."""
    unseen = [name for name in ("rows", "migrants", "origin", "value") if name in second.own]
    if unseen and not first.own and first.path.suffix == second.path.suffix:
        warn(
            f"{flag_of(unseen[0])} applies to {second.path} alone. To apply it to {first.path} as "
            "well, put it before both."
        )


def _file_parameters(without: Sequence[str]) -> Iterator[inspect.Parameter]:
    for name, about in FILE_OPTIONS.items():
        if name not in without:
            flag = "--square/--no-square" if name == "square" else flag_of(name)
            declared = typer.Option(None, flag, metavar=about.metavar, help=about.help)
            kind = (str if about.metavar else bool) | None
            yield inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=declared, annotation=kind
            )


def add_command(
    app: typer.Typer,
    function: Callable[..., None],
    *,
    without: Sequence[str] = ("dim", "band_ages"),
    renamed: Flags | None = None,
) -> None:
    """Add a command with every file option bar some, and flags that differ from Python's names."""
    own = inspect.signature(function).parameters
    added = list(_file_parameters(without))

    def run(context: typer.Context, **parsed: Any) -> None:
        given = {name: parsed[name] for name in own}
        flags = flags_of(context.command.params, given) | dict(renamed or {})
        with reporting(flags, list(_paths(given.values()))):
            _check_inputs(sources := _paired(context.meta[_WORDS], given))
            check_output(sources, given.get("output"))
            function(**given)

    first = inspect.signature(run).parameters["context"]
    parameters = [first, *own.values(), *added]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    name = function.__name__.replace("_", "-")
    app.command(name, cls=_InOrder, help=inspect.getdoc(function))(run)
