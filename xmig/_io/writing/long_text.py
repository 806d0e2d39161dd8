"""Many rows as text, by Arrow, with the bytes that ``columns`` would give them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from xmig._io.writing.columns import DOUBTFUL, Labels, Numbers, Part


def speller(parts: Sequence[Part], separator: str) -> Callable[[slice], memoryview]:
    """Return a function that gives the lines of some rows."""
    spellers = [
        partial(_looked_up, pa.array(part.texts, pa.string()), part.codes)
        if isinstance(part, Labels)
        else partial(_numbers, part, separator)
        for part in parts
    ]

    def lines(rows: slice) -> memoryview:
        *before, last = [spell(rows) for spell in spellers]
        if not before:  # An empty line would be no row at all.
            last = pc.if_else(pc.equal(last, ""), '""', last)
        joined = pc.binary_join_element_wise(*before, _ending(last, "\n"), separator)
        _, ends, text = joined.buffers()
        return memoryview(text)[: np.frombuffer(ends, np.int32)[len(joined)]]

    return lines


def _looked_up(texts: Any, codes: NDArray[Any], rows: slice) -> Any:
    return texts.take(codes[rows])


def _numbers(part: Numbers, separator: str, rows: slice) -> Any:
    """Spell neighbouring columns in one call, since a matrix has thousands."""
    block, count = part.values[rows], len(part.whole)
    texts = _floats(part.whole, part.padded, block) if block.dtype.kind == "f" else _integers(block)
    if count == 1:
        return texts
    starts = np.arange(0, len(texts) + 1, count, dtype=np.int32)
    return pc.binary_join(pa.ListArray.from_arrays(starts, texts), separator)


def _ending(texts: Any, end: str) -> Any:
    return pc.binary_replace_slice(texts, 2**30, 2**30, end)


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
            texts = _respelt(texts, np.tile(padded, len(block)), (DOUBTFUL, r"\10"))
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
