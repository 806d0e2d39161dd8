"""Cells as numbers: decimal marks, thousands separators, flags and the signs for unknown."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xmig._core.errors import ReadError
from xmig._core.phrases import counted
from xmig._io.advice import Remedy, advising
from xmig._io.cells import Key
from xmig._io.options import Options, Recognised, as_texts
from xmig._io.vocabulary import is_total, meaning


class Kind(IntEnum):
    """What a cell holds."""

    NUMBER = 0
    BLANK = 1
    DASH = 2
    MISSING = 3
    WITHHELD = 4
    TEXT = 5


# A lone m after a number could be millions, so it is a flag only after the sign for unknown.
_EUROSTAT = r"(?:(?<=:) m| (?!m$)[bcdefimnprsuz]{1,5}) ?(?:@[CN])?| ?@[CN]"
_FLAG = re.compile(rf"(?<=[\d:])(?:{_EUROSTAT}| ?[*†‡¹²³⁰-⁹]+| ?[(\[][a-zA-Z]{{1,3}}[)\]])$")
_PLAIN = re.compile(r"[0-9]+")
_SIGNS = {
    Kind.DASH: re.compile("[-‐‑‒–—―]+"),
    Kind.MISSING: re.compile(
        r"(?i)\.(?: ?\.)*|:|x+|#?n[./]? ?[ad]\.?|n/a ?\d\d?|…|null|none|\?|/|·|[(\[][xz][)\]]"
    ),
    Kind.WITHHELD: re.compile(
        r"(?i)nan|<na>|\.\.? ?[a-z]|\*+|[cdfsn]|[(\[](?:[a-z]|na|low)[)\]]|[<≤]=? ?\d+|"
        "suppressed|confidential|missing|unknown|not available"
    ),
}


def _style(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:,\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_WITHOUT_GROUPS = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def _bare(text: str) -> str:
    text = _FLAG.sub("", text.strip())
    if text.isascii():
        return text
    return "".join(
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c)
        for c in text.replace("−", "-")
    )


@lru_cache(maxsize=4096)
def kind_of(text: str) -> Kind:
    """Tell a number, in any style, from a sign for unknown and from other text."""
    if _PLAIN.fullmatch(text):
        return Kind.NUMBER
    if not (text := _bare(text)):
        return Kind.BLANK
    if _STYLES["."].fullmatch(text) or _STYLES[","].fullmatch(text):
        return Kind.NUMBER
    return next((kind for kind, sign in _SIGNS.items() if sign.fullmatch(text)), Kind.TEXT)


def shown_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark of the first number that can be read in only one way."""
    for text in texts:
        if "." in text or "," in text:
            fitting = [mark for mark, style in _STYLES.items() if style.fullmatch(_bare(text))]
            if len(fitting) == 1:
                return fitting[0]
    return None


class Column(NamedTuple):
    """A column's cells: those that are stored as numbers, and the others, of any type."""

    numbers: NDArray[np.float64] | None
    texts: Key | None

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.texts.codes if self.texts else () if self.numbers is None else self.numbers)

    def cell(self, row: int) -> Any:
        """Return one cell; NaN if it is blank."""
        if self.texts is not None and self.texts.codes[row] >= 0:
            return self.texts.labels[self.texts.codes[row]]
        return np.nan if self.numbers is None else self.numbers[row]

    def at(self, rows: NDArray[np.intp]) -> "Column":
        """Return some of the rows."""
        numbers = None if self.numbers is None else self.numbers[rows]
        return Column(numbers, self.texts and self.texts.at(rows))


