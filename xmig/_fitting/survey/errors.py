"""The sampling errors of a survey's totals, in the forms in which users give them."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.errors import LabelError, XmigError
from xmig._core.labels import Labelled, as_array
from xmig._core.phrases import counted, listed, number, quoted
from xmig._core.storage import check_cells
from xmig._core.units import check_units, persons_in, unit_of
from xmig._engine.margin import Floats
from xmig._fitting.posing.frame import Frame, describe_margin, pose_margin
from xmig._fitting.posing.given import one_way_margin

OneError = float | xr.DataArray | pd.Series | None
Errors = OneError | Iterable[OneError] | Mapping[str, Labelled | float]

FRACTION, ERRORS, MARGINS = "sampling_fraction", "standard_errors", "margins_of_error"
_AT_90_PERCENT = 1.645  # Standard errors in a margin of error, as the US Census Bureau has it.
_NAMES = {FRACTION: "sampling fraction", ERRORS: "standard error", MARGINS: "margin of error"}


class Error(NamedTuple):
    """One margin's errors: the option that gave them, and values that broadcast over it."""

    option: str
    values: Any
    persons: float

    @property
    def name(self) -> str:
        """The words for one of them."""
        return _NAMES[self.option]

    @property
    def is_nil(self) -> bool:
        """Whether every total is exact."""
        exact = 1 if self.option == FRACTION else 0
        return bool(self.values.min() == exact == self.values.max())

    @np.errstate(all="ignore")
    def noise(self, totals: Floats, values: Floats) -> Floats:
        """Return the sampling variance of each total over its size; NaN if that is not given.

        The arrays have a row for each problem. A zero total borrows from the others in its row.
        """
        if self.option == FRACTION:
            return (1 - values) / (values * self.persons)
        errors = values / _AT_90_PERCENT if self.option == MARGINS else values
        noise = errors * (errors / totals)
        if (totals > 0).all():
            return noise
        weights = np.where(noise < np.inf, totals, 0.0)
        pooled = np.nansum(noise * (weights / weights.sum(1, keepdims=True)), 1, keepdims=True)
        # With no one to borrow from, the error of a zero is about the weight of one respondent.
        return np.where(totals > 0, noise, np.where(weights.any(1, keepdims=True), pooled, errors))


def errors_of(frame: Frame, margins: list[xr.DataArray], options: dict[str, Errors]) -> list[Error]:
    """Return the errors of each margin, on the frame's axes."""
    given = {
        name: _for_each(name, own, margins) for name, own in options.items() if own is not None
    }
    errors = []
    for k, margin in enumerate(margins):
        own = [(name, each[k]) for name, each in given.items() if each[k] is not None]
        if len(own) != 1:
            what = describe_margin(margin)
            raise XmigError(
                f"Both {own[0][0]}= and {own[1][0]}= are given for {what}. Give one of them; in a "
                "list, None leaves a margin to the other."
                if own
                else f"Nothing says how uncertain {what} is. Give {FRACTION}=, {ERRORS}= or "
                f"{MARGINS}=. If it has no sampling error, move it to exact=."
            )
        errors.append(_posed(frame, margin, *own[0]))
    return errors


def _for_each(option: str, given: Any, margins: list[xr.DataArray]) -> list[Any]:
    """Return one option's value for each margin, or None."""
    if isinstance(given, xr.Dataset):
        given = list(given.data_vars.values())
    if isinstance(given, Mapping):
        return _by_dimension(option, given, margins)
    if isinstance(given, str | pd.DataFrame) or (isinstance(given, np.ndarray) and given.ndim):
        raise XmigError(
            f"Cannot use this {type(given).__name__} as {option}=. Give a number, or for each "
            "margin a DataArray or a Series with its labels."
        )
    if isinstance(given, xr.DataArray | pd.Series | np.ndarray) or not isinstance(given, Iterable):
        return [given] * len(margins)
    each = [as_array(own, option) if isinstance(own, pd.Series) else own for own in given]
    if len(each) != len(margins):
        raise XmigError(
            f"{option}= has {counted(len(each), 'item')}, for {counted(len(margins), 'margin')} "
            "from the survey. Give one for each margin, with its labels."
        )
    by_dims = {frozenset(own.dims): own for own in each if isinstance(own, xr.DataArray)}
    wanted = [frozenset(margin.dims) for margin in margins]
    return [by_dims[dims] for dims in wanted] if len(each) == len(by_dims.keys() & wanted) else each


def _by_dimension(option: str, given: Mapping[Any, Any], margins: list[xr.DataArray]) -> list[Any]:
    """Match errors given as ``{"origin": ...}`` to the margins by those dimensions."""
    if len(margins) == 1 and margins[0].ndim == 1 and margins[0].dims[0] not in given:
        return [as_array(given, option, margins[0].dims[0])]
    each: list[Any] = [None] * len(margins)
    for dim, own in given.items():
        found = [k for k, margin in enumerate(margins) if dim in margin.dims]
        if len(found) != 1:
            raise LabelError(
                f"{option}= names {quoted(dim)}, and {counted(len(found), 'margin')} of the survey "
                "are by that. Give a list, with one item for each margin."
            )
        plain = own is None or isinstance(own, Real)
        each[found[0]] = own if plain else one_way_margin(margins[found[0]].dims, dim, own)
    return each


def _posed(frame: Frame, margin: xr.DataArray, option: str, given: Any) -> Error:
    what = f"the {_NAMES[option]} of {describe_margin(margin)}"
    if option == FRACTION and (unit := unit_of(margin)) and unit.relative:
        raise XmigError(
            f"The units of {describe_margin(margin)} are {margin.attrs['units']!r}, so a sampling "
            f"fraction cannot tell its errors. Give counts of persons, or {ERRORS}=."
        )
    if isinstance(given, np.ndarray) and not given.ndim:
        given = given.item()
    if isinstance(given, Real) and not isinstance(given, bool):
        values = np.array(float(given))
        if not 0 <= values < np.inf:
            raise XmigError(f"{option} is {given!r}. Give a finite number that is not negative.")
    else:
        unnamed = isinstance(given, pd.Series) and given.index.names == [None] and margin.ndim == 1
        array = as_array(given, what, margin.dims[0] if unnamed else None).compute()
        _check_dims(array, margin, option, what)
        check_cells(array, what)
        if option != FRACTION:
            check_units([(margin, describe_margin(margin)), (array, what)])
        values = pose_margin(frame, array, what)[0].totals
    if option == FRACTION:
        _check_fractions(values, what)
    return Error(option, values, persons_in(margin))


def _check_dims(array: xr.DataArray, margin: xr.DataArray, option: str, what: str) -> None:
    """Refuse errors by other dimensions than their totals. A fraction may hold along some."""
    own, wanted = set(array.dims), set(margin.dims)
    if own != wanted and not (own < wanted and (option == FRACTION or not own)):
        raise LabelError(
            f"Expected {what} by {listed(margin.dims) or 'no dimension'}, but it is by "
            f"{listed(array.dims)}. Give {option}= a list, with one item for each margin."
        )


def _check_fractions(values: Floats, what: str) -> None:
    if (wrong := (values <= 0) | (values > 1)).any():
        value = float(values[wrong][0])
        hint = f" For {value:g}%, give {value / 100:g}." if 1 < value <= 100 else ""
        hint += f" For 1 in {number(value)}, give {1 / value:.3g}." if value > 1 else ""
        raise XmigError(
            f"Found {number(value)} as {what}. It is the share of persons who were asked, above 0 "
            f"and at most 1.{hint}"
        )
