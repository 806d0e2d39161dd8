"""One table from senders' and receivers' reports, by a mixed model on the logarithms.

``harmonize`` is the public function. ``inputs`` turns labelled arrays into a ``System`` of plain
ones, and ``doubts`` looks for reports that mislead or that nothing ties to a benchmark. ``terms``
lists the model's effects, ``posterior`` solves it for given variances, and ``learning`` finds the
variances. ``ages`` spreads the result over ages.
"""

from xmig._estimate.harmonizing.ages import Profiles
from xmig._estimate.harmonizing.harmonize import harmonize_reports
from xmig._estimate.harmonizing.inputs import Classes, GivenVariances

__all__ = ["Classes", "GivenVariances", "Profiles", "harmonize_reports"]
