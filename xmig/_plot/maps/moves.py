"""What a map shows of a table: the flows to draw, and each region's net migration."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.checked import known_label
from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import PAIR, REGION, find, labels_of, own_destinations
from xmig._core.phrases import listed, quoted, suggestion
from xmig._core.regional import Regional, as_regional, matched
from xmig._core.storage import is_sparse, sparse_cells
from xmig._core.units import check_units
from xmig._fitting import KINDS_OF_PERSON
from xmig._plot.maps.atlas import regions_in, text_of
from xmig._plot.parts.storage import loaded
from xmig._plot.parts.tables import reduced


class Moves(NamedTuple):
    """Flows between regions, by their positions. Zeros are left out, and NaN is unknown."""

    origins: Any
    destinations: Any
    sizes: Floats

    def at(self, which: Any) -> "Moves":
        """Return some of the flows."""
        return Moves(*(each[which] for each in self))


def moves_in(table: xr.DataArray) -> tuple[Any, Moves]:
    """List the flows along a table's last two axes, with their flat positions along the others."""
    if is_sparse(table):
        cells = sparse_cells(table, "the table")
        at, sizes = cells.coords.astype(np.intp), cells.data
    else:
        values = loaded(table).to_numpy()
        at = np.array(np.nonzero(values))
        sizes = values[tuple(at)]
    others = np.ravel_multi_index(tuple(at[:-2]), table.shape[:-2]) if table.ndim > 2 else 0 * at[0]
    moved = (own_destinations(table)[at[-2]] != at[-1]) & (sizes != 0)
    return others[moved], Moves(at[-2], regions_in(table)[1][at[-1]], sizes).at(moved)


def position_of(region: Any, regions: pd.Index, names: list[str], option: str) -> int:
    """Find a region by its label or its name."""
    if isinstance(region, list | set | np.ndarray | pd.Index | xr.DataArray):
        raise XmigError(f"A map is of one {option} at a time. Give one label or name.")
    if (at := find(regions, pd.Index([region], tupleize_cols=False), REGION)[0]) >= 0:
        return int(at)
    text = text_of(region).casefold()
    for known in (
        [text_of(label) for label in regions],
        names,
        [n.partition(" (")[0] for n in names],
    ):
        found = [at for at, each in enumerate(known) if each.casefold() == text]
        if len(found) == 1:
            return found[0]
        if found:
            raise LabelError(
                f"{listed(regions[found], 20)} are all named {quoted(region)}. Give its label."
            )
    hint = suggestion(region, names) or f" Choose from {listed(names)}."
    raise LabelError(f"There is no region {quoted(region)}.{hint}")


def people_in(population: Regional, like: xr.DataArray, flows: xr.DataArray) -> xr.DataArray:
    """Return the population of an array's regions, summed over the kinds that it lacks."""
    what = "the population"
    check_units([(flows, "the table"), (population, what)])
    people = as_regional(population, what, set(flows.dims) - set(PAIR))
    if REGION not in people.dims:
        raise LabelError("The population is not by region. Give a number for each.")
    for dim in set(people.dims) - set(like.dims):
        if dim in flows.coords and flows[dim].size == 1:
            label = known_label(people, dim, flows[dim].to_numpy().ravel()[0], "the table")
            people = people.isel({dim: people.get_index(dim).get_loc(label)}, drop=True)
    shown = [
        dim for dim in people.dims if dim in like.dims or str(dim).casefold() not in KINDS_OF_PERSON
    ]
    people = reduced(people, shown, what).table
    at = find(labels_of(people, REGION, what), like.get_index(REGION), REGION)
    people = people.isel({REGION: at}) if (at >= 0).all() else people
    people = matched(people, like, what, "the table", KINDS_OF_PERSON)
    return people.where(people > 0)
