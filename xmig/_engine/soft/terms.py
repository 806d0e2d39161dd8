"""The terms of a soft fit, and which totals of one are sums of another's."""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from xmig._engine.margin import Axes, Floats, Groups, Ints, Margin, cell_index
from xmig._engine.overlap import follows_from, seen_from
from xmig._runtime.memory import require_memory

# The columns of Terms.links. A link reads the FINE term as rows of some WIDTH, and Terms.firsts,
# from FIRST on, says at which total of the COARSE term each row starts. A row's totals all go to
# that one if STEP is 0, and to one each if it is 1. A term that is no margin has one HOST link, to
# the margin that carries its factors.
FINE, COARSE, WIDTH, STEP, FIRST, HOST = range(6)

# Ridges that hold a factor at 1, where the totals come to about 1: that of a total which is to have
# no effect, and that of one which is unknown. A total of 0 with a ridge of 0 has no cells.
HELD, UNKNOWN = 1e30, 2e30
_NUMBERS_A_TOTAL = 24  # About as many as a fit holds at once.


class Term(NamedTuple):
    """A margin, or the sums of margin number ``of`` over some of its axes."""

    of: int
    axes: Axes


class Link(NamedTuple):
    """How the totals of a fine term add up to those of a coarse one, in each row of an array."""

    row: Ints
    firsts: Ints
    size: int

    def sum(self, fine: Floats) -> Floats:
        """Return the coarse totals."""
        from xmig._engine.soft.term_kernels import along_link

        coarse = np.zeros((len(fine), self.size))
        along_link(self.row, self.firsts, np.ascontiguousarray(fine), coarse, True)
        return coarse

    def spread(self, coarse: Floats) -> Floats:
        """Return, for each fine total, the value of its coarse one."""
        from xmig._engine.soft.term_kernels import along_link

        fine = np.zeros((len(coarse), len(self.firsts) * int(self.row[WIDTH])))
        along_link(self.row, self.firsts, fine, np.ascontiguousarray(coarse), False)
        return fine


class Terms(NamedTuple):
    """The margins and then the coarser terms, whose totals lie end to end in one vector.

    ``beneath`` gives each term's links to coarser ones, the coarsest first. ``starts``, ``links``
    (in the order of their coarse terms) and ``firsts`` say the same for the kernels.
    """

    terms: list[Term]
    beneath: list[dict[int, Link]]
    starts: Ints
    links: Ints
    firsts: Ints

    def split(self, flat: Floats) -> list[Floats]:
        """Return the part of an array's rows that belongs to each term, as far as they go."""
        bounds = [start for start in self.starts.tolist() if start <= flat.shape[1]]
        return [flat[:, start:stop] for start, stop in pairwise(bounds)]


_known: dict[object, Terms] = {}


def terms_of(
    margins: Sequence[Margin],
    soft: Sequence[bool],
    batch: Axes,
    order: Axes,
    listed: Sequence[Ints] | None = None,
) -> Terms:
    """Return the terms of some margins: themselves, and every sum of the soft ones.

    Totals are flattened over the axes in ``order``. If cells are ``listed``, a margin that keeps
    every axis has a total for each of those alone.
    """
    if listed is not None or any(margin.groups for margin in margins):
        return _make_terms(margins, soft, batch, order, listed)
    key = (*((margin.axes, margin.totals.shape) for margin in margins), tuple(soft), batch, order)
    if (terms := _known.get(key)) is None:
        terms = _make_terms(margins, soft, batch, order, listed)
        if len(_known) >= 32:
            _known.clear()
        if len(terms.firsts) <= 2**17:
            _known[key] = terms
    return terms


def is_whole(margin: Margin) -> bool:
    """Tell whether a margin has a total for each cell of the table."""
    return len(margin.plain_axes) == margin.totals.ndim


