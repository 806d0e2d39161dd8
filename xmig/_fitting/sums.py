"""The margins of a table."""

from typing import Any

import numpy as np
import xarray as xr

from xmig._core.labels import COUNTS, labels_of, require_dims
from xmig._core.notation import Model, Term, parse_model, term_name
from xmig._core.storage import check_cells, fresh, is_lazy, is_sparse, require_numbers, sparse_cells
from xmig._core.units import doubt_sum
from xmig._engine.margin import Cells, Floats, Margin, sum_cells
from xmig._engine.tiles import places, tiles
from xmig._fitting.checks.meaning import who_is_counted
from xmig._fitting.posing.frame import Frame, axis_for_groups
from xmig._runtime.memory import require_memory


def margins(flows: xr.DataArray, model: Model) -> list[xr.DataArray]:
    """Return the margins that a model names, ready for :func:`fit_offset`.

    Parameters
    ----------
    flows
        The table. A total over an unknown (NaN) cell is unknown.
    model
        As the papers write it, ``"O, D, A"`` or ``"OD, OA"`` (M is ``status``), or by name, as in
        ``[("origin", "sex"), "destination"]`` or ``"O:sex, D"``. A name may be that of a
        coordinate that groups labels, such as ``age_band``. Dimensions that a term does not name
        are summed over.

    Returns
    -------
    list of xarray.DataArray
        Each keeps the table's ``units``. Its attribute ``counts`` says ``"migrants"`` or
        ``"migrants and stayers"`` if the diagonal shows which, so that a fit can check its offset.

    Examples
    --------
    >>> import xmig
    >>> origins, destinations = xmig.margins(xmig.datasets.us_regions().sel(period=1980), "O, D")
    >>> origins.values
    array([47084., 55735., 71272., 42019.])
    """
    require_dims(flows, ())
    require_numbers(flows, "the table")
    for dim in flows.dims:
        labels_of(flows, dim)
    if is_sparse(flows):
        flows = flows.copy(deep=False, data=sparse_cells(flows, "the table"))
    if not is_lazy(flows):  # A lazy table's margins are checked when they are fitted.
        check_cells(flows, "the table")
    groupings = [name for name, c in flows.coords.items() if c.ndim and name not in flows.dims]
    terms = parse_model(model, [*flows.dims, *groupings])
    doubt_sum(flows, [dim for dim in flows.dims if any(dim not in term for term in terms)])
    sums = [_margin(flows, term).rename(term_name(term)) for term in terms]
    attrs = {"units": flows.attrs.get("units"), COUNTS: who_is_counted(flows, sums[0])}
    return [fresh(margin, **attrs) for margin in sums]


def _margin(flows: xr.DataArray, term: Term) -> xr.DataArray:
    frame = Frame(flows)
    axes = {dim: frame.dims.index(dim) for dim in term if dim in flows.dims}
    coords, groups = {}, {}
    for name in (name for name in term if name not in flows.dims):
        axes[name] = axis_for_groups(frame, name, list(axes.values()), f"the term {term}")
        groups[axes[name]], coords[name] = frame.grouping(name)
    kept = {dim for name in term for dim in flows[name].dims}
    summed = [dim for dim in flows.dims if dim not in kept]
    if not groups and not is_sparse(flows):
        sums = flows.sum(summed, skipna=False, dtype=float) if summed else flows.astype(float)
        return sums.transpose(*term)
    own = {name: c for name, c in flows.coords.variables.items() if set(c.dims) <= set(term)}
    dims = sorted(term, key=axes.__getitem__)
    sizes = {dim: len(coords[dim]) if dim in coords else flows.sizes[dim] for dim in dims}
    require_memory(sizes, f"the {term_name(term)} margin, which is dense", "Use .sum() instead.")
    empty = frame.on_axes(np.broadcast_to(0.0, list(sizes.values())), sorted(axes.values()))
    margin = Margin(empty, tuple(sorted(axes.values())), groups)
    if is_sparse(flows):
        totals = sum_cells(margin, Cells(tuple(flows.data.coords), flows.data.data))
    else:
        totals = _by_pieces(margin, flows.data)
    return xr.DataArray(totals.reshape(list(sizes.values())), own | coords, dims).transpose(*term)


def _by_pieces(margin: Margin, data: Any) -> Floats:
    """Add up a dense table a tile or a dask chunk at a time, so that no large index is made."""
    totals = np.zeros(margin.totals.shape)
    for place in places(data.chunks) if hasattr(data, "dask") else tiles(data):
        values = np.asarray(data[place], float)
        cells = Cells(np.ix_(*map(np.arange, values.shape)), values)
        part = margin._replace(totals=totals).within(place)
        part.totals[...] += sum_cells(part, cells)
    return totals
