"""The methods that change regions, and list flows."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from xmig import _io, _regions
from xmig._accessor.base import Methods, documented_as
from xmig._regions import Recoding, Unmapped, Within


class Regions(Methods):
    """Each method is the function of the same name."""

    @documented_as(_regions.recode)
    def recode(
        self,
        mapping: Recoding | None = None,
        *,
        within: Within = "auto",
        unmapped: Unmapped = "raise",
        largest: int | None = None,
        other: Hashable = "Other",
        ages: int | Iterable[Any] | None = None,
        dim: Hashable | Sequence[Hashable] | None = None,
    ) -> xr.DataArray:
        return _regions.recode(
            self._table,
            mapping,
            within=within,
            unmapped=unmapped,
            largest=largest,
            other=other,
            ages=ages,
            dim=dim,
        )

    @documented_as(_regions.top_flows)
    def top_flows(
        self,
        n: int | None = 10,
        *,
        origin: Any = None,
        destination: Any = None,
        by: Hashable | Sequence[Hashable] | None = None,
    ) -> pd.DataFrame:
        return _regions.top_flows(self._table, n, origin=origin, destination=destination, by=by)

    @documented_as(_io.to_frame)
    def to_frame(self, variable: Hashable | None = None) -> pd.DataFrame:
        return _io.to_frame(self._table, variable)
