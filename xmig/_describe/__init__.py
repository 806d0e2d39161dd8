"""Describing a table of flows.

``codings`` has the components, ``stayers`` the diagonal and the summary, ``goodness`` the scores
and ``loglinear`` the models, with their ``deviances`` and the degrees of freedom from ``rank``
and ``elimination``. ``stored`` does the arithmetic of sparse tables.
``outline`` says in words what a table holds, and ``measures`` has the indices.
"""

from xmig._describe.codings import IF_NAN, compare_components, components, from_components
from xmig._describe.goodness import goodness_of_fit
from xmig._describe.loglinear import compare_models, fit_loglinear
from xmig._describe.measures.table import indices
from xmig._describe.stayers import migrants, summary, with_status

__all__ = [
    "IF_NAN",
    "compare_components",
    "compare_models",
    "components",
    "fit_loglinear",
    "from_components",
    "goodness_of_fit",
    "indices",
    "migrants",
    "summary",
    "with_status",
]
