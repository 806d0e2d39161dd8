"""Bytes to a grid of cells, with nothing known of what they mean.

``unpacking`` tells the format, and ``large_bytes`` reads the file. Text goes through ``encodings``
to ``delimited``, or to Arrow in ``long_text``. That, ``workbooks``, ``typed_tables`` (Parquet,
Stata, SPSS) and ``cubes`` (PC-Axis, JSON-stat) each give a ``grid``, whose cells ``numbers`` reads.
"""
