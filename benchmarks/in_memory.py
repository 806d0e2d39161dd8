"""The steps of a job that touch no file, each beside a plain fit of the same table.

``benchmarks.job`` runs them.
"""

import sys
from functools import partial
from unittest.mock import patch

import xmig
from xmig._history.draws.drawing import drawn_about

DRAWS = 3


def _plain(work):
    return partial(xmig.fit_offset, work.offset, work.margins)


def _net(work, with_a_margin):
    net = xmig.summary(_plain(work)()).net
    return partial(xmig.fit_offset, work.offset, work.margins[:with_a_margin], net=net), _plain(
        work
    )


def net_alone(work, folder):
    return _net(work, False)


def net_and_margin(work, folder):
    return _net(work, True)


def to_integers(work, folder):
    return partial(xmig.to_integers, _plain(work)()), _plain(work)


def learn_offset(work, folder):
    return partial(xmig.learn_offset, work.offset), _plain(work)


def _draws(work, drift):
    """What ``simulate`` does once it has its estimate, beside as many plain fits as draws."""
    caught = []

    def catch(*arguments):
        caught.append(partial(drawn_about, *arguments))
        return caught[0]()

    with patch.object(sys.modules[xmig.simulate.__module__], "drawn_about", catch):
        xmig.simulate(work.offset, work.margins, draws=DRAWS, seed=0, dispersion=1, drift=drift)
    return caught[0], lambda: [_plain(work)().size for _ in range(DRAWS)]


def draws_of_noise(work, folder):
    return _draws(work, 0)


def draws_with_drift(work, folder):
    return _draws(work, 0.2)


def compare_models(work, folder):
    return partial(xmig.compare_models, work.offset), _plain(work)
