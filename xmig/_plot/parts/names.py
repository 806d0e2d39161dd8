"""Regions' names, which a plot shows in place of their codes and takes in place of labels."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.checked import known_label
from xmig._core.errors import LabelError
from xmig._core.labels import PAIR, REGION
from xmig._core.phrases import listed, quoted
from xmig._plot.parts.lettering import Place, spelt

PLACES = (*PAIR, REGION)


class Names:
    """What ``origin_name``, ``destination_name`` and ``region_name`` call the regions of tables.

    A name that several regions share is shown with the label: ``Orange County (06059)``.
    """

    def __init__(self, *tables: xr.DataArray | xr.Dataset) -> None:
        self._given: dict[Any, str] = {}
        for table in tables:
            for dim in PLACES:
                self._given = _given(table, dim) | self._given
        uses = Counter(self._given.values())
        self._shown = {
            label: name if uses[name] == 1 else f"{name} ({spelt(label)})"
            for label, name in self._given.items()
        }

    def __call__(self, label: Any) -> Any:
        """Return a region's name, or its label if it has none."""
        return self._shown.get(label, label)

    def at(self, place: Place) -> Place:
        """Return the labels of a cell or a panel, with names for the regions among them."""
        return {dim: self(label) if dim in PLACES else label for dim, label in place.items()}

    def label(self, labels: pd.Index, dim: Hashable, wanted: Any, what: str) -> Any:
        """Return the label of a region that is given by label or by name."""
        known = {label: name for label, name in self._given.items() if label in labels}
        if isinstance(wanted, str) and wanted not in labels:
            named = [own for own, name in known.items() if wanted in (name, self._shown[own])]
            if len(named) == 1:
                return named[0]
            if named:
                raise LabelError(f"{listed(named, 20)} are all named {wanted!r}. Give its label.")
        try:
            places = xr.DataArray(np.arange(len(labels)), {dim: labels.to_flat_index().rename(dim)})
            return known_label(places, dim, wanted, what)
        except LabelError:
            part = str(wanted).casefold()
            near = [f"{quoted(own)} ({n})" for own, n in known.items() if part in n.casefold()]
            if not near:
                raise
            raise LabelError(
                f"There is no {dim} {quoted(wanted)}, which {what} names. Did you mean "
                f"{' or '.join(near[:5])}? Give a label or a whole name."
            ) from None


def _given(table: xr.DataArray | xr.Dataset, dim: str) -> dict[Any, str]:
    """Return the names along one dimension, or that of a region that was selected."""
    labels, names = table.coords.get(dim), table.coords.get(f"{dim}_name")
    if labels is None or names is None or labels.dims != names.dims:
        return {}
    both = zip(pd.Index(labels.to_numpy().ravel()), names.to_numpy().ravel(), strict=True)
    return {label: str(name) for label, name in both if pd.notna(name) and str(name).strip()}
