"""Indices of a migration system.

``table`` checks the inputs and labels the result. It lists each origin x destination table as its
``moves``, from which come the indices of ``spread`` and ``distance``. ``ages`` has those of a
profile by age.
"""
