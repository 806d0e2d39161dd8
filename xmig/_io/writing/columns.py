"""Columns that are ready to be text, and how each is spelt. ``long_text`` does the same, faster."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

DOUBTFUL = r"^(-?[1-9]\d{0,2}\.\d{3})$"  # As 1.234, which could be a thousand and more.


class Labels(NamedTuple):
    """Some fields, and each row's position among them."""

    codes: NDArray[Any]
    texts: list[str]

    def width(self) -> int:
        """Return about the most bytes in a row."""
        return 1 + max(map(len, self.texts), default=0)

    def spelt(self, rows: slice, separator: str) -> list[str]:
        """Return the text of some rows."""
        return [self.texts[code] for code in self.codes[rows]]


class Numbers(NamedTuple):
    """Columns side by side. ``whole`` ones have no point, and ``padded`` ones 1.2340 for 1.234."""

    values: NDArray[Any]
    whole: NDArray[np.bool_]
    padded: NDArray[np.bool_]

    def width(self) -> int:
        """Return about the most bytes in a row."""
        return 20 * len(self.whole)

    def spelt(self, rows: slice, separator: str) -> list[str]:
        """Return the text of some rows."""
        block = self.values[rows].tolist()
        return [separator.join(map(_number, row, self.whole, self.padded)) for row in block]


def _number(value: float, whole: bool, padded: bool) -> str:
    text = "NaN" if value != value else repr(int(value) if whole else float(value))
    return text + "0" if padded and re.match(DOUBTFUL, text) else text


Part = Labels | Numbers
