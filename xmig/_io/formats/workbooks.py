"""Worksheets as grids."""

import io
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError, fromstring

from xmig._core.cautions import caution
from xmig._core.errors import ReadError
from xmig._core.phrases import counted, listed, quoted, suggestion
from xmig._io.formats.grid import Piece, RowsGrid, column_at
from xmig._io.options import Recognised
from xmig._runtime.extras import require

SHEET_LIMIT = 10**8
_FAR = 1000  # So many empty rows or columns set a stray cell apart.
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, OSError, ParseError)
_DISTANT = re.compile(rb' r="(?:[A-Z]{3}\d|[A-Z]+\d{5})')
_FILLED = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>.*?</c>', re.DOTALL)


class Workbook:
    """The sheets of an xlsx, xlsb, xls or ods file."""

    def __init__(self, data: bytes, seen: Recognised) -> None:
        self._calamine = require("python_calamine", "excel", "Reading a workbook")
        self._data, self._is_xlsx = data, seen.format == "xlsx"
        self._strays: dict[str, list[str]] = {}
        try:
            data = self._without_strays() if self._is_xlsx else data
        except _DAMAGED as error:
            raise ReadError(f"The workbook is damaged ({error}). Fetch it again.") from error
        self._book = self._guarded(self._open, data, str(seen.format))

    def _open(self, data: bytes, kind: str) -> Any:
        try:
            return self._calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        except self._calamine.CalamineError:
            # The library tries each kind in turn, and says what is wrong only given an ending.
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, f"book.{kind}")).write_bytes(data)
                self._calamine.CalamineWorkbook.from_path(str(path)).close()
            raise

    def _guarded(self, read: Any, *arguments: Any) -> Any:
        try:
            return read(*arguments)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # A panic in the library is no Exception.
            if cells := re.search(r"limit exceeded \((\d+)", str(error)):
                raise _too_wide(int(cells[1])) from error
            raise ReadError(
                f"Cannot open it as a workbook ({error}). It is damaged, or locked with a password."
            ) from error

    def sheets(self, wanted: str | int | None) -> dict[str, RowsGrid]:
        """Return the sheet that is asked for, or else the visible ones."""
        kinds, shown = self._calamine.SheetTypeEnum, self._calamine.SheetVisibleEnum
        sheets = [each for each in self._book.sheets_metadata if each.typ == kinds.WorkSheet]
        names = [each.name for each in sheets if each.visible == shown.Visible]
        if wanted is not None:
            names = [_sheet_name(wanted, self._book.sheet_names)]
        return {name: RowsGrid(self._guarded(self._piece, name)) for name in names}

    def _piece(self, name: str) -> Piece:
        sheet = self._book.get_sheet_by_name(name)
        rows = sheet.to_python(skip_empty_area=False)
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
            if left == right and top < len(rows) and left < len(rows[0]):
                _fill_down(rows[top : bottom + 1], left)
        lines = _near(at for at, row in enumerate(rows) if row.count("") < len(row))
        rows = [rows[at] for at in lines]
        columns = _near(at for at, each in enumerate(zip(*rows, strict=True)) if {*each} != {""})
        if rows and len(columns) < len(rows[0]):
            rows = [[row[at] for at in columns] for row in rows]
        return Piece(rows, [at + 1 for at in lines], columns)

    def _without_strays(self) -> bytes:
        """Take out lone cells far from the others, since the rectangle between would be filled."""
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            changed: dict[str, bytes] = {}
            for name in archive.namelist():
                is_sheet = re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)
                if is_sheet and archive.getinfo(name).file_size < 2**24:
                    text, self._strays[name] = _without_far_cells(archive.read(name))
                    changed |= {name: text} if self._strays[name] else {}
            if not changed:
                return self._data
            with zipfile.ZipFile(copy := io.BytesIO(), "w") as tidied:
                for name in archive.namelist():
                    tidied.writestr(name, changed.get(name) or archive.read(name))
        return copy.getvalue()

    def check(self, sheet: str) -> None:
        """Warn of what an xlsx sheet holds and its grid lacks."""
        if not self._is_xlsx:
            return
        try:
            with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
                book = archive.read("xl/workbook.xml")
                ends = _parts_of(sheet, book, archive.read("xl/_rels/workbook.xml.rels"))
                parts = [name for name in archive.namelist() if name.endswith(ends)]
                cells = b"".join(map(archive.read, parts))
        except _DAMAGED as error:
            raise ReadError(f"The workbook is damaged ({error}). Fetch it again.") from error
        if strays := [cell for name in parts for cell in self._strays.get(name, [])]:
            caution(
                f"Sheet {sheet!r} has {counted(len(strays), 'cell')} far from the table, at "
                f"{listed(strays)}. Such cells are not read; check them, and delete them."
            )
        _check_formulas(sheet, book, cells)


def _too_wide(cells: int) -> ReadError:
    return ReadError(
        f"A sheet spans {cells:,} cells, and the limit is {SHEET_LIMIT:,}. "
        "Delete stray cells far from the table, or save the table as CSV."
    )


def _near(filled: Iterable[int]) -> list[int]:
    """Return the positions that are filled, and up to ten empty ones before each."""
    kept: list[int] = []
    for at in filled:
        kept += range(max(at - 10, kept[-1] + 1 if kept else 0), at + 1)
    return kept


def _fill_down(block: list[list[Any]], column: int) -> None:
    """Repeat a label that is merged over rows of data."""
    figures = all(any(isinstance(cell, int | float) for cell in row) for row in block)
    if block and figures and isinstance(label := block[0][column], str):
        for row in block:
            row[column] = label


def _without_far_cells(sheet: bytes) -> tuple[bytes, list[str]]:
    if not _DISTANT.search(sheet):
        return sheet, []
    filled = [(column_at(found[1].decode()), int(found[2])) for found in _FILLED.finditer(sheet)]
    if not filled:
        return sheet, []
    columns, rows = (sorted(set(along)) for along in zip(*filled, strict=True))
    if (area := (columns[-1] + 1) * rows[-1]) > SHEET_LIMIT:
        raise _too_wide(area)
    right, bottom = (
        next((a for a, b in pairwise(along) if b - a > _FAR), along[-1])
        for along in (columns, rows)
    )
    if area < 2 * 10**6 or sum(c > right or r > bottom for c, r in filled) > min(
        20, len(filled) / 2
    ):
        return sheet, []
    strays = []

    def kept(cell: re.Match[bytes]) -> bytes:
        if column_at(cell[1].decode()) <= right and int(cell[2]) <= bottom:
            return cell[0]
        strays.append((cell[1] + cell[2]).decode())
        return b""

    return _FILLED.sub(kept, sheet), strays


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


def _check_formulas(sheet: str, book: bytes, cells: bytes) -> None:
    """Warn of formulas that a program wrote and no spreadsheet has worked out."""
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
    try:
        sheets, targets = fromstring(book).findall(".//{*}sheet"), fromstring(links)
    except ParseError:
        return ()
    own = [each for each in sheets if each.get("name") == sheet]
    ids = {value for each in own for name, value in each.items() if name.endswith("}id")}
    return tuple(link.attrib["Target"].lstrip("./") for link in targets if link.get("Id") in ids)
