"""Running the solver's kernel over a stack of problems, on threads."""

import time
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from xmig._engine.margin import Floats, Ints
from xmig._engine.sweep.layout import Layout, Work, scratch_for, work_for
from xmig._engine.sweep.step_codes import ADVANCE, END, HELP
from xmig._runtime.threads import checkpoint, get_threads, run_all, start_helpers

# Sweeps that may go by without the miss being halved, before the rescue takes over.
PATIENCE = 30
_LARGE = 2**18


@cache
def _kernel() -> Callable[..., int]:
    """Import the kernel at its first use, since Numba is slow to import."""
    from xmig._engine.sweep.main_kernel import take_steps

    return take_steps


class Runnable(Protocol):
    """What :func:`run` needs of some problems. :class:`Stack` explains each."""

    @property
    def layout(self) -> Layout: ...
    @property
    def problem_at(self) -> Ints: ...
    def part(self, first: int, count: int = 1) -> "Runnable": ...
    def work(self) -> Work: ...
    def take_steps(self, work: Work, scratch: Floats, first: int, until: int = END) -> int: ...


class Stack(NamedTuple):
    """Problems that share a layout. The arrays after that have a row for each.

    ``outcomes`` holds the sweeps made and the miss; ``main_kernel`` explains ``limits``.
    """

    source: Floats
    layout: Layout
    limits: tuple[float, int, int]
    problem_at: Ints
    totals: Floats
    factors: Floats
    result: Floats
    outcomes: Floats

    def part(self, first: int, count: int = 1) -> "Stack":
        """Return some of the problems."""
        return Stack._make([*self[:3], *[rows[first : first + count] for rows in self[3:]]])

    def work(self) -> Work:
        """Allocate what one problem at a time needs."""
        return work_for(self.layout)

    def take_steps(self, work: Work, scratch: Floats, first: int, until: int = END) -> int:
        """Take every problem from one step up to another, and return the step reached."""
        problems = (self.source, self.problem_at, self.layout, self.totals, self.factors)
        outputs = (self.result, self.outcomes)
        return _kernel()(*problems, work, scratch, *outputs, self.limits, first, until)


def read_only(values: Floats) -> Floats:
    """Return a list of cells as a source: one type of array, so that the kernels compile once."""
    source = np.ascontiguousarray(values, float).view()
    source.flags.writeable = False
    return source


def run(stack: Runnable, first: int, until: int = END) -> None:
    """Take every problem from one step up to another.

    Small problems run whole inside the kernel. Large ones come back to Python after each sweep,
    where Ctrl-C is seen, and threads can share their passes. Both give the same numbers.
    """
    layout, count = stack.layout, len(stack.problem_at)
    cells = len(layout.slab_at) * len(layout.row_at) * layout.width
    per_task = max(1, _LARGE // max(cells, 64))

    def small(b: int) -> None:
        stack.part(b, per_task).take_steps(stack.work(), scratch_for(layout), first, until)

    def large(b: int) -> None:
        _run_large(stack.part(b), first, until)

    if cells < _LARGE:
        run_all(small, range(0, count, per_task))
        return
    # Threads take whole problems while there is one for each, and then share the others.
    apart = count - count % get_threads() if len(layout.blocks) > 2 else count
    run_all(large, range(apart))
    for b in range(apart, count):
        large(b)


def _run_large(one: Runnable, step: int, until: int) -> None:
    work, scratch = one.work(), scratch_for(one.layout)

    def assist() -> None:
        own = scratch_for(one.layout)
        while work.board[2, 0] != END:
            one.take_steps(work, own, HELP)
            time.sleep(0)

    try:
        start_helpers(assist, len(work.cores) - 1)
        while step not in (until, END):
            checkpoint()
            step = one.take_steps(work, scratch, step, until | ADVANCE)
    finally:
        work.board[2, 0] = END
