"""Random tables about an estimate.

``simulate`` is the entry. It has ``drawing`` make tables with the ``spread`` of the
``past_misses``, or with one that is ``stated``.
"""
