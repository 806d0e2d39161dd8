"""Flow maps.

``features`` reads whatever says where things lie, and ``atlas`` matches that to a table's regions.
``sheet`` lays them on a page, with a ``projection`` and the ``polygons`` helpers, and ``classes``
gives them their colours. None of these needs Matplotlib, and the report uses them too. ``picture``
picks the ``moves`` to show, and ``drawing`` puts them on axes, with ``arrows``, ``names`` and a
``key``.
"""
