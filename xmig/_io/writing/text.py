"""Frames as delimited text.

Threads have Arrow spell a block of rows each, and the blocks are written in order. A label is spelt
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
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from xmig._io.formats.grid import FORMULA
from xmig._runtime.disk import start_saving
from xmig._runtime.threads import get_threads, run_all

_Speller = Callable[[slice], Any]
"""Gives some rows of a column, or of several that are side by side, as an Arrow array of text."""

_BLOCK_BYTES, _NUMBER_BYTES = 2**21, 20
_BLOCKS_IN_A_TURN = 4  # For each thread.
_PACKED_BYTES = 2**17  # Packing them takes under a tenth of a second, and Ctrl-C waits for it.
_PACKERS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_FORMULA = re.compile(FORMULA)
_DOUBTFUL = r"^(-?[1-9]\d{0,2}\.\d{3})$"  # As 1.234, which could be a thousand and more.


def write_text(frame: pd.DataFrame, path: Path, separator: str) -> None:
    """Write UTF-8, packed if the name says so. Unknown values are NaN, and absent labels blank."""
    names = [_field(name, separator) for name in frame.columns]
    spellers, labels, width = _spellers(frame, separator)
    # Excel takes UTF-8 for a code page unless it starts with a byte-order mark.
    mark = b"" if all(map(str.isascii, names + labels)) else codecs.BOM_UTF8
    step = max(1, _BLOCK_BYTES // width)
    blocks = [slice(at, at + step) for at in range(0, len(frame) if names else 0, step)]
    turn = _BLOCKS_IN_A_TURN * get_threads()
    with _opened(path) as write:
        write(mark + separator.join(names).encode() + b"\n")
        for first in range(0, len(blocks), turn):
            for text in run_all(partial(_lines, spellers, separator), blocks[first : first + turn]):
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
            yield partial(_send, file)


def _pack(file: IO[bytes], text: Any) -> None:
    for at in range(0, len(text), _PACKED_BYTES):
        file.write(text[at : at + _PACKED_BYTES])


def _send(file: IO[bytes], text: Any) -> None:
    start = file.tell()
    file.write(text)
    start_saving(file.name, start)


def _lines(spellers: Sequence[_Speller], separator: str, rows: slice) -> memoryview:
    *before, last = [spell(rows) for spell in spellers]
    if not before:  # An empty line would be no row at all.
        last = pc.if_else(pc.equal(last, ""), '""', last)
    lines = pc.binary_join_element_wise(*before, _ending(last, "\n"), separator)
    _, ends, text = lines.buffers()
    return memoryview(text)[: np.frombuffer(ends, np.int32)[len(lines)]]


def _ending(texts: Any, end: str) -> Any:
    return pc.binary_replace_slice(texts, 2**30, 2**30, end)


def _spellers(frame: pd.DataFrame, separator: str) -> tuple[list[_Speller], list[str], int]:
    """Return how to spell a frame's columns, all their labels, and about the bytes in a line."""
    spellers: list[_Speller] = []
    labels: list[str] = []
    width = 1
    for dtype, run in groupby(enumerate(frame.dtypes), key=lambda each: each[1]):
        places = [at for at, _ in run]
        columns = frame.iloc[:, places[0] : places[-1] + 1]
        if dtype.kind == "f" or (dtype.kind in "iu" and isinstance(dtype, np.dtype)):
            spellers.append(_numbers(columns, separator))
            width += _NUMBER_BYTES * len(places)
            continue
        for _, column in columns.items():
            codes, texts = _labels(column, separator)
            spellers.append(partial(_looked_up, pa.array(texts, pa.string()), codes))
            labels += texts
            width += 1 + max(map(len, texts), default=0)
    return spellers, labels, width


def _looked_up(texts: Any, codes: NDArray[Any], rows: slice) -> Any:
    return texts.take(codes[rows])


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


