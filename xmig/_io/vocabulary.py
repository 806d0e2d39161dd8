"""What the usual column names mean."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from functools import lru_cache

from xmig._core.labels import AGE, DESTINATION, ORIGIN, PAIR

VALUE, REGION, PERIOD, INDEX, OTHER = "value", "region", "period", "index", "other"

_PLACE = (
    "(?:region|area|state|county|country|province|district|zone|place|city|municipality|geo|"
    "geography|location|la|local authority|tract|residence)"
)
_DETAIL = "(?:code|id|name|label|fips|iso\\d?|geoid|cd|nm)"
_ORIGIN = "(?:origins?|orig|from|source|src|sender|sending|origen|origine|herkunft|von)"
_DESTINATION = "(?:destinations?|dest|dst|to|target|receiver|receiving|destino|ziel|nach)"


def _side(word: str, own: str) -> str:
    around = f"(?:{_PLACE}|{_DETAIL}|of|migrated|moved|moving|migration)"
    return f"(?:{around} ?)*{word}(?: ?{around})*|{own}"


_MEANINGS = {
    ORIGIN: _side(_ORIGIN, f"o|outla|(?:previous|former|prior) {_PLACE}|residence .* ago"),
    DESTINATION: _side(_DESTINATION, f"d|inla|current {_PLACE}"),
    AGE: r"ages?(?: ?(?:groups?|grp|gp|band|class|range|years|in years))?|alter|edad",
    PERIOD: r"(?:census |reference |ref |time )?(?:periods?|years?|date)|time|yr|jahr|annee",
    OTHER: "sex|gender|status|quarter|month|cohort|scenario|draw|wave",
    VALUE: (
        "(?:(?:number|no|num|n) (?:of )?|migration |obs |total )?"
        "(?:flows?|counts?|values?|migrants|migrations?|moves|movers|persons|people)"
        "|n|number|freq|frequency|trips|estimate|volume|anzahl|wert|valeur|valor"
    ),
    REGION: f"(?:{_PLACE}|regions)(?: ?{_DETAIL})?|{_DETAIL}",
    INDEX: r"|unnamed \d+|index|row|no|nr|level 0|x|rowid|objectid",
}
_TOTAL = re.compile(
    r"(?:grand |sub|row |col(?:umn)? )?(?:totals?|sum)(?: (?:for |of )?(?:all|in|out|from|to|"
    rf"ages?|{_PLACE}s?|{_ORIGIN}|{_DESTINATION}|(?:in|out|e|im)? ?(?:flows?|migra\w+)|moves))*|"
    rf"all(?: (?:ages|age groups|sexes|persons|years|countries|{_PLACE}s|origins|destinations))?|"
    "(?:in|out)(?:flows?)? total|both sexes|overall|(?:ins)?gesamt|summe|tota(?:al|lt|le)|"
    "ensemble|i alt|alls|yhteensa|ogołem|celkem|всего|итого|合計|合计|総数"
)
_MOVERS = re.compile("(?:in|out|e|im) ?(?:migrants|migration|flows?)|arrivals|departures")
_CREDIT = re.compile(
    r"(?i)(?:data )?(?:sources?|(?:foot)?notes?|copyright|legend|how to cite|last updated?|"
    r"extracted|exported|generated|quelle|fuente)\b\s*(?:\d*\s*:|$|(?:on|by) )|#\s|©|```"
)
_NOTE = re.compile(r"[*†‡¹²³]|[(\[]\w{1,2}[)\]] \w|\d\) \w|.*\w:$|(?:\S+ ){3,}\S*[a-z]{3}\.$")


@lru_cache(maxsize=4096)
def words(name: Hashable) -> str:
    """Return a name as lower-case words without accents, punctuation or a note in brackets."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", str(name))
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"(?<=\S)\s*[(\[].*[)\]]\s*$", "", text.casefold())
    return " ".join(re.findall(r"[^\W_]+", text))


@lru_cache(maxsize=4096)
def meaning(name: Hashable) -> str | None:
    """Return what a column of this name usually holds, or None if the name does not say.

    >>> meaning("Orig"), meaning("Country of destination"), meaning("OBS_VALUE")
    ('origin', 'destination', 'value')
    """
    text = words(name)
    if len(text) > 60:
        return None
    return next((role for role, usual in _MEANINGS.items() if re.fullmatch(usual, text)), None)


def is_total(label: str, dim: Hashable | None = None) -> bool:
    """Tell whether a label stands for the sum of the others."""
    if label[-1:].isdigit():
        return False
    if label == "_T":  # SDMX's code for the total of any dimension.
        return True
    if dim in ("sex", "gender") and label.casefold() in ("t", "both", "persons"):
        return True
    text = words(label)
    return bool(_TOTAL.fullmatch(text) or (dim in PAIR and _MOVERS.fullmatch(text)))


def is_credit(text: str) -> bool:
    """Tell whether text is a source line or a comment, even if a number follows it."""
    return not text.isalnum() and _CREDIT.match(text) is not None


def is_note(text: str) -> bool:
    """Tell whether text starts or ends as a footnote does."""
    return not text.isalnum() and (is_credit(text) or _NOTE.match(text[:400]) is not None)


def is_name(column: Hashable) -> bool:
    """Tell whether a column says that it holds regions' names, rather than their codes."""
    return words(column).endswith(("name", "label", " nm"))


def dimension_name(column: Hashable) -> Hashable:
    """Name the dimension that a column holds, so that all files call it the same.

    >>> [dimension_name(column) for column in ("Age group", "Year", "Gender", "Tenure")]
    ['age', 'period', 'sex', 'Tenure']
    """
    role = meaning(column)
    if role in (AGE, PERIOD):
        return role
    return words(column).replace("gender", "sex") if role == OTHER else column


def find_dim(name: Hashable, dims: Iterable[Hashable]) -> Hashable | None:
    """Return the dimension that goes by a name, or that a column of that name has become."""
    every = list(dims)
    same = [dim for spell in (words, dimension_name) for dim in every if spell(dim) == spell(name)]
    return same[0] if same else None


OPPOSITE = {ORIGIN: DESTINATION, DESTINATION: ORIGIN}
