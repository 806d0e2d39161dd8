"""An input file, with the options that were given for it."""

import shlex
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import xarray as xr

import xmig
from xmig._cli.file_options import FILE_OPTIONS, PREPARING, flag_of, pairs
from xmig._cli.messages import offered, offering
from xmig._cli.progress import working
from xmig._cli.recoding import RECODING, crosswalk_for, recoded
from xmig._cli.remedies import for_reading
from xmig._core.cautions import holding_cautions
from xmig._core.errors import ReadError, XmigError
from xmig._core.intervals import FLOWS, LOWER, UPPER
from xmig._core.labels import COUNTS, PAIR, REGION, require_dims
from xmig._core.periods import PERIOD
from xmig._core.units import doubt_sum
from xmig._fitting import who_is_counted
from xmig._io.options import UNSAID, Chunks, Options, Recognised
from xmig._io.pipeline import recognise
from xmig._io.tables.labelling import label_position

_FLOWS_ONLY = ("origin", "destination", "square", "sparse")
_TOTALS_ONLY = ("dim", "band_ages")


@dataclass
class Source:
    """A file, the words of the options that follow it, and of those that precede every file."""

    path: Path
    own: dict[str, list[str]] = field(default_factory=dict)
    shared: dict[str, list[str]] = field(default_factory=dict)
    is_alone: bool = True
    seen: Recognised = field(default_factory=Recognised)

    def __str__(self) -> str:
        """Spell the file and its options as they could be typed again."""
        words = [str(self.path)]
        for name, given in self.words.items():
            for word in given:
                words += [flag_of(name), word] if FILE_OPTIONS[name].metavar else [word]
        return shlex.join(words)

    @property
    def words(self) -> dict[str, list[str]]:
        """The words of every option that applies."""
        return self.shared | self.own

    def without(self, names: Collection[str]) -> "Source":
        """Return the file with some of its options left out."""
        own, shared = (
            {n: w for n, w in o.items() if n not in names} for o in (self.own, self.shared)
        )
        return replace(self, own=own, shared=shared)

    def flows(self, chunks: Chunks = None) -> xr.DataArray:
        """Read the file as ``read_flows`` does."""
        return self._read(Options(chunks=chunks), _TOTALS_ONLY, "flows")

    def margin(self, chunks: Chunks = None, absent: float = UNSAID) -> xr.DataArray:
        """Read the file as ``read_margin`` does."""
        return self._read(Options(margin=True, chunks=chunks, absent=absent), _FLOWS_ONLY, "totals")

    def table(self) -> xr.DataArray:
        """Read flows or totals, whichever the file holds."""
        if set(self.words) & {*_FLOWS_ONLY, "migrants"}:
            return self.flows()
        totals = self.margin()
        return self.flows() if set(PAIR) <= set(totals.dims) else totals

    def with_bounds(self, table: xr.DataArray) -> xr.DataArray | xr.Dataset:
        """Add the file's lower and upper bounds to the table read from it, if it has both."""
        if not set(PAIR) <= set(table.dims) or {"value", "sum", "recode"} & set(self.words):
            return table  # Bounds do not add up, and may not be those of a chosen column.
        if self.seen.format == "NetCDF" or {LOWER, UPPER} <= set(self.seen.ignored):
            with holding_cautions(), suppress(XmigError):
                ends = {
                    n: replace(self, own=self.own | {"value": [n]}).flows() for n in (LOWER, UPPER)
                }
                return xr.Dataset({FLOWS: table, **ends})
        return table

    def schedules(self) -> xr.Dataset:
        """Reopen fitted schedules, or those of them that are selected."""
        fit = None
        with suppress(ReadError):
            fit = xmig.load(self.path)
        if not isinstance(fit, xr.Dataset) or "fitted" not in fit:
            raise XmigError(
                f"{self.path} does not hold fitted schedules. Make them with: xmig schedule "
                "RATES -o schedules.nc"
            )
        chosen = FILE_OPTIONS["select"].convert(self.words.get("select", []), "--select")
        labels = {dim: fit.get_index(dim) for dim in fit.dims}
        return fit.isel(dict(label_position(dim, label, labels) for dim, label in chosen.items()))

    def _read(self, defaults: Options, unfit: tuple[str, ...], kind: str) -> xr.DataArray:
        for name in unfit:
            if name in self.own or (name in self.shared and self.is_alone):
                raise XmigError(
                    f"{flag_of(name)} does not apply to {self.path}, which is read as {kind}. "
                    + ("Leave it out." if self.is_alone else "Put it after the file it is for.")
                )
        self.shared = {name: words for name, words in self.shared.items() if name not in unfit}
        given = {n: FILE_OPTIONS[n].convert(words, flag_of(n)) for n, words in self.words.items()}
        reading = {n: value for n, value in given.items() if FILE_OPTIONS[n].panel != PREPARING}
        where = f" (Options for this file go right after {self.path.name}.)"
        flags = for_reading(offered().flags, unfit)
        with (
            offering(flags, where="" if self.is_alone else where),
            working(f"Reading {self.path.name}"),
        ):
            self.seen = Recognised()
            table, _ = recognise(self.path, replace(defaults, **reading), self.seen)
            return self._prepared(table, given)

    def _prepared(self, table: xr.DataArray, given: dict[str, Any]) -> xr.DataArray:
        for word in given.get("drop", ()):
            ((name, label),) = pairs([word], "--drop", "period=2013").items()
            both = name == REGION and REGION not in table.dims
            for own in [side for side in PAIR if both and side in table.dims] or [name]:
                dim, at = label_position(own, label, {d: table.get_index(d) for d in table.dims})
                table = table.drop_isel({dim: at})
        if "fillna" in given:
            table = table.fillna(given["fillna"])
        if "migrants" in given:
            table = self._migrants(table)
        if not given.keys().isdisjoint(RECODING):
            table = self._recoded(table, given)
        if "period" in given:
            if PERIOD in table.dims:
                raise XmigError(f"{self.path} has periods of its own. Leave out --period.")
            table = table.assign_coords({PERIOD: given["period"]})
        if "sum" in given:
            require_dims(table, given["sum"], str(self.path))
            doubt_sum(table, given["sum"])
            totals = table.sum(set(given["sum"]), skipna=False, keep_attrs=True)
            counts = None if set(PAIR) <= set(totals.dims) else who_is_counted(table, totals)
            table = totals.assign_attrs({COUNTS: counts} if counts else {})
        return table

    def _recoded(self, table: xr.DataArray, given: dict[str, Any]) -> xr.DataArray:
        if "recode" not in given:
            flag = flag_of(next(name for name in RECODING if name in given))
            raise XmigError(f"{flag} is for a crosswalk. Give {self.path} one with --recode FILE.")
        path, columns = Path(given["recode"]).expanduser(), given.get("recode_columns", [])
        is_shared = not ("recode" in self.own or self.is_alone)
        if (rows := crosswalk_for(table, path, columns, is_shared=is_shared)) is None:
            return table
        options = {name: given[name] for name in ("within", "unmapped") if name in given}
        return recoded(table, self.path.name, rows, **options)

    def _migrants(self, table: xr.DataArray) -> xr.DataArray:
        """Zero the diagonal. Given before every file, the flag passes over those without one."""
        if set(PAIR) <= set(table.dims):
            return xmig.migrants(table)
        if "migrants" in self.own or self.is_alone:
            raise XmigError(
                f"--migrants does not apply to {self.path}, which is not by both origin and "
                "destination, so its stayers cannot be told apart. Leave it out, and give totals "
                "that count migrants only."
            )
        self.shared = {name: words for name, words in self.shared.items() if name != "migrants"}
        return table


def source(word: str) -> Source:
    """Return the file that a word of the command line names."""
    return Source(Path(word).expanduser())
