"""An offset learned from past tables."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmig._core.covariates import Covariates
from xmig._core.errors import XmigError
from xmig._core.labels import COUNTS
from xmig._core.periods import PERIOD
from xmig._core.phrases import listed, quoted, suggestion
from xmig._core.storage import fresh
from xmig._core.structural_zeros import StructuralZeros
from xmig._history.laying import Laid, lay_out
from xmig._history.past import as_past
from xmig._history.pattern import learn_pattern
from xmig._history.pooling import Setting

Amount = float | Mapping[str, float] | None

_STAYERS = "stayers_"
_BASIS = ("the scatter of one table", "the change between two tables", "back-tests")


class Choices(NamedTuple):
    """The options of :func:`learn_offset`."""

    pooling: Amount
    shrinkage: Amount
    covariates: Covariates | None
    structural_zeros: StructuralZeros

    def setting(self, term: str) -> Setting:
        """Return what the user has set for a term."""
        given = (each.get(term) if isinstance(each, Mapping) else each for each in self[:2])
        return Setting(*(None if each is None else float(each) for each in given))


def learn_offset(
    flows: xr.DataArray,
    dim: Hashable | None = PERIOD,
    *,
    pooling: Amount = None,
    shrinkage: Amount = None,
    covariates: Covariates | None = None,
    structural_zeros: StructuralZeros = "auto",
) -> xr.DataArray:
    """Return an offset for the next period, with less noise in it than the last table has.

    The pattern starts as quasi-independence, or a gravity model. Each term then corrects it in
    turn: each pair of regions in both directions (``pair``), each two-way table (``OD``, ``OA``,
    ``DA``), and last the cells. The correction of a sum of cells is ::

        (pooled count + shrinkage) / (pooled expected count + shrinkage)

    where pooling adds up the periods with fading weights. Both amounts are those that would best
    have forecast each past table from the ones before it. One table, or two, cannot show that, so
    they are then read from how the scatter of the counts grows with their size, with caution.

    Parameters
    ----------
    flows
        Past tables along ``dim``, or one table with no such dimension. Unknown (NaN) cells are
        filled. Stayers are learned apart from migrants. A dask table is loaded. Sparse tables give
        a sparse offset, with up to ten times their cells: those of any past table, their
        counterflows, and links to large regions, through common partners and to the nearest.
    dim
        The dimension of the periods. Numbers, dates, and text such as ``"1975-80"``,
        ``"Q2 2019"`` or ``"wave 2"`` are put in order; other labels must be oldest first. None
        says that this is one table.
    pooling
        The weight of each period against the next, from 0 (the last table alone) to 1 (all
        alike), for the typical migrant's flow. In between, larger flows fade faster and smaller
        ones more slowly. A number sets every term, and a dict such as ``{"OD": 0.5}`` only some.
    shrinkage
        The weight of the model, in the table's units: a flow that is expected to pool this many
        moves half way to it. 0 keeps chance zeros, and ``inf`` gives the model. A number or a dict.
    covariates
        Pair covariates, as in :func:`fit_gravity`, for the model to start from. A DataFrame or
        Dataset of ``lon`` and ``lat`` by region stands for the logarithm of distance.
    structural_zeros
        The cells that stay zero, as in :func:`fit_loglinear`: by default the diagonal, if it never
        held anyone. Every other cell of a dense table comes out positive.

    Returns
    -------
    xarray.DataArray
        The offset, without ``dim``, at the one-way totals of the last table. Its attributes give
        the ``terms``, the amounts used for each (``pooling_OD``, ``shrinkage_OD``, ...), the
        number of ``periods``, and what the amounts were ``chosen_from``.

    References
    ----------
    Muth (1960), for the weights.

    Examples
    --------
    >>> import xmig
    >>> us = xmig.migrants(xmig.datasets.us_regions())
    >>> offset = xmig.learn_offset(us.sel(period=[1975, 1980]))
    >>> offset.attrs["terms"], offset.attrs["chosen_from"]
    ('pair, OD', 'the change between two tables')
    >>> estimate = xmig.fit_offset(offset, xmig.margins(us.sel(period=1985), "O, D"))
    """
    past = as_past(flows, dim, "learn_offset")
    choices = Choices(pooling, shrinkage, covariates, structural_zeros)
    offset = learn(lay_out(past, structural_zeros, covariates), choices)
    kept = {name: flows.attrs.get(name) for name in ("units", COUNTS)}
    return fresh(offset.transpose(*past.dims), **offset.attrs, **kept)


def learn(laid: Laid, choices: Choices) -> xr.DataArray:
    """Return the offset of :func:`learn_offset`, with its dimensions in the order of the past's."""
    layout, stayers = laid.layout, laid.stayers
    terms, own_terms = layout.interactions(), []
    if stayers.any():
        diagonal, on = layout.diagonal()
        own_terms = [term._replace(name=_STAYERS + term.name) for term in diagonal.interactions()]
    _check_amounts(choices, [term.name for term in terms + own_terms])
    if not (periods := laid.periods_with_migrants):
        raise XmigError(
            "There are no migrants in the past tables, outside the structural zeros, so there is "
            "nothing to learn from. Check the selection, or use an offset of ones."
        )
    cells, settings = learn_pattern(layout, laid.tables, laid.start(), terms, choices.setting)
    if stayers.any():
        tables, start = laid.tables[:, *on], stayers[on].astype(float)
        cells[on], own = learn_pattern(diagonal, tables, start, own_terms, choices.setting)
        settings |= own
    attrs: dict[str, str | float] = {"terms": ", ".join(settings), "periods": periods}
    is_chosen = any(None in choices.setting(term) for term in settings)
    attrs["chosen_from"] = _BASIS[min(periods, 3) - 1] if is_chosen else "the options"
    for term, (pooling, shrinkage) in settings.items():
        attrs |= {f"pooling_{term}": float(pooling), f"shrinkage_{term}": float(shrinkage)}
    return layout.table(cells).rename("offset").assign_attrs(attrs)


def _check_amounts(choices: Choices, terms: list[str]) -> None:
    ranges = {
        "pooling": (choices.pooling, 1.0, "from 0 (the last table alone) to 1 (all alike)"),
        "shrinkage": (choices.shrinkage, np.inf, "from 0 (none) to inf (the model alone)"),
    }
    for name, (given, most, meaning) in ranges.items():
        for term in given if isinstance(given, Mapping) else ():
            if term not in terms:
                raise XmigError(
                    f"There is no term {quoted(term)} to set the {name} of."
                    f"{suggestion(term, terms)} This table has {listed(terms, 20) or 'none'}."
                )
        for amount in given.values() if isinstance(given, Mapping) else [given]:
            is_number = isinstance(amount, Real) and not isinstance(amount, bool)
            if amount is not None and not (is_number and 0 <= amount <= most):
                raise XmigError(
                    f"{name} is {amount!r:.40}. Give a number {meaning}, or None to have it chosen."
                )
