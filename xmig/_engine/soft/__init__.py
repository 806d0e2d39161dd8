"""Soft margins: totals that pull a table toward them, and need not be met.

Each total y has a log factor x and a ridge r, and the fit maximises
``sum(y x - r x² / 2) - sum(table)``. So each fitted total is ``y - r x``, and a ridge of 0 is an
exact margin. Coarser ``terms`` beneath the margins have totals and factors too.

``table`` is the entry, and places a table as ``sweep`` does. Its ``solver_kernel`` shares that
package's passes and mixing, and calls the ``term_kernels``. ``scatter_kernel`` weighs how far
totals lie from what was expected, from which the ridges are set.
"""
