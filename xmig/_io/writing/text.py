"""Frames as delimited text.

Threads spell a block of rows each, and the blocks are written in order. A label is spelt
once, however many rows it is in. A number is spelt as Python does, with the fewest digits that give
it back exactly.
"""

import codecs
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from itertools import groupby
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._io.formats.grid import FORMULA
from xmig._io.writing.columns import DOUBTFUL, Labels, Numbers, Part
from xmig._runtime.disk import Saver
from xmig._runtime.threads import get_threads, run_all

_SHORT = 2**10  # The cells beyond which Arrow spells them.
_BLOCK_BYTES = 2**21
_BLOCKS_IN_A_TURN = 4  # For each thread.
_PACKED_BYTES = 2**17  # Packing them takes under a tenth of a second, and Ctrl-C waits for it.
_PACKERS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_FORMULA = re.compile(FORMULA)


def write_text(frame: pd.DataFrame, path: Path, separator: str) -> None:
    """Write UTF-8, packed if the name says so. Unknown values are NaN, and absent labels blank."""
    names = [_field(name, separator) for name in frame.columns]
    parts = _parts(frame, separator)
    labels = [text for part in parts if isinstance(part, Labels) for text in part.texts]
    lines: Callable[[slice], Any] = partial(_short_lines, parts, separator)
    if frame.size > _SHORT:
        from xmig._io.writing.long_text import speller

        lines = speller(parts, separator)
    # Excel takes UTF-8 for a code page unless it starts with a byte-order mark.
    mark = b"" if all(map(str.isascii, names + labels)) else codecs.BOM_UTF8
    step = max(1, _BLOCK_BYTES // (1 + sum(part.width() for part in parts)))
    blocks = [slice(at, at + step) for at in range(0, len(frame) if names else 0, step)]
    turn = _BLOCKS_IN_A_TURN * get_threads()
    with _opened(path) as write:
        write(mark + separator.join(names).encode() + b"\n")
        for first in range(0, len(blocks), turn):
            for text in run_all(lines, blocks[first : first + turn]):
                write(text)


@contextmanager
def _opened(path: Path) -> Iterator[Callable[[Any], None]]:
    """Yield a function that adds bytes to a new file."""
    ending = path.suffix.lower()
    if ending == ".zip":
        import zipfile

        member = zipfile.ZipInfo(path.stem, time.localtime()[:6])
        member.compress_type = zipfile.ZIP_DEFLATED
        with zipfile.ZipFile(path, "w") as whole, whole.open(member, "w", force_zip64=True) as file:
            yield partial(_pack, file)
    elif ending in _PACKERS:
        effort = {"compresslevel": 6} if ending == ".gz" else {}  # That of the gzip program.
        with import_module(_PACKERS[ending]).open(path, "wb", **effort) as file:
            yield partial(_pack, file)
    else:
        with path.open("wb") as file:
            yield partial(_send, file, Saver(path))


def _pack(file: IO[bytes], text: Any) -> None:
    for at in range(0, len(text), _PACKED_BYTES):
        file.write(text[at : at + _PACKED_BYTES])


def _send(file: IO[bytes], saver: Saver, text: Any) -> None:
    file.write(text)
    saver.go_on()


def _short_lines(parts: Sequence[Part], separator: str, rows: slice) -> bytes:
    lines = map(separator.join, zip(*(part.spelt(rows, separator) for part in parts), strict=True))
    return "".join((line or '""') + "\n" for line in lines).encode()  # An empty line is no row.


def _parts(frame: pd.DataFrame, separator: str) -> list[Part]:
    """Return a frame's columns, with neighbours of one type of number together."""
    parts: list[Part] = []
    for dtype, run in groupby(enumerate(frame.dtypes), key=lambda each: each[1]):
        places = [at for at, _ in run]
        columns = frame.iloc[:, places[0] : places[-1] + 1]
        if dtype.kind in "iuf" and isinstance(dtype, np.dtype):
            parts.append(_numbers(columns.to_numpy()))
        elif dtype.kind == "f":
            parts.append(_numbers(columns.to_numpy(np.float64, na_value=np.nan)))
        else:
            parts += [Labels(*_labels(column, separator)) for _, column in columns.items()]
    return parts


def _numbers(values: NDArray[Any]) -> Numbers:
    whole = _whole_columns(values) if values.dtype.kind == "f" else np.ones(values.shape[1], bool)
    padded = [not done and _is_doubtful(each) for done, each in zip(whole, values.T, strict=True)]
    return Numbers(values, whole, np.array(padded))


def _labels(column: pd.Series, separator: str) -> tuple[NDArray[Any], list[str]]:
    """Return each row's position among some fields, and those."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, labels = column.cat.codes.to_numpy(), column.cat.categories.tolist()
        if codes.min(initial=0) < 0:
            codes, labels = np.where(codes < 0, len(labels), codes), [*labels, None]
    elif column.dtype.kind != "O":  # Dates and the like.
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        text = pd.Series(distinct).to_csv(index=False, header=False, na_rep="NaN")
        return codes, text.splitlines()
    elif pd.api.types.infer_dtype(column) == "string" and not column.hasnans:
        codes, distinct = pd.factorize(column)
        labels = distinct.tolist()
    else:  # These cannot be merged: 1 equals True, and None is not NaN.
        codes, labels = np.arange(len(column)), column.tolist()
    return codes, [_field(label, separator) for label in labels]


def _field(label: Any, separator: str) -> str:
    if label is None:
        return ""
    text = "NaN" if label is pd.NA or label != label else str(label)
    if isinstance(label, str) and _FORMULA.match(text):
        text = f"'{text}"  # This keeps a spreadsheet from running it.
    if separator in text or '"' in text or "\n" in text or "\r" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def _whole_columns(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark the columns whose known values are all integers, which need no decimal point."""
    whole = np.ones(values.shape[1], dtype=bool)
    step = max(1, 2**16 // len(whole))
    for first in range(0, len(values), step):
        block = values[first : first + step].astype(np.float64, copy=False)
        whole &= (((np.abs(block) < 2**53) & (block == np.rint(block))) | np.isnan(block)).all(0)
        if not whole.any():
            break
    return whole


def _is_doubtful(column: NDArray[Any]) -> bool:
    """Tell whether no number would show that those such as 1.234 are decimals."""
    for first in range(0, len(column), 64):
        if not np.isnan(some := column[first : first + 64]).all():
            texts = (repr(float(value)) for value in some)
            if any("." in text and not re.match(DOUBTFUL, text) for text in texts):
                return False
    return True
