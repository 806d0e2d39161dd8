"""Which label of ``sex`` stands for the women."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from xmig._core.checked import known_label
from xmig._core.errors import LabelError
from xmig._core.labels import labels_of
from xmig._core.phrases import listed

SEX = "sex"

_FEMALE = {
    *("f", "female", "females", "w", "woman", "women", "femmes", "frauen", "weiblich", "mujeres"),
    *("mulheres", "femmine", "donne", "vrouwen", "kvinnor", "kvinner", "kvinder", "konur"),
}


def is_female(label: Any) -> bool:
    """Tell whether a label is a usual word for women. No code is one: offices differ."""
    return str(label).strip().casefold() in _FEMALE


def women_in(table: xr.DataArray, female: Hashable | None = None) -> int:
    """Return the position of the women along a population's ``sex``."""
    labels = labels_of(table, SEX, "the population")
    if len(labels) > 2:
        raise LabelError(
            f"The population has the sexes {listed(labels)}, where two are needed. Drop a total "
            "or an unknown sex with .drop_sel(sex=[...])."
        )
    if female is not None:
        return list(labels).index(known_label(table, SEX, female, "the choice of women"))
    found = [at for at, label in enumerate(labels) if is_female(label)]
    if len(found) != 1:
        raise LabelError(
            f"Cannot tell which sex of the population ({listed(labels)}) is the women. Name their "
            "label with female=."
        )
    return found[0]
