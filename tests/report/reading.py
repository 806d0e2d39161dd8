"""Reading a report's data back without a browser."""

import base64
import gzip
import json
import re

import numpy as np


def data_of(path):
    """Return a page's facts, with its arrays unpacked."""
    text = re.search(r'id="data">(.*?)</script>', path.read_text(encoding="utf-8"), re.DOTALL)[1]
    facts = json.loads(text)
    for name, array in facts["arrays"].items():
        kind = np.dtype(array["kind"].lower())
        planes = np.frombuffer(gzip.decompress(base64.b64decode(array["text"])), np.uint8)
        facts["arrays"][name] = planes.reshape(kind.itemsize, -1).T.copy().view(kind).ravel()
    return facts


def in_report(path):
    return list(data_of(path)["arrays"].values())
