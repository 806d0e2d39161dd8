"""From what users give to a problem on axes.

``pose`` is the entry. It takes the margins as they are ``given``, the ``fixed`` cells and ``net``
migration, and matches each to the labels of a ``frame``.
"""
