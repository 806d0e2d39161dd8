"""Layouts that are one publisher's own.

Each module has ``owns(grid, seen)``, which looks at the first rows, and ``read(grid, options,
seen)``, which returns the cells. Most only rename or hide columns, hand the rest to the general
reader, and add what the publisher's conventions mean. ``sdmx`` serves ``eurostat`` and ``oecd``
too.
"""

from typing import Protocol

from xmig._core.errors import ReadError
from xmig._io.cells import Cells
from xmig._io.formats.grid import Grid
from xmig._io.layouts.publishers import (
    acs,
    eurostat,
    eurostat_sheet,
    irs,
    nomis,
    oecd,
    own,
    sdmx,
    un,
    world_bank,
)
from xmig._io.options import Options, Recognised


class Publisher(Protocol):
    """A module that reads one publisher's files."""

    NAME: str

    def owns(self, grid: Grid, seen: Recognised) -> bool:
        """Tell whether a grid is in this publisher's layout."""

    def read(self, grid: Grid, options: Options, seen: Recognised) -> Cells:
        """Return its cells."""


PUBLISHERS: list[Publisher] = [
    own,
    irs,
    acs,
    un,
    world_bank,
    nomis,
    oecd,
    eurostat,
    eurostat_sheet,
    sdmx,
]
_DESCRIBED = {
    "irs": "an IRS migration file, which has columns y1_statefips, y2_statefips and n2",
    "acs": "an ACS state-to-state table, which has an Estimate and an MOE for each pair of states",
}


def publisher_of(grid: Grid, options: Options, seen: Recognised) -> Publisher | None:
    """Return the publisher whose file this is, unless the caller says how it is to be read."""
    owners = [each for each in PUBLISHERS if each.owns(grid, seen)]
    if options.layout in _DESCRIBED:
        if asked := [each for each in owners if options.layout == each.NAME]:
            return asked[0]
        about = _DESCRIBED[options.layout]
        raise ReadError(f"This is not {about}. Leave out layout={options.layout!r}.")
    if options.states_layout or (options.layout and own not in owners):
        return None
    named = options.origin or options.destination or (options.margin and options.dims)
    return next((each for each in owners if not (named and each in (irs, acs, un, nomis))), None)
