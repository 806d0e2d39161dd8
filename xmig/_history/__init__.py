"""Learning from past tables: offsets, back-tests and uncertainty.

``past`` checks a history, and ``laying`` makes it plain arrays in a ``layout``: every cell, or the
likely ones of a ``sparse`` table. ``offset`` learns its ``pattern``, one term at a time, by
``pooling`` periods that are put at the same ``levels``; ``noise`` stands in where the past is
short. ``backtest`` scores offsets. ``draws`` has ``simulate``. Large tables are worked on in
``blocks``.
"""

from xmig._history.backtest import backtest
from xmig._history.draws.simulate import simulate
from xmig._history.offset import Amount, learn_offset

__all__ = ["Amount", "backtest", "learn_offset", "simulate"]
