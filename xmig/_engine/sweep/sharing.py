"""Sharing a pass over the table among threads.

Waking a thread takes as long as a pass over a million cells, so helpers wait in the kernel between
passes, and threads take blocks from a shared counter. The thread that leads never waits for a
helper, except to finish a block that it has taken.
"""

from collections.abc import Callable
from typing import Any

from xmig._engine.sweep.layout import Work
from xmig._engine.sweep.step_codes import END, HELP
from xmig._runtime.compiling.intrinsics import count_up, peek, swap
from xmig._runtime.compiling.jit import inner_kernel

# How often a helper looks for a block, for about a millisecond, before it goes back to Python.
_LOOKS = 2_000_000


def shared_pass(on_block: Callable[[int, int, Any], None]) -> Callable[[Work, int, Any], None]:
    """Return a kernel that calls ``on_block(step, block, arguments)`` for every block.

    With the step HELP, it takes blocks of the passes that another thread leads.
    """

    @inner_kernel
    def pass_over(work: Work, step: int, arguments: Any) -> None:
        taken, done, posted, count = work.board[0], work.board[1], work.board[2], len(work.cores)
        if step != HELP:
            swap(done, 0)
            swap(posted, step)
            swap(taken, 0)
        looks = 0
        while looks < _LOOKS:
            if (step == HELP and peek(posted) == END) or (step != HELP and peek(done) == count):
                break
            looks += step == HELP
            block = count_up(taken, 1) if peek(taken) < count else count
            if block < count:
                on_block(peek(posted), block, arguments)
                count_up(done, 1)
                looks = 0

    return pass_over
