"""Model age schedules.

A ``curve`` has ``parameters`` and ``measures``, and is evaluated on a ``grid`` of exact ages.
``fit`` sets ``limits`` and hands a ``batch`` to the ``search``, which finds starts with ``screen``
and descends with ``solver``. ``split`` and ``offset`` put a curve to use.
"""

from xmig._schedules.curve import component_curves, rogers_castro, standardize_schedule
from xmig._schedules.fit import fit_schedule
from xmig._schedules.grid import AgeGrid, age_grid, ages_of, group_grid, require_disjoint
from xmig._schedules.measures import schedule_measures
from xmig._schedules.offset import offset_from_schedule
from xmig._schedules.parameters import COMPONENTS, NAMES, model_schedule
from xmig._schedules.split import split_ages

__all__ = [
    "COMPONENTS",
    "NAMES",
    "AgeGrid",
    "age_grid",
    "ages_of",
    "component_curves",
    "fit_schedule",
    "group_grid",
    "model_schedule",
    "offset_from_schedule",
    "require_disjoint",
    "rogers_castro",
    "schedule_measures",
    "split_ages",
    "standardize_schedule",
]