def _numbers(columns: pd.DataFrame, separator: str) -> _Speller:
    """Spell neighbouring columns of one type together, since a matrix has thousands."""
    dtype = columns.dtypes.iloc[0]
    if isinstance(dtype, np.dtype):
        values = columns.to_numpy()
    else:
        values = columns.to_numpy(np.float64, na_value=np.nan)
    spell: Callable[[NDArray[Any]], Any] = _integers
    if dtype.kind == "f":
        whole = _whole_columns(values)
        padded = [
            not done and _is_doubtful(each) for done, each in zip(whole, values.T, strict=True)
        ]
        spell = partial(_floats, whole, np.array(padded))

    def speller(rows: slice) -> Any:
        texts, count = spell(values[rows]), values.shape[1]
        if count == 1:
            return texts
        starts = np.arange(0, len(texts) + 1, count, dtype=np.int32)
        return pc.binary_join(pa.ListArray.from_arrays(starts, texts), separator)

    return speller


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
            if any("." in text and not re.match(_DOUBTFUL, text) for text in texts):
                return False
    return True


def _integers(block: NDArray[Any]) -> Any:
    return pa.array(block.astype(block.dtype.newbyteorder("="), copy=False).ravel()).cast("string")


def _floats(whole: NDArray[np.bool_], padded: NDArray[np.bool_], block: NDArray[Any]) -> Any:
    """Spell a block by rows, with no point in ``whole`` columns and 1.2340 in ``padded`` ones."""
    values = block.astype(np.float64, copy=False).ravel()
    unknown = np.isnan(values)
    if whole.all():
        texts = _integers(np.where(unknown, 0, values).astype(np.int64))
    else:
        texts = _decimals(values)
        if whole.any():
            texts = _respelt(texts, np.tile(whole, len(block)), (r"^-(0)\.0$|\.0$", r"\1"))
        if padded.any():
            texts = _respelt(texts, np.tile(padded, len(block)), (_DOUBTFUL, r"\10"))
    return pc.if_else(unknown, "NaN", texts) if unknown.any() else texts


def _decimals(values: NDArray[np.float64]) -> Any:
    """Spell numbers as ``repr`` does. Arrow finds the same digits, and sets some out otherwise."""
    texts, size = pa.array(values).cast("string"), np.abs(values)
    odd = np.flatnonzero((size < 1e-4) | (size >= 1e10) | (values == np.rint(values)))
    if not len(odd):
        return texts
    parts, order, count = [texts], np.arange(len(values)), len(values)
    kinds = np.searchsorted(_FROM_SIZE, size[odd], side="right") - 1
    for kind, respell in enumerate(_RESPELLINGS.values()):
        if respell and len(at := odd[kinds == kind]):
            own, negative = texts.take(at), np.signbit(values[at])
            if negative.any():
                own = respell(pc.ascii_ltrim(own, "-"))
                own = pc.if_else(negative, pc.binary_replace_slice(own, 0, 0, "-"), own)
            else:
                own = respell(own)
            parts.append(own)
            order[at], count = np.arange(count, count + len(at)), count + len(at)
    return pa.concat_arrays(parts).take(order)


def _with_exponent(places: int, texts: Any) -> Any:
    """Turn 0.000015 into 1.5e-05."""
    digits = pc.binary_replace_slice(texts, 0, places + 1, "")
    return _ending(pc.ascii_rtrim(pc.binary_replace_slice(digits, 1, 1, "."), "."), f"e-0{places}")


def _in_full(places: int, texts: Any) -> Any:
    """Turn 1.5e+10 into 15000000000.0."""
    digits = pc.replace_substring(pc.binary_replace_slice(texts, -4, 2**30, ""), ".", "")
    return pc.binary_replace_slice(
        pc.ascii_rpad(digits, places + 2, "0"), places + 1, places + 1, "."
    )


# What Arrow's text needs, from each size up to the next. From 1e-4 to 1e10, only integers need it.
_RESPELLINGS: dict[float, Callable[[Any], Any] | None] = {
    0.0: partial(_ending, end=".0"),
    5e-324: None,
    1e-9: lambda texts: pc.binary_replace_slice(texts, -1, -1, "0"),
    1e-6: partial(_with_exponent, 6),
    1e-5: partial(_with_exponent, 5),
    1e-4: partial(_ending, end=".0"),
    **{10.0**places: partial(_in_full, places) for places in range(10, 16)},
    1e16: None,
}
_FROM_SIZE = np.array(list(_RESPELLINGS))


def _respelt(texts: Any, where: NDArray[np.bool_], change: tuple[str, str]) -> Any:
    return pc.replace_with_mask(
        texts, where, pc.replace_substring_regex(texts.filter(where), *change)
    )
