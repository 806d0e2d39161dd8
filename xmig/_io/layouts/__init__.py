"""A grid to a list of cells.

``header`` finds the table and ``roles`` the part that each column plays, helped by ``matrix``,
``key_columns``, ``column_labels`` and ``orientation``. ``extraction`` then reads the ``data_rows``.
``publishers`` reads the layouts that are one office's own.
"""
