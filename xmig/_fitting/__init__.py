"""Labels to axes: the checks, the fit and its diagnosis.

``offset`` is the entry. It has ``pose`` make a ``problem`` of what is ``given``, on the axes of a
``frame``, with ``fixed`` cells, ``net`` migration or a ``sparse_offset``. ``solve`` (or ``lazy``)
prepares its ``totals``, checks their ``agreement`` and calls the engine; ``results`` labels a
solution and ``explain`` a failure. ``meaning`` warns of inputs that count different things.
``sums``, ``bands`` and ``integers``, with the margins that are ``kept``, are public helpers.
"""

from xmig._fitting.bands import band_ages
from xmig._fitting.given import Margins as Margins
from xmig._fitting.given import as_margins as as_margins
from xmig._fitting.integers import to_integers
from xmig._fitting.offset import Reconcile as Reconcile
from xmig._fitting.offset import fit_offset, ipf
from xmig._fitting.offset import refit as refit
from xmig._fitting.problem import KINDS_OF_PERSON as KINDS_OF_PERSON
from xmig._fitting.sums import margins

__all__ = ["band_ages", "fit_offset", "ipf", "margins", "to_integers"]