def _make_terms(
    margins: Sequence[Margin],
    soft: Sequence[bool],
    batch: Axes,
    order: Axes,
    listed: Sequence[Ints] | None,
) -> Terms:
    terms = [Term(k, tuple(a for a in m.axes if a not in batch)) for k, m in enumerate(margins)]
    shapes = [_summed(margins[k], axes) for k, axes in terms]
    for k in (k for k in range(len(margins)) if soft[k]):
        long = [axis for axis in terms[k].axes if margins[k].totals.shape[axis] > 1]
        for axes in (axes for n in range(len(long)) for axes in combinations(long, n)):
            new = _summed(margins[k], axes)
            if not any(_within(new, old) and _within(old, new) for old in shapes):
                terms.append(Term(k, axes))
                shapes.append(new)
    cells = [
        listed if k < len(margins) and is_whole(margins[k]) else None for k in range(len(terms))
    ]
    sizes = [
        s.totals.size if at is None else len(at[0]) for s, at in zip(shapes, cells, strict=True)
    ]
    room = {"totals": sum(sizes), "numbers": _NUMBERS_A_TOTAL}
    require_memory(room, "the survey's totals and their sums", "Give coarser margins.")  # type: ignore[arg-type]
    beneath: list[dict[int, Link]] = [{} for _ in terms]
    firsts: list[Ints] = [np.zeros(0, np.intp)]
    rows, used = [], 0
    for s in sorted(range(len(terms)), key=lambda s: (len(terms[s].axes), terms[s].axes, sizes[s])):
        above = [t for t in range(len(terms)) if t != s and _within(shapes[s], shapes[t])]
        above = [t for t in above if t < s or not _within(shapes[t], shapes[s])]
        hosts = [t for t in above if t < len(margins) <= s]
        host = min(hosts, key=sizes.__getitem__, default=None)
        for t in above:
            width, step, own = _rows(shapes[t], shapes[s], order, cells[t], cells[s] is not None)
            rows.append((t, s, width, step, used, t == host))
            beneath[t][s] = Link(np.array((t, s, width, step, 0, 0), np.intp), own, sizes[s])
            firsts.append(own)
            used += len(own)
    links = np.array(rows, np.intp).reshape(-1, 6)
    return Terms(terms, beneath, np.cumsum([0, *sizes]), links, np.concatenate(firsts))


def _summed(margin: Margin, axes: Axes) -> Margin:
    """Return the shape of one problem's margin, summed over all axes but these."""
    kept = tuple(axis for axis in axes if margin.totals.shape[axis] > 1)
    shape = [n if axis in kept else 1 for axis, n in enumerate(margin.totals.shape)]
    groups = {axis: codes for axis, codes in margin.groups.items() if axis in kept}
    return Margin(np.broadcast_to(0.0, shape), kept, groups)


def _within(coarse: Margin, fine: Margin) -> bool:
    if not set(coarse.axes) <= set(fine.axes):
        return False
    return not (coarse.groups or fine.groups) or follows_from(coarse, fine)


def _rows(
    fine: Margin, coarse: Margin, order: Axes, listed: Sequence[Ints] | None, both_listed: bool
) -> tuple[int, int, Ints]:
    """Return the width and the step of a link, and where its rows start."""
    shape, kept = fine.totals.shape, [axis for axis in order if axis in coarse.axes]
    if listed is not None and (both_listed or not kept):
        return len(listed[0]), int(both_listed), np.zeros(1, np.intp)
    if listed is not None:
        return 1, 0, cell_index(coarse.totals.shape, kept, coarse.groups, listed).astype(np.intp)
    groups: Groups = {
        axis: codes
        for axis, codes in (seen_from(fine, coarse) if coarse.groups else {}).items()
        if not np.array_equal(codes.ravel(), np.arange(shape[axis]))
    }
    outer, row = [axis for axis in order if axis in fine.axes], []
    step = bool(outer) and outer[-1] in kept
    while outer and outer[-1] not in groups and (outer[-1] in kept) == step:
        row.append(outer.pop())
    mesh = dict(zip(outer, np.ix_(*(np.arange(shape[axis]) for axis in outer)), strict=True))
    at = [mesh.get(axis, 0) for axis in range(len(shape))]
    firsts = np.empty([shape[axis] for axis in outer], np.intp)
    firsts[...] = cell_index(coarse.totals.shape, kept, groups, at)
    return math.prod(shape[axis] for axis in row), int(step), firsts.ravel()
