"""Regions: changing them, ranking the flows between them, and how far apart they are.

``recode`` turns each kind of mapping into a ``crosswalk``, and does its ``summing``. ``top`` lists
the largest flows, and ``distances`` works from longitudes and latitudes.
"""

from xmig._regions.crosswalk import Recoding as Recoding
from xmig._regions.crosswalk import Unmapped as Unmapped
from xmig._regions.crosswalk import crosswalk_columns as crosswalk_columns
from xmig._regions.distances import Places as Places
from xmig._regions.distances import distances
from xmig._regions.distances import places_of as places_of
from xmig._regions.recode import PLACES as PLACES
from xmig._regions.recode import Within as Within
from xmig._regions.recode import recode
from xmig._regions.top import top_flows

__all__ = ["distances", "recode", "top_flows"]
