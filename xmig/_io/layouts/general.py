"""Reading a grid that is no publisher's: as one table, under headings, or in blocks."""

from collections.abc import Mapping

from xmig._core.cautions import caution, holding_cautions
from xmig._core.errors import XmigError
from xmig._io.cells import Cells
from xmig._io.formats.grid import Grid, RowsGrid
from xmig._io.layouts import blocks, headings
from xmig._io.layouts.extraction import read_table
from xmig._io.layouts.header import Header
from xmig._io.layouts.stated import header_of, windows
from xmig._io.options import Options, Recognised


def read_ranges(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Read the part of a grid that ``cells=`` names, or its several parts as blocks."""
    parts = windows(grid, options.cells)
    if isinstance(options.cells, Mapping):
        return blocks.read_blocks(list(parts.values()), list(parts), options, seen)
    if len(parts) > 1:
        return blocks.read_blocks(list(parts.values()), None, options, seen)
    return read_general(parts.popitem()[1], options, seen)


def read_general(grid: Grid, options: Options, seen: Recognised) -> Cells:
    """Find the table or tables in a grid, and read them."""
    header = header_of(grid, options)
    divided = options.blocks or headings.may_have_headings(grid, header)
    whole = grid.in_rows() if divided or grid.may_go_on(max(header.start - 1, 0)) else None
    if whole is None:
        return read_table(grid, header, options, seen)
    if len(beside := blocks.cut_across(whole, header)) == 1:
        return _read_down(whole, header, options, seen)
    try:
        with holding_cautions() as held:
            parts = [
                each for side in beside for each in blocks.cut_down(side, header_of(side, options))
            ]
            cells = blocks.read_blocks(parts, None, options, seen)
    except XmigError as error:
        try:  # The labels came again for another reason, or the other table is of another kind.
            return _read_down(whole, header, options, seen)
        except XmigError:
            raise error from None
    for message in held:
        caution(message)
    return cells


def _read_down(grid: RowsGrid, header: Header, options: Options, seen: Recognised) -> Cells:
    parts = blocks.cut_down(grid, header)
    if len(parts) > 1:
        return blocks.read_blocks(parts, None, options, seen)
    return headings.read_captioned(grid, header, {}, options, seen)
