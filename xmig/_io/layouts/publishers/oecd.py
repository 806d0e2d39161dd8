"""The OECD's migration database, from its Data Explorer (SDMX-CSV) or from OECD.Stat."""

import numpy as np
import pandas as pd

from xmig._core.labels import DESTINATION, ORIGIN, PAIR
from xmig._io.cells import Cells, Key
from xmig._io.formats.grid import Grid
from xmig._io.layouts.header import Header, find_header
from xmig._io.layouts.publishers import sdmx
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import find_dim

NAME = "oecd"
_OLD_NAMES = {"CO2": "CITIZENSHIP", "COU": "REF_AREA", "VAR": "MEASURE", "GEN": "SEX"}
_OLD_NAMES |= {"YEA": "TIME_PERIOD", "Value": "OBS_VALUE"}
_GROUPS = {"W", "TOT", "EEA", "G20", "G7"}
_BOTH_SEXES, _MEN = {"_T", "TOT"}, {"M", "MEN"}
_OUTFLOWS = "B12"


def _is_old(grid: Grid) -> bool:
    return bool(grid.head) and {"COU", "YEA", "Value", "Flag Codes"} <= set(grid.head[0])


def owns(grid: Grid, seen: Recognised) -> bool:
    """Look for the OECD's name as the source, or for OECD.Stat's columns."""
    named = any(cell.startswith("OECD") for row in grid.head[1:2] for cell in row[:3])
    return _is_old(grid) or (named and sdmx.owns(grid, seen))


def _header(grid: Grid, options: Options) -> Header:
    if not _is_old(grid):
        return sdmx.observed(grid, options)
    header = find_header(grid, options)
    if options.origin or options.destination or options.dims or "YEA" not in header.main:
        return header
    names = [_OLD_NAMES.get(name, name) for name in header.main]
    codes = dict(enumerate(names[: names.index("TIME_PERIOD") + 1]))
    return header.showing(
        sdmx.with_labels(codes, header.main) | {names.index("OBS_VALUE"): "OBS_VALUE"}
    )


def read(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Read foreigners by nationality or birthplace, which stands for the other end of the move."""
    header = _header(grid, options)
    partners = [
        name
        for name in ("CITIZENSHIP", "BIRTH_PLACE")
        if name in header.main and set(header.column(header.main.index(name))) != {"_Z"}
    ]
    automatic = partners and not (options.origin or options.destination or options.margin)
    sides = {ORIGIN: partners[0], DESTINATION: "REF_AREA"} if automatic else {}
    cells = sdmx.read_observations(grid, header, options, seen, sides)
    for name, dim in seen.columns.items():
        if name in ("REF_AREA", *partners) and dim in cells.keys:
            groups = {x for x in cells.keys[dim].labels if sdmx.code_of(x) in _GROUPS}
            cells.aggregates[dim] = cells.aggregates.get(dim, set()) | groups
    cells = _for_both_sexes(cells, options, seen)
    return _with_outflows_turned(cells, header, options) if sides else cells


def _for_both_sexes(cells: Cells, options: Options, seen: Recognised) -> Cells:
    """Keep the total, where women are given beside it and men are not."""
    if "sex" not in cells.keys or find_dim("sex", options.select or ()) or options.totals == "keep":
        return cells
    key = cells.keys["sex"]
    codes = [sdmx.code_of(label) for label in key.labels]
    both = np.array([code in _BOTH_SEXES for code in codes] + [False])[key.codes]
    if _MEN.intersection(codes) or not both.any():
        cells.keys["sex"] = key.renamed(["_T" if x == "TOT" else x for x in key.labels])
        return cells
    seen.drop("rows for women alone", int(np.count_nonzero(~both)))
    cells = cells.only(both)
    del cells.keys["sex"]
    return cells


def _with_outflows_turned(cells: Cells, header: Header, options: Options) -> Cells:
    """Make the reporting country the origin of those who left it."""
    if "MEASURE" in cells.keys:
        wanted = [x for dim, x in (options.select or {}).items() if find_dim(dim, ["MEASURE"])]
        key = cells.keys["MEASURE"]
        if wanted and wanted[0] in key.labels:
            key = (cells := cells.only(key.codes == key.labels.get_loc(wanted[0]))).keys["MEASURE"]
        leaving = np.array([sdmx.code_of(x) == _OUTFLOWS for x in key.labels] + [False])[key.codes]
    else:
        column = header.column(header.main.index("MEASURE")) if "MEASURE" in header.main else []
        leaving = np.full(len(cells.values), {*map(sdmx.code_of, column)} == {_OUTFLOWS})
    if leaving.any():
        ends = [np.append(cells.keys[dim].labels, [None])[cells.keys[dim].codes] for dim in PAIR]
        groups = set().union(*(cells.aggregates.get(dim, set()) for dim in PAIR))
        names = [values for dim, values in cells.coords.values() if dim in PAIR]
        for dim, (own, other) in zip(PAIR, (ends, ends[::-1]), strict=True):
            cells.keys[dim] = Key.of(pd.Series(np.where(leaving, other, own)))
            cells.aggregates[dim] = groups
            if names:
                cells.coords[f"{dim}_name"] = dim, pd.concat(names).groupby(level=0).first()
    return cells
