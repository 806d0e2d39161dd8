"""What the usual words in a table mean, in English, French, Spanish and German."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from functools import cache, lru_cache

from xmig._core.labels import AGE, DESTINATION, ORIGIN, PAIR
from xmig._core.periods import PERIOD

VALUE, REGION, INDEX, OTHER, LABEL = "value", "region", "index", "other", "label"
OPPOSITE = {ORIGIN: DESTINATION, DESTINATION: ORIGIN}

# Patterns for what `words` leaves of a text: English, French, Spanish, German, and any others.
# fmt: off
_WORDS = {
    "origin": (
        "origins?|orig|from|source|src|sender|sending", "origines?|provenance",
        "origen|procedencia", "herkunfts?|von|(?:zu|fort|weg)zuge (?:aus|von)",
        "origem|herkomst|provenienza|cancellazion[ei]"),
    "destination": (
        "destinations?|dest|dst|to|into|target|receiver|receiving", "destinations?",
        "destino", "ziel|nach|(?:zu|fort|weg)zuge nach", "destinazione|bestemming|iscrizion[ei]"),
    # These name a side only beside a place, as in "previous address".
    "before": (
        r"previous|former|prior|last|departure|\w+ years? (?:ago|earlier)",
        r"depart|anterieure?|precedente?|\w+ ans? auparavant",
        r"salida|anterior|hace \w+ anos?", "quell|fortzugs|wegzugs|(?:vorherig|fruher)e[rs]?"),
    "after": (
        "current|present|arrival", "arrivee|accueil|actuel(?:le)?",
        "llegada|actual", "zuzugs|(?:aktuell|heutig)e[rs]?"),
    # These name a side only where the other side is named too, as in "De / Vers".
    "from": ("de", "desde", "aus", "van|fra|fran|da"),
    "to": ("a|vers", "hacia", "naar|till?|para"),
    # These say that moves go one way, and not which axis that is.
    "one way": (
        "(?:in|out) ?(?:migra\\w+|flows?)|(?:im|e)migra\\w+|arrivals?|departures?|left|came|went",
        "entrees|sorties|arrivees|departs", "inmigra\\w+|llegadas|salidas",
        r"(?:zu|fort|weg)(?:zug|gezogen)\w*", r"(?:in|ut|til|fra)fly\w+|vestiging|vertrek"),
    "birth": ("birth|born", "naissance", "nacimiento", "geburts"),
    "residence": ("residence", "residence", "residencia", "wohn(?:ort|sitz)"),
    "work": ("work", "travail", "trabajo", "arbeits"),
    "wide place": (
        "region|state|country|province", "pays|departement|etat",
        "pais|provincia|comunidad(?: autonoma)?|estado|entidad", "(?:bundes)?land|staat|kanton",
        "region[ei]"),
    "place": (
        "area|county|district|zone|place|city|municipality|geo|geography|location|la|"
        "local authority|tract|residence|address|subregion|territory",
        "commune|lieu|geographie|territoire", "municipios?|lugar|residencia|zona",
        "kreis|gemeinde|gebiet|ort|wohnort|wohnsitz|bezirk", "territorio|comune"),
    "detail": (r"code|id|name|label|fips|iso\d?|geoid|cd|nm", "nom|libelle|coordonnee",
               "codigo|nombre", "schlussel|kennziffer|ags"),
    "link": ("of|or|major|usual|development|group", "de|d|du", "de|del", "der|des", "di"),
    "age": ("ages?(?: ?(?:groups?|grp|gp|band|class|range|years|in years))?",
            "(?:groupe|classe|tranche)s? d ages?", "(?:grupos? de )?edad",
            "alter|alters(?:gruppe|klasse)n?"),
    "period": ("(?:census |reference |ref |time )?(?:periods?|years?|date)|time|yr",
               "annee", "jahr"),
    "other": ("sex|gender|status|quarter|month|cohort|scenario|draw|wave",),
    # Columns of labels, which keep their names.
    "label": ("sexe|trimestre|mois|periode", "sexo|trimestre|mes|ano|periodo",
              "geschlecht|quartal|vierteljahr|monat"),
    "value": (
        "(?:(?:number|no|num|n) (?:of )?|migration |obs |total )?"
        "(?:flows?|counts?|values?|migrants|migrations?|moves|movers|persons|people)"
        "|n|number|freq|frequency|trips|estimate|volume",
        "valeur|effectifs?|flux|personnes", "valor|personas|migrantes|migraciones",
        "anzahl|wert|personen|wanderungen"),
    "people": ("persons|people|n|number", "personnes", "personas", "personen"),
    "weight": (r"(?:person |survey |sample )?(?:weights?|wgt|wt)|perwt|pwgtp", "poids|ipondi",
               "peso|factor", "gewicht"),
    "index": (r"|unnamed \d+|index|row|no|nr|level 0|x|rowid|objectid|(?:sort )?order",),
    "total": (
        "overall|all(?: (?:ages|age groups|sexes|persons|years|countries|origins|destinations))?|"
        "all categories .*|whole country|both sexes(?: combined)?",
        "ensemble|totaux|tous (?:les )?ages|(?:les )?deux sexes|ensemble des sexes",
        "ambos sexos|todas las edades|total (?:nacional|general)", "(?:ins)?gesamt|summe|zusammen",
        "tota(?:al|lt|le)|i alt|alls|yhteensa|ogołem|celkem|всего|итого|合計|合計|総数"),
    "sex": ("(?:fe)?males?|(?:wo)?men", "hommes?|femmes?|masculin|feminin",
            "hombres?|mujer(?:es)?|varones", "mannlich|weiblich|manner|frauen"),
    "quarter": ("q|quarter|qtr", "t|trim|trimestre", "t|trimestre", "quartal|vierteljahr|vj", "k"),
    "rows": ("rows?|down", "lignes?", "filas?", "zeilen?"),
    "columns": ("col(?:umn)?s?|across", "colonnes?", "columnas?", "spalten?"),
    "world": ("world", "monde", "mundo", "welt"),
    "share": ("shares?|per ?cent(?:ages?)?|rates?|ratios?|proportions?|pct", "taux|pourcentages?",
              "tasas?|porcentajes?", "anteile?|prozent|quoten?"),
    "part": ("of which|thereof", "dont", "de (?:los|las) cuales", "darunter", "di cui|waarvan"),
    "thousands": ("thousands", "milliers", "miles de personas|en miles", "tausend"),
}
# fmt: on


@cache
def any_of(*concepts: str) -> str:
    """Return a pattern for the words of these concepts, in any language."""
    return "(?:" + "|".join(pattern for name in concepts for pattern in _WORDS[name]) + ")"


_PLACE = any_of("wide place", "place")
_AROUND = (
    f"(?:{_PLACE} ?|{any_of('detail')} ?|{any_of('link')} |migrated ?|mov(?:ed|ing) ?|migration ?)"
)


def _side(word: str, qualifier: str, own: str) -> str:
    placed = rf"(?=.*{_PLACE}){_AROUND}*{any_of(qualifier)} ?{_AROUND}*"
    return f"{_AROUND}*{any_of(word)} ?{_AROUND}*|{placed}|{own}"


_MEANINGS = {
    ORIGIN: _side("origin", "before", "o|outla|residence .* ago"),
    DESTINATION: _side("destination", "after", "d|inla"),
    AGE: any_of("age"),
    PERIOD: any_of("period"),
    OTHER: any_of("other"),
    LABEL: any_of("label"),
    VALUE: any_of("value"),
    REGION: f"(?:{_PLACE}|regions)(?: ?{any_of('detail')})?|(?!nombre){any_of('detail')}",
    INDEX: any_of("index"),
}
_TOTAL = re.compile(
    r"(?:grand |sub|row |col(?:umn)? )?(?:totals?|sum)(?: (?:for |of )?(?:all|in|out|ages?|"
    rf"{_PLACE}s?|{any_of('origin', 'destination')}|(?:in|out|e|im)? ?(?:flows?|migra\w+)|moves))*|"
    rf"all {_PLACE}s|(?:in|out)(?:flows?)? total|{any_of('total')}"
)
_MOVERS = re.compile("(?:in|out|e|im) ?(?:migrants|migration|flows?)|arrivals|departures")
_AGGREGATE = re.compile(
    rf"(?:the |total )?{any_of('world')}(?: total)?|(?:e[ua]|ue) ?\d\d(?: .*)?|eu|efta|"
    r"oecd(?: .*)?|"
    r"(?:european union|union europe(?:enne|a)|europaische union|euro area|"
    r"european (?:economic area|free trade association))(?: .*)?|"
    r"(?:(?:high|low|(?:upper |lower )?middle) income|(?:more |less |least )?develop(?:ed|ing))"
    r"(?: countries| regions)?"
)
_CREDIT = re.compile(
    r"(?i)(?:data )?(?:sources?|(?:foot)?notes?|copyright|legend|how to cite|last updated?|"
    r"extracted|exported|generated|quelle|fuente|data from database)\b"
    r"\s*(?:\d*\s*:|$|(?:on|by) )|#\s|©|```"
)
_HUMP, _WORD = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])"), re.compile(r"[^\W_]+")
_FOREIGN = re.compile(r"[^\x00-\x7f]+")
_BRACKETS = re.compile(r"(?<=\S)\s*[(\[].*$")
_NOTE = re.compile(r"[*†‡¹²³]|[(\[]\w{1,2}[)\]] \w|\d\) \w|.*\w:$|(?:\S+ ){3,}\S*[a-z]{3}\.$")


@lru_cache(maxsize=4096)
def _unaccented(letters: str) -> str:
    parts = unicodedata.normalize("NFKD", letters)
    return "".join(each for each in parts if not unicodedata.combining(each))


def plain(text: str) -> str:
    """Return text as lower-case words without accents or punctuation."""
    text = text if text.istitle() or text.isupper() else _HUMP.sub(" ", text)
    if not text.isascii():
        text = _FOREIGN.sub(lambda found: _unaccented(found[0]), text)
    return " ".join(_WORD.findall(text.casefold()))


@lru_cache(maxsize=4096)
def words(name: Hashable) -> str:
    """Return a name as :func:`plain` words, without a closing note in brackets."""
    text = str(name)[:1000].rstrip()
    return plain(_BRACKETS.sub("", text) if text.endswith((")", "]")) else text)


def says(text: str, *concepts: str) -> bool:
    """Tell whether a word of one of these concepts stands anywhere in a text."""
    return re.search(rf"\b{any_of(*concepts)}\b", plain(text)) is not None


def is_word(name: Hashable, *concepts: str) -> bool:
    """Tell whether a name is a word of one of these concepts, and no more."""
    return re.fullmatch(any_of(*concepts), words(name)) is not None


@lru_cache(maxsize=4096)
def meaning(name: Hashable) -> str | None:
    """Return what a column of this name usually holds, or None if the name does not say.

    >>> meaning("Orig"), meaning("Province de destination"), meaning("OBS_VALUE")
    ('origin', 'destination', 'value')
    """
    text = words(name)
    if len(text) > 70:
        return None
    return next((role for role, usual in _MEANINGS.items() if re.fullmatch(usual, text)), None)


def named_side(text: str) -> str | None:
    """Return the one side that a caption names, in however many words.

    >>> named_side("Usual address one year ago"), named_side("Moves to and from the capital")
    ('origin', None)
    """
    if (own := meaning(text)) in PAIR:
        return own if len(text) > 1 else None
    sides = sides_mentioned(text)
    return sides.pop() if len(sides) == 1 else None


def sides_mentioned(text: str) -> set[str]:
    """Return the sides of which a text speaks with a noun, or with a place and its time."""
    spelt = re.sub(r"\b(?:from|to|into|von|nach|source|target)\b", "", plain(text[:500]))
    compound = f"(?:{_PLACE}e?[ns]?)?"
    return {
        side
        for side, when in zip(PAIR, ("before", "after"), strict=True)
        if re.search(rf"\b{any_of(side)}{compound}\b", spelt)
        or re.search(rf"\b{any_of(when)} ?(?:\w+ ){{0,2}}{_PLACE}\b", spelt)
        or re.search(rf"\b{_PLACE} (?:\w+ ){{0,2}}{any_of(when)}\b", spelt)
    }


def hinted_side(text: str) -> str | None:
    """Return the side that a word such as ``Vers`` or ``Place of birth`` would be, in a pair."""
    for side, word, event in ((ORIGIN, "from", "birth"), (DESTINATION, "to", "work")):
        usual = f"{any_of(word)}(?: {_PLACE})?|{_AROUND}*{any_of(event)} ?{_AROUND}*"
        if len(words(text)) < 70 and re.fullmatch(usual, words(text)):
            return side
    return None


def birthplace_and_residence(names: Sequence[Hashable]) -> dict[str, Hashable]:
    """Return the two sides of a table of stocks, if exactly one name says each.

    >>> birthplace_and_residence(["residence", "year", "Country of birth"])
    {'origin': 'Country of birth', 'destination': 'residence'}
    """
    placed = [name for name in names if len(words(name)) < 70 and re.search(_PLACE, words(name))]
    found = {
        side: [x for x in placed if re.fullmatch(f"{_AROUND}*{any_of(word)} ?{_AROUND}*", words(x))]
        for side, word in zip(PAIR, ("birth", "residence"), strict=True)
    }
    alone = all(len(each) == 1 for each in found.values())
    return {side: each[0] for side, each in found.items()} if alone else {}


def first_of_pair(one: str, other: str) -> str | None:
    """Return the side of the first of two names, if together they name both.

    >>> first_of_pair("De", "Vers"), first_of_pair("Region in 2020", "Region in 2015")
    ('origin', 'destination')
    """
    sides = [named_side(text) or hinted_side(text) for text in (one, other)]
    if set(sides) == set(PAIR):
        return sides[0]
    years = [re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", text) for text in (one, other)]
    placed = all(says(re.sub(r"\d", " ", text), "wide place", "place") for text in (one, other))
    if placed and len(years[0]) == len(years[1]) == 1 and years[0] != years[1]:
        return ORIGIN if years[0] < years[1] else DESTINATION
    return None


def is_total(label: str, dim: Hashable | None = None) -> bool:
    """Tell whether a label stands for the sum of the others."""
    if label[-1:].isdigit() or label[:1] == "=":
        return False
    if label == "_T":  # SDMX's code for the total of any dimension.
        return True
    if dim in ("sex", "gender") and label.casefold() in ("t", "both", "persons"):
        return True
    text = words(label)
    return bool(_TOTAL.fullmatch(text) or (dim in PAIR and _MOVERS.fullmatch(text)))


def is_aggregate(label: str) -> bool:
    """Tell whether a label is a well-known group of countries, such as ``EU27_2020``."""
    return label[:1].isalpha() and _AGGREGATE.fullmatch(words(label)) is not None


def is_part(label: str) -> bool:
    """Tell whether a label, such as ``of which: Capital``, is a part of another."""
    return " " in label and re.match(rf"{any_of('part')} ", plain(label)) is not None


def is_share(text: str) -> bool:
    """Tell whether a caption speaks of shares or rates."""
    return "%" in text or says(text, "share") or bool(re.search(r"\bper 1[,. ]?00", text))


def in_thousands(text: str) -> bool:
    """Tell whether a caption says that the numbers are thousands."""
    figures = re.search(
        r"(?i)(?<!\d)['’]000|\((?:in |en |x ?)?1?[,. ]?000s?\)|\bin 1[,. ]?000\b", text
    )
    return (bool(figures) or says(text, "thousands")) and not is_share(text)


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
