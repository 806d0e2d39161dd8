"""Estimating flows from one table, or from none: the papers' methods and the gravity model.

Each module is a method, as is the folder ``harmonizing``, but for three that they share:
``least_squares`` and ``poisson`` are the regressions, and ``levels`` checks the margins' level.
"""

from xmig._estimate.gravity import fit_gravity, gravity_pattern
from xmig._estimate.gross_flows import estimate_gross_flows
from xmig._estimate.harmonizing import harmonize_reports
from xmig._estimate.infants import estimate_from_infants
from xmig._estimate.judgement import adjust
from xmig._estimate.partial import fit_partial, interaction_ratios, regress_ratios
from xmig._estimate.reference_region import fit_reference_region
from xmig._estimate.reports import combine_reports, compare_reports, scale_reports

__all__ = [
    "adjust",
    "combine_reports",
    "compare_reports",
    "estimate_from_infants",
    "estimate_gross_flows",
    "fit_gravity",
    "fit_partial",
    "fit_reference_region",
    "gravity_pattern",
    "harmonize_reports",
    "interaction_ratios",
    "regress_ratios",
    "scale_reports",
]
