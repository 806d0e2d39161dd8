"""A file's format, told by its content, and its bytes, unpacked."""

import codecs
import io
import re
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING

from xmig._core.errors import ReadError
from xmig._core.phrases import listed, quoted, size, suggestion
from xmig._io.formats.large_bytes import read_rest
from xmig._io.options import Recognised
from xmig._runtime.memory import exceeds_memory, memory_limit

if TYPE_CHECKING:
    from zipfile import ZipFile

UNPACKED_LIMIT = 2 * 10**9
_MEMORY_PER_BYTE = 8
_SIGNATURES = {
    b"\x1f\x8b": "gzip",
    b"BZh[1-9]1AY": "bz2",
    b"\xfd7zXZ": "lzma",
    b"PK(\x03\x04|\x05\x06)": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1\x15": "Parquet",
    b"\x89HDF|CDF[\x01\x02\x05]": "NetCDF",
    rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01": "Stata",
    rb"\$FL[23]": "SPSS",
    rb"(\xef\xbb\xbf)?\s*(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGE|CREATION-DATE|DECIMALS|MATRIX|"
    rb'SUBJECT-(AREA|CODE)|TITLE|STUB)\s*=\s*["\d]': "PC-Axis",
    b"%PDF-": "PDF",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": "HTML or XML",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON-stat",
}
_WORKBOOKS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_PACKINGS = ("gzip", "bz2", "lzma", "zip")
WORKBOOKS = ("xls", *_WORKBOOKS.values())
_DATA = {".csv", ".tsv", ".tab", ".dat", ".xlsx", ".xls", ".ods", ".parquet", ".gz"}


def _format(start: bytes) -> str:
    if start.startswith((b"\xff\xfe", b"\xfe\xff")):
        start = start.decode("utf-16", errors="ignore").encode()
    return next((name for mark, name in _SIGNATURES.items() if re.match(mark, start)), "text")


def unpack(path: Path, member: str | None, seen: Recognised) -> bytes:
    """Return a file's content and record its format. NetCDF and OMX are left on disk."""
    try:
        with path.open("rb", buffering=0) as file:
            length = path.stat().st_size
            start = file.read(64) if file.seekable() else b""
            seen.format = _format(start) if file.seekable() else None
            if seen.format == "NetCDF":
                return b""
            _require_room(length)
            if file.seekable():
                # To take a byte-order mark off later would copy all of a long text.
                marked = seen.format == "text" and start.startswith(codecs.BOM_UTF8)
                file.seek(len(codecs.BOM_UTF8) if marked else 0)
            data = read_rest(file)
    except FileNotFoundError:
        beside = [each.name for each in path.parent.glob("*")][:2000]
        raise ReadError(f"There is no such file.{suggestion(path.name, beside)}") from None
    except OSError as error:
        raise ReadError(f"Cannot open it: {error.strerror}.") from None
    for _ in range(4):
        seen.format = _format(data[:64])
        if seen.format in _PACKINGS:
            data = _unpack_once(data, member, seen)
        if seen.format not in (*_PACKINGS, "NetCDF", "PDF", "HTML or XML"):
            if member is not None and seen.member is None and seen.format != "JSON-stat":
                raise ReadError("member= chooses a file in a zip archive, and this is not one.")
            return data
    kind = "packed NetCDF" if seen.format == "NetCDF" else seen.format
    raise ReadError(f"This is {kind}, which xmig does not read. Save it as CSV, xlsx or NetCDF.")


def _unpack_once(data: bytes, member: str | None, seen: Recognised) -> bytes:
    import lzma
    import zipfile
    import zlib

    faults = (OSError, EOFError, RuntimeError, ValueError, OverflowError)
    try:
        if seen.format == "zip":
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                return _from_zip(archive, member, seen) or (data if seen.format != "zip" else b"")
        seen.packing = seen.format
        with import_module(str(seen.format)).open(io.BytesIO(data)) as stream:
            return _read_within_limit(stream)
    except ReadError:
        raise
    except (*faults, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as bad:
        raise ReadError(
            f"Cannot unpack it ({bad}). It is damaged, cut short or locked; fetch it again."
        ) from bad


def _from_zip(archive: "ZipFile", member: str | None, seen: Recognised) -> bytes | None:
    """Return the data file in an archive, or None if the archive is itself a workbook."""
    names = [name for name in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX|$)", name)]
    for part, kind in _WORKBOOKS.items():
        if part in names:
            _require_within_limit(sum(each.file_size for each in archive.infolist()))
            seen.format = kind
            return None
    if member is None:
        tables = [name for name in names if PurePosixPath(name).suffix.lower() in _DATA] or names
        found = [name for name in tables if not re.search("(?i)read.?me|metadata", name)] or tables
    else:
        found = [name for name in names if member in (name, PurePosixPath(name).name)]
    if len(found) != 1:
        lacks = "" if member is None else f" no one file {quoted(member)}, but"
        raise ReadError(f"It holds{lacks} {listed(names, 12) or 'nothing'}. Name one with member=.")
    seen.packing, seen.member = "zip", found[0]
    _require_within_limit(archive.getinfo(found[0]).file_size)
    with archive.open(found[0]) as stream:
        return _read_within_limit(stream)


def _read_within_limit(stream: IO[bytes]) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(2**22):
        content.write(piece)
        _require_within_limit(content.tell())
    _require_room(content.tell())
    return content.getvalue()


def _require_within_limit(n_bytes: int) -> None:
    if n_bytes > UNPACKED_LIMIT:
        raise ReadError(
            f"It unpacks to more than {size(UNPACKED_LIMIT)}, the limit for packed files. Unpack "
            "it yourself (save a workbook as CSV), and read that, with sparse=True if need be."
        )


def _require_room(n_bytes: int) -> None:
    if exceeds_memory(n_bytes * _MEMORY_PER_BYTE):
        raise ReadError(
            f"Reading {size(n_bytes)} takes up to {size(n_bytes * _MEMORY_PER_BYTE)}, and this "
            f"machine has {size(memory_limit())}. Split the file, by period for example."
        )
