"""The library's messages, respelt for the command line.

Each piece of Python in a message becomes a flag, if the command has one that does the same. If not,
it leaves a gap, and the words around the gap go: "with .rename()" if the advice stands without it,
and otherwise that alternative, clause or sentence. The first sentence, the cause, always stays.
"""

import ast
import inspect
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import takewhile
from traceback import walk_tb
from typing import Any, NamedTuple

import xarray as xr

import xmig
from xmig._core.errors import XmigError

Flags = Mapping[str, str]
"""The flag for each Python option, method or function. An empty one rules out a narrower case.

The narrower keys are the exact text, as ``sparse=False``, and ``name=[]`` for a list or a dict.
"""

_TEXT = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")(?!\w)"""
_INSIDE = rf"{_TEXT}|[^()\[\]{{}}\n]"
for _ in range(3):
    _BRACKETS = rf"[(\[{{](?:{_INSIDE})*+[)\]}}]"
    _INSIDE += f"|{_BRACKETS}"
_CHAIN = rf"(?:\.[A-Za-z_]\w*+|{_BRACKETS})*+"
_PYTHON = (
    rf"(?P<label>{_TEXT}|--[a-z-]+(?: \w+=[^\s,;]*\w)?)"
    rf"|(?<![\w/.=-])(?:(?P<option>[a-z_][a-z_\d]*)=(?!=)"
    rf"(?P<value>{_TEXT}|{_BRACKETS}|\.\.\.|[-\w]+(?:[.+-]\w+)*{_CHAIN})?"
    rf"|(?P<name>\.?[A-Za-z_]\w*+(?:\.[A-Za-z_]\w*+)*+)(?P<rest>{_CHAIN})|(?=\{{){_BRACKETS})"
)
_MODULES = ("xmig.", "xr.", "np.", "pd.", "plt.", "dask.")
_NOUNS = {
    "DataArray": "table",
    "DataFrame": "list of rows",
    "Dataset": "set of tables",
    "Series": "list",
    "dict": "list",
    "None": "none",
    "True": "true",
    "False": "false",
}
_PLAIN = {
    "call .as_numpy() on it first": "give it as a dense table",
    # A flag would fill the margin, and these cells are those of the table that it came from.
    "first fill those with .fillna(0)": "first set those cells to 0",
}

# While a message is cut up, characters of no meaning stand in for its labels, flags and gaps.
_STAND_IN = r"\ue000[LFMG]\d+\ue001"
_FLAG, _METHOD, _GAP = (rf"\ue000{kinds}\d+\ue001" for kinds in ("F", "M", "[MG]"))
_NEEDLESS = re.compile(
    rf"(?<=\ue001)(?:,| or) {_GAP}(?=[,.;]| |$)|{_GAP} or (?={_FLAG})"
    rf"| \([^()]*{_GAP}[^()]*\)"
    rf"|,? (?:as in|such as|for (?:instance|example) with) {_GAP}(?=[,;]|$)"
    rf"|,? (?:with|using|by calling) {_METHOD}(?=[,;]| if | first|$)"
)


def respelt(message: str, flags: Flags, paths: Sequence[str] = ()) -> str:
    """Respell one of the library's messages. Quoted labels and these paths stay as they are.

    >>> respelt("It is a guess. Give rows='origin', or call .transpose().", {"rows": "--rows"})
    'It is a guess. Give --rows origin.'
    """
    spellings: list[str] = []

    def stand_in(match: re.Match[str]) -> str:
        kind, spelling = _spelling(match, flags)
        if kind is None:
            return spelling
        spellings.append(spelling)
        return f"\ue000{kind}{len(spellings) - 1}\ue001"

    for python, plain in _PLAIN.items():
        message = message.replace(python, plain)
    known = "|".join(map(re.escape, sorted(paths, key=len, reverse=True))) or "(?!)"
    pattern = rf"(?P<path>(?<![\w.])(?:{known})(?![\w=])|[\ue000\ue001])|{_PYTHON}"
    cause, *rest = re.split(r"(?<=[.?])(?= [^a-z]| xmig|\n)", re.sub(pattern, stand_in, message))
    text = _sentence(cause, is_cause=True) + "".join(map(_sentence, rest))
    return re.sub(_STAND_IN, lambda match: spellings[int(match[0][2:-1])], text)


@cache
def _library_names() -> frozenset[str]:
    """Return the names of functions and options that no English word could be taken for."""
    public = [getattr(module, name) for module in (xmig, xmig.plot) for name in module.__all__]
    functions = list(filter(inspect.isfunction, public))
    names = {n for each in functions for n in (each.__name__, *inspect.signature(each).parameters)}
    return frozenset(name for name in names if "_" in name)


def _spelling(match: re.Match[str], flags: Flags) -> tuple[str | None, str]:
    """Return a label (L), a flag (F), or words for a method (M) or other gap (G); None if prose."""
    text, name, rest = match[0], match["name"] or "", match["rest"]
    if match["path"] or match["label"]:
        return "L", text
    if name and not _is_python(name, rest):
        return None, text
    if flag := flags[text] if text in flags else _as_flag(match, flags):
        return "F", flag
    if not name:
        value = _NOUNS.get(match["value"], match["value"]) or ""
        words = f"{(match['option'] or '').replace('_', ' ')} {value}".strip()
        return "G", re.sub(r"[{}]", "", words or text)
    is_edit = name.startswith(".") and name not in (".chunk", ".as_numpy", ".compute")
    words = _NOUNS.get(name) or _NOUNS.get(name.removesuffix("s")) or name.rpartition(".")[2]
    return "M" if is_edit else "G", words.replace("_", " ")


