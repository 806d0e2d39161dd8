"""NetCDF, in and out.

``files`` has format 1, ``storable`` its form for each variable, and ``packing`` its chunks and
compression. ``library`` is the one way into the C library, and ``pieces`` keeps each call to it
short. ``lazy_reading`` and ``lazy_writing`` move a dask array a chunk at a time. ``foreign`` knows
other programs' files, and ``integrity`` damaged ones.
"""
