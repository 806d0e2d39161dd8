"""Which flag of a command does what the library advises in Python.

An option's name can mean two things: ``origin=`` is a column to a reader, and totals to a fit. So
the flags for reading are offered only while a file is read.
"""

from collections.abc import Collection, Sequence
from typing import Any

from xmig._cli.file_options import FILE_OPTIONS
from xmig._cli.messages import Flags

_READING = "reading "
_REMEDIES = {
    ".assign_coords()": "--rename",
    ".fillna": "--fillna",
    ".sel": "--select",
    ".drop_sel": "--drop",
    ".sum": "--sum",
    ".chunk": "--chunks",
    "on_failure='mask'": "--keep-going",
    "structural_zeros=None": "--structural-zeros none",
    "xmig.band_ages": "--band-ages",
    "xmig.learn_offset": "--learn-offset",
    "xmig.learn_offset(offset, dim=None)": "--learn-offset",
    "xmig.recode": "--recode",
    "xmig.migrants": "--migrants",
    "xmig.migrants(offset)": "--migrants after the offset",
    "xmig.migrants(table)": "the table with --migrants",
}


def flags_of(parameters: Sequence[Any], given: dict[str, Any]) -> dict[str, str]:
    """Return what a command with these parameters offers, bar the switches that are on already."""
    flags, open_flags = {}, set()
    for each in parameters:
        if each.param_type_name == "option":
            name, flag = _READING * (each.name in FILE_OPTIONS) + each.name, each.opts[0]
            flags[name] = flag
            if each.is_flag and not each.secondary_opts:
                flags[f"{name}=False"] = ""
            if not each.multiple and each.name not in FILE_OPTIONS:
                flags[f"{name}=[]"] = ""
            if given.get(each.name) is not True:
                open_flags.add(flag)
    flags["xmig.fit_schedule"] = "xmig schedule"
    return flags | {python: f for python, f in _REMEDIES.items() if open_flags & {*f.split()}}


def for_reading(flags: Flags, unfit: Collection[str]) -> dict[str, str]:
    """Return what a command offers for a file, to which some options do not apply."""
    own = {key.removeprefix(_READING): f for key, f in flags.items() if key.startswith(_READING)}
    others = {key: f for key, f in flags.items() if key in _REMEDIES or key == "chunks"}
    return others | {key: flag for key, flag in own.items() if key not in unfit}


NEVER_SPARSE = {f"{_READING}sparse=True": ""}
"""For a command that needs every cell."""
