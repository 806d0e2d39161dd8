"""The fitting engine. It knows axes and NumPy arrays, and nothing of labels.

``fit`` is the entry, and ``streamed`` that for a table held elsewhere in chunks. Both try
``sweep``, the fast path, and hand what fails to ``rescue``. ``margin`` is their common type,
``overlap`` finds what two margins share, ``rounding`` makes whole persons and ``tiles`` cuts work
to fit the cache.
"""
