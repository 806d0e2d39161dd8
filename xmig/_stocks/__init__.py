"""Migration that is inferred from populations at two dates.

``flows`` estimates who moved where from stocks by birthplace: ``inputs`` matches those with the
populations and vital events, ``accounts`` makes the two dates count the same people, and ``models``
moves them. ``residual`` estimates net migration alone, from the ``survival`` of ``cohorts``.
"""

from xmig._stocks.flows import By as By
from xmig._stocks.flows import Method as Method
from xmig._stocks.flows import System as System
from xmig._stocks.flows import balance_stocks, flows_from_stocks
from xmig._stocks.inputs import Unmatched as Unmatched
from xmig._stocks.residual import residual_net_migration

__all__ = ["balance_stocks", "flows_from_stocks", "residual_net_migration"]
