"""What the plots share.

``tables`` reduces a table to what is shown, whatever its ``storage``, and ``intervals`` finds its
bounds. ``canvas`` makes the figure. ``names``, ``lettering`` and ``dollars`` write on it,
``palette`` and ``shading`` colour it, and ``ages`` is an axis.
"""
