"""The options of ``xmig fit`` that make its margins those of a survey."""

from collections.abc import Callable, Hashable, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
import xarray as xr

import xmig
from xmig._cli.commands import file_option, option
from xmig._cli.file_options import flag_of, number
from xmig._cli.reporting import say
from xmig._cli.sources import Source
from xmig._cli.subcommands.history import amount
from xmig._core.errors import XmigError
from xmig._core.labels import AGE
from xmig._core.phrases import counted, listed

BAND = "age_band"

Fractions = Annotated[
    list[str] | None,
    option("NUMBER", "The margins are from a survey of this share. Once, or once for each."),
]
StandardErrors = Annotated[
    list[Source] | None, file_option("--standard-errors", "Those of a margin. Repeatable.")
]
MarginsOfError = Annotated[
    list[Source] | None, file_option("--margins-of-error", "The same at 90%, as in the ACS.")
]
Exact = Annotated[
    list[Source] | None, file_option("--exact", "Totals to meet, beside a survey's. Repeatable.")
]
Drift = Annotated[
    list[str] | None,
    option("NUMBER", "The real change of a survey's totals, or TERM=NUMBER. Else learned."),
]


class Survey(NamedTuple):
    """What the options say of the survey. The first three are named as in Python."""

    sampling_fraction: Sequence[str]
    standard_errors: Sequence[Source]
    margins_of_error: Sequence[Source]
    exact: Sequence[Source]
    drift: list[str] | None

    @property
    def is_given(self) -> bool:
        """Whether the margins have sampling errors."""
        return any(self[:3])

    @property
    def sources(self) -> list[Source]:
        """The files that these options name."""
        return [*self.standard_errors, *self.margins_of_error, *self.exact]

    def check(self, margins: Sequence[Source], others: dict[str, Any]) -> None:
        """Refuse options that need a survey if there is none, and ``others`` if there is one."""
        if not self.is_given and (self.exact or self.drift):
            raise XmigError(
                f"{'--exact' if self.exact else '--drift'} goes with a survey's margins. Give "
                "--sampling-fraction, --standard-errors or --margins-of-error too, or leave it out."
            )
        if self.is_given and not margins:
            raise XmigError("There are no totals from the survey. Give them with --margin FILE.")
        for name in (name for name, given in others.items() if given and self.is_given):
            raise XmigError(f"{flag_of(name)} does not apply to a survey's margins. Leave it out.")
        for source in (*self.standard_errors, *self.margins_of_error):
            for name in sorted({"sum", "recode"} & set(source.words)):
                raise XmigError(
                    f"{flag_of(name)} would add up the errors in {source.path}, and errors do not "
                    "add. Give those of the totals themselves, or use --sampling-fraction."
                )

    def fitted(
        self,
        offset: xr.DataArray,
        margins: list[xr.DataArray],
        read: Callable[[Source], xr.DataArray],
        **options: Any,
    ) -> xr.DataArray:
        """Fit the survey, and say what drift was used."""
        errors = self._errors(margins, read)
        flows = xmig.fit_survey(
            offset, margins, drift=amount(self.drift, "--drift"), **errors, **options
        )
        drifts = [
            f"{name.removeprefix('drift_')} {np.nanmean(own):.2g}"
            for name, own in flows.attrs.items()
            if name.startswith("drift_")
        ]
        if drifts:
            several = any(np.ndim(own) for own in flows.attrs.values())
            say(f"{'Mean drift' if several else 'Drift'} from the offset: {', '.join(drifts)}.")
        return flows

    def _errors(
        self, margins: list[xr.DataArray], read: Callable[[Source], xr.DataArray]
    ) -> dict[str, Any]:
        """Give each file of errors to the next margin that it suits, and fractions to the rest."""
        errors: dict[str, list[Any]] = {name: [None] * len(margins) for name in self._fields[:3]}
        left = list(range(len(margins)))
        for name in self._fields[1:3]:
            for source in getattr(self, name):
                own = read(source)
                k = next((k for k in left if set(own.dims) == set(_unbanded(margins[k]))), None)
                if k is None:
                    raise XmigError(
                        f"The errors in {source.path} are by {listed(own.dims)}, and no margin "
                        "that lacks errors is. Give the file the reading options of its margin."
                    )
                left.remove(k)
                names = {old: new for old, new in _unbanded(margins[k]).items() if old != new}
                errors[name][k] = own.rename(names)
        fractions = [number(word, "--sampling-fraction") for word in self.sampling_fraction]
        if fractions and not (left and len(fractions) in (1, len(left))):
            raise XmigError(
                f"--sampling-fraction is given {counted(len(fractions), 'time')}, for "
                f"{counted(len(left), 'margin')} with no file of errors. Give it once, or once "
                "for each."
            )
        for k, fraction in zip(left, fractions * len(left), strict=False):
            errors["sampling_fraction"][k] = fraction
        return errors


def _unbanded(margin: xr.DataArray) -> dict[Hashable, Hashable]:
    """Return a margin's dimensions, by their names in its file."""
    return {AGE if str(dim).startswith(BAND) else dim: dim for dim in margin.dims}
