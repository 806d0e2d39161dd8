"""Eurostat's TSV, SDMX-CSV and JSON-stat downloads."""

import re
from dataclasses import replace

from xmig._core.errors import ReadError
from xmig._core.labels import DESTINATION, ORIGIN
from xmig._core.periods import PERIOD
from xmig._io.advice import advising
from xmig._io.cells import Cells
from xmig._io.formats.cubes import Cube
from xmig._io.formats.grid import Grid
from xmig._io.layouts.publishers import sdmx
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import find_dim

NAME = "eurostat"
PARTNERS = ("partner", "citizen", "c_birth")
_PACKED = re.compile(r"(?i)(\w+)\\time(_period)?")
# Beside the two letters of a country, and the codes of its regions, a place is a group of them.
_GROUP = re.compile(
    r"(?:N?EU|EA|EEA|EFTA|CC(?=.)|EXT|EUR|AFR|AME|ASI|OCE|FOR|HDC|MDC|LDC|VHD|VHDC|WORLD|OECD)(?:[\d_].*)?"
    r"|N?EU_FOR|DE_TOT"
)


def owns(grid: Grid, seen: Recognised) -> bool:
    """Look for the keys that are packed in one field, or for Eurostat's name as the source."""
    if isinstance(grid, Cube):
        return any(row[0] in ("ESTAT", "Eurostat") for row in grid.context)
    if sdmx.owns(grid, seen):
        return any(cell.startswith("ESTAT:") for row in grid.head[1:2] for cell in row[:3])
    return bool(grid.head) and any(map(_PACKED.fullmatch, grid.head[0][:30]))


def read(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Read a download, in which the dataset's code says which way people moved."""
    header = sdmx.observed(grid, options)
    packed = [at for at in header.used if _PACKED.fullmatch(header.main[at])]
    if packed:
        header = header.showing({at: header.names[at] for at in header.used})
        years = header.used[packed[0] + 1 :]
        if not options.values and len(years) == 1 and not find_dim(PERIOD, options.select or ()):
            cells = read(grid, replace(options, value=header.names[years[0]]), seen)
            year = header.names[years[0]]
            return replace(cells, scalars={PERIOD: int(year) if year.isdecimal() else year})
    names = [header.main[at] for at in header.used]
    partners = [name for name in PARTNERS if name in names and "geo" in names]
    varied = [x for x in partners if set(header.column(header.main.index(x))) != {"TOTAL"}]
    sides = {}
    if varied and not (options.margin or options.origin or options.destination):
        sides = sides_of(varied[0], grid, seen)
    cells = sdmx.read_observations(grid, header, options, seen, sides)
    for name, dim in seen.columns.items():
        if name in ("geo", *PARTNERS) and dim in cells.keys:
            codes = {label: sdmx.code_of(label) for label in cells.keys[dim].labels}
            groups = {label for label, code in codes.items() if _GROUP.fullmatch(code)}
            groups |= cells.aggregates.get(dim, set())
            countries = any(len(code) == 2 for code in codes.values()) or isinstance(grid, Cube)
            cells.aggregates[dim] = groups if countries or name == "geo" else set()
    return cells


def sides_of(partner: str, grid: Grid, seen: Recognised) -> dict[str, str]:
    """Return the origin's and the destination's column, by the code of the dataset."""
    texts = [
        seen.name,
        seen.member or "",
        *(x for row in [*grid.context, *grid.head[1:2]] for x in row[:3]),
    ]
    found = re.search(r"(?i)migr_(emi|imm|pop|asy|res|acq)", " ".join(texts))
    if found is None:
        error = ReadError(
            f"Nothing says whether people moved from {partner} to geo, or the other way. For "
            f"immigration or stocks give origin={partner!r} and destination='geo'; for emigration, "
            "the reverse."
        )
        raise advising(error)
    order = ("geo", partner) if found[1].lower() == "emi" else (partner, "geo")
    return dict(zip((ORIGIN, DESTINATION), order, strict=True))
