"""Who went where, given the people of each birthplace by residence at two dates.

Tables of stocks end in the axes birthplace and residence. Flows end in origin and destination,
which ``by`` precedes with an axis of birthplaces or of ``TYPES``. Their diagonals mean nothing.
"""

import numpy as np
import xarray as xr

from xmig._core.arrays import Floats
from xmig._core.errors import XmigError
from xmig._core.labels import DESTINATION, ORIGIN, PAIR
from xmig._fitting import refit
from xmig._stocks.accounts import foreign_born, natives_of, share, unexplained_growth
from xmig._stocks.inputs import BIRTHPLACE, Stocks

TYPE, TYPES = "type", ("outward", "return", "transit")


def differenced(stocks: Stocks, by: str | None, *, reverse: bool) -> Floats:
    """Take a rise in a stock as moves from its birthplace, and perhaps a fall as moves back."""
    change = stocks.end - stocks.start
    return _direct(change.clip(0), reverse * (-change).clip(0).swapaxes(-1, -2), by)


def at_stock_rates(stocks: Stocks, by: str | None) -> Floats:
    """Share the sum of absolute net migration out as the foreign-born were at the start."""
    net, foreign = stocks.net, foreign_born(stocks.start)
    if net is None:
        unexplained_growth(stocks, closed=False)
        net = (stocks.end - stocks.start).sum(axis=-2) - stocks.natural_increase
    rate = share(np.abs(net).sum(axis=-1), foreign.sum(axis=(-2, -1)))
    return _direct(foreign * rate[..., None, None], np.zeros(foreign.shape), by)


def _direct(outward: Floats, back: Floats, by: str | None) -> Floats:
    """Arrange moves that all start or end at the birthplace."""
    if by is None:
        return outward + back
    if by == TYPE:
        return np.stack([outward, back, np.zeros(back.shape)], axis=-3)
    flows = np.zeros((*back.shape, back.shape[-1]))
    np.einsum("...iij->...ij", flows)[...] += outward
    np.einsum("...jij->...ij", flows)[...] += back
    return flows


def independent(leaving: Floats, arriving: Floats, by: str | None) -> Floats:
    """Pair the origins of each birthplace's people with their destinations at random."""
    chances = share(arriving, arriving.sum(axis=-1, keepdims=True))
    if by is None:
        return leaving.swapaxes(-1, -2) @ chances
    if by == BIRTHPLACE:
        return leaving[..., :, :, None] * chances[..., :, None, :]
    outward = natives_of(leaving)[..., :, None] * chances
    back = leaving.swapaxes(-1, -2) * natives_of(chances)[..., None, :]
    transit = foreign_born(leaving).swapaxes(-1, -2) @ foreign_born(chances)
    return np.stack([outward, back, transit], axis=-3)


def fewest_moves(start: Floats, end: Floats, by: str | None, offset: xr.DataArray | None) -> Floats:
    """Let as many stay as can, and pair the others at random or as an offset has it."""
    stayers = np.minimum(start, end)
    leaving, arriving = start - stayers, end - stayers
    if offset is None:
        return independent(leaving, arriving, by)
    tables = [
        _arranged(_fitted(offset[at], leaving[at], arriving[at]), by)
        for at in np.ndindex(start.shape[:-2])
    ]
    return np.reshape(tables, (*start.shape[:-2], *tables[0].shape))


def _fitted(offset: xr.DataArray, leaving: Floats, arriving: Floats) -> Floats:
    """Fit one period's offset to each birthplace's leavers and arrivals."""
    regions = offset.get_index(ORIGIN)
    # The two totals of a birthplace differ by rounding, which is all there is if nobody moved.
    moved = np.minimum(*(each.sum(axis=-1, keepdims=True) for each in (leaving, arriving)))
    margins = [
        xr.DataArray(
            moved * share(each, each.sum(axis=-1, keepdims=True)),
            {dim: regions.rename(dim) for dim in (BIRTHPLACE, side)},
        )
        for each, side in ((leaving, ORIGIN), (arriving, DESTINATION))
    ]
    try:
        fit = refit(offset.reset_coords(drop=True), margins, tol=1e-10)
    except XmigError as error:
        error.args = (f"The offset cannot carry the moves that the stocks imply. {error}",)
        raise
    return fit.transpose(BIRTHPLACE, *PAIR).to_numpy()


def _arranged(flows: Floats, by: str | None) -> Floats:
    """Add up one period's flows by birthplace, which are overwritten, as far as ``by`` asks."""
    if by != TYPE:
        return flows if by == BIRTHPLACE else flows.sum(axis=0)
    direct = []
    for cells in ("iij->ij", "jij->ij"):
        direct.append(np.einsum(cells, flows).copy())
        np.einsum(cells, flows)[...] = 0
    return np.stack([*direct, flows.sum(axis=0)])
