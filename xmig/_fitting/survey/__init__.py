"""Totals that come from a survey, and so need not be met.

``fit`` is the entry. It puts the totals and their ``errors`` on the table's axes, and has them pass
the ``checks``. The ``model`` reads them as ``rows``, learns the ``drift``, brings them to
``agreement`` and has the engine solve it. ``draws`` gives random tables about that estimate.
"""
