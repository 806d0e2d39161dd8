"""Models as the papers write them: ``"OD, OA, DA"``."""

import re
from collections.abc import Hashable, Iterable, Sequence

import xarray as xr

from xmig._core.errors import LabelError
from xmig._core.labels import (
    AGE,
    DESTINATION,
    ORIGIN,
    STATUS,
)
from xmig._core.phrases import listed, quoted, suggestion

LETTERS: dict[str, Hashable] = {"O": ORIGIN, "D": DESTINATION, "A": AGE, "M": STATUS}

_FORMS = "Write it as 'OD, A' or as [('origin', 'destination'), 'age']."

Term = tuple[Hashable, ...]
Model = str | Sequence[str | Sequence[Hashable]]


def parse_model(model: Model, names: Iterable[Hashable]) -> list[Term]:
    """Return a model's terms as tuples of the given dimension or coordinate names.

    >>> parse_model("OD, A:sex", ["origin", "destination", "age", "sex"])
    [('origin', 'destination'), ('age', 'sex')]
    """
    if not isinstance(model, Iterable):
        raise LabelError(f"The model is {model!r}. {_FORMS}")
    known = list(names)
    written = model.strip().strip("()").split(",") if isinstance(model, str) else model
    terms = [_parse_term(term, known) for term in written]
    if not terms or not all(terms):
        raise LabelError(f"The model {model!r} has an empty term. {_FORMS}")
    return list({frozenset(term): term for term in terms}.values())


def _parse_term(term: str | Sequence[Hashable], known: list[Hashable]) -> Term:
    words: Sequence[Hashable]
    if isinstance(term, str):
        words = [term.strip()] if term.strip() in known else re.findall(r"[^\s:*]+", term)
    else:
        words = term if isinstance(term, Iterable) else [term]
    names: list[Hashable] = []
    for word in words:
        lettered = word not in known and isinstance(word, str) and set(word) <= set(LETTERS)
        names += [LETTERS[letter] for letter in str(word)] if lettered else [word]
    for name in names:
        if name not in known:
            raise LabelError(
                f"The model term {term!r} names {quoted(name)}, but the table has only "
                f"{listed(known, 10)}.{suggestion(name, known)} The letters are O (origin), "
                "D (destination), A (age) and M (status); write other dimensions by name."
            )
    if len(set(names)) < len(names):
        raise LabelError(f"The model term {term!r} names a dimension twice. Name each once.")
    return tuple(names)


def term_name(dims: Iterable[Hashable]) -> str:
    """Name a term: ``OD`` in the papers' letters, with other dimensions after, as in ``OA_sex``."""
    given = list(dims)
    letters = "".join(letter for letter, dim in LETTERS.items() if dim in given)
    others = [str(dim) for dim in given if dim not in LETTERS.values()]
    return "_".join([letters, *others] if letters else others) or "T"


def model_terms(model: Model, table: xr.DataArray) -> list[Term]:
    """Return a model's terms, which may name a table's dimensions and groupings."""
    groups = [name for name, coord in table.coords.items() if coord.ndim]
    return parse_model(model, dict.fromkeys([*table.dims, *groups]))


def model_name(terms: list[Term]) -> str:
    """Spell a model as the papers do."""
    return ", ".join(map(term_name, terms))


def kept_dims(table: xr.DataArray, terms: list[Term]) -> list[Hashable]:
    """Return the dimensions that are fitted a label at a time: those with no letter or term."""
    named = {dim for term in terms for name in term for dim in table[name].dims}
    return [dim for dim in table.dims if dim not in named and dim not in LETTERS.values()]
