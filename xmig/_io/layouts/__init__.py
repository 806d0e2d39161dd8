"""A grid to a list of cells.

``general`` cuts a grid into ``blocks``, or at its ``headings``, unless one of the ``publishers``
claims it. For each table, ``header`` finds the names, and ``roles`` the part that each column
plays, helped by ``sides``, ``key_columns``, ``column_labels``, ``matrix`` and ``orientation``; or
the caller has ``stated`` all that. ``extraction`` reads the ``data_rows``, and ``leftovers``
accounts for the rest.
"""
