"""What every method stands on.

``labels`` is the one label matcher, helped by ``spellings``; ``ages`` is the one age parser,
``periods`` their order in time and ``notation`` the parser of models. ``storage`` tells dense,
sparse and chunked tables apart, and ``checked``, ``covariates`` and ``structural_zeros`` make a
method's inputs ready, as ``regional`` does numbers by region and ``intervals`` draws and bounds.
``units`` checks what numbers stand for, ``scales`` keeps them in range, and ``cautions`` warns.
``errors`` and ``phrases`` import nothing of xmig's, so that every layer can use them.
"""
