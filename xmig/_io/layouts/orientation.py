"""What a matrix says about which of its axes is the origin."""

import os
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import permutations, product
from typing import NamedTuple

from xmig._core.cautions import caution
from xmig._core.errors import ReadError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR
from xmig._core.phrases import listed
from xmig._io.advice import advising
from xmig._io.layouts.header import Header
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import (
    OPPOSITE,
    any_of,
    first_of_pair,
    hinted_side,
    is_credit,
    is_note,
    meaning,
    named_side,
    plain,
    says,
    sides_mentioned,
    words,
)

_SIDE = "origins?|destinations?|from|to|sending|receiving|(?:current|previous) residence"
_PREFIX = re.compile(
    r"(?i)(?P<side>from|to|von|nach|orig(?:in|ine|en)?|dest(?:ination|ino)?|"
    r"departure|arrival)(?:: ?| - |[ _.])(?P<label>.+)"
)
_SUFFIX = re.compile(r"(?P<label>.+?)(?:, | \()(?P<side>[^,(]{6,}?)\)?[ \d]*(?:\([\d ,]+\))?")
FUSED = re.compile(r"(?i)(.+?) ((?:to|from) .+)")
_DOWN, _ACROSS = rf"\b{any_of('rows')}\b|[↓▼⬇]", rf"\b{any_of('columns')}\b|[→►➡]|-+>"
_LINK = r"[\s:=(\[]*(?:(?:are|is|in|on|by|the|an?|shows?|gives?|represents?|regions?|of)\b\s*)*"
_BETWEEN = r"[\\/|→]|-+>| [-–x×] | by "
_NEUTRAL = re.compile(
    any_of("wide place", "place", "detail", "link", "value", "index", "age", "period", "other")
    + rf"(?:e?s|n)?|{any_of('label', 'sex', 'total', 'thousands')}|\w*\d\w*|[^\W\d]|in|by|and|the|"
    "between|table|matrix|total|inter\\w+|local|authority|(?:countr|count|cit|municipalit)ies|"
    "notes?|kind|type|km|distances?"
)


def without_sides(labels: Sequence[str]) -> tuple[list[str], str | None]:
    """Take ``From`` or ``, province of origin`` off labels that all have it, and say which it was.

    >>> without_sides(["To North", "To South"])
    (['North', 'South'], 'destination')
    """
    regions = [
        label for label in labels if label and not label.lower().startswith(("total", "all"))
    ]
    for affix in (_PREFIX, _SUFFIX):
        if not regions or not (first := affix.fullmatch(regions[0])):
            continue
        if (side := _affixed(first)) not in PAIR:
            continue
        matches = filter(None, map(affix.fullmatch, labels))
        found = {match[0]: match["label"] for match in matches if _affixed(match) == side}
        if all(label in found for label in regions):
            return [found.get(each, each) for each in labels], side
    return list(labels), None


def _affixed(match: re.Match[str]) -> str | None:
    return meaning(match["side"]) or meaning(f"region of {match['side']}")


def region_in(label: str) -> str:
    """Return the region in a label such as ``To North``, ``5-9 To North`` or ``North (origin)``."""
    if label.isalnum():
        return label
    label = fused[2] if (fused := FUSED.fullmatch(label)) else label
    return without_sides([label])[0][0]


