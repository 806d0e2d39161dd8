"""Histories that stay sparse.

``support`` chooses the cells that an offset will have, among those that are not structural
``zeros``, helped by the ``nearness`` of regions. They are then ``listed``, and learned as a dense
table's are. ``independence`` scores the estimate that has no offset, without making it.
"""