def _is_python(name: str, rest: str) -> bool:
    if name.startswith(_MODULES) or {name, name.removesuffix("s")} & _NOUNS.keys():
        return True
    if rest.startswith("(") and (rest == "()" or re.search("[._]", name)):
        return True
    if name.startswith("."):  # An attribute, unless it could be the ending of a file's name.
        is_ending = re.fullmatch(r"(\.([a-z\d]{1,4}|parquet|netcdf))+", name)
        return not is_ending or hasattr(xr.DataArray, name[1:])
    return name in _library_names()


def _as_flag(match: re.Match[str], flags: Flags) -> str | None:
    name, given = match["option"] or match["name"], match["value"] or match["rest"]
    if not (flag := flags.get(name) or flags.get(f"xmig.{name}")):
        return None
    if not match["option"] and given:
        if not re.fullmatch(_BRACKETS, given) or name.startswith("xmig."):
            return None
        pair = re.fullmatch(r"\((\w+)=(.*)\)", given)
        given = f"{{{pair[1]!r}: {pair[2]}}}" if pair else given[1:-1]
    if not given or given in ("nan", "inf"):
        return f"{flag} {given or ''}".strip()
    try:
        value = ast.literal_eval(given.replace("'...', ...", "...").replace(", ...}", "}"))
    except (ValueError, SyntaxError, TypeError):
        return None
    if isinstance(value, list | dict) and flags.get(f"{name}=[]") == "":
        return None
    return _with_value(flag, value)


def _with_value(flag: str, value: Any) -> str | None:
    if isinstance(value, bool):
        return flag if value else f"--no-{flag[2:]}"
    if isinstance(value, tuple):
        return " ".join([flag, *(shlex.quote(str(each)) for each in value)])
    if isinstance(value, dict):
        if flag == "--select" and any(isinstance(each, list) for each in value.values()):
            return None  # It keeps one label.
        pairs = [(k, x) for k, v in value.items() for x in (v if isinstance(v, list) else [v])]
        value = [f"{k}={x}" for k, x in pairs if x is not ...] or [f"{k}=LABEL" for k in value]
    items = [each for each in (value if isinstance(value, list) else [value]) if each is not ...]
    if any(each is None or isinstance(each, list | tuple | dict) for each in items):
        return None
    return " ".join(f"{flag} {shlex.quote(str(each))}" for each in items) or flag


def _sentence(text: str, is_cause: bool = False) -> str:
    """Return what can be said of a sentence without its gaps, which may be nothing."""
    if not re.search(_GAP, text):
        return text
    body = text.strip().removesuffix(".")
    space = text[: len(text) - len(text.lstrip())]
    first, *later = re.split(r"; (?![^()]*\))", body)
    clauses = [_clause(first, is_cause), *map(_clause, later)]
    kept = "; ".join(filter(None, clauses))
    if not clauses[0]:
        kept = re.sub(r"^(?:or|and|otherwise),? ", "", kept)
    if body[0].isupper():
        kept = kept[:1].upper() + kept[1:]
    return kept and f"{space}{kept}."


def _clause(text: str, is_cause: bool = False) -> str:
    """Return a clause less its gaps. A cause that cannot do without them keeps them, as words."""
    while (shorter := _NEEDLESS.sub("", text)) != text:
        text = shorter
    if not re.search(_GAP, text):
        return text
    head, colon, tail = text.partition(": ")
    if colon and not re.search(_GAP, head):
        return ": ".join(filter(None, [head, _clause(tail, is_cause)]))
    lead = re.match(r"(?i)(?:or )?(?:if|to|for) [^,]*, |", text)
    assert lead is not None
    # Of the steps of one remedy, those before a gap still hold.
    steps = [each.split(", and ") for each in text[lead.end() :].split(", or ")]
    sound = [takewhile(lambda step: not re.search(_GAP, step), each) for each in steps]
    ways = list(filter(None, map(", and ".join, sound)))
    if ways and not re.search(_GAP, lead[0]):
        return lead[0] + ", or ".join(ways)
    return text if is_cause else ""


class Offer(NamedTuple):
    """The flags that can be advised just now, and the paths that messages may name."""

    flags: Flags
    paths: Sequence[str]


_offer: ContextVar[Offer | None] = ContextVar("offer", default=None)


def offered() -> Offer:
    """Return what the innermost :func:`offering` gave."""
    return _offer.get() or Offer({}, ())


def in_flags(message: str) -> str:
    """Respell one of the library's messages with what is on offer."""
    return respelt(message, *offered())


@contextmanager
def offering(flags: Flags, paths: Sequence[str] = (), where: str = "") -> Iterator[None]:
    """Respell the library's errors in a block; ``where`` follows one that gains a flag.

    An error that the command line raised itself, or has respelt already, stays as it is.
    """
    token = _offer.set(Offer(flags, [*offered().paths, *paths]))
    try:
        yield
    except XmigError as error:
        *_, (frame, _) = walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith(f"{__package__}.") or isinstance(
            error, OSError
        ):
            raise
        message = in_flags(str(error))
        gained = message.count("--") > str(error).count("--")
        raise type(error)(message + where * gained) from None
    finally:
        _offer.reset(token)
