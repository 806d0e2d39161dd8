"""A list of cells to a DataArray.

``labelling`` types and selects labels, ``totals`` checks and drops sums, and ``assembly`` fills a
dense or sparse array. ``from_arrays`` does the like for what is an array already.
"""
