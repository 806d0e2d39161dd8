"""Results to files.

``writer`` chooses the format. All but NetCDF are rows, from ``flattening``, that ``text`` or
``exporting`` saves. Every file takes its place by ``atomic`` replacement. ``text`` has ``columns``
spell a few rows, and ``long_text`` many.
"""
