"""The outline of a curved arrow. Every length is in points."""

import numpy as np

from xmig._core.arrays import Floats

BENDS = (0.22, 0.14, 0.32, 0.07, 0.44, 0.58)  # In order of preference
_STEPS = np.linspace(0, 1, 65)[:, None]


def head_of(width: float) -> tuple[float, float]:
    """Return the length and the width of an arrow's head."""
    return 4 + 1.1 * width, 3.6 + 1.7 * width


def arrow(
    start: Floats,
    end: Floats,
    width: float,
    *,
    gaps: tuple[float, float] = (0, 0),
    bend: float = BENDS[0],
) -> Floats:
    """Return an arrow that keeps to its left, so that two opposite flows lie apart.

    It leaves ``gaps`` at its ends if there is room. A short one bends more, to fit its head.
    """
    run = end - start if (end != start).any() else np.array([1e-3, 0])
    length, (head, barbs) = float(np.hypot(*run)), head_of(width)
    left = np.array([-run[1], run[0]]) / length
    lift = bend and max(
        bend * min(length, 140 + 0.45 * length), 1.5 * head + 5 - 0.35 * length, 1.2 * width
    )
    flare = run / length * max(lift - 0.5 * length, 0) * 0.6
    first, second = start + run / 4 - flare, end - run / 4 + flare
    first, second = first + 0.75 * lift * left, second + 0.75 * lift * left
    t = _STEPS
    curve = (1 - t) ** 3 * start + 3 * t * (1 - t) * ((1 - t) * first + t * second) + t**3 * end
    along = np.append(0, np.hypot(*np.diff(curve, axis=0).T).cumsum())
    spare = max(along[-1] - 2 * head, 0)
    tail, tip = min(0.7 * gaps[0], spare / 7), along[-1] - min(gaps[1], spare / 5)
    stops = np.append(np.linspace(tail, max(tip - head, tip / 3), 32), tip)
    *shaft, point = np.column_stack([np.interp(stops, along, each) for each in curve.T])
    heading = np.gradient(np.array(shaft), axis=0)
    heading[-1] = point - shaft[-1]
    across = heading[:, ::-1] * [-1, 1] / np.hypot(*heading.T)[:, None]
    one, other = shaft + across * width / 2, shaft - across * width / 2
    wing = across[-1] * barbs / 2
    return np.vstack([one, shaft[-1] + wing, point, shaft[-1] - wing, other[::-1]])


def clearest(outlines: list[Floats], inked: Floats, places: Floats, radius: float) -> Floats:
    """Choose among an arrow's bends: away from other places first, and then from other arrows."""
    from scipy.spatial.distance import cdist

    def near(outline: Floats, points: Floats, reach: float) -> int:
        return int((cdist(outline, points) < reach).any(axis=1).sum())

    costs = [
        3 * near(outline, places, radius + 6)
        + 3 * near(outline, places, radius + 22)
        + near(outline, inked, 5)
        + 2.5 * rank
        for rank, outline in enumerate(outlines)
    ]
    return outlines[int(np.argmin(costs))]
