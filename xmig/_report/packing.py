"""Numbers and text in the forms in which they go into the page."""

import base64
import gzip
import json
from typing import Any

import numpy as np


def packed(values: Any) -> dict[str, str]:
    """Return an array as compressed text, with the name of the JavaScript array that reads it."""
    values = np.ravel(values)
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):
            short = values.astype("<f4")
        # Seven digits are more than the page shows of a number that is below a million.
        suffices = not (abs(short - values) > np.minimum(1e-7 * abs(values), 0.04)).any()
        kind, values = ("Float32", short) if suffices else ("Float64", values.astype("<f8"))
    else:
        kind, values = "Int32", values.astype("<i4")
    # Side by side, the first bytes of all the numbers compress better, and so on for the others.
    planes = values.view(np.uint8).reshape(-1, values.itemsize).T.tobytes()
    return {"kind": kind, "text": base64.b64encode(gzip.compress(planes, 6, mtime=0)).decode()}


def script_json(content: Any) -> str:
    """Return JSON in which no label can end the script element that holds it."""
    return json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
