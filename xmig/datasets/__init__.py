"""The observed tables of the three papers, each with ``citation`` and ``units`` attributes.

Rows are origins. A diagonal that a paper leaves out is 0, and a flow that nobody reported is NaN.
Every call returns a new object. ``coordinates`` and ``boundaries`` say where their regions lie.
``made_up`` alone is not observed: it is an invented country for the tutorial.
"""

from xmig.datasets._made_up import made_up
from xmig.datasets._places import boundaries, coordinates
from xmig.datasets._places import boundaries_of as boundaries_of
from xmig.datasets._published import (
    europe_contiguity,
    europe_reports,
    europe_totals,
    mexico_infants,
    mexico_regions,
    us_divisions,
    us_infants,
    us_out_migration,
    us_regions,
    us_west,
    us_west_contiguity,
)

__all__ = [
    "boundaries",
    "coordinates",
    "europe_contiguity",
    "europe_reports",
    "europe_totals",
    "made_up",
    "mexico_infants",
    "mexico_regions",
    "us_divisions",
    "us_infants",
    "us_out_migration",
    "us_regions",
    "us_west",
    "us_west_contiguity",
]
