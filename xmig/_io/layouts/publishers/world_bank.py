"""The World Bank's DataBank downloads: bilateral stocks, and indicators by country."""

from xmig._io.cells import Cells
from xmig._io.formats.grid import Grid
from xmig._io.layouts.extraction import read_table
from xmig._io.layouts.header import find_header
from xmig._io.options import Options, Recognised

NAME = "world bank"
_BILATERAL = {
    "Country Origin Code": "origin",
    "Country Origin Name": "origin_name",
    "Country Dest Code": "destination",
    "Country Dest Name": "destination_name",
    "Migration by Gender Name": "sex",
}
_GROUPS = set(
    "AFE AFW ARB CEB CSS EAP EAR EAS ECA ECS EMU EUU FCS HIC HPC IBD IBT IDA IDB IDX INX LAC LCN "  # noqa: SIM905
    "LDC LIC LMC LMY LTE MEA MIC MNA NAC OED OSS PRE PSS PST SAS SSA SSF SST TEA TEC TLA TMN TSA "
    "TSS UMC WLD".split()
)


def owns(grid: Grid, seen: Recognised) -> bool:
    """Look for DataBank's column names."""
    rows = [set(row[:10]) for row in grid.head[:6]]
    indicators = any(
        "Country Code" in row and row & {"Indicator Code", "Series Code"} for row in rows
    )
    return indicators or any({"Country Origin Code", "Country Dest Code"} <= row for row in rows)


def read(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Read the countries by code, with their names. Regions and income groups are totals."""
    header = find_header(grid, options)
    if not (options.origin or options.destination or options.dims):
        names = {at: _BILATERAL.get(header.main[at], header.main[at]) for at in header.used}
        header = header.showing(
            {at: x for at, x in names.items() if x != "Migration by Gender Code"}
        )
    cells = read_table(grid, header, options, seen)
    cells.aggregates = {dim: _GROUPS.intersection(key.labels) for dim, key in cells.keys.items()}
    return cells
