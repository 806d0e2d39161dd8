"""Where a result goes: to a file, to a terminal as tables, or down a pipe as CSV."""

import codecs
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

import xmig
from xmig._cli.messages import in_flags, offering
from xmig._cli.progress import working
from xmig._cli.reporting import say
from xmig._cli.sources import Source
from xmig._core.errors import XmigError
from xmig._core.phrases import SHOWN, cell
from xmig._io.netcdf.files import Saved
from xmig._io.writing.writer import format_of
from xmig._runtime.extras import require
from xmig._runtime.scratch import scratch_folder

_FLAGS = {"layout": "--output-layout"}
_EXTRAS = {
    "xlsx": ("xlsxwriter", "excel", "Writing a workbook"),
}


@dataclass
class Outlet:
    """The place for a result. Making one checks that its format can be written."""

    path: Path | None
    sources: Sequence[Source | None]
    layout: Literal["long", "matrix"] = "long"

    def __post_init__(self) -> None:
        with offering(_FLAGS):
            self.format = None if self.path is None else format_of(self.path, self.layout)
        if self.format in _EXTRAS:
            require(*_EXTRAS[self.format])

    @property
    def is_netcdf(self) -> bool:
        """Whether the result goes to a file that keeps all of it."""
        return self.format == "netcdf"

    def write(self, result: Saved, path: Path) -> None:
        """Save a result with the files that it came from."""
        inputs = [str(each) for each in self.sources if each is not None]
        with offering(_FLAGS):
            xmig.write(result, path, layout=self.layout, inputs=inputs)

    def deliver(self, result: Saved, show: Callable[[], None]) -> None:
        """Save a result, or print it as CSV, or in a terminal call ``show``."""
        if self.path is not None:
            with working(f"Writing {self.path.name}"):
                self.write(result, self.path)
            self.confirm()
        elif sys.stdout.isatty():
            show()
        else:
            self._pipe(result)

    def deliver_table(
        self, result: xr.Dataset, show: Callable[[], None], variable: str | None = None
    ) -> None:
        """Deliver the table that ``xmig.to_frame`` makes of a result; NetCDF holds all of it."""
        if self.is_netcdf:
            self.deliver(result, show)
            return
        frame = xmig.to_frame(result, variable)
        frame.attrs = dict(result.attrs)
        # A workbook's sheet is named for its first variable, and programs ask for it by that name.
        columns = result[[name for name in result.data_vars if name in frame]]
        self.deliver(columns if self.format == "xlsx" else frame, show)

    def confirm(self) -> None:
        """Say that the file is in place."""
        say(f"Saved {self.path}")

    def _pipe(self, result: Saved) -> None:
        with scratch_folder(Path(tempfile.gettempdir())) as folder:
            self.write(result, path := folder / "result.csv")
            with path.open("rb") as file:
                if file.read(len(codecs.BOM_UTF8)) != codecs.BOM_UTF8:
                    file.seek(0)
                sys.stdout.flush()
                shutil.copyfileobj(file, sys.stdout.buffer)


def reasons_in(reason: xr.DataArray) -> list[str]:
    """Return a line for each slice that has a reason for failing."""
    lines, texts = [], reason.to_numpy()
    for at in np.argwhere(texts != ""):
        labels = {dim: reason.get_index(dim)[i] for dim, i in zip(reason.dims, at, strict=True)}
        text = in_flags(re.sub(r"^\w+Error: ", "", str(texts[tuple(at)])))
        where = f"At {cell(labels)}: " if labels else ""
        lines.append(text if text.startswith(where) else where + text)
    return lines


def failures(reason: xr.DataArray) -> list[str]:
    """Return a line for each slice that failed. If they all did there is no result, so raise."""
    lines = reasons_in(reason)
    if len(lines) == reason.size:
        heading = [f"All {reason.size:,} slices failed."] if reason.size > 1 else []
        more = [f"And {len(lines) - SHOWN:,} more."] if len(lines) > SHOWN else []
        raise XmigError("\n".join([*heading, *lines[:SHOWN], *more]))
    return lines
