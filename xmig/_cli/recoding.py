"""A crosswalk file, applied to a table that was read."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import xmig
from xmig._cli.messages import offered, offering
from xmig._cli.reporting import say
from xmig._core.errors import XmigError
from xmig._core.labels import PAIR, holds_moves_within
from xmig._core.phrases import number
from xmig._core.storage import is_lazy, is_sparse
from xmig._fitting.checks.diagonal import known_sum
from xmig._io.crosswalks import read_crosswalk
from xmig._io.formats.grid import as_label
from xmig._regions import PLACES, crosswalk_columns

RECODING = ("recode", "recode_columns", "within", "unmapped")


def crosswalk_for(
    table: xr.DataArray, path: Path, columns: list[str], *, is_shared: bool = False
) -> pd.DataFrame | None:
    """Read a crosswalk, with its old labels as the table has them.

    One that is shared among files passes over a table with no regions, or with the new ones.
    """
    if not path.is_file():
        raise XmigError(f"There is no file {path}.")
    frame = read_crosswalk(path, columns)
    try:
        rows = crosswalk_columns(frame)
    except XmigError:
        raise XmigError(
            f"Cannot tell which columns of {path} hold the labels. Name them, as in "
            "--recode-columns OLD,NEW or --recode-columns OLD,NEW,WEIGHT."
        ) from None
    dims = [dim for dim in table.dims if dim in PLACES]
    own = {as_label(label): label for dim in dims for label in table.get_index(dim)}
    if is_shared and not own:
        return None
    if is_shared and not rows["old"].isin(own).any() and rows["new"].isin(own).any():
        rows = pd.DataFrame({"old": rows["new"], "new": rows["new"]})
    rows["old"] = pd.Series([own.get(text, text) for text in rows["old"]], rows.index, object)
    return rows


def recoded(table: xr.DataArray, name: str, mapping: Any, **options: Any) -> xr.DataArray:
    """Recode a table, and say how much of it was left out."""
    flags = {key: f"--{key}" for key in ("within", "unmapped", "largest", "ages")}
    try:
        with offering({**offered().flags, **flags, "dim": ""}):
            result = xmig.recode(table, mapping, **options)
    except XmigError as error:
        raise type(error)(f"{name}: {error}") from None
    if is_lazy(table):
        return result
    before, after = (each.data.data if is_sparse(each) else each.data for each in (table, result))
    lost = known_sum(before) - known_sum(after)
    merges = set(PAIR) <= set(table.dims) and (mapping is not None or bool(options.get("largest")))
    causes = ["moves within the new regions"] * (merges and not holds_moves_within(result))
    causes += ["unmapped regions"] * (options.get("unmapped") == "drop")
    causes += ["sums with an unknown cell"] * bool(np.isnan(after).any())
    if lost > 1e-9 * abs(known_sum(before)) and causes:
        say(f"{name}: recoding left out {number(lost, 9)}, as {' or '.join(causes)}.")
    return result
