"""A list of cells to a DataArray.

``finishing`` leads: ``labelling`` types and selects labels, ``totals`` checks and drops sums,
``assembly`` fills a dense or sparse array, and ``aggregates`` looks in it for sums that did not say
so. ``from_arrays`` does the like for what is an array already.
"""
