"""Controlled rounding: every cell goes up or down, and so does every total that is watched.

``tally`` says how many cells of each total may go up. Two nested families of totals can always be
met, by the flows of ``network``. A third cannot always, and ``search`` looks for a rounding that
meets it too. ``cells`` is the entry, and ``large`` a short cut that leaves few cells to those two.
"""
