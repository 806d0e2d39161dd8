"""What a matrix says about which of its axes is the origin."""

import re
from collections.abc import Sequence
from functools import lru_cache

from xmig._core.errors import ReadError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR
from xmig._io.cells import caution
from xmig._io.layouts.header import Header
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import OPPOSITE, meaning, words

_SIDE = "origins?|destinations?|from|to|sending|receiving|(?:current|previous) residence"
_PREFIX = re.compile(r"(?i)(from|to|orig(?:in)?|dest(?:ination)?)(?:: ?|[ _.])(?P<label>.+)")
_SUFFIX = re.compile(r"(?i)(?P<label>.+?)(?:, | \()(?:[\w ]+ of )?(origin|destination)\)?[ \d]*")
FUSED = re.compile(r"(?i)(.+?) ((?:to|from) .+)")
_DOWN, _ACROSS = r"rows?\b|down\b|[↓▼⬇]", r"col(?:umn)?s?\b|across\b|[→►➡]|-+>"
_LINK = r"[\s:=(\[]*(?:(?:are|is|in|on|by|the|an?|shows?|gives?|represents?|regions?|of)\b\s*)*"


def without_sides(labels: Sequence[str]) -> tuple[list[str], str | None]:
    """Take ``From`` or ``, province of origin`` off labels that all have it, and say which it was.

    >>> without_sides(["To North", "To South"])
    (['North', 'South'], 'destination')
    """
    regions = [
        label for label in labels if label and not label.lower().startswith(("total", "all"))
    ]
    for affix, group in ((_PREFIX, 1), (_SUFFIX, 2)):
        if not regions or not affix.fullmatch(regions[0]):
            continue
        found = {label: match for label in labels if (match := affix.fullmatch(label))}
        sides = {meaning(match[group]) for match in found.values()}
        if len(sides) == 1 and all(label in found for label in regions):
            return [found[each]["label"] if each in found else each for each in labels], sides.pop()
    return list(labels), None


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
    labels = [label if label in down else spelt.get(folded(label), label) for label in top]
    return labels if len(set(labels)) == len(labels) else list(top)


def names_both_axes(corner: str) -> bool:
    """Tell whether a cell is like ``origin/destination``."""
    return len(corner) < 80 and not corner.isalnum() and _corner(corner)[1]


def _side(text: str) -> str | None:
    """Return the one side that a caption names."""
    if (own := meaning(text)) in PAIR:
        return own if len(text) > 1 else None
    sides = {
        meaning(word)
        for word in words(text).split()
        if re.fullmatch("origins?|destinations?", word)
    }
    return sides.pop() if len(sides) == 1 else None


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
    return min(found)[1] if found else None


def _corner(text: str) -> tuple[str | None, bool]:
    """Return what a corner cell says the rows are, and whether it names both axes."""
    if stated := _stated(text):
        return stated, True
    sides = [_side(part) for part in re.split(r"[\\/|→]|-+>| [-–x×] | by ", text)]
    if len(sides) != 2:
        sides = [meaning(word) for word in words(text).split() if len(word) > 1]
        sides = [side for side in sides if side in PAIR]
    if len(sides) == 2 and set(sides) == set(PAIR):
        return sides[0], True
    return _side(text), False


def stated_rows(header: Header, stub: Sequence[int], values: Sequence[int]) -> dict[str, str]:
    """Return what the header and titles say the rows are, with the words that say so."""
    said: dict[str, str] = {}
    for row in header.rows:
        captions = {row[at] for at in values} - {""}
        if len(captions) == 1 and len(values) > 1 and (side := _side(text := min(captions))):
            said.setdefault(_stated(text) or OPPOSITE[side], f"{text!r} stands above the columns")
    for at in stub:
        captions = set(header.column(at))
        if len(captions) == 1 and len(stub) > 1 and (side := _side(text := min(captions))):
            said.setdefault(side, f"{text!r} stands beside the rows")
    corners = [row[at] for row in header.rows for at in stub if row[at]]
    # Of two corner cells, one above the other, the lower names the rows.
    for text in reversed(corners):
        if side := _corner(text)[0]:
            said.setdefault(side, f"{text!r} heads the row labels")
            break
    return said | noted_rows([" ".join(filter(None, row)) for row in header.titles])


def noted_rows(notes: Sequence[str]) -> dict[str, str]:
    """Return what titles or footnotes say the rows are."""
    return {side: f"a note says {text[:80]!r}" for text in notes if (side := _stated(text[:500]))}


def declares_a_matrix(header: Header, stub: Sequence[int], values: Sequence[int]) -> bool:
    """Tell whether the corner is blank or the header names the axis of the columns."""
    corners = [row[at] for row in header.rows for at in stub if row[at]]
    above = [row[values[0]] for row in header.rows if row is not header.main]
    return not corners or any(_corner(text)[1] for text in corners) or any(map(_side, above))


def orient(said: dict[str, str], options: Options, seen: Recognised) -> str:
    """Decide what the rows are: what the caller says, or else the file, or else origins."""
    named = ORIGIN if options.origin else DESTINATION if options.destination else None
    if given := options.rows or named:
        if said and given not in said:
            caution(
                f"The rows are read as {given}s, as you asked, though {said[OPPOSITE[given]]}, "
                f"which makes them {OPPOSITE[given]}s."
            )
        said = {given: "the caller says so"}
    if len(said) > 1:
        raise ReadError(
            f"The rows could be origins ({said[ORIGIN]}) or destinations ({said[DESTINATION]}). "
            "Say which with rows='origin' or rows='destination'."
        )
    ((seen.rows, seen.evidence),) = (said or {ORIGIN: "the file does not say"}).items()
    return str(seen.rows)