@dataclass
class Values:
    """A block of cells: the numbers that are known already, and text that is still to be read."""

    numbers: NDArray[np.float64]
    kinds: NDArray[np.int8]
    codes: NDArray[np.int32] | None
    texts: list[str]

    @classmethod
    def of(cls, columns: Sequence[Column], options: Options) -> "Values":
        """Gather columns. The numbers of a single one are taken over, not copied."""
        if len(columns) == 1 and columns[0].numbers is not None:
            numbers = columns[0].numbers[:, np.newaxis]
        else:
            numbers = np.empty((columns[0].size, len(columns)), order="F")
            for at, column in enumerate(columns):
                numbers[:, at] = np.nan if column.numbers is None else column.numbers
        codes = None
        texts: dict[str, int] = {}
        for at, (_, key) in enumerate(columns):
            if key is None:
                continue
            codes = np.full(numbers.shape, -1, np.int32, order="F") if codes is None else codes
            items = key.labels.tolist()
            known = [item if type(item) in (int, float) else np.nan for item in items]
            text = [
                -1 if type(item) in (int, float) else texts.setdefault(str(item), len(texts))
                for item in items
            ]
            np.copyto(numbers[:, at], np.array([*known, 0.0])[key.codes], where=key.codes >= 0)
            codes[:, at] = np.array([*text, -1])[key.codes]
        values = cls(numbers, np.isnan(numbers).view(np.int8), codes, list(texts))
        values._classify(options)
        return values

    def _classify(self, options: Options) -> None:
        unknown, zero = as_texts(options.unknown), as_texts(options.zero)
        if self.codes is not None:
            self.texts = ["0" if text.strip() in zero else text for text in self.texts]
            kinds = [Kind.WITHHELD if t.strip() in unknown else kind_of(t) for t in self.texts]
            written = self.codes >= 0
            self.kinds[written] = np.array(kinds, dtype=np.int8)[self.codes[written]]
        if "" in zero:
            self.numbers[self.kinds == Kind.BLANK] = 0

    def only(self, rows: NDArray[np.intp]) -> "Values":
        """Return some of the rows."""
        codes = None if self.codes is None else self.codes[rows]
        return Values(self.numbers[rows], self.kinds[rows], codes, self.texts)

    def read(
        self, options: Options, seen: Recognised, place: Callable[[int], str]
    ) -> tuple[NDArray[np.float64], NDArray[np.int8]]:
        """Return the numbers and their kinds, row after row; ``place`` names a cell."""
        numbers, kinds = self.numbers.ravel(), self.kinds.ravel()
        if self.codes is not None:
            codes = self.codes.ravel()
            if (unread := kinds == Kind.TEXT).any():
                raise self._not_numbers(unread, codes, options, place)
            written = np.flatnonzero((codes >= 0) & (kinds == Kind.NUMBER))
            which, used = pd.factorize(codes[written])
            numbers[written] = _parse(
                [_bare(self.texts[code]) for code in used],
                numbers,
                seen,
                lambda at: place(int(written[(which == at).argmax()])),
            )[which]
        for code in as_texts(options.unknown):
            if re.fullmatch(r"-?\d+(\.\d+)?", code):
                withheld = numbers == float(code)
                numbers[withheld], kinds[withheld] = np.nan, Kind.WITHHELD
        if (endless := np.isinf(numbers)).any():
            raise ReadError(f"The value at {place(int(endless.argmax()))} is infinite. Correct it.")
        return numbers, kinds

    def _not_numbers(
        self,
        unread: NDArray[np.bool_],
        codes: NDArray[np.int32],
        options: Options,
        place: Callable[[int], str],
    ) -> ReadError:
        """Offer to take text for unknown only if it could be that: a few signs among numbers."""
        at, texts = int(unread.argmax()), [self.texts[c].strip() for c in pd.unique(codes[unread])]
        more = int(unread.sum()) - 1
        others = f" (nor is the text in {counted(more, 'other cell')})" if more else ""
        error = ReadError(f"{texts[0]!r} at {place(at)} is not a number{others}. Correct it.")
        shaped: NDArray[np.bool_] = unread.reshape(self.kinds.shape)
        heading = shaped.shape[1] > 1 and shaped.all(axis=1).any() and len(texts) > 1
        labels = shaped.shape[0] > 1 and shaped.all(axis=0).any()
        labels |= any(is_total(text) or meaning(text) for text in texts[:5])
        if heading or labels or len(texts) > 4 or re.search(r"\d", "".join(texts)):
            return error
        signs = [*as_texts(options.unknown), *texts]
        sentence = f"If {'it means' if len(texts) == 1 else 'they mean'} unknown, give"
        return advising(error, Remedy(f"{sentence} unknown={signs!r}.", {"unknown": signs}))


def _parse(
    texts: list[str], others: NDArray[np.float64], seen: Recognised, place: Callable[[int], str]
) -> NDArray[np.float64]:
    seen.decimal = (
        seen.decimal or shown_mark(texts) or _implied_mark(texts, others, seen.separator, place)
    )
    mark = seen.decimal or "."
    for at, text in enumerate(texts):
        if not _STYLES[mark].fullmatch(text):
            raise ReadError(
                f"{text!r} at {place(at)} is not a number if the decimal mark is {mark!r}, as it "
                "is taken to be here. Write all numbers one way, or give decimal=."
            )
    return np.array([float(text.translate(_WITHOUT_GROUPS[mark])) for text in texts])


def _implied_mark(
    texts: list[str],
    others: NDArray[np.float64],
    separator: str | None,
    place: Callable[[int], str],
) -> str | None:
    """Settle numbers such as ``1,234``, or refuse them.

    They are thousands only if every other number is whole and under 1,000, and there is a second
    sign. One is ``1,230``: a writer of decimals who left ``12`` bare would have put ``1,23``. The
    other is several of each kind, where the separator goes with the other decimal mark.
    """
    doubtful = [at for at, text in enumerate(texts) if "." in text or "," in text]
    if not doubtful:
        return None
    text = texts[doubtful[0]]
    mark, other = (".", ",") if "." in text else (",", ".")
    bare = np.append(others[others > 0], [float(t) for t in texts if _PLAIN.fullmatch(t)])
    bare = np.unique(bare[bare > 0])
    padded = any(texts[at].endswith("0") for at in doubtful)
    several = min(len(bare), len(doubtful)) > 1 and separator == {",": ",", ".": ";"}[mark]
    small = (
        len(bare)
        and bare[-1] < 1000
        and not (bare % 1).any()
        and all(mark in texts[at] for at in doubtful)
    )
    if small and (padded or several):
        return other
    error = ReadError(
        f"{text!r} at {place(doubtful[0])} could be {text.replace(mark, '')} or about "
        f"{round(float(text.replace(mark, '.')))}, and no other number settles it. Give "
        f"decimal={other!r} if {mark!r} separates thousands, or decimal={mark!r} if it does not."
    )
    raise advising(error)
