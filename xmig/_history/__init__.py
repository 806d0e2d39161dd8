"""Learning from past tables: offsets, back-tests and uncertainty.

``past`` checks a history, and ``laying`` makes it plain arrays in a ``layout``: every cell, or the
likely ones of a ``sparse`` table. ``offset`` learns its ``pattern``, one term at a time, by
``pooling`` periods that are put at the same ``levels``; ``noise`` stands in where the past is
short. ``backtest`` scores offsets. ``simulate`` has ``drawing`` make tables with the ``spread``
of the ``past_misses``, or one that is ``stated``.
"""

from xmig._history.backtest import backtest
from xmig._history.offset import Amount, learn_offset
from xmig._history.simulate import simulate

__all__ = ["Amount", "backtest", "learn_offset", "simulate"]
