"""Signs that two names are one region, written in two ways."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import product
from typing import Any

_LINKS = {"and", "of", "the"}
_KINDS = {"county", "district", "province", "region", "republic", "state", "territory"}
_UNACCENTED = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "æ": "ae", "\u0131": "i"})
_MOST_PAIRS = 10_000


def twins(ones: Sequence[Any], others: Sequence[Any], n_shared: int) -> list[tuple[Any, Any]]:
    """Return the pairs of labels that look alike, from two axes that share ``n_shared`` more.

    Typing errors and abbreviations resemble true neighbours, such as Slovakia and Slovenia. So they
    count only if the axes are otherwise much the same, or if they account for every label.
    """
    first, second = (
        {label: words for label in side if isinstance(label, str) and (words := _words(label))}
        for side in (ones, others)
    )
    known = {key: label for label, words in second.items() for key in _keys(words)}
    sure = {one: known[key] for one, words in first.items() for key in _keys(words) if key in known}
    if len(first) * len(second) > _MOST_PAIRS:
        return list(sure.items())
    likely = {
        one: other
        for one, other in product(first, second)
        if _resemble(first[one], second[other], "." in one)
        or _resemble(second[other], first[one], "." in other)
    } | sure
    throughout = len(likely) == len(ones) == len(others) > 1
    return list((likely if throughout or n_shared >= min(len(ones), len(others)) else sure).items())


def _words(label: str) -> list[str]:
    """Return a name's words and numbers, without case, accents, punctuation and linking words."""
    letters = unicodedata.normalize("NFKD", label).casefold().translate(_UNACCENTED)
    bare = "".join(
        c for c in letters if not unicodedata.combining(c) and unicodedata.category(c) != "Cf"
    )
    words = re.findall(r"\d+|[^\W\d_]+", bare)
    if not any(word.isalpha() for word in words):
        return []  # Punctuation is part of a code: -1 is not 1.
    return [word.lstrip("0") or "0" for word in words if word not in _LINKS]


def _keys(words: list[str]) -> list[str]:
    """Return what a name has in common with itself, spaced or ordered in another way."""
    numbers = "." + ".".join(filter(str.isdigit, words))
    return ["".join(words) + numbers, "".join(sorted(words)) + numbers]


def _resemble(short: list[str], long: list[str], dotted: bool) -> bool:
    """Tell whether one name may be another, mistyped, abbreviated or without its last words."""
    if short == long[: len(short)]:  # 'Yukon Territory' and 'Yukon (a)', but not 'Guinea-Bissau'.
        named = len(short[0]) > 3 and short[-1].isalpha() and short[-1] not in _KINDS
        return named and all(word in _KINDS or len(word) == 1 for word in long[len(short) :])
    if [*filter(str.isdigit, short)] != [*filter(str.isdigit, long)]:
        return False
    if len(long) > 1 and "".join(short) == "".join(word[0] for word in long):
        return True
    if len(short) != len(long):
        return _mistyped("".join(short), "".join(long))
    return all(
        a == b or _mistyped(a, b) or _abbreviates(a, b, dotted)
        for a, b in zip(short, long, strict=True)
    )


def _mistyped(short: str, long: str) -> bool:
    """Tell whether a letter was dropped, changed or swapped with the next, or doubles undone."""
    if len(long) < 4 or short[0] != long[0]:
        return False
    if len(short) != len(long):
        single = [re.sub(r"(.)\1", r"\1", word) for word in (short, long)]
        dropped = (long[:at] + long[at + 1 :] for at in range(len(long)))
        return single[0] == single[1] or short in dropped
    wrong = [at for at in range(len(long)) if short[at] != long[at]]
    if len(wrong) == 2:
        return wrong[1] == wrong[0] + 1 and sorted(short) == sorted(long)
    if len(wrong) != 1 or len(long) < 5:
        return False
    # Names that start differently, as Iceland and Ireland do, are seldom mistaken.
    return wrong[0] > 1 or {short[1], long[1]} <= set("aeiouy")


def _abbreviates(short: str, long: str, dotted: bool) -> bool:
    """Tell whether a word is cut to a few letters, or to any number before a full stop."""
    letters = iter(long)
    brief = len(long) > 3 and (dotted or len(short) <= min(len(long) / 2, 3))
    return brief and short[0] == long[0] and all(letter in letters for letter in short)
