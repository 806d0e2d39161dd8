"""The ``.mig`` accessor. It forwards to the functions, and has no logic of its own."""

import xarray as xr

from xmig._accessor.describing import Describing
from xmig._accessor.estimating import Estimating
from xmig._accessor.fitting import Fitting
from xmig._accessor.history import History
from xmig._accessor.plots import Plots
from xmig._accessor.projecting import Projecting
from xmig._accessor.regions import Regions
from xmig._accessor.reporting import Reporting
from xmig._accessor.results import ResultAccessor
from xmig._accessor.schedules import Schedules
from xmig._accessor.stocks import Stocks
from xmig._accessor.surveys import Surveys
from xmig._describe.outline import outline

__all__ = ["MigrationAccessor", "ResultAccessor"]


@xr.register_dataarray_accessor("mig")  # type: ignore[no-untyped-call]
class MigrationAccessor(
    Describing,
    Fitting,
    Estimating,
    Schedules,
    History,
    Regions,
    Stocks,
    Projecting,
    Surveys,
    Reporting,
):
    """Migration methods on a DataArray: ``flows.mig.name(...)`` is ``xmig.name(flows, ...)``."""

    @property
    def plot(self) -> Plots:
        """The functions of :mod:`xmig.plot`."""
        return Plots(self._table)

    def __repr__(self) -> str:
        facts = outline(self._table)
        width = max(map(len, facts))
        lines = [f"  {name:{width}}  {fact}" for name, fact in facts.items()]
        return "\n".join(["<xmig table>", *lines])
