"""The ``.mig`` accessor of a Dataset, which is what fits, scores and components come as."""

from collections.abc import Hashable

import pandas as pd
import xarray as xr

from xmig import _io
from xmig._accessor.base import documented_as


@xr.register_dataset_accessor("mig")  # type: ignore[no-untyped-call]
class ResultAccessor:
    """``result.mig.to_frame()`` is ``xmig.to_frame(result)``."""

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result

    @documented_as(_io.to_frame)
    def to_frame(self, variable: Hashable | None = None) -> pd.DataFrame:
        return _io.to_frame(self._result, variable)
