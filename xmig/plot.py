"""Pictures of flow tables and schedules, drawn with Matplotlib. They need the ``plot`` extra."""

from xmig._plot.bars import top_flows
from xmig._plot.chord import chord
from xmig._plot.compare import compare
from xmig._plot.components import components
from xmig._plot.maps.picture import map
from xmig._plot.matrix import matrix
from xmig._plot.net import net_migration
from xmig._plot.parts.canvas import Plot
from xmig._plot.profiles import age_profiles
from xmig._plot.pyramid import pyramid
from xmig._plot.schedule import schedule

__all__ = [
    "Plot",
    "age_profiles",
    "chord",
    "compare",
    "components",
    "map",
    "matrix",
    "net_migration",
    "pyramid",
    "schedule",
    "top_flows",
]
