"""Labels to axes: the checks, the fit and its diagnosis.

``offset`` is the entry. ``posing`` makes a ``problem``, and ``solve`` (or ``lazy``) has it pass the
``checks`` and calls the engine, with the cells of a ``sparse_offset`` as a list. ``results`` labels
the solution, whose ``factors`` are kept in range. ``sums``, ``bands`` and ``integers``, with the
margins that are ``kept``, are public helpers. ``survey`` fits totals that have sampling errors.
"""

from xmig._fitting.bands import band_ages
from xmig._fitting.checks.meaning import who_is_counted as who_is_counted
from xmig._fitting.integers import to_integers
from xmig._fitting.offset import Reconcile as Reconcile
from xmig._fitting.offset import fit_offset, ipf
from xmig._fitting.offset import refit as refit
from xmig._fitting.posing.given import Margins as Margins
from xmig._fitting.posing.given import as_margins as as_margins
from xmig._fitting.problem import KINDS_OF_PERSON as KINDS_OF_PERSON
from xmig._fitting.sums import margins
from xmig._fitting.survey.checks import Drift as Drift
from xmig._fitting.survey.checks import check_drift as check_drift
from xmig._fitting.survey.errors import Errors as Errors
from xmig._fitting.survey.fit import SurveyFit as SurveyFit
from xmig._fitting.survey.fit import fit_survey

__all__ = ["band_ages", "fit_offset", "fit_survey", "ipf", "margins", "to_integers"]
