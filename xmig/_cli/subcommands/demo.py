"""``xmig demo``: a first estimate, and example files to go on with."""

import os
import shlex
import tempfile
from pathlib import Path
from typing import Annotated

import pandas as pd
import xarray as xr

import xmig
from xmig._cli.commands import option, require_writable
from xmig._cli.progress import fitting
from xmig._cli.reporting import warn
from xmig._cli.terminal import line, show_frame
from xmig._core.errors import XmigError
from xmig._core.labels import DESTINATION, ORIGIN

FOLDER = Path("xmig-demo")
_ESTIMATE = "estimate.nc"
_PAST, _ORIGINS, _DESTINATIONS, _OBSERVED = (
    "flows_1975.csv",
    "origins_1980.csv",
    "destinations_1980.csv",
    "flows_1980.csv",
)
_INPUTS = [_PAST, _ORIGINS, _DESTINATIONS]


def demo(
    folder: Annotated[Path, option("FOLDER", "Where to save the files.", "--folder")] = FOLDER,
) -> None:
    """Estimate US flows of 1980-85, and save example files."""
    us = xmig.datasets.us_regions()
    past, observed = (us.sel(period=period, drop=True) for period in (1975, 1980))
    origins, destinations = xmig.margins(observed, "O, D")
    folder = _made(folder)
    examples = {_PAST: past, _ORIGINS: origins, _DESTINATIONS: destinations, _OBSERVED: observed}
    _save_examples(examples, folder)
    with fitting("Fitting"):
        estimate = xmig.fit_offset(past, [origins, destinations])
    xmig.write(estimate, folder / _ESTIMATE, inputs=_INPUTS)
    _show(observed, estimate)
    line(f"\nSaved {folder / _ESTIMATE}, and the tables as CSV. To get it from those:")
    path = {name: shlex.quote(str(folder / name)) for name in [*examples, _ESTIMATE]}
    print(
        f"\n  xmig fit {path[_PAST]} --margin {path[_ORIGINS]} \\\n"
        f"    --margin {path[_DESTINATIONS]} -o {path[_ESTIMATE]}"
    )


def _made(folder: Path) -> Path:
    if folder == FOLDER and not folder.exists() and not os.access(".", os.W_OK):
        folder = Path(tempfile.mkdtemp(prefix=f"{FOLDER}-"))
        warn(f"This folder is read-only, so the files go in {folder}.")
    if folder.exists() and not folder.is_dir():
        raise XmigError(f"{folder} is a file. Name another folder with --folder.")
    folder.mkdir(parents=True, exist_ok=True)
    require_writable(folder / _ESTIMATE)
    return folder


def _save_examples(examples: dict[str, xr.DataArray], folder: Path) -> None:
    """Write the example files, unless that would replace someone's work."""
    with tempfile.TemporaryDirectory() as scratch:
        for name, table in examples.items():
            xmig.write(table, Path(scratch, name), layout="matrix" if table.ndim > 1 else "long")
        contents = {folder / name: Path(scratch, name).read_bytes() for name in examples}
    theirs = [
        path for path, data in contents.items() if path.exists() and path.read_bytes() != data
    ]
    if (folder / _ESTIMATE).exists() and not _is_ours(folder / _ESTIMATE):
        theirs.append(folder / _ESTIMATE)
    if theirs:
        raise XmigError(
            f"{theirs[0]} is not as the demo writes it, and would be lost. Move it, or name "
            "another folder with --folder."
        )
    for path, data in contents.items():
        path.write_bytes(data)


def _is_ours(estimate: Path) -> bool:
    try:
        inputs = str(xmig.load(estimate).attrs.get("inputs"))
    except XmigError:
        return False
    return all(name in inputs for name in _INPUTS)


def _show(observed: xr.DataArray, estimate: xr.DataArray) -> None:
    line("Moves between US regions in 1980-85, in thousands", "bold")
    line("Estimated from the 1975-80 table and each region's 1980-85 totals.\n")
    tables = xr.Dataset({"estimate": estimate.round(), "observed": observed})
    cells = tables.to_dataframe([ORIGIN, DESTINATION])
    show_frame(cells[[origin != destination for origin, destination in cells.index]])
    scores = {
        "with stayers": xmig.goodness_of_fit(observed, estimate),
        "migrants only": xmig.goodness_of_fit(xmig.migrants(observed), xmig.migrants(estimate)),
    }
    frame = pd.DataFrame({cells: score.to_pandas() for cells, score in scores.items()}).T
    names = {"deviance": "deviance", "chi2": "chi2", "r2": "r2", "misallocated": "misallocated_%"}
    line()
    show_frame(frame[list(names)].rename(columns=names).rename_axis("fit"))
