"""Files and frames, in and out.

``readers`` has the public functions. ``pipeline`` takes a file through ``formats``, ``layouts`` and
``tables``, in that order; ``frames`` enters at the last. All three share the caller's ``options``,
the ``vocabulary`` of column names and the list of ``cells``, and give their ``advice`` in one way.
``netcdf`` and ``writing`` stand apart, and ``tidy`` makes a DataFrame of any result.
"""

from xmig._io.crosswalks import read_crosswalk as read_crosswalk
from xmig._io.frames import from_frame
from xmig._io.netcdf.files import load
from xmig._io.readers import read_flows, read_margin
from xmig._io.tidy import to_frame
from xmig._io.writing.writer import write

__all__ = ["from_frame", "load", "read_flows", "read_margin", "to_frame", "write"]
