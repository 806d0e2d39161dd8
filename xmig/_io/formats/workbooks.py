"""Worksheets as grids."""

import io
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from xmig._core.errors import ReadError
from xmig._core.phrases import listed, quoted, suggestion
from xmig._io.cells import caution
from xmig._io.formats.grid import HEAD_ROWS, Grid, as_label, is_data
from xmig._io.options import Recognised
from xmig._runtime.extras import require

SHEET_LIMIT = 10**8


class SheetGrid(Grid):
    """One worksheet."""

    def __init__(self, sheet: Any) -> None:
        rows = sheet.to_python(skip_empty_area=False)
        self.cells = np.array(rows, dtype=object).reshape(len(rows), len(rows[0]) if rows else 0)
        for (top, left), (bottom, right) in getattr(sheet, "merged_cell_ranges", None) or []:
            if left == right and top < len(rows) and left < len(rows[0]):
                self._fill_down(top, bottom, left)
        self.head = [[as_label(cell) for cell in row] for row in self.cells[:HEAD_ROWS]]

    def _fill_down(self, top: int, bottom: int, column: int) -> None:
        """Repeat a label that is merged over rows of data."""
        block = self.cells[top : bottom + 1]
        if isinstance(block[0, column], str) and all(
            any(isinstance(cell, int | float) for cell in row) for row in block
        ):
            block[:, column] = block[0, column]

    def body(self, start: int, numeric: Collection[int], decimal: str | None) -> list[pd.Series]:
        """Return the rows from ``start`` on."""
        return [pd.Series(column, dtype=object) for column in self.cells[start:].T]

    def has_table(self) -> bool:
        """Tell a sheet of figures from one of notes."""
        return any(map(is_data, self.head))


def open_sheets(data: bytes, wanted: str | int | None, seen: Recognised) -> dict[str, SheetGrid]:
    """Return the sheet that is asked for, or else the visible ones that hold figures."""
    calamine = require("python_calamine", "excel", "Reading a workbook")
    if seen.format == "xlsx":
        _require_compact(data)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        names = [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible]
        if wanted is not None:
            names = [_sheet_name(wanted, book.sheet_names)]
        grids = {name: SheetGrid(book.get_sheet_by_name(name)) for name in names}
    except calamine.CalamineError as error:
        raise ReadError(
            f"Cannot open it as a workbook ({error}). It is damaged, or locked with a password."
        ) from error
    grids = {name: grid for name, grid in grids.items() if grid.has_table()}
    if not grids:
        raise ReadError(
            f"There are no rows of numbers in {'sheet' if len(names) == 1 else 'the sheets'} "
            f"{listed(names, 12)}. If the cells are formulas, open the workbook and save it."
        )
    return grids


def _sheet_name(wanted: str | int, names: list[str]) -> str:
    by_name = isinstance(wanted, str) or wanted >= len(names)
    for name in sorted(names, key=lambda each: each != wanted):
        if by_name and name.strip().casefold() == str(wanted).strip().casefold():
            return name
    if str(wanted).isdecimal() and int(wanted) < len(names):
        return names[int(wanted)]
    raise ReadError(
        f"There is no sheet {quoted(wanted)}. The sheets are {listed(names, 20)}."
        + suggestion(wanted, names)
    )


def _require_compact(data: bytes) -> None:
    """Refuse a sheet with a stray cell so far out that the rectangle would exhaust memory."""
    import zipfile
    import zlib

    def area(references: list[tuple[bytes, bytes]]) -> int:
        letters = max((each for each, _ in references), key=lambda c: (len(c), c), default=b"")
        columns = sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters)))
        return columns * max((int(row) for _, row in references), default=0)

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for name in archive.namelist():
                if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                    continue
                with archive.open(name) as sheet:
                    stated = re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
                if stated and area(stated) <= SHEET_LIMIT:
                    continue
                filled = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(name))
                if area(filled) > SHEET_LIMIT:
                    raise ReadError(
                        f"A sheet spans {area(filled):,} cells, and the limit is {SHEET_LIMIT:,}. "
                        "Delete stray cells far from the table, or save the table as CSV."
                    )
    except (zipfile.BadZipFile, zlib.error) as error:
        raise ReadError(f"The workbook is damaged ({error}). Fetch it again.") from error


def check_formulas(data: bytes, sheet: str) -> None:
    """Warn of formulas in an xlsx sheet that a program wrote and no spreadsheet has worked out."""
    import zipfile

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        book = archive.read("xl/workbook.xml")
        parts = _parts_of(sheet, book, archive.read("xl/_rels/workbook.xml.rels"))
        cells = b"".join(archive.read(name) for name in archive.namelist() if name.endswith(parts))
    # Some writers store 0 for every result, and ask for all to be worked out on opening.
    stand_in = b"0?" if re.search(rb'fullCalcOnLoad="(1|true)"', book) else b""
    for end in re.finditer(rb"</f>(?:<v ?/>|<v>" + stand_in + rb"</v>)?</c>", cells):
        cell = cells[cells.rfind(b"<c ", 0, end.start()) : end.start()].decode(errors="replace")
        if 't="str"' not in cell:  # Excel itself saves empty text as the result of =IF(..., "").
            at = re.search(r' r="(\w+)"', cell)
            where = f"sheet {sheet!r}, cell {at[1]}," if at else f"sheet {sheet!r}"
            caution(
                f"A formula in {where} has no saved result, so such cells are read as blank or 0. "
                "Open the workbook in a spreadsheet, and save it."
            )
            return


def _parts_of(sheet: str, book: bytes, links: bytes) -> tuple[str, ...]:
    """Return how the name of a sheet's file in the archive ends."""
    from xml.etree.ElementTree import ParseError, fromstring

    try:
        sheets, targets = fromstring(book).findall(".//{*}sheet"), fromstring(links)
    except ParseError:
        return ()
    own = [each for each in sheets if each.get("name") == sheet]
    ids = {value for each in own for name, value in each.items() if name.endswith("}id")}
    return tuple(link.attrib["Target"].lstrip("./") for link in targets if link.get("Id") in ids)
