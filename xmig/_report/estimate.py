"""What a page says of an estimate: its method, its margins, and its fit to an observed table."""

from operator import itemgetter
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.checked import checked, known_label
from xmig._core.errors import LabelError, XmigError
from xmig._core.intervals import DRAW, FLOWS, LOWER, UPPER
from xmig._core.labels import AGE, PAIR, REGION, align, find, match_dim, require_dims
from xmig._core.notation import LETTERS, Term
from xmig._core.periods import PERIOD
from xmig._core.phrases import listed, quoted
from xmig._core.regional import with_flat_labels
from xmig._core.storage import as_sparse, fresh, is_sparse, sparse_cells
from xmig._describe import goodness_of_fit, migrants, summary
from xmig._fitting import Margins, as_margins, band_ages, margins
from xmig._plot.maps.atlas import regions_in, text_of
from xmig._plot.parts.lettering import amount, joined
from xmig._report.figures import Figures
from xmig._report.views import Views

_OBSERVED, _ESTIMATE = "the observed table", "the estimate"
_ROWS = 100
_NET, _BAND = "net", "band of ages"
_NOT_OF_METHOD = ("units", "long_name", "citation", "counts", "model", "level")


def method_of(
    result: xr.DataArray | xr.Dataset, table: xr.DataArray, told: str | None
) -> dict[str, str]:
    """Return what a result records of how it was made; nothing if it is no estimate."""
    attrs, facts = table.attrs, {"Method": told} if told else {}
    if isinstance(model := attrs.get("model"), str):
        terms = [_spelt(term) for term in _terms(model, table)]
        facts["Model"] = f"Log-linear, fitted to {'; '.join(terms)}." if terms else model
    if isinstance(result, xr.Dataset):
        facts |= _diagnostics(result)
    for name, value in attrs.items() if facts or "method" in attrs else ():
        if name not in _NOT_OF_METHOD and isinstance(value, str | int | float | np.number):
            text = value if isinstance(value, str) else amount(float(value))
            heading = str(name)[:1].upper() + str(name)[1:]
            facts.setdefault(heading.replace("_", " "), text.replace("_", " "))
    return facts


def _diagnostics(result: xr.Dataset) -> dict[str, str]:
    """Put into words the variables that a method returns beside its flows."""
    facts = {}
    if {"receiver_factor", "sender_factor"} <= set(result):
        facts["Model"] = (
            "The reports of senders and receivers, harmonised to the benchmark countries' "
            "definition. A flow that nobody reports is predicted from the others."
        )
    if "coefficient" in result and result["coefficient"].ndim == 1:
        effects = result["coefficient"].to_series().items()
        facts["Coefficients"] = "; ".join(f"{name} {amount(value)}" for name, value in effects)
    if {LOWER, UPPER} <= set(result):
        level = (result[LOWER].attrs | result.attrs).get("level")
        chance = (
            f"a probability of {100 * level:g}%"
            if isinstance(level, float)
            else "a probability that is not recorded"
        )
        facts["Intervals"] = f"Each holds its flow with {chance}."
    if {"converged", "iterations"} <= set(result):
        failed, sweeps = int((~result.converged.astype(bool)).sum()), int(result.iterations.max())
        facts["Convergence"] = (
            f"{failed:,} of {result.converged.size:,} fits failed, and are unknown."
            if failed
            else f"Reached by iteration {sweeps:,}."
        )
    return facts


def _terms(model: str, table: xr.DataArray) -> list[Term]:
    """Read back the model that a fit recorded, such as ``OD, A_sex``; nothing if it is not one."""
    terms: list[Term] = []
    for word in model.split(", "):
        letters, _, rest = word.partition("_")
        letters, rest = (letters, rest) if set(letters) <= set(LETTERS) else ("", word)
        dims = [LETTERS[letter] for letter in letters]
        for name in sorted(map(str, table.coords), key=len, reverse=True):
            if f"_{name}_" in f"_{rest}_":
                dims.append(name)
                rest = f"_{rest}_".replace(f"_{name}_", "_").strip("_")
        if rest not in ("", "T", _NET):
            return []
        terms.append((_NET,) if rest == _NET else tuple(dims))
    return terms


def _spelt(term: Term) -> str:
    if term[:1] in ((_NET,), (REGION,)):
        return "net migration"
    return f"totals by {joined(term)}".replace("_", " ") if term else "the grand total"


def margins_of(
    table: xr.DataArray, given: Margins | None, names: list[str]
) -> list[dict[str, Any]]:
    """Set the margins that were given beside the estimate's; or list those that its model names."""
    named = dict(zip(regions_in(table)[0], names, strict=True))
    if given is not None:
        return [_margin(table, each.dims, each.compute(), named) for each in as_margins(given)]
    terms = _terms(model, table) if isinstance(model := table.attrs.get("model"), str) else []
    lasting = [term for term in terms if all(name in (_NET, *table.coords) for name in term)]
    kept = [tuple(n for n in term if n == _NET or table[n].ndim) for term in lasting]
    kept = [(REGION,) if term == (_NET,) else term for term in kept]
    draws = (DRAW,) if DRAW in table.dims else ()  # Each meets the margins on its own.
    return [_margin(table, (*term, *draws), None, named) for term in kept]


