"""The options that belong to one input file, and how their words become Python values."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from xmig._core.errors import XmigError

READING = "Reading (each is for the file before it; before every file, it is for all)"
PREPARING = "After reading (placed in the same way)"


def number(text: str, flag: str) -> float:
    """Return the number that a flag was given."""
    try:
        return float(text)
    except ValueError:
        raise XmigError(f"{flag} takes a number, not {text!r}.") from None


def pairs(words: Sequence[str], flag: str, example: str) -> dict[str, str]:
    """Return the ``NAME=VALUE`` pairs that a flag was given."""
    found: dict[str, str] = {}
    for word in words:
        name, sign, value = (part.strip() for part in word.partition("="))
        if not (sign and name):
            raise XmigError(f"{flag} takes a pair such as {example}, not {word!r}.")
        if found.setdefault(name, value) != value:
            raise XmigError(f"{flag} is given twice for {name!r}. Give it once.")
    return found


def _one(words: list[str], flag: str) -> str:
    if len(set(words)) > 1:
        raise XmigError(f"{flag} is given twice for one file. Put each after the file it is for.")
    return words[0]


def _number(words: list[str], flag: str) -> float:
    return number(_one(words, flag), flag)


def _each(words: list[str], flag: str) -> list[str]:
    return words


def _switch(words: list[str], flag: str) -> bool:
    return not words[-1].startswith("--no-")


def _separator(words: list[str], flag: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(word := _one(words, flag), word)


def _dims(words: list[str], flag: str) -> dict[str, str] | list[str]:
    if not any("=" in word for word in words):
        return words
    return pairs([word if "=" in word else f"{word}={word}" for word in words], flag, "Yr=period")


def _selection(words: list[str], flag: str) -> dict[str, str]:
    return pairs(words, flag, "period=2019")


def _spellings(words: list[str], flag: str) -> dict[str, str]:
    return pairs(words, flag, "Nroth=North")


def _columns(words: list[str], flag: str) -> str | list[str]:
    return words[0] if len(set(words)) == 1 else words


def _ranges(words: list[str], flag: str) -> dict[str, str] | list[str]:
    return pairs(words, flag, "2019=A3:D6") if any("=" in word for word in words) else words


def _meanings(words: list[str], flag: str) -> list[str]:
    return [] if words == ["none"] else [each.strip() for word in words for each in word.split(",")]


def _period(words: list[str], flag: str) -> int | str:
    word = _one(words, flag)
    return int(word) if word.isdecimal() and not word.startswith("0") else word


class FileOption(NamedTuple):
    """A flag. One with no metavar is a switch."""

    metavar: str | None
    help: str
    convert: Callable[[list[str], str], Any] = _one
    panel: str = READING


FILE_OPTIONS = {
    "origin": FileOption("COLUMN", "The column of origins. Repeat it to join several.", _columns),
    "destination": FileOption("COLUMN", "The column of destinations, likewise.", _columns),
    "dim": FileOption("NAME", "What the regions in a file of totals are: origin or destination."),
    "value": FileOption("COLUMN", "The column or NetCDF variable of values. Repeatable.", _each),
    "dims": FileOption(
        "COLUMN", "A column that is a dimension, or COLUMN=NAME. Repeatable.", _dims
    ),
    "across": FileOption("NAME", "The dimension whose labels are the column names."),
    "select": FileOption("DIM=LABEL", "Keep one label of a dimension. Repeatable.", _selection),
    "rename": FileOption("OLD=NEW", "Respell a label. Repeatable.", _spellings),
    "layout": FileOption("NAME", "long, matrix, acs or irs."),
    "rows": FileOption("NAME", "What the rows of a matrix are: origin or destination."),
    "sheet": FileOption("NAME", "The sheet of a workbook."),
    "member": FileOption("NAME", "The file in a zip archive."),
    "encoding": FileOption("NAME", "Such as cp1250."),
    "separator": FileOption("SIGN", "Such as ';' or tab.", _separator),
    "decimal": FileOption("SIGN", "The decimal mark: '.' or ','."),
    "unknown": FileOption("SIGN", "A further sign for unknown, such as -9. Repeatable.", _each),
    "zero": FileOption("SIGN", "A sign for 0, such as '-'. Repeatable.", _each),
    "absent": FileOption("0|nan", "The value of a cell that has no row.", _number),
    "duplicates": FileOption("raise|sum", "What to do with rows that have the same labels."),
    "totals": FileOption("drop|keep", "What to do with labels such as Total."),
    "square": FileOption(None, "Whether origins and destinations share their labels.", _switch),
    "sparse": FileOption(None, "Hold only the cells that are not zero.", _switch),
    "cells": FileOption(
        "RANGE", "Where the table is: B5:H20, or LABEL=RANGE. Repeatable.", _ranges
    ),
    "header_rows": FileOption("DIM,...", "What each of the first rows is, or none.", _meanings),
    "label_columns": FileOption("DIM,...", "What each of the first columns is.", _meanings),
    "blocks": FileOption("NAME", "The dimension whose labels are the captions of blocks."),
    "records": FileOption(None, "Each row is one person, weighted by any --value.", _switch),
    "blank": FileOption("drop|LABEL", "What to do with a value whose label is blank."),
    "drop": FileOption("DIM=LABEL", "Leave out a label. Repeatable.", _each, PREPARING),
    "migrants": FileOption(None, "Leave out the stayers on the diagonal.", _switch, PREPARING),
    "fillna": FileOption("NUMBER", "Put this in the unknown cells.", _number, PREPARING),
    "recode": FileOption("FILE", "A crosswalk from these regions to others.", _one, PREPARING),
    "recode_columns": FileOption(
        "OLD,NEW[,WEIGHT]", "The crosswalk's columns, if it has others.", _meanings, PREPARING
    ),
    "within": FileOption(
        "drop|keep", "What to do with moves inside a new region.", _one, PREPARING
    ),
    "unmapped": FileOption(
        "keep|other|drop", "What to do with a region that the crosswalk lacks.", _one, PREPARING
    ),
    "period": FileOption("LABEL", "The period of a table that has none.", _period, PREPARING),
    "sum": FileOption("DIM", "Add up over a dimension. Repeatable.", _each, PREPARING),
    "band_ages": FileOption(
        None, "This margin's ages are wider bands of the offset's.", _switch, PREPARING
    ),
}


def flag_of(name: str) -> str:
    """Spell a Python option as a flag."""
    return "--" + name.replace("_", "-")
