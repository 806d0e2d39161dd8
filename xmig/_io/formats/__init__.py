"""Bytes to a grid of cells, with nothing known of what they mean.

``unpacking`` tells the format. ``delimited`` (after ``encodings``), ``workbooks`` and ``parquet``
each give a ``grid``, and ``numbers`` reads its cells.
"""