def _margin(
    table: xr.DataArray, dims: Term, given: xr.DataArray | None, names: dict[Any, str]
) -> dict[str, Any]:
    """Describe one margin, and list its first totals."""
    dims = tuple(sorted(dims, key=lambda dim: dim != REGION))
    own = _totals(table, dims, given)
    columns = {"Estimate": own.to_numpy().ravel()}
    if given is not None:
        wanted = align(given, own, "a margin", _ESTIMATE).transpose(*dims)
        columns = {"Given": wanted.to_numpy().astype(float).ravel(), **columns}
    rows = []
    for at in range(min(own.size, _ROWS)):
        cell = zip(dims, np.unravel_index(at, own.shape or (1,)), strict=False)
        labels = [(dim, own.get_index(dim)[int(i)]) for dim, i in cell]
        texts = [names[x] if d in (REGION, *PAIR) else text_of(x) for d, x in labels]
        rows.append([", ".join(texts) or "All", *(_shown(each[at]) for each in columns.values())])
    about = {"name": _spelt(dims).capitalize(), "size": own.size, "rows": rows, "heads": [*columns]}
    about["sum"] = _shown(columns["Estimate"].sum())
    if given is not None:
        about["miss"] = _verdict(*columns.values())
    return about


def _totals(table: xr.DataArray, dims: Term, given: xr.DataArray | None) -> xr.DataArray:
    """Return the estimate's own margin, in any age bands that the given one has."""
    if given is not None and AGE in dims and given.sizes[AGE] < table.sizes.get(AGE, 0):
        banded = band_ages(table, given[AGE], name=_BAND)
        sums = _totals(banded, tuple(_BAND if dim == AGE else dim for dim in dims), None)
        return sums.rename({_BAND: AGE})
    if REGION in dims:
        net = summary(table)["net"]
        require_dims(net, dims, _ESTIMATE)
        return net.sum(set(net.dims) - set(dims), skipna=False).transpose(*dims)
    (own,) = margins(table, [dims or PAIR[:1]])
    return own if dims else own.sum(skipna=False)


def _verdict(given: Any, own: Any) -> str:
    """Say whether the known totals are met, to a millionth of their own or of the usual size."""
    misses, sizes = abs(given - own)[~np.isnan(given)], abs(given[~np.isnan(given)])
    if not sizes.size:
        return "None is known"
    is_met = misses <= 1e-6 * np.maximum(sizes, sizes.mean())
    return "Met" if is_met.all() else f"Missed by up to {_shown(misses.max())}"


def _shown(value: float) -> str:
    return "Unknown" if np.isnan(value) else amount(round(float(value), 9))


def observed_like(observed: xr.DataArray, table: xr.DataArray) -> xr.DataArray:
    """Return the observed table in the estimate's order, and for its periods alone."""
    observed = with_flat_labels(checked(observed, _OBSERVED).compute())
    for dim in set(observed.dims) & set(table.coords) - set(table.dims):
        label = known_label(observed, dim, table[dim].to_numpy()[()], _ESTIMATE)
        observed = observed.isel({dim: observed.get_index(dim).get_loc(label)})
    if observed.sizes.get(PERIOD, 0) > table.sizes.get(PERIOD, np.inf):
        wanted = find(observed.get_index(PERIOD), table.get_index(PERIOD), PERIOD)
        observed = observed.isel({PERIOD: wanted}) if (wanted >= 0).all() else observed
    if unshared := [
        d for d in (*observed.dims, *table.dims) if (d in table.dims) != (d in observed.dims)
    ]:
        raise LabelError(
            f"The observed table is by {listed(observed.dims, 10)}, and the estimate by "
            f"{listed(table.dims, 10)}. Sum or select over {quoted(unshared[0])} first."
        )
    if not is_sparse(observed):
        return align(observed, table, _OBSERVED, _ESTIMATE).transpose(*table.dims)
    cells = sparse_cells(observed, _OBSERVED)
    at = cells.coords[list(observed.get_axis_num(table.dims))].astype(np.intp)
    for axis, dim in enumerate(table.dims):
        if (order := match_dim(observed, table, dim, _OBSERVED, _ESTIMATE)) is not None:
            at[axis] = np.argsort(order)[at[axis]]
    return fresh(
        table.copy(deep=False, data=as_sparse(at, cells.data, table.shape)), **observed.attrs
    )


def add_scores(figures: Figures, views: Views, table: xr.DataArray, observed: xr.DataArray) -> None:
    """Add each view's goodness of fit, over all of its cells off the diagonal."""
    seen, fitted = migrants(observed), migrants(table)
    over = [[dim for dim in table.dims if dim not in kept] for kept in views.kept]
    scores = [goodness_of_fit(seen, fitted, dims) for dims in over]
    for name in ("misallocated", "r2", "deviance"):
        figures.arrays[name] = views.stacked(scores, itemgetter(name))
    cells = [joined(d for d in dims if d in PAIR or table.sizes[d] > 1) for dims in over]
    counts = [each.r2.size for each in scores]
    figures.facts["cells"] = np.repeat(cells, counts).tolist()


def estimate_in(result: Any) -> tuple[xr.DataArray, dict[str, xr.DataArray]]:
    """Return the flows of a table or of a method's result, and the ends of any intervals."""
    if not isinstance(result, xr.Dataset):
        return result, {}
    name = next((name for name in (FLOWS, "fitted") if name in result), None)
    if name is None:
        raise XmigError(
            f"The result has no variable 'flows', only {listed(result.data_vars)}. Give one of "
            "them as the table."
        )
    table = result[name].assign_attrs(result.attrs | result[name].attrs)
    has_ends = all(
        end in result and set(result[end].dims) == set(table.dims) for end in (LOWER, UPPER)
    )
    return table, {end: result[end] for end in (LOWER, UPPER) if has_ends}
