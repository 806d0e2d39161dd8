"""Totals that come from a survey, and so need not be met.

``fit`` is the entry. ``posing`` puts the totals and their ``errors`` on the table's axes. The
``model`` then learns the ``drift``, brings the margins to ``agreement``, and has the engine solve
it, or draw from it.
"""
