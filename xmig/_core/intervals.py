"""The two forms of uncertainty: a dimension of draws, or the two ends of an interval."""

from numbers import Real
from typing import Any

from xmig._core.errors import XmigError

DRAW = "draw"
FLOWS, LOWER, UPPER, DRAWS = "flows", "lower", "upper", "draws"


def check_level(level: Any) -> None:
    """Refuse anything but a probability as the level of an interval."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise XmigError(
            f"Cannot use level={level!r}. Give the probability that an interval holds the flow, "
            "between 0 and 1, such as 0.8."
        )
