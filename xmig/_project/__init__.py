"""From flows to rates, life tables and projections.

``exposure`` makes rates of moves, and ``transitions`` probabilities of census tables. ``system``
checks either, with mortality, and lays them on plain arrays for the ``algebra``. On those stand
``life`` tables and the ``projection``, whose ``entrants`` are births and migrants from abroad.
``ages`` matches tables whose age groups differ, and ``sexes`` finds the women.
"""

from xmig._project.ages import step_length
from xmig._project.exposure import rates
from xmig._project.given import STEP
from xmig._project.life import life_table
from xmig._project.projection import project
from xmig._project.sexes import SEX, women_in
from xmig._project.transitions import convert_interval, transition_probabilities

__all__ = [
    "SEX",
    "STEP",
    "convert_interval",
    "life_table",
    "project",
    "rates",
    "step_length",
    "transition_probabilities",
    "women_in",
]