@lru_cache(maxsize=2**14)
def folded(label: str) -> str:
    """Return what is left of a region's name after capitals, or R, have changed it in a header."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"[^\w]", ".", label.casefold()))


def as_down_the_side(top: Sequence[str], side: Sequence[str]) -> list[str]:
    """Spell column labels as the rows do, where they plainly mean the same regions."""
    across, down = set(top), set(side)
    numbered = {label.split()[0].rstrip(".)"): label for label in side if label[0].isdigit()}
    spelt = numbered if numbered.keys() == across else {}
    spelt |= {folded(label): label for label in side if label not in across}
    if not across & down:  # A measure's name may follow each region, as in 'North Movers'.
        ending = os.path.commonprefix([label.split()[::-1] for label in top])  # noqa: RUF071
        bare = {folded(x): " ".join(x.split()[: -len(ending)]) for x in top if ending}
        spelt |= bare if set(bare.values()) <= down else {}
    labels = [label if label in down else spelt.get(folded(label), label) for label in top]
    return labels if len(set(labels)) == len(labels) else list(top)


def names_both_axes(corner: str) -> bool:
    """Tell whether a cell is like ``origin/destination``."""
    return len(corner) < 80 and not corner.isalnum() and _corner(corner)[1]


def _stated(text: str) -> str | None:
    """Read ``rows are destinations`` or ``origin →``, and return what the rows are."""
    if moved := re.search(
        r"(?i)\bfrom (?:the )?(row|column)\b.{0,20} to (?:the )?(row|column)", text
    ):
        return ORIGIN if moved[1].lower() == "row" else DESTINATION
    found = []
    for rows, axis in ((True, _DOWN), (False, _ACROSS)):
        for pattern in (rf"(?:{axis}){_LINK}({_SIDE})\b", rf"\b({_SIDE}){_LINK}(?:{axis})"):
            for match in re.finditer(pattern, text, re.IGNORECASE):
                arrow_between = re.search(rf"(?i)\b({_SIDE})\s*(→|-+>)\s*({_SIDE})\W*$", text)
                preposition = match[1].lower() in ("from", "to") and len(text.split()) > 8
                if not arrow_between and not preposition:
                    side = str(meaning(match[1]))
                    found.append((match.start(), side if rows else OPPOSITE[side]))
    return min(found)[1] if found else _stated_in_parts(text)


def _stated_in_parts(text: str) -> str | None:
    """Read ``Receiving state (across) - Sending state (down)``, a clause at a time."""
    found = set()
    for part in re.split(r"[;,.\\/|]| [-–] |(?<=\))\s|\b(?:and|et|y|und)\b", text):
        down, across = (re.search(axis, part, re.IGNORECASE) for axis in (_DOWN, _ACROSS))
        if bool(down) != bool(across) and len(part.split()) <= 12 and not re.search("→|->", part):
            bare = re.sub(rf"(?i){_DOWN}|{_ACROSS}|[():=]|\b(?:are|is)\b", " ", part).strip()
            if side := _side(bare):
                found.add(side if down else OPPOSITE[side])
    return found.pop() if len(found) == 1 else None


def _side(text: str) -> str | None:
    """Return the side of a caption. A birthplace or a workplace needs no pair to be one."""
    return named_side(text) or (hinted_side(text) if says(text, "wide place", "place") else None)


def _corner(text: str) -> tuple[str | None, bool]:
    """Return what a corner cell says the rows are, and whether it names both axes."""
    if stated := _stated(text):
        return stated, True
    parts = [part.strip() for part in re.split(_BETWEEN, text)]
    if len(parts) == 2 and (first := first_of_pair(*parts)):
        return first, True
    sides = [meaning(word) for word in words(text).split() if len(word) > 1]
    sides = [side for side in sides if side in PAIR]
    if len(parts) != 2 and len(sides) == 2 and set(sides) == set(PAIR):
        return sides[0], True
    return _side(text), False


def _is_a_guess(corner: str) -> bool:
    """Tell a corner whose sides are in no set order: a sentence, or a cell split by a slant."""
    marked = re.search(rf"(?i){_DOWN}|\b{any_of('columns')}\b", corner)
    parts, both = re.split(_BETWEEN, corner), _corner(corner)[1]
    loose = " " in corner and len(parts) != 2 and both
    second = len(parts) == 2 and not (both or _side(parts[0]) or _is_neutral(parts[0]))
    return not _stated(corner) and bool(marked or loose or second)


def first_in(corner: str) -> str | None:
    """Return the first side in a cell that names both."""
    first, both = _corner(corner)
    return first if both else None


class Cues(NamedTuple):
    """What a file says that its rows are, with the words that say so, and words that may."""

    said: dict[str, str]
    doubts: list[str]
    guess: str = ORIGIN
    final: bool = False
    """Whether the caller has said it, so that nothing more counts."""

    def besides(self, notes: Sequence[str]) -> "Cues":
        """Add what titles or footnotes say."""
        noted = {x: f"a note says {text[:80]!r}" for text in notes if (x := _stated(text[:500]))}
        doubts = [text for text in notes if _may_name_an_axis(text[:500])]
        return self if self.final else Cues(noted | self.said, self.doubts + doubts, self.guess)


def _may_name_an_axis(note: str) -> bool:
    moves = re.search(r"(?i)\bfrom\b\W*(?!\d).{0,60}\bto\b(?!\W*\d)", note) and not is_note(note)
    axes = says(note, "rows") + says(note, "columns")
    one_way = says(note, "one way") or (says(note, "birth") and says(note, "wide place", "place"))
    if is_note(note):
        one_way = one_way and axes > 0
    named = meaning(note) in PAIR and not is_credit(note)
    return bool(named or sides_mentioned(note) or moves or axes == 2 or one_way)


def header_cues(header: Header, stub: Sequence[int], values: Sequence[int]) -> Cues:
    """Return what the captions and the corner say."""
    above = [{row[at] for at in values} - {""} for row in header.rows if len(values) > 1]
    beside = [set(header.column(at)) for at in stub if len(stub) > 1]
    above_texts, beside_texts = ([min(x) for x in each if len(x) == 1] for each in (above, beside))
    corners = [row[at] for row in header.rows for at in stub if row[at]]
    said: dict[str, str] = {}
    for text in above_texts:
        if side := _side(text):
            said.setdefault(_stated(text) or OPPOSITE[side], f"{text!r} stands above the columns")
    for text in beside_texts:
        if side := _side(text):
            said.setdefault(side, f"{text!r} stands beside the rows")
    # Of two corner cells, one above the other, the lower names the rows.
    corner = next((text for text in reversed(corners) if _corner(text)[0]), "")
    guess = _corner(corner)[0]
    if guess and not _is_a_guess(corner):
        said.setdefault(guess, f"{corner!r} heads the row labels")
    for down, along in product([*corners, *beside_texts], above_texts) if not said else ():
        if side := first_of_pair(down, along):
            said.setdefault(side, f"{down!r} names the rows, and {along!r} the columns")
    texts = [*corners, *above_texts, *beside_texts]
    # Two captions that differ only in brackets, as STATE (UR) and STATE (UR5), name two axes.
    twins = [a for a, b in permutations(texts[:20], 2) if a != b and words(a) == words(b) != ""]
    return Cues(said, [x for x in texts if x in twins or not _is_neutral(x)], guess or ORIGIN)


def _is_neutral(text: str) -> bool:
    """Tell whether a caption is made of words that xmig knows to name neither axis."""
    if re.search("residen|address|wohn|[↓▼⬇→►➡]", text.casefold()) or meaning(text) in PAIR:
        return False
    return meaning(text) is not None or all(map(_NEUTRAL.fullmatch, plain(text).split()))


def declares_a_matrix(header: Header, stub: Sequence[int], values: Sequence[int]) -> bool:
    """Tell whether the corner is blank or the header names the axis of the columns."""
    corners = [row[at] for row in header.rows for at in stub if row[at]]
    above = [row[values[0]] for row in header.rows if row is not header.main]
    return not corners or any(_corner(text)[1] for text in corners) or any(map(_side, above))


def orient(cues: Cues, options: Options, seen: Recognised) -> str:
    """Decide what the rows are: what the caller says, or else the file, or else origins."""
    said = cues.said
    named = ORIGIN if options.origin else DESTINATION if options.destination else None
    if given := options.rows or named:
        if said and given not in said:
            caution(
                f"The rows are read as {given}s, as you asked, though {said[OPPOSITE[given]]}, "
                f"which makes them {OPPOSITE[given]}s."
            )
        said = {given: "the caller says so"}
    if len(said) > 1:
        message = (
            f"The rows could be origins ({said[ORIGIN]}) or destinations ({said[DESTINATION]})"
        )
        raise advising(ReadError(f"{message}. Say which with rows='origin' or rows='destination'."))
    if not said and cues.doubts:
        quoted = listed([" ".join(text.split())[:120] for text in dict.fromkeys(cues.doubts)], 3)
        caution(
            f"The rows are read as {cues.guess}s, but that is a guess: the words {quoted} may "
            "name an axis, and do not settle which is the origin. Say what the rows are with "
            "rows='origin' or rows='destination'."
        )
    ((seen.rows, seen.evidence),) = (said or {cues.guess: "the file does not say"}).items()
    return str(seen.rows)
